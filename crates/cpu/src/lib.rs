//! isobar's CPU back end: the stages in SIMD. A pack is the replicas that share one set of vectors, and threads take whole packs.
//!
//! It is a crate of its own because its kernels take long to compile. All that it exports is plain functions and trait
//! objects, so no other crate compiles them again. It has no interface to rely on: use the crate `isobar`.

#![forbid(unsafe_code)]

mod bath;
mod box_state;
mod chunks;
mod coupled_paths;
mod free_sides;
mod instruction_sets;
mod layout;
mod noise;
mod order;
mod pack;
mod packs;
mod pairs;
mod particles;
mod shear;
mod simd;
mod stages;
mod step;
mod window;

use fearless_simd::Simd;
use instruction_sets::with_simd;
use isobar_core::batch::{Batch, CoupledPaths, Endpoint, Insertion, Replica, System};
use isobar_core::error::{Error, Result};
use packs::Packs;
use pairs::Inserter;
use serde::{Deserialize, Serialize};
use simd::{Double, Single, Vector};
use std::sync::Arc;

pub use coupled_paths::{reduce, reduces};
pub use instruction_sets::InstructionSet;
pub use layout::{MOST_IN_A_LANE, replicas_per_pack};
pub use simd::LANES;

/// The precision of the dynamics. Long sums are always in f64.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Precision {
    /// f32.
    Single,
    /// f64, on the CPU only.
    Double,
}

#[derive(Clone)]
pub struct Cpu {
    pool: Arc<rayon::ThreadPool>,
    precision: Precision,
    set: InstructionSet,
}

impl Cpu {
    /// With no `threads`, one per core.
    pub fn new(threads: Option<usize>, precision: Precision) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or_else(cores));
        // Unoptimised, the kernels' inlined functions need several megabytes of stack.
        let pool = if cfg!(debug_assertions) { pool.stack_size(32 << 20) } else { pool }.build();
        let pool = pool.map_err(|cause| Error::Run(format!("cannot start the threads ({cause}); lower `threads`")))?;
        let best = InstructionSet::ALL.iter().copied().find(|set| set.is_built() && set.runs_here());
        Ok(Self { pool: Arc::new(pool), precision, set: best.unwrap_or(InstructionSet::Baseline) })
    }

    pub fn with_precision(&self, precision: Precision) -> Self {
        Self { precision, ..self.clone() }
    }

    /// This CPU held to an instruction set. `None` unless that is built and runs here.
    pub fn with_instruction_set(&self, set: InstructionSet) -> Option<Self> {
        (set.is_built() && set.runs_here()).then(|| Self { set, ..self.clone() })
    }

    pub fn instruction_set(&self) -> InstructionSet {
        self.set
    }

    pub fn precision(&self) -> Precision {
        self.precision
    }

    pub fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    pub fn name(&self) -> String {
        let (set, threads) = (self.set.name(), self.threads());
        format!("CPU ({set}, {threads} thread{})", if threads == 1 { "" } else { "s" })
    }

    /// Runs `job` with rayon's parallel iterators held to this CPU's threads.
    pub fn install<T: Send>(&self, job: impl FnOnce() -> T + Send) -> T {
        self.pool.install(job)
    }

    pub fn batch(&self, system: &System, replicas: &[Replica], step: u64) -> Box<dyn Batch> {
        fn load<S: Simd>(cpu: &Cpu, simd: S, system: &System, replicas: &[Replica], step: u64) -> Box<dyn Batch> {
            match cpu.precision {
                Precision::Single => Box::new(Packs::<Single<S>>::new(&cpu.pool, simd, system, replicas, step)),
                Precision::Double => Box::new(Packs::<Double<S>>::new(&cpu.pool, simd, system, replicas, step)),
            }
        }
        with_simd!(self.set, |simd| load(self, simd, system, replicas, step))
    }

    /// Test particles for this system. It may have species that the replicas have none of.
    pub fn insertion(&self, system: &System) -> Insertion {
        fn with<V: Vector>(pool: Arc<rayon::ThreadPool>, inserter: Inserter<V>) -> Insertion {
            Box::new(move |replicas| pool.install(|| inserter.insert(replicas)))
        }
        fn at<S: Simd>(cpu: &Cpu, simd: S, system: &System) -> Insertion {
            match cpu.precision {
                Precision::Single => with(cpu.pool.clone(), Inserter::<Single<S>>::new(simd, system)),
                Precision::Double => with(cpu.pool.clone(), Inserter::<Double<S>>::new(simd, system)),
            }
        }
        with_simd!(self.set, |simd| at(self, simd, system))
    }

    pub fn follow_paths(&self, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
        fn at<S: Simd>(precision: Precision, simd: S, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
            match precision {
                Precision::Single => coupled_paths::follow::<Single<S>>(simd, paths),
                Precision::Double => coupled_paths::follow::<Double<S>>(simd, paths),
            }
        }
        self.install(|| with_simd!(self.set, |simd| at(self.precision, simd, paths)))
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
