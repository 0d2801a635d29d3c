//! From what a pilot measured to the run's settings. Nothing here runs a replica or reads a clock.

use super::measurement::{AtVolume, Measurement, UserStart, cavitation_factor};
use super::start::replica_count;
use crate::batch::Conditions;
use crate::error::{Result, refuse};
use crate::model::Dimension;
use crate::sampler::plan::Plan;
use crate::sampler::rules::{self, Response, Stiffness};
use crate::sampler::step_bias::StepBias;
use crate::sampler::tuning::{Controls, Tuning};
use crate::scheme::{Dynamics, VolumeMove};
use crate::stats::significant;

/// Equilibration in autocorrelation times. The replicas descend from the pilot's, whose mean is
/// already within 1/√replicas standard deviations, so this leaves a bias that a million replicas could not see.
const EQUILIBRATION: f64 = 8.0;
/// After a pilot that settled, so many are enough for up to that many children of each parent. They share its error, so each
/// further factor e in their number adds one.
const LEAST_EQUILIBRATION: f64 = 4.0;
const FEW_CHILDREN: f64 = 8.0;
/// A new arrangement of an alloy begins on the ideal sites, and its relaxing may set free thousands of kT a particle. It gets
/// so many more times 1/γ to lose them.
const COOLING_OF_ALLOY: f64 = 12.0;
/// Replicas that are bound to come apart get so many of the usual steps to do so, and are then reported.
const STEPS_TO_COME_APART: f64 = 4096.0;
/// Rejections make `hmc` about so many times as slow in time as the pilot.
const SLOWNESS_OF_TRAJECTORIES: f64 = 1.1;
/// The share of a target that the step's bias may take, which about minimises the cost of meeting that.
const BIAS_SHARE: f64 = 0.6;
/// A target that would need a step shorter still is out of reach, and mostly means "run until the time
/// is up". The usual step then stays, and a warning says that its bias misses the target.
const MOST_SHORTENING: f64 = 16.0;
/// The S(0) of a dense liquid, which stands in where none was measured.
const DENSE_LIQUID: f64 = 0.02;
/// The least relative spread of the volume that a histogram is sized for.
const LEAST_SPREAD: f64 = 1e-5;
/// An explicit barostat is unstable from this λ·ζ·Δt on. A start of the user's is kept only below half of it.
const UNSTABLE: f64 = 2.0;
/// Nor is it kept if ln V would change by more in one step, since the stiffness that was probed would not hold there.
const LONGEST_JUMP: f64 = 0.2;

/// The conditions of a step, with what they would be if the user had set none.
pub struct Step {
    pub conditions: Conditions,
    safe_dt: f64,
    safe_lambda: f64,
    /// The step that `langevin2` would take; under `hmc`, if its bias did not matter.
    pub base_dt: f64,
}

impl Step {
    /// `dt` stands in for the step that the rules give.
    pub fn new(plan: &Plan, at: &AtVolume, response: Option<Response>, dt: Option<f64>) -> Self {
        let (setup, model, dynamics) = (&plan.setup, &plan.setup.system.model, plan.setup.system.dynamics);
        let (pressure, usual_friction) =
            (plan.isobaric().then_some(at.conditions.pressure), rules::friction(&at.scales, response));
        let usual_friction = response
            .filter(|_| at.has_sites)
            .map_or(usual_friction, |response| rules::crystal_friction(usual_friction, response));
        let response = response.map(|response| if dynamics.is_exact() { response.for_any_bias() } else { response });
        let base_dt = rules::base_dt(model, &at.scales, pressure, usual_friction, response);
        let friction = rules::scheme_friction(dynamics, usual_friction);
        let safe_dt = dt.unwrap_or_else(|| rules::dt(model, dynamics, &at.scales, base_dt, friction));
        let dt = plan.effort.dt.unwrap_or(safe_dt);
        let margin = response.map_or(1.0, Response::barostat_margin);
        let stable = pressure.map_or(0.0, |_| at.stiffness.lambda(model, dynamics, &at.scales, dt, margin * base_dt));
        // A box that is being torn apart has no stiffness, and keeps the pilot's λ.
        let of_pilot = at.conditions.lambda * at.volume.powi(2 - dynamics.exponent()) * (base_dt / dt).min(1.0);
        let safe_lambda = if at.came_apart { stable.min(significant(of_pilot, 2)) } else { stable };
        let lambda = setup.lambda.unwrap_or(safe_lambda);
        let piston_mass = match setup.piston_mass {
            _ if !dynamics.has_piston() => 0.0,
            given => given.unwrap_or_else(|| rules::piston_mass(dynamics, lambda, dt, at.volume)),
        };
        let conditions = Conditions { friction, dt, lambda, piston_mass, ..at.conditions };
        Self { conditions, safe_dt, safe_lambda, base_dt }
    }

    fn stability_number(&self, plan: &Plan, stiffness: Stiffness) -> f64 {
        stiffness.stability_number(plan.setup.system.dynamics, self.conditions.lambda, self.conditions.dt)
    }
}

/// By how much the `usual` step must be shortened for its bias, which goes as Δt², to fit the target.
fn shortening(plan: &Plan, measured: &Measurement, usual: &Step) -> Option<f64> {
    let (round, target) = measured.round.zip(plan.effort.target_error).filter(|_| plan.step_meets_target())?;
    let number = usual.stability_number(plan, measured.settled.stiffness);
    let bias = StepBias::new(&plan.setup.system, usual.conditions, number, round.response, &round.moments)?;
    Some((bias.size() / (BIAS_SHARE * target)).sqrt()).filter(|factor| (1.0..MOST_SHORTENING).contains(factor))
}

/// The run's autocorrelation time, from the pilot's. `variance` is Var V/⟨V⟩².
fn correlation_time(plan: &Plan, at: &AtVolume, step: &Step, of_pilot: f64, variance: f64) -> f64 {
    let (dynamics, lambda) = (plan.setup.system.dynamics, step.conditions.lambda);
    // A slower barostat than the pilot's adds its own time to diffuse across Var ln V.
    // A Metropolis move is sized for a period of steps, and `hmc` makes one for each trajectory.
    let rarity = f64::from(plan.setup.system.verlet_steps()) / Dynamics::PERIOD as f64;
    let mobility = lambda * at.volume.powi(dynamics.exponent() - 2) / if dynamics.is_exact() { rarity } else { 1.0 };
    let slowness = 1.0 / mobility - 1.0 / at.conditions.lambda;
    let diffusion = if plan.isobaric() { variance / at.conditions.temperature * slowness.max(0.0) } else { 0.0 };
    let piston = plan.setup.piston_mass.map_or(0.0, |mass| 2.0 * mass * lambda * at.volume.powi(dynamics.exponent()));
    (of_pilot + diffusion + piston) * if dynamics.is_exact() { SLOWNESS_OF_TRAJECTORIES } else { 1.0 }
}

/// Whether the barostat is stable at the user's start. A λ of the user's own is taken at its word, and checked later.
fn can_begin_at(plan: &Plan, step: &Step, &UserStart { at, force }: &UserStart) -> bool {
    let (Conditions { lambda, dt, .. }, exponent) = (step.conditions, plan.setup.system.dynamics.exponent());
    let jump = lambda * at.stiffness.volume.powi(exponent - 2) * force.abs() * dt;
    let is_too_far = step.stability_number(plan, at.stiffness) > 0.5 * UNSTABLE || jump > LONGEST_JUMP;
    plan.setup.lambda.is_some() || !is_too_far
}

/// Refuses a λ of the user's that an explicit barostat is unstable with.
fn check_lambda(plan: &Plan, step: &Step, stiffness: Stiffness, safe: f64) -> Result<()> {
    let (setup, dynamics, number) = (&plan.setup, plan.setup.system.dynamics, step.stability_number(plan, stiffness));
    let is_explicit = matches!(dynamics.volume_move(), VolumeMove::PredictorCorrector | VolumeMove::Euler);
    let Some(lambda) = setup.lambda.filter(|_| is_explicit && number >= UNSTABLE) else { return Ok(()) };
    let shown = |lambda: f64| significant(setup.units.outward(Dimension::Mobility(dynamics.exponent()), lambda), 2);
    let slower = if plan.settings.contains_key("tau_p") {
        format!(" (raise `tau_p` {} times)", significant(lambda / safe, 2))
    } else {
        String::new()
    };
    refuse!(
        "λ = {} cannot be stable here: λ·ζ·Δt is {number:.1} and must be below {UNSTABLE}, for the box's stiffness ζ = {}. Use `lambda` {}{slower}, or leave it at auto",
        shown(lambda),
        significant(stiffness.mean, 2),
        shown(safe)
    )
}

/// The run's settings, and whether its replicas begin at the user's start and not where the pilot ended.
pub fn choose(plan: &Plan, measured: &Measurement) -> Result<(Tuning, bool)> {
    let (Measurement { settled, round, .. }, system) = (measured, &plan.setup.system);
    let response = round.map(|round| round.response);
    let usual = Step::new(plan, settled, response, measured.trajectory_dt.filter(|_| system.dynamics.is_exact()));
    let shortening = shortening(plan, measured, &usual);
    let step = match shortening {
        Some(factor) => Step::new(plan, settled, response, Some(significant(usual.conditions.dt / factor, 2))),
        None => usual,
    };

    let start = measured.user_start.filter(|start| can_begin_at(plan, &step, start)).map(|start| start.at);
    let at_start = start.map(|at| Step::new(plan, &at, None, Some(step.safe_dt)).safe_lambda);
    let safe_lambda = step.safe_lambda.min(at_start.unwrap_or(f64::INFINITY));
    start.iter().chain([settled]).try_for_each(|at| check_lambda(plan, &step, at.stiffness, safe_lambda))?;

    let step_time = step.conditions.dt * f64::from(system.verlet_steps());
    let variance =
        response.map_or(DENSE_LIQUID, |response| response.structure_factor) / system.model.particles() as f64;
    // A crystal's volume and energy swing quickly, which hides how slowly the thermostat changes their amplitude.
    let lowest_friction = system.model.frictions(step.conditions.friction).fold(f64::MAX, f64::min);
    let cooling_time = if measured.is_crystal { lowest_friction.recip() } else { 0.0 };
    let is_random_alloy = measured.is_crystal && plan.setup.is_alloy();
    let correlation_steps = round.filter(|_| plan.effort.equilibrate.is_none()).map(|round| {
        correlation_time(plan, settled, &step, round.correlation_time.max(cooling_time), variance) / step_time
    });
    // Replicas with one parent are independent only once their particles have moved apart.
    let diffusion_time = round.and_then(|round| round.diffusion_time);
    let whole = (EQUILIBRATION * correlation_steps.unwrap_or(0.0)).max(diffusion_time.unwrap_or(0.0) / step_time);
    let is_settled = round.is_some_and(|round| round.stationary) && !is_random_alloy;
    let children = plan.effort.replicas as f64 / replica_count(system.model.particles()) as f64;
    let equilibration = match settled.came_apart {
        true => STEPS_TO_COME_APART * step.base_dt / step_time,
        false if is_settled => {
            whole * ((LEAST_EQUILIBRATION + (children / FEW_CHILDREN).ln().max(0.0)) / EQUILIBRATION).min(1.0)
        }
        false => whole,
    };
    let equilibration = equilibration + if is_random_alloy { COOLING_OF_ALLOY * cooling_time / step_time } else { 0.0 };
    let equilibration = (equilibration.min(1e15) as u64).next_multiple_of(u64::from(plan.usual_window()));
    // A round has measured the condensed phase's volume, which the pilot could only guess.
    let of_round = round.map_or(f64::INFINITY, |_| settled.volume * cavitation_factor(system.model.particles()));
    let of_start = |limit: f64| start.map_or(Some(limit.min(of_round)), |at| at.cavitation_volume);
    let highest_friction = system.model.frictions(step.conditions.friction).fold(0.0, f64::max);

    let tuning = Tuning {
        conditions: Conditions { volume: start.unwrap_or(*settled).conditions.volume, ..step.conditions },
        equilibration: plan.effort.equilibrate.unwrap_or(equilibration),
        correlation_steps,
        safe_lambda,
        safe_dt: step.safe_dt,
        volume: settled.volume,
        spread: settled.volume * variance.sqrt().max(LEAST_SPREAD),
        pilot_steps: measured.round_steps,
        cut_short: measured.cut_short,
        cavitation_volume: settled.cavitation_volume.and_then(of_start),
        pilot_time: round.filter(|_| start.is_none()).map_or(0.0, |round| round.elapsed),
        pilot_diffused: diffusion_time.is_some() && start.is_none(),
        collision_time: settled.scales.collision_time(highest_friction),
        response: Some(measured.response),
        stability_number: step.stability_number(plan, settled.stiffness),
        shortening: shortening.unwrap_or(1.0),
        controls: Controls::of(system),
        is_random_alloy,
        has_sites: settled.has_sites,
        lost: measured.lost,
    };
    Ok((tuning, start.is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Engine, Machine};
    use crate::model::Profile;
    use crate::plan::{Input, Setup};
    use crate::sampler::pilot::measurement::Round;
    use crate::settings::Settings;
    use crate::stats::Moments;

    const VOLUME: f64 = 140.0;

    /// A plan for 108 Lennard-Jones particles at kT = 2 and P₀ = 5, and about what its pilot would find.
    fn liquid(more: impl FnOnce(Settings) -> Settings) -> (Plan, Measurement) {
        let settings = more(Settings::new().particles(108).temperature(2.0).pressure(5.0).seed(1));
        let mut input = Input::new(&settings).unwrap();
        let (setup, engine) = (Setup::read(&mut input).unwrap(), Engine::new(&Machine::read(&input.values, None)));
        let scales = Profile::new(&setup.system.model).scales(2.0, Some(5.0), VOLUME);
        let stiffness = Stiffness { mean: 8000.0, volume: VOLUME };
        let conditions = Conditions {
            temperature: 2.0,
            pressure: 5.0,
            friction: 4.5,
            dt: 0.003,
            lambda: 0.01,
            piston_mass: 0.0,
            volume: VOLUME,
        };
        let response = Response { frequency: 22.0, structure_factor: 0.06, exponent: 15.0 };
        let round = Round {
            steps: 2048,
            moments: Moments::from_sums(1.0, [VOLUME; 8], [0.0; 8], [0.06 * VOLUME * VOLUME / 108.0, 60.0, 0.0, 0.0]),
            stiffness,
            response,
            correlation_time: 0.3,
            stationary: true,
            elapsed: 12.0,
            diffusion_time: Some(1.0),
            steps_to_mix: 0.0,
        };
        let measured = Measurement {
            settled: AtVolume {
                volume: VOLUME,
                scales,
                stiffness,
                conditions,
                cavitation_volume: None,
                came_apart: false,
                has_sites: false,
            },
            round: Some(round),
            response,
            round_steps: round.steps,
            cut_short: false,
            trajectory_dt: None,
            user_start: None,
            is_crystal: false,
            lost: None,
        };
        (Plan::new(&mut input, setup, String::new(), 1, &engine.unwrap()).unwrap(), measured)
    }

    fn dt_for(target: f64) -> f64 {
        let (plan, measured) = liquid(|settings| settings.target_error(target));
        choose(&plan, &measured).unwrap().0.conditions.dt
    }

    #[test]
    fn the_step_shrinks_as_the_root_of_a_tight_target_unless_that_is_out_of_reach() {
        let [loose, tight, tighter, hopeless] = [0.01, 1e-4, 2.5e-5, 1e-9].map(dt_for);
        assert!(tight < 0.7 * loose && (tight / tighter - 2.0).abs() < 0.15, "{loose}, {tight}, {tighter}");
        assert_eq!(hopeless, loose);
    }

    #[test]
    fn equilibration_outlasts_the_correlation_and_the_diffusion() {
        for (diffusion_time, replicas, least) in [(1.0, 8192, 8.0 * 0.3), (50.0, 8192, 50.0), (1.0, 32, 4.0 * 0.3)] {
            let (plan, mut measured) = liquid(|settings| settings.replicas(replicas));
            measured.round.as_mut().unwrap().diffusion_time = Some(diffusion_time);
            let (tuning, _) = choose(&plan, &measured).unwrap();
            let time = (tuning.equilibration + 1) as f64 * tuning.conditions.dt;
            assert!((least..1.3 * least).contains(&time), "{time}");
        }
    }

    #[test]
    fn a_start_is_kept_only_where_the_barostat_is_stable() {
        for (stiffer, force, is_kept) in [(1.0, 100.0, true), (10.0, 100.0, false), (1.0, 1e5, false)] {
            let (plan, mut measured) = liquid(|settings| settings.equilibrate(100));
            let mut at = measured.settled;
            (at.stiffness.mean, at.conditions.volume) = (stiffer * at.stiffness.mean, 130.0);
            measured.user_start = Some(UserStart { at, force });
            let (tuning, kept) = choose(&plan, &measured).unwrap();
            assert_eq!((kept, tuning.conditions.volume), (is_kept, if is_kept { 130.0 } else { VOLUME }));
        }
    }

    #[test]
    fn a_lambda_is_refused_from_the_limit_of_stability_on() {
        // λ·ζ·Δt is 1.92 and 2.24.
        let refused = [0.06, 0.07].map(|lambda| {
            let (plan, measured) = liquid(|settings| settings.dt(0.004).lambda(lambda));
            choose(&plan, &measured).is_err()
        });
        assert_eq!(refused, [false, true]);
    }
}
