//! What a potential hides from a run: a table's errors at the distances that a state really visits, and a well behind a barrier.

use super::replicas::{Pilot, evaluated};
use crate::batch::System;
use crate::error::Result;
use crate::findings::Finding;
use crate::model::with_tables;

/// The error in the density that a table may cause with no warning.
const TOLERATED: f64 = 1e-3;
/// A response of the density to stand in at fixed volume, and to guard the energy of a stiff state.
const LEAST_STRUCTURE_FACTOR: f64 = 0.03;
/// In kT above a hard collision, which has 2. Pairs cross such a barrier fewer than once in e⁸ tries.
const HIGH_BARRIER: f64 = 6.0;

/// An error δ in the free energy per particle moves the density by about 2S(0)·δ/kT, since δ
/// grows about as the density squared.
pub fn table_errors(pilot: &Pilot, structure_factor: f64) -> Result<Vec<Finding>> {
    let mut findings = Vec::new();
    for inside in [true, false] {
        let Some(model) = with_tables(&pilot.system.model, |table| table.errors(inside)) else { break };
        let system = System { model, expected: None, ..pilot.system };
        let mut error = 0.0;
        for replica in pilot.evaluate(&pilot.engine, &system, &pilot.replicas)? {
            error += evaluated(&replica)?.sums.reported / (pilot.replicas.len() * system.model.particles()) as f64;
        }
        let error = error / pilot.state.temperature;
        if 2.0 * error * structure_factor.max(LEAST_STRUCTURE_FACTOR) > TOLERATED {
            findings.push(Finding::TableError { error, inside });
        }
    }
    Ok(findings)
}

/// A well that pairs would visit in equilibrium, behind a barrier that they seldom cross. Diffusion says nothing of whether they have.
pub fn hidden_well(pilot: &Pilot) -> Option<Finding> {
    let (hard, temperature) = (pilot.scales_at(pilot.volume()).hard_energy, pilot.state.temperature);
    let mut pairs = pilot.inputs.profile.pairs.iter();
    let barrier = pairs.find_map(|pair| pair.barrier_before_well(hard + HIGH_BARRIER * temperature, hard))?;
    Some(Finding::HiddenWell { barrier: barrier / temperature })
}
