//! One state's answers, rounded to their errors.

use crate::figures::{TextTable, concise, number, value_and_error};
use crate::model::Dimension;
use crate::report::header::setting;
use crate::results::Observable;
use crate::results::{ElasticConstants, RunResult, StateResult};
use crate::stats::Estimate;

pub fn reference_name(result: &RunResult) -> Option<&'static str> {
    let source = result.states.iter().find_map(|state| state.reference.as_ref())?.source;
    Some(if source == "johnson" { "Johnson" } else { source })
}

pub fn reference(state: &StateResult, name: &str) -> String {
    state
        .reference
        .as_ref()
        .and_then(|reference| reference.values.get(name))
        .map_or(String::new(), |&value| number(value, 5))
}

/// What a crystal's box tells. A box that keeps its shape has nothing to say of its sides or of c/a.
pub fn of_crystal(result: &RunResult, state: &StateResult) -> Vec<(String, Option<Estimate>, Dimension)> {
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

pub fn answers(result: &RunResult, state: &StateResult) -> TextTable {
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
    use Observable::*;
    let first: &[_] =
        if state.pressure.is_some() { &[Density, MassDensity, Volume] } else { &[Pressure, Density, MassDensity] };
    let responses = [Compressibility, Expansivity, HeatCapacity, IsochoricHeatCapacity, SpeedOfSound, JouleThomson];
    for &observable in first.iter().chain(&[PotentialEnergy, Enthalpy]).chain(&responses) {
        let label = if observable == SpeedOfSound && state.phase.is_crystal() {
            "bulk speed of sound"
        } else {
            observable.label()
        };
        state
            .estimate(observable)
            .into_iter()
            .for_each(|estimate| push(observable.name(), label, estimate, observable.dimension()));
    }
    for (label, excess, dimension) in [
        ("excess volume", state.excess_volume, Dimension::Volume),
        ("excess enthalpy", state.excess_enthalpy, Dimension::Energy),
    ] {
        excess.into_iter().for_each(|excess| push("", &format!("{label} per particle"), excess, dimension));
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
        found.bulk_ln_activity.into_iter().for_each(|limit| push("", "ln z at N → ∞", limit, Dimension::Pure));
    }
    if let Some(bulk) = state.bulk() {
        push("", "density at N → ∞", bulk.density, Observable::Density.dimension());
        push("", "potential energy at N → ∞", bulk.potential_energy, Observable::PotentialEnergy.dimension());
    }
    table
}
