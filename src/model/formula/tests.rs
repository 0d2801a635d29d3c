//! The grammar, the functions and their slopes.

use super::Formula;
use crate::test_support::assert_close;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn value(text: &str, r: f64) -> [f64; 2] {
    Formula::parse(text, &[("sigma", 1.5), ("A", 2.0), ("a", 3.0)])
        .unwrap_or_else(|why| panic!("{why}"))
        .energy_and_force(r)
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
