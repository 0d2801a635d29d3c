//! A run that another job steers, by adding states and lengthening them as their results come in.

use super::network::Node;
use super::observables::Observable;
use super::results::StateResult;
use super::{Run, controls, device, mixing, pilot};
use crate::batch::{Cause, Fault};
use crate::error::Result;
use crate::notice::Notices;
use crate::plan::State;
use crate::stats::{Estimate, Sampled};

/// What one state has measured, in internal units.
pub struct Measured {
    pub temperature: f64,
    pub pressure: f64,
    pub density: Estimate,
    pub compressibility: Estimate,
    pub expansivity: f64,
    /// The sampled potential energy per particle.
    pub energy: Estimate,
    pub node: Node,
    pub steps: u64,
    /// The shares of the replicas that boiled or condensed, and that froze.
    pub changed_phase: f64,
    pub froze: f64,
    pub notices: Notices,
}

impl Run {
    /// This run with no states, and random numbers of its own.
    pub fn emptied(&self, seed: u64) -> Self {
        let mut run = self.clone();
        (run.plan.setup.states, run.plan.setup.system.seed, run.plan.effort.steps) =
            (Vec::new(), seed, Some(Vec::new()));
        run.plan.effort.pilot_steps = Some(Vec::new());
        run
    }

    /// Each stops at the run's target, or else after `most_steps`.
    pub fn add_states(&mut self, states: &[State], most_steps: u64, pilot_steps: u64) -> Result<()> {
        let plan = &mut self.plan;
        plan.setup.states.extend(states);
        plan.effort.steps.iter_mut().for_each(|steps| steps.resize(plan.setup.states.len(), most_steps));
        plan.effort.pilot_steps.iter_mut().for_each(|steps| steps.resize(plan.setup.states.len(), pilot_steps));
        if self.points.is_empty() && !states.is_empty() {
            plan.setup = pilot::with_expected(plan.setup.clone())?;
            plan.window = device::window(&plan.setup, &plan.effort, pilot::least_volume(&plan.setup)?);
        }
        Ok(())
    }

    pub fn lengthen(&mut self, state: usize, factor: f64) {
        let point = &mut self.points[state];
        let steps = ((point.sampled() as f64 * factor) as u64).next_multiple_of(u64::from(self.plan.window));
        self.plan.effort.steps.iter_mut().for_each(|limits| limits[state] = steps);
        (point.goal, point.done) = (steps, point.alive().next().is_none());
    }

    /// Leaves out the replicas that have become crystals.
    pub fn drop_crystals(&mut self) {
        let shape = self.plan.setup.system.model.shape;
        for point in &mut self.points {
            for member in point.members.iter_mut().filter(|member| member.fault.is_none()) {
                if mixing::is_crystal(shape, [&member.replica.positions[..]].into_iter()) {
                    member.fault = Some(Fault { step: point.step, cause: Cause::Froze });
                }
            }
        }
    }

    /// Of the states that are tuned so far.
    pub fn measured(&self) -> Vec<Measured> {
        let (plan, units) = (&self.plan, self.plan.setup.units);
        let of_point = |point: &super::StatePoint| {
            let (mut notices, conditions) = (Notices::default(), point.tuning.conditions);
            let state: StateResult = self.states_of(plan, std::slice::from_ref(point), &mut notices).remove(0).0;
            let inward =
                |observable: Observable| state.value(observable).scaled(units.inward(observable.dimension(), 1.0));
            let energy = controls::mean(plan, point, &point.chains(), |m| {
                m.mean(Sampled::Enthalpy) - m.mean(Sampled::Kinetic) - conditions.pressure * m.mean(Sampled::Volume)
            });
            let share =
                |causes: &[Cause]| point.lost(|cause| causes.contains(&cause)) as f64 / point.members.len() as f64;
            Measured {
                temperature: conditions.temperature,
                pressure: conditions.pressure,
                density: inward(Observable::Density),
                compressibility: inward(Observable::Compressibility),
                expansivity: inward(Observable::Expansivity).mean,
                energy: energy.scaled((state.particles as f64).recip()),
                node: point.node(plan),
                steps: point.sampled(),
                changed_phase: share(&[Cause::ChangedPhase]),
                froze: share(&[Cause::Froze]),
                notices,
            }
        };
        self.points.iter().map(of_point).collect()
    }
}
