//! A segment of the sampling: one batch of all the state points that stand at the same step with the same system, until one of them is done.

use super::Sampler;
use super::frames::Slot;
use super::point::StatePoint;
use crate::batch::Batch;
use crate::engine::Engine;
use crate::engine::schedule::{Horizon, Scheduler};
use crate::error::Result;
use crate::store::Directory;
use std::time::Instant;

/// Crystals and fluids take turns. One kind gives way once it has this multiple of the other's steps, and so many more.
const LEAD: [f64; 2] = [1.5, 512.0];

pub struct Segment {
    batch: Box<dyn Batch>,
    engine: Engine,
    slots: Vec<Slot>,
    pub replicas: usize,
    /// The step that the host has collected.
    step: u64,
    has_sites: bool,
    began: Instant,
}

impl Segment {
    /// Of the points that are furthest behind.
    pub fn new(sampler @ Sampler { plan, points, .. }: &Sampler, engine: &Engine) -> Result<Self> {
        let unfinished = points.iter().filter(|point| !point.done);
        let (step, has_sites) = unfinished.map(|point| (point.step, point.tuning.has_sites)).min().unwrap_or_default();
        let belongs = |point: &StatePoint| !point.done && point.step == step && point.tuning.has_sites == has_sites;
        let (mut slots, mut replicas) = (Vec::new(), Vec::new());
        for (index, point) in points.iter().enumerate().filter(|(_, point)| belongs(point)) {
            let members = (0..point.members.len()).filter(|&k| point.members[k].fault.is_none()).collect();
            slots.push(Slot { point: index, first: replicas.len(), members });
            replicas.extend(point.alive().map(|member| member.replica.clone()));
        }
        Ok(Self {
            batch: engine.measuring_batch(&plan.system(has_sites), &replicas, step, &sampler.on_the_fly(&slots))?,
            engine: engine.clone(),
            slots,
            replicas: replicas.len(),
            step,
            has_sites,
            began: Instant::now(),
        })
    }

    /// Whether any of its points is past its equilibration.
    pub fn is_sampling(&self, sampler: &Sampler) -> bool {
        self.slots.iter().any(|slot| self.step >= sampler.points[slot.point].tuning.equilibration)
    }

    /// Whether one of its points is done, it has caught up with another, it is the other kind's turn, or a sweep of swaps is due.
    pub fn is_over(&self, Sampler { plan, points, .. }: &Sampler) -> bool {
        let must_swap = plan.swap_interval().is_some_and(|every| self.step.is_multiple_of(every));
        let of_kind =
            |has_sites: bool| points.iter().filter(move |point| !point.done && point.tuning.has_sites == has_sites);
        let company = of_kind(self.has_sites).filter(|point| point.step == self.step).count();
        let is_ahead = of_kind(!self.has_sites).any(|point| self.step as f64 > LEAD[0] * point.step as f64 + LEAD[1]);
        must_swap || company != self.slots.len() || is_ahead || self.slots.iter().any(|slot| points[slot.point].done)
    }

    /// The step at which the host must next act: the end of an equilibration, a goal, a frame, or
    /// where a state point that is ahead waits to join.
    fn next_event(&self, Sampler { plan, points, .. }: &Sampler) -> u64 {
        let waiting = points.iter().filter(|point| !point.done).map(|point| point.step);
        let own = self.slots.iter().map(|slot| &points[slot.point]).flat_map(|point| {
            let before = point.tuning.equilibration;
            let intervals = point.observers.all().into_iter().filter_map(|observer| observer.interval(plan));
            intervals.map(move |every| before + (point.sampled() / every + 1) * every).chain([before, point.end()])
        });
        let sweep = plan.swap_interval().map(|every| (self.step / every + 1) * every);
        own.chain(waiting).chain(sweep).filter(|&event| event > self.step).min().unwrap_or(self.step + 1)
    }

    /// Takes in the device's next windows, and returns their steps. They last at most `seconds`, and with `pausing` the
    /// device is given no more.
    pub fn take_call(
        &mut self,
        sampler: &mut Sampler,
        scheduler: &mut Scheduler,
        directory: Option<&mut Directory>,
        seconds: f64,
        pausing: bool,
    ) -> Result<u64> {
        let (window, end) = (u64::from(sampler.plan.window), self.next_event(sampler));
        let horizon = Horizon { replicas: self.replicas, window, step: self.step, end, seconds, pausing };
        let (call, traces) = scheduler.next(&mut *self.batch, horizon, &|| self.began.elapsed().as_secs_f64())?;
        for Slot { point, first, members } in &self.slots {
            let (point, traces) = (&mut sampler.points[*point], &traces[*first..]);
            point.absorb(&sampler.plan, call.windows, call.length, members, traces);
            point.take_measurements(&sampler.plan, members, traces);
        }
        self.step += call.steps();
        // Frames are due only at events, where the device stands still.
        sampler.observe(&self.engine, &mut *self.batch, &self.slots, directory)?;
        self.slots.iter().for_each(|slot| sampler.points[slot.point].look_if_due(&sampler.plan));
        Ok(call.steps())
    }

    /// Brings the host's copy of the replicas up to date. The device must stand still.
    pub fn fetch(&mut self, sampler: &mut Sampler) -> Result<()> {
        let mut replicas = self.batch.save(0..self.replicas)?.into_iter();
        for slot in &self.slots {
            for (&index, replica) in slot.members.iter().zip(&mut replicas) {
                let member = &mut sampler.points[slot.point].members[index];
                member.replica = if member.fault.is_some() { replica.without_particles() } else { replica };
            }
            sampler.points[slot.point].drop_changed_crystals(&sampler.plan);
        }
        Ok(())
    }
}
