//! `isobar run`: a sampler of the grid of states that the user gave, and under `bulk` one more for each larger size.

pub mod bulk;
mod compositions;
mod free_energies;
mod integrations;
pub mod migration;
mod result;
mod slopes;

use crate::engine::Engine;
use crate::error::{Result, refuse};
use crate::findings::RunFinding;
use crate::formats::Snapshot;
use crate::integration::seed_of_part;
use crate::plan::{Effort, Input, Setup, Shard, composition, crystal, read_model};
use crate::sampler::driver::{self, Deadlines, Ending, Method};
use crate::sampler::expected::with_expected;
use crate::sampler::plan::Plan;
use crate::sampler::{Open, Outlook, Sampler, scheme};
use crate::scheme::Scheme;
use crate::settings::keys::takes;
use crate::settings::{Cutoff, Settings};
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
    /// Under `composition`, one for each after the first.
    #[serde(default)]
    compositions: Vec<Sampler>,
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
    let states = setup.states.len() * composition::counts(&input.values).len().max(1);
    composition::note_rounding(input);
    Plan::new(input, setup, stored_model, states, engine)
}

/// The plan of the composition with this `number`, which has so many of the `second` species.
fn of_composition(whole: &Plan, second: usize, number: u64) -> Result<Plan> {
    let mut plan = Plan { setup: whole.setup.with_composition(second), ..whole.clone() };
    if number > 0 {
        plan.setup.system.seed = seed_of_part(plan.setup.system.seed, number);
    }
    composition::forget_counts(&mut plan.settings);
    plan.fit_to_states().map(|()| plan)
}

impl Run {
    pub fn new(settings: &Settings, engine: &Engine) -> Result<Self> {
        let mut input = Input::new(settings)?;
        input.forbid_all_but(takes::RUN, "belongs to `isobar converge`")?;
        let (is_bulk, has_no_count) = (input.values.bulk == Some(true), input.values.replicas.is_none());
        composition::prepare(&mut input)?;
        crystal::prepare_elastic(&mut input)?;
        if is_bulk {
            bulk::prepare(&mut input)?;
        }
        let leaves_scheme = scheme::is_left_to_auto(&input.values);
        let has_compositions = input.values.composition.is_some();
        // An excess property is small beside the bias that another step at each composition would leave.
        if has_compositions
            && leaves_scheme
            && input.values.dt.flatten().is_none()
            && input.values.cutoff != Some(Cutoff::LiPeng)
        {
            input.values.scheme = Some(Some(Scheme::Hmc));
        }
        let leaves_scheme = leaves_scheme && !has_compositions;
        let whole = read_plan(&mut input, engine)?;
        let each = composition::counts(&input.values)
            .into_iter()
            .zip(0..)
            .map(|(count, number)| of_composition(&whole, count, number));
        let mut compositions = each.map(|plan| plan.map(Sampler::new)).collect::<Result<Vec<_>>>()?;
        let plan = if has_compositions { compositions.remove(0).plan } else { whole };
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
            compositions,
            integrations: Integrations::default(),
            reading_seconds,
            end: None,
        })
    }

    /// The size that the settings name, which the result is for.
    fn smallest(&self) -> &Sampler {
        &self.sizes[0]
    }

    /// Those whose states the result has.
    fn grids(&self) -> Vec<&Sampler> {
        [self.smallest()].into_iter().chain(&self.compositions).collect()
    }

    fn samplers(&self) -> impl Iterator<Item = &Sampler> {
        self.sizes.iter().chain(&self.compositions)
    }

    fn samplers_mut(&mut self) -> impl Iterator<Item = &mut Sampler> {
        self.sizes.iter_mut().chain(&mut self.compositions)
    }

    pub fn plan(&self) -> &Plan {
        &self.smallest().plan
    }

    /// Changes the effort of a saved run.
    pub fn extend(&mut self, input: &Input) -> Result<()> {
        if let Some(seconds) = input.values.max_time {
            for effort in self.samplers_mut().map(|size| &mut size.plan.effort) {
                (effort.max_seconds, effort.default_seconds) = (Some(seconds), None);
            }
        }
        let ([sampler], []) = (&mut self.sizes[..], &self.compositions[..]) else {
            return input.forbid(&["steps"], "cannot extend a run with `bulk` or several values of `composition`, whose systems need different counts");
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
        let (grids, states) = (self.grids(), 0..self.plan().setup.states.len());
        let points = states.flat_map(|state| {
            grids.iter().map_while(move |one| Some((&one.plan, one.points.get(state * one.plan.points_per_state())?)))
        });
        let kept = points.enumerate().flat_map(|(index, (plan, point))| {
            point
                .kept(plan)
                .into_iter()
                .map(move |member| (index, member.number, point.snapshot(plan, member.number, &member.replica)))
        });
        kept.collect()
    }
}

impl Method for Run {
    fn share_scheme(&mut self) -> &mut [Sampler] {
        &mut self.sizes
    }

    fn outlook(&self) -> Outlook {
        Outlook { samplers: self.samplers().count(), later_samples: 0.0 }
    }

    fn follow_replicas(&mut self, replicas: usize) -> Result<()> {
        self.compositions.iter_mut().try_for_each(|one| one.plan.set_replicas(replicas))?;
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

    fn shard(&self) -> Option<Shard> {
        self.sizes[0].plan.shard
    }

    fn finished(&self) -> bool {
        self.samplers().all(Sampler::is_finished)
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
        for size in 0..self.samplers().count() {
            let (monitor, deadlines) = (context.monitor, self.deadlines(size, context));
            let sampler: driver::Part<Self, Sampler> = &|run| match size.checked_sub(run.sizes.len()) {
                Some(later) => &mut run.compositions[later],
                None => &mut run.sizes[size],
            };
            if driver::sample(self, sampler, context, monitor, deadlines)? == Ending::TimedOut {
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

    fn become_whole(&mut self) {
        self.sizes[0].plan.shard = None;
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
            (ours.swaps.tried, ours.swaps.accepted) =
                (ours.swaps.tried + theirs.swaps.tried, ours.swaps.accepted + theirs.swaps.accepted);
            ours.members.extend(theirs.members);
        }
    }
}
