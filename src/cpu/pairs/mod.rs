//! The pair stages: forces, the virial, and the virial at the predicted volume.
//!
//! A pass makes a `PairCutoff` for each pair of species, sweeps the neighbour list with the kernel,
//! and turns the kernel's `RawSums` into energies and virials.

mod all_pairs;
mod clusters;
mod compressed;
mod cutoff;
mod distances;
mod fit;
mod function;
mod insertion;
mod kernel;
mod list;
mod parts;
mod pass;
mod polynomials;
mod prune;
mod scaling;
mod search;
mod shell;
mod sort;
mod sweep;

use super::pack::{Pack, Shared};
use crate::batch::{ListReference, PairSums, System};
use crate::model::CutoffRule;
use crate::model::potential::{Potential, with_pair_function};
use crate::simd::Vector;
use clusters::Clusters;
pub use clusters::lists_pay;
use cutoff::{Images, PairCutoff, scaled_cutoff2};
use distances::DistanceSpace;
use fearless_simd::Simd;
use function::VectorTable;
pub use insertion::insert;
use list::NeighbourList;
use parts::Scratch;
use pass::{Pass, SweepSums};
use std::sync::Mutex;
use sweep::Goal;

/// What the packs of a batch share for their pair passes.
pub struct Workspace<V: Vector> {
    species_pairs: Vec<(usize, usize)>,
    /// Empty for large replicas, which have lists of their own.
    all_pairs: Vec<NeighbourList>,
    /// For each of those pairs, if the potential is tabulated.
    tables: Vec<VectorTable<V>>,
    /// Turns the kernels' sums of forces into forces over L. A mixture's kernels have each pair's ε/σ².
    force_unit: f64,
    /// One per thread.
    scratch: Vec<Mutex<Scratch<V>>>,
    /// If the predictor keeps them.
    distances: Option<DistanceSpace<V>>,
}

impl<V: Vector> Workspace<V> {
    pub fn new(simd: V::Simd, system @ System { model, expected, .. }: &System, clustered: bool) -> Self {
        let interacts = model.weights().is_some();
        let table = |(a, b): (usize, usize)| {
            let (Potential::Tables(tables), pair) = (&model.potential, model.pair(a, b)) else { return None };
            let temperature = expected.map(|expected| expected.temperature / pair.epsilon.abs());
            Some(VectorTable::new(simd, &tables[pair.table], pair.cutoff / pair.sigma, temperature))
        };
        let weight = if let [only] = model.pairs[..] { only.epsilon / only.sigma.powi(2) } else { 1.0 };
        let tables: Vec<_> = model.species_pairs().filter_map(table).collect();
        let all_pairs = if clustered || !interacts { Vec::new() } else { all_pairs::lists(system) };
        Self {
            force_unit: weight * model.weights().map_or(0.0, |weights| weights.virial[0]) / V::BOX,
            distances: DistanceSpace::new(system, &tables, &all_pairs),
            tables,
            species_pairs: model.species_pairs().filter(|_| interacts).collect(),
            all_pairs,
            scratch: (0..rayon::current_num_threads()).map(|_| Mutex::new(Scratch::new(simd))).collect(),
        }
    }
}

#[inline(always)]
fn scale<V: Vector>(forces: &mut [[V; 3]], unit: V) {
    for force in forces.as_flattened_mut() {
        *force = *force * unit;
    }
}

pub struct Pairs<V: Vector> {
    clusters: Option<Clusters<V>>,
    parts: Vec<all_pairs::PartSums<V>>,
    images: Images,
    /// Per pair of species, from the last pass.
    cutoffs: Vec<PairCutoff<V>>,
    found: Vec<SweepSums<V>>,
    /// The least and greatest L*/L for which the last virial pass kept every pair that crosses
    /// the cutoff.
    ratios: [V; 2],
    /// From a pass for [`Goal::ForcesByTerm`], until the proposal has used them.
    second_forces: Vec<[V; 3]>,
}

impl<V: Vector> Pairs<V> {
    pub fn new(simd: V::Simd, shared: &Shared<V>) -> Self {
        let found = vec![SweepSums::new(simd); shared.workspace.species_pairs.len()];
        Self {
            clusters: (shared.per_row > 1 && !found.is_empty()).then(|| Clusters::new(simd)),
            parts: Vec::new(),
            images: Images::default(),
            cutoffs: Vec::new(),
            found,
            ratios: [V::splat(simd, 1.0); 2],
            second_forces: Vec::new(),
        }
    }

    pub fn reference(&self) -> Option<ListReference> {
        self.clusters.as_ref().map(Clusters::reference)
    }
}

impl<V: Vector> Pack<V> {
    /// Builds a checkpoint's list again, and with it the order in which the particles were summed.
    pub fn restore_list(&mut self, reference: &ListReference) {
        if reference.radius > 0.0 {
            self.build_list(reference.clone(), true);
        }
    }

    #[inline(never)]
    fn build_list(&mut self, reference: ListReference, with_forces: bool) {
        if let Some(places) = self.pairs.clusters.as_mut().map(|clusters| clusters.build(&self.shared, reference)) {
            self.reorder(places, with_forces);
        }
    }

    #[inline(always)]
    fn pass(&mut self, goal: Goal) -> PairSums<V> {
        if self.pairs.found.is_empty() { self.box_state.sums } else { self.interacting_pass(goal) }
    }

    #[inline(never)]
    fn interacting_pass(&mut self, goal: Goal) -> PairSums<V> {
        let simd = self.box_state.dt.simd();
        simd.vectorize(
            #[inline(always)]
            || {
                let (length, zero) = (self.box_state.length(), V::splat(simd, 0.0));
                let least_length = if goal == Goal::VirialAndShell { length * self.pairs.ratios[0] } else { length };
                let cutoff = zero.constant(self.shared.system.model.longest_cutoff());
                let scaled_cutoff = (cutoff / least_length).masked(self.box_state.alive()).largest();
                if let Some(reference) = Clusters::renewal(self, scaled_cutoff) {
                    self.build_list(reference, !goal.has_forces());
                }
                let Self { shared, box_state, positions, forces, pairs, .. } = self;
                let (model, workspace) = (&shared.system.model, &shared.workspace);
                pairs.cutoffs.clear();
                for &(a, b) in &workspace.species_pairs {
                    let pair = model.pair(a, b);
                    let cutoff = with_pair_function!(&model.potential, pair.table, |function| PairCutoff::new(
                        function, model, pair, length
                    ));
                    pairs.cutoffs.extend(cutoff);
                    if let (Goal::VirialAndShell, Some(cutoff)) = (goal, pairs.cutoffs.last_mut()) {
                        let inner = scaled_cutoff2(model, pair, cutoff.length * pairs.ratios[1]);
                        let outer = scaled_cutoff2(model, pair, cutoff.length * pairs.ratios[0]);
                        cutoff.shell = (V::bits(inner.lt(outer)) != 0).then_some([inner, outer]);
                    }
                }
                let images = pairs.images.within(model, scaled_cutoff);
                let pass = Pass { goal, model, workspace, cutoffs: &pairs.cutoffs, images };
                let forces = if goal.has_forces() { &mut forces[..] } else { &mut [] };
                let unit = length * workspace.force_unit;
                if let Some(clusters) = &mut pairs.clusters {
                    let list = clusters.choose_list(&pass, positions, box_state, scaled_cutoff);
                    clusters.sweep(&pass, list, positions, (forces, unit), &mut pairs.found);
                } else {
                    forces.fill([zero; 3]);
                    all_pairs::sweep(&pass, &mut pairs.parts, positions, forces, &mut pairs.found);
                    scale(forces, unit);
                }
                if goal == Goal::Forces {
                    return box_state.sums;
                }
                let mut sums = PairSums::from_array([zero; 4]);
                for ((&(a, b), cutoff), found) in workspace.species_pairs.iter().zip(&pairs.cutoffs).zip(&pairs.found) {
                    let pair = model.pair(a, b);
                    with_pair_function!(&model.potential, pair.table, |function| {
                        let mut raw = found.within(function, cutoff, cutoff.scaled_cutoff2, shared.per_row > 1);
                        if a == b && model.cutoff == CutoffRule::Fixed {
                            cutoff.add_own_images(function, images, model.species[a].count, &mut raw);
                        }
                        cutoff.finish(function, model, pair, &raw, &mut sums);
                    });
                }
                box_state.with_tail(sums)
            },
        )
    }
}
