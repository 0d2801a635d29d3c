//! The chemical potential from test particles (Widom, 1963): x/z = ⟨V exp(−βΔU)⟩/(N + 1), for a species of mole
//! fraction x. At fixed volume N takes the place of N + 1. An ideal gas then has its exact z in both ensembles.

use crate::batch::System;
use crate::model::Model;
use crate::stats::{Estimate, Jackknife, UNITS, log_sum_exp};
use serde::{Deserialize, Serialize};

/// The frames that must carry the mean before its error can be believed.
const ENOUGH_FRAMES: f64 = 100.0;
/// A short run in a gas has few frames, but they all weigh alike. Half of them are then enough, down to so many.
const FEWEST_FRAMES: f64 = 16.0;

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
    pub fn new(energy: f64, volume: f64, log_factors: impl IntoIterator<Item = f64>) -> Self {
        let insertions = log_factors.into_iter().map(|factor| factor + volume.ln()).map(|log| [log, 2.0 * log]);
        Self { first: [energy, volume], frames: 1.0, inverse_volumes: volume.recip(), insertions: insertions.collect() }
    }

    /// By the frames that follow.
    pub fn extend(&mut self, other: &Self) {
        (self.frames, self.inverse_volumes) =
            (self.frames + other.frames, self.inverse_volumes + other.inverse_volumes);
        for (sum, &term) in self.insertions.as_flattened_mut().iter_mut().zip(other.insertions.as_flattened()) {
            *sum = log_sum_exp([*sum, term].into_iter());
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

/// The steps between frames. A cavity lasts about this long.
pub fn interval(system: &System) -> u64 {
    system.steps_for(32).into()
}

#[derive(Clone)]
pub struct Widom {
    /// ln(z/x), which stays finite for a solute at infinite dilution.
    pub ln_activity: Jackknife,
    /// The same of an ideal gas with this ⟨N/V⟩.
    pub ideal: Jackknife,
    /// Kish's (Σw)²/Σw²: the frames that in effect carry the mean.
    pub effective_frames: f64,
    frames: f64,
}

impl Widom {
    pub fn new(model: &Model, species: usize, isobaric: bool, records: &[(usize, &Record)]) -> Self {
        let total = |power: usize| log_sum_exp(records.iter().map(|(_, record)| record.insertions[species][power]));
        let sum = |term: &dyn Fn(&Record) -> f64| Jackknife::sum(records.iter().map(|(unit, one)| (*unit, term(one))));
        let (log_total, frames) = (total(0), sum(&|record| record.frames));
        let shares = sum(&|record| (record.insertions[species][0] - log_total).exp());
        let n = model.particles() as f64;
        Self {
            ln_activity: shares
                .with(frames, |share, frames| ((n + f64::from(isobaric)) * frames / share).ln() - log_total),
            ideal: sum(&|record| record.inverse_volumes).with(frames, |sum, frames| (n * sum / frames).ln()),
            effective_frames: (2.0 * log_total - total(1)).exp().max(0.0),
            frames: frames.value(),
        }
    }

    /// The effective frames that are needed, over those that there are.
    pub fn shortfall(&self) -> f64 {
        ENOUGH_FRAMES.min(0.5 * self.frames).max(FEWEST_FRAMES) / self.effective_frames
    }

    pub fn is_reliable(&self) -> bool {
        self.shortfall() <= 1.0
    }

    /// When a few frames carry the mean, the larger ones that were missed count for more than their scatter shows.
    pub fn estimate(&self) -> Estimate {
        let Estimate { mean, error } = self.ln_activity.estimate();
        // Independent frames would give this, and a few jackknife units can come out below it by chance.
        let least = (self.effective_frames.recip() - self.frames.recip()).max(0.0).sqrt();
        Estimate::new(mean, error.max(if self.is_reliable() { least } else { 2.0 / self.effective_frames.sqrt() }))
    }
}
