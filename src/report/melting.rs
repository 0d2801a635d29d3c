//! The document of a melting line.

use super::Document;
use super::header::system;
use super::lines::{Line, Lines, axes};
use crate::figures::{Curve, Plot};
use crate::melting::Melting;
use crate::melting::results::{MeltingPoint, MeltingResult};

pub(super) fn line(points: &[MeltingPoint]) -> Line {
    let row = |point: &MeltingPoint| {
        let measured = vec![point.temperature, point.liquid_density, point.solid_density, point.enthalpy_of_fusion];
        (point.pressure, point.crystal.name().to_owned(), measured)
    };
    let columns = &[
        ["pressure", "P"],
        ["crystal", "crystal"],
        ["temperature", "melting T"],
        ["liquid_density", "liquid density"],
        ["solid_density", "solid density"],
        ["enthalpy_of_fusion", "Δh of fusion"],
    ];
    Line { name: "melting", columns, rows: points.iter().map(row).collect() }
}

/// What the values are for, and the boxes that they come from.
pub(super) fn size(search: &Melting) -> String {
    match search.sizes() {
        None => "for N → ∞".to_owned(),
        Some([least, most]) if least == most => format!("for N → ∞, from boxes of {least} particles"),
        Some([least, most]) => format!("for N → ∞, from boxes of {least} to {most} particles"),
    }
}

fn plot(result: &MeltingResult) -> Plot {
    let (mut points, [temperature, pressure, _]) = (result.melting().to_vec(), axes(result.units));
    points.sort_by(|a, b| a.pressure.total_cmp(&b.pressure));
    let joined = Curve::line("", None, points.iter().map(|point| [point.pressure, point.temperature.mean]));
    let of_lattice = |(colour, name): (usize, &str)| {
        let own = points.iter().filter(|point| point.crystal.name() == name);
        Curve::points(name, colour, own.map(|point| (point.pressure, point.temperature)))
    };
    let measured = ["fcc", "bcc", "hcp"].into_iter().enumerate().map(of_lattice);
    Plot::new("melting", "The melting line", pressure, temperature).with([joined]).with(measured)
}

pub fn document(search: &Melting) -> Document {
    let mut result = search.result();
    let lines = Lines {
        title: format!("Melting of {}", system(&result.header, search.setup())),
        setup: search.setup(),
        command: &search.metadata.command,
        lines: vec![line(result.melting())],
        remarks: Vec::new(),
        size: format!("The values are {}, and their errors hold the effect of size. Δh is per particle.", size(search)),
        plots: Vec::from_iter((result.melting().len() > 1).then(|| plot(&result))),
    };
    lines.document(result.header.clone(), result.failure.clone(), |header| {
        result.header = header;
        result.to_json()
    })
}
