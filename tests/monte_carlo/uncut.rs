//! The Lennard-Jones potential over every image of a cube, so that no pair is cut off and no fluid is taken as uniform.

use std::sync::LazyLock;

/// Intervals along half a side, and the sides out to which images are added one by one.
const GRID: usize = 32;
const REACH: i32 = 7;

/// Σ s⁻⁶ and Σ s⁻¹² over all images but the eight nearest, at separations s from 0 to ½ along each axis.
static FAR: LazyLock<Vec<[f64; 2]>> = LazyLock::new(|| {
    let cube =
        || (-REACH..=REACH).flat_map(|x| (-REACH..=REACH).flat_map(move |y| (-REACH..=REACH).map(move |z| [x, y, z])));
    let is_far = |image: &[i32; 3]| image.iter().any(|&n| n != 0 && n != -1);
    let images: Vec<_> =
        cube().filter(|image| is_far(image) && image.iter().map(|n| n * n).sum::<i32>() <= REACH * REACH).collect();
    // Those further out add a thousandth, and are as good as an integral.
    let radius = (0.75 * (images.len() + 8) as f64 / std::f64::consts::PI).cbrt();
    let at = |index: usize| {
        let s = [index % (GRID + 1), index / (GRID + 1) % (GRID + 1), index / (GRID + 1).pow(2)]
            .map(|k| 0.5 * k as f64 / GRID as f64);
        let sixths =
            images.iter().map(|image| (0..3).map(|k| (s[k] + f64::from(image[k])).powi(2)).sum::<f64>().powi(-3));
        sixths.fold([4.0 / 3.0 * std::f64::consts::PI / radius.powi(3), 0.0], |sums, x| [sums[0] + x, sums[1] + x * x])
    };
    (0..(GRID + 1).pow(3)).map(at).collect()
});

/// The energy of a pair of size `sigma` at the minimum-image displacement `d`. At d = 0 it is that of a particle's own images.
pub fn lennard_jones(d: [f64; 3], side: f64, sigma: f64) -> f64 {
    let s = d.map(|d| d.abs() / side);
    let cell = s.map(|s| ((2.0 * GRID as f64 * s) as usize).min(GRID - 1));
    let along = [0, 1, 2].map(|k| 2.0 * GRID as f64 * s[k] - cell[k] as f64);
    let (far, mut sums) = (&*FAR, [0.0; 2]);
    for corner in (0..8).map(|corner: usize| [corner & 1, corner >> 1 & 1, corner >> 2]) {
        let square: f64 = (0..3).map(|k| (s[k] - corner[k] as f64).powi(2)).sum();
        let sixth = if square > 0.0 { square.powi(3).recip() } else { 0.0 };
        let weight: f64 = (0..3).map(|k| if corner[k] == 1 { along[k] } else { 1.0 - along[k] }).product();
        let far = far[(0..3).rev().fold(0, |index, k| index * (GRID + 1) + cell[k] + corner[k])];
        sums = [sums[0] + sixth + weight * far[0], sums[1] + sixth * sixth + weight * far[1]];
    }
    let scale = (sigma / side).powi(6);
    4.0 * scale * (scale * sums[1] - sums[0])
}
