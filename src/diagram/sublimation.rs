//! Where a crystal's chemical potential is that of its vapour, which follows from virial coefficients.

use super::Diagram;
use crate::coexistence::vapour::Vapour;
use crate::melting::Melting;
use crate::melting::branch::{Branch, Measured};
use crate::melting::isobar::{Crossing, Isobar};
use crate::stats::Estimate;
use crate::theory::bisection::bisect;
use crate::theory::corresponding_states::CorrespondingStates;
use crate::theory::virial::Virial;
use serde::Serialize;

/// The vapour is sought down to this share of its densest.
const THINNEST: f64 = 1e-100;

/// A crystal and its vapour in equilibrium, for N → ∞.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sublimation {
    /// The temperature that was set.
    pub temperature: f64,
    /// The vapour pressure.
    pub pressure: Estimate,
    /// N/V.
    pub solid_density: Estimate,
    /// N/V.
    pub vapour_density: Estimate,
    /// Per particle.
    pub enthalpy_of_sublimation: Estimate,
}

/// The melting point at the first pressure of a line.
pub struct Melt<'a> {
    isobar: &'a Isobar,
    crossing: Crossing,
}

impl<'a> Melt<'a> {
    pub fn first(melting: &'a Melting) -> Option<Self> {
        let isobar = melting.isobars.first()?;
        Some(Self { isobar, crossing: melting.crossing(isobar)? })
    }

    /// At a pressure nearby, by Clapeyron's dT/dP = Δv/Δs.
    pub fn temperature_at(&self, pressure: f64) -> Estimate {
        /// The share by which that slope may be off.
        const DOUBT: f64 = 0.05;
        let volume = |phase| self.isobar.at(phase, self.crossing.temperature, Branch::density).value.mean.recip();
        let slope = (volume(None) - volume(Some(self.crossing.lattice))) / self.isobar.entropy(self.crossing);
        let change = slope * (self.isobar.pressure - pressure);
        self.isobar.temperature(self.crossing).whole().minus(Estimate::new(change, DOUBT * change))
    }
}

/// One of a crystal's properties at a temperature.
type Crystal<'a> = &'a dyn Fn(fn(&Branch, f64) -> Measured) -> Estimate;

impl Diagram {
    /// In internal units, from a `crystal` that was measured under this `pressure`. `None` if its vapour is not thin.
    pub(super) fn sublimation_at(
        &self,
        theory: &CorrespondingStates,
        temperature: f64,
        pressure: f64,
        crystal: Crystal,
    ) -> Option<Sublimation> {
        let (model, virial) = (&self.setup().system.model, Virial::new(&self.setup().system.model));
        let (vapour, ln_activity, density) =
            (Vapour::new(model, theory, &virial, temperature), crystal(Branch::ln_activity), crystal(Branch::density));
        let work = |thin: f64| (vapour.pressure(thin) - pressure) / density.mean;
        let excess = |thin: f64| vapour.ln_activity(thin) - ln_activity.mean - work(thin) / temperature;
        let thin = bisect(excess, 0.0, THINNEST * vapour.spinodal(), vapour.spinodal());
        let (found, energy) = (vapour.pressure(thin), vapour.energy(thin));
        let error = ln_activity.error.hypot(vapour.ln_activity_error(thin)) * temperature * thin / found;
        let compression = crystal(Branch::compressibility).scaled(density.mean * (pressure - found));
        vapour.is_thin(thin).then(|| Sublimation {
            temperature,
            pressure: Estimate::new(found, found * error),
            solid_density: density.minus(compression),
            vapour_density: Estimate::new(
                thin,
                thin * (vapour.softness(thin) * error).hypot(vapour.density_error(thin)),
            ),
            enthalpy_of_sublimation: Estimate::new(energy.mean + found / thin - work(thin), energy.error)
                .minus(crystal(Branch::enthalpy)),
        })
    }

    /// The end of the sublimation line, where it meets the melting line.
    pub(super) fn triple(&self, theory: &CorrespondingStates) -> Option<Sublimation> {
        let melt = Melt::first(&self.melting).filter(|_| self.lowest_melting(theory).is_some_and(f64::is_finite))?;
        let at = |pressure: f64| {
            let temperature = melt.temperature_at(pressure).mean;
            let crystal = |value| melt.isobar.at(Some(melt.crossing.lattice), temperature, value).whole();
            self.sublimation_at(theory, temperature, melt.isobar.pressure, &crystal)
        };
        at(at(0.0)?.pressure.mean)
    }
}
