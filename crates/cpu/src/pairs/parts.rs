//! One thread's work on a part of a large replica: it copies the part's clusters into tiles, sweeps them, and folds their forces.

use super::list::NeighbourList;
use super::pass::{Pass, SweepSums};
use super::prune::{Kept, Pruning};
use super::sort::Part;
use crate::simd::Vector;

/// Which list a pass takes. The virial's, in the middle of a step, sees every distance, so it can leave a
/// tighter list for the rest of the step. The pairs that it drops would add exactly zero.
#[derive(Clone, Copy)]
pub enum WhichList {
    Whole,
    /// The whole list, which is pruned on the way to this radius over L.
    WholeAndPrune(f64),
    Pruned,
}

/// What one part gave in the last pass.
pub struct PartSums<V: Vector> {
    pub found: Vec<SweepSums<V>>,
    /// For each of [`Part::clusters`].
    forces: Vec<[[V::Real; 4]; 3]>,
    pruned: NeighbourList,
}

impl<V: Vector> PartSums<V> {
    pub fn new(simd: V::Simd, species_pairs: usize) -> Self {
        Self { found: vec![SweepSums::new(simd); species_pairs], forces: Vec::new(), pruned: NeighbourList::default() }
    }

    /// Adds its forces to the rows from `first` on.
    #[inline(always)]
    pub fn add_forces(&self, part: &Part, first: usize, rows: &mut [[V; 3]]) {
        for (force, &cluster) in self.forces.iter().zip(&part.clusters) {
            let Some(row) = rows.get_mut((cluster as usize / 4).wrapping_sub(first)) else { continue };
            for k in 0..3 {
                let place = row[k].four_mut(cluster as usize % 4);
                let mut sum = *place;
                sum.iter_mut().zip(force[k]).for_each(|(sum, force)| *sum += force);
                *place = sum;
            }
        }
    }
}

#[inline(always)]
pub fn scale<V: Vector>(forces: &mut [[V; 3]], unit: V) {
    for force in forces.as_flattened_mut() {
        *force = *force * unit;
    }
}

/// One thread's copy of the part that it works on.
pub struct Scratch<V: Vector> {
    simd: V::Simd,
    positions: Vec<[V::Fixed; 3]>,
    /// Zero between sweeps.
    forces: Vec<[V; 3]>,
    slopes: Vec<V>,
    near_lanes: Vec<u16>,
    kept: Vec<Kept>,
}

impl<V: Vector> Scratch<V> {
    pub fn new(simd: V::Simd) -> Self {
        Self {
            simd,
            positions: Vec::new(),
            forces: Vec::new(),
            slopes: Vec::new(),
            near_lanes: Vec::new(),
            kept: Vec::new(),
        }
    }

    /// Leaves the part's forces in `sums`.
    #[inline(always)]
    pub fn take_part(
        &mut self,
        pass: &Pass<V>,
        which_list: WhichList,
        part: &Part,
        rows: &[[V::Fixed; 3]],
        sums: &mut PartSums<V>,
    ) {
        let (simd, slots) = (self.simd, part.clusters.len());
        self.make_room(slots, &rows[0]);
        for (tiles, &cluster) in self.positions.iter_mut().zip(&part.clusters) {
            *tiles = tiles_of::<V>(simd, &rows[cluster as usize / 4], cluster as usize % 4);
        }
        self.sweep(pass, which_list, part, sums);
        if pass.goal.fills_rows() {
            sums.forces.resize(slots, Default::default());
            for (folded, tiles) in sums.forces.iter_mut().zip(&mut self.forces) {
                *folded = take_folded(tiles);
            }
        }
    }

    /// The same for a part that is the whole replica, in the order of its rows. Its `forces` can go straight there.
    #[inline(always)]
    pub fn take_whole(
        &mut self,
        pass: &Pass<V>,
        which_list: WhichList,
        part: &Part,
        (rows, forces): (&[[V::Fixed; 3]], &mut [[V; 3]]),
        sums: &mut PartSums<V>,
    ) {
        let simd = self.simd;
        self.make_room(4 * rows.len(), &rows[0]);
        for (four, row) in self.positions.as_chunks_mut::<4>().0.iter_mut().zip(rows) {
            for (which, tiles) in four.iter_mut().enumerate() {
                *tiles = tiles_of::<V>(simd, row, which);
            }
        }
        self.sweep(pass, which_list, part, sums);
        for (row, four) in forces.iter_mut().zip(self.forces.as_chunks_mut::<4>().0) {
            for (which, tiles) in four.iter_mut().enumerate() {
                let [x, y, z] = take_folded(tiles);
                (*row[0].four_mut(which), *row[1].four_mut(which), *row[2].four_mut(which)) = (x, y, z);
            }
        }
    }

    #[inline(always)]
    fn make_room(&mut self, slots: usize, any: &[V::Fixed; 3]) {
        if self.positions.len() < slots {
            self.positions.resize(slots, *any);
            self.forces.resize(slots, [V::splat(self.simd, 0.0); 3]);
        }
    }

    #[inline(always)]
    fn sweep(
        &mut self,
        pass: &Pass<V>,
        which_list: WhichList,
        part: &Part,
        PartSums { found, pruned, .. }: &mut PartSums<V>,
    ) {
        let Self { simd, positions, forces, slopes, near_lanes: lanes, kept } = self;
        slopes.clear();
        for &cluster in if pass.slopes.is_empty() { &[][..] } else { &part.clusters } {
            let (row, first) = (pass.slopes[cluster as usize / 4].reals(), cluster as usize % 4 * 4);
            slopes.push(V::from_reals(*simd, &std::array::from_fn(|lane| row[first + lane % 4])));
        }
        let pass = Pass { slopes, ..*pass };
        match which_list {
            WhichList::Whole => pass.sweep(&part.list, positions, forces, found, None),
            WhichList::Pruned => pass.sweep(pruned, positions, forces, found, None),
            WhichList::WholeAndPrune(radius) => {
                lanes.resize(part.list.neighbours.len().max(lanes.len()), 0);
                pass.sweep(&part.list, positions, forces, found, Some(Pruning { radius, lanes }));
                pruned.prune_from(*simd, &part.list, lanes, kept);
            }
        }
    }
}

#[inline(always)]
fn tiles_of<V: Vector>(simd: V::Simd, [x, y, z]: &[V::Fixed; 3], which: usize) -> [V::Fixed; 3] {
    [
        V::tile(simd, V::four_words(x, which)),
        V::tile(simd, V::four_words(y, which)),
        V::tile(simd, V::four_words(z, which)),
    ]
}

/// The forces on a cluster's four particles. It leaves zero.
#[inline(always)]
fn take_folded<V: Vector>(tiles: &mut [V; 3]) -> [[V::Real; 4]; 3] {
    let zero = tiles[0].constant(0.0);
    let [x, y, z] = std::mem::replace(tiles, [zero; 3]);
    [x.fold_tiles(), y.fold_tiles(), z.fold_tiles()]
}
