//! A table that is read through its polynomials, and asked itself only where they have no fit.

use super::function::{Distances, KernelFunction, Located};
use super::polynomials::Polynomials;
use super::table::{VectorTable, table_terms};
use crate::simd::{Number, Several, Vector};
use isobar_core::model::potential::Terms;

/// Two soft particles may lie at the very same place, so the force is divided by no r below this.
const LEAST_DISTANCE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Fitted<'a, V: Vector> {
    pub table: &'a VectorTable<V>,
    pub polynomials: &'a Polynomials<V>,
}

impl<V: Vector> Fitted<'_, V> {
    /// What the polynomials would give, from the table itself.
    #[inline(always)]
    fn exact<const K: usize>(&self, &Distances { r, r2, .. }: &Distances<Several<V, K>>) -> [Several<V, K>; 2] {
        if Self::TAKES_ROOT {
            return self.table.look_up_rarely(r);
        }
        let r = r2.sqrt().at_least(r2.constant(LEAST_DISTANCE));
        let [energy, force] = self.table.look_up_rarely(r);
        [energy, force / r]
    }
}

impl<V: Vector> KernelFunction<V> for Fitted<'_, V> {
    const TAKES_ROOT: bool = Polynomials::<V>::IN_REGISTERS;
    const IN_RUNS: bool = !Polynomials::<V>::IN_REGISTERS;
    const KEEPS_DISTANCES: bool = true;

    #[inline(always)]
    fn locate<const K: usize>(&self, distances: &Distances<Several<V, K>>) -> Located<Several<V, K>> {
        self.polynomials.locate(distances.r, distances.r2)
    }

    #[inline(always)]
    fn terms<const K: usize>(
        &self,
        distances: Distances<Several<V, K>>,
        located: Located<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let Distances { r2, r, inverse_r, inside, .. } = distances;
        let [mut energy, mut force] = self.polynomials.evaluate(located);
        force = force.masked(inside);
        // An interval with no fit gives NaN, and one test of the sum finds that in any of the vectors.
        let (infinity, mut sum) = (r2.constant(f64::INFINITY), force.0[0]);
        for &force in &force.0[1..] {
            sum += force;
        }
        if V::bits(!sum.lt(infinity.0[0])) != 0 {
            // Lane by lane, so that no replica's digits depend on another's.
            let (fitted, exact) = (force.lt(infinity), self.exact(&distances));
            (energy, force) = (Number::select(fitted, energy, exact[0]), Number::select(fitted, force, exact[1]));
        }
        // The quintics give −φ′, and the quadratics −φ′/r.
        table_terms([energy, force], if Self::TAKES_ROOT { [r, inverse_r] } else { [r2, r2.constant(1.0)] }, inside)
    }
}
