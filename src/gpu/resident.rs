//! A batch that stays on the device, in as many sets of buffers as the device's limits ask for.

use super::chunk::{self, Chunk};
use super::device::Gpu;
use super::layout::Launch;
use super::meter::{Frames, Meter};
use super::queue::Reading;
use super::shape::Workload;
use super::stepper::{Stepper, Timestamp};
use crate::batch::{Batch, Replica, System, Trace};
use crate::error::Result;
use crate::on_the_fly::OnTheFly;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::Ordering;

/// Something of one chunk that is on its way to the host.
enum Pending {
    /// With the step that they follow.
    Windows(Reading, u64),
    /// With the number of their meter.
    Frames(Frames, usize),
}

/// Windows that are begun and not yet collected.
struct Order {
    length: u32,
    marks: [Timestamp; 2],
    /// Each with its chunk's number.
    pending: Vec<(usize, Pending)>,
}

pub struct Resident {
    chunks: Vec<(Chunk, Vec<Meter>)>,
    per_chunk: usize,
    on_the_fly: OnTheFly,
    /// Once all that is begun is done.
    step: u64,
    has_pace: bool,
    orders: VecDeque<Order>,
    stepper: Stepper,
}

impl Resident {
    pub fn new(gpu: &Gpu, system: &System, replicas: &[Replica], step: u64, on_the_fly: &OnTheFly) -> Result<Self> {
        let mut stepper = Stepper::new(gpu, system, Workload::Run)?;
        let per_chunk = Chunk::capacity(gpu, &stepper.shape(), system, chunk::least_volume(replicas));
        let mut chunks = Vec::new();
        for (replicas, first) in replicas.chunks(per_chunk).zip((0..).step_by(per_chunk)) {
            let (end, particles) = (first + replicas.len(), system.model.particles());
            let loaded = Chunk::new(&stepper.queue, stepper.shape(), system, replicas, None);
            #[cfg(test)]
            let loaded = loaded.and_then(|chunk| match gpu.sabotage.memory {
                Some(most) if end * particles > most => Err(gpu.error("it is out of memory")),
                _ => Ok(chunk),
            });
            // No driver tells how much memory it has. Half of what it took leaves room for the read-backs.
            let held = (first / 2).max(end / 8).max(1) * particles;
            let mut chunk = loaded.inspect_err(|_| _ = gpu.most_particles.fetch_min(held, Ordering::Relaxed))?;
            if replicas.iter().any(|replica| replica.evaluated.as_ref().is_some_and(|found| found.reference.is_some()))
            {
                stepper.restore_lists(&mut chunk)?;
            }
            let meters = Meter::all(&stepper, &chunk, &on_the_fly.within(first..end))?;
            chunks.push((chunk, meters));
        }
        let (on_the_fly, orders) = (on_the_fly.clone(), VecDeque::new());
        let mut batch = Self { chunks, per_chunk, on_the_fly, step, has_pace: false, orders, stepper };
        if replicas.iter().any(|replica| replica.evaluated.is_none()) {
            batch.evaluate()?;
        }
        Ok(batch)
    }

    /// Queues as many windows of one chunk as its records hold, with the measurements that fall among them.
    fn queue_windows(&mut self, index: usize, windows: usize, length: u32) -> Result<Vec<Pending>> {
        let (stepper, (chunk, meters), mut pending) = (&mut self.stepper, &mut self.chunks[index], Vec::new());
        let (mut step, end) = (self.step, self.step + windows as u64 * u64::from(length));
        while step < end {
            let next = self.on_the_fly.next_after(step).min(end);
            let given = Launch { window: length, recorded: (step - self.step) as u32, ..Launch::default() };
            stepper.take_steps(chunk, step, (next - step) as u32, given)?;
            step = next;
            for (number, meter) in meters.iter_mut().enumerate() {
                pending.extend(meter.measure(stepper, chunk, step)?.map(|frames| Pending::Frames(frames, number)));
            }
        }
        pending.push(Pending::Windows(chunk.request_windows(&mut stepper.queue, windows)?, self.step));
        for (number, meter) in meters.iter_mut().enumerate() {
            pending.extend(meter.request(stepper, chunk)?.map(|frames| Pending::Frames(frames, number)));
        }
        Ok(pending)
    }
}

impl Batch for Resident {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        if !std::mem::replace(&mut self.has_pace, true) {
            self.stepper.measure_overhead(&mut self.chunks[0].0)?;
        }
        let (from, mut pending, mut left) = (self.stepper.mark(), Vec::new(), windows);
        while left > 0 {
            let count = left.min(self.chunks[0].0.window_capacity());
            for index in 0..self.chunks.len() {
                pending.extend(self.queue_windows(index, count, length)?.into_iter().map(|one| (index, one)));
            }
            self.step += count as u64 * u64::from(length);
            left -= count;
        }
        self.orders.push_back(Order { length, marks: [from, self.stepper.mark()], pending });
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let count = self.chunks.iter().map(|(chunk, _)| chunk.len()).sum();
        let mut traces: Vec<Trace> = std::iter::repeat_with(Trace::default).take(count).collect();
        let Some(Order { length, marks, pending }) = self.orders.pop_front() else { return Ok(traces) };
        for (index, pending) in pending {
            let ((chunk, meters), traces) = (&mut self.chunks[index], &mut traces[index * self.per_chunk..]);
            match pending {
                Pending::Windows(reading, step) => {
                    self.stepper.queue.receive(reading, |records| chunk.take_windows(records, step, length, traces))?;
                }
                Pending::Frames(frames, number) => meters[number].receive(&mut self.stepper, frames, traces)?,
            }
        }
        self.stepper.time(marks);
        Ok(traces)
    }

    fn latency(&self) -> Option<f64> {
        Some(self.stepper.pace.overhead)
    }

    fn evaluate(&mut self) -> Result<()> {
        for (chunk, _) in &mut self.chunks {
            self.stepper.evaluate(chunk)?;
            let reading = self.stepper.queue.request(&chunk.checks, &[])?;
            self.stepper.queue.receive(reading, |_| ())?;
        }
        Ok(())
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let mut saved = Vec::with_capacity(replicas.len());
        for ((chunk, _), first) in self.chunks.iter().zip((0..).step_by(self.per_chunk)) {
            let wanted = replicas.start.saturating_sub(first)..replicas.end.saturating_sub(first).min(chunk.len());
            if !wanted.is_empty() {
                saved.extend(chunk.read_replicas(&mut self.stepper.queue, wanted)?);
            }
        }
        Ok(saved)
    }
}
