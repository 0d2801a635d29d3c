//! A liquid near a state that was measured, and the pressure at which it and its vapour have one chemical potential.

use super::measured::Measured;
use super::vapour::Vapour;
use crate::stats::Estimate;
use crate::theory::bisection::bisect;

/// The slope of a simple liquid's bulk modulus by the pressure, in Murnaghan's equation.
const STIFFENING: f64 = 9.0;
/// Under a strong tension that equation would give no modulus, so it is held at this share of the measured one.
const LEAST_MODULUS: f64 = 0.01;
/// How far that slope may be off, and the share of a correction to the enthalpy that may be.
const STIFFENING_DOUBT: f64 = 6.0;
const ENTHALPY_DOUBT: f64 = 0.2;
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
