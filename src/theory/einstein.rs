//! The Einstein crystal, whose particles are each tied to a site by a spring (Frenkel and Ladd, 1984). Its centre of mass is
//! held, and counts as if it ranged over one primitive cell.

use crate::batch::LONGEST_VIBRATION;
use crate::model::{Phase, Position, displacement, position};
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

/// Whether a particle is further from its site than a vibration goes. `sides` are in spacings.
fn has_hopped(sides: [f64; 3], moved: [f64; 3]) -> bool {
    (0..3).any(|k| (moved[k] * sides[k]).abs() > LONGEST_VIBRATION)
}

fn in_spacings(sides: [f64; 3], particles: usize) -> [f64; 3] {
    let spacing = (sides.iter().product::<f64>() / particles as f64).cbrt();
    sides.map(|side| side / spacing)
}

/// Σ u², and the part of it that is the centre's. The flag says whether any particle has hopped.
pub fn square_displacements(sides: [f64; 3], positions: &[Position], sites: &[Position]) -> ([f64; 2], bool) {
    let n = positions.len() as f64;
    let moved = || positions.iter().zip(sites).map(|(position, site)| displacement(position, site));
    let square = |u: [f64; 3]| (0..3).map(|k| (u[k] * sides[k]).powi(2)).sum::<f64>();
    let centre = moved().fold([0.0; 3], |sum, u| [0, 1, 2].map(|k| sum[k] + u[k] / n));
    let spacings = in_spacings(sides, positions.len());
    let hopped = moved().any(|u| has_hopped(spacings, [0, 1, 2].map(|k| u[k] - centre[k])));
    ([moved().map(square).sum(), n * square(centre)], hopped)
}

/// Puts each particle that has hopped back on its site, and the centre on that of the sites.
pub fn return_to_sites(sides: [f64; 3], positions: &mut [Position], sites: &[Position]) {
    let middle = |k: usize| {
        let mut moved: Vec<_> =
            positions.iter().zip(sites).map(|(position, site)| displacement(position, site)[k]).collect();
        *moved.select_nth_unstable_by(sites.len() / 2, f64::total_cmp).1
    };
    let (centre, spacings) = ([0, 1, 2].map(middle), in_spacings(sides, sites.len()));
    for (own, site) in positions.iter_mut().zip(sites) {
        *own = [0, 1, 2].map(|k| own[k].wrapping_sub(position(centre[k])));
        if has_hopped(spacings, displacement(own, site)) {
            *own = *site;
        }
    }
}
