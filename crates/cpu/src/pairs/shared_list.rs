//! One neighbour list for sixteen crystals, a replica to a lane. Two particles can be in range only if their sites are, give or
//! take the farthest that each is from its site in any lane. So a wide list of candidates is kept for long, and each pass
//! picks from it by the displacements of the moment.
//!
//! The pairs that are left out would add exactly zero, and the others keep their order. So no digit depends on the other
//! lanes, and a checkpoint need not hold the list. Particles that hop, or a crystal that melts, only make it longer.

use super::list::{Block, ListEntry, NeighbourList};
use crate::simd::{LANES, Vector};
use isobar_core::model::Model;
use std::ops::Range;

/// A particle may go so many times as far as the mean, or as it has itself, before the candidates are found again. The first
/// is six standard deviations of a vibration.
const OVER_MEAN: f32 = 2.15;
const OVER_OWN: f32 = 1.5;
/// The same of the cutoff over L, which changes with the box. The second leaves a margin for rounding.
const OVER_CUTOFF: f32 = 1.03;
const ROUNDING: f32 = 1.0001;

/// One particle's candidates of one species.
struct Run {
    /// See [`Block::pair`].
    pair: usize,
    i: u32,
    candidates: Range<usize>,
}

/// All lengths are in units of L.
pub struct SharedList<V: Vector> {
    /// The first replica's sites: in every lane, and sixteen to a vector.
    sites: Vec<[V::Fixed; 3]>,
    packed_sites: Vec<[V::Fixed; 3]>,
    /// For each particle: its largest displacement now, and the one that the candidates allow for.
    displacements: Vec<f32>,
    allowances: Vec<f32>,
    cutoff: f32,
    runs: Vec<Run>,
    /// Each with the distance between the two sites.
    candidates: Vec<(u32, f32)>,
    /// Threads take one each. They part the particles i by their numbers.
    pub lists: Vec<NeighbourList>,
}

#[inline(always)]
fn distance<V: Vector>(a: &[V::Fixed; 3], b: &[V::Fixed; 3], ratios: [f64; 3]) -> V {
    let x = V::separation(a[0], b[0]) * (ratios[0] / V::BOX);
    let y = V::separation(a[1], b[1]) * (ratios[1] / V::BOX);
    let z = V::separation(a[2], b[2]) * (ratios[2] / V::BOX);
    x.mul_add(x, y.mul_add(y, z * z)).sqrt()
}

impl<V: Vector> SharedList<V> {
    pub fn new(simd: V::Simd, sites: &[[V::Fixed; 3]], parts: usize) -> Self {
        let vector = |particle: &dyn Fn(usize) -> usize| {
            let words =
                |k: usize| std::array::from_fn(|lane| V::word_at(&sites[particle(lane).min(sites.len() - 1)][k], 0));
            [0, 1, 2].map(|k| V::from_words(simd, &words(k)))
        };
        Self {
            sites: (0..sites.len()).map(|i| vector(&|_| i)).collect(),
            packed_sites: (0..sites.len()).step_by(LANES).map(|first| vector(&|lane| first + lane)).collect(),
            displacements: vec![0.0; sites.len()],
            allowances: vec![-1.0; sites.len()],
            cutoff: 0.0,
            runs: Vec::new(),
            candidates: Vec::new(),
            lists: (0..parts).map(|_| NeighbourList::default()).collect(),
        }
    }

    #[inline(always)]
    fn find_candidates(&mut self, simd: V::Simd, model: &Model, cutoff: f32) {
        let usual = OVER_MEAN * self.displacements.iter().sum::<f32>() / self.sites.len() as f32;
        self.allowances = self.displacements.iter().map(|own| usual.max(OVER_OWN * own)).collect();
        let packed = |chunk: &[f32]| V::from_fn(simd, |lane| chunk.get(lane).map_or(0.0, |&one| one.into()));
        let (allowances, ranges): (Vec<V>, _) = (self.allowances.chunks(LANES).map(packed).collect(), model.ranges());
        self.cutoff = OVER_CUTOFF * cutoff;
        self.runs.clear();
        self.candidates.clear();
        for (pair, (a, b)) in model.species_pairs().enumerate() {
            for i in ranges[a].clone() {
                let (start, others) = (self.candidates.len(), ranges[b].start.max(i + 1)..ranges[b].end);
                let reach = V::splat(simd, f64::from(ROUNDING * (self.cutoff + self.allowances[i])));
                for (chunk, &allowance) in
                    allowances.iter().enumerate().take(others.end.div_ceil(LANES)).skip(others.start / LANES)
                {
                    let apart: V = distance(&self.sites[i], &self.packed_sites[chunk], model.shape.ratios());
                    let mut near = V::bits(apart.lt(reach + allowance));
                    while near != 0 {
                        let lane = near.trailing_zeros() as usize;
                        if others.contains(&(chunk * LANES + lane)) {
                            self.candidates.push(((chunk * LANES + lane) as u32, apart.real_at(lane).into() as f32));
                        }
                        near &= near - 1;
                    }
                }
                self.runs.push(Run { pair, i: i as u32, candidates: start..self.candidates.len() });
            }
        }
    }

    /// Lists every pair that is within `scaled_cutoff` in a lane that is `alive`.
    #[inline(always)]
    pub fn update(
        &mut self,
        simd: V::Simd,
        model: &Model,
        positions: &[[V::Fixed; 3]],
        alive: V::Mask,
        scaled_cutoff: f64,
    ) {
        let (cutoff, mut is_outdated) = (ROUNDING * scaled_cutoff as f32, false);
        for (k, (position, site)) in positions.iter().zip(&self.sites).enumerate() {
            self.displacements[k] = distance::<V>(position, site, model.shape.ratios()).masked(alive).largest() as f32;
            is_outdated |= self.displacements[k] > self.allowances[k];
        }
        if is_outdated || cutoff > self.cutoff {
            self.find_candidates(simd, model, cutoff);
        }
        let parts = self.lists.len();
        self.lists.iter_mut().for_each(|list| list.blocks.clear());
        for Run { pair, i, candidates } in &self.runs {
            let list = &mut self.lists[*i as usize * parts / positions.len()];
            let start = list.blocks.last().and_then(|block| block.entries.last()).map_or(0, |last| last.neighbours.end);
            if list.neighbours.len() < start as usize + candidates.len() {
                list.neighbours.resize(2 * (start as usize + candidates.len()), 0);
            }
            let (reach, mut end) = (cutoff + self.displacements[*i as usize], start);
            for &(j, apart) in &self.candidates[candidates.clone()] {
                list.neighbours[end as usize] = j;
                end += u32::from(apart - self.displacements[j as usize] < reach);
            }
            let entry = ListEntry { i: *i, neighbours: start..end, lanes: u16::MAX, own_lanes: 0 };
            match list.blocks.last_mut().filter(|block| block.pair == *pair) {
                _ if end == start => {}
                Some(block) => block.entries.push(entry),
                None => list.blocks.push(Block { pair: *pair, entries: vec![entry] }),
            }
        }
    }
}
