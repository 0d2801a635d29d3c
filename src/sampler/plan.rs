//! What a sampler is to do: the model and its states, the effort, and what is recorded on the way.

use super::coupling::Coupling;
use super::expected::{least_volume, with_expected};
use super::swaps;
use crate::batch::System;
use crate::engine::{self, Engine};
use crate::error::{Result, refuse};
use crate::limits;
use crate::model::is_radial;
use crate::plan::{DEFAULT_TARGET, Effort, Input, Recording, Setup, Shard};
use crate::results::Observable;
use crate::scheme::Scheme;
use crate::stats::ENOUGH_REPLICAS;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::ops::Range;

/// The steps that a device usually sums at a time.
pub const WINDOW: u32 = 16;
/// With more replicas than the CPU usually has, windows grow in proportion up to the long one, so that the host's reduction keeps
/// up with a GPU.
const FEW_REPLICAS: usize = 32;
pub const LONG_WINDOW: u32 = 256;
/// A run keeps at least so many windows, for its tests of drift. A goal is a multiple of as many, so a run that is repeated
/// with the steps that it took has the same window.
pub const FEWEST_WINDOWS: u64 = 8;
/// Elastic constants come from each window's last step, and the stress forgets itself in a few times so many time steps.
const ELASTIC_WINDOW: u32 = 8;
/// Beyond this N, finding the neighbours that crystals share would cost more than it saves.
const MOST_FOR_SHARED_LIST: usize = 16_384;
/// A window of all replicas must be short enough to stop within a moment. That is so much work, in the units of
/// `Model::step_cost`, and more for so many replicas that a GPU is likely to have them.
const WINDOW_WORK: f64 = 1e9;
const LONG_WINDOW_WORK: f64 = 3e9;
/// Beyond this N, a cutoff that follows the box costs several times what a fixed one would.
const MOST_FOR_HALF_BOX: usize = 2000;
/// What the host keeps beside the particles: a replica's blocks, and a state point's observers.
const BYTES_PER_REPLICA: f64 = 4000.0;
const BYTES_PER_POINT: f64 = 1e5;
/// A pilot has two starts, each with this many large replicas.
const PILOT_REPLICAS: f64 = 2.0 * 2.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub setup: Setup,
    pub effort: Effort,
    pub recording: Recording,
    pub shard: Option<Shard>,
    /// Steps that a device sums before the host does. It follows from the settings alone, so the
    /// sums do not depend on the device's pace or on the sharding.
    pub window: u32,
    /// Every setting that took effect, as the user would write it.
    pub settings: Map<String, Value>,
    /// The model as a run file's text, for the configuration files that the run writes.
    #[serde(default)]
    pub stored_model: String,
    /// If it is a node of a thermodynamic integration.
    #[serde(default)]
    pub coupling: Option<Coupling>,
}

/// Checks the observable that the target is for, and gives that target unless the user does.
fn default_target(input: &Input, setup: &Setup) -> Result<f64> {
    /// For a response function; and for a grid of compositions, whose excess properties are a hundredth of the whole.
    const OF_RESPONSE: f64 = 0.01;
    const OF_COMPOSITIONS: f64 = 5e-4;
    let Some(name) = &input.values.target_observable else {
        return Ok(if input.values.composition.as_ref().is_some_and(|axis| axis.values.len() > 2) {
            OF_COMPOSITIONS
        } else {
            DEFAULT_TARGET
        });
    };
    let exists = |one: &&Observable| one.is_measured(setup.system.dynamics.is_isobaric(), setup.units);
    match Observable::ALL.iter().filter(exists).find(|one| one.name() == name) {
        Some(one) => Ok(if one.is_response() { OF_RESPONSE } else { DEFAULT_TARGET }),
        None => {
            let names: Vec<_> = Observable::ALL.iter().filter(exists).map(|one| one.name()).collect();
            refuse!("`target_observable` must be one that this run measures, and not {name:?}: {}", names.join(", "))
        }
    }
}

impl Plan {
    /// The default number of replicas and the check of memory are for so many `states`, which need not be in the setup yet.
    pub fn new(input: &mut Input, setup: Setup, stored_model: String, states: usize, engine: &Engine) -> Result<Self> {
        let model = &setup.system.model;
        if model.cutoff_follows_box() && setup.lattice_cutoff.is_none() && model.particles() > MOST_FOR_HALF_BOX {
            input.notices.note("this cutoff grows with the box, so a step costs N²; `cutoff` 3sigma would cost N");
        }
        // Small replicas come in whole vectors, and enough of them for their scatter to give the error.
        let width = engine::replicas_per_vector(model.particles());
        let of_alloy = if setup.is_alloy() { ENOUGH_REPLICAS } else { 0 };
        let default_replicas =
            (engine.fill(&setup.system) / states).max(2 * width).max(of_alloy).next_multiple_of(width);
        let has_no_count = input.values.replicas.is_none();
        let default_target = default_target(input, &setup)?;
        let mut effort = Effort::read(input, &setup, default_replicas, default_target)?;
        if effort.swap && !(model.species.len() > 1 && is_radial(model)) {
            refuse!(
                "`swap` needs two species or more, and a potential with a cutoff; leave it out, or add [[species]]"
            );
        }
        // Each shard has a GPU of its own to fill.
        let is_per_shard = has_no_count && engine.has_real_gpu();
        let most_shards = if is_per_shard { limits::REPLICAS } else { effort.replicas as u64 };
        let shard = Shard::read(&mut input.values, most_shards, input.is_seeded)?;
        if let Some(shard) = shard.filter(|_| is_per_shard) {
            let replicas = (shard.count * effort.replicas as u64).min(limits::REPLICAS);
            (effort.replicas, input.values.replicas) = (replicas as usize, Some(replicas));
        }
        if shard.is_some() && (effort.target_error.is_some() || effort.max_seconds.is_some()) {
            refuse!(
                "`shard` needs a fixed effort, so that all shards stop alike: give `steps`, and no `target_error` or `max_time`"
            );
        }
        if setup.with_solutes.is_some() {
            input.values.chemical_potential.get_or_insert(true);
        }
        let recording = Recording::read(input, &setup, effort.replicas, shard.is_some())?;
        let mut plan = Self {
            setup,
            effort,
            recording,
            shard,
            window: WINDOW,
            settings: input.record(),
            stored_model,
            coupling: None,
        };
        plan.fit_window()?;
        let system = &plan.setup.system;
        let per_replica = engine.bytes_per_particle(system) * system.model.particles() as f64 + BYTES_PER_REPLICA;
        let per_point = per_replica * plan.replicas().len() as f64 + BYTES_PER_POINT;
        limits::require_memory(
            (states * plan.points_per_state()) as f64 * per_point + PILOT_REPLICAS * per_replica,
            if input.can_shard {
                "lower `replicas`, or split the run with `shard`"
            } else {
                "lower `replicas` or `particles`"
            },
        )?;
        Ok(plan)
    }

    /// Sets what must not change once a replica has run: what the back ends choose their methods by, and the window.
    pub fn fit_to_states(&mut self) -> Result<()> {
        self.setup = with_expected(self.setup.clone())?;
        self.fit_window()
    }

    /// A trajectory is several time steps, so fewer of those make a window.
    pub fn usual_window(&self) -> u32 {
        self.setup.system.steps_for(2 * WINDOW).min(WINDOW)
    }

    fn fit_window(&mut self) -> Result<()> {
        let (setup, effort) = (&self.setup, &self.effort);
        if setup.states.is_empty() {
            return Ok(());
        }
        let steps = effort.steps.iter().flatten().min().map_or(f64::INFINITY, |&steps| steps as f64);
        let grown = f64::from(self.usual_window()) * (effort.replicas / FEW_REPLICAS) as f64;
        let wanted = grown.min(steps / FEWEST_WINDOWS as f64).min(f64::from(LONG_WINDOW / setup.system.verlet_steps()));
        let work = if effort.replicas > FEW_REPLICAS { LONG_WINDOW_WORK } else { WINDOW_WORK };
        let step_work =
            self.likely_system().step_cost(least_volume(setup)?) * (effort.replicas * setup.states.len()) as f64;
        self.window = 1 << ((work / step_work).clamp(1.0, wanted.max(f64::from(self.usual_window()))) as u32).ilog2();
        if self.effort.swap {
            self.window = self.window.min(self.usual_window());
        }
        if self.recording.elastic {
            self.window = self.window.min(self.setup.system.steps_for(ELASTIC_WINDOW));
        }
        Ok(())
    }

    /// That of the states whose replicas have sites, or of the others.
    pub fn system(&self, has_sites: bool) -> System {
        let are_many = self.effort.replicas >= ENOUGH_REPLICAS
            && !self.effort.swap
            && self.setup.system.model.particles() <= MOST_FOR_SHARED_LIST;
        if has_sites { self.setup.crystal_system(are_many) } else { self.setup.system.clone() }
    }

    /// The one that a device is chosen and prepared for.
    pub fn likely_system(&self) -> System {
        self.system(self.setup.starts_as_crystal)
    }

    /// The same plan under `hmc`, before any replica is made.
    pub fn with_hmc(&self) -> Result<Self> {
        let mut plan = self.clone();
        plan.setup.system.dynamics.scheme = Scheme::Hmc;
        plan.settings.insert("scheme".into(), "hmc".into());
        plan.fit_window().map(|()| plan)
    }

    /// Before any replica is made.
    pub fn set_replicas(&mut self, replicas: usize) -> Result<()> {
        self.effort.replicas = replicas;
        self.settings.insert("replicas".into(), replicas.into());
        self.fit_window()
    }

    /// The steps between two sweeps of swaps, if there are any. A pure end of a grid of compositions has none.
    pub fn swap_interval(&self) -> Option<u64> {
        (self.effort.swap && self.setup.system.model.species.len() > 1)
            .then(|| swaps::interval(&self.setup.system, self.window))
    }

    /// How many the job is split into.
    pub fn shards(&self) -> usize {
        self.shard.map_or(1, |shard| shard.count as usize)
    }

    /// The numbers of this shard's replicas.
    pub fn replicas(&self) -> Range<usize> {
        let slice = Shard::slice(self.shard, self.effort.replicas as u64);
        slice.start as usize..slice.end as usize
    }

    pub fn isobaric(&self) -> bool {
        self.setup.system.dynamics.is_isobaric()
    }

    /// Whether the automatic step is chosen for the target, and its bias counted in the error.
    pub fn step_meets_target(&self) -> bool {
        let (effort, dynamics) = (&self.effort, self.setup.system.dynamics);
        let estimated = dynamics.order() == 2 && !dynamics.is_exact();
        estimated && self.isobaric() && effort.dt.is_none() && effort.target_error.is_some() && !effort.check_dt
    }

    /// Under `check_dt` each state has a second point, its repeat at half the step.
    pub fn points_per_state(&self) -> usize {
        1 + usize::from(self.effort.check_dt)
    }
}
