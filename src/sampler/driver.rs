//! Works on one of a method's samplers: its pilots, the choice of device, and then its segments. Whenever the sampler is
//! whole, the method is offered for a checkpoint.

use super::pilot::{self, Outcome, PilotInputs, Tuned};
use super::plan::Plan;
use super::point::StatePoint;
use super::scheme::{DECIDING_STATES, prefers_hmc};
use super::segment::Segment;
use super::tuning::Tuning;
use super::{Open, Outlook, Sampler};
use crate::engine::schedule::Scheduler;
use crate::engine::{self, Engine, LANES};
use crate::error::{Error, Result};
use crate::findings::{Finding, RunFinding};
use crate::model::Profile;
use crate::notice::{Monitor, Progress};
use crate::task::{Context, Task};
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

/// The pilots that run between two checkpoints, for each core.
const PILOTS_PER_CORE: usize = DECIDING_STATES;

/// A task that stands on samplers.
pub trait Method: Task {
    /// The samplers that change together, if the first one's pilots choose another scheme.
    fn share_scheme(&mut self) -> &mut [Sampler] {
        &mut []
    }

    /// Whether the user is to hear of this finding of a pilot.
    fn tells(_: &Finding) -> bool {
        true
    }

    fn outlook(&self) -> Outlook;
    /// `auto` has raised the first sampler's replicas to this count, before any were made.
    fn follow_replicas(&mut self, replicas: usize) -> Result<()>;
}

/// The way from a method to one of its parts.
pub type Part<'a, M, T> = &'a dyn Fn(&mut M) -> &mut T;

impl Open {
    /// What `auto` has to choose on this engine. `may_add_replicas` unless the user gave their count.
    pub fn on(engine: &Engine, may_add_replicas: bool) -> Option<Self> {
        engine.candidate.as_ref().map(|_| if may_add_replicas { Self::DeviceAndReplicas } else { Self::Device })
    }
}

#[derive(Clone, Copy)]
pub struct Deadlines {
    /// The pilots begin no round that would end after this.
    pub of_pilots: Option<Instant>,
    /// All work stops here.
    pub end: Option<Instant>,
}

/// The moment so many seconds later, or `None` if that is beyond the clock.
pub fn after(start: Instant, seconds: f64) -> Option<Instant> {
    start.checked_add(Duration::try_from_secs_f64(seconds).ok()?)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Finished,
    TimedOut,
}

/// Tunes and samples all states of one of the method's samplers. The `monitor` stands in for the context's.
pub fn sample<M: Method>(
    method: &mut M,
    sampler: Part<M, Sampler>,
    context: &mut Context<M>,
    monitor: Monitor,
    deadlines: Deadlines,
) -> Result<Ending> {
    if sampler(method).is_finished() {
        return Ok(Ending::Finished);
    }
    let mut driver = Driver { method, part: sampler, context, monitor, deadlines };
    if driver.tune_all()? == Ending::TimedOut {
        return Ok(Ending::TimedOut);
    }
    // The limit that stands in for the user's counts from the end of the pilots.
    let by_default = driver.sampler().plan.effort.default_seconds.and_then(|seconds| after(Instant::now(), seconds));
    let (end, mut scheduler) = (deadlines.end.into_iter().chain(by_default).min(), Scheduler::default());
    while !driver.sampler().is_finished() {
        if driver.take_segment(&mut scheduler, end)? == Ending::TimedOut {
            return Ok(Ending::TimedOut);
        }
    }
    Ok(Ending::Finished)
}

struct Driver<'a, 'c, M> {
    method: &'a mut M,
    part: Part<'a, M, Sampler>,
    context: &'a mut Context<'c, M>,
    monitor: Monitor<'a>,
    deadlines: Deadlines,
}

fn seconds_until(end: Option<Instant>) -> f64 {
    end.map_or(f64::INFINITY, |end| end.saturating_duration_since(Instant::now()).as_secs_f64())
}

impl<M: Method> Driver<'_, '_, M> {
    fn sampler(&mut self) -> &mut Sampler {
        (self.part)(self.method)
    }

    fn tune_all(&mut self) -> Result<Ending> {
        // A large system's pilot runs on the GPU too, so the choice cannot wait for it.
        if pilot::may_use_gpu(&self.sampler().plan.setup) {
            self.choose_device(&[])?;
        }
        // The kernels compile while the pilots run, also for a GPU that `auto` may yet take.
        let (outlook, sampler, engine) = (self.method.outlook(), &*(self.part)(self.method), &self.context.engine);
        let plan = &sampler.plan;
        let in_case = sampler.open.is_some() && !engine.is_brief(&plan.likely_system(), &sampler.need(&[], outlook)?);
        let compiling = engine.prepare(&plan.likely_system(), plan.kernels(), in_case);
        while !self.sampler().is_tuned() {
            let ending = self.tune_some()?;
            self.context.keep(self.method)?;
            if ending == Ending::TimedOut {
                return Ok(ending);
            }
        }
        if self.context.engine.uses_gpu() {
            compiling.wait(self.monitor)?;
            // The scheme may have changed since, and a crystal may have melted.
            let Sampler { plan, points, .. } = &*(self.part)(self.method);
            for has_sites in
                [false, true].into_iter().filter(|&one| points.iter().any(|point| point.tuning.has_sites == one))
            {
                self.context.engine.prepare(&plan.system(has_sites), plan.kernels(), false).wait(self.monitor)?;
            }
        }
        Ok(Ending::Finished)
    }

    /// Runs the pilots of the next few states side by side. The first of them tell `auto` what the run needs.
    fn tune_some(&mut self) -> Result<Ending> {
        let (plan, engine, monitor) = (self.sampler().plan.clone(), self.context.engine.clone(), self.monitor);
        let first = self.sampler().points.len() / plan.points_per_state();
        let states = first..plan.setup.states.len().min(first + PILOTS_PER_CORE * engine::cores());
        let Deadlines { of_pilots, end } = self.deadlines;
        let too_late = || end.is_some_and(|end| Instant::now() > end);
        let listener = |progress: &Progress| if too_late() { ControlFlow::Break(()) } else { monitor.0(progress) };
        let profile = Profile::new(&plan.setup.system.model);
        let inputs =
            PilotInputs { setup: &plan.setup, profile: &profile, engine: &engine, monitor: Monitor(&listener) };
        let measure = |state: usize| {
            inputs.monitor.report("tuning", 0.0, None)?;
            let mut outcome = pilot::measure(&plan, inputs, state, of_pilots)?;
            outcome.try_trajectories(&plan).map(|()| outcome)
        };
        let mut outcomes: Vec<Result<_>> =
            engine.install(|| states.into_par_iter().with_max_len(1).map(measure).collect());
        if outcomes[0].is_ok() {
            match self.fill_vectors(&outcomes).and_then(|()| self.choose_scheme(&mut outcomes)) {
                Err(Error::Cancelled) if too_late() => return Ok(Ending::TimedOut),
                other => other?,
            }
            let plan = &self.sampler().plan;
            let tunings: Vec<_> = outcomes.iter().flatten().flat_map(|outcome| outcome.tuning(plan)).collect();
            self.choose_device(&tunings)?;
        }
        for (state, outcome) in (first..).zip(outcomes) {
            if matches!(outcome, Err(Error::Cancelled)) && too_late() {
                return Ok(Ending::TimedOut);
            }
            let Sampler { plan, points, .. } = self.sampler();
            let Tuned { tuning, parents, findings } = outcome?.tuned(plan)?;
            let point = |k: usize| StatePoint::new(plan, state, k == 1, tuning, &parents);
            points.extend(engine.install(|| (0..plan.points_per_state()).map(point).collect::<Result<Vec<_>>>())?);
            let (setup, notices) = (inputs.setup, &mut self.method.metadata().notices);
            findings
                .iter()
                .filter(|one| M::tells(one))
                .for_each(|finding| finding.tell(setup, &setup.states[state], notices));
        }
        Ok(Ending::Finished)
    }

    /// Crystals share their neighbours in vectors of sixteen, of which two threads need two.
    fn fill_vectors(&mut self, outcomes: &[Result<Outcome>]) -> Result<()> {
        let (sampler, mut deciding) = (self.sampler(), outcomes.iter().take(DECIDING_STATES));
        if !sampler.may_fill_vectors {
            return Ok(());
        }
        if deciding.clone().any(|outcome| matches!(outcome, Err(Error::Cancelled))) {
            return Err(Error::Cancelled);
        }
        sampler.may_fill_vectors = false;
        let (wanted, plan) = (if sampler.plan.setup.states.len() > 1 { LANES } else { 2 * LANES }, &mut sampler.plan);
        if deciding.all(|outcome| outcome.as_ref().is_ok_and(Outcome::has_sites)) {
            let replicas = plan.effort.replicas.max(wanted).next_multiple_of(LANES);
            plan.set_replicas(replicas)?;
            self.method.follow_replicas(replicas)?;
        }
        Ok(())
    }

    /// Changes all the method's samplers to `hmc`, if that is left to `auto` and these pilots favour it.
    fn choose_scheme(&mut self, outcomes: &mut [Result<Outcome>]) -> Result<()> {
        if !self.sampler().may_change_scheme {
            return Ok(());
        }
        let (samplers, engine) = (self.method.share_scheme(), &self.context.engine);
        let plan = &samplers[0].plan;
        // A run that is resumed must choose as an unbroken one would, so all the pilots that decide must have ended.
        if outcomes.iter().take(DECIDING_STATES).any(|outcome| matches!(outcome, Err(Error::Cancelled))) {
            return Err(Error::Cancelled);
        }
        let particles = |plan: &Plan| plan.setup.system.model.particles() as f64;
        let times = samplers.iter().map(|sampler| particles(&sampler.plan)).sum::<f64>() / particles(plan);
        let mut known: Vec<_> = outcomes.iter_mut().map_while(|outcome| outcome.as_mut().ok()).collect();
        let deciding = known.len().min(DECIDING_STATES);
        if engine.install(|| prefers_hmc(plan, &mut known[..deciding], times))? {
            let hmc = plan.with_hmc()?;
            engine.install(|| known.par_iter_mut().try_for_each(|outcome| outcome.try_trajectories(&hmc)))?;
            for sampler in samplers {
                sampler.plan = sampler.plan.with_hmc()?;
            }
            RunFinding::TookHmc.tell(&mut self.method.metadata().notices);
        }
        self.sampler().may_change_scheme = false;
        Ok(())
    }

    /// Settles the device and the replicas, if they are left to `auto`.
    fn choose_device(&mut self, tunings: &[Tuning]) -> Result<()> {
        let outlook = self.method.outlook();
        let sampler = self.sampler();
        if sampler.open.is_none() {
            return Ok(());
        }
        let (need, plan) = (sampler.need(tunings, outlook)?, sampler.plan.clone());
        let notices = &mut self.method.metadata().notices;
        let replicas =
            self.context.engine.choose(&plan.likely_system(), plan.kernels(), &need, self.monitor, notices)?;
        if replicas > *need.replicas.start() {
            let replicas = replicas * plan.shards();
            self.sampler().plan.set_replicas(replicas)?;
            self.method.follow_replicas(replicas)?;
        }
        self.sampler().open = None;
        self.context.change_device(self.method);
        Ok(())
    }

    fn take_segment(&mut self, scheduler: &mut Scheduler, end: Option<Instant>) -> Result<Ending> {
        let Sampler { plan, points, .. } = (self.part)(self.method);
        self.context.engine.install(|| points.iter_mut().for_each(|point| point.swap(plan)));
        let mut segment = Segment::new(&*(self.part)(self.method), self.context.engine)?;
        let mut pausing = false;
        loop {
            let (clock, sampling) = (Instant::now(), segment.is_sampling(self.sampler()));
            if let Err(cancelled) = self.report(scheduler, sampling, end) {
                while !scheduler.is_idle() {
                    self.take_call(&mut segment, scheduler, end, true)?;
                }
                return segment.fetch(self.sampler()).and(Err(cancelled));
            }
            let steps = self.take_call(&mut segment, scheduler, end, pausing)?;
            if sampling {
                let metadata = self.method.metadata();
                metadata.sampling_seconds += clock.elapsed().as_secs_f64();
                metadata.replica_steps += segment.replicas as f64 * steps as f64;
            }

            let timed_out = seconds_until(end) <= 0.0 && !self.sampler().is_finished();
            let is_over = timed_out || segment.is_over(self.sampler());
            pausing = is_over || self.context.wants_state();
            if pausing && scheduler.is_idle() {
                segment.fetch(self.sampler())?;
                self.context.keep(self.method)?;
                if is_over {
                    return Ok(if timed_out { Ending::TimedOut } else { Ending::Finished });
                }
                pausing = false;
            }
        }
    }

    fn take_call(
        &mut self,
        segment: &mut Segment,
        scheduler: &mut Scheduler,
        end: Option<Instant>,
        pausing: bool,
    ) -> Result<u64> {
        let seconds = seconds_until(end).min(self.context.seconds_between_checkpoints());
        let (sampler, directory) = ((self.part)(self.method), self.context.directory.as_deref_mut());
        segment.take_call(sampler, scheduler, directory, seconds, pausing)
    }

    fn report(&mut self, scheduler: &Scheduler, sampling: bool, end: Option<Instant>) -> Result<()> {
        let unfinished = self.sampler().points.iter().filter(|point| !point.done);
        let steps: f64 = unfinished.map(|point| (point.end() - point.step) as f64 * point.members.len() as f64).sum();
        let seconds = scheduler.replica_steps_per_second.map(|rate| (steps / rate).min(seconds_until(end)));
        let spent = self.context.launched.elapsed().as_secs_f64();
        let fraction = seconds.map_or(0.0, |left| spent / (spent + left));
        self.monitor.report(if sampling { "sampling" } else { "equilibrating" }, fraction, seconds)
    }
}
