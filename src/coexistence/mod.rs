//! Where a fluid boils: a sampler of liquids and one of vapours, steered until their chemical potentials cross
//! at every temperature with the error that was asked for.
//!
//! The work goes in rounds. Both samplers finish what they have. A `survey` then gives each liquid its ln z, carries each phase
//! along its `branches` of pressure, and finds where the two cross. From that, `steering` orders new states or more steps, or nothing.
//! A thin `vapour` needs no run.

mod branches;
pub mod bubble;
pub mod critical;
mod measured;
mod migration;
pub mod results;
pub mod saturation;
mod steering;
mod survey;
pub mod vapour;

use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::model::Profile;
use crate::notice::{Monitor, Progress};
use crate::plan::{Input, Setup, read_model, read_temperatures};
use crate::run::migration::LAST_OLD_FORMAT;
use crate::sampler::driver::{self, Deadlines, Ending, Method, Part};
use crate::sampler::plan::Plan;
use crate::sampler::{Open, Outlook, Sampler};
use crate::scheme::Scheme;
use crate::settings::keys::{self, takes};
use crate::settings::{Cutoff, Fields, Settings};
use crate::task::{self, Context, Metadata, Task};
use crate::theory::corresponding_states::CorrespondingStates;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::path::Path;
use std::time::Instant;

/// At this size a cold Lennard-Jones liquid is within 0.2% of the bulk.
pub const DEFAULT_PARTICLES: u64 = 256;
const LEAST_PARTICLES: usize = 32;
pub const DEFAULT_TARGET: f64 = 0.005;
const DEFAULT_SECONDS: f64 = 1200.0;
const MOST_TEMPERATURES: usize = 100;
/// A new state's target in the density. It is so loose that the state stops at the fewest samples that a sampler takes.
const FIRST_TARGET: f64 = 0.03;
/// The variance of ln P over one independent sample of each liquid, roughly, for `auto` to judge the work by.
const USUAL_VARIANCE: f64 = 0.03;
/// The progress is only a guess: each round leaves this share of the work, and the liquids take that share of a round.
const LEFT_AFTER_ROUND: f64 = 0.75;
const LIQUIDS_SHARE: f64 = 0.8;

const LIQUIDS: usize = 0;
const VAPOURS: usize = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coexistence {
    pub metadata: Metadata,
    settings: Map<String, Value>,
    /// In internal units.
    temperatures: Vec<f64>,
    /// Whether the user left those open, so that one with no point is no cause for a warning.
    #[serde(default)]
    has_own_temperatures: bool,
    /// The triple point's, if it was measured. It is infinite if no liquid is stable.
    #[serde(default)]
    triple_temperature: Option<f64>,
    /// The relative error in the pressure.
    target: f64,
    /// For each launch.
    max_seconds: Option<f64>,
    /// The [`LIQUIDS`] and the [`VAPOURS`].
    phases: [Sampler; 2],
    /// How often the samplers were given more to do.
    rounds: u32,
    done: bool,
    timed_out: bool,
    /// For finished work from a checkpoint of format 2, so that its result stays as it was: see [`vapour::Vapour::through_state`].
    #[serde(default)]
    fits_third_virial: bool,
}

fn check_model(input: &Input) -> Result<()> {
    if input.values.has("eam") {
        refuse!(
            "`isobar coexist` needs a pair potential: it takes a thin vapour from virial coefficients, and inserts test particles, and `eam` allows neither"
        );
    } else if input.values.cutoff == Some(Cutoff::LiPeng) {
        refuse!(
            "a free energy needs a potential energy, and the pressure of `cutoff` li-peng comes from none; use `cutoff` half-box"
        );
    }
    Ok(())
}

/// The settings that a search records: those of its `plan` that the user can give, and its own limits.
fn recorded(plan: &Plan, target: f64, max_seconds: Option<f64>) -> Map<String, Value> {
    let mut settings = plan.settings.clone();
    settings.retain(|name, _| keys::all().all(|key| key.name != name || key.commands & takes::COEXIST != 0));
    settings.insert("target_error".into(), target.into());
    settings.extend(max_seconds.map(|seconds| ("max_time".into(), seconds.into())));
    settings
}

impl Coexistence {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input.forbid_all_but(
            takes::COEXIST,
            "is not for `isobar coexist`, which finds its own pressures, starts and steps",
        )?;
        input.can_shard = false;
        if input.species.len() > 1 {
            refuse!(
                "a mixture's two phases differ in composition; for the bubble points of two species, give the liquid's as `composition`"
            );
        }
        check_model(&input)?;
        let target = input.values.target_error.unwrap_or(DEFAULT_TARGET);
        let max_seconds = input.values.max_time.or((!input.values.has("target_error")).then_some(DEFAULT_SECONDS));
        let has_no_count = input.values.replicas.is_none();
        if input.species.iter().all(|species| species.count.is_none()) {
            input.values.particles.get_or_insert(DEFAULT_PARTICLES);
        }
        // What the samplers are to do. `hmc` leaves no bias of the step in the chemical potentials.
        let values = &mut input.values;
        (values.scheme, values.chemical_potential) = (Some(Some(Scheme::Hmc)), Some(true));
        (values.target_error, values.max_time) = (Some(FIRST_TARGET), None);

        let described = read_model(&mut input)?;
        let stored_model = described.stored.clone();
        let setup = Setup::without_states(&mut input, described)?;
        let given =
            input.values.has("temperature").then(|| read_temperatures(&input.values, setup.units)).transpose()?;
        let temperatures = given.clone().unwrap_or_else(|| steering::own_temperatures(&setup, None));
        if setup.system.model.particles() < LEAST_PARTICLES {
            refuse!(
                "fewer than {LEAST_PARTICLES} particles have no distinct liquid and vapour; raise `particles`, or leave it out"
            );
        } else if temperatures.len() > MOST_TEMPERATURES {
            refuse!("`isobar coexist` takes at most {MOST_TEMPERATURES} values of `temperature`; its plots join them");
        }
        let plan = Plan::new(&mut input, setup, stored_model, temperatures.len().max(1), engine)?;
        let settings = recorded(&plan, target, max_seconds);
        let mut search = Self::of_plan(plan, temperatures, target)?;
        (search.metadata, search.settings, search.max_seconds) = (Metadata::new(input.notices), settings, max_seconds);
        (search.has_own_temperatures, search.phases[LIQUIDS].open) = (given.is_none(), Open::on(engine, has_no_count));
        Ok(search)
    }

    /// From a `plan` of the fluid under `hmc`, with no states.
    fn of_plan(mut plan: Plan, temperatures: Vec<f64>, target: f64) -> Result<Self> {
        (plan.recording.chemical_potential, plan.recording.integrates, plan.effort.target_error) =
            (true, false, Some(FIRST_TARGET));
        // The vapours have random numbers of their own.
        let mut vapours = Sampler::new(plan.clone());
        vapours.plan.setup.system.seed ^= 1 << 63;
        let mut search = Self {
            metadata: Metadata::default(),
            settings: Map::new(),
            temperatures,
            has_own_temperatures: true,
            triple_temperature: None,
            target,
            max_seconds: None,
            phases: [Sampler::new(plan), vapours],
            rounds: 0,
            done: false,
            timed_out: false,
            fits_third_virial: false,
        };
        search.begin().map(|()| search)
    }

    /// The boiling line of a phase diagram, from its `triple` temperature on. That is infinite if no liquid is stable, and `None` if it is not known.
    pub fn of_diagram(plan: Plan, triple: Option<f64>) -> Result<Self> {
        let temperatures = steering::own_temperatures(&plan.setup, triple);
        Ok(Self { triple_temperature: triple, ..Self::of_plan(plan, temperatures, DEFAULT_TARGET)? })
    }

    pub fn limit_time(&mut self, seconds: f64) {
        self.max_seconds = Some(seconds);
        self.settings.insert("max_time".into(), seconds.into());
    }

    pub fn setup(&self) -> &Setup {
        &self.phases[LIQUIDS].plan.setup
    }

    fn theory(&self) -> Option<CorrespondingStates> {
        CorrespondingStates::new(Profile::new(&self.setup().system.model))
    }

    /// Works on a method's search until it is done, or the time is up.
    pub fn proceed<M: Method>(
        method: &mut M,
        search: Part<M, Self>,
        context: &mut Context<M>,
        monitor: Monitor,
        end: Option<Instant>,
    ) -> Result<Ending> {
        search(method).timed_out = false;
        let mut seen = Vec::new();
        while !search(method).done {
            for phase in [LIQUIDS, VAPOURS] {
                let rounds = f64::from(search(method).rounds) + if phase == LIQUIDS { 0.0 } else { LIQUIDS_SHARE };
                let fraction = 1.0 - LEFT_AFTER_ROUND.powf(rounds);
                let listener = |progress: &Progress| monitor.0(&Progress { fraction, seconds_left: None, ..*progress });
                let (monitor, deadlines) = (Monitor(&listener), Deadlines { of_pilots: None, end });
                if driver::sample(method, &|method| &mut search(method).phases[phase], context, monitor, deadlines)?
                    == Ending::TimedOut
                {
                    search(method).timed_out = true;
                    return Ok(Ending::TimedOut);
                }
            }
            let search = search(method);
            context.engine.install(|| search.phases[LIQUIDS].drop_crystals(&mut seen));
            search.done = !context.engine.install(|| search.steer())?;
            search.rounds += 1;
            context.keep(method)?;
        }
        Ok(Ending::Finished)
    }
}

impl Method for Coexistence {
    fn outlook(&self) -> Outlook {
        Outlook { samplers: self.phases.len(), later_samples: USUAL_VARIANCE / self.target.powi(2) }
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        self.settings.insert("replicas".into(), replicas.into());
        self.phases[VAPOURS].plan.set_replicas(replicas)
    }
}

impl Task for Coexistence {
    const KIND: &'static str = "coexistence";

    fn load(directory: &Path) -> Result<Self> {
        match crate::store::version(directory) {
            Some(..=LAST_OLD_FORMAT) => task::load::<migration::OldCoexistence>(directory).map(Self::from),
            _ => task::load(directory),
        }
    }

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.settings
    }

    fn finished(&self) -> bool {
        self.done
    }

    fn awaits_device(&self) -> bool {
        self.phases[LIQUIDS].open.is_some()
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        let end = self.max_seconds.and_then(|seconds| driver::after(context.launched, seconds));
        Self::proceed(self, &|search| search, context, context.monitor, end).map(drop)
    }
}
