use super::{Distance, PairFunction, TermWeights, Terms};
use crate::number::Number;

/// φ = 1/(1 + r⁴), the bounded potential of Li and Peng's second example. Its terms are b = φ and
/// a = r⁴φ², since −rφ′ = 4r⁴φ².
#[derive(Clone, Copy)]
pub struct Soft;

impl PairFunction for Soft {
    #[inline(always)]
    fn weights(&self) -> TermWeights {
        TermWeights { energy: [0.0, 1.0], virial: [4.0, 0.0], powers: None }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inside, .. }: Distance<N>) -> Terms<N> {
        let energy = r2.mul_add(r2, r2.constant(1.0)).recip().masked(inside);
        let force = r2 * energy * energy;
        Terms { a: [force, r2], b: [energy, r2.constant(1.0)], force }
    }
}
