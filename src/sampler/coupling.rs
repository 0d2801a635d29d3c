//! One node of a thermodynamic integration, which samples λU + (1 − λ)U₀ for a reference U₀ of known free energy.

use crate::batch::{Replica, Springs, System};
use crate::theory::einstein;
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
                let (squares, has_hopped) = einstein::square_displacements(sides, &replica.positions, replica.sites());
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
