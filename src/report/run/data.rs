//! A run's CSV files: one header line, one observation to a row, every digit.

use super::tables::elastic_constants;
use crate::figures::{TextTable, cell};
use crate::results::{RunResult, StateResult};
use crate::stats::{Bin, Estimate};

/// A table whose rows begin with their state point.
fn per_state(result: &RunResult, columns: Vec<String>, rows: impl Fn(&StateResult) -> Vec<Vec<String>>) -> TextTable {
    let mut table =
        TextTable::new(0, ["state", "temperature", "set_pressure"].map(str::to_owned).into_iter().chain(columns));
    for (index, state) in result.states.iter().enumerate() {
        for row in rows(state) {
            table.push([index.to_string(), cell(state.temperature), cell(state.pressure)].into_iter().chain(row));
        }
    }
    table
}

fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

/// The sides and a lattice's constants, and with `elastic` the elastic ones.
fn of_box(result: &RunResult, state: &StateResult) -> Vec<(&'static str, Option<Estimate>)> {
    let sides = ["box_length_x", "box_length_y", "box_length_z"].into_iter().enumerate();
    let mut columns: Vec<_> = sides.map(|(k, name)| (name, state.box_lengths.map(|sides| sides[k]))).collect();
    columns.extend([("lattice_constant", state.lattice_constant), ("c_over_a", state.c_over_a)]);
    columns.extend(
        elastic_constants(state)
            .into_iter()
            .filter(|_| result.states.iter().any(|one| one.elastic_constants.is_some())),
    );
    columns
}

/// One state's cells, each with the name of its column. All states have the same columns.
fn cells(result: &RunResult, state: &StateResult) -> Vec<(String, String)> {
    let measured = |name: &str, one: Option<Estimate>| {
        [(name.to_owned(), cell(one.map(|e| e.mean))), (format!("{name}_error"), cell(one.map(|e| e.error)))]
    };
    let plain = |(name, value): (&str, Option<f64>)| (name.to_owned(), cell(value));
    let counts = [
        ("particles", state.particles as u64),
        ("replicas", state.replicas as u64),
        ("lost", state.failed.len() as u64),
        ("equilibration_steps", state.equilibration_steps),
        ("steps", state.steps),
    ];
    let mut cells = Vec::from(counts.map(|(name, count)| (name.to_owned(), count.to_string())));
    cells.extend([("dt", Some(state.dt)), ("lambda", state.lambda)].map(plain));
    cells.extend(state.observables.0.iter().flat_map(|&(name, estimate)| measured(name, estimate)));
    let reference = state.reference.as_ref().and_then(|reference| reference.values.get("density").copied());
    cells.extend(
        [
            ("e1", state.e1),
            ("e1_error", state.e1_error),
            ("e2", state.e2),
            ("e2_error", state.e2_error),
            ("autocorrelation_time", Some(state.autocorrelation_time)),
            ("effective_samples", Some(state.effective_samples)),
            ("r_hat", Some(state.r_hat)),
            ("reference_density", reference),
            ("friction", Some(state.friction)),
        ]
        .map(plain),
    );
    cells.extend(
        [measured("step_bias", state.step_bias), measured("bulk_density", state.bulk().map(|bulk| bulk.density))]
            .concat(),
    );
    let species = state.chemical_potential();
    for found in species {
        let of = if species.len() > 1 { format!("_{}", found.species) } else { String::new() };
        cells.extend(measured(&format!("ln_activity{of}"), Some(found.ln_activity)));
        cells.extend(measured(&format!("residual_chemical_potential{of}"), Some(found.residual)));
    }
    cells.push(("phase".to_owned(), state.phase.name().to_owned()));
    cells.extend(measured("cutoff_bias", state.cutoff_bias));
    let is_ever_absent =
        |k: usize| result.states.iter().any(|one| one.chemical_potential()[k].henry_constant.is_some());
    for (_, found) in species.iter().enumerate().filter(|&(k, _)| is_ever_absent(k)) {
        cells.extend(measured(&format!("henry_constant_{}", found.species), found.henry_constant));
    }
    cells.extend(of_box(result, state).into_iter().flat_map(|(name, one)| measured(name, one)));
    if state.composition.is_some() {
        cells.push(plain(("composition", state.composition)));
        cells.extend(
            [measured("excess_volume", state.excess_volume), measured("excess_enthalpy", state.excess_enthalpy)]
                .concat(),
        );
    }
    cells
}

fn summary(result: &RunResult) -> TextTable {
    let columns = result.states.iter().take(1).flat_map(|state| cells(result, state)).map(|(name, _)| name).collect();
    per_state(result, columns, |state| vec![cells(result, state).into_iter().map(|(_, cell)| cell).collect()])
}

fn bin(bin: &Bin) -> [String; 5] {
    [bin.low, bin.high, bin.centre(), bin.density.mean, bin.density.error].map(cell)
}

pub fn all(result: &RunResult) -> Vec<(String, TextTable)> {
    let histogram =
        per_state(result, names(&["volume_low", "volume_high", "volume", "probability_density", "error"]), |state| {
            state.volume_histogram.iter().map(|one| bin(one).into()).collect()
        });
    let series = per_state(result, names(&["time", "volume", "potential_energy", "phase"]), |state| {
        let phase = |time: f64| if time <= state.equilibration_time() { "equilibration" } else { "sampling" };
        state
            .series
            .iter()
            .map(|point| {
                [point.time, point.volume, point.potential_energy]
                    .map(cell)
                    .into_iter()
                    .chain([phase(point.time).to_owned()])
                    .collect()
            })
            .collect()
    });
    let mut tables = vec![
        ("summary.csv".to_owned(), summary(result)),
        ("volume-histogram.csv".to_owned(), histogram),
        ("series.csv".to_owned(), series),
    ];
    if result.states.iter().any(|state| state.rdf.is_some()) {
        let rdf =
            per_state(result, names(&["species_a", "species_b", "r_low", "r_high", "r", "g", "error"]), |state| {
                state
                    .rdf
                    .iter()
                    .flatten()
                    .flat_map(|curve| {
                        curve.bins.iter().map(|one| curve.species.iter().cloned().chain(bin(one)).collect())
                    })
                    .collect()
            });
        tables.push(("rdf.csv".to_owned(), rdf));
    }
    tables
}
