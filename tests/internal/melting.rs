//! Thermodynamic integration, and melting.

use super::common::assert_close;
use super::states::codes;
use super::{assert_agrees, both, cpu, finish, pair, run, settings};
use crate::cpu::Precision;
use crate::run::Run;
use crate::{Observable, Phase, Settings};
use std::f64::consts::TAU;

/// βA/N of an fcc lattice of so many `cells` a side, with springs between nearest neighbours at their own length of 1, less the
/// energy at rest. `stiffness` is βK.
fn by_lattice_dynamics(cells: i32, stiffness: f64) -> f64 {
    let bonds = [[1, 1, 0], [1, -1, 0], [1, 0, 1], [1, 0, -1], [0, 1, 1], [0, 1, -1]];
    let log_determinant = |wave: [i32; 3]| {
        let entry = |i: usize, j: usize| {
            let phase = |bond: &[i32; 3]| {
                TAU * f64::from((0..3).map(|k| wave[k] * bond[k]).sum::<i32>()) / f64::from(2 * cells)
            };
            bonds
                .iter()
                .map(|bond| (1.0 - phase(bond).cos()) * f64::from(bond[i] * bond[j]) * stiffness / TAU)
                .sum::<f64>()
        };
        let minor =
            |k: usize| entry(1, (k + 1) % 3) * entry(2, (k + 2) % 3) - entry(1, (k + 2) % 3) * entry(2, (k + 1) % 3);
        Some((0..3).map(|k| entry(0, k) * minor(k)).sum::<f64>()).filter(|&determinant| determinant > 1e-6).map(f64::ln)
    };
    // This cube of waves covers the Brillouin zone twice.
    let (side, n) = (2 * cells, f64::from(4 * cells.pow(3)));
    let sum: f64 = (0..side.pow(3)).filter_map(|k| log_determinant([k % side, k / side % side, k / side / side])).sum();
    (0.25 * sum - 1.5 * n.ln() + 2f64.sqrt().ln()) / n
}

#[test]
fn a_harmonic_crystal_s_free_energy_is_exact() {
    let springs =
        "formula=(r-1)^2 cutoff=1.2 start=fcc particles=32 ensemble=nvt density=1.4142135623731 temperature=2e-4";
    for engine in both() {
        let result = run(&engine, &format!("{springs} chemical_potential=true replicas=16 steps=400"));
        let found = &result.states[0].chemical_potential()[0];
        // Each of six bonds to a particle is shifted by its energy at the cutoff.
        let (mean, error) = pair(found.helmholtz_energy.unwrap());
        assert_agrees((mean + 6.0 * 0.04 / 2e-4, error), (by_lattice_dynamics(2, 2.0 / 2e-4), 1e-3), 3e-4, "βA/N");
        assert_eq!(found.route, "einstein-crystal");
    }
}

/// Wirnsberger and others (2022) give the first, and Schultz and Kofke (2018) the second.
#[test]
fn lennard_jones_s_crystal_has_the_published_free_energy_at_its_size_and_in_the_limit() {
    let (engine, crystal) = (cpu(Precision::Single), "particles=256 start=fcc ensemble=nvt chemical_potential=true");
    let cut = run(&engine, &format!("{crystal} density=1.28 cutoff=2.7 truncation=shift"));
    assert_agrees(
        pair(cut.states[0].chemical_potential()[0].helmholtz_energy.unwrap()),
        (3.10798, 1e-4),
        1e-3,
        "N = 256",
    );
    let uncut = run(&engine, &format!("{crystal} density=1 temperature=0.5"));
    let found = &uncut.states[0].chemical_potential()[0];
    let (own, to_limit) =
        (found.helmholtz_energy.unwrap(), found.bulk_ln_activity.unwrap().mean - found.ln_activity.mean);
    assert_agrees((own.mean + to_limit, own.error), (-10.54421, 0.4 / 256.0), 3e-4, "N → ∞");
    assert!(codes(&cut).is_empty() && codes(&uncut).is_empty());
}

#[test]
fn a_fluid_s_two_routes_agree() {
    let (engine, words) = (cpu(Precision::Single), "particles=150 pressure=2 scheme=hmc chemical_potential=true");
    let inserted = run(&engine, &format!("{words} steps=4000"));
    let mut without_test_particles = Run::new(&settings(&format!("{words} target_error=0.004")), &engine).unwrap();
    without_test_particles.sizes[0].plan.recording.chemical_potential = false;
    let integrated = finish(without_test_particles, &engine).result(None);
    let [inserted, integrated] = [&inserted, &integrated].map(|result| &result.states[0].chemical_potential()[0]);
    assert_eq!([inserted.route, integrated.route], ["test-particles", "uhlenbeck-ford"]);
    assert!(inserted.ln_activity.error < 0.004 && integrated.ln_activity.error < 0.005);
    assert_close(
        integrated.ln_activity.mean,
        inserted.ln_activity.mean,
        4.0 * integrated.ln_activity.minus(inserted.ln_activity).error,
        "ln z",
    );
}

/// A metal's free energy must change with the temperature as its enthalpy says, by Gibbs and Helmholtz.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_liquid_metal_s_free_energy_follows_its_enthalpy() {
    let words = "particles=150 potential=eam element=A temperature=2000,2200 pressure=0 chemical_potential=true target_error=0.005";
    let result = run(&cpu(Precision::Single), words);
    let beta = |kelvins: f64| (8.617_333e-5 * kelvins).recip();
    let [cold, hot] = [0, 1].map(|k| result.states[k].chemical_potential()[0].ln_activity);
    let [first, second] = [0, 1].map(|k| result.states[k].value(Observable::PotentialEnergy));
    // The energy is linear in T, which the weights of the two ends allow for.
    let change = (0.516 * first.mean + 0.484 * second.mean) * (beta(2200.0) - beta(2000.0));
    assert_agrees(pair(hot.minus(cold)), (change, 0.002), 0.01, "Δ ln z");
}

/// Schultz and Kofke (2018).
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn lennard_jones_melts_where_it_is_known_to() {
    let result = crate::melt(&Settings::new().pressure(3.918465).target_error(0.012).seed(1)).unwrap();
    let point = &result.melting()[0];
    assert!(point.crystal == Phase::Fcc && result.warnings().is_empty(), "{}", result.to_json());
    assert_agrees(pair(point.temperature), (1.0, 0.0), 0.012, "T");
    assert_agrees(pair(point.liquid_density), (0.919569, 0.0), 0.003, "the liquid's density");
    assert_agrees(pair(point.solid_density), (1.006611, 0.0), 0.003, "the crystal's");
    assert_agrees(pair(point.enthalpy_of_fusion), (1.31885, 0.0), 0.015, "Δh");
    let [bcc, hcp] = [0, 1].map(|k| point.other_crystals[k].excess);
    assert!(bcc.is_none() && hcp.unwrap().significance() < 4.0);
}
