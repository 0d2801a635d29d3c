//! A tighter list for the rest of a step. The pass for the virial sees every listed distance, and notes which lanes come
//! within a radius. The neighbours that have none are then dropped.

use super::list::{Block, NeighbourList};
use crate::simd::LANES;
use fearless_simd::prelude::*;
use fearless_simd::{mask32x16, u16x16, u32x16};

/// What a sweep notes.
pub struct Pruning<'a> {
    /// In units of L.
    pub radius: f64,
    /// For each of [`NeighbourList::neighbours`], the lanes within the radius.
    pub lanes: &'a mut [u16],
}

impl NeighbourList {
    /// Becomes `whole` less the neighbours with no `lanes`, which both end with sixteen to spare. Each entry's stay at the
    /// beginning of its range. They are taken sixteen at a time, and what is stored beyond them is overwritten later.
    #[inline(always)]
    pub fn prune_from<S: Simd>(&mut self, simd: S, whole: &Self, lanes: &[u16]) {
        self.blocks.resize_with(whole.blocks.len(), || Block { pair: 0, entries: Vec::new() });
        self.neighbours.resize(whole.neighbours.len(), 0);
        self.clustered = whole.clustered;
        let (listed, kept, lanes) = (&whole.neighbours[..], &mut self.neighbours[..], &lanes[..whole.neighbours.len()]);
        for (block, of_whole) in self.blocks.iter_mut().zip(&whole.blocks) {
            block.pair = of_whole.pair;
            block.entries.clone_from(&of_whole.entries);
            for entry in &mut block.entries {
                let (mut next, last) = (entry.neighbours.start as usize, entry.neighbours.end as usize);
                let mut end = next;
                while next < last {
                    let far = u16x16::from_slice(simd, &lanes[next..next + LANES]).simd_eq(0).to_bitmask();
                    let near = !far & ((1 << (last - next).min(LANES)) - 1);
                    let found = u32x16::from_slice(simd, &listed[next..next + LANES]);
                    found.compress(mask32x16::from_bitmask(simd, near)).store_slice(&mut kept[end..end + LANES]);
                    (next, end) = (next + LANES, end + near.count_ones() as usize);
                }
                entry.neighbours.end = end as u32;
            }
        }
    }
}
