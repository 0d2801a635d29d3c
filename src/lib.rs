//! Samples the isothermal–isobaric (NPT) ensemble with Li and Peng's second-order Langevin
//! sampler, on many independent replicas at once: on a GPU, or in SIMD on the CPU.
//!
//! Describe a system with [`Settings`], and [`run`] it:
//!
//! ```
//! use isobar::{Observable, Settings};
//!
//! let settings = Settings::new().particles(32).temperature(2.0).pressures([1.0, 5.0]).seed(1);
//! let result = isobar::run(&settings)?;
//! for state in result.states() {
//!     let density = state.estimate(Observable::Density).expect("every run has a density");
//!     println!("P = {:?}: {:.4} ± {:.4}", state.pressure(), density.mean, density.error);
//!     assert!(density.error <= 0.002 * density.mean);
//! }
//! assert!(result.warnings().is_empty());
//! # Ok::<(), isobar::Error>(())
//! ```
//!
//! A [`Table`] gives your own potential, a [`Configuration`] your own start, and [`Species`] a mixture.
//! [`run_with`] reports progress and can be cancelled, [`coexist`] finds where a fluid boils, [`melt`] where a
//! crystal melts and [`diagram`] both. [`converge`] measures a
//! scheme's weak order, [`inspect`] gives one configuration's energy and forces, and [`check`] tries a GPU. The library prints nothing, and
//! writes no files but those in the user's cache directory that keep the choices of [`Backend::Auto`] and the verdicts on a GPU's kernels.
//!
//! The default feature `cli` builds the `isobar` program. A library user can turn it off.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "only the program reads checkpoints and writes files")
)]

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod binding;
mod check;
#[cfg(feature = "cli")]
mod cli;
mod coexistence;
mod diagram;
mod engine;
mod error;
mod figures;
mod findings;
mod formats;
mod gpu;
mod inspection;
mod integration;
#[cfg(feature = "cli")]
mod job;
mod limits;
mod melting;
mod mixing;
mod model;
mod network;
mod notice;
mod on_the_fly;
#[cfg(feature = "cli")]
mod paper;
mod plan;
#[cfg(feature = "cli")]
mod report;
mod results;
mod run;
mod sampler;
mod settings;
mod speed;
mod stats;
mod store;
mod study;
mod task;
mod theory;

pub use check::{Check, CheckResult};
#[cfg(feature = "cli")]
pub use cli::main;
pub use coexistence::bubble::survey::BubblePoint;
pub use coexistence::critical::CriticalPoint;
pub use coexistence::results::CoexistenceResult;
pub use coexistence::saturation::Saturation;
pub use cpu::Precision;
pub use diagram::results::{DiagramResult, Sublimation, TriplePoint};
pub use engine::Backend;
pub use error::Error;
pub use inspection::Inspection;
pub use melting::results::{MeltingPoint, MeltingResult, OtherCrystal};
pub use model::{Phase, Truncation, Units};
pub use notice::{Progress, Warning};
pub use results::{
    Bulk, ChemicalPotential, ElasticConstants, Loss, Observable, RdfCurve, RunResult, SeriesPoint, SizeResult,
    StateResult, StepCheck,
};
pub use scheme::{Barostat, PressureCoupling, Scheme};
pub use settings::{
    Configuration, Cutoff, Ensemble, Pair, Potential, Settings, Species, Start, Substance, Table, TableUnits,
};
pub use stats::{Bin, Estimate};
pub use study::{Convergence, Level, SchemeResult, StudyResult, TestFunction};

use engine::{Engine, Machine};
use isobar_core::{batch, insertion, random, scheme};
use isobar_cpu as cpu;
use notice::Monitor;
use std::ops::ControlFlow;

/// Samples one state point or a grid of them, as `isobar run` does.
///
/// # Errors
///
/// [`Error::Input`] for settings that cannot be used, and [`Error::Run`] if there is no usable
/// result, as when more than 1% of the replicas diverge.
pub fn run(settings: &Settings) -> Result<RunResult, Error> {
    run_with(settings, |_| ControlFlow::Continue(()))
}

/// As [`run`], calling `progress` a few times a second, from any thread. If it returns
/// [`ControlFlow::Break`], the run stops and gives what it has as a partial result, or
/// [`Error::Cancelled`] if it has nothing yet.
///
/// ```
/// use std::ops::ControlFlow;
/// use std::sync::atomic::{AtomicU32, Ordering};
///
/// let settings = isobar::Settings::new().particles(10).temperature(2.0).pressure(1.0).steps(1 << 40);
/// let calls = AtomicU32::new(0);
/// let result = isobar::run_with(&settings, |progress| {
///     let enough = progress.phase == "sampling" && calls.fetch_add(1, Ordering::Relaxed) == 2;
///     if enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
/// })?;
/// assert!(result.is_partial());
/// # Ok::<(), isobar::Error>(())
/// ```
pub fn run_with(
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<RunResult, Error> {
    engine::on_own_threads(|| {
        let mut engine = engine(settings)?;
        let mut run = run::Run::new(settings, &engine)?;
        carry_out(&mut run, &mut engine, Monitor(&progress))?;
        let result = engine.install(|| run.result(Some(Monitor(&progress))));
        check_result(&result.failure, result.states.iter().all(|state| state.steps == 0)).map(|()| result)
    })
}

/// Finds the vapour pressure and the two densities at each temperature, as `isobar coexist` does. With
/// [`Settings::compositions`] it finds the bubble points of two species.
///
/// ```
/// let settings = isobar::Settings::new().particles(64).temperature(0.9).target_error(0.03).seed(1);
/// let pressure = isobar::coexist(&settings)?.saturation()[0].pressure;
/// assert!((pressure.mean / 0.0118 - 1.0).abs() < 0.2);
/// # Ok::<(), isobar::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Input`] for settings that cannot be used, and [`Error::Run`] if no temperature has two phases.
pub fn coexist(settings: &Settings) -> Result<CoexistenceResult, Error> {
    coexist_with(settings, |_| ControlFlow::Continue(()))
}

/// As [`coexist`], with the progress and the way to stop of [`run_with`].
pub fn coexist_with(
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<CoexistenceResult, Error> {
    engine::on_own_threads(|| {
        let mut engine = engine(settings)?;
        let result = if settings.values.composition.is_some() {
            let mut search = coexistence::bubble::BubbleLine::new(settings, &engine)?;
            carry_out(&mut search, &mut engine, Monitor(&progress))?;
            engine.install(|| search.result())
        } else {
            let mut search = coexistence::Coexistence::new(settings, &engine)?;
            carry_out(&mut search, &mut engine, Monitor(&progress))?;
            engine.install(|| search.result())
        };
        check_result(&result.failure, result.saturation().is_empty() && result.bubble_points().is_empty())
            .map(|()| result)
    })
}

/// Finds the melting point at each pressure, as `isobar melt` does.
///
/// ```no_run
/// let copper = isobar::melt(&isobar::Settings::new().eam("Cu_mishin1.eam.alloy"))?;
/// println!("{:?} K", copper.melting()[0].temperature);
/// # Ok::<(), isobar::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Input`] for settings that cannot be used, and [`Error::Run`] if no pressure has a melting point.
pub fn melt(settings: &Settings) -> Result<MeltingResult, Error> {
    melt_with(settings, |_| ControlFlow::Continue(()))
}

/// As [`melt`], with the progress and the way to stop of [`run_with`].
pub fn melt_with(
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<MeltingResult, Error> {
    engine::on_own_threads(|| {
        let mut engine = engine(settings)?;
        let mut search = melting::Melting::new(settings, &engine)?;
        carry_out(&mut search, &mut engine, Monitor(&progress))?;
        let result = search.result();
        check_result(&result.failure, result.melting().is_empty()).map(|()| result)
    })
}

/// Finds a pair potential's boiling, melting and sublimation lines, as `isobar diagram` does.
///
/// # Errors
///
/// [`Error::Input`] for settings that cannot be used, and [`Error::Run`] if none of the lines is found.
pub fn diagram(settings: &Settings) -> Result<DiagramResult, Error> {
    diagram_with(settings, |_| ControlFlow::Continue(()))
}

/// As [`diagram`], with the progress and the way to stop of [`run_with`].
pub fn diagram_with(
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<DiagramResult, Error> {
    engine::on_own_threads(|| {
        let mut engine = engine(settings)?;
        let mut search = diagram::Diagram::new(settings, &engine)?;
        carry_out(&mut search, &mut engine, Monitor(&progress))?;
        let result = engine.install(|| search.result());
        check_result(&result.failure, result.is_empty()).map(|()| result)
    })
}

/// Measures a scheme's weak errors and order, as `isobar converge` does.
///
/// ```
/// use isobar::{Potential, Scheme, Settings, TestFunction};
///
/// let gas = Settings::new().potential(Potential::Free).particles(50).temperature(1.0).pressure(1.0).volume(20.0);
/// let study = isobar::converge(&gas.scheme(Scheme::Euler).lambda(0.25).levels(6..=8).samples(20_000).seed(1))?;
/// let order = study.convergence(TestFunction::Volume).order.expect("these levels stand clear of the noise");
/// assert!((order.mean - 1.0).abs() < 0.3);
/// # Ok::<(), isobar::Error>(())
/// ```
///
/// # Errors
///
/// As for [`run`].
pub fn converge(settings: &Settings) -> Result<StudyResult, Error> {
    converge_with(settings, |_| ControlFlow::Continue(()))
}

/// As [`converge`], with the progress and the way to stop of [`run_with`].
pub fn converge_with(
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<StudyResult, Error> {
    engine::on_own_threads(|| {
        let mut engine = engine(settings)?;
        let mut study = study::Study::new(settings)?;
        carry_out(&mut study, &mut engine, Monitor(&progress))?;
        let result = study.result();
        check_result(&result.failure(), result.samples == 0).map(|()| result)
    })
}

/// Evaluates the configuration that the settings hold, as `isobar inspect` does. [`Configuration`] has an example.
///
/// # Errors
///
/// [`Error::Input`] if there is none, or the model cannot be used.
pub fn inspect(settings: &Settings) -> Result<Inspection, Error> {
    Inspection::new(settings)
}

/// Tries each family of a GPU's kernels against the CPU, as `isobar check` does. The settings may name a `device`.
///
/// ```no_run
/// let result = isobar::check(&isobar::Settings::new())?;
/// for check in result.checks().iter().filter(|check| !check.passed) {
///     println!("{}: {}", check.name, check.remark);
/// }
/// # Ok::<(), isobar::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Input`] if there is no such device. A check that fails is no error.
pub fn check(settings: &Settings) -> Result<CheckResult, Error> {
    let result = CheckResult::new(settings, Monitor(&|_| ControlFlow::Continue(())));
    engine::finish_compiling();
    result
}

/// Passes over the pairs and whole steps, per second and replica, for `cargo bench`. It is not part of
/// the library's interface.
#[doc(hidden)]
pub fn benchmark(settings: &Settings, seconds: f64) -> Result<(String, [f64; 2]), Error> {
    let engine = engine(settings)?;
    let benchmark = speed::Benchmark::new(&plan::Setup::read(&mut plan::Input::new(settings)?)?, &engine)?;
    let device = engine.device();
    let name = if device.software { format!("{} (software)", device.name) } else { device.name };
    Ok((name, [benchmark.pair_passes(&engine, seconds)?, benchmark.speed(&engine, seconds)?]))
}

/// The host's seconds per replica-step in taking in a GPU's sums, for `cargo bench`. It is not part of the library's interface.
#[doc(hidden)]
pub fn benchmark_reduction(settings: &Settings, seconds: f64) -> Result<f64, Error> {
    speed::reduction(settings, &engine(settings)?, seconds)
}

/// What a simulated RTX 4090 does under a run, or under `coexist`: the seconds from its first replicas to its last result, the
/// share of those for which it is busy, the same of those for which it has replicas, how full it then is, and the most replicas. It is not part of the library's interface.
#[doc(hidden)]
pub fn benchmark_card(settings: &Settings, is_coexistence: bool) -> Result<[f64; 5], Error> {
    let speed::card::Usage { seconds, loaded, busy, filled, most_replicas } = match is_coexistence {
        true => speed::card::usage(&engine(settings)?, |engine| coexistence::Coexistence::new(settings, engine)),
        false => speed::card::usage(&engine(settings)?, |engine| run::Run::new(settings, engine)),
    }?;
    Ok([seconds, busy / seconds, busy / loaded, filled / busy, most_replicas as f64])
}

/// The WGSL of a run on a device with every optional feature, with the replicas in a workgroup and its invocations.
/// It serves `scripts/count_instructions.py`, and is not part of the library's interface.
#[doc(hidden)]
pub fn shader(settings: &Settings) -> Result<(String, [usize; 2]), Error> {
    let setup = sampler::expected::with_expected(plan::Setup::read(&mut plan::Input::new(settings)?)?)?;
    let gpu::program::Program { source, shape, .. } =
        gpu::program::Program::new(&setup.system, gpu::Workload::Run, gpu::Features::MOST);
    Ok((source, [shape.group_size / shape.quads, shape.group_size]))
}

/// A result that has nothing, and no failure to say why, was stopped before it had anything.
fn check_result(failure: &Option<String>, is_empty: bool) -> Result<(), Error> {
    match failure {
        Some(failure) => Err(Error::Run(failure.clone())),
        None if is_empty => Err(Error::Cancelled),
        None => Ok(()),
    }
}

/// The program may end once this returns, so no driver is left compiling.
fn carry_out(task: &mut impl task::Task, engine: &mut Engine, monitor: Monitor) -> Result<(), Error> {
    let outcome = task::carry_out(task, engine, monitor, None);
    engine::finish_compiling();
    outcome.map(drop)
}

fn engine(settings: &Settings) -> Result<Engine, Error> {
    let input = plan::Input::new(settings)?;
    let with_files = ["out", "force", "checkpoint_every", "trajectory_every", "record_every", "shard"];
    input.forbid(&with_files, "writes files, which only the isobar program does")?;
    Engine::new(&Machine::read(&input.values, None))
}

#[cfg(test)]
#[path = "../tests/common/mod.rs"]
mod test_support;
#[cfg(all(test, feature = "cli"))]
#[path = "../tests/internal/mod.rs"]
mod tests;
