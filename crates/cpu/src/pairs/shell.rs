//! The pairs so near the cutoff that the barostat's predicted volume may move them across it.

use super::cutoff::{PairCutoff, RawSums};
use crate::simd::Vector;
use fearless_simd::Simd;
use isobar_core::model::potential::{Distance, PairFunction};

/// Whole vectors of r², in the positions' integer units. Many lanes lie outside the shell, so each is tested again.
#[derive(Clone)]
pub struct Shell<V> {
    /// With room to spare, so that the inner loop need not grow it.
    buffer: Vec<V>,
    count: usize,
}

impl<V: Vector> Shell<V> {
    pub fn new() -> Self {
        Self { buffer: Vec::new(), count: 0 }
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// Makes room for at least so many more.
    #[inline(always)]
    pub fn reserve(&mut self, more: usize, any: V) {
        if self.count + more > self.buffer.len() {
            self.buffer.resize(2 * (self.count + more), any);
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Writes into that room. They count only once they are kept.
    #[inline(always)]
    pub fn store<const K: usize>(&mut self, place: usize, squares: [V; K]) {
        self.buffer[place..place + K].copy_from_slice(&squares);
    }

    #[inline(always)]
    pub fn keep_first(&mut self, vectors: usize) {
        self.count = vectors;
    }

    /// Drops the lanes outside the shell, and joins successive vectors that have no lane in common. Each lane keeps its order.
    #[inline(never)]
    pub fn compact(&mut self, edges: Option<[V; 2]>) {
        let Some([inner, outer]) = edges else { return };
        let simd = inner.simd();
        simd.vectorize(
            #[inline(always)]
            || {
                let (inner, outer) = (inner * (V::BOX * V::BOX), outer * (V::BOX * V::BOX));
                let (mut joined, mut used, mut place) = (inner, 0, 0);
                for k in 0..self.count {
                    let square = self.buffer[k];
                    let within = inner.lt(square) & square.lt(outer);
                    let clashes = used & V::bits(within) != 0;
                    (place, used) = (place + usize::from(clashes), std::hint::select_unpredictable(clashes, 0, used));
                    joined = V::select(within, square, joined.masked(V::mask(simd, used)));
                    (self.buffer[place], used) = (joined, used | V::bits(within));
                }
                self.count = place + usize::from(used != 0);
            },
        );
    }

    pub fn extend(&mut self, other: &Self) {
        self.buffer.truncate(self.count);
        self.buffer.extend_from_slice(&other.buffer[..other.count]);
        self.count = self.buffer.len();
    }

    /// The sums over the pairs from (r/L)² = `scaled_cutoff2` out to the shell's outer edge. Their number is left out.
    #[inline(always)]
    pub fn beyond<P: PairFunction>(&self, function: &P, cutoff: &PairCutoff<V>, scaled_cutoff2: V) -> RawSums<V> {
        let (box2, mut sums) = (V::BOX * V::BOX, RawSums::zero(scaled_cutoff2.simd()));
        let Some([inner, outer]) = cutoff.shell else { return sums };
        let (inner, from, outer, unit) =
            (inner * box2, scaled_cutoff2 * box2, outer * box2, cutoff.length2 * box2.recip());
        for &square in &self.buffer[..self.count] {
            let (r2, outside) = (square * unit, inner.lt(square) & !square.lt(from) & square.lt(outer));
            let terms = function.terms(Distance::new(r2, outside)).both();
            sums.terms = [sums.terms[0] + terms[0], sums.terms[1] + terms[1]];
            if cutoff.force_shift.is_some() {
                sums.distance += r2.sqrt().masked(outside);
            }
        }
        sums
    }
}
