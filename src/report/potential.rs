//! The plot of a potential that the user gave, which shows most mistakes at a glance.

use crate::figures::{Curve, Plot};
use crate::model::{Dimension, PairProfile, Profile, Truncation};
use crate::plan::Setup;

const POINTS: u32 = 400;
/// The plot goes up the core to this many kT, which pairs hardly ever reach.
const HIGHEST: f64 = 12.0;

/// The potential as it is sampled, shifted at the cutoff. `None` for a built-in one.
pub fn plot(setup: &Setup) -> Option<Plot> {
    let model = &setup.system.model;
    let (units, tables) =
        (setup.units, model.pairs.iter().map(|pair| model.potential.table(pair.table)).collect::<Option<Vec<_>>>()?);
    let temperature = setup.states.iter().map(|state| state.temperature).fold(0.0, f64::max);
    let curve = |(colour, profile): (usize, &PairProfile)| {
        let (a, b) = profile.species;
        let (pair, table) = (model.pair(a, b), tables[a * model.species.len() + b]);
        let (shift, edge_force) = model.energy_and_force(pair, pair.cutoff);
        let tilt = if model.truncation == Truncation::ForceShift { edge_force } else { 0.0 };
        // A bounded potential is shown whole.
        let top =
            if table.bounded { f64::MAX } else { (HIGHEST * temperature).max(2.0 * pair.epsilon * table.depth()) };
        let first = profile.reached(top).r;
        let distances = (0..=POINTS).map(|k| first + (pair.cutoff - first) * f64::from(k) / f64::from(POINTS));
        let points = distances.map(|r| [r, model.energy_and_force(pair, r).0 - shift + tilt * (r - pair.cutoff)]);
        Curve::line(format!("{}–{}", model.species[a].name, model.species[b].name), Some(colour), points)
    };
    let title = if model.potential.eam().is_some() {
        "One bond's effective energy in the metal"
    } else {
        "The pair potential, as sampled"
    };
    let plot = Plot::new(
        "potential",
        title,
        units.label("distance r", Dimension::Length),
        units.label("φ(r)", Dimension::Energy),
    );
    Some(plot.with(Profile::new(model).pairs.iter().enumerate().map(curve)))
}
