//! `auto` on a machine that may have a GPU: it is looked for, compiled for and timed only if the job is long enough.
//!
//! A timing has noise, and the two back ends round differently. So that one seed still gives one result on one
//! machine, each choice is kept in the user's cache directory, and taken from there when the same job comes again.

use super::choice::{Choice, Need, Timed, choose};
use super::{Background, Engine, for_rank};
use crate::batch::{Batch, Conditions, Replica, System};
use crate::error::{Error, Result};
use crate::gpu::{self, Adapter, Gpu, Workload};
use crate::model::position;
use crate::notice::{Monitor, Notices};
use crate::random::{Role, Stream};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// What one thread does in a second, in the units of `Model::step_cost`, and the time below which a job stays on
/// the CPU unasked: opening a GPU and compiling for it takes about a second.
const WORK_PER_SECOND: f64 = 1.5e9;
const BRIEF_SECONDS: f64 = 3.0;

/// The GPU that `auto` may take. Clones share it.
#[derive(Clone, Default)]
pub struct Candidate {
    /// `None` inside if the machine has no real one.
    pub adapter: Arc<OnceLock<Option<Adapter>>>,
    opened: Arc<OnceLock<std::result::Result<Gpu, String>>>,
    /// The file of earlier choices.
    pub choices: Option<PathBuf>,
}

impl Candidate {
    pub fn new() -> Self {
        Self { choices: dirs::cache_dir().map(|cache| cache.join("isobar").join("choices")), ..Self::default() }
    }

    fn adapter(&self, rank: usize) -> Option<&Adapter> {
        let find = || {
            let adapters = gpu::adapters();
            adapters.first().is_some_and(|best| !best.software).then(|| for_rank(&adapters, rank).clone())
        };
        self.adapter.get_or_init(find).as_ref()
    }

    pub(super) fn open(&self, rank: usize) -> Result<Option<Gpu>> {
        let Some(adapter) = self.adapter(rank) else { return Ok(None) };
        let opened = self.opened.get_or_init(|| adapter.open().map_err(|error| error.to_string()));
        opened.clone().map(Some).map_err(Error::Device)
    }
}

/// The first line for this job. Each is a job's key, `cpu` or `gpu`, and its replicas.
fn recall(file: &Path, key: &str) -> Option<Choice> {
    let read = |line: &str| {
        let (backend, replicas) = line.strip_prefix(key)?.trim().strip_suffix(';')?.split_once(' ')?;
        Some(Choice { on_gpu: backend == "gpu", replicas: replicas.parse().ok()? })
    };
    std::fs::read_to_string(file).ok()?.lines().find_map(read)
}

/// Gives the choice that stands, which is another shard's if that was first.
fn remember(file: &Path, key: &str, choice: Choice) -> Option<Choice> {
    std::fs::create_dir_all(file.parent()?).ok()?;
    let line = format!("\n{key} {} {};", if choice.on_gpu { "gpu" } else { "cpu" }, choice.replicas);
    std::fs::File::options().create(true).append(true).open(file).ok()?.write_all(line.as_bytes()).ok()?;
    recall(file, key)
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
        let threads = self.cpu.threads().min((replicas * need.points).div_ceil(crate::cpu::replicas_per_pack(system)));
        (work / (WORK_PER_SECOND * threads as f64)).min(need.seconds.unwrap_or(f64::INFINITY)) < BRIEF_SECONDS
    }

    /// Turns to the GPU that `auto` may take, if there is one.
    pub fn take_candidate(&mut self) -> Result<()> {
        if let Some(candidate) = &self.candidate {
            self.gpu = candidate.open(self.machine.local_rank)?;
        }
        Ok(())
    }

    fn measure(&self, system: &System, need: &Need, monitor: Monitor) -> Result<Choice> {
        let (replica, compiling, start) =
            (stand_in(system, need.volume), self.prepare(system, Workload::Run, true), Instant::now());
        let contender =
            |compiling| Contender { engine: self.clone(), system, replica: &replica, compiling, monitor, start };
        choose(need, &contender(None), &contender(Some(&compiling)), &|| start.elapsed().as_secs_f64())
    }

    /// Turns to the GPU if that is quicker, and returns the replicas that suit the choice.
    pub fn choose(&mut self, system: &System, need: &Need, monitor: Monitor, notices: &mut Notices) -> Result<usize> {
        let least = *need.replicas.start();
        let Some(candidate) = self.candidate.clone().filter(|_| !self.is_brief(system, need)) else { return Ok(least) };
        let Some(adapter) = candidate.adapter(self.machine.local_rank) else { return Ok(least) };
        let mut hasher = DefaultHasher::new();
        (rmp_serde::to_vec(&(system, need)).ok(), self.cpu.name(), &adapter.name).hash(&mut hasher);
        let (key, file) = (format!("{:016x}", hasher.finish()), candidate.choices.as_deref());
        let earlier =
            file.and_then(|file| recall(file, &key)).filter(|choice| need.replicas.contains(&choice.replicas));
        let chosen = earlier.map_or_else(|| self.measure(system, need, monitor), Ok).and_then(|measured| {
            let kept = earlier.or_else(|| remember(file?, &key, measured)).filter(|choice| need.replicas.contains(&choice.replicas));
            if kept.is_none() {
                notices.note("the choice of device could not be kept in the cache directory, so the same seed may give other digits; the recorded settings repeat these");
            }
            let choice = kept.unwrap_or(measured);
            if choice.on_gpu { self.take_candidate() } else { Ok(()) }.map(|()| choice)
        });
        match chosen {
            Ok(Choice { on_gpu: true, replicas }) => return Ok(replicas),
            Ok(_) => {
                notices.note(format!("a short timing chose the CPU over {}; `backend` gpu takes that", adapter.name))
            }
            Err(Error::Device(cause)) => notices.warn("device-failed", format!("{cause}. The work ran on the CPU")),
            Err(error) => return Err(error),
        }
        Ok(least)
    }
}
