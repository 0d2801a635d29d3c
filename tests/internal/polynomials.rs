//! The polynomials that stand in for a table in f32 follow it at every distance, on every instruction set.

use super::common::assert_close;
use super::{each_instruction_set, jittered, setup};
use crate::batch::{Replica, System};
use crate::engine::{Engine, Precision};
use crate::model::position;
use crate::model::potential::Potential;
use crate::model::tabulation::tabulate_function;

const POINTS: u32 = 20_000;

/// The energy and the force of two particles at each distance.
fn along(engine: &Engine, system: &System, replica: &Replica, distances: &[f64]) -> Vec<[f64; 2]> {
    let apart =
        |r: &f64| Replica { positions: vec![[position(r / replica.volume().cbrt()), 0, 0], [0; 3]], ..replica.clone() };
    let replicas: Vec<_> = distances.iter().map(apart).collect();
    let saved = engine.evaluate(system, replicas).unwrap();
    saved.into_iter().map(|replica| replica.evaluated.unwrap()).map(|e| [e.sums.energy, e.forces[0][0]]).collect()
}

/// `function` gives the energy and the force. The work is the force's integral from the cutoff, which is what a run samples.
fn assert_follows(function: impl Fn(f64) -> [f64; 2], [nearest, cutoff]: [f64; 2], what: &str) {
    let (mut system, replica) = jittered(&setup("particles=2 cutoff=2.5 truncation=shift density=0.0005"), 0);
    let (tabulated, pair) = (tabulate_function(&function, cutoff).unwrap(), &mut system.model.pairs[0]);
    (pair.sigma, pair.cutoff) = (tabulated.length, cutoff);
    system.model.potential = Potential::Tables(vec![tabulated.table]);
    let step = (cutoff - nearest) / f64::from(POINTS);
    let distances: Vec<_> = (0..POINTS).map(|k| cutoff - step * (f64::from(k) + 0.5)).collect();
    for engine in each_instruction_set(Precision::Single) {
        let mut lost_work = 0.0;
        for (&r, [energy, force]) in distances.iter().zip(along(&engine, &system, &replica, &distances)) {
            let (expected, what) =
                (function(r)[0] - function(cutoff)[0], format!("{what} at {r} on {}", engine.device().name));
            let scale = replica.conditions.temperature + expected.abs();
            lost_work += (force - function(r)[1]) * step;
            assert_close(energy, expected, 2e-5 * scale, &format!("the energy of {what}"));
            let share = (cutoff - r) / (cutoff - nearest);
            assert_close(lost_work, 0.0, (5e-5 + 6.5e-4 * share) * scale, &format!("the work of {what}"));
        }
    }
}

#[test]
fn in_the_core_and_out_to_a_long_cutoff() {
    let lennard_jones = |r: f64| [4.0 * (r.powi(-12) - r.powi(-6)), 48.0 * r.powi(-13) - 24.0 * r.powi(-7)];
    assert_follows(lennard_jones, [0.6, 2.5], "Lennard-Jones");
    assert_follows(lennard_jones, [0.6, 7.0], "Lennard-Jones cut at 7");
    assert_follows(|r| [12.5 * (1.0 - r).powi(2), 25.0 * (1.0 - r)], [0.001, 1.0], "a harmonic sphere");
    assert_follows(|r| [(-r * r).exp(), 2.0 * r * (-r * r).exp()], [0.01, 3.5], "a Gaussian");
}

/// It has one wave to each quadratic from r² = 4 to 8, and is too low for the energy to tell. Every interval would lose the same work.
#[test]
fn under_a_ripple_in_step_with_the_intervals() {
    let wavenumber = std::f64::consts::TAU * 32.0;
    // The fit refuses the first for its force. The second has a close force, and only its work gives it away.
    for height in [8e-6, 3e-6] {
        let rippled = |r: f64| {
            let (sin, cos) = (wavenumber * r * r).sin_cos();
            [(-r * r).exp() + height * sin, 2.0 * r * ((-r * r).exp() - height * wavenumber * cos)]
        };
        assert_follows(rippled, [0.01, 2.82], "a ripple");
    }
}
