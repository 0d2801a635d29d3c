//! What the kernel does with the separations of some pairs: it evaluates the potential, adds to the sums, and hands on the forces.

use super::form::Form;
use super::gather::{Gather, PairForce};
use super::geometry::{Geometry, Separations};
use crate::pairs::cutoff::RawSums;
use crate::pairs::function::{Distances, KernelFunction, Located};
use crate::simd::{Number, Several, Vector};

/// A potential `P`, in the form `F`, gathering `G`.
pub struct Kernel<'a, V: Vector, P, F, G> {
    pub function: P,
    pub geometry: Geometry<'a, V, F>,
    pub gather: G,
    /// See [`crate::pairs::cutoff::PairCutoff::force_weight`].
    pub force_weight: V,
    /// Of the present entry. Short partial sums keep f32's rounding small.
    pub raw: RawSums<V>,
}

impl<'a, V: Vector, P: KernelFunction<V>, F: Form, G: Gather<'a, V>> Kernel<'a, V, P, F, G> {
    /// Unless the terms are powers the second is only the energy, which a pass for the virial does not need.
    const SUMS_SECOND_TERM: bool = G::SUMS && (G::FORCES || P::IS_POWER_LAW);

    #[inline(always)]
    pub fn distances<const K: usize>(&self, squares: Several<V, K>) -> Distances<Several<V, K>> {
        self.geometry.distances::<P, K>(squares, G::FORCES)
    }

    /// What needs only the distances.
    #[inline(always)]
    pub fn see<const K: usize>(&mut self, squares: Several<V, K>, distances: &Distances<Several<V, K>>) {
        self.gather.see(squares, distances);
        for n in 0..if Self::SUMS_SECOND_TERM && G::COUNT { K } else { 0 } {
            self.raw.count_pairs(distances.inside.0[n]);
        }
    }

    /// All of it, for pairs that are not the nearest images of the list's neighbours.
    #[inline(always)]
    pub fn take_unlisted<const K: usize>(&mut self, pairs: Separations<V, K>) {
        let distances = self.distances(pairs.squares);
        self.see(pairs.squares, &distances);
        self.interact(&pairs, distances);
    }

    #[inline(always)]
    pub fn interact<const K: usize>(&mut self, pairs: &Separations<V, K>, distances: Distances<Several<V, K>>) {
        let force = self.add_terms(distances, self.function.locate(&distances));
        self.gather.add_forces(pairs, force);
    }

    /// Adds to the sums, and gives the force.
    #[inline(always)]
    pub fn add_terms<const K: usize>(
        &mut self,
        distances: Distances<Several<V, K>>,
        located: Located<Several<V, K>>,
    ) -> PairForce<Several<V, K>> {
        let Distances { r2, inverse_r, inverse_r2, .. } = distances;
        let (raw, force_shift) = (&mut self.raw, self.geometry.force_shift());
        let terms = if G::FORCES {
            self.function.terms(distances, located)
        } else {
            self.function.terms_for_sums(distances, located)
        };
        for n in 0..if G::SUMS { K } else { 0 } {
            raw.terms[0] = terms.a[0].0[n].mul_add(terms.a[1].0[n], raw.terms[0]);
            if Self::SUMS_SECOND_TERM {
                raw.terms[1] = terms.b[0].0[n].mul_add(terms.b[1].0[n], raw.terms[1]);
            }
            if force_shift.is_some() {
                raw.distance = r2.0[n].mul_add(inverse_r.0[n], raw.distance);
            }
        }
        let whole = match force_shift {
            Some(shift) => Several([-shift; K]).mul_add(inverse_r, terms.force),
            None => terms.force,
        };
        let (second, weight) = (terms.both()[1] * inverse_r2, Several([self.force_weight; K]));
        if F::IS_WEIGHTED { [whole * weight, second * weight] } else { [whole, second] }
    }
}
