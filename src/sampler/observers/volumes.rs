//! The distribution of the volume, from its value at the end of each window.

use super::observer::{Observer, Outline, Windows};
use crate::results::StateResult;
use crate::sampler::plan::Plan;
use crate::sampler::tuning::Tuning;
use crate::stats::Histogram;
use serde::{Deserialize, Serialize};

/// Bins per standard deviation while sampling, and the most that a result shows.
const BINS_PER_SPREAD: f64 = 8.0;
const MOST_BINS: usize = 80;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Volumes(Histogram);

impl Volumes {
    /// `spread` is the volume's expected standard deviation.
    pub fn new(spread: f64, replicas: usize) -> Self {
        Self(Histogram::new(spread / BINS_PER_SPREAD, replicas))
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }
}

impl Observer for Volumes {
    fn window(&mut self, windows: &Windows) {
        let Some(sample) = windows.sample else { return };
        let in_cell = |window: &Outline| (self.0.sample(window.replica, sample), window.last_volume);
        let volumes: Vec<_> = windows.replicas.iter().map(in_cell).collect();
        self.0.add_all(&volumes);
    }

    fn report(&self, _: &Plan, _: &Tuning, result: &mut StateResult) {
        if result.observables.0.iter().any(|(_, estimate)| estimate.is_some()) {
            result.volume_histogram = self.0.densities(MOST_BINS);
        }
    }
}
