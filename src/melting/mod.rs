//! Where a crystal melts: the temperature at which its chemical potential and the liquid's cross, for N → ∞.
//!
//! Each pressure is an `isobar` by itself. Its `steering` orders one `measurement` of a phase at a time, which gives a `branch`
//! of that phase's free energy.

pub mod branch;
pub mod isobar;
pub mod measurement;
pub mod results;
mod steering;

use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::findings::Finding;
use crate::model::{Dimension, Lattice, Profile};
use crate::notice::{Monitor, Progress};
use crate::plan::{Input, Setup, crystal, read_model};
use crate::sampler::driver::{self, Ending, Method, Part};
use crate::sampler::plan::Plan;
use crate::sampler::{Open, Outlook};
use crate::scheme::{PressureCoupling, Scheme};
use crate::settings::keys::{self, takes};
use crate::settings::{Cutoff, Fields, Settings, Start};
use crate::task::{Context, Metadata, Task};
use crate::theory::static_lattice::StaticLattice;
use isobar::Isobar;
use measurement::{Measurement, Order, Outcome};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::time::Instant;
use steering::Wanted;

const DEFAULT_TARGET: f64 = 0.003;
/// For each pressure.
const DEFAULT_SECONDS: f64 = 1800.0;
const MOST_PRESSURES: usize = 100;
/// Fewer particles would not hold a crystal at its melting point.
const LEAST_PARTICLES: u64 = 100;
/// The N that the model is read with. Each measurement has its own.
const TEMPLATE_PARTICLES: u64 = 256;
/// The measurements that one pressure usually takes, each of about so many samplers.
const USUAL_MEASUREMENTS: usize = 7;
const SAMPLERS_OF_EACH: usize = 9;
/// The next pressure's first crystals are tried at this share of the melting point that the last one suggests.
const BELOW_EXPECTED: f64 = 0.88;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Melting {
    pub metadata: Metadata,
    pub settings: Map<String, Value>,
    /// That of an fcc crystal with no states.
    pub template: Plan,
    pub wanted: Wanted,
    pub isobars: Vec<Isobar>,
    /// The one that is under way, if any, and how many have begun.
    measurement: Vec<Measurement>,
    measurements: usize,
    /// What `auto` has yet to choose, until the first measurement takes that over.
    open: Option<Open>,
    /// For each launch.
    pub max_seconds: Option<f64>,
    pub timed_out: bool,
}

impl Melting {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let input = Input::new(settings)?;
        input.forbid_all_but(
            takes::MELT,
            "is not for `isobar melt`, which finds its own temperatures, starts and steps",
        )?;
        Self::read(input, takes::MELT, engine, |_| vec![0.0])
    }

    /// For this `command`, which has these pressures for a model if the user gives none.
    pub fn read(
        mut input: Input,
        command: u16,
        engine: &Engine,
        own_pressures: fn(&Setup) -> Vec<f64>,
    ) -> Result<Self> {
        let given = input.record();
        if input.species.len() > 1 {
            refuse!("a melting point is for one species, since a mixture's crystal and liquid differ in composition");
        } else if matches!(input.values.cutoff, Some(Cutoff::LiPeng | Cutoff::HalfBox)) {
            refuse!("a crystal needs free sides, which this `cutoff` cannot follow; leave it out, or give a length");
        }
        let lattices = match crystal::lattice(&input.values) {
            None if !input.values.has("start") => vec![Lattice::Fcc, Lattice::Bcc, Lattice::Hcp],
            Some(lattice) if lattice.phase().is_some() => vec![lattice],
            _ => refuse!("`start` names the lattice to melt: fcc, bcc or hcp; leave it out to try all three"),
        };
        let of_species = input.species.first_mut().and_then(|species| species.count.replace(TEMPLATE_PARTICLES));
        let particles = input.values.particles.replace(TEMPLATE_PARTICLES).or(of_species);
        if particles.is_some_and(|count| count < LEAST_PARTICLES) {
            refuse!(
                "a crystal of fewer than {LEAST_PARTICLES} particles does not last at its melting point; raise `particles`, or leave it out"
            );
        }
        let values = &mut input.values;
        let (target, max_time, has_no_count) =
            (values.target_error.unwrap_or(DEFAULT_TARGET), values.max_time.take(), values.replicas.is_none());
        (values.scheme, values.target_error) = (Some(Some(Scheme::Hmc)), Some(target));
        (values.start, input.can_shard, input.sums_lattices) = (Some(Start::Fcc), false, true);
        let described = read_model(&mut input)?;
        let model = &described.model;
        if model.weights().is_none() || model.cutoff == crate::model::CutoffRule::Faces {
            refuse!("`potential` free and soft have no crystal; give lj, wca, mie, a `formula`, a `table` or `eam`");
        }
        input.values.pressure_coupling = Some(PressureCoupling::Anisotropic);
        let stored_model = described.stored.clone();
        let setup = Setup::without_states(&mut input, described)?;
        let inward = |axis: &crate::settings::Axis| {
            axis.values.iter().map(|&x| setup.units.inward(Dimension::Pressure, x)).collect()
        };
        let pressures: Vec<f64> = input.values.pressure.as_ref().map_or_else(|| own_pressures(&setup), inward);
        let coheres = Profile::new(&setup.system.model)
            .attracts(StaticLattice::new(&setup.system.model, 0.0).melting_temperature);
        if !coheres && pressures.iter().any(|&pressure| pressure <= 0.0) {
            refuse!(
                "this model's particles do not attract, so it has a crystal only under pressure; give a positive `pressure`"
            );
        } else if pressures.len() > MOST_PRESSURES {
            refuse!("a melting line takes at most {MOST_PRESSURES} values of `pressure`; its plots join them");
        }
        let template = Plan::new(&mut input, setup, stored_model, 1, engine)?;
        let max_seconds =
            max_time.or((!given.contains_key("target_error")).then_some(DEFAULT_SECONDS * pressures.len() as f64));

        // What only the template has is no setting of the user's.
        let mut settings = template.settings.clone();
        settings.retain(|name, _| keys::all().all(|key| key.name != name || key.commands & command != 0));
        for name in ["start", "particles", "species"] {
            match given.get(name) {
                Some(value) => settings.insert(name.into(), value.clone()),
                None => settings.shift_remove(name),
            };
        }
        settings.extend(max_seconds.map(|seconds| ("max_time".into(), seconds.into())));
        Ok(Self {
            metadata: Metadata::new(input.notices),
            settings,
            template,
            wanted: Wanted { lattices, target, particles: particles.map(|count| count as usize) },
            isobars: pressures.into_iter().map(|pressure| Isobar { pressure, outcomes: Vec::new() }).collect(),
            measurement: Vec::new(),
            measurements: 0,
            open: Open::on(engine, has_no_count),
            max_seconds,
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

    /// The static lattice's guess, corrected by how far it was off at the last pressure that has a melting point.
    fn guess(&self, index: usize) -> f64 {
        let own = |isobar: &Isobar| StaticLattice::new(&self.setup().system.model, isobar.pressure).melting_temperature;
        let correction = |isobar: &Isobar| {
            let best = isobar.best(&self.wanted.lattices).filter(|&best| isobar.is_usable(best))?;
            Some(BELOW_EXPECTED * best.temperature / own(isobar))
        };
        own(&self.isobars[index]) * self.isobars[..index].iter().rev().find_map(correction).unwrap_or(1.0)
    }

    /// What the isobar with this index still needs.
    fn order_at(&self, index: usize) -> Option<Order> {
        self.wanted.next(&self.isobars[index], self.guess(index))
    }

    fn next_order(&self) -> Option<(usize, Order)> {
        (0..self.isobars.len()).find_map(|index| Some((index, self.order_at(index)?)))
    }

    /// Carries out an order, or goes on with it. `None` if the time ran out.
    pub fn measure<M: Method>(
        method: &mut M,
        own: Part<M, Self>,
        order: Order,
        context: &mut Context<M>,
        monitor: Monitor,
        end: Option<Instant>,
    ) -> Result<Option<Outcome>> {
        let melting = own(method);
        if melting.measurement.is_empty() {
            let mut measurement = Measurement::new(&melting.template, order, melting.measurements)?;
            measurement.sampler.open = melting.open.take();
            (melting.measurement, melting.measurements) = (vec![measurement], melting.measurements + 1);
        }
        let outcome = Measurement::proceed(method, &|method| &mut own(method).measurement[0], context, monitor, end)?;
        let melting = own(method);
        melting.timed_out = outcome.is_none();
        melting.measurement.retain(|_| outcome.is_none());
        Ok(outcome)
    }

    /// Works on a method's melting line until it is done, or the time is up.
    pub fn proceed<M: Method>(
        method: &mut M,
        own: Part<M, Self>,
        context: &mut Context<M>,
        monitor: Monitor,
        end: Option<Instant>,
    ) -> Result<Ending> {
        own(method).timed_out = false;
        while let Some((index, order)) = own(method).next_order() {
            let isobars = &own(method).isobars;
            let within = (isobars[index].outcomes.len() as f64 / USUAL_MEASUREMENTS as f64).min(0.95);
            let fraction = (index as f64 + within) / isobars.len() as f64;
            let listener = |progress: &Progress| monitor.0(&Progress { fraction, seconds_left: None, ..*progress });
            let Some(outcome) = Self::measure(method, own, order, context, Monitor(&listener), end)? else {
                return Ok(Ending::TimedOut);
            };
            own(method).isobars[index].outcomes.push(outcome);
            context.keep(method)?;
        }
        Ok(Ending::Finished)
    }
}

impl Method for Melting {
    /// The others are of the start and the phase, which the method judges for itself.
    fn tells(finding: &Finding) -> bool {
        matches!(finding, Finding::TableError { .. } | Finding::HiddenWell { .. })
    }

    fn outlook(&self) -> Outlook {
        Outlook { samplers: self.isobars.len() * USUAL_MEASUREMENTS * SAMPLERS_OF_EACH, later_samples: 0.0 }
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        self.settings.insert("replicas".into(), replicas.into());
        self.template.set_replicas(replicas)
    }
}

impl Task for Melting {
    const KIND: &'static str = "melting";

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.settings
    }

    fn finished(&self) -> bool {
        self.next_order().is_none()
    }

    fn awaits_device(&self) -> bool {
        self.open.is_some() || self.measurement.iter().any(|measurement| measurement.sampler.open.is_some())
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        let end = self.max_seconds.and_then(|seconds| driver::after(context.launched, seconds));
        Self::proceed(self, &|melting| melting, context, context.monitor, end).map(drop)
    }
}
