//! LAMMPS `pair_style table` files: sections of a keyword, a line of parameters, and rows of
//! index, distance, energy and force.

use super::text::quoted;
use super::{LammpsUnits, Lines};
use crate::error::Result;
use crate::model::Units;
use crate::notice::Notices;
use crate::stats::significant;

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

/// The number of rows, and the line's other words. They may come in any order.
fn read_parameters(lines: &mut Lines) -> Result<(usize, String)> {
    let line = expect_content(lines)?.to_ascii_uppercase();
    let mut words: Vec<_> = line.split_whitespace().collect();
    let Some(place) = words.windows(2).position(|two| two[0] == "N") else {
        return Err(lines.error(format!("expected \"N\" and the number of rows, found {}", quoted(&line))));
    };
    let count = lines.integer(words[place + 1])?;
    if !(2..=MOST_ROWS).contains(&count) {
        return Err(lines.error(format!("{count} rows is outside the limits of 2 to {MOST_ROWS}")));
    }
    words.drain(place..place + 2);
    Ok((count as usize, words.join(" ")))
}

/// One table of a file, as text with the numbers of its lines.
struct TableSection {
    name: String,
    options: (usize, String),
    rows: Vec<(usize, String)>,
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

/// `lines` only words the errors.
fn parse_rows(lines: &mut Lines, section: &TableSection, notices: &mut Notices) -> Result<Vec<Row>> {
    let (count, (first_line, options)) = (section.rows.len(), &section.options);
    lines.number = *first_line;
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
    let mut contradicted = None;
    for (index, (number, line)) in section.rows.iter().enumerate() {
        lines.number = *number;
        let words = lines.words(line, 4, "index, distance, energy and force")?;
        // The rows nearest r = 0 may have overflowed.
        let in_core = rows.last().is_none_or(|last| !last[1].is_finite() || !last[2].is_finite());
        let value = |word: &str| if in_core && is_not_finite(word) { Ok(f64::INFINITY) } else { lines.real(word) };
        let listed = lines.real(words[1])?;
        let r = spacing.map_or(listed, |spacing| distance(spacing, index, count));
        if (r - listed).abs() > last_place(words[1]).min(0.01 * r).max(1e-6 * r) {
            contradicted.get_or_insert(format!(
                "the distance {listed} contradicts the range of R or RSQ, which gives {}",
                significant(r, 7)
            ));
        }
        if !rows.last().map_or(r >= 0.0, |last| r > last[0]) {
            out_of_order.get_or_insert(lines.number);
        }
        rows.push([r, value(words[2])?, value(words[3])?]);
        last_places.push(last_place(words[1]));
    }
    if let Some(how) = contradicted {
        let cause = format!(
            "in the table {} {how}. The range is used, as in LAMMPS; mend it, or leave it out",
            quoted(&section.name)
        );
        notices.warn("table-error", cause);
    }
    let respaced = spacing.is_none() && respace(&mut rows, &last_places);
    match out_of_order {
        Some(line) if !respaced => Err(lines.error_at(line, "the distances must rise, from zero or more")),
        _ => Ok(rows),
    }
}

/// What is known of a table's units, beside its own tag.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub of_run: Units,
    /// As the user names them.
    pub given: Option<&'a LammpsUnits>,
    pub of_configuration: Option<&'a LammpsUnits>,
}

/// The file's unit of energy in ours. `pair_write` names it on the first line.
fn energy_unit(lines: &mut Lines, known: Known, notices: &mut Notices) -> Result<f64> {
    let tag = lines.peek_filled()?.and_then(LammpsUnits::named_in);
    if let Some((tag, _)) = tag.as_ref().zip(known.given).filter(|(tag, given)| tag.name() != given.name()) {
        return Err(lines.error(format!("the table is in LAMMPS's units {}; leave out `table_units`", tag.name())));
    }
    let Some(style) = tag.as_ref().or(known.given) else {
        if known.of_run == Units::Physical {
            let beside = known.of_configuration.filter(|style| style.energy().is_some());
            let beside = beside.map(|style| format!(", but the configuration is in LAMMPS's units {}", style.name()));
            let cure = "say which with `table_units`: real for kcal/mol, metal for eV, or physical for kJ/mol";
            let seen = "the table does not name its units and is read in kJ/mol";
            notices.warn("units", format!("{seen}{}; {cure}", beside.unwrap_or_default()));
        }
        return Ok(1.0);
    };
    style.warn_if_reduced(known.of_run, notices);
    if known.of_run == Units::Reduced {
        return Ok(1.0);
    }
    let cure = "physical units take real or metal, or Å and kJ/mol with no UNITS tag";
    style
        .energy_in(known.of_run)
        .ok_or_else(|| lines.error(format!("the table is in LAMMPS's units {}; {cure}", style.name())))
}

/// The next table. As in LAMMPS, the rows of one that is not `wanted` may hold anything.
fn next_section(lines: &mut Lines, wanted: impl Fn(&str) -> bool) -> Result<Option<TableSection>> {
    let Some(line) = next_content(lines)? else { return Ok(None) };
    let name = line.split_whitespace().next().unwrap_or_default().to_owned();
    let (count, options) = read_parameters(lines)?;
    let mut section = TableSection { options: (lines.number, options), rows: Vec::new(), name };
    for _ in 0..count {
        let row = expect_content(lines)?;
        section.rows.extend(wanted(&section.name).then_some((lines.number, row)));
    }
    Ok(Some(section))
}

/// The section with this keyword, or else the only one that has it in another case. With no keyword
/// the file must hold just one. Gives its rows as they are printed, and their unit of energy in ours.
pub fn read(mut lines: Lines, keyword: Option<&str>, known: Known, notices: &mut Notices) -> Result<(Vec<Row>, f64)> {
    let unit = energy_unit(&mut lines, known, notices)?;
    let fits = |name: &str| keyword.is_none_or(|keyword| keyword.eq_ignore_ascii_case(name));
    let (mut names, mut chosen, mut fitting) = (Vec::new(), None, 0);
    loop {
        let section = match next_section(&mut lines, fits) {
            Ok(Some(section)) => section,
            Err(error) if chosen.is_none() || keyword.is_none() => return Err(error),
            _ => break,
        };
        names.extend((names.len() < 20).then(|| quoted(&section.name)));
        if keyword == Some(&section.name) {
            (chosen, fitting) = (Some(section), 1);
            break;
        } else if fits(&section.name) {
            (chosen, fitting) = (Some(section), fitting + 1);
        }
    }
    match chosen.filter(|_| fitting == 1) {
        Some(section) => Ok((parse_rows(&mut lines, &section, notices)?, unit)),
        None if names.is_empty() => Err(lines.error("the file holds no table")),
        None => Err(lines.error(format!("choose one of the tables {} with `table_keyword`", names.join(", ")))),
    }
}
