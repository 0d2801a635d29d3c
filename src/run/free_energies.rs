//! The chemical potentials and free energies of a run's grid, and the curves between its states.

use crate::findings::Finding;
use crate::model::Dimension;
use crate::network::{Linked, Network, Node, reweight};
use crate::notice::Notices;
use crate::results::{ChemicalPotential, FreeEnergy, StateResult};
use crate::sampler::Sampler;
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::sampler::widom::Widom;
use crate::stats::Estimate;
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
    }
}

fn add_chemical_potentials(
    plan: &Plan,
    point: &StatePoint,
    state: &mut StateResult,
    linked: Option<Linked>,
    notices: &mut Notices,
) {
    let (setup, model, records) = (&plan.setup, plan.setup.inserted_model(), point.records());
    let of_species = |species: usize| {
        let (widom, is_pure) =
            (Widom::new(model, species, plan.isobaric(), &records), model.species[species].count == model.particles());
        // In a mixture the links give only Σ xμ.
        let linked = linked.filter(|_| is_pure);
        let doubt = match linked {
            None if state.phase.is_crystal() => Some(Finding::TestParticlesInCrystal),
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

/// Fills in some consecutive states.
fn add_to(
    plan: &Plan,
    points: &[&StatePoint],
    states: &mut [StateResult],
    limit: &AnalysisLimit,
    notices: &mut Notices,
) {
    let nodes: Vec<_> =
        points.par_iter().zip(&*states).map(|(point, state)| Node::new(plan, point, state.phase)).collect();
    let network =
        Network::new(&nodes, &if plan.isobaric() { neighbours(points) } else { Vec::new() }, || limit.allows());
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
    if plan.recording.chemical_potential {
        let linked = network.ln_activities(&nodes, plan.setup.system.model.particles());
        for ((point, state), linked) in points.iter().zip(states).zip(linked) {
            add_chemical_potentials(plan, point, state, linked, notices);
        }
    }
}

pub fn add(sampler: &Sampler, states: &mut [StateResult], limit: &AnalysisLimit, notices: &mut Notices) {
    let plan = &sampler.plan;
    if plan.recording.chemical_potential || plan.recording.record_every.is_some() {
        let points: Vec<_> = sampler.main_points().collect();
        for (points, states) in points.chunks(MOST_STATES).zip(states.chunks_mut(MOST_STATES)) {
            add_to(plan, points, states, limit, notices);
        }
    }
}
