//! Each replica's U and V and the Boltzmann factors of its test particles, for free energies.

use super::observer::{Append, Observation, Observer};
use crate::sampler::plan::Plan;
use crate::sampler::widom::{Record, interval};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The first replicas are measured, up to this many.
const REPLICAS: usize = 512;
/// The records of all replicas together. Beyond that, neighbours in time merge.
const MOST_RECORDS: usize = 8192;

/// By the replica's number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples(pub BTreeMap<usize, Vec<Record>>);

impl Observer for Samples {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        let recording = &plan.recording;
        recording.chemical_potential.then(|| interval(&plan.setup.system)).or(recording.record_every)
    }

    fn follows(&self, _: &Plan, replica: usize) -> bool {
        replica < REPLICAS
    }

    fn wants_test_particles(&self, plan: &Plan) -> bool {
        plan.recording.chemical_potential
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        let (records, new) =
            (self.0.entry(frame.replica).or_default(), Record::new(frame.energy, frame.volume, frame.log_factors));
        let count = records.len();
        match &mut records[..] {
            [first, .., last] if last.frames < first.frames => *last = last.followed_by(&new),
            _ if count < (MOST_RECORDS / plan.effort.replicas.min(REPLICAS)).next_multiple_of(2) => {
                records.push(new);
            }
            _ => *records = records.chunks(2).map(|two| two[0].followed_by(&two[1])).chain([new]).collect(),
        }
        None
    }
}
