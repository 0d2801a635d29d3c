//! The further images in a box that is shorter than twice the cutoff. Few pairs have one in range unless the box is tiny, so
//! the loop over nearest images notes those neighbours, and a second loop takes them. In a cube that takes only the
//! next image, and leaves the few with later ones to a third.

use super::form::Form;
use super::gather::Gather;
use super::geometry::{Geometry, Separations, squared};
use super::interaction::Kernel;
use crate::pairs::cutoff::Image;
use crate::pairs::function::KernelFunction;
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

/// The list of images is in the order of how near they can come. In a cube it begins with the nearest, then has the three
/// that are one side back along one axis, at L/2 or more, and then the three that are so along two, at L/√2 or more.
const UP_TO_ONE_AXIS: usize = 1 + 3;
const UP_TO_TWO_AXES: usize = 1 + 3 + 3;

/// A cube's kernels read an [`Image`] not along x, y and z, but along the axes of the largest, the middle and the smallest
/// separation. After the nearest comes [−1, 0, 0], and then these two. No other is in range while the list ends at two axes.
const THIRD_AND_FOURTH: [Image; 2] = [[0.0, -1.0, 0.0], [-1.0, -1.0, 0.0]];

#[inline(always)]
fn is_among_first_four(image: Image) -> bool {
    matches!(image, [0.0 | -1.0, 0.0 | -1.0, 0.0])
}

/// The neighbours of the present entry that may have a further image in range.
pub struct FurtherImages<'a> {
    images: &'a [Image],
    noted: &'a mut [u32],
    count: usize,
}

impl<'a> FurtherImages<'a> {
    /// `room` must hold the neighbours of any entry, unless there is only one image.
    #[inline(always)]
    pub fn new(images: &'a [Image], room: &'a mut [u32]) -> Self {
        Self { images, noted: room, count: 0 }
    }

    /// It has no branch on the answer, which would often be mispredicted. One side a further along an axis, the square of the
    /// distance is r² − 2a|d| + a².
    #[inline(always)]
    pub fn note<V: Vector, F: Form, const K: usize>(
        &mut self,
        geometry: &Geometry<V, F>,
        &Separations { neighbours, vector, squares }: &Separations<V, K>,
    ) {
        let nearly_box2 = NEARLY * V::BOX * V::BOX;
        let (further, bound) = if !F::HAS_IMAGES || (F::IS_GENERAL && self.images.len() == 1) {
            return;
        } else if F::IS_GENERAL {
            let mut least = squares.constant(f64::INFINITY);
            for (d, side) in vector.into_iter().zip(geometry.ratios) {
                let (slope, square) = (side * (-2.0 * V::BOX), side * side * nearly_box2);
                least = d.abs().mul_add(Several([slope; K]), Several([square; K])).at_most(least);
            }
            (squares.mul_add(squares.constant(NEARLY), least), geometry.cutoff2)
        } else {
            (largest(vector).mul_add(squares.constant(-2.0 * V::BOX), squares), geometry.cutoff2 - nearly_box2)
        };
        self.noted[self.count..self.count + K].copy_from_slice(&neighbours);
        self.count += K * usize::from(any_below(further, bound));
    }

    /// Takes those that were noted. They are summed neighbour by neighbour, so no sum depends on which those are.
    #[inline(always)]
    pub fn take_noted<'k, V: Vector, P: KernelFunction<V>, F: Form, G: Gather<'k, V>>(
        &mut self,
        kernel: &mut Kernel<'k, V, P, F, G>,
    ) {
        if const { !F::HAS_IMAGES } {
            return;
        }
        let (images, mut noted) = (self.images, &mut self.noted[..std::mem::take(&mut self.count)]);
        if const { !F::IS_GENERAL } {
            // Those that have a later image in range too move to the front.
            let (mut taken, mut later, has_later) = (0, 0, images.len() > UP_TO_ONE_AXIS);
            while const { V::REGISTERS == 1 } && taken + 2 <= noted.len() {
                let two = [noted[taken], noted[taken + 1]];
                noted[later..][..2].copy_from_slice(&two);
                (taken, later) = (taken + 2, later + 2 * usize::from(kernel.take_next_image(two, has_later)));
            }
            for k in taken..noted.len() {
                noted[later] = noted[k];
                later += usize::from(kernel.take_next_image([noted[later]], has_later));
            }
            noted = &mut noted[..later];
        }
        let (first, rest) = match F::IS_GENERAL {
            true => (&[][..], &images[1..]),
            false => (&THIRD_AND_FOURTH[..], if images.len() > UP_TO_TWO_AXES { &images[1..] } else { &[] }),
        };
        for &mut j in noted {
            let [Several([x]), Several([y]), Several([z])] = kernel.geometry.minimum_image([j]);
            for (k, &image) in first.iter().chain(rest).enumerate() {
                if F::IS_GENERAL || k < first.len() || !is_among_first_four(image) {
                    kernel.take_image(j, [x, y, z], image);
                }
            }
        }
    }
}

impl<'a, V: Vector, P: KernelFunction<V>, F: Form, G: Gather<'a, V>> Kernel<'a, V, P, F, G> {
    /// In a cube the next image after the nearest lies along the axis of the largest separation, and the one after that along
    /// the second largest. This takes the first, and says whether the second is in range.
    #[inline(always)]
    fn take_next_image<const K: usize>(&mut self, neighbours: [u32; K], may_have_later: bool) -> bool {
        let (mut d, cutoff2) = (self.geometry.minimum_image(neighbours), self.geometry.cutoff2);
        let has_later = may_have_later && {
            let second = each!(|n| second_largest([d[0].0[n], d[1].0[n], d[2].0[n]]));
            any_below(second.mul_add(second.constant(-2.0 * V::BOX), squared(d)), cutoff2 - NEARLY * V::BOX * V::BOX)
        };
        let [is_largest, _] = extremes(d);
        for (d, is_largest) in d.iter_mut().zip(is_largest) {
            let across = *d - each!(|n| cutoff2.constant(V::BOX).copysign(d.0[n]));
            *d = Several::select(is_largest, across, *d);
        }
        self.take_unlisted(self.geometry.separations(neighbours, d));
        has_later
    }

    /// One image of a neighbour whose minimum image is `nearest`, if it is in range in any lane.
    #[inline(always)]
    fn take_image(&mut self, neighbour: u32, nearest: [V; 3], image: Image) {
        let (any, [is_largest, is_smallest]) = (nearest[0], extremes(nearest));
        let counts = [any.constant(image[0].into()), any.constant(image[1].into()), any.constant(image[2].into())];
        let mut d = [Several([any]); 3];
        for (axis, d) in d.iter_mut().enumerate() {
            let by_size = V::select(is_largest[axis], counts[0], V::select(is_smallest[axis], counts[2], counts[1]));
            // Images are counted away from the origin, along the minimum image's own sign.
            let side = any.constant(V::BOX).copysign(nearest[axis]);
            d.0[0] = (if F::IS_GENERAL { counts[axis] } else { by_size }).mul_add(side, nearest[axis]);
        }
        let pairs = self.geometry.separations([neighbour], d);
        if any_below(pairs.squares, self.geometry.cutoff2) {
            self.take_unlisted(pairs);
        }
    }
}
