//! Where test particles go, on either back end. In a liquid nearly every place lies in some particle's core, and counts for
//! nothing. So a fine grid is laid over the box at a random offset, and only its points outside all cores are tried.
//!
//! The free points are counted row by row and cut into equal runs, and one point is drawn from each run.

use crate::model::Model;

/// Grid points to the mean distance between particles.
const PER_SPACING: f64 = 5.0;
/// In a box with more points than this, only a slab of the grid is searched.
const MOST_POINTS: usize = 1 << 19;
/// As many places are tried as there are particles, within these bounds, so that a frame costs about what a step does.
const PLACES: [usize; 2] = [32, 256];
/// A cutoff of half the box stays clear of a core while the box is so many times the core's radius.
pub const CORES_PER_SIDE: f64 = 2.4;
/// The random numbers of one species at one step: three for the grid's offset, and then one for each place.
pub const DRAWS_PER_SPECIES: u32 = 512;

#[derive(Clone, Copy)]
pub struct Grid {
    /// Along each side of the box.
    pub points: [usize; 3],
    /// The planes across z that are searched.
    pub planes: usize,
    /// The most that are tried.
    pub places: usize,
}

impl Grid {
    pub fn of(model: &Model) -> Self {
        let n = model.particles();
        let points = model.shape.sides(PER_SPACING * (n as f64).cbrt()).map(|count| count.round().max(1.0) as usize);
        let planes = MOST_POINTS.div_ceil(points[0] * points[1]).min(points[2]);
        Self { points, planes, places: n.clamp(PLACES[0], PLACES[1]) }
    }
}
