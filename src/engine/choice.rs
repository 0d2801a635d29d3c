//! Whether a job is done sooner on the CPU or on a GPU, and with how many replicas, from a short timing of both.

use crate::batch::Batch;
use crate::error::Result;
use serde::Serialize;
use std::ops::RangeInclusive;

/// The share of the CPU's time that may go into finding out whether the GPU is quicker.
const PATIENCE: f64 = 0.15;
/// The calls that a run waits for in full: its first, and those that end at a look at the error.
const ROUND_TRIPS: f64 = 12.0;
/// By how much a choice must promise to be quicker, for the timing's own noise.
const MARGIN: f64 = 1.15;

/// What a job asks of a device.
#[derive(Clone, Debug, Serialize)]
pub struct Need {
    /// Of the densest state.
    pub volume: f64,
    /// State points that are stepped together.
    pub points: usize,
    /// For each. The CPU takes the least.
    pub replicas: RangeInclusive<usize>,
    /// A replica equilibrates for so many steps, and samples for at least so many.
    pub equilibration: f64,
    pub least_steps: f64,
    /// What the replicas of a state point must sample between them.
    pub sampled_steps: f64,
    /// The slowest point needs so many times that. Once the others are done, it has the device to itself.
    pub unevenness: f64,
    /// The time limit, within which a tight target only asks for as much as can be done.
    pub seconds: Option<f64>,
    /// Whether other processes must come to the same count of replicas.
    pub is_shard: bool,
}

impl Need {
    pub fn steps(&self, replicas: usize) -> f64 {
        self.equilibration + self.least_steps.max(self.sampled_steps / replicas as f64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Choice {
    pub on_gpu: bool,
    pub replicas: usize,
}

/// A device, as far as timing it goes.
pub trait Timed {
    /// The replicas that keep it busy. More take longer in proportion.
    fn fill(&self) -> usize;
    /// A batch of so many replicas. `None` if it would not be ready by the `deadline`.
    fn load(&self, replicas: usize, deadline: f64) -> Result<Option<Box<dyn Batch>>>;
}

/// The seconds of one step of all the job's replicas, and those of a call with no work.
fn time(device: &dyn Timed, replicas: usize, deadline: f64, clock: &dyn Fn() -> f64) -> Result<Option<[f64; 2]>> {
    let loaded = replicas.min(device.fill());
    let Some(mut batch) = device.load(loaded, deadline)? else { return Ok(None) };
    // The first call pays for the first touch of memory.
    batch.advance(1, 1)?;
    let (latency, mut steps) = (batch.latency().unwrap_or(0.0), 1);
    while clock() < deadline {
        let start = clock();
        batch.advance(1, steps)?;
        let working = clock() - start - latency;
        if working > latency.max(0.004) || steps >= 1 << 20 {
            // The counts of replicas are told apart by little, so one hitch must not count.
            let again = clock();
            batch.advance(1, steps)?;
            let working = working.min(clock() - again - latency);
            return Ok(Some([working.max(0.0) / f64::from(steps) * replicas as f64 / loaded as f64, latency]));
        }
        steps *= if working < 0.1 * latency.max(0.004) { 16 } else { 4 };
    }
    Ok(None)
}

/// Tries the GPU with more and more replicas, while that gains or costs nothing and there is time. `clock` tells the time in seconds.
pub fn choose(need: &Need, cpu: &dyn Timed, gpu: &dyn Timed, clock: &dyn Fn() -> f64) -> Result<Choice> {
    let (start, least) = (clock(), *need.replicas.start());
    let on_cpu = Choice { on_gpu: false, replicas: least };
    let Some([cpu_step, _]) = time(cpu, least * need.points, f64::INFINITY, clock)? else { return Ok(on_cpu) };
    let limit = need.seconds.unwrap_or(f64::INFINITY);
    let cpu_seconds = cpu_step * need.steps(least);
    let (mut best, mut best_seconds, mut last_seconds) = (on_cpu, cpu_seconds, f64::INFINITY);
    let (mut best_step, mut least_step) = (0.0, f64::INFINITY);
    let deadline = start + PATIENCE * cpu_seconds.min(limit);
    let counts = std::iter::successors(Some(least), |&count| Some(4 * count))
        .take_while(|&count| count < 4 * need.replicas.end());
    for replicas in counts.map(|count| count.min(*need.replicas.end())) {
        // Once the GPU leads, its own time is the one to be sparing of.
        let deadline = if best.on_gpu { deadline.min(clock() + 0.5 * best_seconds) } else { deadline };
        let Some([step, latency]) = time(gpu, replicas * need.points, deadline, clock)? else { break };
        least_step = least_step.min(step);
        let alone = least_step * (need.unevenness - 1.0) * need.sampled_steps / replicas as f64;
        // Latency also takes about a tenth of every call.
        let seconds = (step * need.steps(replicas) + alone) * (1.0 + (4.0 * latency).min(0.2)) + ROUND_TRIPS * latency;
        if replicas > least && step * need.equilibration > 0.3 * limit {
            break;
        } else if MARGIN * seconds < best_seconds {
            (best, best_seconds, best_step) = (Choice { on_gpu: true, replicas }, seconds, step);
        } else if best.on_gpu && step < MARGIN * best_step {
            best.replicas = replicas;
        } else if best.on_gpu {
            // The device is full, so its time grows in proportion from the count that takes no longer than the best.
            let free = (replicas as f64 * best_step / step) as usize / least * least;
            best.replicas = best.replicas.max(free);
            break;
        } else if MARGIN * seconds > last_seconds {
            break;
        }
        last_seconds = seconds;
    }
    Ok(best)
}
