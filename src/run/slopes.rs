//! α_P and C_P from the slopes of ln ⟨V⟩ and of the enthalpy along an isobar of the grid. Where the temperatures lie well apart
//! that is far sharper than one state's fluctuations.

use crate::results::{Observable, StateResult};
use crate::stats::Estimate;

/// The errors within which the slope must agree with the fluctuations. Otherwise something lies between the states.
const AGREEMENT: f64 = 3.5;

/// The slope at the first of these points, of the polynomial through them all.
fn slope(points: &[(f64, Estimate)]) -> Estimate {
    let (origin, others) = (points[0].0, &points[1..]);
    let weight = |&(x, _): &(f64, Estimate)| {
        others.iter().filter(|other| other.0 != x).map(|other| (origin - other.0) / (x - other.0)).product::<f64>()
            / (x - origin)
    };
    let own = points[0].1.scaled(-others.iter().map(weight).sum::<f64>());
    others.iter().fold(own, |sum, point| sum.minus(point.1.scaled(-weight(point))))
}

/// The state with this `index` and up to three others of its isobar, nearest first, with no other phase between.
fn neighbours(states: &[StateResult], index: usize) -> Vec<&StateResult> {
    let own = &states[index];
    let mut isobar: Vec<_> =
        states.iter().filter(|state| state.pressure.is_some() && state.pressure == own.pressure).collect();
    isobar.sort_by(|a, b| a.temperature.total_cmp(&b.temperature));
    isobar.dedup_by_key(|state| state.temperature);
    let are_alike = |a: &&StateResult, b: &&StateResult| {
        a.phase.continues_to(b.phase) && [a, b].iter().all(|one| one.value(Observable::Volume).error.is_finite())
    };
    let stretch =
        isobar.chunk_by(are_alike).find(|stretch| stretch.iter().any(|state| state.temperature == own.temperature));
    let mut near = stretch.unwrap_or_default().to_vec();
    near.sort_by(|a, b| (a.temperature - own.temperature).abs().total_cmp(&(b.temperature - own.temperature).abs()));
    near.truncate(4);
    near
}

/// The error holds what the farthest state changes, as that of the polynomial's next term.
pub fn sharpen(states: &mut [StateResult]) {
    let observables = [Observable::Expansivity, Observable::HeatCapacity];
    for (index, observable) in (0..states.len()).flat_map(|index| observables.map(|one| (index, one))) {
        let mean = |state: &StateResult| match (observable, state.value(Observable::Volume)) {
            (Observable::Expansivity, volume) => Estimate::new(volume.mean.ln(), volume.relative_error()),
            _ => state.value(Observable::Enthalpy),
        };
        let points: Vec<_> =
            neighbours(states, index).into_iter().map(|state| (state.temperature, mean(state))).collect();
        if points.len() >= 3 {
            let (own, found) = (states[index].value(observable), slope(&points));
            let found = found.widened(found.mean - slope(&points[..points.len() - 1]).mean);
            if found.minus(own).significance() < AGREEMENT {
                states[index].replace(observable, own.pooled(found));
            }
        }
    }
}
