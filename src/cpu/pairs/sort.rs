//! Sorts a large replica into clusters of four, and lists all their pairs.
//!
//! Each species is cut into slabs along x, columns along y and clusters along z, by count and
//! not by length. Only its last cluster can then be short of four, and a droplet is cut as
//! finely as a uniform fluid.

use super::list::{Block, ListEntry, NeighbourList, tiled_entries};
use crate::model::Model;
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

    fn lanes_as_j(&self) -> u16 {
        0x1111 * ((1 << self.size) - 1)
    }
}

/// A run of clusters, with every pair that they answer for.
pub struct Part {
    /// The cluster in each slot that the list names: first its own, then their partners.
    pub clusters: Vec<u32>,
    pub own: usize,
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

impl Sorted {
    pub fn new(model: &Model, positions: &[[u32; 3]]) -> Self {
        let mut sorted = Self::default();
        // A key is a coordinate above a particle's number. With no positions the order stays.
        let sort = |keys: &mut [u64], axis: usize| {
            if !positions.is_empty() {
                keys.iter_mut()
                    .for_each(|key| *key = u64::from(positions[*key as u32 as usize][axis]) << 32 | *key & 0xffff_ffff);
                // Rayon's sort does twice the work, which pays only where other threads would wait.
                if keys.len() > 16_384 { keys.par_sort_unstable() } else { keys.sort_unstable() }
            }
        };
        for particles in model.ranges() {
            let (first_cluster, first_column) = (sorted.clusters.len(), sorted.columns.len());
            let mut keys: Vec<u64> = particles.map(|particle| particle as u64).collect();
            let cuts = model.shape.sides((keys.len() as f64 / 4.0).cbrt());
            let [slabs, side, _] = cuts.map(|count| count.round().max(1.0) as usize);
            let per_column = 4 * keys.len().div_ceil(4 * slabs * side);
            sort(&mut keys, 0);
            keys.par_chunks_mut(per_column * side).with_min_len(1 + 1024 / (per_column * side)).for_each(|slab| {
                sort(slab, 1);
                slab.chunks_mut(per_column).for_each(|column| sort(column, 2));
            });
            for column in keys.chunks(per_column) {
                let start = sorted.clusters.len();
                let cluster = |four: &[u64]| Cluster {
                    members: [0, 1, 2, 3].map(|m| four[m.min(four.len() - 1)] as u32),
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
        }
    }

    /// Every pair. Each cluster takes those after it.
    pub fn all_pairs(&self, model: &Model, own: Range<usize>) -> Part {
        let mut list = NeighbourList {
            blocks: Vec::new(),
            neighbours: (0..self.clusters.len()).map(|c| (own.len() + c.saturating_sub(own.start)) as u32).collect(),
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
        let clusters = own.clone().chain(own.start..self.clusters.len()).map(|c| c as u32).collect();
        Part { clusters, own: own.len(), list }
    }
}
