//! [`Vector`] for f32 and f64, on top of `fearless_simd`.

use super::{LANES, Number, Vector};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8, i32x16, i64x8, mask32x16, mask64x8, u32x4, u32x16, u64x4, u64x8};
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

macro_rules! binary {
    ($name:ident, $op:ident, $method:ident, $($i:tt)+) => {
        impl<S: Simd> $op for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self([$(self.0[$i].$method(other.0[$i])),+])
            }
        }
    };
}

macro_rules! with_constant {
    ($name:ident, $op:ident, $method:ident) => {
        impl<S: Simd> $op<f64> for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

/// A vector made of one or two 512-bit parts, which the indices `$i` enumerate.
macro_rules! wide {
    ($name:ident, $mask:ident, $real:ident, $word:ident, $float:ident, $signed:ident,
     $unsigned:ident, $flags:ident, $four:ident, $parts:literal, [$($i:tt)+], |$single:ident| $widen:expr) => {
        #[derive(Clone, Copy)]
        pub struct $name<S: Simd>(pub [$float<S>; $parts]);

        #[derive(Clone, Copy)]
        pub struct $mask<S: Simd>([$flags<S>; $parts]);

        binary!($name, Add, add, $($i)+);
        binary!($name, Sub, sub, $($i)+);
        binary!($name, Mul, mul, $($i)+);
        binary!($name, Div, div, $($i)+);
        binary!($mask, BitAnd, bitand, $($i)+);
        binary!($mask, BitOr, bitor, $($i)+);
        with_constant!($name, Add, add);
        with_constant!($name, Sub, sub);
        with_constant!($name, Mul, mul);

        impl<S: Simd> Not for $mask<S> {
            type Output = Self;
            #[inline(always)]
            fn not(self) -> Self {
                Self([$(!self.0[$i]),+])
            }
        }

        impl<S: Simd> Neg for $name<S> {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self([$(-self.0[$i]),+])
            }
        }

        impl<S: Simd> AddAssign for $name<S> {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }

        impl<S: Simd> SubAssign for $name<S> {
            #[inline(always)]
            fn sub_assign(&mut self, other: Self) {
                *self = *self - other;
            }
        }

        impl<S: Simd> $name<S> {
            const WIDTH: usize = LANES / $parts;
            const MANTISSA: u32 = $real::MANTISSA_DIGITS - 1;
        }

        impl<S: Simd> Number for $name<S> {
            type Mask = $mask<S>;
            const DOUBLE: bool = $parts == 2;

            #[inline(always)]
            fn constant(self, x: f64) -> Self {
                Self::splat(self.simd(), x)
            }
            #[inline(always)]
            fn mul_add(self, a: Self, b: Self) -> Self {
                Self([$(self.0[$i].mul_add(a.0[$i], b.0[$i])),+])
            }
            #[inline(always)]
            fn recip(self) -> Self {
                // AVX-512's 14-bit estimate and one Newton step are exact to f32's rounding,
                // and faster than its division. Other estimates are too coarse for one step.
                #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
                if !Self::DOUBLE && self.simd().level().as_avx512().is_some() {
                    let estimate = Self([$(self.0[$i].approximate_recip()),+]);
                    return (-self).mul_add(estimate, self.constant(1.0)).mul_add(estimate, estimate);
                }
                self.constant(1.0) / self
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Self([$(self.0[$i].sqrt()),+])
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self([$(self.0[$i].abs()),+])
            }
            #[inline(always)]
            fn floor(self) -> Self {
                Self([$(self.0[$i].floor()),+])
            }
            #[inline(always)]
            fn round(self) -> Self {
                Self([$(self.0[$i].round_ties_even()),+])
            }
            #[inline(always)]
            fn power_of_two(self) -> Self {
                // Adding 2^MANTISSA leaves the biased exponent in the lowest bits.
                let biased = self + ((1u64 << Self::MANTISSA) as f64 + f64::from($real::MAX_EXP - 1));
                Self([$($float::from_bits(biased.0[$i].to_bits() << Self::MANTISSA)),+])
            }
            #[inline(always)]
            fn above_floor(self) -> Self {
                if let Some(rest) = Self::reduce(self) { rest } else { self - self.floor() }
            }
            #[inline(always)]
            fn scaled_by_floor(self, x: Self) -> Self {
                if let Some(scaled) = Self::scalef(self, x) {
                    return scaled;
                }
                self * x.floor().at_least(x.constant(-120.0)).power_of_two()
            }
            #[inline(always)]
            fn split_exponent(self) -> (Self, Self) {
                let lowest = std::$real::consts::FRAC_1_SQRT_2.to_bits();
                let exponent = [$((self.0[$i].to_bits() - lowest).cast_signed() >> Self::MANTISSA),+];
                (
                    Self([$($float::from_bits(self.0[$i].to_bits() - (exponent[$i] << Self::MANTISSA).cast_unsigned())),+]),
                    Self([$(exponent[$i].to_float()),+]),
                )
            }
            #[inline(always)]
            fn lt(self, other: Self) -> Self::Mask {
                $mask([$(self.0[$i].simd_lt(other.0[$i])),+])
            }
            #[inline(always)]
            fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                Self([$(mask.0[$i].select(yes.0[$i], no.0[$i])),+])
            }
            #[inline(always)]
            fn masked(self, mask: Self::Mask) -> Self {
                // AVX-512 masks the instruction that gives `self`. Elsewhere one AND is quicker than a blend.
                #[cfg(target_arch = "x86_64")]
                if self.simd().level().as_avx512().is_some() {
                    return Self::select(mask, self, self.constant(0.0));
                }
                Self([$($float::from_bits(self.0[$i].to_bits() & mask.0[$i].to_vector().cast_unsigned())),+])
            }
            // x86's own minimum and maximum treat NaN just so.
            #[cfg(target_arch = "x86_64")]
            #[inline(always)]
            fn at_least(self, other: Self) -> Self {
                Self([$(self.0[$i].max(other.0[$i])),+])
            }
            #[cfg(target_arch = "x86_64")]
            #[inline(always)]
            fn at_most(self, other: Self) -> Self {
                Self([$(self.0[$i].min(other.0[$i])),+])
            }
            #[inline(always)]
            fn row_of(self, table: &[[f64; 4]]) -> [Self; 4] {
                let rows = self.reals().map(|row| table[row as usize]);
                [0, 1, 2, 3].map(|column| Self::from_fn(self.simd(), |lane| rows[lane][column]))
            }
        }

        impl<S: Simd> Vector for $name<S> {
            type Simd = S;
            type Real = $real;
            type Word = $word;
            type Fixed = [$unsigned<S>; $parts];
            const REGISTERS: usize = size_of::<Self>() / size_of::<S::f32s>();
            const BOX: f64 = (1u128 << $word::BITS) as f64;

            #[inline(always)]
            fn simd(self) -> S {
                self.0[0].simd
            }
            #[inline(always)]
            fn splat(simd: S, x: f64) -> Self {
                Self([$float::splat(simd, x as $real); $parts])
            }
            #[inline(always)]
            fn from_single($single: Single<S>) -> Self {
                Self($widen)
            }
            #[inline(always)]
            fn real(x: f64) -> $real {
                x as $real
            }
            #[inline(always)]
            fn from_reals(simd: S, lanes: &[$real; LANES]) -> Self {
                Self([$($float::from_slice(simd, &lanes[Self::WIDTH * $i..][..Self::WIDTH])),+])
            }
            #[inline(always)]
            fn reals(self) -> [$real; LANES] {
                let mut lanes = [0.0; LANES];
                $(self.0[$i].store_slice(&mut lanes[Self::WIDTH * $i..][..Self::WIDTH]);)+
                lanes
            }
            #[inline(always)]
            fn real_at(&self, lane: usize) -> $real {
                self.0[lane / Self::WIDTH][lane % Self::WIDTH]
            }
            #[inline(always)]
            fn lane_mut(&mut self, lane: usize) -> &mut $real {
                &mut self.0[lane / Self::WIDTH][lane % Self::WIDTH]
            }
            #[inline(always)]
            fn recip_sqrt(self) -> Self {
                match Self::rsqrt14(self) {
                    // One Newton step makes it exact to rounding.
                    Some(y) => (self * y).mul_add(y, self.constant(-1.0)).mul_add(y * -0.5, y),
                    None => self.constant(1.0) / self.sqrt(),
                }
            }
            #[inline(always)]
            fn look_up(self, table: &[[$real; 4]]) -> [Self; 4] {
                let mut rows = [0; LANES];
                $(self.0[$i].to_int::<$signed<S>>().store_slice(&mut rows[Self::WIDTH * $i..][..Self::WIDTH]);)+
                let mut found = [&table[0]; LANES];
                for lane in 0..LANES {
                    found[lane] = &table[rows[lane] as usize];
                }
                Self::columns(self.simd(), &found)
            }
            #[inline(always)]
            fn look_up_by_bits<const ROWS: usize>(self, table: &[[$real; 4]; ROWS]) -> [Self; 4] {
                let (lanes, mut found) = (self.reals(), [&table[0]; LANES]);
                for lane in 0..LANES {
                    let offset = lanes[lane].to_bits() as usize & (4 * (ROWS - 1));
                    found[lane] = &table.as_flattened()[offset..].as_chunks().0[0];
                }
                Self::columns(self.simd(), &found)
            }
            #[inline(always)]
            fn octave_interval(self, bits: u32) -> [Self; 2] {
                let dropped = Self::MANTISSA - bits;
                let start = Self([$($float::from_bits(self.0[$i].to_bits() & ($word::MAX << dropped))),+]);
                [Self([$($float::from_bits(self.0[$i].to_bits() >> (dropped - 2))),+]), self - start]
            }
            #[inline(always)]
            fn permute(self, entries: &[Self; 2]) -> Self {
                if let Some(picked) = Self::permutex2var(self, entries[0], entries[1]) {
                    return picked;
                }
                let (indices, entries) = (self.reals(), entries.map(Self::reals));
                Self::from_reals(self.simd(), &indices.map(|index| entries.as_flattened()[index.to_bits() as usize % 32]))
            }
            #[inline(always)]
            fn past_nearest(self) -> Self {
                if let Some(rest) = Self::reduce_to_nearest(self) { rest } else { self - self.round() }
            }
            #[inline(always)]
            fn larger_magnitude(self, other: Self) -> Self {
                if let Some(larger) = Self::range(self, other) {
                    return larger;
                }
                // Magnitudes have the order of their bits. Compared as reals, they would each get a test for NaN.
                Self([$($float::from_bits(self.0[$i].abs().to_bits().max(other.0[$i].abs().to_bits()))),+])
            }
            #[inline(always)]
            fn smaller_magnitude(self, other: Self) -> Self {
                Self([$($float::from_bits(self.0[$i].abs().to_bits().min(other.0[$i].abs().to_bits()))),+])
            }
            #[inline(always)]
            fn copysign(self, sign: Self) -> Self {
                Self([$(self.0[$i].copysign(sign.0[$i])),+])
            }
            #[inline(always)]
            fn compress_below(self, bound: Self, space: &mut [$real]) -> usize {
                let (space, mut count) = (&mut space[..LANES], 0);
                if Self::REGISTERS == $parts {
                    $(count += compress_below(self.0[$i], bound.0[$i], &mut space[count..]);)+
                } else if Self::REGISTERS == 2 * $parts {
                    $(
                        let (values, bounds) = (self.0[$i].split(), bound.0[$i].split());
                        count += compress_below(values.0, bounds.0, &mut space[count..]);
                        count += compress_below(values.1, bounds.1, &mut space[count..]);
                    )+
                } else {
                    for (value, bound) in self.reals().into_iter().zip(bound.reals()) {
                        space[count] = value;
                        count += usize::from(value < bound);
                    }
                }
                count
            }
            #[inline(always)]
            fn mask(simd: S, bits: u16) -> Self::Mask {
                $mask([$($flags::from_bitmask(simd, u64::from(bits).rotate_right(Self::WIDTH as u32 * $i))),+])
            }
            #[inline(always)]
            fn bits(mask: Self::Mask) -> u16 {
                let mut bits = 0;
                $(bits |= mask.0[$i].to_bitmask().rotate_left(Self::WIDTH as u32 * $i);)+
                bits as u16
            }
            #[inline(always)]
            fn word(fraction: u64) -> $word {
                let dropped = 64 - $word::BITS;
                (fraction.wrapping_add((1 << dropped) >> 1) >> dropped) as $word
            }
            #[inline(always)]
            fn fraction(word: $word) -> u64 {
                (word as u64) << (64 - $word::BITS)
            }
            #[inline(always)]
            fn from_words(simd: S, lanes: &[$word; LANES]) -> Self::Fixed {
                [$($unsigned::from_slice(simd, &lanes[Self::WIDTH * $i..][..Self::WIDTH])),+]
            }
            #[inline(always)]
            fn word_at(fixed: &Self::Fixed, lane: usize) -> $word {
                fixed[lane / Self::WIDTH][lane % Self::WIDTH]
            }
            #[inline(always)]
            fn word_mut(fixed: &mut Self::Fixed, lane: usize) -> &mut $word {
                &mut fixed[lane / Self::WIDTH][lane % Self::WIDTH]
            }
            #[inline(always)]
            fn four_words(fixed: &Self::Fixed, which: usize) -> &[$word; 4] {
                &fixed[4 * which / Self::WIDTH].as_slice().as_chunks().0[which % (Self::WIDTH / 4)]
            }
            #[inline(always)]
            fn four_mut(&mut self, which: usize) -> &mut [$real; 4] {
                &mut self.0[4 * which / Self::WIDTH].as_mut_slice().as_chunks_mut().0[which % (Self::WIDTH / 4)]
            }
            #[inline(always)]
            fn tile(simd: S, four: &[$word; 4]) -> Self::Fixed {
                let four = $four::from_slice(simd, four);
                [Self::repeat(four); $parts]
            }
            #[inline(always)]
            fn transpose_fixed(fixed: Self::Fixed) -> Self::Fixed {
                let transposed = Self([$($float::from_bits(fixed[$i])),+]).transpose();
                [$(transposed.0[$i].to_bits()),+]
            }
            #[inline(always)]
            fn transpose(self) -> Self {
                self.transposed()
            }
            #[inline(always)]
            fn fold_tiles(self) -> [$real; 4] {
                let (low, high) = self.halves();
                let (low, high) = (low + high).split();
                (low + high).to_array()
            }
            #[inline(always)]
            fn separation(a: Self::Fixed, b: Self::Fixed) -> Self {
                Self::centred([$(a[$i] - b[$i]),+])
            }
            #[inline(always)]
            fn centred(a: Self::Fixed) -> Self {
                Self([$(a[$i].cast_signed().to_float()),+])
            }
            #[inline(always)]
            fn select_fixed(mask: Self::Mask, yes: Self::Fixed, no: Self::Fixed) -> Self::Fixed {
                [$(mask.0[$i].select(yes[$i], no[$i])),+]
            }
            #[inline(always)]
            fn displace(self, a: Self::Fixed) -> Self::Fixed {
                let places = ((self - self.round()) * Self::BOX).round();
                [$(a[$i] + places.0[$i].to_int::<$signed<S>>().cast_unsigned()),+]
            }
        }
    };
}

wide!(Single, SingleMask, f32, u32, f32x16, i32x16, u32x16, mask32x16, u32x4, 1, [0], |x| x.0);
wide!(Double, DoubleMask, f64, u64, f64x8, i64x8, u64x8, mask64x8, u64x4, 2, [0 1], |x| x.0[0].widen().into());

/// [`Vector::compress_below`] for one register.
#[inline(always)]
fn compress_below<S: Simd, F: SimdFloat<S>>(values: F, bound: F, space: &mut [F::Element]) -> usize {
    let below = values.simd_lt(bound);
    values.compress(below).store_slice(&mut space[..F::LEN]);
    below.to_bitmask().count_ones() as usize
}
