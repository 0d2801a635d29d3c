//! The vapour of two species by its virial equation, and the one that is in equilibrium with a liquid.

use crate::model::Model;
use crate::theory::virial::Virial;

/// See [`crate::coexistence::vapour`]: the term that B and C leave out of Z is about this share of |Bρ|³, and |Cρ²|^1.5 besides.
const FOURTH_OVER_CUBE: f64 = 0.05;
/// Beyond this |B|ρ the series has no vapour.
const DENSEST: f64 = 0.7;
const MOST_ITERATIONS: usize = 2000;

/// Each species' N/V.
pub type Densities = [f64; 2];

#[derive(Clone, Copy)]
pub struct Series {
    temperature: f64,
    second: [f64; 3],
    third: [f64; 4],
}

impl Series {
    pub fn new(model: &Model, temperature: f64) -> Self {
        let (second, third) = Virial::of_mixture(model, temperature);
        Self { temperature, second, third }
    }

    /// Σ ρⱼBᵢⱼ and Σ ρⱼρₖCᵢⱼₖ, for the species i.
    fn sums(&self, i: usize, [a, b]: Densities) -> [f64; 2] {
        [
            a * self.second[i] + b * self.second[i + 1],
            a * a * self.third[i] + 2.0 * a * b * self.third[i + 1] + b * b * self.third[i + 2],
        ]
    }

    /// Bρ and Cρ² of the mixture.
    fn terms(&self, densities: Densities) -> [f64; 2] {
        [0, 1].map(|k| {
            (0..2).map(|i| densities[i] * self.sums(i, densities)[k]).sum::<f64>() / (densities[0] + densities[1])
        })
    }

    pub fn pressure(&self, densities: Densities) -> f64 {
        self.temperature * (densities[0] + densities[1]) * (1.0 + self.terms(densities).iter().sum::<f64>())
    }

    /// ∂βP/∂ρ.
    pub fn stiffness(&self, densities: Densities) -> f64 {
        let [second, third] = self.terms(densities);
        1.0 + 2.0 * second + 3.0 * third
    }

    /// ln(z/ρ) of each species.
    pub fn residual(&self, densities: Densities) -> [f64; 2] {
        [0, 1].map(|i| self.sums(i, densities)).map(|[second, third]| 2.0 * second + 1.5 * third)
    }

    /// What it leaves out of Z.
    pub fn doubt(&self, densities: Densities) -> f64 {
        let [second, third] = self.terms(densities).map(f64::abs);
        (FOURTH_OVER_CUBE * second.powi(3)).hypot(third.powf(1.5))
    }

    /// The fixed point of `next`, from an empty box on. That finds the thinnest root, and never the one at which both phases are
    /// alike. `None` if there is no stable one.
    fn solve(&self, next: impl Fn(Densities) -> Densities) -> Option<Densities> {
        let mut densities = next([1e-300; 2]);
        for _ in 0..MOST_ITERATIONS {
            if !(self.terms(densities)[0].abs() < DENSEST && self.stiffness(densities) > 0.0) {
                return None;
            }
            let before = densities;
            densities = next(before);
            if (0..2).all(|i| (densities[i] - before[i]).abs() <= 1e-11 * before[i]) {
                return Some(densities);
            }
        }
        None
    }

    /// The vapour with these `activities`, which may depend on its pressure.
    pub fn with_activities(&self, activities: impl Fn(f64) -> [f64; 2]) -> Option<Densities> {
        self.solve(|densities| {
            let (activities, residual) = (activities(self.pressure(densities)), self.residual(densities));
            [0, 1].map(|i| activities[i] * (-residual[i]).exp())
        })
    }

    /// The vapour with this pressure and this mole `fraction` of the second species.
    pub fn at_pressure(&self, pressure: f64, fraction: f64) -> Option<Densities> {
        self.solve(|densities| {
            let total = pressure / (self.temperature * (1.0 + self.terms(densities).iter().sum::<f64>()));
            [(1.0 - fraction) * total, fraction * total]
        })
    }
}
