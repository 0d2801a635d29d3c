//! The further images in a box that is shorter than twice the cutoff. Few pairs have one in range unless the box is tiny, so
//! the loop over nearest images notes those neighbours, and a second loop takes them.

use super::{Geometry, PairKernel, squared};
use crate::cpu::pairs::cutoff::Image;
use crate::cpu::pairs::function::KernelFunction;
use crate::cpu::pairs::sweep::Form;
use crate::simd::{Number, Several, Vector, each};

/// A little less than 1, so that rounding drops no pair.
const NEARLY: f64 = 0.9999;

#[inline(always)]
fn largest<V: Vector, const K: usize>([x, y, z]: [Several<V, K>; 3]) -> Several<V, K> {
    each!(|n| x.0[n].larger_magnitude(y.0[n]).larger_magnitude(z.0[n]))
}

/// Whether any lane of any of the vectors lies below `bound`.
#[inline(always)]
fn any_below<V: Vector, const K: usize>(Several(values): Several<V, K>, bound: V) -> bool {
    let mut least = values[0];
    for &value in &values[1..] {
        least = value.at_most(least);
    }
    V::bits(least.lt(bound)) != 0
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    /// Notes the neighbours that may have a further image in range. It does so without a branch, which would often be mispredicted.
    /// One side a further along an axis, the square of the distance is r² − 2a|d| + a².
    #[inline(always)]
    pub(super) fn note_further_images<const K: usize>(
        &mut self,
        &Geometry { neighbours, separation, squares, .. }: &Geometry<V, K>,
    ) {
        let (further, bound) = if const { FORM == Form::WithImages as u8 } {
            (largest(separation).mul_add(squares.constant(-2.0 * V::BOX), squares), self.cutoff2 - NEARLY * Self::BOX2)
        } else if const { Self::GENERAL } && self.images.len() > 1 {
            let mut least = squares.constant(f64::INFINITY);
            for (d, side) in separation.into_iter().zip(self.ratios) {
                let across = d.abs().mul_add(Several([side * (-2.0 / V::BOX); K]), Several([side * side * NEARLY; K]));
                least = across.at_most(least);
            }
            (squares.mul_add(squares.constant(NEARLY), least), self.cutoff2)
        } else {
            return;
        };
        self.straddling[self.noted..][..K].copy_from_slice(&neighbours);
        self.noted += K * usize::from(any_below(further, bound));
    }

    /// In a cube the next image after the nearest lies along the axis of the largest separation, and the one after that along
    /// the second largest. That is out of range for all pairs below a cutoff of L/√2, and for most somewhat above.
    #[inline(always)]
    fn take_next_images<const K: usize>(&mut self, j: [u32; K], positions: &[[V::Fixed; 3]], forces: &mut [[V; 3]]) {
        let mut d = self.separations(j, positions);
        if self.images.len() > 4 {
            let [x, y, z] = [d[0].abs(), d[1].abs(), d[2].abs()];
            let second = x.at_least(y).at_most(z).at_least(x.at_most(y));
            if any_below(second.mul_add(x.constant(-2.0 * V::BOX), squared(d)), self.cutoff2 - NEARLY * Self::BOX2) {
                return self.take_all_images(&j, positions, forces);
            }
        }
        let largest = largest(d);
        for d in &mut d {
            let across = *d - each!(|n| self.sigma2.constant(V::BOX).copysign(d.0[n]));
            *d = Several::select(d.abs().lt(largest), *d, across);
        }
        let geometry = self.geometry(j, self.measured(d), false);
        self.interact(geometry, forces);
    }

    /// K images of one neighbour, whose minimum image is `nearest`.
    #[inline(always)]
    fn take_images<const K: usize>(&mut self, j: u32, nearest: [V; 3], images: &[Image; K], forces: &mut [[V; 3]]) {
        let mut d = [Several([self.sigma2; K]); 3];
        for (axis, d) in d.iter_mut().enumerate() {
            // Images are counted away from the origin, along the minimum image's own sign.
            let side = self.sigma2.constant(V::BOX).copysign(nearest[axis]);
            *d = each!(|n| side.constant(f64::from(images[n][axis])).mul_add(side, nearest[axis]));
        }
        let measured = self.measured(d);
        if any_below(measured.1, self.cutoff2) {
            let geometry = self.geometry([j; K], measured, false);
            self.interact(geometry, forces);
        }
    }

    #[inline(always)]
    fn take_all_images(&mut self, noted: &[u32], positions: &[[V::Fixed; 3]], forces: &mut [[V; 3]]) {
        let further = &self.images[1..];
        let (pairs, rest) = if const { V::REGISTERS == 1 } { further.as_chunks::<2>() } else { (&[][..], further) };
        for &j in noted {
            let [Several([x]), Several([y]), Several([z])] = self.separations([j], positions);
            for pair in pairs {
                self.take_images(j, [x, y, z], pair, forces);
            }
            for &image in rest {
                self.take_images(j, [x, y, z], &[image], forces);
            }
        }
    }

    /// Those of the neighbours that were noted. They are summed neighbour by neighbour, so no sum depends on which those are.
    #[inline(always)]
    pub(super) fn take_further_images(&mut self, positions: &[[V::Fixed; 3]], forces: &mut [[V; 3]]) {
        let noted = &std::mem::take(&mut self.straddling)[..self.noted];
        if const { FORM == Form::WithImages as u8 } {
            let (pairs, rest) = if const { V::REGISTERS == 1 } { noted.as_chunks::<2>() } else { (&[][..], noted) };
            for &pair in pairs {
                self.take_next_images(pair, positions, forces);
            }
            for &j in rest {
                self.take_next_images([j], positions, forces);
            }
        } else if const { Self::GENERAL } {
            self.take_all_images(noted, positions, forces);
        }
    }
}
