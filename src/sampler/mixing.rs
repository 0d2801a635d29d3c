//! Whether particles have moved far enough to forget their start.

use crate::model::{Model, Position, displacement};
use std::f64::consts::TAU;

/// The replicas of a state point that are looked at.
pub const REPLICAS: usize = 16;
/// Particles of a species, over all replicas, below which its displacement is too noisy to judge.
const FEWEST_PARTICLES: usize = 16;
/// The wave that measures displacements is about so many spacings long.
const WAVELENGTH: f64 = 3.0;
/// The scattering function is noise below this. In a box of a few particles, its decay at one spacing is held to that exponent.
const NOISE: f64 = 0.03;
const MOST_DECAY: f64 = 1.6;

/// The mean square displacement of the slowest species, in squared spacings (V/N)^⅔, between the
/// earlier and the later positions of some replicas. From 1 on, particles have passed their
/// neighbours. It saturates a little above 2.
///
/// Positions are wrapped and the centre of mass drifts, so this is found from the scattering
/// function of pairs: ⟨cos k(Δxᵢ − Δxⱼ)⟩ = exp(−k²⟨Δx²⟩) for a wave that fits the box.
pub fn square_displacement(model: &Model, replicas: &[(&[Position], &[Position])]) -> f64 {
    let per_side = model.shape.sides((model.particles() as f64).cbrt());
    let waves = per_side.map(|per_side| (per_side / WAVELENGTH).round().max(1.0));
    // The decay at one spacing.
    let unit = (0..3).map(|k| ((TAU * waves[k] / per_side[k]).powi(2) / 3.0).min(MOST_DECAY)).sum::<f64>() / 3.0;
    let of_species = |particles: std::ops::Range<usize>| {
        let (count, mut sum) = (particles.len() as f64, 0.0);
        for ((then, now), axis) in replicas.iter().flat_map(|replica| [0, 1, 2].map(|axis| (replica, axis))) {
            let phases =
                particles.clone().map(|i| (TAU * waves[axis] * displacement(&now[i], &then[i])[axis]).sin_cos());
            let (sin, cos) = phases.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
            sum += (sin * sin + cos * cos - count) / (count * (count - 1.0));
        }
        -(sum / (3 * replicas.len()) as f64).max(NOISE).ln() / unit
    };
    let judged =
        model.ranges().into_iter().filter(|range| range.len() > 1 && range.len() * replicas.len() >= FEWEST_PARTICLES);
    judged.map(of_species).fold(f64::MAX, f64::min).max(0.0)
}

/// How far a state's particles have come, and in what time.
#[derive(Clone, Copy)]
pub struct Mobility {
    /// See [`square_displacement`].
    pub moved: f64,
    /// Whether that is too little for a fluid.
    pub is_immobile: bool,
    /// The time, in collisions of each particle and in radians of its vibration.
    pub collisions: f64,
    pub vibration: f64,
}

/// Whether a lattice that is no crystal at its state would have fallen apart by now. A warm one does so within a few
/// collisions. A cold one has hardly any, and would collapse along an unstable mode within a few vibrations.
pub fn outlasts_a_lattice(collisions: f64, vibration: f64) -> bool {
    collisions > 5.0 || vibration > 100.0
}
