//! Runs as checkpoints of formats 1 and 2 hold them.

use super::Run;
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::sampler::tuning::Controls;
use crate::sampler::{Open, Sampler};
use crate::task::Metadata;
use serde::Deserialize;
use std::collections::BTreeMap;

/// The last of those formats.
pub const LAST_OLD_FORMAT: u32 = 2;

#[derive(Deserialize)]
pub struct OldRun {
    plan: Plan,
    ledger: Metadata,
    points: Vec<StatePoint>,
    files: BTreeMap<String, u64>,
    timed_out: bool,
    uneven: bool,
    /// The other sizes of `bulk`. The one that was being worked on had changed places with the smallest.
    #[serde(default)]
    larger: Vec<Sampler>,
    #[serde(default)]
    swapped: Option<usize>,
    #[serde(default)]
    open: Option<Open>,
}

impl From<OldRun> for Run {
    fn from(old: OldRun) -> Self {
        let mut sizes = vec![Sampler { points: old.points, ..Sampler::new(old.plan) }];
        sizes.extend(old.larger);
        sizes.swap(0, old.swapped.map_or(0, |larger| larger + 1));
        (sizes[0].files, sizes[0].open) = (old.files, old.open);
        for Sampler { plan, points, .. } in &mut sizes {
            for tuning in points.iter_mut().map(|point| &mut point.tuning) {
                // Format 1 has no response and no sums of noise. It gets no control variates, so its results stay as they were.
                tuning.controls = tuning.response.map_or(Controls::None, |_| Controls::of(&plan.setup.system));
                tuning.shortening = tuning.shortening.max(1.0);
                if tuning.safe_dt == 0.0 {
                    tuning.safe_dt = tuning.conditions.dt;
                }
            }
        }
        Self {
            metadata: old.ledger,
            sizes,
            timed_out: old.timed_out,
            uneven: old.uneven,
            integrations: Default::default(),
            compositions: Vec::new(),
            reading_seconds: 0.0,
            end: None,
        }
    }
}
