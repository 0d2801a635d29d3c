//! One run: tune, equilibrate, sample, stop.

pub mod bulk;
mod controls;
mod device;
mod diagnosis;
mod estimates;
mod frames;
pub mod free_energies;
mod mixing;
pub mod network;
pub mod observables;
pub mod observers;
pub mod pilot;
mod point;
mod reference;
pub mod results;
pub mod rules;
mod segment;
pub mod steered;
mod step_bias;
mod widom;

use crate::engine::Engine;
use crate::error::{Error, Result, refuse};
use crate::formats::Snapshot;
use crate::gpu;
use crate::limits;
use crate::model::{Dimension, Profile};
use crate::notice::{Monitor, Notices, Progress};
use crate::plan::{Effort, Input, Recording, Setup, Shard, read_model};
use crate::scheme::Scheme;
use crate::settings::Settings;
use crate::settings::keys::takes;
use crate::stats::{Product, Sampled};
use crate::task::{Context, Metadata, Task};
use device::Open;
pub use point::StatePoint;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::time::{Duration, Instant};

/// A quantity with its variance.
const VOLUME: (Sampled, Product) = (Sampled::Volume, Product::VolumeVolume);
const ENERGY: (Sampled, Product) = (Sampled::Energy, Product::EnergyEnergy);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub setup: Setup,
    pub effort: Effort,
    pub recording: Recording,
    pub shard: Option<Shard>,
    /// Steps that a device sums before the host does. It follows from the settings alone, so the
    /// sums do not depend on the device's pace or on the sharding.
    pub window: u32,
    /// Every setting that took effect, as the user would write it.
    pub settings: Map<String, Value>,
    /// The model as a run file's text, for the configuration files that the run writes.
    #[serde(default)]
    pub stored_model: String,
}

impl Plan {
    /// The numbers of this shard's replicas.
    pub fn replicas(&self) -> Range<usize> {
        let slice = Shard::slice(self.shard, self.effort.replicas as u64);
        slice.start as usize..slice.end as usize
    }

    fn isobaric(&self) -> bool {
        self.setup.system.dynamics.is_isobaric()
    }

    /// Whether the automatic step is chosen for the target, and its bias counted in the error.
    fn step_meets_target(&self) -> bool {
        let (effort, scheme) = (&self.effort, self.setup.system.dynamics.scheme);
        let estimated = matches!(scheme, Scheme::Langevin2 | Scheme::Metropolis | Scheme::Piston);
        estimated && self.isobaric() && effort.dt.is_none() && effort.target_error.is_some() && !effort.check_dt
    }

    fn is_tuned(&self, points: &[StatePoint]) -> bool {
        points.len() == self.setup.states.len() * self.points_per_state()
    }

    fn points_per_state(&self) -> usize {
        1 + usize::from(self.effort.check_dt)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub plan: Plan,
    #[serde(rename = "ledger")]
    pub metadata: Metadata,
    /// Those that are tuned so far, in the order of the states.
    points: Vec<StatePoint>,
    /// The length of each file that observers append to.
    files: BTreeMap<String, u64>,
    /// Whether the last launch ended at its time limit.
    timed_out: bool,
    /// Whether shards that stood at different steps were merged.
    uneven: bool,
    /// The other sizes of `bulk`. While one is worked on it has changed places with the smallest.
    #[serde(default)]
    larger: Vec<bulk::Size>,
    #[serde(default)]
    swapped: Option<usize>,
    #[serde(default)]
    open: Option<Open>,
    /// What this launch spent before its work began, which counts towards its time limit.
    #[serde(skip)]
    reading_seconds: f64,
}

impl Run {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input.forbid_all_but(takes::RUN, "belongs to `isobar converge`")?;
        if input.values.bulk == Some(true) {
            bulk::prepare(&mut input)?;
        }
        let described = read_model(&mut input)?;
        let stored_model = described.stored.clone();
        let setup = pilot::with_expected(Setup::new(&mut input, described)?)?;
        let (model, states) = (&setup.system.model, setup.states.len());
        if model.cutoff_follows_box() && model.particles() > 2000 {
            input.notices.note("this cutoff grows with the box, so a step costs N²; `cutoff` 3sigma would cost N");
        }
        // Small replicas come in whole vectors, and enough of them for their scatter to give the error.
        let width = if model.particles() <= crate::cpu::MOST_IN_A_LANE { crate::simd::LANES } else { 1 };
        let default_replicas = (engine.fill(&setup.system) / states).max(2 * width).next_multiple_of(width);
        let replicas_are_open = input.values.replicas.is_none();
        let effort = Effort::read(&mut input, &setup, default_replicas)?;
        let shard = Shard::read(&mut input.values, effort.replicas as u64, settings.values.seed.is_some())?;
        if shard.is_some() && (effort.target_error.is_some() || effort.max_seconds.is_some()) {
            refuse!(
                "`shard` needs a fixed effort, so that all shards stop alike: give `steps`, and no `target_error` or `max_time`"
            );
        }
        let recording = Recording::read(&input, model, effort.replicas)?;
        let window = device::window(&setup, &effort, pilot::least_volume(&setup)?);
        let plan = Plan { setup, effort, recording, shard, window, settings: input.record(), stored_model };
        let mut larger = Vec::new();
        for settings in input.values.bulk.filter(|&on| on).into_iter().flat_map(|_| bulk::larger(settings, &plan)) {
            larger.push(bulk::Size { plan: Self::new(&settings, engine)?.plan, points: Vec::new() });
        }
        let run = Self {
            plan,
            larger,
            swapped: None,
            open: engine
                .candidate
                .as_ref()
                .map(|_| if replicas_are_open && shard.is_none() { Open::DeviceAndReplicas } else { Open::Device }),
            metadata: Metadata::new(input.notices),
            points: Vec::new(),
            files: BTreeMap::new(),
            timed_out: false,
            uneven: false,
            reading_seconds: input.began.elapsed().as_secs_f64(),
        };
        run.require_memory(engine).map(|()| run)
    }

    fn require_memory(&self, engine: &Engine) -> Result<()> {
        let plan = &self.plan;
        let system = &plan.setup.system;
        let per_replica = engine.bytes_per_particle(system) * system.model.particles() as f64 + 4000.0;
        let points = (plan.setup.states.len() * plan.points_per_state()) as f64;
        let pilot = 2.0 * per_replica * 2.0;
        limits::require_memory(
            points * (per_replica * plan.replicas().len() as f64 + 1e5) + pilot,
            "lower `replicas`, or split the run with `shard`",
        )
    }

    /// Changes the effort of a saved run.
    pub fn extend(&mut self, input: &Input) -> Result<()> {
        self.turn_to(None);
        if let Some(seconds) = input.values.max_time {
            for plan in self.larger.iter_mut().map(|size| &mut size.plan).chain([&mut self.plan]) {
                (plan.effort.max_seconds, plan.effort.default_seconds) = (Some(seconds), None);
            }
        }
        if !self.larger.is_empty() {
            return input.forbid(&["steps"], "cannot extend a run with `bulk`, whose sizes need different counts");
        }
        let plan = &mut self.plan;
        let Some(steps) = Effort::per_state(input, "steps", input.values.steps.as_ref(), plan.setup.states.len())?
        else {
            return Ok(());
        };
        if self.uneven {
            refuse!(
                "this run joins shards that equilibrated for different lengths; resume the shards, and merge them again"
            );
        }
        if let Some(point) = self.points.iter().find(|point| !point.halved && point.sampled() > steps[point.state]) {
            refuse!("`steps` is the total, and {} steps are already sampled; give more", point.sampled());
        }
        (plan.effort.steps, plan.effort.target_error, plan.effort.default_seconds) = (Some(steps), None, None);
        if input.values.max_time.is_none() {
            plan.effort.max_seconds = None;
        }
        plan.settings.retain(|key, _| key != "target_error" && key != "max_time");
        plan.settings.extend(input.record().into_iter().filter(|(key, _)| key == "steps"));
        for point in &mut self.points {
            point.set_goal(plan, f64::INFINITY);
            // The repeat at half the step may be past its share already.
            point.goal = point.goal.max(point.sampled());
            point.done = point.sampled() == point.goal || point.alive().next().is_none();
        }
        Ok(())
    }

    /// Of the smallest size, or of one of the larger, counted from 1.
    #[cfg(test)]
    pub fn first_point(&mut self, size: usize) -> &mut StatePoint {
        if size == 0 { &mut self.points[0] } else { &mut self.larger[size - 1].points[0] }
    }

    /// Makes one of the larger sizes the run's own, or with `None` the smallest again.
    fn turn_to(&mut self, size: Option<usize>) {
        for k in std::mem::replace(&mut self.swapped, size).into_iter().chain(size) {
            std::mem::swap(&mut self.plan, &mut self.larger[k].plan);
            std::mem::swap(&mut self.points, &mut self.larger[k].points);
        }
    }

    /// Tunes and samples the size that is the run's own.
    fn work_on_size(&mut self, context: &mut Context<Self>) -> Result<()> {
        if self.open.is_some() && pilot::may_use_gpu(&self.plan.setup) {
            self.choose_device(context, &[])?;
        }
        // The kernels compile while the pilot runs.
        let system = &self.plan.setup.system;
        let in_case = self.open.is_some() && !context.engine.is_brief(system, &self.need(&[])?);
        let compiling = context.engine.prepare(system, gpu::Job::Run, in_case);
        while !self.plan.is_tuned(&self.points) && !self.timed_out {
            self.tune(context)?;
            context.keep(self)?;
        }
        if context.engine.gpu.is_some() {
            compiling.wait(context.monitor)?;
            context.engine.prepare(&self.plan.setup.system, gpu::Job::Run, false).wait(context.monitor)?;
        }
        let mut pace = segment::Pace::new();
        while self.points.iter().any(|point| !point.done) && !self.timed_out {
            self.take_segment(context, &mut pace)?;
        }
        Ok(())
    }

    /// The moment at which this share of the time limit has passed. A larger size of `bulk` has its share of what is left.
    fn deadline(&self, context: &Context<Self>, share: f64) -> Option<Instant> {
        let seconds = (share * self.plan.effort.max_seconds? - self.reading_seconds).max(0.0);
        let spent = if self.swapped.is_some() { context.launched.elapsed().as_secs_f64() } else { 0.0 };
        let seconds = seconds + (1.0 - share) * spent;
        context.launched.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
    }

    /// Runs the pilots of the next few state points, side by side. They take no further round after
    /// three tenths of the time limit, and are given up at its end. The first tell `auto` what the run needs.
    fn tune(&mut self, context: &mut Context<Self>) -> Result<()> {
        let (plan, engine, monitor) = (self.plan.clone(), context.engine.clone(), context.monitor);
        let first = self.points.len() / plan.points_per_state();
        let states = first..plan.setup.states.len().min(first + 8 * crate::cpu::cores());
        let (hurry, end) = (self.deadline(context, 0.3), self.deadline(context, 1.0));
        let too_late = || end.is_some_and(|end| Instant::now() > end);
        let listener = |progress: &Progress| if too_late() { ControlFlow::Break(()) } else { monitor.0(progress) };
        let profile = Profile::new(&plan.setup.system.model);
        let job = pilot::Job { setup: &plan.setup, profile: &profile, engine: &engine, monitor: Monitor(&listener) };
        let tune = |state: usize| {
            job.monitor.report("tuning", 0.0, None)?;
            let mut notices = Notices::default();
            pilot::tune(&plan, job, state, hurry, &mut notices).map(|(tuning, pilot)| (tuning, pilot, notices))
        };
        let tuned = engine.cpu.install(|| states.into_par_iter().with_max_len(1).map(tune).collect::<Vec<Result<_>>>());
        if self.open.is_some() && tuned[0].is_ok() {
            let tunings: Vec<_> = tuned.iter().flatten().map(|(tuning, ..)| *tuning).collect();
            self.choose_device(context, &tunings)?;
        }
        for (state, tuned) in (first..).zip(tuned) {
            if matches!(tuned, Err(Error::Cancelled)) && too_late() {
                self.timed_out = true;
                break;
            }
            let (tuning, pilot, notices) = tuned?;
            let points =
                (0..plan.points_per_state()).map(|k| StatePoint::new(&self.plan, state, k == 1, tuning, &pilot));
            self.points.extend(engine.cpu.install(|| points.collect::<Vec<_>>()));
            self.metadata.notices.extend(&notices);
        }
        Ok(())
    }

    /// Takes in windows of the first state point's replicas as a segment does, so that this can be timed alone.
    pub fn absorb_at_first(&mut self, windows: usize, traces: &[crate::batch::Trace]) {
        self.points[0].absorb(&self.plan, windows, self.plan.window, &Vec::from_iter(0..traces.len()), traces);
    }

    /// The kept replicas as they stand, with their state's number and their own.
    pub fn final_states(&self) -> Vec<(usize, usize, Snapshot<'_>)> {
        let points = self.points.iter().filter(|point| !point.halved);
        let kept = points.flat_map(|point| point.kept(&self.plan).into_iter().map(move |member| (point, member)));
        kept.map(|(point, member)| {
            (point.state, member.number, point.snapshot(&self.plan, member.number, &member.replica))
        })
        .collect()
    }

    /// What shaped this run that its settings have no place for.
    fn unrepeatable(&self) -> Option<&'static str> {
        let larger = self.larger.iter().flat_map(|size| &size.points);
        let hurried = self.timed_out || larger.chain(&self.points).any(|point| point.tuning.cut_short);
        let shortened = self.points.iter().any(|point| point.tuning.shortening > 1.0);
        if !self.larger.is_empty() && hurried {
            Some("the time limit decided how long each size of `bulk` ran")
        } else if self.points.len() > 1 && self.plan.effort.target_error.is_none() && shortened {
            Some("each state kept the `dt` chosen for an earlier `target_error`")
        } else {
            None
        }
    }

    /// The settings that repeat this run, with what the clock decided written out.
    pub fn repeatable_settings(&self) -> Map<String, Value> {
        let mut settings = self.plan.settings.clone();
        let per_state = |count: &dyn Fn(&StatePoint) -> u64| {
            self.points.iter().filter(|point| !point.halved).map(count).collect::<Vec<_>>()
        };
        let mut insert = |key: &str, counts: Vec<u64>| {
            settings.insert(
                key.to_owned(),
                if counts.iter().all(|&count| count == counts[0]) && !self.plan.effort.check_dt {
                    counts[0].into()
                } else {
                    counts.into()
                },
            );
        };
        if self.plan.is_tuned(&self.points) && (self.larger.is_empty() || self.unrepeatable().is_none()) {
            if self.points.iter().any(|point| point.tuning.cut_short) {
                insert("pilot_steps", per_state(&|point| point.tuning.pilot_steps));
            }
            if self.timed_out {
                let repeats = self.points.iter().filter(|point| point.halved).map(|point| point.sampled().max(1));
                insert("steps", per_state(&|point| point.sampled().max(1)).into_iter().chain(repeats).collect());
            }
            settings.shift_remove("max_time");
            // An extension has dropped the target that the step was shortened for.
            if let ([point], None) = (&self.points[..], self.plan.effort.target_error)
                && point.tuning.shortening > 1.0
            {
                settings.insert(
                    "dt".into(),
                    self.plan.setup.units.setting(Dimension::Time, point.tuning.conditions.dt).into(),
                );
            }
        }
        settings
    }
}

impl Task for Run {
    const KIND: &'static str = "run";

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        self.turn_to(None);
        &mut self.plan.settings
    }

    fn shard(&mut self) -> &mut Option<Shard> {
        &mut self.plan.shard
    }

    fn finished(&self) -> bool {
        let mut sizes = self.larger.iter().map(|size| (&size.plan, &size.points)).chain([(&self.plan, &self.points)]);
        sizes.all(|(plan, points)| plan.is_tuned(points) && points.iter().all(|point| point.done))
    }

    fn awaits_device(&self) -> bool {
        self.open.is_some()
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        if let Some(directory) = &mut context.directory {
            self.files.iter().try_for_each(|(name, &length)| directory.append(name, length, "").map(drop))?;
        }
        self.timed_out = false;
        let outcome = [None].into_iter().chain((0..self.larger.len()).map(Some)).try_for_each(|size| {
            self.turn_to(size);
            self.work_on_size(context)
        });
        self.turn_to(None);
        outcome
    }

    fn same_job(&self, other: &Self) -> bool {
        // A time limit is for one launch, and no part of the job.
        let effort = |run: &Self| Effort { max_seconds: None, ..run.plan.effort.clone() };
        (&self.plan.setup, effort(self), self.plan.window) == (&other.plan.setup, effort(other), other.plan.window)
    }

    fn leave_directory(&mut self) {
        self.files.clear();
    }

    fn absorb(&mut self, other: Self) {
        for (ours, theirs) in self.points.iter_mut().zip(other.points) {
            if (ours.tuning.conditions, ours.tuning.equilibration)
                != (theirs.tuning.conditions, theirs.tuning.equilibration)
            {
                self.metadata.notices.note("the shards differ in their automatic λ or equilibration, which does not change the ensemble; the first shard's are shown");
            }
            // A shard that lost every replica stopped early, and has no step to keep to.
            if ours.alive().next().is_none() {
                (ours.step, ours.tuning) = (theirs.step, theirs.tuning);
            }
            self.uneven |= ours.step != theirs.step && theirs.alive().next().is_some();
            ours.observers.merge(&theirs.observers);
            ours.members.extend(theirs.members);
        }
    }
}
