//! The multistate Bennett acceptance ratio (Shirts and Chodera, 2008), for reduced potentials that are linear in two
//! sampled quantities: u = βU + βP·V.

use super::{Jackknife, UNITS, linear};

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
    products: Vec<Vec<f64>>,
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
            products: Vec::new(),
        };
        for _ in 0..40 {
            let (mut products, mut chances) = (vec![vec![0.0; count]; count], Vec::new());
            let mut excesses = vec![[0.0; UNITS]; count];
            for &(state, (unit, sample)) in &mbar.samples {
                mbar.origins(sample, &mut chances);
                excesses[state][unit] -= 1.0;
                for &(i, chance) in &chances {
                    excesses[i][unit] += chance;
                    chances.iter().for_each(|&(j, other)| products[i][j] += chance * other);
                }
            }
            // The first state's f stays zero, so the unknowns are counted from the second.
            let hessian =
                |i: usize, j: usize| (if i == j { products[i + 1].iter().sum() } else { 0.0 }) - products[i + 1][j + 1];
            let shifts = linear::solve([count - 1, UNITS], hessian, |i, unit| excesses[i + 1][unit], 0.0).complete()?;
            let step: Vec<f64> = (0..count - 1).map(|k| (0..UNITS).map(|unit| shifts.get(k, unit)).sum()).collect();
            let largest = step.iter().fold(0.0, |largest: f64, step| largest.max(step.abs()));
            for (k, free_energy) in mbar.free_energies[1..].iter_mut().enumerate() {
                let value = free_energy.value() - step[k] / largest.max(1.0);
                let without =
                    |unit: usize| if unit < UNITS { shifts.get(k, unit) / (1.0 - 1.0 / UNITS as f64) } else { 0.0 };
                *free_energy = Jackknife::from_fn(|unit| value + without(unit));
            }
            mbar.products = products;
            if largest < 1e-6 {
                return Some(mbar);
            }
        }
        None
    }

    /// The chance that a sample of one state is taken for the other's, whichever way is less. It is ½ for two alike.
    pub fn overlap(&self, i: usize, j: usize) -> f64 {
        self.products[i][j] / self.log_counts[i].max(self.log_counts[j]).exp()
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

#[cfg(test)]
mod tests {
    use super::{Mbar, UNITS};
    use crate::random::{Purpose, Role, Sequence, Stream};
    use rand::RngExt;

    #[test]
    fn mbar_gives_exact_free_energies_with_honest_errors() {
        // U is the sum of eight exponentials, so f = 8 ln β and ⟨U⟩ = 8/β.
        let (betas, mut random) = ([1.0, 1.6, 2.5], Sequence::new(1, Stream::new(Role::Main, 0, 0), Purpose::Sites));
        let mut squares = [0.0; 2];
        for _ in 0..200 {
            let mut draw = |beta: f64| (0..8).map(|_| -random.random::<f64>().ln() / beta).sum::<f64>();
            let samples = betas.map(|beta| (0..640).map(|k| (k % UNITS, [draw(beta), 1.0])).collect::<Vec<_>>());
            let mbar = Mbar::solve(
                betas.map(|beta| [beta, 0.0]).into(),
                &samples.each_ref().map(|own| &own[..]),
                &[0.0, 2.0, 5.0],
            )
            .unwrap();
            let found = [mbar.free_energies[2].estimate(), mbar.mean([2.0, 0.0], |[energy, _]| energy).estimate()];
            for (k, exact) in [8.0 * 2.5f64.ln(), 4.0].into_iter().enumerate() {
                squares[k] += ((found[k].mean - exact) / found[k].error).powi(2) / 200.0;
            }
        }
        assert!(squares.iter().all(|square| (0.7..1.5).contains(square)), "{squares:?}");
    }
}
