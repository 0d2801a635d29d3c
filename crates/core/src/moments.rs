//! Means and covariances of what a replica samples.

use serde::{Deserialize, Serialize};

/// The quantities sampled at the end of a step, in the order that both back ends use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampled {
    Volume,
    InverseVolume,
    Pressure,
    /// V(P − P₀).
    Work,
    /// The reported potential energy.
    Energy,
    Kinetic,
    /// K + U + P₀V with the sampled potential.
    Enthalpy,
    /// The same with the reported one.
    ReportedEnthalpy,
}

pub const SAMPLED: usize = 8;

/// What the stages add up as they go, in the order that both back ends use.
#[derive(Clone, Copy)]
pub enum Tally {
    /// The part of the thermostat's ΔK that is linear in its noise.
    ThermostatHeat,
    /// The barostat's noise, and that times the force on the box.
    BarostatNoise,
    BarostatHeat,
    /// The trajectories that `hmc` kept.
    Accepted,
}

pub const TALLIES: usize = 4;

/// The covariances that are kept.
#[derive(Clone, Copy)]
pub enum Product {
    VolumeVolume,
    VolumeEnthalpy,
    ReportedEnthalpy,
    EnergyEnergy,
}

/// The two factors of each [`Product`].
pub const PRODUCTS: [(usize, usize); 4] = [
    (Sampled::Volume as usize, Sampled::Volume as usize),
    (Sampled::Volume as usize, Sampled::Enthalpy as usize),
    (Sampled::ReportedEnthalpy as usize, Sampled::Enthalpy as usize),
    (Sampled::Energy as usize, Sampled::Energy as usize),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub count: f64,
    means: [f64; SAMPLED],
    /// Sums of products of deviations from the means.
    scatter: [f64; PRODUCTS.len()],
    /// Per step.
    #[serde(default)]
    tallies: [f64; TALLIES],
    /// A crystal's Σ (f·u + p²/m), with u from each particle's site. By the virial theorem its mean is zero.
    #[serde(default)]
    pub clausius: f64,
}

impl Moments {
    /// From sums of deviations from `origin`, and of their products.
    #[inline]
    pub fn from_sums(
        count: f64,
        origin: [f64; SAMPLED],
        sums: [f64; SAMPLED],
        products: [f64; PRODUCTS.len()],
    ) -> Self {
        let offsets = sums.map(|sum| sum * count.recip());
        Self {
            count,
            means: std::array::from_fn(|k| origin[k] + offsets[k]),
            scatter: std::array::from_fn(|k| products[k] - sums[PRODUCTS[k].0] * offsets[PRODUCTS[k].1]),
            tallies: [0.0; TALLIES],
            clausius: 0.0,
        }
    }

    #[inline]
    pub fn with_tallies(self, sums: [f64; TALLIES], clausius: f64) -> Self {
        Self { tallies: sums.map(|sum| sum / self.count), clausius: clausius / self.count, ..self }
    }

    /// Chan, Golub and LeVeque's update.
    #[inline]
    pub fn add(&mut self, other: &Self) {
        let count = self.count + other.count;
        if other.count == 0.0 {
            return;
        }
        let share = other.count / count;
        let gaps: [f64; SAMPLED] = std::array::from_fn(|k| other.means[k] - self.means[k]);
        for (k, (a, b)) in PRODUCTS.into_iter().enumerate() {
            self.scatter[k] += other.scatter[k] + gaps[a] * gaps[b] * self.count * share;
        }
        for (mean, gap) in self.means.iter_mut().zip(gaps) {
            *mean += gap * share;
        }
        for (mean, other) in self.tallies.iter_mut().zip(other.tallies) {
            *mean += (other - *mean) * share;
        }
        self.clausius += (other.clausius - self.clausius) * share;
        self.count = count;
    }

    /// These moments with a part of their samples left out.
    pub fn without(mut self, part: &Self) -> Self {
        self.add(&Self { count: -part.count, scatter: part.scatter.map(|x| -x), ..*part });
        self
    }

    pub fn mean(&self, quantity: Sampled) -> f64 {
        self.means[quantity as usize]
    }

    pub fn tally(&self, tally: Tally) -> f64 {
        self.tallies[tally as usize]
    }

    pub fn covariance(&self, product: Product) -> f64 {
        self.scatter[product as usize] / self.count
    }
}

impl<'a> std::iter::Sum<&'a Moments> for Moments {
    fn sum<I: Iterator<Item = &'a Moments>>(parts: I) -> Self {
        let mut total = Self::default();
        parts.for_each(|part| total.add(part));
        total
    }
}
