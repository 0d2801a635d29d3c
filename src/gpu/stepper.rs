//! Cuts steps into dispatches that no driver will end early, and times them.

use super::chunk::Chunk;
use super::compile::Compiled;
use super::device::Gpu;
use super::layout::Launch;
use super::pace::Pace;
use super::program::{Kernel, Scope};
use super::queue::{Dispatch, Queue};
use super::shape::{Shape, Workload};
use crate::batch::System;
use crate::error::Result;
use crate::scheme::Dynamics;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

/// Loop iterations that one invocation may plan on where the driver caps them.
const ITERATIONS: f64 = 40_000.0;

/// The queue's totals at one moment.
#[derive(Clone, Copy)]
pub struct Timestamp {
    work: f64,
    submissions: usize,
    time: Instant,
}

pub struct Stepper {
    pub system: System,
    pub pace: Pace,
    compiled: Arc<Compiled>,
    pub queue: Queue,
    /// When the last timed work was found to be done.
    done: Instant,
}

impl Stepper {
    pub fn new(gpu: &Gpu, system: &System, workload: Workload) -> Result<Self> {
        let (queue, compiled) = (Queue::new(gpu)?, gpu.compile(system, workload)?);
        Ok(Self { queue, system: system.clone(), pace: Pace::new(0.0), compiled, done: Instant::now() })
    }

    pub fn shape(&self) -> Shape {
        self.compiled.program.shape
    }

    /// The work that fills a submission.
    pub fn budget(&self) -> f64 {
        self.pace.budget / self.queue.gpu.caution()
    }

    pub fn launch(&self, chunk: &Chunk) -> Launch {
        Launch {
            key: crate::random::key(self.system.seed),
            window: 1,
            replicas: chunk.len() as u32,
            list_capacity: chunk.list_capacity as u32,
            two: 2,
            ..Launch::default()
        }
    }

    pub fn step_work(&self, chunk: &Chunk) -> f64 {
        chunk.len() as f64 * self.shape().step_cost(&self.system, chunk.least_volume())
    }

    fn dispatch(&mut self, chunk: &mut Chunk, kernels: &[Kernel], launch: Launch, work: f64) -> Result<()> {
        let (program, particles, budget) = (&self.compiled.program, self.shape().particles as u32, self.budget());
        // A whole number of tiles, few enough for lavapipe's loops and for a watchdog.
        let most_j = (((1 << 31) / particles).min(16_384) / self.queue.gpu.caution() as u32 / 256).max(1) * 256;
        for kernel in kernels {
            let run = if kernel.scope == Scope::AllPairs { most_j } else { particles };
            for first_j in (0..particles).step_by(run as usize) {
                let dispatch = Dispatch {
                    pipeline: self.queue.gpu.pipeline(&self.compiled, kernel.entry)?.clone(),
                    bindings: chunk.bindings.clone(),
                    launch: Launch { first_j, end_j: particles.min(first_j + run), ..launch },
                    groups: program.workgroups(kernel.scope, chunk.len()),
                };
                // The pair passes are nearly all of the work, and a step has about two.
                let share = if kernel.scope == Scope::AllPairs {
                    0.5 / f64::from(self.system.verlet_steps().div_ceil(2))
                } else {
                    1.0 / kernels.len() as f64
                };
                self.queue.dispatch(
                    dispatch,
                    &mut chunk.checks,
                    work * share / f64::from(particles.div_ceil(run)),
                    budget,
                )?;
            }
        }
        Ok(())
    }

    pub fn restore_lists(&mut self, chunk: &mut Chunk) -> Result<()> {
        self.dispatch(chunk, &self.compiled.clone().program.restore, self.launch(chunk), self.step_work(chunk))
    }

    pub fn evaluate(&mut self, chunk: &mut Chunk) -> Result<()> {
        self.dispatch(chunk, &self.compiled.clone().program.evaluate, self.launch(chunk), self.step_work(chunk))
    }

    /// Takes over the pace of earlier batches, or else times a submission that takes no step. The first such
    /// may also compile.
    pub fn measure_overhead(&mut self, chunk: &mut Chunk) -> Result<()> {
        let compiled = self.compiled.clone();
        if let Some(pace) = *compiled.pace.lock().unwrap_or_else(PoisonError::into_inner) {
            self.pace = pace;
            return Ok(());
        }
        let mut least = f64::MAX;
        for _ in 0..2 {
            let clock = Instant::now();
            if self.shape().fused {
                self.dispatch(chunk, &compiled.program.step, self.launch(chunk), 0.0)?;
            }
            let reading = self.queue.request(&chunk.checks, &[])?;
            self.queue.receive(reading, |_| ())?;
            least = least.min(clock.elapsed().as_secs_f64());
        }
        self.pace = Pace::new(least);
        Ok(())
    }

    /// Queues the `steps` that follow `step`. `given` has the window's length and the steps since the records were read, or a study's fields.
    pub fn take_steps(&mut self, chunk: &mut Chunk, step: u64, steps: u32, given: Launch) -> Result<()> {
        let (compiled, shape, work) = (self.compiled.clone(), self.shape(), self.step_work(chunk));
        let program = &compiled.program;
        let (gpu, iterations) = (&self.queue.gpu, shape.iterations_per_step(&self.system, chunk.least_volume().cbrt()));
        let allowed = if gpu.adapter.caps_loops() { ITERATIONS / iterations / gpu.caution() } else { f64::INFINITY };
        let most = allowed.min(self.budget() / work).max(1.0) as u32;
        let Launch { key, replicas, list_capacity, two, .. } = self.launch(chunk);
        let mut done = 0;
        while done < steps {
            let (first, count) = (step + u64::from(done), if shape.fused { most.min(steps - done) } else { 1 });
            let step = [first as u32, (first >> 32) as u32];
            let launch = Launch {
                key,
                step,
                steps: count,
                recorded: given.recorded + done,
                replicas,
                list_capacity,
                two,
                ..given
            };
            let kernels = if given.reference_steps > 1 { &program.coarse_step } else { &program.step };
            self.dispatch(chunk, kernels, launch, work * f64::from(count))?;
            done += count;
            if (first + u64::from(count)).is_multiple_of(Dynamics::PERIOD) {
                self.dispatch(chunk, &program.occasional, launch, work)?;
            }
        }
        Ok(())
    }

    pub fn mark(&self) -> Timestamp {
        Timestamp { work: self.queue.work, submissions: self.queue.submissions, time: Instant::now() }
    }

    pub fn work_since(&self, mark: Timestamp) -> f64 {
        self.queue.work - mark.work
    }

    /// Notes that the work which was queued between two marks has just been found to be done.
    pub fn time(&mut self, [from, to]: [Timestamp; 2]) {
        let seconds = from.time.max(self.done).elapsed().as_secs_f64();
        self.pace.record(to.work - from.work, to.submissions - from.submissions, seconds);
        *self.compiled.pace.lock().unwrap_or_else(PoisonError::into_inner) = Some(self.pace);
        self.done = Instant::now();
    }
}
