//! From two positions to the distance that a potential takes.
//!
//! Separations and their squares stay in the positions' integer units, in which L is [`Vector::BOX`]. That saves a
//! multiplication and rounds nothing differently. Only [`Distances`] are in units of σ.

use super::form::Form;
use crate::pairs::cutoff::PairCutoff;
use crate::pairs::function::{Distances, KernelFunction};
use crate::simd::{Number, Several, Vector, each};
use std::marker::PhantomData;

/// One image each of K vectors of neighbours j.
#[derive(Clone, Copy)]
pub struct Separations<V, const K: usize> {
    pub neighbours: [u32; K],
    /// From j to i, along each axis.
    pub vector: [Several<V, K>; 3],
    pub squares: Several<V, K>,
}

#[inline(always)]
pub fn squared<N: Number>([x, y, z]: [N; 3]) -> N {
    x.mul_add(x, y.mul_add(y, z * z))
}

/// The box and the cutoff, as one vector of particles i sees them.
pub struct Geometry<'a, V: Vector, F> {
    positions: &'a [[V::Fixed; 3]],
    i: [V::Fixed; 3],
    /// The square of the cutoff, or of the shell's outer radius.
    pub range2: V,
    /// The same, but zero in the lanes that hold no pair.
    pub cutoff2: V,
    /// The box's sides over L.
    pub ratios: [V; 3],
    sigma2: V,
    inverse_sigma2: V,
    force_shift: Option<V>,
    form: PhantomData<F>,
}

impl<'a, V: Vector, F: Form> Geometry<'a, V, F> {
    pub const BOX2: f64 = V::BOX * V::BOX;

    /// With no particle i yet.
    #[inline(always)]
    pub fn new(cutoff: &PairCutoff<V>, positions: &'a [[V::Fixed; 3]]) -> Self {
        let zero = cutoff.radius.constant(0.0);
        let range2 = (if let Some([_, outer]) = cutoff.shell { outer } else { cutoff.scaled_cutoff2 }) * Self::BOX2;
        Self {
            positions,
            i: [V::tile(zero.simd(), &Default::default()); 3],
            range2,
            cutoff2: range2,
            ratios: cutoff.ratios.unwrap_or([zero.constant(1.0); 3]),
            sigma2: zero.constant(Self::BOX2) / cutoff.length2,
            inverse_sigma2: cutoff.length2 * Self::BOX2.recip(),
            force_shift: cutoff.force_shift,
            form: PhantomData,
        }
    }

    /// Makes this vector the particles i. A cluster's tile abcdabcdabcdabcd becomes aaaabbbbccccdddd.
    #[inline(always)]
    pub fn centre_on(&mut self, i: u32, clustered: bool) {
        let [x, y, z] = self.positions[i as usize];
        self.i =
            if clustered { [V::transpose_fixed(x), V::transpose_fixed(y), V::transpose_fixed(z)] } else { [x, y, z] };
    }

    /// From now on only these lanes can be inside the cutoff.
    #[inline(always)]
    pub fn admit(&mut self, lanes: u16) {
        self.cutoff2 = self.range2.masked(V::mask(self.range2.simd(), lanes));
    }

    /// See [`PairCutoff::force_shift`]. Most forms know the answer when they are compiled.
    #[inline(always)]
    pub fn force_shift(&self) -> Option<V> {
        match self.force_shift {
            _ if !F::MAY_BE_SHIFTED => None,
            None if F::IS_SHIFTED => Some(self.range2.constant(0.0)),
            shift => shift,
        }
    }

    /// The minimum image of i − j, with each side of the box as long as L.
    #[inline(always)]
    pub fn minimum_image<const K: usize>(&self, neighbours: [u32; K]) -> [Several<V, K>; 3] {
        let j = each!(|n| &self.positions[neighbours[n] as usize]).0;
        let mut vector = [Several([self.range2; K]); 3];
        for (axis, along) in vector.iter_mut().enumerate() {
            *along = each!(|n| V::separation(self.i[axis], j[n][axis]));
        }
        vector
    }

    /// Gives such a vector the true shape of the box.
    #[inline(always)]
    pub fn separations<const K: usize>(
        &self,
        neighbours: [u32; K],
        mut vector: [Several<V, K>; 3],
    ) -> Separations<V, K> {
        if F::IS_WEIGHTED {
            for (along, ratio) in vector.iter_mut().zip(self.ratios) {
                *along = *along * Several([ratio; K]);
            }
        }
        Separations { neighbours, vector, squares: squared(vector) }
    }

    #[inline(always)]
    pub fn nearest<const K: usize>(&self, neighbours: [u32; K]) -> Separations<V, K> {
        self.separations(neighbours, self.minimum_image(neighbours))
    }

    /// What the function `P` wants, by the cheapest way. What it does not want is left at zero.
    #[inline(always)]
    pub fn distances<P: KernelFunction<V>, const K: usize>(
        &self,
        squares: Several<V, K>,
        with_forces: bool,
    ) -> Distances<Several<V, K>> {
        let (r2, inside) = (squares * Several([self.inverse_sigma2; K]), squares.lt(Several([self.cutoff2; K])));
        let (zero, unmasked_inverse_r2) = (r2.constant(0.0), Several([self.sigma2; K]) / squares);
        let (mut r, mut inverse_r, mut inverse_r2) = (zero, zero, zero);
        let is_shifted = self.force_shift().is_some();
        if P::TAKES_ROOT && (with_forces || is_shifted) {
            inverse_r = each!(|n| r2.0[n].recip_sqrt()).masked(inside);
            r = r2 * inverse_r;
        } else if P::TAKES_ROOT {
            r = r2.sqrt();
        } else if !is_shifted {
            inverse_r2 = unmasked_inverse_r2.masked(inside);
        } else if V::REGISTERS == 1 {
            inverse_r = unmasked_inverse_r2.sqrt().masked(inside);
            inverse_r2 = inverse_r * inverse_r;
        } else {
            // With no room for a second neighbour to fill the wait, the root must run beside the division and not after it.
            inverse_r2 = unmasked_inverse_r2.masked(inside);
            inverse_r = r2.sqrt() * inverse_r2;
        }
        Distances { r2, r, inverse_r, inverse_r2, inside }
    }
}
