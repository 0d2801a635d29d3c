//! Whether the cutoff shows in a state's result.

use super::evidence::StructureChecks;
use crate::findings::{CutoffCause, Finding};
use crate::model::potential::Potential;
use crate::model::{CutoffRule, LatticeSum, Truncation};
use crate::plan::DEFAULT_TARGET;
use crate::sampler::phase::FEWEST_PARTICLES;
use crate::stats::{Estimate, Sampled};

/// Over N, about what the size of its box does to a dense fluid's density at any cutoff.
const EFFECT_OF_SIZE: f64 = 0.6;
/// The standard errors by which a bias must pass its bound.
const CLEAR_BIAS: f64 = 2.0;

impl StructureChecks<'_> {
    pub(super) fn has_lattice_sum(&self) -> bool {
        self.averages.tuning.has_sites && self.averages.plan.setup.lattice_cutoff.is_some()
    }

    /// What a crystal's own tail may leave in the density. Its doubtful part is the pressure that the vibration adds.
    pub(super) fn doubt_of_lattice_sum(&self, compressibility: f64) -> Option<Estimate> {
        /// The share of that part that may be wrong. docs/validation.md compares it with longer cutoffs.
        const DOUBT: f64 = 0.5;
        let LatticeSum { volume, tail } = self.replicas.first()?.crystal.as_ref()?.lattice_sum?;
        let of_vibration = tail.energy() - tail.reported[0] - tail.reported[1];
        let pressure = of_vibration * self.averages.tuning.response?.exponent / (3.0 * volume);
        Some(Estimate::new(0.0, DOUBT * (compressibility * pressure).abs()))
    }

    pub(super) fn cutoff_in_core(&self) -> Option<Finding> {
        let (model, volume) =
            (self.averages.plan.setup.inserted_model(), self.averages.chains.total.mean(Sampled::Volume));
        let is_inside = model.meeting_pairs().any(|pair| model.cutoff_at(pair, volume) < pair.sigma);
        // A few particles of one size are a model of their own, which nobody takes for a piece of the fluid.
        let is_bulk =
            model.particles() >= FEWEST_PARTICLES || model.pairs.iter().any(|pair| pair.sigma != model.pairs[0].sigma);
        (model.cutoff == CutoffRule::HalfBox && !self.has_lattice_sum() && is_inside && is_bulk)
            .then_some(Finding::CutoffInCore)
    }

    /// A crystal's error is far below any usual target, and its shells never blur. So it is held to its own error too.
    pub(super) fn cutoff(&self, of_density: Option<Estimate>, energy: Estimate) -> Option<Finding> {
        let (averages, is_crystal) = (self.averages, self.phase.is_crystal());
        let target = averages.plan.effort.target_error.unwrap_or(DEFAULT_TARGET.max(averages.relative_error()));
        let passes = |bias: Estimate, error: f64| {
            bias.mean.abs() - CLEAR_BIAS * bias.error > if is_crystal { target.min(error) } else { target }
        };
        let of_energy = energy.scaled(averages.energy_scale().recip());
        let energy_error = averages.mean(|m| m.mean(Sampled::Energy)).error / averages.energy_scale();
        let (bias, quantity) = match of_density {
            Some(bias) if passes(bias, averages.relative_error()) => (bias.mean, Sampled::Volume),
            Some(_) if !is_crystal => return None,
            _ => passes(of_energy, energy_error).then_some((of_energy.mean, Sampled::Energy))?,
        };
        // Half the box follows from N, so in a fluid its bias is part of the effect of size, which no error bar holds.
        let model = &averages.plan.setup.system.model;
        let is_usual = model.particles() < FEWEST_PARTICLES || bias.abs() < EFFECT_OF_SIZE / model.particles() as f64;
        let is_of_size = model.cutoff == CutoffRule::HalfBox && !is_crystal && is_usual;
        Some(Finding::CutoffBias {
            bias,
            quantity,
            cause: match (is_crystal, is_of_size) {
                (true, _) => CutoffCause::Shells,
                (_, true) => CutoffCause::SmallBox,
                _ => CutoffCause::TooShort,
            },
        })
    }

    /// Under `cut` the reported energy has a table's last value for every pair in range. That is small if the table decays.
    pub(super) fn jump_at_cutoff(&self) -> Option<Finding> {
        /// Of the sampled energy and kT. For Lennard-Jones at 2.5σ it is below a tenth.
        const TOLERATED: f64 = 0.25;
        let (model, total) = (&self.averages.plan.setup.system.model, &self.averages.chains.total);
        let n = model.particles() as f64;
        let jump = (total.mean(Sampled::ReportedEnthalpy) - total.mean(Sampled::Enthalpy)) / n;
        let is_large =
            jump.abs() > TOLERATED * ((total.mean(Sampled::Energy) / n - jump).abs() + self.state.temperature);
        // An offset was warned of when it was read.
        let is_table =
            matches!(model.potential, Potential::Tables(_)) && model.pairs.iter().all(|pair| pair.offset == 0.0);
        (is_table && model.truncation == Truncation::Cut && is_large).then_some(Finding::JumpAtCutoff { energy: jump })
    }
}
