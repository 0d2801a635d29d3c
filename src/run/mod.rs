//! `isobar run`: a sampler of the grid of states that the user gave, and under `bulk` one more for each larger size.

pub mod bulk;
mod free_energies;
mod integrations;
pub mod migration;
mod result;

use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::findings::RunFinding;
use crate::formats::Snapshot;
use crate::plan::{Effort, Input, Setup, Shard, crystal, read_model};
use crate::sampler::driver::{self, Deadlines, Ending, Method};
use crate::sampler::expected::with_expected;
use crate::sampler::plan::Plan;
use crate::sampler::{Open, Outlook, Sampler, scheme};
use crate::settings::Settings;
use crate::settings::keys::takes;
use crate::task::{self, Context, Metadata, Task};
use integrations::Integrations;
use migration::{LAST_OLD_FORMAT, OldRun};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::path::Path;
use std::time::Instant;

/// The share of the time limit after which the pilots take no further round.
const FOR_PILOTS: f64 = 0.3;
/// Beyond this N, whole vectors of crystals would take too long to equilibrate, and are left for the user to ask for.
const MOST_TO_FILL_VECTORS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub metadata: Metadata,
    /// By rising N. There is one, unless the run is for `bulk`.
    pub sizes: Vec<Sampler>,
    /// Whether the last launch ended at its time limit.
    pub timed_out: bool,
    /// Whether shards that stood at different steps were merged.
    uneven: bool,
    #[serde(default)]
    integrations: Integrations,
    /// What this launch spent before its work began, which counts towards its time limit.
    #[serde(skip)]
    reading_seconds: f64,
    /// Where this launch's time limit falls.
    #[serde(skip)]
    end: Option<Instant>,
}

fn read_plan(input: &mut Input, engine: &Engine) -> Result<Plan> {
    input.sums_lattices = true;
    let described = read_model(input)?;
    let stored_model = described.stored.clone();
    let setup = with_expected(Setup::new(input, described)?)?;
    let states = setup.states.len();
    Plan::new(input, setup, stored_model, states, engine)
}

impl Run {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input.forbid_all_but(takes::RUN, "belongs to `isobar converge`")?;
        let (is_bulk, has_no_count) = (input.values.bulk == Some(true), input.values.replicas.is_none());
        crystal::prepare_elastic(&mut input)?;
        if is_bulk {
            bulk::prepare(&mut input)?;
        }
        let leaves_scheme = scheme::is_left_to_auto(&input.values);
        let plan = read_plan(&mut input, engine)?;
        let larger = is_bulk.then(|| bulk::larger(settings, &plan)).transpose()?;
        let open = Open::on(engine, has_no_count);
        // A count of steps is each replica's, so more replicas would only make such a run longer.
        let has_target = plan.effort.steps.is_none() && plan.setup.system.model.particles() <= MOST_TO_FILL_VECTORS;
        let may_fill_vectors = has_no_count && has_target && plan.setup.starts_as_crystal;
        let mut sizes =
            vec![Sampler { open, may_fill_vectors, may_change_scheme: leaves_scheme, ..Sampler::new(plan) }];
        for settings in larger.iter().flatten() {
            let plan = read_plan(&mut Input { can_shard: false, ..Input::new(settings)? }, engine);
            sizes.push(Sampler::new(plan.map_err(|error| bulk::of_larger_size(error, settings))?));
        }
        let reading_seconds = input.began.elapsed().as_secs_f64();
        Ok(Self {
            metadata: Metadata::new(input.notices),
            sizes,
            timed_out: false,
            uneven: false,
            integrations: Integrations::default(),
            reading_seconds,
            end: None,
        })
    }

    /// The size that the settings name, which the result is for.
    fn smallest(&self) -> &Sampler {
        &self.sizes[0]
    }

    pub fn plan(&self) -> &Plan {
        &self.smallest().plan
    }

    /// Changes the effort of a saved run.
    pub fn extend(&mut self, input: &Input) -> Result<()> {
        if let Some(seconds) = input.values.max_time {
            for effort in self.sizes.iter_mut().map(|size| &mut size.plan.effort) {
                (effort.max_seconds, effort.default_seconds) = (Some(seconds), None);
            }
        }
        let [sampler] = &mut self.sizes[..] else {
            return input.forbid(&["steps"], "cannot extend a run with `bulk`, whose sizes need different counts");
        };
        let states = sampler.plan.setup.states.len();
        let Some(steps) = Effort::per_state(input, "steps", input.values.steps.as_ref(), states)? else {
            return Ok(());
        };
        if self.uneven {
            refuse!(
                "this run joins shards that equilibrated for different lengths; resume the shards, and merge them again"
            );
        }
        if let Some(point) = sampler.main_points().find(|point| point.sampled() > steps[point.state]) {
            refuse!("`steps` is the total, and {} steps are already sampled; give more", point.sampled());
        }
        sampler.set_steps(steps);
        self.integrations = Integrations::default();
        let plan = &mut sampler.plan;
        plan.effort.max_seconds = input.values.max_time;
        plan.settings.retain(|key, _| key != "target_error" && key != "max_time");
        plan.settings.extend(input.record().into_iter().filter(|(key, _)| key == "steps"));
        Ok(())
    }

    /// Those of one size. A larger size's pilots have their share of the time that is left.
    fn deadlines(&self, size: usize, context: &Context<Self>) -> Deadlines {
        let spent = if size > 0 { context.launched.elapsed().as_secs_f64() } else { 0.0 };
        let at = |share: f64| {
            let seconds = (share * self.plan().effort.max_seconds? - self.reading_seconds).max(0.0);
            driver::after(context.launched, seconds + (1.0 - share) * spent)
        };
        Deadlines { of_pilots: at(FOR_PILOTS), end: at(1.0) }
    }

    /// The kept replicas as they stand, with their state's number and their own.
    pub fn final_states(&self) -> Vec<(usize, usize, Snapshot<'_>)> {
        let (plan, points) = (self.plan(), self.smallest().main_points());
        let kept = points.flat_map(|point| point.kept(plan).into_iter().map(move |member| (point, member)));
        kept.map(|(point, member)| (point.state, member.number, point.snapshot(plan, member.number, &member.replica)))
            .collect()
    }
}

impl Method for Run {
    fn share_scheme(&mut self) -> &mut [Sampler] {
        &mut self.sizes
    }

    fn outlook(&self) -> Outlook {
        Outlook { samplers: self.sizes.len(), later_samples: 0.0 }
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        let counts = bulk::larger_replicas(&self.plan().setup, replicas);
        let mut larger = self.sizes[1..].iter_mut().zip(counts);
        larger.try_for_each(|(size, replicas)| size.plan.set_replicas(replicas))
    }
}

impl Task for Run {
    const KIND: &'static str = "run";

    fn load(directory: &Path) -> Result<Self> {
        match crate::store::version(directory) {
            Some(..=LAST_OLD_FORMAT) => task::load::<OldRun>(directory).map(Self::from),
            _ => task::load(directory),
        }
    }

    fn metadata(&mut self) -> &mut Metadata {
        &mut self.metadata
    }

    fn settings(&mut self) -> &mut Map<String, Value> {
        &mut self.sizes[0].plan.settings
    }

    fn shard(&mut self) -> &mut Option<Shard> {
        &mut self.sizes[0].plan.shard
    }

    fn finished(&self) -> bool {
        self.sizes.iter().all(Sampler::is_finished)
            && (!self.plan().recording.integrates || self.integrations.are_finished())
    }

    fn awaits_device(&self) -> bool {
        self.smallest().open.is_some()
    }

    fn work(&mut self, context: &mut Context<Self>) -> Result<()> {
        // What was appended after the checkpoint is cut off, and will be written again.
        if let Some(directory) = &mut context.directory {
            self.smallest()
                .files
                .iter()
                .try_for_each(|(name, &length)| directory.append(name, length, "").map(drop))?;
        }
        (self.timed_out, self.end) = (false, self.deadlines(0, context).end);
        for size in 0..self.sizes.len() {
            let (monitor, deadlines) = (context.monitor, self.deadlines(size, context));
            if driver::sample(self, &|run| &mut run.sizes[size], context, monitor, deadlines)? == Ending::TimedOut {
                self.timed_out = true;
                return Ok(());
            }
        }
        self.timed_out = self.plan().recording.integrates && self.integrate(context)? == Ending::TimedOut;
        Ok(())
    }

    fn same_job(&self, other: &Self) -> bool {
        // A time limit is for one launch, and no part of the job.
        let effort = |plan: &Plan| Effort { max_seconds: None, ..plan.effort.clone() };
        let (ours, theirs) = (self.plan(), other.plan());
        (&ours.setup, effort(ours), ours.window) == (&theirs.setup, effort(theirs), theirs.window)
    }

    fn leave_directory(&mut self) {
        self.sizes[0].files.clear();
    }

    /// Shards have one size.
    fn absorb(&mut self, mut other: Self) {
        for (ours, theirs) in self.sizes[0].points.iter_mut().zip(other.sizes.swap_remove(0).points) {
            if (ours.tuning.conditions, ours.tuning.equilibration)
                != (theirs.tuning.conditions, theirs.tuning.equilibration)
            {
                RunFinding::ShardsTunedApart.tell(&mut self.metadata.notices);
            }
            // A shard that lost every replica stopped early, and has no step to keep to.
            if ours.alive().next().is_none() {
                (ours.step, ours.tuning) = (theirs.step, theirs.tuning);
            }
            self.uneven |= ours.step != theirs.step && theirs.alive().next().is_some();
            ours.observers.merge(&theirs.observers);
            ours.members.extend(theirs.members);
        }
    }
}
