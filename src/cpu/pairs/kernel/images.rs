//! The further images in a box that is shorter than twice the cutoff. Few pairs have one in range unless the box is tiny, so
//! the loop over nearest images notes those neighbours, and a second loop takes them. In a cube that takes only the
//! next image, and leaves the few with later ones to a third.

use super::PairKernel;
use super::geometry::{Geometry, squared};
use crate::cpu::pairs::cutoff::Image;
use crate::cpu::pairs::function::KernelFunction;
use crate::simd::{Number, Several, Vector, each};

/// A little less than 1, so that rounding drops no pair.
const NEARLY: f64 = 0.9999;

#[inline(always)]
fn largest<V: Vector, const K: usize>([x, y, z]: [Several<V, K>; 3]) -> Several<V, K> {
    each!(|n| x.0[n].larger_magnitude(y.0[n]).larger_magnitude(z.0[n]))
}

#[inline(always)]
fn second_largest<V: Vector>([x, y, z]: [V; 3]) -> V {
    x.larger_magnitude(y).smaller_magnitude(z).larger_magnitude(x.smaller_magnitude(y))
}

/// For each axis, whether it has the largest separation, and whether the smallest. Of equals, the earlier counts as larger.
#[inline(always)]
fn extremes<N: Number>([x, y, z]: [N; 3]) -> [[N::Mask; 3]; 2] {
    let (xy, xz, yz) = (x.abs().lt(y.abs()), x.abs().lt(z.abs()), y.abs().lt(z.abs()));
    [[!(xy | xz), xy & !yz, xz & yz], [xy & xz, !xy & yz, !(xz | yz)]]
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
    /// Whether the cutoff is below 0.53 L. Two neighbours are then best noted together, since few are noted at all.
    #[inline(always)]
    pub(super) fn images_are_rare(&self) -> bool {
        !any_below(Several([self.sigma2.constant(0.53 * 0.53)]), self.cutoff.scaled_cutoff2)
    }

    /// Notes the neighbours that may have a further image in range. It does so without a branch, which would often be mispredicted.
    /// One side a further along an axis, the square of the distance is r² − 2a|d| + a².
    #[inline(always)]
    pub(super) fn note_further_images<const K: usize>(
        &mut self,
        &Geometry { neighbours, separation, squares, .. }: &Geometry<V, K>,
    ) {
        let (further, bound) = if const { Self::WITH_IMAGES } {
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
        self.straddling[self.noted as usize..self.noted as usize + K].copy_from_slice(&neighbours);
        self.noted += K as u32 * u32::from(any_below(further, bound));
    }

    /// In a cube the next image after the nearest lies along the axis of the largest separation, and the one after that along
    /// the second largest. This takes the first, and says whether the second is in range, which needs a cutoff beyond L/√2.
    #[inline(always)]
    fn take_next_images<const K: usize>(
        &mut self,
        j: [u32; K],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
    ) -> bool {
        let mut d = self.separations(j, positions);
        let has_later = self.images.len() > 4 && {
            let second = each!(|n| second_largest([d[0].0[n], d[1].0[n], d[2].0[n]]));
            any_below(second.mul_add(second.constant(-2.0 * V::BOX), squared(d)), self.cutoff2 - NEARLY * Self::BOX2)
        };
        let [is_largest, _] = extremes(d);
        for (d, is_largest) in d.iter_mut().zip(is_largest) {
            let across = *d - each!(|n| self.sigma2.constant(V::BOX).copysign(d.0[n]));
            *d = Several::select(is_largest, across, *d);
        }
        let geometry = self.geometry(j, self.measured(d), false);
        self.interact(geometry, forces);
        has_later
    }

    /// K images of one neighbour, whose minimum image is `nearest`. In a cube, their three numbers are for the axes in the
    /// order of falling separation.
    #[inline(always)]
    fn take_images<const K: usize>(&mut self, j: u32, nearest: [V; 3], images: &[Image; K], forces: &mut [[V; 3]]) {
        let (mut d, [is_largest, is_smallest]) = ([Several([self.sigma2; K]); 3], extremes(nearest));
        for (axis, d) in d.iter_mut().enumerate() {
            // Images are counted away from the origin, along the minimum image's own sign.
            let side = self.sigma2.constant(V::BOX).copysign(nearest[axis]);
            for (d, image) in d.0.iter_mut().zip(images) {
                let counts =
                    [side.constant(image[0].into()), side.constant(image[1].into()), side.constant(image[2].into())];
                let by_size =
                    V::select(is_largest[axis], counts[0], V::select(is_smallest[axis], counts[2], counts[1]));
                *d = (if Self::GENERAL { counts[axis] } else { by_size }).mul_add(side, nearest[axis]);
            }
        }
        let measured = self.measured(d);
        if any_below(measured.1, self.cutoff2) {
            let geometry = self.geometry([j; K], measured, false);
            self.interact(geometry, forces);
        }
    }

    #[inline(always)]
    fn take_later_images(&mut self, j: u32, nearest: [V; 3], forces: &mut [[V; 3]]) {
        if const { !Self::GENERAL } {
            self.take_images(j, nearest, &[[0.0, -1.0, 0.0], [-1.0, -1.0, 0.0]], forces);
        }
        // Up to a cutoff of L√3/2 a cube's list has seven images, and none is in range across the smallest separation.
        let images = if Self::GENERAL || self.images.len() > 7 { &self.images[1..] } else { &[] };
        let (pairs, rest) =
            if const { Self::GENERAL && V::REGISTERS == 1 } { images.as_chunks::<2>() } else { (&[][..], images) };
        for pair in pairs {
            self.take_images(j, nearest, pair, forces);
        }
        for &image in rest {
            if Self::GENERAL || !matches!(image, [0.0 | -1.0, 0.0 | -1.0, 0.0]) {
                self.take_images(j, nearest, &[image], forces);
            }
        }
    }

    /// Those of the neighbours that were noted. They are summed neighbour by neighbour, so no sum depends on which those are.
    #[inline(always)]
    pub(super) fn take_further_images(&mut self, positions: &[[V::Fixed; 3]], forces: &mut [[V; 3]]) {
        let mut noted = &mut std::mem::take(&mut self.straddling)[..self.noted as usize];
        if const { Self::WITH_IMAGES } {
            let (mut taken, mut later) = (0, 0);
            while const { V::REGISTERS == 1 } && taken + 2 <= noted.len() {
                let pair = [noted[taken], noted[taken + 1]];
                noted[later..][..2].copy_from_slice(&pair);
                (taken, later) = (taken + 2, later + 2 * usize::from(self.take_next_images(pair, positions, forces)));
            }
            for k in taken..noted.len() {
                noted[later] = noted[k];
                later += usize::from(self.take_next_images([noted[later]], positions, forces));
            }
            noted = &mut noted[..later];
        } else if const { !Self::GENERAL } {
            return;
        }
        for &mut j in noted {
            let [Several([x]), Several([y]), Several([z])] = self.separations([j], positions);
            self.take_later_images(j, [x, y, z], forces);
        }
    }
}
