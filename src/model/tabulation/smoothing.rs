//! A cubic Hermite spline through noisy rows, by weighted least squares on both columns. Knots
//! are added only where the residuals show that the curve misses the data.

use super::noise::RowNoise;
use super::outer_magnitude;
use crate::model::potential::{Knot, hermite};

/// An interval is split if its residuals are this many standard errors from zero. Thousands are
/// tested, so fewer would split some for their noise.
const SIGNIFICANT: f64 = 4.5;

/// Solves A·x = b by elimination. A is symmetric and positive definite, and `band[i][k]` is its
/// entry (i, i + k).
fn solve_banded(mut band: Vec<[f64; 4]>, mut b: Vec<f64>) -> Vec<f64> {
    let size = b.len();
    for i in 0..size {
        let row = band[i];
        for k in 1..4.min(size - i) {
            let factor = row[k] / row[0];
            (k..4).for_each(|l| band[i + k][l - k] -= factor * row[l]);
            b[i + k] -= factor * b[i];
        }
    }
    for i in (0..size).rev() {
        b[i] = (b[i] - (1..4.min(size - i)).map(|k| band[i][k] * b[i + k]).sum::<f64>()) / band[i][0];
    }
    b
}

/// The best energies and forces at the rows whose numbers are `knots`.
fn least_squares(rows: &[Knot], errors: &[[f64; 2]], knots: &[usize]) -> Vec<Knot> {
    let (mut band, mut right) = (vec![[0.0; 4]; 2 * knots.len()], vec![0.0; 2 * knots.len()]);
    for (interval, ends) in knots.windows(2).enumerate() {
        let (r0, r1) = (rows[ends[0]][0], rows[ends[1]][0]);
        for k in ends[0] + usize::from(interval > 0)..=ends[1] {
            // The spline's response at this row to each of the four values at its interval's ends.
            let basis = [0, 1, 2, 3].map(|which| {
                let unit = |place: usize| f64::from(place == which);
                hermite([r0, unit(0), unit(1)], [r1, unit(2), unit(3)], rows[k][0])
            });
            for (column, i) in [1, 2].into_iter().flat_map(|column| (0..4).map(move |i| (column, i))) {
                let weighted = basis[i][column] / errors[k][column - 1].powi(2);
                right[2 * interval + i] += weighted * rows[k][column];
                (i..4).for_each(|j| band[2 * interval + i][j - i] += weighted * basis[j][column]);
            }
        }
    }
    knots.iter().zip(solve_banded(band, right).chunks(2)).map(|(&k, found)| [rows[k][0], found[0], found[1]]).collect()
}

/// Whether either column's residuals lean one way over a sixth of the interval. A cubic can make
/// them vanish on average over fewer parts.
fn misses(rows: &[Knot], errors: &[[f64; 2]], ends: &[Knot]) -> bool {
    let length = rows.len().div_ceil(6);
    rows.chunks(length).zip(errors.chunks(length)).any(|(rows, errors)| {
        [1, 2].into_iter().any(|column| {
            let residual = |(row, error): (&Knot, &[f64; 2])| {
                (row[column] - hermite(ends[0], ends[1], row[0])[column]) / error[column - 1]
            };
            rows.iter().zip(errors).map(residual).sum::<f64>().abs() > SIGNIFICANT * (rows.len() as f64).sqrt()
        })
    })
}

/// The spline's knots, and the likely error of its energy on each interval.
pub fn fit(rows: &[Knot], noise: &[[RowNoise; 2]]) -> Result<(Vec<Knot>, Vec<f64>), String> {
    let typical = [1, 2].map(|column| outer_magnitude(rows, column));
    // No row counts as exact, so that the weights stay finite.
    let error = |(row, noise): (&Knot, &[RowNoise; 2])| {
        [0, 1].map(|k| noise[k].effective.max(1e-8 * (row[k + 1].abs() + typical[k])).max(1e-100))
    };
    let errors: Vec<_> = rows.iter().zip(noise).map(error).collect();
    let mut numbers = vec![0, rows.len() - 1];
    loop {
        let knots = least_squares(rows, &errors, &numbers);
        let intervals = numbers.windows(2).zip(knots.windows(2));
        let middles: Vec<_> = intervals
            .filter(|(k, ends)| k[1] > k[0] + 1 && misses(&rows[k[0]..=k[1]], &errors[k[0]..=k[1]], ends))
            .map(|(k, _)| k[0].midpoint(k[1]))
            .collect();
        if !knots.as_flattened().iter().all(|x| x.is_finite()) {
            return Err("no smooth curve fits its rows; write them with more digits".into());
        }
        if middles.is_empty() {
            let uncertainty = |k: &[usize]| {
                let [energy, force] =
                    [0, 1].map(|c| errors[k[0]..=k[1]].iter().map(|error| error[c].powi(-2)).sum::<f64>().powf(-0.5));
                // These errors have either sign, so half of them cancel between intervals.
                0.5 * energy.min(force * (rows[k[1]][0] - rows[k[0]][0]))
            };
            return Ok((knots, numbers.windows(2).map(uncertainty).collect()));
        }
        numbers.extend(middles);
        numbers.sort_unstable();
    }
}
