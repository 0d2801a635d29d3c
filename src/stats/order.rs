//! The order of convergence, from errors measured against a reference that has an error too.

use super::Estimate;
use statrs::distribution::ChiSquared;
use std::ops::Range;

/// A level counts as resolved from this many standard errors on.
pub const RESOLVED: f64 = 3.0;

/// The lower Cholesky factor of a covariance matrix.
struct Whitener(Vec<Vec<f64>>);

impl Whitener {
    fn new(size: usize, covariance: impl Fn(usize, usize) -> f64) -> Self {
        let mut factor = Self(Vec::new());
        for i in 0..size {
            let mut row = factor.apply((0..i).map(|j| covariance(i, j)));
            // Levels can be almost perfectly correlated. The ridge keeps the fit from resting on that.
            row.push((1.01 * covariance(i, i) - dot(&row, &row)).sqrt());
            factor.0.push(row);
        }
        factor
    }

    /// Turns correlated values into independent ones of unit variance.
    fn apply(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut white = Vec::new();
        for (value, row) in values.zip(&self.0) {
            white.push((value - dot(row, &white)) / row[white.len()]);
        }
        white
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Generalised least squares for e = C(xᵖ − 1), where x is the step over the reference's. Gives p
/// and χ², or nothing if the best p is at the edge of what is searched.
fn fit(ratios: &[f64], errors: &[f64], covariance: impl Fn(usize, usize) -> f64) -> Option<(Estimate, f64)> {
    let whitener = Whitener::new(errors.len(), covariance);
    let data = whitener.apply(errors.iter().copied());
    let model = |p: f64| whitener.apply(ratios.iter().map(|x| x.powf(p) - 1.0));
    let misfit = |p: f64| {
        let model = model(p);
        let c = dot(&model, &data) / dot(&model, &model);
        data.iter().zip(&model).map(|(d, m)| (d - c * m).powi(2)).sum::<f64>()
    };
    // Scan, then close in by thirds.
    let coarse = (1..=160)
        .map(|k| 0.05 * f64::from(k))
        .min_by(|a, b| misfit(*a).total_cmp(&misfit(*b)))
        .filter(|p| (0.06..7.99).contains(p))?;
    let (mut low, mut high) = (coarse - 0.05, coarse + 0.05);
    for _ in 0..60 {
        let third = (high - low) / 3.0;
        if misfit(low + third) < misfit(high - third) { high -= third } else { low += third }
    }
    let (shape, slope) = (model(low), whitener.apply(ratios.iter().map(|x| x.powf(low) * x.ln())));
    let c = dot(&shape, &data) / dot(&shape, &shape);
    let information = c * c * (dot(&slope, &slope) - dot(&slope, &shape).powi(2) / dot(&shape, &shape));
    Some((Estimate::new(low, information.sqrt().recip()), misfit(low)))
}

/// Fits the levels, coarsest first, that stand clear of their noise and of `floor` and share one
/// sign. Coarse levels that a single power does not fit are left out, since higher-order terms
/// rule there. Gives the order and the levels used, or nothing if fewer than two remain.
pub fn fit_order(
    ratios: &[f64],
    errors: &[f64],
    covariance: impl Fn(usize, usize) -> f64,
    floor: f64,
) -> Option<(Estimate, Range<usize>)> {
    let resolved = |i: usize| errors[i].abs() > floor.max(RESOLVED * covariance(i, i).sqrt());
    let run = |start: usize| {
        start..(start..errors.len()).find(|&i| !resolved(i) || errors[i] * errors[start] < 0.0).unwrap_or(errors.len())
    };
    let mut levels = (0..errors.len()).map(run).max_by_key(Range::len).filter(|levels| levels.len() >= 2)?;
    loop {
        let first = levels.start;
        let fitted = fit(&ratios[levels.clone()], &errors[levels.clone()], |i, j| covariance(first + i, first + j));
        let freedom = (levels.len() - 2) as f64;
        match fitted {
            Some((order, misfit))
                if ChiSquared::new(freedom).map_or(true, |law| super::tail_probability(&law, misfit) > 0.01) =>
            {
                let inflation = if freedom > 0.0 { (misfit / freedom).max(1.0).sqrt() } else { 1.0 };
                return Some((Estimate::new(order.mean, order.error * inflation), levels));
            }
            _ if levels.len() > 2 => levels.start += 1,
            _ => return None,
        }
    }
}
