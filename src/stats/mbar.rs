//! The multistate Bennett acceptance ratio (Shirts and Chodera, 2008), for reduced potentials that are linear in two
//! sampled quantities: u = βU + βP·V.

use super::{Jackknife, UNITS};
use nalgebra::{DMatrix, DVector};

/// A sample's jackknife unit, and its U and V.
pub type Sample = (usize, [f64; 2]);

/// A state takes no share of a sample that it weighs less than this, as a logarithm.
const NEGLIGIBLE: f64 = -18.0;

pub struct Mbar {
    /// Each state's β and βP.
    states: Vec<[f64; 2]>,
    /// Each sample, with the state that it came from.
    samples: Vec<(usize, Sample)>,
    log_counts: Vec<f64>,
    /// f = −ln ∫ exp(−u), less that of the first state.
    pub free_energies: Vec<Jackknife>,
    /// Σ pᵢpⱼ over the samples, where pᵢ is the chance that a sample came from state i.
    products: DMatrix<f64>,
}

fn reduced([beta, beta_pressure]: [f64; 2], [energy, volume]: [f64; 2]) -> f64 {
    beta * energy + beta_pressure * volume
}

impl Mbar {
    /// Fills in the states that a sample may have come from, each with that chance, and gives ln Σ Nₖ exp(fₖ − uₖ).
    fn origins(&self, sample: [f64; 2], chances: &mut Vec<(usize, f64)>) -> f64 {
        let exponent = |k: usize| self.log_counts[k] + self.free_energies[k].value() - reduced(self.states[k], sample);
        let top = (0..self.states.len()).map(exponent).fold(f64::MIN, f64::max);
        chances.clear();
        let near = (0..self.states.len()).map(|k| (k, exponent(k) - top)).filter(|&(_, x)| x > NEGLIGIBLE);
        chances.extend(near.map(|(k, x)| (k, x.exp())));
        let total: f64 = chances.iter().map(|(_, chance)| chance).sum();
        chances.iter_mut().for_each(|(_, chance)| *chance /= total);
        top + total.ln()
    }

    /// Solves Σ pᵢ = Nᵢ by Newton's method, from a `guess` that is good to a few kT. Leaving out a unit moves f by one
    /// more step of it. `None` if the states do not overlap enough for that to converge.
    pub fn solve(states: Vec<[f64; 2]>, samples: &[&[Sample]], guess: &[f64]) -> Option<Self> {
        let count = states.len();
        let mut mbar = Self {
            states,
            samples: samples.iter().enumerate().flat_map(|(k, own)| own.iter().map(move |&one| (k, one))).collect(),
            log_counts: samples.iter().map(|own| (own.len() as f64).ln()).collect(),
            free_energies: guess.iter().map(|f| Jackknife::from_fn(|_| f - guess[0])).collect(),
            products: DMatrix::zeros(count, count),
        };
        for _ in 0..40 {
            let (mut products, mut chances) = (DMatrix::<f64>::zeros(count, count), Vec::new());
            let mut excesses = DMatrix::<f64>::zeros(count, UNITS);
            for &(state, (unit, sample)) in &mbar.samples {
                mbar.origins(sample, &mut chances);
                excesses[(state, unit)] -= 1.0;
                for &(i, chance) in &chances {
                    excesses[(i, unit)] += chance;
                    chances.iter().for_each(|&(j, other)| products[(i, j)] += chance * other);
                }
            }
            let hessian = DMatrix::from_diagonal(&products.column_sum()) - &products;
            let shifts = hessian.remove_row(0).remove_column(0).cholesky()?.solve(&excesses.remove_row(0));
            let step: DVector<f64> = shifts.column_sum();
            for (k, free_energy) in mbar.free_energies[1..].iter_mut().enumerate() {
                let value = free_energy.value() - step[k] / step.amax().max(1.0);
                let without =
                    |unit: usize| if unit < UNITS { shifts[(k, unit)] / (1.0 - 1.0 / UNITS as f64) } else { 0.0 };
                *free_energy = Jackknife::from_fn(|unit| value + without(unit));
            }
            mbar.products = products;
            if step.amax() < 1e-6 {
                return Some(mbar);
            }
        }
        None
    }

    /// The chance that a sample of one state is taken for the other's, whichever way is less. It is ½ for two alike.
    pub fn overlap(&self, i: usize, j: usize) -> f64 {
        self.products[(i, j)] / self.log_counts[i].max(self.log_counts[j]).exp()
    }

    /// The mean of `value` at another state.
    pub fn mean(&self, state: [f64; 2], value: impl Fn([f64; 2]) -> f64) -> Jackknife {
        let mut chances = Vec::new();
        let samples = || self.samples.iter().map(|&(_, sample)| sample);
        let exponents: Vec<_> =
            samples().map(|(_, one)| -reduced(state, one) - self.origins(one, &mut chances)).collect();
        let log_total = super::log_sum_exp(exponents.iter().copied());
        let weighted = || samples().zip(&exponents).map(|((unit, one), x)| (unit, one, (x - log_total).exp()));
        let total = Jackknife::sum(weighted().map(|(unit, _, weight)| (unit, weight)));
        let mean =
            Jackknife::sum(weighted().map(|(unit, one, weight)| (unit, weight * value(one)))).with(total, |a, b| a / b);
        // A rise in fₖ lowers a sample's weight by its chance of having come from state k.
        let mut slopes = vec![0.0; self.states.len()];
        for (_, one, weight) in weighted() {
            self.origins(one, &mut chances);
            chances.iter().for_each(|&(k, chance)| slopes[k] -= chance * weight * (value(one) - mean.value()));
        }
        let shift = |unit: usize| {
            slopes.iter().zip(&self.free_energies).map(|(slope, f)| slope * (f.0[unit] - f.value())).sum::<f64>()
        };
        Jackknife::from_fn(|unit| mean.0[unit] + shift(unit))
    }
}
