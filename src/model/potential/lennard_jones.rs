use super::{Distance, PairFunction, Shape, Terms};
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
    fn terms<N: Number>(&self, Distance { inverse_r2, .. }: Distance<N>) -> Terms<N> {
        let sixth = inverse_r2 * inverse_r2 * inverse_r2;
        Terms { first: [sixth, sixth], second: sixth, force: (sixth - 0.5) * (sixth * inverse_r2) }
    }
}
