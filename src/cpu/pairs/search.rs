//! Finds the clusters that are near each other, by their bounding boxes and then their particles.

use super::list::{Block, ListEntry, NeighbourList};
use super::sort::{Cluster, Part, Sorted};
use crate::batch::ListReference;
use crate::model::{BoxShape, Model};
use crate::simd::{LANES, Number, Single, Vector};
use fearless_simd::{Simd, SimdBase, SimdMask, mask32x16, u32x16};
use rayon::prelude::*;
use std::ops::Range;

/// The work that one thread takes at a time. Smaller parts share out better, but each must copy in its
/// neighbours and hand back their forces.
const CLUSTERS_PER_PART: usize = 512;

/// A bounding box, as its centre and half its sides.
#[derive(Clone, Copy, Default)]
struct Bounds {
    centre: [u32; 3],
    half: [u32; 3],
}

impl Bounds {
    fn of(points: impl Iterator<Item = [u32; 3]>) -> Self {
        let (mut low, mut high) = ([u32::MAX; 3], [0; 3]);
        for point in points {
            for k in 0..3 {
                (low[k], high[k]) = (low[k].min(point[k]), high[k].max(point[k]));
            }
        }
        let half = [0, 1, 2].map(|k| (high[k] - low[k]) / 2);
        Self { centre: [0, 1, 2].map(|k| low[k] + half[k]), half }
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
    fn pack(simd: S, bounds: &[Bounds], range: Range<usize>) -> Vec<Self> {
        let pack = |i: usize| {
            let count = LANES.min(range.end - i);
            let at = |lane: usize| &bounds[i + lane.min(count - 1)];
            Self {
                centre: [0, 1, 2].map(|k| Single::from_words(simd, &std::array::from_fn(|lane| at(lane).centre[k]))),
                half: [0, 1, 2].map(|k| Single::from_fn(simd, |lane| f64::from(at(lane).half[k]))),
                numbers: u32x16::from_fn(simd, |lane| (i + lane) as u32),
                lanes: u16::MAX >> (LANES - count),
            }
        };
        range.clone().step_by(LANES).map(pack).collect()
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
    fn splat(simd: S, Bounds { centre: [x, y, z], half }: Bounds) -> Self {
        let half = [
            Single::splat(simd, half[0].into()),
            Single::splat(simd, half[1].into()),
            Single::splat(simd, half[2].into()),
        ];
        let centre = [[u32x16::splat(simd, x)], [u32x16::splat(simd, y)], [u32x16::splat(simd, z)]];
        Self { centre, half, numbers: u32x16::splat(simd, 0), lanes: 0 }
    }
}

struct Search<'a, S: Simd> {
    sorted: &'a Sorted,
    words: Vec<[[u32; 4]; 3]>,
    cluster_bounds: Vec<Bounds>,
    column_bounds: Vec<Bounds>,
    /// The boxes of each column's clusters, and of each species' columns.
    in_column: Vec<Vec<Boxes<S>>>,
    in_species: Vec<Vec<Boxes<S>>>,
    sphere: Sphere<S>,
}

impl<'a, S: Simd> Search<'a, S> {
    fn new(simd: S, sorted: &'a Sorted, reference: &ListReference, shape: BoxShape) -> Self {
        let points = |cluster: &Cluster| cluster.members.map(|particle| reference.positions[particle as usize]);
        let cluster_bounds: Vec<_> =
            sorted.clusters.iter().map(|cluster| Bounds::of(points(cluster).into_iter())).collect();
        let column = |clusters: &Range<usize>| Bounds::of(sorted.clusters[clusters.clone()].iter().flat_map(points));
        let column_bounds: Vec<_> = sorted.columns.iter().map(column).collect();
        Self {
            sorted,
            words: sorted
                .clusters
                .iter()
                .map(|cluster| [0, 1, 2].map(|k| points(cluster).map(|point| point[k])))
                .collect(),
            in_column: sorted.columns.iter().map(|range| Boxes::pack(simd, &cluster_bounds, range.clone())).collect(),
            in_species: sorted
                .species_columns
                .iter()
                .map(|range| Boxes::pack(simd, &column_bounds, range.clone()))
                .collect(),
            cluster_bounds,
            column_bounds,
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
        for boxes in &self.in_species[b] {
            near = boxes.near(&bounds, &self.sphere, found, near);
        }
        found.truncate(near);
        let count = self.sorted.species_columns[a].len();
        found.retain(|&other| {
            let ahead = 2 * ((other as usize + count - column) % count);
            a != b || ahead < count || (ahead == count && column < other as usize)
        });
    }

    /// Moves to the front the candidates that have a particle within the list's radius of one of cluster i's,
    /// less those in `skipped`, and counts them.
    #[inline(always)]
    fn prune(&self, i: usize, skipped: Range<usize>, candidates: &mut [u32]) -> usize {
        let simd = self.sphere.radius2.simd();
        let [x, y, z] = &self.words[i];
        let own = [Single::spread(simd, x), Single::spread(simd, y), Single::spread(simd, z)];
        let mut kept = 0;
        for index in 0..candidates.len() {
            let j = candidates[index];
            let mut d = [self.sphere.radius2; 3];
            for k in 0..3 {
                d[k] = Single::separation(own[k], Single::tile(simd, &self.words[j as usize][k]));
            }
            candidates[kept] = j;
            kept +=
                usize::from((self.sphere.holds(d) != 0) & ((j as usize).wrapping_sub(skipped.start) >= skipped.len()));
        }
        kept
    }

    #[inline(always)]
    fn part(&self, model: &Model, own: Range<usize>) -> Part {
        let sorted = self.sorted;
        let (mut list, mut columns, mut near) = (NeighbourList::default(), Vec::new(), Vec::new());
        for (pair, (a, b)) in model.species_pairs().enumerate() {
            let (mut entries, last) = (Vec::new(), sorted.species[b].end - 1);
            for column in sorted.species_columns[a].clone() {
                let clusters = &sorted.columns[column];
                let i_range = own.start.max(clusters.start)..own.end.min(clusters.end);
                if i_range.is_empty() {
                    continue;
                }
                self.columns_near(column, a, b, &mut columns);
                let nearby: Vec<_> = columns.iter().flat_map(|&other| &self.in_column[other as usize]).collect();
                near.resize(LANES * nearby.len(), 0);
                for i in i_range {
                    let (bounds, mut count) = (Boxes::splat(self.sphere.radius2.simd(), self.cluster_bounds[i]), 0);
                    for boxes in &nearby {
                        count = boxes.near(&bounds, &self.sphere, &mut near, count);
                    }
                    // In its own column, a cluster takes those after it.
                    count = self.prune(i, clusters.start..i + 1, &mut near[..count]);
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
                    });
                    for j in [(a == b).then_some(i), short.map(|_| last)].into_iter().flatten() {
                        entries.push(sorted.masked_entry(&own, i, j, list.neighbours.len() as u32));
                        list.neighbours.push(j as u32);
                    }
                }
            }
            list.blocks.push(Block { pair, entries });
        }
        // Give each neighbouring cluster a slot.
        let mut clusters: Vec<u32> = own.clone().map(|cluster| cluster as u32).collect();
        let mut slots = vec![0; sorted.clusters.len()];
        for j in &mut list.neighbours {
            let slot = &mut slots[*j as usize];
            if *slot == 0 {
                *slot = clusters.len() as u32;
                clusters.push(*j);
            }
            *j = *slot;
        }
        Part { clusters, own: own.len(), list }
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
        let (search, parts) = (Search::new(simd, &sorted, reference, model.shape), count.div_ceil(CLUSTERS_PER_PART));
        let part = |k: usize| {
            simd.vectorize(
                #[inline(always)]
                || search.part(model, count * k / parts..count * (k + 1) / parts),
            )
        };
        (0..parts).into_par_iter().map(part).collect()
    };
    (sorted.clusters, parts)
}
