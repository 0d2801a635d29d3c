//! The radial distribution function g(r), from the pairs that a batch counts now and then.

use super::observer::Observer;
use crate::batch::PairCounts;
use crate::model::{Model, Scales};
use crate::on_the_fly::{Bins, centres};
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
    pub const REPLICAS: usize = 32;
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

    pub fn bins(&self) -> Bins {
        let width = self.histograms[0].width();
        Bins { width, count: (self.range / width).round() as usize }
    }

    /// Takes in the pairs of one replica, which has `sampled` so many steps.
    pub fn add(&mut self, plan: &Plan, replica: usize, sampled: u64, PairCounts { volume, counts, .. }: &PairCounts) {
        let (model, Bins { width, count }) = (&plan.setup.system.model, self.bins());
        let ranges = model.ranges();
        for (((a, b), histogram), counts) in model.species_pairs().zip(&mut self.histograms).zip(counts.chunks(count)) {
            let pairs = (centres(ranges[a].clone()).len() * (ranges[b].len() - usize::from(a == b))) as f64;
            let cell = histogram.sample(replica, (sampled - 1) / Self::every(plan));
            if pairs > 0.0 {
                let weight = volume / (pairs * 4.0 / 3.0 * PI * width.powi(2));
                // The shell of bin k has the volume of (k + 1)³ − k³ spheres of one bin's width.
                let over_shell = |(k, &count): (usize, &u32)| weight * f64::from(count) / (3 * k * (k + 1) + 1) as f64;
                histogram.add_from_zero(cell, counts.iter().enumerate().map(over_shell));
            }
        }
    }

    /// Steps between configurations.
    pub fn every(plan: &Plan) -> u64 {
        plan.setup.system.steps_for(128).into()
    }

    pub fn merge(&mut self, other: &Self) {
        self.range = self.range.min(other.range);
        self.histograms.iter_mut().zip(&other.histograms).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}

/// `None` where g(r) is not asked for, and in a repeat at half the step.
impl Observer for Option<Rdf> {
    fn report(&self, plan: &Plan, _: &Tuning, result: &mut StateResult) {
        let (Some(rdf), model) = (self, &plan.setup.system.model) else { return };
        let curve = |((a, b), histogram): ((usize, usize), &Histogram)| RdfCurve {
            species: [a, b].map(|k| model.species[k].name.clone()),
            bins: histogram.densities(1000).into_iter().filter(|bin| bin.centre() < rdf.range).collect(),
        };
        result.rdf = Some(model.species_pairs().zip(&rdf.histograms).map(curve).collect());
    }
}
