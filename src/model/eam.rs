//! An embedded-atom potential: its splines from a file's arrays, its static crystals, and the densities in a configuration.

use super::neighbours::around;
use super::potential::{Eam, Knot, Spline, hermite};
use super::{Lattice, Model, Position};

/// In Å. No pair comes so close, and φ = rφ/r has no value at zero.
const CLOSEST: f64 = 0.1;
/// The effective potential is followed inward until it is so many eV high, which no collision reaches. Beyond that many fits
/// turn over.
const HIGHEST_BOND: f64 = 200.0;
const EFFECTIVE_INTERVALS: u32 = 1024;

/// LAMMPS's knots: the values at equal steps from zero, with five-point slopes, and fewer points near the ends.
fn knots(values: &[f64], step: f64) -> Vec<Knot> {
    let last = values.len() - 1;
    let slope = |k: usize| match k.min(last - k) {
        0 => values[(k + 1).min(last)] - values[k.saturating_sub(1)],
        1 => 0.5 * (values[k + 1] - values[k - 1]),
        _ => (values[k - 2] - values[k + 2] + 8.0 * (values[k + 1] - values[k - 1])) / 12.0,
    };
    (0..=last).map(|k| [k as f64 * step, values[k], -slope(k) / step]).collect()
}

pub fn spline(values: &[f64], step: f64) -> Spline {
    Spline::through(&knots(values, step))
}

/// φ from the values of rφ. LAMMPS interpolates those and divides, which finer cubics follow to about 10⁻¹⁰.
pub fn pair_spline(values: &[f64], step: f64) -> Spline {
    let (given, parts) = (knots(values, step), Spline::INTERVALS.div_ceil(values.len() - 1));
    let divided = |k: usize| {
        let interval = (k / parts).min(given.len() - 2);
        let [r, product, force] = hermite(given[interval], given[interval + 1], k as f64 * step / parts as f64);
        [r, product / r, (force + product / r) / r]
    };
    let first = (CLOSEST / step * parts as f64).ceil() as usize;
    Spline::through(&(first..=parts * (given.len() - 1)).map(divided).collect::<Vec<_>>())
}

/// A lattice at rest, on whose sites the species lie at random.
pub struct StaticCrystal<'a> {
    eam: &'a Eam,
    cutoff: f64,
    /// Each species' mole fraction, and its number among those of the `eam`.
    species: Vec<(f64, usize)>,
    /// See [`Lattice::shells`].
    shells: Vec<(f64, f64)>,
}

impl<'a> StaticCrystal<'a> {
    /// In Å: the closest spacing that is tried.
    const DENSEST: f64 = 1.0;

    pub fn new(eam: &'a Eam, cutoff: f64, species: Vec<(f64, usize)>, lattice: Lattice) -> Self {
        Self { eam, cutoff, species, shells: lattice.shells(cutoff / Self::DENSEST) }
    }

    /// `None` unless the model is an EAM.
    pub fn of(model: &'a Model, lattice: Lattice) -> Option<Self> {
        let eam = model.potential.eam()?;
        let of_species = |a: usize| {
            (model.species[a].count as f64 / model.particles() as f64, model.pair(a, a).table / eam.embeddings.len())
        };
        Some(Self::new(eam, model.longest_cutoff(), (0..model.species.len()).map(of_species).collect(), lattice))
    }

    /// The sum over all neighbours of an atom of species `a`, of the function that each pair's table number gives.
    fn sum(&self, a: usize, spacing: f64, function: impl Fn(usize) -> &'a Spline) -> f64 {
        let of_shell = |r: f64| {
            self.species
                .iter()
                .map(|&(share, b)| share * function(a * self.eam.embeddings.len() + b).at(r)[0])
                .sum::<f64>()
        };
        let inside = self.shells.iter().take_while(|(r, _)| r * spacing < self.cutoff);
        inside.map(|&(r, count)| count * of_shell(r * spacing)).sum()
    }

    fn density(&self, a: usize, spacing: f64) -> f64 {
        self.sum(a, spacing, |table| &self.eam.densities[table])
    }

    /// Per atom.
    pub fn energy(&self, volume: f64) -> f64 {
        let (eam, spacing) = (self.eam, volume.cbrt());
        let of_atom = |a: usize| {
            eam.embed(a * eam.embeddings.len(), self.density(a, spacing))[0]
                + 0.5 * self.sum(a, spacing, |table| &eam.pairs[eam.place(table)])
        };
        self.species.iter().map(|&(share, a)| share * of_atom(a)).sum()
    }

    /// The volume per atom of least enthalpy, to 0.3%. The search comes from the dilute side and ends at the first high wall,
    /// behind which a fit may collapse.
    pub fn volume(&self, pressure: f64) -> f64 {
        /// In eV.
        const WALL: f64 = 1.5;
        let (mut best, mut volume) = ((f64::INFINITY, 0.0), self.cutoff.powi(3));
        while volume >= Self::DENSEST.powi(3) {
            match self.energy(volume) + pressure.max(0.0) * volume {
                enthalpy if enthalpy < best.0 => best = (enthalpy, volume),
                enthalpy if enthalpy > best.0 + WALL && best.1 < 0.5 * self.cutoff.powi(3) => break,
                _ => {}
            }
            volume *= 0.995;
        }
        best.1
    }

    /// The same potential with all that follows from this crystal, and each pair's jump at the cutoff.
    ///
    /// A bond's effective energy is φ, and what its density adds to the F of both its atoms beside that of their other neighbours.
    pub fn with_scales(&self) -> (Eam, Vec<f64>) {
        let (eam, kinds, volume) = (self.eam, self.eam.embeddings.len(), self.volume(0.0));
        let nearest = (self.shells[0].0 * volume.cbrt()).min(self.cutoff);
        let of_atom = |a: usize, b: usize| {
            let table = a * kinds + b;
            let others = (self.density(a, volume.cbrt()) - eam.densities[table].at(nearest)[0]).max(0.0);
            move |r: f64| {
                let [density, pull] = eam.densities[table].at(r);
                let [energy, slope] = eam.embed(table, others + density);
                [energy - eam.embed(table, others)[0], slope * pull]
            }
        };
        let effective = |(a, b): (usize, usize)| {
            let (first, second) = (of_atom(a, b), of_atom(b, a));
            let knot = |k: u32| {
                let r = self.cutoff * f64::from(k) / f64::from(EFFECTIVE_INTERVALS);
                let terms = [eam.pairs[eam.place(a * kinds + b)].at(r), first(r), second(r)];
                [r, terms.iter().map(|term| term[0]).sum(), terms.iter().map(|term| term[1]).sum()]
            };
            let inward = (1..=EFFECTIVE_INTERVALS).rev().map(knot).enumerate();
            let goes_on = |&(k, [r, energy, force]): &(usize, Knot)| {
                k < 2 || (energy < HIGHEST_BOND && (force > 0.0 || energy < 1.0 || r > 0.7 * nearest))
            };
            let mut knots: Vec<_> = inward.take_while(goes_on).map(|(_, knot)| knot).collect();
            knots.reverse();
            Spline::through(&knots)
        };
        let effective: Vec<_> = (0..kinds).flat_map(|a| (0..=a).map(move |b| (a, b))).map(effective).collect();
        let jumps = effective.iter().map(|table| table.at(self.cutoff)[0]).collect();
        let cohesive_energy = self.energy(f64::MAX) - self.energy(volume);
        (Eam { effective, cohesive_energy, atomic_volume: volume, ..eam.clone() }, jumps)
    }
}

/// For each species, the densities at some of its atoms, which are all of them in a small system.
pub fn densities(
    model: &Model,
    eam: &Eam,
    sides: [f64; 3],
    positions: &[Position],
    most_pairs: usize,
) -> Vec<Vec<f64>> {
    let (ranges, stride) = (model.ranges(), positions.len().pow(2).div_ceil(most_pairs));
    let at = |a: usize, atom: usize| {
        let mut sum = 0.0;
        for (b, others) in ranges.iter().enumerate() {
            let (pair, others) = (model.pair(a, b), &positions[others.clone()]);
            around(sides, &positions[atom], others, pair.cutoff, |_, square| {
                sum += eam.densities[pair.table].at(square.sqrt())[0]
            });
        }
        sum
    };
    ranges.iter().enumerate().map(|(a, own)| own.clone().step_by(stride).map(|atom| at(a, atom)).collect()).collect()
}

/// The share of such densities that lie outside the table of F.
pub fn share_beyond_table(eam: &Eam, densities: &[Vec<f64>]) -> f64 {
    // An atom that is all alone may have a fit's noise for its density.
    let table = -1e-3 * eam.highest_density..=eam.highest_density;
    let beyond = densities.iter().flatten().filter(|density| !table.contains(density)).count();
    beyond as f64 / densities.iter().map(Vec::len).sum::<usize>() as f64
}
