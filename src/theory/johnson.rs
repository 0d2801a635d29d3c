//! The Lennard-Jones equation of state of Johnson, Zollweg and Gubbins, Mol. Phys. 78, 591 (1993),
//! in reduced units. The coefficients are theirs, as given in NIST's teqp.

use super::bisection::bisect;
use crate::model::potential::Potential;
use crate::model::{CutoffRule, Model, Truncation};
use std::ops::RangeInclusive;

pub const TEMPERATURES: RangeInclusive<f64> = 0.7..=6.0;
const DENSEST: f64 = 1.25;

const GAMMA: f64 = 3.0;
#[rustfmt::skip]
const X: [f64; 32] = [
    0.8623085097507421, 2.976218765822098, -8.402230115796039, 0.1054136629203555,
    -0.8564583828174598, 1.582759470107601, 0.7639421948305453, 1.753173414312048,
    2798.291772190376, -0.04839422026085766, 0.9963265197721936, -36.98000291272493,
    20.84012299434647, 83.05402124717286, -957.4799715203068, -147.7746229234994,
    63.98607852471505, 16.03993673294834, 68.05916615864378, -2791.293578795945,
    -6.245128304568454, -8116.83610495841, 14.88735559561229, -10593.46754655084,
    -113.1607632802822, -8867.771540418822, -39.86982844450543, -4689.270299917261,
    259.3535277438717, -2694.523589434903, -721.8487631550215, 172.1802063863269,
];

/// The powers of T in each of the functions a₁…a₈ and b₁…b₆, which take the coefficients in turn.
#[rustfmt::skip]
const POWERS: [&[f64]; 14] = [
    &[1., 0.5, 0., -1., -2.], &[1., 0., -1., -2.], &[1., 0., -1.], &[0.], &[-1., -2.], &[-1.], &[-1., -2.], &[-2.],
    &[-2., -3.], &[-2., -4.], &[-2., -3.], &[-2., -4.], &[-2., -3.], &[-2., -3., -4.],
];

#[derive(Clone, Copy)]
pub struct Fluid {
    pub density: f64,
    pub pressure: f64,
    /// The residual energy and Helmholtz energy, per particle.
    pub energy: f64,
    helmholtz: f64,
    temperature: f64,
}

impl Fluid {
    /// The Gibbs energy per particle, but for a function of the temperature.
    pub fn gibbs(&self) -> f64 {
        self.helmholtz + self.temperature * self.density.ln() + self.pressure / self.density
    }
}

/// σ and ε, if the model is the one-component Lennard-Jones fluid with its tail.
pub fn parameters(model: &Model) -> Option<(f64, f64)> {
    let whole = model.potential == Potential::LennardJones
        && model.truncation == Truncation::Tail
        && model.cutoff != CutoffRule::LiPeng;
    (whole && model.species.len() == 1).then_some((model.pairs[0].sigma, model.pairs[0].epsilon))
}

pub fn at_density(temperature: f64, density: f64) -> Fluid {
    let mut fluid = Fluid { density, pressure: density * temperature, energy: 0.0, helmholtz: 0.0, temperature };
    let (gaussian, mut coefficients) = ((-GAMMA * density * density).exp(), X.iter());
    let mut integral = 0.0;
    for (powers, index) in POWERS.into_iter().zip(1..) {
        // Each function multiplies one function of ρ in the pressure, and its integral in A.
        let (in_pressure, in_helmholtz) = if index <= 8 {
            (density.powi(index + 1), density.powi(index) / f64::from(index))
        } else {
            let i = index - 8;
            let lower = if i == 1 { 1.0 } else { 2.0 * f64::from(i - 1) * integral };
            integral = (lower - gaussian * density.powi(2 * (i - 1))) / (2.0 * GAMMA);
            (gaussian * density.powi(2 * i + 1), integral)
        };
        for (power, x) in powers.iter().zip(&mut coefficients) {
            let term = x * temperature.powf(*power);
            fluid.pressure += term * in_pressure;
            fluid.helmholtz += term * in_helmholtz;
            fluid.energy += (1.0 - power) * term * in_helmholtz;
        }
    }
    fluid
}

/// The gas and the liquid at this pressure, the stable one first; or the only phase twice. `None`
/// beyond the densest fluid of the fit.
pub fn phases(temperature: f64, pressure: f64) -> Option<[Fluid; 2]> {
    let at = |density: f64| at_density(temperature, density).pressure;
    let grid = |k: u32| if k == 0 { 1e-30 } else { DENSEST * f64::from(k) / 125.0 };
    let crossings: Vec<_> = (0..125).filter(|&k| at(grid(k)) < pressure && pressure <= at(grid(k + 1))).collect();
    let mut phases = [crossings.first()?, crossings.last()?]
        .map(|&k| at_density(temperature, bisect(at, pressure, grid(k), grid(k + 1))));
    phases.sort_by(|a, b| a.gibbs().total_cmp(&b.gibbs()));
    Some(phases)
}

/// The stable phase at this pressure.
pub fn at_pressure(temperature: f64, pressure: f64) -> Option<Fluid> {
    phases(temperature, pressure).map(|[stable, _]| stable)
}

/// Roughly where the fluid freezes, or else where the fit ends.
pub fn densest_fluid(temperature: f64) -> f64 {
    DENSEST.min(0.92 * temperature.powf(0.25))
}

/// Whether the fit holds: within its temperatures, short of freezing, and not
/// between the gas and the liquid.
pub fn holds(temperature: f64, density: f64) -> bool {
    // A liquid at coexistence has P ≈ 0, and the fit's own error there is near 0.03.
    let pressure = at_density(temperature, density).pressure;
    let stable = || at_pressure(temperature, if density > 0.5 { pressure + 0.03 } else { pressure });
    TEMPERATURES.contains(&temperature)
        && density <= densest_fluid(temperature)
        && pressure > -0.03
        && stable().is_some_and(|fluid| (fluid.density - density).abs() < 0.05)
}

#[cfg(test)]
mod tests {
    use super::{at_density, at_pressure, holds};
    use crate::test_support::assert_close;

    #[test]
    fn johnson_s_equation_gives_its_reference_values() {
        assert_close(at_density(2.0, 0.5).pressure, 1.077_450_407_0, 1e-9, "P");
        // kT, P, density and energy, as NIST's teqp evaluates the equation.
        for [temperature, pressure, density, energy] in [
            [1.5, 0.25, 0.342_135_19, -2.357_417_105],
            [1.5, 8.0, 0.936_665_353_8, -5.610_073_579],
            [2.0, 6.0, 0.822_284_949_1, -4.841_933_524],
            [4.0, 4.0, 0.531_517_590_8, -2.731_364_008],
        ] {
            let fluid = at_pressure(temperature, pressure).unwrap();
            assert_close(fluid.density, density, 1e-8, "ρ");
            assert_close(fluid.energy, energy, 1e-7, "u");
            assert!(holds(temperature, fluid.density));
        }
        // The vapour pressure at T = 1 is 0.025.
        assert!(at_pressure(1.0, 0.02).unwrap().density < 0.05 && at_pressure(1.0, 0.03).unwrap().density > 0.65);
        assert!(!holds(1.0, 0.3) && !holds(0.85, 0.7) && !holds(1.0, 1.0) && !holds(8.0, 0.5));
    }
}
