//! Control variates: a mean, less the part of its error that quantities of known mean explain.

use super::Estimate;

pub const CONTROLS: usize = 3;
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
    let [a, b, c] = unit.controls;
    let row = [1.0, a, b, c, unit.value - origin];
    for (i, j) in (0..COLUMNS).flat_map(|i| (0..COLUMNS).map(move |j| (i, j))) {
        products[i][j] += sign * unit.weight * row[i] * row[j];
    }
    products
}

/// The intercept and the slopes, by Gauss–Jordan elimination. A control that adds nothing to those
/// before it gets no slope.
fn solve(mut products: Products) -> [f64; COLUMNS - 1] {
    let (sizes, mut used) = (products, [false; COLUMNS - 1]);
    for k in 0..COLUMNS - 1 {
        used[k] = products[k][k] > 1e-9 * sizes[k][k];
        for i in (0..COLUMNS - 1).filter(|&i| used[k] && i != k) {
            let (factor, pivot) = (products[i][k] / products[k][k], products[k]);
            products[i].iter_mut().zip(pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    std::array::from_fn(|k| if used[k] { products[k][COLUMNS - 1] / products[k][k] } else { 0.0 })
}

/// The value where the controls are zero, and its slopes by them. The jackknife fits them again for
/// each unit that it leaves out, so its error includes theirs.
pub fn regress(units: &[Unit]) -> (Estimate, [f64; CONTROLS]) {
    let (count, origin) = (units.len() as f64, units[0].value);
    let all = units.iter().fold(Products::default(), |products, unit| add(products, unit, origin, 1.0));
    let [intercept, slopes @ ..] = solve(all);
    let shifts = units.iter().map(|unit| solve(add(all, unit, origin, -1.0))[0] - intercept);
    let (sum, squares) = shifts.fold((0.0, 0.0), |(sum, squares), shift| (sum + shift, squares + shift * shift));
    let variance = (count - 1.0) / count * (squares - sum * sum / count);
    (Estimate::new(origin + intercept, variance.max(0.0).sqrt()), slopes)
}
