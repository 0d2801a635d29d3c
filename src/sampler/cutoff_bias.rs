//! What a cutoff with a tail adds, beside the uncut potential in the same periodic box.
//!
//! The tail takes the fluid beyond the cutoff to be uniform. So its error is the sum over the pairs that are really there,
//! less what a uniform fluid would give. That sum is faded out over a few diameters, by when the shells cancel.

use super::centres::{self, Sample};
use crate::batch::Replica;
use crate::model::{CutoffRule, Model, Pair};
use crate::stats::Estimate;
use std::f64::consts::PI;

/// The length of the fade in units of σ, and the steps in r² at which it is tabulated.
const FADE: f64 = 2.5;
const STEPS: usize = 512;

/// With the errors of their sampling alone.
pub struct CutoffBias {
    /// At a given volume.
    pub pressure: Estimate,
    /// The reported energy of the whole box.
    pub energy: Estimate,
}

/// One term of a potential beyond its cutoff: φ and −rφ′ there, which both fall as r^−`power`.
struct PowerLaw {
    at_cutoff: [f64; 2],
    power: f64,
}

/// A formula is kept only up to its cutoff, and goes on as the power law that has its integral.
fn power_laws(model: &Model, pair: &Pair, cutoff: f64) -> Vec<PowerLaw> {
    let Some((weights, powers)) = model.weights().and_then(|weights| Some((weights.energy, weights.powers?))) else {
        let (energy, force) = model.energy_and_force(pair, cutoff);
        let power = 3.0 + energy * cutoff.powi(3) / pair.tail_integral;
        return vec![PowerLaw {
            at_cutoff: [energy, cutoff * force],
            power: if power > 4.0 { power.min(50.0) } else { 4.0 },
        }];
    };
    let law = |(weight, power): (f64, f64)| {
        let energy = pair.epsilon * weight * (pair.sigma / cutoff).powf(power);
        PowerLaw { at_cutoff: [energy, power * energy], power }
    };
    weights.into_iter().zip(powers).map(law).collect()
}

/// What the tail adds to the energy and to the virial of the species `a` and `b`.
fn of_pair(model: &Model, sample: &Sample, (a, b): (usize, usize)) -> [f64; 2] {
    let (pair, volume) = (model.pair(a, b), sample.replica.volume());
    let cutoff = model.cutoff_at(pair, volume);
    let (laws, outer, sphere) =
        (power_laws(model, pair, cutoff), cutoff + FADE * pair.sigma, 4.0 / 3.0 * PI * cutoff.powi(3));
    let step = (outer * outer - cutoff * cutoff) / STEPS as f64;
    let (mut faded, mut integral) = (Vec::with_capacity(STEPS), [0.0; 2]);
    for r in (0..STEPS).map(|k| (cutoff * cutoff + (k as f64 + 0.5) * step).sqrt()) {
        let x = (outer - r) / (outer - cutoff);
        let mut values = [0.0; 2];
        for law in &laws {
            let share = x.powi(3) * (10.0 - x * (15.0 - 6.0 * x)) * (cutoff / r).powf(law.power);
            values = [0, 1].map(|k| values[k] + share * law.at_cutoff[k]);
        }
        integral = [0, 1].map(|k| integral[k] + 2.0 * PI * r * step * values[k]);
        faded.push(values);
    }
    let [energy, virial, inside] = sample.sum([a, b], outer, |_, square| match (square - cutoff * cutoff) / step {
        ..0.0 => [0.0, 0.0, 1.0],
        place => faded.get(place as usize).map_or([0.0; 3], |&[energy, virial]| [energy, virial, 0.0]),
    });
    // The pairs to a unit of volume: with all images, and as the tail counts them.
    let all = (model.species[a].count * model.species[b].count) as f64 / volume / if a == b { 2.0 } else { 1.0 };
    let counted = model.tail_pairs(a, b, None) / volume;
    let whole = |k: usize| laws.iter().map(|law| 3.0 * sphere * law.at_cutoff[k] / (law.power - 3.0)).sum::<f64>();
    let beyond = |k: usize, found: f64| all * integral[k] - found + (counted - all) * whole(k);
    // A cutoff that moves with the box changes the shift of every pair inside it, which the tail also takes to be uniform.
    let edge = if model.cutoff == CutoffRule::HalfBox { laws.iter().map(|law| law.at_cutoff[1]).sum() } else { 0.0 };
    [beyond(0, energy), beyond(1, virial) + edge * (counted * sphere - inside)]
}

impl CutoffBias {
    pub fn new(model: &Model, replicas: &[&Replica]) -> Self {
        let [energy, pressure] = centres::estimate(model, replicas, |sample| {
            let pairs = model.species_pairs().filter(|&(a, b)| model.pair(a, b).epsilon != 0.0);
            let [energy, virial] = pairs
                .map(|pair| of_pair(model, sample, pair))
                .fold([0.0; 2], |sum, one| [sum[0] + one[0], sum[1] + one[1]]);
            [energy, virial / (3.0 * sample.replica.volume())]
        });
        Self { pressure, energy }
    }
}
