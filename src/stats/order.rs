//! The order of convergence, from errors measured against a reference that has an error too.

use super::{Estimate, linear};
use statrs::distribution::ChiSquared;
use std::ops::Range;

/// A level counts as resolved from this many standard errors on.
pub const RESOLVED: f64 = 3.0;

/// Levels can be almost perfectly correlated. Each variance is raised by this factor, so that the fit does not rest on that.
const RIDGE: f64 = 1.01;
/// The orders that are tried: so many, this far apart.
const SCANNED: u32 = 160;
const SCAN_STEP: f64 = 0.05;
/// A single power is rejected where its χ² has less than this chance.
const LEAST_CHANCE: f64 = 0.01;

/// Generalised least squares for e = C(xᵖ − 1), where x is the step over the reference's. Gives p
/// and χ², or nothing if the best p is at the edge of what is searched.
fn fit(ratios: &[f64], errors: &[f64], covariance: impl Fn(usize, usize) -> f64) -> Option<(Estimate, f64)> {
    let size = errors.len();
    let ridged = |i: usize, j: usize| covariance(i, j) * if i == j { RIDGE } else { 1.0 };
    let weights = linear::solve([size, size], ridged, |i, j| f64::from(i == j), 0.0).complete()?;
    let dot = |a: &[f64], b: &[f64]| {
        (0..size)
            .flat_map(|i| (0..size).map(move |j| (i, j)))
            .map(|(i, j)| a[i] * weights.get(i, j) * b[j])
            .sum::<f64>()
    };
    let model = |p: f64| ratios.iter().map(|x| x.powf(p) - 1.0).collect::<Vec<_>>();
    let misfit = |p: f64| {
        let model = model(p);
        let c = dot(&model, errors) / dot(&model, &model);
        let residuals: Vec<_> = errors.iter().zip(&model).map(|(error, model)| error - c * model).collect();
        dot(&residuals, &residuals)
    };
    // Scan, then close in by thirds.
    let scanned = |k: u32| SCAN_STEP * f64::from(k);
    let best = (1..=SCANNED).min_by(|&a, &b| misfit(scanned(a)).total_cmp(&misfit(scanned(b))));
    let coarse = scanned(best.filter(|best| (2..SCANNED).contains(best))?);
    let (mut low, mut high) = (coarse - SCAN_STEP, coarse + SCAN_STEP);
    for _ in 0..60 {
        let third = (high - low) / 3.0;
        if misfit(low + third) < misfit(high - third) { high -= third } else { low += third }
    }
    let (shape, slope): (_, Vec<_>) = (model(low), ratios.iter().map(|x| x.powf(low) * x.ln()).collect());
    let c = dot(&shape, errors) / dot(&shape, &shape);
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
                if ChiSquared::new(freedom)
                    .map_or(true, |law| super::tail_probability(&law, misfit) > LEAST_CHANCE) =>
            {
                let inflation = if freedom > 0.0 { (misfit / freedom).max(1.0).sqrt() } else { 1.0 };
                return Some((Estimate::new(order.mean, order.error * inflation), levels));
            }
            _ if levels.len() > 2 => levels.start += 1,
            _ => return None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::fit_order;
    use crate::test_support::assert_close;

    #[test]
    fn the_fit_allows_for_the_reference_and_drops_what_does_not_belong() {
        let ratios = [32.0, 16.0, 8.0, 4.0, 2.0];
        let exact = ratios.map(|x: f64| 1e-5 * (x - 1.0));
        let noise = |size: f64| move |i: usize, j: usize| if i == j { size * size } else { 0.0 };
        // A straight line through these on log–log axes has a slope of 1.22.
        let (order, used) = fit_order(&ratios, &exact, noise(1e-7), 0.0).unwrap();
        assert_close(order.mean, 1.0, 1e-4, "the order");
        assert_eq!(used, 0..5);
        assert_eq!(fit_order(&ratios, &exact, noise(1.5e-5), 0.0).unwrap().1, 0..3);
        assert_eq!(fit_order(&ratios, &exact, noise(1e-7), 5e-5).unwrap().1, 0..3);
        assert!(fit_order(&ratios, &exact, noise(7e-5), 0.0).is_none());
        let steep = [2.0 * exact[0], exact[1], exact[2], exact[3], exact[4]];
        assert_eq!(fit_order(&ratios, &steep, noise(1e-7), 0.0).unwrap().1, 1..5);
    }
}
