//! What a batch measures between its steps, without handing its replicas to the host: test particles, and the pairs of g(r).

use crate::batch::Replica;
use crate::model::{Model, displacement};
use std::iter::StepBy;
use std::ops::Range;
use std::sync::Arc;

/// Centres of g(r) per species and configuration, so that its cost is linear in N.
const CENTRES: usize = 64;

/// When to measure, and in which replicas.
#[derive(Clone)]
pub struct Schedule<T> {
    /// At the multiples of so many steps, beyond that step.
    pub every: u64,
    pub after: u64,
    /// Places in the batch, in rising order, each with what its measurement needs.
    pub replicas: Vec<(usize, T)>,
}

impl<T: Clone> Schedule<T> {
    pub fn is_due(&self, step: u64) -> bool {
        step > self.after && step.is_multiple_of(self.every)
    }

    fn next_after(&self, step: u64) -> u64 {
        (step.max(self.after) + 1).next_multiple_of(self.every)
    }

    /// For these replicas as a batch of their own. `None` if it has none of them.
    fn within(&self, places: &Range<usize>) -> Option<Self> {
        let kept = self.replicas.iter().filter(|(place, _)| places.contains(place));
        let replicas: Vec<_> = kept.map(|(place, needs)| (place - places.start, needs.clone())).collect();
        (!replicas.is_empty()).then_some(Self { replicas, ..*self })
    }
}

#[derive(Clone)]
pub struct Insertions {
    /// It may have species that the replicas have none of.
    pub model: Arc<Model>,
    /// With [`crate::batch::TestParticles::cores`].
    pub schedule: Schedule<Vec<f64>>,
}

/// Of distances from zero on.
#[derive(Clone, Copy)]
pub struct Bins {
    pub width: f64,
    pub count: usize,
}

#[derive(Clone, Default)]
pub struct OnTheFly {
    pub insertions: Option<Insertions>,
    pub pair_counts: Option<Schedule<Bins>>,
}

impl OnTheFly {
    pub fn is_empty(&self) -> bool {
        self.insertions.is_none() && self.pair_counts.is_none()
    }

    /// The next step at which something is due, or `u64::MAX`.
    pub fn next_after(&self, step: u64) -> u64 {
        let of_insertions = self.insertions.as_ref().map(|insertions| insertions.schedule.next_after(step));
        let of_counts = self.pair_counts.as_ref().map(|schedule| schedule.next_after(step));
        of_insertions.into_iter().chain(of_counts).min().unwrap_or(u64::MAX)
    }

    /// For these replicas as a batch of their own.
    pub fn within(&self, places: Range<usize>) -> Self {
        let insertions = |Insertions { model, schedule }: &Insertions| {
            Some(Insertions { model: model.clone(), schedule: schedule.within(&places)? })
        };
        Self {
            insertions: self.insertions.as_ref().and_then(insertions),
            pair_counts: self.pair_counts.as_ref().and_then(|schedule| schedule.within(&places)),
        }
    }
}

/// The particles of one species from which distances are counted.
pub fn centres(of_species: Range<usize>) -> StepBy<Range<usize>> {
    let stride = of_species.len().div_ceil(CENTRES).max(1);
    of_species.step_by(stride)
}

/// [`crate::batch::PairCounts::counts`]: for species a ≤ b, from the centres of a to all of b. Its twin is `shaders/pair_counts.wgsl`.
pub fn count_pairs(model: &Model, replica: &Replica, bins: Bins) -> Vec<u32> {
    let (ranges, sides) = (model.ranges(), replica.sides(model));
    // A box that has shrunk below twice the range needs its neighbouring images.
    let is_small = sides.iter().any(|&side| 2.0 * bins.width * bins.count as f64 > side);
    let shifts = |image: usize| [image % 3, image / 3 % 3, image / 9].map(|k| [0.0, -1.0, 1.0][k]);
    let images: Vec<_> = (0..if is_small { 27 } else { 1 }).map(shifts).collect();
    let mut counts = vec![0; model.species_pairs().count() * bins.count];
    for ((a, b), counts) in model.species_pairs().zip(counts.chunks_mut(bins.count)) {
        for i in centres(ranges[a].clone()) {
            for j in ranges[b].clone().filter(|&j| j != i) {
                let d = displacement(&replica.positions[i], &replica.positions[j]);
                for shift in &images {
                    let r = (0..3).map(|k| (sides[k] * (d[k] + shift[k])).powi(2)).sum::<f64>().sqrt();
                    counts.get_mut((r / bins.width) as usize).into_iter().for_each(|count| *count += 1);
                }
            }
        }
    }
    counts
}
