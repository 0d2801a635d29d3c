//! From a table's rows, as people make them, to the potential that they stand for.

mod consistency;
mod ends;
mod function;
mod noise;
mod smoothing;

use super::potential::{Knot, Spline, hermite};
use crate::stats::significant;

pub use function::{function_offset, tabulate_function, tail_integral};

/// More rows than this are thinned out, so that a table stays small and is quick to prepare.
const MOST_ROWS: usize = 50_000;
/// With fewer rows than this, the user is told that the interpolation matters.
const FEW_ROWS: usize = 50;

pub struct Tabulated {
    /// In units of `length`.
    pub table: Spline,
    /// A power of two near the size of a particle, so that dividing by it rounds nothing.
    pub length: f64,
    /// A constant that the table lacks; see [`offset`].
    pub offset: f64,
    /// What was done to the rows.
    pub notes: Vec<String>,
}

fn shown(x: f64) -> f64 {
    significant(x, 4)
}

/// The largest magnitude of a column over the outer half of the rows. It stands for the size of
/// the potential outside its core.
fn outer_magnitude(rows: &[Knot], column: usize) -> f64 {
    rows[rows.len() / 2..].iter().map(|row| row[column].abs()).fold(0.0, f64::max)
}

/// The last of these energies, which rise in distance, if it dwarfs their change over the last tenth; else zero. Such a
/// constant, as a table of total energies has, is taken out while it is still in f64, since f32 would round the rest away.
fn offset(energies: &[f64]) -> f64 {
    /// Even Coulomb's law has only 9.
    const DWARFS: f64 = 40.0;
    let [_, .., before, last] = *energies else { return 0.0 };
    let outer = energies[9 * energies.len() / 10..].iter().chain([&before]);
    let change = outer.map(|energy| (energy - last).abs()).fold(0.0, f64::max);
    if last.is_finite() && last.abs() > DWARFS * change { last } else { 0.0 }
}

/// The mean error of Hermite's cubic on each interval. Leaving out a knot shows φ⁗, and the error
/// on an interval of width h averages φ⁗h⁴/720.
fn interpolation_errors(knots: &[Knot]) -> Vec<f64> {
    let fourth_derivative = |three: &[Knot]| {
        let missed = hermite(three[0], three[2], three[1][0])[1] - three[1][1];
        24.0 * missed.abs() / ((three[1][0] - three[0][0]) * (three[2][0] - three[1][0])).powi(2)
    };
    let derivatives: Vec<_> = knots.windows(3).map(fourth_derivative).collect();
    let error = |k: usize| {
        let nearby = &derivatives[k.saturating_sub(1)..derivatives.len().min(k + 1)];
        nearby.iter().sum::<f64>() / nearby.len().max(1) as f64 * (knots[k + 1][0] - knots[k][0]).powi(4) / 720.0
    };
    (0..knots.len() - 1).map(error).collect()
}

/// Takes rows of distance, energy and force, by rising distance. The error says why they stand for
/// no potential.
pub fn tabulate(mut rows: Vec<Knot>) -> Result<Tabulated, String> {
    let mut notes = Vec::new();
    ends::drop_overflow(&mut rows, &mut notes)?;
    ends::end_at_cutoff(&mut rows, &mut notes)?;
    let offset = offset(&rows.iter().map(|row| row[1]).collect::<Vec<_>>());
    rows.iter_mut().for_each(|row| row[1] -= offset);
    let (stride, last) = (rows.len().div_ceil(MOST_ROWS), rows.len() - 1);
    rows = rows.into_iter().enumerate().filter(|(k, _)| k % stride == 0 || *k == last).map(|(_, row)| row).collect();
    ends::drop_unresolved_core(&mut rows, &mut notes);
    consistency::check(&rows, &noise::estimate(&rows))?;
    let turns_over = ends::drop_turned_core(&mut rows, &mut notes)?;

    let noise = noise::estimate(&rows);
    let (knots, errors) = if noise::matters(&rows, &noise) {
        let [energy, force] = [0, 1].map(|k| significant(noise[rows.len() / 2][k].size, 1));
        notes.push(format!(
            "its columns are rounded or noisy (by about {energy:e} in the energy and {force:e} in the force), \
             so a smooth curve was fitted to both"
        ));
        smoothing::fit(&rows, &noise)?
    } else {
        let errors = interpolation_errors(&rows);
        (rows.clone(), errors)
    };
    if rows.len() < FEW_ROWS {
        notes.push(format!("it has only {} usable rows, and is a cubic between each two", rows.len()));
    }
    Ok(Tabulated { offset, ..scaled_table(knots, &errors, turns_over, 2 * Spline::INTERVALS, notes)? })
}

/// The table of these knots, in a unit of length of its own and with at most `most` intervals.
fn scaled_table(
    knots: Vec<Knot>,
    errors: &[f64],
    turns_over: bool,
    most: usize,
    notes: Vec<String>,
) -> Result<Tabulated, String> {
    let exponent = ends::core_exponent(&knots)?;
    let length = (knots[knots.len() - 1][0] / 2.5).log2().round().exp2();
    let knots: Vec<_> = knots.into_iter().map(|[r, energy, force]| [r / length, energy, force * length]).collect();
    Ok(Tabulated { table: Spline::new(&knots, errors, exponent, turns_over, most), length, offset: 0.0, notes })
}
