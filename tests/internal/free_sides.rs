//! A box whose sides move by themselves: its pressures, its barostat and its ensemble.

use super::common::assert_close;
use super::states::codes;
use super::{all, assert_agrees, cpu, is_double, jittered, pair, run, run_on, settings, setup, study_on};
use crate::batch::{Replica, System};
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::model::{Lattice, fraction};
use crate::scheme::PressureCoupling;
use crate::stats::Covariance;
use crate::{Configuration, Observable, Phase, TestFunction};

fn sheared(words: &str) -> (System, Replica) {
    let (mut system, replica) = jittered(&setup(words), 2);
    system.dynamics.coupling = PressureCoupling::Anisotropic;
    (system, replica.with_shear([0.02, -0.03]))
}

#[test]
fn the_virial_s_deviator_is_the_energy_s_slope_by_the_shear() {
    let exact = cpu(Precision::Double);
    for words in [
        "particles=108 cutoff=2.5 truncation=shift",
        // These meet their own images.
        "particles=4 cutoff=2.5 truncation=force-shift",
        "sides=1,1.2,1.5 mixture=20,10 cutoff=2.5sigma truncation=shift",
        "particles=864 cutoff=2.5 potential=table truncation=shift",
        "particles=1372 cutoff=2 potential=mie exponents=14.5,7",
        "particles=16 potential=soft",
    ] {
        let (system, replica) = sheared(&format!("{words} density=0.9"));
        let found = |engine: &Engine, replica: Replica| {
            engine.evaluate(&system, vec![replica]).unwrap().remove(0).evaluated.unwrap()
        };
        let slope = |mode: usize| {
            let energy = |step: f64| {
                let mut shear = replica.shear;
                shear[mode] += step;
                found(&exact, replica.clone().with_shear(shear)).sums.energy
            };
            (energy(-1e-7) - energy(1e-7)) / 2e-7
        };
        let (expected, n) = ([slope(0), slope(1)], system.model.particles() as f64);
        assert!(expected[1].abs() > 3e-3 * n, "{words}: {expected:?}");
        for engine in all() {
            let tolerance = n * if is_double(&engine) { 2e-6 } else { 5e-5 };
            for (found, expected) in found(&engine, replica.clone()).deviator.into_iter().zip(expected) {
                assert_close(
                    found,
                    expected,
                    tolerance + 5e-6 * expected.abs(),
                    &format!("{words} on {}", engine.device().name),
                );
            }
        }
    }
}

/// With no heat the barostat is Heun's method, whose error in the shear falls four times as the step halves.
#[test]
fn the_shear_relaxes_to_second_order() {
    let (system, mut start) = sheared("particles=32 cutoff=2.2 truncation=force-shift density=1 temperature=1e-12");
    (start.conditions.lambda, start.conditions.temperature) = (0.01, 1e-20);
    let end = |steps: u32| {
        let mut replica = start.clone();
        replica.conditions.dt = 0.08 / f64::from(steps);
        let mut batch = cpu(Precision::Double).batch(&system, &[replica], 0).unwrap();
        batch.advance(1, steps).unwrap();
        batch.save(0..1).unwrap()[0].shear[1]
    };
    let [coarse, middle, fine] = [64, 128, 256].map(end);
    assert!((fine - start.shear[1]).abs() > 0.005, "{fine}");
    assert_close((coarse - middle) / (middle - fine), 4.0, 0.3, "the ratio of the errors");
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_study_finds_second_order_with_free_sides() {
    let crystal = "particles=4 start=fcc cutoff=2 truncation=force-shift temperature=0.1 density=0.9 pressure-coupling=anisotropic";
    let words = format!("{crystal} lambda=0.1 time=0.125 levels=7:9 reference=12 samples=4e4");
    let order = study_on(&cpu(Precision::Double), &settings(&words)).convergence(TestFunction::Volume).order.unwrap();
    assert!(order.error < 0.14 && (order.mean - 2.0).abs() < 0.15 + 3.0 * order.error, "{order:?}");
}

/// Integrating by parts in the exact ensemble gives Cov(force, strain) = −kT for each shear.
#[test]
fn under_hmc_each_shear_has_its_share_of_kt() {
    let (system, mut replica) =
        sheared("particles=32 cutoff=2.2 truncation=shift density=1 temperature=0.4 scheme=hmc");
    (replica.conditions.dt, replica.conditions.lambda) = (0.01, 0.025);
    let stream = |number: usize| crate::random::Stream::new(crate::random::Role::Main, 0, number);
    let replicas: Vec<_> = (0..32).map(|number| Replica { stream: stream(number), ..replica.clone() }).collect();
    let mut batch = cpu(Precision::Single).batch(&system, &replicas, 0).unwrap();
    batch.advance(1, 100).unwrap();
    let mut of_replicas = Covariance::new(2);
    for trace in batch.advance(6000, 1).unwrap() {
        let mut samples = Covariance::new(4);
        trace.strains.iter().for_each(|one| samples.add(&[one.shear[0], one.shear[1], one.forces[1], one.forces[2]]));
        of_replicas.add(&[samples.covariance(0, 2), samples.covariance(1, 3)]);
    }
    for mode in 0..2 {
        assert_agrees(
            (of_replicas.means[mode], of_replicas.of_means(mode, mode).sqrt()),
            (-0.4, 0.0),
            0.01,
            "Cov(b, η)",
        );
    }
}

fn stretched(lattice: Lattice, particles: usize, by: [f64; 3]) -> Configuration {
    let sides = lattice.shape(particles).sides((particles as f64 / 1.03).cbrt());
    let sides = [0, 1, 2].map(|k| sides[k] * by[k]);
    Configuration::new(
        sides,
        lattice.sites(particles, true).into_iter().map(|s| [0, 1, 2].map(|k| fraction(s[k]) * sides[k])),
    )
}

#[test]
fn a_strained_cell_relaxes_to_a_cube_under_each_scheme() {
    let results = ["hmc steps=600", "langevin2 steps=4000", "metropolis steps=4000 dt=0.004"].map(|scheme| {
        let settings = settings(&format!("temperature=0.5 pressure-coupling=anisotropic scheme={scheme}"));
        let result =
            run_on(&cpu(Precision::Single), &settings.configuration(stretched(Lattice::Fcc, 108, [1.06, 1.0, 0.95])));
        assert!(codes(&result).iter().all(|&code| code == "dt-bias"), "{:?}", result.warnings());
        result.states[0].clone()
    });
    let side = results[0].value(Observable::Volume).mean.cbrt();
    for state in &results {
        assert_eq!(state.phase, Phase::Fcc);
        state
            .box_lengths
            .unwrap()
            .into_iter()
            .for_each(|found| assert_agrees(pair(found), (side, 0.0), 6e-4, "a side"));
        let (density, exact) = (state.value(Observable::Density), results[0].value(Observable::Density));
        assert_agrees(
            pair(density),
            (exact.mean, exact.error.hypot(state.step_bias.unwrap().error)),
            1e-4,
            "the density",
        );
        let [x, y, _] = state.final_configurations[0].1.box_lengths();
        assert!(x != y && (x / y - 1.0).abs() < 0.06, "the last box is {x} by {y}");
    }
}

#[test]
fn an_hcp_cell_of_the_wrong_shape_is_strained_unless_it_may_relax() {
    let start = stretched(Lattice::Hcp, 180, [1.0, 1.0, 1.75 / 1.633]);
    let [held, free] = ["isotropic", "anisotropic"].map(|coupling| {
        let settings = settings(&format!("temperature=0.3 pressure=0 pressure-coupling={coupling}"));
        run_on(&cpu(Precision::Single), &settings.configuration(start.clone()))
    });
    assert_eq!((codes(&held), codes(&free)), (vec!["strained"], vec![]));
    // Schultz and Kofke, J. Chem. Phys. 149, 204508 (2018).
    assert_close(free.states[0].value(Observable::Density).mean, 1.045124, 5e-4, "the density");
    let [x, _, z] = free.states[0].box_lengths.unwrap();
    assert_close(z.mean / 3.0 / (x.mean / 5.0), 1.632717, 0.003, "c/a");
}

#[test]
fn a_crystal_that_melts_is_stopped_and_the_others_are_kept() {
    let result =
        run(&cpu(Precision::Single), "particles=108 start=fcc temperature=0.5,2 pressure-coupling=anisotropic");
    let [cold, hot] = &result.states[..] else { panic!() };
    assert!(cold.failed.is_empty() && cold.lattice_constant.is_some());
    assert!(hot.failed.len() == hot.replicas && hot.estimate(Observable::Density).is_none() && hot.phase.is_fluid());
    assert!(hot.failed[0].cause == "it melted" && result.failure.unwrap().contains("most replicas melted"));
}
