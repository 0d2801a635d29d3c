//! The step of `hmc`, from the share of trajectories that its test keeps.

use super::replicas::Pilot;
use crate::batch::Conditions;
use crate::error::Result;
use crate::sampler::plan::WINDOW;
use crate::stats::{Moments, Tally, significant};

/// A rejection reverses the momenta, and so acts as a friction. At this rate that is near the thermostat's.
const REJECTED: f64 = 0.12;
/// The step may grow by this factor, which is still stable in any collision.
const MOST_GROWTH: f64 = 1.5;

/// Tries `conditions` and corrects their step, twice. The error in a trajectory's energy goes as Δt², and
/// so do the rejections.
pub fn step(pilot: &Pilot, conditions: Conditions) -> Result<f64> {
    let (mut trial, mut dt) = (Pilot { system: pilot.inputs.setup.system.clone(), ..pilot.clone() }, conditions.dt);
    for _ in 0..2 {
        for replica in &mut trial.replicas {
            replica.conditions =
                Conditions { dt, lambda: conditions.lambda * conditions.dt / dt, ..replica.conditions };
        }
        // 256 trajectories give the rate to a fifth, and so the step to a tenth.
        let traces = trial.advance(u64::from(WINDOW) * (16 / trial.replicas.len() as u64).clamp(1, 4))?;
        let moments: Moments =
            traces.iter().flatten().flat_map(|trace| &trace.windows).map(|window| &window.moments).sum();
        let rejected = if moments.count > 0.0 { 1.0 - moments.tally(Tally::Accepted) } else { REJECTED };
        dt = (dt * (REJECTED / rejected.max(0.0)).sqrt()).min(MOST_GROWTH * conditions.dt);
    }
    Ok(significant(dt, 2))
}
