//! The states of a run whose chemical potential neither test particles nor their neighbours give. Each is integrated in turn.

use super::{Run, free_energies};
use crate::batch::Cause;
use crate::error::Result;
use crate::integration::{self, FreeEnergy, Path};
use crate::model::Phase;
use crate::plan::{DEFAULT_TARGET, Start};
use crate::sampler::driver::{self, Deadlines, Ending};
use crate::task::Context;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Instant;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Integrations {
    /// The states that are still to do, each with its phase, once they are known.
    pub pending: Option<Vec<(usize, Phase)>>,
    /// That of the first of them, once it has begun.
    path: Vec<Path>,
    /// By the state's number.
    pub outcomes: BTreeMap<usize, std::result::Result<FreeEnergy, Cause>>,
}

impl Integrations {
    pub fn are_finished(&self) -> bool {
        self.pending.as_ref().is_some_and(Vec::is_empty)
    }
}

impl Run {
    fn states_to_integrate(&self) -> Vec<(usize, Phase)> {
        let (sampler, setup) = (self.smallest(), &self.plan().setup);
        let summaries = sampler.summaries(false, || false);
        let phases: Vec<_> = summaries.iter().map(|summary| summary.result.phase).collect();
        let (known, points) = (free_energies::are_known(sampler, &phases), Vec::from_iter(sampler.main_points()));
        // Springs would hold vacancies still, and a fluid that has frozen has no sites for them.
        let is_whole = setup.perfect_lattice().is_some() || matches!(setup.start, Start::File(_));
        let has_reference =
            |k: usize| phases[k].is_fluid() || (phases[k].is_crystal() && points[k].tuning.has_sites && is_whole);
        let is_usable = |k: usize| summaries[k].failure.is_none() && points[k].alive().next().is_some();
        (0..phases.len()).filter(|&k| !known[k] && has_reference(k) && is_usable(k)).map(|k| (k, phases[k])).collect()
    }

    pub(super) fn integrate(&mut self, context: &mut Context<Self>) -> Result<Ending> {
        if self.integrations.pending.is_none() {
            self.integrations.pending = Some(context.engine.install(|| self.states_to_integrate()));
        }
        let effort = &self.plan().effort;
        let by_default = effort.default_seconds.and_then(|seconds| driver::after(Instant::now(), seconds));
        let (target, end) = (effort.target_error.unwrap_or(DEFAULT_TARGET), self.end.or(by_default));
        while let Some(&(state, phase)) = self.integrations.pending.iter().flatten().next() {
            if self.integrations.path.is_empty() {
                let point = &self.smallest().points[state * self.plan().points_per_state()];
                self.integrations.path = vec![Path::new(self.plan(), point, phase, target)?];
            }
            let (monitor, deadlines) = (context.monitor, Deadlines { of_pilots: None, end });
            if integration::follow(self, &|run| &mut run.integrations.path[0], context, monitor, deadlines)?
                == Ending::TimedOut
            {
                return Ok(Ending::TimedOut);
            }
            let Integrations { pending, path, outcomes } = &mut self.integrations;
            outcomes.extend(path.pop().and_then(|path| path.outcome).map(|outcome| (state, outcome)));
            pending.iter_mut().for_each(|pending| pending.retain(|&(other, _)| other != state));
        }
        Ok(Ending::Finished)
    }
}
