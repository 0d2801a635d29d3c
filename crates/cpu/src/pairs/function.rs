//! What the kernel asks of a potential, and the answers of those that it takes as they stand.

use crate::simd::{Number, Several, Vector};
use isobar_core::model::potential::lennard_jones::LennardJones;
use isobar_core::model::potential::soft::Soft;
use isobar_core::model::potential::{Distance, Mie, PairFunction, Terms};

/// The distance of some pairs over σ, in each form that a potential may want. The compiler drops what nothing reads.
#[derive(Clone, Copy)]
pub struct Distances<N: Number> {
    pub r2: N,
    /// Only with [`KernelFunction::TAKES_ROOT`].
    pub r: N,
    /// Only for the forces of such a function, and under `force-shift`. It is zero beyond the cutoff.
    pub inverse_r: N,
    /// Only without it. It is zero beyond the cutoff.
    pub inverse_r2: N,
    pub inside: N::Mask,
}

impl<N: Number> Distances<N> {
    #[inline(always)]
    fn of_squares(self) -> Distance<N> {
        Distance { r2: self.r2, inverse_r2: self.inverse_r2, inside: self.inside }
    }
}

/// Where a distance lies in a table: its interval, and its place in that.
pub type Located<N> = [N; 2];

pub trait KernelFunction<V: Vector>: Copy {
    /// Whether its two terms are powers of r. Their sums then give both the energy and the virial, and scale with the box.
    const IS_POWER_LAW: bool = false;
    /// Whether it wants r, and not 1/r².
    const TAKES_ROOT: bool = false;
    /// Whether it is so long a chain of dependent instructions that more vectors must go through it side by side.
    const IS_LONG_CHAIN: bool = false;
    /// Whether the kernel should take it in several short loops; see [`super::kernel`].
    const IN_RUNS: bool = false;
    /// Whether its virial's pass can keep the distances for the predictor; see [`super::distances`].
    const KEEPS_DISTANCES: bool = false;

    /// Only a fitted table has a use for this.
    #[inline(always)]
    fn locate<const K: usize>(&self, distances: &Distances<Several<V, K>>) -> Located<Several<V, K>> {
        [distances.r2; 2]
    }

    fn terms<const K: usize>(
        &self,
        distances: Distances<Several<V, K>>,
        located: Located<Several<V, K>>,
    ) -> Terms<Several<V, K>>;

    /// The same, for a pass that has no use for the force.
    #[inline(always)]
    fn terms_for_sums<const K: usize>(
        &self,
        distances: Distances<Several<V, K>>,
        located: Located<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        self.terms(distances, located)
    }
}

/// [`KernelFunction::terms`], for a potential whose own function serves.
macro_rules! terms_as_they_stand {
    () => {
        #[inline(always)]
        fn terms<const K: usize>(
            &self,
            distances: Distances<Several<V, K>>,
            _: Located<Several<V, K>>,
        ) -> Terms<Several<V, K>> {
            PairFunction::terms(self, distances.of_squares())
        }
    };
}

impl<V: Vector> KernelFunction<V> for LennardJones {
    const IS_POWER_LAW: bool = true;

    terms_as_they_stand!();

    /// From r⁻⁶, which is then summed by an addition and leaves the multipliers free.
    #[inline(always)]
    fn terms_for_sums<const K: usize>(
        &self,
        Distances { inverse_r2, .. }: Distances<Several<V, K>>,
        _: Located<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let sixth = inverse_r2 * inverse_r2 * inverse_r2;
        Terms { a: [sixth, sixth], b: [sixth, sixth.constant(1.0)], force: (sixth - 0.5) * sixth * inverse_r2 }
    }
}

impl<V: Vector> KernelFunction<V> for Mie {
    const IS_POWER_LAW: bool = true;
    const IS_LONG_CHAIN: bool = true;

    terms_as_they_stand!();
}

impl<V: Vector> KernelFunction<V> for Soft {
    terms_as_they_stand!();
}
