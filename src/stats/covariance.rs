//! The mean and covariance of a vector, over independent samples.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Covariance {
    pub count: f64,
    pub means: Vec<f64>,
    /// Sums of products of deviations, row by row.
    scatter: Vec<f64>,
}

impl Covariance {
    pub fn new(size: usize) -> Self {
        Self { count: 0.0, means: vec![0.0; size], scatter: vec![0.0; size * size] }
    }

    fn shift(&mut self, count: f64, means: &[f64]) {
        let share = count / (self.count + count);
        for (i, row) in self.scatter.chunks_mut(means.len()).enumerate() {
            let gap = (means[i] - self.means[i]) * self.count * share;
            for ((sum, theirs), ours) in row.iter_mut().zip(means).zip(&self.means) {
                *sum += gap * (theirs - ours);
            }
        }
        self.means.iter_mut().zip(means).for_each(|(ours, theirs)| *ours += (theirs - *ours) * share);
        self.count += count;
    }

    pub fn add(&mut self, sample: &[f64]) {
        self.shift(1.0, sample);
    }

    /// As [`Self::merge`], but the gap between the two means adds nothing to the covariance.
    pub fn pool(&mut self, other: &Self) {
        let within: Vec<_> = self.scatter.iter().zip(&other.scatter).map(|(ours, theirs)| ours + theirs).collect();
        self.merge(other);
        self.scatter = within;
    }

    pub fn merge(&mut self, other: &Self) {
        if other.count > 0.0 {
            self.shift(other.count, &other.means);
            self.scatter.iter_mut().zip(&other.scatter).for_each(|(ours, theirs)| *ours += theirs);
        }
    }

    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        self.scatter[i * self.means.len() + j] / self.count
    }

    /// The covariance of two of the means.
    pub fn of_means(&self, i: usize, j: usize) -> f64 {
        self.scatter[i * self.means.len() + j] / (self.count * (self.count - 1.0))
    }
}
