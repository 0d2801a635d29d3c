//! The back end that a job runs on.

mod auto;
mod background;
pub mod cache;
pub mod choice;
mod on_host;
pub mod schedule;
mod specimen;
#[cfg(test)]
mod tests;
mod threads;
pub mod trial;
mod verdicts;

pub use crate::cpu::{LANES, Precision, cores};
pub use auto::Candidate;
pub use background::{Background, finish_compiling, is_compiling};
pub use choice::Need;
pub use threads::on_own_threads;
pub use trial::Kernels;
pub use verdicts::Verdicts;

use crate::batch::{Batch, CoupledPaths, Endpoint, Insertion, Replica, System};
use crate::cpu::{self, Cpu, InstructionSet};
use crate::error::{Error, Result, refuse};
use crate::gpu::{self, Adapter, Gpu};
use crate::model::Model;
use crate::notice::{Notices, Warning};
use crate::on_the_fly::OnTheFly;
use cache::Cache;
use on_host::{Meter, Metered};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// What a job runs on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Backend {
    /// A real GPU if a short timing shows it to be quicker, and else the CPU. Each such choice is kept in the
    /// user's cache directory, so that the same settings and seed give the same digits.
    Auto,
    /// A GPU, or a software driver for one.
    Gpu,
    /// The CPU, in SIMD.
    Cpu,
}

/// What the user asked to run on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Machine {
    pub backend: Backend,
    /// An index of `isobar devices`, or part of a name.
    pub device: Option<String>,
    pub threads: Option<usize>,
    pub precision: Precision,
    /// This process's number on its node, which picks its GPU.
    pub local_rank: usize,
}

impl Machine {
    /// The same threads, for work that needs no device.
    pub fn without_gpu(&self) -> Self {
        Self { backend: Backend::Cpu, device: None, ..self.clone() }
    }
}

/// What a job ran on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Device {
    pub backend: String,
    pub name: String,
    pub software: bool,
}

/// Makes the batches of a device that is not there, for a benchmark.
pub type Simulation = Arc<dyn Fn(&System, &[Replica], u64, &OnTheFly) -> Result<Box<dyn Batch>> + Send + Sync>;

#[derive(Clone)]
pub struct Engine {
    pub cpu: Cpu,
    pub gpu: Option<Gpu>,
    /// Under `auto`, the GPU that a job may choose.
    pub candidate: Option<Candidate>,
    pub verdicts: Verdicts,
    pub simulated: Option<Simulation>,
    pub machine: Machine,
    pub warnings: Vec<Warning>,
}

/// How many replicas keep a large GPU busy.
pub fn gpu_fill(model: &Model) -> usize {
    ((1 << 18) / model.particles().next_multiple_of(4)).max(1)
}

/// The most replicas of so many particles that the CPU takes in one vector. Whole vectors of them cost no more than fewer.
pub fn replicas_per_vector(particles: usize) -> usize {
    if particles <= cpu::MOST_IN_A_LANE { cpu::LANES } else { 1 }
}

/// The GPU that the user asks for by `backend` or by name.
fn named_adapter(machine: &Machine) -> Result<Option<Adapter>> {
    let asked = machine.backend == Backend::Gpu || machine.device.is_some();
    match (machine.backend, machine.precision) {
        (Backend::Cpu, _) if asked => refuse!("`device` names a GPU, but `backend` is cpu; leave one out"),
        (_, Precision::Double) if asked => refuse!("`precision` f64 runs on the CPU only; use `backend` cpu"),
        _ if !asked => return Ok(None),
        _ => {}
    }
    let adapters = gpu::adapters()?;
    if let Some(wanted) = &machine.device {
        let by_name = || adapters.iter().find(|adapter| adapter.name.to_lowercase().contains(&wanted.to_lowercase()));
        return match wanted.parse::<usize>().map_or_else(|_| by_name(), |index| adapters.get(index)) {
            None => refuse!("`device` {wanted:?} is not on this machine; `isobar devices` lists what is"),
            Some(adapter) if adapter.software && machine.backend == Backend::Auto => {
                refuse!("`device` {wanted:?} is a software driver, which `backend` auto never takes; add `backend` gpu")
            }
            Some(adapter) => Ok(Some(adapter.clone())),
        };
    }
    if adapters.is_empty() {
        refuse!("`backend` gpu found no Vulkan, Metal or DX12 device; install the GPU's driver, or use `backend` cpu");
    }
    Ok(Some(for_rank(&adapters, machine.local_rank).clone()))
}

/// Ranks take turns among the devices like the best. One card can appear once per API, and an
/// integrated GPU beside a card would hold its rank back.
pub fn for_rank(adapters: &[Adapter], rank: usize) -> &Adapter {
    let like_the_best = |adapter: &&Adapter| (&adapter.api, adapter.class) == (&adapters[0].api, adapters[0].class);
    let alike: Vec<_> = adapters.iter().filter(like_the_best).collect();
    alike[rank % alike.len()]
}

impl Engine {
    pub fn new(machine: &Machine) -> Result<Self> {
        let adapter = named_adapter(machine)?;
        let is_open = adapter.is_none() && machine.backend == Backend::Auto && machine.precision == Precision::Single;
        let mut engine = Self {
            cpu: Cpu::new(machine.threads, machine.precision)?,
            gpu: None,
            candidate: is_open.then(Candidate::new),
            verdicts: Verdicts::new(Cache::named("verdicts")),
            simulated: None,
            machine: machine.clone(),
            warnings: Vec::new(),
        };
        match adapter.map(|adapter| adapter.open()).transpose() {
            Ok(gpu) => engine.gpu = gpu,
            Err(error) => engine.recover(error)?,
        }
        Ok(engine)
    }

    /// The CPU alone, at this precision.
    pub fn on_cpu(&self, precision: Precision) -> Self {
        Self { cpu: self.cpu.with_precision(precision), gpu: None, candidate: None, simulated: None, ..self.clone() }
    }

    pub fn uses_gpu(&self) -> bool {
        self.gpu.is_some()
    }

    /// Whether it uses one that is no software driver.
    pub fn has_real_gpu(&self) -> bool {
        self.gpu.as_ref().is_some_and(|gpu| !gpu.adapter.software)
    }

    /// Runs `job` with rayon's parallel iterators held to the threads that the user allows.
    pub fn install<T: Send>(&self, job: impl FnOnce() -> T + Send) -> T {
        self.cpu.install(job)
    }

    /// What the user should know about the device. Each warning is given once.
    pub fn take_notices(&mut self) -> Notices {
        let mut notices = Notices { warnings: std::mem::take(&mut self.warnings), notes: Vec::new() };
        notices.extend(&self.verdicts.take_notices());
        if self.cpu.instruction_set() == InstructionSet::Baseline && cfg!(target_arch = "x86_64") && !self.uses_gpu() {
            let why = match InstructionSet::Avx2.runs_here() {
                true => {
                    "this isobar was built for another processor; build it again here, or with ISOBAR_BUILD_FOR=all"
                }
                false => "this processor has no AVX2",
            };
            notices.note(format!("the CPU runs its portable kernels, which are several times slower: {why}"));
        }
        notices
    }

    pub fn device(&self) -> Device {
        match &self.gpu {
            Some(gpu) => {
                Device { backend: "gpu".into(), name: gpu.adapter.name.clone(), software: gpu.adapter.software }
            }
            None => Device { backend: "cpu".into(), name: self.cpu.name(), software: false },
        }
    }

    /// How many replicas keep the device busy.
    pub fn fill(&self, system: &System) -> usize {
        if self.has_real_gpu() { gpu_fill(&system.model) } else { cores() * cpu::replicas_per_pack(system) }
    }

    /// The memory of a run, from its measured peak: the host's copy, the device's, one in transit, and on a GPU the last
    /// good state. Neighbour lists add to that, unless a card holds them.
    pub fn bytes_per_particle(&self, system @ System { model, expected, .. }: &System) -> f64 {
        const ON_THE_CPU: f64 = 220.0;
        const ON_A_GPU: f64 = 300.0;
        /// For each neighbour within the cutoff. The CPU lists clusters, and keeps no list of more than that share of all pairs.
        const LISTED_ON_A_GPU: f64 = 3.3;
        const LISTED_ON_THE_CPU: f64 = 0.6;
        const MOST_LISTED: f64 = 0.3;
        let listed = expected.filter(|_| model.takes_all_images());
        let share = listed.map_or(0.0, |expected| 4.0 / 3.0 * std::f64::consts::PI * expected.scaled_cutoff.powi(3));
        let neighbours = model.particles() as f64 * share.min(1.0);
        match &self.gpu {
            Some(gpu) if gpu.adapter.class == 0 || model.particles() <= cpu::MOST_IN_A_LANE => ON_A_GPU,
            Some(_) => ON_A_GPU + LISTED_ON_A_GPU * neighbours,
            None if share < MOST_LISTED && cpu::replicas_per_pack(system) == 1 => {
                ON_THE_CPU + LISTED_ON_THE_CPU * neighbours
            }
            None => ON_THE_CPU,
        }
    }

    /// Starts to compile and try kernels for the GPU that is in use, or with `in_case` for the one that `auto` may take.
    pub fn prepare(&self, system: &System, kernels: Vec<Kernels>, in_case: bool) -> Background {
        if self.gpu.is_none() && !(in_case && self.candidate.is_some()) {
            return Background::default();
        }
        let (mut engine, system) = (self.clone(), system.clone());
        Background::spawn(move || {
            if engine.gpu.is_none() {
                engine.take_candidate()?;
            }
            let Some(gpu) = engine.trusted(&system, &kernels)? else { return Ok(()) };
            kernels.iter().try_for_each(|kernels| {
                let (system, workload) = kernels.program(&system);
                gpu.prepare(&system, workload, !matches!(kernels, Kernels::Forces))
            })
        })
    }

    /// The GPU, if one is in use, once these kernels have passed their trial.
    fn trusted(&self, system: &System, kernels: &[Kernels]) -> Result<Option<Gpu>> {
        self.gpu.as_ref().map(|gpu| self.verdicts.trusted(&self.cpu, gpu, system, kernels)).transpose()
    }

    /// Test particles for replicas that the host holds.
    pub fn insertion(&self, system: &System) -> Insertion {
        self.cpu.insertion(system)
    }

    pub fn batch(&self, system: &System, replicas: &[Replica], step: u64) -> Result<Box<dyn Batch>> {
        self.measuring_batch(system, replicas, step, &OnTheFly::default())
    }

    /// One whose traces also have what it measured on the fly.
    pub fn measuring_batch(
        &self,
        system: &System,
        replicas: &[Replica],
        step: u64,
        on_the_fly: &OnTheFly,
    ) -> Result<Box<dyn Batch>> {
        let inserted = on_the_fly.insertions.as_ref().map(|insertions| insertions.model.clone());
        if let Some(simulated) = &self.simulated {
            return simulated(system, replicas, step, on_the_fly);
        } else if let Some(gpu) = self.trusted(system, &Kernels::of_run(inserted, on_the_fly.pair_counts.is_some()))? {
            return gpu.batch(system, replicas, step, on_the_fly);
        }
        let batch = self.cpu.batch(system, replicas, step);
        if on_the_fly.is_empty() {
            return Ok(batch);
        }
        Ok(Box::new(Metered {
            batch,
            meter: Meter::new(&self.cpu, system, on_the_fly),
            step,
            orders: Default::default(),
        }))
    }

    /// The replicas with their forces and sums found afresh.
    pub fn evaluate(&self, system: &System, mut replicas: Vec<Replica>) -> Result<Vec<Replica>> {
        replicas.iter_mut().for_each(|replica| replica.evaluated = None);
        let mut batch = match self.trusted(system, &[Kernels::Forces])? {
            Some(gpu) => gpu.batch(system, &replicas, 0, &OnTheFly::default())?,
            None => self.cpu.batch(system, &replicas, 0),
        };
        batch.save(0..replicas.len())
    }

    /// The result is indexed by sample, then level.
    pub fn follow_paths(&self, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
        match self.trusted(paths.system, &[Kernels::Study { reduced: paths.are_reduced() }])? {
            Some(gpu) => gpu.follow_paths(paths),
            None => self.cpu.follow_paths(paths),
        }
    }

    /// After a device's error: opens it afresh to work in smaller pieces, or else turns to the CPU
    /// if that is allowed. Any other error, and one that nothing mends, is given back.
    pub fn recover(&mut self, error: Error) -> Result<()> {
        let Error::Device(cause) = error else { return Err(error) };
        self.candidate = None;
        let reopened = self.gpu.take().and_then(Gpu::reopen);
        if reopened.is_none() && self.machine.backend != Backend::Auto {
            return Err(Error::Device(format!("{cause}; use `backend` cpu, or another `device`")));
        }
        let cure = if reopened.is_some() { "in smaller pieces or with plainer kernels" } else { "on the CPU" };
        self.warnings.push(Warning::new(
            "device-failed",
            format!("{cause}. The work went on from its last good state, {cure}; `backend` cpu avoids the device"),
        ));
        self.gpu = reopened;
        Ok(())
    }
}
