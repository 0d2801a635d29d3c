//! The chemical potentials and free energies of a run's grid, and the curves between its states.

use super::integrations::Integrations;
use crate::findings::Finding;
use crate::integration;
use crate::model::{Dimension, Phase};
use crate::network::{Linked, Network, Node, reweight};
use crate::notice::Notices;
use crate::plan::DEFAULT_TARGET;
use crate::results::{ChemicalPotential, FreeEnergy, StateResult};
use crate::sampler::Sampler;
use crate::sampler::plan::Plan;
use crate::sampler::point::{ACTIVITY_OVER_TARGET, StatePoint};
use crate::sampler::widom::Widom;
use crate::stats::Estimate;
use crate::stats::Sampled;
use crate::task::AnalysisLimit;
use rayon::prelude::*;

/// The states that are taken together. The fit of their links is brief up to this many.
const MOST_STATES: usize = 256;
/// Of the reweighted curve between two neighbours on an isotherm.
const INTERVALS: u32 = 8;
/// A plot of more states than this has no room for curves between them.
const MOST_FOR_CURVES: usize = 64;

/// Each state with the next higher pressure at its temperature, and the next higher temperature at its pressure.
fn neighbours(points: &[&StatePoint]) -> Vec<[usize; 2]> {
    let place = |k: usize| [points[k].tuning.conditions.temperature, points[k].tuning.conditions.pressure];
    let along = |fixed: usize| {
        let (mut order, key) = (Vec::from_iter(0..points.len()), |k: usize| [place(k)[fixed], place(k)[1 - fixed]]);
        order.sort_by(|&a, &b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
        let pairs = order.windows(2).filter(|two| key(two[0])[0] == key(two[1])[0]);
        pairs.map(|two| [two[0], two[1]]).collect::<Vec<_>>()
    };
    [along(0), along(1)].concat()
}

/// The density against the pressure between two neighbours on an isotherm, if they overlap.
fn reweighted_isotherm(plan: &Plan, from: &Node, to: &Node) -> Option<Vec<(f64, Estimate)>> {
    let (pair, [beta, first]) = (reweight(from, to)?, from.state);
    let point = |k: u32| {
        let beta_pressure = first + (to.state[1] - first) * f64::from(k) / f64::from(INTERVALS);
        let density =
            pair.mean([beta, beta_pressure], |[_, volume]| plan.setup.system.model.particles() as f64 / volume);
        (plan.setup.units.outward(Dimension::Pressure, beta_pressure / beta), density.estimate())
    };
    Some((0..=INTERVALS).map(point).collect())
}

/// One species' μ, from its test particles or else as the grid has `linked` it.
fn chemical_potential(
    plan: &Plan,
    point: &StatePoint,
    species: usize,
    widom: &Widom,
    linked: Option<Linked>,
) -> ChemicalPotential {
    let (model, temperature) = (plan.setup.inserted_model(), point.tuning.conditions.temperature);
    let (found, value) =
        linked.map_or((widom.estimate(), widom.ln_activity), |linked| (linked.estimate(), linked.value));
    // What the error has beyond the jackknife's, the residual has too.
    let more = (found.error.powi(2) - value.estimate().error.powi(2)).max(0.0).sqrt();
    let residual = value.with(widom.ideal, |own, ideal| own - ideal).estimate();
    let fraction = model.species[species].count as f64 / model.particles() as f64;
    let fugacity = plan.setup.units.outward(Dimension::Pressure, temperature * found.mean.exp());
    ChemicalPotential {
        species: model.species[species].name.clone(),
        ln_activity: Estimate::new(found.mean + fraction.ln(), if fraction > 0.0 { found.error } else { f64::NAN }),
        residual: Estimate::new(residual.mean, residual.error.hypot(more)).scaled(temperature),
        henry_constant: (fraction == 0.0).then(|| Estimate::new(1.0, found.error).scaled(fugacity)),
        route: "test-particles",
        bulk_ln_activity: None,
        helmholtz_energy: None,
    }
}

/// ln(z/x) of a species that is too large to insert, from the test particles of the smallest and the work of making it from that.
fn made_from_another(plan: &Plan, point: &StatePoint, species: usize) -> Option<Linked> {
    /// The configurations that must carry a change in one direction alone.
    const ENOUGH_FRAMES: f64 = 100.0;
    let (reference, ratio) = (point.observers.changes.reference, point.ratio(plan, species)?);
    let smallest = Widom::new(plan.setup.inserted_model(), reference, plan.isobaric(), &point.records());
    let is_sure = species != reference
        && smallest.is_reliable()
        && ratio.effective_frames.is_none_or(|frames| frames > ENOUGH_FRAMES);
    is_sure.then(|| Linked {
        value: smallest.ln_activity.with(ratio.value, |own, more| own + more),
        quadrature_error: 0.0,
    })
}

/// μ = a + Pv. The error in v has no effect to first order, since the mean volume makes that sum least.
fn integrated(plan: &Plan, point: &StatePoint, found: &integration::FreeEnergy) -> ChemicalPotential {
    let temperature = point.tuning.conditions.temperature;
    let measured = || point.averages(plan).mean(|moments| moments.mean(Sampled::Pressure));
    let pressure = if plan.isobaric() { Estimate::new(point.tuning.conditions.pressure, 0.0) } else { measured() };
    let ln_activity = found.value.widened(found.quadrature_error).minus(pressure.scaled(-found.volume / temperature));
    ChemicalPotential {
        species: plan.setup.system.model.species[0].name.clone(),
        ln_activity,
        residual: Estimate::new(ln_activity.mean + found.volume.ln(), ln_activity.error).scaled(temperature),
        henry_constant: None,
        route: if found.is_crystal { "einstein-crystal" } else { "uhlenbeck-ford" },
        helmholtz_energy: Some(found.value.widened(found.quadrature_error)),
        bulk_ln_activity: found.to_limit.map(|more| ln_activity.minus(more.scaled(-1.0))),
    }
}

fn add_chemical_potentials(
    plan: &Plan,
    integrations: &Integrations,
    point: &StatePoint,
    state: &mut StateResult,
    linked: Option<Linked>,
    notices: &mut Notices,
) {
    let (setup, model, records) = (&plan.setup, plan.setup.inserted_model(), point.records());
    let is_pending = |pending: &Vec<(usize, Phase)>| pending.iter().any(|&(state, _)| state == point.state);
    let not_integrated = match integrations.outcomes.get(&point.state) {
        Some(Ok(found)) => {
            state.chemical_potential = Some(vec![integrated(plan, point, found)]);
            return;
        }
        Some(&Err(cause)) => Some(Finding::LostOnPath { cause }),
        None if plan.recording.integrates && integrations.pending.as_ref().is_some_and(is_pending) => {
            Some(Finding::PathUnfinished)
        }
        None => None,
    };
    let of_species = |species: usize| {
        let (widom, is_pure) =
            (Widom::new(model, species, plan.isobaric(), &records), model.species[species].count == model.particles());
        // In a mixture the links give only Σ xμ.
        let linked = linked.filter(|_| is_pure);
        if let Some(made) = made_from_another(plan, point, species).filter(|_| linked.is_none() && !widom.is_reliable())
        {
            return ChemicalPotential {
                route: "change-of-species",
                ..chemical_potential(plan, point, species, &widom, Some(made))
            };
        }
        let doubt = match linked {
            None if not_integrated.is_some() => not_integrated.clone(),
            None if state.phase.is_crystal() || !plan.recording.chemical_potential => {
                Some(Finding::NoRoomForTestParticles)
            }
            None if !widom.is_reliable() => Some(Finding::FewInsertions {
                frames: widom.effective_frames,
                species,
                can_integrate: is_pure && plan.isobaric(),
            }),
            _ => None,
        };
        if let Some(doubt) = doubt.filter(|_| point.sampled() > 0) {
            doubt.tell(setup, &setup.states[point.state], notices);
        }
        chemical_potential(plan, point, species, &widom, linked)
    };
    state.chemical_potential = Some((0..model.species.len()).map(of_species).collect());
}

fn network(
    plan: &Plan,
    points: &[&StatePoint],
    phases: &[Phase],
    may_go_on: impl Fn() -> bool + Sync,
) -> (Vec<Node>, Network) {
    let nodes: Vec<_> = points.par_iter().zip(phases).map(|(point, &phase)| Node::new(plan, point, phase)).collect();
    let network = Network::new(&nodes, &if plan.isobaric() { neighbours(points) } else { Vec::new() }, may_go_on);
    (nodes, network)
}

/// For each state, whether test particles give its ln z, there or by its links. With a target it must be within twice of that.
pub fn are_known(sampler: &Sampler, phases: &[Phase]) -> Vec<bool> {
    let (plan, points) = (&sampler.plan, Vec::from_iter(sampler.main_points()));
    let allowed = plan
        .effort
        .target_error
        .map_or(f64::INFINITY, |target| 2.0 * ACTIVITY_OVER_TARGET * target.max(DEFAULT_TARGET));
    let of_chunk = |(points, phases)| {
        let (nodes, network) = network(plan, points, phases, || true);
        network.ln_activities(&nodes, plan.setup.system.model.particles())
    };
    let found = points.chunks(MOST_STATES).zip(phases.chunks(MOST_STATES)).flat_map(of_chunk);
    found.map(|found| found.is_some_and(|found| found.estimate().error < allowed)).collect()
}

/// Fills in some consecutive states.
fn add_to(
    plan: &Plan,
    integrations: &Integrations,
    points: &[&StatePoint],
    states: &mut [StateResult],
    limit: &AnalysisLimit,
    notices: &mut Notices,
) {
    let phases: Vec<_> = states.iter().map(|state| state.phase).collect();
    let (nodes, network) = network(plan, points, &phases, || limit.allows());
    for (k, found) in network.free_energies(nodes.len()).into_iter().enumerate() {
        states[k].free_energy = found.map(|(first, found)| FreeEnergy {
            difference: found.estimate(),
            relative_to: points[first].state,
            reweighted: network.is_reweighted([first, k]),
        });
    }
    states[..nodes.len() - 1].par_iter_mut().enumerate().for_each(|(k, state)| {
        let is_joined = nodes[k].state[0] == nodes[k + 1].state[0] && network.is_reweighted([k, k + 1]);
        if is_joined && plan.setup.states.len() <= MOST_FOR_CURVES && limit.allows() {
            state.reweighted_isotherm = reweighted_isotherm(plan, &nodes[k], &nodes[k + 1]).unwrap_or_default();
        }
    });
    if plan.recording.chemical_potential || plan.recording.integrates {
        let linked = network.ln_activities(&nodes, plan.setup.system.model.particles());
        for ((point, state), linked) in points.iter().zip(states).zip(linked) {
            add_chemical_potentials(plan, integrations, point, state, linked, notices);
        }
    }
}

pub fn add(
    sampler: &Sampler,
    integrations: &Integrations,
    states: &mut [StateResult],
    limit: &AnalysisLimit,
    notices: &mut Notices,
) {
    let plan = &sampler.plan;
    if plan.recording.chemical_potential || plan.recording.integrates || plan.recording.record_every.is_some() {
        let points: Vec<_> = sampler.main_points().collect();
        for (points, states) in points.chunks(MOST_STATES).zip(states.chunks_mut(MOST_STATES)) {
            add_to(plan, integrations, points, states, limit, notices);
        }
    }
}
