//! Derived properties, compositions, swaps and bubble points.

use super::common::assert_close;
use super::forces::evaluate;
use super::states::codes;
use super::{assert_agrees, both, cpu, jittered, pair, run, run_on, setup};
use crate::batch::{Replica, System};
use crate::cpu::Precision;
use crate::model::identities::Identities;
use crate::theory::virial::Virial;
use crate::{Observable, Pair, Settings, Species};

const DERIVED: [Observable; 3] =
    [Observable::IsochoricHeatCapacity, Observable::SpeedOfSound, Observable::JouleThomson];

#[test]
fn the_free_gas_s_derived_properties_are_exact_at_any_size() {
    let result = run(&cpu(Precision::Single), "particles=8 potential=free mass=3 replicas=512 steps=8000");
    let [isochoric, sound, cooling] = DERIVED.map(|observable| result.states[0].value(observable));
    assert_agrees(pair(isochoric), (1.5, 0.0), 0.01, "c_V");
    assert_agrees(pair(sound), ((5.0f64 / 3.0 * 2.0 / 3.0).sqrt(), 0.0), 0.005, "w");
    assert!(cooling.error < 0.01 && cooling.significance() < 4.0, "{cooling:?}");
}

/// Thol's equation of state, with its gap from Kolafa and Nezbeda's as the error. Argon's units must give the same.
#[test]
fn a_fluid_s_derived_properties_are_those_of_its_equation_of_state() {
    let engine = cpu(Precision::Single);
    let expected = [(1.8004, 0.01), (3.38435, 0.01), (0.05523, 0.002)];
    let reduced = run(&engine, "particles=108 target_observable=isochoric_heat_capacity");
    let argon = run(
        &engine,
        "particles=108 substance=argon temperature=239.6 pressure=418.98 target_observable=speed_of_sound",
    );
    assert!(reduced.states[0].value(DERIVED[0]).relative_error() <= 0.01);
    let units = [8.314_46e-3, 157.906, 119.8 / 418.98];
    for ((observable, expected), (unit, sharpness)) in
        DERIVED.into_iter().zip(expected).zip(units.into_iter().zip([0.04, 0.01, 0.9]))
    {
        assert_agrees(pair(reduced.states[0].value(observable)), expected, sharpness, observable.name());
        assert_agrees(
            pair(argon.states[0].value(observable).scaled(1.0 / unit)),
            expected,
            sharpness,
            observable.name(),
        );
    }
    let fixed = run(
        &engine,
        "particles=108 ensemble=nvt density=0.484 target_observable=isochoric_heat_capacity target_error=0.02",
    );
    assert_agrees(pair(fixed.states[0].value(DERIVED[0])), expected[0], 0.02, "c_V at fixed volume");
}

#[test]
fn the_truncation_of_the_reported_energy_leaves_the_derived_properties_alone() {
    let words = "particles=108 cutoff=2 temperature=1 pressure=1 steps=20000";
    let [cut, shifted] =
        ["cut", "shift"].map(|truncation| run(&cpu(Precision::Single), &format!("{words} truncation={truncation}")));
    assert_agrees(pair(cut.states[0].value(DERIVED[0])), pair(shifted.states[0].value(DERIVED[0])), 0.1, "c_V");
    assert!(
        cut.states[0].value(Observable::HeatCapacity).mean
            > shifted.states[0].value(Observable::HeatCapacity).mean + 0.3
    );
}

#[test]
fn neighbours_on_an_isobar_sharpen_a_crystal_s_expansivity() {
    let (engine, crystal) = (cpu(Precision::Single), "particles=32 start=fcc");
    let sweep = run(&engine, &format!("{crystal} temperature=0.1:0.4:0.1"));
    let alone = run(&engine, &format!("{crystal} temperature=0.2 target_observable=expansivity target_error=0.02"));
    for observable in [Observable::Expansivity, Observable::HeatCapacity] {
        assert_agrees(
            pair(sweep.states[1].value(observable)),
            pair(alone.states[0].value(observable)),
            0.01,
            observable.name(),
        );
    }
}

#[test]
fn a_change_of_species_costs_what_the_kernels_find() {
    let engine = cpu(Precision::Double);
    let pairs = ["", "cutoff=2.5sigma truncation=force-shift", "cutoff=4 truncation=shift"]
        .map(|more| format!("mixture=9,5 density=0.7 {more}"));
    for words in
        pairs.into_iter().chain(["2,2", "40,30"].map(|counts| format!("mixture={counts} potential=eam density=0.08")))
    {
        let (system, replica) = jittered(&setup(&words), 0);
        let (model, last) = (&system.model, system.model.species[0].count - 1);
        // The last of the first species becomes the first of the second.
        let mut changed = system.clone();
        (changed.model.species[0].count, changed.model.species[1].count) = (last, model.species[1].count + 1);
        let energy = |system: &System, replica: &Replica| {
            evaluate(&engine, system, replica).sums.energy - system.model.tail(replica.volume()).energy()
        };
        let mut identities = Identities::new(model, replica.sides(model), &replica.positions);
        assert_close(identities.change(last, 1), energy(&changed, &replica) - energy(&system, &replica), 1e-7, &words);
    }
}

/// A separate Monte Carlo program with swaps gives these. The random alloy has −7.38.
#[test]
fn swaps_bring_an_alloy_to_its_order() {
    let alloy = Settings::new()
        .species(Species::new("A").count(54))
        .species(Species::new("B").count(54).sigma(1.1))
        .pair(Pair::new("A", "B").epsilon(1.3));
    let alloy = alloy
        .set("cutoff", 2.4)
        .set("truncation", "shift")
        .set("start", "fcc")
        .temperature(0.4)
        .pressure(1.0)
        .swap(true)
        .seed(1);
    let result = run_on(&cpu(Precision::Single), &alloy);
    assert_agrees(pair(result.states[0].value(Observable::PotentialEnergy)), (-7.479, 0.001), 2e-4, "U/N");
    assert_agrees(pair(result.states[0].value(Observable::Density)), (0.87058, 0.00014), 2e-4, "the density");
    assert!(codes(&result).is_empty() && result.states[0].swap_acceptance().unwrap() > 0.01);
}

#[test]
fn swaps_leave_a_fluid_s_averages_alone_and_say_when_they_are_not_kept() {
    let fluid = "mixture=8,4 pressure=3 replicas=64 steps=4000";
    let plain = run(&cpu(Precision::Single), fluid);
    for engine in both() {
        let energy = |result: &crate::RunResult| pair(result.states[0].value(Observable::PotentialEnergy));
        assert_agrees(energy(&run(&engine, &format!("{fluid} swap=true"))), energy(&plain), 0.01, "U/N");
    }
    let unlike = Settings::new().species(Species::new("A").count(28)).species(Species::new("B").count(4).sigma(2.5));
    let result = run_on(&cpu(Precision::Single), &unlike.temperature(2.0).pressure(3.0).swap(true).steps(2000).seed(1));
    assert!(result.warnings().iter().any(|warning| warning.message.contains("swaps are seldom kept")));
}

fn binary(second: Species, unlike: Pair) -> Settings {
    Settings::new().species(Species::new("A")).species(second).pair(unlike).temperature(1.0).seed(1)
}

#[test]
fn identical_species_have_no_excess_and_those_that_avoid_each_other_split() {
    let (engine, grid) = (cpu(Precision::Single), |settings: Settings| {
        settings.particles(64).pressure(1.0).compositions([0.0, 0.25, 0.5, 0.75, 1.0])
    });
    let alike = run_on(&engine, &grid(binary(Species::new("B"), Pair::new("A", "B"))).target_error(0.001));
    for state in &alike.states[1..4] {
        for (excess, sharpness) in [(state.excess_volume().unwrap(), 0.002), (state.excess_enthalpy().unwrap(), 0.015)]
        {
            assert!(excess.error < sharpness && excess.significance() < 4.0, "{excess:?}");
        }
    }
    assert!(!codes(&alike).contains(&"demixing"));
    let apart =
        run_on(&engine, &grid(binary(Species::new("B"), Pair::new("A", "B").epsilon(0.65))).target_error(0.002));
    assert!(codes(&apart).contains(&"demixing") && apart.states[2].excess_enthalpy().unwrap().mean > 0.3);
}

/// Where both work, in a fluid that is thin enough for the large species' test particles.
#[test]
fn a_change_of_species_gives_what_test_particles_do() {
    let (engine, settings) =
        (cpu(Precision::Single), Settings::new().temperature(2.0).pressure(0.3).chemical_potential(true).seed(1));
    for count in [0, 12] {
        let mixture =
            settings.clone().species(Species::new("A").count(40)).species(Species::new("B").count(count).sigma(1.3));
        let run = super::finish(crate::run::Run::new(&mixture.steps(16_000), &engine).unwrap(), &engine);
        let ratio = run.sizes[0].points[0].ratio(run.plan(), 1).unwrap().value.estimate();
        let [first, second] = [0, 1].map(|k| run.result(None).states[0].chemical_potential()[k].residual.scaled(0.5));
        assert!(ratio.error < 0.01 && second.error < 0.01);
        assert_close(ratio.mean, second.mean - first.mean, 4.0 * second.minus(first).minus(ratio).error, "ln(φ₂/φ₁)");
    }
}

/// By Fourier transforms of Mayer's functions, in a separate program.
#[test]
fn a_mixture_s_virial_coefficients() {
    let settings = binary(Species::new("B").sigma(1.15), Pair::new("A", "B")).compositions([0.5]).pressure(1.0);
    let run = crate::run::Run::new(&settings, &cpu(Precision::Single)).unwrap();
    let (second, third) = Virial::of_mixture(&run.plan().setup.system.model, 1.0);
    for (found, expected) in
        second.into_iter().chain(third).zip([-5.31575, -6.60373, -8.08458, 1.88479, 2.39836, 3.1759, 4.35963])
    {
        assert_close(found, expected, 0.01, "a coefficient");
    }
}

/// A separate Gibbs-ensemble program has the liquid x = 0.2911(32) with the vapour 0.5336(34) at P = 0.04.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_bubble_point_is_the_gibbs_ensemble_s() {
    let mixture =
        binary(Species::new("B").epsilon(0.75), Pair::new("A", "B")).set("cutoff", 2.5).set("truncation", "shift");
    let result =
        crate::coexist(&mixture.temperature(0.85).compositions([0.2911]).particles(244).target_error(0.01)).unwrap();
    let point = &result.bubble_points()[0];
    assert_agrees(pair(point.pressure), (0.04, 0.0002), 0.01, "P");
    assert_agrees(pair(point.vapour_composition), (0.5336, 0.0034), 0.01, "y");
    assert_agrees(pair(point.liquid_density), (0.6503, 0.0013), 0.005, "the liquid's density");
    assert_agrees(pair(point.vapour_density), (0.06386, 0.0005), 0.02, "the vapour's");
}

#[test]
fn identical_species_follow_raoult_s_law() {
    let loose = |settings: Settings| settings.particles(200).temperature(1.05).target_error(0.015).seed(1);
    let pure = crate::coexist(&loose(Settings::new())).unwrap().saturation()[0].pressure;
    let mixture =
        crate::coexist(&loose(binary(Species::new("B"), Pair::new("A", "B"))).compositions([0.0, 0.25, 1.0])).unwrap();
    assert_eq!(mixture.bubble_points().len(), 3);
    for point in mixture.bubble_points() {
        assert_agrees(pair(point.pressure), pair(pure), 0.015, "P");
        assert_close(point.vapour_composition.mean, point.composition, 1e-3, "y");
    }
}
