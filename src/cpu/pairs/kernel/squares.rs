//! The virial from squared distances that are already known.

use super::PairKernel;
use crate::cpu::pairs::cutoff::RawSums;
use crate::cpu::pairs::function::KernelFunction;
use crate::cpu::pairs::prune::GROUP;
use crate::cpu::pairs::sweep::{Sweep, divides_slowly};
use crate::simd::{Several, Vector};
use fearless_simd::Simd;

impl<V: Vector> Sweep<'_, V> {
    #[inline(never)]
    pub fn of_squares<P: KernelFunction<V>, const GOAL: u8, const FORM: u8>(self, function: &P) -> RawSums<V> {
        let Self { cutoff, images, squares, shell, .. } = self;
        let divides_slowly = divides_slowly();
        cutoff.radius.simd().vectorize(
            #[inline(always)]
            move || {
                let mut kernel = PairKernel::<V, P, GOAL, FORM>::new(*function, *cutoff, images, divides_slowly, true);
                if PairKernel::<V, P, GOAL, FORM>::SHELL {
                    kernel.buffer = shell.room(squares.len(), cutoff.radius);
                }
                if const { V::REGISTERS > 1 || P::GROUP == 1 } {
                    kernel.take_squares::<1>(squares);
                } else {
                    kernel.take_squares::<GROUP>(squares);
                }
                let PairKernel { raw, kept, .. } = kernel;
                shell.keep(kept);
                raw
            },
        )
    }
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    #[inline(always)]
    fn take_squares<const K: usize>(&mut self, squares: &[V]) {
        for &group in squares.as_chunks::<K>().0 {
            let squares = Several(group) * (Self::BOX2 / (V::BOX * V::BOX));
            // Only the forces would need the neighbours and their separations.
            let geometry = self.geometry([0; K], ([squares; 3], squares), true);
            // Each group is summed on its own, since one long chain of additions would hold up the rest.
            // The compiler knows that adding −0 does nothing.
            let nothing = self.sigma2.constant(-0.0);
            let before =
                std::mem::replace(&mut self.raw, RawSums { terms: [nothing; 2], count: nothing, distance: nothing });
            self.add_terms(geometry);
            self.raw.add(&before);
        }
    }
}
