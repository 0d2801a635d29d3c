//! Moves between lanes, which differ between f32 and f64: a table's rows into columns, and a cluster's tiles.

use super::{Double, LANES, Single};
use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8, f32x16, f64x4, f64x8, u32x4, u32x16, u64x4, u64x8};

/// Two rows of a table, side by side.
#[inline(always)]
fn two_rows<S: Simd>(simd: S, rows: &[&[f64; 4]]) -> f64x8<S> {
    f64x4::from_slice(simd, rows[0]).combine(f64x4::from_slice(simd, rows[1]))
}

/// The four columns of eight rows of a table. Loading whole rows and transposing them is several
/// times as fast as loading each number.
#[inline(always)]
fn columns<S: Simd>(simd: S, rows: &[&[f64; 4]]) -> [f64x8<S>; 4] {
    let low = two_rows(simd, &rows[0..2]).deinterleave(two_rows(simd, &rows[2..4]));
    let high = two_rows(simd, &rows[4..6]).deinterleave(two_rows(simd, &rows[6..8]));
    let ((a, c), (b, d)) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
    [a, b, c, d]
}

impl<S: Simd> Single<S> {
    /// Four rows of a table, side by side.
    #[inline(always)]
    fn four_rows(simd: S, rows: &[&[f32; 4]]) -> f32x16<S> {
        let low = f32x4::from_slice(simd, rows[0]).combine(f32x4::from_slice(simd, rows[1]));
        low.combine(f32x4::from_slice(simd, rows[2]).combine(f32x4::from_slice(simd, rows[3])))
    }

    #[inline(always)]
    pub(super) fn columns(simd: S, rows: &[&[f32; 4]; LANES]) -> [Self; 4] {
        #[cfg(target_arch = "x86_64")]
        if let Some(columns) = super::avx2::columns(simd, rows) {
            return columns;
        }
        let low = Self::four_rows(simd, &rows[..4]).deinterleave(Self::four_rows(simd, &rows[4..8]));
        let high = Self::four_rows(simd, &rows[8..12]).deinterleave(Self::four_rows(simd, &rows[12..]));
        let ((a, c), (b, d)) = (low.0.deinterleave(high.0), low.1.deinterleave(high.1));
        [Self([a]), Self([b]), Self([c]), Self([d])]
    }

    #[inline(always)]
    pub(super) fn repeat(four: u32x4<S>) -> u32x16<S> {
        u32x16::block_splat(four)
    }

    #[inline(always)]
    pub(super) fn halves(self) -> (f32x8<S>, f32x8<S>) {
        self.0[0].split()
    }

    #[inline(always)]
    pub(super) fn transposed(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(transposed) = super::avx2::transpose(self) {
            return transposed;
        }
        self.unzip().unzip()
    }

    /// The even lanes, then the odd ones.
    #[inline(always)]
    fn unzip(self) -> Self {
        let (low, high) = self.halves();
        Self([low.unzip_low(high).combine(low.unzip_high(high))])
    }
}

impl<S: Simd> Double<S> {
    #[inline(always)]
    pub(super) fn columns(simd: S, rows: &[&[f64; 4]; LANES]) -> [Self; 4] {
        let (low, high) = (columns(simd, &rows[..8]), columns(simd, &rows[8..]));
        [Self([low[0], high[0]]), Self([low[1], high[1]]), Self([low[2], high[2]]), Self([low[3], high[3]])]
    }

    #[inline(always)]
    pub(super) fn repeat(four: u64x4<S>) -> u64x8<S> {
        four.combine(four)
    }

    #[inline(always)]
    pub(super) fn halves(self) -> (f64x8<S>, f64x8<S>) {
        self.0.into()
    }

    #[inline(always)]
    pub(super) fn transposed(self) -> Self {
        let (even, odd) = self.0[0].deinterleave(self.0[1]);
        Self(even.deinterleave(odd).into())
    }
}
