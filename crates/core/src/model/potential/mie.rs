use super::{Distance, PairFunction, TermWeights, Terms};
use crate::number::Number;
use serde::{Deserialize, Serialize};

/// φ = C(r⁻ⁿ − r⁻ᵐ), where C = n/(n − m) · (n/m)^(m/(n − m)) makes the well 1 deep.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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

#[inline(always)]
fn whole(n: f64) -> Option<u8> {
    Some(n as u8).filter(|&whole| whole >= 2 && f64::from(whole) == n)
}

/// r⁻ⁿ, from 1/r² by repeated squaring if n is `whole`, and else from log₂r².
#[inline(always)]
fn power<N: Number>(whole: Option<u8>, n: f64, inverse_r2: N, log_r2: N) -> N {
    let Some(n) = whole else { return (log_r2 * (-0.5 * n)).exp2() };
    let mut power = inverse_r2;
    for bit in (1..n.ilog2()).rev() {
        power = power * power;
        if n >> bit & 1 == 1 {
            power = power * inverse_r2;
        }
    }
    if n % 2 == 1 { power * inverse_r2.sqrt() } else { power }
}

impl PairFunction for Mie {
    #[inline(always)]
    fn weights(&self) -> TermWeights {
        let (n, m, c) = (self.repulsive, self.attractive, self.prefactor);
        TermWeights { energy: [c, -c], virial: [n * c, -m * c], powers: Some([n, m]) }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inverse_r2, inside }: Distance<N>) -> Terms<N> {
        let whole = [whole(self.repulsive), whole(self.attractive)];
        let mut log = r2;
        if whole[0].is_none() || whole[1].is_none() {
            // The powers stay below 2¹¹⁵, so that a diverging replica stays finite.
            log = r2.log2().at_least(r2.constant(-230.0 / self.repulsive));
        }
        let repulsion = power(whole[0], self.repulsive, inverse_r2, log).masked(inside);
        let attraction = power(whole[1], self.attractive, inverse_r2, log).masked(inside);
        let force = (repulsion - attraction * (self.attractive / self.repulsive)) * inverse_r2;
        Terms { a: [repulsion, r2.constant(1.0)], b: [attraction, r2.constant(1.0)], force }
    }
}
