//! How long an experiment will take here, from a moment's timing of each of its systems.

use super::Jobs;
use crate::batch::System;
use crate::engine::Engine;
use crate::error::Result;
use crate::plan::Setup;
use crate::run::Run;
use crate::speed::Benchmark;
use crate::study::Study;

/// The time that equilibration takes in these systems, their automatic step, and the steps of a pilot.
const EQUILIBRATION_TIME: f64 = 8.0;
const AUTOMATIC_DT: f64 = 0.003;
const PILOT_STEPS: f64 = 16.0 * 12_000.0;

/// Replica-steps per second, for each system timed so far.
#[derive(Default)]
pub struct Speeds(Vec<(System, f64)>);

impl Speeds {
    fn of(&mut self, setup: &Setup, engine: &Engine) -> Result<f64> {
        let system = System { seed: 0, ..setup.system.clone() };
        if let Some((_, speed)) = self.0.iter().find(|(known, _)| *known == system) {
            return Ok(*speed);
        }
        let speed = Benchmark::new(setup, engine)?.speed(engine, 0.05)?;
        self.0.push((system, speed));
        Ok(speed)
    }

    pub fn seconds(&mut self, jobs: &Jobs, engine: &Engine) -> Result<f64> {
        let mut seconds = 0.0;
        for settings in &jobs.runs {
            let plan = Run::new(settings, engine)?.sizes.swap_remove(0).plan;
            let (setup, effort) = (&plan.setup, &plan.effort);
            let dt = effort.dt.unwrap_or(AUTOMATIC_DT);
            let each = effort.steps.as_ref().map_or(0.0, |steps| steps[0] as f64) + EQUILIBRATION_TIME / dt;
            // The repeat at half the step takes twice the steps.
            let steps = each * effort.replicas as f64 * if effort.check_dt { 3.0 } else { 1.0 } + PILOT_STEPS;
            // One vector of replicas keeps only one core busy.
            let idle = (engine.fill(&setup.system) as f64 / (effort.replicas * setup.states.len()) as f64).max(1.0);
            seconds += steps * setup.states.len() as f64 * idle / self.of(setup, engine)?;
        }
        for settings in &jobs.studies {
            let mut study = Study::new(settings)?;
            if crate::cpu::reduces(&study.setup.system.model) {
                study.setup.system.model.species[0].count = 1;
            }
            let steps: u64 = study.levels.numbers.iter().map(|&level| study.levels.steps_at(level)).sum();
            seconds += steps as f64 * study.samples as f64 / self.of(&study.setup, engine)?;
        }
        Ok(seconds)
    }
}
