//! How far a crystal's box is from the shape that it would relax to.

use super::centres;
use crate::batch::Replica;
use crate::model::eam::densities;
use crate::model::potential::Eam;
use crate::model::{Model, Truncation};
use crate::stats::Estimate;

/// The relative step in r from which φ″ is found.
const STEP: f64 = 1e-4;

/// Each species' F′. In a crystal it differs little from atom to atom, and the forces are then those of pairs.
fn mean_slopes(model: &Model, eam: &Eam, replica: &Replica) -> Vec<f64> {
    let found = densities(model, eam, replica.sides(model), &replica.positions, 32 * model.particles());
    let mean = |(a, own): (usize, Vec<f64>)| {
        own.iter().map(|&density| eam.embed(model.pair(a, a).table, density)[1]).sum::<f64>() / own.len() as f64
    };
    found.into_iter().enumerate().map(mean).collect()
}

/// The largest of the three strains: the departure of one axis's pressure from their mean, over twice Born's shear modulus
/// Σ r²φ″/15V. Heat softens the real modulus, so the strain is if anything larger.
pub fn largest(model: &Model, replicas: &[&Replica]) -> Estimate {
    let [x, y, z, curvature] = centres::estimate(model, replicas, |sample| {
        let mut sums = [0.0; 4];
        let slopes = model.potential.eam().map(|eam| mean_slopes(model, eam, sample.replica));
        for (a, b) in model.species_pairs() {
            let pair = model.pair(a, b);
            let cutoff = model.cutoff_at(pair, sample.replica.volume());
            let force = |r: f64| match model.potential.eam().zip(slopes.as_ref()) {
                Some((eam, slopes)) => {
                    let pull = |a: usize, b: usize| slopes[a] * eam.densities[model.pair(a, b).table].at(r)[1];
                    eam.pairs[eam.place(pair.table)].at(r)[1] + pull(a, b) + pull(b, a)
                }
                None => model.energy_and_force(pair, r).1,
            };
            let shift = if model.truncation == Truncation::ForceShift { force(cutoff) } else { 0.0 };
            let found = sample.sum([a, b], cutoff, |d, square| {
                let (r, here) = (square.sqrt(), force(square.sqrt()));
                let [x, y, z] = d.map(|x| (here - shift) * (x * x - square / 3.0) / r);
                [x, y, z, (force(r * (1.0 - STEP)) - here) * r / STEP]
            });
            sums = std::array::from_fn(|k| sums[k] + found[k]);
        }
        sums
    });
    let largest = [y, z].into_iter().fold(x, |a, b| if b.mean.abs() > a.mean.abs() { b } else { a });
    largest.scaled(7.5 / curvature.mean)
}
