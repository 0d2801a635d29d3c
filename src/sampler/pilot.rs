//! The pilot: a few replicas, whatever `--replicas` is, that find λ and the equilibration length.

use super::rules::{self, Stiffness};
use super::start::{Ancestors, WINDOW};
use super::{ENERGY, Plan, VOLUME};
use crate::batch::{Conditions, Replica};
use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::model::Dimension;
use crate::notice::{Monitor, Notices};
use crate::scheme::Scheme;
use crate::stats::significant;
use crate::stats::{Blocks, Chains, Product, Sampled};
use serde::{Deserialize, Serialize};
use std::time::Instant;

/// Equilibration in autocorrelation times. The replicas descend from the pilot's, whose mean is
/// already within about σ/4, so this leaves a bias that a million replicas could not see.
const EQUILIBRATION: f64 = 8.0;
const FIRST_ROUND: u64 = 512;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub conditions: Conditions,
    pub equilibration: u64,
    /// The autocorrelation time in steps, if the pilot went far enough to measure it.
    pub correlation_steps: Option<f64>,
    /// What `--lambda auto` takes, for messages.
    pub safe_lambda: f64,
    /// The volume's likely mean and spread, to size histograms.
    pub volume: f64,
    pub spread: f64,
    /// The length of the pilot's last round.
    pub pilot_steps: u64,
    /// Whether the time limit ended the pilot, which a repeat must then be told.
    pub hurried: bool,
}

/// Sets the pilot's λ from the stiffness of the moment, and so that the box drifts by at most
/// 0.5% a step. Returns the stiffness, and whether that second limit was the one that held.
fn retune(pilot: &mut Ancestors) -> Result<(Stiffness, bool)> {
    let (stiffness, force) = pilot.probe()?;
    let dt = pilot.replicas[0].conditions.dt;
    let stable = stiffness.lambda(&pilot.system.model, pilot.system.dynamics, &pilot.state, dt);
    let gentle = 0.005 / (force.abs() * dt);
    pilot.replicas.iter_mut().for_each(|replica| replica.conditions.lambda = stable.min(gentle));
    // Thermal noise alone gives a force of about √(k·kT).
    Ok((stiffness, gentle < stable && force.powi(2) > stiffness.mean * pilot.state.temperature))
}

/// The gentle phase: short rounds, each with a λ of its own, until the volume stops moving fast.
fn settle(pilot: &mut Ancestors) -> Result<Stiffness> {
    let mut before: Vec<_> = pilot.replicas.iter().map(|replica| replica.strain).collect();
    for group in 0..64 {
        let (mut hurried, mut sum) = (false, Stiffness { mean: 0.0, volume: 0.0 });
        for _ in 0..4 {
            let (stiffness, limited) = retune(pilot)?;
            (hurried, sum) = (
                hurried || limited,
                Stiffness { mean: sum.mean + 0.25 * stiffness.mean, volume: sum.volume + 0.25 * stiffness.volume },
            );
            pilot.advance(2)?;
        }
        let moves: Vec<_> = pilot
            .replicas
            .iter()
            .zip(&mut before)
            .map(|(replica, before)| replica.strain - std::mem::replace(before, replica.strain))
            .collect();
        let (count, mean) = (moves.len() as f64, moves.iter().sum::<f64>() / moves.len() as f64);
        let noise = moves.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
        if (group > 0 && !hurried && mean.abs() < 0.01 + 2.0 * noise) || group == 63 {
            return Ok(sum);
        }
    }
    pilot.probe().map(|(stiffness, _)| stiffness)
}

#[derive(Default)]
struct Relaxation {
    /// The longer autocorrelation time of the volume and the energy.
    time: f64,
    volume_variance: f64,
    steps: u64,
    hurried: bool,
}

/// Rounds of doubling length, until one is long beside the autocorrelation time and shows no drift.
fn measure(pilot: &mut Ancestors, longest: Option<u64>, deadline: Option<Instant>) -> Result<Relaxation> {
    let count = pilot.replicas.len() as f64;
    let longest = longest.unwrap_or((8e9 / (pilot.system.model.step_cost() * count)).clamp(2048.0, 65536.0) as u64);
    let isobaric = pilot.state.pressure.is_some();
    let mut steps = FIRST_ROUND;
    loop {
        let (clock, mut blocks) = (Instant::now(), vec![Blocks::new(WINDOW, 1); pilot.replicas.len()]);
        for part in 0..4 {
            if isobaric {
                retune(pilot)?;
            }
            for (blocks, trace) in blocks.iter_mut().zip(pilot.advance((steps / 4) as usize / WINDOW as usize)?) {
                trace.windows.iter().fold(part * steps / 4, |step, window| {
                    blocks.add(step, &window.moments);
                    step + window.moments.count as u64
                });
            }
        }
        let chains = Chains::new(blocks.iter());
        // What does not fluctuate gives NaN, which `max` passes over.
        let watched = if isobaric { &[VOLUME, ENERGY][..] } else { &[ENERGY] };
        let correlation =
            watched.iter().map(|&watched| chains.correlation_steps(watched)).fold(f64::from(WINDOW), f64::max);
        let drifting =
            watched.iter().any(|(quantity, _)| chains.drift(*quantity).is_some_and(|drift| drift.significance() > 3.0));
        let enough = !drifting && steps as f64 >= correlation * (120.0 / count).max(12.0);
        let hurried = !enough && deadline.is_some_and(|deadline| Instant::now() + 2 * clock.elapsed() > deadline);
        if enough || hurried || 2 * steps > longest {
            let time = correlation * pilot.replicas[0].conditions.dt;
            return Ok(Relaxation {
                time,
                volume_variance: chains.total.covariance(Product::VolumeVolume)
                    / chains.total.mean(Sampled::Volume).powi(2),
                steps,
                hurried,
            });
        }
        steps *= 2;
    }
}

/// Refuses a λ of the user's that the explicit barostat cannot follow.
fn check_lambda(plan: &Plan, stiffness: Stiffness, dt: f64, safe: f64) -> Result<()> {
    let (setup, dynamics) = (&plan.setup, plan.setup.system.dynamics);
    let number = setup.lambda.map_or(0.0, |lambda| stiffness.number(dynamics, lambda, dt));
    if number < 2.0 || matches!(dynamics.scheme, Scheme::Metropolis | Scheme::Piston) {
        return Ok(());
    }
    let shown = |lambda: f64| significant(setup.units.outward(Dimension::Mobility(dynamics.exponent()), lambda), 2);
    let slower = if plan.settings.contains_key("tau_p") {
        format!(" (raise --tau-p {} times)", significant(setup.lambda.unwrap_or(safe) / safe, 2))
    } else {
        String::new()
    };
    refuse!(
        "λ = {} cannot be stable here: λ·k·Δt is {number:.1} and must be below 2, for the box's stiffness k = {}. Use --lambda {}{slower}, or leave it at auto",
        shown(setup.lambda.unwrap_or(0.0)),
        significant(stiffness.mean, 2),
        shown(safe)
    )
}

/// Tunes state point `index`, and gives the replicas that the run's own descend from.
pub fn tune<'a>(
    plan: &Plan,
    index: usize,
    engine: &Engine,
    monitor: Monitor<'a>,
    deadline: Option<Instant>,
    notices: &mut Notices,
) -> Result<(Tuning, Ancestors<'a>)> {
    let (setup, effort) = (&plan.setup, &plan.effort);
    let (model, dynamics, state) = (&setup.system.model, setup.system.dynamics, setup.states[index]);
    let mut pilot = Ancestors::new(setup, index, usize::MAX, engine, monitor, notices)?;
    let start: Vec<Replica> = pilot.replicas.clone();
    let dt = effort.dt.unwrap_or_else(|| rules::dt(model, dynamics.scheme, &state));

    let (mut at_start, mut stiffness) = ((Stiffness { mean: 0.0, volume: state.volume }, 0.0), None);
    if state.pressure.is_some() {
        at_start = pilot.probe()?;
        // A run that needs nothing from the pilot and is shorter than it goes without.
        let length =
            effort.equilibrate.zip(effort.steps.as_ref()).map_or(u64::MAX, |(before, steps)| before + steps[index]);
        stiffness = (setup.lambda.is_none() || length > 256).then(|| settle(&mut pilot)).transpose()?;
    }
    let mut relaxation = None;
    if effort.equilibrate.is_none() {
        relaxation = Some(measure(&mut pilot, effort.pilot_steps.as_ref().map(|steps| steps[index]), deadline)?);
        stiffness = stiffness.map(|_| pilot.probe()).transpose()?.map(|(stiffness, _)| stiffness);
    }
    let stiffness = stiffness.unwrap_or(at_start.0);
    let mut safe_lambda = if state.pressure.is_some() { stiffness.lambda(model, dynamics, &state, dt) } else { 0.0 };
    let lambda = setup.lambda.unwrap_or(safe_lambda);
    let pilot_lambda = pilot.replicas[0].conditions.lambda;

    // With a count of equilibration steps the replicas begin at the start itself, if they can.
    if effort.equilibrate.is_some() {
        let drift = Stiffness { mean: at_start.1.abs(), ..at_start.0 };
        if setup.lambda.is_none()
            && (at_start.0.number(dynamics, lambda, dt) > 1.0 || drift.number(dynamics, lambda, dt) > 0.2)
        {
            notices
                .note("the start was too far from equilibrium for the barostat, so the box was eased towards it first");
        } else {
            pilot.replicas = start;
            safe_lambda = safe_lambda.min(at_start.0.lambda(model, dynamics, &state, dt));
            check_lambda(plan, at_start.0, dt, safe_lambda)?;
        }
    }
    check_lambda(plan, stiffness, dt, safe_lambda)?;

    let correlation_steps = relaxation.as_ref().map(|relaxation| {
        // A slower barostat than the pilot's adds its own time to diffuse across Var ε.
        let slowness = 1.0 / (lambda * stiffness.volume.powi(dynamics.exponent() - 2)) - 1.0 / pilot_lambda;
        let diffusion = if state.pressure.is_some() {
            relaxation.volume_variance / state.temperature * slowness.max(0.0)
        } else {
            0.0
        };
        let piston =
            setup.piston_mass.map_or(0.0, |mass| 2.0 * mass * lambda * stiffness.volume.powi(dynamics.exponent()));
        (relaxation.time + diffusion + piston) / dt
    });
    let automatic =
        ((EQUILIBRATION * correlation_steps.unwrap_or(0.0)).min(1e15) as u64).next_multiple_of(u64::from(WINDOW));
    let piston_mass = (dynamics.scheme == Scheme::Piston)
        .then(|| setup.piston_mass.unwrap_or_else(|| rules::piston_mass(dynamics, lambda, dt, stiffness.volume)));
    let relaxation = relaxation
        .unwrap_or(Relaxation { volume_variance: 0.02 / (model.particles() + 1) as f64, ..Relaxation::default() });
    let tuning = Tuning {
        conditions: Conditions { dt, lambda, piston_mass: piston_mass.unwrap_or(0.0), ..pilot.replicas[0].conditions },
        equilibration: effort.equilibrate.unwrap_or(automatic),
        correlation_steps,
        safe_lambda,
        volume: stiffness.volume,
        spread: stiffness.volume * relaxation.volume_variance.sqrt().max(1e-5),
        pilot_steps: relaxation.steps,
        hurried: relaxation.hurried,
    };
    Ok((tuning, pilot))
}
