//! Each replica's U and V and the Boltzmann factors of its test particles, for free energies.

use super::observer::{Append, Observation, Observer};
use crate::sampler::plan::Plan;
use crate::sampler::widom::Record;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The records of all replicas together. Beyond that, neighbours in time merge.
const MOST_RECORDS: usize = 8192;

/// By the replica's number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples(pub BTreeMap<usize, Vec<Record>>);

impl Observer for Samples {
    /// Test particles bring U and V along.
    fn interval(&self, plan: &Plan) -> Option<u64> {
        plan.recording.record_every.filter(|_| !plan.recording.chemical_potential)
    }

    fn follows(&self, _: &Plan, replica: usize) -> bool {
        replica < Self::REPLICAS
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        self.add(plan, frame.replica, std::iter::once(Record::new(frame.energy, frame.volume, [])));
        None
    }
}

impl Samples {
    /// The first replicas are measured, up to this many.
    pub const REPLICAS: usize = 512;

    /// Takes in one replica's next frames.
    pub fn add(&mut self, plan: &Plan, replica: usize, frames: impl Iterator<Item = Record>) {
        let most = (MOST_RECORDS / plan.effort.replicas.min(Self::REPLICAS)).next_multiple_of(2);
        let records = self.0.entry(replica).or_default();
        for new in frames {
            let count = records.len();
            match &mut records[..] {
                [first, .., last] if last.frames < first.frames => last.extend(&new),
                _ if count < most => records.push(new),
                _ => {
                    let joined = |two: &[Record]| {
                        let mut both = two[0].clone();
                        both.extend(&two[1]);
                        both
                    };
                    *records = records.chunks(2).map(joined).chain([new]).collect();
                }
            }
        }
    }
}
