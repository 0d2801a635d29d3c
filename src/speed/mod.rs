//! Timing a device on a system, outside any run.

pub mod card;
pub mod jobs;

use crate::batch::{Conditions, Replica, System, Trace};
use crate::engine::Engine;
use crate::engine::schedule::MOST_WINDOWS;
use crate::error::Result;
use crate::gpu::layout::WindowRecord;
use crate::gpu::records;
use crate::model::Profile;
use crate::notice::{Monitor, Progress};
use crate::plan::Setup;
use crate::random::{Purpose, Role, Stream};
use crate::run::Run;
use crate::sampler::pilot::{Pilot, PilotInputs};
use crate::sampler::plan::WINDOW;
use crate::sampler::{Sampler, expected, rules};
use crate::settings::Settings;
use crate::stats::{SAMPLED, Sampled};
use bytemuck::Zeroable;
use std::ops::ControlFlow;
use std::time::Instant;

/// One start at a setup's first state, with a step and a λ that are safe there.
pub struct Benchmark {
    system: System,
    start: Replica,
}

impl Benchmark {
    pub fn new(setup: &Setup, engine: &Engine) -> Result<Self> {
        // Its steps are timed as a fluid's, whatever it starts as.
        let setup = &expected::with_expected(Setup { starts_as_crystal: false, ..setup.clone() })?;
        let (system, profile) = (setup.system.clone(), Profile::new(&setup.system.model));
        let inputs = PilotInputs { setup, profile: &profile, engine, monitor: Monitor(&|_| ControlFlow::Continue(())) };
        let (_, volume) = expected::guess(setup, &profile, &setup.states[0])?;
        let pilot = Pilot::new(inputs, 0, 0..1, volume, &mut Vec::new())?;
        let mut start = pilot.replicas[0].clone();
        let (base, friction) = (start.conditions.dt, start.conditions.friction);
        let scales = pilot.scales_at(volume);
        let dt = rules::dt(&system.model, system.dynamics, &scales, base, friction);
        let lambda = pilot.probe()?.stiffness.lambda(&system.model, system.dynamics, &scales, dt, base);
        start.conditions = Conditions { dt, lambda, ..start.conditions };
        Ok(Self { system, start })
    }

    fn replicas(&self, count: usize) -> Vec<Replica> {
        let Replica { conditions, log_volume, positions, .. } = &self.start;
        (0..count)
            .map(|number| {
                Replica::new(
                    &self.system,
                    Stream::new(Role::Main, 0, number),
                    *conditions,
                    *log_volume,
                    positions.clone(),
                )
            })
            .collect()
    }

    /// The mean volume and energy over one replica's first steps, which all devices should share.
    pub fn answer(&self, engine: &Engine) -> Result<[f64; 2]> {
        let traces = engine.batch(&self.system, &self.replicas(1), 0)?.advance(1, WINDOW)?;
        Ok([Sampled::Volume, Sampled::Energy]
            .map(|quantity| traces[0].windows.first().map_or(f64::NAN, |window| window.moments.mean(quantity))))
    }

    /// Passes over one replica's pairs per second with the device full, over at least `seconds`.
    pub fn pair_passes(&self, engine: &Engine, seconds: f64) -> Result<f64> {
        let replicas = self.replicas(engine.fill(&self.system));
        let mut batch = engine.batch(&self.system, &replicas, 0)?;
        batch.evaluate()?;
        let (clock, mut passes) = (Instant::now(), 0.0);
        while clock.elapsed().as_secs_f64() < seconds {
            batch.evaluate()?;
            passes += replicas.len() as f64;
        }
        Ok(passes / clock.elapsed().as_secs_f64())
    }

    /// Replica-steps per second with the device full, over a call of at least `seconds`.
    pub fn speed(&self, engine: &Engine, seconds: f64) -> Result<f64> {
        let replicas = self.replicas(engine.fill(&self.system));
        let mut batch = engine.batch(&self.system, &replicas, 0)?;
        // The first call pays for compiling and for the first touch of memory.
        batch.advance(1, 1)?;
        let mut steps = 1;
        loop {
            let (clock, length) = (Instant::now(), steps.min(WINDOW));
            batch.advance((steps / length) as usize, length)?;
            if clock.elapsed().as_secs_f64() >= seconds {
                return Ok(f64::from(steps) * replicas.len() as f64 / clock.elapsed().as_secs_f64());
            }
            steps *= 2;
        }
    }
}

/// The host's seconds per replica-step, from a GPU's records to a run's sums. The records are made up.
pub fn reduction(settings: &Settings, engine: &Engine, seconds: f64) -> Result<f64> {
    let mut run = Run::new(&settings.clone().equilibrate(0).steps(1 << 40), engine)?;
    let stop = |progress: &Progress| {
        if progress.phase == "tuning" { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    crate::task::carry_out(&mut run, &mut engine.clone(), Monitor(&stop), None)?;
    let Sampler { plan, points, .. } = &mut run.sizes[0];
    let (replicas, window, volume) = (plan.effort.replicas, plan.window, expected::least_volume(&plan.setup)?);
    let windows = (MOST_WINDOWS / replicas).max(1);
    let record = |k: usize| {
        let volume = (volume * (1.0 + 0.02 * Stream::new(Role::Main, 0, k).normals(0, 0, Purpose::Volume)[0])) as f32;
        WindowRecord { origin: [volume; SAMPLED], volume, ..WindowRecord::zeroed() }
    };
    let (records, mut faults): (Vec<_>, _) = ((0..windows * replicas).map(record).collect(), vec![None; replicas]);
    let (clock, mut steps) = (Instant::now(), 0);
    while clock.elapsed().as_secs_f64() < seconds {
        let mut traces: Vec<_> = std::iter::repeat_with(Trace::default).take(replicas).collect();
        records::read(
            bytemuck::cast_slice(&records),
            size_of::<WindowRecord>(),
            steps,
            window,
            &mut faults,
            &mut traces,
        );
        points[0].absorb(plan, windows, window, &Vec::from_iter(0..replicas), &traces);
        steps += windows as u64 * u64::from(window);
    }
    Ok(clock.elapsed().as_secs_f64() / (steps as f64 * replicas as f64))
}
