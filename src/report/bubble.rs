//! The document of a mixture's bubble points.

use super::Document;
use super::header::{second_species, setting, system};
use super::lines::{Line, Lines, Row, axes};
use crate::coexistence::bubble::BubbleLine;
use crate::coexistence::bubble::survey::BubblePoint;
use crate::coexistence::results::CoexistenceResult;
use crate::figures::{Curve, Plot, number};

/// The pressure against the liquid's composition x, and against the vapour's y.
fn plot(result: &CoexistenceResult, species: &str) -> Plot {
    let ([_, pressure, _], isotherms) =
        (axes(result.units), Vec::from_iter(result.bubble_points().chunk_by(|a, b| a.temperature == b.temperature)));
    let mut plot = Plot::new("bubble-points", "The P–x–y diagram", format!("mole fraction of {species}"), pressure);
    for (k, points) in isotherms.iter().enumerate() {
        let of =
            if isotherms.len() > 1 { format!(", T = {}", number(points[0].temperature, 5)) } else { String::new() };
        for (marker, phase) in ["liquid", "vapour"].into_iter().enumerate() {
            let fraction = |point: &BubblePoint| [point.composition, point.vapour_composition.mean][marker];
            let colour = if isotherms.len() > 1 { k } else { marker };
            let line = Curve::line("", Some(colour), points.iter().map(|point| [fraction(point), point.pressure.mean]));
            let marks = Curve::points(
                format!("{phase}{of}"),
                colour,
                points.iter().map(|point| (fraction(point), point.pressure)),
            );
            plot.curves
                .extend([if marker == 1 { line.dashed() } else { line }, Curve { marker: Some(marker), ..marks }]);
        }
    }
    plot
}

pub fn document(search: &BubbleLine) -> Document {
    let mut result = search.result();
    let row = |point: &BubblePoint| -> Row {
        (
            point.temperature,
            number(point.composition, 6),
            vec![point.pressure, point.vapour_composition, point.liquid_density, point.vapour_density],
        )
    };
    let columns = &[
        ["temperature", "T"],
        ["composition", "x"],
        ["pressure", "pressure"],
        ["vapour_composition", "y"],
        ["liquid_density", "liquid density"],
        ["vapour_density", "vapour density"],
    ];
    let species = second_species(search.setup());
    let lines = Lines {
        title: format!("Bubble points of {}", system(&result.header, search.setup())),
        setup: search.setup(),
        command: &search.metadata.command,
        lines: vec![Line { name: "bubble", columns, rows: result.bubble_points().iter().map(row).collect() }],
        remarks: vec![format!("x and y are the mole fractions of {species} in the liquid and in its vapour.")],
        size: format!("They are for N = {} in the liquid.", setting(&result.header, "particles")),
        plots: vec![plot(&result, species)],
    };
    lines.document(result.header.clone(), result.failure.clone(), |header| {
        result.header = header;
        result.to_json()
    })
}
