//! The mean of U − U₀ at one node of a thermodynamic integration.

use super::observer::{Append, Observation, Observer};
use crate::sampler::plan::Plan;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// By the replica's number, the sum over its configurations and their count.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Differences(pub BTreeMap<usize, [f64; 2]>);

impl Observer for Differences {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        plan.coupling.map(|coupling| plan.setup.system.steps_for(coupling.interval()).into())
    }

    fn follows(&self, _: &Plan, _: usize) -> bool {
        true
    }

    fn configuration(&mut self, _: &Plan, frame: &Observation) -> Option<Append> {
        if let Some(difference) = frame.difference {
            let [sum, count] = self.0.entry(frame.replica).or_default();
            (*sum, *count) = (*sum + difference, *count + 1.0);
        }
        None
    }
}
