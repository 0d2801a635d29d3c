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

fn summary(result: &RunResult) -> TextTable {
    let mut columns = names(&["particles", "replicas", "lost", "equilibration_steps", "steps", "dt", "lambda"]);
    let observables = result.states.iter().take(1).flat_map(|state| &state.observables.0);
    columns.extend(observables.flat_map(|(name, _)| [(*name).to_owned(), format!("{name}_error")]));
    columns.extend(names(&[
        "e1",
        "e1_error",
        "e2",
        "e2_error",
        "autocorrelation_time",
        "effective_samples",
        "r_hat",
        "reference_density",
        "friction",
        "step_bias",
        "step_bias_error",
        "bulk_density",
        "bulk_density_error",
    ]));
    let species = result.states.first().map_or(&[][..], StateResult::chemical_potential);
    for found in species {
        let of = if species.len() > 1 { format!("_{}", found.species) } else { String::new() };
        columns.extend(
            ["ln_activity", "residual_chemical_potential"]
                .iter()
                .flat_map(|name| [format!("{name}{of}"), format!("{name}{of}_error")]),
        );
    }
    columns.extend(names(&["phase", "cutoff_bias", "cutoff_bias_error"]));
    let solutes = species.iter().filter(|found| found.henry_constant.is_some());
    columns
        .extend(solutes.flat_map(|found| ["", "_error"].map(|end| format!("henry_constant_{}{end}", found.species))));
    let of_first = result.states.iter().take(1).flat_map(|state| of_box(result, state));
    columns.extend(of_first.flat_map(|(name, _)| [name.to_owned(), format!("{name}_error")]));
    per_state(result, columns, |state| {
        let henry = state.chemical_potential().iter().filter_map(|found| found.henry_constant).map(Some);
        let last = [state.cutoff_bias]
            .into_iter()
            .chain(henry)
            .chain(of_box(result, state).into_iter().map(|(_, one)| one))
            .flat_map(|one| [one.map(|e| e.mean), one.map(|e| e.error)]);
        let potentials = state.chemical_potential().iter().flat_map(|found| [found.ln_activity, found.residual]);
        let potentials = potentials.flat_map(|estimate| [Some(estimate.mean), Some(estimate.error)]);
        let counts = [
            state.particles as u64,
            state.replicas as u64,
            state.failed.len() as u64,
            state.equilibration_steps,
            state.steps,
        ]
        .map(|count| count.to_string());
        let estimates =
            state.observables.0.iter().flat_map(|(_, estimate)| [estimate.map(|e| e.mean), estimate.map(|e| e.error)]);
        let reference = state.reference.as_ref().and_then(|reference| reference.values.get("density").copied());
        let rest = [
            state.e1,
            state.e1_error,
            state.e2,
            state.e2_error,
            Some(state.autocorrelation_time),
            Some(state.effective_samples),
            Some(state.r_hat),
            reference,
            Some(state.friction),
            state.step_bias.map(|bias| bias.mean),
            state.step_bias.map(|bias| bias.error),
            state.bulk().map(|bulk| bulk.density.mean),
            state.bulk().map(|bulk| bulk.density.error),
        ];
        vec![
            counts
                .into_iter()
                .chain(
                    [Some(state.dt), state.lambda].into_iter().chain(estimates).chain(rest).chain(potentials).map(cell),
                )
                .chain([state.phase.name().to_owned()])
                .chain(last.map(cell))
                .collect(),
        ]
    })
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
