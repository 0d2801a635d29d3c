//! How long a run goes on.

use super::input::Input;
use super::setup::Setup;
use crate::error::{Result, refuse};
use crate::model::Dimension;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Effort {
    pub dt: Option<f64>,
    /// Per state point, over all shards.
    pub replicas: usize,
    /// For each state point, and then perhaps for each repeat at half the step.
    pub steps: Option<Vec<u64>>,
    pub equilibrate: Option<u64>,
    pub pilot_steps: Option<Vec<u64>>,
    pub target_error: Option<f64>,
    /// For each launch, all phases counted.
    pub max_seconds: Option<f64>,
    /// The limit on all that follows the pilot, which stands in when the user sets none.
    pub default_seconds: Option<f64>,
    pub check_dt: bool,
    /// The name of what the target is for, unless that is the density.
    #[serde(default)]
    pub target_observable: Option<String>,
    /// Whether particles of different species change places.
    #[serde(default)]
    pub swap: bool,
}

/// What a run stops at when the user sets no limit: a relative error, or else a time in seconds.
pub const DEFAULT_TARGET: f64 = 0.002;
const DEFAULT_SECONDS: f64 = 300.0;

impl Effort {
    /// The setting `name`, which has one count for all state points or one for each.
    pub fn per_state(input: &Input, name: &str, counts: Option<&Vec<u64>>, states: usize) -> Result<Option<Vec<u64>>> {
        match counts {
            Some(counts) if counts.len() == 1 => Ok(Some(vec![counts[0]; states])),
            Some(counts)
                if counts.len() != states && !(input.values.check_dt.is_some() && counts.len() == 2 * states) =>
            {
                refuse!("`{name}` lists {} counts for {states} state points; write a million as 1e6", counts.len())
            }
            counts => Ok(counts.cloned()),
        }
    }

    pub fn read(input: &mut Input, setup: &Setup, default_replicas: usize, default_target: f64) -> Result<Self> {
        let steps = Self::per_state(input, "steps", input.values.steps.as_ref(), setup.states.len())?;
        let pilot_steps = Self::per_state(input, "pilot_steps", input.values.pilot_steps.as_ref(), setup.states.len())?;
        let values = &mut input.values;
        let unlimited = steps.is_none() && values.max_time.is_none() && values.target_error.is_none();
        if steps.is_none() {
            values.target_error.get_or_insert(default_target);
        }
        Ok(Self {
            dt: values.dt.get_or_insert(None).map(|dt| setup.units.inward(Dimension::Time, dt)),
            replicas: *values.replicas.get_or_insert(default_replicas as u64) as usize,
            steps,
            equilibrate: *values.equilibrate.get_or_insert(None),
            pilot_steps,
            target_error: values.target_error,
            max_seconds: values.max_time,
            default_seconds: unlimited.then_some(DEFAULT_SECONDS),
            check_dt: values.check_dt == Some(true),
            target_observable: values.target_observable.clone().filter(|name| name != "density"),
            swap: values.swap == Some(true),
        })
    }
}
