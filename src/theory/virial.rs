//! The second and third virial coefficients of one species or of two, for the potential as it is sampled.

use crate::model::{CutoffRule, Model, Pair, Species, Truncation};
use std::f64::consts::PI;

/// Shells out to the cutoff. The midpoint rule over them resolves a core as steep as r⁻¹⁰⁰.
const SHELLS: usize = 1500;
/// A cutoff that follows the box lies further out in a vapour than so many σ, or the difference is left to the tail.
const FAR: f64 = 8.0;

/// Of βP = ρ + Bρ² + Cρ³ + …
#[derive(Clone, Copy)]
pub struct Coefficients {
    pub second: f64,
    pub third: f64,
}

pub struct Virial {
    /// The shifted potential in the middle of each shell.
    energies: Vec<f64>,
    width: f64,
    /// The tail's energy is this times N²/V. It is a mean field, so it adds to B alone.
    tail: f64,
}

impl Virial {
    pub fn new(model: &Model) -> Self {
        Self::of_pair(model, model.pair(0, 0))
    }

    /// All pairs of a model have the same shells.
    fn of_pair(model: &Model, pair: &Pair) -> Self {
        let reach = |pair: &Pair| if model.cutoff == CutoffRule::Fixed { pair.cutoff } else { FAR * pair.sigma };
        let (cutoff, species) = (reach(pair), Species { count: model.particles(), ..model.species[0].clone() });
        let alone = Model { species: vec![species], pairs: vec![*pair], ..model.clone() };
        let inner = model.potential.table(pair.table).map_or(0.0, |table| table.inner * pair.sigma);
        let ((shift, force), width) =
            (model.energy_and_force(pair, cutoff), model.pairs.iter().map(reach).fold(0.0, f64::max) / SHELLS as f64);
        let tilt = if model.truncation == Truncation::ForceShift { force } else { 0.0 };
        let energy = |r: f64| model.energy_and_force(pair, r.max(inner)).0 - shift + tilt * (r - cutoff);
        let volume = (2.0 * cutoff / model.shape.shortest()).powi(3);
        Self {
            energies: (0..SHELLS)
                .map(|i| (i as f64 + 0.5) * width)
                .map(|r| if r < cutoff { energy(r) } else { 0.0 })
                .collect(),
            width,
            tail: alone.tail(volume).energy() * volume / (model.particles() as f64).powi(2),
        }
    }

    fn radius(&self, shell: usize) -> f64 {
        (shell as f64 + 0.5) * self.width
    }

    /// r f(r) dr in each shell, for Mayer's f = e^(−βφ) − 1.
    fn weights(&self, temperature: f64) -> Vec<f64> {
        // A core so deep that its energy overflows has no weight.
        let mayer = |energy: f64| if energy.is_nan() { -1.0 } else { (-energy / temperature).exp_m1() };
        (0..SHELLS).map(|i| self.radius(i) * mayer(self.energies[i]) * self.width).collect()
    }

    /// B = −2π ∫ f r² dr.
    fn second(&self, temperature: f64) -> f64 {
        -2.0 * PI * self.weights(temperature).iter().enumerate().map(|(i, weight)| self.radius(i) * weight).sum::<f64>()
            + self.tail / temperature
    }

    /// C = −(8π²/3) ∭ r f(r) s f(s) t f(t) over the sides of all triangles. The sides r and s are of this pair, and t of the `other`.
    fn third(&self, other: &Self, temperature: f64) -> f64 {
        let (weights, of_other) = (self.weights(temperature), other.weights(temperature));
        // ∫ t f(t) dt up to each shell's edge, where r + s and r − s lie.
        let mut within = vec![0.0];
        (0..2 * SHELLS).for_each(|i| within.push(within[i] + of_other.get(i).unwrap_or(&0.0)));
        let third_side = |i: usize, j: usize| weights[j] * (within[i + j + 1] - within[i - j]);
        let triangles =
            |i: usize| weights[i] * (2.0 * (0..i).map(|j| third_side(i, j)).sum::<f64>() + third_side(i, i));
        -8.0 / 3.0 * PI * PI * (0..SHELLS).map(triangles).sum::<f64>()
    }

    pub fn coefficients(&self, temperature: f64) -> Coefficients {
        Coefficients { second: self.second(temperature), third: self.third(self, temperature) }
    }

    /// The Bᵢⱼ and Cᵢⱼₖ of two species, by how many of the indices are the second.
    pub fn of_mixture(model: &Model, temperature: f64) -> ([f64; 3], [f64; 4]) {
        let pairs @ [first, unlike, second] =
            &[(0, 0), (0, 1), (1, 1)].map(|(a, b)| Self::of_pair(model, model.pair(a, b)));
        let triangles = [(first, first), (unlike, first), (unlike, second), (second, second)];
        (
            pairs.each_ref().map(|pair| pair.second(temperature)),
            triangles.map(|(two, third)| two.third(third, temperature)),
        )
    }

    /// U/N = −kT² (ρ dB/dT + ½ρ² dC/dT).
    pub fn energy(&self, temperature: f64, density: f64) -> f64 {
        const STEP: f64 = 1e-4;
        let [below, above] = [1.0 - STEP, 1.0 + STEP].map(|factor| self.coefficients(factor * temperature));
        let change = above.second - below.second + 0.5 * density * (above.third - below.third);
        -temperature * density * change / (2.0 * STEP)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::{Input, Setup};
    use crate::settings::Settings;

    fn virial(settings: Settings) -> Virial {
        let mut input = Input::new(&settings.particles(256).temperature(1.0).pressure(1.0)).unwrap();
        Virial::new(&Setup::read(&mut input).unwrap().system.model)
    }

    /// From the tables of Hirschfelder, Curtiss and Bird (1954), in units of b = 2πσ³/3.
    #[test]
    fn lennard_jones_has_its_published_coefficients() {
        let (found, b) = (virial(Settings::new()), 2.0 * PI / 3.0);
        for (temperature, second, third) in [(0.7, -4.7100, -3.3766), (1.0, -2.5381, 0.4297), (2.0, -0.6276, 0.4371)] {
            let found = found.coefficients(temperature);
            assert!((found.second / b - second).abs() < 2e-4, "B = {}", found.second / b);
            assert!(
                (found.third / (b * b) - third).abs() < 1e-3 * third.abs().max(1.0),
                "C = {}",
                found.third / (b * b)
            );
        }
        // T dB/dT is 4.4283 b at kT = 1.
        assert!((found.energy(1.0, 1e-6) / (1e-6 * b) + 4.4283).abs() < 5e-4);
    }

    /// The tail has the attraction beyond the cutoff to first order in β, so little of B is lost with it, and much without.
    #[test]
    fn a_cutoff_counts_with_its_truncation() {
        let second = |truncation: &str| {
            virial(Settings::new().set("cutoff", "2.5").set("truncation", truncation)).coefficients(100.0).second
        };
        let uncut = virial(Settings::new()).coefficients(100.0).second;
        assert!((second("tail") - uncut).abs() < 5e-4 && second("force-shift") - uncut > 0.01);
    }
}
