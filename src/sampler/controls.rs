//! The control variates of each scheme. A replica that happened to be a little too hot, or at too high
//! a pressure, knows it, and that part of its error can be taken out.

use super::Plan;
use super::point::StatePoint;
use crate::scheme::Scheme;
use crate::stats::{CONTROLS, Chains, Estimate, Moments, Sampled, Tally};

/// With too few replicas to regress over, stretches of time stand in. They are independent enough
/// from this many effective samples on, when each of 32 lasts ten autocorrelation times.
const LEAST_SAMPLES: f64 = 160.0;
/// What f32's rounding may leave in a mean. In a dilute gas the controls can explain all else.
const ROUNDING: f64 = 1e-6;

/// `None` for the first-order schemes.
fn controls(plan: &Plan, point: &StatePoint, moments: &Moments) -> Option<[f64; CONTROLS]> {
    let (system, temperature) = (&plan.setup.system, point.tuning.conditions.temperature);
    match system.dynamics.scheme {
        // Sums of the noise itself have the mean zero at any step.
        Scheme::Langevin2 | Scheme::Piston => {
            Some([Tally::ThermostatHeat, Tally::BarostatNoise, Tally::BarostatHeat].map(|tally| moments.tally(tally)))
        }
        // ⟨K⟩ = 3NkT/2 and ⟨V(P − P₀)⟩ = −kT. They are exact under hmc, and all but exact under BAOAB.
        Scheme::Metropolis | Scheme::Hmc => {
            let work = if plan.isobaric() { moments.mean(Sampled::Work) + temperature } else { 0.0 };
            Some([moments.mean(Sampled::Kinetic) - 1.5 * system.model.particles() as f64 * temperature, work, 0.0])
        }
        Scheme::Euler | Scheme::EulerThirds | Scheme::Trotter => None,
    }
}

/// The mean of a quantity, with the control variates where they can be used.
pub fn mean(plan: &Plan, point: &StatePoint, chains: &Chains, value: impl Fn(&Moments) -> f64) -> Estimate {
    // A checkpoint of format 1 has no sums of noise, and its results stay as they were.
    // The free gas is a test of the sampler, which the controls would turn into an identity.
    let interacts = plan.setup.system.model.weights().is_some();
    let usable = interacts && point.tuning.response.is_some() && controls(plan, point, &chains.total).is_some();
    let long = chains.effective_samples(point.watched(plan)) >= LEAST_SAMPLES;
    let controlled =
        usable.then(|| chains.regress(&value, |moments| controls(plan, point, moments).unwrap_or_default(), long));
    match controlled.flatten() {
        Some(found) => Estimate::new(found.mean, found.error.max(ROUNDING * found.mean.abs())),
        None => chains.estimate(value),
    }
}
