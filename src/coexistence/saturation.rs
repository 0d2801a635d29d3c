//! One point of the curve, from where a temperature's two branches cross.

use super::survey::Balance;
use crate::stats::Estimate;
use serde::Serialize;

/// A liquid and its vapour in equilibrium.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Saturation {
    /// The temperature that was set.
    pub temperature: f64,
    /// The vapour pressure.
    pub pressure: Estimate,
    /// N/V.
    pub liquid_density: Estimate,
    /// N/V.
    pub vapour_density: Estimate,
    /// Per particle, with the potential as it is sampled.
    pub enthalpy_of_vaporisation: Estimate,
    /// Whether the crystal is more stable than this liquid: by the measured melting line in a phase diagram, and else by a rule of thumb.
    pub supercooled: bool,
}

/// In internal units.
pub fn saturation(balance @ Balance { liquid, vapour, crossing, .. }: &Balance) -> Saturation {
    let (pressure, error) = (crossing.pressure, balance.error());
    let (density, softness) = (crossing.vapour_density, vapour.softness(crossing.vapour_density));
    let at_pressure = vapour.density_error(density).hypot(balance.vapour_doubt());
    let density_error = (softness * error).hypot(at_pressure);
    // The error of a vapour's energy goes with that of P/ρ.
    let (energy, work) = (vapour.energy(density), pressure / density);
    let own = energy.error + work * at_pressure;
    let of_pressure = error * (energy.mean * softness + work * (1.0 - softness));
    let liquid_density = liquid.density(pressure);
    let squeezed = liquid_density.mean * liquid.state.compressibility.mean * pressure * error;
    Saturation {
        temperature: vapour.temperature,
        pressure: Estimate::new(pressure, pressure * error),
        liquid_density: Estimate::new(liquid_density.mean, liquid_density.error.hypot(squeezed)),
        vapour_density: Estimate::new(density, density * density_error),
        enthalpy_of_vaporisation: Estimate::new(energy.mean + work, own.hypot(of_pressure))
            .minus(liquid.enthalpy(pressure)),
        supercooled: false,
    }
}
