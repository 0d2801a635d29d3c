//! Sums over pairs that the kernels do not take. The host estimates them from a few particles of the last configurations.

use crate::batch::Replica;
use crate::model::Model;
use crate::model::neighbours::around;
use crate::stats::{Estimate, UNITS};
use rayon::prelude::*;

/// A sample has so many centres of each species, or fewer if they would have more partners than that in all.
const CENTRES: usize = 32;
const PARTNERS: usize = 1 << 20;

/// One replica, or one of several parts of it if the replicas are few.
pub struct Sample<'a> {
    model: &'a Model,
    pub replica: &'a Replica,
    part: usize,
    parts: usize,
}

impl Sample<'_> {
    /// The sum of `term(displacement, r²)` over all pairs of the species `a` and `b` within `radius`, images included.
    pub fn sum<const K: usize>(
        &self,
        [a, b]: [usize; 2],
        radius: f64,
        term: impl Fn([f64; 3], f64) -> [f64; K],
    ) -> [f64; K] {
        let (model, mut sums) = (self.model, [0.0; K]);
        let (ranges, sides) = (model.ranges(), self.replica.sides(model));
        let [mut own, mut others] = [a, b].map(|species| &self.replica.positions[ranges[species].clone()]);
        // Every pair has a member of the rarer species, so those are the fairer sample.
        if own.len() > others.len() {
            std::mem::swap(&mut own, &mut others);
        }
        let centres = (PARTNERS / model.particles()).clamp(1, CENTRES).min(own.len());
        for k in 0..centres {
            let centre = &own[(k * self.parts + self.part) * own.len() / (centres * self.parts)];
            around(sides, centre, others, radius, |d, square| {
                sums.iter_mut().zip(term(d, square)).for_each(|(sum, term)| *sum += term);
            });
        }
        sums.map(|sum| sum * own.len() as f64 / centres as f64 / if a == b { 2.0 } else { 1.0 })
    }
}

/// The means of what `measure` finds in about 32 samples of these replicas, with the errors that their scatter gives.
pub fn estimate<const K: usize>(
    model: &Model,
    replicas: &[&Replica],
    measure: impl Fn(&Sample) -> [f64; K] + Sync,
) -> [Estimate; K] {
    let parts = (UNITS / replicas.len().max(1)).min(model.particles() / CENTRES).max(1);
    let of_sample = |k: usize| measure(&Sample { model, replica: replicas[k / parts], part: k % parts, parts });
    let found: Vec<_> = (0..UNITS.min(parts * replicas.len())).into_par_iter().map(of_sample).collect();
    std::array::from_fn(|k| {
        let (count, values) = (found.len() as f64, found.iter().map(|one| one[k]));
        let mean = values.clone().sum::<f64>() / count;
        Estimate::new(mean, (values.map(|x| (x - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt())
    })
}
