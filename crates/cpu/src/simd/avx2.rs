//! Transpositions on AVX2, in fewer shuffles across the halves of a register than the portable ones take.

use super::{LANES, Single};
use fearless_simd::prelude::*;
use fearless_simd::{Avx2, f32x4, f32x8, f32x16};
use std::arch::x86_64::{
    __m256, _mm256_permutevar8x32_ps, _mm256_setr_epi32, _mm256_shuffle_ps, _mm256_unpackhi_ps, _mm256_unpacklo_ps,
};

fearless_simd::kernel!(
    /// Each half of the four registers as a 4 × 4 matrix, transposed.
    #[inline(always)]
    fn transposed(avx2: Avx2, a: __m256, b: __m256, c: __m256, d: __m256) -> [__m256; 4] {
        let low = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
        let high = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
        [
            _mm256_shuffle_ps::<0x44>(low[0], low[1]),
            _mm256_shuffle_ps::<0xee>(low[0], low[1]),
            _mm256_shuffle_ps::<0x44>(high[0], high[1]),
            _mm256_shuffle_ps::<0xee>(high[0], high[1]),
        ]
    }
);

fearless_simd::kernel!(
    /// One 4 × 4 matrix, with two rows to a register.
    #[inline(always)]
    fn one_transposed(avx2: Avx2, low: __m256, high: __m256) -> [__m256; 2] {
        let order = _mm256_setr_epi32(0, 4, 2, 6, 1, 5, 3, 7);
        let (low, high) = (_mm256_permutevar8x32_ps(low, order), _mm256_permutevar8x32_ps(high, order));
        [_mm256_shuffle_ps::<0x44>(low, high), _mm256_shuffle_ps::<0xee>(low, high)]
    }
);

#[inline(always)]
fn joined<S: Simd>(simd: S, avx2: Avx2, [low, high]: [__m256; 2]) -> Single<S> {
    let whole = f32x8::simd_from(avx2, low).combine(f32x8::simd_from(avx2, high));
    Single([f32x16::from_slice(simd, whole.as_slice())])
}

/// The lanes as a 4 × 4 matrix, transposed, or `None` if the instruction set is not AVX2.
#[inline(always)]
pub(super) fn transpose<S: Simd>(Single([lanes]): Single<S>) -> Option<Single<S>> {
    let fearless_simd::Level::Avx2(avx2) = lanes.simd.level() else { return None };
    let (low, high) = f32x16::from_slice(avx2, lanes.as_slice()).split();
    Some(joined(lanes.simd, avx2, one_transposed(avx2, low.into(), high.into())))
}

/// Rows k and k + 4, side by side.
#[inline(always)]
fn two_rows(avx2: Avx2, rows: &[&[f32; 4]], k: usize) -> __m256 {
    f32x4::from_slice(avx2, rows[k]).combine(f32x4::from_slice(avx2, rows[k + 4])).into()
}

/// The four columns of eight rows.
#[inline(always)]
fn of_eight(avx2: Avx2, rows: &[&[f32; 4]]) -> [__m256; 4] {
    transposed(avx2, two_rows(avx2, rows, 0), two_rows(avx2, rows, 1), two_rows(avx2, rows, 2), two_rows(avx2, rows, 3))
}

/// The four columns of sixteen rows, or `None` if the instruction set is not AVX2.
#[inline(always)]
pub(super) fn columns<S: Simd>(simd: S, rows: &[&[f32; 4]; LANES]) -> Option<[Single<S>; 4]> {
    let fearless_simd::Level::Avx2(avx2) = simd.level() else { return None };
    let (low, high) = (of_eight(avx2, &rows[..8]), of_eight(avx2, &rows[8..]));
    let mut columns = [Single([f32x16::splat(simd, 0.0)]); 4];
    for (k, column) in columns.iter_mut().enumerate() {
        *column = joined(simd, avx2, [low[k], high[k]]);
    }
    Some(columns)
}
