//! Numbers that come one or sixteen at a time, so that an equation is written once for f32,
//! f64 and every instruction set.
//!
//! The width is 16 on every machine. Layouts and summation orders then do not depend on the
//! CPU, and a narrower one spends two or four registers on a vector.
//!
//! SIMD instructions are only emitted inside [`Simd::vectorize`]. Everything that a hot loop
//! calls is therefore `#[inline(always)]`, and hot loops use no closures or iterator adaptors
//! that do arithmetic.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod avx512;
mod math;
mod several;
mod shuffles;
mod wide;

use fearless_simd::Simd;
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

pub use math::{exp_m1, ln_1p, sin_cos_turns};
pub use several::Several;
pub(crate) use several::each;
pub use wide::{Double, Single};

pub const LANES: usize = 16;

/// A real number, or a vector of them.
pub trait Number:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
    + SubAssign
{
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask> + Not<Output = Self::Mask>;
    /// Whether series must converge to f64's precision.
    const DOUBLE: bool;

    /// `x` in every lane. `self` only proves that the instruction set is there.
    fn constant(self, x: f64) -> Self;
    /// `self · a + b`.
    fn mul_add(self, a: Self, b: Self) -> Self;
    fn recip(self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    fn floor(self) -> Self;
    fn round(self) -> Self;
    /// 2 to the whole power `self`.
    fn power_of_two(self) -> Self;
    /// `self − ⌊self⌋`.
    fn above_floor(self) -> Self;
    /// `self` times 2 to the power ⌊x⌋. What would be less than 10⁻³⁶ times `self` may come out as that.
    fn scaled_by_floor(self, x: Self) -> Self;
    /// `(m, e)` with `self = m · 2^e` and √½ ≤ m < √2.
    fn split_exponent(self) -> (Self, Self);
    /// False where either side is NaN.
    fn lt(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// The columns of the table's row number `self`, which must be whole and in range.
    fn row_of(self, table: &[[f64; 4]]) -> [Self; 4];

    #[inline(always)]
    fn exp(self) -> Self {
        math::exp(self)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        math::ln(self)
    }
    /// 2 to the power `self`, which must not pass 115.
    #[inline(always)]
    fn exp2(self) -> Self {
        math::exp2(self)
    }
    #[inline(always)]
    fn log2(self) -> Self {
        math::log2(self)
    }
    /// `self` where the mask is set, and exactly zero elsewhere.
    #[inline(always)]
    fn masked(self, mask: Self::Mask) -> Self {
        Self::select(mask, self, self.constant(0.0))
    }
    /// The larger one; `other` if `self` is NaN.
    #[inline(always)]
    fn at_least(self, other: Self) -> Self {
        Self::select(other.lt(self), self, other)
    }
    /// The smaller one; `other` if `self` is NaN.
    #[inline(always)]
    fn at_most(self, other: Self) -> Self {
        Self::select(self.lt(other), self, other)
    }
}

/// Sixteen reals, and the fixed-point coordinates of the same precision.
///
/// A coordinate is an unsigned fraction of the box. The minimum image is then a wrapping
/// subtraction, rescaling the box touches no position, and the resolution is uniform.
pub trait Vector: Number + Send + Sync + 'static {
    type Simd: Simd;
    type Real: Copy + Default + Send + Sync + AddAssign + Into<f64>;
    type Word: Copy + Default + Send + Sync;
    type Fixed: Copy + Send + Sync;
    /// The box's side, in units of a coordinate's last place.
    const BOX: f64;
    /// The registers that one vector takes. Only AVX-512 in f32 has 1.
    const REGISTERS: usize;

    fn simd(self) -> Self::Simd;
    fn splat(simd: Self::Simd, x: f64) -> Self;
    fn from_single(x: Single<Self::Simd>) -> Self;
    fn real(x: f64) -> Self::Real;
    fn from_reals(simd: Self::Simd, lanes: &[Self::Real; LANES]) -> Self;
    fn reals(self) -> [Self::Real; LANES];
    fn real_at(&self, lane: usize) -> Self::Real;
    fn lane_mut(&mut self, lane: usize) -> &mut Self::Real;
    /// 1/√`self`.
    fn recip_sqrt(self) -> Self;
    /// [`Number::row_of`] for the inner loop, from a table at this precision.
    fn look_up(self, table: &[[Self::Real; 4]]) -> [Self; 4];
    /// The same with no check, where the lowest bits of `self` are four times the row's number. That spares each lane a
    /// shift. `ROWS` is a power of two.
    fn look_up_by_bits<const ROWS: usize>(self, table: &[[Self::Real; 4]; ROWS]) -> [Self; 4];
    /// Cuts each octave into 2^`bits` equal intervals. Gives the one that `self` lies in, as [`Self::look_up_by_bits`] takes it,
    /// and `self` less its start.
    fn octave_interval(self, bits: u32) -> [Self; 2];
    /// For each lane, the entry of 32 that the lowest five bits of `self` number. It is slow unless a vector is one register.
    fn permute(self, entries: &[Self; 2]) -> Self;
    /// `self` less the nearest whole number, with ties to even.
    fn past_nearest(self) -> Self;
    /// max(|`self`|, |`other`|), and the same with min. Neither may be NaN.
    fn larger_magnitude(self, other: Self) -> Self;
    fn smaller_magnitude(self, other: Self) -> Self;
    fn copysign(self, sign: Self) -> Self;
    /// Stores the lanes that are below `bound` at the front of `space`, in order, and counts them. It may overwrite sixteen places.
    fn compress_below(self, bound: Self, space: &mut [Self::Real]) -> usize;
    fn mask(simd: Self::Simd, bits: u16) -> Self::Mask;
    fn bits(mask: Self::Mask) -> u16;

    /// The nearest word to a 64-bit fraction of the box.
    fn word(fraction: u64) -> Self::Word;
    fn fraction(word: Self::Word) -> u64;
    fn from_words(simd: Self::Simd, lanes: &[Self::Word; LANES]) -> Self::Fixed;
    fn word_at(fixed: &Self::Fixed, lane: usize) -> Self::Word;
    fn word_mut(fixed: &mut Self::Fixed, lane: usize) -> &mut Self::Word;
    /// One of the four runs of four lanes.
    fn four_words(fixed: &Self::Fixed, which: usize) -> &[Self::Word; 4];
    fn four_mut(&mut self, which: usize) -> &mut [Self::Real; 4];
    /// abcd as abcdabcdabcdabcd.
    fn tile(simd: Self::Simd, four: &[Self::Word; 4]) -> Self::Fixed;
    /// The lanes as a 4 × 4 matrix, transposed. That turns a tile into aaaabbbbccccdddd.
    fn transpose(self) -> Self;
    fn transpose_fixed(fixed: Self::Fixed) -> Self::Fixed;
    /// The sum of the four runs of four lanes.
    fn fold_tiles(self) -> [Self::Real; 4];
    /// The minimum image of `a − b`, in last places.
    fn separation(a: Self::Fixed, b: Self::Fixed) -> Self;
    /// A coordinate in [−BOX/2, BOX/2).
    fn centred(a: Self::Fixed) -> Self;
    fn select_fixed(mask: Self::Mask, yes: Self::Fixed, no: Self::Fixed) -> Self::Fixed;
    /// `a` moved by `self` sides of the box, rounded to the nearest place.
    fn displace(self, a: Self::Fixed) -> Self::Fixed;

    fn from_fn(simd: Self::Simd, mut lane: impl FnMut(usize) -> f64) -> Self {
        Self::from_reals(simd, &std::array::from_fn(|l| Self::real(lane(l))))
    }
    #[inline(always)]
    fn lane(self, lane: usize) -> f64 {
        self.reals()[lane].into()
    }
    /// The sum over the lanes, in every lane.
    #[inline(always)]
    fn total(self) -> Self {
        self.constant(by_halves(self, |a, b| a + b))
    }
    /// Of the lanes that are not NaN.
    #[inline(always)]
    fn largest(self) -> f64 {
        by_halves(self.at_least(self.constant(f64::NEG_INFINITY)), f64::at_least)
    }
}

/// Joins the lanes in four rounds, which is quicker than one by one.
#[inline(always)]
fn by_halves<V: Vector>(vector: V, join: impl Fn(f64, f64) -> f64) -> f64 {
    #[inline(always)]
    fn halved<const HALF: usize>(lanes: &[f64], join: &impl Fn(f64, f64) -> f64) -> [f64; HALF] {
        let mut joined = [0.0; HALF];
        for lane in 0..HALF {
            joined[lane] = join(lanes[lane], lanes[lane + HALF]);
        }
        joined
    }
    let eight = halved::<8>(&vector.reals().map(Into::into), &join);
    let [a, b] = halved::<2>(&halved::<4>(&eight, &join), &join);
    join(a, b)
}

impl Number for f64 {
    type Mask = bool;
    const DOUBLE: bool = true;

    fn constant(self, x: f64) -> Self {
        x
    }
    fn mul_add(self, a: Self, b: Self) -> Self {
        self * a + b
    }
    fn recip(self) -> Self {
        1.0 / self
    }
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    fn abs(self) -> Self {
        f64::abs(self)
    }
    fn floor(self) -> Self {
        f64::floor(self)
    }
    fn round(self) -> Self {
        f64::round_ties_even(self)
    }
    fn power_of_two(self) -> Self {
        f64::exp2(self)
    }
    fn above_floor(self) -> Self {
        self - f64::floor(self)
    }
    fn scaled_by_floor(self, x: Self) -> Self {
        self * f64::exp2(f64::floor(x))
    }
    fn log2(self) -> Self {
        f64::log2(self)
    }
    fn split_exponent(self) -> (Self, Self) {
        let exponent = f64::log2(self).round();
        (self / f64::exp2(exponent), exponent)
    }
    fn exp2(self) -> Self {
        f64::exp2(self)
    }
    fn exp(self) -> Self {
        f64::exp(self)
    }
    fn ln(self) -> Self {
        f64::ln(self)
    }
    fn lt(self, other: Self) -> bool {
        self < other
    }
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }
    fn row_of(self, table: &[[f64; 4]]) -> [Self; 4] {
        table[self as usize]
    }
}
