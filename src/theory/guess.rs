//! Where a state's volume is likely to lie, for any model, and whether it may have two phases.

use super::{hard_spheres, johnson};
use crate::model::eam::StaticCrystal;
use crate::model::{Model, PairProfile, Profile};
use std::f64::consts::PI;

/// Pair potentials become critical where B₂ is about −1.5 times that of their cores (Vliegenthart
/// and Lekkerkerker, 2000). A liquid is looked for from this ratio on, to be safe.
const CRITICAL_VIRIAL: f64 = -0.9;
/// The least packing fraction of a dense start. Liquids have 0.25 near their critical point.
const LIQUID_PACKING: f64 = 0.3;
/// In βμ, the errors that are allowed for: that of Johnson's equation for a finite box, and that
/// of a gas described by B₂ alone.
const JOHNSON_ERROR: f64 = 0.05;
const VIRIAL_ERROR: f64 = 0.5;

#[derive(Clone, Copy)]
pub struct Guess {
    /// Of the phase that is more likely to be stable.
    pub volume: f64,
    /// Of the other phase, if theory cannot rule it out.
    pub rival: Option<f64>,
    /// Whether the model may have a liquid at this temperature.
    pub boils: bool,
    /// βμ of the gas, with a thermal wavelength of 1.
    gas_potential: f64,
}

/// The volume at which the tail alone bears the pressure. It matters for a few particles under
/// `half-box`, whose cutoff can shrink into the core.
pub fn least_volume(model: &Model, pressure: f64) -> f64 {
    let (n, cube) = (model.particles() as f64, model.one_fluid().sigma.powi(3));
    let tail_pressure = |density: f64| model.tail(n / density).virial() * density / (3.0 * n);
    if model.cutoff_follows_box() {
        n / super::bisection::bisect(tail_pressure, pressure.max(0.0), 1e-3 / cube, 1e3 / cube)
    } else {
        0.0
    }
}

/// The second virial coefficient of one pair of species.
pub fn pair_virial(pair: &PairProfile, temperature: f64) -> f64 {
    // A well too deep for its Boltzmann factor has no gas at any pressure that can be run.
    let mayer = |energy: f64| (-energy / temperature).min(200.0).exp_m1();
    -2.0 * PI * pair.integrate(|sample| mayer(sample.energy) * sample.r.powi(2))
}

pub fn second_virial(profile: &Profile, temperature: f64) -> f64 {
    profile.mean(|pair| pair_virial(pair, temperature))
}

/// The likelier density and its rival, where Johnson's equation holds.
fn from_johnson(model: &Model, temperature: f64, pressure: f64) -> Option<(f64, Option<f64>)> {
    let (sigma, epsilon) = johnson::parameters(model)?;
    let (temperature, pressure) = (temperature / epsilon, pressure * sigma.powi(3) / epsilon);
    let [stable, other] = johnson::phases(temperature, pressure)?;
    let close = other.density != stable.density && other.gibbs() - stable.gibbs() < JOHNSON_ERROR * temperature;
    (johnson::TEMPERATURES.contains(&temperature) && stable.density <= johnson::densest_fluid(temperature))
        .then(|| (stable.density / sigma.powi(3), close.then_some(other.density / sigma.powi(3))))
}

impl Guess {
    pub fn new(model: &Model, profile: &Profile, temperature: f64, pressure: f64) -> Self {
        let (n, ideal) = (profile.particles, pressure / temperature);
        let virial = second_virial(profile, temperature);
        let cores = profile.mean(|pair| 2.0 / 3.0 * PI * hard_spheres::diameter(pair, temperature).powi(3));
        // The root of βP = ρ + B₂ρ². There is none beyond 4B₂βP = −1, and real gases last to about −1.5.
        let gas = 2.0 * ideal / (1.0 + (1.0 + 4.0 * virial * ideal).max(0.0).sqrt()) * n / (n + 1.0);
        let (boils, gas_lasts) = (virial < CRITICAL_VIRIAL * cores, 4.0 * virial * ideal > -3.0);
        let gas_potential = ideal.ln() + virial * ideal;

        let bound = |packing| hard_spheres::least_bound(profile, temperature, pressure.max(0.0), packing);
        let (density, rival) = if pressure <= 0.0 {
            // With no repulsion at all there is no such state, which the pilot will find.
            (bound(LIQUID_PACKING).map_or(model.one_fluid().sigma.powi(-3), |dense| dense.density), None)
        } else if let Some(densities) = from_johnson(model, temperature, pressure) {
            densities
        } else if let Some(dense) = boils.then(|| bound(LIQUID_PACKING)).flatten() {
            match dense.gibbs - gas_potential {
                excess if !gas_lasts || excess < -VIRIAL_ERROR => (dense.density, None),
                excess if excess < 0.0 => (dense.density, Some(gas)),
                _ => (gas, Some(dense.density)),
            }
        } else {
            (bound(0.0).filter(|fluid| !fluid.is_dilute).map_or(gas, |fluid| fluid.density), None)
        };
        let volume = |density: f64| (n / density).max(least_volume(model, pressure));
        Self { volume: volume(density), rival: rival.map(volume), boils, gas_potential }
    }

    /// A metal's, from its static crystal. Its vapour is looked for only if the user starts there.
    pub fn of_metal(
        particles: usize,
        crystal: &StaticCrystal,
        is_fluid: bool,
        temperature: f64,
        pressure: f64,
    ) -> Self {
        /// A melt takes about so many times the room of the cold crystal.
        const MELT: f64 = 1.12;
        let volume = particles as f64 * crystal.volume(pressure) * if is_fluid { MELT } else { 1.0 };
        Self { volume, rival: None, boils: false, gas_potential: (pressure / temperature).ln() }
    }

    /// The same with no gas, if the model has a condensed phase at no pressure.
    pub fn condensed(self, model: &Model, profile: &Profile, temperature: f64) -> Self {
        let of_dense = if self.boils { Self::new(model, profile, temperature, 0.0).volume } else { f64::INFINITY };
        Self { volume: self.volume.min(of_dense), rival: None, ..self }
    }

    /// Whether the gas is surely more stable than a dense phase with this density and this
    /// β(U + P₀V)/N. A liquid or a solid has at least 1 k per particle less entropy than an ideal
    /// gas of its density, which bounds its μ from below.
    pub fn rules_out(&self, density: f64, enthalpy: f64) -> bool {
        density.ln() + enthalpy > self.gas_potential
    }
}
