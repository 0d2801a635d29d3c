//! What a run asks of a device, and how its plan follows the device that `auto` takes.

use super::pilot::{self, Tuning};
use super::point::LEAST_SAMPLES;
use super::{Plan, Run, bulk};
use crate::engine::{self, Need};
use crate::error::Result;
use crate::plan::{Effort, Setup};
use crate::task::Context;

/// The autocorrelation time in steps and S(0) of an ordinary fluid, which stand in until a pilot has run.
const USUAL_CORRELATION: f64 = 300.0;
const USUAL_STRUCTURE_FACTOR: f64 = 0.2;
/// From this many replicas on the windows are longer, so that the host's reduction keeps up with a GPU.
const MANY_REPLICAS: usize = 1024;
const LONG_WINDOW: u32 = 256;

/// See [`Plan::window`].
pub fn window(setup: &Setup, effort: &Effort, least_volume: f64) -> u32 {
    // A run keeps at least sixteen windows, for its tests of drift.
    let steps = effort.steps.iter().flatten().min().map_or(f64::INFINITY, |&steps| steps as f64);
    let long = (steps / 16.0).min(f64::from(LONG_WINDOW / setup.system.verlet_steps()));
    // A window of all replicas must be short enough to stop within a moment. That is 10⁹ pair terms, or three times as
    // many for so many replicas that a GPU is likely to have them.
    let (wanted, terms) = if effort.replicas >= MANY_REPLICAS { (long, 3e9) } else { (0.0, 1e9) };
    let wanted = wanted.max(f64::from(pilot::WINDOW));
    let by_cost = terms / (setup.system.step_cost(least_volume) * (effort.replicas * setup.states.len()) as f64);
    1 << (by_cost.clamp(1.0, wanted) as u32).ilog2()
}

/// What is left to `auto`.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Open {
    Device,
    DeviceAndReplicas,
}

impl Plan {
    fn set_replicas(&mut self, replicas: usize) -> Result<()> {
        self.effort.replicas = replicas;
        self.settings.insert("replicas".into(), replicas.into());
        self.window = window(&self.setup, &self.effort, pilot::least_volume(&self.setup)?);
        Ok(())
    }
}

impl Run {
    /// By the pilots that have run, if any.
    pub(super) fn need(&self, tunings: &[Tuning]) -> Result<Need> {
        let (plan, effort) = (&self.plan, &self.plan.effort);
        let (model, states) = (&plan.setup.system.model, plan.setup.states.len());
        let mean = |value: &dyn Fn(&Tuning) -> Option<f64>| {
            let values: Vec<_> = tunings.iter().filter_map(value).collect();
            (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
        };
        let correlation = mean(&|tuning| tuning.correlation_steps).unwrap_or(USUAL_CORRELATION);
        let structure_factor = mean(&|tuning| Some(tuning.response?.structure_factor).filter(|&factor| factor > 0.0));
        let variance = structure_factor.unwrap_or(USUAL_STRUCTURE_FACTOR) / model.particles() as f64;
        // An independent sample takes two autocorrelation times, and control variates halve the variance.
        let samples =
            effort.target_error.map_or(0.0, |target| (0.5 * variance / target.powi(2)).max(2.0 * LEAST_SAMPLES));
        let most_steps = effort.steps.as_ref().map(|steps| steps[..states].iter().sum::<u64>() as f64 / states as f64);
        let first_look = (4.0 * correlation).max(f64::from(8 * LONG_WINDOW / plan.setup.system.verlet_steps()));
        let replicas = effort.replicas.div_ceil(plan.shard.map_or(1, |shard| shard.count as usize));
        let most = engine::gpu_fill(model) / (states * plan.points_per_state()) / 16 * 16;
        // The repeat at half the step takes twice the steps, and each size of `bulk` about as long as the smallest.
        let more = if effort.check_dt { 1.5 } else { 1.0 } * (1 + self.larger.len()) as f64;
        let equilibration =
            effort.equilibrate.map(|steps| steps as f64).or(mean(&|tuning| Some(tuning.equilibration as f64)));
        Ok(Need {
            volume: pilot::least_volume(&plan.setup)?,
            points: states * plan.points_per_state(),
            replicas: replicas..=if self.open == Some(Open::DeviceAndReplicas) { most.max(replicas) } else { replicas },
            equilibration: more * equilibration.unwrap_or(8.0 * correlation),
            least_steps: more
                * if samples > 0.0 { first_look } else { f64::INFINITY }.min(most_steps.unwrap_or(f64::INFINITY)),
            sampled_steps: more
                * (2.0 * correlation * samples).min(most_steps.unwrap_or(f64::INFINITY) * replicas as f64),
            seconds: effort.max_seconds.or(effort.default_seconds),
        })
    }

    /// Settles what is left to `auto`, before any replica is made.
    pub(super) fn choose_device(&mut self, context: &mut Context<Self>, tunings: &[Tuning]) -> Result<()> {
        let need = self.need(tunings)?;
        let replicas =
            context.engine.choose(&self.plan.setup.system, &need, context.monitor, &mut self.metadata.notices)?;
        if replicas > *need.replicas.start() {
            self.plan.set_replicas(replicas)?;
            for (size, replicas) in self.larger.iter_mut().zip(bulk::larger_replicas(replicas)) {
                size.plan.set_replicas(replicas)?;
            }
        }
        self.open = None;
        context.change_device(self);
        Ok(())
    }
}
