//! A crystal's own cutoff and tail, for a potential that is a sum of two powers of r.
//!
//! The kernels sum φ(r) − φ(r_c) within the cutoff, which leaves φ(max(r, r_c)) for every pair. To first order that adds its mean
//! to the free energy. The mean is a sum over the sites, each blurred by the Gaussian of its vibration.

use crate::model::neighbours::around;
use crate::model::{BoxShape, LatticeSum, Model, Position, SHEAR_MODES, Tail};
use crate::stats::significant;
use std::f64::consts::{PI, TAU};

/// The cutoff lies within these many spacings (V/N)^⅓. For fcc it then fits half the box from N = 256 on.
const CUTOFFS: [f64; 2] = [2.9, 3.3];
/// In spacings: about the width of a warm crystal's shells, and the length over which the sites fade into a uniform solid.
const SHELL_WIDTH: f64 = 0.08;
const FADE: f64 = 4.0;
/// The distances at which a blurred pair is tabulated, and the intervals of Simpson's rule for each.
const ROWS: usize = 400;
const INTERVALS: usize = 32;

fn centres(particles: usize, most: usize) -> impl ExactSizeIterator<Item = usize> {
    let count = most.min(particles);
    // The offset keeps a stride that is a multiple of the basis from meeting one kind of site only.
    (0..count).map(move |k| k * particles / count + k % (particles / count))
}

/// The cutoff over L that fewest pairs of these sites lie near.
pub fn cutoff_between_shells(shape: BoxShape, sites: &[Position]) -> f64 {
    let (length, mut distances) = ((sites.len() as f64).cbrt(), Vec::new());
    for centre in centres(sites.len(), 32) {
        let reach = CUTOFFS[1] + 4.0 * SHELL_WIDTH;
        around(shape.sides(length), &sites[centre], sites, reach, |_, square| distances.push(square.sqrt()));
    }
    distances.retain(|&r| r > CUTOFFS[0] - 4.0 * SHELL_WIDTH);
    let crowding = |cutoff: f64| distances.iter().map(|r| (-((r - cutoff) / SHELL_WIDTH).powi(2)).exp()).sum::<f64>();
    let candidates = (0..=40).map(|k| CUTOFFS[0] + (CUTOFFS[1] - CUTOFFS[0]) * f64::from(k) / 40.0);
    let best = candidates.map(|cutoff| (crowding(cutoff), cutoff)).min_by(|a, b| a.0.total_cmp(&b.0));
    significant(best.map_or(CUTOFFS[0], |best| best.1) / length, 4)
}

/// ψ, ψ′ and ψ″ at the distance `apart`, where ψ is the mean of max(r, 1)⁻ⁿ when r scatters by `blur` along each axis.
/// In three dimensions rψ is the convolution of r·max(r, 1)⁻ⁿ with a Gaussian in one.
fn blurred(n: f64, blur: f64, apart: f64) -> [f64; 3] {
    let gauss = |r: f64| (-0.5 * ((r - apart) / blur).powi(2)).exp() / (blur * TAU.sqrt());
    // Of r(r⁻ⁿ − 1), which is zero inside the cutoff and has a kink there.
    let (from, mut sums) = ((apart - 7.0 * blur).max(1.0), [0.0, 0.0, -n * gauss(1.0)]);
    let step = (apart + 7.0 * blur - from).max(0.0) / INTERVALS as f64;
    for k in 0..=INTERVALS {
        let (r, simpson) = (from + step * k as f64, if k % INTERVALS == 0 { 1 } else { 2 + 2 * (k % 2) });
        let (power, weight) = (r.powf(-n), simpson as f64 * step / 3.0 * gauss(r));
        let terms = [r * (power - 1.0), (1.0 - n) * power - 1.0, n * (n - 1.0) * power / r];
        sums = [0, 1, 2].map(|order| sums[order] + weight * terms[order]);
    }
    let value = sums[0] / apart;
    let slope = (sums[1] - value) / apart;
    [1.0 + value, slope, (sums[2] - 2.0 * slope) / apart]
}

/// Sums of ψ over some pairs, with lengths in units of the cutoff.
#[derive(Clone, Copy, Default)]
struct Sums {
    value: f64,
    laplacian: f64,
    by_shear: [[f64; 2]; 2],
}

impl Sums {
    /// For each shear e, `along` has the means of m = Σ eᵢnᵢ², of m² and of Σ eᵢ²nᵢ² over the pairs' directions n.
    fn add(&mut self, weight: f64, r: f64, [value, slope, curvature]: [f64; 3], along: [[f64; 3]; 2]) {
        self.value += weight * value;
        self.laplacian += weight * (curvature + 2.0 * slope / r);
        for (sums, [m, square, q]) in self.by_shear.iter_mut().zip(along) {
            sums[0] += weight * slope * r * m;
            sums[1] += weight * r * (curvature * r * square + slope * (2.0 * q - square));
        }
    }
}

/// A crystal as a pilot found it.
pub struct Vibrating<'a> {
    pub sites: &'a [Position],
    /// Whether all sites are alike.
    pub is_perfect: bool,
    pub volume: f64,
    pub shear: [f64; 2],
    /// ⟨u²⟩ along one axis, and d ln(⟨u²⟩/L²)/d ln V.
    pub variance: f64,
    pub growth: f64,
}

impl Vibrating<'_> {
    /// The sums of one term of the potential, which is `weight` times ε(σ/r)ⁿ.
    fn sums(&self, model: &Model, cutoff: f64, weight: f64, n: f64) -> Sums {
        const ANY_DIRECTION: [[f64; 3]; 2] = [[0.0, 2.0 / 15.0, 1.0 / 3.0]; 2];
        let (particles, ranges) = (self.sites.len(), model.ranges());
        let sides = model.shape.sheared(self.shear).sides(self.volume.cbrt() / cutoff);
        let outer = 1.0 + FADE * (self.volume / particles as f64).cbrt() / cutoff;
        let (step, blur) = (outer / ROWS as f64, ((2.0 * self.variance).sqrt() / cutoff).clamp(1e-4, 0.14));
        let rows: Vec<_> = (0..ROWS).map(|k| blurred(n, blur, step * (k as f64 + 0.5))).collect();
        let faded = |r: f64| {
            let x = ((r - 1.0) / (outer - 1.0)).max(0.0);
            x.powi(3) * (10.0 - x * (15.0 - 6.0 * x))
        };
        let strength =
            |a: usize, b: usize| weight * model.pair(a, b).epsilon * (model.pair(a, b).sigma / cutoff).powf(n);
        let (mut sums, mut uniform) = (Sums::default(), 0.0);
        for (a, own) in ranges.iter().enumerate() {
            let centres = centres(own.len(), if self.is_perfect { 1 } else { 128 * own.len() / particles + 1 });
            let share = 0.5 * own.len() as f64 / centres.len() as f64;
            for (centre, (b, others)) in
                centres.flat_map(|k| ranges.iter().enumerate().map(move |b| (own.start + k, b)))
            {
                let weight = share * strength(a, b);
                uniform += weight * others.len() as f64 / sides.iter().product::<f64>();
                around(sides, &self.sites[centre], &self.sites[others.clone()], outer, |d, square| {
                    let (r, row) = (square.sqrt(), ((square.sqrt() / step) as usize).min(ROWS - 1));
                    let ([value, slope, curvature], past) = (rows[row], r - step * (row as f64 + 0.5));
                    let along = SHEAR_MODES.map(|mode| {
                        let mean = |power: i32| (0..3).map(|k| mode[k].powi(power) * d[k] * d[k]).sum::<f64>() / square;
                        [mean(1), mean(1).powi(2), mean(2)]
                    });
                    let here = [value + past * (slope + 0.5 * past * curvature), slope + past * curvature, curvature];
                    sums.add(weight * (1.0 - faded(r)), r, here, along);
                });
            }
        }
        for (&row, r) in rows.iter().zip((0..).map(|k| step * (f64::from(k) + 0.5))) {
            sums.add(uniform * 4.0 * PI * r * r * step * faded(r), r, row, ANY_DIRECTION);
        }
        let edge = outer.powf(-n);
        let beyond = [edge, -n * edge / outer, n * (n + 1.0) * edge / (outer * outer)];
        sums.add(uniform * 4.0 * PI * outer.powi(3) / (n - 3.0), outer, beyond, ANY_DIRECTION);
        sums
    }

    /// `None` unless the model's cutoff is a crystal's own.
    pub fn lattice_sum(&self, model: &Model) -> Option<LatticeSum> {
        let weights = model.weights().filter(|_| model.takes_all_images() && model.cutoff_scales())?;
        let (powers, cutoff) = (weights.powers?, model.moving_cutoff() * self.volume.cbrt());
        let [first, second] = [0, 1].map(|k| self.sums(model, cutoff, weights.energy[k], powers[k]));
        let (mut values, mut by_shear, decay) = ([first.value, second.value], [[0.0; 2]; 2], powers.map(|n| n / 3.0));
        for (mode, shear) in self.shear.into_iter().enumerate() {
            // The kernels count the shear from the model's shape.
            let [slope, curvature] = [0, 1].map(|order| first.by_shear[mode][order] + second.by_shear[mode][order]);
            by_shear[mode] = [slope - curvature * shear, curvature];
            values[1] -= shear * (slope - 0.5 * curvature * shear);
        }
        // What the vibration adds goes as T, so it is entropy and no energy. It also grows with the volume, and the two
        // terms trade so much that their sum has that slope.
        let of_vibration = self.variance / cutoff.powi(2) * (first.laplacian + second.laplacian);
        let traded = self.growth * of_vibration / (decay[0] - decay[1]);
        let sampled = [values[0] - traded, values[1] + traded];
        let tail = Tail { sampled, reported: [sampled[0], sampled[1] - of_vibration], decay, by_shear };
        Some(LatticeSum { volume: self.volume, tail })
    }
}
