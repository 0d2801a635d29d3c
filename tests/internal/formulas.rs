//! Formulas: their grammar, their slopes, their tables and tails, and their mistakes.

use super::common::assert_close;
use super::states::{assert_density, codes, five_potentials};
use super::{cpu, run_on, settings};
use crate::cpu::Precision;
use crate::model::formula::Formula;
use crate::model::tabulation::tail_integral;
use crate::plan::{Input, read_model};
use crate::{Cutoff, Error, Settings, Truncation};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn value(text: &str, r: f64) -> [f64; 2] {
    Formula::parse(text, &[("sigma", 1.5), ("A", 2.0), ("a", 3.0)])
        .unwrap_or_else(|why| panic!("{why}"))
        .energy_and_force(r)
}

fn two(formula: &str, cutoff: f64) -> Settings {
    Settings::new().particles(2).formula(formula).cutoff(Cutoff::Length(cutoff))
}

fn model(settings: &Settings) -> Result<crate::model::Model, Error> {
    read_model(&mut Input::new(settings)?).map(|described| described.model)
}

#[test]
fn the_grammar_is_that_of_mathematics() {
    for (text, expected) in [
        ("-r^2", -4.0),
        ("-r**2", -4.0),
        ("r^-2", 0.25),
        ("2^r^3", 256.0),
        ("2^-r^2*4", 0.25),
        ("8/r/2 - 1 - 1", 0.0),
        ("1e-1*r + 2.5D+0 + .5", 3.2),
        ("A*r^a", 16.0),
        ("\tEXP( 0 )*R\n*Sigma", 3.0),
        ("σ·r − 2×cos(π)", 5.0),
        ("min(r, 1) + max(r, 1) + pow(r, 3) + step(r - 3) + step(r)", 12.0),
        ("step(1 - r)*(1 - r)^2.5", 0.0),
    ] {
        assert_close(value(text, 2.0)[0], expected, 1e-14, text);
    }
}

#[test]
fn every_function_has_its_value_and_its_slope() {
    #[rustfmt::skip]
    let at_a_half = [
        ("exp", 1.648_721_27), ("ln", -std::f64::consts::LN_2), ("log", -std::f64::consts::LN_2), ("log10", -std::f64::consts::LOG10_2),
        ("sqrt", std::f64::consts::FRAC_1_SQRT_2), ("abs", 0.5), ("step", 1.0), ("sin", 0.479_425_54), ("cos", 0.877_582_56),
        ("tan", 0.546_302_49), ("asin", std::f64::consts::FRAC_PI_6), ("acos", std::f64::consts::FRAC_PI_3), ("atan", 0.463_647_61),
        ("sinh", 0.521_095_31), ("cosh", 1.127_625_97), ("tanh", 0.462_117_16), ("erf", 0.520_499_88), ("erfc", 0.479_500_12),
    ];
    for (name, expected) in at_a_half {
        let text = format!("{name}(r/4)");
        assert_close(value(&text, 2.0)[0], expected, 1e-8, name);
        assert_close(value(&text, 1.7)[1], (value(&text, 1.699)[0] - value(&text, 1.701)[0]) / 0.002, 1e-6, name);
    }
}

/// A smooth formula's text, with no more brackets than it needs; how tightly it binds; and its value at r = 1.3.
fn expression() -> impl Strategy<Value = (String, u8, f64)> {
    let leaf = prop_oneof![
        Just(("r".to_owned(), 4, 1.3)),
        (1..40).prop_map(|k| (format!("{}", f64::from(k) / 8.0), 4, f64::from(k) / 8.0))
    ];
    leaf.prop_recursive(5, 32, 2, |inner| {
        (inner.clone(), inner, 0..8u8).prop_map(|(a, b, operation)| {
            let held = |(text, binding, _): &(String, u8, f64), least: u8| {
                if *binding < least { format!("({text})") } else { text.clone() }
            };
            match operation {
                0 => (format!("{} + {}", a.0, held(&b, 1)), 0, a.2 + b.2),
                1 => (format!("{}-{}", a.0, held(&b, 1)), 0, a.2 - b.2),
                2 => (format!("{}*{}", held(&a, 1), held(&b, 2)), 1, a.2 * b.2),
                3 => (format!("{} / (2 + sin({}))", held(&a, 1), b.0), 1, a.2 / (2.0 + b.2.sin())),
                4 => (format!("-{}", held(&a, 2)), 2, -a.2),
                5 => (format!("{}**2", held(&a, 4)), 3, a.2.powi(2)),
                6 => (format!("r^-cos({})", a.0), 3, 1.3f64.powf(-a.2.cos())),
                _ => (format!("tanh({})", a.0), 4, a.2.tanh()),
            }
        })
    })
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_random_formula_has_its_value_and_its_slope((text, _, expected) in expression()) {
        let [energy, force] = value(&text, 1.3);
        prop_assert!((energy - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{}", text);
        let slope = (value(&text, 1.3 - 1e-7)[0] - value(&text, 1.3 + 1e-7)[0]) / 2e-7;
        prop_assert!((force - slope).abs() <= 1e-4 * (1.0 + force.abs() + energy.abs()), "{}", text);
    }

    #[test]
    fn damage_gives_a_formula_or_a_place((text, ..) in expression(), place: prop::sample::Index, insert in "[-+*/^(), .e0-9r]{1,3}|\\PC") {
        let (before, after) = text.split_at(place.index(text.len()));
        match Formula::parse(&format!("{before}{insert}{after}"), &[]) {
            Ok(formula) => drop(formula.energy_and_force(1.3)),
            Err(why) => prop_assert!(why.contains("at character") && why.ends_with('^'), "{}", why),
        }
    }
}

#[test]
fn a_mistake_is_shown_at_its_place() {
    for (text, cause, character) in [
        ("4*(1/r^12 - 1/r^6", "never closed", 3),
        ("exp(-r))", "closes nothing", 8),
        ("2r", "write a product with *", 2),
        ("r*(1+)", "must come here", 6),
        ("r^", "it ends", 3),
        ("epx(-r)", "no function \"epx\"", 1),
        ("exp(-b*r)", "\"b\" is none of", 6),
        ("exp -r", "in brackets", 1),
        ("0,5*r", "decimals with a point", 2),
        ("min(r)", "two arguments", 6),
        ("(R/r)^12", "both R and r; give R a value", 4),
        ("1.2.3", "not a finite number", 1),
        ("1/r²", "write a power with ^", 4),
        ("", "it ends", 1),
    ] {
        let why = Formula::parse(text, &[]).err().unwrap();
        assert!(why.contains(cause) && why.ends_with(&format!("\n{}^", " ".repeat(3 + character))), "{text}: {why}");
    }
    let nested = |depth: usize| Formula::parse(&format!("{}r{}", "(".repeat(depth), ")".repeat(depth)), &[]).err();
    assert!(nested(64).is_none() && nested(65).unwrap().contains("limit of 64"));
    assert!(Formula::parse(&"r+".repeat(1001), &[]).err().unwrap().contains("limit of 2000"));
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
