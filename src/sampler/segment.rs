//! A segment of a run: one batch of all the state points that stand at the same step, until one of
//! them is done.

use super::Run;
use crate::batch::Batch;
use crate::cpu::Insertion;
use crate::engine::schedule::{Horizon, Scheduler};
use crate::error::{Error, Result};
use crate::task::Context;
use std::time::Instant;

/// The measured speed, kept from segment to segment.
pub struct Pace {
    scheduler: Scheduler,
    /// When this launch's first segment began.
    began: Instant,
}

impl Pace {
    pub fn new() -> Self {
        Self { scheduler: Scheduler::default(), began: Instant::now() }
    }
}

/// A state point's place in the batch.
pub struct Slot {
    pub point: usize,
    pub first: usize,
    pub members: Vec<usize>,
}

pub struct Segment {
    pub batch: Box<dyn Batch>,
    pub insertion: Option<Insertion>,
    pub slots: Vec<Slot>,
    size: usize,
}

impl Run {
    fn begin_segment(&self, context: &Context<Self>) -> Result<Segment> {
        let step = self.points.iter().filter(|point| !point.done).map(|point| point.step).min().unwrap_or(0);
        let (mut slots, mut replicas) = (Vec::new(), Vec::new());
        for (index, point) in self.points.iter().enumerate().filter(|(_, point)| !point.done && point.step == step) {
            let members = (0..point.members.len()).filter(|&k| point.members[k].fault.is_none()).collect();
            slots.push(Slot { point: index, first: replicas.len(), members });
            replicas.extend(point.alive().map(|member| member.replica.clone()));
        }
        Ok(Segment {
            batch: context.engine.batch(&self.plan.setup.system, &replicas, step)?,
            insertion: self
                .plan
                .recording
                .chemical_potential
                .then(|| context.engine.cpu.insertion(&self.plan.setup.system)),
            slots,
            size: replicas.len(),
        })
    }

    /// Brings the host's copy of the replicas up to date.
    fn fetch(&mut self, segment: &mut Segment) -> Result<()> {
        let mut replicas = segment.batch.save(0..segment.size)?.into_iter();
        for slot in &segment.slots {
            for (&index, replica) in slot.members.iter().zip(&mut replicas) {
                let member = &mut self.points[slot.point].members[index];
                member.replica = if member.fault.is_some() { replica.without_particles() } else { replica };
            }
        }
        Ok(())
    }

    /// Steps until the host must next act: at the end of an equilibration, a goal, a frame, or
    /// where a state point that is ahead waits to join.
    fn steps_to_event(&self, segment: &Segment, step: u64) -> u64 {
        let waiting = self.points.iter().filter(|point| !point.done).map(|point| point.step);
        let own = segment.slots.iter().map(|slot| &self.points[slot.point]).flat_map(|point| {
            let before = point.tuning.equilibration;
            let intervals = point.observers.all().into_iter().filter_map(|observer| observer.interval(&self.plan));
            intervals.map(move |every| before + (point.sampled() / every + 1) * every).chain([before, point.end()])
        });
        own.chain(waiting).filter(|&event| event > step).min().map_or(1, |event| event - step)
    }

    /// The seconds that the limits still allow.
    fn time_allowed(&self, context: &Context<Self>, pace: &Pace) -> f64 {
        let effort = &self.plan.effort;
        let spent = self.reading_seconds + context.launched.elapsed().as_secs_f64();
        let overall = effort.max_seconds.map_or(f64::INFINITY, |seconds| seconds - spent);
        overall
            .min(effort.default_seconds.map_or(f64::INFINITY, |seconds| seconds - pace.began.elapsed().as_secs_f64()))
    }

    fn report(&self, context: &Context<Self>, pace: &Pace, sampling: bool) -> Result<()> {
        let steps = |count: &dyn Fn(&super::StatePoint) -> u64| {
            self.points.iter().map(|point| count(point) as f64 * point.members.len() as f64).sum::<f64>()
        };
        let left = steps(&|point| if point.done { 0 } else { point.end() - point.step });
        let seconds = pace
            .scheduler
            .replica_steps_per_second
            .map(|rate| (left / rate).min(self.time_allowed(context, pace)).max(0.0));
        let spent = context.launched.elapsed().as_secs_f64();
        context.monitor.report(
            if sampling { "sampling" } else { "equilibrating" },
            seconds.map_or(0.0, |left| spent / (spent + left)),
            seconds,
        )
    }

    pub(super) fn take_segment(&mut self, context: &mut Context<Self>, pace: &mut Pace) -> Result<()> {
        let mut segment = self.begin_segment(context)?;
        let (began, mut pausing) = (pace.began, false);
        loop {
            let (clock, step) = (Instant::now(), self.points[segment.slots[0].point].step);
            let sampling = segment.slots.iter().any(|slot| step >= self.points[slot.point].tuning.equilibration);
            if let Err(Error::Cancelled) = self.report(context, pace, sampling) {
                while !pace.scheduler.is_idle() {
                    self.take_call(&mut segment, context, pace, true, &|| began.elapsed().as_secs_f64())?;
                }
                return self.fetch(&mut segment).and(Err(Error::Cancelled));
            }
            let steps = self.take_call(&mut segment, context, pace, pausing, &|| began.elapsed().as_secs_f64())?;
            if sampling {
                self.metadata.sampling_seconds += clock.elapsed().as_secs_f64();
                self.metadata.replica_steps += segment.size as f64 * steps as f64;
            }

            self.timed_out = self.time_allowed(context, pace) <= 0.0 && self.points.iter().any(|point| !point.done);
            let company = self.points.iter().filter(|point| !point.done && point.step == step + steps).count();
            let over = self.timed_out
                || company != segment.slots.len()
                || segment.slots.iter().any(|slot| self.points[slot.point].done);
            pausing = over || context.wants_state();
            if pausing && pace.scheduler.is_idle() {
                self.fetch(&mut segment)?;
                context.keep(self)?;
                if over {
                    return Ok(());
                }
                pausing = false;
            }
        }
    }

    /// Takes in the device's next windows, and returns their steps.
    fn take_call(
        &mut self,
        segment: &mut Segment,
        context: &mut Context<Self>,
        pace: &mut Pace,
        pausing: bool,
        clock: &dyn Fn() -> f64,
    ) -> Result<u64> {
        let step = self.points[segment.slots[0].point].step;
        let horizon = Horizon {
            replicas: segment.size,
            window: u64::from(self.plan.window),
            step,
            end: step + self.steps_to_event(segment, step),
            seconds: self.time_allowed(context, pace).min(context.seconds_between_checkpoints()),
            pausing,
        };
        let (call, traces) = pace.scheduler.next(&mut *segment.batch, horizon, clock)?;
        for slot in &segment.slots {
            self.points[slot.point].absorb(&self.plan, call.windows, call.length, &slot.members, &traces[slot.first..]);
        }
        // Frames are due only at events, where the device stands still.
        self.observe(segment, context)?;
        segment.slots.iter().for_each(|slot| self.points[slot.point].look_if_due(&self.plan));
        Ok(call.steps())
    }
}
