//! How far a crystal's box is from the shape that it would relax to.

use super::centres;
use crate::batch::Replica;
use crate::model::{Model, Truncation};
use crate::stats::Estimate;

/// The relative step in r from which φ″ is found.
const STEP: f64 = 1e-4;

/// The largest of the three strains: the departure of one axis's pressure from their mean, over twice Born's shear modulus
/// Σ r²φ″/15V. Heat softens the real modulus, so the strain is if anything larger.
pub fn largest(model: &Model, replicas: &[&Replica]) -> Estimate {
    let [x, y, z, curvature] = centres::estimate(model, replicas, |sample| {
        let mut sums = [0.0; 4];
        for (a, b) in model.species_pairs() {
            let pair = model.pair(a, b);
            let (cutoff, force) =
                (model.cutoff_at(pair, sample.replica.volume()), |r| model.energy_and_force(pair, r).1);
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
