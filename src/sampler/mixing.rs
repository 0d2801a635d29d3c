//! Whether particles have moved far enough to forget their start, and whether they form a crystal.

use crate::model::{BoxShape, Model, Position, displacement};
use std::f64::consts::TAU;

/// The replicas of a state point that are looked at.
pub const REPLICAS: usize = 16;
/// Fewer particles have the box's symmetry in any phase.
pub const FEWEST_FOR_A_PHASE: usize = 32;
/// Particles of a species, over all replicas, below which its displacement is too noisy to judge.
const FEWEST_PARTICLES: usize = 16;
/// Particles of one replica whose neighbours are looked at, for the bond order.
const CENTRES: usize = 24;
/// Q₄ or Q₆ of a crystal is above 0.3 even near melting, and that of a fluid near 1/√bonds.
const CRYSTAL_ORDER: f64 = 0.22;
/// Bonds are up to this multiple of the shortest. The second shell of the close-packed and the simple cubic lattice is at √2.
const FIRST_SHELL: f64 = 1.35;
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

/// The larger of Steinhardt's Q₄² and Q₆², as the mean of Legendre's polynomial over pairs of bonds.
fn square_bond_order(shape: BoxShape, positions: &[Position]) -> f64 {
    let length = |d: &[f64; 3]| (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]).sqrt();
    let mut bonds = Vec::new();
    for i in (0..positions.len()).step_by(positions.len().div_ceil(CENTRES)) {
        let others =
            || (0..positions.len()).filter(|&j| j != i).map(|j| shape.displacement(&positions[j], &positions[i]));
        let first_shell = FIRST_SHELL * others().map(|d| length(&d)).fold(f64::MAX, f64::min);
        bonds.extend(others().filter(|d| length(d) < first_shell).map(|d| d.map(|x| x / length(&d))));
    }
    let (mut fourth, mut sixth) = (0.0, 0.0);
    for (a, b) in bonds.iter().enumerate().flat_map(|(k, a)| bonds[..k].iter().map(move |b| (a, b))) {
        let square = (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]).powi(2);
        fourth += ((35.0 * square - 30.0) * square + 3.0) / 8.0;
        sixth += (((231.0 * square - 315.0) * square + 105.0) * square - 5.0) / 16.0;
    }
    f64::max(fourth, sixth) / (0.5 * (bonds.len() * bonds.len().saturating_sub(1)) as f64).max(1.0)
}

/// Whether these replicas' bonds have the directions of a crystal, on the whole.
pub fn is_crystal<'a>(shape: BoxShape, replicas: impl ExactSizeIterator<Item = &'a [Position]>) -> bool {
    let count = replicas.len() as f64;
    replicas.map(|positions| square_bond_order(shape, positions)).sum::<f64>() / count > CRYSTAL_ORDER.powi(2)
}

/// A lattice that is no crystal at its state falls apart within this many collisions of each particle.
pub const COLLISIONS_OF_A_CRYSTAL: f64 = 5.0;
