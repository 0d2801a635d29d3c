//! A tabulated potential at the vectors' precision, from which each lane loads its own cubic.

use super::function::{Distances, KernelFunction, Located};
use crate::simd::{Number, Several, Vector, each};
use fearless_simd::Simd;
use isobar_core::model::potential::{Spline, Terms};

pub struct VectorTable<V: Vector> {
    inner: f64,
    resolution: f64,
    cubics: Vec<[V::Real; 4]>,
}

impl<V: Vector> VectorTable<V> {
    pub fn new(table: &Spline) -> Self {
        let cubics = table.cubics.iter().map(|cubic| cubic.map(V::real)).collect();
        Self { inner: table.inner, resolution: table.resolution(), cubics }
    }

    /// The energy and −φ′.
    #[inline(always)]
    pub fn look_up(&self, r: V) -> [V; 2] {
        Spline::interpolate(
            r,
            self.inner,
            self.resolution,
            self.cubics.len(),
            #[inline(always)]
            |interval: V| interval.look_up(&self.cubics),
        )
    }

    /// The same, kept out of the loop that seldom calls it.
    #[cold]
    #[inline(never)]
    pub fn look_up_rarely<const K: usize>(&self, r: Several<V, K>) -> [Several<V, K>; 2] {
        let found = r.0.map(|r| self.look_up_apart(r));
        [0, 1].map(|which| Several(found.map(|found| found[which])))
    }

    #[inline(never)]
    fn look_up_apart(&self, r: V) -> [V; 2] {
        r.simd().vectorize(
            #[inline(always)]
            || self.look_up(r),
        )
    }
}

/// A table's terms, from its energy and force, and the factors that turn that force into −rφ′ and −φ′/r.
#[inline(always)]
pub fn table_terms<N: Number>([energy, force]: [N; 2], [to_virial, to_force]: [N; 2], inside: N::Mask) -> Terms<N> {
    let force = force.masked(inside);
    Terms { a: [force, to_virial], b: [energy.masked(inside), force.constant(1.0)], force: force * to_force }
}

impl<V: Vector> KernelFunction<V> for &VectorTable<V> {
    const TAKES_ROOT: bool = true;

    #[inline(always)]
    fn terms<const K: usize>(
        &self,
        Distances { r, inverse_r, inside, .. }: Distances<Several<V, K>>,
        _: Located<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let found = each!(|k| self.look_up(r.0[k])).0;
        table_terms([each!(|k| found[k][0]), each!(|k| found[k][1])], [r, inverse_r], inside)
    }
}
