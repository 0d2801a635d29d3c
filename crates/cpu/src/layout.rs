//! How a system's replicas lie in rows of vectors: sixteen small ones side by side, or one large one over all lanes.
//!
//! With sixteen, a row is one particle of each. With one, a row is sixteen particles of one species.

use crate::order::Places;
use crate::simd::LANES;
use isobar_core::batch::{Sites, System};
use isobar_core::model::Model;
use std::ops::Range;

/// Beyond this many particles, sixteen replicas do not fit the cache.
pub const MOST_IN_A_LANE: usize = 400;
/// Beyond this radius, in units of L, a neighbour list would hold nearly every pair.
pub const LONGEST_RADIUS: f64 = 0.45;
/// A list is taken up only below this shorter radius, so that a fluctuating box does not switch back and forth.
pub const LONGEST_NEW_RADIUS: f64 = 0.9 * LONGEST_RADIUS;

/// The mean distance between particles, in units of L.
fn spacing(model: &Model) -> f64 {
    (model.particles() as f64).cbrt().recip()
}

/// The neighbour list's skin in units of L, for a cutoff in those units. A wider one makes rebuilds rarer, and lists more
/// pairs that are out of range.
pub fn skin(model: &Model, scaled_cutoff: f64) -> f64 {
    /// In spacings, about as in LAMMPS.
    const USUAL: f64 = 0.3;
    /// Under a cutoff of one spacing the pairs cost little beside the sorting, and a wider skin is the quickest.
    const WIDEST: f64 = 0.44;
    /// The line between the two: its intercept in spacings, and its fall with the cutoff.
    const LINE: [f64; 2] = [0.56, 0.12];
    let spacing = spacing(model);
    (LINE[0] * spacing - LINE[1] * scaled_cutoff).clamp(USUAL * spacing, WIDEST * spacing)
}

/// Whether a list of clusters is quicker than all pairs with a replica in each lane. Both costs are counted in
/// vectors of Lennard-Jones pairs per particle.
fn lists_pay(System { model, expected, .. }: &System) -> bool {
    /// Two clusters are listed if their middles are within the list's radius and so many spacings more.
    const CLUSTER_REACH: f64 = 0.97;
    /// The volume of a sphere over the cube of its radius, rounded up.
    const SPHERE: f64 = 4.2;
    /// Measured: building the list and moving a particle to and from it, and the stages of a box that sixteen do not share.
    const COST_OF_LISTING: f64 = 2.0;
    const COST_OF_BOX: f64 = 150.0;
    let (n, Some(expected)) = (model.particles() as f64, expected) else { return false };
    let radius = expected.scaled_cutoff + skin(model, expected.scaled_cutoff);
    let all_pairs = n / (2 * LANES) as f64;
    let listed_share = SPHERE * (radius + CLUSTER_REACH * spacing(model)).powi(3);
    let spared = all_pairs * (1.0 - listed_share) * model.pair_cost();
    model.takes_all_images() && radius < LONGEST_NEW_RADIUS && spared > COST_OF_LISTING + COST_OF_BOX / n
}

/// How many replicas share a vector. Small ones take a lane each and sum all pairs. One whose neighbour list is
/// much shorter than that spreads its particles over all lanes. Crystals with the same sites take a lane each at any size.
pub fn replicas_per_pack(system: &System) -> usize {
    let is_spread = system.model.particles() > MOST_IN_A_LANE || lists_pay(system);
    if is_spread && !shares_list(system) { 1 } else { LANES }
}

/// Whether the sixteen replicas of a pack have one neighbour list, which must leave out enough of all pairs to pay for its upkeep.
pub fn shares_list(System { model, expected, sites, .. }: &System) -> bool {
    /// In spacings: what two particles' vibrations add to the list's radius.
    const VIBRATIONS: f64 = 0.4;
    let radius = expected.map_or(f64::INFINITY, |expected| expected.scaled_cutoff + VIBRATIONS * spacing(model));
    *sites == Sites::Shared && model.takes_all_images() && radius < 0.55
}

#[derive(Clone)]
pub struct Layout {
    /// Particles of one replica in a row: 1 or 16.
    pub per_row: usize,
    /// Each species' rows.
    pub rows: Vec<Range<usize>>,
    /// In the order of the particles' numbers, which every pack begins with.
    pub places: Places,
    /// Whether the free gas is reduced to one row, which holds (|p|, 0, 0).
    pub reduced: bool,
}

impl Layout {
    pub fn new(system: &System, reduced: bool) -> Self {
        let per_row = if reduced { 1 } else { LANES / replicas_per_pack(system) };
        let (mut rows, mut places) = (Vec::<Range<usize>>::new(), Vec::new());
        for species in &system.model.species {
            let (first, count) = (rows.last().map_or(0, |rows| rows.end), if reduced { 1 } else { species.count });
            rows.push(first..first + count.div_ceil(per_row));
            places.extend((0..count).map(|i| (first * per_row + i) as u32));
        }
        Self { per_row, rows, places: places.into(), reduced }
    }

    /// Whether one replica has all the lanes. A sum over its particles is then a sum over the lanes too.
    pub fn is_spread(&self) -> bool {
        self.per_row > 1
    }

    pub fn replicas(&self) -> usize {
        LANES / self.per_row
    }

    pub fn row_count(&self) -> usize {
        self.rows.last().map_or(0, |rows| rows.end)
    }

    /// The row and lane of a place of the pack's replica number `replica`.
    pub fn locate(&self, replica: usize, place: u32) -> (usize, usize) {
        let place = place as usize;
        (place / self.per_row, place % self.per_row + replica)
    }
}
