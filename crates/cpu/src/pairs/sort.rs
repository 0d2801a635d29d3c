//! Sorts a large replica into clusters of four, and lists all their pairs.
//!
//! Each species is cut into slabs along x, columns along y and clusters along z, by count and
//! not by length. Only its last cluster can then be short of four, and a droplet is cut as
//! finely as a uniform fluid.

use super::list::{Block, ListEntry, NeighbourList, tiled_entries};
use isobar_core::model::Model;
use rayon::prelude::*;
use std::ops::Range;

/// The lanes with i < j, for a cluster against itself.
const TRIANGLE: u16 = 0b0000_1000_1100_1110;

pub struct Cluster {
    /// A short cluster repeats its last member.
    pub members: [u32; 4],
    pub size: usize,
}

impl Cluster {
    pub fn lanes_as_i(&self) -> u16 {
        u16::MAX >> (16 - 4 * self.size)
    }

    pub fn lanes_with_itself(&self) -> u16 {
        self.lanes_as_i() & self.lanes_as_j() & TRIANGLE
    }

    fn lanes_as_j(&self) -> u16 {
        0x1111 * ((1 << self.size) - 1)
    }
}

/// A run of clusters, with every pair that they answer for.
pub struct Part {
    /// The cluster in each slot that the list names: first its own, then their partners.
    pub clusters: Vec<u32>,
    pub list: NeighbourList,
}

/// All species, sorted. Columns and clusters are numbered through the species.
#[derive(Default)]
pub struct Sorted {
    pub clusters: Vec<Cluster>,
    /// The clusters of each column, and of each species.
    pub columns: Vec<Range<usize>>,
    pub species: Vec<Range<usize>>,
    /// The columns of each species.
    pub species_columns: Vec<Range<usize>>,
}

/// The particles in the order of one coordinate's leading bits, by a counting sort.
fn along(positions: &[[u32; 3]], particles: Range<usize>, axis: usize) -> Vec<u32> {
    let bits = particles.len().clamp(256, 4096).ilog2();
    let bucket = |position: &[u32; 3]| (position[axis] >> (32 - bits)) as usize;
    let (mut starts, mut order) = (vec![0u32; 1 << bits], vec![0; particles.len()]);
    positions[particles.clone()].iter().for_each(|position| starts[bucket(position)] += 1);
    starts.iter_mut().fold(0, |before, start| before + std::mem::replace(start, before));
    for (position, particle) in positions[particles.clone()].iter().zip(particles) {
        let start = &mut starts[bucket(position)];
        order[*start as usize] = particle as u32;
        *start += 1;
    }
    order
}

/// The particles slab by slab, column by column, and along z. A slab has `side` columns of `per_column`.
fn by_columns(positions: &[[u32; 3]], particles: Range<usize>, per_column: usize, side: usize) -> Vec<u32> {
    let threads_pay = if particles.len() > 16_384 { 1 } else { 3 };
    let orders: Vec<_> = (0..3)
        .into_par_iter()
        .with_min_len(threads_pay)
        .map(|axis| along(positions, particles.clone(), axis))
        .collect();
    // Each particle's slab, and then its column.
    let mut homes = vec![0u32; particles.len()];
    for (slab, members) in orders[0].chunks(per_column * side).enumerate() {
        members.iter().for_each(|&particle| homes[particle as usize - particles.start] = slab as u32);
    }
    let mut sorted = vec![0; particles.len()];
    for (order, size) in [(&orders[1], per_column * side), (&orders[2], per_column)] {
        let mut ends: Vec<_> = (0..particles.len()).step_by(size).collect();
        for &particle in order {
            let end = &mut ends[homes[particle as usize - particles.start] as usize];
            sorted[*end] = particle;
            *end += 1;
        }
        for (column, members) in sorted.chunks(per_column).enumerate().filter(|_| size > per_column) {
            members.iter().for_each(|&particle| homes[particle as usize - particles.start] = column as u32);
        }
    }
    sorted
}

impl Sorted {
    pub fn new(model: &Model, positions: &[[u32; 3]]) -> Self {
        let mut sorted = Self::default();
        sorted.clusters.reserve(model.particles() / 4 + model.species.len());
        for particles in model.ranges() {
            let (first_cluster, first_column) = (sorted.clusters.len(), sorted.columns.len());
            let cuts = model.shape.sides((particles.len() as f64 / 4.0).cbrt());
            let [slabs, side, _] = cuts.map(|count| count.round().max(1.0) as usize);
            let per_column = 4 * particles.len().div_ceil(4 * slabs * side);
            sorted.columns.reserve(slabs * side);
            // With no positions the order stays.
            let order = if positions.is_empty() {
                particles.map(|particle| particle as u32).collect()
            } else {
                by_columns(positions, particles, per_column, side)
            };
            for column in order.chunks(per_column) {
                let start = sorted.clusters.len();
                let cluster = |four: &[u32]| Cluster {
                    members: four.try_into().unwrap_or_else(|_| [0, 1, 2, 3].map(|m| four[m.min(four.len() - 1)])),
                    size: four.len(),
                };
                sorted.clusters.extend(column.chunks(4).map(cluster));
                sorted.columns.push(start..sorted.clusters.len());
            }
            sorted.species.push(first_cluster..sorted.clusters.len());
            sorted.species_columns.push(first_column..sorted.columns.len());
        }
        sorted
    }

    /// The entries that need a mask of their own: a cluster with itself, or with a short one.
    pub fn masked_entry(&self, own: &Range<usize>, i: usize, j: usize, entry: u32) -> ListEntry {
        let lanes = self.clusters[i].lanes_as_i() & self.clusters[j].lanes_as_j();
        ListEntry {
            i: (i - own.start) as u32,
            neighbours: entry..entry + 1,
            lanes: if i == j { lanes & TRIANGLE } else { lanes },
            own_lanes: 0,
        }
    }

    /// Every pair. Each cluster takes those after it.
    pub fn all_pairs(&self, model: &Model, own: Range<usize>) -> Part {
        let mut list = NeighbourList {
            blocks: Vec::new(),
            neighbours: (0..self.clusters.len()).map(|c| c.saturating_sub(own.start) as u32).collect(),
            clustered: true,
        };
        for (pair, (a, b)) in model.species_pairs().enumerate() {
            let i_range = own.start.max(self.species[a].start)..own.end.min(self.species[a].end);
            if i_range.is_empty() {
                continue;
            }
            let (slot, last) = (|cluster: usize| (cluster - own.start) as u32, self.species[b].end - 1);
            let later =
                |slot: u32| (own.start as u32 + slot + 1, self.clusters[own.start + slot as usize].lanes_as_i());
            let mut entries =
                tiled_entries(slot(i_range.start)..slot(i_range.end), self.species[b].start as u32..last as u32, later);
            for i in i_range {
                entries.push(self.masked_entry(&own, i, last, last as u32));
                if a == b && i != last {
                    entries.push(self.masked_entry(&own, i, i, i as u32));
                }
            }
            list.blocks.push(Block { pair, entries });
        }
        Part { clusters: (own.start as u32..self.clusters.len() as u32).collect(), list }
    }
}
