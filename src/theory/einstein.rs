//! The Einstein crystal, whose particles are each tied to a site by a spring (Frenkel and Ladd, 1984). Its centre of mass is
//! held, and counts as if it ranged over one primitive cell.

use crate::model::Phase;
use std::f64::consts::TAU;

/// βA/N for a thermal wavelength of 1. `stiffness` is βk, and `density` that of the primitive cells.
pub fn free_energy(particles: f64, stiffness: f64, density: f64) -> f64 {
    1.5 * (1.0 - particles.recip()) * (stiffness / TAU).ln() + (density.ln() - 1.5 * particles.ln()) / particles
}

/// What takes the place of that, for the integral from springs with k = kT/⟨u²⟩ to give the limit N → ∞, and how far it may be
/// off. `None` for a lattice of which that is not known.
///
/// A harmonic crystal's βA is N times its limit, less ½ ln N and a constant. Most of that constant is the three missing modes of
/// the centre, and so follows from k. The rest, δ, depends on the lattice and little on the potential. It is taken from the
/// lattice dynamics of Lennard-Jones, r⁻⁶, the Gaussian core and five metals, whose range the doubt covers.
pub fn free_energy_for_limit(particles: f64, stiffness: f64, lattice: Phase) -> Option<[f64; 2]> {
    let (delta, doubt) = size_constants(lattice)?;
    Some([1.5 * (stiffness / TAU).ln() + (delta - particles.ln()) / particles, doubt / particles])
}

/// δ, and its doubt.
pub fn size_constants(lattice: Phase) -> Option<(f64, f64)> {
    match lattice {
        Phase::Fcc => Some((0.0, 0.4)),
        Phase::Hcp => Some((0.4, 0.4)),
        Phase::Bcc => Some((0.3, 0.8)),
        _ => None,
    }
}
