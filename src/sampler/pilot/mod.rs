//! The pilot: a few replicas, however many the run has, that bring a state point to equilibrium and
//! measure what its automatic settings need. The run's own replicas descend from them.

mod acceptance;
mod phases;
mod replicas;
mod rounds;
mod start;
mod table_errors;

use super::Plan;
use super::rules::{self, Response, Stiffness};
use crate::batch::{Conditions, Expected};
use crate::error::{Result, refuse};
use crate::model::{Dimension, Profile};
use crate::notice::Notices;
use crate::plan::{Setup, Start, State};
use crate::sampler::step_bias::Theory;
use crate::scheme::Scheme;
use crate::stats::significant;
use crate::theory::Guess;
use rayon::prelude::*;
use replicas::{Probe, cavitation_factor};
use rounds::{FIRST_ROUND, Round, Trial};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;
use std::time::Instant;

pub use replicas::{Job, Pilot, WINDOW};
pub use start::may_use_gpu;

/// Equilibration in autocorrelation times. The replicas descend from the pilot's, whose mean is
/// already within 1/√replicas standard deviations, so this leaves a bias that a million replicas could not see.
const EQUILIBRATION: f64 = 8.0;
/// A target that would need a step shorter still is out of reach, and mostly means "run until the time
/// is up". The usual step then stays, and a warning says that its bias misses the target.
const MOST_SHORTENING: f64 = 16.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    pub conditions: Conditions,
    pub equilibration: u64,
    /// The autocorrelation time in steps, if the pilot went far enough to measure it.
    pub correlation_steps: Option<f64>,
    /// What the automatic λ and step are, for messages.
    pub safe_lambda: f64,
    #[serde(default)]
    pub safe_dt: Option<f64>,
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
    /// What the step's bias is estimated from: the forces, and the barostat's λ·k·Δt.
    #[serde(default)]
    pub response: Option<Response>,
    #[serde(default)]
    pub stability_number: f64,
    /// By how much the step was shortened to meet the target error; 1 or 0 if not at all.
    #[serde(default)]
    pub shortening: f64,
}

impl Tuning {
    /// The time that one step of the scheme covers.
    pub fn step_time(&self, plan: &Plan) -> f64 {
        self.conditions.dt * f64::from(plan.setup.system.verlet_steps())
    }
}

/// What theory expects of a state, unless its volume is fixed or its phase is given; and the volume to start from.
pub fn guess(setup: &Setup, profile: &Profile, state: &State) -> Result<(Option<Guess>, f64)> {
    let guess = setup
        .pressure(state)
        .filter(|_| state.phase.is_none())
        .map(|pressure| Guess::new(&setup.system.model, profile, state.temperature, pressure));
    let expected = guess.map(|guess| guess.volume).or(state.volume).unwrap_or(f64::NAN);
    let volume = state.volume.unwrap_or(expected);
    setup.check_volume(expected)?;
    // ln(V/V₀) is kept in f32, and bounded.
    if (volume / expected).ln() > 12.0 || volume < 1e-14 {
        refuse!(
            "a start at V = {volume:e} for a state near V = {expected:.1e} is past the limits of f32; check `volume`, `pressure` and the units"
        );
    }
    Ok((guess, volume))
}

/// The volume that the densest state is expected to have.
pub fn least_volume(setup: &Setup) -> Result<f64> {
    let crowding = |state: &&State| (setup.pressure(state), -state.temperature, state.volume.map(f64::recip));
    let densest = setup.states.iter().max_by(|a, b| crowding(a).partial_cmp(&crowding(b)).unwrap_or(Ordering::Equal));
    let (guess, start) = guess(setup, &Profile::new(&setup.system.model), densest.unwrap_or(&setup.states[0]))?;
    Ok(guess.iter().flat_map(|guess| guess.rival.into_iter().chain([guess.volume])).fold(start, f64::min))
}

/// Fills in [`crate::batch::System::expected`], to few digits, so that all machines agree on it.
pub fn with_expected(mut setup: Setup) -> Result<Setup> {
    let scaled_cutoff = setup.system.model.longest_cutoff() / least_volume(&setup)?.cbrt();
    let temperature = setup.states.iter().map(|state| state.temperature).fold(f64::MAX, f64::min);
    setup.system.expected =
        Some(Expected { scaled_cutoff: significant(scaled_cutoff, 3), temperature, one_pack: false });
    Ok(setup)
}

/// Takes rounds of doubling length until each trial is stationary and has mixed, or cannot afford
/// to. Returns the length of the last, and whether the `deadline` ended them.
fn measure(
    trials: &mut Vec<Trial>,
    guess: Option<&Guess>,
    longest: Option<u64>,
    deadline: Option<Instant>,
) -> Result<(u64, bool)> {
    // A round may cost 8·10⁹ pair evaluations, a few seconds, and take 2,048 to 65,536 steps. It may
    // cost four times that if, at their pace so far, the particles will then have mixed.
    let wants_more = |trial: &Trial| {
        let Some(Round { steps, stationary, steps_to_mix, stiffness, .. }) = trial.last else {
            return !trial.pilot.cavitated;
        };
        let cost = trial.pilot.system.model.step_cost(stiffness.volume) * trial.pilot.replicas.len() as f64;
        let affordable = (8e9 / cost).clamp(2048.0, 65536.0) as u64;
        let will_mix = steps_to_mix > 0.0 && steps_to_mix < 2.0 * longest.unwrap_or(0).max(4 * affordable) as f64;
        (!stationary && 2 * steps <= longest.unwrap_or(affordable))
            || (will_mix && 2 * steps <= longest.unwrap_or(4 * affordable))
    };
    let mut steps = FIRST_ROUND;
    loop {
        let (clock, may_condense) = (Instant::now(), guess.is_some_and(|guess| guess.rival.is_some()));
        trials
            .par_iter_mut()
            .filter(|trial| wants_more(trial))
            .try_for_each(|trial| trial.take_round(steps, may_condense))?;
        guess.into_iter().for_each(|guess| phases::drop_refuted(trials, guess));
        if !trials.iter().any(wants_more) {
            return Ok((steps, false));
        }
        if deadline.is_some_and(|deadline| Instant::now() + 2 * clock.elapsed() > deadline) {
            return Ok((steps, true));
        }
        steps *= 2;
    }
}

/// Refuses a λ of the user's that the explicit barostat is unstable with.
fn check_lambda(plan: &Plan, stiffness: Stiffness, dt: f64, safe: f64) -> Result<()> {
    let (setup, dynamics) = (&plan.setup, plan.setup.system.dynamics);
    let number = setup.lambda.map_or(0.0, |lambda| stiffness.stability_number(dynamics, lambda, dt));
    if number < 2.0 || matches!(dynamics.scheme, Scheme::Metropolis | Scheme::Hmc | Scheme::Piston) {
        return Ok(());
    }
    let shown = |lambda: f64| significant(setup.units.outward(Dimension::Mobility(dynamics.exponent()), lambda), 2);
    let slower = if plan.settings.contains_key("tau_p") {
        format!(" (raise `tau_p` {} times)", significant(setup.lambda.unwrap_or(safe) / safe, 2))
    } else {
        String::new()
    };
    refuse!(
        "λ = {} cannot be stable here: λ·k·Δt is {number:.1} and must be below 2, for the box's stiffness k = {}. Use `lambda` {}{slower}, or leave it at auto",
        shown(setup.lambda.unwrap_or(0.0)),
        significant(stiffness.mean, 2),
        shown(safe)
    )
}

/// Warns of a well that pairs would visit in equilibrium, behind a barrier that they cross fewer than
/// once in e⁸ tries. Diffusion says nothing of whether they have.
fn check_barriers(pilot: &Pilot, notices: &mut Notices) {
    let (hard, temperature) = (pilot.scales_at(pilot.volume()).hard_energy, pilot.state.temperature);
    if let Some(barrier) =
        pilot.job.profile.pairs.iter().find_map(|pair| pair.barrier_before_well(hard + 6.0 * temperature, hard))
    {
        let (place, height) = (pilot.job.setup.describe(&pilot.state), significant(barrier / temperature, 2));
        notices.warn(
            "not-mixing",
            format!("{place}, the potential has a well behind a barrier of {height} kT, which pairs seldom cross; compare a start with bound pairs, from `from`"),
        );
    }
}

/// The run's settings, from a pilot whose box has this stiffness, and its last round if it took any.
/// `measured_dt` stands for the rules' step.
fn settings(
    plan: &Plan,
    pilot: &Pilot,
    stiffness: Stiffness,
    round: Option<Round>,
    measured_dt: Option<f64>,
) -> Tuning {
    let (setup, effort, state) = (&plan.setup, &plan.effort, pilot.state);
    let (model, dynamics) = (&setup.system.model, setup.system.dynamics);
    let (volume, particles) =
        (pilot.pressure().map_or(pilot.replicas[0].volume(), |_| stiffness.volume), pilot.job.profile.particles);
    let scales = pilot.scales_at(volume);
    let friction = rules::friction(&scales);
    let base = pilot.base_dt(&scales, friction, round.map(|round| round.response));
    let friction = rules::scheme_friction(dynamics.scheme, friction);
    let safe_dt = rules::dt(dynamics.scheme, base, model.frictions(friction).fold(f64::MAX, f64::min));
    let safe_dt = measured_dt.unwrap_or(safe_dt);
    let dt = effort.dt.unwrap_or(safe_dt);
    let step_time = dt * f64::from(setup.system.verlet_steps());
    let margin = round.map_or(1.0, |round| round.response.barostat_margin());
    let safe_lambda = pilot.pressure().map_or(0.0, |_| stiffness.lambda(model, dynamics, &scales, dt, margin * base));
    // A box that is being torn apart has no stiffness, and keeps the pilot's λ.
    let of_pilot = pilot.replicas[0].conditions.lambda * volume.powi(2 - dynamics.exponent()) * (base / dt).min(1.0);
    let safe_lambda = if pilot.cavitated { safe_lambda.min(significant(of_pilot, 2)) } else { safe_lambda };
    let lambda = setup.lambda.unwrap_or(safe_lambda);
    let piston_mass = (dynamics.scheme == Scheme::Piston)
        .then(|| setup.piston_mass.unwrap_or_else(|| rules::piston_mass(dynamics, lambda, dt, volume)));

    // S(0) is that of a dense liquid, if none was measured.
    let relative_variance = round.map_or(0.02, |round| round.response.structure_factor) / particles;
    let correlation_steps = round.filter(|_| effort.equilibrate.is_none()).map(|round| {
        // A slower barostat than the pilot's adds its own time to diffuse across Var ln V.
        let slowness =
            1.0 / (lambda * volume.powi(dynamics.exponent() - 2)) - 1.0 / pilot.replicas[0].conditions.lambda;
        let diffusion = pilot.pressure().map_or(0.0, |_| relative_variance / state.temperature * slowness.max(0.0));
        let piston = setup.piston_mass.map_or(0.0, |mass| 2.0 * mass * lambda * volume.powi(dynamics.exponent()));
        // Rejections and the rarer moves of the volume make `hmc` about twice as slow in time.
        (round.correlation_time + diffusion + piston) / step_time
            * if dynamics.scheme == Scheme::Hmc { 2.0 } else { 1.0 }
    });
    // Replicas with one parent are independent only once their particles have moved apart.
    let diffusion_time = round.and_then(|round| round.diffusion_time);
    let automatic = (EQUILIBRATION * correlation_steps.unwrap_or(0.0)).max(diffusion_time.unwrap_or(0.0) / step_time);
    // Replicas that are bound to come apart get 4,096 of the usual steps to do so, and are then reported.
    let automatic = if pilot.cavitated { 4096.0 * base / step_time } else { automatic };
    let piston_mass = piston_mass.unwrap_or(0.0);
    Tuning {
        conditions: Conditions { friction, dt, lambda, piston_mass, ..pilot.replicas[0].conditions },
        equilibration: effort.equilibrate.unwrap_or((automatic.min(1e15) as u64).next_multiple_of(u64::from(WINDOW))),
        correlation_steps,
        safe_lambda,
        safe_dt: Some(safe_dt),
        volume,
        spread: volume * relative_variance.sqrt().max(1e-5),
        pilot_steps: 0,
        cut_short: false,
        cavitation_volume: pilot.cavitation_volume.map(|limit| {
            if round.is_some() { limit.min(volume * cavitation_factor(model.particles())) } else { limit }
        }),
        pilot_time: round.map_or(0.0, |round| round.elapsed),
        pilot_diffused: diffusion_time.is_some(),
        response: round.map(|round| round.response),
        stability_number: stiffness.stability_number(dynamics, lambda, dt),
        shortening: 1.0,
        collision_time: scales.collision_time(model.frictions(friction).fold(0.0, f64::max)),
    }
}

/// With a count of equilibration steps, the replicas begin at the user's own start if the barostat
/// is stable there. `first` is the pilot as it was at that start.
fn restore_user_start<'a>(
    plan: &Plan,
    tuning: &mut Tuning,
    first: &Pilot<'a>,
    probe: &Probe,
    notices: &mut Notices,
) -> Result<bool> {
    let (dynamics, Conditions { lambda, dt, .. }) = (plan.setup.system.dynamics, tuning.conditions);
    // The change of ln V in one step. Beyond a fifth the stiffness that was probed no longer holds.
    let jump = lambda * probe.stiffness.volume.powi(dynamics.exponent() - 2) * probe.force.abs() * dt;
    if plan.setup.lambda.is_none() && (probe.stiffness.stability_number(dynamics, lambda, dt) > 1.0 || jump > 0.2) {
        notices.note("the start was too far from equilibrium for the barostat, so the box was eased towards it first");
        return Ok(false);
    }
    tuning.safe_lambda =
        tuning.safe_lambda.min(settings(plan, first, probe.stiffness, None, tuning.safe_dt).safe_lambda);
    check_lambda(plan, probe.stiffness, dt, tuning.safe_lambda)?;
    tuning.conditions.volume = first.replicas[0].conditions.volume;
    tuning.cavitation_volume = tuning.cavitation_volume.and(first.cavitation_volume);
    (tuning.pilot_time, tuning.pilot_diffused) = (0.0, false);
    Ok(true)
}

/// Tunes state point `index`, and gives the pilot that the run's replicas descend from.
pub fn tune<'a>(
    plan: &Plan,
    job: Job<'a>,
    index: usize,
    deadline: Option<Instant>,
    notices: &mut Notices,
) -> Result<(Tuning, Pilot<'a>)> {
    let (setup, effort, state) = (&plan.setup, &plan.effort, plan.setup.states[index]);
    let (particles, (guess, volume)) = (setup.system.model.particles(), guess(setup, job.profile, &state)?);
    let own_start = state.volume.is_some() || setup.start != Start::Fluid;
    // A run that needs nothing from the pilot and is shorter than half its first round goes without.
    let length =
        effort.equilibrate.zip(effort.steps.as_ref()).map_or(u64::MAX, |(before, steps)| before + steps[index]);
    let brief = length <= FIRST_ROUND / 2 && (setup.lambda.is_some() || !plan.isobaric());

    let rival = guess.and_then(|guess| guess.rival).filter(|_| !own_start && !brief);
    let (count, mut trials) = (start::replica_count(particles), Vec::new());
    for (k, volume) in [volume].into_iter().chain(rival).enumerate() {
        let mut pilot = Pilot::new(job, index, k * count..(k + 1) * count, volume, notices)?;
        // The guess may be a fifth too dense.
        let condensed =
            guess.filter(|_| pilot.pressure() <= Some(0.0)).map(|guess| pilot.volume().max(1.2 * guess.volume));
        pilot.cavitation_volume = condensed.map(|volume| volume * cavitation_factor(particles));
        trials.push(Trial::new(pilot));
    }
    let first = (own_start && effort.equilibrate.is_some()).then(|| trials[0].pilot.clone());

    let (mut pilot_steps, mut cut_short) = (0, false);
    if !brief {
        trials.par_iter_mut().filter(|_| plan.isobaric()).try_for_each(Trial::settle)?;
        // A count of equilibration steps leaves only the step and λ to measure, unless there are two phases.
        let one_round = (effort.equilibrate.is_some() && rival.is_none()).then_some(FIRST_ROUND);
        let longest =
            effort.pilot_steps.as_ref().map(|steps| steps[index]).filter(|_| one_round.is_none()).or(one_round);
        (pilot_steps, cut_short) = measure(&mut trials, guess.as_ref(), longest, deadline)?;
    }
    let chosen = phases::choose(trials, notices)?;
    // At no pressure a note has said it already.
    if let Some(guess) = guess.filter(|_| own_start && chosen.last.is_some())
        && chosen.pilot.pressure() > Some(0.0)
    {
        phases::check_start(&chosen, &guess, index, notices)?;
    }
    let Trial { mut pilot, last: round, .. } = chosen;
    let stiffness = round.map_or_else(|| pilot.probe().map(|probe| probe.stiffness), |round| Ok(round.stiffness))?;
    let mut tuning = settings(plan, &pilot, stiffness, round, None);
    if setup.system.dynamics.scheme == Scheme::Hmc && effort.dt.is_none() {
        tuning = settings(plan, &pilot, stiffness, round, Some(acceptance::step(&pilot, tuning.conditions)?));
    }
    // The bias goes as Δt². It may take 0.6 of a target, which about minimises the cost of meeting that.
    if let Some((round, target)) = round.zip(effort.target_error).filter(|_| plan.step_meets_target())
        && let Some(theory) = Theory::new(&setup.system, &tuning, &round.moments)
        && (1.0..MOST_SHORTENING.powi(2)).contains(&(theory.size() / (0.6 * target)))
    {
        let shortening = (theory.size() / (0.6 * target)).sqrt();
        let dt = significant(tuning.conditions.dt / shortening, 2);
        tuning = Tuning { shortening, ..settings(plan, &pilot, stiffness, Some(round), Some(dt)) };
    }
    if tuning.response.is_none() {
        tuning.response = Some(Response::new(pilot.probe()?.square_force, state.temperature, 0.0));
    }
    (tuning.pilot_steps, tuning.cut_short) = (pilot_steps, cut_short);
    table_errors::check(
        &pilot,
        round.map_or(0.0, |Round { response: Response { structure_factor, .. }, .. }| structure_factor),
        notices,
    )?;
    check_barriers(&pilot, notices);
    if let Some(first) = first
        && restore_user_start(plan, &mut tuning, &first, &first.probe()?, notices)?
    {
        pilot = first;
    }
    check_lambda(plan, stiffness, tuning.conditions.dt, tuning.safe_lambda)?;
    Ok((tuning, pilot))
}
