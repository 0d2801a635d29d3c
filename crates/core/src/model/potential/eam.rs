//! The embedded-atom method: U = Σᵢ F(ρᵢ) + Σ φ(r), where ρᵢ is the sum of the densities ρ(r) that atom i's neighbours give it.

use super::Spline;
use crate::number::Number;
use serde::{Deserialize, Serialize};

/// The functions of n species, in Å and eV. [`crate::model::Pair::table`] is a·n + b for the species a and b, and
/// [`crate::model::Pair::offset`] is the jump that their energy has at the cutoff.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Eam {
    /// φ for b ≤ a, row by row.
    pub pairs: Vec<Spline>,
    /// What an atom of species a gets from one of species b, at a·n + b.
    pub densities: Vec<Spline>,
    /// Each species' F, which goes on as a line beyond the highest density.
    pub embeddings: Vec<Spline>,
    pub highest_density: f64,
    /// In the order of `pairs`: the energy of one bond while all the others stay as they are in the metal. No kernel sums it.
    /// It stands for the potential wherever only its scales matter, as in the choice of a step.
    pub effective: Vec<Spline>,
    /// Of one atom in the static crystal at no pressure.
    pub cohesive_energy: f64,
    pub atomic_volume: f64,
}

impl Eam {
    /// The place in `pairs` of a pair's `table`.
    pub fn place(&self, table: usize) -> usize {
        let (a, b) = (table / self.embeddings.len(), table % self.embeddings.len());
        a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
    }

    /// The F of the first species of a pair with this `table`.
    pub fn embedding(&self, table: usize) -> &Spline {
        &self.embeddings[table / self.embeddings.len()]
    }

    /// F and F′, from what the table of F gives for a density that is not negative.
    #[inline(always)]
    pub fn continued<N: Number>(density: N, highest: f64, [energy, force]: [N; 2]) -> [N; 2] {
        let zero = density.constant(0.0);
        [energy - force * ((density - highest).at_least(zero) + density.at_most(zero)), -force]
    }

    /// F and F′ of the first species of a pair with this `table`.
    pub fn embed(&self, table: usize, density: f64) -> [f64; 2] {
        Self::continued(density, self.highest_density, self.embedding(table).at(density.max(0.0)))
    }
}
