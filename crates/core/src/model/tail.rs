//! The mean-field contribution of pairs beyond the cutoff.

use super::{Model, Truncation};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;

/// Two power laws in the volume: at V·eˣ, term k is e^(−decay[k]·x) times its value at V.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tail {
    /// Added to the shifted sum. It also puts the shift back, for a uniform fluid.
    pub sampled: [f64; 2],
    /// Added to the reported sum. Where that is unshifted, this is the tail of NIST and LAMMPS.
    pub reported: [f64; 2],
    pub decay: [f64; 2],
    /// A lattice's second term also has these first and second derivatives by each shear.
    pub by_shear: [[f64; 2]; 2],
}

/// A crystal's own tail, from a sum over its sites at one volume.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LatticeSum {
    pub volume: f64,
    pub tail: Tail,
}

impl LatticeSum {
    pub fn at(&self, volume: f64) -> Tail {
        let Tail { sampled, reported, decay, by_shear } = self.tail;
        let factors = decay.map(|decay| (self.volume / volume).powf(decay));
        let scaled = |terms: [f64; 2]| [terms[0] * factors[0], terms[1] * factors[1]];
        let by_shear = by_shear.map(|derivatives| derivatives.map(|one| one * factors[1]));
        Tail { sampled: scaled(sampled), reported: scaled(reported), decay, by_shear }
    }
}

impl Tail {
    pub fn energy(&self) -> f64 {
        self.sampled[0] + self.sampled[1]
    }

    /// W = −3V ∂U/∂V of the sampled tail.
    pub fn virial(&self) -> f64 {
        3.0 * (self.decay[0] * self.sampled[0] + self.decay[1] * self.sampled[1])
    }
}

impl Model {
    pub fn tail(&self, volume: f64) -> Tail {
        self.tail_with(volume, None)
    }

    /// The pairs of two species that the tail counts, with one more particle of the species `added`. They add up to N²/2,
    /// as NIST and LAMMPS have it. Under a fixed cutoff that includes each particle with its own images. A cutoff of half
    /// the box lies far inside those, perhaps in a large particle's core, so there the pairs that exist share the total.
    pub fn tail_pairs(&self, a: usize, b: usize, added: Option<usize>) -> f64 {
        let count = |a: usize| (self.species[a].count + usize::from(added == Some(a))) as f64;
        let (n, like) = ((self.particles() + usize::from(added.is_some())) as f64, f64::from(a == b));
        let partners = if self.cutoff_follows_box() && n > 1.0 { (count(b) - like) * n / (n - 1.0) } else { count(b) };
        count(a) * partners / (1.0 + like)
    }

    /// With one more particle of the species `added`.
    pub fn tail_with(&self, volume: f64, added: Option<usize>) -> Tail {
        let mut tail = Tail::default();
        let Some(weights) = self.weights().filter(|_| self.truncation == Truncation::Tail) else { return tail };
        let couples = |a: usize, b: usize| self.tail_pairs(a, b, added);
        let (weights, Some(powers)) = (weights.energy, weights.powers) else {
            tail.decay[0] = 1.0;
            for (a, b) in self.species_pairs() {
                let (pair, density) = (self.pair(a, b), 4.0 * PI * couples(a, b) / volume);
                let shift = pair.cutoff.powi(3) / 3.0 * self.energy_and_force(pair, pair.cutoff).0;
                tail.reported[0] += density * pair.tail_integral;
                tail.sampled[0] += density * (pair.tail_integral + shift);
            }
            return tail;
        };
        let moving = self.cutoff_scales();
        for (k, n) in powers.into_iter().enumerate() {
            tail.decay[k] = if moving { n / 3.0 } else { 1.0 };
            for (a, b) in self.species_pairs() {
                let pair = self.pair(a, b);
                let cutoff = if moving { self.cutoff_at(pair, volume) } else { pair.cutoff };
                // 4π r_c³ φ_k(r_c)/V per pair, times 1/(n − 3) outside and ⅓ inside the cutoff.
                let edge = 4.0 * PI * couples(a, b) / volume
                    * cutoff.powi(3)
                    * pair.epsilon
                    * weights[k]
                    * (pair.sigma / cutoff).powf(n);
                tail.reported[k] += edge / (n - 3.0);
                tail.sampled[k] += edge * (1.0 / (n - 3.0) + 1.0 / 3.0);
            }
        }
        if !self.reports_unshifted() {
            tail.reported = tail.sampled;
        }
        tail
    }
}
