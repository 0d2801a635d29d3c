//! Where a fluid boils: a run of liquids and a run of vapours, steered until their chemical potentials cross
//! at every temperature with the error that was asked for.

mod branches;
mod critical;
mod results;
mod steering;
mod survey;

use crate::engine::Engine;
use crate::error::{Error, Result, refuse};
use crate::model::Profile;
use crate::notice::{Monitor, Progress};
use crate::plan::{Input, Setup, Shard};
use crate::sampler::Run;
use crate::scheme::Scheme;
use crate::settings::keys::takes;
use crate::settings::{Cutoff, Fields, Settings};
use crate::task::{self, Context, Metadata, Task};
use crate::theory::corresponding_states::CorrespondingStates;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU32, Ordering};

pub use critical::CriticalPoint;
pub use results::{CoexistenceResult, Saturation};

/// At this size a cold Lennard-Jones liquid is within 0.2% of the bulk.
const DEFAULT_PARTICLES: u64 = 256;
const LEAST_PARTICLES: usize = 32;
const DEFAULT_TARGET: f64 = 0.005;
const DEFAULT_SECONDS: f64 = 1200.0;
const MOST_TEMPERATURES: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coexistence {
    pub metadata: Metadata,
    settings: Map<String, Value>,
    /// As the user gave them, in internal units.
    temperatures: Vec<f64>,
    /// The relative error in the pressure.
    target: f64,
    /// For each launch.
    pub max_seconds: Option<f64>,
    liquids: Run,
    vapours: Run,
    /// How often the runs were given more to do.
    rounds: u32,
    done: bool,
    timed_out: bool,
    /// Always `None`: the search needs all its results in one place.
    shard: Option<Shard>,
}

impl Coexistence {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let input = Input::new(settings)?;
        input.forbid_all_but(
            takes::COEXIST,
            "is not for `isobar coexist`, which finds its own pressures, starts and steps",
        )?;
        if input.species.len() > 1 {
            refuse!("`isobar coexist` takes one species, since a mixture's two phases differ in composition");
        } else if input.values.cutoff == Some(Cutoff::LiPeng) {
            refuse!(
                "a free energy needs a potential energy, and the pressure of `cutoff` li-peng comes from none; use `cutoff` half-box"
            );
        }
        // Any gas will do for a start, since the states are replaced. Each first stops at the fewest samples that a run takes.
        let sigma = input.species.first().and_then(|species| species.sigma).or(input.values.sigma).unwrap_or(1.0);
        let pressure = 1e-4
            * input.values.temperature.iter().flat_map(|axis| &axis.values).fold(1e-12, |a, &b| b.max(a))
            / sigma.powi(3);
        let mut of_runs =
            settings.clone().pressure(pressure).scheme(Scheme::Hmc).chemical_potential(true).target_error(0.03);
        of_runs.values.max_time = None;
        if input.species.iter().all(|species| species.count.is_none()) {
            of_runs.values.particles.get_or_insert(DEFAULT_PARTICLES);
        }
        let run = Run::new(&of_runs, engine)?;
        let (setup, target) = (&run.plan.setup, input.values.target_error.unwrap_or(DEFAULT_TARGET));
        if setup.system.model.particles() < LEAST_PARTICLES {
            refuse!(
                "fewer than {LEAST_PARTICLES} particles have no distinct liquid and vapour; raise `particles`, or leave it out"
            );
        } else if setup.states.len() > MOST_TEMPERATURES {
            refuse!("`isobar coexist` takes at most {MOST_TEMPERATURES} values of `temperature`; its plots join them");
        }
        let mut recorded = run.plan.settings.clone();
        let is_taken =
            |name: &str| crate::settings::keys::all().all(|key| key.name != name || key.commands & takes::COEXIST != 0);
        recorded.retain(|name, _| is_taken(name));
        recorded.insert("target_error".into(), target.into());
        let unlimited = !input.values.has("target_error");
        let mut search = Self {
            metadata: Metadata::new(run.metadata.notices.clone()),
            settings: recorded,
            temperatures: setup.states.iter().map(|state| state.temperature).collect(),
            target,
            max_seconds: input.values.max_time.or(unlimited.then_some(DEFAULT_SECONDS)),
            liquids: run.emptied(setup.system.seed),
            vapours: run.emptied(setup.system.seed ^ 1 << 63),
            rounds: 0,
            done: false,
            timed_out: false,
            shard: None,
        };
        search.begin().map(|()| search)
    }

    pub fn setup(&self) -> &Setup {
        &self.liquids.plan.setup
    }

    fn theory(&self) -> Option<CorrespondingStates> {
        CorrespondingStates::new(Profile::new(&self.setup().system.model))
    }

    /// Works on the liquids or the vapours until they are done, a checkpoint is due or the time is up.
    fn advance(&mut self, liquids: bool, context: &mut Context<Self>) -> Result<()> {
        let (monitor, launched, limit) = (context.monitor, context.launched, self.max_seconds.unwrap_or(f64::INFINITY));
        let (directory, reports, stopped) = (context.directory.as_deref(), AtomicU32::new(0), AtomicU32::new(0));
        let fraction = 1.0 - 0.6f64.powf(f64::from(self.rounds) + if liquids { 0.0 } else { 0.6 });
        let listener = |progress: &Progress| {
            if monitor.report(progress.phase, fraction, None).is_err() {
                stopped.store(1, Ordering::Relaxed);
            }
            // A pilot that is stopped starts again, and the run must get on between two checkpoints.
            let can_pause = progress.phase != "tuning" && reports.fetch_add(1, Ordering::Relaxed) > 2;
            let pauses = can_pause && directory.is_some_and(|directory| directory.checkpoint_due());
            let ends = stopped.load(Ordering::Relaxed) > 0 || launched.elapsed().as_secs_f64() > limit;
            if pauses || ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let run = if liquids { &mut self.liquids } else { &mut self.vapours };
        let was_stopped = task::carry_out(run, context.engine, Monitor(&listener), None)?;
        self.timed_out = was_stopped && launched.elapsed().as_secs_f64() > limit;
        if stopped.into_inner() > 0 { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl Task for Coexistence {
    const KIND: &'static str = "coexistence";

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.settings
    }

    fn shard(&mut self) -> &mut Option<Shard> {
        &mut self.shard
    }

    fn finished(&self) -> bool {
        self.done
    }

    /// Each run takes its own.
    fn awaits_device(&self) -> bool {
        true
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        self.timed_out = false;
        while !self.done && !self.timed_out {
            if self.liquids.finished() && self.vapours.finished() {
                self.liquids.drop_crystals();
                self.done = !context.engine.cpu.install(|| self.steer())?;
                self.rounds += 1;
            } else {
                self.advance(!self.liquids.finished(), context)?;
            }
            context.keep(self)?;
        }
        Ok(())
    }

    fn same_job(&self, _: &Self) -> bool {
        false
    }

    fn absorb(&mut self, _: Self) {}
}
