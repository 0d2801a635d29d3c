//! What the time step adds to the density, as a fraction of it, from one run at one step.
//!
//! To second order Verlet's step samples a shadow Hamiltonian. With θ = (ωΔt)² for the Einstein
//! frequency ω, that has three effects, which docs/errors.md states:
//!
//! - The barostat sees a pressure that differs from that at the step's end, by (n − 2)θρkT/8 for a
//!   power law r⁻ⁿ. A run measures this offset.
//! - The shadow's own free energy, θkT/8 per particle, grows with the density and so adds a pressure.
//! - The shadow is sampled at T(1 + θ/6) under OBABO, and at T(1 − θ/12) under BAOAB.

use super::rules::Response;
use crate::batch::{Conditions, System};
use crate::scheme::{Dynamics, ParticleMove, VolumeMove};
use crate::stats::{Estimate, Moments, Product, Sampled};

/// The share of each term that the estimate may be off by. docs/validation.md compares it with `hmc`.
const OFFSET_ERROR: f64 = 0.15;
const POWER_LAW_ERROR: f64 = 0.25;
const SHADOW_ERROR: f64 = 0.35;
/// The same of the barostat's own error under its predictor and corrector. The other barostats' counts in full.
const CORRECTOR_ERROR: f64 = 0.25;
/// d ln⟨F²⟩/d ln ρ is 1 in a gas and near 3 in a dense fluid. It is taken as S(0) to this power, up to that limit.
const GROWTH_EXPONENT: f64 = -0.4;
const MOST_GROWTH: f64 = 3.5;
/// A measured offset that lies further from the power law's, in standard errors, shows that the law does not hold.
const AGREEMENT: f64 = 3.0;

/// What theory says of a state and a step.
pub struct StepBias {
    dynamics: Dynamics,
    particles: f64,
    temperature: f64,
    /// S(0) = ρkTκ_T and Tα_P turn a relative change in the pressure or the temperature into one in the density.
    structure_factor: f64,
    expansion: f64,
    /// The first effect, for a power law.
    offset: Estimate,
    /// The other two.
    rest: Estimate,
    /// The barostat's own step distorts Var V by its λζΔt to the scheme's order, and so ⟨N/V⟩ by about this.
    barostat: f64,
}

impl StepBias {
    /// `None` if nothing was sampled. The `stability_number` is the barostat's λ·ζ·Δt.
    pub fn new(
        system: &System,
        Conditions { temperature, dt, .. }: Conditions,
        stability_number: f64,
        response: Response,
        moments: &Moments,
    ) -> Option<Self> {
        let (dynamics, is_baoab) = (system.dynamics, system.dynamics.particle_move() == ParticleMove::Baoab);
        let (n, volume) = (system.model.particles() as f64, moments.mean(Sampled::Volume));
        let structure_factor = n * moments.covariance(Product::VolumeVolume) / volume.powi(2);
        let expansion = moments.covariance(Product::VolumeEnthalpy) / (temperature * volume);
        let x = (response.frequency * dt).powi(2);
        let barostat = stability_number.powi(dynamics.order()) * structure_factor / n;
        let growth = structure_factor.powf(GROWTH_EXPONENT).clamp(1.0, MOST_GROWTH);
        let shadow = -structure_factor * (growth - 2.0 / 3.0) * x / 8.0;
        let warming = -expansion * x * if is_baoab { -1.0 / 12.0 } else { 1.0 / 6.0 };
        let offset = (response.exponent - 2.0) * structure_factor * x / 8.0;
        let offset =
            Estimate::new(offset, (POWER_LAW_ERROR * offset).hypot(structure_factor * x / 8.0).hypot(barostat));
        let rest = Estimate::new(shadow + warming, SHADOW_ERROR * shadow.hypot(warming));
        (moments.count > 0.0).then_some(Self {
            dynamics,
            particles: n,
            temperature,
            structure_factor,
            expansion,
            offset,
            rest,
            barostat,
        })
    }

    /// The whole bias, given the first effect.
    fn with_offset(&self, offset: Estimate) -> Estimate {
        let doubt = match (self.dynamics.volume_move(), self.dynamics.particle_move()) {
            // Its volume move is exact, and sees the pressure at the step's end.
            (VolumeMove::Metropolis, _) => return self.rest,
            (VolumeMove::PredictorCorrector, _) => CORRECTOR_ERROR * self.barostat,
            (_, ParticleMove::Euler) => offset.mean.hypot(self.barostat),
            _ => self.barostat,
        };
        let errors = [offset.error, OFFSET_ERROR * offset.mean, self.rest.error, doubt];
        Estimate::new(offset.mean + self.rest.mean, errors.into_iter().fold(0.0, f64::hypot))
    }

    /// The first effect as a run measures it: what the offsets of its pressure and its temperature do to the density.
    pub fn measured_offset(&self, moments: &Moments) -> f64 {
        let (n, temperature) = (self.particles, self.temperature);
        self.structure_factor * (moments.mean(Sampled::Work) + temperature) / (n * temperature)
            - self.expansion * (moments.mean(Sampled::Kinetic) / (1.5 * n * temperature) - 1.0)
    }

    /// The whole bias, given the mean of that. A short run knows less of the offset than the power law does.
    pub fn estimate(&self, measured: Estimate) -> Estimate {
        let law_holds = self.dynamics.volume_move() == VolumeMove::PredictorCorrector
            && measured.minus(self.offset).significance() <= AGREEMENT;
        self.with_offset(if law_holds { measured.pooled(self.offset) } else { measured })
    }

    /// The root mean square of the bias, before a run has measured anything.
    pub fn size(&self) -> f64 {
        let bias = self.with_offset(Estimate::new(self.offset.mean, 0.5 * self.offset.error));
        bias.mean.hypot(bias.error)
    }
}
