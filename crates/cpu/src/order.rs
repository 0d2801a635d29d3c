//! Where each particle lies in a pack's rows. One large replica is kept in the order of its clusters, so that the
//! pair pass reads and writes whole runs of lanes, and that order changes with each new neighbour list.

use crate::chunks::MOST_UNSHARED;
use crate::simd::{LANES, Vector};
use rayon::prelude::*;
use std::sync::Arc;

/// For each particle, its row times the particles in a row, plus its place in the row. A species always fills
/// the same places.
pub type Places = Arc<[u32]>;

/// From one order of a large replica to another.
pub struct Permutation {
    /// For each lane of each row, the place that it is taken from. A lane that holds no particle stays.
    sources: Vec<[u32; LANES]>,
}

impl Permutation {
    pub fn new(from: &[u32], to: &[u32], rows: usize) -> Self {
        let mut sources: Vec<_> = (0..rows).map(|row| std::array::from_fn(|l| (row * LANES + l) as u32)).collect();
        from.iter().zip(to).for_each(|(&from, &to)| sources.as_flattened_mut()[to as usize] = from);
        Self { sources }
    }

    /// Rows that are not in use are empty, and stay so.
    #[inline(always)]
    fn apply<T: Copy + Send + Sync>(
        &self,
        rows: &[[T; 3]],
        copy: impl Fn(&mut T, usize, &T, usize) + Sync,
    ) -> Vec<[T; 3]> {
        let moved = |(row, sources): (&[T; 3], &[u32; LANES])| {
            let mut row = *row;
            for (lane, &source) in sources.iter().enumerate() {
                let from = &rows[source as usize / LANES];
                for k in 0..3 {
                    copy(&mut row[k], lane, &from[k], source as usize % LANES);
                }
            }
            row
        };
        rows.par_iter().zip(&self.sources).with_min_len(MOST_UNSHARED / 2).map(moved).collect()
    }

    #[inline(never)]
    pub fn of_vectors<V: Vector>(&self, rows: &[[V; 3]]) -> Vec<[V; 3]> {
        self.apply(rows, |to: &mut V, lane, from, source| *to.lane_mut(lane) = from.real_at(source))
    }

    #[inline(never)]
    pub fn of_positions<V: Vector>(&self, rows: &[[V::Fixed; 3]]) -> Vec<[V::Fixed; 3]> {
        self.apply(rows, |to, lane, from, source| *V::word_mut(to, lane) = V::word_at(from, source))
    }
}
