//! The limit N → ∞, from runs at several sizes. In a periodic box a fluid's averages differ from it
//! by a term in 1/N, once the box is larger than the range of its structure.

use super::Plan;
use super::observables::Observable;
use super::point::StatePoint;
use super::results::StateResult;
use crate::error::{Result, refuse};
use crate::plan::Input;
use crate::settings::{Ensemble, Fields, Settings, Start};
use crate::stats::Estimate;
use serde::{Deserialize, Serialize};

/// The larger sizes, as multiples of the smallest, so that a mixture keeps its composition.
const MULTIPLES: [u64; 3] = [2, 4, 8];
const DEFAULT_SMALLEST: u64 = 108;
/// χ² per degree of freedom beyond which the smallest size is off the line. One fit in twenty passes it by chance.
const MISFIT: f64 = 3.0;

/// One size's share of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Size {
    pub plan: Plan,
    pub points: Vec<StatePoint>,
}

/// What one size gave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SizeResult {
    /// N.
    pub particles: usize,
    /// ⟨N/V⟩.
    pub density: Estimate,
    /// Per particle.
    pub potential_energy: Estimate,
    /// Whether it lies on the line in 1/N, and so is in the fit.
    pub fitted: bool,
}

/// The limit N → ∞ that [`Settings::bulk`] asks for. The errors include the extrapolation's own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bulk {
    /// The number density.
    pub density: Estimate,
    /// Per particle.
    pub potential_energy: Estimate,
    /// From small to large.
    pub sizes: Vec<SizeResult>,
}

/// Refuses what cannot be scaled up, and gives the smallest size its default.
pub fn prepare(input: &mut Input) -> Result<()> {
    input.forbid(&["from", "volume", "shard"], "does not go with `bulk`, which makes several sizes of its own")?;
    let values = &mut input.values;
    if values.ensemble == Some(Ensemble::Nvt) || values.start.is_some_and(|start| start != Start::Fluid) {
        refuse!("`bulk` is for a fluid at a given pressure; leave out `ensemble` nvt, or `start`");
    }
    if input.species.iter().all(|species| species.count.is_none()) {
        values.particles.get_or_insert(DEFAULT_SMALLEST);
    }
    Ok(())
}

/// They follow from the smallest size's, which is the one count that a run file records.
pub fn larger_replicas(of_smallest: usize) -> [usize; 3] {
    MULTIPLES.map(|multiple| of_smallest.div_ceil(multiple as usize).max(2))
}

/// The settings of the larger sizes. Each has a seed of its own, so that their errors are independent.
pub fn larger(settings: &Settings, smallest: &Plan) -> [Settings; 3] {
    let system = &smallest.setup.system;
    [0, 1, 2].map(|k| {
        let multiple = MULTIPLES[k];
        let mut settings = settings.clone().seed(system.seed ^ multiple << 56);
        settings.values.particles = Some(multiple * system.model.particles() as u64);
        settings.values.replicas = Some(larger_replicas(smallest.effort.replicas)[k] as u64);
        settings.species.iter_mut().filter_map(|species| species.count.as_mut()).for_each(|count| *count *= multiple);
        let own = [
            "bulk",
            "rdf",
            "chemical_potential",
            "record_every",
            "trajectory_every",
            "trajectory_replicas",
            "trajectory_format",
        ];
        own.iter().for_each(|name| settings.values.clear(name));
        settings
    })
}

/// The intercept of the weighted line in 1/N, and its χ².
fn line(sizes: &[SizeResult], value: fn(&SizeResult) -> Estimate) -> (Estimate, f64) {
    // An exact value, such as a free gas's energy, has no error to weigh it by.
    let points = || {
        sizes
            .iter()
            .map(|size| ((size.particles as f64).recip(), value(size).mean, value(size).error.max(1e-100).powi(-2)))
    };
    let weight: f64 = points().map(|(.., w)| w).sum();
    let mean = |term: &dyn Fn(f64, f64) -> f64| points().map(|(x, y, w)| w / weight * term(x, y)).sum::<f64>();
    let (x0, y0) = (mean(&|x, _| x), mean(&|_, y| y));
    let spread = mean(&|x, _| (x - x0).powi(2));
    let slope = mean(&|x, y| (x - x0) * (y - y0)) / spread;
    let misfit = weight * mean(&|x, y| (y - y0 - slope * (x - x0)).powi(2));
    (Estimate::new(y0 - slope * x0, ((1.0 + x0 * x0 / spread) / weight).sqrt()), misfit)
}

/// Curvature that the errors hide shows as the shift from leaving out the smallest size. With only two
/// sizes nothing tests the line, and the whole step from the largest is in doubt.
fn limit(sizes: &[SizeResult], value: fn(&SizeResult) -> Estimate) -> Estimate {
    let found = line(sizes, value).0;
    let other = if sizes.len() > 2 { line(&sizes[1..], value).0 } else { value(&sizes[1]) };
    Estimate::new(found.mean, found.error.hypot(other.mean - found.mean))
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
    let fits = |&first: &usize| line(&scattered[first..], |size| size.density).1 <= MISFIT * (last - first) as f64;
    let first = (0..last).find(fits).unwrap_or(last);
    sizes[first..].iter_mut().for_each(|size| size.fitted = true);
    let (density, potential_energy) =
        (limit(&scattered[first..], |size| size.density), limit(&sizes[first..], |size| size.potential_energy));
    let density =
        Estimate::new(density.mean, density.error.hypot(of_step[first..].iter().copied().fold(0.0, f64::max)));
    Some(Bulk { density, potential_energy, sizes })
}
