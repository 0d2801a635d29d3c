//! What is simulated: species, potentials, cutoffs and configurations.

mod configuration;
mod lattice;
pub mod potential;
mod scales;
mod tail;
mod units;

use potential::{Distance, PairFunction, Potential, Shape, with_pair_function};
use serde::{Deserialize, Serialize};
use std::ops::Range;

pub use configuration::{Configuration, Position, fraction, position, separation};
pub use lattice::Lattice;
pub use scales::Scales;
pub use units::{Dimension, Units};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Species {
    pub name: String,
    pub count: usize,
    pub mass: f64,
    pub friction: f64,
}

/// The interaction of two species: φ(r) = ε·f(r/σ), with f the model's potential.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    pub sigma: f64,
    pub epsilon: f64,
    /// A fixed cutoff, or the least value of one that follows the box.
    pub cutoff: f64,
    pub table: usize,
}

/// Which images of a pair interact.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cutoff {
    /// Every image within [`Pair::cutoff`], a particle's own included.
    Fixed,
    /// The minimum image within L/2. The virial includes the cutoff's motion.
    HalfBox,
    /// The minimum image within max(L/2, 2.5σ), with W = Σ r·f, as in the paper.
    LiPeng,
    /// The minimum image and its six face neighbours, at any distance.
    Faces,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Truncation {
    Tail,
    Shift,
    ForceShift,
    Cut,
}

/// Particles are numbered species by species.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub potential: Potential,
    pub cutoff: Cutoff,
    pub truncation: Truncation,
    pub species: Vec<Species>,
    /// A symmetric matrix over the species, row by row.
    pub pairs: Vec<Pair>,
}

impl Model {
    pub fn particles(&self) -> usize {
        self.species.iter().map(|species| species.count).sum()
    }

    /// The numbers of each species' particles.
    pub fn ranges(&self) -> Vec<Range<usize>> {
        let mut end = 0;
        let next = |species: &Species| {
            end += species.count;
            end - species.count..end
        };
        self.species.iter().map(next).collect()
    }

    /// The species of each particle in turn.
    pub fn members(&self) -> impl Iterator<Item = &Species> {
        self.species.iter().flat_map(|species| std::iter::repeat_n(species, species.count))
    }

    pub fn pair(&self, a: usize, b: usize) -> &Pair {
        &self.pairs[a * self.species.len() + b]
    }

    /// The species pairs a ≤ b.
    pub fn species_pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let kinds = self.species.len();
        (0..kinds).flat_map(move |a| (a..kinds).map(move |b| (a, b)))
    }

    /// `None` for the free gas.
    pub fn shape(&self) -> Option<Shape> {
        self.potential.shape()
    }

    /// The uncut φ(r) and −φ′(r) of a pair.
    pub fn energy_and_force(&self, pair: &Pair, r: f64) -> (f64, f64) {
        let r2 = (r / pair.sigma).powi(2);
        let values = with_pair_function!(&self.potential, pair.table, |function| {
            let (t, shape) = (function.terms(Distance::new(r2, true)).both(), function.shape());
            let weigh = |weights: [f64; 2]| pair.epsilon * (weights[0] * t[0] + weights[1] * t[1]);
            (weigh(shape.energy), weigh(shape.virial) / r)
        });
        values.unwrap_or((0.0, 0.0))
    }

    /// Whether particles repel without bound, so that overlaps and dense packing are stiff.
    pub fn has_core(&self) -> bool {
        self.cutoff != Cutoff::Faces
    }

    /// Whether the cutoff is at least L/2.
    pub fn cutoff_follows_box(&self) -> bool {
        matches!(self.cutoff, Cutoff::HalfBox | Cutoff::LiPeng)
    }

    pub fn longest_cutoff(&self) -> f64 {
        self.pairs.iter().map(|pair| pair.cutoff).fold(0.0, f64::max)
    }

    /// Whether the reported energy leaves out the shift that the sampled one has.
    pub fn reports_unshifted(&self) -> bool {
        matches!(self.truncation, Truncation::Tail | Truncation::Cut)
    }

    /// About how many pair evaluations' worth of work one step of one replica is. It sizes
    /// pieces of work by rule, where a clock would make results depend on the machine.
    pub fn step_cost(&self) -> f64 {
        let n = self.particles() as f64;
        let partners = match self.cutoff {
            _ if self.potential == Potential::Free => 0.0,
            Cutoff::Faces => 5.0 * n,
            Cutoff::Fixed => {
                let neighbours = 2.0 * (self.longest_cutoff() / self.scales().length + 1.2).powi(3);
                neighbours.max(0.5 * n.min(400.0))
            }
            Cutoff::HalfBox | Cutoff::LiPeng => 0.5 * n,
        };
        let dearness = if matches!(self.potential, Potential::Mie(_) | Potential::Tables(_)) { 5.0 } else { 1.0 };
        n * (dearness * partners + 12.0) + 30.0
    }
}
