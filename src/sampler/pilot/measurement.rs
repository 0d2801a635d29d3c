//! What a pilot measures, as plain data. The run's settings follow from this and the plan alone.

use crate::batch::{Cause, Conditions};
use crate::model::Scales;
use crate::sampler::rules::{Response, Stiffness};
use crate::stats::Moments;

/// What one round found.
#[derive(Clone, Copy)]
pub struct Round {
    pub steps: u64,
    pub moments: Moments,
    pub stiffness: Stiffness,
    pub response: Response,
    /// The longer autocorrelation time of the volume and the energy.
    pub correlation_time: f64,
    /// Whether the round was long beside that time, and showed no drift.
    pub stationary: bool,
    /// The time since the volume last changed much, and the time that particles took to pass their neighbours.
    pub elapsed: f64,
    pub diffusion_time: Option<f64>,
    /// The steps that diffusion and collisions will still take, by their pace so far. Zero once
    /// the particles have mixed, or if they stay the crystal that they started as.
    pub steps_to_mix: f64,
}

/// The pilot's replicas at one volume.
#[derive(Clone, Copy)]
pub struct AtVolume {
    pub volume: f64,
    pub scales: Scales,
    pub stiffness: Stiffness,
    /// The pilot's own.
    pub conditions: Conditions,
    /// Under no pressure or under tension, the volume beyond which a replica has come apart.
    pub cavitation_volume: Option<f64>,
    /// Whether all did, or all left the phase that a method gave them, by boiling or by condensing.
    pub came_apart: bool,
    /// Whether they are crystals near their sites.
    pub has_sites: bool,
}

/// The start that the user gave, if the run is to begin there.
#[derive(Clone, Copy)]
pub struct UserStart {
    pub at: AtVolume,
    /// The mean of V(P − P₀) + kT, which drives ln V.
    pub force: f64,
}

#[derive(Clone, Copy)]
pub struct Measurement {
    /// Where the pilot ended.
    pub settled: AtVolume,
    /// Its last round. There is none if the run is too brief for one, or the replicas came apart.
    pub round: Option<Round>,
    /// That round's, or else that of the forces alone.
    pub response: Response,
    /// The length of the last round that was begun, and whether the time limit ended the rounds.
    pub round_steps: u64,
    pub cut_short: bool,
    /// Under `hmc`, the step that keeps the right share of the trajectories.
    pub trajectory_dt: Option<f64>,
    pub user_start: Option<UserStart>,
    /// Whether the replicas ended as crystals that were meant as such.
    pub is_crystal: bool,
    /// Why there is to be no run, if so.
    pub lost: Option<Cause>,
}

/// The factor by which a condensed phase's volume must grow to count as having come apart. It is four times any
/// fluctuation of a liquid, whose relative size is below 0.5/√N, and a third more.
pub fn cavitation_factor(particles: usize) -> f64 {
    (0.3 + 2.0 / (particles as f64).sqrt()).exp()
}
