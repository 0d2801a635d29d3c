//! A model's pair potentials, sampled from the outside in, to ask what a pair of a given energy meets.

use super::{CutoffRule, Model, Pair, Truncation};
use std::f64::consts::PI;

/// Distances fall by 0.17% from one sample to the next, which resolves r⁻¹⁰⁰, down to a thousandth
/// of the range.
const SAMPLES: usize = 4000;
const LOG_STEP: f64 = 6.9 / SAMPLES as f64;
/// How far out a potential with no fixed cutoff is followed, in σ.
const UNCUT_RANGE: f64 = 10.0;

/// What a pair has met on its way in to the distance `r`.
#[derive(Clone, Copy, Default)]
pub struct Approach {
    pub r: f64,
    pub energy: f64,
    /// The largest φ, |φ|, |φ′| and |φ″| so far.
    pub top_energy: f64,
    top_magnitude: f64,
    pub top_force: f64,
    pub top_curvature: f64,
    /// The integrals of φ and of |φ″| over all space beyond `r`.
    integral: f64,
    pub curvature_integral: f64,
}

pub struct PairProfile {
    pub species: (usize, usize),
    /// The share of all pairs that are of these two species.
    pub share: f64,
    /// One over the reduced mass.
    pub inverse_mass: f64,
    samples: Vec<Approach>,
}

impl PairProfile {
    /// The potential is the one that is sampled, with a built-in tail counted as if there were no cutoff.
    fn samples(model: &Model, pair: &Pair) -> Vec<Approach> {
        let is_cut =
            model.cutoff == CutoffRule::Fixed && (model.truncation != Truncation::Tail || !model.has_sized_core());
        let outer = if is_cut { pair.cutoff } else { UNCUT_RANGE * pair.sigma };
        let inner = model.potential.table(pair.table).map_or(0.0, |table| table.inner * pair.sigma);
        let (shift, edge_force) = model.energy_and_force(pair, outer);
        let tilt = if model.truncation == Truncation::ForceShift { edge_force } else { 0.0 };
        let (mut samples, mut last_force) = (vec![Approach { r: outer, ..Approach::default() }], edge_force - tilt);
        for r in (1..SAMPLES).map(|k| outer * (-LOG_STEP * k as f64).exp()).take_while(|&r| r > inner) {
            let ((energy, force), last) = (model.energy_and_force(pair, r), samples[samples.len() - 1]);
            let (energy, force) = (energy - shift + tilt * (r - outer), force - tilt);
            if energy > 1e100 {
                break;
            }
            let curvature = (force - std::mem::replace(&mut last_force, force)).abs() / (last.r - r);
            let shell = 4.0 / 3.0 * PI * (last.r.powi(3) - r.powi(3));
            samples.push(Approach {
                r,
                energy,
                top_energy: last.top_energy.max(energy),
                top_magnitude: last.top_magnitude.max(energy.abs()),
                top_force: last.top_force.max(force.abs()),
                top_curvature: last.top_curvature.max(curvature),
                integral: last.integral + shell * 0.5 * (energy + last.energy),
                curvature_integral: last.curvature_integral + shell * curvature,
            });
        }
        samples
    }

    fn first(&self, before: impl Fn(&Approach) -> bool) -> &Approach {
        &self.samples[self.samples.partition_point(before).min(self.samples.len() - 1)]
    }

    /// Where a head-on collision with this energy turns, or else the innermost sample.
    pub fn reached(&self, energy: f64) -> &Approach {
        self.first(|sample| sample.top_energy < energy)
    }

    /// The lowest point outside the core.
    pub fn bottom(&self) -> &Approach {
        self.samples.iter().fold(&self.samples[0], |low, sample| if sample.energy < low.energy { sample } else { low })
    }

    /// The distance at which |φ| first reaches this energy, or a quarter of its peak if that is less.
    pub fn range(&self, energy: f64) -> f64 {
        let energy = energy.min(0.25 * self.samples[self.samples.len() - 1].top_magnitude);
        self.first(|sample| sample.top_magnitude < energy).r
    }

    /// The height of a barrier above `barrier`, if behind it φ falls below `well` again.
    pub fn barrier_before_well(&self, barrier: f64, well: f64) -> Option<f64> {
        self.samples
            .iter()
            .find(|sample| sample.top_energy > barrier && sample.energy < well)
            .map(|well| well.top_energy)
    }

    /// The integral of `integrand` over r, from zero to the end of the potential.
    pub fn integrate(&self, integrand: impl Fn(&Approach) -> f64) -> f64 {
        let inside = self.samples[self.samples.len() - 1];
        let trapezoid = |two: &[Approach]| 0.5 * (integrand(&two[0]) + integrand(&two[1])) * (two[0].r - two[1].r);
        self.samples.windows(2).map(trapezoid).sum::<f64>()
            + 0.5 * inside.r * (integrand(&inside) + integrand(&Approach { r: 0.0, ..inside }))
    }

    /// The integral of φ over all space beyond `r`.
    pub fn integral_beyond(&self, r: f64) -> f64 {
        let place = ((self.samples[0].r / r).ln() / LOG_STEP).max(0.0);
        match self.samples.get(place as usize..) {
            Some([outer, inner, ..]) => outer.integral + place.fract() * (inner.integral - outer.integral),
            _ => {
                let last = self.samples[self.samples.len() - 1];
                last.integral + last.energy * 4.0 / 3.0 * PI * (last.r.powi(3) - r.powi(3))
            }
        }
    }
}

pub struct Profile {
    pub particles: f64,
    pub mean_mass: f64,
    pub least_mass: f64,
    /// The pairs of species that interact.
    pub pairs: Vec<PairProfile>,
    /// Those that would, and that only a test particle forms.
    pub absent: Vec<PairProfile>,
    /// Under EAM, whose pairs are effective ones: the cohesive energy and the volume of an atom.
    pub cohesion: Option<[f64; 2]>,
}

impl Profile {
    pub fn new(model: &Model) -> Self {
        let particles = model.particles() as f64;
        let profile = |(a, b): (usize, usize)| {
            let (first, second) = (&model.species[a], &model.species[b]);
            PairProfile {
                species: (a, b),
                share: (first.count * second.count) as f64 / particles.powi(2) * if a == b { 1.0 } else { 2.0 },
                inverse_mass: first.mass.recip() + second.mass.recip(),
                samples: PairProfile::samples(model, model.pair(a, b)),
            }
        };
        let interacts = |pair: &PairProfile| pair.reached(f64::MAX).top_force > 0.0;
        let all = model.species_pairs().filter(|_| model.weights().is_some()).map(profile).filter(interacts);
        let (pairs, absent) = all.partition(|pair| model.has_pair(pair.species.0, pair.species.1));
        Self {
            particles,
            mean_mass: model.mass() / particles,
            least_mass: model.species.iter().map(|species| species.mass).fold(f64::MAX, f64::min),
            pairs,
            absent,
            cohesion: model.potential.eam().map(|eam| [eam.cohesive_energy, eam.atomic_volume]),
        }
    }

    /// The mean over all pairs of particles, with zero for those that do not interact.
    pub fn mean(&self, value: impl Fn(&PairProfile) -> f64) -> f64 {
        self.pairs.iter().map(|pair| pair.share * value(pair)).sum()
    }

    /// The largest value over the pairs of species, or zero.
    pub fn largest(&self, value: impl Fn(&PairProfile) -> f64) -> f64 {
        self.pairs.iter().map(value).fold(0.0, f64::max)
    }

    /// Whether any pair has a well that is more than rounding beside kT.
    pub fn attracts(&self, temperature: f64) -> bool {
        self.cohesion.is_some_and(|[energy, _]| energy > temperature)
            || self.pairs.iter().any(|pair| pair.samples.iter().any(|sample| sample.energy < -1e-3 * temperature))
    }
}
