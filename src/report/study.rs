//! A weak-order study's document.

use super::header::{NOTHING_SAMPLED, provenance, setting, system};
use super::{Document, Section, text};
use crate::figures::{TextTable, cell, concise, number};
use crate::study::{SchemeResult, Study, StudyResult};

/// The test functions side by side, with these `labels`.
fn table(scheme: &SchemeResult, labels: &[&str]) -> TextTable {
    let columns = &scheme.observables.0;
    let mut table = TextTable { keys: 2, ..TextTable::new(1, [scheme.scheme, "Δt"].iter().chain(labels)) };
    for (row, level) in columns[0].1.levels.iter().enumerate() {
        let errors = columns.iter().map(|(_, column)| {
            concise(column.levels[row].relative_error) + if column.levels[row].fitted { " *" } else { "  " }
        });
        table.push([format!("level {}", level.level), number(level.dt, 3)].into_iter().chain(errors));
    }
    let orders = columns.iter().map(|(_, column)| column.order.map_or("none".to_owned(), concise) + "  ");
    table.push(["order".to_owned(), String::new()].into_iter().chain(orders));
    table.push(
        ["reference".to_owned(), String::new()]
            .into_iter()
            .chain(columns.iter().map(|(_, column)| concise(column.reference) + "  ")),
    );
    table
}

fn data(result: &StudyResult) -> TextTable {
    let mut table = TextTable::new(
        0,
        [
            "observable",
            "level",
            "dt",
            "relative_error",
            "error",
            "fitted",
            "order",
            "order_error",
            "reference",
            "reference_error",
            "scheme",
        ],
    );
    for (scheme, (name, column)) in
        result.schemes.iter().flat_map(|one| one.observables.0.iter().map(|column| (one.scheme, column)))
    {
        for level in &column.levels {
            let (own, common) = (
                [level.dt, level.relative_error.mean, level.relative_error.error],
                [column.order, Some(column.reference)],
            );
            let common =
                common.into_iter().flat_map(|estimate| [estimate.map(|e| e.mean), estimate.map(|e| e.error)].map(cell));
            table.push(
                [name.clone(), level.level.to_string()]
                    .into_iter()
                    .chain(own.map(cell))
                    .chain([level.fitted.to_string()])
                    .chain(common)
                    .chain([scheme.to_owned()]),
            );
        }
    }
    table
}

pub fn document(study: &Study) -> Document {
    let mut result = study.result();
    let by_name = super::wording::reword(&mut result.header.warnings, &mut result.header.notes);
    let (header, scheme) = (&result.header, setting(&result.header, "scheme").replace(',', ", "));
    let labels: Vec<_> = study.functions().into_iter().map(|[_, label]| label).collect();
    let title = format!("Weak order of {scheme}: {}", system(header, &study.setup));
    let mut document =
        Document::from_header(title.clone(), header, result.to_json(), result.failure(), &study.metadata.command);
    document.by_name = (by_name, result.failure());
    let about = format!(
        "Signed relative errors at time {} against level {}, from {} samples{}{}. Brackets hold the standard error of the last digits, and * marks the levels in the fit.",
        setting(header, "time"),
        setting(header, "reference"),
        result.samples,
        if result.lost > 0 { format!(", {} of them lost", result.lost) } else { String::new() },
        result.lambda.map_or(String::new(), |lambda| format!(", with λ = {}", number(lambda, 4))),
    );
    let (about, tables) = match result.samples {
        0 => (NOTHING_SAMPLED.to_owned(), Vec::new()),
        _ => (about, result.schemes.iter().map(|scheme| table(scheme, &labels)).collect()),
    };
    let shown: String = tables.iter().map(|table| text::table(table) + "\n").collect();
    document.text = format!(
        "{}{}\n{shown}{}",
        text::paragraph(&title, ""),
        text::paragraph(&about, ""),
        text::paragraph(&provenance(header), "")
    );
    let of_function = |(k, label): (usize, &&str)| {
        let series: Vec<_> = result.schemes.iter().map(|one| (one.scheme, &one.observables.0[k].1)).collect();
        result.plot(
            &if k == 0 { "weak-errors".to_owned() } else { format!("weak-errors-{k}") },
            &format!("Weak errors of {label}"),
            &series,
        )
    };
    let plots = if let [only] = &result.schemes[..] {
        let series: Vec<_> = labels.iter().copied().zip(only.observables.0.iter().map(|(_, found)| found)).collect();
        vec![result.plot("weak-errors", &format!("Weak errors of {scheme}"), &series)]
    } else {
        labels.iter().enumerate().map(of_function).collect()
    };
    let remark = "The plot leaves out levels within two errors of zero. The guides bend as the data must, since the reference has an error too.".to_owned();
    document.sections.push(Section {
        heading: "Results".into(),
        paragraphs: vec![about, remark, provenance(header)],
        tables,
        remarks: Vec::new(),
        plots: plots.into_iter().chain(super::potential::plot(&study.setup)).collect(),
    });
    document.data.push(("summary.csv".into(), data(&result)));
    document
}
