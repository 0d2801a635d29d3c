//! The first half of a large replica's pass for the virial. It finds every listed distance, and keeps the neighbours that
//! come within a radius: as a tighter list for the rest of the step, and as squared distances for the potential.

use super::list::ListEntry;
use crate::simd::Vector;
use fearless_simd::Simd;

/// So many squares stay in the first-level cache until the kernel takes them.
const BATCH: usize = 160;
/// They come in multiples of this.
pub const GROUP: usize = 4;
/// Added to (r/L)² in the lanes that hold no pair. No list reaches so far.
const FAR: f64 = 0.25;

/// One block of a list of clusters, in a box where only minimum images are in range.
pub struct Pruning<'a, V: Vector> {
    pub simd: V::Simd,
    /// In units of L.
    pub radius: f64,
    /// The box's sides over L, unless it is a cube.
    pub ratios: Option<[f64; 3]>,
    pub positions: &'a [[V::Fixed; 3]],
    /// The entries that are still to be taken.
    pub entries: std::slice::Iter<'a, ListEntry>,
    pub neighbours: &'a [u32],
    /// The pruned list. Each entry's neighbours stay at the beginning of its range.
    pub kept_entries: &'a mut Vec<ListEntry>,
    pub kept_neighbours: &'a mut [u32],
    pub squares: &'a mut Vec<V>,
}

/// `offset` + r², in the positions' integer units.
#[inline(always)]
fn square<V: Vector>(i: &[V::Fixed; 3], j: &[V::Fixed; 3], ratios: Option<[V; 3]>, offset: V) -> V {
    let [mut x, mut y, mut z] = [V::separation(i[0], j[0]), V::separation(i[1], j[1]), V::separation(i[2], j[2])];
    if let Some([a, b, c]) = ratios {
        (x, y, z) = (x * a, y * b, z * c);
    }
    x.mul_add(x, y.mul_add(y, z.mul_add(z, offset)))
}

impl<V: Vector> Pruning<'_, V> {
    /// Takes some more entries, and gives the squares that they keep. `None` once all are taken.
    #[inline(never)]
    pub fn next_squares(&mut self) -> Option<&[V]> {
        self.entries.as_slice().first()?;
        let simd = self.simd;
        // An entry has each cluster at most once.
        if self.squares.len() < BATCH + self.positions.len() + GROUP {
            self.squares.resize(BATCH + self.positions.len() + GROUP, V::splat(simd, 0.0));
        }
        let count = simd.vectorize(
            #[inline(always)]
            || match self.ratios {
                Some([x, y, z]) => self.fill(Some([V::splat(simd, x), V::splat(simd, y), V::splat(simd, z)])),
                None => self.fill(None),
            },
        );
        Some(&self.squares[..count])
    }

    #[inline(always)]
    fn fill(&mut self, ratios: Option<[V; 3]>) -> usize {
        let Self { simd, positions, neighbours, .. } = *self;
        let (far, radius2) = (V::splat(simd, FAR * V::BOX * V::BOX), V::splat(simd, (self.radius * V::BOX).powi(2)));
        // Copies of the slices stay in registers, where the stores could otherwise have changed them.
        let (mut entries, all_squares, all_kept) =
            (self.entries.clone(), &mut self.squares[..], &mut self.kept_neighbours[..neighbours.len()]);
        let mut count = 0;
        while count < BATCH
            && let Some(entry) = entries.next()
        {
            let range = entry.neighbours.start as usize..entry.neighbours.end as usize;
            let (neighbours, kept, tiles) =
                (&neighbours[range.clone()], &mut all_kept[range], &positions[entry.i as usize]);
            let i = [V::transpose_fixed(tiles[0]), V::transpose_fixed(tiles[1]), V::transpose_fixed(tiles[2])];
            all_squares[count] = square(&i, tiles, ratios, far.masked(V::mask(simd, !entry.own_lanes)));
            count += usize::from(entry.own_lanes != 0);
            let (squares, offset) = (&mut all_squares[count..][..kept.len()], far.masked(V::mask(simd, !entry.lanes)));
            // Each neighbour is stored, and kept by moving on, so there is no branch to mispredict.
            let mut near = 0;
            for &j in neighbours {
                let r2 = square(&i, &positions[j as usize], ratios, offset);
                (kept[near], squares[near]) = (j, r2);
                near += usize::from(V::bits(r2.lt(radius2)) != 0);
            }
            let start = entry.neighbours.start;
            self.kept_entries.push(ListEntry { neighbours: start..start + near as u32, ..*entry });
            count += near;
        }
        all_squares[count..][..GROUP].fill(far);
        self.entries = entries;
        count.next_multiple_of(GROUP)
    }
}
