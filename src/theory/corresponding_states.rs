//! A first idea of where any fluid boils, from its second virial coefficient and the size of its
//! particles (Noro and Frenkel, 2000). The constants are those of the Lennard-Jones fluid.

use super::bisection::bisect;
use super::guess::second_virial;
use crate::model::{PairProfile, Phase, Profile};
use std::f64::consts::PI;

/// B₂ over that of the cores at the critical point (Vliegenthart and Lekkerkerker, 2000).
const CRITICAL_VIRIAL: f64 = -1.5;
const CRITICAL_PACKING: f64 = 0.165;
/// P/ρkT at the critical point.
const CRITICAL_COMPRESSIBILITY_FACTOR: f64 = 0.31;
/// The slope of −ln P by T_c/T along the vapour pressure's curve.
const CLAPEYRON_SLOPE: f64 = 5.2;

/// That of the hard sphere which stands for a potential inside its well (Weeks, Chandler and Andersen, 1971).
fn core_volume(pair: &PairProfile, temperature: f64) -> f64 {
    let bottom = pair.bottom();
    let blocked =
        |r: f64, energy: f64| if r < bottom.r { -((bottom.energy - energy) / temperature).exp_m1() } else { 0.0 };
    PI / 6.0 * pair.integrate(|sample| blocked(sample.r, sample.energy)).powi(3)
}

/// Tells a gas from a liquid at one temperature. A mixture counts as one fluid.
pub struct Isotherm {
    virial: f64,
    core_volume: f64,
}

impl Isotherm {
    pub fn new(profile: &Profile, temperature: f64) -> Self {
        /// A metal has no pair potential to take B₂ from. Its critical kT is about this share of its cohesive energy, and its
        /// critical density that share of its crystal's.
        const OF_METAL: [f64; 2] = [0.17, 0.26];
        if let Some([energy, volume]) = profile.cohesion {
            let core_volume = CRITICAL_PACKING * volume / OF_METAL[1];
            return Self {
                virial: CRITICAL_VIRIAL * 4.0 * core_volume * OF_METAL[0] * energy / temperature,
                core_volume,
            };
        }
        let core_volume = profile.mean(|pair| core_volume(pair, temperature));
        Self { virial: second_virial(profile, temperature), core_volume }
    }

    /// The density over the critical one, if the temperature is clearly below the critical one.
    pub fn reduced_density(&self, density: f64) -> Option<f64> {
        const CLEARLY: f64 = 1.07;
        (self.virial < CLEARLY * CRITICAL_VIRIAL * 4.0 * self.core_volume)
            .then(|| density * self.core_volume / CRITICAL_PACKING)
    }

    pub fn phase(&self, density: f64) -> Phase {
        /// At any temperature a fluid is a gas while neither its cores nor B₂ change its pressure by more than this share.
        const DILUTE: f64 = 0.12;
        match self.reduced_density(density) {
            // A denser vapour would be past the spinodal of B₂.
            Some(..0.75) if density * self.virial > -0.5 => Phase::Gas,
            Some(1.3..) => Phase::Liquid,
            None if density * self.virial.abs().max(4.0 * self.core_volume) < DILUTE => Phase::Gas,
            _ => Phase::Fluid,
        }
    }
}

/// Of one component.
pub struct CorrespondingStates {
    profile: Profile,
    /// That of the well.
    pub depth: f64,
    pub critical_temperature: f64,
}

impl CorrespondingStates {
    /// `None` if the particles do not both attract and repel.
    pub fn new(profile: Profile) -> Option<Self> {
        let bottom = *profile.pairs.first()?.bottom();
        let repels = profile.pairs[0].reached(f64::MAX).top_energy > 0.0;
        let mut fluid = Self { profile, depth: -bottom.energy, critical_temperature: 0.0 };
        let ratio = |temperature: f64| fluid.second_virial(temperature) / (4.0 * fluid.core_volume(temperature));
        let (low, high) = (0.02 * fluid.depth, 1e3 * fluid.depth);
        if !(repels && fluid.depth > 0.0 && ratio(low) < CRITICAL_VIRIAL && ratio(high) > CRITICAL_VIRIAL) {
            return None;
        }
        fluid.critical_temperature = bisect(ratio, CRITICAL_VIRIAL, low, high);
        Some(fluid)
    }

    /// The integral of φ over all space beyond `r`.
    pub fn integral_beyond(&self, r: f64) -> f64 {
        self.profile.pairs[0].integral_beyond(r)
    }

    pub fn second_virial(&self, temperature: f64) -> f64 {
        second_virial(&self.profile, temperature)
    }

    pub fn core_volume(&self, temperature: f64) -> f64 {
        core_volume(&self.profile.pairs[0], temperature)
    }

    pub fn critical_density(&self) -> f64 {
        CRITICAL_PACKING / self.core_volume(self.critical_temperature)
    }

    pub fn vapour_pressure(&self, temperature: f64) -> f64 {
        let critical = self.critical_temperature;
        CRITICAL_COMPRESSIBILITY_FACTOR
            * self.critical_density()
            * critical
            * (CLAPEYRON_SLOPE * (1.0 - critical / temperature)).exp()
    }

    /// By Guggenheim's (1945) law, held off the critical point.
    pub fn liquid_density(&self, temperature: f64) -> f64 {
        let below = (1.0 - temperature / self.critical_temperature).clamp(0.08, 0.5);
        self.critical_density() * (1.0 + 0.75 * below + 1.75 * below.cbrt())
    }
}
