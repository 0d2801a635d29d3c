//! The automatic friction, time step, λ and piston mass. The form of each rule is derived, and
//! its factor is empirical: docs/validation.md has the bias that they leave.

use crate::model::{CutoffRule, Model, Scales, Truncation};
use crate::scheme::{Dynamics, ParticleMove, VolumeMove};
use crate::stats::significant;
use crate::theory::least_volume;
use serde::{Deserialize, Serialize};

/// The bias in the density that the automatic step aims at, which leaves a margin below the promised 0.1%.
const AIMED_BIAS: f64 = 7e-4;
/// The automatic friction, in thermal speeds over the spacing, and the share of it that goes with a Metropolis barostat.
const FRICTION: f64 = 3.5;
const METROPOLIS_FRICTION: f64 = 0.65;
/// The least friction over the Einstein frequency. A liquid has 0.2.
const LEAST_DAMPING: f64 = 0.08;
/// The longest step of any scheme, over that of `langevin2`. BAOAB's positions are exact for a harmonic force, so its bias is
/// then no larger.
pub const LONGEST_STEP: f64 = 3.0;
/// The exponent n of [`Response`] in a Lennard-Jones fluid.
const USUAL_EXPONENT: f64 = 15.0;

/// A particle forgets its velocity over a third of the spacing or so. The energy would relax sooner with
/// more friction, but the control variates take its fluctuations out, and the structure relaxes sooner with less.
/// A cold solid's particles never get that far, and would keep their energy for hundreds of vibrations. So once the `response`
/// is measured, the friction is at least a share of its frequency.
pub fn friction(scales: &Scales, response: Option<Response>) -> f64 {
    let least = response.map_or(0.0, |response| LEAST_DAMPING * response.frequency);
    significant((FRICTION * scales.speed / scales.spacing).max(least), 2)
}

/// The control variates leave little of a crystal's error but the change of its energy between a run's ends, which counts as 1/γ.
pub fn crystal_friction(usual: f64, response: Response) -> f64 {
    /// Over the Einstein frequency. More gains nothing.
    const DAMPING: f64 = 0.3;
    significant(usual.max(DAMPING * response.frequency), 2)
}

/// A scheme's friction, from that of `langevin2`. A Metropolis barostat is the quicker, and leaves the structure as the slowest part.
pub fn scheme_friction(dynamics: Dynamics, base: f64) -> f64 {
    if dynamics.has_metropolis_test() { significant(METROPOLIS_FRICTION * base, 2) } else { base }
}

/// What the pilot measures of a state's response to the time step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Response {
    /// The Einstein frequency ω, from ω² = ⟨F²/m⟩/3kT.
    pub frequency: f64,
    /// S(0) = ρkTκ_T = N Var V/⟨V⟩², which is 1 in a gas and 0.03 in a cold liquid. Zero at fixed volume.
    pub structure_factor: f64,
    /// The n of the power law r⁻ⁿ whose forces would grow as these do when the box shrinks.
    pub exponent: f64,
}

impl Response {
    /// From the mean of F²/m and its slope by ln V. F² goes as V^(−2(n + 1)/3).
    pub fn new([square_force, slope]: [f64; 2], temperature: f64, structure_factor: f64) -> Self {
        let exponent = if square_force > 0.0 { -1.5 * slope / square_force - 1.0 } else { 0.0 };
        Self { frequency: (square_force / (3.0 * temperature)).sqrt(), structure_factor, exponent }
    }

    /// For a step whose bias does not matter, so that the compressibility does not shorten it.
    pub fn for_any_bias(self) -> Self {
        Self { structure_factor: 0.0, ..self }
    }

    /// The step's bias in the density, relative to that of a Lennard-Jones fluid.
    /// For a pure power law it is proportional to n. The power 1.5 also covers Mie's narrow 50–25 well.
    fn steepness(self) -> f64 {
        (self.exponent / USUAL_EXPONENT).max(1.0).powf(1.5)
    }

    /// By how much the barostat must be slower than usual. Its own bias goes as λ², and grows with
    /// the steepness and the compressibility too.
    pub fn barostat_margin(self) -> f64 {
        (self.steepness() * self.structure_factor.max(1.0)).sqrt()
    }
}

/// A cutoff makes the force jump by F. Crossing it at speed v makes an error of about F·v·Δt in
/// the energy, which must stay well below kT.
fn cutoff_dt(model: &Model, scales: &Scales, pressure: Option<f64>) -> f64 {
    /// That error, over kT.
    const CROSSING_ERROR: f64 = 0.14;
    // A box of a few particles fluctuates until `half-box` puts the cutoff in the core.
    let shrunk = scales.volume * (1.0 - (model.particles() as f64 + 1.0).sqrt().recip());
    let half_box = 0.5 * pressure.map_or(scales.volume, |pressure| shrunk.max(least_volume(model, pressure))).cbrt();
    let half_box = half_box * model.shape.shortest();
    let jump = |pair| match model.cutoff {
        _ if model.truncation == Truncation::ForceShift => 0.0,
        CutoffRule::HalfBox => model.energy_and_force(pair, half_box).1.max(0.0),
        CutoffRule::Fixed => model.energy_and_force(pair, pair.cutoff).1.abs(),
        CutoffRule::LiPeng | CutoffRule::Faces | CutoffRule::Scaled(_) => 0.0,
    };
    let pairs = model.species_pairs().filter(|&(a, b)| model.has_pair(a, b)).map(|(a, b)| model.pair(a, b));
    CROSSING_ERROR * scales.temperature / (pairs.map(jump).fold(0.0, f64::max) * scales.top_speed)
}

/// A step that follows every collision, and could be twice as long before a rare one breaks it.
fn stable_dt(scales: &Scales) -> f64 {
    /// ωΔt in a hard collision. Verlet's step fails at 2, and a rare collision may have half of that.
    const HARD_COLLISION: f64 = 0.4;
    /// The share of a force's range that a particle may cross in one step, so that it does not fly through unnoticed.
    const FLIGHT: f64 = 0.4;
    (HARD_COLLISION / scales.frequency)
        .min(1.0 / scales.rare_frequency)
        .min(FLIGHT * scales.force_range / scales.top_speed)
}

/// The step of `langevin2`, under the automatic `friction`. With no `response` it is one that is safe before anything is measured.
pub fn base_dt(
    model: &Model,
    scales: &Scales,
    pressure: Option<f64>,
    friction: f64,
    response: Option<Response>,
) -> f64 {
    /// ωΔt for the Einstein frequency. The step warms the positions by (ωΔt)²/4, which is then 0.16%.
    const EINSTEIN: f64 = 0.08;
    /// γΔt. At the automatic friction a particle then moves a twentieth of the spacing, which is what limits a weak potential.
    const DAMPING: f64 = 0.175;
    /// The same without forces. The thermostat is then exact, and only its coupling to the barostat limits the step.
    const FREE_DAMPING: f64 = 0.07;
    /// The most that a cutoff may shorten the step by. One inside the core would otherwise stop the particles altogether.
    const MOST_FOR_CUTOFF: f64 = 300.0;
    let stable = stable_dt(scales);
    let dt = response.map_or(0.5 * stable, |response| {
        // The step biases the density by about (ωΔt)² S(0).
        let unbiased = (AIMED_BIAS / (response.structure_factor * response.steepness())).sqrt();
        stable.min(EINSTEIN.min(unbiased) / response.frequency)
    });
    let highest_friction = model.frictions(friction).fold(0.0, f64::max);
    let dt = dt.min(if model.weights().is_some() { DAMPING } else { FREE_DAMPING } / highest_friction);
    significant(dt.min(cutoff_dt(model, scales, pressure).max(dt / MOST_FOR_CUTOFF)), 2)
}

/// A scheme's step, from that of `langevin2`. `friction` is the automatic one.
pub fn dt(model: &Model, dynamics: Dynamics, scales: &Scales, base: f64, friction: f64) -> f64 {
    /// Over N^⅕, this keeps about nine trajectories in ten in a liquid. The pilot goes on from it, by the acceptance.
    const TRAJECTORY: f64 = 7.5;
    /// Euler's step heats a mode of frequency ω by ω²h/γ. This share of γ·base² keeps that near 0.2% for ω·base = 0.08.
    const EULER: f64 = 0.25;
    /// Under a strong friction its other errors of first order take over.
    const MOST_FOR_EULER: f64 = 0.01;
    let lowest_friction = model.frictions(friction).fold(f64::MAX, f64::min);
    match dynamics.particle_move() {
        ParticleMove::Obabo => base,
        ParticleMove::Baoab => significant((LONGEST_STEP * base).min(2.0 * stable_dt(scales)), 2),
        ParticleMove::Trajectory => (TRAJECTORY / (model.particles() as f64).powf(0.2)).min(LONGEST_STEP) * base,
        ParticleMove::Euler => significant(base * (EULER * lowest_friction * base).min(MOST_FOR_EULER), 2),
    }
}

/// The box's stiffness ζ = −∂(V(P − P₀))/∂ln V at fixed s, and where it was measured.
#[derive(Clone, Copy)]
pub struct Stiffness {
    pub mean: f64,
    pub volume: f64,
}

impl Stiffness {
    /// λ·ζ·Δt for this λ, which must stay below 2 in an explicit barostat.
    pub fn stability_number(self, dynamics: Dynamics, lambda: f64, dt: f64) -> f64 {
        lambda * self.volume.powi(dynamics.exponent() - 2) * self.mean * dt
    }

    /// The largest λ that keeps the barostat's own error small, for a scheme's step `dt`. A step
    /// shorter than `base`, which is that of `langevin2` times any margin, gets no faster barostat.
    pub fn lambda(self, model: &Model, dynamics: Dynamics, scales: &Scales, dt: f64, base: f64) -> f64 {
        /// In a small system, one hard collision adds more to ζ than its mean. So many of them are allowed for, and at
        /// least so many kT, which is for soft particles.
        const COLLISIONS: f64 = 1.4;
        const LEAST_COLLISION: f64 = 5.0;
        /// The λ·ζ·Δt to aim at. Particles with cores rearrange, so the volume's true stiffness is far below ζ, and so is the error.
        const WITH_CORES: f64 = 0.25;
        const WITHOUT_CORES: f64 = 0.1;
        /// The same under a Metropolis test, whose move is made every fourth step. Rejection copes with most of a collision.
        const METROPOLIS: f64 = 0.3;
        const METROPOLIS_COLLISION: f64 = 0.1;
        /// The same for a piston, which must stay overdamped with a momentum that lasts ten steps.
        const PISTON: f64 = 0.05;
        /// A first-order step widens Var V by about half of λ·ζ·Δt.
        const FIRST_ORDER: f64 = 0.01;
        let collision = (COLLISIONS * scales.collision_stiffness).max(LEAST_COLLISION * scales.temperature);
        let target = if model.has_core() { WITH_CORES } else { WITHOUT_CORES };
        let (rate, collision) = match dynamics.volume_move() {
            VolumeMove::PredictorCorrector => (target / dt.max(base), collision),
            VolumeMove::Metropolis => (METROPOLIS / dt, METROPOLIS_COLLISION * collision),
            VolumeMove::Piston => (PISTON / dt.max(base), collision),
            VolumeMove::Euler => ((FIRST_ORDER / dt).min(target / base), collision),
        };
        significant(rate / (self.mean.max(0.0) + collision) * self.volume.powi(2 - dynamics.exponent()), 2)
    }
}

/// A piston whose momentum relaxes in ten steps, 1/γ(V) = λVᵃ being its mobility.
pub fn piston_mass(dynamics: Dynamics, lambda: f64, dt: f64, volume: f64) -> f64 {
    significant(10.0 * dt / (lambda * volume.powi(dynamics.exponent())), 2)
}
