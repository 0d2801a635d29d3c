//! Weak-order studies: the same samples at several step sizes, against a finer reference.

mod plot;
mod results;
mod test_functions;

use crate::batch::{Conditions, CoupledPaths, Levels, Replica, Sites, System};
use crate::engine::{Engine, Kernels, Need};
use crate::error::{Error, Result, refuse};
use crate::model::Profile;
use crate::model::formula::Formula;
use crate::model::potential::Potential;
use crate::plan::{Input, Setup, Shard, required};
use crate::random::{Role, Stream};
use crate::sampler::expected;
use crate::sampler::pilot::{Pilot, PilotInputs};
use crate::sampler::rules::{self, Stiffness};
use crate::scheme::{PressureCoupling, Scheme};
use crate::settings::keys::takes;
use crate::settings::{Settings, Values, scheme_name};
use crate::stats::{Covariance, significant};
use crate::task::{Context, Metadata, Task};
use crate::{cpu, limits};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::time::Instant;

pub use results::{Convergence, Level, SchemeResult, StudyResult};
pub use test_functions::TestFunction;

const SECONDS_PER_CHUNK: f64 = 0.5;
/// Particles of all samples in one chunk.
const MOST_PARTICLES: usize = 1 << 19;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Study {
    pub setup: Setup,
    #[serde(rename = "ladder")]
    pub levels: Levels,
    /// Over all shards.
    pub samples: u64,
    pub shard: Option<Shard>,
    pub settings: Map<String, Value>,
    #[serde(rename = "ledger")]
    pub metadata: Metadata,
    /// The start of every sample, once it is prepared.
    start: Option<Replica>,
    taken: u64,
    /// For each test function: its difference from the reference at each level, then the reference.
    sums: Vec<Covariance>,
    /// Samples that were lost at each level.
    lost: Vec<u64>,
    #[serde(default)]
    awaits_device: bool,
    /// The user's own test functions, which follow the usual ones.
    #[serde(default)]
    formulas: Vec<String>,
    /// The same study under each further scheme. They take this one's start, λ and samples.
    #[serde(default)]
    others: Vec<Study>,
}

fn parse(formulas: &[String]) -> Result<Vec<Formula>> {
    let parsed = |text: &String| {
        Formula::parse_function(text, &["V", "P"])
            .map_err(|why| Error::Input(format!("`test_function` must be a formula in V and P: {why}")))
    };
    formulas.iter().map(parsed).collect()
}

fn read_levels(values: &mut Values, setup: &Setup) -> Result<Levels> {
    let [first, last] = required(values.levels, "levels", ", such as 7:11 for Δt = 2⁻⁷ to 2⁻¹¹")?;
    let [first, last, reference] = [first, last, *values.reference.get_or_insert(last + 1)].map(|level| level as u32);
    if u64::from(reference) > limits::LEVEL {
        refuse!("`levels` must end before the limit of level {}, to leave a finer `reference`", limits::LEVEL);
    }
    if reference <= last {
        refuse!("`reference` must be finer than every one of `levels`, so at least {}", last + 1);
    }
    if setup.units != crate::model::Units::Reduced {
        refuse!("a study's steps are powers of two of the reduced time; leave out `units` physical and `substance`");
    }
    let steps = *values.time.get_or_insert(1.0) * 2f64.powi(first as i32);
    if steps.fract() != 0.0 {
        refuse!("`time` must be a whole number of the coarsest step, 2^−{first}");
    }
    if steps * 2f64.powi((reference - first) as i32) > f64::from(1 << limits::LEVEL) {
        refuse!("`time` and `reference` give a path past the limit of 2^{} steps", limits::LEVEL);
    }
    Ok(Levels { numbers: (first..=last).chain([reference]).collect(), steps: steps as u64 })
}

/// A study measures a path, which depends on the friction, so its default does not follow the state:
/// it is 6√(ε/m)/σ. A table has no σ or ε, and takes that of its start.
fn default_friction(setup: &Setup) -> Result<f64> {
    let (model, state) = (&setup.system.model, &setup.states[0]);
    let (profile, fluid) = (Profile::new(model), model.one_fluid());
    let (_, volume) = expected::guess(setup, &profile, state)?;
    Ok(match model.potential {
        Potential::Tables(_) | Potential::Eam(_) => {
            rules::friction(&profile.scales(state.temperature, setup.pressure(state), volume), None)
        }
        _ => significant(6.0 * (fluid.epsilon / profile.least_mass).sqrt() / fluid.sigma, 2),
    })
}

impl Study {
    pub fn new(settings: &Settings) -> Result<Self> {
        let schemes: Vec<_> =
            settings.values.scheme.flatten().into_iter().chain(settings.other_schemes.iter().copied()).collect();
        if schemes.len() < 2 {
            return Self::of_one_scheme(settings);
        }
        let of_scheme = |scheme: Scheme, settings: &Settings| {
            let mut settings = settings.clone().scheme(scheme);
            settings.values.piston_mass =
                settings.values.piston_mass.filter(|_| scheme == Scheme::Piston || !schemes.contains(&Scheme::Piston));
            Self::of_one_scheme(&settings)
        };
        let mut study = of_scheme(schemes[0], settings)?;
        let seeded = if settings.values.seed.is_some() {
            settings.clone()
        } else {
            settings.clone().seed(study.setup.system.seed)
        };
        study.others = schemes[1..].iter().map(|&scheme| of_scheme(scheme, &seeded)).collect::<Result<_>>()?;
        study.settings.extend(
            study
                .others
                .iter()
                .find_map(|other| Some(("piston_mass".to_owned(), other.settings.get("piston_mass")?.clone()))),
        );
        study.settings.insert("scheme".into(), Vec::from_iter(schemes.into_iter().map(scheme_name)).join(",").into());
        Ok(study)
    }

    fn of_one_scheme(settings: &Settings) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input
            .forbid_all_but(takes::CONVERGE, "belongs to `isobar run`; a study takes `levels`, `time` and `samples`")?;
        // Only free sides need a crystal's cutoff, and no pilot would tell whether it stays one.
        input.sums_lattices = input.values.pressure_coupling == Some(PressureCoupling::Anisotropic);
        let mut setup = expected::with_expected(Setup::read(&mut input)?)?;
        setup.starts_as_crystal = input.sums_lattices;
        if setup.starts_as_crystal {
            setup.system = System { sites: Sites::None, ..setup.crystal_system(false) };
        }
        if setup.states.len() > 1 {
            refuse!("a study is of one state point; give one `temperature` and one `pressure`");
        }
        if setup.system.dynamics.has_metropolis_test() {
            refuse!(
                "this `scheme` accepts or rejects its moves, so its levels cannot follow one path; measure its bias in a run, with `check_dt`"
            );
        }
        let levels = read_levels(&mut input.values, &setup)?;
        if setup.system.model.species.iter().any(|species| species.friction.is_none()) {
            let friction = default_friction(&setup)?;
            setup
                .system
                .model
                .species
                .iter_mut()
                .for_each(|species| species.friction = species.friction.or(Some(friction)));
            input.values.friction = Some(Some(friction));
        }
        let samples = *input.values.samples.get_or_insert(100_000);
        let (shard, count) = (Shard::read(&mut input.values, samples, input.is_seeded)?, levels.numbers.len());
        limits::require_memory(
            300.0 * (setup.system.model.particles() * (count + 2) * cpu::cores()) as f64,
            "lower `particles` or `levels`",
        )?;
        let formulas = input.values.test_function.clone().unwrap_or_default();
        let (sums, lost) =
            (vec![Covariance::new(count); TestFunction::ALL.len() + parse(&formulas)?.len()], vec![0; count]);
        Ok(Self {
            setup,
            levels,
            samples,
            shard,
            settings: input.record(),
            metadata: Metadata::new(input.notices),
            start: None,
            taken: 0,
            sums,
            lost,
            awaits_device: true,
            formulas,
            others: Vec::new(),
        })
    }

    /// Places the particles, and finds a λ that the coarsest level can follow if none is given.
    fn prepare(&mut self, context: &Context<Self>) -> Result<Replica> {
        let (setup, dynamics) = (&self.setup, self.setup.system.dynamics);
        let (model, state, dt) = (&setup.system.model, setup.states[0], 0.5f64.powi(self.levels.numbers[0] as i32));
        let profile = Profile::new(model);
        let inputs = PilotInputs { setup, profile: &profile, engine: context.engine, monitor: context.monitor };
        let (guess, start_volume) = expected::guess(setup, &profile, &state)?;
        let mut findings = Vec::new();
        let pilot = Pilot::new(inputs, 0, 0..1, start_volume, &mut findings)?;
        findings.iter().for_each(|finding| finding.tell(setup, &state, &mut self.metadata.notices));
        let mut start = pilot.replicas[0].clone();
        if let Some((pressure, guess)) = setup.pressure(&state).zip(guess) {
            // The path may end stiffer than it starts: a free gas has k ≈ 2PV, and a dense fluid up to 40PV.
            let (here, volume) = (pilot.probe()?.stiffness, guess.volume);
            let work = (pressure * volume).max(profile.particles * state.temperature);
            let there = Stiffness { mean: work * if model.has_core() { 40.0 } else { 2.0 }, volume };
            let scales = pilot.scales_at(volume);
            let base = pilot.base_dt(&scales, start.conditions.friction, None);
            // Paths with another λ would tend to other values, so all schemes take the least.
            let all = || [dynamics].into_iter().chain(self.others.iter().map(|other| other.setup.system.dynamics));
            let automatic = all()
                .flat_map(|dynamics| {
                    [here, there].map(|stiffness| stiffness.lambda(model, dynamics, &scales, dt, base))
                })
                .fold(f64::MAX, f64::min);
            let lambda = setup.lambda.unwrap_or(automatic);
            let piston_mass = setup
                .piston_mass
                .or(self.others.iter().find_map(|other| other.setup.piston_mass))
                .unwrap_or_else(|| rules::piston_mass(dynamics, lambda, dt, volume.min(here.volume)));
            start.conditions = Conditions {
                lambda,
                piston_mass: if all().any(|one| one.has_piston()) { piston_mass } else { 0.0 },
                ..start.conditions
            };
        }
        Ok(start)
    }

    /// Takes the samples up to the number `end` through every level.
    fn follow(
        &mut self,
        start: &Replica,
        end: u64,
        engine: &Engine,
        heartbeat: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<()> {
        let (system, first) = (self.setup.system.clone(), Shard::slice(self.shard, self.samples).start + self.taken);
        let (reduced, piston_mass) = (
            cpu::reduces(&system.model),
            if system.dynamics.has_piston() { start.conditions.piston_mass } else { 0.0 },
        );
        let sample = |number: usize| {
            let (stream, positions) = (
                Stream::new(Role::Main, 0, number),
                &start.positions[..if reduced { 1 } else { start.positions.len() }],
            );
            let mut sample = Replica::new(
                &system,
                stream,
                Conditions { piston_mass, ..start.conditions },
                start.log_volume,
                positions.to_vec(),
            );
            sample.crystal.clone_from(&start.crystal);
            if reduced {
                cpu::reduce(&system, &mut sample);
            }
            sample
        };
        let samples: Vec<_> = engine.install(|| (first as usize..end as usize).into_par_iter().map(sample).collect());
        if !samples.is_empty() {
            let (formulas, mut values) = (parse(&self.formulas)?, Vec::new());
            for endpoints in engine.follow_paths(CoupledPaths {
                system: &system,
                levels: &self.levels,
                samples: &samples,
                heartbeat,
            })? {
                self.add(&endpoints, &formulas, &mut values);
            }
        }
        Ok(())
    }

    /// A sample that is lost at any level is left out of all, so that the levels stay comparable.
    fn add(&mut self, endpoints: &[crate::batch::Endpoint], formulas: &[Formula], values: &mut Vec<f64>) {
        self.taken += 1;
        self.lost.iter_mut().zip(endpoints).for_each(|(lost, endpoint)| *lost += u64::from(endpoint.is_err()));
        if endpoints.iter().all(std::result::Result::is_ok) {
            let n = self.setup.system.model.particles() as f64;
            for (k, sums) in self.sums.iter_mut().enumerate() {
                let value = |end @ &[volume, pressure]: &[f64; 2]| match k.checked_sub(TestFunction::ALL.len()) {
                    Some(own) => formulas[own].evaluate(end)[0],
                    None => TestFunction::ALL[k].value(volume, pressure, n),
                };
                values.clear();
                values.extend(endpoints.iter().flatten().map(value));
                if let Some((reference, levels)) = values.split_last_mut() {
                    levels.iter_mut().for_each(|value| *value -= *reference);
                }
                sums.add(values);
            }
        }
    }
}

impl Task for Study {
    const KIND: &'static str = "study";

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.settings
    }

    fn shard(&self) -> Option<Shard> {
        self.shard
    }

    fn become_whole(&mut self) {
        self.shard = None;
        self.others.iter_mut().for_each(Self::become_whole);
    }

    fn finished(&self) -> bool {
        let slice = Shard::slice(self.shard, self.samples);
        self.taken == slice.end - slice.start && self.others.iter().all(Self::finished)
    }

    fn awaits_device(&self) -> bool {
        self.awaits_device
    }

    /// Samples stream through in chunks of a measured size. They are added one by one in order,
    /// so the chunks leave no mark on the result.
    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        let start = match self.start.clone() {
            Some(start) => start,
            None => self.prepare(context)?,
        };
        self.start = Some(start.clone());
        let (system, slice) = (self.setup.system.clone(), Shard::slice(self.shard, self.samples));
        let reduced = cpu::reduces(&system.model);
        let particles = if reduced { 1 } else { start.positions.len() };
        let steps: f64 = self.levels.numbers.iter().map(|&level| self.levels.steps_at(level) as f64).sum();
        // What a sample costs the device.
        let mut like = system.clone();
        like.model.species[0].count = if reduced { 1 } else { like.model.species[0].count };
        if self.awaits_device {
            let samples = self.samples.div_ceil(self.shard.map_or(1, |shard| shard.count)) as usize;
            let need = Need {
                volume: start.volume(),
                points: 1,
                replicas: samples..=samples,
                equilibration: 0.0,
                least_steps: steps,
                sampled_steps: 0.0,
                seconds: None,
                is_shard: false,
                unevenness: 1.0,
            };
            context.engine.choose(&like, vec![Kernels::Steps], &need, context.monitor, &mut self.metadata.notices)?;
            self.awaits_device = false;
            context.change_device(self);
        }
        for study in [&*self].into_iter().chain(&self.others) {
            context
                .engine
                .prepare(&study.setup.system, vec![Kernels::Study { reduced }], false)
                .wait(context.monitor)?;
        }
        let least = context.engine.fill(&like);
        let (mut size, mut rate) = (least, None);
        while !self.finished() {
            let (first, clock) = (slice.start + self.taken, Instant::now());
            let left = (slice.end - first) as f64;
            let (monitor, fraction) = (context.monitor, self.taken as f64 / (self.taken as f64 + left));
            let heartbeat = move || monitor.report("sampling", fraction, rate.map(|rate: f64| left / rate));
            heartbeat()?;
            let end = slice.end.min(first + size as u64);
            // The first scheme goes last, so that its count is what all have reached if the work is stopped.
            self.others.iter_mut().try_for_each(|other| other.follow(&start, end, context.engine, &heartbeat))?;
            self.follow(&start, end, context.engine, &heartbeat)?;
            let samples = (end - first) as f64;
            let seconds = clock.elapsed().as_secs_f64();
            self.metadata.sampling_seconds += seconds;
            self.metadata.replica_steps += steps * samples * (1 + self.others.len()) as f64;
            rate = Some(samples / seconds);
            let fitting = (samples / seconds * SECONDS_PER_CHUNK.min(context.seconds_between_checkpoints())) as usize;
            size = (fitting.min(8 * size).min(MOST_PARTICLES / (particles + 8)) / least).max(1) * least;
            context.keep(self)?;
        }
        Ok(())
    }

    fn same_job(&self, other: &Self) -> bool {
        (&self.setup, &self.levels, self.samples) == (&other.setup, &other.levels, other.samples)
    }

    fn absorb(&mut self, mut other: Self) {
        self.others.iter_mut().zip(std::mem::take(&mut other.others)).for_each(|(ours, theirs)| ours.absorb(theirs));
        self.taken += other.taken;
        self.sums.iter_mut().zip(&other.sums).for_each(|(ours, theirs)| ours.merge(theirs));
        self.lost.iter_mut().zip(&other.lost).for_each(|(ours, theirs)| *ours += theirs);
    }
}
