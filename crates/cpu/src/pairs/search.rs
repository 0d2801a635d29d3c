//! Finds the clusters that are near each other, by their bounding boxes and then their particles.

use super::list::{Block, ListEntry, NeighbourList};
use super::sort::{Cluster, Part, Sorted};
use crate::simd::{LANES, Number, Single, Vector};
use fearless_simd::{Simd, SimdBase, SimdMask, mask32x16, u32x16};
use isobar_core::batch::ListReference;
use isobar_core::model::{BoxShape, Model};
use rayon::prelude::*;
use std::ops::Range;

/// The work that one thread takes at a time. Smaller parts share out better, but each must copy in its
/// neighbours and hand back their forces. So beyond eight parts, they grow to twice this.
const CLUSTERS_PER_PART: usize = 512;

#[derive(Clone, Copy)]
struct BoundingBox {
    low: [u32; 3],
    high: [u32; 3],
}

impl BoundingBox {
    #[inline(always)]
    fn of(words: &[[u32; 4]; 3]) -> Self {
        Self {
            low: words.map(|[a, b, c, d]| a.min(b).min(c.min(d))),
            high: words.map(|[a, b, c, d]| a.max(b).max(c.max(d))),
        }
    }

    #[inline(always)]
    fn around(all: &[Self]) -> Self {
        let mut bounds = Self { low: [u32::MAX; 3], high: [0; 3] };
        for other in all {
            for k in 0..3 {
                (bounds.low[k], bounds.high[k]) = (bounds.low[k].min(other.low[k]), bounds.high[k].max(other.high[k]));
            }
        }
        bounds
    }

    /// Half a side, rounded down, which the margin of the list's radius allows.
    #[inline(always)]
    fn half(&self, k: usize) -> u32 {
        (self.high[k] - self.low[k]) / 2
    }

    #[inline(always)]
    fn centre(&self, k: usize) -> u32 {
        self.low[k] + self.half(k)
    }
}

/// The neighbour list's range, in the positions' integer units.
struct Sphere<S: Simd> {
    radius2: Single<S>,
    /// The box's sides over L, unless it is a cube.
    ratios: Option<[Single<S>; 3]>,
}

impl<S: Simd> Sphere<S> {
    /// The lanes whose separation lies inside.
    #[inline(always)]
    fn holds(&self, [mut x, mut y, mut z]: [Single<S>; 3]) -> u16 {
        if let Some([a, b, c]) = self.ratios {
            (x, y, z) = (x * a, y * b, z * c);
        }
        Single::bits(z.mul_add(z, y.mul_add(y, x * x)).lt(self.radius2))
    }
}

/// Up to sixteen bounding boxes, of consecutive clusters or columns.
struct Boxes<S: Simd> {
    centre: [[u32x16<S>; 1]; 3],
    half: [Single<S>; 3],
    numbers: u32x16<S>,
    lanes: u16,
}

impl<S: Simd> Boxes<S> {
    /// Appends a range of `bounds` to `packed`, and says where.
    #[inline(always)]
    fn pack(simd: S, bounds: &[BoundingBox], range: Range<usize>, packed: &mut Vec<Self>) -> Range<usize> {
        let start = packed.len();
        for (bounds, first) in bounds[range.clone()].chunks(LANES).zip(range.step_by(LANES)) {
            let (mut centres, mut halves, mut boxes) = ([[0; LANES]; 3], [[0; LANES]; 3], Self::splat(simd, bounds[0]));
            for k in 0..3 {
                for (lane, bounds) in bounds.iter().enumerate() {
                    (centres[k][lane], halves[k][lane]) = (bounds.centre(k), bounds.half(k));
                }
                boxes.centre[k] = Single::from_words(simd, &centres[k]);
                boxes.half[k] = Single::centred(Single::from_words(simd, &halves[k]));
            }
            boxes.numbers = u32x16::from_fn(simd, |lane| lane as u32) + first as u32;
            boxes.lanes = u16::MAX >> (LANES - bounds.len());
            packed.push(boxes);
        }
        start..packed.len()
    }

    /// Appends the numbers of the boxes within the sphere around another to the first `count` of
    /// `found`, and returns their new count. It has no branch to mispredict.
    #[inline(always)]
    fn near(&self, other: &Self, sphere: &Sphere<S>, found: &mut [u32], count: usize) -> usize {
        let zero = sphere.radius2.constant(0.0);
        let mut gaps = [zero; 3];
        for (k, gap) in gaps.iter_mut().enumerate() {
            let apart = Single::separation(self.centre[k], other.centre[k]).abs();
            *gap = (apart - self.half[k] - other.half[k]).at_least(zero);
        }
        let lanes = sphere.holds(gaps) & self.lanes;
        self.numbers
            .compress(mask32x16::from_bitmask(zero.simd(), lanes.into()))
            .store_slice(&mut found[count..][..LANES]);
        count + lanes.count_ones() as usize
    }

    /// One box in every lane.
    #[inline(always)]
    fn splat(simd: S, bounds: BoundingBox) -> Self {
        let (mut centre, mut half) = ([[u32x16::splat(simd, 0)]; 3], [Single::splat(simd, 0.0); 3]);
        for k in 0..3 {
            centre[k] = [u32x16::splat(simd, bounds.centre(k))];
            half[k] = Single::centred([u32x16::splat(simd, bounds.half(k))]);
        }
        Self { centre, half, numbers: u32x16::splat(simd, 0), lanes: 0 }
    }
}

struct Search<'a, S: Simd> {
    sorted: &'a Sorted,
    words: Vec<[[u32; 4]; 3]>,
    cluster_bounds: Vec<BoundingBox>,
    column_bounds: Vec<BoundingBox>,
    boxes: Vec<Boxes<S>>,
    /// Which of those hold each column's clusters, and each species' columns.
    in_column: Vec<Range<usize>>,
    in_species: Vec<Range<usize>>,
    sphere: Sphere<S>,
    /// Whether the box is so wide that only minimum images are in range while the list lasts.
    one_image: bool,
}

impl<'a, S: Simd> Search<'a, S> {
    #[inline(always)]
    fn new(simd: S, sorted: &'a Sorted, reference: &ListReference, shape: BoxShape) -> Self {
        let of_cluster = |cluster: &Cluster| {
            let mut words = [[0; 4]; 3];
            for (member, &particle) in cluster.members.iter().enumerate() {
                [words[0][member], words[1][member], words[2][member]] = reference.positions[particle as usize];
            }
            (words, BoundingBox::of(&words))
        };
        let (mut words, mut cluster_bounds, columns) = (Vec::new(), Vec::new(), sorted.columns.len());
        let clusters = sorted.clusters.par_iter().with_min_len(4 * CLUSTERS_PER_PART);
        clusters.map(of_cluster).unzip_into_vecs(&mut words, &mut cluster_bounds);
        let mut column_bounds = Vec::with_capacity(columns);
        let (mut in_column, mut in_species) = (Vec::with_capacity(columns), Vec::new());
        let mut boxes = Vec::with_capacity((words.len() + columns) / LANES + columns + sorted.species.len());
        for clusters in &sorted.columns {
            column_bounds.push(BoundingBox::around(&cluster_bounds[clusters.clone()]));
            in_column.push(Boxes::pack(simd, &cluster_bounds, clusters.clone(), &mut boxes));
        }
        for columns in &sorted.species_columns {
            in_species.push(Boxes::pack(simd, &column_bounds, columns.clone(), &mut boxes));
        }
        Self {
            sorted,
            words,
            boxes,
            in_column,
            in_species,
            cluster_bounds,
            column_bounds,
            one_image: 2.01 * reference.radius < shape.shortest(),
            sphere: Sphere {
                radius2: Single::splat(simd, (reference.radius * Single::<S>::BOX).powi(2)),
                ratios: (shape != BoxShape::CUBE).then(|| shape.ratios().map(|ratio| Single::splat(simd, ratio))),
            },
        }
    }

    /// The columns of species `b` that a column of species `a` must search. Within a species a
    /// column takes the half that follows it round the box, which keeps the parts alike in size.
    #[inline(always)]
    fn columns_near(&self, column: usize, a: usize, b: usize, found: &mut Vec<u32>) {
        found.resize(LANES * self.in_species[b].len(), 0);
        let (bounds, mut near) = (Boxes::splat(self.sphere.radius2.simd(), self.column_bounds[column]), 0);
        for boxes in &self.boxes[self.in_species[b].clone()] {
            near = boxes.near(&bounds, &self.sphere, found, near);
        }
        found.truncate(near);
        let count = self.sorted.species_columns[a].len();
        found.retain(|&other| {
            let ahead = 2 * (other as usize + if (other as usize) < column { count } else { 0 }).wrapping_sub(column);
            a != b || ahead < count || (ahead == count && column < other as usize)
        });
    }

    /// Copies to the front of `near` the candidates that have a particle within the list's radius of one of cluster i's,
    /// less those in `skipped`, and counts them.
    #[inline(always)]
    fn prune(&self, i: usize, skipped: Range<usize>, candidates: &[u32], near: &mut [u32]) -> usize {
        let simd = self.sphere.radius2.simd();
        let [x, y, z] = &self.words[i];
        let own = [Single::tile(simd, x), Single::tile(simd, y), Single::tile(simd, z)];
        let own = [Single::transpose_fixed(own[0]), Single::transpose_fixed(own[1]), Single::transpose_fixed(own[2])];
        let mut kept = 0;
        for &j in candidates {
            let mut d = [self.sphere.radius2; 3];
            for k in 0..3 {
                d[k] = Single::separation(own[k], Single::tile(simd, &self.words[j as usize][k]));
            }
            near[kept] = j;
            kept +=
                usize::from((self.sphere.holds(d) != 0) & ((j as usize).wrapping_sub(skipped.start) >= skipped.len()));
        }
        kept
    }

    #[inline(always)]
    fn part(&self, model: &Model, own: Range<usize>) -> Part {
        let sorted = self.sorted;
        let mut list =
            NeighbourList { blocks: Vec::new(), neighbours: Vec::with_capacity(16 * own.len()), clustered: true };
        let (mut columns, mut nearby, mut candidates, mut near) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (pair, (a, b)) in model.species_pairs().enumerate() {
            let (mut entries, last) = (Vec::new(), sorted.species[b].end - 1);
            for column in sorted.species_columns[a].clone() {
                let clusters = &sorted.columns[column];
                let i_range = own.start.max(clusters.start)..own.end.min(clusters.end);
                if i_range.is_empty() {
                    continue;
                }
                entries.reserve(own.end.min(sorted.species[a].end) - i_range.start);
                self.columns_near(column, a, b, &mut columns);
                nearby.clear();
                for &other in &columns {
                    nearby.extend(&self.boxes[self.in_column[other as usize].clone()]);
                }
                near.resize(LANES * nearby.len(), 0);
                candidates.resize(near.len(), 0);
                for i in i_range {
                    let (bounds, mut count) = (Boxes::splat(self.sphere.radius2.simd(), self.cluster_bounds[i]), 0);
                    for boxes in &nearby {
                        count = boxes.near(&bounds, &self.sphere, &mut candidates, count);
                    }
                    // In its own column, a cluster takes those after it.
                    count = self.prune(i, clusters.start..i + 1, &candidates[..count], &mut near);
                    let short = if sorted.clusters[last].size < 4 {
                        near[..count].iter().position(|&j| j as usize == last)
                    } else {
                        None
                    };
                    if let Some(place) = short {
                        count -= 1;
                        near.swap(place, count);
                    }
                    let start = list.neighbours.len() as u32;
                    list.neighbours.extend_from_slice(&near[..count]);
                    let lanes = sorted.clusters[i].lanes_as_i();
                    entries.push(ListEntry {
                        i: (i - own.start) as u32,
                        neighbours: start..list.neighbours.len() as u32,
                        lanes,
                        own_lanes: if a == b && self.one_image { sorted.clusters[i].lanes_with_itself() } else { 0 },
                    });
                    for j in [(a == b && !self.one_image).then_some(i), short.map(|_| last)].into_iter().flatten() {
                        entries.push(sorted.masked_entry(&own, i, j, list.neighbours.len() as u32));
                        list.neighbours.push(j as u32);
                    }
                }
            }
            list.blocks.push(Block { pair, entries });
        }
        // The part's own clusters have the first slots, and each other neighbour gets one.
        let mut clusters: Vec<u32> = own.clone().map(|cluster| cluster as u32).collect();
        if own.len() < sorted.clusters.len() {
            let mut slots = vec![u32::MAX; sorted.clusters.len()];
            slots[own].iter_mut().zip(0..).for_each(|(slot, number)| *slot = number);
            for j in &mut list.neighbours {
                let slot = &mut slots[*j as usize];
                if *slot == u32::MAX {
                    *slot = clusters.len() as u32;
                    clusters.push(*j);
                }
                *j = *slot;
            }
        }
        // The pruning reads whole vectors.
        list.neighbours.extend([0; LANES]);
        Part { clusters, list }
    }
}

/// The clusters and their pairs within the list's radius; all pairs if it has no positions.
pub fn build<S: Simd>(simd: S, model: &Model, reference: &ListReference) -> (Vec<Cluster>, Vec<Part>) {
    let sorted = Sorted::new(model, &reference.positions);
    let count = sorted.clusters.len();
    let parts = if reference.positions.is_empty() {
        // Cluster c has count − c partners, so equal work ends at 1 − √(1 − k/parts).
        let parts = count.div_ceil(CLUSTERS_PER_PART / 4).min(64);
        let edge = |k: usize| (count as f64 * (1.0 - (1.0 - k as f64 / parts as f64).sqrt())).round() as usize;
        (0..parts).into_par_iter().map(|k| sorted.all_pairs(model, edge(k)..edge(k + 1))).collect()
    } else {
        let search = simd.vectorize(
            #[inline(always)]
            || Search::new(simd, &sorted, reference, model.shape),
        );
        let parts = count.div_ceil(CLUSTERS_PER_PART).min(8).max(count.div_ceil(2 * CLUSTERS_PER_PART));
        let part = |k: usize| {
            simd.vectorize(
                #[inline(always)]
                || search.part(model, count * k / parts..count * (k + 1) / parts),
            )
        };
        (0..parts).into_par_iter().with_max_len(1).map(part).collect()
    };
    (sorted.clusters, parts)
}
