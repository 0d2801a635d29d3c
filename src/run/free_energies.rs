//! The chemical potentials and free energies of a run's grid, and the curves between its states.

use crate::findings::Finding;
use crate::model::Dimension;
use crate::network::{Network, Node, reweight};
use crate::notice::Notices;
use crate::results::{ChemicalPotential, FreeEnergy, StateResult};
use crate::sampler::Sampler;
use crate::sampler::plan::Plan;
use crate::sampler::point::StatePoint;
use crate::sampler::widom::Widom;
use crate::stats::Estimate;

/// The states that are taken together. The cost grows as the cube of their number.
const MOST_STATES: usize = 256;
/// Of the reweighted curve between two neighbours on an isotherm.
const INTERVALS: u32 = 8;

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

/// Fills in some consecutive states.
fn add_to(plan: &Plan, points: &[&StatePoint], states: &mut [StateResult], notices: &mut Notices) {
    let (setup, model) = (&plan.setup, &plan.setup.system.model);
    let nodes: Vec<_> = points.iter().map(|point| Node::new(plan, point)).collect();
    let network = Network::new(&nodes, &if plan.isobaric() { neighbours(points) } else { Vec::new() });
    for (k, found) in network.free_energies(nodes.len()).into_iter().enumerate() {
        states[k].free_energy = found.map(|(first, found)| FreeEnergy {
            difference: found.estimate(),
            relative_to: points[first].state,
            reweighted: Network::find(&network.groups, [first, k]).is_some(),
        });
    }
    let is_joined =
        |&k: &usize| nodes[k].state[0] == nodes[k + 1].state[0] && Network::find(&network.groups, [k, k + 1]).is_some();
    for k in (0..nodes.len() - 1).filter(is_joined) {
        states[k].reweighted_isotherm = reweighted_isotherm(plan, &nodes[k], &nodes[k + 1]).unwrap_or_default();
    }
    // In a mixture the links give only Σ xμ.
    let linked = (model.species.len() == 1).then(|| network.ln_activities(&nodes, model.particles()));
    for (k, point) in points.iter().enumerate().filter(|_| plan.recording.chemical_potential) {
        let (records, linked) = (point.records(), linked.as_ref().and_then(|linked| linked[k]));
        let of_species = |(species, name): (usize, &crate::model::Species)| {
            let widom = Widom::new(model, species, &records);
            let ln_activity = linked.map_or(widom.estimate(), |linked| linked.estimate());
            let value = linked.map_or(widom.ln_activity, |linked| linked.value);
            // What the error has beyond the jackknife's, the residual has too.
            let more = (ln_activity.error.powi(2) - value.estimate().error.powi(2)).max(0.0).sqrt();
            let residual = value.with(widom.ideal, |own, ideal| own - ideal).estimate();
            let can_integrate = model.species.len() == 1 && plan.isobaric();
            let doubt = match linked {
                None if point.is_crystal(plan) => Some(Finding::TestParticlesInCrystal),
                None if !widom.is_reliable() => {
                    Some(Finding::FewInsertions { frames: widom.effective_frames, species, can_integrate })
                }
                _ => None,
            };
            if let Some(doubt) = doubt.filter(|_| point.sampled() > 0) {
                doubt.tell(setup, &setup.states[point.state], notices);
            }
            ChemicalPotential {
                species: name.name.clone(),
                ln_activity,
                residual: Estimate::new(residual.mean, residual.error.hypot(more))
                    .scaled(point.tuning.conditions.temperature),
            }
        };
        states[k].chemical_potential = Some(model.species.iter().enumerate().map(of_species).collect());
    }
}

pub fn add(sampler: &Sampler, states: &mut [StateResult], notices: &mut Notices) {
    let plan = &sampler.plan;
    if plan.recording.chemical_potential || plan.recording.record_every.is_some() {
        let points: Vec<_> = sampler.main_points().collect();
        for (points, states) in points.chunks(MOST_STATES).zip(states.chunks_mut(MOST_STATES)) {
            add_to(plan, points, states, notices);
        }
    }
}
