//! The pilot's way to equilibrium: first the box is eased there, and then rounds of doubling length
//! measure how fast the state decorrelates.

use super::replicas::{Pilot, WINDOW};
use crate::error::Result;
use crate::model::Position;
use crate::plan::Start;
use crate::sampler::rules::{Response, Stiffness};
use crate::sampler::{ENERGY, VOLUME, mixing};
use crate::stats::{Blocks, Chains, Moments, Product, Sampled};

pub const FIRST_ROUND: u64 = 512;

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

/// A pilot from one starting volume.
pub struct Trial<'a> {
    pub pilot: Pilot<'a>,
    pub start_volume: f64,
    pub last: Option<Round>,
    /// The positions and the volume from which displacements are counted.
    origin: Option<(Vec<Vec<Position>>, f64)>,
    elapsed: f64,
    diffusion_time: Option<f64>,
}

impl<'a> Trial<'a> {
    pub fn new(pilot: Pilot<'a>) -> Self {
        Self { start_volume: pilot.volume(), pilot, last: None, origin: None, elapsed: 0.0, diffusion_time: None }
    }

    /// Takes 128 steps at a time, retuned every 32, until ln V moves by less than 0.01 beyond its noise.
    /// At 0.5% a step, 64 such groups can cross any distance that f32 holds.
    pub fn settle(&mut self) -> Result<()> {
        let pilot = &mut self.pilot;
        let log_volumes =
            |pilot: &Pilot| pilot.replicas.iter().map(|replica| replica.volume().ln()).collect::<Vec<_>>();
        for group in 0..64 {
            let (before, mut far) = (log_volumes(pilot), false);
            for _ in 0..4 {
                far |= pilot.retune()?.1;
                pilot.advance(2 * u64::from(WINDOW))?;
            }
            let moves: Vec<_> = log_volumes(pilot).iter().zip(before).map(|(now, before)| now - before).collect();
            let (count, mean) = (moves.len() as f64, moves.iter().sum::<f64>() / moves.len() as f64);
            let noise = moves.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
            if pilot.cavitated || (group > 0 && !far && mean.abs() < 0.01 + 2.0 * noise) {
                break;
            }
        }
        Ok(())
    }

    /// Displacements count only at the final density, since a gas that mixes may condense to a glass.
    /// A change of 0.3 in ln V, beyond its fluctuations, starts the count again.
    fn keep_origin(&mut self) {
        let (volume, noise) = (self.pilot.volume(), self.pilot.job.profile.particles.sqrt().recip());
        if self.origin.as_ref().is_none_or(|(_, then)| (volume / then).ln().abs() > 0.3 + 2.0 * noise) {
            self.origin = Some((self.pilot.replicas.iter().map(|replica| replica.positions.clone()).collect(), volume));
            (self.elapsed, self.diffusion_time) = (0.0, None);
        }
    }

    fn time_to_mix(&mut self) -> f64 {
        let (pilot, Some((origin, _))) = (&self.pilot, &self.origin) else { return 0.0 };
        if pilot.job.profile.pairs.is_empty() {
            return 0.0;
        }
        let now = || pilot.replicas.iter().map(|replica| &replica.positions[..]);
        let pairs: Vec<_> = origin.iter().map(Vec::as_slice).zip(now()).collect();
        let moved = mixing::square_displacement(&pilot.system.model, &pairs);
        let friction = pilot.system.model.frictions(pilot.replicas[0].conditions.friction).fold(0.0, f64::max);
        let collision_time = pilot.scales_at(pilot.volume()).collision_time(friction);
        if moved >= 1.0 {
            self.diffusion_time.get_or_insert(self.elapsed / moved);
        } else if pilot.job.setup.start != Start::Fluid
            && self.elapsed > mixing::COLLISIONS_OF_A_CRYSTAL * collision_time
            && mixing::is_crystal(pilot.system.model.shape, now())
        {
            return 0.0;
        }
        (self.diffusion_time.unwrap_or(self.elapsed / moved).max(collision_time) - self.elapsed).max(0.0)
    }

    /// Takes one round. A gas that `may_condense` is retuned so often that it stays stable as it does.
    pub fn take_round(&mut self, steps: u64, may_condense: bool) -> Result<()> {
        let count = self.pilot.replicas.len();
        let length = if may_condense { 64 } else { (steps / 8).clamp(128, 512) };
        let (mut blocks, parts) = (vec![Blocks::new(WINDOW, 1); count], steps / length);
        let (mut stiffness, mut square_force, mut time) = (0.0, [0.0; 2], 0.0);
        for part in 0..parts {
            self.keep_origin();
            let (probe, _) = self.pilot.retune()?;
            stiffness += probe.stiffness.mean / parts as f64;
            square_force = [0, 1].map(|k| square_force[k] + probe.square_force[k] / parts as f64);
            for (k, (blocks, trace)) in blocks.iter_mut().zip(self.pilot.advance(length)?).enumerate() {
                let Some(trace) = trace else {
                    // Its stand-in has not moved from anywhere yet.
                    self.origin
                        .iter_mut()
                        .for_each(|(origin, _)| origin[k].clone_from(&self.pilot.replicas[k].positions));
                    continue;
                };
                trace.windows.iter().fold(part * length, |step, window| {
                    blocks.add(step, &window.moments);
                    step + window.moments.count as u64
                });
            }
            if self.pilot.cavitated {
                self.last = None;
                return Ok(());
            }
            let taken = length as f64 * self.pilot.replicas[0].conditions.dt;
            (time, self.elapsed) = (time + taken, self.elapsed + taken);
        }
        let (chains, state, dt) = (Chains::new(blocks.iter()), self.pilot.state, time / steps as f64);
        let watched = if self.pilot.pressure().is_some() { &[VOLUME, ENERGY][..] } else { &[ENERGY] };
        // What does not fluctuate gives NaN, which `max` passes over.
        let correlation =
            watched.iter().map(|&watched| chains.correlation_steps(watched)).fold(f64::from(WINDOW), f64::max);
        let drifting =
            watched.iter().any(|(quantity, _)| chains.drift(*quantity).is_some_and(|drift| drift.significance() > 3.0));
        let volume = chains.total.mean(Sampled::Volume);
        let relative_variance = chains.total.covariance(Product::VolumeVolume) / volume.powi(2);
        let response = Response::new(
            square_force,
            state.temperature,
            self.pilot.job.profile.particles * relative_variance.max(0.0),
        );
        self.pilot.response = Some(response);
        let steps_to_mix = self.time_to_mix() / dt;
        self.last = Some(Round {
            steps,
            moments: chains.total,
            stiffness: Stiffness { mean: stiffness, volume },
            response,
            correlation_time: correlation * dt,
            // At least 12 correlation times of each replica, and 120 in all.
            stationary: !drifting && steps as f64 >= correlation * (120.0 / count as f64).max(12.0),
            elapsed: self.elapsed,
            diffusion_time: self.diffusion_time,
            steps_to_mix,
        });
        Ok(())
    }
}
