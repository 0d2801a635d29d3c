//! A run's document.

mod axes;
mod checks;
mod data;
mod grid;
mod plots;
mod tables;

use super::header::{NOTHING_SAMPLED, provenance, setting, system};
use super::{Document, Section, text};
use crate::figures::{TextTable, number};
use crate::formats::{lammps_data, xyz};

use crate::notice::Monitor;
use crate::results::Observable;
use crate::results::{RunResult, StateResult};
use crate::run::Run;

/// State points that get a table of their own on the page, and a data file of their own.
const MOST_DETAILED: usize = 100;

/// A state point's name.
fn place(state: &StateResult) -> String {
    let second = state.pressure.map_or_else(
        || format!("V = {}", number(state.value(Observable::Volume).mean, 6)),
        |pressure| format!("P = {}", number(pressure, 6)),
    );
    let third = state.composition.map_or(String::new(), |fraction| format!(", x = {}", number(fraction, 4)));
    format!("T = {}, {second}{third}", number(state.temperature, 6))
}

fn effort(result: &RunResult, state: &StateResult) -> Vec<String> {
    let time = |value: f64, digits: usize| {
        format!("{} {}", number(value, digits), result.units.name(crate::model::Dimension::Time)).trim_end().to_owned()
    };
    let barostat = [("γ", Some(state.friction)), ("λ", state.lambda), ("piston mass", state.piston_mass)]
        .map(|(name, value)| value.map_or(String::new(), |value| format!(", {name} = {}", number(value, 4))));
    let replicas = if state.replicas == 1 { "1 replica".to_owned() } else { format!("{} replicas", state.replicas) };
    let (correlation, samples) = (time(state.autocorrelation_time, 2), number(state.effective_samples, 2));
    let kept = |share: f64| {
        format!("A step is a trajectory of {} Δt, and {:.0}% were kept.", state.verlet_steps, 100.0 * share)
    };
    let mut lines = vec![
        format!(
            "{replicas} × {} steps, after {} to equilibrate. Δt = {}{}.",
            state.steps,
            state.equilibration_steps,
            time(state.dt, 4),
            barostat.concat()
        ),
        format!("Autocorrelation time {correlation}; {samples} independent samples; R-hat {}.", number(state.r_hat, 3)),
    ];
    lines.extend(state.acceptance.map(kept));
    lines.extend(state.swap_acceptance.map(|share| format!("{}% of the swaps were kept.", number(100.0 * share, 2))));
    lines
}

/// One state's answers and checks, and the sentences beneath them.
fn details(result: &RunResult, state: &StateResult) -> (Vec<TextTable>, Vec<String>) {
    if state.estimate(Observable::PotentialEnergy).is_none() {
        return (Vec::new(), Vec::new());
    }
    let remarks = checks::remark(state)
        .into_iter()
        .chain(checks::errors(state))
        .chain([effort(result, state).join(" ")])
        .collect();
    (vec![tables::answers(result, state), checks::table(result, state)], remarks)
}

pub fn document(run: &Run, monitor: Option<Monitor>) -> Document {
    let mut result = run.result(monitor);
    let by_name = super::wording::reword(&mut result.header.warnings, &mut result.header.notes);
    let (header, states) = (&result.header, &result.states);
    let title = format!(
        "{}; {} with {}",
        system(header, &run.plan().setup),
        setting(header, "ensemble"),
        setting(header, "scheme")
    );
    let mut document =
        Document::from_header(title.clone(), header, result.to_json(), result.failure.clone(), &run.metadata.command);
    document.by_name = (by_name, result.failure.clone());
    if states.iter().any(|state| state.bulk.is_none()) {
        document.verdict +=
            &format!(" They are for N = {}, and the effect of that size is unknown.", setting(header, "particles"));
    }
    let units = result.units.described();
    let mut summary = Section { heading: "Results".into(), plots: plots::all(&result), ..Section::default() };
    summary.plots.extend(super::potential::plot(&run.plan().setup));
    if states.iter().all(|state| state.steps == 0) {
        summary.paragraphs = vec![NOTHING_SAMPLED.into()];
    } else if let [state] = &states[..] {
        summary.paragraphs = vec![format!("{}. Phase: {}. {units}", place(state), state.phase.name())];
        (summary.tables, summary.remarks) = details(&result, state);
    } else {
        let composition = states[0]
            .composition
            .map_or(String::new(), |_| format!(" x is the mole fraction of {}.", result.second_species));
        summary.paragraphs = vec![format!(
            "{} replicas per state point. {units}{composition} Brackets hold the standard error of the last digits.",
            states[0].replicas
        )];
        summary.tables = grid::answers(&result);
        summary.remarks.extend(Some(grid::legend(&result)).filter(|legend| !legend.is_empty()));
    }
    let paragraphs =
        |paragraphs: &[String]| paragraphs.iter().map(|paragraph| text::paragraph(paragraph, "")).collect();
    summary.remarks.push(provenance(header));
    let tables: Vec<_> = summary.tables.iter().map(text::table).collect();
    document.text = [
        text::paragraph(&title, ""),
        paragraphs(&summary.paragraphs),
        format!("\n{}\n", tables.join("\n")),
        paragraphs(&summary.remarks),
    ]
    .concat();
    document.sections.push(summary);
    if states.len() > 1 {
        let about =
            "What the time step and the cutoff have added to the density, and the automatic settings.".to_owned();
        document.sections.push(Section {
            heading: "Biases and steps".into(),
            paragraphs: vec![about],
            tables: vec![grid::effort(&result)],
            ..Section::default()
        });
    }
    if (2..=MOST_DETAILED).contains(&states.len()) {
        let section = |state| {
            let (tables, remarks) = details(&result, state);
            Section {
                heading: place(state),
                paragraphs: vec![format!("Phase: {}.", grid::phase(state))],
                tables,
                remarks,
                plots: Vec::new(),
            }
        };
        document.sections.extend(states.iter().map(section));
    }
    document.data = data::all(&result);
    document.configurations = result.states.into_iter().map(|state| state.final_configurations).collect();
    document
}

/// The chosen replicas as they stand: all in one extended XYZ file, and each as LAMMPS data.
pub fn final_states(run: &Run) -> Vec<(String, String)> {
    let states = run.final_states();
    let mut files = Vec::new();
    for (state, replica, snapshot) in states.iter().take(MOST_DETAILED) {
        files.push((
            if states.len() == 1 { "final.data".to_owned() } else { format!("final-{state}-{replica}.data") },
            lammps_data::write(snapshot),
        ));
    }
    files.extend(
        (!states.is_empty())
            .then(|| ("final.xyz".to_owned(), states.iter().map(|(.., snapshot)| xyz::write(snapshot)).collect())),
    );
    files
}
