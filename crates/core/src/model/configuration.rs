//! Positions in a periodic box.

use serde::{Deserialize, Serialize};

/// Coordinates as 64-bit fractions of the box.
pub type Position = [u64; 3];

const BOX: f64 = 18_446_744_073_709_551_616.0;

/// The coordinate `fraction` sides from the origin, wrapped into the box.
pub fn position(fraction: f64) -> u64 {
    ((fraction - fraction.round()) * BOX).round() as i128 as u64
}

/// A coordinate in [0, 1].
pub fn fraction(position: u64) -> f64 {
    position as f64 / BOX
}

/// The minimum image of a − b, in sides of the box.
pub fn displacement(a: &Position, b: &Position) -> [f64; 3] {
    [0, 1, 2].map(|k| a[k].wrapping_sub(b[k]) as i64 as f64 / BOX)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Configuration {
    /// ∛V. The model has the box's shape.
    pub box_length: f64,
    /// Species by species, as the model numbers them.
    pub positions: Vec<Position>,
    /// For each particle in the order of the user's file, its number in `positions`.
    pub order: Vec<u32>,
}
