//! A coexistence curve as a checkpoint of format 2 holds it: each phase was a whole run, with notices and a device of its own.

use super::Coexistence;
use crate::notice::Notices;
use crate::run::Run;
use crate::run::migration::OldRun;
use crate::task::Metadata;
use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
pub struct OldCoexistence {
    metadata: Metadata,
    settings: Map<String, Value>,
    temperatures: Vec<f64>,
    target: f64,
    max_seconds: Option<f64>,
    liquids: OldRun,
    vapours: OldRun,
    rounds: u32,
    done: bool,
    timed_out: bool,
}

impl From<OldCoexistence> for Coexistence {
    fn from(old: OldCoexistence) -> Self {
        let OldCoexistence {
            mut metadata,
            mut settings,
            temperatures,
            target,
            max_seconds,
            rounds,
            done,
            timed_out,
            ..
        } = old;
        let runs = [old.liquids, old.vapours].map(Run::from);
        for Run { metadata: own, .. } in &runs {
            metadata.notices.extend(&Notices { warnings: own.notices.warnings.clone(), notes: Vec::new() });
            metadata.replica_steps += own.replica_steps;
            metadata.sampling_seconds += own.sampling_seconds;
        }
        // The liquids' choice of device stands for both.
        if !runs[0].metadata.devices.is_empty() {
            metadata.devices.clone_from(&runs[0].metadata.devices);
            let chosen = ["backend", "replicas"].map(|name| runs[0].plan().settings.get_key_value(name));
            settings.extend(chosen.into_iter().flatten().map(|(name, value)| (name.clone(), value.clone())));
        }
        let mut phases = runs.map(|mut run| run.sizes.swap_remove(0));
        phases[1].open = None;
        Self {
            metadata,
            settings,
            temperatures,
            target,
            max_seconds,
            phases,
            rounds,
            done,
            timed_out,
            has_own_temperatures: false,
            triple_temperature: None,
            fits_third_virial: done,
        }
    }
}
