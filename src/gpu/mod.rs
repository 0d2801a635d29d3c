//! The GPU back end: WGSL through wgpu, on Vulkan, Metal or DX12.

mod adapter;
mod chunk;
mod compile;
mod constants;
mod coupled_paths;
pub(crate) mod layout;
pub(crate) mod pace;
pub(crate) mod program;
mod queue;
pub(crate) mod records;
mod shape;
mod stepper;
#[cfg(all(test, feature = "cli"))]
mod tests;

pub use adapter::{Adapter, Gpu, adapters};
pub use shape::{Features, Workload};

use crate::batch::{Batch, Replica, System, Trace};
use crate::error::Result;
use chunk::Chunk;
use layout::Launch;
use queue::Reading;
use std::collections::VecDeque;
use std::ops::Range;
use stepper::{Stepper, Timestamp};

impl Gpu {
    pub fn batch(&self, system: &System, replicas: &[Replica], step: u64) -> Result<Box<dyn Batch>> {
        let mut stepper = Stepper::new(self, system, Workload::Run)?;
        let per_chunk = Chunk::capacity(self, &stepper.shape(), system, chunk::least_volume(replicas));
        let mut chunks = Vec::new();
        for replicas in replicas.chunks(per_chunk) {
            let mut chunk = Chunk::new(&stepper.queue, stepper.shape(), system, replicas, None)?;
            if replicas.iter().any(|replica| replica.evaluated.as_ref().is_some_and(|found| found.reference.is_some()))
            {
                stepper.restore_lists(&mut chunk)?;
            }
            chunks.push(chunk);
        }
        let mut batch = Chunks { stepper, chunks, per_chunk, step, has_pace: false, calls: VecDeque::new() };
        if replicas.iter().any(|replica| replica.evaluated.is_none()) {
            batch.evaluate()?;
        }
        Ok(Box::new(batch))
    }
}

/// Windows that are begun and not yet collected.
struct Order {
    length: u32,
    marks: [Timestamp; 2],
    /// Each with its chunk, and the step that it follows.
    readings: Vec<(Reading, usize, u64)>,
}

/// A batch, in as many sets of buffers as the device's limits ask for.
struct Chunks {
    stepper: Stepper,
    chunks: Vec<Chunk>,
    per_chunk: usize,
    /// Once all that is begun is done.
    step: u64,
    has_pace: bool,
    calls: VecDeque<Order>,
}

impl Batch for Chunks {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        if !std::mem::replace(&mut self.has_pace, true) {
            self.stepper.measure_overhead(&mut self.chunks[0])?;
        }
        let (from, mut readings, mut left) = (self.stepper.mark(), Vec::new(), windows);
        while left > 0 {
            let count = left.min(self.chunks[0].window_capacity());
            for (index, chunk) in self.chunks.iter_mut().enumerate() {
                self.stepper.take_steps(
                    chunk,
                    self.step,
                    count as u32 * length,
                    Launch { window: length, ..Launch::default() },
                )?;
                readings.push((chunk.request_windows(&mut self.stepper.queue, count)?, index, self.step));
            }
            self.step += count as u64 * u64::from(length);
            left -= count;
        }
        self.calls.push_back(Order { length, marks: [from, self.stepper.mark()], readings });
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let mut traces: Vec<Trace> =
            std::iter::repeat_with(Trace::default).take(self.chunks.iter().map(Chunk::len).sum()).collect();
        let Some(Order { length, marks, readings }) = self.calls.pop_front() else { return Ok(traces) };
        for (reading, index, step) in readings {
            let (chunk, traces) = (&mut self.chunks[index], &mut traces[index * self.per_chunk..]);
            self.stepper.queue.receive(reading, |records| chunk.take_windows(records, step, length, traces))?;
        }
        self.stepper.time(marks);
        Ok(traces)
    }

    fn latency(&self) -> Option<f64> {
        Some(self.stepper.pace.overhead)
    }

    fn evaluate(&mut self) -> Result<()> {
        for chunk in &mut self.chunks {
            self.stepper.evaluate(chunk)?;
            let reading = self.stepper.queue.request(&chunk.checks, &[])?;
            self.stepper.queue.receive(reading, |_| ())?;
        }
        Ok(())
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let mut saved = Vec::with_capacity(replicas.len());
        for (chunk, first) in self.chunks.iter().zip((0..).step_by(self.per_chunk)) {
            let wanted = replicas.start.saturating_sub(first)..replicas.end.saturating_sub(first).min(chunk.len());
            if !wanted.is_empty() {
                saved.extend(chunk.read_replicas(&mut self.stepper.queue, wanted)?);
            }
        }
        Ok(saved)
    }
}
