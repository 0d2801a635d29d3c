//! The document of a coexistence curve.

use super::Document;
use super::header::{setting, system};
use super::lines::{Line, Lines};
use crate::coexistence::Coexistence;
use crate::coexistence::critical::CriticalPoint;
use crate::coexistence::results::CoexistenceResult;
use crate::coexistence::saturation::Saturation;
use crate::figures::{Curve, Plot, concise};
use crate::model::Dimension;
use crate::stats::Estimate;

pub(super) fn line(curve: &[Saturation]) -> Line {
    let row = |point: &Saturation| {
        let measured = vec![point.pressure, point.liquid_density, point.vapour_density, point.enthalpy_of_vaporisation];
        (point.temperature, if point.supercooled { "supercooled" } else { "" }.to_owned(), measured)
    };
    let columns = &[
        ["temperature", "T"],
        ["remark", ""],
        ["pressure", "pressure"],
        ["liquid_density", "liquid density"],
        ["vapour_density", "vapour density"],
        ["enthalpy_of_vaporisation", "Δh of vaporisation"],
    ];
    Line { name: "boiling", columns, rows: curve.iter().map(row).collect() }
}

pub(super) fn remark(critical: &CriticalPoint) -> String {
    let [temperature, density, pressure] = [critical.temperature, critical.density, critical.pressure].map(concise);
    format!("The critical point, as an extrapolation: T = {temperature}, density {density}, pressure {pressure}.")
}

/// The top of the dome in density and temperature, from the warmest measured point over the critical one and back.
pub(super) fn top_of_dome(critical: &CriticalPoint, warmest: &Saturation) -> Curve {
    let top = critical.temperature.mean;
    let along = |k: i32| {
        let temperature = top - (top - warmest.temperature) * (f64::from(k) / 20.0).abs().powi(3);
        [critical.densities(warmest, temperature)[usize::from(k < 0)], temperature]
    };
    Curve::line("", None, (-20..=20).map(along)).dashed()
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
        let point = (critical.density.mean, critical.temperature);
        dome.curves.extend([top_of_dome(critical, warmest), Curve::points(label, 2, [point])]);
        pressures.curves.push(Curve::points(label, 2, [logarithm(top, critical.pressure)]));
    }
    [dome, pressures]
}

pub fn document(search: &Coexistence) -> Document {
    let mut result = search.result();
    let too_few = "The critical point needs three temperatures or more, reaching to within a quarter of it.";
    let lines = Lines {
        title: format!("Liquid and vapour of {}", system(&result.header, search.setup())),
        setup: search.setup(),
        command: &search.metadata.command,
        lines: vec![line(result.saturation())],
        remarks: vec![result.critical().map_or(too_few.to_owned(), remark)],
        size: format!("They are for N = {} in each phase.", setting(&result.header, "particles")),
        plots: plots(&result).into(),
    };
    lines.document(result.header.clone(), result.failure.clone(), |header| {
        result.header = header;
        result.to_json()
    })
}
