//! The library, as another crate uses it.

#[path = "../common/mod.rs"]
mod common;

mod lammps;
mod metals;
/// examples/isotherm.rs as it was first released. It must go on compiling, so never change it.
#[expect(dead_code, reason = "it only has to compile")]
mod released_isotherm;

use common::assert_close;
use isobar::{Backend, Configuration, Cutoff, Ensemble, Error, Observable, Pair, Potential, Precision, Settings};
use isobar::{Species, Table, TestFunction, Truncation};

fn fluid() -> Settings {
    Settings::new().particles(20).temperature(2.0).pressure(2.0).seed(1).backend(Backend::Cpu)
}

/// A thread that took up the next seed while it waited for a run would nest them until its stack overflowed.
#[test]
fn many_runs_may_be_a_parallel_loop_of_the_caller_s() {
    use rayon::prelude::*;
    thread_local!(static IS_RUNNING: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    (0..64_u32).into_par_iter().with_max_len(1).for_each(|seed| {
        assert!(!IS_RUNNING.replace(true), "a run began inside another");
        isobar::run(&fluid().particles(2).replicas(4).steps(64).seed(seed.into())).unwrap();
        IS_RUNNING.set(false);
    });
}

#[test]
fn what_is_set_later_replaces_a_run_file_s_rival() {
    let file =
        Settings::from_toml("particles = 8\ntemperature = 2\npressure = 1\ntarget_error = 0.5\nvolume = 9").unwrap();
    for settings in [file.clone().steps(9000).density(0.5), file.set("steps", 9000).set("density", 0.5)] {
        assert_eq!(isobar::run(&settings.seed(1)).unwrap().states()[0].steps(), 9000);
    }
    // Given side by side, the steps are a cap.
    assert!(isobar::run(&fluid().target_error(0.5).steps(9000)).unwrap().states()[0].steps() < 9000);
}

#[test]
fn errors_and_warnings_name_the_setting_and_no_flag() {
    let two = Configuration::new([5.0; 3], [[0.0; 3], [1.0; 3]]);
    let rows = |rows: &[[f64; 3]]| fluid().table(Table::from_rows(rows.iter().copied()));
    for (settings, cause) in [
        (Settings::new().particles(4).pressure(1.0), "`temperature` is needed"),
        (fluid().temperature(f64::NAN), "`temperature` must be a positive number"),
        (fluid().pressures([]), "`pressure` must be at least one value"),
        (fluid().particles(0), "`particles` must be"),
        (fluid().cutoff(Cutoff::Length(-1.0)), "`cutoff` must be"),
        (fluid().set("max-time", "soon"), "`max_time` must be a time"),
        (fluid().set("presure", 1), "did you mean \"pressure\""),
        (fluid().potential(Potential::Mie), "`exponents` is needed"),
        (fluid().species(Species::new("A").mass(-1.0)), "mass in [[species]] number 1"),
        (fluid().configuration(two.clone()), "`particles`"),
        (fluid().particles(2).configuration(two.with_species(["A"])), "species"),
        (fluid().particles(1).configuration(Configuration::new([5.0; 3], [[f64::NAN; 3]])), "finite"),
        (fluid().particles(1).configuration(Configuration::new([-5.0; 3], [[0.0; 3]])), "positive"),
        (rows(&[]), "rows"),
        (rows(&[[2.0, 0.0, 0.0], [1.0, 1.0, 1.0], [3.0, 0.0, 0.0], [4.0, 0.0, 0.0]]), "distances"),
        (fluid().table(Table::from_fn(0.5..=2.0, |r| (1.0 - r).sqrt())), "finite"),
    ] {
        let outcome = isobar::run(&settings);
        assert!(
            matches!(&outcome, Err(Error::Input(message)) if message.contains(cause) && !message.contains("--")),
            "{cause}: {:?}",
            outcome.map(drop)
        );
    }
    let short = isobar::run(&fluid().steps(16).replicas(2)).unwrap();
    assert!(short.warnings().iter().any(|warning| warning.message.contains("`steps`")));
    assert!(!short.to_json().contains("--"));
}

#[test]
fn every_part_of_a_result_is_within_reach() {
    let result =
        isobar::run(&fluid().steps(2048).replicas(16).rdf(true).check_dt(true).final_replicas([3, 5])).unwrap();
    let state = &result.states()[0];
    let json: serde_json::Value = serde_json::from_str(&result.to_json()).unwrap();
    for &observable in Observable::ALL {
        let shown = json["states"][0]["observables"][observable.name()]["mean"].as_f64();
        assert_eq!(state.estimate(observable).map(|estimate| estimate.mean), shown);
        assert_eq!(shown.is_none(), observable == Observable::MassDensity);
    }
    let volume = state.estimate(Observable::PlainVolume).unwrap();
    let moment = |power: i32| -> f64 {
        state
            .volume_histogram()
            .iter()
            .map(|bin| bin.density.mean * (bin.high - bin.low) * bin.centre().powi(power))
            .sum()
    };
    assert_close(moment(0), 1.0, 1e-12, "the histogram's area");
    assert_close(moment(1), volume.mean, 2.0 * volume.error, "its mean");

    let last = state.series().last().unwrap();
    assert_close(last.time / (state.dt() * (state.equilibration_steps() + state.steps()) as f64), 1.0, 0.02, "the end");
    assert_close(last.volume / volume.mean, 1.0, 0.1, "the last volume");
    let peak = state.rdf()[0].bins.iter().max_by(|a, b| a.density.mean.total_cmp(&b.density.mean)).unwrap();
    assert_close(peak.centre(), 1.08, 0.07, "the peak of g(r)");

    let (check, density) = (state.step_check().unwrap(), state.estimate(Observable::Density).unwrap().mean);
    let [bias, limit] =
        [check.bias(Observable::Density), check.extrapolated(Observable::Density)].map(|e| e.unwrap().mean);
    assert_close(density - bias, limit, 1e-12, "the density less its bias");
    assert!(state.lost().is_empty() && state.r_hat() < 1.2 && state.effective_samples() > 50.0 && result.seed() == 1);
    assert_eq!(state.final_configurations().iter().map(|(number, _)| *number).collect::<Vec<_>>(), [3, 5]);
}

#[test]
fn a_final_configuration_has_the_energy_of_the_last_step() {
    let model = Settings::new()
        .species(Species::new("big").count(12))
        .species(Species::new("small").count(6).sigma(0.8))
        .pair(Pair::new("big", "small").epsilon(1.5))
        .cutoff(Cutoff::Sigmas(2.5))
        .precision(Precision::Double);
    let one_step =
        model.clone().temperature(2.0).ensemble(Ensemble::Nvt).density(0.6).replicas(1).equilibrate(40).steps(1);
    let result = isobar::run(&one_step.seed(1)).unwrap();
    let (state, last) = (&result.states()[0], &result.states()[0].final_configurations()[0].1);
    assert_close(last.box_lengths().iter().product(), 30.0, 1e-9, "the volume");
    // In the opposite order, so that only the names can tell the species.
    let names: Vec<_> = last.species().collect();
    let reversed =
        Configuration::new(last.box_lengths(), last.positions().iter().rev().copied()).with_species(names.iter().rev());
    let energy = isobar::inspect(&model.configuration(reversed)).unwrap().potential_energy;
    assert_close(energy / 18.0, state.estimate(Observable::PotentialEnergy).unwrap().mean, 1e-8, "the energy");
}

#[test]
fn a_function_in_memory_is_its_potential() {
    let pair = Settings::new().configuration(Configuration::new([9.0; 3], [[0.0; 3], [0.0, 1.3, 0.0]]));
    let found = isobar::inspect(&pair.table(Table::from_fn(0.0..=3.0, |r| (-r * r).exp())).truncation(Truncation::Cut))
        .unwrap();
    assert_close(found.potential_energy, (-1.69f64).exp(), 1e-8, "the energy");
    assert_close(found.forces[1][1], 2.6 * (-1.69f64).exp(), 1e-6, "the force");
}

#[test]
fn a_study_s_test_functions_are_those_of_their_names() {
    let study = isobar::converge(&fluid().potential(Potential::Free).levels(4..=5).samples(100)).unwrap();
    for &function in TestFunction::ALL {
        let level = &study.convergence(function).levels[1];
        assert_eq!((level.level, Some(level.relative_error)), (5, study.relative_error(function.name(), 5)));
    }
}
