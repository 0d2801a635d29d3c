//! A run's tables, rounded to their errors.

use crate::figures::{TextTable, concise, number, value_and_error};
use crate::model::Dimension;
use crate::report::header::setting;
use crate::results::Observable;
use crate::results::{ChemicalPotential, ElasticConstants, RunResult, StateResult};
use crate::stats::Estimate;

fn reference_name(result: &RunResult) -> Option<&'static str> {
    let source = result.states.iter().find_map(|state| state.reference.as_ref())?.source;
    Some(if source == "johnson" { "Johnson" } else { source })
}

fn reference(state: &StateResult, name: &str) -> String {
    state
        .reference
        .as_ref()
        .and_then(|reference| reference.values.get(name))
        .map_or(String::new(), |&value| number(value, 5))
}

/// What a crystal's box tells. A box that keeps its shape has nothing to say of its sides or of c/a.
fn of_crystal(result: &RunResult, state: &StateResult) -> Vec<(String, Option<Estimate>, Dimension)> {
    let mut rows = vec![("lattice constant".to_owned(), state.lattice_constant, Dimension::Length)];
    if setting(&result.header, "pressure_coupling") == "anisotropic" {
        rows.push(("c/a".to_owned(), state.c_over_a, Dimension::Pure));
        let side = |(k, axis): (usize, &str)| {
            (format!("side L{axis}"), state.box_lengths.map(|sides| sides[k]), Dimension::Length)
        };
        rows.extend(["x", "y", "z"].into_iter().enumerate().map(side));
    }
    rows.extend(elastic_constants(state).map(|(name, one)| (name.replace('_', " "), one, Dimension::Pressure)));
    rows
}

/// Each by its name, whether it exists or not.
pub fn elastic_constants(state: &StateResult) -> [(&'static str, Option<Estimate>); 6] {
    state.elastic_constants().map_or(ElasticConstants::NAMES.map(|name| (name, None)), ElasticConstants::named)
}

/// The same for a grid, in tables that are narrow enough for a terminal.
pub fn grid_of_crystals(result: &RunResult) -> Vec<TextTable> {
    let rows: Vec<_> = result.states.iter().map(|state| of_crystal(result, state)).collect();
    let table = |are_pressures: bool| {
        let is_shown = |&k: &usize| {
            (rows[0][k].2 == Dimension::Pressure) == are_pressures && rows.iter().any(|row| row[k].1.is_some())
        };
        let shown: Vec<_> = (0..rows[0].len()).filter(is_shown).collect();
        let largest =
            rows.iter().flat_map(|row| shown.iter().filter_map(|&k| row[k].1)).map(|one| one.mean).fold(0.0, f64::max);
        let (factor, unit) =
            result.units.shown(if are_pressures { Dimension::Pressure } else { Dimension::Pure }, largest);
        let mut table = TextTable::new(
            0,
            places(result).into_iter().chain(shown.iter().map(|&k| in_unit(&rows[0][k].0, (factor, unit)))),
        );
        for (state, row) in result.states.iter().zip(&rows) {
            let cells = shown.iter().map(|&k| row[k].1.map_or(String::new(), |one| concise(one.scaled(factor))));
            table.push(place(result, state).into_iter().chain(cells));
        }
        (!shown.is_empty()).then_some(table)
    };
    [false, true].into_iter().filter_map(table).collect()
}

pub fn one_state(result: &RunResult, state: &StateResult) -> TextTable {
    let source = reference_name(result).filter(|_| state.reference.is_some());
    let unit = result.units.are_physical().then_some("unit");
    let checked = state.check_dt.iter().flat_map(|_| ["at Δt → 0", "bias"]);
    let mut table = TextTable::new(1, ["", "mean", "error"].into_iter().chain(unit).chain(checked).chain(source));
    let mut push = |name: &str, label: &str, estimate: Estimate, dimension: Dimension| {
        let (factor, unit_name) = result.units.shown(dimension, estimate.mean);
        let checked =
            state.check_dt.iter().flat_map(|check| [&check.extrapolated, &check.bias]).map(|values| {
                values.get(name).copied().flatten().map_or(String::new(), |one| concise(one.scaled(factor)))
            });
        let rest =
            unit.map(|_| unit_name.to_owned()).into_iter().chain(checked).chain(source.map(|_| reference(state, name)));
        table.push([label.to_owned()].into_iter().chain(value_and_error(estimate.scaled(factor))).chain(rest));
    };
    // E₂ shows the work's residual.
    let hidden = [Observable::WorkResidual, Observable::PlainDensity, Observable::PlainVolume];
    for &observable in Observable::ALL.iter().filter(|observable| !hidden.contains(observable)) {
        if let Some(estimate) = state.estimate(observable) {
            push(observable.name(), observable.label(), estimate, observable.dimension());
        }
    }
    for (label, estimate, dimension) in of_crystal(result, state) {
        estimate.into_iter().for_each(|estimate| push("", &label, estimate, dimension));
    }
    for found in state.chemical_potential() {
        let of = if state.chemical_potential().len() > 1 { format!(" of {}", found.species) } else { String::new() };
        match found.henry_constant {
            Some(henry) => push("", &format!("Henry's constant{of}"), henry, Observable::Pressure.dimension()),
            None => push("", &format!("ln z = μ/kT{of}"), found.ln_activity, Dimension::Pure),
        }
        push("", &format!("residual μ{of}"), found.residual, Observable::Enthalpy.dimension());
    }
    if let Some(bulk) = state.bulk() {
        push("", "density at N → ∞", bulk.density, Observable::Density.dimension());
        push("", "potential energy at N → ∞", bulk.potential_energy, Observable::PotentialEnergy.dimension());
    }
    for (label, value, error) in
        [("E₁ = |⟨P⟩ − P₀|/|P₀|", state.e1, state.e1_error), ("E₂ = β|⟨PV⟩ − P₀⟨V⟩ + kT|", state.e2, state.e2_error)]
    {
        value
            .zip(error)
            .into_iter()
            .for_each(|(value, error)| push("", label, Estimate::new(value, error), Dimension::Pure));
    }
    table
}

fn percent(fraction: Option<Estimate>) -> String {
    fraction.map_or(
        String::new(),
        |fraction| if fraction.error == 0.0 { "0".into() } else { concise(fraction.scaled(100.0)) },
    )
}

/// What is known of the density's errors, side by side. `None` at fixed volume.
pub fn error_budget(state: &StateResult) -> Option<TextTable> {
    let density = state.estimate(Observable::Density).filter(|_| state.pressure.is_some())?;
    let size = state.bulk().map(|bulk| density.minus(bulk.density).scaled(density.mean.recip()));
    let step = match state.step_bias {
        None => "unknown",
        Some(_) if state.acceptance.is_some() => "none, under hmc",
        Some(_) if state.check_dt.is_some() => "measured",
        Some(_) if state.step_bias_in_error => "estimated, and in the error",
        Some(_) => "estimated",
    };
    let mut columns = vec![
        ["in the density", "%", "which is"].map(str::to_owned),
        ["statistical error".into(), number(100.0 * state.statistical_error, 2), "measured".into()],
        ["the step's bias".into(), percent(state.step_bias), step.into()],
    ];
    columns.extend(state.cutoff_bias.map(|bias| ["the cutoff's".into(), percent(Some(bias)), "estimated".into()]));
    let of_size = if size.is_some() { "measured" } else { "unknown without --bulk" };
    columns.push(["the effect of size".into(), percent(size), of_size.into()]);
    let mut table = TextTable::new(1, columns.iter().map(|column| column[0].as_str()));
    (1..3).for_each(|row| table.push(columns.iter().map(|column| column[row].as_str())));
    Some(table)
}

fn isobaric(result: &RunResult) -> bool {
    result.states.iter().all(|state| state.pressure.is_some())
}

/// What is set, and what answers it.
fn axes(result: &RunResult) -> (&'static str, Observable) {
    if isobaric(result) { ("P", Observable::Density) } else { ("V", Observable::Pressure) }
}

/// A label, with its unit if that is not the usual one.
fn in_unit(label: &str, (factor, unit): (f64, &str)) -> String {
    if factor == 1.0 { label.to_owned() } else { format!("{label}, {unit}") }
}

fn unit_of_pressure(result: &RunResult) -> (f64, &'static str) {
    let largest = result.states.iter().filter_map(|state| state.pressure).map(f64::abs).fold(0.0, f64::max);
    result.units.shown(Dimension::Pressure, largest)
}

/// The labels of a grid's first two columns.
fn places(result: &RunResult) -> [String; 2] {
    ["T".to_owned(), in_unit(axes(result).0, unit_of_pressure(result))]
}

fn place(result: &RunResult, state: &StateResult) -> [String; 2] {
    let pressure = state.pressure.map(|pressure| pressure * unit_of_pressure(result).0);
    [number(state.temperature, 6), number(pressure.unwrap_or(state.value(Observable::Volume).mean), 6)]
}

/// One row per state point, with the answers first and the settings last.
pub fn grid(result: &RunResult) -> TextTable {
    type Column = (&'static str, Box<dyn Fn(&StateResult) -> String>);
    let measured = |label: &'static str, observable: Observable| -> Column {
        (label, Box::new(move |state| concise(state.value(observable))))
    };
    let (_, answer) = axes(result);
    let mut columns: Vec<Column> = Vec::new();
    columns.extend((!isobaric(result)).then(|| measured("density", Observable::Density)));
    columns.push(measured(answer.name(), answer));
    columns.push(("phase", Box::new(|state| state.phase.name().to_owned())));
    if result.states.iter().any(|state| state.bulk.is_some()) {
        columns.push(("at N → ∞", Box::new(|state| state.bulk().map_or(String::new(), |bulk| concise(bulk.density)))));
    }
    if result.states[0].chemical_potential().len() == 1 {
        columns.push(("ln z", Box::new(|state| concise(state.chemical_potential()[0].ln_activity))));
    }
    if isobaric(result) {
        columns.push(("Δt's bias, %", Box::new(|state| percent(state.step_bias))));
    }
    if result.states.iter().any(|state| state.cutoff_bias.is_some()) {
        columns.push(("cutoff's, %", Box::new(|state| percent(state.cutoff_bias))));
    }
    columns.extend(
        reference_name(result)
            .map(|label| -> Column { (label, Box::new(move |state| reference(state, answer.name()))) }),
    );
    columns.extend(result.units.are_physical().then(|| measured("g/cm³", Observable::MassDensity)));
    columns.push(measured("energy/N", Observable::PotentialEnergy));
    if isobaric(result) {
        columns.extend([
            measured("κ_T", Observable::Compressibility),
            measured("C_P/N", Observable::HeatCapacity),
            measured("α_P", Observable::Expansivity),
        ]);
    }
    columns.push(("Δt", Box::new(|state| number(state.dt, 3))));
    if isobaric(result) {
        columns.push(("λ", Box::new(|state| number(state.lambda.unwrap_or(0.0), 3))));
    }
    columns.push(("steps", Box::new(|state| state.steps.to_string())));
    let mut table =
        TextTable::new(0, places(result).into_iter().chain(columns.iter().map(|&(label, _)| label.to_owned())));
    result.states.iter().for_each(|state| {
        table.push(place(result, state).into_iter().chain(columns.iter().map(|(_, cell)| cell(state))))
    });
    table
}

/// A mixture's ln z, for which the grid's own table has no room.
pub fn grid_of_species(result: &RunResult) -> Option<TextTable> {
    let species = Some(result.states[0].chemical_potential()).filter(|species| species.len() > 1)?;
    let label = |found: &ChemicalPotential| if found.henry_constant.is_some() { "Henry's constant" } else { "ln z" };
    let labels = species.iter().map(|found| format!("{} of {}", label(found), found.species));
    let mut table = TextTable::new(0, places(result).into_iter().chain(labels));
    for state in &result.states {
        table.push(place(result, state).into_iter().chain(
            state.chemical_potential().iter().map(|found| concise(found.henry_constant.unwrap_or(found.ln_activity))),
        ));
    }
    Some(table)
}

pub fn grid_step_check(result: &RunResult) -> Option<TextTable> {
    let (_, answer) = axes(result);
    let mut table = TextTable::new(
        0,
        places(result).into_iter().chain([
            format!("{} at Δt/2", answer.name()),
            "at Δt → 0".to_owned(),
            "bias at Δt".to_owned(),
        ]),
    );
    for state in &result.states {
        let check = state.check_dt.as_ref()?;
        let cells = [check.at_half_step(answer), check.extrapolated(answer), check.bias(answer)]
            .map(|estimate| estimate.map_or(String::new(), concise));
        table.push(place(result, state).into_iter().chain(cells));
    }
    (!table.rows.is_empty()).then_some(table)
}
