//! One state point's settings, as its pilot chose them, with what was measured on the way.

use super::plan::Plan;
use super::rules::Response;
use crate::batch::{Cause, Conditions, System};
use crate::plan::zero_if_absent;
use crate::scheme::VolumeMove;
use serde::{Deserialize, Serialize};

/// A run does not stop on its error before it has the second count of independent samples, so that the error's own error is
/// small. One that would then be beyond its target by more than that factor may stop sooner, down to the first.
const LEAST_SAMPLES: [f64; 2] = [100.0, 200.0];
const BEYOND_TARGET: f64 = 4.0;
/// It first looks at this multiple of them, lest the looks select runs whose scatter is small by chance. Each replica then has
/// at least so many autocorrelation times, for the test of drift.
const FIRST_LOOK: f64 = 1.25;
const LEAST_CORRELATIONS: f64 = 4.0;
/// The autocorrelation time in steps, where the pilot has not measured it.
const UNMEASURED_CORRELATION: f64 = 128.0;

/// For this `variance`, which is Var V/⟨V⟩².
fn least_samples(target: f64, variance: f64) -> f64 {
    (variance * (BEYOND_TARGET / target).powi(2)).clamp(LEAST_SAMPLES[0], LEAST_SAMPLES[1])
}

/// The independent samples that this target will take. Control variates about halve the variance.
pub fn samples_for(target: f64, variance: f64) -> f64 {
    (0.5 * variance / target.powi(2)).max(FIRST_LOOK * least_samples(target, variance))
}

/// The control variates. A replica that happened to be a little too hot, or at too high a pressure, knows it, and that part
/// of its error can be taken out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Controls {
    #[default]
    None,
    /// Sums of the noise itself, whose mean is zero at any step.
    Noise,
    /// ⟨K⟩ = 3NkT/2 and ⟨V(P − P₀)⟩ = −kT. They are exact under `hmc`, and all but exact under BAOAB.
    Equipartition,
}

impl Controls {
    pub fn of(system: &System) -> Self {
        match system.dynamics.volume_move() {
            // The free gas is a test of the sampler, which the controls would turn into an identity.
            _ if system.model.weights().is_none() => Self::None,
            VolumeMove::PredictorCorrector | VolumeMove::Piston => Self::Noise,
            VolumeMove::Metropolis => Self::Equipartition,
            VolumeMove::Euler => Self::None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub conditions: Conditions,
    pub equilibration: u64,
    /// The autocorrelation time in steps, if the pilot went far enough to measure it.
    pub correlation_steps: Option<f64>,
    /// What the automatic λ and step are, for messages.
    pub safe_lambda: f64,
    #[serde(default, deserialize_with = "zero_if_absent")]
    pub safe_dt: f64,
    /// The volume's likely mean and spread, to size histograms.
    pub volume: f64,
    pub spread: f64,
    /// The length of the pilot's last round.
    pub pilot_steps: u64,
    /// Whether the time limit ended the pilot, so that run.toml must record `pilot_steps`.
    #[serde(rename = "hurried")]
    pub cut_short: bool,
    /// Under no pressure or under tension, the volume beyond which a replica has come apart.
    #[serde(default)]
    pub cavitation_volume: Option<f64>,
    /// The time for which the replicas' parents were at this state, and whether they passed their
    /// neighbours in it.
    #[serde(default)]
    pub pilot_time: f64,
    #[serde(default)]
    pub pilot_diffused: bool,
    /// Zero if there are no collisions to wait for.
    #[serde(default)]
    pub collision_time: f64,
    /// What the step's bias is estimated from: the forces, and the barostat's λ·ζ·Δt.
    #[serde(default)]
    pub response: Option<Response>,
    #[serde(default)]
    pub stability_number: f64,
    /// By how much the step was shortened to meet the target error; 1 if not at all.
    #[serde(default)]
    pub shortening: f64,
    #[serde(default)]
    pub controls: Controls,
    /// Whether it is a crystal on whose sites each replica has the species in a random arrangement of its own.
    #[serde(default)]
    pub is_random_alloy: bool,
    /// Whether its replicas stay near their sites, and so run as [`Plan::system`] has it for crystals.
    #[serde(default)]
    pub has_sites: bool,
    /// Why its replicas are not to be sampled at all, if the pilot found that.
    #[serde(default)]
    pub lost: Option<Cause>,
}

impl Tuning {
    /// The time that one step of the scheme covers.
    pub fn step_time(&self, plan: &Plan) -> f64 {
        self.conditions.dt * f64::from(plan.setup.system.verlet_steps())
    }

    /// Var V/⟨V⟩², as the pilot found it.
    pub fn variance(&self) -> f64 {
        (self.spread / self.volume).powi(2)
    }

    pub fn least_samples(&self, plan: &Plan, target: f64) -> f64 {
        least_samples(target, if plan.isobaric() { self.variance() } else { f64::INFINITY })
    }

    /// The steps after which the replicas first look at their error. An independent sample takes two autocorrelation times.
    pub fn first_look(&self, plan: &Plan, target: f64) -> f64 {
        let of_each = FIRST_LOOK * self.least_samples(plan, target) / plan.effort.replicas as f64;
        self.correlation_steps.unwrap_or(UNMEASURED_CORRELATION) * (2.0 * of_each).max(LEAST_CORRELATIONS)
    }

    /// The same at half the step.
    pub fn halved(self) -> Self {
        Self {
            conditions: Conditions { dt: 0.5 * self.conditions.dt, ..self.conditions },
            equilibration: 2 * self.equilibration,
            correlation_steps: self.correlation_steps.map(|steps| 2.0 * steps),
            stability_number: 0.5 * self.stability_number,
            ..self
        }
    }
}
