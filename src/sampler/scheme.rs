//! The scheme of `auto`: the paper's `langevin2`, unless `hmc` would meet the target much sooner. Work is counted by
//! rule from the settings and the pilots, so the choice is the same on every machine.
//!
//! `metropolis` is no candidate. It is quicker still at a loose target, but its step then biases the energy by several errors.

use super::pilot::Outcome;
use super::plan::Plan;
use super::tuning::{Tuning, samples_for};
use crate::error::Result;
use crate::model::CutoffRule;
use crate::settings::{Fields, Values};
use rayon::prelude::*;

/// `hmc` must be so many times sooner.
const SOONER: f64 = 2.0;
/// A job of less work than this, in the units of `Model::step_cost`, is over in a second or two under either scheme.
const BRIEF: f64 = 1e10;
/// The pilots of at most so many states decide.
pub const DECIDING_STATES: usize = 8;
/// The equilibration costs about so many independent samples.
const EQUILIBRATION: f64 = 50.0;
/// The share of the target that the bias of `langevin2` leaves to its statistical error.
const LEFT_BY_BIAS: f64 = 0.8;
/// The pair passes in a step of `langevin2`, of which `Model::step_cost` is the work.
const PASSES_PER_STEP: f64 = 2.0;

/// Whether the user has named no scheme, nor anything whose meaning another scheme would change.
pub fn is_left_to_auto(values: &Values) -> bool {
    let counts_steps = ["steps", "trajectory_every", "record_every"].iter().any(|name| values.has(name));
    let has_own_barostat = values.has("barostat") || values.lambda.flatten().is_some();
    values.scheme.flatten().is_none() && values.equilibrate.flatten().is_none() && !counts_steps && !has_own_barostat
}

/// The work of one state's equilibration and sampling.
fn work(plan: &Plan, tuning: &Tuning, target: f64) -> f64 {
    let (system, is_exact) = (&plan.setup.system, plan.setup.system.dynamics.is_exact());
    let target = if is_exact { target } else { LEFT_BY_BIAS * target };
    let samples = samples_for(target, tuning.variance());
    let steps = 2.0 * tuning.correlation_steps.unwrap_or(0.0) * (samples + EQUILIBRATION);
    // A trajectory has a pass for each time step, and one for the volume's move.
    let passes = if is_exact { f64::from(system.verlet_steps() + 1) } else { PASSES_PER_STEP };
    steps * passes / PASSES_PER_STEP * system.model.step_cost(tuning.volume)
}

/// Whether a plan for `langevin2` should change to `hmc`. The whole job is so many `times` that plan's work.
pub fn prefers_hmc(plan: &Plan, outcomes: &mut [&mut Outcome], times: f64) -> Result<bool> {
    let model = &plan.setup.system.model;
    let has_energy = model.cutoff != CutoffRule::LiPeng && model.weights().is_some();
    let Some(target) = plan.effort.target_error.filter(|_| plan.step_meets_target() && has_energy) else {
        return Ok(false);
    };
    // The stress is slow beside the box, so elastic constants gain in full from the longer step.
    if plan.recording.elastic {
        return Ok(true);
    }
    let works = |plan: &Plan, outcomes: &[&mut Outcome]| -> Result<Vec<f64>> {
        outcomes.iter().map(|outcome| Ok(work(plan, &outcome.tuning(plan)?, target))).collect()
    };
    let (hmc, usual) = (plan.with_hmc()?, works(plan, outcomes)?);
    let is_sooner = |outcomes: &[&mut Outcome]| -> Result<bool> {
        Ok(SOONER * works(&hmc, outcomes)?.iter().sum::<f64>() < usual.iter().sum())
    };
    // The states that are not known may all be like the slowest.
    let most = usual.iter().copied().fold(0.0, f64::max) * plan.setup.states.len() as f64 * times;
    if most < BRIEF || !is_sooner(outcomes)? {
        return Ok(false);
    }
    // A rough potential may need a far shorter step than the rules guess.
    outcomes.par_iter_mut().try_for_each(|outcome| outcome.try_trajectories(&hmc))?;
    is_sooner(outcomes)
}
