//! What a crystal asks of the settings: its lattice, free sides, and a cell for its elastic constants.

use super::input::Input;
use crate::error::{Result, refuse};
use crate::model::structure::BondOrder;
use crate::model::{Configuration, CutoffRule, Lattice, Model};
use crate::scheme::{Dynamics, PressureCoupling, Scheme};
use crate::settings::{Cutoff, Ensemble, Start, Values};

/// The least N and the relative error of `elastic`, unless they are given.
const ELASTIC_PARTICLES: u64 = 256;
const ELASTIC_TARGET: f64 = 0.01;
/// Fewer particles have their box's symmetry in any phase, so only a full lattice of them is taken for a crystal.
const FEWEST_TO_TELL: usize = 32;

/// The one that `start` names.
pub fn lattice(values: &Values) -> Option<Lattice> {
    let is_turned = values.elastic == Some(true);
    match values.start? {
        Start::Fluid => None,
        Start::Fcc => Some(if is_turned { Lattice::TurnedFcc } else { Lattice::Fcc }),
        Start::Bcc => Some(if is_turned { Lattice::TurnedBcc } else { Lattice::Bcc }),
        Start::Hcp => Some(Lattice::Hcp),
        Start::Cubic => Some(Lattice::Cubic),
    }
}

/// Whether the start is meant as a crystal. Free sides say so of any.
pub fn is_start(values: &Values, model: &Model, configuration: Option<&Configuration>) -> bool {
    let (particles, can_tell) = (model.particles(), model.particles() >= FEWEST_TO_TELL);
    let is_ordered = match (configuration, lattice(values)) {
        _ if values.pressure_coupling == Some(PressureCoupling::Anisotropic) => true,
        (Some(given), _) => can_tell && BondOrder::new(model.shape, &given.positions).is_crystal(),
        (None, Some(lattice)) => lattice.phase().is_some() && (can_tell || lattice.capacity(particles) == particles),
        (None, None) => false,
    };
    is_ordered && model.weights().is_some()
}

pub fn note_vacancies(input: &mut Input, lattice: Lattice, particles: usize) {
    if lattice.phase().is_some() && lattice.capacity(particles) > particles {
        let (below, sites) = lattice.full_counts(particles);
        let full = below.map_or(sites.to_string(), |below| format!("{below} or {sites}"));
        let vacant = sites - particles;
        input.notices.note(format!("the lattice has {sites} sites, with {vacant} vacant; {full} particles fill one"));
    }
}

/// Refuses free sides where they cannot be had.
pub fn check_coupling(values: &Values, model: &Model, has_file: bool, dynamics: Dynamics) -> Result<()> {
    if !dynamics.is_anisotropic() {
        return Ok(());
    }
    let what = if values.elastic == Some(true) { "`elastic`" } else { "`pressure_coupling` anisotropic" };
    if ![Scheme::Langevin2, Scheme::Metropolis, Scheme::Hmc].contains(&dynamics.scheme) {
        let scheme = crate::settings::scheme_name(dynamics.scheme);
        refuse!("`scheme` {scheme} moves only the volume; for {what}, use langevin2, metropolis or hmc");
    }
    if model.weights().is_none() || (!has_file && lattice(values).is_none()) {
        refuse!(
            "{what} is for a crystal, since nothing holds a fluid's shape; give `start` fcc, bcc or hcp, or `from`"
        );
    }
    if model.cutoff_follows_box() && values.cutoff != Some(Cutoff::Lattice) {
        let own = if model.cutoff == CutoffRule::HalfBox { "half-box" } else { "li-peng" };
        refuse!(
            "`cutoff` {own} needs a box of one shape; for {what}, give `cutoff` as a length, or lattice with a tail"
        );
    }
    Ok(())
}

/// Under `elastic`: frees the sides, and raises the counts to fill a cell that is nearly a cube.
pub fn prepare_elastic(input: &mut Input) -> Result<()> {
    if input.values.elastic != Some(true) {
        return Ok(());
    }
    input.forbid(
        &["from", "volume"],
        "does not go with `elastic`, which chooses its own cell; give `start` fcc, bcc or hcp",
    )?;
    let values = &mut input.values;
    let Some(lattice) = lattice(values).filter(|lattice| lattice.phase().is_some()) else {
        refuse!("`elastic` needs a lattice; give `start` fcc, bcc or hcp")
    };
    let is_free =
        *values.pressure_coupling.get_or_insert(PressureCoupling::Anisotropic) == PressureCoupling::Anisotropic;
    if !is_free || values.ensemble == Some(Ensemble::Nvt) {
        refuse!("`elastic` lets the sides move; leave out `pressure_coupling` isotropic and `ensemble` nvt");
    }
    if values.bulk == Some(true) {
        refuse!("`elastic` is for one size; leave out `bulk`, and raise `particles` to see the effect of size");
    }
    if values.steps.is_none() {
        values.target_error.get_or_insert(ELASTIC_TARGET);
    }
    let of_species = input.species.iter().filter_map(|species| species.count).reduce(|a, b| a + b);
    let least = of_species.max(values.particles).unwrap_or(ELASTIC_PARTICLES);
    let count = lattice.compact_counts().find(|&count| count as u64 >= least).unwrap_or(0) as u64;
    if values.particles.is_some() || of_species.is_some() {
        input.notices.notes.extend((count > least).then(|| format!("`elastic` takes a cell of {count} particles")));
    }
    values.particles = Some(count);
    scale_counts(input.species.iter_mut().filter_map(|species| species.count.as_mut()).collect(), count);
    Ok(())
}

/// Brings the species' counts to this `total`, in their proportions as nearly as whole numbers allow.
pub fn scale_counts(counts: Vec<&mut u64>, total: u64) {
    let (before, mut sum, mut given) = (counts.iter().map(|count| **count).sum::<u64>().max(1), 0, 0);
    for count in counts {
        sum += *count;
        *count = (sum * total + before / 2) / before - given;
        given += *count;
    }
}
