//! One pair's table, from its file or its rows.

use super::input::Input;
use crate::error::{Error, Result, refuse};
use crate::formats::{LammpsUnits, Lines, eam, lammps_table};
use crate::model::tabulation::{Tabulated, tabulate};
use crate::model::{Pair, Units, potential};
use crate::settings::{Cutoff, Source, Table};
use std::path::Path;

fn open(input: &Input, path: &Path) -> Result<Lines> {
    let mut lines = input.open("table", path)?;
    if eam::recognises(&lines.head(8)?) {
        refuse!("{} is an EAM file and no table of pairs; give it with `eam`, and no `potential`", path.display());
    }
    Ok(lines)
}

/// The table, and a pair with its scales and its cutoff. `names` are the pair's, for messages, and
/// `beside` are the units of the configuration file.
pub fn read(
    input: &mut Input,
    units: Units,
    table: &Table,
    keyword: Option<&str>,
    cutoff: Option<Cutoff>,
    beside: Option<&LammpsUnits>,
    names: &str,
) -> Result<(potential::Spline, Pair)> {
    let given = input.values.table_units.map(|units| LammpsUnits::new(units.name()));
    let known = lammps_table::Known { of_run: units, given: given.as_ref(), of_configuration: beside };
    let (name, (rows, epsilon)) = match &table.0 {
        Source::File(path) => (
            format!("the table {}{}", keyword.map_or(String::new(), |word| format!("{word} of ")), path.display()),
            lammps_table::read(open(input, path)?, keyword, known, &mut input.notices)?,
        ),
        Source::Memory(rows) => {
            let rising =
                rows.is_sorted_by(|a, b| a[0] < b[0]) && rows.iter().all(|row| (0.0..f64::MAX).contains(&row[0]));
            if rows.len() < 2 || !rising {
                refuse!("`table` needs two or more rows whose distances rise, from zero or more");
            }
            // As in a file, only the first rows may have overflowed.
            let is_finite = |row: &&[f64; 3]| row[1].is_finite() && row[2].is_finite();
            if let Some([r, ..]) = rows.iter().skip_while(|row| !is_finite(row)).find(|row| !is_finite(row)) {
                refuse!("`table` is not finite at r = {r}");
            }
            (
                format!("the table of the pair {names}"),
                (rows.clone(), given.as_ref().and_then(|style| style.energy_in(units)).unwrap_or(1.0)),
            )
        }
    };
    let last_row = rows[rows.len() - 1][0];
    let Tabulated { table, length, offset, notes } =
        tabulate(rows).map_err(|why| Error::Input(format!("{name} cannot be used: {why}")))?;
    notes.into_iter().for_each(|note| input.notices.note(format!("{name}: {note}")));
    let first_row = table.first_row * length;
    let cutoff = match cutoff {
        None => last_row,
        Some(Cutoff::Length(cutoff)) if cutoff > first_row && cutoff <= last_row * (1.0 + 1e-9) => cutoff,
        Some(Cutoff::Length(cutoff)) => {
            refuse!(
                "`cutoff` {cutoff} lies outside the table of the pair {names}, which runs from {first_row} to {last_row}"
            )
        }
        Some(_) => refuse!("a table has no σ, so give `cutoff` as a length for the pair {names}"),
    };
    // Rows of zeros at a table's end are no part of it.
    let pair = Pair { offset, ..Pair::new(length, epsilon, cutoff.min(table.outer * length)) };
    Ok((table, pair))
}
