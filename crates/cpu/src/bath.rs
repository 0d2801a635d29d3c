//! The coefficients of the Langevin thermostat.

use crate::box_state::BoxState;
use crate::simd::{Vector, exp_m1};
use isobar_core::model::Species;

/// One species' thermostat, over half a step and over a whole one.
pub struct Bath<V> {
    pub friction: V,
    /// 1 − c. At small Δt, c itself would keep only its last few bits.
    pub damping: [V; 2],
    /// √((1 − c²) m kT).
    pub spread: [V; 2],
}

impl<V: Vector> Bath<V> {
    /// A step lasts `verlet_steps` times Δt.
    pub fn new(species: &Species, box_state: &BoxState<V>, verlet_steps: u32) -> Self {
        let friction = species.friction.map_or(box_state.friction, |own| box_state.dt.constant(own));
        let damping = [0.5, 1.0].map(|span| -exp_m1(box_state.dt * (friction * (-span * f64::from(verlet_steps)))));
        Self {
            friction,
            damping,
            spread: damping.map(|d| (d * (-d + 2.0) * box_state.temperature * species.mass).sqrt()),
        }
    }
}
