//! What tells whether one state can be trusted: averages whose exact values are known, and the sources of the density's error.

use crate::figures::{TextTable, concise, number, value_and_error};
use crate::model::Dimension;
use crate::results::{Observable, RunResult, StateResult};
use crate::stats::Estimate;

pub fn table(result: &RunResult, state: &StateResult) -> TextTable {
    let (units, mut table) = (result.units, TextTable::new(1, ["checks", "mean", "error", "exact", "errors off"]));
    let (temperature, volume) =
        (units.inward(Dimension::Temperature, state.temperature), state.value(Observable::Volume).mean);
    let work = state.pressure.map(|set| set * volume - units.outward(Dimension::PressureVolume, temperature));
    let variance =
        state.law.and(state.reference.as_ref()).and_then(|exact| exact.values.get("volume_variance").copied());
    let of = |observable: Observable, exact: Option<f64>| (observable.label(), state.estimate(observable), exact);
    let departure = |label, value: Option<f64>, error: Option<f64>| {
        (label, value.zip(error).map(|(value, error)| Estimate::new(value, error)), Some(0.0))
    };
    let rows = [
        of(Observable::KineticTemperature, Some(state.temperature)),
        of(Observable::Pressure, state.pressure),
        of(Observable::PressureVolume, work),
        of(Observable::VolumeVariance, variance),
        departure("E₁ = |⟨P⟩ − P₀|/|P₀|", state.e1, state.e1_error),
        departure("E₂ = β|⟨PV⟩ − P₀⟨V⟩ + kT|", state.e2, state.e2_error),
    ];
    for (label, found, exact) in rows.into_iter().take(if state.pressure.is_some() { usize::MAX } else { 1 }) {
        let Some(found) = found else { continue };
        // ⟨PV⟩ and its exact value share the noise of ⟨V⟩, and E₂ is their difference.
        let off = |exact: f64| match label == Observable::PressureVolume.label() {
            true => state.value(Observable::WorkResidual).significance(),
            false => (found.mean - exact).abs() / found.error,
        };
        let off = exact.map(off).filter(|off| off.is_finite()).map_or(String::new(), |off| format!("{off:.1}"));
        table.push(
            [label.to_owned()]
                .into_iter()
                .chain(value_and_error(found))
                .chain([exact.map_or(String::new(), |exact| number(exact, 6)), off]),
        );
    }
    table
}

/// A long run resolves what a finite time step does to those checks.
pub fn remark(state: &StateResult) -> Option<String> {
    const CLEAR: f64 = 3.0;
    let is_off = state.value(Observable::WorkResidual).significance() > CLEAR
        && state.acceptance.is_none()
        && state.step_bias_in_error;
    is_off.then(|| {
        "The time step shifts ⟨P⟩ and ⟨PV⟩ a little, as this run is long enough to show. That is no failure.".to_owned()
    })
}

/// A fraction of the density.
pub fn percent(fraction: Estimate) -> String {
    if fraction.error == 0.0 { "0".into() } else { concise(fraction.scaled(100.0)) }
}

/// What is known of the density's errors, in a sentence. `None` at fixed volume.
pub fn errors(state: &StateResult) -> Option<String> {
    let density = state.estimate(Observable::Density).filter(|_| state.pressure.is_some())?;
    let step = match state.step_bias.map(percent) {
        None => "the step's bias is unknown".to_owned(),
        Some(_) if state.acceptance.is_some() => "the step has no bias under hmc".to_owned(),
        Some(bias) if state.check_dt.is_some() => format!("the step's bias is measured as {bias}%"),
        Some(bias) if state.step_bias_in_error => {
            format!("the step's bias is estimated as {bias}%, and is in the error")
        }
        Some(bias) => format!("the step's bias is estimated as {bias}%"),
    };
    let cutoff =
        state.cutoff_bias.map_or(String::new(), |bias| format!("; the cutoff's is estimated as {}%", percent(bias)));
    let size = state.bulk().map(|bulk| percent(density.minus(bulk.density).scaled(density.mean.recip())));
    let size = size.map_or("unknown without --bulk".to_owned(), |size| format!("measured as {size}%"));
    Some(format!(
        "The density's statistical error is {}%; {step}{cutoff}; the effect of size is {size}.",
        number(100.0 * state.statistical_error, 2)
    ))
}
