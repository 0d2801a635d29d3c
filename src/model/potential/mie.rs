use super::{Distance, PairFunction, TermWeights, Terms};
use crate::simd::Number;
use serde::{Deserialize, Serialize};

/// φ = C(r⁻ⁿ − r⁻ᵐ), where C = n/(n − m) · (n/m)^(m/(n − m)) makes the well 1 deep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mie {
    repulsive: f64,
    attractive: f64,
    prefactor: f64,
}

impl Mie {
    pub fn new(n: f64, m: f64) -> Self {
        Self { repulsive: n, attractive: m, prefactor: n / (n - m) * (n / m).powf(m / (n - m)) }
    }
}

impl PairFunction for Mie {
    #[inline(always)]
    fn weights(&self) -> TermWeights {
        let (n, m, c) = (self.repulsive, self.attractive, self.prefactor);
        TermWeights {
            energy: [c, -c],
            virial: [n * c, -m * c],
            powers: Some([n, m]),
            wgsl: include_str!("../../../shaders/potential/mie.wgsl"),
        }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inverse_r2, inside }: Distance<N>) -> Terms<N> {
        let log = r2.ln();
        let repulsion = (log * (-0.5 * self.repulsive)).exp().masked(inside);
        let attraction = (log * (-0.5 * self.attractive)).exp().masked(inside);
        let force = (repulsion - attraction * (self.attractive / self.repulsive)) * inverse_r2;
        Terms { a: [repulsion, r2.constant(1.0)], b: attraction, force }
    }
}
