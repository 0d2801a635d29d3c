//! One node of a thermodynamic integration, which samples λU + (1 − λ)U₀ for a reference U₀ of known free energy.

use crate::batch::{LONGEST_VIBRATION, Replica, Springs, System};
use crate::model::{Position, displacement, position};
use crate::theory::uhlenbeck_ford::UhlenbeckFord;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Coupling {
    Einstein(Springs),
    /// With λ.
    UhlenbeckFord(UhlenbeckFord, f64),
}

impl Coupling {
    /// The time steps between two configurations that are worth the host's time.
    pub fn interval(self) -> u32 {
        if matches!(self, Self::Einstein(_)) { 16 } else { 32 }
    }

    /// U − U₀, from the sampled energy and the U₀ that the host finds. `None` if a particle has left its site, since such a
    /// configuration belongs to another numbering of the same crystal.
    pub fn difference(self, system: &System, replica: &Replica) -> Option<f64> {
        let (sampled, sides) = (replica.evaluated.as_ref()?.sums.energy, replica.sides(&system.model));
        match self {
            Self::Einstein(Springs { coupling, constant }) => {
                let (squares, has_hopped) = square_displacements(sides, &replica.positions, replica.sites());
                // The centre feels only the springs, and moves by itself. Without its part, it is as if it were held.
                let [springs, of_centre] = squares.map(|square| 0.5 * constant * square);
                (!has_hopped).then_some((sampled - springs) / coupling + of_centre)
            }
            Self::UhlenbeckFord(fluid, coupling) => {
                Some((sampled - fluid.energy(sides, &replica.positions)) / coupling)
            }
        }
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
fn square_displacements(sides: [f64; 3], positions: &[Position], sites: &[Position]) -> ([f64; 2], bool) {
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
