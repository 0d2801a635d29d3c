//! A rough equation of state for any model, to choose a starting volume and a time step.

use super::johnson::{self, TEMPERATURES};
use crate::model::potential::Potential;
use crate::model::{Model, Scales};

/// The Lennard-Jones fluid that stands for a model with a core. Outside the fit's temperatures,
/// and without attraction, it is scaled as an r⁻¹² fluid is: σ¹²ε stays the same.
fn stand_in(model: &Model, temperature: f64) -> (Scales, f64) {
    let scales = model.scales();
    let reduced = temperature / scales.energy;
    if model.attracts() && reduced < *TEMPERATURES.end() {
        return (scales, reduced.max(*TEMPERATURES.start()));
    }
    let energy = temperature / TEMPERATURES.end();
    (
        Scales { length: scales.length * (scales.energy / energy).powf(1.0 / 12.0), energy, ..scales },
        *TEMPERATURES.end(),
    )
}

/// Half the integral of the soft potential over its seven images, for the mean field P = ρkT + aρ².
fn mean_field(model: &Model) -> f64 {
    let scales = model.scales();
    if model.potential == Potential::Free { 0.0 } else { 5.0 * scales.energy * scales.length.powi(3) }
}

/// The fit, and past freezing the static fcc lattice with a thermal pressure.
fn reduced_pressure(temperature: f64, density: f64) -> f64 {
    let freezing = johnson::densest_fluid(temperature);
    let fluid = johnson::at_density(temperature, density.min(freezing)).pressure;
    let solid = 24.26 * density.powi(5) - 28.91 * density.powi(3) + 9.0 * density * temperature;
    if density > freezing { fluid.max(solid) } else { fluid }
}

pub fn guess_pressure(model: &Model, temperature: f64, volume: f64) -> f64 {
    let density = model.particles() as f64 / volume;
    if !model.has_core() {
        return density * (temperature + mean_field(model) * density);
    }
    let (scales, reduced) = stand_in(model, temperature);
    let cube = scales.length.powi(3);
    reduced_pressure(reduced, density * cube).max(0.0) * scales.energy / cube
}

/// The volume at which the tail alone bears the pressure. It matters for a few particles under
/// `half-box`, whose cutoff can shrink into the core.
pub fn least_volume(model: &Model, pressure: f64) -> f64 {
    let (n, cube) = (model.particles() as f64, model.scales().length.powi(3));
    let tail_pressure = |density: f64| model.tail(n / density).virial() * density / (3.0 * n);
    n / johnson::bisect(tail_pressure, pressure, 1e-3 / cube, 1e3 / cube)
}

pub fn guess_volume(model: &Model, temperature: f64, pressure: f64) -> f64 {
    let n = model.particles() as f64;
    if !model.has_core() {
        return (n + 1.0) * (temperature + (temperature.powi(2) + 4.0 * mean_field(model) * pressure).sqrt())
            / (2.0 * pressure);
    }
    let (scales, reduced) = stand_in(model, temperature);
    let cube = scales.length.powi(3);
    let target = pressure * cube / scales.energy;
    let freezing = johnson::densest_fluid(reduced);
    let solid = || johnson::bisect(|density| reduced_pressure(reduced, density), target, freezing, 1e3);
    let density = johnson::at_pressure(reduced, target)
        .filter(|fluid| fluid.density <= freezing)
        .map_or_else(solid, |fluid| fluid.density);
    (n * cube / density).max(least_volume(model, pressure))
}
