//! The chemical potential from test particles (Widom, 1963): 1/z = ⟨V exp(−βΔU)⟩/(N + 1), with N the species' own number.

use super::observers::samples::Record;
use crate::model::Model;
use crate::stats::{Estimate, Jackknife, log_sum_exp};

/// The frames that must carry the mean before its error can be believed.
const ENOUGH_FRAMES: f64 = 100.0;

#[derive(Clone)]
pub struct Widom {
    pub ln_activity: Jackknife,
    /// ln z of an ideal gas with the same composition and ⟨N/V⟩.
    pub ideal: Jackknife,
    /// Kish's (Σw)²/Σw²: the frames that in effect carry the mean.
    pub effective_frames: f64,
    frames: f64,
}

impl Widom {
    pub fn new(model: &Model, species: usize, records: &[(usize, &Record)]) -> Self {
        let total = |power: usize| log_sum_exp(records.iter().map(|(_, record)| record.insertions[species][power]));
        let sum = |term: &dyn Fn(&Record) -> f64| Jackknife::sum(records.iter().map(|(unit, one)| (*unit, term(one))));
        let (log_total, frames) = (total(0), sum(&|record| record.frames));
        let shares = sum(&|record| (record.insertions[species][0] - log_total).exp());
        let (n, own) = (model.particles() as f64, model.species[species].count as f64 + 1.0);
        Self {
            ln_activity: shares.with(frames, |share, frames| (own * frames / share).ln() - log_total),
            ideal: sum(&|record| record.inverse_volumes)
                .with(frames, |sum, frames| (own * n / (n + 1.0) * sum / frames).ln()),
            effective_frames: (2.0 * log_total - total(1)).exp().max(0.0),
            frames: frames.value(),
        }
    }

    /// The effective frames that are needed, over those that there are. A short run in a gas has few, but they all weigh alike.
    pub fn shortfall(&self) -> f64 {
        ENOUGH_FRAMES.min(0.5 * self.frames).max(16.0) / self.effective_frames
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
