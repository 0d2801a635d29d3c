//! Weak-order samples. The levels take turns, so that each fine normal is drawn once; `shaders/coupled_paths.wgsl`
//! has the buffer through which they hand the normals on.

use super::chunk::{Chunk, least_volume};
use super::device::Gpu;
use super::layout::{Launch, Slot};
use super::queue::Reading;
use super::shape::Workload;
use super::stepper::{Stepper, Timestamp};
use crate::batch::{Cause, CoupledPaths, Endpoint, Fault, Replica};
use crate::error::{Result, refuse};

/// The vectors that a level stores for each four particles, if there is room. More make longer dispatches.
const STORED_VECTORS: usize = 64;

struct LevelBatch {
    chunk: Chunk,
    step: u64,
    launch: Launch,
}

struct Paths<'a> {
    stepper: Stepper,
    /// From the coarsest to the reference.
    levels: Vec<LevelBatch>,
    heartbeat: &'a (dyn Fn() -> Result<()> + Sync),
    /// Where the work began that is being queued, and the work before that, with what shows its end.
    since: Timestamp,
    running: Option<([Timestamp; 2], Reading)>,
}

impl Paths<'_> {
    /// Takes steps at one level, and first those of the finer levels that they span.
    fn advance(&mut self, index: usize, mut steps: u64) -> Result<()> {
        while steps > 0 {
            let finer = self.levels.get(index + 1).map(|finer| u64::from(finer.launch.steps_per_coarse_half));
            let affordable =
                (self.stepper.budget() / self.stepper.step_work(&self.levels[index].chunk)).clamp(1.0, 1e6) as u64;
            let count = steps.min(finer.map_or(affordable, |_| u64::from(self.levels[index].launch.stored_halves / 2)));
            finer.map_or(Ok(()), |per_half| self.advance(index + 1, 2 * count * per_half))?;
            let level = &mut self.levels[index];
            self.stepper.take_steps(&mut level.chunk, level.step, count as u32, level.launch)?;
            (level.step, steps) = (level.step + count, steps - count);
            if self.stepper.work_since(self.since) > 4.0 * self.stepper.budget() {
                self.keep_in_step(index)?;
            }
        }
        Ok(())
    }

    /// Waits for the work before the last, so that the host stays a little ahead of the device and no more.
    fn keep_in_step(&mut self, index: usize) -> Result<()> {
        let reading = self.stepper.queue.request(&self.levels[index].chunk.checks, &[])?;
        let marks = [self.since, self.stepper.mark()];
        self.since = marks[1];
        if let Some((marks, reading)) = self.running.replace((marks, reading)) {
            self.stepper.queue.receive(reading, |_| ())?;
            self.stepper.time(marks);
        }
        (self.heartbeat)()
    }
}

fn endpoint(Slot { box_state, .. }: &Slot, sample: &Replica, steps: u64) -> Endpoint {
    if let Some(cause) = Cause::from_code(box_state.fault) {
        return Err(Fault { step: steps + 1 - u64::from(box_state.lost_steps), cause });
    }
    let log_volume = f64::from(box_state.log_volume);
    let (volume, kinetic) =
        (sample.conditions.volume * log_volume.exp(), f64::from(box_state.kinetic) * (-2.0 / 3.0 * log_volume).exp());
    Ok([volume, (2.0 * kinetic + f64::from(box_state.sums[2])) / (3.0 * volume)])
}

/// As many samples as fit one chunk. `vectors` are those of one sample's stored half step.
fn follow_in_chunk(
    gpu: &Gpu,
    paths: CoupledPaths,
    workload: Workload,
    [halves, vectors]: [usize; 2],
) -> Result<Vec<Vec<Endpoint>>> {
    let CoupledPaths { system, levels, samples, heartbeat } = paths;
    let (mut stepper, numbers, per_level) =
        (Stepper::new(gpu, system, workload)?, &levels.numbers, halves * vectors * samples.len());
    let (noise, mut samples, mut taken) =
        (gpu.storage(16 * per_level * (numbers.len() - 1), &[])?, samples.to_vec(), Vec::new());
    for (index, &number) in numbers.iter().enumerate() {
        samples.iter_mut().for_each(|sample| sample.conditions.dt = 0.5f64.powi(number as i32));
        let mut chunk = Chunk::new(&stepper.queue, stepper.shape(), system, &samples, Some(&noise))?;
        if index == 0 {
            stepper.measure_overhead(&mut chunk)?;
        }
        stepper.evaluate(&mut chunk)?;
        let launch = Launch {
            reference_steps: 1 << (levels.reference() - number),
            steps_per_coarse_half: index.checked_sub(1).map_or(0, |coarser| 1 << (number - numbers[coarser] - 1)),
            stored_halves: halves as u32,
            own_noise: (index * per_level) as u32,
            coarse_noise: (index.saturating_sub(1) * per_level) as u32,
            ..Launch::default()
        };
        taken.push(LevelBatch { chunk, step: 0, launch });
    }
    let mut paths = Paths { since: stepper.mark(), stepper, levels: taken, heartbeat, running: None };
    paths.advance(0, levels.steps)?;
    paths.keep_in_step(0)?;
    let Paths { mut stepper, levels, running, .. } = paths;
    let readings: Vec<_> =
        levels.iter().map(|level| level.chunk.request_slots(&mut stepper.queue)).collect::<Result<_>>()?;
    if let Some((marks, reading)) = running {
        stepper.queue.receive(reading, |_| ())?;
        stepper.time(marks);
    }
    let mut endpoints = vec![Vec::new(); samples.len()];
    for (level, reading) in levels.iter().zip(readings) {
        let slots: Vec<Slot> = stepper.queue.receive(reading, bytemuck::pod_collect_to_vec)?;
        for ((slot, sample), endpoints) in slots.iter().zip(&samples).zip(&mut endpoints) {
            endpoints.push(endpoint(slot, sample, level.step));
        }
    }
    Ok(endpoints)
}

impl Gpu {
    pub fn follow_paths(&self, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
        let CoupledPaths { system, levels, samples, .. } = paths;
        let workload = Workload::Study { reduced: paths.are_reduced() };
        let shape = self.compile(system, workload)?.program.shape;
        let vectors = 1 + if paths.are_reduced() { 0 } else { 3 * shape.quads };
        let room = self.binding_bytes() / (16 * vectors * (levels.numbers.len() - 1));
        let halves = (STORED_VECTORS * shape.quads / vectors).min(room) / 2 * 2;
        if halves == 0 {
            refuse!("the noise of so many `particles` at so many `levels` does not fit this GPU; use `backend` cpu");
        }
        let per_chunk = Chunk::capacity(self, &shape, system, least_volume(samples)).min(room / halves);
        let chunks = samples
            .chunks(per_chunk)
            .map(|samples| follow_in_chunk(self, CoupledPaths { samples, ..paths }, workload, [halves, vectors]));
        Ok(chunks.collect::<Result<Vec<_>>>()?.concat())
    }
}
