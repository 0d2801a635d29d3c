//! The distances of all pairs of a small replica, kept from the virial's pass. A table's sums do not scale with the box,
//! but its distances do, so the predictor's virial needs no geometry and no square root. Where the polynomials are in r², so are
//! these distances.

use super::fitted::Fitted;
use super::function::{Distances, KernelFunction, Located};
use super::list::NeighbourList;
use super::pass::{SpeciesPair, SweepSums};
use crate::simd::{Number, Several, Vector};
use fearless_simd::Simd;
use isobar_core::batch::System;
use isobar_core::model::{CutoffRule, Truncation};
use std::sync::{Mutex, PoisonError};

/// So many vectors are summed apart, which keeps the rounding small.
const RUN: usize = 64;
/// Twice the cutoff must be below this share of the box. A tighter one would too often need further images.
const ROOMY: f64 = 0.98;

/// Room for the distances of each pair of species. A pack borrows it for two stages, so there is one to a thread and not to a pack.
pub struct DistanceSpace<V> {
    /// The vectors that each pair of species needs.
    counts: Vec<usize>,
    spare: Vec<Mutex<Vec<Vec<V>>>>,
}

impl<V: Vector> DistanceSpace<V> {
    /// `None` where keeping distances would not pay.
    pub fn new(
        System { model, expected, .. }: &System,
        species_pairs: &[SpeciesPair<V>],
        lists: &[NeighbourList],
    ) -> Option<Self> {
        let [list] = lists else { return None };
        let one_image = model.cutoff == CutoffRule::Fixed
            && 2.0 * expected.as_ref()?.scaled_cutoff < ROOMY * model.shape.shortest();
        let fitted = species_pairs.iter().all(|pair| pair.fitted().is_some());
        let mut counts = vec![0; species_pairs.len()];
        (one_image && fitted && model.truncation != Truncation::ForceShift).then(|| {
            for block in &list.blocks {
                counts[block.pair] = block.entries.iter().map(|entry| entry.neighbours.len()).sum();
            }
            let spare = (0..rayon::current_num_threads()).map(|_| Mutex::new(vec![Vec::new(); counts.len()]));
            Self { spare: spare.collect(), counts }
        })
    }

    /// Gives this thread's room to `found`, or takes it back.
    fn swap(&self, found: &mut [SweepSums<V>]) {
        let spare = &self.spare[rayon::current_thread_index().unwrap_or(0) % self.spare.len()];
        for (spare, found) in spare.lock().unwrap_or_else(PoisonError::into_inner).iter_mut().zip(found) {
            std::mem::swap(spare, &mut found.distances);
        }
    }

    /// The next pass fills it.
    pub fn lend(&self, found: &mut [SweepSums<V>], zero: V) {
        self.swap(found);
        found.iter_mut().zip(&self.counts).for_each(|(found, &count)| found.distances.resize(count, zero));
    }

    pub fn take_back(&self, found: &mut [SweepSums<V>]) {
        self.swap(found);
        found.iter_mut().for_each(|found| found.distances.clear());
    }
}

/// Σ −rφ′(r) over r = `ratio` × `distances`, for r below `radius`.
#[inline(never)]
pub fn virial<V: Vector>(function: Fitted<V>, distances: &[V], ratio: V, radius: V) -> V {
    ratio.simd().vectorize(
        #[inline(always)]
        move || {
            let [ratio, radius] =
                if <Fitted<V>>::TAKES_ROOT { [ratio, radius] } else { [ratio * ratio, radius * radius] };
            let zero = ratio.constant(0.0);
            let (mut total, mut space) = (zero, [[Several([zero]); 2]; RUN]);
            for run in distances.chunks(RUN) {
                let mut sum = zero;
                if const { <Fitted<V>>::IN_RUNS } {
                    for (&distance, located) in run.iter().zip(&mut space) {
                        *located = function.locate(&scaled([distance], ratio, radius));
                    }
                    for (&distance, &located) in run.iter().zip(&space) {
                        sum = add(function, scaled([distance], ratio, radius), located, sum);
                    }
                } else {
                    let (fours, rest) = run.as_chunks::<4>();
                    for &four in fours {
                        let distances = scaled(four, ratio, radius);
                        sum = add(function, distances, function.locate(&distances), sum);
                    }
                    for &one in rest {
                        let distances = scaled([one], ratio, radius);
                        sum = add(function, distances, function.locate(&distances), sum);
                    }
                }
                total += sum;
            }
            total
        },
    )
}

/// What was kept is r or r², whichever the polynomials take. For the virial they read no other form.
#[inline(always)]
fn scaled<V: Vector, const K: usize>(kept: [V; K], ratio: V, radius: V) -> Distances<Several<V, K>> {
    let (scaled, zero) = (Several(kept) * Several([ratio; K]), Several([ratio.constant(0.0); K]));
    Distances { r: scaled, r2: scaled, inverse_r: zero, inverse_r2: zero, inside: scaled.lt(Several([radius; K])) }
}

#[inline(always)]
fn add<V: Vector, const K: usize>(
    function: Fitted<V>,
    distances: Distances<Several<V, K>>,
    located: Located<Several<V, K>>,
    mut sum: V,
) -> V {
    let [force, to_virial] = function.terms_for_sums(distances, located).a;
    for n in 0..K {
        sum = force.0[n].mul_add(to_virial.0[n], sum);
    }
    sum
}
