//! One state point in progress: its replicas, what they have sampled, and when they stop.

use super::observers::samples::{self, Record};
use super::observers::{Observers, Outline, Windows};
use super::pilot::{Pilot, Tuning};
use super::widom::Widom;
use super::{ENERGY, Plan, VOLUME, controls, step_bias};
use crate::batch::{Cause, Conditions, Fault, Replica, Trace};
use crate::formats::Snapshot;
use crate::model::{Dimension, Position};
use crate::random::{Role, Stream};
use crate::stats::{Blocks, Chains, Product, Sampled, significant};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A run does not stop on its error before it has this many independent samples.
pub const LEAST_SAMPLES: f64 = 200.0;
/// Nor before the density's plain mean is known this well, or to 1.5 times a looser target. In a gas the
/// control variates give the density long before anything else is sampled.
const PLAIN_ERROR: f64 = 0.003;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// Counted over all shards.
    pub number: usize,
    pub replica: Replica,
    pub blocks: Blocks,
    pub fault: Option<Fault>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StatePoint {
    pub state: usize,
    /// Whether this is the repeat at half the time step, which takes twice the steps.
    pub halved: bool,
    pub tuning: Tuning,
    /// Steps taken, equilibration included.
    pub step: u64,
    /// The sampled steps after which it stops, or looks at its error.
    pub goal: u64,
    pub done: bool,
    pub members: Vec<Member>,
    #[serde(flatten)]
    pub observers: Observers,
    /// The positions that the replicas began with, by their number modulo the pilot's count.
    #[serde(default)]
    pub origins: Vec<Vec<Position>>,
    /// See [`crate::batch::TestParticles::cores`].
    #[serde(default)]
    pub cores: Vec<f64>,
}

impl StatePoint {
    pub fn new(plan: &Plan, state: usize, halved: bool, mut tuning: Tuning, pilot: &Pilot) -> Self {
        if halved {
            let conditions = Conditions { dt: 0.5 * tuning.conditions.dt, ..tuning.conditions };
            tuning = Tuning {
                conditions,
                equilibration: 2 * tuning.equilibration,
                correlation_steps: tuning.correlation_steps.map(|steps| 2.0 * steps),
                stability_number: 0.5 * tuning.stability_number,
                ..tuning
            };
        }
        let replicas = plan.effort.replicas;
        let member = |number: usize| {
            let stream = Stream::new(if halved { Role::Halved } else { Role::Main }, state, number);
            Member {
                number,
                replica: pilot.descendant(&plan.setup.system, stream, number, tuning.conditions),
                blocks: Blocks::new(plan.window, replicas),
                fault: None,
            }
        };
        let mut point = Self {
            state,
            halved,
            tuning,
            step: 0,
            goal: 0,
            done: false,
            members: plan.replicas().into_par_iter().map(member).collect(),
            observers: Observers::new(plan, &tuning, pilot, halved),
            cores: pilot.cores(tuning.volume),
            origins: pilot.replicas.iter().filter(|_| !halved).map(|replica| replica.positions.clone()).collect(),
        };
        // Long enough for the drift test, and for the error bar's own error to be small.
        let first_look = tuning.correlation_steps.unwrap_or(128.0) * (4.0 * LEAST_SAMPLES / replicas as f64).max(4.0);
        point.set_goal(plan, if plan.effort.target_error.is_some() { first_look } else { f64::INFINITY });
        point
    }

    /// The most steps that may be sampled.
    pub fn limit(&self, plan: &Plan) -> u64 {
        let Some(steps) = &plan.effort.steps else { return crate::limits::STEPS };
        let own = steps.get(plan.setup.states.len() + self.state).filter(|_| self.halved);
        own.copied().unwrap_or(steps[self.state] << u8::from(self.halved))
    }

    pub fn set_goal(&mut self, plan: &Plan, steps: f64) {
        self.goal = (steps.min(1e17) as u64).next_multiple_of(8 * u64::from(plan.window)).min(self.limit(plan));
    }

    pub fn sampled(&self) -> u64 {
        self.step.saturating_sub(self.tuning.equilibration)
    }

    /// The step at which it next stops or looks at its error.
    pub fn end(&self) -> u64 {
        self.tuning.equilibration + self.goal
    }

    pub fn alive(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| member.fault.is_none())
    }

    /// The replicas whose final states are kept. Where none of them is in this shard or alive, the first
    /// that is stands in.
    pub fn kept(&self, plan: &Plan) -> Vec<&Member> {
        let chosen: Vec<_> = self.alive().filter(|member| plan.recording.keeps(member.number)).collect();
        if chosen.is_empty() { self.alive().take(1).collect() } else { chosen }
    }

    /// Replica `number` at this point's step, to be written.
    pub fn snapshot<'a>(&self, plan: &'a Plan, number: usize, replica: &'a Replica) -> Snapshot<'a> {
        let (setup, conditions) = (&plan.setup, self.tuning.conditions);
        let setting = |dimension, value| setup.units.setting(dimension, value);
        let mut labels = vec![
            ("time", significant(setting(Dimension::Time, self.tuning.step_time(plan) * self.step as f64), 13)),
            ("replica", number as f64),
            ("temperature", setting(Dimension::Temperature, conditions.temperature)),
        ];
        labels.extend(plan.isobaric().then(|| ("pressure", setting(Dimension::Pressure, conditions.pressure))));
        Snapshot {
            model: &setup.system.model,
            positions: &replica.positions,
            order: setup.order(),
            sides: setup.system.model.shape.sides(replica.volume().cbrt()),
            stored_model: &plan.stored_model,
            step: self.step,
            labels,
        }
    }

    /// How many replicas were lost for one of these causes.
    pub fn lost(&self, causes: impl Fn(Cause) -> bool) -> usize {
        self.members.iter().filter(|member| member.fault.is_some_and(|fault| causes(fault.cause))).count()
    }

    pub fn chains(&self) -> Chains<'_> {
        Chains::new(self.alive().map(|member| &member.blocks))
    }

    /// The quantity whose correlation is reported.
    pub fn watched(&self, plan: &Plan) -> (Sampled, Product) {
        if plan.isobaric() { VOLUME } else { ENERGY }
    }

    /// The statistical error that a target is set for: the density's, or at fixed volume the energy's.
    pub fn relative_error(&self, plan: &Plan, chains: &Chains) -> f64 {
        if plan.isobaric() {
            return controls::mean(plan, self, chains, |m| m.mean(Sampled::InverseVolume)).relative_error();
        }
        let energy = controls::mean(plan, self, chains, |m| m.mean(Sampled::Energy));
        energy.error / (energy.mean.abs() + chains.total.mean(Sampled::Kinetic))
    }

    /// Takes in `windows` × `length` steps of the members with these indices.
    pub fn absorb(&mut self, plan: &Plan, windows: usize, length: u32, members: &[usize], traces: &[Trace]) {
        let (window, equilibration) = (u64::from(plan.window), self.tuning.equilibration);
        let origin = equilibration - equilibration % window;
        // A run too short to end a window gives its last volumes.
        let end = self.end();
        let binned = |step: u64| step.is_multiple_of(window) || (step == end && end < origin + window);
        let (first, phase) = (self.step, plan.setup.states[self.state].phase);
        let mut outlines: Vec<_> = (0..windows).map(|_| Vec::with_capacity(members.len())).collect();
        // Replica by replica, so that each one's blocks are fetched from memory once.
        for (&index, trace) in members.iter().zip(traces) {
            let (member, steps) = (&mut self.members[index], (first..).step_by(length as usize));
            for ((taken, outlines), step) in trace.windows.iter().zip(&mut outlines).zip(steps) {
                let after = step + u64::from(length);
                if phase.is_some_and(|phase| !phase.holds(taken.volume)) {
                    member.fault.get_or_insert(Fault { step: after, cause: Cause::ChangedPhase });
                }
                if self.tuning.cavitation_volume.is_some_and(|limit| taken.volume > limit) {
                    member.fault.get_or_insert(Fault { step: after, cause: Cause::Cavitated });
                }
                if member.fault.is_some() {
                    break;
                }
                if step >= equilibration {
                    member.blocks.add(step - origin, &taken.moments);
                }
                outlines.push(Outline::new(member.number, taken));
            }
            member.fault = member.fault.or(trace.fault);
        }
        for (replicas, step) in outlines.iter().zip((first..).step_by(length as usize)) {
            let after = step + u64::from(length);
            let sample = (plan.isobaric() && step >= equilibration && binned(after)).then(|| (step - origin) / window);
            let seen = Windows { step, length, sample, replicas };
            self.observers.all_mut().into_iter().for_each(|observer| observer.window(&seen));
        }
        self.step += windows as u64 * u64::from(length);
    }

    pub fn look_if_due(&mut self, plan: &Plan) {
        if self.alive().next().is_none() {
            self.done = true;
        } else if self.step == self.end() {
            self.look(plan);
        }
    }

    /// The frames of the replicas that are not lost, each with its jackknife unit.
    pub fn records(&self) -> Vec<(usize, &Record)> {
        let of_member = |member: &Member| self.observers.samples.0.get(&member.number).map(Vec::as_slice);
        samples::in_units(&self.alive().filter_map(of_member).collect::<Vec<_>>())
    }

    /// By how much the run should be longer for ln z to be reliable, and known to five times the target. At the default
    /// target it goes on to 3,200 independent `samples` at most. In a grid, a state that this would not help leaves μ to its neighbours.
    fn insertion_shortfall(&self, plan: &Plan, samples: f64) -> f64 {
        let (Some(target), model) = (plan.effort.target_error, &plan.setup.system.model) else { return 0.0 };
        let most = 16.0 * LEAST_SAMPLES * (0.002 / target).powi(2) / samples;
        let has_neighbours = plan.isobaric() && model.species.len() == 1 && plan.setup.states.len() > 1;
        let of_species = |species: usize| {
            let found = Widom::new(model, species, &self.records());
            [found.shortfall(), (found.estimate().error / (5.0 * target)).powi(2)]
        };
        let measured = (0..model.species.len()).filter(|_| plan.recording.chemical_potential && !self.halved);
        measured.flat_map(of_species).filter(|&need| need <= most || !has_neighbours).fold(0.0, f64::max).min(most)
    }

    /// Stops, or sets the next goal a little past where the target should be met. Few looks, each
    /// planned from earlier data, keep a lucky small error bar from ending the run.
    fn look(&mut self, plan: &Plan) {
        let Some(target) = plan.effort.target_error.filter(|_| self.goal < self.limit(plan)) else {
            self.done = true;
            return;
        };
        let chains = self.chains();
        let plain =
            chains.estimate(|m| m.mean(Sampled::InverseVolume)).relative_error() / PLAIN_ERROR.max(1.5 * target);
        // The step's bias takes its share of the target. If it leaves too little, a warning will say so.
        let bias = step_bias::in_error_bar(plan, self, &chains).unwrap_or(0.0);
        let target = (target.powi(2) - bias.powi(2)).max(0.1 * target.powi(2)).sqrt();
        let samples = chains.effective_samples(self.watched(plan));
        // What does not fluctuate has NaN samples, which `max` passes over.
        let shortfall = (self.relative_error(plan, &chains) / target)
            .max(plain)
            .powi(2)
            .max(LEAST_SAMPLES / samples)
            .max(self.insertion_shortfall(plan, samples));
        self.done = shortfall <= 1.0 || shortfall.is_nan();
        if !self.done {
            self.set_goal(plan, self.goal as f64 * (1.2 * shortfall).clamp(1.3, 8.0));
        }
    }
}
