//! `auto` on a machine that may have a GPU: it is looked for, compiled for and timed only if the job is long enough.
//!
//! A timing has noise, and the two back ends round differently. So that one seed still gives one result on one
//! machine, each choice is kept in the user's cache directory, and taken from there when the same job comes again.

use super::cache::{Cache, key};
use super::choice::{Choice, Need, Timed, choose};
use super::{Background, Engine, Kernels, for_rank};
use crate::batch::{Batch, Conditions, Replica, System};
use crate::error::{Error, Result};
use crate::gpu::{self, Adapter, Gpu};
use crate::model::position;
use crate::notice::{Monitor, Notices};
use crate::random::{Role, Stream};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// What one thread does in a second, in the units of `Model::step_cost`, and the time below which a job stays on
/// the CPU unasked: opening a GPU and compiling for it takes about a second.
const WORK_PER_SECOND: f64 = 1.5e9;
const BRIEF_SECONDS: f64 = 3.0;
/// Shards must agree on that, whatever their own threads.
const THREADS_OF_SHARD: usize = 8;

/// The GPU that `auto` may take. Clones share it.
#[derive(Clone, Default)]
pub struct Candidate {
    /// `None` inside if the machine has no real one.
    pub adapter: Arc<OnceLock<std::result::Result<Option<Adapter>, String>>>,
    pub opened: Arc<OnceLock<std::result::Result<Gpu, String>>>,
    pub choices: Cache,
}

impl Candidate {
    pub fn new() -> Self {
        Self { choices: Cache::named("choices"), ..Self::default() }
    }

    fn adapter(&self, rank: usize) -> Result<Option<Adapter>> {
        let find = || {
            let adapters = gpu::adapters().map_err(|error| error.to_string())?;
            Ok(adapters.first().is_some_and(|best| !best.software).then(|| for_rank(&adapters, rank).clone()))
        };
        self.adapter.get_or_init(find).clone().map_err(Error::Device)
    }

    pub(super) fn open(&self, rank: usize) -> Result<Option<Gpu>> {
        let Some(adapter) = self.adapter(rank)? else { return Ok(None) };
        let opened = self.opened.get_or_init(|| adapter.open().map_err(|error| error.to_string()));
        opened.clone().map(Some).map_err(Error::Device)
    }
}

/// From the cache, where it is `cpu` or `gpu`, and the replicas.
fn read_choice(text: String) -> Option<Choice> {
    let (backend, replicas) = text.split_once(' ')?;
    Some(Choice { on_gpu: backend == "gpu", replicas: replicas.parse().ok()? })
}

/// A replica that costs what the job's will and needs no pilot: a grid of particles that all but stand still.
fn stand_in(system: &System, volume: f64) -> Replica {
    let n = system.model.particles();
    let [x, y, _] = system.model.shape.sides((n as f64).cbrt()).map(|count| count.round().max(1.0) as usize);
    let cells = [x, y, n.div_ceil(x * y)];
    let site = |i: usize| [0, 1, 2].map(|k| position([i % x, i / x % y, i / (x * y)][k] as f64 / cells[k] as f64));
    let conditions = Conditions {
        temperature: 1.0,
        pressure: 0.0,
        friction: 1.0,
        dt: 1e-12,
        lambda: 1e-12 * volume.powi(2 - system.dynamics.exponent()),
        piston_mass: 1.0,
        volume,
    };
    Replica::new(system, Stream::new(Role::Pilot, 0, 0), conditions, 0.0, (0..n).map(site).collect())
}

/// The CPU, or the GPU once it has compiled.
struct Contender<'a> {
    engine: Engine,
    system: &'a System,
    replica: &'a Replica,
    compiling: Option<&'a Background>,
    monitor: Monitor<'a>,
    start: Instant,
}

impl Timed for Contender<'_> {
    fn fill(&self) -> usize {
        if self.compiling.is_some() { super::gpu_fill(&self.system.model) } else { self.engine.fill(self.system) }
    }

    fn load(&self, replicas: usize, deadline: f64) -> Result<Option<Box<dyn Batch>>> {
        let mut engine = self.engine.clone();
        if let Some(compiling) = self.compiling {
            if !compiling.wait_while(self.monitor, || self.start.elapsed().as_secs_f64() < deadline)? {
                return Ok(None);
            }
            engine.take_candidate()?;
        }
        engine.batch(self.system, &vec![self.replica.clone(); replicas], 0).map(Some)
    }
}

impl Engine {
    /// Whether the CPU would be done before a GPU could help, by rule and so alike every time.
    pub fn is_brief(&self, system: &System, need: &Need) -> bool {
        let replicas = *need.replicas.start();
        let work = system.step_cost(need.volume) * (replicas * need.points) as f64 * need.steps(replicas);
        let threads = if need.is_shard { THREADS_OF_SHARD } else { self.cpu.threads() };
        let threads = threads.min((replicas * need.points).div_ceil(crate::cpu::replicas_per_pack(system)));
        (work / (WORK_PER_SECOND * threads as f64)).min(need.seconds.unwrap_or(f64::INFINITY)) < BRIEF_SECONDS
    }

    /// Turns to the GPU that `auto` may take, if there is one.
    pub fn take_candidate(&mut self) -> Result<()> {
        if let Some(candidate) = &self.candidate {
            self.gpu = candidate.open(self.machine.local_rank)?;
        }
        Ok(())
    }

    fn measure(&self, system: &System, kernels: Vec<Kernels>, need: &Need, monitor: Monitor) -> Result<Choice> {
        let (replica, compiling, start) =
            (stand_in(system, need.volume), self.prepare(system, kernels, true), Instant::now());
        let contender = |engine, compiling| Contender { engine, system, replica: &replica, compiling, monitor, start };
        let (cpu, gpu) =
            (contender(self.on_cpu(self.cpu.precision()), None), contender(self.clone(), Some(&compiling)));
        choose(need, &cpu, &gpu, &|| start.elapsed().as_secs_f64())
    }

    /// What was chosen for this job before, or else what a timing chooses now.
    fn timed_choice(
        choices: &Cache,
        key: &str,
        need: &Need,
        measure: impl FnOnce() -> Result<Choice>,
        notices: &mut Notices,
    ) -> Result<Choice> {
        let fitting =
            |text: Option<String>| text.and_then(read_choice).filter(|choice| need.replicas.contains(&choice.replicas));
        if let Some(earlier) = fitting(choices.recall(key)) {
            return Ok(earlier);
        }
        let measured = measure()?;
        let kept = fitting(
            choices.remember(key, &format!("{} {}", if measured.on_gpu { "gpu" } else { "cpu" }, measured.replicas)),
        );
        if kept.is_none() {
            notices.note("the choice of device could not be kept in the cache directory, so the same seed may give other digits; the recorded settings repeat these");
        }
        Ok(kept.unwrap_or(measured))
    }

    /// Turns to the GPU if that is quicker and its kernels pass their trial, and returns the replicas that suit the choice.
    pub fn choose(
        &mut self,
        system: &System,
        kernels: Vec<Kernels>,
        need: &Need,
        monitor: Monitor,
        notices: &mut Notices,
    ) -> Result<usize> {
        if self.simulated.is_some() {
            return Ok(self.measure(system, Vec::new(), need, monitor)?.replicas);
        }
        let mut replicas = *need.replicas.start();
        let Some(candidate) = self.candidate.clone().filter(|_| !self.is_brief(system, need)) else {
            return Ok(replicas);
        };
        let mut turn_to_gpu = || {
            let Some(adapter) = candidate.adapter(self.machine.local_rank)? else { return Ok(()) };
            // Shards cannot compare their timings, and must agree on the replicas. So they fill a card by rule, and beside any other GPU keep the CPU's count.
            let choice = if need.is_shard && adapter.class == 0 {
                replicas = *need.replicas.end();
                Choice { on_gpu: true, replicas }
            } else {
                let need = Need {
                    replicas: replicas..=if need.is_shard { replicas } else { *need.replicas.end() },
                    ..need.clone()
                };
                let key = key((rmp_serde::to_vec(&(system, &need)).ok(), self.cpu.name(), &adapter.name));
                Self::timed_choice(
                    &candidate.choices,
                    &key,
                    &need,
                    || self.measure(system, kernels.clone(), &need, monitor),
                    notices,
                )?
            };
            if choice.on_gpu {
                self.prepare(system, kernels.clone(), true).wait(monitor)?;
                self.take_candidate()?;
                replicas = choice.replicas;
            } else {
                notices.note(format!("a short timing chose the CPU over {}; `backend` gpu takes that", adapter.name));
            }
            Ok(())
        };
        match turn_to_gpu() {
            Err(Error::Device(cause)) => notices.warn("device-failed", format!("{cause}. The work ran on the CPU")),
            other => other?,
        }
        Ok(replicas)
    }
}
