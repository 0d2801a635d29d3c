//! What an observer is shown, and what it gives back.

use crate::batch::Window;
use crate::formats::Snapshot;
use crate::results::StateResult;
use crate::sampler::plan::Plan;
use crate::sampler::tuning::Tuning;
use crate::stats::Sampled;

/// One window of steps, of all the living replicas of a state point.
pub struct Windows<'a> {
    /// The steps taken before it, equilibration included.
    pub step: u64,
    pub length: u32,
    /// If its last volumes count as samples, how many windows of the sampling came before.
    pub sample: Option<u64>,
    pub replicas: &'a [Outline],
}

/// What the observers take from one replica's window. It is small, so that those of thousands stay in the cache.
#[derive(Clone, Copy)]
pub struct Outline {
    pub replica: usize,
    pub last_volume: f64,
    pub mean_volume: f64,
    pub mean_energy: f64,
}

impl Outline {
    pub fn new(replica: usize, &Window { ref moments, volume }: &Window) -> Self {
        Self {
            replica,
            last_volume: volume,
            mean_volume: moments.mean(Sampled::Volume),
            mean_energy: moments.mean(Sampled::Energy),
        }
    }
}

/// βΔU of making one species from another in some particles, and of the reverse.
pub type Works = [Vec<f64>; 2];

/// One replica's configuration during the sampling.
pub struct Observation<'a> {
    pub state: usize,
    pub replica: usize,
    /// The steps sampled so far.
    pub sampled: u64,
    pub volume: f64,
    /// The sampled U, and K.
    pub energy: f64,
    pub kinetic: f64,
    /// See [`crate::sampler::coupling::Coupling::difference`].
    pub difference: Option<f64>,
    /// For each species, if an observer asks for them.
    pub works: Vec<Works>,
    pub snapshot: Snapshot<'a>,
}

/// Text for the end of a file in the output directory.
pub struct Append {
    pub file: String,
    /// What the file begins with.
    pub heading: &'static str,
    pub text: String,
}

/// A measurement at one state point. It may see an outline of every window, which costs nothing, and it may
/// ask for configurations, which must be fetched from the device. What the device measures itself is in `sampler/on_the_fly.rs`.
pub trait Observer {
    fn window(&mut self, _: &Windows) {}

    /// The sampled steps between the configurations that it asks for.
    fn interval(&self, _: &Plan) -> Option<u64> {
        None
    }
    /// Whether it asks for this replica's.
    fn follows(&self, _: &Plan, _replica: usize) -> bool {
        false
    }
    fn configuration(&mut self, _: &Plan, _: &Observation) -> Option<Append> {
        None
    }

    /// Fills in its part of the result.
    fn report(&self, _: &Plan, _: &Tuning, _: &mut StateResult) {}
}
