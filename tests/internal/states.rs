//! Potentials and states far from the dense Lennard-Jones fluid, with no tuning.

use super::common::assert_close;
use super::monte_carlo::random_systems::{Shape, System, excess};
use super::monte_carlo::{self, Energy, State, over_images};
use super::{cpu, gpu, pair, run, run_on, settings};
use crate::Observable;
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::{RunResult, Settings};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub fn codes(result: &RunResult) -> Vec<&str> {
    result.warnings().iter().map(|warning| warning.code.as_str()).collect()
}

/// A run of the table with this text, cut and shifted.
pub fn run_table(engine: &Engine, table: &str, words: &str) -> RunResult {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, table).unwrap();
    run_on(engine, &settings(&format!("potential=table truncation=shift {words}")).set("table", file.path().display()))
}

/// The density is within 4 errors plus 0.1%, by a run whose error is at most 0.3%.
#[track_caller]
pub fn assert_density(result: &RunResult, expected: (f64, f64), what: &str) {
    let found = pair(result.states[0].value(Observable::Density));
    assert!(found.1 <= 0.003 * found.0, "{what}: {found:?} is too blunt");
    assert!(excess(found, expected, 1e-3 * expected.0) <= 4.0, "{what}: {found:?} is not {expected:?}");
}

#[track_caller]
fn assert_energy(result: &RunResult, expected: (f64, f64), sharpness: f64, what: &str) {
    let found = pair(result.states[0].value(Observable::PotentialEnergy));
    assert!(found.1 <= sharpness * expected.0.abs(), "{what}: {found:?} is too blunt");
    assert!(excess(found, expected, 3e-3 * expected.0.abs()) <= 4.0, "{what}: {found:?} is not {expected:?}");
}

/// A potential, its state, and ⟨N/V⟩ and U/N by Monte Carlo. `expected` makes them again.
pub type Case = (Shape, [f64; 3], (f64, f64), (f64, f64));

#[rustfmt::skip]
pub fn five_potentials() -> [Case; 5] {
    let morse = |r: f64| (-12.0 * (r - 1.0)).exp() - 2.0 * (-6.0 * (r - 1.0)).exp();
    [
        (Shape::new("hertz", 1e-4, 1.0, |r| (1.0 - r).max(0.0).powf(2.5)), [64.0, 0.01, 0.2], (1.6592, 9.4e-5), (0.027681, 7.4e-6)),
        (Shape::new("steep", 0.5, 1.5, |r| r.powi(-24)), [64.0, 1.0, 3.0], (0.611369, 1e-4), (0.486873, 1.7e-4)),
        (Shape::new("gauss", 1e-3, 3.5, |r| (-r * r).exp()), [64.0, 0.01, 0.02], (0.121936, 9.1e-6), (0.0558514, 1.3e-5)),
        (Shape::new("yukawa", 0.05, 3.5, |r| 50.0 * (-2.0 * r).exp() / r), [108.0, 1.0, 1.0], (0.156064, 2.2e-5), (3.25667, 9.1e-4)),
        (Shape::new("morse", 0.3, 2.0, morse), [108.0, 1.6, 1.0], (0.618855, 1e-3), (-2.05702, 3.6e-3)),
    ]
}

fn check(engine: &Engine, (shape, [n, temperature, pressure], density, energy): &Case) {
    let words = format!("particles={n} temperature={temperature} pressure={pressure}");
    let result = run_table(engine, &shape.table("T", 2000, 1.0, 1.0), &words);
    assert_density(&result, *density, &shape.name);
    assert_energy(&result, *energy, 0.005, &shape.name);
    assert_eq!(codes(&result), [""; 0], "{}", shape.name);
}

#[test]
fn bounded_steep_and_screened_potentials_match_monte_carlo() {
    five_potentials()[..4].iter().for_each(|case| check(&cpu(Precision::Single), case));
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_morse_fluid_matches_monte_carlo() {
    check(&cpu(Precision::Single), &five_potentials()[4]);
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn three_of_them_do_on_the_gpu() {
    gpu().into_iter().for_each(|gpu| five_potentials()[..3].iter().for_each(|case| check(&gpu, case)));
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn random_systems_match_monte_carlo() {
    // One of each family, and then of each other kind.
    for number in [0, 1, 2, 3, 4, 5, 10, 15] {
        let (system, directory) = (System::draw(number), tempfile::tempdir().unwrap());
        let settings = Settings::from_toml(&system.run_file(directory.path())).unwrap().set("seed", number);
        let result = run_on(&cpu(Precision::Single), &settings);
        let state = &result.states[0];
        let [density, energy, heat_capacity] =
            [Observable::Density, Observable::PotentialEnergy, Observable::HeatCapacity]
                .map(|name| pair(state.value(name)));
        let ln_activity =
            state.chemical_potential().first().map_or((f64::NAN, f64::NAN), |first| pair(first.ln_activity));
        let (found, expected) = ([density, energy, heat_capacity, ln_activity], system.monte_carlo(3000, number));
        let what = format!("{}: {found:?} against {expected:?}", system.describe());
        assert!(codes(&result).is_empty() && expected.density.1 < 0.006 * expected.density.0, "{what}");
        assert!(system.excesses(found, &expected).iter().all(|&excess| excess <= 4.0), "{what}");
    }
}

/// U/N = 2πρ ∫ φ e^(−βφ) r² dr of a dilute Lennard-Jones gas.
fn virial_energy(temperature: f64, density: f64) -> f64 {
    let term = |r: f64| {
        let energy = 4.0 * (r.powi(-12) - r.powi(-6));
        energy * (-energy / temperature).exp() * r * r * 1e-3
    };
    2.0 * std::f64::consts::PI * density * (500..50_000).map(|k| term(1e-3 * f64::from(k))).sum::<f64>()
}

#[test]
fn a_dilute_gas_has_the_energy_of_its_collisions() {
    let epsilon = 119.8 * 0.008_314_462_618;
    for (words, temperature, cube, unit) in [
        ("temperature=1 pressure=1e-3", 1.0, 1.0, 1.0),
        ("substance=argon temperature=300 pressure=1", 300.0 / 119.8, 3.405f64.powi(3), epsilon),
    ] {
        let result = run(&cpu(Precision::Single), &format!("particles=108 replicas=64 steps=10000 {words}"));
        // Each particle has 107 partners, and three at a time add up to a percent.
        let expected =
            unit * virial_energy(temperature, result.states[0].value(Observable::Density).mean * cube * 107.0 / 108.0);
        assert_energy(&result, (expected, 0.005 * expected.abs()), 0.03, words);
        assert_eq!(codes(&result), [""; 0], "{words}");
    }
}

#[test]
fn what_has_not_mixed_is_reported_and_a_crystal_is_not() {
    let warns = |words: &str| codes(&run(&cpu(Precision::Single), words)).contains(&"not-mixing");
    for words in [
        // A glass, a gas that has not collided, and two runs that are too short to tell.
        "mixture=26,6 temperature=0.15 pressure=1 steps=2000 pilot-steps=2048",
        "particles=32 pressure=1e-7 steps=2000",
        "particles=108 temperature=1 pressure=1e-3 start=fcc equilibrate=240 steps=500",
        "particles=32 start=fcc dt=1e-5 equilibrate=100 steps=1000",
    ] {
        assert!(warns(words), "{words}");
    }
    assert!(!warns("particles=108 temperature=0.7 pressure=3 start=fcc steps=500"));

    let barrier = Shape::new("barrier", 0.5, 2.5, |r| {
        r.powi(-24) - 3.0 * r.powi(-12) + 14.0 * (-(5.0 * (r - 1.5)).powi(2)).exp()
    });
    let result = run_table(
        &cpu(Precision::Single),
        &barrier.table("T", 2000, 1.0, 1.0),
        "particles=16 temperature=1 pressure=0.05 steps=64",
    );
    assert!(
        result
            .warnings()
            .iter()
            .any(|warning| warning.code == "not-mixing" && warning.message.contains("barrier of 14 kT"))
    );
}

/// The Lennard-Jones potential, cut and shifted at 2.5, in a box that is larger than that.
struct Shifted;

impl Energy for Shifted {
    fn pair(&self, _: usize, _: usize, d: [f64; 3], side: f64) -> f64 {
        let energy = |r2: f64| 4.0 * (r2.powi(-6) - r2.powi(-3));
        over_images(d, side, 2.5, |r2| energy(r2) - energy(6.25))
    }

    fn rest(&self, _: f64) -> f64 {
        0.0
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_narrow_well_gets_a_shorter_step() {
    // At three times the step the bias is nine times as large, and so can be seen. A step that
    // followed this fluid's frequency alone would give 4% there.
    let model = "particles=16 temperature=1 potential=mie exponents=50,25 cutoff=1.3";
    let run = |more: &str| run(&cpu(Precision::Single), &format!("{model} {more}")).states.remove(0);
    let longer = run(&format!("dt={} lambda=0.01", 3.0 * run("steps=16").dt)).value(Observable::Density);
    let exact = run("scheme=metropolis dt=0.002").value(Observable::Density);
    assert!(excess(pair(longer), pair(exact), 9e-3 * exact.mean) <= 4.0, "{longer:?} against {exact:?}");
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn the_stable_phase_is_sampled_and_the_other_is_named() {
    let (engine, model) = (cpu(Precision::Single), "particles=40 temperature=0.8 cutoff=2.5 truncation=shift");
    // This fluid boils at P = 0.014. With 32 particles, which fill an fcc cell, some of its liquid's replicas would freeze.
    let vapour = run(&engine, &format!("{model} pressure=0.008"));
    let gas = State { particles: 40, temperature: 0.8, pressure: 0.008, volume: 3700.0 };
    assert_density(&vapour, monte_carlo::sample(&Shifted, &gas, 4000, 1).density, "the vapour");
    assert_eq!(codes(&vapour), [""; 0]);
    let message = &vapour.notes()[0];
    let named = message.split("`density` ").nth(1).unwrap().split(' ').next().unwrap();
    let liquid = run(&engine, &format!("{model} pressure=0.008 density={named}"));
    assert!(message.contains("the dilute one is stable") && codes(&liquid) == ["metastable"], "{message}");
    assert_close(liquid.states[0].value(Observable::Density).mean, 0.73, 0.02, "the liquid");

    // Its μ is only 0.3 kT too high, which a short look with test particles misses more often than not.
    for seed in 1..=6 {
        let squeezed = run(&engine, &format!("{model} pressure=0.02 density=0.03 steps=500 seed={seed}"));
        assert!(codes(&squeezed).contains(&"metastable"), "{seed}: {:?}", squeezed.warnings());
    }
    assert_eq!(codes(&run(&engine, &format!("{model} pressure=0.02 density=0.7"))), [""; 0]);
    // At the vapour pressure of this N neither is the stable one.
    assert!(
        codes(&run(&engine, "particles=64 temperature=0.8 cutoff=2.5 truncation=shift pressure=0.0142 steps=500"))
            .contains(&"two-phases")
    );

    // Far to either side theory can tell, though the liquid would outlast any run.
    let both = run(&engine, &format!("{model} pressure=5e-4,0.2 steps=2000"));
    assert!(
        both.states[0].value(Observable::Density).mean < 1e-3 && both.states[1].value(Observable::Density).mean > 0.7
    );
    assert_eq!(codes(&both), [""; 0]);
}

#[test]
fn zero_and_negative_pressure_give_the_condensed_phase() {
    let engine = cpu(Precision::Single);
    // LAMMPS (29 September 2021): 256 particles, lj/cut 2.5 with tail, fix npt, 10⁵ steps of 0.004.
    for (state, lammps) in
        [("temperature=0.3 pressure=0 start=fcc", (1.04589, 8e-5)), ("temperature=0.75 pressure=-0.3", (0.7970, 8e-4))]
    {
        let result = run(&engine, &format!("particles=256 cutoff=2.5 {state}"));
        assert_density(&result, lammps, state);
        assert!(
            codes(&result).iter().all(|&code| code == "cutoff" && state.contains("fcc"))
                && result.header.notes[0].contains("metastable"),
            "{state}"
        );
        assert_eq!(result.states[0].e1.is_none(), state.contains("pressure=0"));
        // A smaller box with another cutoff is within a percent of that.
        let small = run(&engine, &format!("particles=108 {state}"));
        assert_close(small.states[0].value(Observable::Density).mean / lammps.0, 1.0, 0.015, state);
        assert!(codes(&small).is_empty(), "{state}");
    }
}

#[test]
fn replicas_that_cavitate_are_reported_and_spare_the_other_states() {
    let result = run(&cpu(Precision::Single), "particles=32 temperature=0.8 pressure=-3,-0.2 steps=2000");
    let [torn, held] = &result.states[..] else { panic!("two states") };
    assert!(torn.failed.len() == torn.replicas && torn.failed.iter().all(|loss| loss.cause.contains("cavitated")));
    assert!(held.failed.is_empty() && held.value(Observable::Density).mean > 0.75);
    assert!(result.failure.unwrap().contains("P = -3, most replicas cavitated"));
}

proptest! {
    #![proptest_config(Config { cases: 6, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    /// The pilot measures, so its settings scatter by a tenth from one path to another.
    #[test]
    fn settings_and_results_scale_with_the_units(
        powers in proptest::array::uniform3(prop_oneof![Just(-4.0), Just(4.0), -4.0..4.0f64]),
    ) {
        let engine = cpu(Precision::Single);
        let systems = |[length, energy, mass]: [f64; 3]| {
            let state = |temperature: f64, pressure: f64| {
                format!("particles=24 mass={mass} temperature={} pressure={} target-error=0.004", temperature * energy, pressure * energy / length.powi(3))
            };
            let built_in = |state: String| run(&engine, &format!("sigma={length} epsilon={energy} {state}"));
            let hertz = five_potentials()[0].0.table("T", 500, length, energy);
            [built_in(state(2.0, 5.0)), built_in(state(2.0, 0.02) + " cutoff=2.5sigma"), run_table(&engine, &hertz, &state(0.02, 0.2))]
        };
        let units @ [length, energy, mass] = powers.map(|power| 10f64.powf(power));
        let time = length * (mass / energy).sqrt();
        for (plain, scaled) in systems([1.0; 3]).iter().zip(systems(units)) {
            // The gas's energy comes from rare collisions, so its skewed scatter now and then passes for a drift. The
            // equilibration and the energy are both compared below.
            let is_chance = |message: &str| scaled.states[0].value(Observable::Density).mean * length.powi(3) < 0.1 && message.contains("the energy is still drifting");
            prop_assert!(scaled.warnings().iter().all(|warning| is_chance(&warning.message)), "{:?}", scaled.warnings());
            let (plain, scaled) = (&plain.states[0], &scaled.states[0]);
            let lambdas = scaled.lambda.unwrap() * energy * time / plain.lambda.unwrap();
            for ratio in [scaled.dt / time / plain.dt, scaled.friction * time / plain.friction, lambdas] {
                prop_assert!((0.75..1.33).contains(&ratio), "{}: {:?}", ratio, (scaled.dt / time, plain.dt));
            }
            prop_assert!((0.5..2.0).contains(&(scaled.equilibration_steps as f64 / plain.equilibration_steps as f64)));
            for (name, factor) in [(Observable::Density, length.powi(3)), (Observable::PotentialEnergy, energy.recip()), (Observable::Compressibility, energy / length.powi(3))] {
                prop_assert!(excess(pair(scaled.value(name).scaled(factor)), pair(plain.value(name)), 0.0) <= 4.0, "{:?}", name);
            }
        }
    }
}
