//! The volume and the energy against time, averaged over the replicas, in a bounded number of points.

use super::observer::{Observer, Windows};
use crate::model::Dimension;
use crate::results::{SeriesPoint, StateResult};
use crate::sampler::plan::Plan;
use crate::sampler::tuning::Tuning;
use serde::{Deserialize, Serialize};

const MOST_POINTS: u64 = 512;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Series {
    /// Steps per point.
    stride: u64,
    /// The number of samples, and the sums of their steps, volumes and energies.
    points: Vec<[f64; 4]>,
}

fn sum(a: [f64; 4], b: &[f64; 4]) -> [f64; 4] {
    std::array::from_fn(|k| a[k] + b[k])
}

impl Series {
    pub fn new(window: u32) -> Self {
        Self { stride: u64::from(window), points: Vec::new() }
    }

    fn add_at(&mut self, step: u64, sums: &[f64; 4]) {
        while step >= self.stride * MOST_POINTS {
            self.halve();
        }
        let index = (step / self.stride) as usize;
        self.points.resize(self.points.len().max(index + 1), [0.0; 4]);
        self.points[index] = sum(self.points[index], sums);
    }

    fn halve(&mut self) {
        self.points = self.points.chunks(2).map(|pair| pair.iter().fold([0.0; 4], sum)).collect();
        self.stride *= 2;
    }

    pub fn merge(&mut self, other: &Self) {
        while self.stride < other.stride {
            self.halve();
        }
        for (sums, index) in other.points.iter().zip(0..) {
            self.add_at(index * other.stride, sums);
        }
    }

    /// Mean step, volume and energy. A last point with few samples joins the one before, since its
    /// noise would look like a jump.
    fn points(&self) -> impl Iterator<Item = [f64; 3]> {
        let mut points = self.points.clone();
        if let [.., before, last] = &mut points[..]
            && last[0] < 0.5 * before[0]
        {
            *before = sum(*before, &std::mem::take(last));
        }
        points.into_iter().filter(|[count, ..]| *count > 0.0).map(|[count, rest @ ..]| rest.map(|sum| sum / count))
    }
}

impl Observer for Series {
    fn window(&mut self, &Windows { step, length, replicas, .. }: &Windows) {
        let (volume, energy) =
            replicas.iter().fold((0.0, 0.0), |(v, u), one| (v + one.mean_volume, u + one.mean_energy));
        let (count, middle) = (replicas.len() as f64, step as f64 + 0.5 * f64::from(length + 1));
        let sums = [count, count * middle, volume, energy];
        self.add_at(step, &sums.map(|sum| sum * f64::from(length)));
    }

    fn report(&self, plan: &Plan, tuning: &Tuning, result: &mut StateResult) {
        let point = |[step, volume, energy]: [f64; 3]| SeriesPoint {
            time: plan.setup.units.outward(Dimension::Time, step * tuning.step_time(plan)),
            volume,
            potential_energy: energy / plan.setup.system.model.particles() as f64,
        };
        result.series = self.points().map(point).collect();
    }
}
