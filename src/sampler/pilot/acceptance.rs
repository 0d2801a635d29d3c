//! The step of `hmc`, from the share of trajectories that its test keeps.

use super::choice::Step;
use super::replicas::Pilot;
use crate::batch::{Conditions, System};
use crate::error::Result;
use crate::sampler::plan::WINDOW;
use crate::sampler::rules::LONGEST_STEP;
use crate::scheme::Dynamics;
use crate::stats::{Moments, Tally, significant};

/// A rejection reverses the momenta, and so acts as a friction. At this rate that is near the thermostat's.
const REJECTED: f64 = 0.1;
/// The rejections go as about this power of the step: 2 for a short one, and 4 where hard collisions decide.
const POWER: f64 = 3.0;
/// A try is believed once it has so many trajectories, which give the step to a tenth, and was within that factor of the answer.
const ENOUGH_TRAJECTORIES: f64 = 64.0;
const NEAR: f64 = 1.25;
const MOST_TRIES: u64 = 3;

/// Tries the `first` step under these `dynamics`, and corrects it.
pub fn step(pilot: &Pilot, dynamics: Dynamics, first: &Step) -> Result<f64> {
    let (conditions, system) = (first.conditions, System { dynamics, ..pilot.system.clone() });
    let (mut trial, mut dt) = (Pilot { system, ..pilot.clone() }, conditions.dt);
    for _ in 0..MOST_TRIES {
        let (friction, lambda) = (conditions.friction, conditions.lambda * conditions.dt / dt);
        for replica in &mut trial.replicas {
            replica.conditions = Conditions { dt, friction, lambda, ..replica.conditions };
        }
        let steps = (ENOUGH_TRAJECTORIES as u64 / trial.replicas.len() as u64).next_multiple_of(u64::from(WINDOW));
        let traces = trial.advance(steps)?;
        let moments: Moments =
            traces.iter().flatten().flat_map(|trace| &trace.windows).map(|window| &window.moments).sum();
        let rejected = if moments.count > 0.0 { 1.0 - moments.tally(Tally::Accepted) } else { REJECTED };
        // As a rate, which goes on growing where the share cannot. No rejection, or no acceptance, counts as half of one.
        let rate = -(-rejected.clamp(0.5 / ENOUGH_TRAJECTORIES, 1.0 - 0.5 / ENOUGH_TRAJECTORIES)).ln_1p();
        let tried = dt;
        dt = (dt * (REJECTED / rate).powf(POWER.recip())).min(LONGEST_STEP * first.base_dt);
        if (dt / tried).ln().abs() < NEAR.ln() {
            break;
        }
    }
    Ok(significant(dt, 2))
}
