//! The shape of the periodic box.

use super::{Position, displacement};
use crate::number::Number;
use serde::{Deserialize, Serialize};
use std::f64::consts::FRAC_1_SQRT_2;

const FRAC_1_SQRT_6: f64 = 0.408_248_290_463_863;

/// The two ways in which ln Lx, ln Ly and ln Lz can change at a fixed volume, as orthonormal vectors. A box's *shear* is its
/// strain along each, and the *deviator* of a stress is what drives those.
pub const SHEAR_MODES: [[f64; 3]; 2] =
    [[FRAC_1_SQRT_2, -FRAC_1_SQRT_2, 0.0], [FRAC_1_SQRT_6, FRAC_1_SQRT_6, -2.0 * FRAC_1_SQRT_6]];

/// What a shear adds to the logarithm of each side.
#[inline(always)]
pub fn along_axes<N: Number>([a, b]: [N; 2]) -> [N; 3] {
    let (a, b) = (a * FRAC_1_SQRT_2, b * FRAC_1_SQRT_6);
    [b + a, b - a, b * -2.0]
}

/// The parts of a diagonal tensor along the [`SHEAR_MODES`].
#[inline(always)]
pub fn deviator<N: Number>([x, y, z]: [N; 3]) -> [N; 2] {
    [(x - y) * FRAC_1_SQRT_2, ((x - z) + (y - z)) * FRAC_1_SQRT_6]
}

/// The sides of an orthorhombic box over L = ∛V, so that their product is 1. A model has the shape
/// that its boxes begin with. Under anisotropic coupling each replica's is [`BoxShape::sheared`] from that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BoxShape([f64; 3]);

impl Default for BoxShape {
    fn default() -> Self {
        Self::CUBE
    }
}

impl BoxShape {
    pub const CUBE: Self = Self([1.0; 3]);

    /// The shape and the L of a box with these sides. Sides that agree to a millionth are a rounded cube's.
    pub fn of(sides: [f64; 3]) -> (Self, f64) {
        if sides.iter().all(|side| (side - sides[0]).abs() <= 1e-6 * sides[0]) {
            return (Self::CUBE, sides[0]);
        }
        let length = (sides[0] * sides[1] * sides[2]).cbrt();
        (Self(sides.map(|side| side / length)), length)
    }

    pub fn sheared(self, shear: [f64; 2]) -> Self {
        let strains = along_axes(shear);
        Self([0, 1, 2].map(|k| self.0[k] * strains[k].exp()))
    }

    /// The sides of the box with this L.
    #[inline(always)]
    pub fn sides(self, length: f64) -> [f64; 3] {
        self.0.map(|side| side * length)
    }

    /// The sides in units of L.
    #[inline(always)]
    pub fn ratios(self) -> [f64; 3] {
        self.0
    }

    /// The shortest side, in units of L.
    #[inline(always)]
    pub fn shortest(self) -> f64 {
        self.0[0].min(self.0[1]).min(self.0[2])
    }

    /// The minimum image of a − b, in units of L.
    pub fn displacement(self, a: &Position, b: &Position) -> [f64; 3] {
        let fractions = displacement(a, b);
        [0, 1, 2].map(|k| fractions[k] * self.0[k])
    }

    /// The minimum-image distance, in units of L.
    pub fn distance(self, a: &Position, b: &Position) -> f64 {
        self.displacement(a, b).iter().map(|x| x * x).sum::<f64>().sqrt()
    }

    /// How many times a sphere of this radius, in units of L, spans each side.
    pub fn spans(self, radius: f64) -> [f64; 3] {
        self.0.map(|side| 2.0 * radius / side)
    }
}
