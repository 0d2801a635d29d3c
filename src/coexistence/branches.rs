//! Each phase near a state that was measured, and the pressure at which the two have one chemical potential.

use super::measured::Measured;
use crate::stats::Estimate;
use crate::theory::bisection::bisect;
use crate::theory::corresponding_states::CorrespondingStates;

/// The slope of a simple liquid's bulk modulus by the pressure, in Murnaghan's equation.
const STIFFENING: f64 = 9.0;
/// Under a strong tension that equation would give no modulus, so it is held at this share of the measured one.
const LEAST_MODULUS: f64 = 0.01;
/// How far that slope may be off, and the share of a correction to the enthalpy that may be.
const STIFFENING_DOUBT: f64 = 6.0;
const ENTHALPY_DOUBT: f64 = 0.2;
/// No vapour ends while |B|ρ is below this. In a thin one the fitted C is noise, and may put an inflection anywhere.
const THIN: f64 = 0.1;
/// The crossing is sought down to this share of the densest vapour.
const THINNEST: f64 = 1e-30;

pub struct Liquid<'a> {
    pub state: &'a Measured,
    pub ln_activity: Estimate,
}

impl Liquid<'_> {
    /// The bulk modulus over the measured one.
    fn modulus(&self, pressure: f64) -> f64 {
        (1.0 + STIFFENING * self.state.compressibility.mean * (pressure - self.state.pressure)).max(LEAST_MODULUS)
    }

    /// By how much it is denser than was measured, as a logarithm.
    pub fn compression(&self, pressure: f64) -> f64 {
        self.modulus(pressure).ln() / STIFFENING
    }

    pub fn density(&self, pressure: f64) -> Estimate {
        let (state, shift) = (self.state, self.compression(pressure));
        let doubt = shift * state.compressibility.relative_error().hypot(0.5 * STIFFENING_DOUBT * shift);
        Estimate::new(1.0, state.density.relative_error().hypot(doubt)).scaled(state.density.mean * shift.exp())
    }

    fn ln_activity_at(&self, pressure: f64) -> f64 {
        let (state, middle) = (self.state, 0.5 * (pressure + self.state.pressure));
        self.ln_activity.mean + (pressure - state.pressure) / (state.temperature * self.density(middle).mean)
    }

    /// U/N + P/ρ, by (∂h/∂P) = (1 − Tα)/ρ.
    pub fn enthalpy(&self, pressure: f64) -> Estimate {
        let Measured { temperature, density, expansivity, energy, .. } = *self.state;
        let change = (pressure - self.state.pressure) * (1.0 - temperature * expansivity) / density.mean;
        Estimate::new(
            energy.mean + self.state.pressure / density.mean + change,
            energy.error.hypot(ENTHALPY_DOUBT * change),
        )
    }
}

/// βP = ρ + Bρ² + Cρ³, with B from the potential.
pub struct Vapour<'a> {
    pub state: Option<&'a Measured>,
    temperature: f64,
    second: f64,
    third: f64,
    /// What the measured ln z has beyond this equation's.
    pub offset: Estimate,
}

impl<'a> Vapour<'a> {
    /// C makes the equation pass through a `state` that was measured.
    pub fn new(theory: &CorrespondingStates, temperature: f64, state: Option<&'a Measured>) -> Self {
        let (second, third) = (theory.second_virial(temperature), theory.third_virial());
        let mut vapour = Self { state, temperature, second, third, offset: Estimate::new(0.0, 0.0) };
        if let Some((state, widom)) = state.and_then(|state| Some((state, state.node.widom.as_ref()?))) {
            let density = state.density.mean;
            vapour.third = ((state.pressure / (temperature * density) - 1.0) / density - second) / density;
            vapour.offset = widom.estimate().minus(Estimate::new(vapour.ln_activity(density), 0.0));
        }
        vapour
    }

    fn pressure(&self, density: f64) -> f64 {
        self.temperature * density * (1.0 + density * (self.second + density * self.third))
    }

    fn ln_activity(&self, density: f64) -> f64 {
        density.ln() + density * (2.0 * self.second + 1.5 * density * self.third) + self.offset.mean
    }

    /// d ln ρ/d ln P.
    pub fn softness(&self, density: f64) -> f64 {
        self.pressure(density)
            / (self.temperature * density * (1.0 + density * (2.0 * self.second + 3.0 * density * self.third)))
    }

    /// Its density at this pressure, or at its spinodal if that comes first.
    pub fn density(&self, pressure: f64) -> f64 {
        let (densest, ideal) = (self.spinodal(), pressure / self.temperature);
        bisect(|density| self.pressure(density), pressure, (0.5 * ideal).min(0.5 * densest), densest)
    }

    /// Where ∂P/∂ρ first vanishes, or has its least value.
    fn spinodal(&self) -> f64 {
        let root = (self.second.powi(2) - 3.0 * self.third).max(0.0).sqrt();
        if root > 0.0 {
            (root - self.second).recip()
        } else {
            (-self.second / (3.0 * self.third)).max(-THIN / self.second)
        }
    }
}

/// Where the two branches cross.
pub struct Crossing {
    pub pressure: f64,
    pub vapour_density: f64,
    /// Z of the vapour less Z of the liquid, which is the slope of their difference in ln z by ln P.
    pub slope: f64,
    /// Whether the vapour's branch ends before it, so that this is only its end.
    pub is_spinodal: bool,
}

pub fn cross(liquid: &Liquid, vapour: &Vapour) -> Crossing {
    let (excess, densest) = (
        |density: f64| vapour.ln_activity(density) - liquid.ln_activity_at(vapour.pressure(density)),
        vapour.spinodal(),
    );
    let vapour_density = bisect(excess, 0.0, THINNEST * densest, densest);
    let pressure = vapour.pressure(vapour_density);
    let slope = pressure / vapour.temperature * (vapour_density.recip() - liquid.density(pressure).mean.recip());
    Crossing { pressure, vapour_density, slope, is_spinodal: excess(densest) < 0.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_in_a_thin_vapour_makes_no_spinodal() {
        // Lennard-Jones at kT = 0.5, whose Z was measured 0.1% too high.
        let (second, density) = (-18.3, 5e-5);
        let third = 1e-3 / (density * density);
        let vapour = Vapour { state: None, temperature: 0.5, second, third, offset: Estimate::new(0.0, 0.0) };
        let found = vapour.density(vapour.pressure(density));
        assert!((found / density - 1.0).abs() < 1e-9, "{found}");
    }
}
