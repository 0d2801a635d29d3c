//! A pair potential's phase diagram. The melting line comes first, and gives the triple point. The boiling line goes up from there,
//! and the sublimation line down.

pub mod results;
mod sublimation;

use crate::coexistence::{self, Coexistence};
use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::findings::{Finding, MeltingFinding};
use crate::integration::seed_of_part;
use crate::melting::Melting;
use crate::melting::measurement::{Order, Outcome};
use crate::model::{Dimension, Profile};
use crate::notice::{Monitor, Progress};
use crate::plan::{Input, Setup};
use crate::sampler::Outlook;
use crate::sampler::driver::{self, Ending, Method};
use crate::sampler::plan::Plan;
use crate::settings::keys::takes;
use crate::settings::{Fields, Settings};
use crate::stats::significant;
use crate::task::{Context, Metadata, Task};
use crate::theory::corresponding_states::CorrespondingStates;
use crate::theory::static_lattice::StaticLattice;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The pressures of the melting line beyond its first, over ρkT of the crystal's melting at none. The last about doubles that T.
const COMPRESSED: [f64; 2] = [5.0, 15.0];
/// Those of a model that only repels, over an energy and the cube of the distance at which it has that. The energy is its ε,
/// or this share of its height if that is less.
const REPULSIVE: [f64; 3] = [3.0, 10.0, 30.0];
const SHARE_OF_HEIGHT: f64 = 0.05;
/// The temperatures of the sublimation line beyond its first, over that one.
const COLDER: [f64; 3] = [0.9, 0.8, 0.7];
/// The error in a crystal's ln z there, which is the relative one in its vapour pressure.
const SUBLIMATION_ERROR: f64 = 0.008;
/// The shares of the work at which the sublimation and the boiling line begin.
const PROGRESS: [f64; 2] = [0.7, 0.8];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagram {
    /// It has the settings and the metadata of the whole.
    pub melting: Melting,
    /// Of the crystal at no pressure.
    sublimation: Vec<Outcome>,
    /// One, once it has begun.
    boiling: Vec<Coexistence>,
}

fn theory(setup: &Setup) -> Option<CorrespondingStates> {
    CorrespondingStates::new(Profile::new(&setup.system.model))
}

/// A fluid that condenses begins at its expected critical pressure, where no liquid can boil.
fn own_pressures(setup: &Setup) -> Vec<f64> {
    let (model, profile) = (&setup.system.model, Profile::new(&setup.system.model));
    let pressures = match (theory(setup), profile.pairs.first()) {
        (Some(theory), _) => {
            let lattice = StaticLattice::new(model, 0.0);
            let [first, second] = COMPRESSED.map(|factor| factor * lattice.melting_temperature / lattice.volume);
            vec![theory.vapour_pressure(theory.critical_temperature), first, second]
        }
        (None, Some(pair)) => {
            let energy = model.pair(0, 0).epsilon.min(SHARE_OF_HEIGHT * pair.reached(f64::MAX).top_energy);
            REPULSIVE.map(|factor| factor * energy / pair.range(energy).powi(3)).to_vec()
        }
        (None, None) => vec![0.0],
    };
    let round = |pressure: f64| significant(setup.units.outward(Dimension::Pressure, pressure), 2);
    pressures.into_iter().map(|pressure| setup.units.inward(Dimension::Pressure, round(pressure))).collect()
}

impl Diagram {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let input = Input::new(settings)?;
        input.forbid_all_but(
            takes::DIAGRAM,
            "is not for `isobar diagram`, which finds its own temperatures, pressures and steps",
        )?;
        if input.values.has("eam") {
            refuse!(
                "`isobar diagram` needs a pair potential, whose vapour follows from virial coefficients; `isobar melt` takes `eam`"
            );
        }
        let melting = Melting::read(input, takes::DIAGRAM, engine, own_pressures)?;
        Ok(Self { melting, sublimation: Vec::new(), boiling: Vec::new() })
    }

    fn setup(&self) -> &Setup {
        self.melting.setup()
    }

    /// The melting point at the first pressure, carried to none by Clapeyron's slope. It is infinite if the fluid there freezes
    /// before it is a liquid, and `None` if the search failed.
    fn lowest_melting(&self, theory: &CorrespondingStates) -> Option<f64> {
        let found = match sublimation::Melt::first(&self.melting) {
            Some(melt) => melt.temperature_at(0.0).mean,
            None => matches!(self.melting.why_not(0), MeltingFinding::NoLiquid { .. } | MeltingFinding::NoCrossing)
                .then_some(f64::INFINITY)?,
        };
        Some(if found < theory.critical_temperature { found } else { f64::INFINITY })
    }

    /// The next crystal of the sublimation line: that which melts at the lowest pressure.
    fn next_crystal(&self) -> Option<Order> {
        let (theory, melting) = (theory(self.setup())?, &self.melting);
        let lattice = melting
            .isobars
            .iter()
            .find_map(|isobar| melting.crossing(isobar))
            .map_or(melting.wanted.lattices[0], |best| best.lattice);
        // With no triple point the line has no end, and is followed from a little above the critical temperature.
        let top = self
            .lowest_melting(&theory)
            .filter(|found| found.is_finite())
            .unwrap_or(theory.critical_temperature / COLDER[0].powi(2));
        let units = self.setup().units;
        let temperature =
            significant(units.outward(Dimension::Temperature, top * COLDER.get(self.sublimation.len())?), 3);
        Some(melting.wanted.in_full(
            Some(lattice),
            units.inward(Dimension::Temperature, temperature),
            0.0,
            SUBLIMATION_ERROR,
        ))
    }

    fn begin_boiling(&mut self) -> Result<()> {
        let Some(theory) = theory(self.setup()).filter(|_| self.boiling.is_empty()) else { return Ok(()) };
        let particles = self.melting.wanted.particles.unwrap_or(coexistence::DEFAULT_PARTICLES as usize);
        let mut plan = Plan { setup: self.setup().in_phase(None, particles), ..self.melting.template.clone() };
        plan.setup.system.seed = seed_of_part(plan.setup.system.seed, u32::MAX.into());
        let triple = self.triple(&theory).map(|triple| triple.temperature).or(self.lowest_melting(&theory));
        self.boiling.push(Coexistence::of_diagram(plan, triple)?);
        Ok(())
    }
}

impl Method for Diagram {
    fn tells(finding: &Finding) -> bool {
        Melting::tells(finding)
    }

    fn outlook(&self) -> Outlook {
        self.melting.outlook()
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        self.melting.follow_replicas(replicas)
    }
}

impl Task for Diagram {
    const KIND: &'static str = "diagram";

    fn metadata(&mut self) -> &mut Metadata {
        self.melting.metadata()
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        self.melting.settings()
    }

    fn finished(&self) -> bool {
        self.boiling.first().map_or_else(|| theory(self.setup()).is_none() && self.melting.finished(), Task::finished)
    }

    fn awaits_device(&self) -> bool {
        self.melting.awaits_device()
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        let (monitor, end) =
            (context.monitor, self.melting.max_seconds.and_then(|seconds| driver::after(context.launched, seconds)));
        let between = |from: f64, to: f64| {
            move |progress: &Progress| {
                monitor.0(&Progress {
                    fraction: from + (to - from) * progress.fraction,
                    seconds_left: None,
                    ..*progress
                })
            }
        };
        let ([second, third], melting): (_, driver::Part<Self, Melting>) = (PROGRESS, &|diagram| &mut diagram.melting);
        if Melting::proceed(self, melting, context, Monitor(&between(0.0, second)), end)? == Ending::TimedOut {
            return Ok(());
        }
        while let Some(order) = self.next_crystal() {
            let Some(outcome) =
                Melting::measure(self, melting, order, context, Monitor(&between(second, second)), end)?
            else {
                return Ok(());
            };
            self.sublimation.push(outcome);
        }
        self.begin_boiling()?;
        if !self.boiling.is_empty() {
            let ending = Coexistence::proceed(
                self,
                &|diagram| &mut diagram.boiling[0],
                context,
                Monitor(&between(third, 1.0)),
                end,
            )?;
            self.melting.timed_out = ending == Ending::TimedOut;
        }
        Ok(())
    }
}
