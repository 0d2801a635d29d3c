//! The automatic time step, λ and piston mass. docs/method.md gives the reasons and the biases
//! that were measured with them.

use crate::model::potential::Potential;
use crate::model::{Cutoff, Model, Truncation};
use crate::scheme::{Dynamics, Scheme};
use crate::settings::State;
use crate::stats::significant;
use crate::theory::{guess_pressure, guess_volume, least_volume};

/// The step at which the second-order sampler's bias in the density stays below 0.1%.
pub fn base_dt(model: &Model, state: &State) -> f64 {
    let scales = model.scales();
    let friction = model.species.iter().map(|species| species.friction).fold(0.0, f64::max);
    let pressure = state.pressure.unwrap_or_else(|| guess_pressure(model, state.temperature, state.volume));
    // What a hard collision brings: the heat, and the work of the pressure.
    let energy = state.temperature + 0.15 * pressure * scales.length.powi(3);
    let dt = match model.potential {
        // The thermostat is exact and there is no force, so only the barostat sets a scale.
        Potential::Free => 0.1 / friction,
        Potential::Soft => 0.04 * scales.length * (scales.mass / (energy + scales.energy)).sqrt(),
        // A table without a wall has no frequency to speak of.
        _ => (0.2 / model.collision_frequency(energy + scales.energy))
            .min(0.02 * scales.length * (scales.mass / energy).sqrt()),
    };
    let dt = dt * leeway(model, state);
    significant(dt.min(0.25 / friction).min(edge_dt(model, state).max(dt / 300.0)), 2)
}

/// The step's error acts like one in the temperature, of order Δt², and the density answers it by
/// α_P·T. That is below 1 in a liquid or a solid, and large near the critical point.
fn leeway(model: &Model, state: &State) -> f64 {
    let Some(pressure) = state.pressure.filter(|_| model.has_core()) else { return 1.0 };
    let [colder, here, warmer] =
        [-0.005, 0.0, 0.005].map(|step: f64| guess_volume(model, state.temperature * step.exp(), pressure).ln());
    // The smaller of the two sides, since one may cross into another phase.
    let response = (here - colder).min(warmer - here) / 0.005;
    (0.7 / response.clamp(0.7, 12.0)).sqrt()
}

/// Under `half-box` a few dense particles meet a cutoff inside the core, where the force jumps by
/// F. Crossing it at speed v makes an error of about F·v·Δt in the energy.
fn edge_dt(model: &Model, state: &State) -> f64 {
    if model.cutoff != Cutoff::HalfBox || model.truncation == Truncation::ForceShift {
        return f64::INFINITY;
    }
    let shrunk = 1.0 - (model.particles() as f64 + 1.0).sqrt().recip();
    let small =
        |pressure| (shrunk * guess_volume(model, state.temperature, pressure)).max(least_volume(model, pressure));
    let cutoff = 0.5 * state.pressure.map_or(state.volume, small).cbrt();
    let jump = model.pairs.iter().map(|pair| model.energy_and_force(pair, cutoff).1).fold(0.0, f64::max);
    0.2 * state.temperature / (jump * (2.0 * state.temperature / model.scales().mass).sqrt())
}

pub fn dt(model: &Model, scheme: Scheme, state: &State) -> f64 {
    let base = base_dt(model, state);
    let friction = model.species.iter().map(|species| species.friction).fold(f64::MAX, f64::min);
    match scheme {
        Scheme::Langevin2 | Scheme::Trotter | Scheme::Piston => base,
        Scheme::Metropolis => significant(3.0 * base, 2),
        // Euler's step heats a mode of frequency ω by ω²h/γ.
        Scheme::Euler | Scheme::EulerThirds => significant(base * (0.25 * friction * base).min(0.01), 2),
    }
}

/// The box's stiffness k = −∂(V(P − P₀))/∂ε at fixed s, and where it was measured.
#[derive(Clone, Copy)]
pub struct Stiffness {
    pub mean: f64,
    pub volume: f64,
}

impl Stiffness {
    /// λ·k·h for this λ, which must stay below 2 in an explicit barostat.
    pub fn number(self, dynamics: Dynamics, lambda: f64, dt: f64) -> f64 {
        lambda * self.volume.powi(dynamics.exponent() - 2) * self.mean * dt
    }

    /// The largest λ that keeps the barostat's own error small.
    pub fn lambda(self, model: &Model, dynamics: Dynamics, state: &State, dt: f64) -> f64 {
        // One hard collision adds about 100 kT to k, which in a small system is more than its mean.
        let (number, collision) = if model.has_core() { (0.25, 100.0) } else { (0.1, 5.0) };
        let base = base_dt(model, state);
        let (rate, collision) = match dynamics.scheme {
            Scheme::Langevin2 => (number / dt.max(base), collision),
            // Rejection copes with collisions, and a move is made every fourth step.
            Scheme::Metropolis => (0.3 / dt, 0.1 * collision),
            Scheme::Piston => (0.05 / dt.max(base), collision),
            Scheme::Trotter | Scheme::Euler | Scheme::EulerThirds => ((0.01 / dt).min(number / base), collision),
        };
        significant(
            rate / (self.mean.max(0.0) + collision * state.temperature) * self.volume.powi(2 - dynamics.exponent()),
            2,
        )
    }
}

/// A piston whose momentum relaxes in ten steps, 1/γ(V) = λVᵃ being its mobility.
pub fn piston_mass(dynamics: Dynamics, lambda: f64, dt: f64, volume: f64) -> f64 {
    significant(10.0 * dt / (lambda * volume.powi(dynamics.exponent())), 2)
}
