//! The shape of the periodic box.

use super::{Position, displacement};
use serde::{Deserialize, Serialize};

/// The sides of an orthorhombic box over L = ∛V, so that their product is 1. The barostat scales the
/// box isotropically, so its shape never changes.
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
