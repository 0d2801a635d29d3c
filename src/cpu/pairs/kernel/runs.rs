//! The kernel as four short loops over a run of neighbours. With AVX2's sixteen registers, one loop over a table or a
//! fractional power spills, and is too long for the processor to overlap its turns.

use super::PairKernel;
use super::geometry::Geometry;
use crate::cpu::pairs::function::KernelFunction;
use crate::simd::{Several, Vector};

const RUN: usize = 16;

/// What the loops hand on for each neighbour: its geometry, and what the function began, which the force then replaces.
pub(super) struct Run<V>([(Geometry<V, 1>, [Several<V, 1>; 2]); RUN]);

impl<V: Vector> Run<V> {
    #[inline(always)]
    pub fn new(any: V) -> Self {
        let any = Several([any]);
        Self([(Geometry { neighbours: [0], separation: [any; 3], squares: any, inverse: any }, [any; 2]); RUN])
    }
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    /// Only what a later loop reads is stored. The sums are taken in the same order as in one loop.
    #[inline(always)]
    pub(super) fn take_in_runs(
        &mut self,
        neighbours: &[u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
        Run(room): &mut Run<V>,
    ) {
        let parts = usize::from(Self::FORCES) + usize::from(Self::BY_TERM);
        for run in neighbours.chunks(RUN) {
            let room = &mut room[..run.len()];
            for (&j, (kept, _)) in run.iter().zip(&mut *room) {
                let geometry = self.nearest_image([j], positions);
                kept.squares = geometry.squares;
                if P::TAKES_ROOT || self.is_shifted() || Self::BY_TERM {
                    kept.inverse = geometry.inverse;
                }
                if Self::FORCES {
                    kept.separation = geometry.separation;
                }
            }
            for (geometry, begun) in &mut *room {
                *begun = self.begin(geometry.squares, geometry.inverse);
            }
            for (geometry, begun) in &mut *room {
                let found = self.add_terms(geometry, *begun);
                begun[..parts].copy_from_slice(&found[..parts]);
            }
            for (&j, (geometry, found)) in run.iter().zip(&*room) {
                self.add_forces([j], geometry.separation, *found, forces);
            }
        }
    }
}
