//! LAMMPS `pair_style table` files: sections of a keyword, a line of parameters, and rows of
//! index, distance, energy and force.

use super::text::quoted;
use super::{LammpsUnits, Lines};
use crate::error::Result;
use crate::model::Units;
use crate::notice::Notices;

const MOST_ROWS: i64 = 1_000_000;

/// Distance, energy and force.
type Row = [f64; 3];

fn next_content(lines: &mut Lines) -> Result<Option<String>> {
    while let Some(line) = lines.next_filled()? {
        let content = line.split('#').next().unwrap_or_default().trim();
        if !content.is_empty() {
            return Ok(Some(content.to_owned()));
        }
    }
    Ok(None)
}

fn expect_content(lines: &mut Lines) -> Result<String> {
    next_content(lines)?.ok_or_else(|| lines.error("the table is truncated"))
}

/// The number of rows, and the words after it.
fn read_parameters(lines: &mut Lines) -> Result<(i64, String)> {
    let line = expect_content(lines)?.to_ascii_uppercase();
    let words: Vec<_> = line.split_whitespace().collect();
    let ["N", count, rest @ ..] = &words[..] else {
        return Err(lines.error(format!("expected \"N\" and the number of rows, found {}", quoted(&line))));
    };
    let count = lines.integer(count)?;
    if !(2..=MOST_ROWS).contains(&count) {
        return Err(lines.error(format!("{count} rows is outside the limits of 2 to {MOST_ROWS}")));
    }
    Ok((count, rest.join(" ")))
}

/// The power of r that is evenly spaced, and the first and last distance.
type Spacing = (f64, f64, f64);

fn distance((power, low, high): Spacing, index: usize, count: usize) -> f64 {
    let along = index as f64 / (count - 1) as f64;
    (low.powf(power) * (1.0 - along) + high.powf(power) * along).powf(power.recip())
}

fn is_not_finite(word: &str) -> bool {
    word.parse::<f64>().is_ok_and(|x| !x.is_finite())
}

/// The value of a number's last printed digit.
fn last_place(word: &str) -> f64 {
    let (digits, exponent) = word.split_once(['e', 'E', 'd', 'D']).unwrap_or((word, "0"));
    let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    10f64.powf(exponent.parse::<f64>().unwrap_or(0.0) - decimals as f64)
}

/// Puts distances that are an even grid in r or r², but for their rounding, back on that grid. A
/// short table may have been spaced by hand, and stays. Returns whether they are such a grid.
fn respace(rows: &mut [Row], last_places: &[f64]) -> bool {
    let (count, low, high) = (rows.len(), rows[0][0], rows[rows.len() - 1][0]);
    let fits = |spacing: &Spacing| {
        let near = |k: usize| (rows[k][0] - distance(*spacing, k, count)).abs() <= last_places[k].min(0.005 * high);
        count >= 50 && (0.0..high).contains(&low) && (0..count).all(near)
    };
    let spacing = [(1.0, low, high), (2.0, low, high)].into_iter().find(fits);
    for (spacing, (k, row)) in spacing.into_iter().cycle().zip(rows.iter_mut().enumerate()) {
        row[0] = distance(spacing, k, count);
    }
    spacing.is_some()
}

fn read_rows(lines: &mut Lines, count: i64, options: &str) -> Result<Vec<Row>> {
    // With R or RSQ, LAMMPS spaces the distances itself and ignores their column.
    let mut spacing = None;
    for option in options.split_whitespace().collect::<Vec<_>>().chunks(3) {
        match option {
            [kind @ ("R" | "RSQ"), low, high] => {
                spacing = Some((if *kind == "R" { 1.0 } else { 2.0 }, lines.real(low)?, lines.real(high)?))
            }
            ["FPRIME" | "FP", _, _] => {}
            _ => {
                return Err(
                    lines.error(format!("{} cannot be read; write the table with R or RSQ", quoted(&option.join(" "))))
                );
            }
        }
    }
    let (mut rows, mut last_places, mut out_of_order) = (Vec::<Row>::new(), Vec::new(), None);
    for index in 0..count {
        let line = expect_content(lines)?;
        let words = lines.words(&line, 4, "index, distance, energy and force")?;
        // The rows nearest r = 0 may have overflowed.
        let in_core = rows.last().is_none_or(|last| !last[1].is_finite() || !last[2].is_finite());
        let value = |word: &str| if in_core && is_not_finite(word) { Ok(f64::INFINITY) } else { lines.real(word) };
        let r = spacing.map_or(lines.real(words[1])?, |spacing| distance(spacing, index as usize, count as usize));
        if !rows.last().map_or(r >= 0.0, |last| r > last[0]) {
            out_of_order.get_or_insert(lines.number);
        }
        rows.push([r, value(words[2])?, value(words[3])?]);
        last_places.push(last_place(words[1]));
    }
    let respaced = spacing.is_none() && respace(&mut rows, &last_places);
    match out_of_order {
        Some(line) if !respaced => Err(lines.error_at(line, "the distances must rise, from zero or more")),
        _ => Ok(rows),
    }
}

/// The file's unit of energy in ours. `pair_write` names it on the first line.
fn energy_unit(lines: &mut Lines, units: Units, notices: &mut Notices) -> Result<f64> {
    let Some(style) = lines.peek_filled()?.and_then(LammpsUnits::named_in) else { return Ok(1.0) };
    style.warn_if_reduced(units, notices);
    if units == Units::Reduced {
        return Ok(1.0);
    }
    let cure = "physical units take real or metal, or Å and kJ/mol with no UNITS tag";
    style.energy().ok_or_else(|| lines.error(format!("the table is in LAMMPS's units {}; {cure}", style.name())))
}

/// The section with this keyword, which may be left out if the file has only one. Gives its
/// rows as they are printed, and their unit of energy in ours.
pub fn read(mut lines: Lines, keyword: Option<&str>, units: Units, notices: &mut Notices) -> Result<(Vec<Row>, f64)> {
    let unit = energy_unit(&mut lines, units, notices)?;
    let (mut names, mut only) = (Vec::new(), None);
    while let Some(line) = next_content(&mut lines)? {
        let name = line.split_whitespace().next().unwrap_or_default();
        let (count, options) = read_parameters(&mut lines)?;
        only = None;
        if keyword.map_or(names.is_empty(), |keyword| keyword.eq_ignore_ascii_case(name)) {
            only = Some((read_rows(&mut lines, count, &options)?, unit));
            if keyword.is_some() {
                break;
            }
        } else {
            // As in LAMMPS, the other sections may hold anything.
            (0..count).try_for_each(|_| expect_content(&mut lines).map(drop))?;
        }
        if names.len() < 20 {
            names.push(quoted(name));
        }
    }
    only.ok_or_else(|| {
        lines.error(if names.is_empty() {
            "the file holds no table".to_owned()
        } else {
            format!("choose one of the tables {} with `table_keyword`", names.join(", "))
        })
    })
}
