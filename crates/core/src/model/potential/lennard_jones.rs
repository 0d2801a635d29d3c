use super::{Distance, PairFunction, TermWeights, Terms};
use crate::number::Number;

/// φ = 4(r⁻¹² − r⁻⁶), so a = r⁻¹² and b = r⁻⁶. The force is −φ′/r = 48(r⁻⁶ − ½)r⁻⁸.
#[derive(Clone, Copy)]
pub struct LennardJones;

impl PairFunction for LennardJones {
    #[inline(always)]
    fn weights(&self) -> TermWeights {
        TermWeights { energy: [4.0, -4.0], virial: [48.0, -24.0], powers: Some([12.0, 6.0]) }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { inverse_r2, .. }: Distance<N>) -> Terms<N> {
        let fourth = inverse_r2 * inverse_r2;
        let eighth = fourth * fourth;
        Terms {
            a: [eighth, fourth],
            b: [fourth, inverse_r2],
            force: fourth.mul_add(inverse_r2, fourth.constant(-0.5)) * eighth,
        }
    }
}
