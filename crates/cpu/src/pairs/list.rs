//! The neighbour list: for each vector of particles i, the vectors of particles j.

use isobar_core::model::Model;
use std::ops::Range;

/// One vector i against several vectors j. All are indices of vectors of positions.
#[derive(Clone, Default)]
pub struct ListEntry {
    pub i: u32,
    /// A range of [`NeighbourList::neighbours`].
    pub neighbours: Range<u32>,
    /// The lanes that hold a pair to be counted.
    pub lanes: u16,
    /// The same for a cluster against itself, which spares it an entry of its own. It takes only the minimum image.
    pub own_lanes: u16,
}

/// The entries that belong to one pair of species.
pub struct Block {
    /// The place of the pair in [`Model::species_pairs`].
    pub pair: usize,
    pub entries: Vec<ListEntry>,
}

#[derive(Default)]
pub struct NeighbourList {
    pub blocks: Vec<Block>,
    pub neighbours: Vec<u32>,
    /// Whether its vectors are clusters, and not one particle of sixteen replicas.
    pub clustered: bool,
}

/// Vectors whose positions and forces fit the first-level cache together.
const TILE: u32 = 64;

/// Entries for every i against every later j in `all`, tile by tile. `neighbours(i)` gives the first j
/// that i may take, and the lanes that count.
pub fn tiled_entries(i_range: Range<u32>, all: Range<u32>, neighbours: impl Fn(u32) -> (u32, u16)) -> Vec<ListEntry> {
    let mut entries = Vec::new();
    // Short entries cost more than a few misses, and a long list of entries more than many.
    let tile = if all.len() as u32 <= 2 * TILE { 2 * TILE } else { TILE.max(all.len() as u32 / 16) };
    for start in all.clone().step_by(tile as usize) {
        for i in i_range.clone() {
            let (least, lanes) = neighbours(i);
            let neighbours = start.max(least)..all.end.min(start + tile);
            if !neighbours.is_empty() {
                entries.push(ListEntry { i, neighbours, lanes, own_lanes: 0 });
            }
        }
    }
    entries
}

impl NeighbourList {
    /// Every pair once, for a replica in each lane.
    pub fn all_pairs(model: &Model) -> Self {
        let ranges: Vec<_> = model.ranges().into_iter().map(|range| range.start as u32..range.end as u32).collect();
        let block = |(pair, (a, b)): (usize, (usize, usize))| Block {
            pair,
            entries: tiled_entries(ranges[a].clone(), ranges[b].clone(), |i| (i + 1, u16::MAX)),
        };
        Self {
            blocks: model.species_pairs().enumerate().map(block).collect(),
            neighbours: (0..model.particles() as u32).collect(),
            clustered: false,
        }
    }
}
