//! The whole error: control variates, the step's bias, `hmc`, and the limit N → ∞.

use super::common::assert_close;
use super::ensemble::{HUNDRED_AND_EIGHT, MONTE_CARLO};
use super::states::codes;
use super::{assert_agrees, both, cpu, pair, run};
use crate::batch::{Cause, Fault};
use crate::cpu::Precision;
use crate::{Estimate, Observable};
use rayon::prelude::*;

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn control_variates_halve_the_variance_and_keep_the_mean() {
    for engine in both() {
        for scheme in ["langevin2", "piston", "metropolis", "hmc"] {
            let steps = if scheme == "hmc" { 400 } else { 3000 };
            let words = format!("particles=10 potential=soft scheme={scheme} replicas=128 steps={steps}");
            let (state, what) =
                (run(&engine, &words).states.remove(0), format!("{scheme} on {}", engine.device().name));
            let [controlled, plain] = [Observable::Volume, Observable::PlainVolume].map(|which| state.value(which));
            assert!(controlled.error < 0.7 * plain.error, "{what}: {controlled:?} against {plain:?}");
            assert_agrees(pair(controlled), MONTE_CARLO[0].1[0], 0.002, &what);
        }
    }
}

/// At its own step, and at twice that.
fn hmc_matches(engine: &crate::engine::Engine, words: &str, expected: [(Observable, (f64, f64)); 2], sharpness: f64) {
    let own = run(engine, &format!("scheme=hmc {words}")).states.remove(0);
    let twice = run(engine, &format!("scheme=hmc {words} dt={}", 2.0 * own.dt)).states.remove(0);
    assert!(own.acceptance > Some(0.75) && twice.acceptance < own.acceptance, "{words}: {:?}", own.acceptance);
    for state in [own, twice] {
        assert!(state.failed.is_empty() && state.step_bias == Some(Estimate::new(0.0, 0.0)));
        for (observable, value) in expected {
            assert_agrees(pair(state.value(observable)), value, sharpness, &format!("{words} at Δt = {}", state.dt));
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn hmc_matches_monte_carlo_at_any_step() {
    for engine in both() {
        let (steps, sharpness) = if engine.gpu.is_some() { (400, 0.015) } else { (4000, 0.005) };
        for (model, [volume, energy]) in MONTE_CARLO {
            let expected = [(Observable::PlainVolume, volume), (Observable::PotentialEnergy, energy)];
            hmc_matches(&engine, &format!("particles=10 {model} replicas=160 steps={steps}"), expected, sharpness);
        }
    }
    let expected = [(Observable::Density, HUNDRED_AND_EIGHT[0]), (Observable::PotentialEnergy, HUNDRED_AND_EIGHT[1])];
    // Twice the step may keep as few as 3% of the trajectories, so a sharp error takes many replicas.
    hmc_matches(&cpu(Precision::Single), "particles=108 pressure=5 replicas=160 steps=2500", expected, 0.0015);
}

#[test]
fn the_estimated_bias_is_the_real_one_and_is_warned_of() {
    let engine = cpu(Precision::Single);
    for (system, long_step) in [
        ("particles=32 pressure=5", "dt=0.012 lambda=0.003 steps=30000"),
        ("particles=32 temperature=1.5 pressure=0.05", "dt=0.017 steps=40000"),
        ("particles=24 temperature=0.02 pressure=0.2 formula=(1-r)^2.5 cutoff=1", "dt=0.19 steps=6000"),
    ] {
        let exact =
            run(&engine, &format!("{system} scheme=hmc target-error=2e-4")).states[0].value(Observable::Density);
        let result = run(&engine, &format!("{system} {long_step} replicas=64"));
        let real = result.states[0].value(Observable::Density).minus(exact).scaled(exact.mean.recip());
        let estimate = result.states[0].step_bias.unwrap();
        assert!(
            real.significance() > 3.0 && estimate.error < 1.5 * real.mean.abs(),
            "{system}: {real:?}, {estimate:?}"
        );
        assert_close(estimate.mean, real.mean, 2.5 * real.error.hypot(estimate.error), system);
        // That bound alone is as wide as the bias, so it would let the wrong sign pass.
        assert!((0.33..3.0).contains(&(estimate.mean / real.mean)), "{system}: {real:?}, {estimate:?}");
        assert_eq!(codes(&result), ["dt-bias"], "{system}");
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn intervals_hold_the_exact_density_at_a_tight_target() {
    let (engine, system) = (cpu(Precision::Single), "particles=32 pressure=5");
    let exact = run(&engine, &format!("{system} scheme=hmc target-error=8e-5")).states[0].value(Observable::Density);
    let usual = run(&engine, &format!("{system} steps=16")).states[0].dt;
    let holds = |seed: u32| {
        let result = run(&engine, &format!("{system} target-error=3e-4 seed={seed}"));
        let (state, density) = (&result.states[0], result.states[0].value(Observable::Density));
        assert!(
            codes(&result).is_empty() && density.relative_error() <= 3e-4 && state.dt < usual,
            "{seed}: {density:?} at Δt = {}",
            state.dt
        );
        (density.mean - exact.mean).abs() < 1.96 * density.error
    };
    let count = (0..30).into_par_iter().filter(|&seed| holds(seed)).count();
    assert!(count >= 25, "{count} of 30");
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_cold_liquid_tends_to_thol_s_density() {
    let result = run(&cpu(Precision::Single), "temperature=0.8 pressure=0.02 bulk=true scheme=hmc");
    let bulk = result.states[0].bulk().unwrap();
    // Thol and others, J. Phys. Chem. Ref. Data 45, 023101 (2016), whose own accuracy is 0.15%.
    assert!(bulk.density.relative_error() < 0.004 && codes(&result).is_empty(), "{bulk:?}");
    assert_close(bulk.density.mean, 0.80035, 2.0 * bulk.density.error + 0.0012, "the limit");
    assert!(bulk.sizes[0].density.minus(Estimate::new(0.80035, 0.0)).significance() > 4.0, "{bulk:?}");
}

#[test]
fn a_crystal_that_keeps_no_trajectory_is_no_result() {
    let words =
        "particles=256 temperature=0.5 pressure=2 start=fcc scheme=hmc dt=0.05 equilibrate=64 steps=64 replicas=2";
    let (engine, settings) = (cpu(Precision::Single), super::settings(words));
    let result = super::run_on(&engine, &settings);
    assert!(codes(&result).contains(&"not-mixing"), "{:?}", result.warnings());
    assert!(result.failure.is_some_and(|why| why.contains("trajectories were kept")));
}

#[test]
fn the_limit_takes_each_size_at_no_step_where_that_is_measured() {
    let words = "particles=12 temperature=3 pressure=2 bulk=true check_dt=true steps=256 replicas=16";
    let state = run(&cpu(Precision::Single), words).states.remove(0);
    let at_no_step = state.check_dt.as_ref().unwrap().extrapolated(Observable::Density);
    assert_eq!(Some(state.bulk().unwrap().sizes[0].density), at_no_step);
}

/// The result of a finished run, after `edit` has changed the first state point of one of its sizes.
fn edited(words: &str, size: usize, edit: impl FnOnce(&mut crate::sampler::point::StatePoint)) -> crate::RunResult {
    let engine = cpu(Precision::Single);
    let mut run = super::finish(crate::run::Run::new(&super::settings(words), &engine).unwrap(), &engine);
    edit(&mut run.sizes[size].points[0]);
    run.result(None)
}

#[test]
fn a_larger_size_that_fails_is_not_fitted_and_fails_the_run() {
    let result = edited("particles=12 temperature=3 pressure=2 bulk=true steps=256 replicas=16", 2, |point| {
        point.members[0].fault = Some(Fault { step: 9, cause: Cause::EnergyDiverged });
    });
    let sizes: Vec<_> = result.states[0].bulk().unwrap().sizes.iter().map(|size| size.particles).collect();
    assert!(sizes == [12, 24, 96] && result.failure.is_some_and(|why| why.starts_with("with N = 48")), "{sizes:?}");
}

#[test]
fn a_run_that_its_settings_cannot_repeat_says_so() {
    for cut_short in [false, true] {
        let result = edited("particles=12 temperature=3 pressure=2 bulk=true steps=64", 3, |point| {
            point.tuning.cut_short = cut_short;
        });
        assert_eq!(result.notes().iter().any(|note| note.contains("do not repeat this run")), cut_short);
    }
}

#[test]
fn a_state_with_no_response_keeps_its_warning_of_a_long_step() {
    // Format 1 has nothing to estimate the bias from.
    let result =
        edited("particles=32 pressure=5 dt=0.012 lambda=0.003 steps=20000", 0, |point| point.tuning.response = None);
    assert!(codes(&result).contains(&"dt-bias") && result.states[0].step_bias.is_none(), "{:?}", result.warnings());
}
