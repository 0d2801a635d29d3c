//! Samples the isothermal–isobaric (NPT) ensemble with Li and Peng's second-order Langevin
//! sampler, on many independent replicas at once: on a GPU, or in SIMD on the CPU.
//!
//! Describe a system with [`Settings`], whose names are the command line's flags, and [`run`] it:
//!
//! ```
//! # fn main() -> Result<(), isobar::Error> {
//! let settings = isobar::Settings::new().set("particles", 32).set("temperature", 2).set("pressure", "1,5").set("seed", 1);
//! let result = isobar::run(&settings)?;
//! for state in result.states() {
//!     let density = state.observable("density").expect("every run has a density");
//!     println!("P = {:?}: {:.4} ± {:.4}", state.pressure(), density.mean, density.error);
//!     assert!(density.error <= 0.002 * density.mean);
//! }
//! assert!(result.warnings().is_empty());
//! # Ok(())
//! # }
//! ```
//!
//! [`run_with`] reports progress and can be cancelled, and [`converge`] measures a scheme's weak
//! order. The library writes no files and prints nothing.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod batch;
mod cli;
mod cpu;
mod engine;
mod error;
mod figures;
mod formats;
mod gpu;
mod inspection;
mod limits;
mod model;
mod notice;
mod paper;
mod random;
mod report;
mod sampler;
mod scheme;
mod settings;
mod simd;
mod speed;
mod stats;
mod store;
mod study;
mod task;
mod theory;

pub use cli::main;
pub use error::Error;
pub use notice::{Progress, Warning};
pub use sampler::results::{RunResult, StateResult};
pub use settings::Settings;
pub use stats::Estimate;
pub use study::StudyResult;

use engine::{Engine, Machine};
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
/// let settings = isobar::Settings::new().set("particles", 10).set("temperature", 2).set("pressure", 1).set("steps", "1e12");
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
    let (reader, mut engine) = prepare(settings)?;
    let mut run = sampler::Run::new(&reader, &engine)?;
    task::carry_out(&mut run, &mut engine, Monitor(&progress), None)?;
    let result = run.result();
    match &result.failure {
        Some(failure) => Err(Error::Run(failure.clone())),
        None if result.states.iter().all(|state| state.steps == 0) => Err(Error::Cancelled),
        None => Ok(result),
    }
}

/// Measures a scheme's weak errors and order, as `isobar converge` does.
///
/// ```
/// let gas = "potential = 'free'\nparticles = 50\ntemperature = 1\npressure = 1\nvolume = 20\nlambda = 0.25";
/// let settings = isobar::Settings::from_toml(gas)?.set("scheme", "euler").set("levels", "6:8").set("samples", 20_000).set("seed", 1);
/// let order = isobar::converge(&settings)?.order("volume").expect("these levels stand clear of the noise");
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
    let (reader, mut engine) = prepare(settings)?;
    let mut study = study::Study::new(&reader)?;
    task::carry_out(&mut study, &mut engine, Monitor(&progress), None)?;
    let result = study.result();
    match result.failure() {
        Some(failure) => Err(Error::Run(failure)),
        None if result.samples == 0 => Err(Error::Cancelled),
        None => Ok(result),
    }
}

fn prepare(settings: &Settings) -> Result<(settings::Reader<'_>, Engine), Error> {
    let reader = settings.reader()?;
    reader.forbid(
        &["out", "force", "checkpoint_every", "trajectory_every", "trajectory_replicas", "shard"],
        "writes files, which only the isobar program does",
    )?;
    let engine = Engine::new(&Machine::read(&reader, None)?)?;
    Ok((reader, engine))
}

#[cfg(test)]
#[path = "../tests/internal/mod.rs"]
mod tests;
