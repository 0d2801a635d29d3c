//! The CPU back end: the stages in SIMD. A pack is the replicas that share one set of vectors, and
//! threads take whole packs.

mod box_state;
mod cavities;
mod chunks;
mod coupled_paths;
mod instruction_sets;
pub(crate) mod noise;
mod order;
mod pack;
mod pairs;
mod stages;

use crate::batch::{Batch, CoupledPaths, Endpoint, Replica, System, TestParticles, Trace};
use crate::error::{Error, Result};
use crate::simd::{Double, LANES, Single, Vector};
use fearless_simd::{Level, Simd};
use instruction_sets::with_simd;
use pack::{Pack, Shared};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

pub use coupled_paths::{reduce, reduces};

/// The precision of the dynamics. Long sums are always in f64.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Precision {
    /// f32.
    Single,
    /// f64, on the CPU only.
    Double,
}

/// Beyond this many particles, sixteen replicas no longer fit the cache.
pub const MOST_IN_A_LANE: usize = 400;

/// How many replicas share a vector. Small ones take a lane each and sum all pairs. One whose neighbour list is
/// much shorter than that spreads its particles over all lanes.
pub fn replicas_per_pack(system: &System) -> usize {
    if system.model.particles() > MOST_IN_A_LANE || pairs::lists_pay(system) { 1 } else { LANES }
}

/// Gives ln ⟨exp(−βΔU)⟩ for each replica and species.
pub type Insertion = Box<dyn Fn(&[TestParticles]) -> Vec<Vec<f64>> + Send + Sync>;

#[derive(Clone)]
pub struct Cpu {
    pool: Arc<rayon::ThreadPool>,
    precision: Precision,
    level: Level,
}

impl Cpu {
    /// With no `threads`, one per core.
    pub fn new(threads: Option<usize>, precision: Precision) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or_else(cores));
        // Unoptimised, the kernels' inlined functions need several megabytes of stack.
        let pool = if cfg!(debug_assertions) { pool.stack_size(32 << 20) } else { pool }.build();
        let pool = pool.map_err(|cause| Error::Run(format!("cannot start the threads ({cause}); lower `threads`")))?;
        Ok(Self { pool: Arc::new(pool), precision, level: instruction_sets::best()? })
    }

    pub fn with_precision(&self, precision: Precision) -> Self {
        Self { precision, ..self.clone() }
    }

    /// This CPU held to each instruction set that it has.
    #[cfg(test)]
    pub fn at_each_level(&self) -> Vec<Self> {
        let levels = [self.level, Level::baseline()];
        #[cfg(target_arch = "x86_64")]
        let levels = levels.into_iter().chain(self.level.as_avx2().map(Simd::level));
        levels.into_iter().map(|level| Self { level, ..self.clone() }).collect()
    }

    pub fn precision(&self) -> Precision {
        self.precision
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    pub fn name(&self) -> String {
        let (set, threads) = (instruction_sets::name(self.level), self.threads());
        format!("CPU ({set}, {threads} thread{})", if threads == 1 { "" } else { "s" })
    }

    /// Runs `job` with rayon's parallel iterators held to this CPU's threads.
    pub fn install<T: Send>(&self, job: impl FnOnce() -> T + Send) -> T {
        self.pool.install(job)
    }

    pub fn batch(&self, system: &System, replicas: &[Replica], step: u64) -> Box<dyn Batch> {
        fn load<S: Simd>(cpu: &Cpu, simd: S, system: &System, replicas: &[Replica], step: u64) -> Box<dyn Batch> {
            match cpu.precision {
                Precision::Single => Box::new(Packs::<Single<S>>::new(cpu, simd, system, replicas, step)),
                Precision::Double => Box::new(Packs::<Double<S>>::new(cpu, simd, system, replicas, step)),
            }
        }
        with_simd!(self.level, |simd| load(self, simd, system, replicas, step))
    }

    /// Test particles for this system, in f32 at any precision: their error is statistical, and far above rounding.
    pub fn insertion(&self, system: &System) -> Insertion {
        fn at<S: Simd>(pool: Arc<rayon::ThreadPool>, simd: S, system: System) -> Insertion {
            let workspace = pairs::Workspace::<Single<S>>::new(simd, &system, true);
            Box::new(move |replicas| pool.install(|| pairs::insert(simd, &system, &workspace, replicas)))
        }
        with_simd!(self.level, |simd| at(self.pool.clone(), simd, system.clone()))
    }

    pub fn follow_paths(&self, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
        fn at<S: Simd>(precision: Precision, simd: S, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
            match precision {
                Precision::Single => coupled_paths::follow::<Single<S>>(simd, paths),
                Precision::Double => coupled_paths::follow::<Double<S>>(simd, paths),
            }
        }
        self.install(|| with_simd!(self.level, |simd| at(self.precision, simd, paths)))
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

struct Packs<V: Vector> {
    pool: Arc<rayon::ThreadPool>,
    packs: Vec<Pack<V>>,
    width: usize,
    /// The windows and their length, of each order that is not yet collected.
    orders: VecDeque<(usize, u32)>,
}

impl<V: Vector> Packs<V> {
    fn new(cpu: &Cpu, simd: V::Simd, system: &System, replicas: &[Replica], step: u64) -> Self {
        let width = replicas_per_pack(system);
        let packs = cpu.install(|| {
            let shared = Arc::new(Shared::new(simd, system, false));
            replicas.par_chunks(width).map(|replicas| Pack::new(simd, &shared, replicas, step)).collect()
        });
        Self { pool: cpu.pool.clone(), packs, width, orders: VecDeque::new() }
    }
}

impl<V: Vector> Batch for Packs<V> {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        self.orders.push_back((windows, length));
        Ok(())
    }

    fn latency(&self) -> Option<f64> {
        None
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let (windows, length) = self.orders.pop_front().unwrap_or_default();
        let packs = self.packs.par_iter_mut();
        Ok(self.pool.install(|| packs.flat_map_iter(|pack| pack.advance(windows, length)).collect()))
    }

    fn evaluate(&mut self) -> Result<()> {
        let packs = self.packs.par_iter_mut();
        self.pool.install(|| packs.for_each(Pack::evaluate));
        Ok(())
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        let save = |replica: usize| self.packs[replica / self.width].save(replica % self.width);
        Ok(self.pool.install(|| replicas.into_par_iter().map(save).collect()))
    }
}
