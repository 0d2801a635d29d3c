//! One phase at one state: a run under `hmc` at that pressure, and then the integration of its free energy.

use super::branch::Branch;
use crate::batch::Cause;
use crate::error::Result;
use crate::findings::Finding;
use crate::integration::{self, MOST_LOST, Path, seed_of_part};
use crate::model::{Lattice, Phase};
use crate::notice::{Monitor, Notices};
use crate::plan::{KeptPhase, State};
use crate::sampler::driver::{self, Deadlines, Ending, Method, Part};
use crate::sampler::plan::Plan;
use crate::sampler::{Sampler, Summary};
use crate::stats::ENOUGH_REPLICAS;
use crate::task::Context;
use crate::theory::static_lattice::StaticLattice;
use serde::{Deserialize, Serialize};
use std::time::Instant;

/// Over the static lattice's volume: those at which a crystal and a liquid begin, and that beyond which either has come apart.
const FIRST_VOLUMES: [f64; 2] = [1.04, 1.2];
const CAME_APART: f64 = 2.2;
/// The most trajectories of the run, and the longest round of its pilot. A liquid that needs more is all but a glass.
const MOST_STEPS: u64 = 2048;
const PILOT_STEPS: u64 = 2048;
/// From this target on, one vector of replicas takes less time than two would to equilibrate.
const LOOSE: f64 = 0.004;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    /// `None` for the liquid.
    pub lattice: Option<Lattice>,
    pub temperature: f64,
    pub pressure: f64,
    pub particles: usize,
    /// The error in ln z.
    pub target: f64,
    /// Whether it only serves to find the melting point roughly.
    pub is_survey: bool,
}

/// What came of an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub order: Order,
    /// Or how the phase was lost. A liquid that stops moving has frozen too.
    pub branch: std::result::Result<Branch, Cause>,
    /// What the user must hear if this branch is used.
    pub notices: Notices,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    order: Order,
    pub sampler: Sampler,
    /// One, once the sampler has finished.
    path: Vec<Path>,
}

impl Order {
    pub fn phase(&self) -> Phase {
        self.lattice.and_then(Lattice::phase).unwrap_or(Phase::Liquid)
    }
}

impl Measurement {
    /// Each of a job's measurements has a `number` of its own.
    pub fn new(template: &Plan, order: Order, number: usize) -> Result<Self> {
        let mut plan = Plan { setup: template.setup.in_phase(order.lattice, order.particles), ..template.clone() };
        plan.setup.system.seed = seed_of_part(plan.setup.system.seed, number as u64);
        let volume = order.particles as f64 * StaticLattice::new(&plan.setup.system.model, order.pressure).volume;
        let (first, boundary) = (FIRST_VOLUMES[usize::from(order.lattice.is_none())] * volume, CAME_APART * volume);
        let state = State::in_phase(order.temperature, order.pressure, first, KeptPhase { is_liquid: true, boundary });
        if order.target >= LOOSE {
            plan.effort.replicas = (plan.effort.replicas / 2).next_multiple_of(ENOUGH_REPLICAS);
        }
        plan.effort.target_error = Some(0.5 * order.target);
        let mut sampler = Sampler::new(plan);
        sampler.add_states(&[state], MOST_STEPS, PILOT_STEPS)?;
        let one_pack = sampler.plan.effort.replicas == ENOUGH_REPLICAS;
        sampler.plan.setup.system.expected.iter_mut().for_each(|expected| expected.one_pack = one_pack);
        Ok(Self { order, sampler, path: Vec::new() })
    }

    fn summary(&self) -> Summary {
        self.sampler.summaries(false, || false).swap_remove(0)
    }

    /// Why the run's replicas are no fair sample of the phase, if they are not.
    fn loss(&self, Summary { result, findings, .. }: &Summary) -> Option<Cause> {
        let members = &self.sampler.points[0].members;
        let causes: Vec<_> = members.iter().filter_map(|member| Some(member.fault?.cause)).collect();
        let is_immobile = findings.iter().any(|finding| matches!(finding, Finding::Immobile { .. }));
        match self.order.phase() {
            _ if causes.len() as f64 > MOST_LOST * members.len() as f64 => {
                causes.iter().copied().max_by_key(|cause| causes.iter().filter(|other| *other == cause).count())
            }
            Phase::Liquid => (is_immobile || !result.phase.is_fluid()).then_some(Cause::Froze),
            own if result.phase == own => None,
            _ => Some(if result.phase.is_crystal() { Cause::LeftLattice } else { Cause::Melted }),
        }
    }

    /// Once the sampler has finished: begins the integration, or gives the reason why there can be none.
    fn begin_path(&mut self) -> Result<Option<Cause>> {
        if self.order.lattice.is_none() {
            self.sampler.drop_crystals(&mut Vec::new());
        }
        let loss = self.loss(&self.summary());
        if loss.is_none() {
            self.path.push(Path::new(
                &self.sampler.plan,
                &self.sampler.points[0],
                self.order.phase(),
                self.order.target,
            )?);
        }
        Ok(loss)
    }

    fn outcome(&self, found: std::result::Result<integration::FreeEnergy, Cause>) -> Outcome {
        let (Sampler { plan, points, .. }, summary, mut notices) = (&self.sampler, self.summary(), Notices::default());
        let name = if self.order.lattice.is_some() { "crystal" } else { "liquid" };
        let biases = summary.findings.iter().filter(|finding| finding.is_of_bias());
        biases.for_each(|finding| finding.tell_of_phase(name, &plan.setup, &plan.setup.states[0], &mut notices));
        Outcome {
            order: self.order,
            branch: found.map(|found| Branch::new(plan, &points[0], &summary.result, &found)),
            notices,
        }
    }

    /// Works on a method's measurement. `None` if the time ran out.
    pub fn proceed<M: Method>(
        method: &mut M,
        own: Part<M, Self>,
        context: &mut Context<M>,
        monitor: Monitor,
        end: Option<Instant>,
    ) -> Result<Option<Outcome>> {
        let deadlines = Deadlines { of_pilots: None, end };
        if own(method).path.is_empty() {
            if driver::sample(method, &|method| &mut own(method).sampler, context, monitor, deadlines)?
                == Ending::TimedOut
            {
                return Ok(None);
            }
            let own = own(method);
            if let Some(cause) = context.engine.install(|| own.begin_path())? {
                return Ok(Some(own.outcome(Err(cause))));
            }
        }
        integration::follow(method, &|method| &mut own(method).path[0], context, monitor, deadlines)?;
        let own = own(method);
        Ok(own.path[0].outcome.map(|found| own.outcome(found)))
    }
}
