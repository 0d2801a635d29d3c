//! Whether a table's two columns describe one continuous potential.

use super::ends::fall_and_work;
use super::noise::RowNoise;
use super::{outer_magnitude, shown};
use crate::model::potential::Knot;

/// The columns are compared over this many stretches, each long enough to stand clear of noise.
const STRETCHES: usize = 40;

/// By how much the fall in energy misses the force's work, beyond what the trapezoid rule and
/// noise can explain; and the size of the two.
fn mismatch(rows: &[Knot], noise: &[[RowNoise; 2]]) -> (f64, f64) {
    let (fall, work) = fall_and_work(rows);
    let rule: f64 = rows.windows(2).map(|two| 0.5 * (two[0][2] - two[1][2]).abs() * (two[1][0] - two[0][0])).sum();
    let [energy, force] = [0, 1].map(|k| noise.iter().map(|noise| noise[k].size).fold(0.0, f64::max));
    let allowed = rule + 10.0 * (energy + force * (rows[rows.len() - 1][0] - rows[0][0]));
    ((fall - work).abs() - allowed, fall.abs() + work.abs())
}

pub fn check(rows: &[Knot], noise: &[[RowNoise; 2]]) -> Result<(), String> {
    let negligible = 1e-3 * outer_magnitude(rows, 1);
    let disagree = |first: usize, last: usize, share: f64| {
        let (excess, size) = mismatch(&rows[first..=last], &noise[first..=last]);
        excess > (share * size).max(negligible)
    };
    let (intervals, length) = (rows.len() - 1, (rows.len() - 1).div_ceil(STRETCHES));
    let stretches = (0..intervals).step_by(length).map(|first| (first, intervals.min(first + length)));
    let wrong: Vec<_> = stretches.filter(|&(first, last)| disagree(first, last, 0.05)).collect();
    // In a jump the energy changes by far more than the force's work, while the forces fit beside it.
    let jumps = |&k: &usize| disagree(k, k + 1, 0.7) && (k == 0 || !disagree(k - 1, k, 0.05));
    if let Some(k) = (0..intervals).find(jumps).filter(|k| k + 2 <= intervals && !disagree(k + 1, k + 2, 0.05)) {
        return Err(format!(
            "its energy jumps by {} between r = {} and {}, with no force to match. Dynamics needs a continuous \
             potential; smooth the step over several rows",
            shown(rows[k + 1][1] - rows[k][1]),
            shown(rows[k][0]),
            shown(rows[k + 1][0])
        ));
    }
    match (wrong.first(), wrong.last()) {
        (Some(&(first, _)), Some(&(_, last))) => Err(format!(
            "its forces are not minus the slope of its energies between r = {} and {}; check their sign and units",
            shown(rows[first][0]),
            shown(rows[last][0])
        )),
        _ => Ok(()),
    }
}
