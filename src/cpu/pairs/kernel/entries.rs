//! The outer loop over a list's entries, which sets the kernel up for each vector i and stores what it found.

use super::PairKernel;
use super::runs::Run;
use crate::cpu::pairs::cutoff::RawSums;
use crate::cpu::pairs::function::KernelFunction;
use crate::cpu::pairs::sweep::{Form, Sweep, divides_slowly};
use crate::simd::Vector;
use fearless_simd::Simd;

impl<V: Vector> Sweep<'_, V> {
    #[inline(never)]
    pub fn kernel<P: KernelFunction<V>, const GOAL: u8, const FORM: u8>(self, function: &P) -> RawSums<V> {
        let Self {
            cutoff,
            images,
            entries,
            neighbours,
            clustered,
            positions,
            forces,
            shell,
            mut pruning,
            mut distances,
            ..
        } = self;
        let (simd, divides_slowly) = (cutoff.radius.simd(), divides_slowly());
        simd.vectorize(
            #[inline(always)]
            move || {
                let blank = PairKernel::<V, P, GOAL, FORM>::new(*function, *cutoff, images, divides_slowly, clustered);
                let (has_forces, has_shell) =
                    (PairKernel::<V, P, GOAL, FORM>::FORCES, PairKernel::<V, P, GOAL, FORM>::SHELL);
                let (by_term, second_rows) = (PairKernel::<V, P, GOAL, FORM>::BY_TERM, positions.len());
                let forces = if has_forces { &mut forces[..second_rows << u8::from(by_term)] } else { forces };
                let radius = pruning.as_ref().map_or(0.0, |pruning| pruning.radius);
                let pruned2 = V::splat(simd, radius * radius * PairKernel::<V, P, GOAL, FORM>::BOX2);
                let mut total = RawSums::zero(simd);
                let has_images = const { FORM == Form::General as u8 || PairKernel::<V, P, GOAL, FORM>::WITH_IMAGES }
                    && images.len() > 1;
                let mut straddling = if has_images { vec![0; neighbours.len()] } else { Vec::new() };
                let mut run = Run::new(pruned2);
                for entry in entries {
                    let range = entry.neighbours.start as usize..entry.neighbours.end as usize;
                    let (lanes, mut i) = (V::mask(simd, entry.lanes), positions[entry.i as usize]);
                    if clustered {
                        i = [V::transpose_fixed(i[0]), V::transpose_fixed(i[1]), V::transpose_fixed(i[2])];
                    }
                    let mut kernel = PairKernel::<V, P, GOAL, FORM> {
                        i,
                        cutoff2: blank.cutoff2.masked(V::mask(simd, entry.own_lanes)),
                        buffer: if has_shell {
                            shell.room(entry.neighbours.len() * images.len() + 1, cutoff.radius)
                        } else {
                            &mut []
                        },
                        straddling: &mut straddling,
                        pruned2,
                        near_lanes: pruning
                            .as_mut()
                            .filter(|_| !has_forces)
                            .map_or(&mut [], |to| &mut to.lanes[range.clone()]),
                        distances: if P::MAY_GIVE_NAN && !has_forces {
                            distances.split_off_mut(..range.len()).unwrap_or_default()
                        } else {
                            &mut []
                        },
                        second_rows,
                        ..blank
                    };
                    if entry.own_lanes != 0 {
                        let own = kernel.geometry(
                            [entry.i],
                            kernel.measured(kernel.separations([entry.i], positions)),
                            false,
                        );
                        kernel.interact(own, forces);
                    }
                    kernel.cutoff2 = blank.cutoff2.masked(lanes);
                    kernel.take_nearest_images(&neighbours[range], positions, forces, &mut run);
                    kernel.take_further_images(positions, forces);
                    let PairKernel { raw, force, second_force, kept, .. } = kernel;
                    total.add(&raw);
                    if has_shell {
                        shell.keep(kept);
                    }
                    if has_forces {
                        for (sum, force) in forces[entry.i as usize].iter_mut().zip(force) {
                            *sum += if clustered { force.transpose() } else { force };
                        }
                    }
                    if by_term {
                        for (sum, force) in forces[second_rows + entry.i as usize].iter_mut().zip(second_force) {
                            *sum += force;
                        }
                    }
                }
                total
            },
        )
    }
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    /// Takes as many neighbours at a time as suit the potential and the registers.
    #[inline(always)]
    fn take_nearest_images(
        &mut self,
        neighbours: &[u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
        run: &mut Run<V>,
    ) {
        let (raw, noted, may_give_nan) = (self.raw, self.noted, const { P::MAY_GIVE_NAN && !Self::FORCES });
        let mut rest = neighbours;
        self.allows_nan = may_give_nan;
        if const { P::IN_RUNS } {
            self.take_in_runs(std::mem::take(&mut rest), positions, forces, run);
        } else if const { V::REGISTERS == 2 && !Self::GENERAL }
            && match (P::GROUP, Self::WITH_IMAGES) {
                (4, _) => true,
                (_, true) => self.images_are_rare(),
                (group, false) => group == 2 && !Self::FORCES,
            }
        {
            // These gain more than the spilled registers cost.
            rest = self.take::<2>(rest, positions, forces);
        } else if const { V::REGISTERS > 1 || P::GROUP == 1 } {
            // The registers have no room for more than one.
        } else if const { Self::GENERAL } {
            rest = self.take::<2>(rest, positions, forces);
        } else if const { (P::GROUP == 4 || P::MAY_GIVE_NAN) && !Self::FORCES } {
            // A long chain, and with no separations to keep there are registers to spare.
            rest = self.take_ahead::<4>(rest, positions, forces);
        } else if const { P::GROUP == 2 } {
            rest = self.take_ahead::<2>(rest, positions, forces);
        } else {
            rest = self.take::<4>(rest, positions, forces);
        }
        self.allows_nan = false;
        self.take::<1>(rest, positions, forces);
        // Taken again one by one, they are summed in the same order, so the other lanes keep their digits.
        if may_give_nan && V::bits(!self.raw.terms[0].lt(self.sigma2.constant(f64::INFINITY))) != 0 {
            (self.raw, self.noted, self.taken) = (raw, noted, 0);
            self.take::<1>(neighbours, positions, forces);
        }
    }
}
