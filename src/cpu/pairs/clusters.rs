//! The pair pass of one large replica. Particles go in clusters of four, and a vector holds the
//! sixteen pairs of two clusters: cluster i as aaaabbbbccccdddd, cluster j as abcdabcdabcdabcd.
//!
//! The clusters are cut into parts by their number alone. Threads take whole parts, and the
//! parts are added in order, so no sum depends on the threads.

use super::cutoff::RawSums;
use super::search;
use super::sort::{Cluster, Part};
use super::{Pass, SweepSums};
use crate::batch::{ListReference, System};
use crate::cpu::box_state::BoxState;
use crate::cpu::pack::Shared;
use crate::model::CutoffRule;
use crate::simd::{LANES, Vector};
use fearless_simd::Simd;
use rayon::prelude::*;
use std::sync::PoisonError;

/// The neighbour list's skin, in mean distances between particles. A wider one makes rebuilds rarer,
/// and lists more pairs that are out of range. LAMMPS's default is near 0.3.
const SKIN: f64 = 0.28;
/// Beyond this radius, in units of L, a list would hold nearly every pair.
const LONGEST_RADIUS: f64 = 0.45;

/// Whether a list of clusters is quicker than all pairs with a replica in each lane. Both costs are counted in
/// vectors of Lennard-Jones pairs per particle.
pub fn lists_pay(System { model, expected, .. }: &System) -> bool {
    let (n, Some(expected)) = (model.particles() as f64, expected) else { return false };
    let radius = expected.scaled_cutoff + SKIN / n.cbrt();
    // Two clusters are listed if their middles are within about one spacing more than the radius.
    let spared = n / 32.0 * (1.0 - 4.2 * (radius + 0.97 / n.cbrt()).powi(3));
    // Building the list and moving particles to and from it, and a box that is not shared by sixteen.
    let overhead = 3.0 + 150.0 / n;
    model.cutoff == CutoffRule::Fixed && radius < 0.9 * LONGEST_RADIUS && spared * model.pair_cost() > overhead
}

/// One thread's copy of the part that it works on.
pub struct Scratch<V: Vector> {
    positions: Vec<[V::Fixed; 3]>,
    /// Zero between sweeps.
    forces: Vec<[V; 3]>,
}

impl<V: Vector> Default for Scratch<V> {
    fn default() -> Self {
        Self { positions: Vec::new(), forces: Vec::new() }
    }
}

type Quad<T> = [[T; 4]; 3];

/// What one part gave in the last pass.
struct PartSums<V: Vector> {
    found: Vec<SweepSums<V>>,
    /// For each of [`Part::clusters`].
    forces: Vec<Quad<V::Real>>,
}

pub struct Clusters<V: Vector> {
    simd: V::Simd,
    /// With no positions, the list holds all pairs and never goes stale.
    reference: ListReference,
    /// The reference's positions in the pack's rows.
    reference_rows: Vec<[V::Fixed; 3]>,
    /// Their members are places in the pack's rows.
    clusters: Vec<Cluster>,
    parts: Vec<Part>,
    part_sums: Vec<PartSums<V>>,
    words: Vec<Quad<V::Word>>,
    forces: Vec<Quad<V::Real>>,
}

impl<V: Vector> Clusters<V> {
    pub fn new(simd: V::Simd, shared: &Shared<V>, reference: Option<&ListReference>) -> Self {
        let mut clusters = Self {
            simd,
            reference: ListReference { positions: Vec::new(), radius: 0.0 },
            reference_rows: Vec::new(),
            clusters: Vec::new(),
            parts: Vec::new(),
            part_sums: Vec::new(),
            words: Vec::new(),
            forces: Vec::new(),
        };
        if let Some(reference) = reference.filter(|reference| reference.radius > 0.0) {
            clusters.build(shared, reference.clone());
        }
        clusters
    }

    pub fn reference(&self) -> ListReference {
        self.reference.clone()
    }

    /// Makes sure that the list holds every pair within `scaled_cutoff` times L. It is kept in
    /// reduced coordinates, so only the particles' own motion and a shrinking box can outdate it.
    #[inline(always)]
    pub fn refresh(
        &mut self,
        shared: &Shared<V>,
        positions: &[[V::Fixed; 3]],
        momenta: &[[V; 3]],
        box_state: &BoxState<V>,
        scaled_cutoff: f64,
    ) {
        let skin = SKIN * (shared.places.len() as f64).cbrt().recip();
        let wanted = if shared.system.model.cutoff == CutoffRule::Fixed { scaled_cutoff + skin } else { 1.0 };
        let stale = if self.reference.positions.is_empty() {
            self.parts.is_empty() || wanted < 0.9 * LONGEST_RADIUS
        } else {
            let (mut farthest, [a, b, c]) = (V::splat(self.simd, 0.0), shared.system.model.shape.ratios());
            for (now, then) in positions.iter().zip(&self.reference_rows) {
                let [x, y, z] = [
                    V::separation(now[0], then[0]) * a,
                    V::separation(now[1], then[1]) * b,
                    V::separation(now[2], then[2]) * c,
                ];
                farthest = x.mul_add(x, y.mul_add(y, z * z)).at_least(farthest);
            }
            scaled_cutoff + 2.0 * farthest.largest().sqrt() / V::BOX > 0.9999 * self.reference.radius
        };
        if !stale {
            return;
        }
        let mut reference = Vec::new();
        if wanted < LONGEST_RADIUS {
            // The reference lies a little ahead on each particle's way, so that the list lasts while it comes and
            // while it goes: 1.6 times as long, in a liquid.
            let (mut ahead, ratios) = (positions.to_vec(), shared.system.model.shape.ratios());
            for (species, rows) in shared.system.model.species.iter().zip(&shared.rows) {
                let fastest = (box_state.temperature * species.mass).sqrt() * box_state.scale * 3.5;
                for (s, [x, y, z]) in ahead[rows.clone()].iter_mut().zip(&momenta[rows.clone()]) {
                    let size = x.mul_add(*x, y.mul_add(*y, *z * *z)).sqrt().at_least(fastest);
                    for (k, momentum) in [*x, *y, *z].into_iter().enumerate() {
                        s[k] = (momentum / size * (0.45 * skin / ratios[k])).displace(s[k]);
                    }
                }
            }
            let top = |&place: &u32| {
                let (row, lane) = (&ahead[place as usize / LANES], place as usize % LANES);
                [0, 1, 2].map(|k| (V::fraction(V::word_at(&row[k], lane)) >> 32) as u32)
            };
            reference = shared.places.iter().map(top).collect();
        }
        self.build(shared, ListReference { positions: reference, radius: wanted });
    }

    #[inline(never)]
    fn build(&mut self, shared: &Shared<V>, reference: ListReference) {
        (self.clusters, self.parts) = search::build(self.simd, &shared.system.model, &reference);
        for cluster in &mut self.clusters {
            cluster.members = cluster.members.map(|particle| shared.places[particle as usize]);
        }
        let mut rows = vec![[[V::Word::default(); LANES]; 3]; shared.rows[shared.rows.len() - 1].end];
        for (position, &place) in reference.positions.iter().zip(&shared.places) {
            for k in 0..3 {
                rows[place as usize / LANES][k][place as usize % LANES] = V::word(u64::from(position[k]) << 32);
            }
        }
        self.reference_rows =
            rows.iter().map(|row| row.each_ref().map(|lanes| V::from_words(self.simd, lanes))).collect();
        let found = vec![SweepSums::new(self.simd); shared.workspace.species_pairs.len()];
        self.part_sums.resize_with(self.parts.len(), || PartSums { found: found.clone(), forces: Vec::new() });
        self.words.resize(self.clusters.len(), Quad::default());
        self.reference = reference;
    }

    #[inline(always)]
    pub(super) fn sweep(
        &mut self,
        pass: &Pass<V>,
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
        found: &mut [SweepSums<V>],
    ) {
        self.words.par_iter_mut().zip(&self.clusters).with_min_len(1024).for_each(|(words, cluster)| {
            for (member, &place) in cluster.members.iter().enumerate() {
                let row = &positions[place as usize / LANES];
                for k in 0..3 {
                    words[k][member] = V::word_at(&row[k], place as usize % LANES);
                }
            }
        });
        let (simd, words, with_forces, scratch) =
            (self.simd, &self.words, pass.goal.has_forces(), &pass.workspace.scratch);
        self.part_sums.par_iter_mut().zip(&self.parts).for_each(|(sums, part)| {
            let scratch = &scratch[rayon::current_thread_index().unwrap_or(0) % scratch.len()];
            sums.sweep(
                simd,
                pass,
                part,
                words,
                with_forces,
                &mut scratch.lock().unwrap_or_else(PoisonError::into_inner),
            );
        });

        for (index, found) in found.iter_mut().enumerate() {
            let mut raw = RawSums::zero(simd);
            found.shell.clear();
            for sums in &self.part_sums {
                raw.add(&sums.found[index].raw);
                found.shell.extend(&sums.found[index].shell);
            }
            found.raw = raw.total();
        }
        if with_forces {
            self.collect_forces(forces);
        }
    }

    #[inline(always)]
    fn collect_forces(&mut self, forces: &mut [[V; 3]]) {
        self.forces.clear();
        self.forces.resize(self.clusters.len(), Quad::default());
        for (sums, part) in self.part_sums.iter().zip(&self.parts) {
            for (force, &cluster) in sums.forces.iter().zip(&part.clusters) {
                let mut sum = self.forces[cluster as usize];
                for (sum, &force) in sum.as_flattened_mut().iter_mut().zip(force.as_flattened()) {
                    *sum += force;
                }
                self.forces[cluster as usize] = sum;
            }
        }
        for (cluster, force) in self.clusters.iter().zip(&self.forces) {
            for (member, &place) in cluster.members.iter().enumerate().take(cluster.size) {
                let row = &mut forces[place as usize / LANES];
                for k in 0..3 {
                    *row[k].lane_mut(place as usize % LANES) = force[k][member];
                }
            }
        }
    }
}

impl<V: Vector> PartSums<V> {
    #[inline(never)]
    fn sweep(
        &mut self,
        simd: V::Simd,
        pass: &Pass<V>,
        part: &Part,
        words: &[Quad<V::Word>],
        with_forces: bool,
        scratch: &mut Scratch<V>,
    ) {
        simd.vectorize(
            #[inline(always)]
            || {
                scratch.positions.clear();
                for &cluster in &part.clusters[..part.own] {
                    let [x, y, z] = &words[cluster as usize];
                    scratch.positions.push([V::spread(simd, x), V::spread(simd, y), V::spread(simd, z)]);
                }
                for &cluster in &part.clusters[part.own..] {
                    let [x, y, z] = &words[cluster as usize];
                    scratch.positions.push([V::tile(simd, x), V::tile(simd, y), V::tile(simd, z)]);
                }
                let (slots, zero) = (if with_forces { part.clusters.len() } else { 0 }, [V::splat(simd, 0.0); 3]);
                scratch.forces.resize(slots.max(scratch.forces.len()), zero);
                pass.sweep(&part.list, &scratch.positions, &mut scratch.forces[..slots], &mut self.found);
                self.forces.clear();
                for (slot, force) in scratch.forces[..slots].iter_mut().enumerate() {
                    let [x, y, z] = std::mem::replace(force, zero);
                    let [x, y, z] =
                        if slot < part.own { [x.transpose(), y.transpose(), z.transpose()] } else { [x, y, z] };
                    self.forces.push([x.fold_tiles(), y.fold_tiles(), z.fold_tiles()]);
                }
            },
        );
    }
}
