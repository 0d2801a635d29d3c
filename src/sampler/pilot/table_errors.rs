//! Whether a table's rows are good enough for the distances that a state really visits.

use super::replicas::{Pilot, evaluated};
use crate::batch::System;
use crate::error::Result;
use crate::model::Truncation;
use crate::model::potential::Potential;
use crate::notice::Notices;
use crate::stats::significant;

/// The error in the density that a table may cause with no warning.
const TOLERATED: f64 = 1e-3;
/// A response of the density to stand in at fixed volume, and to guard the energy of a stiff state.
const LEAST_STRUCTURE_FACTOR: f64 = 0.03;

/// An error δ in the free energy per particle moves the density by about 2S(0)·δ/kT, since δ
/// grows about as the density squared.
pub fn check(pilot: &Pilot, structure_factor: f64, notices: &mut Notices) -> Result<()> {
    let (model, Potential::Tables(tables)) = (&pilot.system.model, &pilot.system.model.potential) else {
        return Ok(());
    };
    for inside in [true, false] {
        let mut system = System { model: model.clone(), expected: None, ..pilot.system };
        system.model.potential = Potential::Tables(tables.iter().map(|table| table.errors(inside)).collect());
        system.model.truncation = Truncation::Cut;
        let mut error = 0.0;
        for replica in pilot.evaluate(&pilot.engine, &system, &pilot.replicas)? {
            error += evaluated(&replica)?.sums.reported / (pilot.replicas.len() * model.particles()) as f64;
        }
        let error = error / pilot.state.temperature;
        if 2.0 * error * structure_factor.max(LEAST_STRUCTURE_FACTOR) > TOLERATED {
            let (cause, cure) = if inside {
                (
                    "pairs come inside the table's first usable row, where the potential is only extrapolated",
                    "reaches further in, with a higher wall",
                )
            } else {
                ("the table's rows are too few, too rounded or too noisy", "has more rows and more digits")
            };
            let (place, error) = (pilot.job.setup.describe(&pilot.state), significant(error, 1));
            notices.warn(
                "table-error",
                format!(
                    "{place}, {cause}. The energy may be off by {error} kT per particle; give a `table` that {cure}, or for a formula a shorter `cutoff`"
                ),
            );
        }
    }
    Ok(())
}
