//! The document of a coexistence curve.

use super::header::{provenance, setting, system};
use super::{Document, Section, text};
use crate::coexistence::Coexistence;
use crate::coexistence::results::CoexistenceResult;
use crate::coexistence::saturation::Saturation;
use crate::figures::{Curve, Plot, TextTable, cell, concise, number};
use crate::model::Dimension;
use crate::stats::Estimate;

fn estimates(point: &Saturation) -> [Estimate; 4] {
    [point.pressure, point.liquid_density, point.vapour_density, point.enthalpy_of_vaporisation]
}

/// `mass` turns a number density into g/cm³.
fn table(result: &CoexistenceResult, mass: Option<f64>) -> TextTable {
    let labels = ["T", "pressure", "liquid density", "vapour density", "Δh of vaporisation"];
    let mut table = TextTable::new(0, labels.into_iter().chain(mass.map(|_| "liquid, g/cm³")));
    for point in result.saturation() {
        let measured = estimates(point).into_iter().chain(mass.map(|mass| point.liquid_density.scaled(mass)));
        table.push([number(point.temperature, 6)].into_iter().chain(measured.map(concise)));
    }
    table
}

fn data(result: &CoexistenceResult) -> TextTable {
    let names = ["pressure", "liquid_density", "vapour_density", "enthalpy_of_vaporisation"];
    let columns = names.into_iter().flat_map(|name| [name.to_owned(), format!("{name}_error")]);
    let mut table = TextTable::new(0, ["temperature".to_owned()].into_iter().chain(columns));
    for point in result.saturation() {
        let values = estimates(point).into_iter().flat_map(|estimate| [estimate.mean, estimate.error]);
        table.push([point.temperature].into_iter().chain(values).map(cell));
    }
    table
}

fn plots(result: &CoexistenceResult) -> [Plot; 2] {
    let (units, mut curve) = (result.units, result.saturation().to_vec());
    curve.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
    let branch = |label: &str, colour: usize, density: fn(&Saturation) -> Estimate| {
        let points = || curve.iter().map(move |point| [density(point).mean, point.temperature]);
        [
            Curve::line("", Some(colour), points()),
            Curve::points(label, colour, points().map(|[x, y]| (x, Estimate::new(y, 0.0)))),
        ]
    };
    let mut dome = Plot::new(
        "coexistence",
        "The liquid and its vapour",
        units.label("density N/V", Dimension::NumberDensity),
        units.label("temperature T", Dimension::Temperature),
    )
    .with(branch("liquid", 0, |point| point.liquid_density))
    .with(branch("vapour", 1, |point| point.vapour_density));
    let logarithm = |temperature: f64, pressure: Estimate| {
        (temperature.recip(), Estimate::new(pressure.mean.ln(), pressure.relative_error()))
    };
    let measured = || curve.iter().map(|point| logarithm(point.temperature, point.pressure));
    let [x, y] = if units.are_physical() { ["1/T (1/K)", "ln(P/bar)"] } else { ["1/T", "ln P"] };
    let mut pressures = Plot::new("vapour-pressure", "The vapour pressure", x, y).with([
        Curve::line("", Some(0), measured().map(|(x, y)| [x, y.mean])),
        Curve::points("measured", 0, measured()),
    ]);
    if let Some((critical, warmest)) = result.critical().zip(curve.last()) {
        let (top, label) = (critical.temperature.mean, "critical, extrapolated");
        let along = |k: i32| {
            let temperature = top - (top - warmest.temperature) * (f64::from(k) / 20.0).abs().powi(3);
            [critical.densities(warmest, temperature)[usize::from(k < 0)], temperature]
        };
        let point = (critical.density.mean, critical.temperature);
        dome.curves.extend([Curve::line("", None, (-20..=20).map(along)).dashed(), Curve::points(label, 2, [point])]);
        pressures.curves.push(Curve::points(label, 2, [logarithm(top, critical.pressure)]));
    }
    [dome, pressures]
}

pub fn document(search: &Coexistence) -> Document {
    let mut result = search.result();
    let by_name = super::wording::reword(&mut result.header.warnings, &mut result.header.notes);
    let (header, setup) = (&result.header, search.setup());
    let title = format!("Liquid and vapour of {}", system(header));
    let mut document = Document::from_header(
        title.clone(),
        header,
        result.to_json(),
        result.failure.clone(),
        &search.metadata.command,
    );
    document.by_name = (by_name, result.failure.clone());
    document.verdict += &format!(" They are for N = {} in each phase.", setting(header, "particles"));
    let mass = (result.units.are_physical())
        .then(|| result.units.outward(Dimension::MassDensity, setup.system.model.species[0].mass));
    let units = result.units.described();
    let about = format!("{units} Brackets hold the standard error of the last digits.");
    let critical = match result.critical() {
        Some(point) => {
            let [temperature, density, pressure] = [point.temperature, point.density, point.pressure].map(concise);
            format!(
                "The critical point, as an extrapolation: T = {temperature}, density {density}, pressure {pressure}."
            )
        }
        None => "The critical point needs three temperatures or more, reaching to within a quarter of it.".to_owned(),
    };
    let tables: Vec<_> = (!result.saturation().is_empty()).then(|| table(&result, mass)).into_iter().collect();
    let shown =
        |table| format!("{}\n{}\n{}", text::paragraph(&about, ""), text::table(table), text::paragraph(&critical, ""));
    document.text =
        [text::paragraph(&title, ""), tables.iter().map(shown).collect(), text::paragraph(&provenance(header), "")]
            .concat();
    document.sections.push(Section {
        heading: "Results".into(),
        paragraphs: vec![about, critical, provenance(header)],
        tables,
        plots: plots(&result).into(),
    });
    document.data.push(("summary.csv".into(), data(&result)));
    document
}
