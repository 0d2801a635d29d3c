//! From a run's samplers to its result.

use super::{Run, bulk, compositions, free_energies, slopes};
use crate::findings::{Finding, RunFinding};
use crate::model::Dimension;
use crate::notice::{Monitor, Notices};
use crate::results::{RunResult, StateResult};
use crate::sampler::point::StatePoint;
use crate::sampler::reference::isotherms;
use crate::sampler::{Sampler, Summary};
use crate::task::{AnalysisLimit, Task};
use serde_json::{Map, Value};

impl Run {
    /// The `monitor` may cut the analysis short, as the time limit of the last launch does.
    pub fn result(&self, monitor: Option<Monitor>) -> RunResult {
        self.result_within(&AnalysisLimit::new(monitor, self.end))
    }

    pub fn result_within(&self, limit: &AnalysisLimit) -> RunResult {
        let (sampler, plan, setup) = (self.smallest(), self.plan(), &self.plan().setup);
        let (mut failure, mut notices, samplers) = (None, Notices::default(), self.grids());
        let grids = samplers.iter().map(|sampler| self.states_of(sampler, limit, &mut failure, &mut notices)).collect();
        let mut states = compositions::join(&samplers, grids, &mut notices);
        if self.timed_out && sampler.is_tuned() && !self.compositions.iter().all(Sampler::is_tuned) {
            RunFinding::CompositionsLeftOut.tell(&mut notices);
        }
        let of_larger = if self.sizes.len() > 1 { self.add_bulk(&mut states, limit, &mut notices) } else { None };
        if let Some(timed_out) = limit.timed_out() {
            RunFinding::AnalysisCutShort { timed_out }.tell(&mut notices);
        }
        let partial = !self.finished() && !self.timed_out;
        let mut failure = failure.or(of_larger).filter(|_| !partial);
        self.unrepeatable().into_iter().for_each(|why| why.tell(&mut notices));
        if self.timed_out && !sampler.is_tuned() {
            RunFinding::NoStart.tell(&mut notices);
            failure = Some(RunFinding::NoStart.text());
        }
        let mut header = self.metadata.header(self.repeatable_settings(), setup.system.seed, partial, &notices);
        header.timing.seconds += limit.began.elapsed().as_secs_f64();
        // Programs read this setting as a number. An automatic friction is each state's own, and the highest stands here.
        let highest = sampler.points.iter().map(|point| point.tuning.conditions.friction).max_by(f64::total_cmp);
        if let Some((setting, highest)) =
            header.settings.get_mut("friction").filter(|value| value.is_string()).zip(highest)
        {
            *setting = setup.units.setting(Dimension::Rate, highest).into();
        }
        let second_species =
            setup.inserted_model().species.get(1).map_or(String::new(), |species| species.name.clone());
        RunResult { header, second_species, isotherms: isotherms(plan, &states), states, units: setup.units, failure }
    }

    /// One sampler's, with the first reason why one of them is not usable.
    fn states_of(
        &self,
        sampler: &Sampler,
        limit: &AnalysisLimit,
        failure: &mut Option<String>,
        notices: &mut Notices,
    ) -> Vec<StateResult> {
        let (setup, mut states) = (&sampler.plan.setup, Vec::new());
        for (summary, state) in sampler.summaries(self.timed_out, || limit.allows()).into_iter().zip(&setup.states) {
            // Under `bulk` a cutoff that grows with the box is extrapolated away with the size.
            let is_extrapolated = self.sizes.len() > 1 && setup.system.model.cutoff_follows_box();
            let findings =
                summary.findings.iter().filter(|one| !(is_extrapolated && matches!(one, Finding::CutoffBias { .. })));
            findings.for_each(|finding| finding.tell(setup, state, notices));
            *failure = failure.take().or_else(|| summary.failure.map(|why| why.text(setup, state)));
            states.push(summary.result);
        }
        free_energies::add(sampler, &self.integrations, &mut states, limit, notices);
        slopes::sharpen(&mut states);
        states
    }

    /// Fits the sizes that are usable, and gives the first reason why one is not.
    fn add_bulk(&self, states: &mut [StateResult], limit: &AnalysisLimit, notices: &mut Notices) -> Option<String> {
        let larger: Vec<_> =
            self.sizes[1..].iter().map(|size| size.summaries(self.timed_out, || limit.allows())).collect();
        let mut first_failure = None;
        for (Sampler { plan, .. }, summaries) in self.sizes[1..].iter().zip(&larger) {
            for (Summary { result, findings, failure }, state) in summaries.iter().zip(&plan.setup.states) {
                let findings = findings.iter().filter(|one| !matches!(one, Finding::CutoffBias { .. }));
                findings.for_each(|finding| finding.warn_with_size(&plan.setup, state, notices));
                // A size that the time limit kept from sampling has its own warning below.
                let failure = failure.as_ref().filter(|_| result.steps > 0 || !self.timed_out);
                first_failure = first_failure.or_else(|| failure.map(|why| why.text_with_size(&plan.setup, state)));
            }
        }
        for (k, state) in states.iter_mut().enumerate() {
            // A small crystal can melt where a larger one lasts, and no line runs through both.
            let is_alike = |one: &&Summary| one.result.phase.is_crystal() == state.phase.is_crystal();
            let sizes = larger.iter().filter_map(|summaries| summaries.get(k)).filter(|one| one.failure.is_none());
            let (usable, others): (Vec<_>, Vec<_>) = sizes.partition(is_alike);
            if !others.is_empty() {
                Finding::SizesDifferInPhase.tell(&self.plan().setup, &self.plan().setup.states[k], notices);
            }
            state.bulk = bulk::extrapolate([&*state].into_iter().chain(usable.into_iter().map(|one| &one.result)));
            if self.timed_out && state.bulk.as_ref().is_none_or(|bulk| bulk.sizes.len() < self.sizes.len()) {
                RunFinding::SizesLeftOut.tell(notices);
            }
        }
        first_failure
    }

    /// What shaped this run that its settings have no place for.
    fn unrepeatable(&self) -> Option<RunFinding> {
        let Sampler { plan, points, .. } = self.smallest();
        let mut of_all_sizes = self.samplers().flat_map(|size| &size.points);
        let hurried = self.timed_out || of_all_sizes.any(|point| point.tuning.cut_short);
        let shortened = points.iter().any(|point| point.tuning.shortening > 1.0);
        if self.samplers().count() > 1 && hurried {
            Some(RunFinding::SizesTimed)
        } else if points.len() > 1 && plan.effort.target_error.is_none() && shortened {
            Some(RunFinding::StepsOfEarlierTarget)
        } else {
            None
        }
    }

    /// The settings that repeat this run, with what the clock decided written out.
    fn repeatable_settings(&self) -> Map<String, Value> {
        let sampler @ Sampler { plan, points, .. } = self.smallest();
        let mut settings = plan.settings.clone();
        let per_state = |count: &dyn Fn(&StatePoint) -> u64| sampler.main_points().map(count).collect::<Vec<_>>();
        let mut insert = |key: &str, counts: Vec<u64>| {
            settings.insert(
                key.to_owned(),
                if counts.iter().all(|&count| count == counts[0]) && !plan.effort.check_dt {
                    counts[0].into()
                } else {
                    counts.into()
                },
            );
        };
        if sampler.is_tuned() && (self.samplers().count() == 1 || self.unrepeatable().is_none()) {
            if points.iter().any(|point| point.tuning.cut_short) {
                insert("pilot_steps", per_state(&|point| point.tuning.pilot_steps));
            }
            if self.timed_out {
                let repeats = points.iter().filter(|point| point.halved).map(|point| point.sampled().max(1));
                insert("steps", per_state(&|point| point.sampled().max(1)).into_iter().chain(repeats).collect());
            }
            settings.shift_remove("max_time");
            // An extension has dropped the target that the step was shortened for.
            if let ([point], None) = (&points[..], plan.effort.target_error)
                && point.tuning.shortening > 1.0
            {
                settings
                    .insert("dt".into(), plan.setup.units.setting(Dimension::Time, point.tuning.conditions.dt).into());
            }
        }
        settings
    }
}
