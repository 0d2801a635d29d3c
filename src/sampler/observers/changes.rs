//! The differences between the species' chemical potentials, from what it would cost to change a particle of one into another.
//! Both directions are joined by Bennett's (1976) ratio. A species that is absent has only the one that makes it.

use super::observer::{Append, Observation, Observer, Works};
use crate::batch::Replica;
use crate::model::Model;
use crate::model::identities::Identities;
use crate::sampler::plan::Plan;
use crate::stats::{Jackknife, UNITS};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The time steps between two configurations, the particles of each species that are tried in one, and the replicas that are followed.
const INTERVAL: u32 = 64;
const PARTICLES: usize = 16;
const REPLICAS: usize = 64;
/// Few replicas are cut into stretches of so many configurations, which take turns among the jackknife's units.
const STRETCH: u64 = 32;

/// Sums over configurations: of the means of Fermi's function in the two directions, of the mean Boltzmann factor in the first
/// and its square, and of 1.
type Sums = [f64; 5];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Changes {
    /// The species that the others are made from: the smallest that is present.
    pub reference: usize,
    /// For each species, Bennett's constant. Any gives the right mean, and one near the answer the least error.
    offsets: Vec<f64>,
    /// By the replica's number and its stretch, for each species.
    pub sums: BTreeMap<(usize, usize), Vec<Sums>>,
}

/// ln(z/x) of a species less that of the reference.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub value: Jackknife,
    /// The configurations that in effect carry it, if it rests on one direction.
    pub effective_frames: Option<f64>,
}

fn fermi(x: f64) -> f64 {
    (1.0 + x.exp()).recip()
}

fn mean(values: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    values.iter().map(|&x| function(x)).sum::<f64>() / values.len().max(1) as f64
}

fn stretches(plan: &Plan) -> usize {
    UNITS.div_ceil(plan.effort.replicas)
}

impl Changes {
    /// With constants from the pilot's replicas. `cores` has a size for each pair of species.
    pub fn new(model: &Model, cores: &[f64], parents: &[Replica]) -> Self {
        let kinds = model.species.len();
        let present = (0..kinds).filter(|&a| model.species[a].count > 0);
        let reference = present.min_by(|a, b| cores[a * (kinds + 1)].total_cmp(&cores[b * (kinds + 1)])).unwrap_or(0);
        let mut changes = Self { reference, ..Self::default() };
        let works: Vec<_> = parents.iter().map(|replica| changes.works(model, replica, 0)).collect();
        let offset = |species: usize| {
            let [making, undoing] =
                [0, 1].map(|k| works.iter().flat_map(|one| one[species][k].clone()).collect::<Vec<_>>());
            let least = |works: &[f64]| works.iter().copied().reduce(f64::min);
            let Some((first, second)) = least(&making).zip(least(&undoing)) else {
                return least(&making).unwrap_or(0.0);
            };
            // Where the two directions' means of Fermi's function are equal.
            let (mut low, mut high) = (first.min(-second) - 10.0, first.max(-second) + 10.0);
            for _ in 0..40 {
                let middle = 0.5 * (low + high);
                *(if mean(&making, |x| fermi(x - middle)) < mean(&undoing, |x| fermi(x + middle)) {
                    &mut low
                } else {
                    &mut high
                }) = middle;
            }
            low
        };
        changes.offsets = (0..kinds).map(offset).collect();
        changes
    }

    pub fn is_on(&self) -> bool {
        !self.offsets.is_empty()
    }

    /// For each species. Each `turn` takes the next particles.
    pub fn works(&self, model: &Model, replica: &Replica, turn: usize) -> Vec<Works> {
        let (mut identities, ranges) =
            (Identities::new(model, replica.sides(model), &replica.positions), model.ranges());
        let mut tried = |from: usize, to: usize| {
            let Some(fewer) = model.species[from].count.checked_sub(1).filter(|_| from != to) else {
                return Vec::new();
            };
            let mut after = model.clone();
            (after.species[from].count, after.species[to].count) = (fewer, model.species[to].count + 1);
            let of_tail = after.tail(replica.volume()).energy() - model.tail(replica.volume()).energy();
            let work = |k: usize| {
                let place = ranges[from].start + (turn * PARTICLES + k) % ranges[from].len();
                let change = identities.change(place, to);
                identities.relabel(place, from);
                (change + of_tail) / replica.conditions.temperature
            };
            (0..PARTICLES.min(ranges[from].len())).map(work).collect()
        };
        (0..model.species.len())
            .map(|species| [tried(self.reference, species), tried(species, self.reference)])
            .collect()
    }

    /// From the replicas that `are_alive`. `None` if nothing was tried.
    pub fn ratio(&self, plan: &Plan, species: usize, are_alive: impl Fn(usize) -> bool) -> Option<Ratio> {
        let kept = || self.sums.iter().filter(|((replica, _), _)| are_alive(*replica));
        let sum =
            |k: usize| {
                Jackknife::sum(kept().map(|((replica, stretch), sums)| {
                    ((replica * stretches(plan) + stretch) % UNITS, sums[species][k])
                }))
            };
        let (offset, is_present) =
            (*self.offsets.get(species)?, plan.setup.inserted_model().species[species].count > 0);
        let [above, below] = if is_present { [sum(1), sum(0)] } else { [sum(4), sum(2)] };
        let value = above.with(below, |above, below| offset + (above / below).ln());
        let effective_frames = (!is_present).then(|| sum(2).value().powi(2) / sum(3).value());
        value.estimate().error.is_finite().then_some(Ratio { value, effective_frames })
    }
}

impl Observer for Changes {
    fn interval(&self, plan: &Plan) -> Option<u64> {
        self.is_on().then(|| plan.setup.system.steps_for(INTERVAL).into())
    }

    fn follows(&self, _: &Plan, replica: usize) -> bool {
        replica < REPLICAS
    }

    fn configuration(&mut self, plan: &Plan, frame: &Observation) -> Option<Append> {
        let stretch = (frame.sampled / self.interval(plan)? / STRETCH) as usize % stretches(plan);
        let sums =
            self.sums.entry((frame.replica, stretch)).or_insert_with(|| vec![Sums::default(); frame.works.len()]);
        for ((sums, [making, undoing]), &offset) in sums.iter_mut().zip(&frame.works).zip(&self.offsets) {
            let factor = mean(making, |x| (offset - x).min(300.0).exp());
            let terms = [
                mean(making, |x| fermi(x - offset)),
                mean(undoing, |x| fermi(x + offset)),
                factor,
                factor * factor,
                1.0,
            ];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        None
    }
}
