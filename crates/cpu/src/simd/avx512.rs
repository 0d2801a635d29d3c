//! Instructions that `fearless_simd` has no portable name for. Each gives `None` where it does not exist.

use super::{Double, Single};
use fearless_simd::prelude::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{
    __m512, _mm512_castps_si512, _mm512_permutex2var_ps, _mm512_range_ps, _mm512_reduce_ps, _mm512_rsqrt14_ps,
    _mm512_scalef_ps,
};

macro_rules! instructions {
    ($($(#[$about:meta])+ $name:ident($($operand:ident),+) = $intrinsic:expr;)+) => {$(
        #[cfg(target_arch = "x86_64")]
        fearless_simd::kernel!(
            #[inline(always)]
            fn $name(avx512: Avx512, $($operand: __m512),+) -> __m512 {
                $intrinsic
            }
        );

        impl<S: Simd> Single<S> {
            $(#[$about])+
            #[inline(always)]
            #[cfg(target_arch = "x86_64")]
            pub(super) fn $name($($operand: Self),+) -> Option<Self> {
                use fearless_simd::f32x16;
                let simd = [$($operand),+][0].0[0].simd;
                let avx512 = simd.level().as_avx512()?;
                let found = $name(avx512, $(f32x16::from_slice(avx512, $operand.0[0].as_slice()).into()),+);
                let found: f32x16<_> = found.simd_into(avx512);
                Some(Self([f32x16::from_slice(simd, found.as_slice())]))
            }

            #[inline(always)]
            #[cfg(not(target_arch = "x86_64"))]
            pub(super) fn $name($($operand: Self),+) -> Option<Self> {
                let _ = ($($operand,)+);
                None
            }
        }

        impl<S: Simd> Double<S> {
            #[inline(always)]
            pub(super) fn $name($($operand: Self),+) -> Option<Self> {
                let _ = ($($operand,)+);
                None
            }
        }
    )+};
}

instructions! {
    /// 1/√x to 14 bits.
    rsqrt14(x) = _mm512_rsqrt14_ps(x);
    /// The entry of 32 that the lowest bits of `index` number.
    permutex2var(index, low, high) = _mm512_permutex2var_ps(low, _mm512_castps_si512(index), high);
    /// x − ⌊x⌋. The 9 asks for rounding down, and no exceptions.
    reduce(x) = _mm512_reduce_ps::<9>(x);
    /// x less the nearest whole number, with ties to even.
    reduce_to_nearest(x) = _mm512_reduce_ps::<8>(x);
    /// max(|x|, |y|). The 11 asks for the larger magnitude, with its sign cleared.
    range(x, y) = _mm512_range_ps::<11>(x, y);
    /// y·2^⌊x⌋.
    scalef(y, x) = _mm512_scalef_ps(y, x);
}
