//! A state point's means with their errors: the control variates, and what the time step adds.

use super::plan::Plan;
use super::step_bias::StepBias;
use super::tuning::{Controls, Tuning};
use crate::stats::{CONTROLS, Chains, Estimate, Moments, Product, Sampled, Tally};

/// With too few replicas to regress over, stretches of time stand in. They are independent enough
/// from this many effective samples on, when each of 32 lasts ten autocorrelation times.
const SAMPLES_FOR_STRETCHES: f64 = 160.0;
/// What f32's rounding may leave in a mean. In a dilute gas the controls can explain all else.
const ROUNDING: f64 = 1e-6;

/// The slow quantities, each with its variance. The first is the one whose correlation is reported.
pub fn watched(isobaric: bool) -> &'static [(Sampled, Product)] {
    const BOTH: [(Sampled, Product); 2] =
        [(Sampled::Volume, Product::VolumeVolume), (Sampled::Energy, Product::EnergyEnergy)];
    if isobaric { &BOTH } else { &BOTH[1..] }
}

pub struct Averages<'a> {
    pub plan: &'a Plan,
    pub tuning: &'a Tuning,
    /// Of the replicas that are not lost.
    pub chains: Chains<'a>,
}

impl Averages<'_> {
    pub fn watched(&self) -> &'static [(Sampled, Product)] {
        watched(self.plan.isobaric())
    }

    pub fn effective_samples(&self) -> f64 {
        self.chains.effective_samples(self.watched()[0])
    }

    /// Each has the expectation zero. The last is only a crystal's.
    fn controls(&self, moments: &Moments) -> [f64; CONTROLS] {
        let (n, temperature) = (self.plan.setup.system.model.particles() as f64, self.tuning.conditions.temperature);
        match self.tuning.controls {
            Controls::None => [0.0; CONTROLS],
            Controls::Noise => {
                let [a, b, c] = [Tally::ThermostatHeat, Tally::BarostatNoise, Tally::BarostatHeat]
                    .map(|tally| moments.tally(tally));
                [a, b, c, moments.clausius]
            }
            Controls::Equipartition => {
                let work = if self.plan.isobaric() { moments.mean(Sampled::Work) + temperature } else { 0.0 };
                [moments.mean(Sampled::Kinetic) - 1.5 * n * temperature, work, 0.0, moments.clausius]
            }
        }
    }

    /// The mean of a quantity, with the control variates where they can be used.
    pub fn mean(&self, value: impl Fn(&Moments) -> f64) -> Estimate {
        let controlled = (self.tuning.controls != Controls::None).then(|| {
            let long = self.effective_samples() >= SAMPLES_FOR_STRETCHES;
            self.chains.regress(&value, |moments| self.controls(moments), long)
        });
        match controlled.flatten() {
            Some(found) => Estimate::new(found.mean, found.error.max(ROUNDING * found.mean.abs())),
            None => self.chains.estimate(value),
        }
    }

    /// The statistical error that a target is set for: the density's, or at fixed volume the energy's.
    pub fn relative_error(&self) -> f64 {
        if self.plan.isobaric() {
            return self.mean(|m| m.mean(Sampled::InverseVolume)).relative_error();
        }
        let energy = self.mean(|m| m.mean(Sampled::Energy));
        energy.error / (energy.mean.abs() + self.chains.total.mean(Sampled::Kinetic))
    }

    /// The part of that which more steps would remove, without the control variates.
    pub fn thermal_error(&self) -> f64 {
        let (chains, total) = (&self.chains, &self.chains.total);
        match self.plan.isobaric() {
            true => chains.thermal_error(Sampled::InverseVolume) / total.mean(Sampled::InverseVolume),
            false => chains.thermal_error(Sampled::Energy) / self.energy_scale(),
        }
    }

    /// What an error in the energy is set against: |U| + K.
    pub fn energy_scale(&self) -> f64 {
        self.chains.total.mean(Sampled::Energy).abs() + self.chains.total.mean(Sampled::Kinetic)
    }

    /// What the time step adds to the density, as a fraction of it. `None` if there is nothing to estimate that from.
    pub fn step_bias(&self) -> Option<Estimate> {
        let (system, tuning) = (&self.plan.setup.system, self.tuning);
        let bias = StepBias::new(
            system,
            tuning.conditions,
            tuning.stability_number,
            tuning.response?,
            &self.chains.thermal_moments(),
        )?;
        if system.dynamics.is_exact() || !self.plan.isobaric() {
            return Some(Estimate::new(0.0, 0.0));
        }
        Some(bias.estimate(self.mean(|moments| bias.measured_offset(moments)))).filter(|bias| bias.mean.is_finite())
    }

    /// What the step adds to the density's relative error bar. It is in there when isobar chose the
    /// step of a second-order scheme to meet a target, and did not measure its bias.
    pub fn step_error(&self) -> Option<f64> {
        let bias = self.plan.step_meets_target().then(|| self.step_bias())??;
        Some(bias.mean.hypot(bias.error)).filter(|size| size.is_finite())
    }
}
