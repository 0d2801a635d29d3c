//! One state point in progress: its replicas, what they have sampled, and when they stop.

use super::averages::Averages;
use super::crystal::{has_melted, has_transformed, is_distorted};
use super::elasticity;
use super::mixing::{self, Mobility};
use super::observables::observables;
use super::observers::Observers;
use super::observers::changes::{Changes, Ratio};
use super::observers::observer::{Outline, Windows};
use super::phase;
use super::pilot::Pilot;
use super::plan::{FEWEST_WINDOWS, Plan};
use super::strains::{StrainBlocks, Strains};
use super::swaps::{self, Swaps};
use super::tuning::Tuning;
use super::widom::{Record, Widom, in_units};
use crate::batch::{Cause, Fault, Replica, System, Trace};
use crate::error::Result;
use crate::findings::Lack;
use crate::formats::Snapshot;
use crate::model::{Dimension, Model, Position, Profile};
use crate::plan::DEFAULT_TARGET;
use crate::random::{Role, Stream};
use crate::stats::{Blocks, Chains, significant};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// A run does not stop on its error before the density's plain mean is known this well, or to that multiple of a looser target. In a gas the
/// control variates give the density long before anything else is sampled.
const PLAIN_ERROR: f64 = 0.003;
const PLAIN_OVER_TARGET: f64 = 1.5;
/// The share of the squared target that is left to the statistical error, however large the step's bias.
const LEAST_FOR_NOISE: f64 = 0.1;
/// The next goal is this multiple of half the way to the target, on a logarithmic scale, and between these multiples of the last.
const OVERSHOOT: f64 = 1.1;
const LEAST_GROWTH: f64 = 1.2;
const MOST_GROWTH: f64 = 8.0;
/// A random alloy stops, whatever its scatter, once the error that more steps could remove is this share of the target.
const THERMAL_SHARE: f64 = 0.5;
/// After a pilot that diffused, only a run that has all but frozen is in doubt: this is its mean square displacement, in spacings².
const ALL_BUT_FROZEN: f64 = 0.3;
/// The error that ln z is sampled to, over the target. At the default target that may take up to so many independent samples.
pub const ACTIVITY_OVER_TARGET: f64 = 5.0;
const MOST_SAMPLES_FOR_ACTIVITY: f64 = 3200.0;

/// By how much to lengthen a run that should be `shortfall` times as long. An early error bar is noisy, so this goes only
/// part of the way.
pub fn growth(shortfall: f64) -> f64 {
    (OVERSHOOT * shortfall.sqrt()).clamp(LEAST_GROWTH, MOST_GROWTH)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// Counted over all shards.
    pub number: usize,
    pub replica: Replica,
    pub blocks: Blocks,
    /// Empty unless the sides are free.
    #[serde(default, skip_serializing_if = "StrainBlocks::is_empty")]
    pub strains: StrainBlocks,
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
    /// The positions that the replicas began with, by their number modulo the count of these.
    #[serde(default)]
    pub origins: Vec<Vec<Position>>,
    /// See [`crate::batch::TestParticles::cores`].
    #[serde(default)]
    pub cores: Vec<f64>,
    #[serde(default)]
    pub swaps: Swaps,
}

impl StatePoint {
    pub fn new(plan: &Plan, state: usize, halved: bool, tuning: Tuning, pilot: &Pilot) -> Result<Self> {
        let tuning = if halved { tuning.halved() } else { tuning };
        let replicas = plan.effort.replicas;
        let member = |number: usize| {
            let stream = Stream::new(if halved { Role::Halved } else { Role::Main }, state, number);
            let replica = match tuning.is_random_alloy {
                true => pilot.rearranged_descendant(&plan.setup.system, stream, number, tuning.conditions)?,
                false => pilot.descendant(&plan.setup.system, stream, number, tuning.conditions),
            };
            let (blocks, fault) =
                (Blocks::new(plan.window, replicas), tuning.lost.map(|cause| Fault { step: 0, cause }));
            Ok(Member { number, replica, blocks, strains: StrainBlocks::default(), fault })
        };
        let members: Vec<_> = plan.replicas().into_par_iter().map(member).collect::<Result<_>>()?;
        let count = if tuning.is_random_alloy { mixing::REPLICAS } else { pilot.replicas.len() };
        let origin = |k: usize| {
            let own = members.iter().take(count).find(|member| tuning.is_random_alloy && member.number % count == k);
            own.map_or(&pilot.replicas[k % pilot.replicas.len()], |member| &member.replica).positions.clone()
        };
        let (origins, scales) = ((0..count).filter(|_| !halved).map(origin).collect(), pilot.scales_at(tuning.volume));
        let with_solutes = |model: &Model| Profile::new(model).cores(&scales, model.species.len());
        let mut point = Self {
            state,
            halved,
            tuning,
            step: 0,
            goal: 0,
            done: tuning.lost.is_some(),
            members,
            observers: Observers::new(plan, &tuning, (!halved).then_some(&scales)),
            cores: plan.setup.with_solutes.as_ref().map_or_else(|| pilot.cores(tuning.volume), with_solutes),
            origins,
            swaps: Swaps::default(),
        };
        if plan.recording.changes_species && !halved && tuning.lost.is_none() {
            point.observers.changes = Changes::new(plan.setup.inserted_model(), &point.cores, &pilot.replicas);
        }
        if let Some(every) = plan.swap_interval() {
            // Each replica still begins with an arrangement of its own, but does not keep it. Shards cannot agree on a longer wait.
            let least = every * swaps::SWEEPS[0] * if plan.shard.is_some() { 8 } else { 1 };
            let own = tuning.equilibration.max(least).next_multiple_of(every);
            (point.tuning.is_random_alloy, point.tuning.equilibration) =
                (false, plan.effort.equilibrate.map_or(own, |_| tuning.equilibration));
        }
        point.set_goal(plan, plan.effort.target_error.map_or(f64::INFINITY, |target| tuning.first_look(plan, target)));
        Ok(point)
    }

    /// The one state of a plan with a count of steps, which needs no pilot, since its `replicas` come from a state nearby.
    pub fn continuing(plan: &Plan, tuning: Tuning, replicas: Vec<Replica>) -> Self {
        let member = |(number, replica)| {
            let blocks = Blocks::new(plan.window, plan.effort.replicas);
            Member { number, replica, blocks, strains: StrainBlocks::default(), fault: None }
        };
        let mut point = Self {
            state: 0,
            halved: false,
            tuning,
            step: 0,
            goal: 0,
            done: false,
            members: replicas.into_iter().enumerate().map(member).collect(),
            observers: Observers::new(plan, &tuning, None),
            origins: Vec::new(),
            cores: Vec::new(),
            swaps: Swaps::default(),
        };
        point.set_goal(plan, f64::INFINITY);
        point
    }

    /// The most steps that may be sampled.
    pub fn limit(&self, plan: &Plan) -> u64 {
        let Some(steps) = &plan.effort.steps else { return crate::limits::STEPS };
        let own = steps.get(plan.setup.states.len() + self.state).filter(|_| self.halved);
        own.copied().unwrap_or(steps[self.state] << u8::from(self.halved))
    }

    pub fn set_goal(&mut self, plan: &Plan, steps: f64) {
        self.goal =
            (steps.min(1e17) as u64).next_multiple_of(FEWEST_WINDOWS * u64::from(plan.window)).min(self.limit(plan));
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
            sides: replica.sides(&setup.system.model),
            stored_model: &plan.stored_model,
            step: self.step,
            labels,
        }
    }

    /// How many replicas were lost for one of these causes.
    pub fn lost(&self, causes: impl Fn(Cause) -> bool) -> usize {
        self.members.iter().filter(|member| member.fault.is_some_and(|fault| causes(fault.cause))).count()
    }

    pub fn averages<'a>(&'a self, plan: &'a Plan) -> Averages<'a> {
        let chains = Chains::new(self.alive().map(|member| &member.blocks)).quenched(self.tuning.is_random_alloy);
        Averages { plan, tuning: &self.tuning, chains }
    }

    fn origin(&self, number: usize) -> Option<&[Position]> {
        Some(&self.origins[number.checked_rem(self.origins.len())?])
    }

    /// `None` for a free gas, and in a checkpoint of format 1.
    pub fn mobility(&self, plan: &Plan) -> Option<Mobility> {
        let (model, tuning) = (&plan.setup.system.model, &self.tuning);
        model.weights().filter(|_| !self.origins.is_empty())?;

        let members = self.alive().take(mixing::REPLICAS);
        let replicas: Vec<_> =
            members.filter_map(|member| Some((self.origin(member.number)?, &member.replica.positions[..]))).collect();
        let (moved, time) = (
            mixing::square_displacement(model, &replicas),
            tuning.pilot_time + self.step as f64 * tuning.step_time(plan),
        );
        Some(Mobility {
            moved,
            is_immobile: moved < if tuning.pilot_diffused { ALL_BUT_FROZEN } else { 1.0 },
            collisions: time / tuning.collision_time,
            vibration: tuning.response.map_or(0.0, |response| time * response.frequency),
        })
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
            for (k, ((taken, outlines), step)) in trace.windows.iter().zip(&mut outlines).zip(steps).enumerate() {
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
                    if let Some(last) = trace.strains.get(k).filter(|_| binned(after)) {
                        member.strains.add(plan.effort.replicas, taken.volume, last);
                    }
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

    /// Takes a sweep of swaps in each replica, if one is due. The host must have them.
    pub fn swap(&mut self, plan: &Plan) {
        let is_due = |&every: &u64| self.step.is_multiple_of(every) && self.step > self.swaps.step && !self.done;
        let Some(every) = plan.swap_interval().filter(is_due) else { return };
        let (system, step, equilibration) = (plan.system(self.tuning.has_sites), self.step, self.tuning.equilibration);
        if step <= equilibration && plan.effort.equilibrate.is_none() && plan.shard.is_none() {
            let enthalpy = |replica: &Replica| {
                Some(replica.evaluated.as_ref()?.sums.energy + replica.conditions.pressure * replica.volume())
            };
            let values: Vec<_> = self.alive().filter_map(|member| enthalpy(&member.replica)).collect();
            let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
            self.swaps
                .enthalpies
                .push([mean, values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))]);
            if step == equilibration && step < swaps::SWEEPS[1] * every && self.swaps.is_drifting() {
                self.tuning.equilibration *= 2;
            }
        }
        let alive = self.members.par_iter_mut().filter(|member| member.fault.is_none());
        let counts: Vec<_> = alive.map(|member| swaps::sweep(&system, &mut member.replica, step)).collect();
        for [tried, accepted] in counts.into_iter().filter(|_| step >= self.tuning.equilibration) {
            (self.swaps.tried, self.swaps.accepted) = (self.swaps.tried + tried, self.swaps.accepted + accepted);
        }
        self.swaps.step = step;
    }

    /// A species' ln(z/x) less that of [`Changes::reference`].
    pub fn ratio(&self, plan: &Plan, species: usize) -> Option<Ratio> {
        let alive: std::collections::BTreeSet<_> = self.alive().map(|member| member.number).collect();
        self.observers.changes.ratio(plan, species, |number| alive.contains(&number))
    }

    /// The relative error of the observable that the target is for, unless that is the density.
    pub fn other_target_error(&self, plan: &Plan) -> Option<f64> {
        let name = plan.effort.target_observable.as_ref()?;
        Some(observables(&self.averages(plan)).get(name).copied()??.relative_error())
    }

    /// Leaves out what is no longer the crystal that it began as, once the point is done and the host has its replicas.
    pub fn drop_changed_crystals(&mut self, plan: &Plan) {
        if !self.done || !plan.setup.starts_as_crystal {
            return;
        }
        let (System { model, dynamics, .. }, step) = (&plan.setup.system, self.step);
        let replicas: Vec<_> = self.alive().take(phase::REPLICAS).map(|member| &member.replica).collect();
        // A run that began on the very sites has nothing to remember.
        let then_and_now: Vec<_> = self
            .alive()
            .take(mixing::REPLICAS)
            .filter_map(|member| Some((self.origin(member.number)?, &member.replica)))
            .collect();
        let radians =
            self.tuning.response.map_or(0.0, |response| response.frequency * self.tuning.step_time(plan) * step as f64);
        let has_transformed = has_transformed(&plan.setup, &replicas)
            || (self.tuning.pilot_time > 0.0 && is_distorted(&plan.setup, &then_and_now, radians));
        for member in self.members.iter_mut().filter(|member| member.fault.is_none()) {
            if dynamics.is_anisotropic() && has_melted(model, &member.replica) {
                member.fault = Some(Fault { step, cause: Cause::Melted });
            } else if has_transformed {
                member.fault = Some(Fault { step, cause: Cause::LeftLattice });
            }
        }
    }

    /// `None` unless the sides are free and something was sampled.
    pub fn strains(&self) -> Option<Strains> {
        Strains::new(self.alive().map(|member| &member.strains), self.tuning.is_random_alloy)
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
        in_units(&self.alive().filter_map(of_member).collect::<Vec<_>>())
    }

    /// By how much the run should be longer for ln z to be reliable, and known well enough, given its independent `samples`
    /// so far. A state that this would not help leaves μ to its neighbours in a grid, or to an integration.
    fn insertion_shortfall(&self, plan: &Plan, samples: f64) -> f64 {
        let (Some(target), model) = (plan.effort.target_error, plan.setup.inserted_model()) else { return 0.0 };
        let most = MOST_SAMPLES_FOR_ACTIVITY * (DEFAULT_TARGET / target).powi(2) / samples;
        let of_species = |species: usize| {
            let (found, is_pure) = (
                Widom::new(model, species, plan.isobaric(), &self.records()),
                model.species[species].count == model.particles(),
            );
            let has_neighbours = plan.isobaric() && plan.setup.states.len() > 1;
            let is_made = self.observers.changes.is_on() && species != self.observers.changes.reference;
            let has_other_way = is_made || (is_pure && (has_neighbours || plan.recording.integrates));
            let needs = [found.shortfall(), (found.estimate().error / (ACTIVITY_OVER_TARGET * target)).powi(2)];
            needs.into_iter().filter(move |&need| need <= most || !has_other_way)
        };
        let measured = (0..model.species.len()).filter(|_| plan.recording.chemical_potential && !self.halved);
        measured.flat_map(of_species).fold(0.0, f64::max).min(most)
    }

    /// By how much the run should be longer to meet this target, and what it lacks first. It is NaN if nothing can tell.
    pub fn shortfall(&self, plan: &Plan, target: f64) -> (f64, Lack) {
        let (averages, least_samples) = (self.averages(plan), self.tuning.least_samples(plan, target));
        let plain =
            if plan.isobaric() { averages.thermal_error() / PLAIN_ERROR.max(PLAIN_OVER_TARGET * target) } else { 0.0 };
        let elastic = self.strains().and_then(|strains| elasticity::constants(plan, &strains));
        let of_elastic = elastic.map_or(0.0, |constants| elasticity::relative_error(&constants) / target);
        // The step's bias takes its share of the target. If it leaves too little, a warning will say so.
        let bias = averages.step_error().unwrap_or(0.0);
        let target = (target.powi(2) - bias.powi(2)).max(LEAST_FOR_NOISE * target.powi(2)).sqrt();
        let other = self.other_target_error(plan).map(|error| error / plan.effort.target_error.unwrap_or(target));
        let (mut error, samples) = (averages.relative_error(), averages.effective_samples());
        if self.tuning.is_random_alloy {
            error = error.min(averages.thermal_error() / THERMAL_SHARE);
        }
        // What does not fluctuate has NaN samples, which `max` passes over.
        let needs = [
            (other.unwrap_or(error / target).powi(2), Lack::Precision),
            (of_elastic.powi(2), Lack::ElasticConstants),
            (plain.powi(2).max(least_samples / samples), Lack::Samples),
            (self.insertion_shortfall(plan, samples), Lack::TestParticles),
        ];
        let first = needs.iter().find(|(need, _)| *need > 1.0).map_or(Lack::Samples, |&(_, lack)| lack);
        (needs.iter().map(|(need, _)| *need).fold(f64::NAN, f64::max), first)
    }

    /// Stops, or sets the next goal. Few looks, each
    /// planned from earlier data, keep a lucky small error bar from ending the run.
    fn look(&mut self, plan: &Plan) {
        let Some(target) = plan.effort.target_error.filter(|_| self.goal < self.limit(plan)) else {
            self.done = true;
            return;
        };
        let (shortfall, _) = self.shortfall(plan, target);
        self.done = shortfall <= 1.0 || shortfall.is_nan();
        if !self.done {
            self.set_goal(plan, self.goal as f64 * growth(shortfall));
        }
    }
}
