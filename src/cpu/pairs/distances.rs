//! The distances of all pairs of a small replica, kept from the virial's pass. A table's sums do not scale with the box,
//! but its distances do, so the predictor's virial needs no geometry and no square root. Where the polynomials are in r², so are
//! these distances.

use super::cutoff::{PairCutoff, RawSums};
use super::function::{Fitted, KernelFunction, Prepared, VectorTable};
use super::list::NeighbourList;
use super::pass::SweepSums;
use crate::batch::{PairSums, System};
use crate::cpu::pack::Pack;
use crate::model::potential::{Distance, Potential};
use crate::model::{CutoffRule, Truncation};
use crate::simd::{Number, Several, Vector};
use fearless_simd::Simd;
use std::sync::{Mutex, PoisonError};

/// So many vectors are summed apart. That keeps the rounding small, and bounds what must be taken again after a NaN.
const RUN: usize = 64;

/// Room for the distances of each pair of species. A pack borrows it for two stages, so there is one to a thread and not to a pack.
pub struct DistanceSpace<V> {
    /// The vectors that each pair of species needs.
    counts: Vec<usize>,
    spare: Vec<Mutex<Vec<Vec<V>>>>,
}

impl<V: Vector> DistanceSpace<V> {
    /// `None` where keeping distances would not pay. A box within 2% of twice the cutoff would too often need further images.
    pub fn new(
        System { model, expected, .. }: &System,
        tables: &[VectorTable<V>],
        lists: &[NeighbourList],
    ) -> Option<Self> {
        let [list] = lists else { return None };
        let one_image =
            model.cutoff == CutoffRule::Fixed && 2.0 * expected.as_ref()?.scaled_cutoff < 0.98 * model.shape.shortest();
        let fitted = !tables.is_empty() && tables.iter().all(|table| table.fitted().is_some());
        let mut counts = vec![0; tables.len()];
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
}

impl<V: Vector> Pack<V> {
    /// The virial at the present volume from the last pass's distances, and the lanes in which no further image is in range.
    #[inline(always)]
    pub(super) fn virial_of_distances(&mut self) -> Option<(V, V::Mask)> {
        let Self { shared, box_state, pairs, .. } = self;
        let (model, workspace, length) = (&shared.system.model, &shared.workspace, box_state.length());
        let (space, Potential::Tables(tables)) = (workspace.distances.as_ref()?, &model.potential) else { return None };
        let mut sums = PairSums::from_array([length.constant(0.0); 4]);
        for (index, &(a, b)) in workspace.species_pairs.iter().enumerate() {
            let pair = model.pair(a, b);
            if pair.epsilon != 0.0
                && let Some(fitted) = workspace.tables[index].fitted()
            {
                let (table, mut raw) = (&tables[pair.table], RawSums::zero(length.simd()));
                let cutoff = PairCutoff::new(table, model, pair, length);
                let ratio = cutoff.length / pairs.cutoffs[index].length;
                raw.terms[0] = virial(&fitted, &pairs.found[index].distances, ratio, cutoff.radius);
                cutoff.finish(table, model, pair, &raw, &mut sums);
            }
        }
        space.swap(&mut pairs.found);
        pairs.found.iter_mut().for_each(|found| found.distances.clear());
        Some((
            box_state.with_tail(sums).virial,
            length.constant(2.0 * model.longest_cutoff() / model.shape.shortest()).lt(length),
        ))
    }
}

/// Σ −rφ′(r) over r = `ratio` × `distances`, for r below `radius`.
#[inline(never)]
fn virial<V: Vector>(function: &Fitted<V>, distances: &[V], ratio: V, radius: V) -> V {
    ratio.simd().vectorize(
        #[inline(always)]
        || {
            let [ratio, radius] =
                if <Fitted<V>>::TAKES_ROOT { [ratio, radius] } else { [ratio * ratio, radius * radius] };
            let zero = ratio.constant(0.0);
            let (mut total, mut room) = (zero, [scaled(function, [radius], ratio); RUN]);
            for run in distances.chunks(RUN) {
                let (mut sum, mut rest) = (zero, &[][..]);
                if const { <Fitted<V>>::IN_RUNS } {
                    for (&distance, kept) in run.iter().zip(&mut room) {
                        *kept = scaled(function, [distance], ratio);
                    }
                    for &kept in &room[..run.len()] {
                        sum = add::<V, 1, true>(function, kept, radius, sum);
                    }
                } else {
                    let groups;
                    (groups, rest) = run.as_chunks::<4>();
                    for &group in groups {
                        sum = add::<V, 4, true>(function, scaled(function, group, ratio), radius, sum);
                    }
                }
                // Taken again one by one, they are summed in the same order, so the other lanes keep their digits.
                if V::bits(!sum.lt(zero.constant(f64::INFINITY))) != 0 {
                    (sum, rest) = (zero, run);
                }
                for &distance in rest {
                    sum = add::<V, 1, false>(function, scaled(function, [distance], ratio), radius, sum);
                }
                total += sum;
            }
            total
        },
    )
}

/// For the virial a table reads only r, what it began, and the mask.
#[inline(always)]
fn scaled<V: Vector, const K: usize>(function: &Fitted<V>, distances: [V; K], ratio: V) -> [Several<V, K>; 3] {
    let r = Several(distances) * Several([ratio; K]);
    let [index, x] = function.begin(r, r);
    [r, index, x]
}

#[inline(always)]
fn add<V: Vector, const K: usize, const ALLOWS_NAN: bool>(
    function: &Fitted<V>,
    [r, index, x]: [Several<V, K>; 3],
    radius: V,
    mut sum: V,
) -> V {
    let inside = r.lt(Several([radius; K]));
    let (distance, prepared) =
        (Distance { r2: r, inverse_r2: r, inside }, Prepared { r, inverse_r: r, begun: [index, x] });
    let [force, r] = if ALLOWS_NAN {
        function.terms_or_nan(distance, prepared).a
    } else {
        function.terms_for_sums(distance, Prepared { r: r.masked(inside), ..prepared }).a
    };
    for n in 0..K {
        sum = force.0[n].mul_add(r.0[n], sum);
    }
    sum
}
