//! The pair pass of sixteen small replicas, one to a lane. A pilot has just one such pack, so its pairs are cut into
//! parts that threads share. The parts follow from the `System` and are added in order, so no sum depends on the threads.

use super::list::{Block, NeighbourList};
use super::pass::{Pass, SweepSums};
use crate::simd::Vector;
use isobar_core::batch::System;
use rayon::prelude::*;

/// The fewest pairs for which a thread gains more than it costs to wake.
const PAIRS_PER_PART: usize = 2800;
const MOST_PARTS: usize = 8;

/// Into how many lists the pairs of one pack are cut.
pub fn parts(system: &System) -> usize {
    let (n, is_shared) = (system.model.particles(), system.expected.is_some_and(|expected| expected.one_pack));
    if is_shared { 1 << (n * (n - 1) / 2 / PAIRS_PER_PART).clamp(1, MOST_PARTS).ilog2() } else { 1 }
}

/// Every pair once, in one list or several of like length.
pub fn lists(system: &System) -> Vec<NeighbourList> {
    let (whole, n) = (NeighbourList::all_pairs(&system.model), system.model.particles());
    let (pairs, count) = ((n * (n - 1) / 2).max(1), parts(system));
    let mut lists: Vec<_> = (0..count)
        .map(|_| NeighbourList { blocks: Vec::new(), neighbours: whole.neighbours.clone(), clustered: false })
        .collect();
    let mut before = 0;
    for Block { pair, entries } in whole.blocks {
        for entry in entries {
            let blocks = &mut lists[before * count / pairs].blocks;
            before += entry.neighbours.len();
            match blocks.last_mut().filter(|block| block.pair == pair) {
                Some(block) => block.entries.push(entry),
                None => blocks.push(Block { pair, entries: vec![entry] }),
            }
        }
    }
    lists
}

/// What one of several lists gave in the last pass.
#[derive(Clone)]
pub struct ListSums<V> {
    found: Vec<SweepSums<V>>,
    forces: Vec<[V; 3]>,
}

/// `forces` must be zero.
#[inline(always)]
pub fn sweep<V: Vector>(
    pass: &Pass<V>,
    lists: &[NeighbourList],
    parts: &mut Vec<ListSums<V>>,
    positions: &[[V::Fixed; 3]],
    forces: &mut [[V; 3]],
    found: &mut [SweepSums<V>],
) {
    let [first, later @ ..] = lists else { return };
    if later.is_empty() {
        return pass.sweep(first, positions, forces, found, None);
    }
    parts.resize_with(later.len(), || ListSums { found: found.to_vec(), forces: Vec::new() });
    let (rows, zero) = (forces.len(), [found[0].raw.count.constant(0.0); 3]);
    let take_part = |(part, list): (&mut ListSums<V>, &NeighbourList)| {
        part.forces.clear();
        part.forces.resize(rows, zero);
        pass.sweep(list, positions, &mut part.forces, &mut part.found, None);
    };
    rayon::join(
        || pass.sweep(first, positions, forces, found, None),
        || parts.par_iter_mut().zip(later).for_each(take_part),
    );
    for part in parts {
        for (sum, &force) in forces.as_flattened_mut().iter_mut().zip(part.forces.as_flattened()) {
            *sum += force;
        }
        for (found, more) in found.iter_mut().zip(&part.found) {
            found.raw.add(&more.raw);
            found.add_rest(more);
        }
    }
}
