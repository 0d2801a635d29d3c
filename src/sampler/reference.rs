//! Theory, to set beside a run's results.

use super::plan::Plan;
use super::point::StatePoint;
use crate::figures::Named;
use crate::model::Dimension;
use crate::model::potential::Potential;
use crate::results::{Observable, Reference, StateResult};
use crate::theory::free_gas::FreeGas;
use crate::theory::johnson;

pub fn reference(plan: &Plan, point: &StatePoint, law: Option<FreeGas>) -> Option<Reference> {
    let (state, units) = (plan.setup.states[point.state], plan.setup.units);
    let (n, pressure) = (plan.setup.system.model.particles() as f64, plan.setup.pressure(&state));
    let (source, values) = if plan.setup.system.model.potential == Potential::Free {
        let exact = |law: FreeGas| {
            vec![
                (Observable::Density, law.density()),
                (Observable::Volume, law.volume()),
                (Observable::VolumeVariance, law.volume_variance()),
            ]
        };
        (
            "exact",
            law.map_or(vec![(Observable::Pressure, n * state.temperature / point.tuning.conditions.volume)], exact),
        )
    } else {
        let (sigma, epsilon) = johnson::parameters(&plan.setup.system.model).filter(|_| !point.tuning.has_sites)?;
        let (temperature, cube) = (state.temperature / epsilon, sigma.powi(3));
        let fluid = pressure.map_or_else(
            || Some(johnson::at_density(temperature, n * cube / point.tuning.conditions.volume)),
            |pressure| johnson::at_pressure(temperature, pressure * cube / epsilon),
        );
        let fluid = fluid.filter(|fluid| johnson::holds(temperature, fluid.density))?;
        let first = if pressure.is_some() {
            (Observable::Density, fluid.density / cube)
        } else {
            (Observable::Pressure, fluid.pressure * epsilon / cube)
        };
        ("johnson", vec![first, (Observable::PotentialEnergy, fluid.energy * epsilon)])
    };
    let outward =
        |(observable, value): (Observable, f64)| (observable.name(), units.outward(observable.dimension(), value));
    Some(Reference { source, values: Named(values.into_iter().map(outward).collect()) })
}

/// Johnson's curve over the densities that were found, at each temperature.
pub fn isotherms(plan: &Plan, states: &[StateResult]) -> Vec<(f64, Vec<[f64; 2]>)> {
    let Some((sigma, epsilon)) = johnson::parameters(&plan.setup.system.model) else { return Vec::new() };
    let (units, cube) = (plan.setup.units, sigma.powi(3));
    let curve = |isotherm: &[StateResult]| {
        let temperature = units.inward(Dimension::Temperature, isotherm[0].temperature) / epsilon;
        let densities = isotherm.iter().map(|state| state.value(Observable::Density).mean * cube);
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
