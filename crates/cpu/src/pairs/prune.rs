//! A tighter list for the rest of a step. The pass for the virial sees every listed distance, and notes which lanes come
//! within a radius. The neighbours that have none are then dropped.

use super::list::{Block, ListEntry, NeighbourList};
use crate::simd::LANES;
use fearless_simd::prelude::*;
use fearless_simd::{mask32x16, u16x16, u32x16};

/// What a sweep notes.
pub struct Pruning<'a> {
    /// In units of L.
    pub radius: f64,
    /// For each of [`NeighbourList::neighbours`], zero unless a lane is within the radius.
    pub lanes: &'a mut [u16],
}

/// Which of sixteen neighbours are kept, and how many before them.
#[derive(Clone, Copy, Default)]
pub struct Kept {
    before: u32,
    bits: u16,
}

impl NeighbourList {
    /// Becomes `whole` less the neighbours with no `lanes`. Its entries must follow one another through its neighbours,
    /// which end with sixteen to spare. They are taken sixteen at a time, and what is stored beyond those kept is overwritten later.
    #[inline(always)]
    pub fn prune_from<S: Simd>(&mut self, simd: S, whole: &Self, lanes: &[u16], kept: &mut Vec<Kept>) {
        let listed = whole.neighbours.as_chunks::<LANES>().0;
        self.neighbours.resize(whole.neighbours.len(), 0);
        kept.resize(listed.len(), Kept::default());
        let (neighbours, kept, mut before) = (&mut self.neighbours[..], &mut kept[..], 0);
        for ((listed, lanes), kept) in listed.iter().zip(lanes.as_chunks::<LANES>().0).zip(&mut *kept) {
            let bits = !u16x16::from_slice(simd, lanes).simd_eq(0).to_bitmask() as u16;
            let near = u32x16::from_slice(simd, listed).compress(mask32x16::from_bitmask(simd, bits.into()));
            near.store_slice(&mut neighbours[before as usize..][..LANES]);
            *kept = Kept { before, bits };
            before += bits.count_ones();
        }
        self.clustered = whole.clustered;
        self.blocks.resize_with(whole.blocks.len(), || Block { pair: 0, entries: Vec::new() });
        let mut start = 0;
        for (block, of_whole) in self.blocks.iter_mut().zip(&whole.blocks) {
            block.pair = of_whole.pair;
            block.entries.resize(of_whole.entries.len(), ListEntry::default());
            for (entry, of_whole) in block.entries.iter_mut().zip(&of_whole.entries) {
                let place = of_whole.neighbours.end as usize;
                let Kept { before, bits } = kept[place / LANES];
                let end = before + (u32::from(bits) & ((1 << (place % LANES)) - 1)).count_ones();
                (*entry, start) = (ListEntry { neighbours: start..end, ..*of_whole }, end);
            }
        }
    }
}
