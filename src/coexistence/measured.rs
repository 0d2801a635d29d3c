//! What one state of a liquid or a vapour has measured, and whether it is still the phase that it was to be.

use crate::batch::Cause;
use crate::findings::Finding;
use crate::network::Node;
use crate::results::Observable;
use crate::sampler::point::StatePoint;
use crate::sampler::{Sampler, Summary};
use crate::stats::{Estimate, Sampled};

/// The share of its replicas that a state may lose. With more, those that stayed are no fair sample of the phase.
const MOST_LOST: f64 = 0.2;

/// In internal units.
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
    changed_phase: f64,
    froze: f64,
    is_crystal: bool,
    pub findings: Vec<Finding>,
}

impl Measured {
    /// Of the states that are tuned so far.
    pub fn all(sampler: &Sampler) -> Vec<Self> {
        let (plan, units) = (&sampler.plan, sampler.plan.setup.units);
        let of_point = |(point, Summary { result, findings, .. }): (&StatePoint, Summary)| {
            let conditions = point.tuning.conditions;
            let inward =
                |observable: Observable| result.value(observable).scaled(units.inward(observable.dimension(), 1.0));
            let energy = point.averages(plan).mean(|m| {
                m.mean(Sampled::Enthalpy) - m.mean(Sampled::Kinetic) - conditions.pressure * m.mean(Sampled::Volume)
            });
            let share = |of: Cause| point.lost(|cause| cause == of) as f64 / point.members.len() as f64;
            Self {
                temperature: conditions.temperature,
                pressure: conditions.pressure,
                density: inward(Observable::Density),
                compressibility: inward(Observable::Compressibility),
                expansivity: inward(Observable::Expansivity).mean,
                energy: energy.scaled((result.particles as f64).recip()),
                node: Node::new(plan, point, result.phase),
                steps: point.sampled(),
                changed_phase: share(Cause::ChangedPhase),
                froze: share(Cause::Froze),
                is_crystal: result.phase.is_crystal(),
                findings,
            }
        };
        sampler.main_points().zip(sampler.summaries(false, || false)).map(of_point).collect()
    }

    /// The share of its replicas that became another phase.
    pub fn left_phase(&self) -> f64 {
        self.changed_phase + self.froze
    }

    pub fn has_kept_its_phase(&self) -> bool {
        self.left_phase() <= MOST_LOST && self.density.error.is_finite()
    }

    /// Whether it has frozen, or stopped moving.
    pub fn is_solid(&self) -> bool {
        self.froze > MOST_LOST
            || self.is_crystal
            || self.findings.iter().any(|finding| matches!(finding, Finding::Immobile { .. }))
    }

    /// Whether it is a fair sample of a fluid of its kind.
    pub fn is_fluid(&self) -> bool {
        self.has_kept_its_phase() && !self.is_solid()
    }
}
