//! The limit N → ∞, from runs at several sizes. In a periodic box the averages differ from it by a term
//! in 1/N. For a fluid that holds once the box is larger than the range of its structure, and for a crystal in cells of like shape.

use crate::engine::LANES;
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::plan::{Input, Setup, crystal};
use crate::results::{Bulk, Observable, SizeResult, StateResult};
use crate::sampler::plan::Plan;
use crate::settings::{Ensemble, Fields, Settings};
use crate::stats::Estimate;
use crate::stats::linear::Line;

/// The larger sizes, as multiples of the smallest, so that a mixture keeps its composition.
const MULTIPLES: [u64; 3] = [2, 4, 8];
const DEFAULT_SMALLEST: u64 = 108;
/// χ² per degree of freedom beyond which the smallest size is off the line. One fit in twenty passes it by chance.
const MISFIT: f64 = 3.0;

/// Refuses what cannot be scaled up, and gives the smallest size its default.
pub fn prepare(input: &mut Input) -> Result<()> {
    input.forbid(&["from", "volume", "shard"], "does not go with `bulk`, which makes several sizes of its own")?;
    input.can_shard = false;
    let values = &mut input.values;
    let lattice = crystal::lattice(values);
    if values.ensemble == Some(Ensemble::Nvt) || lattice.is_some_and(|lattice| lattice.phase().is_none()) {
        refuse!(
            "`bulk` is for a fluid, fcc, bcc or hcp at a given pressure; leave out `ensemble` nvt, or `start` cubic"
        );
    }
    if input.species.iter().all(|species| species.count.is_none()) {
        let full = lattice.and_then(|lattice| lattice.compact_counts().find(|&count| count as u64 >= DEFAULT_SMALLEST));
        values.particles.get_or_insert(full.map_or(DEFAULT_SMALLEST, |count| count as u64));
    }
    Ok(())
}

/// They follow from the smallest size's, which is the one count that a run file records. Crystals keep up to two vectors of them, which share their neighbours.
pub fn larger_replicas(setup: &Setup, of_smallest: usize) -> [usize; 3] {
    let least = if setup.starts_as_crystal { of_smallest.clamp(2, 2 * LANES) } else { 2 };
    MULTIPLES.map(|multiple| of_smallest.div_ceil(multiple as usize).max(least))
}

/// A lattice takes the full cells that are nearest to the multiples.
fn larger_counts(settings: &Settings, smallest: &Plan) -> Result<[u64; 3]> {
    let model = &smallest.setup.system.model;
    let (particles, mut last) = (model.particles() as u64, model.particles() as u64);
    let Some(lattice) = crystal::lattice(&settings.values) else {
        return Ok(MULTIPLES.map(|multiple| multiple * particles));
    };
    let sites = lattice.capacity(model.particles());
    if sites != model.particles() {
        refuse!("`bulk` needs a lattice with no vacancies; give `particles` {sites}");
    }
    let keeps_composition =
        |count: &u64| model.species.iter().all(|species| (species.count as u64 * count).is_multiple_of(particles));
    Ok(MULTIPLES.map(|multiple| {
        // Of those, an alloy prefers one that has its very composition.
        let mut counts = lattice.compact_counts().map(|count| count as u64).filter(|&count| count > last);
        let near: Vec<_> = counts.by_ref().take_while(|&count| count <= 2 * (multiple * particles).max(last)).collect();
        let distance = |count: &u64| (*count as f64 / (multiple * particles) as f64).ln().abs().to_bits();
        last = near
            .iter()
            .copied()
            .filter(keeps_composition)
            .min_by_key(distance)
            .or(near.into_iter().min_by_key(distance))
            .or(counts.next())
            .unwrap_or(last);
        last
    }))
}

/// The settings of the larger sizes. Each has a seed of its own, so that their errors are independent.
pub fn larger(settings: &Settings, smallest: &Plan) -> Result<[Settings; 3]> {
    let (system, most) = (&smallest.setup.system, limits::PARTICLES / MULTIPLES[2] as usize);
    if system.model.particles() > most {
        refuse!(
            "`bulk` also runs {} times as many particles, which is past the limit of {}; lower `particles` to {most} or less",
            MULTIPLES[2],
            limits::PARTICLES
        );
    }
    // A default that gave way at the smallest size does so at all, or they would be different models.
    let cutoff =
        smallest.settings.get("cutoff").and_then(|cutoff| cutoff.as_str()).filter(|_| !settings.values.has("cutoff"));
    let settings = &cutoff.map_or_else(|| settings.clone(), |cutoff| settings.clone().set("cutoff", cutoff));
    let counts = larger_counts(settings, smallest)?;
    Ok([0, 1, 2].map(|k| {
        let multiple = MULTIPLES[k];
        let mut settings = settings.clone().seed(system.seed ^ multiple << 56);
        settings.values.particles = Some(counts[k]);
        settings.values.replicas = Some(larger_replicas(&smallest.setup, smallest.effort.replicas)[k] as u64);
        crystal::scale_counts(
            settings.species.iter_mut().filter_map(|species| species.count.as_mut()).collect(),
            counts[k],
        );
        let own = ["bulk", "rdf", "record_every", "trajectory_every", "trajectory_replicas", "trajectory_format"];
        own.iter().for_each(|name| settings.values.clear(name));
        settings.chemical_potential(false)
    }))
}

/// Says that a refusal is of one of those, whose N the user did not give.
pub fn of_larger_size(error: Error, settings: &Settings) -> Error {
    match (error, settings.values.particles) {
        (Error::Input(why), Some(particles)) => {
            Error::Input(format!("`bulk` also runs {particles} particles, and then {why}"))
        }
        (error, _) => error,
    }
}

/// The weighted line in 1/N.
fn line(sizes: &[SizeResult], value: fn(&SizeResult) -> Estimate) -> Line {
    // An exact value, such as a free gas's energy, has no error to weigh it by.
    let weight = |size| value(size).error.max(1e-100).powi(-2);
    Line::fit(sizes.iter().map(|size| [(size.particles as f64).recip(), value(size).mean, weight(size)]))
}

/// Curvature that the errors hide shows as the shift from leaving out the smallest size. With only two
/// sizes nothing tests the line, and the whole step from the largest is in doubt.
fn limit(sizes: &[SizeResult], value: fn(&SizeResult) -> Estimate) -> Estimate {
    let found = line(sizes, value);
    let other = if sizes.len() > 2 { line(&sizes[1..], value).intercept } else { value(&sizes[1]).mean };
    Estimate::new(found.intercept, found.intercept_error.hypot(other - found.intercept))
}

/// From one state point's results, by rising size. `None` if fewer than two have errors.
pub fn extrapolate<'a>(states: impl Iterator<Item = &'a StateResult>) -> Option<Bulk> {
    let size = |state: &StateResult| {
        let at_no_step = |which| state.check_dt.as_ref().and_then(|check| check.extrapolated(which));
        let [density, potential_energy] = [Observable::Density, Observable::PotentialEnergy]
            .map(|which| at_no_step(which).unwrap_or_else(|| state.value(which)));
        let of_step = state
            .step_bias
            .filter(|_| state.step_bias_in_error)
            .map_or(0.0, |bias| density.mean * bias.mean.hypot(bias.error));
        density
            .error
            .is_finite()
            .then_some((SizeResult { particles: state.particles, density, potential_energy, fitted: false }, of_step))
    };
    let (mut sizes, of_step): (Vec<_>, Vec<_>) = states.filter_map(size).unzip();
    // The step's bias is much the same at every size. So it neither scatters them nor averages out, and is added after the fit.
    let without_step = |(size, of_step): (&SizeResult, &f64)| {
        let error = (size.density.error.powi(2) - of_step.powi(2)).max(0.0).sqrt();
        SizeResult { density: Estimate::new(size.density.mean, error), ..size.clone() }
    };
    let (scattered, last): (Vec<_>, _) =
        (sizes.iter().zip(&of_step).map(without_step).collect(), sizes.len().checked_sub(2)?);
    let fits =
        |&first: &usize| line(&scattered[first..], |size| size.density).chi_square <= MISFIT * (last - first) as f64;
    let first = (0..last).find(fits).unwrap_or(last);
    sizes[first..].iter_mut().for_each(|size| size.fitted = true);
    let (density, potential_energy) =
        (limit(&scattered[first..], |size| size.density), limit(&sizes[first..], |size| size.potential_energy));
    let density =
        Estimate::new(density.mean, density.error.hypot(of_step[first..].iter().copied().fold(0.0, f64::max)));
    Some(Bulk { density, potential_energy, sizes })
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::extrapolate;
    use crate::Estimate;
    use crate::engine::Precision;
    use crate::test_support::assert_close;
    use crate::tests::{cpu, run};

    #[test]
    fn the_limit_leaves_out_a_size_that_is_off_the_line() {
        let template = run(&cpu(Precision::Single), "particles=2 potential=free steps=64").states.remove(0);
        let limit = |excess: [f64; 4]| {
            let states = [0, 1, 2, 3].map(|k| {
                let (mut state, particles) = (template.clone(), 100 << k);
                state.observables.0[0].1 = Some(Estimate::new(0.8 + 1.0 / particles as f64 + excess[k], 1e-4));
                crate::StateResult { particles, ..state }
            });
            extrapolate(states.iter()).unwrap()
        };
        let (straight, bent, curved) = (limit([0.0; 4]), limit([0.005, 0.0, 0.0, 0.0]), limit([3e-4, 0.0, 0.0, 0.0]));
        assert!(straight.sizes.iter().all(|size| size.fitted) && !bent.sizes[0].fitted && bent.sizes[1].fitted);
        assert_close(straight.density.mean, 0.8, 1e-12, "a line");
        assert_close(bent.density.mean, 0.8, 1e-12, "a line but for its first point");
        // The variance of an intercept is σ²(1/4 + x̄²/Σ(x − x̄)²).
        assert_close(straight.density.error, 1e-4 * (0.25f64 + 3.75 * 3.75 / 28.75).sqrt(), 1e-12, "its error");
        assert!(
            curved.density.error > straight.density.error && (curved.density.mean - 0.8).abs() < curved.density.error
        );
    }

    #[test]
    fn the_step_s_bias_does_not_average_out_over_the_sizes() {
        let template = run(&cpu(Precision::Single), "particles=2 potential=free steps=64").states.remove(0);
        let states = [0, 1, 2, 3].map(|k| {
            let mut state = crate::StateResult { particles: 100 << k, ..template.clone() };
            (state.step_bias, state.step_bias_in_error) = (Some(Estimate::new(3e-4, 4e-4)), true);
            state.observables.0[0].1 = Some(Estimate::new(1.0, 5e-4f64.hypot(1e-4)));
            state
        });
        let of_fit = 1e-4 * (0.25f64 + 3.75 * 3.75 / 28.75).sqrt();
        assert_close(extrapolate(states.iter()).unwrap().density.error, of_fit.hypot(5e-4), 1e-10, "its error");
    }
}
