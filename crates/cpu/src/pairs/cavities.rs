//! Where test particles go. In a liquid nearly every place lies in some particle's core, and counts for nothing. So a
//! fine grid is laid over the box at a random offset, and only its points outside all cores are tried.

use isobar_core::model::{Position, fraction, position};
use rand::{Rng, RngExt};

/// Grid points to the mean distance between particles.
const PER_SPACING: f64 = 5.0;

/// A fair sample of the places outside the cores.
pub struct Cavities {
    pub places: Vec<Position>,
    /// The share of the box that each stands for.
    pub share: f64,
}

/// Clears `count` bits from `first` on, which must not wrap.
fn clear(row: &mut [u64], mut first: usize, mut count: usize) {
    while count > 0 {
        let taken = count.min(64 - first % 64);
        row[first / 64] &= !(u64::MAX >> (64 - taken) << (first % 64));
        (first, count) = (first + taken, count - taken);
    }
}

/// At most `most` places, given each particle's position and the radius of its core.
pub fn find(
    sides: [f64; 3],
    cores: impl ExactSizeIterator<Item = (Position, f64)>,
    most: usize,
    random: &mut impl Rng,
) -> Cavities {
    let spacing = (sides.iter().product::<f64>() / cores.len() as f64).cbrt() / PER_SPACING;
    let counts = sides.map(|side| (side / spacing).round().max(1.0));
    let ([nx, ny, nz], steps) = (counts.map(|count| count as usize), [0, 1, 2].map(|k| sides[k] / counts[k]));
    let (origin, words) = ([(); 3].map(|()| random.next_u64()), nx.div_ceil(64));
    // A bit for each point, set while it is free.
    let mut free = vec![u64::MAX; words * ny * nz];
    free.chunks_mut(words).for_each(|row| clear(row, nx, 64 * words - nx));
    for (centre, radius) in cores.filter(|&(_, radius)| radius > 0.0) {
        // Whole boxes are added, so that no index is negative and a cast rounds down.
        let [x, y, z] = [0, 1, 2].map(|k| {
            (fraction(centre[k].wrapping_sub(origin[k])) + 1.0 + ((radius / sides[k]) as usize) as f64) * counts[k]
        });
        let within = |middle: f64, half: f64| (middle - half) as usize + 1..(middle + half) as usize + 1;
        for k in within(z, radius / steps[2]) {
            let disc = (radius.powi(2) - ((k as f64 - z) * steps[2]).powi(2)).max(0.0);
            for j in within(y, disc.sqrt() / steps[1]) {
                let chord = within(x, (disc - ((j as f64 - y) * steps[1]).powi(2)).max(0.0).sqrt() / steps[0]);
                let (row, first) = (&mut free[(k % nz * ny + j % ny) * words..][..words], chord.start % nx);
                let (count, before_edge) = (chord.len().min(nx), nx - first);
                clear(row, first, count.min(before_edge));
                clear(row, 0, count.saturating_sub(before_edge));
            }
        }
    }
    let total: usize = free.iter().map(|word| word.count_ones() as usize).sum();
    // One point at random from each run of `stride`.
    let stride = total.div_ceil(most).max(1);
    let (mut places, mut passed, mut wanted) = (Vec::with_capacity(most), 0, random.random_range(0..stride));
    for (index, &word) in free.iter().enumerate() {
        while wanted < passed + word.count_ones() as usize {
            let bit = (passed..wanted).fold(word, |word, _| word & (word - 1)).trailing_zeros() as usize;
            let point = [64 * (index % words) + bit, index / words % ny, index / words / ny];
            places.push([0, 1, 2].map(|k| origin[k].wrapping_add(position(point[k] as f64 / counts[k]))));
            wanted = places.len() * stride + random.random_range(0..stride);
        }
        passed += word.count_ones() as usize;
    }
    Cavities { places, share: stride as f64 / (nx * ny * nz) as f64 }
}
