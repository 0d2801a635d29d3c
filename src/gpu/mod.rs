//! The GPU back end: WGSL through wgpu, on Vulkan, Metal or DX12.

mod adapter;
mod chunk;
pub(crate) mod layout;
pub(crate) mod program;
mod submit;

pub use adapter::{Adapter, Gpu, adapters};

use crate::batch::{Batch, CoupledPaths, Endpoint, Replica, System, Trace};
use crate::error::Result;
use crate::stats::Sampled;
use chunk::Chunk;
use layout::Launch;
use program::{Kernel, Scope};
use std::ops::Range;
use std::sync::Arc;
use submit::{Compiled, Queue};

/// Loop iterations that one invocation may plan on. Lavapipe allows 65,535.
const ITERATIONS: f64 = 40_000.0;

impl Gpu {
    pub fn batch(&self, system: &System, replicas: &[Replica], step: u64) -> Result<Box<dyn Batch>> {
        Ok(Box::new(Chunks::new(self, system, replicas, step, 1)?))
    }

    pub fn follow_paths(
        &self,
        CoupledPaths { system, levels, samples, heartbeat }: CoupledPaths,
    ) -> Result<Vec<Vec<Endpoint>>> {
        let mut samples = samples.to_vec();
        let mut endpoints = vec![Vec::new(); samples.len()];
        for &level in &levels.numbers {
            samples.iter_mut().for_each(|sample| sample.conditions.dt = 0.5f64.powi(level as i32));
            let mut batch = Chunks::new(self, system, &samples, 0, 1 << (levels.reference() - level))?;
            // The last step has a window to itself, whose means are its values.
            let mut left = levels.steps_at(level) - 1;
            while left > 0 {
                heartbeat()?;
                // About a tenth of a second, by the queue's measure of its own pace.
                let work: f64 = batch.chunks.iter().map(|chunk| batch.step_work(chunk)).sum();
                let length = ((4.0 * batch.queue.budget() / work) as u64).clamp(1, left.min(1 << 16));
                batch.advance(1, length as u32)?;
                left -= length;
            }
            for (trace, endpoints) in batch.advance(1, 1)?.into_iter().zip(&mut endpoints) {
                let values =
                    || [Sampled::Volume, Sampled::Pressure].map(|quantity| trace.windows[0].moments.mean(quantity));
                endpoints.push(trace.fault.map_or_else(|| Ok(values()), Err));
            }
        }
        Ok(endpoints)
    }
}

/// A batch, in as many sets of buffers as the device's limits ask for.
struct Chunks {
    queue: Queue,
    compiled: Arc<Compiled>,
    system: System,
    chunks: Vec<Chunk>,
    per_chunk: usize,
    /// That of the densest replica.
    step_cost: f64,
    step: u64,
    substeps: u32,
}

impl Chunks {
    fn new(gpu: &Gpu, system: &System, replicas: &[Replica], step: u64, substeps: u32) -> Result<Self> {
        let compiled = gpu.compile(system)?;
        let step_cost = system.step_cost(replicas.iter().map(Replica::volume).fold(f64::MAX, f64::min));
        let per_chunk = Chunk::capacity(gpu, &compiled.program, step_cost);
        let chunks =
            replicas.chunks(per_chunk).map(|replicas| Chunk::new(gpu, &compiled.program, system, replicas, step));
        let chunks = chunks.collect::<Result<_>>()?;
        let mut batch = Self {
            queue: Queue::new(gpu),
            compiled,
            system: system.clone(),
            chunks,
            per_chunk,
            step_cost,
            step,
            substeps,
        };
        if replicas.iter().any(|replica| replica.evaluated.is_none()) {
            batch.evaluate()?;
        }
        Ok(batch)
    }

    fn launch(&self, chunk: usize, done: u32, steps: u32, window: u32) -> Launch {
        let step = self.step + u64::from(done);
        Launch {
            key: crate::random::key(self.system.seed),
            step: [step as u32, (step >> 32) as u32],
            steps,
            recorded: done,
            window,
            replicas: self.chunks[chunk].len() as u32,
            substeps: self.substeps,
            substep_weight: f64::from(self.substeps).sqrt().recip() as f32,
            two: 2,
            ..Launch::default()
        }
    }

    fn dispatch(&mut self, chunk: usize, kernels: &[Kernel], launch: Launch) -> Result<()> {
        let (program, chunk) = (&self.compiled.program, &self.chunks[chunk]);
        let particles = self.system.model.particles() as u32;
        let work = self.step_work(chunk) * f64::from(launch.steps.max(1)) / kernels.len() as f64;
        for kernel in kernels {
            let run = if kernel.scope == Scope::AllPairs { program.j_per_dispatch } else { particles };
            for first_j in (0..particles).step_by(run as usize) {
                let launch = Launch { first_j, end_j: particles.min(first_j + run), ..launch };
                let (pipeline, groups) = (
                    self.queue.gpu.pipeline(&self.compiled, kernel.entry)?,
                    program.workgroups(kernel.scope, chunk.len()),
                );
                self.queue.dispatch(pipeline, chunk, launch, groups, work / f64::from(particles.div_ceil(run)))?;
            }
        }
        Ok(())
    }

    fn step_work(&self, chunk: &Chunk) -> f64 {
        chunk.len() as f64 * self.step_cost * f64::from(self.substeps).sqrt()
    }

    /// How many steps one dispatch of the fused kernel takes.
    fn steps_per_dispatch(&self, chunk: &Chunk) -> u32 {
        let iterations = self.compiled.program.iterations_per_step(&self.system, chunk.least_length(), self.substeps);
        let by_loops = ITERATIONS / iterations / self.queue.gpu.caution();
        by_loops.min(self.queue.budget() / self.step_work(chunk)).max(1.0) as u32
    }

    fn take_steps(&mut self, chunk: usize, steps: u32, window: u32) -> Result<()> {
        let compiled = self.compiled.clone();
        let program = &compiled.program;
        let mut done = 0;
        while done < steps {
            let count = if program.fused { self.steps_per_dispatch(&self.chunks[chunk]).min(steps - done) } else { 1 };
            let launch = self.launch(chunk, done, count, window);
            self.dispatch(chunk, &program.step, launch)?;
            done += count;
            if (self.step + u64::from(done)).is_multiple_of(crate::scheme::Dynamics::PERIOD) {
                self.dispatch(chunk, &program.occasional, launch)?;
            }
        }
        Ok(())
    }
}

impl Batch for Chunks {
    fn advance(&mut self, windows: usize, length: u32) -> Result<Vec<Trace>> {
        let mut traces: Vec<Trace> =
            std::iter::repeat_with(Trace::default).take(self.chunks.iter().map(Chunk::len).sum()).collect();
        let mut left = windows;
        while left > 0 {
            let count = left.min(self.chunks[0].window_capacity());
            for chunk in 0..self.chunks.len() {
                self.take_steps(chunk, count as u32 * length, length)?;
            }
            self.queue.finish()?;
            for (chunk, traces) in self.chunks.iter_mut().zip(traces.chunks_mut(self.per_chunk)) {
                chunk.read_windows(&self.queue.gpu, count, length, traces)?;
            }
            self.step += count as u64 * u64::from(length);
            left -= count;
        }
        Ok(traces)
    }

    fn evaluate(&mut self) -> Result<()> {
        let compiled = self.compiled.clone();
        for chunk in 0..self.chunks.len() {
            self.dispatch(chunk, &compiled.program.evaluate, self.launch(chunk, 0, 0, 1))?;
        }
        self.queue.finish()
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let mut saved = Vec::with_capacity(replicas.len());
        for (chunk, first) in self.chunks.iter().zip((0..).step_by(self.per_chunk)) {
            let wanted = replicas.start.saturating_sub(first)..replicas.end.saturating_sub(first).min(chunk.len());
            if !wanted.is_empty() {
                saved.extend(chunk.read_replicas(&self.queue.gpu, wanted)?);
            }
        }
        Ok(saved)
    }
}
