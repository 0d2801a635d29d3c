//! A vapour by the virial equation, βP = ρ + Bρ² + Cρ³ + Dρ⁴. B and C come from the potential, and are enough for a thin one.
//! D comes from a denser one that was sampled, whose test particles then correct ln z.

use super::measured::Measured;
use crate::model::{Model, Truncation};
use crate::stats::Estimate;
use crate::theory::bisection::bisect;
use crate::theory::corresponding_states::CorrespondingStates;
use crate::theory::virial::{Coefficients, Virial};

/// Dρ³ is taken to be about this share of |Bρ|³, and |Cρ²|^1.5 besides. That is above Lennard-Jones's from its triple point on.
const FOURTH_OVER_CUBE: f64 = 0.05;
/// Beyond this |B|ρ nothing is known of the series, and a vapour is always sampled.
const THIN: f64 = 0.3;
/// A fitted D stands for the later terms too, and so its part of ln z may be off by this share.
const LATER_TERMS: f64 = 0.3;
/// From so many errors on, what was measured refutes the series.
const AGREEMENT: f64 = 3.0;
/// The spinodal is sought in steps of |B|ρ that are one over this, from a tenth on.
const SPINODAL_STEPS: u32 = 1000;

pub struct Vapour<'a> {
    pub state: Option<&'a Measured>,
    pub temperature: f64,
    model: &'a Model,
    theory: &'a CorrespondingStates,
    virial: &'a Virial,
    second: f64,
    third: f64,
    fourth: f64,
    /// What the sampled state's ln z has beyond this equation's.
    offset: Estimate,
}

fn reconciled(measured: Estimate, expected: Estimate) -> Estimate {
    if measured.minus(expected).significance() > AGREEMENT { measured } else { measured.pooled(expected) }
}

impl<'a> Vapour<'a> {
    pub fn new(model: &'a Model, theory: &'a CorrespondingStates, virial: &'a Virial, temperature: f64) -> Self {
        let (Coefficients { second, third }, offset) = (virial.coefficients(temperature), Estimate::new(0.0, 0.0));
        Self { state: None, temperature, model, theory, virial, second, third, fourth: 0.0, offset }
    }

    /// What a state's Z = βP/ρ has beyond this equation's at its density.
    fn excess(&self, state: &Measured) -> f64 {
        (state.pressure - self.pressure(state.density.mean)) / (self.temperature * state.density.mean)
    }

    /// With D from a sampled state, whose test particles gave this `ln_activity`.
    pub fn corrected_by(mut self, state: &'a Measured, ln_activity: Estimate) -> Self {
        let (density, error) = (state.density.mean, state.density.relative_error());
        // This is Dρ³. In a thin vapour the measured one is mostly noise.
        let measured = Estimate::new(self.excess(state), error * self.stiffness(density));
        let fourth = reconciled(measured, self.left_out(density));
        self.fourth = fourth.mean / density.powi(3);
        // At a given pressure, Dρ³ adds a third of itself to ln z.
        let doubt = (fourth.error.hypot(LATER_TERMS * fourth.mean) / 3.0).hypot(self.of_cutoff(density));
        let of_equation = Estimate::new(self.ln_activity(density) + self.excess(state), 0.0);
        Self {
            state: Some(state),
            offset: reconciled(ln_activity.minus(of_equation), Estimate::new(0.0, doubt)),
            ..self
        }
    }

    /// The same by the state alone: there is no D, and C makes the equation pass through it.
    pub fn through_state(mut self, state: &'a Measured, ln_activity: Estimate) -> Self {
        self.second = self.theory.second_virial(self.temperature);
        self.third += self.excess(state) / state.density.mean.powi(2);
        let offset = ln_activity.minus(Estimate::new(self.ln_activity(state.density.mean), 0.0));
        Self { state: Some(state), offset, ..self }
    }

    /// With no tail, a cutoff of half the box leaves out attraction that B holds. This is about what that does to Z and ln z.
    fn of_cutoff(&self, density: f64) -> f64 {
        let half_box = 0.5 * (self.model.particles() as f64 / density).cbrt();
        let is_cut = self.model.cutoff_follows_box() && self.model.truncation != Truncation::Tail;
        if is_cut { 2.0 * self.theory.integral_beyond(half_box).abs() * density / self.temperature } else { 0.0 }
    }

    /// What B and C leave out of Z.
    fn left_out(&self, density: f64) -> Estimate {
        let (second, third) = ((self.second * density).abs(), (self.third * density * density).abs());
        Estimate::new(0.0, (FOURTH_OVER_CUBE * second.powi(3)).hypot(third.powf(1.5)).hypot(self.of_cutoff(density)))
    }

    pub fn is_thin(&self, density: f64) -> bool {
        (self.second * density).abs() < THIN
    }

    /// The error in ln z, at the pressure that has this density.
    pub fn ln_activity_error(&self, density: f64) -> f64 {
        let of_series = (self.left_out(density).error / 3.0).hypot(self.of_cutoff(density));
        if self.state.is_some() { self.offset.error } else { of_series }
    }

    /// The relative error in this density at its pressure, apart from that of carrying a sampled one there.
    pub fn density_error(&self, density: f64) -> f64 {
        let of_series = self.left_out(density).error / self.stiffness(density);
        self.state.map_or(of_series, |state| state.density.relative_error())
    }

    /// U/N at this density. A vapour's is nearly proportional to it.
    pub fn energy(&self, density: f64) -> Estimate {
        /// The term in D is kT·Dρ³ times a third of d ln D/d ln T, which may be this large.
        const STEEPNESS: f64 = 3.0;
        let Some(state) = self.state else {
            let doubt = STEEPNESS * self.temperature * self.left_out(density).error;
            return Estimate::new(self.virial.energy(self.temperature, density), doubt);
        };
        state.energy.scaled(density / state.density.mean)
    }

    pub fn pressure(&self, density: f64) -> f64 {
        self.temperature * density * (1.0 + density * (self.second + density * (self.third + density * self.fourth)))
    }

    pub fn ln_activity(&self, density: f64) -> f64 {
        let series = 2.0 * self.second + density * (1.5 * self.third + density * 4.0 / 3.0 * self.fourth);
        density.ln() + density * series + self.offset.mean
    }

    /// ∂βP/∂ρ, which is 1/S(0).
    pub fn stiffness(&self, density: f64) -> f64 {
        1.0 + density * (2.0 * self.second + density * (3.0 * self.third + density * 4.0 * self.fourth))
    }

    /// d ln ρ/d ln P.
    pub fn softness(&self, density: f64) -> f64 {
        self.pressure(density) / (self.temperature * density * self.stiffness(density))
    }

    /// Its density at this pressure, or at its spinodal if that comes first.
    pub fn density(&self, pressure: f64) -> f64 {
        let (densest, ideal) = (self.spinodal(), pressure / self.temperature);
        bisect(|density| self.pressure(density), pressure, (0.5 * ideal).min(0.5 * densest), densest)
    }

    /// Just before ∂P/∂ρ first vanishes, or has its least value.
    pub fn spinodal(&self) -> f64 {
        let step = (f64::from(SPINODAL_STEPS) * self.second.abs()).recip();
        let ends = |&density: &f64| !(0.0..self.stiffness(density)).contains(&self.stiffness(density + step));
        (SPINODAL_STEPS / 10..SPINODAL_STEPS)
            .map(|k| f64::from(k) * step)
            .find(ends)
            .unwrap_or(self.second.abs().recip())
    }
}
