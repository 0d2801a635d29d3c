use super::{Distance, PairFunction, Shape, Terms};
use crate::simd::Number;

/// φ = 1/(1 + r⁴), the bounded potential of Li and Peng's second example.
pub struct Soft;

impl PairFunction for Soft {
    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape {
            energy: [0.0, 1.0],
            virial: [4.0, 0.0],
            powers: None,
            wgsl: include_str!("../../../shaders/potential/soft.wgsl"),
        }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inside, .. }: Distance<N>) -> Terms<N> {
        let energy = r2.mul_add(r2, r2.constant(1.0)).recip().masked(inside);
        let force = r2 * energy * energy;
        Terms { first: [force, r2], second: energy, force }
    }
}
