//! Crystals: their own cutoff and tail, their shared list and control variate, and their elastic constants. Published values are
//! those of Schultz and Kofke, J. Chem. Phys. 149, 204508 (2018), for the uncut Lennard-Jones potential and N → ∞.

use super::common::assert_close;
use super::states::codes;
use super::{assert_agrees, both, cpu, jittered, pair, run, setup};
use crate::batch::{Crystal, Replica, Sites, System};
use crate::cpu::Precision;
use crate::model::{CutoffRule, Lattice, SHEAR_MODES};
use crate::random::{Role, Stream};
use crate::stats::{Covariance, Sampled};
use crate::theory::lattice_sum::Vibrating;
use crate::{Observable, Phase};
use std::sync::Arc;

/// Sixteen replicas on the sites of fcc, of which two particles have changed places in one.
fn on_sites(words: &str) -> (System, Vec<Replica>) {
    let (system, replica) = jittered(&setup(words), 0);
    let sites = Lattice::Fcc.sites(system.model.particles(), true);
    let crystal = Some(Arc::new(Crystal { sites, lattice_sum: None }));
    let copy = |number: usize| Replica {
        stream: Stream::new(Role::Main, 0, number),
        crystal: crystal.clone(),
        ..replica.clone()
    };
    let mut replicas: Vec<_> = (0..16).map(copy).collect();
    replicas[3].positions.swap(5, 70);
    (System { sites: Sites::Shared, ..system }, replicas)
}

#[test]
fn the_shared_list_misses_no_pair_and_leaves_no_mark() {
    let engine = cpu(Precision::Single);
    for words in [
        "particles=500 cutoff=2.5",
        "mixture=400,100 cutoff=2.5sigma scheme=hmc",
        "particles=500 cutoff=2.5 potential=table",
    ] {
        let (system, mut replicas) = on_sites(&format!("{words} density=1 temperature=0.5"));
        // This one melts.
        replicas[7].conditions.temperature = 10.0;
        assert!(crate::cpu::replicas_per_pack(&system) == 16);
        let after = |replicas: &[Replica]| {
            let mut batch = engine.batch(&system, replicas, 0).unwrap();
            assert!(batch.advance(1, system.steps_for(256)).unwrap().iter().all(|trace| trace.fault.is_none()));
            batch.save(0..replicas.len()).unwrap()
        };
        let together = after(&replicas);
        assert!(after(&replicas[..1])[0] == together[0], "{words}");
        let by_clusters = engine.evaluate(&System { sites: Sites::None, ..system.clone() }, together.clone()).unwrap();
        for (ours, theirs) in engine.evaluate(&system, together).unwrap().into_iter().zip(by_clusters) {
            let [ours, theirs] = [ours, theirs].map(|replica| replica.evaluated.unwrap().forces);
            ours.as_flattened().iter().zip(theirs.as_flattened()).for_each(|(&a, &b)| assert_close(a, b, 2e-3, words));
        }
    }
}

#[test]
fn the_virial_theorem_holds_at_a_long_step_and_while_vacancies_hop() {
    for (words, dt) in [("particles=108 temperature=0.1", 0.02), ("particles=104 temperature=0.6", 0.004)] {
        let (system, mut replicas) = on_sites(&format!("{words} cutoff=2.2 truncation=force-shift density=1"));
        replicas.iter_mut().for_each(|replica| (replica.conditions.dt, replica.conditions.lambda) = (dt, 1e-5 / dt));
        let mut batch = cpu(Precision::Single).batch(&system, &replicas, 0).unwrap();
        batch.advance(1, 1000).unwrap();
        let mut means = Covariance::new(1);
        for trace in batch.advance(200, 128).unwrap() {
            let total: crate::stats::Moments = trace.windows.iter().map(|window| &window.moments).sum();
            means.add(&[1.0 + total.clausius / (2.0 * total.mean(Sampled::Kinetic))]);
        }
        // At the long step, the momenta of the step's end would leave 4%.
        assert_agrees((means.means[0], means.of_means(0, 0).sqrt()), (1.0, 0.0), 1e-3, words);
    }
}

#[test]
fn the_lattice_sum_gives_the_whole_static_energy_in_any_shape() {
    let static_energy = |lattice: Lattice, particles: usize, density: f64, cutoff: f64, shear: [f64; 2]| {
        let (mut system, mut replica) = jittered(&setup(&format!("particles={particles} density={density}")), 0);
        (system.model.shape, system.model.cutoff) =
            (lattice.shape(particles), CutoffRule::Scaled(cutoff / (particles as f64).cbrt()));
        system.dynamics.coupling = crate::PressureCoupling::Anisotropic;
        let sites = lattice.sites(particles, true);
        let crystal = Vibrating {
            sites: &sites,
            is_perfect: true,
            volume: 1.02 * replica.volume(),
            shear: [0.003, 0.0],
            variance: 0.0,
            growth: 0.0,
        };
        let lattice_sum = crystal.lattice_sum(&system.model);
        (replica.positions, replica.crystal) = (sites.clone(), Some(Arc::new(Crystal { sites, lattice_sum })));
        let found = cpu(Precision::Double)
            .evaluate(&system, vec![replica.with_shear(shear)])
            .unwrap()
            .remove(0)
            .evaluated
            .unwrap();
        [found.sums.reported, found.sums.virial, found.deviator[0], found.deviator[1]].map(|sum| sum / particles as f64)
    };
    for (lattice, particles) in [(Lattice::Fcc, 4), (Lattice::Fcc, 256), (Lattice::TurnedFcc, 96)] {
        let [energy, virial, ..] = static_energy(lattice, particles, 1.091513, 3.07, [0.0; 2]);
        assert_close(energy, -8.61020, 5e-5, "fcc's energy");
        assert_close(virial, 0.0, 3e-4, "fcc's virial");
    }
    let [fcc, hcp] = [(Lattice::Fcc, 108), (Lattice::Hcp, 180)]
        .map(|(lattice, n)| static_energy(lattice, n, 1.09152, 3.1, [0.0; 2])[0]);
    assert_close(hcp - fcc, -0.00087, 2e-5, "hcp less fcc");
    // Without the tail's own derivatives, the short cutoff's deviator would be off by 0.005.
    let shear = SHEAR_MODES.map(|mode| 0.01 * (mode[0] - mode[2]));
    let [short, long] = [3.13, 12.0].map(|cutoff| static_energy(Lattice::Hcp, 32, 1.0, cutoff, shear));
    short.into_iter().zip(long).for_each(|(short, long)| assert_close(short, long, 3e-4, "sheared hcp"));
}

#[test]
fn with_no_flag_a_lattice_has_the_uncut_potential_s_density_and_energy() {
    let states = [
        (0.1, 0.0, 1.077021, -8.45627),
        (0.65, 0.0, 0.972899, -7.37377),
        (1.0, 5.0, 1.030002, -7.16154),
        (2.0, 30.0, 1.208591, -5.42187),
    ];
    for (temperature, pressure, density, energy) in states {
        for (start, phase) in [("fcc particles=256", Phase::Fcc), ("hcp particles=288", Phase::Hcp)] {
            let result =
                run(&cpu(Precision::Single), &format!("start={start} temperature={temperature} pressure={pressure}"));
            let state = &result.states[0];
            assert_eq!((state.phase, codes(&result)), (phase, vec![]));
            for (observable, expected) in [(Observable::Density, density), (Observable::PotentialEnergy, energy)] {
                let found = state.value(observable);
                assert_close(found.mean, expected, 1.5e-3 * f64::abs(expected) + 3.0 * found.error, start);
            }
            let (a, volume) =
                (state.lattice_constant.unwrap().mean, state.value(Observable::Volume).mean / state.particles as f64);
            assert_close(
                a.powi(3) / volume,
                if phase == Phase::Fcc { 4.0 } else { 2f64.sqrt() },
                1e-9,
                "the lattice constant",
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn bulk_takes_a_crystal_to_its_limit() {
    let result = run(&cpu(Precision::Single), "start=fcc bulk=true temperature=0.5 pressure=0");
    let bulk = result.states[0].bulk().unwrap();
    assert_eq!(Vec::from_iter(bulk.sizes.iter().map(|size| size.particles)), [108, 256, 500, 864]);
    // The smallest size alone is off by 7·10⁻⁴.
    assert_agrees(pair(bulk.density), (1.007545, 2e-5), 8e-5, "the density");
    assert_agrees(pair(bulk.potential_energy), (-7.72907, 2e-4), 1e-4, "the energy");
}

#[test]
fn argon_s_two_stackings_have_one_energy() {
    let [fcc, hcp] = ["fcc particles=256", "hcp particles=180"].map(|start| {
        let words = format!("substance=argon temperature=40 scheme=hmc start={start} target_error=2e-5");
        run(&cpu(Precision::Single), &words).states[0].value(Observable::PotentialEnergy)
    });
    // A uniform tail would put them 0.02 apart.
    assert_agrees(pair(fcc), (hcp.mean, hcp.error.hypot(5e-4)), 1e-4, "fcc beside hcp");
    assert_agrees(pair(fcc), (-8.031, 1e-3), 1e-4, "fcc");
}

#[test]
fn the_control_variate_takes_out_most_of_the_error_on_both_back_ends() {
    for engine in both() {
        let result =
            run(&engine, "start=fcc particles=32 cutoff=1.5 truncation=shift temperature=0.3 scheme=hmc steps=256");
        let [found, plain] = [Observable::Density, Observable::PlainDensity].map(|one| result.states[0].value(one));
        assert!(found.error < 0.2 * plain.error, "{found:?} against {plain:?}");
        assert_close(found.mean, plain.mean, 4.0 * plain.error, "the density");
    }
}

#[test]
fn a_lattice_that_melts_has_the_fluid_s_cutoff_and_keeps_its_turn() {
    let grid = run(
        &cpu(Precision::Single),
        "start=fcc particles=108 temperature=0.5,2 pressure=5 scheme=hmc target-error=3e-4",
    );
    let fluid = run(&cpu(Precision::Single), "particles=108 pressure=5 scheme=hmc target-error=3e-4");
    assert!(grid.states[0].phase == Phase::Fcc && grid.states[1].lattice_constant.is_none());
    for observable in [Observable::Density, Observable::PotentialEnergy] {
        assert_agrees(
            pair(grid.states[1].value(observable)),
            pair(fluid.states[0].value(observable)),
            7e-4,
            "the fluid",
        );
    }
}

#[test]
fn an_unstable_lattice_is_reported_and_not_averaged() {
    for words in ["particles=250 temperature=0.1", "particles=128 temperature=0.5 pressure-coupling=anisotropic"] {
        let result = run(&cpu(Precision::Single), &format!("start=bcc {words}"));
        assert!(result.states[0].estimate(Observable::Density).is_none(), "{words}");
        assert!(result.failure.unwrap().contains("try another `start`"), "{words}");
    }
    assert_eq!(codes(&run(&cpu(Precision::Single), "start=bcc particles=54 temperature=0.5")), ["metastable"]);
    let stable = run(
        &cpu(Precision::Single),
        "start=bcc particles=128 formula=exp(-r^2) cutoff=3.5 temperature=0.006 pressure=0.3",
    );
    assert_eq!((stable.states[0].phase, codes(&stable)), (Phase::Bcc, vec![]));
}

/// Born's sums for a static lattice with no inner strain, where the pressure is `pressure`: c11, c12 and c44.
fn static_constants(lattice: Lattice, constant: f64, pressure: f64, derivatives: impl Fn(f64) -> [f64; 2]) -> [f64; 3] {
    let (sites, mut sums) = (lattice.sites(if lattice == Lattice::Fcc { 4 } else { 2 }, true), [0.0; 2]);
    crate::model::neighbours::around([constant; 3], &sites[0], &sites, 20.0, |[x, y, _], square| {
        let [slope, curvature] = derivatives(square.sqrt());
        let weight = (curvature - slope / square.sqrt()) / square * 0.5 * sites.len() as f64 / constant.powi(3);
        sums = [sums[0] + weight * x.powi(4), sums[1] + weight * (x * y).powi(2)];
    });
    [sums[0] - pressure, sums[1] + pressure, sums[1] - pressure]
}

#[test]
fn cold_elastic_constants_are_the_static_lattice_s() {
    let lennard_jones = |r: f64| [24.0 * r.powi(-7) - 48.0 * r.powi(-13), 624.0 * r.powi(-14) - 168.0 * r.powi(-8)];
    let gaussian = |r: f64| [-2.0 * r, 4.0 * r * r - 2.0].map(|factor| factor * (-r * r).exp());
    let cases: [(_, _, _, &dyn Fn(f64) -> [f64; 2]); 2] = [
        (Lattice::Fcc, "start=fcc particles=90 temperature=0.001", 5.0, &lennard_jones),
        (
            Lattice::Bcc,
            "start=bcc particles=40 replicas=16 formula=exp(-r^2) cutoff=4 temperature=1e-5",
            0.2,
            &gaussian,
        ),
    ];
    for (lattice, words, pressure, derivatives) in cases {
        // The Gaussian's kT is too small a part of its energy for f32.
        let precision = if lattice == Lattice::Bcc { Precision::Double } else { Precision::Single };
        let state = run(&cpu(precision), &format!("{words} elastic=true pressure={pressure}")).states.remove(0);
        let expected = static_constants(lattice, state.lattice_constant.unwrap().mean, pressure, derivatives);
        let found = state.elastic_constants.unwrap();
        for (found, expected) in [found.c11, found.c12, found.c44.unwrap()].into_iter().zip(expected) {
            assert_agrees(pair(found), (expected, 5e-4 * expected), 3e-3, words);
        }
    }
    let result = run(&cpu(Precision::Single), "start=hcp particles=180 temperature=0.001 pressure=0 elastic=true");
    let found = result.states[0].elastic_constants.as_ref().unwrap();
    assert!(found.c44.is_none() && result.notes().iter().any(|note| note.contains("cannot give c44")));
    // With ideal c/a, hcp shrinks alike along both axes, and has fcc's bulk modulus.
    assert_agrees(pair(found.bulk_modulus), (75.12, 0.03), 2e-3, "the bulk modulus");
    let [c11, c12, c13, c33] = [found.c11, found.c12, found.c13.unwrap(), found.c33.unwrap()].map(|one| one.mean);
    assert_close((c11 + c12) / (c13 + c33), 1.0, 4e-3, "hcp's two compressibilities");
    assert_agrees(pair(result.states[0].c_over_a.unwrap()), (1.632763, 0.0), 3e-5, "c/a");
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn warm_elastic_constants_match_a_separate_program() {
    let result = run(&cpu(Precision::Single), "start=fcc elastic=true temperature=0.5 cutoff=2.5 truncation=shift");
    let (state, found) = (&result.states[0], result.states[0].elastic_constants.as_ref().unwrap());
    assert_eq!((state.particles, codes(&result)), (288, vec![]));
    let expected = [(55.5, 0.4), (33.4, 0.4), (35.0, 0.3), (40.7, 0.4)];
    for (found, expected) in [found.c11, found.c12, found.c44.unwrap(), found.bulk_modulus].into_iter().zip(expected) {
        assert_agrees(pair(found), expected, 0.0101, "a constant");
    }
}
