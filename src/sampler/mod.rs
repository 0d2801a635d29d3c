//! The sampler: one model, and a list of states that may grow. For each state it runs a pilot, equilibrates, samples and
//! stops. It knows nothing of sizes, phase boundaries or free energies: the methods above it do, and `driver` works for them.

mod averages;
mod centres;
pub mod coupling;
pub mod crystal;
mod cutoff_bias;
mod device;
mod diagnosis;
pub mod driver;
mod elasticity;
mod estimates;
pub mod expected;
mod frames;
mod mixing;
mod observables;
pub mod observers;
mod on_the_fly;
mod phase;
pub mod pilot;
pub mod plan;
pub mod point;
pub mod reference;
pub mod rules;
pub mod scheme;
mod segment;
mod step_bias;
mod strain;
mod strains;
mod structure_checks;
mod swaps;
pub mod tuning;
pub mod widom;

use crate::batch::{Cause, Fault};
use crate::error::Result;
use crate::model::Profile;
use crate::plan::State;
use plan::Plan;
use point::StatePoint;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub use estimates::Summary;

/// What is left to `auto`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Open {
    Device,
    DeviceAndReplicas,
}

/// What a method will ask of its samplers, beyond what the first one's plan says.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// Each takes about as long.
    pub samplers: usize,
    /// The independent samples that later rounds will ask of a state on average. They lengthen few states at a time.
    pub later_samples: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sampler {
    pub plan: Plan,
    /// Those that are tuned so far, in the order of the states. Under `check_dt` each is followed by its repeat.
    pub points: Vec<StatePoint>,
    /// The length of each file that observers append to.
    #[serde(default)]
    pub files: BTreeMap<String, u64>,
    /// Only a method's first sampler chooses, and the others follow it.
    #[serde(default)]
    pub open: Option<Open>,
    /// Whether the first pilots are to choose the scheme. The method's other samplers follow that too.
    #[serde(default)]
    pub may_change_scheme: bool,
    /// Whether they are to raise the replicas to whole vectors, if a large system stays a crystal.
    #[serde(default)]
    pub may_fill_vectors: bool,
}

impl Sampler {
    pub fn new(plan: Plan) -> Self {
        Self {
            plan,
            points: Vec::new(),
            files: BTreeMap::new(),
            open: None,
            may_change_scheme: false,
            may_fill_vectors: false,
        }
    }

    /// Each stops at the plan's target, or else after `most_steps`. Its pilot takes no round longer than `pilot_steps`.
    pub fn add_states(&mut self, states: &[State], most_steps: u64, pilot_steps: u64) -> Result<()> {
        let Plan { setup, effort, .. } = &mut self.plan;
        setup.states.extend(states);
        effort.steps.get_or_insert_default().resize(setup.states.len(), most_steps);
        effort.pilot_steps.get_or_insert_default().resize(setup.states.len(), pilot_steps);
        if self.points.is_empty() && !states.is_empty() { self.plan.fit_to_states() } else { Ok(()) }
    }

    /// Lets one of those states go on to this multiple of the steps that it has sampled.
    pub fn lengthen(&mut self, state: usize, factor: f64) {
        let point = &mut self.points[state];
        let steps = ((point.sampled() as f64 * factor) as u64).next_multiple_of(u64::from(self.plan.window));
        self.plan.effort.steps.iter_mut().for_each(|limits| limits[state] = steps);
        (point.goal, point.done) = (steps, point.alive().next().is_none());
    }

    /// Replaces the target by a total of steps for each state.
    pub fn set_steps(&mut self, steps: Vec<u64>) {
        let effort = &mut self.plan.effort;
        (effort.steps, effort.target_error, effort.default_seconds) = (Some(steps), None, None);
        for point in &mut self.points {
            point.set_goal(&self.plan, f64::INFINITY);
            // The repeat at half the step may be past its share already.
            point.goal = point.goal.max(point.sampled());
            point.done = point.sampled() == point.goal || point.alive().next().is_none();
        }
    }

    /// Leaves out the replicas that have become crystals. `seen` has each point's step at the last such look, if there was one.
    pub fn drop_crystals(&mut self, seen: &mut Vec<u64>) {
        let model = &self.plan.setup.system.model;
        for (_, point) in self.points.iter_mut().enumerate().filter(|(k, point)| seen.get(*k) != Some(&point.step)) {
            let froze = Fault { step: point.step, cause: Cause::Froze };
            let alive = point.members.par_iter_mut().filter(|member| member.fault.is_none());
            alive.for_each(|member| member.fault = phase::is_crystal(model, &member.replica).then_some(froze));
        }
        *seen = self.points.iter().map(|point| point.step).collect();
    }

    pub fn is_tuned(&self) -> bool {
        self.points.len() == self.plan.setup.states.len() * self.plan.points_per_state()
    }

    pub fn is_finished(&self) -> bool {
        self.is_tuned() && self.points.iter().all(|point| point.done)
    }

    /// One for each state that is tuned, without the repeats at half the step.
    pub fn main_points(&self) -> impl Iterator<Item = &StatePoint> {
        self.points.iter().filter(|point| !point.halved)
    }

    /// One for each of those. Only while `is_thorough` says so does it take sums over pairs, as for the cutoff's bias.
    pub fn summaries(&self, timed_out: bool, is_thorough: impl Fn() -> bool + Sync) -> Vec<Summary> {
        let profile = Profile::new(&self.plan.setup.system.model);
        let of_state = |points| Summary::new(&self.plan, &profile, points, timed_out, is_thorough());
        self.points.par_chunks(self.plan.points_per_state()).map(of_state).collect()
    }
}
