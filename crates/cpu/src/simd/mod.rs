//! Vectors of sixteen numbers, in f32 or f64 and on every instruction set.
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
mod several;
mod shuffles;
mod wide;

use fearless_simd::Simd;
use std::ops::AddAssign;

pub use isobar_core::number::{Number, exp_m1, ln_1p, sin_cos_turns};
pub use several::Several;
pub(crate) use several::each;
pub use wide::{Double, Single};

pub const LANES: usize = 16;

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

#[cfg(test)]
mod tests {
    use super::{Double, Single, Vector, exp_m1, ln_1p, sin_cos_turns};
    use fearless_simd::{Level, Simd, dispatch};

    #[track_caller]
    fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
        assert!((found - expected).abs() <= tolerance, "{what}: {found} is not within {tolerance:e} of {expected}");
    }

    #[test]
    fn series_are_exact_to_rounding() {
        fn check<V: Vector>(simd: V::Simd, tolerance: f64) {
            for k in -2000..=2000 {
                let at = |x: f64| (V::splat(simd, x), V::splat(simd, x).lane(0));
                let relative = |found: V, expected: f64, name: &str| {
                    assert_close(found.lane(9), expected, tolerance * expected.abs(), &format!("{name} at {k}"))
                };
                let ((wide, x), (small, u), (positive, y)) =
                    (at(f64::from(k) / 40.0), at((f64::from(k) / 2010.0).powi(5)), at((f64::from(k) / 90.0).exp()));
                relative(wide.exp(), x.exp(), "exp");
                relative(wide.exp2(), x.exp2(), "exp2");
                relative(positive.recip_sqrt(), y.sqrt().recip(), "recip_sqrt");
                relative(exp_m1(small), u.exp_m1(), "exp_m1");
                relative(ln_1p(small), u.ln_1p(), "ln_1p");
                relative(positive.ln(), y.ln(), "ln");
                assert_close(positive.log2().lane(0), y.log2(), tolerance * y.log2().abs().max(0.5), "log2");
                let (turns, t) = at(f64::from(k) / 4000.0);
                let ((sin, cos), expected) = (sin_cos_turns(turns), (std::f64::consts::TAU * t).sin_cos());
                assert_close(sin.lane(0), expected.0, 6e-7, "sin");
                assert_close(cos.lane(0), expected.1, 6e-7, "cos");
            }
        }
        fn both<S: Simd>(simd: S) {
            check::<Single<S>>(simd, 5e-7);
            check::<Double<S>>(simd, 2e-15);
        }
        dispatch!(Level::new(), simd => both(simd));
    }
}
