use super::{PairFunction, Shape, Terms};
use crate::simd::Number;

/// φ = 4(r⁻¹² − r⁻⁶).
pub struct LennardJones;

impl PairFunction for LennardJones {
    const TUNED: bool = true;

    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape {
            energy: [4.0, -4.0],
            virial: [48.0, -24.0],
            powers: Some([12.0, 6.0]),
            wgsl: include_str!("../../../shaders/potential/lennard_jones.wgsl"),
        }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, r2: N, inside: N::Mask) -> Terms<N> {
        let inverse = r2.recip().masked(inside);
        let sixth = inverse * inverse * inverse;
        let twelfth = sixth * sixth;
        Terms { terms: [twelfth, sixth], force: sixth.mul_add(r2.constant(-0.5), twelfth) * inverse }
    }
}
