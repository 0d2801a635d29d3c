//! Numbers that come one or many at a time, so that an equation is written once for f32, f64 and every instruction set.
//!
//! The elementary functions come from their series. `shaders/math.wgsl` has the same ones, because a GPU's own are too
//! coarse: a biased normal is a biased temperature.

use std::f64::consts::{LN_2, LOG2_E, PI};
use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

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
        exp(self)
    }
    #[inline(always)]
    fn ln(self) -> Self {
        ln(self)
    }
    /// 2 to the power `self`, which must not pass 115.
    #[inline(always)]
    fn exp2(self) -> Self {
        exp2(self)
    }
    #[inline(always)]
    fn log2(self) -> Self {
        log2(self)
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

const INVERSE_FACTORIALS: [f64; 15] = {
    let mut table = [1.0; 15];
    let mut n = 1;
    while n < table.len() {
        table[n] = table[n - 1] / n as f64;
        n += 1;
    }
    table
};

/// eˣ − 1 for |x| ≤ ½ ln 2.
#[inline(always)]
fn exp_m1_series<V: Number>(x: V) -> V {
    let terms = if V::DOUBLE { 13 } else { 7 };
    let mut sum = x.constant(INVERSE_FACTORIALS[terms]);
    for n in (1..terms).rev() {
        sum = sum.mul_add(x, x.constant(INVERSE_FACTORIALS[n]));
    }
    sum * x
}

/// eˣ, which stays between e⁻⁸⁰ and e⁸⁰ so that a diverging replica stays finite until its
/// bounds are checked.
#[inline(always)]
pub fn exp<V: Number>(x: V) -> V {
    // ln 2 in two parts, the first so short that its product with n is exact.
    const HIGH: f64 = 0.693_359_375;
    const LOW: f64 = -2.121_944_400_546_905_8e-4;
    let x = x.at_least(x.constant(-80.0)).at_most(x.constant(80.0));
    let n = (x * LOG2_E).round();
    let rest = n.mul_add(x.constant(-LOW), n.mul_add(x.constant(-HIGH), x));
    let power = n.power_of_two();
    exp_m1_series(rest).mul_add(power, power)
}

/// Σ cₖxᵏ⁺¹ + `constant`, by Horner's rule.
#[inline(always)]
fn polynomial<V: Number, const TERMS: usize>(x: V, constant: V, coefficients: [f64; TERMS]) -> V {
    let mut sum = x.constant(coefficients[TERMS - 1]);
    for k in (0..TERMS - 1).rev() {
        sum = sum.mul_add(x, x.constant(coefficients[k]));
    }
    sum.mul_add(x, constant)
}

/// 2ˣ for x ≤ 115. In f32 it takes half the instructions of [`exp`], by the minimax quintic on [0, 1], which is good to 8·10⁻⁸.
#[inline(always)]
#[allow(clippy::approx_constant, clippy::unreadable_literal, reason = "these are a fit's coefficients")]
pub fn exp2<V: Number>(x: V) -> V {
    if V::DOUBLE {
        return exp(x.above_floor() * LN_2).scaled_by_floor(x);
    }
    polynomial(x.above_floor(), x.constant(1.0), [0.693151312, 0.240164450, 0.055799913, 0.009017030, 0.001867130])
        .scaled_by_floor(x)
}

/// log₂x. In f32 it takes a minimax polynomial in t = (m − 1)/(m + 1) for the mantissa m, which is good to 3·10⁻⁸.
#[inline(always)]
#[allow(clippy::approx_constant, clippy::unreadable_literal, reason = "these are a fit's coefficients")]
pub fn log2<V: Number>(x: V) -> V {
    if V::DOUBLE {
        return ln(x) * LOG2_E;
    }
    let (mantissa, exponent) = x.split_exponent();
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    polynomial(t * t, t.constant(2.885391290), [0.961470783, 0.598974758]).mul_add(t, exponent)
}

/// eˣ − 1, accurate for small x too.
#[inline(always)]
pub fn exp_m1<V: Number>(x: V) -> V {
    V::select(x.abs().lt(x.constant(0.34)), exp_m1_series(x), exp(x) - 1.0)
}

/// ln(1 + u) = 2 artanh(u/(2 + u)), for √½ ≤ 1 + u ≤ √2.
#[inline(always)]
fn ln_1p_series<V: Number>(u: V) -> V {
    let terms = if V::DOUBLE { 10 } else { 4 };
    let t = u * (u + 2.0).recip();
    let mut sum = u.constant(2.0 / f64::from(2 * terms + 1));
    for n in (0..terms).rev() {
        sum = sum.mul_add(t * t, u.constant(2.0 / f64::from(2 * n + 1)));
    }
    sum * t
}

#[inline(always)]
pub fn ln<V: Number>(x: V) -> V {
    let (mantissa, exponent) = x.split_exponent();
    exponent.mul_add(x.constant(LN_2), ln_1p_series(mantissa - 1.0))
}

/// ln(1 + u), accurate for small u too.
#[inline(always)]
pub fn ln_1p<V: Number>(u: V) -> V {
    V::select(u.abs().lt(u.constant(0.29)), ln_1p_series(u), ln(u + 1.0))
}

/// The sine and cosine of 2π·turns for |turns| ≤ ½, to f32's precision, from the half angle.
#[inline(always)]
pub fn sin_cos_turns<V: Number>(turns: V) -> (V, V) {
    let half = turns * PI;
    let square = -(half * half);
    let mut sin = half.constant(INVERSE_FACTORIALS[13]);
    let mut cos = half.constant(INVERSE_FACTORIALS[12]);
    for n in (0..6).rev() {
        sin = sin.mul_add(square, half.constant(INVERSE_FACTORIALS[2 * n + 1]));
        cos = cos.mul_add(square, half.constant(INVERSE_FACTORIALS[2 * n]));
    }
    let sin = sin * half;
    ((sin + sin) * cos, (cos - sin) * (cos + sin))
}

/// ln Σ eˣ, with no overflow.
pub fn log_sum_exp(exponents: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = exponents.clone().fold(f64::MIN, f64::max);
    top + exponents.map(|x| (x - top).exp()).sum::<f64>().ln()
}
