//! What the compositions of a grid tell together, at each temperature and pressure: the excess properties, and whether a liquid would split.

use crate::findings::Finding;
use crate::mixing;
use crate::model::Phase;
use crate::notice::Notices;
use crate::results::{Observable, StateResult};
use crate::sampler::Sampler;
use crate::stats::Estimate;

/// `states` has each sampler's result at the state with this `index`.
fn add_excess(samplers: &[&Sampler], index: usize, states: &mut [StateResult], notices: &mut Notices) {
    let end = |x: f64| states.iter().find(|state| state.composition == Some(x) && state.steps > 0).cloned();
    let Some((first, second)) = end(0.0).zip(end(1.0)).filter(|(first, _)| first.pressure.is_some()) else { return };
    for (state, Sampler { plan, .. }) in states.iter_mut().zip(samplers).filter(|(state, _)| state.steps > 0) {
        let x = state.composition.unwrap_or(0.0);
        let excess = |observable: Observable| match x == 0.0 || x == 1.0 {
            true => Estimate::new(0.0, 0.0),
            false => state
                .value(observable)
                .minus(first.value(observable).scaled(1.0 - x))
                .minus(second.value(observable).scaled(x)),
        };
        let (volume, enthalpy) =
            (excess(Observable::Volume).scaled((state.particles as f64).recip()), excess(Observable::Enthalpy));
        (state.excess_volume, state.excess_enthalpy) = (Some(volume), Some(enthalpy));
        if x > 0.0 && x < 1.0 && ![&first, &second].iter().all(|end| end.phase.continues_to(state.phase)) {
            Finding::EndsDifferInPhase.tell(&plan.setup, &plan.setup.states[index], notices);
        }
    }
}

fn check_mixing(samplers: &[&Sampler], index: usize, states: &[StateResult], notices: &mut Notices) {
    let of_liquid = |(sampler, state): (&&Sampler, &StateResult)| {
        let (slope, doubt) = mixing::slope(&sampler.plan, sampler.main_points().nth(index)?)?;
        let is_dense = matches!(state.phase, Phase::Liquid | Phase::Fluid) && state.pressure.is_some();
        Some((state.composition.filter(|_| is_dense)?, slope.estimate().widened(doubt)))
    };
    let mut liquids: Vec<_> =
        samplers.iter().zip(states).filter_map(|one| Some((of_liquid(one)?, &one.0.plan.setup))).collect();
    liquids.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
    let splits = mixing::would_split(&Vec::from_iter(liquids.iter().map(|&(slope, _)| slope)));
    for ((_, setup), _) in liquids.iter().zip(splits).filter(|&(_, splits)| splits) {
        Finding::Demixing.tell(setup, &setup.states[index], notices);
    }
}

/// Joins the states of each sampler into one grid, with the composition innermost. A run that was stopped lacks some.
pub fn join(samplers: &[&Sampler], grids: Vec<Vec<StateResult>>, notices: &mut Notices) -> Vec<StateResult> {
    let (counts, mut all): (Vec<_>, _) = (grids.iter().map(Vec::len).collect(), Vec::new());
    let mut grids: Vec<_> = grids.into_iter().map(Vec::into_iter).collect();
    let first_of = |index: usize| counts.iter().map(|&count| count.min(index)).sum::<usize>();
    for index in 0..counts[0] {
        let mut states: Vec<_> = grids.iter_mut().map_while(Iterator::next).collect();
        for (k, state) in states.iter_mut().enumerate() {
            state.free_energy.iter_mut().for_each(|found| found.relative_to = first_of(found.relative_to) + k);
        }
        add_excess(samplers, index, &mut states, notices);
        check_mixing(samplers, index, &states, notices);
        all.extend(states);
    }
    all
}
