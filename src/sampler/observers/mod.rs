//! What a sampler measures beside its moments. A new measurement is a file here and a field of [`Observers`].

pub mod changes;
mod differences;
pub mod observer;
pub mod rdf;
pub mod samples;
mod series;
mod table;
mod trajectory;
mod volumes;

use super::plan::Plan;
use super::tuning::Tuning;
use crate::model::Scales;
use observer::Observer;
use rdf::Rdf;
use serde::{Deserialize, Serialize};

/// A checkpoint holds them by these names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observers {
    histogram: volumes::Volumes,
    series: series::Series,
    pub rdf: Option<Rdf>,
    #[serde(skip)]
    trajectory: trajectory::Trajectory,
    #[serde(default)]
    pub samples: samples::Samples,
    #[serde(skip)]
    table: table::SampleTable,
    #[serde(default)]
    pub differences: differences::Differences,
    #[serde(default)]
    pub changes: changes::Changes,
}

impl Observers {
    /// Without `scales` it leaves g(r) out.
    pub fn new(plan: &Plan, tuning: &Tuning, scales: Option<&Scales>) -> Self {
        let replicas = plan.effort.replicas;
        let rdf = |scales| Rdf::new(&plan.setup.system.model, scales, replicas);
        Self {
            histogram: volumes::Volumes::new(tuning.spread, replicas),
            series: series::Series::new(plan.window),
            rdf: scales.filter(|_| plan.recording.rdf).map(rdf),
            differences: differences::Differences::default(),
            changes: changes::Changes::default(),
            trajectory: trajectory::Trajectory,
            samples: samples::Samples::default(),
            table: table::SampleTable,
        }
    }

    pub fn all(&self) -> [&dyn Observer; 8] {
        [
            &self.histogram,
            &self.series,
            &self.rdf,
            &self.trajectory,
            &self.samples,
            &self.table,
            &self.differences,
            &self.changes,
        ]
    }

    pub fn all_mut(&mut self) -> [&mut dyn Observer; 8] {
        [
            &mut self.histogram,
            &mut self.series,
            &mut self.rdf,
            &mut self.trajectory,
            &mut self.samples,
            &mut self.table,
            &mut self.differences,
            &mut self.changes,
        ]
    }

    /// Takes in those of another shard.
    pub fn merge(&mut self, Self { histogram, series, rdf, samples, changes, .. }: &Self) {
        self.samples.0.extend(samples.0.clone());
        self.changes.sums.extend(changes.sums.clone());
        self.histogram.merge(histogram);
        self.series.merge(series);
        self.rdf.iter_mut().zip(rdf).for_each(|(ours, theirs)| ours.merge(theirs));
    }
}
