//! The points of a [`Grid`] that lie outside all cores.

use isobar_core::insertion::Grid;
use isobar_core::model::{Position, fraction, position};
use rand::Rng;

/// A fair sample of the places outside the cores.
pub struct Cavities {
    pub places: Vec<Position>,
    /// The share of the box that each stands for.
    pub share: f64,
}

/// For one `word` of a row of `length` bits. Entry i has the row's bits up to number i flipped, going round twice. Two entries
/// then differ in the bits between them, so a chord is cleared with no branch.
fn prefixes(length: usize, word: usize) -> Vec<u64> {
    let flip = |bits: &mut u64, i: usize| {
        *bits ^= u64::from(i % length / 64 == word) << (i % length % 64);
        Some(*bits)
    };
    (0..=2 * length).scan(0, flip).collect()
}

/// From each particle's position and the radius of its core.
pub fn find(
    grid: Grid,
    sides: [f64; 3],
    cores: impl Iterator<Item = (Position, f64)>,
    random: &mut impl Rng,
) -> Cavities {
    let (Grid { points: [nx, ny, nz], planes: searched, places: most }, counts) =
        (grid, grid.points.map(|count| count as f64));
    let steps = [0, 1, 2].map(|k| sides[k] / counts[k]);
    // A GPU's positions have 32 bits, so only those are drawn.
    let mut draw = || random.next_u64() >> 32;
    let (origin, words) = ([(); 3].map(|()| draw() << 32), nx.div_ceil(64));
    let prefixes: Vec<_> = (0..words).map(|word| prefixes(nx, word)).collect();
    // A bit for each point, set while it is free.
    let mut free = prefixes.iter().map(|of_word| of_word[nx - 1]).collect::<Vec<_>>().repeat(ny * searched);
    let (mut lines, mut chords, longest) = (Vec::new(), Vec::new(), 0.5 * nx as f32);
    for (centre, radius) in cores.filter(|&(_, radius)| radius > 0.0) {
        // Whole boxes are added, so that no index is negative and a cast rounds down. A chord reaches at most half a box each way.
        let boxes = |k: usize| if k == 0 { 0.0 } else { 1.0 + (radius / sides[k]) as usize as f64 };
        let [x, y, z] = [0, 1, 2].map(|k| (fraction(centre[k].wrapping_sub(origin[k])) + boxes(k)) * counts[k]);
        let x = if x < 0.5 * counts[0] { x + counts[0] } else { x };
        // The grid's planes that cut the core, each with its squared distance from the centre in steps along x.
        let planes = |middle: f64, k: usize| {
            let within = (middle - radius / steps[k]) as usize + 1..(middle + radius / steps[k]) as usize + 1;
            within.map(move |i| (i % [nx, ny, nz][k], ((i as f64 - middle) * steps[k] / steps[0]).powi(2) as f32))
        };
        lines.clear();
        lines.extend(planes(y, 1));
        chords.clear();
        for (k, height) in planes(z, 2).filter(|&(k, _)| k < searched) {
            let disc = (radius / steps[0]).powi(2) as f32 - height;
            let crossing = lines.iter().map(|&(j, width)| ((k * ny + j) * words, (disc - width).max(0.0).sqrt()));
            chords.extend(crossing.map(|(row, half)| (row, f64::from(half.min(longest)))));
        }
        for (word, prefixes) in prefixes.iter().enumerate() {
            for &(row, half) in &chords {
                free[row + word] &= !(prefixes[(x - half) as u32 as usize] ^ prefixes[(x + half) as u32 as usize]);
            }
        }
    }
    let total: usize = free.iter().map(|word| word.count_ones() as usize).sum();
    // One point at random from each run of `stride`.
    let stride = total.div_ceil(most).max(1);
    let mut in_run = || ((draw() * stride as u64) >> 32) as usize;
    let (mut places, mut passed, mut wanted) = (Vec::with_capacity(most), 0, in_run());
    for (index, &word) in free.iter().enumerate() {
        while wanted < passed + word.count_ones() as usize {
            let bit = (passed..wanted).fold(word, |word, _| word & (word - 1)).trailing_zeros() as usize;
            let point = [64 * (index % words) + bit, index / words % ny, index / words / ny];
            places.push([0, 1, 2].map(|k| origin[k].wrapping_add(position(point[k] as f64 / counts[k]))));
            wanted = places.len() * stride + in_run();
        }
        passed += word.count_ones() as usize;
    }
    Cavities { places, share: stride as f64 / (nx * ny * searched) as f64 }
}
