//! Which vectors of positions meet which.

use crate::model::Model;
use std::ops::Range;

/// One vector of positions against several others.
pub struct Row {
    pub first: u32,
    /// A range of [`PairList::seconds`].
    pub seconds: Range<u32>,
    /// The lanes that hold a pair to be counted.
    pub lanes: u16,
}

/// The rows that belong to one pair of species.
pub struct Block {
    /// The place of the pair in [`Model::species_pairs`].
    pub pair: usize,
    pub rows: Vec<Row>,
}

#[derive(Default)]
pub struct PairList {
    pub blocks: Vec<Block>,
    pub seconds: Vec<u32>,
}

/// Vectors whose positions and forces fit the first-level cache together.
const TILE: u32 = 64;

/// Rows for every first against every later second, tile by tile. `seconds(first)` is a range of
/// [`PairList::seconds`].
pub fn tiled_rows(firsts: Range<u32>, all: Range<u32>, seconds: impl Fn(u32) -> (u32, u16)) -> Vec<Row> {
    let mut rows = Vec::new();
    // Short rows cost more than a few misses, and a long list of rows more than many.
    let tile = if all.len() as u32 <= 2 * TILE { 2 * TILE } else { TILE.max(all.len() as u32 / 16) };
    for start in all.clone().step_by(tile as usize) {
        for first in firsts.clone() {
            let (least, lanes) = seconds(first);
            let seconds = start.max(least)..all.end.min(start + tile);
            if !seconds.is_empty() {
                rows.push(Row { first, seconds, lanes });
            }
        }
    }
    rows
}

impl PairList {
    /// Every pair once, for a replica in each lane.
    pub fn all_pairs(model: &Model) -> Self {
        let ranges: Vec<_> = model.ranges().into_iter().map(|range| range.start as u32..range.end as u32).collect();
        let block = |(pair, (a, b)): (usize, (usize, usize))| Block {
            pair,
            rows: tiled_rows(ranges[a].clone(), ranges[b].clone(), |first| (first + 1, u16::MAX)),
        };
        Self {
            blocks: model.species_pairs().enumerate().map(block).collect(),
            seconds: (0..model.particles() as u32).collect(),
        }
    }
}
