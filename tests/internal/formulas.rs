//! Formulas: their grammar, their slopes, their tables and tails, and their mistakes.

use super::common::assert_close;
use super::states::{assert_density, codes, five_potentials};
use super::{cpu, run_on, settings};
use crate::cpu::Precision;
use crate::model::formula::Formula;
use crate::model::tabulation::tail_integral;
use crate::plan::{Input, read_model};
use crate::{Cutoff, Error, Settings, Truncation};

fn value(text: &str, r: f64) -> [f64; 2] {
    Formula::parse(text, &[("sigma", 1.5), ("A", 2.0), ("a", 3.0)]).unwrap().energy_and_force(r)
}

fn two(formula: &str, cutoff: f64) -> Settings {
    Settings::new().particles(2).formula(formula).cutoff(Cutoff::Length(cutoff))
}

fn model(settings: &Settings) -> Result<crate::model::Model, Error> {
    read_model(&mut Input::new(settings)?).map(|described| described.model)
}

#[test]
fn what_is_no_potential_is_refused_with_its_distance() {
    for (formula, cause) in [
        ("(1-r)^2.5", "not finite at r = 2.5"),
        ("sqrt(r-1)", "not finite at r = 0.99"),
        ("1/(r-1)", "not finite at r = 1"),
        ("1/(r-1.25)^2", "not finite at r = 1.25"),
        ("ln(abs(r-1.1))", "not finite at r = 1.1"),
        ("r^-12 - step(1.5-r)", "jumps or is not finite at r = 1.5"),
        ("sqrt(2.5-r)", "not finite at r = 2.5"),
        ("-1/r^6", "fall into each other"),
        ("1e30*exp(-r)", "past the limit"),
        ("3", "no force"),
    ] {
        let why = model(&two(formula, 2.5)).unwrap_err().to_string();
        assert!(why.contains("`formula`") && why.contains(cause), "{formula}: {why}");
    }
    for formula in ["1/r", "r^-3", "exp(-r) + 1e-3", "r^-12 - r^-2", "cos(5*r)/r^3", "exp(r/9) + 1/r"] {
        let why = model(&two(formula, 2.5).truncation(Truncation::Tail)).unwrap_err().to_string();
        assert!(why.contains("`truncation` tail") && why.contains("does not converge"), "{formula}: {why}");
    }
}

#[test]
fn a_table_follows_its_formula_at_any_scale() {
    for (formula, first, cutoff) in [
        ("4*(r^-12 - r^-6)", 0.7, 3.0),
        ("4*(r^-12 - r^-6)", 0.8, 30.0),
        ("1e-4*((1e-3/r)^12 - (1e-3/r)^6)", 8e-4, 3e-3),
        ("1e5*((340/r)^50 - (340/r)^49)", 330.0, 600.0),
        ("4*((r-0.5)^-12 - (r-0.5)^-6)", 1.3, 3.0),
        ("(1-r)^2.5", 1e-3, 1.0),
        ("max(0, 1-r)^1.5", 1e-3, 1.7),
        ("abs(r-1)*exp(-r)", 0.01, 4.0),
        ("50*exp(-2*r)/r", 0.05, 3.5),
        ("erfc(r)/r", 0.05, 4.0),
        ("-ln(r/2)", 0.05, 2.0),
        ("exp(-r^2)", 1e-3, 12.0),
        ("4e5*exp(-13*r) - 2/r^6", 0.6, 3.0),
        ("4*(r^-12 - r^-6)*(1 - step(r - 2.5))", 0.8, 2.5),
        ("step(1-r)*(2-r) + step(r-1)/r", 0.01, 2.0),
        ("step(1.122-r)*(4*(r^-12 - r^-6) + 1)", 0.8, 2.5),
        ("5.82*(r^-16 - 1.28)*exp(1.1/(r-1.87))*step(1.87-r) + 1.28*exp(0.27/(r-1.94))*step(1.94-r)", 0.8, 1.94),
        (
            "2e6*exp(-4*r) - 3700/r^6*(1 - exp(-4*r)*(1 + 4*r + 8*r^2 + 32/3*r^3 + 32/3*r^4 + 128/15*r^5 + 256/45*r^6))",
            2.5,
            12.0,
        ),
        ("r^-15 + cos(8.5*r - 0.5)/r^3", 0.7, 5.0),
    ] {
        let model = model(&two(formula, cutoff)).unwrap_or_else(|why| panic!("{formula}: {why}"));
        // The shift is the value just inside the cutoff, whatever the formula is on it.
        let (edge, inside) = (model.pairs[0].cutoff, value(formula, model.pairs[0].cutoff * (1.0 - 1e-12))[0]);
        assert_close(model.energy_and_force(&model.pairs[0], edge).0, inside, 1e-9 * (1.0 + inside.abs()), formula);
        let distances = (0..97).map(|k| first + (model.pairs[0].cutoff - first) * (f64::from(k) / 97.0).powi(2));
        let size = distances.clone().map(|r| value(formula, r)[0].abs()).fold(0.0, f64::max);
        for r in distances {
            let ((energy, force), [exact, slope]) = (model.energy_and_force(&model.pairs[0], r), value(formula, r));
            assert_close(energy, exact, 1e-6 * (exact.abs() + 1e-3 * size), &format!("{formula} at {r}"));
            assert_close(
                force,
                slope,
                1e-4 * (slope.abs() + 1e-2 * size / cutoff),
                &format!("the force of {formula} at {r}"),
            );
        }
    }
}

#[test]
fn tails_are_the_exact_integrals() {
    for (formula, expected) in [
        ("r^-6", 2f64.powi(-3) / 3.0),
        ("r^-3.1", 2f64.powf(-0.1) / 0.1),
        ("exp(-r)/r", 3.0 * (-2f64).exp()),
        ("max(0, 1-r)", 0.0),
        ("4*(min(r, 2^(1/6))^-12 - min(r, 2^(1/6))^-6) + 1", 0.0),
    ] {
        assert_close(tail_integral(&|r| value(formula, r), 2.0).unwrap(), expected, 1e-9 * expected, formula);
    }
}

fn match_monte_carlo(cases: std::ops::Range<usize>) {
    let formulas = ["(1-r)^2.5", "r^-24", "exp(-r^2)", "50*exp(-2*r)/r", "exp(-12*(r-1))-2*exp(-6*(r-1))"];
    for (formula, (shape, [n, temperature, pressure], density, _)) in
        formulas[cases.clone()].iter().zip(&five_potentials()[cases])
    {
        let words = format!(
            "formula={formula} cutoff={} particles={n} temperature={temperature} pressure={pressure}",
            shape.cutoff
        );
        let result = run_on(&cpu(Precision::Single), &settings(&words));
        assert_density(&result, *density, formula);
        assert_eq!(codes(&result), [""; 0], "{formula}");
    }
}

#[test]
fn four_formulas_give_their_densities() {
    match_monte_carlo(0..4);
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn morse_s_formula_gives_its_density() {
    match_monte_carlo(4..5);
}
