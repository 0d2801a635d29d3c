//! Gauss and Legendre's rule on the interval from 0 to 1, for values that have errors.

use super::Estimate;
use std::f64::consts::PI;

/// The polynomials of this order and the one before, at x.
fn legendre(order: usize, x: f64) -> [f64; 2] {
    let next = |[last, before]: [f64; 2], n: f64| [((2.0 * n + 1.0) * x * last - n * before) / (n + 1.0), last];
    (0..order).map(|n| n as f64).fold([1.0, 0.0], next)
}

/// Node number `index` of so many, in rising order, and its weight.
pub fn node(index: usize, count: usize) -> [f64; 2] {
    let (n, mut slope) = (count as f64, 0.0);
    let mut x = -(PI * (index as f64 + 0.75) / (n + 0.5)).cos();
    for _ in 0..8 {
        let [value, before] = legendre(count, x);
        slope = n * (x * value - before) / (x * x - 1.0);
        x -= value / slope;
    }
    [0.5 * (1.0 + x), 1.0 / ((1.0 - x * x) * slope * slope)]
}

/// The integral from independent `values` at the nodes, and how far the rule itself may be off.
///
/// With n nodes the rule misses the function's Legendre coefficient of order 2n. The coefficients of a smooth function fall
/// geometrically, so that one is about the square of the last known one over the largest.
pub fn integrate(values: &[Estimate]) -> (Estimate, f64) {
    let count = values.len();
    let coefficient = |order: usize| {
        let term = |(k, value): (usize, &Estimate)| {
            let [x, weight] = node(k, count);
            value.scaled((2 * order + 1) as f64 * weight * legendre(order, 2.0 * x - 1.0)[0])
        };
        values.iter().enumerate().map(term).fold(Estimate::new(0.0, 0.0), |sum, term| sum.minus(term.scaled(-1.0)))
    };
    let (largest, last) =
        ((1..count).map(|order| coefficient(order).mean.abs()).fold(1e-300, f64::max), coefficient(count - 1));
    (coefficient(0), 2.0 * (last.mean.powi(2) - last.error.powi(2)).max(0.0) / largest)
}

#[cfg(test)]
mod tests {
    use super::{Estimate, integrate, node};

    #[test]
    fn the_doubt_covers_what_a_pole_nearby_leaves() {
        for (count, gap) in [(8, 0.3), (8, 0.03), (16, 0.01)] {
            let values: Vec<_> = (0..count).map(|k| Estimate::new((node(k, count)[0] + gap).recip(), 0.0)).collect();
            let (found, doubt) = integrate(&values);
            let missed = (found.mean - (1.0 + gap.recip()).ln()).abs();
            assert!(missed < doubt && doubt < 1e-4 + 20.0 * missed, "{gap}: {missed} and {doubt}");
        }
    }
}
