//! Integration schemes, as lists of stages. A stage is written once per back end, in
//! `crates/cpu/src/stages/` and `shaders/`; `stages/mod.rs` there and `src/gpu/program.rs` map each to its functions.
//!
//! In Leimkuhler and Matthews' letters, the drift is A, the kick B and the thermostat O. `langevin2`
//! is then OBABO with the barostat in the middle of A, and `metropolis` is BAOAB.

use serde::{Deserialize, Serialize};

/// The part of a step that a stage covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    FirstHalf,
    SecondHalf,
    Whole,
}

impl Span {
    #[inline(always)]
    pub fn fraction(self) -> f64 {
        if self == Self::Whole { 1.0 } else { 0.5 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// p ← c·p + √((1 − c²) m kT) z, with c = e^(−γh).
    Thermostat(Span),
    /// p ← p + ½h·f.
    Kick,
    /// The same with another share of h than ½.
    UnevenKick(f64),
    /// r ← r + h·p/m.
    Drift(Span),
    /// Sums the kinetic energy.
    Kinetic,
    /// The pair pass, with forces.
    Forces,
    /// The pair pass, for the virial alone.
    Virial,
    /// x* = x + h·b(x) + ξ, for x = ln V with its drift b and its noise ξ.
    Predict,
    /// The virial at x*, for the positions of the last [`Stage::Virial`].
    PredictedVirial,
    /// x′ = x + ½h(b(x) + b(x*)) + ξ.
    Correct,
    /// Finds V′ by Euler–Maruyama, for [`Stage::Rescale`] to apply.
    EulerVolume,
    /// Scheme II's factors, from the volume's path at ⅓ and ⅔ of the step.
    Thirds,
    /// The Euler–Maruyama step of r and p.
    Euler,
    Rescale,
    PistonThermostat(Span),
    /// q ← q + ½h(W/3V − P₀).
    PistonKick,
    /// q ← q + h·2K/3V.
    PistonPush,
    /// V ← V + ½h·q/M.
    PistonDrift,
    /// Sets the forces aside, and proposes a Langevin move of ln V at fixed s and p.
    Propose,
    /// The Metropolis test, which keeps the proposal or puts everything back.
    Accept,
    /// Keeps the particles and their energies, for [`Stage::TestTrajectory`].
    Remember,
    /// The Metropolis test of all that was done since, which keeps it or goes back with reversed momenta.
    TestTrajectory,
    /// For a crystal: adds to the tally of Clausius's virial theorem, and moves the particles' centre back to that of their sites.
    Clausius,
    /// Checks the bounds, and adds the observables to the sums.
    Observe,
}

/// The integrator.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Scheme {
    /// Li and Peng's second-order sampler, which keeps the volume positive.
    Langevin2,
    /// Their scheme I: Euler–Maruyama throughout.
    Euler,
    /// Their scheme II, which rescales by the volume at ⅓ and ⅔ of the step.
    EulerThirds,
    /// The second-order splitting, with a first-order barostat.
    Trotter,
    /// A piston with a mass.
    Piston,
    /// BAOAB, with Metropolis-adjusted moves of the volume. It reaches a loose target soonest.
    Metropolis,
    /// Hybrid Monte Carlo: short trajectories under a Metropolis test, so that the step leaves no bias.
    /// Each of its steps is one trajectory and one move of the volume.
    Hmc,
}

/// The volume's mobility λVᵃ.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Barostat {
    /// a = 2, so that ln V has additive noise.
    LogVolume,
    /// a = 1: Bernetti and Bussi's stochastic cell rescaling.
    CellRescale,
    /// a = 0.
    Constant,
}

/// Whether the box's three sides move together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PressureCoupling {
    /// The box keeps its shape.
    #[default]
    Isotropic,
    /// Each side moves by itself, and the angles stay right. Only a crystal holds such a box.
    Anisotropic,
}

/// How a scheme moves the particles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParticleMove {
    /// A Verlet step between two halves of the thermostat.
    Obabo,
    /// A Verlet step with the whole thermostat in its middle.
    Baoab,
    Euler,
    /// Several Verlet steps under a Metropolis test, so that the step leaves no bias.
    Trajectory,
}

/// How a scheme moves the volume.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VolumeMove {
    PredictorCorrector,
    Euler,
    Piston,
    Metropolis,
}

/// A scheme, with its barostat. Having none is what a fixed volume means, everywhere.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dynamics {
    pub scheme: Scheme,
    pub barostat: Option<Barostat>,
    #[serde(default)]
    pub coupling: PressureCoupling,
}

impl Dynamics {
    /// Steps per round of [`Dynamics::occasional`]. A power of two.
    pub const PERIOD: u64 = 4;

    /// The mobility of each shear over that of ln V. With it, the three sides have like and independent noises.
    pub const SHEAR_MOBILITY: f64 = 1.0 / 3.0;

    pub fn at_fixed_volume(scheme: Scheme) -> Self {
        Self { scheme, barostat: None, coupling: PressureCoupling::Isotropic }
    }

    pub fn is_anisotropic(self) -> bool {
        self.coupling == PressureCoupling::Anisotropic
    }

    pub fn is_isobaric(self) -> bool {
        self.barostat.is_some()
    }

    /// What sets the scheme apart. Its order, its automatic settings and its control variates follow from these two,
    /// so nothing outside this file asks which scheme it is.
    fn moves(self) -> (ParticleMove, VolumeMove) {
        match self.scheme {
            Scheme::Langevin2 => (ParticleMove::Obabo, VolumeMove::PredictorCorrector),
            Scheme::Trotter => (ParticleMove::Obabo, VolumeMove::Euler),
            Scheme::Piston => (ParticleMove::Obabo, VolumeMove::Piston),
            Scheme::Euler | Scheme::EulerThirds => (ParticleMove::Euler, VolumeMove::Euler),
            Scheme::Metropolis => (ParticleMove::Baoab, VolumeMove::Metropolis),
            Scheme::Hmc => (ParticleMove::Trajectory, VolumeMove::Metropolis),
        }
    }

    pub fn particle_move(self) -> ParticleMove {
        self.moves().0
    }

    /// At fixed volume, the one that it would make.
    pub fn volume_move(self) -> VolumeMove {
        self.moves().1
    }

    /// Whether it accepts or rejects its moves, which takes a potential energy.
    pub fn has_metropolis_test(self) -> bool {
        self.volume_move() == VolumeMove::Metropolis
    }

    pub fn has_piston(self) -> bool {
        self.volume_move() == VolumeMove::Piston
    }

    /// Whether it samples the ensemble with no bias at any step.
    pub fn is_exact(self) -> bool {
        self.particle_move() == ParticleMove::Trajectory
    }

    /// Whether it moves ln V with additive noise, and so takes only [`Barostat::LogVolume`].
    pub fn moves_log_volume(self) -> bool {
        matches!(self.volume_move(), VolumeMove::PredictorCorrector | VolumeMove::Metropolis)
    }

    /// Whether a step reads the particles' normals of both its halves, or only those of the first.
    pub fn takes_noise_in_halves(self) -> bool {
        matches!(self.particle_move(), ParticleMove::Obabo | ParticleMove::Euler)
    }

    /// One step.
    #[rustfmt::skip]
    pub fn stages(self) -> &'static [Stage] {
        use Span::{FirstHalf, SecondHalf, Whole};
        use Stage::*;
        match (self.scheme, self.barostat) {
            (Scheme::Metropolis, _) => &[
                Kick, Drift(FirstHalf), Thermostat(Whole), Kinetic, Drift(SecondHalf), Forces, Clausius, Kick, Observe,
            ],
            (Scheme::Hmc, _) => &[Thermostat(Whole), Kinetic, Remember],
            (_, None) => &[
                Thermostat(FirstHalf), Kick, Drift(Whole), Forces, Clausius, Kick, Thermostat(SecondHalf), Kinetic, Observe,
            ],
            (Scheme::Langevin2, _) => &[
                Thermostat(FirstHalf), Kick, Drift(FirstHalf),
                Kinetic, Virial, Predict, PredictedVirial, Correct,
                Drift(SecondHalf), Forces, Clausius, Kick, Thermostat(SecondHalf), Kinetic, Observe,
            ],
            (Scheme::Trotter, _) => &[
                EulerVolume, Thermostat(FirstHalf), Kick, Drift(FirstHalf), Rescale,
                Drift(SecondHalf), Forces, Clausius, Kick, Thermostat(SecondHalf), Kinetic, Observe,
            ],
            (Scheme::Euler, _) => &[EulerVolume, Euler, Rescale, Forces, Clausius, Kinetic, Observe],
            (Scheme::EulerThirds, _) => &[EulerVolume, Thirds, Euler, Rescale, Forces, Clausius, Kinetic, Observe],
            (Scheme::Piston, _) => &[
                Thermostat(FirstHalf), Kick, Kinetic, PistonThermostat(FirstHalf), PistonKick,
                PistonDrift, PistonPush, Drift(Whole), PistonDrift, Forces, Clausius, Kick, Thermostat(SecondHalf), Kinetic, PistonKick, PistonThermostat(SecondHalf), Observe,
            ],
        }
    }

    /// Under `hmc`, the trajectory's time steps follow [`Dynamics::stages`], and this follows them.
    pub fn end_of_trajectory(self) -> Option<&'static [Stage]> {
        use Stage::*;
        let end: &[Stage] = match self.barostat {
            Some(_) => &[Kinetic, TestTrajectory, Propose, Forces, Accept, Clausius, Kinetic, Observe],
            None => &[Kinetic, TestTrajectory, Clausius, Kinetic, Observe],
        };
        (self.particle_move() == ParticleMove::Trajectory).then_some(end)
    }

    /// What follows every [`Dynamics::PERIOD`]th step.
    pub fn occasional(self) -> &'static [Stage] {
        match (self.scheme, self.barostat) {
            (Scheme::Metropolis, Some(_)) => &[Stage::Propose, Stage::Forces, Stage::Accept],
            _ => &[],
        }
    }

    /// Samples are taken at the multiples of this step, and at the end of each window; each counts for the steps
    /// since the last. Nothing decorrelates in so few steps, and the others need no energy or virial at their end.
    pub fn steps_per_observation(self) -> u64 {
        if matches!(self.scheme, Scheme::Langevin2 | Scheme::Metropolis) { Self::PERIOD } else { 1 }
    }

    /// The weak order in Δt.
    pub fn order(self) -> i32 {
        if self.volume_move() == VolumeMove::Euler { 1 } else { 2 }
    }

    /// The exponent a of the mobility; 2 where it has no use.
    pub fn exponent(self) -> i32 {
        match self.barostat {
            Some(Barostat::LogVolume) | None => 2,
            Some(Barostat::CellRescale) => 1,
            Some(Barostat::Constant) => 0,
        }
    }
}
