//! What the time step adds to the density, as a fraction of it, from one run at one step.
//!
//! To second order Verlet's step samples a shadow Hamiltonian. With x = (ωΔt)² for the Einstein
//! frequency ω, that has three effects, which docs/method.md states:
//!
//! - The barostat sees a pressure that differs from that at the step's end, by (n − 2)xρkT/8 for a
//!   power law r⁻ⁿ. A run measures this offset.
//! - The shadow's own free energy, xkT/8 per particle, grows with the density and so adds a pressure.
//! - The shadow is sampled at T(1 + x/6) under OBABO, and at T(1 − x/12) under BAOAB.

use super::pilot::Tuning;
use super::point::StatePoint;
use super::{Plan, controls};
use crate::batch::System;
use crate::scheme::Scheme;
use crate::stats::{Chains, Estimate, Moments, Product, Sampled};

/// The share of each term that the estimate may be off by. docs/validation.md compares it with `hmc`.
const OFFSET_ERROR: f64 = 0.15;
const POWER_LAW_ERROR: f64 = 0.25;
const SHADOW_ERROR: f64 = 0.35;

/// The mean of two estimates, each weighted by its precision.
fn pooled(a: Estimate, b: Estimate) -> Estimate {
    let share = a.error.powi(2) / (a.error.powi(2) + b.error.powi(2));
    if share.is_nan() { b } else { Estimate::new(a.mean + share * (b.mean - a.mean), a.error * (1.0 - share).sqrt()) }
}

/// What theory says of a state and a step.
pub struct Theory {
    scheme: Scheme,
    /// S(0) = ρkTκ_T and Tα_P turn a relative change in the pressure or the temperature into one in the density.
    structure_factor: f64,
    expansion: f64,
    /// The first effect, for a power law.
    offset: Estimate,
    /// The other two.
    rest: Estimate,
    /// The barostat's own step distorts Var V by its λkΔt to the scheme's order, and so ⟨N/V⟩ by about this.
    barostat: f64,
}

impl Theory {
    pub fn new(system: &System, tuning: &Tuning, moments: &Moments) -> Option<Self> {
        let (response, scheme) = (tuning.response.filter(|_| moments.count > 0.0)?, system.dynamics.scheme);
        let (n, volume) = (system.model.particles() as f64, moments.mean(Sampled::Volume));
        let structure_factor = n * moments.covariance(Product::VolumeVolume) / volume.powi(2);
        let expansion = moments.covariance(Product::VolumeEnthalpy) / (tuning.conditions.temperature * volume);
        let x = (response.frequency * tuning.conditions.dt).powi(2);
        let barostat = tuning.stability_number.powi(system.dynamics.order()) * structure_factor / n;
        // d ln⟨F²⟩/d ln ρ is 1 in a gas, and near 3 in a dense fluid.
        let growth = structure_factor.powf(-0.4).clamp(1.0, 3.5);
        let shadow = -structure_factor * (growth - 2.0 / 3.0) * x / 8.0;
        let warming = -expansion * x * if scheme == Scheme::Metropolis { -1.0 / 12.0 } else { 1.0 / 6.0 };
        let offset = (response.exponent - 2.0) * structure_factor * x / 8.0;
        let offset =
            Estimate::new(offset, (POWER_LAW_ERROR * offset).hypot(structure_factor * x / 8.0).hypot(barostat));
        let rest = Estimate::new(shadow + warming, SHADOW_ERROR * shadow.hypot(warming));
        Some(Self { scheme, structure_factor, expansion, offset, rest, barostat })
    }

    /// The whole bias, given the first effect.
    fn with_offset(&self, offset: Estimate) -> Estimate {
        let doubt = match self.scheme {
            // Its volume move is exact, and sees the pressure at the step's end.
            Scheme::Metropolis => return self.rest,
            Scheme::Langevin2 => 0.25 * self.barostat,
            Scheme::Euler | Scheme::EulerThirds => offset.mean.hypot(self.barostat),
            _ => self.barostat,
        };
        let errors = [offset.error, OFFSET_ERROR * offset.mean, self.rest.error, doubt];
        Estimate::new(offset.mean + self.rest.mean, errors.into_iter().fold(0.0, f64::hypot))
    }

    /// The root mean square of the bias, before a run has measured anything.
    pub fn size(&self) -> f64 {
        let bias = self.with_offset(Estimate::new(self.offset.mean, 0.5 * self.offset.error));
        bias.mean.hypot(bias.error)
    }
}

/// `None` if nothing was sampled, or the checkpoint is of format 1.
pub fn estimate(plan: &Plan, point: &StatePoint, chains: &Chains) -> Option<Estimate> {
    let (system, temperature) = (&plan.setup.system, point.tuning.conditions.temperature);
    let (theory, n) = (Theory::new(system, &point.tuning, &chains.total)?, system.model.particles() as f64);
    if theory.scheme == Scheme::Hmc || !plan.isobaric() {
        return Some(Estimate::new(0.0, 0.0));
    }
    let offsets = |m: &Moments| {
        theory.structure_factor * (m.mean(Sampled::Work) + temperature) / (n * temperature)
            - theory.expansion * (m.mean(Sampled::Kinetic) / (1.5 * n * temperature) - 1.0)
    };
    let measured = controls::mean(plan, point, chains, offsets);
    // A short run knows less of the offset than the power law does.
    let agree = theory.scheme == Scheme::Langevin2 && measured.minus(theory.offset).significance() <= 3.0;
    Some(theory.with_offset(if agree { pooled(measured, theory.offset) } else { measured }))
        .filter(|bias| bias.mean.is_finite())
}

/// What the step adds to the density's relative error bar. It is in there when isobar chose the
/// step of a second-order scheme to meet a target, and did not measure its bias.
pub fn in_error_bar(plan: &Plan, point: &StatePoint, chains: &Chains) -> Option<f64> {
    let bias = plan.step_meets_target().then(|| estimate(plan, point, chains))??;
    Some(bias.mean.hypot(bias.error)).filter(|size| size.is_finite())
}
