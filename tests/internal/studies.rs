//! Weak-order studies: one Brownian path at every level, and the errors that it should give.

use super::common::assert_close;
use super::plain::Plain;
use super::{all, assert_agrees, both, cpu, gpu, jittered, pair, settings, setup, study_on};
use crate::StudyResult;
use crate::batch::{CoupledPaths, Levels};
use crate::cpu::Precision;
use crate::engine::Engine;

const FREE: &str = "potential=free particles=400 temperature=1 lambda=0.25 volume=100 start=cubic friction=1";
const SOFT: &str = "potential=soft particles=10 lambda=1 volume=10 start=cubic friction=1";

fn study(engine: &Engine, words: &str) -> StudyResult {
    study_on(engine, &settings(words))
}

fn reference(study: &StudyResult) -> (f64, f64) {
    pair(study.observables.get("volume").unwrap().reference)
}

#[test]
fn every_level_follows_the_plain_sums_of_one_path() {
    let levels = Levels { numbers: vec![7, 8, 11], steps: 12 };
    let small =
        ["langevin2", "euler-thirds", "piston"].map(|scheme| format!("particles=10 potential=soft scheme={scheme}"));
    for scheme in small.into_iter().chain(["particles=1030 potential=free".to_owned()]) {
        let (system, mut sample) = jittered(&setup(&format!("{scheme} density=0.6")), 9);
        for engine in all() {
            let endpoints = engine
                .follow_paths(CoupledPaths {
                    system: &system,
                    levels: &levels,
                    samples: std::slice::from_ref(&sample),
                    heartbeat: &|| Ok(()),
                })
                .unwrap()
                .remove(0);
            for (&level, endpoint) in levels.numbers.iter().zip(endpoints) {
                sample.conditions.dt = 0.5f64.powi(level as i32);
                let mut plain = Plain::new(&system, &sample);
                plain.substeps = 1 << (11 - level);
                (0..levels.steps_at(level)).for_each(|_| plain.take_step());
                let (what, [volume, pressure]) =
                    (format!("{scheme} at level {level} on {}", engine.device().name), endpoint.unwrap());
                assert_close(volume / plain.volume, 1.0, 3e-6, &what);
                assert_close(pressure / plain.pressure(), 1.0, 1e-5, &what);
            }
        }
    }
}

/// A system, a study, its reference's ⟨V⟩, the relative error in that at three levels, and the order.
type Case = (&'static str, &'static str, (f64, f64), [(u32, f64, f64); 3], f64);

/// `expected` makes these again.
pub const WEAK_ERRORS: [Case; 4] = [
    (
        FREE,
        "scheme=langevin2 levels=8:10 reference=12 samples=4e4",
        (348.0, 0.03),
        [(8, -5.24e-4, 1e-5), (9, -1.11e-4, 5e-6), (10, -2.6e-5, 3e-6)],
        2.0,
    ),
    (
        FREE,
        "scheme=euler levels=9:11 reference=12 samples=2e4",
        (348.05, 0.06),
        [(9, 7.4e-4, 2e-5), (10, 3.26e-4, 9e-6), (11, 1.1e-4, 4e-6)],
        1.0,
    ),
    (
        SOFT,
        "scheme=langevin2 levels=7:9 reference=10 samples=2e4",
        (33.08, 0.05),
        [(7, -2.2e-3, 2e-4), (8, -5.4e-4, 9e-5), (9, -1e-4, 4e-5)],
        2.0,
    ),
    (
        SOFT,
        "scheme=euler levels=9:11 reference=12 samples=8e3",
        (33.1, 0.09),
        [(9, -1.4e-3, 2e-4), (10, -5.4e-4, 1e-4), (11, -1.8e-4, 6e-5)],
        1.0,
    ),
];

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn weak_errors_match_the_plain_program() {
    for (system, effort, volume, levels, order) in WEAK_ERRORS {
        let result = study(&cpu(Precision::Single), &format!("{system} {effort}"));
        assert_agrees(reference(&result), volume, 0.003, effort);
        for (level, error, uncertainty) in levels {
            let sharpness = if level == levels[0].0 { 0.15 } else { 0.5 };
            assert_agrees(
                pair(result.relative_error("volume", level).unwrap()),
                (error, uncertainty),
                sharpness,
                &format!("level {level} of {effort}"),
            );
        }
        assert_agrees(pair(result.order("volume").unwrap()), (order, 0.05), 0.35, effort);
    }
}

#[test]
fn the_reduced_gas_agrees_with_the_particles_and_on_the_gpu() {
    for scheme in ["langevin2", "euler"] {
        let words = format!(
            "potential=free temperature=1 lambda=0.5 volume=8 friction=2 time=0.5 levels=5:5 samples=8000 scheme={scheme}"
        );
        let [reduced, particles] = [&[("A", 32)][..], &[("A", 16), ("B", 16)]].map(|counts| {
            // Two species are never reduced, though they be alike.
            let with = |settings: crate::Settings, &(name, count): &(&str, usize)| {
                settings.species(crate::Species::new(name).count(count).mass(3.0))
            };
            counts.iter().fold(settings(&words), with)
        });
        let on_gpu = gpu().map(|gpu| study_on(&gpu, &reduced));
        let [reduced, particles] = [reduced, particles].map(|settings| study_on(&cpu(Precision::Single), &settings));
        if let Some(on_gpu) = on_gpu {
            assert_close(reference(&on_gpu).0 / reference(&reduced).0, 1.0, 1e-6, scheme);
            let [ours, theirs] = [&on_gpu, &reduced].map(|study| study.relative_error("volume", 5).unwrap().mean);
            assert_close(ours, theirs, 1e-6, scheme);
        }
        assert_agrees(reference(&reduced), reference(&particles), 0.003, scheme);
        for name in ["volume_squared", "pressure"] {
            let [ours, theirs] = [&reduced, &particles].map(|study| study.observables.get(name).unwrap());
            assert_agrees(pair(ours.reference), pair(theirs.reference), 0.006, name);
        }
        let [ours, theirs] = [&reduced, &particles].map(|study| pair(study.relative_error("volume", 5).unwrap()));
        assert_agrees(ours, theirs, 0.2, scheme);
    }
}

#[test]
fn the_piston_tends_to_the_overdamped_barostat() {
    let mean = |words: &str| {
        reference(&study(
            &cpu(Precision::Single),
            &format!(
                "potential=free particles=40 temperature=1 lambda=0.05 volume=10 friction=1 samples=40000 {words}"
            ),
        ))
    };
    let limit = mean("levels=8:8");
    // MλV² runs from 1.25 down to 0.02 at the start, and Δt is 2⁻¹¹.
    let gaps = [0.25, 0.03, 0.004]
        .map(|mass| mean(&format!("levels=10:10 scheme=piston piston-mass={mass}")).0 - limit.0)
        .map(f64::abs);
    assert!(gaps[0] > 3.0 * gaps[1] && gaps[1] > 3.0 * gaps[2] && gaps[1] > 4.0 * limit.1, "{gaps:?} beside {limit:?}");
    // The lightest is 0.4% short, and each gap has the errors of two means.
    assert!(gaps[2] < 0.004 * limit.0 + 4.0 * limit.1.hypot(limit.1) && limit.1 < 0.001 * limit.0, "{gaps:?}");
}

#[test]
fn lost_samples_are_counted_and_langevin2_has_none() {
    for engine in both() {
        let words = "potential=free particles=1 temperature=1 lambda=1 volume=1 friction=1 levels=3:4 samples=4000";
        let [euler, langevin] =
            ["euler", "langevin2"].map(|scheme| study(&engine, &format!("{words} scheme={scheme}")));
        assert!(euler.lost > 100 && euler.lost_by_level[0].lost > 2 * euler.lost_by_level[1].lost);
        assert!(euler.warnings().iter().any(|warning| warning.code == "lost-samples"));
        assert!(langevin.lost * 20 < euler.lost, "{} against {}", langevin.lost, euler.lost);
    }
}

#[test]
fn rounding_does_not_build_up_over_many_small_steps() {
    let words = format!("{FREE} levels=13:13 reference=17 samples=256");
    let [single, double] =
        [Precision::Single, Precision::Double].map(|precision| reference(&study(&cpu(precision), &words)).0);
    assert_close(single / double, 1.0, 2e-6, "⟨V⟩ in f32 over f64's");
}

#[test]
fn noise_and_rounding_are_reported() {
    let has = |study: &StudyResult, code: &str| study.warnings().iter().any(|warning| warning.code == code);
    let few = study(&cpu(Precision::Single), &format!("{SOFT} levels=8:9 samples=32"));
    assert!(few.order("volume").is_none() && has(&few, "unresolved-order"));
    assert!(few.observables.get("volume").unwrap().samples_needed.unwrap() >= 1000.0);

    let fine =
        "potential=free particles=400 temperature=1 lambda=0.001 volume=300 time=0.0625 levels=12:13 samples=2000";
    assert!(has(&study(&cpu(Precision::Single), fine), "rounding-floor"));
    assert!(!has(&study(&cpu(Precision::Double), fine), "rounding-floor"));
}

#[test]
fn an_order_from_two_levels_that_is_not_the_scheme_s_own_is_unresolved() {
    let words = "formula=2*exp(-r^2) cutoff=3 particles=8 temperature=1 volume=8 start=cubic lambda=0.2 friction=1 scheme=euler";
    let study = study_on(&cpu(Precision::Single), &settings(&format!("{words} levels=3:6 samples=1e4")));
    let unresolved = study.warnings().iter().find(|warning| warning.code == "unresolved-order").unwrap();
    // The density's error is about to change its sign, and the volume's is of first order.
    assert!(study.order("density").unwrap().mean > 2.0 && unresolved.message.starts_with("the order of N/V"));
    assert!((study.order("volume").unwrap().mean - 1.0).abs() < 0.3);
}
