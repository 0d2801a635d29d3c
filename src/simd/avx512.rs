//! Two instructions that `fearless_simd` has no portable name for.

use fearless_simd::prelude::*;
use fearless_simd::{Avx512, f32x16};
use std::arch::x86_64::{__m512, _mm512_castps_si512, _mm512_permutex2var_ps, _mm512_rsqrt14_ps};

fearless_simd::kernel!(
    #[inline(always)]
    fn rsqrt14(avx512: Avx512, x: __m512) -> __m512 {
        _mm512_rsqrt14_ps(x)
    }
);

fearless_simd::kernel!(
    #[inline(always)]
    fn permutex2var(avx512: Avx512, index: __m512, low: __m512, high: __m512) -> __m512 {
        _mm512_permutex2var_ps(low, _mm512_castps_si512(index), high)
    }
);

#[inline(always)]
fn native(avx512: Avx512, lanes: [f32; 16]) -> __m512 {
    f32x16::from_slice(avx512, &lanes).into()
}

#[inline(always)]
fn lanes(avx512: Avx512, native: __m512) -> [f32; 16] {
    let vector: f32x16<Avx512> = native.simd_into(avx512);
    vector.into()
}

/// 1/√x to 14 bits.
#[inline(always)]
pub fn estimate_recip_sqrt<S: Simd>(x: f32x16<S>) -> Option<f32x16<S>> {
    let avx512 = x.simd.level().as_avx512()?;
    Some(f32x16::from_slice(x.simd, &lanes(avx512, rsqrt14(avx512, native(avx512, x.into())))))
}

#[inline(always)]
pub fn permute<S: Simd>(index: f32x16<S>, low: f32x16<S>, high: f32x16<S>) -> Option<f32x16<S>> {
    let avx512 = index.simd.level().as_avx512()?;
    let picked =
        permutex2var(avx512, native(avx512, index.into()), native(avx512, low.into()), native(avx512, high.into()));
    Some(f32x16::from_slice(index.simd, &lanes(avx512, picked)))
}
