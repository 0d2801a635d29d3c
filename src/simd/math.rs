//! Elementary functions from their series. `shaders/math.wgsl` has the same ones, because a
//! GPU's own are too coarse: a biased normal is a biased temperature.

use super::Number;
use std::f64::consts::{LN_2, LOG2_E, PI};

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
