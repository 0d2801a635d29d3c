//! From what a state point has sampled to its result.

use super::averages::Averages;
use super::diagnosis::Diagnosis;
use super::elasticity;
use super::observables::observables;
use super::phase;
use super::plan::Plan;
use super::point::StatePoint;
use super::reference::reference;
use super::structure_checks::StructureChecks;
use crate::figures::Named;
use crate::findings::Finding;
use crate::formats::Snapshot;
use crate::model::potential::Potential;
use crate::model::{Dimension, Phase, Profile};
use crate::results::{Loss, Observable, StateResult, StepCheck};
use crate::settings::Configuration;
use crate::stats::{Estimate, Tally};
use crate::theory::corresponding_states::Isotherm;
use crate::theory::free_gas::FreeGas;

fn configuration(snapshot: &Snapshot) -> Configuration {
    let species = snapshot.particles().map(|(species, _)| &snapshot.model.species[species].name);
    Configuration::new(snapshot.sides, snapshot.particles().map(|(_, position)| position)).with_species(species)
}

/// Richardson's extrapolation to Δt = 0.
fn step_check(plan: &Plan, full: &Named<Option<Estimate>>, half: &StatePoint) -> StepCheck {
    let order = plan.setup.system.dynamics.order();
    let (observables, weight) = (observables(&half.averages(plan)), 1.0 / (2f64.powi(order) - 1.0));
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

fn state_result(averages: &Averages, point: &StatePoint, half: Option<&StatePoint>, phase: Phase) -> StateResult {
    let Averages { plan, chains, .. } = averages;
    let (setup, conditions) = (&plan.setup, point.tuning.conditions);
    let (model, units, state) = (&setup.system.model, setup.units, setup.states[point.state]);
    let observables = observables(averages);
    let pressure = setup.pressure(&state).map(|pressure| units.setting(Dimension::Pressure, pressure));
    let found = |observable: Observable| observables.get(observable.name()).copied().flatten();
    let e1 = found(Observable::Pressure)
        .zip(pressure.filter(|&set| set != 0.0))
        .map(|(found, set)| Estimate::new(found.mean - set, found.error).scaled(1.0 / set));
    let e2 = found(Observable::WorkResidual);
    let effective_samples = averages.effective_samples();
    let law = setup.pressure(&state).filter(|_| model.potential == Potential::Free).map(|pressure| FreeGas {
        particles: model.particles(),
        temperature: state.temperature,
        pressure,
    });
    let time = |steps: f64| units.outward(Dimension::Time, steps * point.tuning.step_time(plan));
    let (dynamics, check_dt) = (setup.system.dynamics, half.map(|half| step_check(plan, &observables, half)));
    let measured_bias = check_dt
        .as_ref()
        .filter(|_| !dynamics.is_exact())
        .and_then(|check| Some(check.bias(Observable::Density)?.scaled(found(Observable::Density)?.mean.recip())));
    let (volume, strains) = (found(Observable::Volume), point.strains());
    let is_lattice = point.tuning.has_sites && phase.is_crystal();
    let lattice =
        volume.filter(|_| is_lattice).and_then(|volume| elasticity::lattice_constants(plan, volume, strains.as_ref()));
    let mut result = StateResult {
        temperature: units.setting(Dimension::Temperature, state.temperature),
        pressure,
        particles: model.particles(),
        phase,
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
        box_lengths: volume.map(|volume| elasticity::box_lengths(plan, volume, strains.as_ref())),
        lattice_constant: lattice.map(|[constant, _]| constant),
        c_over_a: lattice.map(|[_, ratio]| ratio),
        elastic_constants: strains.and_then(|strains| elasticity::constants(plan, &strains)),
        e1: e1.map(|e| e.mean.abs()),
        e1_error: e1.map(|e| e.error),
        e2: e2.map(|e| e.mean.abs()),
        e2_error: e2.map(|e| e.error),
        autocorrelation_time: time(0.5 * chains.total.count / effective_samples),
        effective_samples,
        r_hat: chains.r_hat(averages.watched()[0]),
        reference: reference(plan, point, law),
        check_dt,
        step_bias: measured_bias.or_else(|| averages.step_bias()),
        step_bias_in_error: averages.step_error().is_some(),
        cutoff_bias: None,
        bulk: None,
        chemical_potential: None,
        free_energy: None,
        reweighted_isotherm: Vec::new(),
        acceptance: (dynamics.is_exact() && chains.total.count > 0.0).then(|| chains.total.tally(Tally::Accepted)),
        swap_acceptance: (point.swaps.tried > 0).then(|| point.swaps.accepted as f64 / point.swaps.tried as f64),
        composition: setup.composition,
        excess_volume: None,
        excess_enthalpy: None,
        verlet_steps: setup.system.verlet_steps(),
        statistical_error: averages.relative_error(),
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

/// Whether the particles of the scarcer species have changed places too seldom in the sampling for it to forget their arrangement.
fn few_swaps(plan: &Plan, point: &StatePoint) -> Option<Finding> {
    /// For each of them.
    const ENOUGH: f64 = 1.0;
    let (model, swaps) = (&plan.setup.system.model, &point.swaps);
    let scarcer = model.particles() - model.species.iter().map(|species| species.count).max()?;
    let each = swaps.accepted as f64 / (scarcer * point.members.len()) as f64;
    (plan.swap_interval().is_some() && each < ENOUGH).then_some(Finding::FewSwaps { each })
}

/// All that one state has given.
pub struct Summary {
    pub result: StateResult,
    pub findings: Vec<Finding>,
    /// Why the result is not usable, if it is not.
    pub failure: Option<Finding>,
}

impl Summary {
    /// From a state's point, and its repeat at half the step if there is one.
    pub fn new(plan: &Plan, profile: &Profile, points: &[StatePoint], timed_out: bool, is_thorough: bool) -> Self {
        let (point, state) = (&points[0], &plan.setup.states[points[0].state]);
        let (averages, mobility, isotherm) =
            (point.averages(plan), point.mobility(plan), Isotherm::new(profile, state.temperature));
        let replicas: Vec<_> = point.alive().take(phase::REPLICAS).map(|member| &member.replica).collect();
        // Where all are lost, those that the host took out still show what they became.
        let remains =
            point.members.iter().map(|member| &member.replica).filter(|replica| !replica.positions.is_empty());
        let shown = if replicas.is_empty() { remains.take(phase::REPLICAS).collect() } else { replicas.clone() };
        let phase =
            phase::phase(&plan.setup.system.model, &isotherm, &shown, mobility.filter(|_| !replicas.is_empty()));
        let mut result = state_result(&averages, point, points.get(1), phase);
        let diagnosis = Diagnosis { plan, points, averages: &averages, state: &result, mobility, timed_out };
        let (mut findings, failure) = (diagnosis.findings(), diagnosis.failure());
        if averages.chains.total.count > 0.0 {
            findings.extend(few_swaps(plan, point));
            let checks =
                StructureChecks { averages: &averages, state, isotherm: &isotherm, replicas: &replicas, phase };
            findings.extend(checks.brief());
            if is_thorough {
                let (bias, more) = checks.thorough();
                result.cutoff_bias = bias;
                findings.extend(more);
            }
        }
        Self { findings, failure, result }
    }
}
