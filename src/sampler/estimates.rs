//! From what a run has sampled to its result.

use super::observables::{Observable, observables};
use super::point::StatePoint;
use super::reference::{isotherms, reference};
use super::results::{Loss, RunResult, StateResult, StepCheck};
use super::{Plan, Run, bulk, diagnosis, free_energies, step_bias};
use crate::figures::Named;
use crate::formats::Snapshot;
use crate::model::Dimension;
use crate::model::potential::Potential;
use crate::notice::Notices;
use crate::scheme::Scheme;
use crate::settings::Configuration;
use crate::stats::{Chains, Estimate, Tally};
use crate::task::Task;
use crate::theory::free_gas::FreeGas;

fn configuration(snapshot: &Snapshot) -> Configuration {
    let species = snapshot.particles().map(|(species, _)| &snapshot.model.species[species].name);
    Configuration::new(snapshot.sides, snapshot.particles().map(|(_, position)| position)).with_species(species)
}

/// Richardson's extrapolation to Δt = 0.
fn step_check(plan: &Plan, full: &Named<Option<Estimate>>, half: &StatePoint) -> StepCheck {
    let order = plan.setup.system.dynamics.order();
    let (observables, weight) = (observables(plan, half, &half.chains()), 1.0 / (2f64.powi(order) - 1.0));
    let combine = |a: f64, b: f64| {
        let both = full.0.iter().zip(&observables.0);
        Named(
            both.map(|((name, full), (_, half))| {
                (*name, full.zip(*half).map(|(full, half)| full.scaled(a).minus(half.scaled(b))))
            })
            .collect(),
        )
    };
    let (bias, extrapolated) = (combine(1.0 + weight, 1.0 + weight), combine(-weight, -1.0 - weight));
    StepCheck {
        dt: plan.setup.units.setting(Dimension::Time, half.tuning.conditions.dt),
        order,
        observables,
        bias,
        extrapolated,
    }
}

fn state_result(plan: &Plan, point: &StatePoint, half: Option<&StatePoint>, chains: &Chains) -> StateResult {
    let (setup, conditions) = (&plan.setup, point.tuning.conditions);
    let (model, units, state) = (&setup.system.model, setup.units, setup.states[point.state]);
    let observables = observables(plan, point, chains);
    let pressure = setup.pressure(&state).map(|pressure| units.setting(Dimension::Pressure, pressure));
    let found = |observable: Observable| observables.get(observable.name()).copied().flatten();
    let e1 = found(Observable::Pressure)
        .zip(pressure.filter(|&set| set != 0.0))
        .map(|(found, set)| Estimate::new(found.mean - set, found.error).scaled(1.0 / set));
    let e2 = found(Observable::WorkResidual);
    let effective_samples = chains.effective_samples(point.watched(plan));
    let law = setup.pressure(&state).filter(|_| model.potential == Potential::Free).map(|pressure| FreeGas {
        particles: model.particles(),
        temperature: state.temperature,
        pressure,
    });
    let time = |steps: f64| units.outward(Dimension::Time, steps * point.tuning.step_time(plan));
    let (scheme, check_dt) = (setup.system.dynamics.scheme, half.map(|half| step_check(plan, &observables, half)));
    let measured_bias = check_dt
        .as_ref()
        .filter(|_| scheme != Scheme::Hmc)
        .and_then(|check| Some(check.bias(Observable::Density)?.scaled(found(Observable::Density)?.mean.recip())));
    let mut result = StateResult {
        temperature: units.setting(Dimension::Temperature, state.temperature),
        pressure,
        particles: model.particles(),
        dt: units.setting(Dimension::Time, conditions.dt),
        friction: units.setting(Dimension::Rate, model.species[0].friction.unwrap_or(conditions.friction)),
        lambda: pressure
            .map(|_| units.setting(Dimension::Mobility(setup.system.dynamics.exponent()), conditions.lambda)),
        piston_mass: (conditions.piston_mass > 0.0).then_some(conditions.piston_mass),
        replicas: point.members.len(),
        equilibration_steps: point.tuning.equilibration,
        steps: point.sampled(),
        failed: point
            .members
            .iter()
            .filter_map(|member| {
                member.fault.map(|fault| Loss {
                    replica: member.number,
                    step: fault.step,
                    cause: fault.cause.describe(),
                })
            })
            .collect(),
        e1: e1.map(|e| e.mean.abs()),
        e1_error: e1.map(|e| e.error),
        e2: e2.map(|e| e.mean.abs()),
        e2_error: e2.map(|e| e.error),
        autocorrelation_time: time(0.5 * chains.total.count / effective_samples),
        effective_samples,
        r_hat: chains.r_hat(point.watched(plan)),
        reference: reference(plan, point, law),
        check_dt,
        step_bias: measured_bias.or_else(|| step_bias::estimate(plan, point, chains)),
        step_bias_in_error: step_bias::in_error_bar(plan, point, chains).is_some(),
        bulk: None,
        chemical_potential: None,
        free_energy: None,
        reweighted_isotherm: Vec::new(),
        acceptance: (scheme == Scheme::Hmc && chains.total.count > 0.0).then(|| chains.total.tally(Tally::Accepted)),
        verlet_steps: setup.system.verlet_steps(),
        statistical_error: point.relative_error(plan, chains),
        volume_histogram: Vec::new(),
        rdf: None,
        series: Vec::new(),
        final_configurations: point
            .kept(plan)
            .into_iter()
            .map(|member| (member.number, configuration(&point.snapshot(plan, member.number, &member.replica))))
            .collect(),
        law,
        observables,
    };
    point.observers.all().iter().for_each(|observer| observer.report(plan, &point.tuning, &mut result));
    result
}

impl Run {
    /// The results of one size, each with the reason why it is unusable if there is one.
    pub(super) fn states_of(
        &self,
        plan: &Plan,
        points: &[StatePoint],
        notices: &mut Notices,
    ) -> Vec<(StateResult, Option<String>)> {
        let state = |points: &[StatePoint]| {
            let chains = points[0].chains();
            let state = state_result(plan, &points[0], points.get(1), &chains);
            let diagnosis =
                diagnosis::Diagnosis { plan, points, chains: &chains, state: &state, timed_out: self.timed_out };
            diagnosis.warn(notices);
            let failure = diagnosis.failure();
            (state, failure)
        };
        points.chunks(plan.points_per_state()).map(state).collect()
    }

    /// Fits the sizes that are usable, and gives the first reason why one is not.
    fn add_bulk(&self, states: &mut [StateResult], notices: &mut Notices) -> Option<String> {
        let (mut larger, mut failure) = (Vec::new(), None);
        for size in &self.larger {
            let sized = |text: &str| format!("with N = {} {text}", size.plan.setup.system.model.particles());
            let mut own = Notices::default();
            let results = self.states_of(&size.plan, &size.points, &mut own);
            // A size that the time limit kept from sampling has its own warning below.
            let mut reached = results.iter().filter(|(state, _)| state.steps > 0 || !self.timed_out);
            failure = failure.or_else(|| reached.find_map(|(_, why)| why.as_deref().map(sized)));
            own.warnings.iter().for_each(|warning| notices.warn(&warning.code, sized(&warning.message)));
            larger.push(results);
        }
        for (k, state) in states.iter_mut().enumerate() {
            let usable = larger.iter().filter_map(|results| results.get(k)).filter(|(_, why)| why.is_none());
            state.bulk = bulk::extrapolate([&*state].into_iter().chain(usable.map(|(state, _)| state)));
            if self.timed_out && state.bulk.as_ref().is_none_or(|bulk| bulk.sizes.len() <= larger.len()) {
                notices
                    .warn("time-limit", "the time ran out before every size of `bulk` was sampled; raise `max_time`");
            }
        }
        failure
    }

    pub fn result(&self) -> RunResult {
        let (plan, mut notices) = (&self.plan, Notices::default());
        let partial = !self.finished() && !self.timed_out;
        let (mut states, failures): (Vec<_>, Vec<_>) =
            self.states_of(plan, &self.points, &mut notices).into_iter().unzip();
        free_energies::add(plan, &self.points, &mut states, &mut notices);
        let of_larger = if self.larger.is_empty() { None } else { self.add_bulk(&mut states, &mut notices) };
        let mut failure = failures.into_iter().flatten().chain(of_larger).next().filter(|_| !partial);
        if let Some(why) = self.unrepeatable() {
            notices.note(format!("the recorded settings do not repeat this run digit for digit: {why}"));
        }
        if self.timed_out && states.len() < plan.setup.states.len() {
            let why = "the time ran out before the pilot had found a start; raise `max_time`";
            notices.warn("time-limit", why);
            failure = Some(why.to_owned());
        }
        let mut header = self.metadata.header(self.repeatable_settings(), plan.setup.system.seed, partial, &notices);
        // Programs read this setting as a number. An automatic friction is each state's own, and the highest stands here.
        let highest = self.points.iter().map(|point| point.tuning.conditions.friction).max_by(f64::total_cmp);
        if let Some((setting, highest)) =
            header.settings.get_mut("friction").filter(|value| value.is_string()).zip(highest)
        {
            *setting = plan.setup.units.setting(Dimension::Rate, highest).into();
        }
        RunResult { header, isotherms: isotherms(plan, &states), states, units: plan.setup.units, failure }
    }
}
