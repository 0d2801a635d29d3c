//! The bubble points of two species: at each temperature and composition of the liquid, the pressure at which it begins to boil.
//!
//! As for one species the work goes in rounds of sampling, a `survey` and `steering`. Each composition has samplers of its own.

mod results;
mod steering;
pub mod survey;
mod vapour;

use super::{
    DEFAULT_SECONDS, DEFAULT_TARGET, FIRST_TARGET, LEAST_PARTICLES, LEFT_AFTER_ROUND, LIQUIDS, MOST_TEMPERATURES,
    USUAL_VARIANCE, VAPOURS,
};
use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::notice::{Monitor, Progress};
use crate::plan::{Input, Setup, composition, read_model, read_temperatures};
use crate::sampler::driver::{self, Deadlines, Ending, Method};
use crate::sampler::plan::Plan;
use crate::sampler::{Open, Outlook, Sampler};
use crate::scheme::Scheme;
use crate::settings::Settings;
use crate::settings::keys::takes;
use crate::task::{Context, Metadata, Task};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use survey::Survey;
use vapour::Series;

const MOST_ROUNDS: u32 = 24;
/// One species takes its test particles from a hot liquid, where the size matters less. A mixture has only its own temperature.
const FEWEST_FOR_TEST_PARTICLES: usize = 200;

/// One temperature and one composition of the liquid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mixture {
    temperature: f64,
    /// The count of the second species.
    second: usize,
    /// The tries of the liquid and of its vapour, each of one state.
    phases: [Vec<Sampler>; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BubbleLine {
    pub metadata: Metadata,
    settings: Map<String, Value>,
    /// With both species and no states.
    template: Plan,
    /// The relative error in the pressure.
    target: f64,
    /// For each launch.
    max_seconds: Option<f64>,
    /// For each temperature, its compositions in rising order.
    isotherms: Vec<Vec<Mixture>>,
    /// How many temperatures are done, and the rounds of the next.
    done: usize,
    rounds: u32,
    /// How many there have been, which seeds the next.
    samplers: u64,
    /// What `auto` has yet to choose.
    open: Option<Open>,
    timed_out: bool,
}

impl BubbleLine {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input.forbid_all_but(
            takes::COEXIST,
            "is not for `isobar coexist`, which finds its own pressures, starts and steps",
        )?;
        super::check_model(&input)?;
        composition::prepare(&mut input)?;
        let values = &mut input.values;
        let (target, has_no_count) = (values.target_error.unwrap_or(DEFAULT_TARGET), values.replicas.is_none());
        let max_seconds = values.max_time.take().or(values.target_error.is_none().then_some(DEFAULT_SECONDS));
        (values.scheme, values.chemical_potential, values.target_error) =
            (Some(Some(Scheme::Hmc)), Some(true), Some(FIRST_TARGET));
        let described = read_model(&mut input)?;
        let stored_model = described.stored.clone();
        let setup = Setup::without_states(&mut input, described)?;
        let (temperatures, mut counts) =
            (read_temperatures(&input.values, setup.units)?, composition::counts(&input.values));
        if setup.system.model.particles() < LEAST_PARTICLES {
            refuse!(
                "fewer than {LEAST_PARTICLES} particles have no distinct liquid and vapour; raise `particles`, or leave it out"
            );
        } else if temperatures.len() > MOST_TEMPERATURES {
            refuse!("`isobar coexist` takes at most {MOST_TEMPERATURES} values of `temperature`");
        }
        if setup.system.model.particles() < FEWEST_FOR_TEST_PARTICLES {
            let seen =
                "in so small a box a liquid's test particles may bias the pressure, by 3% at N = 108 and 10% at 64";
            input
                .notices
                .warn("cutoff", format!("{seen}; raise `particles` to {FEWEST_FOR_TEST_PARTICLES}, or leave it out"));
        }
        composition::note_rounding(&mut input);
        counts.sort_unstable();
        counts.dedup();
        let template = Plan::new(&mut input, setup, stored_model, temperatures.len() * counts.len(), engine)?;
        let mut settings = super::recorded(&template, target, max_seconds);
        composition::forget_counts(&mut settings);
        let isotherm = |&temperature: &f64| {
            counts.iter().map(|&second| Mixture { temperature, second, phases: Default::default() }).collect()
        };
        Ok(Self {
            metadata: Metadata::new(input.notices),
            isotherms: temperatures.iter().map(isotherm).collect(),
            open: Open::on(engine, has_no_count),
            settings,
            template,
            target,
            max_seconds,
            done: 0,
            rounds: 0,
            samplers: 0,
            timed_out: false,
        })
    }

    pub fn setup(&self) -> &Setup {
        &self.template.setup
    }

    pub fn limit_time(&mut self, seconds: f64) {
        self.max_seconds = Some(seconds);
        self.settings.insert("max_time".into(), seconds.into());
    }

    fn survey(&self, isotherm: usize) -> Survey {
        let (mixtures, model) = (&self.isotherms[isotherm], &self.setup().system.model);
        Survey::new(mixtures, Series::new(model, mixtures[0].temperature), model.particles())
    }

    fn all_samplers(&mut self) -> impl Iterator<Item = &mut Sampler> {
        self.isotherms.iter_mut().flatten().flat_map(|mixture| mixture.phases.iter_mut().flatten())
    }

    /// Lets the samplers of the present temperature finish what they have.
    fn sample(&mut self, context: &mut Context<Self>) -> Result<Ending> {
        let (monitor, isotherm) = (context.monitor, self.done);
        let fraction = (isotherm as f64 + 1.0 - LEFT_AFTER_ROUND.powi(self.rounds as i32 - 1).min(1.0))
            / self.isotherms.len() as f64;
        let listener = |progress: &Progress| monitor.0(&Progress { fraction, seconds_left: None, ..*progress });
        let deadlines = Deadlines {
            of_pilots: None,
            end: self.max_seconds.and_then(|seconds| driver::after(context.launched, seconds)),
        };
        for (index, phase) in (0..self.isotherms[isotherm].len()).flat_map(|index| [(index, LIQUIDS), (index, VAPOURS)])
        {
            for number in 0..self.isotherms[isotherm][index].phases[phase].len() {
                let sampler: driver::Part<Self, Sampler> =
                    &|line| &mut line.isotherms[isotherm][index].phases[phase][number];
                if let Some(open) = self.open.take() {
                    sampler(self).open = Some(open);
                }
                if driver::sample(self, sampler, context, Monitor(&listener), deadlines)? == Ending::TimedOut {
                    return Ok(Ending::TimedOut);
                }
                if phase == LIQUIDS {
                    let sampler = sampler(self);
                    context.engine.install(|| sampler.drop_crystals(&mut Vec::new()));
                }
            }
        }
        Ok(Ending::Finished)
    }
}

impl Method for BubbleLine {
    fn outlook(&self) -> Outlook {
        Outlook {
            samplers: self.isotherms.iter().map(Vec::len).sum(),
            later_samples: USUAL_VARIANCE / self.target.powi(2),
        }
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        self.settings.insert("replicas".into(), replicas.into());
        self.all_samplers().try_for_each(|sampler| sampler.plan.set_replicas(replicas))?;
        self.template.set_replicas(replicas)
    }
}

impl Task for BubbleLine {
    const KIND: &'static str = "bubble-line";

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.settings
    }

    fn finished(&self) -> bool {
        self.done == self.isotherms.len()
    }

    fn awaits_device(&self) -> bool {
        self.open.is_some()
            || self
                .isotherms
                .iter()
                .flatten()
                .flat_map(|mixture| &mixture.phases[LIQUIDS])
                .any(|sampler| sampler.open.is_some())
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        self.timed_out = false;
        while !self.finished() {
            if self.sample(context)? == Ending::TimedOut {
                self.timed_out = true;
                return Ok(());
            }
            let goes_on = self.rounds < MOST_ROUNDS && context.engine.install(|| self.steer(self.done))?;
            (self.done, self.rounds) = if goes_on { (self.done, self.rounds + 1) } else { (self.done + 1, 0) };
            context.keep(self)?;
        }
        Ok(())
    }
}
