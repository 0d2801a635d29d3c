use super::{Distance, PairFunction, TermWeights, Terms};
use crate::simd::Number;

/// φ = 4(r⁻¹² − r⁻⁶), so a = r⁻¹² and b = r⁻⁶. The force is −φ′/r = 48(r⁻⁶ − ½)r⁻⁸.
pub struct LennardJones;

impl PairFunction for LennardJones {
    const HAS_FAST_KERNEL: bool = true;

    #[inline(always)]
    fn weights(&self) -> TermWeights {
        TermWeights {
            energy: [4.0, -4.0],
            virial: [48.0, -24.0],
            powers: Some([12.0, 6.0]),
            wgsl: include_str!("../../../shaders/potential/lennard_jones.wgsl"),
        }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { inverse_r2, .. }: Distance<N>) -> Terms<N> {
        let sixth = inverse_r2 * inverse_r2 * inverse_r2;
        Terms { a: [sixth, sixth], b: sixth, force: (sixth - 0.5) * (sixth * inverse_r2) }
    }
}
