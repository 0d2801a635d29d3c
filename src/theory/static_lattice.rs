//! An fcc lattice at rest, for a first idea of where a model of one species melts.

use crate::model::eam::StaticCrystal;
use crate::model::{CutoffRule, Lattice, Model};

/// How far a potential with no fixed cutoff is summed, in σ.
const UNCUT_RANGE: f64 = 4.0;
/// The closest spacing that is tried, over that range.
const DENSEST: f64 = 1.0 / 14.0;
/// Lindemann's rule: k·r₀²/kT at melting, for the spring constant k of one particle and the spacing r₀. Most crystals have less.
const LINDEMANN: f64 = 400.0;
/// Hard spheres freeze at about this PV/NkT. No crystal lasts far above the kT that this makes of its PV and its cohesion.
const HARD_SPHERES: f64 = 11.0;
/// Metals melt at a kT of 0.023 to 0.05 of those two.
const OF_METAL: f64 = 0.027;

pub struct StaticLattice {
    /// Per particle.
    pub volume: f64,
    /// A guess, which is mostly too low.
    pub melting_temperature: f64,
}

impl StaticLattice {
    pub fn new(model: &Model, pressure: f64) -> Self {
        if let Some((crystal, eam)) = StaticCrystal::of(model, Lattice::Fcc).zip(model.potential.eam()) {
            let volume = crystal.volume(pressure);
            return Self { volume, melting_temperature: OF_METAL * (eam.cohesive_energy + pressure.max(0.0) * volume) };
        }
        let (pair, shells) = (model.pair(0, 0), Lattice::Fcc.shells(DENSEST.recip()));
        let range = if model.cutoff == CutoffRule::Fixed { pair.cutoff } else { UNCUT_RANGE * pair.sigma };
        let sum = |volume: f64, term: &dyn Fn(f64) -> f64| {
            let distances = shells.iter().map(|&(r, count)| (r * volume.cbrt(), count));
            distances.take_while(|&(r, _)| r < range).map(|(r, count)| count * term(r)).sum::<f64>()
        };
        let shift = model.energy_and_force(pair, range).0;
        let energy = |volume: f64| 0.5 * sum(volume, &|r| model.energy_and_force(pair, r).0 - shift);
        let volumes = std::iter::successors(Some(range.powi(3)), |volume| Some(0.995 * volume));
        let tried = volumes.take_while(|&volume| volume > (DENSEST * range).powi(3));
        let enthalpies = tried.map(|volume| (energy(volume) + pressure.max(0.0) * volume, volume));
        let volume = enthalpies.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(range.powi(3), |least| least.1);
        let laplacian = |r: f64| {
            let [inner, here, outer] = [0.999, 1.0, 1.001].map(|factor| model.energy_and_force(pair, factor * r).1);
            (inner - outer) / (0.002 * r) - 2.0 * here / r
        };
        let by_springs = sum(volume, &laplacian) / 3.0 * volume.powf(2.0 / 3.0) / LINDEMANN;
        let bound = (pressure.max(0.0) * volume + (-energy(volume)).max(0.0)) / HARD_SPHERES;
        Self { volume, melting_temperature: if by_springs > 0.0 { by_springs.min(bound) } else { bound } }
    }
}
