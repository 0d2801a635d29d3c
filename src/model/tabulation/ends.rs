//! A table's two ends: the core, where its values may be huge or wrong, and the cutoff.

use super::{outer_magnitude, shown};
use crate::model::potential::{Knot, Spline};

/// The fall in energy from one row to another, and the force's work by the trapezoid rule.
pub fn fall_and_work(rows: &[Knot]) -> (f64, f64) {
    let work = rows.windows(2).map(|two| 0.5 * (two[0][2] + two[1][2]) * (two[1][0] - two[0][0])).sum();
    (rows[0][1] - rows[rows.len() - 1][1], work)
}

fn is_zero(row: &Knot) -> bool {
    row[1] == 0.0 && row[2] == 0.0
}

fn drop_first(rows: &mut Vec<Knot>, count: usize, why: &str, notes: &mut Vec<String>) {
    if count > 0 {
        notes.retain(|note| !note.starts_with("the rows inside"));
        notes.push(format!("the rows inside r = {} are left out, because {why}", shown(rows[count][0])));
        rows.drain(..count);
    }
}

/// Drops the first rows where they overflow, or hold zeros in place of infinities.
pub fn drop_overflow(rows: &mut Vec<Knot>, notes: &mut Vec<String>) -> Result<(), String> {
    let overflows = |row: &Knot| !(row[1].abs() < Spline::HIGHEST && row[2].is_finite());
    let mut count = rows.iter().rposition(overflows).map_or(0, |last| last + 1);
    let zeros = rows[count..].iter().take_while(|row| is_zero(row)).count();
    let highest = rows[count..].iter().map(|row| row[1].abs()).fold(0.0, f64::max);
    if rows.get(count + zeros).is_some_and(|row| row[1].abs() > 0.5 * highest) {
        count += zeros;
    }
    if rows.len() - count < 2 {
        return Err(format!("it needs two rows whose energy is below the limit of {:e}", Spline::HIGHEST));
    }
    drop_first(rows, count, "their values are huge or only stand for infinity", notes);
    Ok(())
}

/// Ends the table at the first of its last rows of zeros. LAMMPS's `pair_write` prints zeros from
/// the cutoff on, so that row takes the values that the potential tends to there.
pub fn end_at_cutoff(rows: &mut Vec<Knot>, notes: &mut Vec<String>) -> Result<(), String> {
    let Some(last) = rows.iter().rposition(|row| !is_zero(row)) else {
        return Err("every row is zero; for an ideal gas use the potential `free`".into());
    };
    rows.truncate(last + 2);
    if let [.., [r0, _, f0], [r1, e1, f1], end] = &mut rows[..]
        && is_zero(end)
    {
        let width = end[0] - *r1;
        let change = (*f1 - *f0) * width / (*r1 - *r0);
        if f1.abs() > 2.0 * change.abs() || e1.abs() > 2.0 * f1.abs() * width {
            *end = [end[0], *e1 - width * (*f1 + 0.5 * change), *f1 + change];
            notes.push(format!("its rows are zero from r = {}, which is taken as the cutoff", shown(end[0])));
        }
    }
    Ok(())
}

/// Drops the first rows high up the core where a column is capped, or where the potential changes
/// so fast from row to row that a cubic through them would swing below zero.
pub fn drop_unresolved_core(rows: &mut Vec<Knot>, notes: &mut Vec<String>) {
    let high = 100.0 * outer_magnitude(rows, 1);
    let disagree = |rows: &[Knot]| {
        let ((fall, work), energy) = (fall_and_work(rows), rows[rows.len() - 1][1].abs());
        energy > high && (fall - work).abs() > (0.05 * (fall.abs() + work.abs())).max(0.02 * energy)
    };
    let constant = |column: usize| rows.iter().take_while(|row| row[column] == rows[0][column]).count();
    let run = constant(1).max(constant(2));
    // A flat top that is the potential's own rounds off into the wall, and a cap cuts it at its steepest.
    let steepest = rows.iter().map(|row| row[2]).fold(0.0, f64::max);
    let cuts_the_wall = rows.get(run).is_some_and(|row| row[1] > high && row[2] == steepest);
    let capped = if run > 1 && (disagree(&rows[..run]) || cuts_the_wall) { run } else { 0 };
    let count = capped + rows[capped..].windows(2).take_while(|two| disagree(two)).count();
    if count + 2 <= rows.len() {
        drop_first(rows, count, "they do not resolve the core", notes);
    }
}

/// The n with which |φ′| follows r^−(n + 1) at the first rows: 12 for Lennard-Jones, 1 for Coulomb,
/// −1 for a cone and −2 for a smooth top. The potential is bounded if n < 0.
fn exponent(rows: &[Knot]) -> f64 {
    let [r, _, force] = rows[0];
    let next = rows.iter().find(|row| row[0] > 1.02 * r).unwrap_or(&rows[rows.len() - 1]);
    let exponent = (force / next[2]).ln() / (next[0] / r).ln() - 1.0;
    // A force that could do little work on the way to r = 0 may be all noise, and is no core.
    let highest = rows.iter().map(|row| row[1].abs()).fold(0.0, f64::max);
    let steepest = if force.abs() * r > 0.01 * highest { 60.0 } else { -1.0 };
    if exponent.is_nan() { -2.0 } else { exponent.clamp(-2.0, steepest) }
}

/// Where the core turns over to −∞, as Buckingham's does, keeps the rows from the steepest point
/// of the barrier's outer side on. Returns whether it does.
pub fn drop_turned_core(rows: &mut Vec<Knot>, notes: &mut Vec<String>) -> Result<bool, String> {
    if rows[0][2] >= 0.0 || exponent(rows) < 0.0 {
        return Ok(false);
    }
    let top = rows.iter().position(|row| row[2] > 0.0).unwrap_or(rows.len());
    let repulsive = top..top + rows[top..].iter().take_while(|row| row[2] > 0.0).count();
    let Some(steepest) = repulsive.max_by(|&a, &b| rows[a][2].total_cmp(&rows[b][2])).filter(|k| k + 2 <= rows.len())
    else {
        return Err("it attracts ever more strongly towards r = 0, with no barrier, so the particles would fall into \
                    each other; check its signs"
            .into());
    };
    notes.retain(|note| !note.starts_with("the rows inside"));
    notes.push(format!(
        "it falls towards −∞ inside a barrier of height {} at r = {}; the run stays outside, and the wall is \
         continued inwards from r = {}",
        shown(rows[top][1]),
        shown(rows[top][0]),
        shown(rows[steepest][0])
    ));
    rows.drain(..steepest);
    Ok(true)
}

/// The exponent with which the potential is continued inside its first knot.
pub fn core_exponent(knots: &[Knot]) -> Result<f64, String> {
    let ([first, energy, force], last) = (knots[0], knots[knots.len() - 1][0]);
    if force <= 0.0 && energy <= 0.0 && first > 0.1 * last {
        return Err(format!("it begins at r = {}, outside any repulsive wall; add rows further in", shown(first)));
    }
    Ok(if force > 0.0 { exponent(knots) } else { -2.0 })
}
