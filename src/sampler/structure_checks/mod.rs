//! What a state's last configurations say of its result: of its phase, its cutoff and the shape of its box.

mod cutoff;
mod evidence;
mod metal;
mod phases;

use super::cutoff_bias::CutoffBias;
use super::phase::FEWEST_PARTICLES;
use super::strain;
use crate::batch::System;
use crate::findings::Finding;
use crate::model::{Lattice, Phase, Truncation};
use crate::plan::Start;
use crate::stats::{Estimate, Product, Sampled};

pub use evidence::StructureChecks;

/// The forces that a cutoff leaves out would also change the structure. This share of its bias allows for that.
const STRUCTURE_ERROR: f64 = 0.5;
/// A strain of this size changes the density by about the default target.
const TOLERATED_STRAIN: f64 = 0.008;
/// The standard errors from which a strain counts as real.
const CLEAR_STRAIN: f64 = 4.0;

impl StructureChecks<'_> {
    /// What takes no time.
    pub fn brief(&self) -> impl Iterator<Item = Finding> {
        let setup = &self.averages.plan.setup;
        let alloy = match &setup.start {
            _ if !self.phase.is_crystal() || self.averages.plan.effort.swap => None,
            Start::File(_) => (setup.system.model.species.len() > 1).then_some(Finding::GivenAlloy),
            _ => self.averages.tuning.is_random_alloy.then_some(Finding::RandomAlloy),
        };
        let differ = (self.phase == Phase::Mixed).then_some(Finding::MixedPhases);
        let melted =
            (self.has_lattice_sum() && self.phase.is_fluid() && setup.system.model.particles() >= FEWEST_PARTICLES)
                .then_some(Finding::LatticeSumInFluid);
        let is_hcp = self.averages.plan.recording.elastic && setup.start == Start::Lattice(Lattice::Hcp);
        [
            differ,
            melted,
            is_hcp.then_some(Finding::NoShearOfHcp),
            self.change_of_phase(),
            self.between_phases(),
            alloy,
            self.cutoff_in_core(),
            self.jump_at_cutoff(),
            self.would_boil(),
            self.beyond_embedding(),
        ]
        .into_iter()
        .flatten()
    }

    /// What the cutoff adds to the density as a fraction of it, and the findings that take sums over pairs.
    pub fn thorough(&self) -> (Option<Estimate>, impl Iterator<Item = Finding>) {
        let (model, total) = (&self.averages.plan.setup.system.model, self.averages.chains.thermal_moments());
        let has_tail = model.truncation == Truncation::Tail && model.weights().is_some();
        let bias = (has_tail && !self.has_lattice_sum()).then(|| CutoffBias::new(model, self.replicas));
        let compressibility =
            total.covariance(Product::VolumeVolume) / (self.state.temperature * total.mean(Sampled::Volume));
        let of_density =
            bias.as_ref().filter(|_| self.averages.plan.isobaric()).map(|bias| bias.pressure.scaled(-compressibility));
        let of_cutoff =
            bias.filter(|_| self.cutoff_in_core().is_none()).and_then(|bias| self.cutoff(of_density, bias.energy));
        let whole = |bias: Estimate| Estimate::new(bias.mean, bias.error.hypot(STRUCTURE_ERROR * bias.mean));
        let of_lattice = self.doubt_of_lattice_sum(compressibility).filter(|_| self.averages.plan.isobaric());
        (
            of_density.map(whole).or(of_lattice),
            [self.stability(), self.demixing(), of_cutoff, self.strain()].into_iter().flatten(),
        )
    }

    fn strain(&self) -> Option<Finding> {
        let System { model, dynamics, .. } = &self.averages.plan.system(self.averages.tuning.has_sites);
        let found =
            (self.phase.is_crystal() && !dynamics.is_anisotropic()).then(|| strain::largest(model, self.replicas))?;
        let is_strained = found.mean.abs() > TOLERATED_STRAIN && found.significance() > CLEAR_STRAIN;
        is_strained.then_some(Finding::Strained { strain: found.mean.abs() })
    }
}
