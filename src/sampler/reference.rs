//! Theory, to set beside a run's results.

use super::Plan;
use super::observables::OBSERVABLES;
use super::point::StatePoint;
use super::results::StateResult;
use crate::figures::Named;
use crate::model::Dimension;
use crate::model::potential::Potential;
use crate::theory::free_gas::FreeGas;
use crate::theory::johnson;
use serde::Serialize;

/// What theory says of the same state.
#[derive(Clone, Debug, Serialize)]
pub struct Reference {
    /// `exact` or `johnson`.
    pub source: &'static str,
    pub values: Named<f64>,
}

pub(super) fn reference(plan: &Plan, point: &StatePoint, law: Option<FreeGas>) -> Option<Reference> {
    let (state, units) = (plan.setup.states[point.state], plan.setup.units);
    let n = plan.setup.system.model.particles() as f64;
    let (source, values) = if plan.setup.system.model.potential == Potential::Free {
        let exact = |law: FreeGas| {
            vec![("density", law.density()), ("volume", law.volume()), ("volume_variance", law.volume_variance())]
        };
        ("exact", law.map_or(vec![("pressure", n * state.temperature / point.tuning.conditions.volume)], exact))
    } else {
        let (sigma, epsilon) = johnson::parameters(&plan.setup.system.model)?;
        let (temperature, cube) = (state.temperature / epsilon, sigma.powi(3));
        let fluid = state.pressure.map_or_else(
            || Some(johnson::at_density(temperature, n * cube / point.tuning.conditions.volume)),
            |pressure| johnson::at_pressure(temperature, pressure * cube / epsilon),
        );
        let fluid = fluid.filter(|fluid| johnson::holds(temperature, fluid.density))?;
        let first = if state.pressure.is_some() {
            ("density", fluid.density / cube)
        } else {
            ("pressure", fluid.pressure * epsilon / cube)
        };
        ("johnson", vec![first, ("potential_energy", fluid.energy * epsilon)])
    };
    let outward = |(name, value)| {
        Some((name, units.outward(OBSERVABLES.iter().find(|known| known.name == name)?.dimension, value)))
    };
    Some(Reference { source, values: Named(values.into_iter().filter_map(outward).collect()) })
}

/// Johnson's curve over the densities that were found, at each temperature.
pub(super) fn isotherms(plan: &Plan, states: &[StateResult]) -> Vec<(f64, Vec<[f64; 2]>)> {
    let Some((sigma, epsilon)) = johnson::parameters(&plan.setup.system.model) else { return Vec::new() };
    let (units, cube) = (plan.setup.units, sigma.powi(3));
    let curve = |isotherm: &[StateResult]| {
        let temperature = units.inward(Dimension::Temperature, isotherm[0].temperature) / epsilon;
        let densities = isotherm.iter().map(|state| state.value("density").mean * cube);
        let (low, high) = (0.95 * densities.clone().fold(f64::MAX, f64::min), 1.02 * densities.fold(0.0, f64::max));
        let held = (0..=60)
            .map(|k| low + (high - low) * f64::from(k) / 60.0)
            .filter(|&density| johnson::holds(temperature, density));
        let point = |density: f64| {
            [
                density / cube,
                units.outward(Dimension::Pressure, johnson::at_density(temperature, density).pressure * epsilon / cube),
            ]
        };
        (isotherm[0].temperature, held.map(point).collect())
    };
    states.chunk_by(|a, b| a.temperature == b.temperature).take(64).map(curve).collect()
}
