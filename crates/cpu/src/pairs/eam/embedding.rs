//! What lies between the two sweeps: each atom's F(ρ) and F′(ρ).

use crate::layout::Layout;
use crate::pairs::cutoff::{Image, PairCutoff, RawSums};

use crate::pairs::table::VectorTable;
use crate::simd::{LANES, Vector};
use isobar_core::batch::PairSums;
use isobar_core::model::Model;
use isobar_core::model::potential::{Eam, Spline};

/// So many rows are summed apart, which keeps the rounding small.
const RUN: usize = 16;

/// A pack's rows for the two sweeps.
pub struct Atoms<V> {
    /// See [`crate::pairs::sweep::Goal::Densities`].
    pub densities: Vec<[V; 3]>,
    /// F′.
    pub slopes: Vec<V>,
}

impl<V> Default for Atoms<V> {
    fn default() -> Self {
        Self { densities: Vec::new(), slopes: Vec::new() }
    }
}

struct Species<V: Vector> {
    count: usize,
    embedding: VectorTable<V>,
    /// φ and ρ between an atom and its own images.
    own: [Spline; 2],
}

pub struct Embedding<V: Vector> {
    species: Vec<Species<V>>,
    highest_density: f64,
}

impl<V: Vector> Embedding<V> {
    pub fn new(model: &Model, eam: &Eam) -> Self {
        let of_species = |a: usize| {
            let table = model.pair(a, a).table;
            Species {
                count: model.species[a].count,
                embedding: VectorTable::new(eam.embedding(table)),
                own: [eam.pairs[eam.place(table)].clone(), eam.densities[table].clone()],
            }
        };
        Self { species: (0..model.species.len()).map(of_species).collect(), highest_density: eam.highest_density }
    }

    /// Finds the slopes. Gives the sums and the virial's deviator of what no sweep sums: F, and each atom with its own images.
    #[inline(always)]
    pub fn embed(
        &self,
        layout: &Layout,
        model: &Model,
        cutoffs: &[PairCutoff<V>],
        images: &[Image],
        Atoms { densities, slopes }: &mut Atoms<V>,
    ) -> (PairSums<V>, [V; 2]) {
        let (simd, zero) = (cutoffs[0].radius.simd(), cutoffs[0].radius.constant(0.0));
        let (mut sums, mut deviator) = (PairSums::from_array([zero; 4]), [zero; 2]);
        slopes.resize(densities.len(), zero);
        for ((a, b), cutoff) in model.species_pairs().zip(cutoffs) {
            if a != b {
                continue;
            }
            let (Species { count, embedding, own }, rows, pair) =
                (&self.species[a], layout.rows[a].clone(), model.pair(a, a));
            let ([mut of_pair, mut of_density], mut deviators) = ([RawSums::zero(simd); 2], [[zero; 2]; 2]);
            if images.len() > 1 {
                // It halves what it adds, as for pairs, and an atom gets the whole density.
                deviators = [
                    cutoff.add_own_images(&own[0], images, *count, &mut of_pair),
                    cutoff.add_own_images(&own[1], images, 2, &mut of_density),
                ];
            }
            // Σ F, Σ F′ and −Σ F′ rρ′.
            let mut totals = [zero; 3];
            for first in rows.clone().step_by(RUN) {
                let mut of_run = [zero; 3];
                for row in first..rows.end.min(first + RUN) {
                    let filled =
                        if layout.is_spread() { (count - (row - rows.start) * LANES).min(LANES) } else { LANES };
                    let (present, density) =
                        (V::mask(simd, u16::MAX >> (LANES - filled)), densities[row][0] + of_density.terms[1]);
                    let [energy, slope] =
                        Eam::continued(density, self.highest_density, embedding.look_up(density.at_least(zero)));
                    slopes[row] = slope.masked(present);
                    of_run[0] += energy.masked(present);
                    of_run[1] += slopes[row];
                    of_run[2] += slopes[row] * densities[row][1];
                }
                for k in 0..3 {
                    totals[k] += of_run[k];
                }
            }
            let [energy, slope, virial] =
                if layout.is_spread() { [totals[0].total(), totals[1].total(), totals[2].total()] } else { totals };
            sums.reported += energy + of_pair.terms[1];
            sums.energy += energy + of_pair.terms[1] - of_pair.count * pair.offset;
            sums.virial += virial + of_pair.terms[0] + slope * of_density.terms[0];
            for k in 0..2 {
                deviator[k] += deviators[0][k] + slope * deviators[1][k];
            }
        }
        (sums, deviator)
    }
}
