//! The document of a phase diagram.

use super::header::system;
use super::lines::{Line, Lines, axes};
use super::{Document, coexistence, melting};
use crate::diagram::Diagram;
use crate::diagram::results::{DiagramResult, Sublimation};
use crate::figures::{Curve, Plot, concise};
use crate::stats::Estimate;

/// The lines' colours.
const BOILING: usize = 0;
const MELTING: usize = 1;
const SUBLIMATION: usize = 2;
const POINTS: usize = 3;

fn line(points: &[Sublimation]) -> Line {
    let row = |point: &Sublimation| {
        (
            point.temperature,
            String::new(),
            vec![point.pressure, point.solid_density, point.vapour_density, point.enthalpy_of_sublimation],
        )
    };
    let columns = &[
        ["temperature", "T"],
        ["remark", ""],
        ["pressure", "pressure"],
        ["solid_density", "solid density"],
        ["vapour_density", "vapour density"],
        ["enthalpy_of_sublimation", "Δh of sublimation"],
    ];
    Line { name: "sublimation", columns, rows: points.iter().map(row).collect() }
}

fn marks(label: &str, colour: usize, points: &[[f64; 2]]) -> Curve {
    Curve::points(label, colour, points.iter().map(|&[x, y]| (x, Estimate::new(y, 0.0))))
}

/// Measured points, joined by a line.
fn joined(label: &str, colour: usize, points: &[[f64; 2]]) -> [Curve; 2] {
    [Curve::line("", Some(colour), points.iter().copied()), marks(label, colour, points)]
}

/// The boiling line is dashed where its liquid is supercooled.
fn boiling(label: &str, result: &DiagramResult, points: &[[f64; 2]]) -> [Curve; 2] {
    let [line, marks] = joined(
        if result.triple().is_none() && !label.is_empty() { "boiling, supercooled" } else { label },
        BOILING,
        points,
    );
    [if result.saturation().iter().all(|point| point.supercooled) { line.dashed() } else { line }, marks]
}

fn bounds(plot: &Plot) -> [[f64; 2]; 2] {
    let points = || plot.curves.iter().flat_map(|curve| &curve.points).map(|&(x, y)| [x, y.mean]);
    [0, 1].map(|k| points().fold([f64::MAX, f64::MIN], |[low, high], point| [low.min(point[k]), high.max(point[k])]))
}

/// Points between those of a melting line. It is nearly straight in P, and so bends on a logarithmic axis.
fn bent(points: &[[f64; 2]]) -> Curve {
    let between = |two: &[[f64; 2]]| {
        let ([from, low], [to, high]) = (two[0], two[1]);
        let pressures = (0..=16).map(move |k| low * (high / low).powf(f64::from(k) / 16.0));
        pressures.map(move |pressure| [from + (to - from) * (pressure - low) / (high - low), pressure])
    };
    Curve::line("", Some(MELTING), points.windows(2).flat_map(between))
}

fn pressure_and_temperature(result: &DiagramResult) -> Plot {
    let [temperature, pressure, _] = axes(result.units);
    let triple = result.triple().map(|point| [point.temperature.mean, point.pressure.mean]);
    let critical = result.critical().map(|point| [point.temperature.mean, point.pressure.mean]);
    let melts: Vec<_> = result.melting().iter().map(|point| [point.temperature.mean, point.pressure]).collect();
    let boils: Vec<_> = result.saturation().iter().map(|point| [point.temperature, point.pressure.mean]).collect();
    let sublimes: Vec<_> = result.sublimation().iter().map(|point| [point.temperature, point.pressure.mean]).collect();
    let mut plot = Plot { log_y: true, ..Plot::new("diagram-pressure", "The phase diagram", temperature, pressure) }
        .with([
            bent(&Vec::from_iter(triple.into_iter().chain(melts.iter().copied()))),
            marks("melting", MELTING, &melts),
        ])
        .with(boiling("boiling", result, &boils))
        .with(joined("sublimation", SUBLIMATION, &sublimes))
        .with([Curve::line("", None, critical.iter().flat_map(|&top| boils.last().copied().into_iter().chain([top])))
            .dashed()])
        .with([marks("triple and critical", POINTS, &Vec::from_iter(triple.into_iter().chain(critical)))]);
    let [[cold, hot], [low, high]] = bounds(&plot);
    let place = |x: f64, y: f64| [cold + x * (hot - cold), low * (high / low).powf(y)];
    plot.regions =
        vec![("crystal", place(0.1, 0.9)), (if triple.is_some() { "vapour" } else { "fluid" }, place(0.75, 0.2))];
    if let Some(([from, _], [to, top])) = triple.zip(boils.last().copied()) {
        plot.regions.push(("liquid", [from + 0.55 * (to - from), 3.0 * top]));
    }
    plot
}

fn temperature_and_density(result: &DiagramResult) -> Plot {
    let [temperature, _, density] = axes(result.units);
    let of_boiling = |value: fn(&crate::Saturation) -> Estimate| {
        Vec::from_iter(result.saturation().iter().map(|point| [value(point).mean, point.temperature]))
    };
    let of_melting = |value: fn(&crate::MeltingPoint) -> Estimate| {
        Vec::from_iter(result.melting().iter().map(|point| [value(point).mean, point.temperature.mean]))
    };
    let of_sublimation = |value: fn(&Sublimation) -> Estimate| {
        Vec::from_iter(result.sublimation().iter().map(|point| [value(point).mean, point.temperature]))
    };
    let (liquid, melt, crystal) = (
        of_boiling(|point| point.liquid_density),
        of_melting(|point| point.liquid_density),
        of_melting(|point| point.solid_density),
    );
    let (vapour, cold) = (of_sublimation(|point| point.vapour_density), of_sublimation(|point| point.solid_density));
    let mut plot = Plot::new("diagram-density", "The coexisting densities", density, temperature)
        .with(joined("melting", MELTING, &melt))
        .with(joined("", MELTING, &crystal))
        .with(boiling("boiling", result, &liquid))
        .with(boiling("", result, &of_boiling(|point| point.vapour_density)))
        .with(joined("sublimation", SUBLIMATION, &vapour))
        .with(joined("", SUBLIMATION, &cold))
        .with([Curve::line(
            "",
            None,
            vapour.last().into_iter().chain(cold.last()).copied().filter(|_| result.triple().is_some()),
        )
        .dashed()]);
    if let Some((critical, warmest)) = result.critical().zip(result.saturation().last()) {
        let top = [critical.density.mean, critical.temperature.mean];
        plot.curves.extend([coexistence::top_of_dome(critical, warmest), marks("critical", POINTS, &[top])]);
    }
    let [[thin, dense], [coldest, hottest]] = bounds(&plot);
    let place = |x: f64, y: f64| [thin + x * (dense - thin), coldest + y * (hottest - coldest)];
    // An empty point makes room for the crystal's name.
    plot.curves.push(Curve::line("", None, [place(1.14, 0.0)]));
    plot.regions = vec![("crystal", place(1.06, 0.4)), ("fluid", place(0.12, 0.96))];
    plot.regions.extend(cold.first().map(|_| ("crystal and vapour", place(0.42, 0.06))));
    if let Some(((boils, freezes), warmest)) =
        liquid.first().zip(melt.last()).zip(liquid.last()).filter(|_| result.triple().is_some())
    {
        let middle = 0.5 * (boils[1] + warmest[1]);
        plot.regions.extend([
            ("liquid and vapour", [0.42 * boils[0], middle]),
            ("liquid", [0.5 * (warmest[0] + freezes[0]), 0.3 * middle + 0.7 * warmest[1]]),
        ]);
    }
    plot
}

pub fn document(diagram: &Diagram) -> Document {
    let mut result = diagram.result();
    let triple = result.triple().map(|point| {
        format!("The triple point: T = {}, pressure {}.", concise(point.temperature), concise(point.pressure))
    });
    let lines = Lines {
        title: format!("The phases of {}", system(&result.header, diagram.melting.setup())),
        setup: diagram.melting.setup(),
        command: &diagram.melting.metadata.command,
        lines: vec![
            melting::line(result.melting()),
            coexistence::line(result.saturation()),
            line(result.sublimation()),
        ],
        remarks: triple.into_iter().chain(result.critical().map(coexistence::remark)).collect(),
        size: format!("Melting and sublimation are {}.", melting::size(&diagram.melting)),
        plots: if result.is_empty() {
            Vec::new()
        } else {
            vec![pressure_and_temperature(&result), temperature_and_density(&result)]
        },
    };
    lines.document(result.header.clone(), result.failure.clone(), |header| {
        result.header = header;
        result.to_json()
    })
}
