//! What the two references do differently: their nodes' plans, and the free energies at which they begin.

use super::{FreeEnergy, seed_of_part};
use crate::batch::{Crystal, Replica, Springs};
use crate::error::Result;
use crate::model::Phase;
use crate::plan::{Effort, Recording, Start, State};
use crate::sampler::coupling::{Coupling, return_to_sites};
use crate::sampler::crystal::vibration;
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::scheme::{Dynamics, Scheme};
use crate::stats::{ENOUGH_REPLICAS, Estimate, Product, Sampled};
use crate::theory::einstein;
use crate::theory::uhlenbeck_ford::{FREE_ENERGY_ERROR, UhlenbeckFord};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// What a fluid's βA may keep of the effect of size.
pub const FLUID_SIZE_DOUBT: f64 = 0.3;
/// Below this N a dense liquid's shells of neighbours meet their own images, and that doubt grows as 1/N².
const SMALL_BOX: f64 = 250.0;
/// The S(0) of a dense liquid, which stands in at fixed volume.
const DENSE_LIQUID: f64 = 0.03;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Kind {
    Einstein { constant: f64, lattice: Phase },
    UhlenbeckFord { fluid: UhlenbeckFord, structure_factor: f64 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    kind: Kind,
    /// The model itself, in the state's mean box.
    pub plan: Plan,
}

/// A crystal's tail at one shear, as that of a box which has that shape.
fn at_shear(crystal: &Crystal, shear: [f64; 2]) -> Arc<Crystal> {
    let mut crystal = crystal.clone();
    if let Some(sum) = &mut crystal.lattice_sum {
        let by_shear = std::mem::take(&mut sum.tail.by_shear).into_iter().zip(shear);
        sum.tail.sampled[1] += by_shear.map(|([slope, curvature], x)| x * (slope + 0.5 * curvature * x)).sum::<f64>();
    }
    Arc::new(crystal)
}

impl Reference {
    /// Also gives the point's replicas, brought into that box.
    pub fn new(plan: &Plan, point: &StatePoint, phase: Phase, replicas: usize) -> (Self, Vec<Replica>) {
        let (total, temperature) = (point.averages(plan).chains.total, point.tuning.conditions.temperature);
        let (volume, n) = (total.mean(Sampled::Volume), plan.setup.system.model.particles() as f64);
        let mut parents: Vec<_> = point.alive().take(replicas).map(|member| member.replica.clone()).collect();
        let mean = |value: &dyn Fn(&Replica) -> f64| parents.iter().map(value).sum::<f64>() / parents.len() as f64;
        let shear = [0, 1].map(|k| mean(&|replica| replica.shear[k]));
        let kind = if phase.is_crystal() {
            Kind::Einstein {
                constant: temperature / mean(&|replica| vibration(&plan.setup.system.model, replica)),
                lattice: phase,
            }
        } else {
            let measured = n * total.covariance(Product::VolumeVolume) / volume.powi(2);
            let structure_factor = if plan.isobaric() { measured } else { DENSE_LIQUID };
            Kind::UhlenbeckFord { fluid: UhlenbeckFord::new(temperature, n / volume), structure_factor }
        };
        let crystal =
            parents[0].crystal.as_ref().filter(|_| phase.is_crystal()).map(|crystal| at_shear(crystal, shear));
        for parent in &mut parents {
            (parent.conditions.volume, parent.log_volume, parent.shear, parent.crystal) =
                (volume, 0.0, [0.0; 2], crystal.clone());
        }

        let mut setup = plan.setup.clone();
        setup.states = vec![State::at_volume(temperature, volume)];
        setup.system.dynamics = Dynamics::at_fixed_volume(Scheme::Hmc);
        setup.system.model.shape = setup.system.model.shape.sheared(shear);
        setup.system.seed = seed_of_part(setup.system.seed, point.state as u64);
        if !phase.is_crystal() {
            (setup.start, setup.starts_as_crystal) = (Start::Fluid, false);
        }
        let effort = Effort { replicas, ..Effort::default() };
        let plan = Plan { setup, effort, recording: Recording::default(), ..plan.clone() };
        (Self { kind, plan }, parents)
    }

    fn state(&self) -> State {
        self.plan.setup.states[0]
    }

    pub fn volume(&self) -> f64 {
        self.state().volume.unwrap_or(f64::NAN)
    }

    fn particles(&self) -> f64 {
        self.plan.setup.system.model.particles() as f64
    }

    /// λ at this `place` between 0 and 1, and its slope. A hard core changes a fluid most where it first appears, so there λ is
    /// the square.
    fn coupling(&self, place: f64) -> [f64; 2] {
        if matches!(self.kind, Kind::Einstein { .. }) { [place, 1.0] } else { [place * place, 2.0 * place] }
    }

    pub fn plan_at(&self, place: f64) -> Result<Plan> {
        let (mut plan, [coupling, _]) = (self.plan.clone(), self.coupling(place));
        let system = &mut plan.setup.system;
        plan.coupling = Some(match self.kind {
            Kind::Einstein { constant, .. } => {
                Coupling::Einstein(*system.springs.insert(Springs { coupling, constant }))
            }
            Kind::UhlenbeckFord { fluid, .. } => {
                system.model = fluid.mixed_with(&system.model, self.volume(), coupling);
                Coupling::UhlenbeckFord(fluid, coupling)
            }
        });
        plan.fit_to_states()?;
        plan.window = plan.window.min(plan.usual_window());
        let one_pack = plan.effort.replicas == ENOUGH_REPLICAS;
        plan.setup.system.expected.iter_mut().for_each(|expected| expected.one_pack = one_pack);
        Ok(plan)
    }

    /// A replica as it is to begin a node.
    pub fn start(&self, mut replica: Replica) -> Replica {
        if let Some(crystal) = &replica.crystal {
            return_to_sites(replica.sides(&self.plan.setup.system.model), &mut replica.positions, &crystal.sites);
        }
        replica
    }

    /// That of βA/N, from the mean of U − U₀.
    pub fn integrand(&self, place: f64, difference: Estimate) -> Estimate {
        difference.scaled(self.coupling(place)[1] / (self.particles() * self.state().temperature))
    }

    pub fn free_energy(&self, integral: Estimate, quadrature_error: f64) -> FreeEnergy {
        let (n, volume, temperature) = (self.particles(), self.volume(), self.state().temperature);
        let (own, to_limit) = match self.kind {
            Kind::Einstein { constant, lattice } => {
                let cells = if lattice == Phase::Hcp { 0.5 * n } else { n };
                let own = einstein::free_energy(n, constant / temperature, cells / volume);
                let limit = einstein::free_energy_for_limit(n, constant / temperature, lattice);
                (own, limit.map(|[limit, doubt]| Estimate::new(limit - own, doubt)))
            }
            Kind::UhlenbeckFord { fluid, structure_factor } => {
                let model = &self.plan.setup.system.model;
                // The tail puts the shift φ(r_c) back for a uniform fluid, where each particle has one neighbour fewer: itself.
                let is_uncut = model.cutoff_follows_box() && model.tail(volume).energy() != 0.0;
                let edge = model.energy_and_force(model.pair(0, 0), model.cutoff_at(model.pair(0, 0), volume)).0;
                let of_cutoff = if is_uncut { -0.5 * edge / temperature } else { 0.0 };
                let own = fluid.free_energy(n, structure_factor) + model.tail(volume).energy() / (n * temperature);
                (own, Some(Estimate::new(of_cutoff, FLUID_SIZE_DOUBT / n * (SMALL_BOX / n).max(1.0).powi(2))))
            }
        };
        let is_crystal = matches!(self.kind, Kind::Einstein { .. });
        FreeEnergy {
            is_crystal,
            volume: volume / n,
            value: Estimate::new(own + integral.mean, integral.error),
            quadrature_error: quadrature_error.hypot(if is_crystal { 0.0 } else { FREE_ENERGY_ERROR }),
            to_limit,
        }
    }
}
