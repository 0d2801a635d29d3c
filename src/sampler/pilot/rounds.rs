//! The pilot's way to equilibrium: first the box is eased there, and then rounds of doubling length
//! measure how fast the state decorrelates.

use super::measurement::Round;
use super::replicas::Pilot;
use crate::error::Result;
use crate::model::Position;
use crate::plan::Start;
use crate::sampler::averages::watched;
use crate::sampler::crystal::is_distorted;
use crate::sampler::plan::WINDOW;
use crate::sampler::rules::{Response, Stiffness};
use crate::sampler::{mixing, phase};
use crate::stats::{Blocks, Chains, Product, Sampled};
use rayon::prelude::*;
use std::time::Instant;

pub const FIRST_ROUND: u64 = 512;
/// A round may cost this much in the units of `Model::step_cost`, a few seconds, within these bounds on its steps.
const ROUND_WORK: f64 = 8e9;
const ROUND_STEPS: [f64; 2] = [2048.0, 65536.0];
/// A round is retuned between its parts. It has so many, within these bounds on their steps, or shorter ones in a gas that may condense.
const PARTS: u64 = 8;
const PART_STEPS: [u64; 2] = [128, 512];
const PART_WHILE_CONDENSING: u64 = 64;
/// A round may cost so many times [`ROUND_WORK`] if, at their pace so far, the particles will then have mixed.
const FOR_MIXING: u64 = 4;
/// A round is stationary if it shows no drift of so many errors, and lasts so many correlation times for each replica and in all.
const CLEAR_DRIFT: f64 = 3.0;
const CORRELATIONS_OF_EACH: f64 = 8.0;
const CORRELATIONS_IN_ALL: f64 = 40.0;
/// The box has settled once a group of steps moves ln V by less than this, beyond its noise.
const SETTLED: f64 = 0.01;
/// A change of ln V by this much, beyond its fluctuations, makes the state another one.
const ANOTHER_DENSITY: f64 = 0.3;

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

    /// Takes 128 steps at a time, retuned every 32, until the box has settled.
    /// At 0.5% a step, 64 such groups can cross any distance that f32 holds.
    pub fn settle(&mut self) -> Result<()> {
        let pilot = &mut self.pilot;
        let log_volumes =
            |pilot: &Pilot| pilot.replicas.iter().map(|replica| replica.volume().ln()).collect::<Vec<_>>();
        for group in 0..64 {
            let (before, mut far) = (log_volumes(pilot), false);
            for _ in 0..4 {
                pilot.follow_crystal();
                far |= pilot.retune()?.is_held_back;
                pilot.advance(2 * u64::from(WINDOW))?;
            }
            let moves: Vec<_> = log_volumes(pilot).iter().zip(before).map(|(now, before)| now - before).collect();
            let (count, mean) = (moves.len() as f64, moves.iter().sum::<f64>() / moves.len() as f64);
            let noise = moves.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
            if pilot.came_apart || (group > 0 && !far && mean.abs() < SETTLED + 2.0 * noise) {
                break;
            }
        }
        pilot.response = Some(Response::new(pilot.probe()?.square_force, pilot.state.temperature, 0.0));
        pilot.measure_crystal();
        Ok(())
    }

    /// Displacements count only at the final density, since a gas that mixes may condense to a glass. At another the count starts again.
    fn keep_origin(&mut self) {
        let (volume, noise) = (self.pilot.volume(), self.pilot.inputs.profile.particles.sqrt().recip());
        if self.origin.as_ref().is_none_or(|(_, then)| (volume / then).ln().abs() > ANOTHER_DENSITY + 2.0 * noise) {
            self.origin = Some((self.pilot.replicas.iter().map(|replica| replica.positions.clone()).collect(), volume));
            (self.elapsed, self.diffusion_time) = (0.0, None);
        }
    }

    fn time_to_mix(&mut self) -> f64 {
        let (pilot, Some((origin, _))) = (&self.pilot, &self.origin) else { return 0.0 };
        if pilot.inputs.profile.pairs.is_empty() {
            return 0.0;
        }
        let now = pilot.replicas.iter().map(|replica| &replica.positions[..]);
        let pairs: Vec<_> = origin.iter().map(Vec::as_slice).zip(now).collect();
        let moved = mixing::square_displacement(&pilot.system.model, &pairs);
        let friction = pilot.system.model.frictions(pilot.replicas[0].conditions.friction).fold(0.0, f64::max);
        let collision_time = pilot.scales_at(pilot.volume()).collision_time(friction);
        let vibration = pilot.response.map_or(0.0, |response| self.elapsed * response.frequency);
        if moved >= 1.0 {
            self.diffusion_time.get_or_insert(self.elapsed / moved);
        } else if pilot.inputs.setup.start != Start::Fluid
            && mixing::outlasts_a_lattice(self.elapsed / collision_time, vibration)
            && phase::are_crystals(&pilot.system.model, &pilot.replicas)
        {
            return 0.0;
        }
        (self.diffusion_time.unwrap_or(self.elapsed / moved).max(collision_time) - self.elapsed).max(0.0)
    }

    /// Whether it is not yet stationary or has not yet mixed, and can afford a round of twice the length. The user's `longest`
    /// replaces what it can afford.
    fn wants_another_round(&self, longest: Option<u64>) -> bool {
        let Some(Round { steps, stationary, steps_to_mix, stiffness, .. }) = self.last else {
            return !self.pilot.came_apart;
        };
        if self.pilot.is_distorted {
            return false;
        }
        let cost = self.pilot.system.model.step_cost(stiffness.volume) * self.pilot.replicas.len() as f64;
        let affordable = (ROUND_WORK / cost).clamp(ROUND_STEPS[0], ROUND_STEPS[1]) as u64;
        let for_mixing = FOR_MIXING * affordable;
        let will_mix = steps_to_mix > 0.0 && steps_to_mix < 2.0 * longest.unwrap_or(0).max(for_mixing) as f64;
        (!stationary && 2 * steps <= longest.unwrap_or(affordable))
            || (will_mix && 2 * steps <= longest.unwrap_or(for_mixing))
    }

    /// Takes one round. A gas that `may_condense` is retuned so often that it stays stable as it does.
    pub fn take_round(&mut self, steps: u64, may_condense: bool) -> Result<()> {
        let count = self.pilot.replicas.len();
        let length =
            if may_condense { PART_WHILE_CONDENSING } else { (steps / PARTS).clamp(PART_STEPS[0], PART_STEPS[1]) };
        let (mut blocks, parts) = (vec![Blocks::new(WINDOW, 1); count], steps / length);
        let before: Vec<_> = self.pilot.replicas.iter().map(|replica| replica.positions.clone()).collect();
        let (mut stiffness, mut square_force, mut time) = (0.0, [0.0; 2], 0.0);
        for part in 0..parts {
            self.pilot.follow_crystal();
            self.keep_origin();
            let probe = self.pilot.retune()?.probe;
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
            if self.pilot.came_apart {
                self.last = None;
                return Ok(());
            }
            let taken = length as f64 * self.pilot.replicas[0].conditions.dt;
            (time, self.elapsed) = (time + taken, self.elapsed + taken);
        }
        let (chains, state, dt) = (Chains::new(blocks.iter()), self.pilot.state, time / steps as f64);
        let watched = watched(self.pilot.pressure().is_some());
        // What does not fluctuate gives NaN, which `max` passes over.
        let correlation =
            watched.iter().map(|&watched| chains.correlation_steps(watched)).fold(f64::from(WINDOW), f64::max);
        let drifting = watched
            .iter()
            .any(|(quantity, _)| chains.drift(*quantity).is_some_and(|drift| drift.significance() > CLEAR_DRIFT));
        let volume = chains.total.mean(Sampled::Volume);
        let relative_variance = chains.total.covariance(Product::VolumeVolume) / volume.powi(2);
        let response = Response::new(
            square_force,
            state.temperature,
            self.pilot.inputs.profile.particles * relative_variance.max(0.0),
        );
        self.pilot.response = Some(response);
        let then_and_now: Vec<_> = before.iter().map(Vec::as_slice).zip(&self.pilot.replicas).collect();
        self.pilot.is_distorted = is_distorted(self.pilot.inputs.setup, &then_and_now, time * response.frequency);
        self.pilot.measure_crystal();
        let steps_to_mix = self.time_to_mix() / dt;
        self.last = Some(Round {
            steps,
            moments: chains.total,
            stiffness: Stiffness { mean: stiffness, volume },
            response,
            correlation_time: correlation * dt,
            stationary: !drifting
                && steps as f64 >= correlation * (CORRELATIONS_IN_ALL / count as f64).max(CORRELATIONS_OF_EACH),
            elapsed: self.elapsed,
            diffusion_time: self.diffusion_time,
            steps_to_mix,
        });
        Ok(())
    }
}

/// Takes rounds of doubling length while any trial wants one, and lets `drop_refuted` thin the trials after each.
/// Returns the length of the last, and whether the `deadline` ended them.
pub fn take_rounds<'a>(
    trials: &mut Vec<Trial<'a>>,
    may_condense: bool,
    longest: Option<u64>,
    deadline: Option<Instant>,
    drop_refuted: impl Fn(&mut Vec<Trial<'a>>),
) -> Result<(u64, bool)> {
    let mut steps = FIRST_ROUND;
    loop {
        let (clock, wanting) =
            (Instant::now(), trials.par_iter_mut().filter(|trial| trial.wants_another_round(longest)));
        wanting.try_for_each(|trial| trial.take_round(steps, may_condense))?;
        drop_refuted(trials);
        if !trials.iter().any(|trial| trial.wants_another_round(longest)) {
            return Ok((steps, false));
        }
        if deadline.is_some_and(|deadline| Instant::now() + 2 * clock.elapsed() > deadline) {
            return Ok((steps, true));
        }
        steps *= 2;
    }
}
