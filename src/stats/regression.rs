//! Control variates: a mean, less the part of its error that quantities of known mean explain.

use super::{Estimate, jackknife, linear};

pub const CONTROLS: usize = 4;
/// The constant, the controls and the value.
const COLUMNS: usize = CONTROLS + 2;

/// The means over one independent stretch of samples. The controls have the expectation zero.
pub struct Unit {
    pub weight: f64,
    pub controls: [f64; CONTROLS],
    pub value: f64,
}

/// Weighted sums of products of the columns.
type Products = [[f64; COLUMNS]; COLUMNS];

fn add(mut products: Products, unit: &Unit, origin: f64, sign: f64) -> Products {
    let [a, b, c, d] = unit.controls;
    let row = [1.0, a, b, c, d, unit.value - origin];
    for (i, j) in (0..COLUMNS).flat_map(|i| (0..COLUMNS).map(move |j| (i, j))) {
        products[i][j] += sign * unit.weight * row[i] * row[j];
    }
    products
}

/// The intercept and the slopes. A control that adds nothing to those before it gets no slope.
fn solve(products: Products) -> [f64; COLUMNS - 1] {
    /// The share of a control's square below which what is new in it is only rounding.
    const NOTHING_NEW: f64 = 1e-9;
    let found = linear::solve([COLUMNS - 1, 1], |i, j| products[i][j], |i, _| products[i][COLUMNS - 1], NOTHING_NEW);
    std::array::from_fn(|k| found.get(k, 0))
}

/// The value where the controls are zero, and its slopes by them. The jackknife fits them again for
/// each unit that it leaves out, so its error includes theirs.
pub fn regress(units: &[Unit]) -> (Estimate, [f64; CONTROLS]) {
    let origin = units[0].value;
    let all = units.iter().fold(Products::default(), |products, unit| add(products, unit, origin, 1.0));
    let [intercept, slopes @ ..] = solve(all);
    let found = jackknife::estimate(intercept, units.iter().map(|unit| solve(add(all, unit, origin, -1.0))[0]));
    (Estimate::new(origin + intercept, found.error), slopes)
}
