//! The Uhlenbeck–Ford fluid, φ = −p·kT·ln(1 − exp(−r²/s²)), whose free energy is known (Paula Leite, Freitas, Azevedo and de
//! Koning, J. Chem. Phys. 145, 194101 (2016)). It is always taken at p = 50 and ρ(πs²)^(3/2)/2 = 0.7, where it is a dense fluid that never freezes.

use crate::model::neighbours::around;
use crate::model::potential::{Eam, Knot, Potential, Spline};
use crate::model::{CutoffRule, Model, Pair, Position, Truncation};
use serde::{Deserialize, Serialize};
use std::f64::consts::PI;
use std::sync::Arc;

const STRENGTH: f64 = 50.0;
const PACKING: f64 = 0.7;
/// In units of s.
const CUTOFF: f64 = 4.0;
/// Its βA/N over that of the ideal gas, and the error of that. It is the integral of the pressures that this program measures at
/// N = 250, 400 and 1,600, as `scripts/uhlenbeck_ford.py` does. That paper's fit gives 18.0424.
const EXCESS_FREE_ENERGY: f64 = 18.0444;
pub const FREE_ENERGY_ERROR: f64 = 3e-4;
/// S(0) = ρkTκ_T, from that fit.
const STRUCTURE_FACTOR: f64 = 1.0 / 77.5;
/// A table begins at this share of s, or where the energy is so many kT.
const CLOSEST: f64 = 0.1;
const HIGHEST: f64 = 1e4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UhlenbeckFord {
    temperature: f64,
    density: f64,
    /// s.
    length: f64,
}

impl UhlenbeckFord {
    pub fn new(temperature: f64, density: f64) -> Self {
        Self { temperature, density, length: (2.0 * PACKING / density).cbrt() / PI.sqrt() }
    }

    /// βA/N for a thermal wavelength of 1, such that the integral to a fluid with this S(0) gives that one's limit N → ∞. A
    /// fluid's βA exceeds N times its limit by ½ ln(2πN·S(0)).
    pub fn free_energy(&self, particles: f64, structure_factor: f64) -> f64 {
        self.density.ln() - 1.0 + EXCESS_FREE_ENERGY - 0.5 * (structure_factor / STRUCTURE_FACTOR).ln() / particles
    }

    /// φ and −φ′, from r². At its cutoff φ is 6·10⁻⁶ kT.
    fn at(&self, square: f64) -> [f64; 2] {
        let (scale, inverse) = (STRENGTH * self.temperature, self.length.powi(-2));
        let gauss = if square * inverse < CUTOFF * CUTOFF { (-square * inverse).exp() } else { 0.0 };
        [-scale * (-gauss).ln_1p(), 2.0 * scale * square.sqrt() * inverse * gauss / (1.0 - gauss)]
    }

    pub fn energy(&self, sides: [f64; 3], positions: &[Position]) -> f64 {
        let (cutoff, mut sum) = (CUTOFF * self.length, 0.0);
        for (k, centre) in positions.iter().enumerate() {
            around(sides, centre, &positions[..k], cutoff, |_, square| sum += self.at(square)[0]);
            around(sides, centre, &positions[k..=k], cutoff, |_, square| sum += 0.5 * self.at(square)[0]);
        }
        sum
    }

    /// The model whose energy is λU + (1 − λ)U_UF at this `volume`, for this `coupling` λ. U is the sampled energy of a `model`
    /// of one species, without its tail.
    pub fn mixed_with(&self, model: &Model, volume: f64, coupling: f64) -> Model {
        let (pair, eam) = (model.pair(0, 0), model.potential.eam());
        // Just short of half the box, so that no further images need be looked at.
        let own_cutoff = model.cutoff_at(pair, volume) * (1.0 - 1e-5);
        let (cutoff, [shift, edge]) =
            (own_cutoff.max(CUTOFF * self.length), <[f64; 2]>::from(model.energy_and_force(pair, own_cutoff)));
        let tilt = if model.truncation == Truncation::ForceShift { edge } else { 0.0 };
        let own = |r: f64| match eam {
            _ if r > own_cutoff => [0.0; 2],
            Some(eam) => [eam.pairs[0].at(r)[0] - pair.offset, eam.pairs[0].at(r)[1]],
            None => {
                let (energy, force) = model.energy_and_force(pair, r);
                [energy - shift + tilt * (r - own_cutoff), force - tilt]
            }
        };
        let distances = || (0..=Spline::INTERVALS).map(|k| cutoff * k as f64 / Spline::INTERVALS as f64);
        let knot = |r: f64| {
            let (own, other) = (own(r), self.at(r * r));
            let [energy, force] = [0, 1].map(|k| coupling * own[k] + (1.0 - coupling) * other[k]);
            [r, energy, force]
        };
        let is_outside = |&[r, energy, _]: &Knot| r > CLOSEST * self.length && energy < HIGHEST * self.temperature;
        let mut knots: Vec<_> = distances().rev().map(knot).take_while(is_outside).collect();
        knots.reverse();
        let of_metal = |eam: &Eam| {
            let density = |r: f64| {
                let [value, slope] = if r > own_cutoff { [0.0; 2] } else { eam.densities[0].at(r) };
                [r, value, slope]
            };
            let mut embedding = eam.embeddings[0].clone();
            embedding.cubics.as_flattened_mut().iter_mut().for_each(|coefficient| *coefficient *= coupling);
            Potential::Eam(Arc::new(Eam {
                pairs: vec![Spline::through(&knots)],
                densities: vec![Spline::through(&distances().map(density).collect::<Vec<_>>())],
                embeddings: vec![embedding],
                ..eam.clone()
            }))
        };
        Model {
            potential: eam.map_or_else(|| Potential::Tables(vec![Spline::through(&knots)]), of_metal),
            cutoff: CutoffRule::Fixed,
            truncation: Truncation::Cut,
            pairs: vec![Pair::new(1.0, 1.0, cutoff)],
            ..model.clone()
        }
    }
}
