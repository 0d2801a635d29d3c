//! One pack's passes over its pairs, and what the last of them found.

use super::all_pairs::{self, ListSums};
use super::clusters::Clusters;
use super::cutoff::{Images, PairCutoff, RawSums, scaled_cutoff2};
use super::distances;
use super::eam::Atoms;
use super::parts::scale;
use super::pass::{Pass, SweepSums};
use super::shared_list::SharedList;
use super::sweep::Goal;
use super::workspace::Workspace;
use crate::box_state::BoxState;
use crate::particles::Particles;
use crate::simd::Vector;
use fearless_simd::Simd;
use isobar_core::batch::{ListReference, PairSums};

use isobar_core::model::potential::Potential;
use isobar_core::with_pair_function;
use std::sync::Arc;

pub struct Passes<V: Vector> {
    pub workspace: Arc<Workspace<V>>,
    /// A large replica's neighbour list.
    pub clusters: Option<Clusters<V>>,
    /// That of sixteen crystals, from their first pass on.
    shared_list: Option<SharedList<V>>,
    list_sums: Vec<ListSums<V>>,
    images: Images,
    atoms: Atoms<V>,
    /// For each pair of species, from the last pass.
    cutoffs: Vec<PairCutoff<V>>,
    pub found: Vec<SweepSums<V>>,
    /// Of the virial, from the last pass for the stress.
    pub deviator: [V; 2],
    /// The least and greatest factor on L for which a pass for [`Goal::VirialAndShell`] keeps every pair that crosses the cutoff.
    pub shell_factors: [V; 2],
}

impl<V: Vector> Passes<V> {
    pub fn new(simd: V::Simd, workspace: &Arc<Workspace<V>>) -> Self {
        let found = vec![SweepSums::new(simd); workspace.species_pairs.len()];
        Self {
            workspace: workspace.clone(),
            clusters: (workspace.layout.is_spread() && !found.is_empty()).then(|| Clusters::new(simd)),
            shared_list: None,
            deviator: [V::splat(simd, 0.0); 2],
            list_sums: Vec::new(),
            images: Images::default(),
            atoms: Atoms::default(),
            cutoffs: Vec::new(),
            found,
            shell_factors: [V::splat(simd, 1.0); 2],
        }
    }

    /// Builds a large replica's list, and puts its particles in the order of its clusters.
    #[inline(never)]
    pub fn build_list(&mut self, particles: &mut Particles<V>, reference: ListReference, with_forces: bool) {
        if let Some(clusters) = &mut self.clusters {
            particles.reorder(clusters.build(&self.workspace.model, &self.workspace.layout, reference), with_forces);
        }
    }

    /// Replaces the forces if the goal has any, and gives the sums with their tail. For [`Goal::Forces`] those are the old ones,
    /// and for a goal with no forces only the virial holds.
    #[inline(never)]
    pub fn make(&mut self, goal: Goal, particles: &mut Particles<V>, box_state: &BoxState<V>) -> PairSums<V> {
        box_state.dt.simd().vectorize(
            #[inline(always)]
            || {
                let (length, zero) = (box_state.length(), box_state.dt.constant(0.0));
                // The neighbour list and the images must hold the shell too, and serve every replica that is alive.
                let least_length = if goal == Goal::VirialAndShell { length * self.shell_factors[0] } else { length };
                let Workspace { model, layout, .. } = &*self.workspace;
                let cutoff = zero.constant(model.longest_cutoff()) / least_length + model.scaled_cutoff(f64::INFINITY);
                // Lists and images know only the model's shape, so their cutoff is widened by what the shear shortens.
                let scaled_cutoff = (cutoff * box_state.shear.contraction()).masked(box_state.alive()).largest();
                if let Some(clusters) = &mut self.clusters
                    && let Some(reference) = clusters.renewal(model, layout, particles, box_state, scaled_cutoff)
                {
                    self.build_list(particles, reference, !goal.has_forces());
                }
                self.find_cutoffs(box_state, goal == Goal::VirialAndShell);

                if let Some(parts) = self.workspace.shared_lists {
                    let shared =
                        self.shared_list.get_or_insert_with(|| SharedList::new(zero.simd(), &particles.sites, parts));
                    shared.update(
                        zero.simd(),
                        &self.workspace.model,
                        &particles.positions,
                        box_state.alive(),
                        scaled_cutoff,
                    );
                }
                if self.workspace.embedding.is_some() {
                    return self.make_embedded(goal, particles, box_state, scaled_cutoff);
                }
                let forces = if goal.has_forces() { &mut particles.forces[..] } else { &mut [] };
                let unit = length * self.workspace.force_unit;
                self.sweep(goal, (&particles.positions, &[]), (forces, unit), box_state, scaled_cutoff);
                let Workspace { model, layout, species_pairs, .. } = &*self.workspace;
                let images = self.images.within(model, scaled_cutoff);
                if goal == Goal::Forces {
                    return box_state.sums;
                }

                let mut sums = PairSums::from_array([zero; 4]);
                self.deviator = [zero; 2];
                for ((species_pair, cutoff), found) in species_pairs.iter().zip(&self.cutoffs).zip(&self.found) {
                    let ((a, b), pair) = (species_pair.species, &species_pair.pair);
                    with_pair_function!(&model.potential, pair.table, |function| {
                        let mut raw = found.within(function, cutoff, cutoff.scaled_cutoff2, layout.is_spread());
                        let mut own = [zero; 2];
                        if a == b && model.takes_all_images() && images.len() > 1 {
                            own = cutoff.add_own_images(function, images, model.species[a].count, &mut raw);
                        }
                        for (k, own) in own.into_iter().enumerate().filter(|_| goal.has_stress()) {
                            self.deviator[k] += found.deviator[k] * V::BOX.recip() * unit * length + own * pair.epsilon;
                        }
                        cutoff.finish(function, model, pair, &raw, &mut sums);
                    });
                }
                box_state.with_tail(sums)
            },
        )
    }

    /// Replaces `found`, and the `rows` by `unit` times the kernel's.
    #[inline(never)]
    fn sweep(
        &mut self,
        goal: Goal,
        (positions, slopes): (&[[V::Fixed; 3]], &[V]),
        (rows, unit): (&mut [[V; 3]], V),
        box_state: &BoxState<V>,
        scaled_cutoff: f64,
    ) {
        unit.simd().vectorize(
            #[inline(always)]
            || {
                let Workspace { model, species_pairs, all_pairs, scratch, .. } = &*self.workspace;
                let images = self.images.within(model, scaled_cutoff);
                let pass = Pass { goal, model, species_pairs, cutoffs: &self.cutoffs, images, slopes };
                if let Some(clusters) = &mut self.clusters {
                    let list = clusters.choose_list(&pass, positions, box_state, scaled_cutoff);
                    clusters.sweep(&pass, scratch, list, positions, (rows, unit), &mut self.found);
                } else {
                    let lists = self.shared_list.as_ref().map_or(all_pairs, |shared| &shared.lists);
                    rows.fill([unit.constant(0.0); 3]);
                    all_pairs::sweep(&pass, lists, &mut self.list_sums, positions, rows, &mut self.found);
                    scale(rows, unit);
                }
            },
        );
    }

    /// [`Self::make`] under EAM. The sweep for the densities gives the virial too. Forces and the stress take a second.
    #[inline(never)]
    fn make_embedded(
        &mut self,
        goal: Goal,
        particles: &mut Particles<V>,
        box_state: &BoxState<V>,
        scaled_cutoff: f64,
    ) -> PairSums<V> {
        let (workspace, mut atoms) = (self.workspace.clone(), std::mem::take(&mut self.atoms));
        let Some(embedding) = &workspace.embedding else { return box_state.sums };
        let sums = box_state.dt.simd().vectorize(
            #[inline(always)]
            || {
                let (length, one, positions) =
                    (box_state.length(), box_state.dt.constant(1.0), &particles.positions[..]);
                let first = if goal == Goal::Virial { Goal::DensitiesAndVirial } else { Goal::Densities };
                atoms.densities.resize(positions.len(), [one; 3]);
                self.sweep(first, (positions, &[]), (&mut atoms.densities, one), box_state, scaled_cutoff);
                let images = self.images.within(&workspace.model, scaled_cutoff);
                let (mut sums, mut deviator) =
                    embedding.embed(&workspace.layout, &workspace.model, &self.cutoffs, images, &mut atoms);
                let unit = length * workspace.force_unit;
                if goal != Goal::Virial {
                    let forces = if goal.has_forces() { &mut particles.forces[..] } else { &mut [] };
                    self.sweep(goal, (positions, &atoms.slopes), (forces, unit), box_state, scaled_cutoff);
                }
                if goal == Goal::Forces {
                    return box_state.sums;
                }
                for (species_pair, SweepSums { raw, deviator: of_pair, .. }) in
                    workspace.species_pairs.iter().zip(&self.found)
                {
                    sums.reported += raw.terms[1];
                    sums.energy += raw.terms[1] - raw.count * species_pair.pair.offset;
                    sums.virial += raw.terms[0];
                    for k in 0..2 {
                        deviator[k] += of_pair[k] * V::BOX.recip() * unit * length;
                    }
                }
                self.deviator = deviator;
                PairSums { pair_virial: sums.virial, ..sums }
            },
        );
        self.atoms = atoms;
        sums
    }

    #[inline(always)]
    fn find_cutoffs(&mut self, box_state: &BoxState<V>, with_shell: bool) {
        let (model, length) = (&self.workspace.model, box_state.length());
        self.cutoffs.clear();
        for species_pair in &self.workspace.species_pairs {
            let mut cutoff = species_pair.cutoff(model, length);
            if box_state.shear.is_free {
                cutoff.stretch(box_state.shear.stretch);
            }
            if with_shell {
                let inner = scaled_cutoff2(model, &species_pair.pair, cutoff.length * self.shell_factors[1]);
                let outer = scaled_cutoff2(model, &species_pair.pair, cutoff.length * self.shell_factors[0]);
                cutoff.shell = (V::bits(inner.lt(outer)) != 0).then_some([inner, outer]);
            }
            self.cutoffs.push(cutoff);
        }
    }

    /// The last pass's sums at the present volume. L has grown by `factor` since, and so the two terms by `decays`.
    /// After a pass with no forces only the virial holds.
    #[inline(never)]
    pub fn scaled_sums(&self, box_state: &BoxState<V>, factor: V, decays: [V; 2]) -> PairSums<V> {
        factor.simd().vectorize(
            #[inline(always)]
            || {
                let Workspace { model, layout, species_pairs, .. } = &*self.workspace;
                let mut sums = PairSums::from_array([factor.constant(0.0); 4]);
                for ((species_pair, old), found) in species_pairs.iter().zip(&self.cutoffs).zip(&self.found) {
                    let (pair, cutoff) = (&species_pair.pair, species_pair.cutoff(model, box_state.length()));
                    let scaled_cutoff2 = scaled_cutoff2(model, pair, old.length * factor);
                    with_pair_function!(&model.potential, pair.table, |function| {
                        let mut raw = found.within(function, old, scaled_cutoff2, layout.is_spread());
                        raw.terms = [raw.terms[0] * decays[0], raw.terms[1] * decays[1]];
                        raw.distance = raw.distance * factor;
                        cutoff.finish(function, model, pair, &raw, &mut sums);
                    });
                }
                box_state.with_tail(sums)
            },
        )
    }

    /// The virial of fitted tables at the present volume, from the distances that the last pass kept.
    #[inline(always)]
    pub fn virial_of_distances(&self, box_state: &BoxState<V>) -> V {
        let (model, length) = (&self.workspace.model, box_state.length());
        let mut sums = PairSums::from_array([length.constant(0.0); 4]);
        for ((species_pair, old), found) in self.workspace.species_pairs.iter().zip(&self.cutoffs).zip(&self.found) {
            let pair = &species_pair.pair;
            if let (Some(fitted), Potential::Tables(tables)) = (species_pair.fitted(), &model.potential)
                && pair.epsilon != 0.0
            {
                let (cutoff, mut raw) = (species_pair.cutoff(model, length), RawSums::zero(length.simd()));
                raw.terms[0] = distances::virial(fitted, &found.distances, cutoff.length / old.length, cutoff.radius);
                cutoff.finish(&tables[pair.table], model, pair, &raw, &mut sums);
            }
        }
        box_state.with_tail(sums).virial
    }
}
