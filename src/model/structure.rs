//! The order in configurations: of their bonds' directions, which tells a crystal and its lattice, and of their density waves.

use super::neighbours::around;
use super::{BoxShape, Phase, Position};
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

/// The particles of one replica whose neighbours are looked at, and how far, in spacings.
const CENTRES: usize = 32;
const REACH: f64 = 1.8;
/// So many nearest neighbours each, and the Q₄ or Q₆ from which their bonds are a crystal's. A fluid has about 1/√bonds. At
/// melting, the close-packed lattices and bcc still have Q₆ > 0.33 for twelve. The fewer are for diamond and simple cubic.
const SHELLS: [(usize, f64); 3] = [(4, 0.4), (6, 0.4), (12, 0.25)];
/// Q₆ of fourteen neighbours over that of twelve is 0.95 in bcc, whose first two shells have like symmetry. In a close-packed
/// lattice the second shell spoils the order, and it is 0.77 to 0.80. Heat hardly changes either.
const BCC_RATIO: f64 = 0.87;
/// Beside a vacancy the last neighbours lie in a further shell. So the twelve reach to this multiple of the fourth's
/// distance at most, which is short of fcc's second shell, and the fourteen to that, which is short of bcc's third.
const FIRST_SHELL: f64 = 1.27;
const SECOND_SHELL: f64 = 1.55;
/// Its Q₄/Q₆ is 0.20 for ideal hcp and 0.33 for fcc, and heat hardly changes it. For bcc it is 0.15.
const HCP_RATIO: [f64; 2] = [0.14, 0.285];
const FCC_RATIO: [f64; 2] = [0.285, 0.48];

/// Sums of the spherical harmonics of orders 4 and 6 over some bonds, each but for its normalisation.
#[derive(Clone, Copy, Default)]
struct Harmonics {
    sums: [[[f64; 2]; 7]; 2],
    bonds: f64,
}

impl Harmonics {
    /// By the recurrence of Legendre's associated functions, with their power of sin θ kept in (x + iy)ᵐ.
    fn add(&mut self, [x, y, z]: [f64; 3]) {
        let (mut wave, mut first) = ([1.0, 0.0], 1.0);
        for m in 0..7 {
            let (mut before, mut legendre) = (0.0, first);
            for l in m..7 {
                if l == 4 || l == 6 {
                    (0..2).for_each(|part| self.sums[l / 2 - 2][m][part] += legendre * wave[part]);
                }
                let next = ((2 * l + 1) as f64 * z * legendre - (l + m) as f64 * before) / (l + 1 - m) as f64;
                (before, legendre) = (legendre, next);
            }
            (wave, first) = ([wave[0] * x - wave[1] * y, wave[0] * y + wave[1] * x], first * (2 * m + 1) as f64);
        }
        self.bonds += 1.0;
    }

    /// Steinhardt's Q₄ and Q₆.
    fn order(&self) -> [f64; 2] {
        [4, 6].map(|l| {
            let weight = |m: usize| if m == 0 { 1.0 } else { 2.0 / (l - m + 1..=l + m).product::<usize>() as f64 };
            let terms = self.sums[l / 2 - 2].iter().take(l + 1).enumerate();
            terms.map(|(m, [re, im])| weight(m) * (re * re + im * im)).sum::<f64>().sqrt() / self.bonds.max(1.0)
        })
    }
}

/// The directions of one configuration's bonds.
#[derive(Clone, Copy)]
pub struct BondOrder {
    /// The highest order of any of the [`SHELLS`], over its threshold. A crystal has more than 1.
    pub crystallinity: f64,
    /// Q₄ and Q₆ of the [`FIRST_SHELL`].
    of_first_shell: [f64; 2],
    /// Q₆ of twelve neighbours, and of fourteen.
    of_twelve: f64,
    of_fourteen: f64,
}

impl BondOrder {
    pub fn new(shape: BoxShape, positions: &[Position]) -> Self {
        let (sides, centres) = (shape.sides((positions.len() as f64).cbrt()), CENTRES.min(positions.len()));
        let (mut shells, mut near) = ([Harmonics::default(); 3], Vec::new());
        let [mut first_shell, mut fourteen] = [Harmonics::default(); 2];
        for centre in (0..centres).map(|k| &positions[k * positions.len() / centres]) {
            near.clear();
            around(sides, centre, positions, REACH, |d, square| near.push((square.sqrt(), d)));
            near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            for (rank, &(r, d)) in near.iter().enumerate().take(14).filter(|_| near.len() >= 14) {
                let holding = shells.iter_mut().zip(SHELLS).filter(|(_, (count, _))| rank < *count);
                holding.for_each(|(shell, _)| shell.add(d.map(|x| x / r)));
                if r < SECOND_SHELL * near[3].0 {
                    fourteen.add(d.map(|x| x / r));
                }
                if rank < 12 && r < FIRST_SHELL * near[3].0 {
                    first_shell.add(d.map(|x| x / r));
                }
            }
        }
        // A gas has voids and clumps, where the few centres that have their neighbours would show order by chance.
        let share = shells[2].bonds / (12 * centres.max(1)) as f64;
        let over = |(shell, (_, threshold)): (&Harmonics, _)| shell.order().into_iter().fold(0.0, f64::max) / threshold;
        Self {
            crystallinity: share * shells.iter().zip(SHELLS).map(over).fold(0.0, f64::max),
            of_first_shell: first_shell.order(),
            of_twelve: shells[2].order()[1],
            of_fourteen: fourteen.order()[1],
        }
    }

    pub fn is_crystal(&self) -> bool {
        self.crystallinity > 1.0
    }

    /// The lattice of some crystals, by the means of their orders.
    pub fn lattice(crystals: &[Self]) -> Phase {
        let mean = |value: fn(&Self) -> f64| crystals.iter().map(value).sum::<f64>() / crystals.len() as f64;
        let (fourth, sixth) = (mean(|one| one.of_first_shell[0]), mean(|one| one.of_first_shell[1]));
        let within = |[low, high]: [f64; 2]| (low..high).contains(&(fourth / sixth));
        match mean(|one| one.of_fourteen) / mean(|one| one.of_twelve) > BCC_RATIO {
            _ if sixth < SHELLS[2].1 => Phase::Crystal,
            true if fourth / sixth < HCP_RATIO[1] => Phase::Bcc,
            false if within(FCC_RATIO) => Phase::Fcc,
            false if within(HCP_RATIO) => Phase::Hcp,
            _ => Phase::Crystal,
        }
    }
}

/// The height of the main peak of a dense fluid's structure factor S(k), less its standard error.
pub fn structure_peak(shape: BoxShape, replicas: &[&[Position]]) -> f64 {
    /// The peak lies near k = 7 over the spacing, whatever the potential. These bins hold it.
    const FIRST: f64 = 6.4;
    const WIDTH: f64 = 0.25;
    const BINS: usize = 5;
    /// The waves that are tried, over all replicas.
    const WAVES: usize = 8192;
    /// A phase is rounded to so many bits.
    const BITS: u32 = 10;
    let circle: Vec<_> = (0..1 << BITS).map(|k| (TAU * f64::from(k) / f64::from(1 << BITS)).sin_cos()).collect();
    let sides = shape.sides((replicas[0].len() as f64).cbrt());
    // Fibonacci's points spread over half a sphere, and each is moved to the nearest wave that fits the box.
    let wave = |j: usize| {
        let (z, (sin, cos)) = ((j as f64 + 0.5) / WAVES as f64, (j as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos());
        let (across, k) = ((1.0 - z * z).sqrt(), FIRST + WIDTH * ((j % BINS) as f64 + 0.5));
        let direction = [across * cos, across * sin, z];
        (j / BINS % replicas.len(), [0, 1, 2].map(|axis| (k * direction[axis] * sides[axis] / TAU).round() as i64))
    };
    let mut bins = [[0.0; 2]; BINS];
    for (replica, wave) in (0..WAVES).map(wave).collect::<BTreeSet<_>>() {
        let k = TAU * (0..3).map(|axis| (wave[axis] as f64 / sides[axis]).powi(2)).sum::<f64>().sqrt();
        let Some([sum, count]) = bins.get_mut(((k - FIRST) / WIDTH) as usize).filter(|_| k >= FIRST) else { continue };
        let phase =
            |s: &Position| (0..3).fold(0u64, |sum, axis| sum.wrapping_add(s[axis].wrapping_mul(wave[axis] as u64)));
        let terms = replicas[replica].iter().map(|s| circle[(phase(s) >> (64 - BITS)) as usize]);
        let (sin, cos) = terms.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1));
        (*sum, *count) = (*sum + (sin * sin + cos * cos) / replicas[replica].len() as f64, *count + 1.0);
    }
    // One wave's S scatters by as much as its mean. An empty bin gives NaN, which `max` passes over.
    bins.into_iter().map(|[sum, count]| sum / count * (1.0 - f64::sqrt(count).recip())).fold(0.0, f64::max)
}

/// S(k) of the concentration of the particles with these numbers, for the longest wave along each axis, less twice its standard
/// error. A random mixture has 1.
pub fn concentration_waves(replicas: &[&[Position]], own: std::ops::Range<usize>) -> f64 {
    let (n, waves) = (replicas[0].len() as f64, 3.0 * replicas.len() as f64);
    let share = own.len() as f64 / n;
    let square = |(positions, axis): (&[Position], usize)| {
        let term = |(k, position): (usize, &Position)| {
            let ((sin, cos), weight) =
                ((TAU * super::fraction(position[axis])).sin_cos(), f64::from(u8::from(own.contains(&k))) - share);
            [weight * sin, weight * cos]
        };
        let [sin, cos] =
            positions.iter().enumerate().map(term).fold([0.0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]]);
        sin * sin + cos * cos
    };
    let sum: f64 = replicas.iter().flat_map(|&positions| (0..3).map(move |axis| (positions, axis))).map(square).sum();
    sum / (waves * n * share * (1.0 - share)) / (1.0 + 2.0 / waves.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Lattice, position};
    use crate::random::{Purpose, Role, Stream};
    use crate::test_support::assert_close;

    /// With normal displacements of this size along each axis, in spacings.
    fn shaken(lattice: Lattice, particles: usize, size: f64, number: usize) -> BondOrder {
        let (shape, mut sites) = (lattice.shape(particles), lattice.sites(particles, true));
        let sides = shape.sides((particles as f64).cbrt());
        for (site, particle) in sites.iter_mut().zip(0..) {
            let z = Stream::new(Role::Start, 0, number).normals(1, particle, Purpose::Sites);
            *site = [0, 1, 2].map(|k| site[k].wrapping_add(position(size * z[k] / sides[k])));
        }
        BondOrder::new(shape, &sites)
    }

    #[test]
    fn ideal_lattices_have_steinhardt_s_orders() {
        for (lattice, particles, expected) in
            [(Lattice::Fcc, 108, [0.19094, 0.57452]), (Lattice::Hcp, 180, [0.09722, 0.48476])]
        {
            let found = shaken(lattice, particles, 0.0, 0).of_first_shell;
            (0..2).for_each(|k| assert_close(found[k], expected[k], 1e-5, "Q₄ or Q₆"));
        }
    }

    #[test]
    fn lattices_are_named_cold_and_hot_and_random_points_are_none() {
        use Lattice::*;
        for (lattice, particles, name) in [
            (Fcc, 32, Phase::Fcc),
            (Fcc, 500, Phase::Fcc),
            (Fcc, 100, Phase::Fcc),
            (Bcc, 122, Phase::Bcc),
            (Bcc, 128, Phase::Bcc),
            (Hcp, 180, Phase::Hcp),
            (Cubic, 125, Phase::Crystal),
        ] {
            for size in [0.001, 0.07] {
                let all: Vec<_> = (0..16).map(|number| shaken(lattice, particles, size, number)).collect();
                assert!(all.iter().all(BondOrder::is_crystal) && BondOrder::lattice(&all) == name, "{name:?}, {size}");
            }
            assert!((0..100).all(|number| shaken(lattice, particles, 10.0, number).crystallinity < 0.8));
        }
    }
}
