//! A state's free energy by thermodynamic integration at its mean volume: βA = βA₀ + β ∫ ⟨U − U₀⟩ dλ, where the mean is under
//! λU + (1 − λ)U₀. The `reference` U₀ is the Einstein crystal or the Uhlenbeck–Ford fluid.
//!
//! Each node of the quadrature is one sampler under `hmc`, so no step leaves a bias. It goes on from the replicas of the node
//! before, and corrects that one's step by its acceptance.

mod reference;

use crate::batch::{Cause, Conditions, Fault, Replica};
use crate::error::Result;
use crate::model::Phase;
use crate::notice::Monitor;
use crate::random::{Role, Stream};
use crate::sampler::Sampler;
use crate::sampler::driver::{self, Deadlines, Ending, Method, Part};
use crate::sampler::pilot::child;
use crate::sampler::plan::Plan;
use crate::sampler::point::{StatePoint, growth};
use crate::sampler::tuning::Tuning;
use crate::stats::{Chains, ENOUGH_REPLICAS, Estimate, Tally, jackknife, quadrature, significant};
use crate::task::Context;
pub use reference::FLUID_SIZE_DOUBT;
use reference::Reference;
use serde::{Deserialize, Serialize};

/// The nodes of the first pass. If the rule's own error is above this share of the target, there are more passes, each with twice as many.
const NODES: usize = 8;
const MOST_NODES: usize = 32;
const QUADRATURE_SHARE: f64 = 0.5;
const MOST_REPLICAS: usize = 256;
/// In time steps: the equilibration at each node, and the least that is sampled there.
const EQUILIBRATION: u32 = 192;
const SAMPLED: u32 = 256;
/// A usual node has this error in βA/N by then. None goes on for more than that multiple of what a usual one would need.
const USUAL_ERROR: f64 = 0.004;
const PATIENCE: f64 = 16.0;
/// The first node equilibrates so many times as long, since its replicas may have few parents.
const FIRST_EQUILIBRATION: u64 = 3;
/// The first Δt times the Einstein frequency, and the longest that a trajectory may be in radians. At half a period of the
/// springs it would only mirror each particle through its site.
const FIRST_STEP: f64 = 0.16;
const LONGEST_TRAJECTORY: f64 = 2.2;
/// The share of rejections that is aimed at, and the share from which a node is run again, so many times in all at most.
const REJECTED: f64 = 0.15;
const TOO_MANY_REJECTED: f64 = 0.5;
const MOST_REPEATS: u64 = 12;
/// With more than this share of a node's replicas gone, the rest are no fair sample of the phase.
pub const MOST_LOST: f64 = 0.2;

/// A seed for the part with this `number` of a job, whose numbers no other part or nearby seed shares.
pub fn seed_of_part(seed: u64, number: u64) -> u64 {
    seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(32).wrapping_add(number + 1)
}

/// βA/N at one volume, for a thermal wavelength of 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeEnergy {
    pub is_crystal: bool,
    /// Per particle.
    pub volume: f64,
    /// With its statistical error. A crystal's is that of its own N. A fluid's is that which test particles would give.
    pub value: Estimate,
    /// With that of the reference's own free energy.
    pub quadrature_error: f64,
    /// What N → ∞ adds, and the doubt in that. `None` for a rare lattice.
    pub to_limit: Option<Estimate>,
}

/// An integration in progress.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Path {
    reference: Reference,
    /// The error that βA/N is to have.
    target: f64,
    tuning: Tuning,
    nodes: usize,
    /// The integrand at the nodes that are done, in the order of the way.
    values: Vec<Estimate>,
    /// The samplers so far, and how many of them were repeats.
    samplers: u64,
    repeats: u64,
    sampler: Sampler,
    /// Once it has ended: the free energy, or what happened to the phase on the way.
    pub outcome: Option<std::result::Result<FreeEnergy, Cause>>,
}

impl Path {
    /// From a `point` that is done, and whose replicas are in this `phase`.
    pub fn new(plan: &Plan, point: &StatePoint, phase: Phase, target: f64) -> Result<Self> {
        let (reference, parents) =
            Reference::new(plan, point, phase, plan.effort.replicas.clamp(ENOUGH_REPLICAS, MOST_REPLICAS));
        let frequency = point.tuning.response.map_or(0.0, |response| response.frequency);
        let own = point.tuning.conditions;
        let dt = if frequency > 0.0 { FIRST_STEP / frequency } else { own.dt };
        // The barostat's parameters have no effect at fixed volume.
        let conditions =
            Conditions { pressure: 0.0, lambda: 0.0, piston_mass: 0.0, dt, volume: reference.volume(), ..own };
        let tuning = Tuning {
            conditions,
            cavitation_volume: None,
            pilot_time: 0.0,
            has_sites: phase.is_crystal(),
            ..point.tuning
        };
        let sampler = Sampler::new(reference.plan.clone());
        let mut path = Self {
            reference,
            target,
            tuning,
            nodes: NODES,
            values: Vec::new(),
            samplers: 0,
            repeats: 0,
            sampler,
            outcome: None,
        };
        path.begin_node(&parents)?;
        Ok(path)
    }

    /// The first pass goes from the model to the reference, and each further one back the way that the last came.
    fn descends(&self) -> bool {
        (self.nodes / NODES).ilog2().is_multiple_of(2)
    }

    /// The present node's place between 0 and 1, and its weight.
    fn node(&self) -> [f64; 2] {
        let done = self.values.len();
        quadrature::node(if self.descends() { self.nodes - 1 - done } else { done }, self.nodes)
    }

    fn begin_node(&mut self, parents: &[Replica]) -> Result<()> {
        let mut plan = self.reference.plan_at(self.node()[0])?;
        plan.setup.system.seed = seed_of_part(plan.setup.system.seed, self.samplers);
        let system = plan.system(self.tuning.has_sites);
        let steps =
            |time_steps: u32| u64::from(time_steps.div_ceil(system.verlet_steps()).next_multiple_of(plan.window));
        self.tuning.equilibration = steps(EQUILIBRATION) * if self.samplers == 0 { FIRST_EQUILIBRATION } else { 1 };
        plan.effort.steps = Some(vec![steps(SAMPLED)]);
        let replica = |number: usize| {
            let stream = Stream::new(Role::Main, 0, number);
            self.reference.start(child(&parents[number % parents.len()], &system, stream, self.tuning.conditions))
        };
        let point = StatePoint::continuing(&plan, self.tuning, (0..plan.effort.replicas).map(replica).collect());
        (self.sampler, self.samplers) = (Sampler { points: vec![point], ..Sampler::new(plan) }, self.samplers + 1);
        Ok(())
    }

    /// The present node's mean of U − U₀, or why too few replicas have one.
    fn difference(&self) -> std::result::Result<Estimate, Cause> {
        let point = &self.sampler.points[0];
        let sums: Vec<_> =
            point.alive().filter_map(|member| point.observers.differences.0.get(&member.number)).collect();
        if (sums.len() as f64) < (1.0 - MOST_LOST) * point.members.len() as f64 {
            return Err(point
                .members
                .iter()
                .find_map(|member| member.fault)
                .map_or(Cause::Melted, |fault| fault.cause));
        }
        let [sum, count] = [0, 1].map(|k| sums.iter().map(|own| own[k]).sum::<f64>());
        Ok(jackknife(sum / count, sums.iter().map(|own| (sum - own[0]) / (count - own[1]))))
    }

    /// A replica that the change of box or of λ has left in a hard overlap keeps no trajectory, and so never leaves it.
    fn drop_stuck(&mut self) {
        const STUCK: f64 = 0.1;
        let point = &mut self.sampler.points[0];
        for member in point.members.iter_mut().filter(|member| member.fault.is_none()) {
            if Chains::new([&member.blocks].into_iter()).total.tally(Tally::Accepted) < STUCK {
                member.fault = Some(Fault { step: point.step, cause: Cause::EnergyDiverged });
            }
        }
    }

    /// Corrects the step by the share of trajectories that the node rejected, and gives that share.
    fn retune(&mut self) -> f64 {
        let (plan, point) = (&self.sampler.plan, &self.sampler.points[0]);
        let total = point.averages(plan).chains.total;
        let rejected = if total.count > 0.0 { 1.0 - total.tally(Tally::Accepted) } else { 1.0 };
        let frequency = self.tuning.response.map_or(0.0, |response| response.frequency);
        let longest = LONGEST_TRAJECTORY / (frequency * f64::from(plan.setup.system.verlet_steps()));
        // The rejections go as about the cube of the step.
        let dt = self.tuning.conditions.dt * (REJECTED / rejected).cbrt().min(1.3);
        self.tuning.conditions.dt = significant(dt.min(longest), 2);
        rejected
    }

    /// Once the sampler is finished: lengthens it, or goes on to the next node, or ends.
    fn steer(&mut self) -> Result<()> {
        if !self.tuning.has_sites {
            self.sampler.drop_crystals(&mut Vec::new());
        }
        let ([place, weight], rejected) = (self.node(), self.retune());
        if rejected <= TOO_MANY_REJECTED {
            self.drop_stuck();
        }
        let value = self.difference().map(|difference| self.reference.integrand(place, difference));
        let point = &self.sampler.points[0];
        let parents: Vec<_> = point.alive().map(|member| member.replica.clone()).collect();
        if rejected > TOO_MANY_REJECTED && self.repeats < MOST_REPEATS && !parents.is_empty() {
            self.repeats += 1;
            return self.begin_node(&parents);
        }
        let value = match value {
            Ok(value) if rejected <= TOO_MANY_REJECTED => value,
            other => {
                self.outcome = Some(Err(other.err().unwrap_or(Cause::EnergyDiverged)));
                return Ok(());
            }
        };
        // Each node has its weight's share of the squared target.
        let shortfall = weight * (value.error / self.target).powi(2);
        let sampled =
            point.sampled() as f64 * f64::from(self.sampler.plan.setup.system.verlet_steps()) / f64::from(SAMPLED);
        if shortfall > 1.0 && sampled < PATIENCE * (USUAL_ERROR / self.target).powi(2).max(1.0) {
            self.tuning = point.tuning;
            self.sampler.lengthen(0, growth(shortfall.powi(2)));
            return Ok(());
        }
        self.values.push(value);
        if self.values.len() == self.nodes {
            if self.descends() {
                self.values.reverse();
            }
            let (integral, quadrature_error) = quadrature::integrate(&std::mem::take(&mut self.values));
            if quadrature_error < QUADRATURE_SHARE * self.target || self.nodes == MOST_NODES {
                self.outcome = Some(Ok(self.reference.free_energy(integral, quadrature_error)));
                return Ok(());
            }
            self.nodes *= 2;
        }
        self.begin_node(&parents)
    }
}

/// Works on one of a method's paths until it has its outcome.
pub fn follow<M: Method>(
    method: &mut M,
    path: Part<M, Path>,
    context: &mut Context<M>,
    monitor: Monitor,
    deadlines: Deadlines,
) -> Result<Ending> {
    while path(method).outcome.is_none() {
        if driver::sample(method, &|method| &mut path(method).sampler, context, monitor, deadlines)? == Ending::TimedOut
        {
            return Ok(Ending::TimedOut);
        }
        let path = path(method);
        context.engine.install(|| path.steer())?;
    }
    Ok(Ending::Finished)
}
