//! The radial distribution function g(r), measured on the host from occasional configurations.

use super::observer::{Append, Observation, Observer};
use crate::model::{Model, Scales, fraction};
use crate::results::{RdfCurve, StateResult};
use crate::sampler::plan::Plan;
use crate::sampler::tuning::Tuning;
use crate::stats::Histogram;
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rdf {
    #[serde(rename = "reach")]
    range: f64,
    /// For each of [`Model::species_pairs`]: pairs at r, over what an ideal gas would have there.
    histograms: Vec<Histogram>,
}

impl Rdf {
    /// The first replicas are measured, up to this many.
    const REPLICAS: usize = 32;
    /// Centres per species and configuration, so that the cost is linear in N.
    const CENTRES: usize = 64;
    /// A bin's width in diameters of the smallest particles, and the range in those of the largest.
    const WIDTH: f64 = 0.04;
    const RANGE: f64 = 5.0;

    pub fn new(model: &Model, scales: &Scales, replicas: usize) -> Self {
        let histogram = Histogram::new(Self::WIDTH * scales.length, replicas);
        let range = ((0.5 * scales.volume.cbrt() * model.shape.shortest()).min(Self::RANGE * scales.diameter)
            / histogram.width())
        .floor()
        .max(1.0)
            * histogram.width();
        Self { range, histograms: model.species_pairs().map(|_| histogram.clone()).collect() }
    }

    fn add(&mut self, plan: &Plan, frame: &Observation) {
        let (model, positions, volume) = (frame.snapshot.model, frame.snapshot.positions, frame.volume);
        let ranges = model.ranges();
        let sides = model.shape.sides(volume.cbrt());
        // A box that has shrunk below twice the range needs its neighbouring images.
        let images: &[f64] = if sides.iter().any(|&side| 2.0 * self.range > side) { &[0.0, -1.0, 1.0] } else { &[0.0] };
        for ((a, b), histogram) in model.species_pairs().zip(&mut self.histograms) {
            let (width, centres) =
                (histogram.width(), ranges[a].clone().step_by(ranges[a].len().div_ceil(Self::CENTRES)));
            let pairs = (centres.len() * (ranges[b].len() - usize::from(a == b))) as f64;
            let mut counts = vec![0.0; (self.range / width).round() as usize];
            for (i, j) in centres.flat_map(|i| ranges[b].clone().filter(move |&j| j != i).map(move |j| (i, j))) {
                let d =
                    [0, 1, 2].map(|k| fraction(positions[i][k].wrapping_sub(positions[j][k]))).map(|s| s - s.round());
                for image in 0..images.len().pow(3) {
                    let shifts = [image % 3, image / 3 % 3, image / 9].map(|k| images[k]);
                    let r = (0..3).map(|k| (sides[k] * (d[k] + shifts[k])).powi(2)).sum::<f64>().sqrt();
                    if let Some(count) = counts.get_mut((r / width) as usize) {
                        *count += 1.0;
                    }
                }
            }
            let cell = histogram.sample(frame.replica, (frame.sampled - 1) / Self::every(plan));
            for (count, bin) in counts.into_iter().zip(0..).filter(|_| pairs > 0.0) {
                let shell = 4.0 / 3.0 * PI * width.powi(3) * f64::from(3 * bin * (bin + 1) + 1);
                histogram.add(cell, (f64::from(bin) + 0.5) * width, count * width * volume / (pairs * shell));
            }
        }
    }

    /// Steps between configurations.
    fn every(plan: &Plan) -> u64 {
        plan.setup.system.steps_for(128).into()
    }

    pub fn merge(&mut self, other: &Self) {
        self.range = self.range.min(other.range);
        self.histograms.iter_mut().zip(&other.histograms).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}

/// `None` where g(r) is not asked for, and in a repeat at half the step.
impl Observer for Option<Rdf> {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        plan.recording.rdf.then(|| Rdf::every(plan))
    }

    fn follows(&self, _: &Plan, replica: usize) -> bool {
        replica < Rdf::REPLICAS
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        self.as_mut()?.add(plan, frame);
        None
    }

    fn report(&self, plan: &Plan, _: &Tuning, result: &mut StateResult) {
        let (Some(rdf), model) = (self, &plan.setup.system.model) else { return };
        let curve = |((a, b), histogram): ((usize, usize), &Histogram)| RdfCurve {
            species: [a, b].map(|k| model.species[k].name.clone()),
            bins: histogram.densities(1000).into_iter().filter(|bin| bin.centre() < rdf.range).collect(),
        };
        result.rdf = Some(model.species_pairs().zip(&rdf.histograms).map(curve).collect());
    }
}
