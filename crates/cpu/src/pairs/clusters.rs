//! The pair pass of one large replica. Particles go in clusters of four, and a vector holds the
//! sixteen pairs of two clusters: cluster i as aaaabbbbccccdddd, cluster j as abcdabcdabcdabcd.
//! The pack keeps the particles in their order, four clusters to a row.
//!
//! The clusters are cut into parts by their number alone. Threads take whole parts, and the
//! parts are added in order, so no sum depends on the threads.

use super::cutoff::RawSums;
use super::parts::{PartSums, Scratch, WhichList, scale};
use super::pass::{Pass, SweepSums};
use super::search;
use super::sort::Part;
use super::sweep::Goal;
use crate::box_state::BoxState;
use crate::chunks::{MOST_UNSHARED, in_chunks};
use crate::layout::{LONGEST_NEW_RADIUS, LONGEST_RADIUS, Layout, skin};
use crate::order::Places;
use crate::particles::Particles;
use crate::simd::{LANES, Vector};
use fearless_simd::Simd;
use isobar_core::batch::ListReference;
use isobar_core::model::Model;
use rayon::prelude::*;
use std::sync::{Mutex, PoisonError};

/// A list is trusted out to this share of its radius, which leaves a margin for rounding.
const TRUSTED: f64 = 0.9999;
/// A list's reference lies a little ahead on each particle's way, so that the list lasts while the particle comes and while
/// it goes: 1.6 times as long, in a liquid. The fastest lead by this share of the skin, just short of the half that would
/// outdate the list at once. They are those of so many times the thermal momentum √(mkT), and the others lead by less.
const LEAD: f64 = 0.45;
const FASTEST: f64 = 3.5;
/// In half a step, two of the fastest particles that meet head on come closer by less than so many times √(kT/m)·Δt.
const CLOSING: f64 = 5.5;

/// Twice the farthest that a particle has moved, over L: no pair has come closer by more.
#[inline(always)]
fn approach<V: Vector>(simd: V::Simd, model: &Model, now: &[[V::Fixed; 3]], then: &mut [[V::Fixed; 3]]) -> f64 {
    let (mut farthest, [a, b, c]) = (V::splat(simd, 0.0), model.shape.ratios());
    in_chunks(
        simd,
        then,
        #[inline(always)]
        |first, then| {
            let mut farthest = V::splat(simd, 0.0);
            for (now, then) in now[first..].iter().zip(then) {
                let [x, y, z] = [
                    V::separation(now[0], then[0]) * a,
                    V::separation(now[1], then[1]) * b,
                    V::separation(now[2], then[2]) * c,
                ];
                farthest = x.mul_add(x, y.mul_add(y, z * z)).at_least(farthest);
            }
            farthest
        },
        #[inline(always)]
        |of_chunk| farthest = of_chunk.at_least(farthest),
    );
    2.0 * farthest.largest().sqrt() / V::BOX
}

pub struct Clusters<V: Vector> {
    simd: V::Simd,
    /// With no positions, the list holds all pairs and never goes stale.
    reference: ListReference,
    /// The reference's positions in the pack's rows.
    reference_rows: Vec<[V::Fixed; 3]>,
    /// Their clusters are numbered as runs of four lanes in those rows.
    parts: Vec<Part>,
    part_sums: Vec<PartSums<V>>,
    /// Whether there is one part, whose clusters are those runs in order.
    is_whole: bool,
    /// The radius of the pruned list over L, or zero if there is none, and the positions that it was pruned at.
    pruned_radius: f64,
    pruned_rows: Vec<[V::Fixed; 3]>,
}

impl<V: Vector> Clusters<V> {
    pub fn new(simd: V::Simd) -> Self {
        let reference = ListReference { positions: Vec::new(), radius: 0.0 };
        let (reference_rows, pruned_rows) = (Vec::new(), Vec::new());
        Self {
            simd,
            reference,
            reference_rows,
            parts: Vec::new(),
            part_sums: Vec::new(),
            is_whole: false,
            pruned_radius: 0.0,
            pruned_rows,
        }
    }

    pub fn reference(&self) -> ListReference {
        self.reference.clone()
    }

    /// What a new list is to be built from, unless this one holds every pair within `scaled_cutoff` times L. It is
    /// kept in reduced coordinates, so only the particles' own motion and a shrinking box can outdate it.
    #[inline(always)]
    pub fn renewal(
        &mut self,
        model: &Model,
        layout: &Layout,
        Particles { positions, momenta, addresses, .. }: &Particles<V>,
        box_state: &BoxState<V>,
        scaled_cutoff: f64,
    ) -> Option<ListReference> {
        let holds_all_pairs = self.reference.positions.is_empty();
        if !holds_all_pairs
            && scaled_cutoff + approach::<V>(self.simd, model, positions, &mut self.reference_rows)
                <= TRUSTED * self.reference.radius
        {
            return None;
        }
        let skin = skin(model, scaled_cutoff);
        let wanted = if model.takes_all_images() { scaled_cutoff + skin } else { 1.0 };
        if holds_all_pairs && !self.parts.is_empty() && wanted >= LONGEST_NEW_RADIUS {
            return None;
        }
        let mut reference = Vec::new();
        if wanted < LONGEST_RADIUS {
            let (mut ahead, ratios) = (positions.clone(), model.shape.ratios());
            for (species, rows) in model.species.iter().zip(&layout.rows) {
                let fastest = (box_state.temperature * species.mass).sqrt() * box_state.scale * FASTEST;
                in_chunks(
                    self.simd,
                    &mut ahead[rows.clone()],
                    #[inline(always)]
                    |first, ahead| {
                        for (s, [x, y, z]) in ahead.iter_mut().zip(&momenta[rows.start + first..]) {
                            let size = x.mul_add(*x, y.mul_add(*y, *z * *z)).sqrt().at_least(fastest);
                            for (k, momentum) in [*x, *y, *z].into_iter().enumerate() {
                                s[k] = (momentum / size * (LEAD * skin / ratios[k])).displace(s[k]);
                            }
                        }
                    },
                    drop,
                );
            }
            let top = |&place: &u32| {
                let (row, lane) = (&ahead[place as usize / LANES], place as usize % LANES);
                [0, 1, 2].map(|k| (V::fraction(V::word_at(&row[k], lane)) >> 32) as u32)
            };
            reference = addresses.places.par_iter().with_min_len(LANES * MOST_UNSHARED / 2).map(top).collect();
        }
        Some(ListReference { positions: reference, radius: wanted })
    }

    /// Gives the places that the pack must move its particles to.
    pub fn build(&mut self, model: &Model, layout: &Layout, reference: ListReference) -> Places {
        let (clusters, parts) = search::build(self.simd, model, &reference);
        let (mut places, mut runs) = (vec![0; layout.places.len()], Vec::with_capacity(clusters.len()));
        // Only the last cluster of a species is short, so its particles take the same places as before, among them.
        let mut taken = 0;
        for cluster in &clusters {
            let first = layout.places[taken];
            runs.push(first / 4);
            for (&particle, place) in cluster.members[..cluster.size].iter().zip(first..) {
                places[particle as usize] = place;
            }
            taken += cluster.size;
        }
        self.parts = parts;
        self.parts
            .iter_mut()
            .flat_map(|part| &mut part.clusters)
            .for_each(|cluster| *cluster = runs[*cluster as usize]);
        self.reference_rows.clear();
        self.reference_rows.resize(layout.row_count(), [V::tile(self.simd, &Default::default()); 3]);
        for (position, &place) in reference.positions.iter().zip(&places) {
            let row = &mut self.reference_rows[place as usize / LANES];
            for k in 0..3 {
                *V::word_mut(&mut row[k], place as usize % LANES) = V::word(u64::from(position[k]) << 32);
            }
        }
        self.part_sums.resize_with(self.parts.len(), || PartSums::new(self.simd, model.species_pairs().count()));
        self.is_whole = self.parts.len() == 1 && runs.last() == Some(&(runs.len() as u32 - 1));
        (self.reference, self.pruned_radius) = (reference, 0.0);
        places.into()
    }

    /// A pruned list ends with the step's forces, so a checkpoint need not hold it.
    #[inline(always)]
    pub fn choose_list(
        &mut self,
        pass: &Pass<V>,
        positions: &[[V::Fixed; 3]],
        box_state: &BoxState<V>,
        scaled_cutoff: f64,
    ) -> WhichList {
        let radius = self.pruned_radius;
        if pass.goal.has_forces() {
            self.pruned_radius = 0.0;
        }
        if radius > 0.0
            && scaled_cutoff + approach::<V>(self.simd, pass.model, positions, &mut self.pruned_rows) < TRUSTED * radius
        {
            return WhichList::Pruned;
        }
        let can_prune = !pass.goal.has_forces() && !pass.goal.has_stress() && pass.images.len() == 1;
        if !can_prune || self.reference.positions.is_empty() {
            return WhichList::Whole;
        }
        // Enough for the box's step, and for the particles' flight in half a step.
        let lightest = pass.model.species.iter().map(|species| species.mass).fold(f64::MAX, f64::min);
        let flight = (box_state.temperature * lightest.recip()).sqrt() * box_state.dt / box_state.length();
        self.pruned_radius = scaled_cutoff * (1.0 + box_state.log_spread().lane(0)) + CLOSING * flight.lane(0);
        self.pruned_rows.resize(positions.len(), positions[0]);
        in_chunks(
            self.simd,
            &mut self.pruned_rows,
            |first, rows| rows.copy_from_slice(&positions[first..][..rows.len()]),
            drop,
        );
        WhichList::WholeAndPrune(self.pruned_radius)
    }

    /// Replaces `found`, and the `forces` by `unit` times the kernel's. They are empty if the goal has none.
    #[inline(always)]
    pub fn sweep(
        &mut self,
        pass: &Pass<V>,
        scratch: &[Mutex<Scratch<V>>],
        which_list: WhichList,
        positions: &[[V::Fixed; 3]],
        (forces, unit): (&mut [[V; 3]], V),
        found: &mut [SweepSums<V>],
    ) {
        let simd = self.simd;
        let scratch = || {
            scratch[rayon::current_thread_index().unwrap_or(0) % scratch.len()]
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if self.is_whole {
            scratch().take_whole(pass, which_list, &self.parts[0], (positions, forces), &mut self.part_sums[0]);
            scale(forces, unit);
        } else {
            // One at a time, so that a quicker core takes more of them.
            self.part_sums.par_iter_mut().zip(&self.parts).with_max_len(1).for_each(|(sums, part)| {
                simd.vectorize(
                    #[inline(always)]
                    || scratch().take_part(pass, which_list, part, positions, sums),
                );
            });
            self.collect_forces(forces, unit);
        }
        for (index, found) in found.iter_mut().enumerate() {
            let mut raw = RawSums::zero(simd);
            found.clear();
            for sums in &self.part_sums {
                raw.add(&sums.found[index].raw);
                found.add_rest(&sums.found[index]);
            }
            found.raw = if matches!(pass.goal, Goal::Forces | Goal::Densities) { raw } else { raw.total() };
            if pass.goal.has_stress() {
                found.deviator = [found.deviator[0].total(), found.deviator[1].total()];
            }
        }
    }

    /// Each thread's share of the rows looks through all parts, so there are no more shares than threads.
    #[inline(never)]
    fn collect_forces(&self, forces: &mut [[V; 3]], unit: V) {
        let threads = if forces.len() > MOST_UNSHARED { rayon::current_num_threads() } else { 1 };
        let share = forces.len().div_ceil(threads).max(1);
        forces.par_chunks_mut(share).enumerate().for_each(|(number, rows)| {
            self.simd.vectorize(
                #[inline(always)]
                || {
                    rows.fill([unit.constant(0.0); 3]);
                    for (sums, part) in self.part_sums.iter().zip(&self.parts) {
                        sums.add_forces(part, number * share, rows);
                    }
                    scale(rows, unit);
                },
            );
        });
    }
}
