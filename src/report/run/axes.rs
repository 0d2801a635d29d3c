//! A plot of any value of a grid's states, against what was varied.

use crate::figures::{Curve, Plot, number};
use crate::model::{Dimension, Phase};
use crate::results::{Observable, RunResult, StateResult};
use crate::stats::Estimate;

/// What a grid can vary. At fixed volume the density takes the place of the pressure.
#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    Temperature,
    Pressure,
    Composition,
}

const AXES: [Axis; 3] = [Axis::Temperature, Axis::Pressure, Axis::Composition];

impl Axis {
    pub fn of(self, state: &StateResult) -> f64 {
        match self {
            Self::Temperature => state.temperature,
            Self::Pressure => state.pressure.unwrap_or(state.value(Observable::Density).mean),
            Self::Composition => state.composition.unwrap_or(0.0),
        }
    }

    /// In rising order.
    fn values(self, states: &[StateResult]) -> Vec<f64> {
        let mut values: Vec<_> = states.iter().map(|state| self.of(state)).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    /// The composition if that varies, and else whichever has the most values.
    pub fn varied(states: &[StateResult]) -> Self {
        let [temperatures, pressures, compositions] = AXES.map(|axis| axis.values(states).len());
        if compositions > 1 {
            Self::Composition
        } else if temperatures > pressures || is_paired(states) {
            Self::Temperature
        } else {
            Self::Pressure
        }
    }

    /// Its symbol, and its label on a plot.
    fn names(self, result: &RunResult) -> (&'static str, String) {
        match self {
            Self::Temperature => ("T", result.units.label("temperature T", Dimension::Temperature)),
            Self::Pressure if result.states[0].pressure.is_some() => {
                ("P", result.units.label("pressure P", Dimension::Pressure))
            }
            Self::Pressure => ("N/V", result.units.label("density N/V", Dimension::NumberDensity)),
            Self::Composition => ("x", format!("mole fraction of {}", result.second_species)),
        }
    }
}

/// Whether the temperature and the pressure change together, as they do along a list of measured points.
fn is_paired(states: &[StateResult]) -> bool {
    let [temperatures, pressures, compositions] = AXES.map(|axis| axis.values(states).len());
    temperatures * pressures * compositions > 2 * states.len() - 1
}

/// The states that differ only along the varied axis, in its order. Each such line has a label.
pub fn lines(result: &RunResult) -> Vec<(String, Vec<&StateResult>)> {
    let (states, varied) = (&result.states, Axis::varied(&result.states));
    let is_fixed = |&axis: &Axis| axis != varied && !(is_paired(states) && varied == Axis::Temperature);
    let fixed: Vec<_> = AXES.into_iter().filter(is_fixed).filter(|&axis| axis != Axis::Composition).collect();
    let key = |state: &StateResult| Vec::from_iter(fixed.iter().chain([&varied]).map(|axis| axis.of(state)));
    let mut sorted: Vec<_> = states.iter().collect();
    sorted.sort_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    let label = |state: &StateResult| {
        Vec::from_iter(fixed.iter().map(|axis| format!("{} = {}", axis.names(result).0, number(axis.of(state), 5))))
            .join(", ")
    };
    sorted
        .chunk_by(|a, b| fixed.iter().all(|axis| axis.of(a) == axis.of(b)))
        .map(|line| (label(line[0]), line.to_vec()))
        .collect()
}

/// A colour for each line, and where the grid has several phases a shape for each of those.
pub fn against(
    result: &RunResult,
    [name, title]: [&str; 2],
    y_label: String,
    value: impl Fn(&StateResult) -> Option<Estimate>,
) -> Plot {
    let (varied, lines) = (Axis::varied(&result.states), lines(result));
    let point = |state: &&StateResult| Some((varied.of(state), value(state).filter(|one| one.mean.is_finite())?));
    let mut phases: Vec<Phase> = Vec::new();
    for state in result.states.iter().filter(|state| point(state).is_some()) {
        phases.extend((!phases.contains(&state.phase)).then_some(state.phase));
    }
    let mut plot = Plot::new(name, title, varied.names(result).1, y_label);
    for (colour, (label, line)) in lines.iter().enumerate() {
        let stretches = line.chunk_by(|a, b| a.phase.continues_to(b.phase)).filter(|_| varied != Axis::Pressure);
        plot.curves.extend(
            stretches.map(|stretch| {
                Curve::line("", Some(colour), stretch.iter().filter_map(point).map(|(x, y)| [x, y.mean]))
            }),
        );
        if phases.len() < 2 {
            plot.curves.push(Curve::points(label, colour, line.iter().filter_map(point)));
            continue;
        }
        plot.curves.push(Curve::line(
            label,
            Some(colour),
            line.iter().filter_map(point).take(1).map(|(x, y)| [x, y.mean]),
        ));
        for (marker, &phase) in phases.iter().enumerate() {
            let own = line.iter().filter(|state| state.phase == phase).filter_map(point);
            plot.curves.push(Curve { marker: Some(marker), ..Curve::points("", colour, own) });
        }
    }
    // The legend's shapes come from one point of each phase, in black beneath its own.
    for (marker, &phase) in phases.iter().enumerate().filter(|_| phases.len() > 1) {
        let first = result.states.iter().filter(|state| state.phase == phase).find_map(|state| point(&state));
        plot.curves
            .insert(marker, Curve { marker: Some(marker), colour: None, ..Curve::points(phase.name(), 0, first) });
    }
    plot
}
