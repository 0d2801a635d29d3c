//! Each replica's U and V and the Boltzmann factors of its test particles, for free energies.

use super::{Append, Frame, Observer, Plan};
use crate::stats::{UNITS, log_sum_exp};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The first replicas are measured, up to this many.
const REPLICAS: usize = 512;
/// The records of all replicas together. Beyond that, neighbours in time merge.
const MOST_RECORDS: usize = 8192;

/// Consecutive frames of one replica.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The sampled U and V of the first.
    pub first: [f64; 2],
    pub frames: f64,
    pub inverse_volumes: f64,
    /// For each species, ln Σw and ln Σw² over the frames, where w = V⟨exp(−βΔU)⟩.
    pub insertions: Vec<[f64; 2]>,
}

impl Record {
    pub fn new(energy: f64, volume: f64, log_factors: &[f64]) -> Self {
        let insertions = log_factors.iter().map(|factor| [1.0, 2.0].map(|power| power * (factor + volume.ln())));
        Self { first: [energy, volume], frames: 1.0, inverse_volumes: volume.recip(), insertions: insertions.collect() }
    }

    fn followed_by(&self, other: &Self) -> Self {
        let add = |(a, b): (&[f64; 2], &[f64; 2])| [0, 1].map(|k| log_sum_exp([a[k], b[k]].into_iter()));
        Self {
            first: self.first,
            frames: self.frames + other.frames,
            inverse_volumes: self.inverse_volumes + other.inverse_volumes,
            insertions: self.insertions.iter().zip(&other.insertions).map(add).collect(),
        }
    }
}

/// Gives each record its jackknife unit: whole replicas if there are enough, and otherwise stretches of time.
pub fn in_units<'a>(replicas: &[&'a [Record]]) -> Vec<(usize, &'a Record)> {
    let records = replicas.iter().enumerate().flat_map(|(k, records)| {
        let along = move |index: usize| if replicas.len() < UNITS / 2 { UNITS * index / records.len() } else { 0 };
        records.iter().enumerate().map(move |(index, record)| ((UNITS * k + along(index)) / replicas.len(), record))
    });
    records.collect()
}

/// By the replica's number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Samples(pub BTreeMap<usize, Vec<Record>>);

/// The steps between frames. A cavity lasts about this long.
pub fn interval(verlet_steps: u32) -> u64 {
    u64::from(32 / verlet_steps).next_power_of_two()
}

impl Observer for Samples {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        let recording = &plan.recording;
        recording.chemical_potential.then(|| interval(plan.setup.system.verlet_steps())).or(recording.record_every)
    }

    fn follows(&self, _: &Plan, replica: usize) -> bool {
        replica < REPLICAS
    }

    fn wants_test_particles(&self, plan: &Plan) -> bool {
        plan.recording.chemical_potential
    }

    fn configuration(&mut self, plan: &Plan, frame: &Frame) -> Option<Append> {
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
