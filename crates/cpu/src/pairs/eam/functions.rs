//! The functions of r that one pair of species has.

use crate::pairs::fit::Fitter;
use crate::pairs::fitted::Fitted;
use crate::pairs::function::{Distances, KernelFunction};
use crate::pairs::polynomials::Polynomials;
use crate::pairs::table::VectorTable;
use crate::simd::{Several, Vector};
use isobar_core::batch::Expected;
use isobar_core::model::Model;
use isobar_core::model::potential::{Eam, Spline, Terms};

/// The polynomials begin where a bond's energy is so many eV and so many kT, and must hold from where it has a third of that.
const WALL: [f64; 2] = [3.0, 30.0];

pub struct Function<V: Vector> {
    table: VectorTable<V>,
    polynomials: Option<Polynomials<V>>,
}

impl<V: Vector> Function<V> {
    /// Both ways are in the one kernel. The branch always goes the same way, and halves the time to build.
    #[inline(always)]
    pub fn terms<const K: usize>(&self, distances: Distances<Several<V, K>>) -> Terms<Several<V, K>> {
        if const { Polynomials::<V>::EXIST }
            && let Some(polynomials) = &self.polynomials
        {
            let fitted = Fitted { table: &self.table, polynomials };
            return fitted.terms(distances, fitted.locate(&distances));
        }
        (&self.table).terms(distances, [distances.r2; 2])
    }
}

/// Of the species a ≤ b. A list's particles i are of the first.
pub struct Bond<V: Vector> {
    pub(super) pair: Function<V>,
    /// The density that i gets from j, and the one that j gets from i if that is another.
    pub(super) on_i: Function<V>,
    pub(super) on_j: Option<Function<V>>,
}

impl<V: Vector> Bond<V> {
    pub fn new(simd: V::Simd, model: &Model, eam: &Eam, (a, b): (usize, usize), expected: Option<Expected>) -> Self {
        let (forth, back) = (model.pair(a, b), model.pair(b, a));
        // The function's value is worth so many eV.
        let function = |table: &Spline, worth: f64| {
            let fit = |Expected { temperature, .. }| {
                let effective = &eam.effective[eam.place(forth.table)];
                let reached = |energy: f64| {
                    let mut inward = (1..1000).rev().map(|k| 0.001 * f64::from(k) * forth.cutoff);
                    inward.find(|&r| effective.at(r)[0] > energy).unwrap_or(0.1 * forth.cutoff)
                };
                let wall = WALL[0] + WALL[1] * temperature;
                let range = [reached(wall), reached(wall / 3.0), forth.cutoff];
                Polynomials::fit(simd, &Fitter::within(table, range, temperature / worth))
            };
            Function {
                table: VectorTable::new(table),
                polynomials: expected.filter(|_| Polynomials::<V>::EXIST).and_then(fit),
            }
        };
        // F′ is at most about the cohesive energy over the density that twelve neighbours give.
        let density = |table: usize| {
            let of_neighbour = eam.densities[table].at(1.12 * eam.atomic_volume.cbrt())[0].abs();
            function(
                &eam.densities[table],
                eam.cohesive_energy.max(1.0) / (12.0 * of_neighbour).max(1e-3 * eam.highest_density),
            )
        };
        Self {
            pair: function(&eam.pairs[eam.place(forth.table)], 1.0),
            on_i: density(forth.table),
            on_j: (eam.densities[back.table] != eam.densities[forth.table]).then(|| density(back.table)),
        }
    }
}
