//! What a run measures beside its moments. A new measurement is a file here and a field of [`Observers`].

mod rdf;
pub mod samples;
mod series;
mod table;
mod trajectory;
mod volumes;

use super::Plan;
use super::pilot::{Pilot, Tuning};
use super::results::StateResult;
use crate::batch::Window;
use crate::formats::Snapshot;
use crate::stats::Sampled;
use serde::{Deserialize, Serialize};

pub use rdf::Rdf;
pub use series::SeriesPoint;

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

/// One replica's configuration during the sampling.
pub struct Frame<'a> {
    pub state: usize,
    pub replica: usize,
    /// The steps sampled so far.
    pub sampled: u64,
    pub volume: f64,
    /// The sampled U, and K.
    pub energy: f64,
    pub kinetic: f64,
    /// For each species, ln ⟨exp(−βΔU)⟩ of its test particles. It is empty unless an observer wants them.
    pub log_factors: &'a [f64],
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
/// ask for configurations, which must be fetched from the device.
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
    fn wants_test_particles(&self, _: &Plan) -> bool {
        false
    }
    fn configuration(&mut self, _: &Plan, _: &Frame) -> Option<Append> {
        None
    }

    /// Fills in its part of the result.
    fn report(&self, _: &Plan, _: &Tuning, _: &mut StateResult) {}
}

/// A checkpoint holds them by these names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observers {
    histogram: volumes::Volumes,
    series: series::Series,
    rdf: Option<Rdf>,
    #[serde(skip)]
    trajectory: trajectory::Trajectory,
    #[serde(default)]
    pub samples: samples::Samples,
    #[serde(skip)]
    table: table::SampleTable,
}

impl Observers {
    pub fn new(plan: &Plan, tuning: &Tuning, pilot: &Pilot, halved: bool) -> Self {
        let replicas = plan.effort.replicas;
        let rdf = || Rdf::new(&plan.setup.system.model, &pilot.scales_at(tuning.volume), replicas);
        Self {
            histogram: volumes::Volumes::new(tuning.spread, replicas),
            series: series::Series::new(plan.window),
            rdf: (plan.recording.rdf && !halved).then(rdf),
            trajectory: trajectory::Trajectory,
            samples: samples::Samples::default(),
            table: table::SampleTable,
        }
    }

    pub fn all(&self) -> [&dyn Observer; 6] {
        [&self.histogram, &self.series, &self.rdf, &self.trajectory, &self.samples, &self.table]
    }

    pub fn all_mut(&mut self) -> [&mut dyn Observer; 6] {
        [&mut self.histogram, &mut self.series, &mut self.rdf, &mut self.trajectory, &mut self.samples, &mut self.table]
    }

    /// Takes in those of another shard.
    pub fn merge(&mut self, Self { histogram, series, rdf, trajectory: _, samples, table: _ }: &Self) {
        self.samples.0.extend(samples.0.clone());
        self.histogram.merge(histogram);
        self.series.merge(series);
        self.rdf.iter_mut().zip(rdf).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}
