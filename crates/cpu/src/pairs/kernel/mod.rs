//! The pair kernel: for each entry of a neighbour list, a vector of particles i against some vectors of particles j.
//! Each lane is one pair. With small replicas the lanes are sixteen replicas, and with a large one they are the
//! 4 × 4 pairs of two clusters.
//!
//! It is written once, and compiled for a potential, a [`form`] and what it is to [`gather`]. The loop is bound by the
//! vector units, so every instruction counts. For Lennard-Jones a vector of pairs takes 21 for the forces, 3 more for their
//! sums, and 16 for the virial alone.

pub mod form;
pub mod gather;
pub mod geometry;
mod images;
mod interaction;

use super::cutoff::RawSums;
use super::function::{Distances, KernelFunction, Located};
use super::sweep::{Outputs, Sweep};
use crate::simd::{Several, Vector};
use fearless_simd::Simd;
use form::Form;
use gather::Gather;
use geometry::{Geometry, Separations};
use images::FurtherImages;
use interaction::Kernel;

/// The neighbours that [`Kernel::take_in_runs`] takes through each of its loops.
const RUN: usize = 16;

/// What those loops hand on for each neighbour: its separation, and its place in the table, which the force then replaces.
type RunSpace<V> = [(Separations<V, 1>, Located<Several<V, 1>>); RUN];

#[inline(always)]
pub fn run<'a, V: Vector, P: KernelFunction<V>, F: Form, G: Gather<'a, V>>(
    function: P,
    sweep: Sweep<'a, V>,
    outputs: Outputs<'a, V>,
) -> RawSums<V> {
    let simd = sweep.cutoff.radius.simd();
    simd.vectorize(
        #[inline(always)]
        move || {
            let mut kernel = Kernel::<V, P, F, G> {
                function,
                geometry: Geometry::new(sweep.cutoff, sweep.positions),
                gather: G::new(&sweep, outputs),
                force_weight: sweep.cutoff.force_weight,
                raw: RawSums::zero(simd),
            };
            let mut room = vec![0; if F::HAS_IMAGES && sweep.images.len() > 1 { sweep.neighbours.len() } else { 0 }];
            let mut further = FurtherImages::new(sweep.images, &mut room);
            // Only `take_in_runs` uses the space, and it writes before it reads.
            let filler = Several([sweep.cutoff.radius]);
            let mut space = [(Separations { neighbours: [0], vector: [filler; 3], squares: filler }, [filler; 2]); RUN];
            let mut total = RawSums::zero(simd);
            for entry in sweep.entries {
                kernel.geometry.centre_on(entry.i, sweep.clustered);
                kernel.gather.begin_entry(entry);
                if entry.own_lanes != 0 {
                    kernel.geometry.admit(entry.own_lanes);
                    kernel.take_unlisted(kernel.geometry.nearest([entry.i]));
                }
                kernel.geometry.admit(entry.lanes);
                let neighbours = &sweep.neighbours[entry.neighbours.start as usize..entry.neighbours.end as usize];
                if const { P::IN_RUNS } {
                    kernel.take_in_runs(neighbours, &mut further, &mut space);
                } else {
                    kernel.take_nearest(neighbours, &mut further);
                }
                further.take_noted(&mut kernel);
                kernel.gather.end_entry(entry);
                total.add(&std::mem::replace(&mut kernel.raw, RawSums::zero(simd)));
            }
            total
        },
    )
}

impl<'a, V: Vector, P: KernelFunction<V>, F: Form, G: Gather<'a, V>> Kernel<'a, V, P, F, G> {
    /// The neighbours that go through the loop side by side: as many as the registers hold. The sums are taken neighbour by
    /// neighbour, so no digit depends on it.
    const SIDE_BY_SIDE: usize = match V::REGISTERS {
        1 if P::IS_LONG_CHAIN && !F::IS_GENERAL => 4,
        1 => 2,
        2 if !F::IS_GENERAL && (P::IS_LONG_CHAIN || !G::FORCES) => 2,
        _ => 1,
    };

    /// The nearest images of the list's neighbours. What needs only their distances is done at once, so that little need be kept.
    #[inline(always)]
    fn measure<const K: usize>(
        &mut self,
        neighbours: [u32; K],
        further: &mut FurtherImages,
    ) -> (Separations<V, K>, Distances<Several<V, K>>) {
        let pairs = self.geometry.nearest(neighbours);
        let distances = self.distances(pairs.squares);
        self.gather.see_listed(pairs.squares, &distances);
        self.see(pairs.squares, &distances);
        further.note(&self.geometry, &pairs);
        (pairs, distances)
    }

    #[inline(always)]
    fn take_nearest(&mut self, neighbours: &[u32], further: &mut FurtherImages) {
        let mut rest = neighbours;
        if const { Self::SIDE_BY_SIDE == 4 } {
            rest = self.take_side_by_side::<4>(rest, further);
        } else if const { Self::SIDE_BY_SIDE == 2 } {
            rest = self.take_side_by_side::<2>(rest, further);
        }
        self.take_side_by_side::<1>(rest, further);
    }

    /// The inner loop. It takes the neighbours K at a time, and returns those that are left over.
    #[inline(always)]
    fn take_side_by_side<'n, const K: usize>(
        &mut self,
        neighbours: &'n [u32],
        further: &mut FurtherImages,
    ) -> &'n [u32] {
        let (groups, rest) = neighbours.as_chunks::<K>();
        if const { K == 2 && V::REGISTERS == 1 && !F::IS_GENERAL } {
            // There are registers to spare for measuring one turn ahead, which hides the division's latency.
            let [first, later @ ..] = groups else { return rest };
            let mut current = self.measure(*first, further);
            for &group in later {
                let next = self.measure(group, further);
                self.interact(&current.0, current.1);
                current = next;
            }
            self.interact(&current.0, current.1);
        } else {
            for &group in groups {
                let (pairs, distances) = self.measure(group, further);
                self.interact(&pairs, distances);
            }
        }
        rest
    }

    /// The same work as four short loops. With AVX2's sixteen registers, one loop over a fitted table spills, and is too long
    /// for the processor to overlap its turns.
    #[inline(always)]
    fn take_in_runs(&mut self, neighbours: &[u32], further: &mut FurtherImages, space: &mut RunSpace<V>) {
        for run in neighbours.chunks(RUN) {
            let space = &mut space[..run.len()];
            for (&j, (kept, _)) in run.iter().zip(&mut *space) {
                let (pairs, _) = self.measure([j], further);
                if G::FORCES {
                    *kept = pairs;
                } else {
                    kept.squares = pairs.squares;
                }
            }
            for (pairs, located) in &mut *space {
                *located = self.function.locate(&self.distances(pairs.squares));
            }
            for (pairs, located) in &mut *space {
                let [force, _] = self.add_terms(self.distances(pairs.squares), *located);
                if G::FORCES {
                    // The place in the table is spent, and its room holds the force.
                    located[0] = force;
                }
            }
            for (pairs, [force, _]) in &*space {
                self.gather.add_forces(pairs, [*force; 2]);
            }
        }
    }
}
