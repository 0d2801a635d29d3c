//! What the kernel does for every potential alike: the distances, and what it keeps of them for later passes.

use super::PairKernel;
use crate::cpu::pairs::function::KernelFunction;
use crate::cpu::pairs::sweep::Form;
use crate::simd::{Number, Several, Vector, each};

/// One image of K neighbours j, as far as it is the same for every potential.
#[derive(Clone, Copy)]
pub(super) struct Geometry<V, const K: usize> {
    pub neighbours: [u32; K],
    /// From j to i, and its square.
    pub separation: [Several<V, K>; 3],
    pub squares: Several<V, K>,
    /// σ²/r², or σ/r with [`KernelFunction::TAKES_ROOT`], where the virial takes r/σ itself. Under `force-shift` see [`PairKernel::ROOT_APART`]. It is zero
    /// beyond the cutoff, except for [`KernelFunction::terms_or_nan`].
    pub inverse: Several<V, K>,
}

#[inline(always)]
pub(super) fn squared<N: Number>([x, y, z]: [N; 3]) -> N {
    x.mul_add(x, y.mul_add(y, z * z))
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    /// The minimum-image vector from each neighbour j to i.
    #[inline(always)]
    pub(super) fn separations<const K: usize>(
        &self,
        neighbours: [u32; K],
        positions: &[[V::Fixed; 3]],
    ) -> [Several<V, K>; 3] {
        let j = each!(|n| &positions[neighbours[n] as usize]).0;
        let mut d = [Several([self.sigma2; K]); 3];
        for (axis, d) in d.iter_mut().enumerate() {
            *d = each!(|n| V::separation(self.i[axis], j[n][axis]));
        }
        d
    }

    /// From fractions of each side to fractions of L, with the square of the length.
    #[inline(always)]
    pub(super) fn measured<const K: usize>(&self, mut d: [Several<V, K>; 3]) -> ([Several<V, K>; 3], Several<V, K>) {
        if Self::WEIGHTED || (Self::GENERAL && self.cutoff.ratios.is_some()) {
            for (d, ratio) in d.iter_mut().zip(self.ratios) {
                *d = *d * Several([ratio; K]);
            }
        }
        (d, if Self::GENERAL { squared(d) * (1.0 / (V::BOX * V::BOX)) } else { squared(d) })
    }

    #[inline(always)]
    pub(super) fn nearest_image<const K: usize>(
        &mut self,
        neighbours: [u32; K],
        positions: &[[V::Fixed; 3]],
    ) -> Geometry<V, K> {
        self.geometry(neighbours, self.measured(self.separations(neighbours, positions)), true)
    }

    /// It also does all that needs only the distances, so that they need not be kept. `listed` is for the nearest
    /// images of the list's neighbours.
    #[inline(always)]
    pub(super) fn geometry<const K: usize>(
        &mut self,
        neighbours: [u32; K],
        (d, squares): ([Several<V, K>; 3], Several<V, K>),
        listed: bool,
    ) -> Geometry<V, K> {
        // A quick divider works beside the other instructions. Otherwise the square of 1/r spares the division.
        let inverse = if self.needs_only_distance() {
            self.in_sigmas(squares).sqrt()
        } else if self.is_shifted() && Self::ROOT_APART {
            self.inverses(squares, false)
        } else if self.is_shifted() && !P::TAKES_ROOT && !self.divides_slowly {
            self.inverses(squares, false).sqrt()
        } else if self.is_shifted() || P::TAKES_ROOT {
            each!(|n| self.in_sigmas(squares).0[n].recip_sqrt())
        } else {
            self.inverses(squares, listed)
        };
        if listed && P::MAY_GIVE_NAN && !Self::FORCES && !self.is_shifted() {
            self.keep_distances(if P::TAKES_ROOT { inverse.0 } else { self.in_sigmas(squares).0 });
        }
        let inside = squares.lt(Several([self.cutoff2; K]));
        let inverse = if self.allows_nan && self.needs_only_distance() { inverse } else { inverse.masked(inside) };
        let geometry = Geometry { neighbours, separation: d, squares, inverse };
        if Self::SHELL {
            self.set_aside(squares.0, inside.0);
        }
        // The count serves only the energy's shift, and the pass with a shell wants only the virial.
        for n in 0..if Self::ENERGY && !Self::SHELL { K } else { 0 } {
            let count = self.raw.count;
            self.raw.count = if const { V::REGISTERS == 1 } {
                V::select(inside.0[n], count + 1.0, count)
            } else {
                count + count.constant(1.0).masked(inside.0[n])
            };
        }
        if listed {
            self.note_near_lanes(squares.0);
            self.note_further_images(&geometry);
        }
        geometry
    }

    #[inline(always)]
    fn keep_distances<const K: usize>(&mut self, r: [V; K]) {
        if let Some(space) = self.distances.get_mut(self.taken..self.taken + K) {
            space.copy_from_slice(&r);
        }
        self.taken += K;
    }

    /// It has no space unless the list is being pruned. A costly potential's is pruned as it is compressed.
    #[inline(always)]
    fn note_near_lanes<const K: usize>(&mut self, squares: [V; K]) {
        if !Self::FORCES && !Self::WITH_IMAGES && !P::IS_COSTLY && self.near_lanes.len() >= K {
            let (lanes, later) = std::mem::take(&mut self.near_lanes).split_at_mut(K);
            for n in 0..K {
                // Only zero matters. Laid over one another, two registers' masks need their bits taken only once.
                let near = V::bits(squares[n].lt(self.pruned2));
                lanes[n] = if const { V::REGISTERS == 1 } { near } else { (near | near >> 8) & 255 };
            }
            self.near_lanes = later;
        }
    }

    /// σ²/r². Two vectors can share a division, since 1/a = b/ab. Further images do not, as the forms group them differently.
    /// Nor do the pairs of a box that is no cube: in a long one, ab could overflow.
    #[inline(always)]
    fn inverses<const K: usize>(&self, Several(squares): Several<V, K>, listed: bool) -> Several<V, K> {
        let shares = if Self::GENERAL || FORM == Form::Shifted as u8 {
            P::SHARES_DIVISIONS && self.divides_slowly && self.cutoff.ratios.is_none()
        } else {
            FORM == Form::PlainSharing as u8 || FORM == Form::SharingWithImages as u8
        };
        if K > 1 && !Self::FORCES && shares && listed {
            each!(|n| self.sigma2 / (squares[n & !1] * squares[(n | 1) % K]) * squares[(n ^ 1) % K])
        } else {
            each!(|n| self.sigma2 / squares[n])
        }
    }

    /// Stores the vectors, and keeps them by moving on if a lane lies in the shell. A large replica's shell is so thin
    /// that a branch costs less than the stores. Its lanes that hold no pair must be cleared. The kernel with further images has
    /// no registers to spare for telling the two apart.
    #[inline(always)]
    fn set_aside<const K: usize>(&mut self, squares: [V; K], inside: [V::Mask; K]) {
        let mut farthest = if const { V::REGISTERS == 1 } { self.inner2 } else { squares[0].masked(inside[0]) };
        for n in usize::from(V::REGISTERS > 1)..K {
            // The two are the same, and the first is the quicker where an instruction takes a mask.
            farthest = if const { V::REGISTERS == 1 } {
                V::select(inside[n], squares[n].at_least(farthest), farthest)
            } else {
                squares[n].masked(inside[n]).at_least(farthest)
            };
        }
        let in_shell = V::bits(self.inner2.lt(farthest)) != 0;
        let unit = V::BOX * V::BOX / Self::BOX2;
        if Self::WITH_IMAGES {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n].masked(inside[n])).0);
            self.kept += K * usize::from(in_shell);
        } else if !self.clustered || (P::IS_COSTLY && !Self::GENERAL) {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n] * unit).0);
            self.kept += K * usize::from(in_shell);
        } else if in_shell {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n].masked(inside[n]) * unit).0);
            self.kept += K;
        }
    }
}
