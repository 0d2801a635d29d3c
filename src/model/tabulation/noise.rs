//! How much rounding or noise a table's columns hold, row by row.

use super::outer_magnitude;
use crate::model::potential::Knot;

/// Differences of this order leave almost nothing of a smooth potential.
const ORDER: usize = 6;
/// Differences that share one estimate. A kink spoils at most `ORDER` of them, so not their median.
const BLOCK: usize = 32;

#[derive(Clone, Copy, Default)]
pub struct RowNoise {
    /// The standard deviation in one row.
    pub size: f64,
    /// The same for independent rows that would average out as slowly. Rounding errs alike in all
    /// the rows that print as one number.
    pub effective: f64,
}

/// The highest divided difference, scaled so that white noise keeps its size.
fn difference(rows: &[Knot], column: usize) -> f64 {
    let width = rows[ORDER][0] - rows[0][0];
    let (mut sum, mut squares) = (0.0, 0.0);
    for (j, row) in rows.iter().enumerate() {
        let others = rows.iter().enumerate().filter(|(k, _)| *k != j);
        let weight = others.map(|(_, other)| (row[0] - other[0]) / width).product::<f64>().recip();
        (sum, squares) = (sum + weight * row[column], squares + weight * weight);
    }
    sum / squares.sqrt()
}

/// Noise makes high differences change sign from row to row, which a steep potential does not
/// (Moré and Wild, 2011).
fn scatter(differences: &[f64]) -> f64 {
    if 2 * differences.windows(2).filter(|two| two[0] * two[1] < 0.0).count() < differences.len() {
        return 0.0;
    }
    let mut sizes: Vec<_> = differences.iter().map(|x| x.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    // The median of |z| is 0.6745 standard deviations.
    sizes[sizes.len() / 2] / 0.6745
}

/// The value of the last digit to which each row was rounded, whether the column has a fixed number
/// of decimals or of significant digits. A column of a few values may be exact, and gets zeros.
fn last_places(rows: &[Knot], column: usize) -> Vec<f64> {
    let power_and_digits = |row: &Knot| {
        let text = format!("{:e}", row[column].abs());
        let (digits, power) = text.split_once('e').unwrap_or((&text, "0"));
        (power.parse::<i32>().unwrap_or(0), digits.replace('.', "").len() as i32)
    };
    // The last row may have been extrapolated.
    let printed = rows[..rows.len() - 1].iter().filter(|row| row[column] != 0.0).map(power_and_digits);
    let (finest, most_digits) = printed
        .fold((i32::MAX, 0), |(finest, most), (power, digits)| (finest.min(power + 1 - digits), most.max(digits)));
    let varied = rows.chunk_by(|a, b| a[column] == b[column]).count() > 2 * ORDER;
    let last_place = |row: &Knot| {
        let by_digits = if row[column] == 0.0 { finest } else { power_and_digits(row).0 + 1 - most_digits };
        if varied { 10f64.powi(finest.max(by_digits)) } else { 0.0 }
    };
    rows.iter().map(last_place).collect()
}

fn of_column(rows: &[Knot], column: usize) -> Vec<RowNoise> {
    let differences: Vec<_> = rows.windows(ORDER + 1).map(|rows| difference(rows, column)).collect();
    let blocks = (differences.len() / BLOCK).max(1);
    let block = |k: usize| &differences[differences.len() * k / blocks..differences.len() * (k + 1) / blocks];
    let scatters: Vec<_> = (0..blocks).map(|k| if block(k).len() < ORDER { 0.0 } else { scatter(block(k)) }).collect();
    let stairs =
        rows.chunk_by(|a, b| a[column] == b[column]).flat_map(|stair| std::iter::repeat_n(stair.len(), stair.len()));
    let noise = |(row, (last_place, stair)): (usize, (f64, usize))| {
        // One block's estimate may be low by chance, or even zero, so its neighbours can raise it.
        let k = row * blocks / rows.len();
        let nearby = scatters[k.saturating_sub(1)..blocks.min(k + 2)].iter().copied().fold(0.0, f64::max);
        let white = if scatters[k] > 0.0 { nearby.min(2.0 * scatters[k]) } else { nearby };
        let rounding = last_place / 12f64.sqrt();
        RowNoise { size: white.max(rounding), effective: white.max(rounding * (stair as f64).sqrt()) }
    };
    last_places(rows, column).into_iter().zip(stairs).enumerate().map(noise).collect()
}

/// For each row, the noise in the energy and in the force.
pub fn estimate(rows: &[Knot]) -> Vec<[RowNoise; 2]> {
    of_column(rows, 1).into_iter().zip(of_column(rows, 2)).map(<[RowNoise; 2]>::from).collect()
}

/// Whether a cubic through the rows would have a rough force: an error δ in the energy adds δ/Δr.
pub fn matters(rows: &[Knot], noise: &[[RowNoise; 2]]) -> bool {
    let typical = outer_magnitude(rows, 2);
    rows.windows(2).zip(noise).any(|(two, [energy, force])| {
        energy.size / (two[1][0] - two[0][0]) + force.size > 1e-3 * (two[0][2].abs() + typical)
    })
}
