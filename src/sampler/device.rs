//! What a sampler asks of a device, for `auto` to choose by.

use super::expected::least_volume;
use super::plan::LONG_WINDOW;
use super::tuning::{Tuning, samples_for};
use super::{Open, Outlook, Sampler};
use crate::engine::{self, Need};
use crate::error::Result;

/// The autocorrelation time in steps and S(0) of an ordinary fluid, which stand in until a pilot has run.
const USUAL_CORRELATION: f64 = 300.0;
const USUAL_STRUCTURE_FACTOR: f64 = 0.2;
/// A state with its repeat at half the step, which takes twice the steps, costs so many times two states.
const WITH_REPEAT: f64 = 1.5;

/// Points may have so many times the replicas that fill a card between them, so that the slowest still has enough. Each costs the host time too.
const MOST_UNEVENNESS: f64 = 2.0;

impl Sampler {
    /// By the pilots that have run, if any.
    pub(super) fn need(&self, tunings: &[Tuning], Outlook { samplers, later_samples }: Outlook) -> Result<Need> {
        let (plan, effort) = (&self.plan, &self.plan.effort);
        let (model, states) = (&plan.setup.system.model, plan.setup.states.len());
        let mean = |value: &dyn Fn(&Tuning) -> Option<f64>| {
            let values: Vec<_> = tunings.iter().filter_map(value).collect();
            (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
        };
        let correlation = mean(&|tuning| tuning.correlation_steps).unwrap_or(USUAL_CORRELATION);
        let structure_factor = mean(&|tuning| Some(tuning.response?.structure_factor).filter(|&factor| factor > 0.0));
        let variance = structure_factor.unwrap_or(USUAL_STRUCTURE_FACTOR) / model.particles() as f64;
        let samples = effort.target_error.map_or(0.0, |target| samples_for(target, variance));
        let of_state =
            |tuning: &Tuning| Some(tuning.correlation_steps? * samples_for(effort.target_error?, tuning.variance()));
        let slowest = tunings.iter().filter_map(of_state).fold(0.0, f64::max);
        let unevenness = match later_samples > 0.0 {
            true => states as f64,
            false => mean(&of_state).map_or(1.0, |mean| slowest / mean),
        };
        let most_steps = effort.steps.as_ref().map(|steps| steps[..states].iter().sum::<u64>() as f64 / states as f64);
        let first_look = (4.0 * correlation).max(f64::from(8 * LONG_WINDOW / plan.setup.system.verlet_steps()));
        let replicas = effort.replicas.div_ceil(plan.shards());
        let width = engine::replicas_per_vector(model.particles());
        let filling = engine::gpu_fill(model) as f64 * unevenness.min(MOST_UNEVENNESS);
        let most = filling as usize / (states * plan.points_per_state()) / width * width;
        let more = if effort.check_dt { WITH_REPEAT } else { 1.0 } * samplers as f64;
        let equilibration =
            effort.equilibrate.map(|steps| steps as f64).or(mean(&|tuning| Some(tuning.equilibration as f64)));
        Ok(Need {
            volume: least_volume(&plan.setup)?,
            points: states * plan.points_per_state(),
            replicas: replicas..=if self.open == Some(Open::DeviceAndReplicas) { most.max(replicas) } else { replicas },
            equilibration: more * equilibration.unwrap_or(8.0 * correlation),
            least_steps: more
                * if samples > 0.0 { first_look } else { f64::INFINITY }.min(most_steps.unwrap_or(f64::INFINITY)),
            sampled_steps: more
                * (2.0 * mean(&of_state).unwrap_or(correlation * samples))
                    .min(most_steps.unwrap_or(f64::INFINITY) * replicas as f64)
                + 2.0 * correlation * later_samples,
            unevenness,
            seconds: effort.max_seconds.or(effort.default_seconds),
            is_shard: plan.shard.is_some(),
        })
    }
}
