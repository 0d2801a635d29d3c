//! What is simulated: species, potentials, cutoffs and configurations.

mod configuration;
pub mod potential;
mod shape;
mod tail;

use crate::with_pair_function;
use potential::{Distance, PairFunction, Potential, TermWeights};
use serde::{Deserialize, Serialize};
use std::ops::Range;

pub use configuration::{Configuration, Position, displacement, fraction, position};
pub use shape::{BoxShape, SHEAR_MODES, along_axes, deviator};
pub use tail::{LatticeSum, Tail};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Species {
    pub name: String,
    pub count: usize,
    pub mass: f64,
    /// `None` if it follows the state.
    pub friction: Option<f64>,
}

/// The interaction of two species: φ(r) = ε·f(r/σ), with f the model's potential.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pair {
    pub sigma: f64,
    pub epsilon: f64,
    /// A fixed cutoff, or the least value of one that follows the box.
    pub cutoff: f64,
    pub table: usize,
    /// ∫ φ r² dr beyond the cutoff, for a table that has a tail.
    #[serde(default)]
    pub tail_integral: f64,
    /// A constant that was taken out of its table, in units of ε. Only an energy that is reported unshifted has it back.
    /// Under EAM it is still in the table, and the sampled energy loses it.
    #[serde(default)]
    pub offset: f64,
}

impl Pair {
    /// One with no table, or whose table is the first.
    pub fn new(sigma: f64, epsilon: f64, cutoff: f64) -> Self {
        Self { sigma, epsilon, cutoff, table: 0, tail_integral: 0.0, offset: 0.0 }
    }
}

/// Which images of a pair interact.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum CutoffRule {
    /// Every image within [`Pair::cutoff`], a particle's own included.
    Fixed,
    /// The minimum image within half the shortest side. The virial includes the cutoff's motion.
    HalfBox,
    /// The minimum image within that or 2.5σ, whichever is more, with W = Σ r·f, as in the paper.
    LiPeng,
    /// The minimum image and its six face neighbours, at any distance.
    Faces,
    /// Every image within this multiple of L, which keeps the cutoff between the same two shells of a crystal. The virial
    /// includes its motion.
    Scaled(f64),
}

/// What is done to the potential at its cutoff.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Truncation {
    /// The pairs beyond it are added as a uniform fluid.
    Tail,
    /// The energy is shifted to zero there.
    Shift,
    /// The energy and the force are shifted to zero there.
    ForceShift,
    /// It is sampled as `Shift`, and its energy is reported unshifted, as LAMMPS does by default.
    Cut,
}

/// The σ and ε of one species that stands for a mixture.
#[derive(Clone, Copy)]
pub struct OneFluid {
    pub sigma: f64,
    pub epsilon: f64,
}

/// Particles are numbered species by species.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub potential: Potential,
    pub cutoff: CutoffRule,
    pub truncation: Truncation,
    pub species: Vec<Species>,
    /// A symmetric matrix over the species, row by row.
    pub pairs: Vec<Pair>,
    #[serde(default)]
    pub shape: BoxShape,
}

impl Model {
    pub fn particles(&self) -> usize {
        self.species.iter().map(|species| species.count).sum()
    }

    /// The mass of all particles.
    pub fn mass(&self) -> f64 {
        self.species.iter().map(|species| species.mass * species.count as f64).sum()
    }

    /// Each species' friction, where the state's own is `automatic`.
    pub fn frictions(&self, automatic: f64) -> impl Iterator<Item = f64> {
        self.species.iter().map(move |species| species.friction.unwrap_or(automatic))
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

    /// Whether any two particles are of these species. A lone one meets its own images, but only under a fixed cutoff.
    pub fn has_pair(&self, a: usize, b: usize) -> bool {
        let is_alone = a == b && self.species[a].count == 1 && self.particles() > 1;
        self.species[a].count * self.species[b].count > 0 && !(is_alone && self.cutoff_follows_box())
    }

    /// The pairs of species a ≤ b that interact and occur, or that a solute with no particles would form with the others.
    pub fn meeting_pairs(&self) -> impl Iterator<Item = &Pair> {
        let has_solute = |a: usize, b: usize| (self.species[a].count == 0) != (self.species[b].count == 0);
        let meeting = self.species_pairs().filter(move |&(a, b)| self.has_pair(a, b) || has_solute(a, b));
        meeting.map(|(a, b)| self.pair(a, b)).filter(|pair| pair.epsilon != 0.0)
    }

    /// A pair's cutoff at this volume. Under [`CutoffRule::Faces`] it has none, and this is half the box.
    pub fn cutoff_at(&self, pair: &Pair, volume: f64) -> f64 {
        let half_box = 0.5 * volume.cbrt() * self.shape.shortest();
        match self.cutoff {
            CutoffRule::Fixed => pair.cutoff,
            CutoffRule::LiPeng => pair.cutoff.max(half_box),
            CutoffRule::HalfBox | CutoffRule::Faces => half_box,
            CutoffRule::Scaled(share) => share * volume.cbrt(),
        }
    }

    /// The same model with only the species that have particles.
    pub fn without_absent_species(&self) -> Self {
        let present = || (0..self.species.len()).filter(|&a| self.species[a].count > 0);
        Self {
            species: present().map(|a| self.species[a].clone()).collect(),
            pairs: present().flat_map(|a| present().map(move |b| *self.pair(a, b))).collect(),
            ..self.clone()
        }
    }

    /// `None` for the free gas.
    pub fn weights(&self) -> Option<TermWeights> {
        self.potential.weights()
    }

    /// The uncut φ(r) and −φ′(r) of a pair.
    pub fn energy_and_force(&self, pair: &Pair, r: f64) -> (f64, f64) {
        let r2 = (r / pair.sigma).powi(2);
        let values = with_pair_function!(&self.potential, pair.table, |function| {
            let (t, weights) = (function.terms(Distance::new(r2, true)).both(), function.weights());
            let weigh = |weights: [f64; 2]| pair.epsilon * (weights[0] * t[0] + weights[1] * t[1]);
            (weigh(weights.energy), weigh(weights.virial) / r)
        });
        values.unwrap_or((0.0, 0.0))
    }

    /// Whether some particles repel without bound.
    pub fn has_core(&self) -> bool {
        match &self.potential {
            Potential::Tables(tables) => tables.iter().any(|table| !table.bounded),
            Potential::Eam(_) => true,
            _ => self.has_sized_core(),
        }
    }

    /// Whether the potential has a core whose diameter is σ.
    pub fn has_sized_core(&self) -> bool {
        self.weights().is_some_and(|weights| weights.powers.is_some())
    }

    /// Van der Waals' one-fluid rule. A table has no σ or ε, and counts with two fifths of its cutoff
    /// and the depth of its well. These serve for bounds and checks.
    pub fn one_fluid(&self) -> OneFluid {
        let (mut volume, mut energy) = (0.0, 0.0);
        for (a, b) in self.species_pairs() {
            let pair = self.pair(a, b);
            let (sigma, epsilon) = match &self.potential {
                Potential::Tables(tables) => (0.4 * pair.cutoff, pair.epsilon * tables[pair.table].depth()),
                Potential::Eam(eam) => (eam.atomic_volume.cbrt(), eam.effective[eam.place(pair.table)].depth()),
                _ => (pair.sigma, pair.epsilon),
            };
            let pairs = (self.species[a].count * self.species[b].count) as f64 * if a == b { 1.0 } else { 2.0 };
            volume += pairs * sigma.powi(3);
            energy += pairs * sigma.powi(3) * epsilon;
        }
        OneFluid { sigma: (volume / (self.particles() as f64).powi(2)).cbrt(), epsilon: energy / volume }
    }

    /// Whether the cutoff is at least half the shortest side.
    pub fn cutoff_follows_box(&self) -> bool {
        matches!(self.cutoff, CutoffRule::HalfBox | CutoffRule::LiPeng)
    }

    /// The cutoff over L, or its least value, if it moves with the box. Otherwise zero.
    pub fn moving_cutoff(&self) -> f64 {
        match self.cutoff {
            CutoffRule::HalfBox | CutoffRule::LiPeng => 0.5 * self.shape.shortest(),
            CutoffRule::Scaled(share) => share,
            CutoffRule::Fixed | CutoffRule::Faces => 0.0,
        }
    }

    /// Whether no pair crosses the cutoff as the volume changes, so that each power of r scales with the box.
    pub fn cutoff_scales(&self) -> bool {
        matches!(self.cutoff, CutoffRule::HalfBox | CutoffRule::Scaled(_))
    }

    /// Whether every image within the cutoff counts. Only such a cutoff can have neighbour lists.
    pub fn takes_all_images(&self) -> bool {
        matches!(self.cutoff, CutoffRule::Fixed | CutoffRule::Scaled(_))
    }

    /// The longest cutoff of that kind over L, in a box of this L.
    pub fn scaled_cutoff(&self, length: f64) -> f64 {
        if let CutoffRule::Scaled(share) = self.cutoff { share } else { self.longest_cutoff() / length }
    }

    /// Of those that are given as lengths.
    pub fn longest_cutoff(&self) -> f64 {
        self.pairs.iter().map(|pair| pair.cutoff).fold(0.0, f64::max)
    }

    /// Whether the reported sum over pairs leaves out the shift that the sampled one has. A crystal's tail puts it back.
    pub fn reports_unshifted(&self) -> bool {
        matches!(self.truncation, Truncation::Tail | Truncation::Cut) && !matches!(self.cutoff, CutoffRule::Scaled(_))
    }

    /// About how many pair evaluations' worth of work one step of one replica is at this volume. It
    /// sizes pieces of work by rule, where a clock would make results depend on the machine.
    pub fn step_cost(&self, volume: f64) -> f64 {
        let n = self.particles() as f64;
        let partners = match self.cutoff {
            _ if self.potential == Potential::Free => 0.0,
            CutoffRule::Faces => 5.0 * n,
            CutoffRule::Fixed | CutoffRule::Scaled(_) => {
                // Half of a sphere that is wider by the skin and a cluster; or all pairs, with their images.
                let radius = self.scaled_cutoff(volume.cbrt());
                let listed = 2.0 * (radius * n.cbrt() + 1.2).powi(3);
                let spans = self.shape.spans(radius);
                let images = 0.52 * spans.iter().map(|span| span + 0.9).product::<f64>();
                let images = if spans.iter().any(|&span| span > 1.0) { images.max(2.0) } else { 1.0 };
                images * if n > 400.0 && radius < 0.4 { listed.max(200.0) } else { 0.5 * (n + 1.0) }
            }
            CutoffRule::HalfBox | CutoffRule::LiPeng => 0.5 * n,
        };
        n * (self.pair_cost() * partners + 12.0) + 30.0
    }

    /// That of one pair, over Lennard-Jones's.
    pub fn pair_cost(&self) -> f64 {
        match self.potential {
            Potential::Eam(_) => 8.0,
            Potential::Mie(_) | Potential::Tables(_) => 3.0,
            Potential::LennardJones | Potential::Soft | Potential::Free => 1.0,
        }
    }
}
