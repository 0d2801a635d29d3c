//! Loops over a pack's rows, which threads share if one replica is very large. Every such loop is split alike, so a
//! row tends to stay in one core's cache. The chunks follow from the number of rows alone, and their sums are added in
//! order, so no sum depends on the threads.

use fearless_simd::Simd;
use rayon::prelude::*;

/// Up to so many rows, handing them out costs more than it gains.
pub const MOST_UNSHARED: usize = 1024;
const ROWS_PER_CHUNK: usize = 128;

/// Gives `work` each chunk with the number of its first row, and `gather` what that returns. Both must be inlined.
#[inline(always)]
pub fn in_chunks<S: Simd, T: Send, R: Send>(
    simd: S,
    rows: &mut [T],
    work: impl Fn(usize, &mut [T]) -> R + Sync,
    mut gather: impl FnMut(R),
) {
    if rows.len() <= MOST_UNSHARED {
        return gather(work(0, rows));
    }
    for found in on_threads(simd, rows, work) {
        gather(found);
    }
}

#[inline(never)]
fn on_threads<S: Simd, T: Send, R: Send>(
    simd: S,
    rows: &mut [T],
    work: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    let of_chunk = |(number, chunk): (usize, &mut [T])| {
        simd.vectorize(
            #[inline(always)]
            || work(number * ROWS_PER_CHUNK, chunk),
        )
    };
    rows.par_chunks_mut(ROWS_PER_CHUNK).enumerate().map(of_chunk).collect()
}
