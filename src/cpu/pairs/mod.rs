//! The pair stages: forces, the virial, and the virial at the predicted volume.

mod clusters;
mod geometry;
mod kernel;
mod list;
mod search;
mod sort;

use super::noise::Noise;
use super::pack::{Pack, Shared};
use crate::batch::{Anchor, PairSums};
use crate::model::potential::{PairFunction, with_pair_function};
use crate::model::{Cutoff, Model, Pair};
use crate::simd::Vector;
use clusters::{Clusters, Scratch};
use fearless_simd::Simd;
use geometry::{Geometry, Image, Images, Raw, reach2};
use kernel::{Shell, Sweep};
use list::PairList;
use std::sync::Mutex;

/// What the packs of a batch share for their pair passes.
pub struct Workspace<V: Vector> {
    species_pairs: Vec<(usize, usize)>,
    /// Empty for large replicas, which have lists of their own.
    all_pairs: PairList,
    /// One per thread.
    scratch: Vec<Mutex<Scratch<V>>>,
}

impl<V: Vector> Workspace<V> {
    pub fn new(model: &Model, clustered: bool) -> Self {
        let interacts = model.shape().is_some();
        Self {
            species_pairs: model.species_pairs().filter(|_| interacts).collect(),
            all_pairs: if clustered || !interacts { PairList::default() } else { PairList::all_pairs(model) },
            scratch: (0..rayon::current_num_threads()).map(|_| Mutex::default()).collect(),
        }
    }
}

/// What a sweep found for one pair of species.
#[derive(Clone)]
struct Found<V> {
    raw: Raw<V>,
    shell: Shell<V>,
}

impl<V: Vector> Found<V> {
    fn new(simd: V::Simd) -> Self {
        Self { raw: Raw::zero(simd), shell: Shell::new() }
    }

    /// The sums out to (r/L)² = `reach2`, which must lie in the shell of the sweep's geometry.
    #[inline(always)]
    fn within<P: PairFunction>(&self, function: &P, geometry: &Geometry<V>, reach2: V, clustered: bool) -> Raw<V> {
        let Some([inner, _]) = geometry.shell else { return self.raw };
        let mut near_edge = Raw::zero(reach2.simd());
        for &square in self.shell.squares() {
            near_edge.include(
                function,
                square * geometry.length2,
                square.lt(reach2) & !square.lt(inner),
                square.constant(1.0),
            );
        }
        let mut raw = if clustered { near_edge.total() } else { near_edge };
        raw.add(&self.raw);
        raw
    }
}

/// What every sweep of one pass needs.
struct Pass<'a, V> {
    model: &'a Model,
    species_pairs: &'a [(usize, usize)],
    geometries: &'a [Geometry<V>],
    images: &'a [Image],
}

impl<V: Vector> Pass<'_, V> {
    /// Sweeps a list, and replaces `found`. With `forces` empty, none are computed.
    fn sweep(&self, list: &PairList, positions: &[[V::Fixed; 3]], forces: &mut [[V; 3]], found: &mut [Found<V>]) {
        for found in found.iter_mut() {
            found.raw = Raw::zero(found.raw.count.simd());
            found.shell.clear();
        }
        for block in &list.blocks {
            let ((a, b), found) = (self.species_pairs[block.pair], &mut found[block.pair]);
            let (geometry, images, shell) = (&self.geometries[block.pair], self.images, &mut found.shell);
            let sweep = Sweep { geometry, images, rows: &block.rows, seconds: &list.seconds, positions, forces, shell };
            found.raw = with_pair_function!(&self.model.potential, self.model.pair(a, b).table, |function| sweep
                .run(function))
            .unwrap_or(found.raw);
        }
    }
}

pub struct Pairs<V: Vector> {
    clusters: Option<Clusters<V>>,
    images: Images,
    /// Per pair of species, from the last pass.
    geometries: Vec<Geometry<V>>,
    found: Vec<Found<V>>,
    /// The least and greatest L*/L for which the last virial pass kept every pair that crosses
    /// the cutoff.
    ratios: [V; 2],
}

impl<V: Vector> Pairs<V> {
    pub fn new(simd: V::Simd, shared: &Shared<V>, anchor: Option<&Anchor>) -> Self {
        let found = vec![Found::new(simd); shared.workspace.species_pairs.len()];
        Self {
            clusters: (shared.per_row > 1 && !found.is_empty()).then(|| Clusters::new(simd, shared, anchor)),
            images: Images::default(),
            geometries: Vec::new(),
            found,
            ratios: [V::splat(simd, 1.0); 2],
        }
    }

    pub fn anchor(&self) -> Option<Anchor> {
        self.clusters.as_ref().map(Clusters::anchor)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Forces,
    Virial,
    /// The virial, and the pairs that cross the cutoff within [`Pairs::ratios`].
    VirialAndShell,
}

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub fn pair_forces(&mut self) {
        self.cube.sums = self.pass(Goal::Forces);
    }

    /// The noise and the last step's drift foretell the predicted volume to within a small part
    /// of the noise's spread, so the shell around the cutoff can be thin.
    #[inline(always)]
    pub fn pair_virial(&mut self, noise: &Noise<V>) {
        let model = &self.shared.system.model;
        let mut goal = Goal::Virial;
        if matches!(model.cutoff, Cutoff::Fixed | Cutoff::LiPeng)
            && model.shape().is_some_and(|shape| shape.powers.is_some())
        {
            let cube = &self.cube;
            let (spread, zero) = (cube.log_spread(), cube.dt.constant(0.0));
            let expected = cube.dt * cube.log_drift() + spread * noise.whole_volume();
            let least = (expected - spread * 0.3).at_most(zero).at_least(zero.constant(-0.05));
            let most = (expected + spread * 0.3).at_least(zero).at_most(zero.constant(0.05));
            self.pairs.ratios = [least * (1.0 / 3.0) + 1.0, most * (1.0 / 3.0) + 1.0];
            goal = Goal::VirialAndShell;
        }
        self.cube.sums.virial = self.pass(goal).virial;
    }

    /// Sums of powers of r follow the box, but for the few pairs that cross the cutoff. Only
    /// where that does not hold is there a second pass.
    #[inline(always)]
    pub fn predicted_virial(&mut self) {
        let (model, cube) = (&self.shared.system.model, &self.cube);
        let Some(shape) = model.shape() else { return };
        let mut follows = V::mask(cube.dt.simd(), 0);
        let mut virial = cube.sums.virial;
        if let Some(powers) = shape.powers {
            let log_ratio = (cube.strain - cube.old_strain) * (1.0 / 3.0);
            let (ratio, decays) = (log_ratio.exp(), [(log_ratio * -powers[0]).exp(), (log_ratio * -powers[1]).exp()]);
            let mut sums = PairSums::from_array([ratio.constant(0.0); 4]);
            for (index, &(a, b)) in self.shared.workspace.species_pairs.iter().enumerate() {
                let pair = model.pair(a, b);
                with_pair_function!(&model.potential, pair.table, |function| self
                    .rescale_sums(function, pair, index, ratio, decays, &mut sums));
            }
            virial = cube.with_tail(sums).virial;
            let [least, most] = self.pairs.ratios;
            let within_shell = least.lt(ratio) & ratio.lt(most);
            follows = match model.cutoff {
                Cutoff::HalfBox => !follows,
                Cutoff::Fixed => {
                    within_shell & ratio.constant(2.001 * model.longest_cutoff()).lt(cube.length() / ratio * least)
                }
                _ => within_shell,
            };
        }
        if V::bits(cube.alive() & !follows) != 0 {
            virial = V::select(follows, virial, self.pass(Goal::Virial).virial);
        }
        self.cube.sums.virial = virial;
    }

    #[inline(never)]
    fn rescale_sums<P: PairFunction>(
        &self,
        function: &P,
        pair: &Pair,
        index: usize,
        ratio: V,
        decays: [V; 2],
        sums: &mut PairSums<V>,
    ) {
        ratio.simd().vectorize(
            #[inline(always)]
            || {
                let (model, old, found) =
                    (&self.shared.system.model, &self.pairs.geometries[index], &self.pairs.found[index]);
                let mut raw =
                    found.within(function, old, reach2(model, pair, old.length * ratio), self.shared.per_row > 1);
                raw.terms = [raw.terms[0] * decays[0], raw.terms[1] * decays[1]];
                raw.distance = raw.distance * ratio;
                Geometry::new(function, model, pair, self.cube.length()).finish(function, model, pair, &raw, sums);
            },
        );
    }

    #[inline(always)]
    fn pass(&mut self, goal: Goal) -> PairSums<V> {
        if self.pairs.found.is_empty() { self.cube.sums } else { self.interacting_pass(goal) }
    }

    #[inline(never)]
    fn interacting_pass(&mut self, goal: Goal) -> PairSums<V> {
        let Self { shared, cube, positions, forces, pairs, .. } = self;
        let (model, workspace, simd) = (&shared.system.model, &shared.workspace, cube.dt.simd());
        simd.vectorize(
            #[inline(always)]
            || {
                let (length, zero) = (cube.length(), V::splat(simd, 0.0));
                pairs.geometries.clear();
                for &(a, b) in &workspace.species_pairs {
                    let pair = model.pair(a, b);
                    let geometry = with_pair_function!(&model.potential, pair.table, |function| Geometry::new(
                        function, model, pair, length
                    ));
                    pairs.geometries.extend(geometry);
                    if let (Goal::VirialAndShell, Some(geometry)) = (goal, pairs.geometries.last_mut()) {
                        let inner = reach2(model, pair, geometry.length * pairs.ratios[1]);
                        let outer = reach2(model, pair, geometry.length * pairs.ratios[0]);
                        geometry.shell = (V::bits(inner.lt(outer)) != 0).then_some([inner, outer]);
                    }
                }
                let least_length = if goal == Goal::VirialAndShell { length * pairs.ratios[0] } else { length };
                let reach = (zero.constant(model.longest_cutoff()) / least_length).masked(cube.alive()).largest();
                let images = pairs.images.within(model.cutoff, reach);
                let pass =
                    Pass { model, species_pairs: &workspace.species_pairs, geometries: &pairs.geometries, images };
                let forces = if goal == Goal::Forces { &mut forces[..] } else { &mut [] };
                if let Some(clusters) = &mut pairs.clusters {
                    clusters.refresh(shared, positions, reach);
                    clusters.sweep(&pass, &workspace.scratch, positions, forces, &mut pairs.found);
                } else {
                    forces.fill([zero; 3]);
                    pass.sweep(&workspace.all_pairs, positions, forces, &mut pairs.found);
                }

                let weight = if let [only] = model.pairs[..] { only.epsilon / only.sigma.powi(2) } else { 1.0 };
                let unit = length * (weight * model.shape().map_or(0.0, |shape| shape.virial[0]) / V::BOX);
                for force in forces.as_flattened_mut() {
                    *force = *force * unit;
                }
                let mut sums = PairSums::from_array([zero; 4]);
                for ((&(a, b), geometry), found) in
                    workspace.species_pairs.iter().zip(&pairs.geometries).zip(&pairs.found)
                {
                    let pair = model.pair(a, b);
                    with_pair_function!(&model.potential, pair.table, |function| {
                        let mut raw = found.within(function, geometry, geometry.reach2, shared.per_row > 1);
                        if a == b && model.cutoff == Cutoff::Fixed {
                            geometry.add_own_images(function, images, model.species[a].count, &mut raw);
                        }
                        geometry.finish(function, model, pair, &raw, &mut sums);
                    });
                }
                cube.with_tail(sums)
            },
        )
    }
}
