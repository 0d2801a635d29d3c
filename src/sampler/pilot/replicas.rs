//! The pilot's few replicas. Whatever the run's scheme, they run `metropolis`, which is the quickest, or `langevin2` where there is
//! no energy to test by. Their friction, step and λ follow their state as it changes.

use crate::batch::{Cause, Conditions, Evaluated, Replica, System, Trace};
use crate::engine::{Engine, Kernels};
use crate::error::{Error, Result};
use crate::model::{Profile, Scales};
use crate::notice::Monitor;
use crate::plan::{Setup, State};
use crate::random::Stream;
use crate::sampler::plan::WINDOW;
use crate::sampler::rules::{self, Response, Stiffness};

/// A probe moves ln V so far each way.
const PROBE_STEP: f64 = 0.002;
/// The particles that are evaluated, and the work in the units of `Model::step_cost` that is stepped, between two looks for a
/// signal. Each is about a tenth of a second.
const PARTICLES_AT_ONCE: usize = 200_000;
const WORK_AT_ONCE: f64 = 2e8;
/// ln V may drift by so much in a step.
const MOST_DRIFT: f64 = 0.005;
/// Beyond this |ln(V/V₀)|, V₀ is moved, so that f32 keeps its digits for the fluctuations.
const FAR_FROM_BASE: f64 = 0.5;
/// A replica that is so many times denser than the mean has condensed, and the step must suit it.
const CONDENSED: f64 = 3.0;
/// λ·ζ·Δt aims at 0.25, so a replica is still far from unstable if the mean stiffness is this share of its own.
const OWN_STIFFNESS: f64 = 0.4;

/// What the pilots of one job share.
#[derive(Clone, Copy)]
pub struct PilotInputs<'a> {
    pub setup: &'a Setup,
    pub profile: &'a Profile,
    pub engine: &'a Engine,
    pub monitor: Monitor<'a>,
}

#[derive(Clone)]
pub struct Pilot<'a> {
    pub inputs: PilotInputs<'a>,
    pub system: System,
    pub state: State,
    pub replicas: Vec<Replica>,
    pub(super) engine: Engine,
    pub(super) step: u64,
    /// Once it is measured, the start's heat is gone, and the scheme takes its full step.
    pub(super) response: Option<Response>,
    /// Under no pressure or under tension, the volume beyond which a replica has come apart.
    pub(super) cavitation_volume: Option<f64>,
    /// Whether all replicas were lost in one call, some of them in that way or by leaving their phase. They are then left as they were just before.
    pub(super) came_apart: bool,
    /// Whether any of those was lost by its shear.
    pub(super) has_lost_shape: bool,
    /// Whether the last round found a perfect lattice settled off its sites.
    pub(super) is_distorted: bool,
}

/// What two pair passes at nearby volumes tell of the replicas.
pub struct Probe {
    /// Each replica's stiffness ζ.
    stiffnesses: Vec<f64>,
    pub stiffness: Stiffness,
    /// The mean of V(P − P₀) + kT, which drives ln V.
    pub force: f64,
    /// The mean of F²/m over the particles, and its slope by ln V.
    pub square_force: [f64; 2],
}

pub(super) fn evaluated(replica: &Replica) -> Result<&Evaluated> {
    replica.evaluated.as_ref().ok_or_else(|| Error::Run("a device returned a replica without its forces".into()))
}

/// A replica with the parent's positions, box and sites, and momenta of its own.
pub fn child(parent: &Replica, system: &System, stream: Stream, conditions: Conditions) -> Replica {
    let log_volume = parent.log_volume + (parent.conditions.volume / conditions.volume).ln();
    let child = Replica::new(system, stream, conditions, log_volume, parent.positions.clone());
    Replica { crystal: parent.crystal.clone(), ..child.with_shear(parent.shear) }
}

pub struct Retuned {
    pub probe: Probe,
    /// Whether the box is so far from equilibrium that [`MOST_DRIFT`] limits λ.
    pub is_held_back: bool,
}

impl Pilot<'_> {
    /// `None` at fixed volume.
    pub fn pressure(&self) -> Option<f64> {
        self.inputs.setup.pressure(&self.state)
    }

    /// The geometric mean of the replicas' volumes.
    pub fn volume(&self) -> f64 {
        (self.replicas.iter().map(|replica| replica.volume().ln()).sum::<f64>() / self.replicas.len() as f64).exp()
    }

    pub fn scales_at(&self, volume: f64) -> Scales {
        self.inputs.profile.scales(self.state.temperature, self.pressure(), volume)
    }

    /// See [`crate::batch::TestParticles::cores`].
    pub fn cores(&self, volume: f64) -> Vec<f64> {
        self.inputs.profile.cores(&self.scales_at(volume), self.system.model.species.len())
    }

    /// The step of `langevin2` at these scales, under the automatic `friction`.
    pub fn base_dt(&self, scales: &Scales, friction: f64, response: Option<Response>) -> f64 {
        rules::base_dt(&self.system.model, scales, self.pressure(), friction, response)
    }

    /// Replica number `number` of a run: the positions and volume of one of these, with momenta of its own.
    pub fn descendant(&self, system: &System, stream: Stream, number: usize, conditions: Conditions) -> Replica {
        child(&self.replicas[number % self.replicas.len()], system, stream, conditions)
    }

    /// Evaluates a few replicas at a time, so that a signal is heard between large ones.
    pub(super) fn evaluate(&self, engine: &Engine, system: &System, replicas: &[Replica]) -> Result<Vec<Replica>> {
        engine.prepare(system, vec![Kernels::Forces], false).wait(self.inputs.monitor)?;
        let mut found = Vec::new();
        for replicas in replicas.chunks((PARTICLES_AT_ONCE / system.model.particles()).max(1)) {
            self.inputs.monitor.report("tuning", 0.0, None)?;
            found.extend(engine.evaluate(system, replicas.to_vec())?);
        }
        Ok(found)
    }

    pub fn probe(&self) -> Result<Probe> {
        let (count, mut works, mut squares) = (self.replicas.len() as f64, [Vec::new(), Vec::new()], [0.0; 2]);
        for ((works, square), log_volume) in works.iter_mut().zip(&mut squares).zip([-PROBE_STEP, PROBE_STEP]) {
            let rescaled =
                |replica: &Replica| Replica { log_volume: replica.log_volume + log_volume, ..replica.clone() };
            let rescaled: Vec<_> = self.replicas.iter().map(rescaled).collect();
            for replica in self.evaluate(&self.engine, &self.system, &rescaled)? {
                let found = evaluated(&replica)?;
                let kinetic = found.kinetic * (-2.0 / 3.0 * replica.log_volume).exp();
                works.push((2.0 * kinetic + found.sums.virial) / 3.0 - replica.conditions.pressure * replica.volume());
                for (force, species) in found.forces.iter().zip(self.system.model.members()) {
                    *square += force.iter().map(|f| f * f).sum::<f64>()
                        / (species.mass * count * self.inputs.profile.particles);
                }
            }
        }
        let stiffnesses: Vec<_> = works[0].iter().zip(&works[1]).map(|(a, b)| (a - b) / (2.0 * PROBE_STEP)).collect();
        let volume = self.replicas.iter().map(Replica::volume).sum::<f64>() / count;
        Ok(Probe {
            stiffness: Stiffness { mean: stiffnesses.iter().sum::<f64>() / count, volume },
            stiffnesses,
            force: works.concat().iter().sum::<f64>() / (2.0 * count) + self.state.temperature,
            square_force: [0.5 * (squares[0] + squares[1]), (squares[1] - squares[0]) / (2.0 * PROBE_STEP)],
        })
    }

    /// Sets the friction, the step and λ for the state of the moment.
    pub fn retune(&mut self) -> Result<Retuned> {
        let volume = self.volume();
        self.inputs.setup.check_volume(volume)?;
        if (volume / self.replicas[0].conditions.volume).ln().abs() > FAR_FROM_BASE {
            self.replicas.iter_mut().for_each(|replica| replica.rebase(volume));
        }
        let least = self.replicas.iter().map(Replica::volume).fold(f64::MAX, f64::min);
        let scales = self.scales_at(volume.min(CONDENSED * least));
        let (model, dynamics, probe) = (&self.system.model, self.system.dynamics, self.probe()?);
        let usual = rules::friction(&self.scales_at(volume), self.response);
        let (friction, careful) = (rules::scheme_friction(dynamics, usual), self.base_dt(&scales, usual, None));
        let dt = self.response.map_or(careful, |response| {
            rules::dt(model, dynamics, &scales, self.base_dt(&scales, usual, Some(response.for_any_bias())), friction)
                .max(careful)
        });
        let stable = |mean: f64| Stiffness { mean, ..probe.stiffness }.lambda(model, dynamics, &scales, dt, dt);
        let drift_limited = MOST_DRIFT / (probe.force.abs() * dt);
        for (replica, stiffness) in self.replicas.iter_mut().zip(&probe.stiffnesses) {
            let lambda = stable(probe.stiffness.mean.max(OWN_STIFFNESS * stiffness)).min(drift_limited);
            replica.conditions = Conditions { friction, dt, lambda, ..replica.conditions };
        }
        // Thermal noise alone gives a force of about √(ζ·kT).
        let pushed = probe.force.powi(2) > probe.stiffness.mean * self.state.temperature;
        let is_held_back = drift_limited < stable(probe.stiffness.mean) && pushed;
        Ok(Retuned { probe, is_held_back })
    }

    /// Takes a whole number of windows, and returns each replica's trace. One that is lost has none,
    /// and is replaced by a copy of another. If all have cavitated or left their phase, it sets `came_apart` and returns nothing.
    pub fn advance(&mut self, steps: u64) -> Result<Vec<Option<Trace>>> {
        self.engine.prepare(&self.system, vec![Kernels::Steps], false).wait(self.inputs.monitor)?;
        let mut batch = self.engine.batch(&self.system, &self.replicas, self.step)?;
        let affordable = (WORK_AT_ONCE / (self.system.step_cost(self.volume()) * self.replicas.len() as f64)) as u64;
        let length = 1 << affordable.clamp(1, u64::from(WINDOW)).ilog2();
        let mut traces: Vec<_> = self.replicas.iter().map(|_| Trace::default()).collect();
        let mut left = steps / length;
        while left > 0 {
            self.inputs.monitor.report("tuning", 0.0, None)?;
            let count = (affordable / length).clamp(1, left);
            for (trace, more) in traces.iter_mut().zip(batch.advance(count as usize, length as u32)?) {
                trace.windows.extend(more.windows);
                trace.fault = more.fault;
            }
            left -= count;
        }
        self.step += steps;
        let has_left = |volume: f64| {
            self.cavitation_volume.is_some_and(|limit| volume > limit)
                || self.state.phase.is_some_and(|phase| !phase.holds(volume))
        };
        let apart = |trace: &Trace| trace.windows.iter().any(|window| has_left(window.volume));
        let cause =
            |trace: &Trace| if apart(trace) { Some(Cause::Cavitated) } else { trace.fault.map(|fault| fault.cause) };
        let causes: Vec<_> = traces.iter().map(cause).collect();
        let sound: Vec<_> = (0..causes.len()).filter(|&k| causes[k].is_none()).collect();
        if sound.is_empty() {
            self.has_lost_shape = causes.contains(&Some(Cause::LostShape));
            self.came_apart = self.has_lost_shape || causes.contains(&Some(Cause::Cavitated));
            return if self.came_apart {
                Ok(Vec::new())
            } else {
                Err(Error::Run(format!(
                    "the pilot run was lost: {}. Check the potential and the units, or start nearer the answer with `volume`",
                    causes[0].map_or("", Cause::describe)
                )))
            };
        }
        self.replicas = batch.save(0..self.replicas.len())?;
        for k in (0..causes.len()).filter(|&k| causes[k].is_some()) {
            let copy = self.replicas[sound[k % sound.len()]].clone();
            self.replicas[k] = Replica { stream: self.replicas[k].stream, ..copy };
        }
        Ok(traces.into_iter().zip(causes).map(|(trace, cause)| cause.is_none().then_some(trace)).collect())
    }
}
