//! A model's own length, energy and time, from which every automatic setting is scaled.

use super::potential::Potential;
use super::{Model, Pair, Species};

/// The σ, ε and mass of the one-component Lennard-Jones fluid that most resembles a model.
#[derive(Clone, Copy)]
pub struct Scales {
    pub length: f64,
    pub energy: f64,
    pub mass: f64,
}

impl Scales {
    /// Van der Waals' one-fluid rule over `(fraction of pairs, σ, ε)`.
    fn one_fluid(pairs: impl Iterator<Item = (f64, f64, f64)>, species: &[Species]) -> Self {
        let (mut volume, mut energy) = (0.0, 0.0);
        for (fraction, sigma, epsilon) in pairs {
            volume += fraction * sigma.powi(3);
            energy += fraction * sigma.powi(3) * epsilon;
        }
        let mass = species.iter().map(|species| species.mass).fold(f64::MAX, f64::min);
        Self { length: volume.cbrt(), energy: energy / volume, mass }
    }
}

impl Model {
    /// Distances from the outside in, over the range where a pair's wall can lie.
    fn approach(&self, pair: &Pair) -> impl Iterator<Item = f64> + use<> {
        let (inner, outer) = match &self.potential {
            Potential::Tables(tables) => (tables[pair.table].inner.max(1e-3 * pair.cutoff) * 1.01, pair.cutoff),
            _ => (0.2 * pair.sigma, 2.0 * pair.sigma),
        };
        (0..=2000).map(move |i| outer * (inner / outer).powf(f64::from(i) / 2000.0))
    }

    /// The depth of a pair's well, and the distance at which φ has climbed `height(depth)` above
    /// the bottom, or else its innermost distance.
    fn wall(&self, pair: &Pair, height: impl Fn(f64) -> f64) -> (f64, f64) {
        let energy = |r: f64| self.energy_and_force(pair, r).0;
        let bottom = self.approach(pair).min_by(|a, b| energy(*a).total_cmp(&energy(*b))).unwrap_or(pair.sigma);
        let depth = (-energy(bottom)).max(0.0);
        let mut inward = self.approach(pair).filter(|&r| r <= bottom);
        let wall = inward.find(|&r| energy(r) >= height(depth) - depth);
        (depth, wall.or(self.approach(pair).last()).unwrap_or(pair.sigma))
    }

    pub fn scales(&self) -> Scales {
        let n = self.particles() as f64;
        let pairs = self.species_pairs().map(|(a, b)| {
            let pair = self.pair(a, b);
            let fraction =
                (self.species[a].count * self.species[b].count) as f64 / (n * n) * if a == b { 1.0 } else { 2.0 };
            let Potential::Tables(_) = self.potential else {
                return (fraction, pair.sigma, pair.epsilon);
            };
            // A table with no well to speak of is measured against the unit of energy.
            let scale = |depth: f64| if depth > 1e-3 { depth } else { 1.0 };
            let (depth, sigma) = self.wall(pair, scale);
            (fraction, sigma, scale(depth))
        });
        Scales::one_fluid(pairs, &self.species)
    }

    /// Whether the potential has an attractive part within its cutoff.
    pub fn attracts(&self) -> bool {
        let beyond_well = |pair: &Pair| {
            self.approach(pair)
                .any(|r| (self.cutoff_follows_box() || r < pair.cutoff) && self.energy_and_force(pair, r).1 < -1e-6)
        };
        self.pairs.iter().any(beyond_well)
    }

    /// The angular frequency √(φ″/μ) of the hardest head-on collision that brings `energy` from
    /// afar, over all pairs of species.
    pub fn collision_frequency(&self, energy: f64) -> f64 {
        let frequency = |(a, b): (usize, usize)| {
            let pair = self.pair(a, b);
            let wall = self.wall(pair, |depth| depth + energy).1;
            let curvature = |r: f64| {
                (self.energy_and_force(pair, 0.999 * r).1 - self.energy_and_force(pair, 1.001 * r).1) / (0.002 * r)
            };
            let stiffest = self.approach(pair).skip(2).filter(|&r| r >= wall).map(curvature).fold(0.0, f64::max);
            (stiffest * (1.0 / self.species[a].mass + 1.0 / self.species[b].mass)).sqrt()
        };
        self.species_pairs().map(frequency).fold(0.0, f64::max)
    }
}
