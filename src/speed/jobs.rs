//! The speed of real jobs on one device, from runs that are long enough to time.

use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::notice::Monitor;
use crate::results::Observable;
use crate::run::Run;
use crate::scheme::Scheme;
use crate::settings::{Cutoff, Potential, Settings};
use crate::study::Study;
use crate::task::{self, Task};

/// The relative error in the density that [`seconds_to_error`] is for.
pub const TARGET: f64 = 1e-4;
/// A job that samples for less than this is done again, so many times larger at most.
const SECONDS: f64 = 1.0;
const MOST_GROWTH: f64 = 32.0;

/// Does the job that `make` gives, from this size on, until it lasts long enough. Returns it with its size and its seconds of sampling.
fn lasting<T: Task>(
    engine: &Engine,
    monitor: Monitor,
    mut size: u64,
    make: impl Fn(u64) -> Result<T>,
) -> Result<(T, f64, f64)> {
    loop {
        let (mut job, mut engine) = (make(size)?, engine.clone());
        if task::carry_out(&mut job, &mut engine, monitor, None)? {
            return Err(Error::Cancelled);
        }
        let seconds = job.metadata().sampling_seconds;
        if seconds >= SECONDS {
            return Ok((job, size as f64, seconds));
        }
        size *= (1.5 * SECONDS / seconds).clamp(2.0, MOST_GROWTH) as u64;
    }
}

/// Of a weak-order study of the paper's soft system.
pub fn samples_per_second(engine: &Engine, monitor: Monitor) -> Result<f64> {
    let soft = Settings::new().potential(Potential::Soft).particles(10).temperature(2.0).pressure(1.0).volume(10.0);
    let study = soft.lambda(1.0).set("friction", 1).set("start", "cubic").levels(7..=9).seed(1);
    let (_, samples, seconds) = lasting(engine, monitor, 64, |samples| Study::new(&study.clone().samples(samples)))?;
    Ok(samples / seconds)
}

/// Of sampling, for a Lennard-Jones fluid. The time goes as the error's inverse square.
pub fn seconds_to_error(engine: &Engine, monitor: Monitor) -> Result<f64> {
    let fluid = Settings::new().particles(256).cutoff(Cutoff::Length(2.5)).temperature(2.0).pressure(5.0);
    let fluid = fluid.scheme(Scheme::Hmc).seed(1);
    // The first run is already many autocorrelation times long.
    let (run, _, seconds) = lasting(engine, monitor, 256, |steps| Run::new(&fluid.clone().steps(steps), engine))?;
    let error = engine.install(|| run.result(None)).states[0].value(Observable::Density).relative_error();
    Ok(seconds * (error / TARGET).powi(2))
}
