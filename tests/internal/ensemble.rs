//! The sampled ensemble against exact laws, Monte Carlo, and published results.

use super::common::assert_close;
use super::{assert_agrees, both, cpu, pair, run};
use crate::Observable;
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::paper::densities::gamma_claim;
use crate::paper::verdict::Verdict;

/// A software driver is slow, so it takes fewer steps and is held to a blunter error.
fn effort(engine: &Engine, replicas: usize, steps: usize) -> (String, f64) {
    if engine.gpu.is_some() {
        (format!("replicas={replicas} steps={}", steps / 9), 3.0)
    } else {
        (format!("replicas={replicas} steps={steps}"), 1.0)
    }
}

#[test]
fn the_free_gas_follows_its_gamma_law() {
    for engine in both() {
        for (n, replicas) in [(1, 1024), (100, 128)] {
            let result = run(
                &engine,
                &format!("potential=free particles={n} temperature=1.5 pressure=0.5 replicas={replicas} steps=4000"),
            );
            let (state, n, what) = (&result.states[0], f64::from(n), format!("N = {n} on {}", engine.device().name));
            assert_agrees(pair(state.value(Observable::PlainVolume)), (3.0 * (n + 1.0), 0.0), 0.1 / (n + 1.0), &what);
            assert_agrees(pair(state.value(Observable::VolumeVariance)), (9.0 * (n + 1.0), 0.0), 0.02, &what);
            assert_agrees(pair(state.value(Observable::KineticTemperature)), (1.5, 0.0), 0.003, &what);
            assert_agrees(pair(state.value(Observable::Compressibility)), (2.0, 0.0), 0.02, &what);
            assert_agrees(pair(state.value(Observable::Expansivity)), (1.0 / 1.5, 0.0), 0.02, &what);
            assert_agrees(pair(state.value(Observable::HeatCapacity)), (2.5 + 1.0 / n, 0.0), 0.02, &what);
            assert_eq!(gamma_claim(state, state.law.unwrap()).verdict, Verdict::Holds, "{what}");
        }
    }
}

/// ⟨V⟩ and the energy per particle at N = 10, kT = 2, P₀ = 1, by Monte Carlo. `expected` makes them again,
/// as it does the next two.
pub const MONTE_CARLO: [(&str, [(f64, f64); 2]); 3] = [
    ("potential=soft", [(34.146, 0.015), (1.3207, 0.0006)]),
    ("cutoff=half-box", [(21.22, 0.03), (-2.991, 0.005)]),
    ("cutoff=2.5", [(22.16, 0.03), (-2.859, 0.004)]),
];

/// The density and the energy per particle at N = 108, kT = 2, P₀ = 5.
pub const HUNDRED_AND_EIGHT: [(f64, f64); 2] = [(0.7911, 0.0002), (-4.722, 0.002)];
/// P₀ and ⟨V⟩ at N = 100, kT = 2 and Δt = 0.004, with the cutoff of Li and Peng.
pub const LI_PENG: [(f64, (f64, f64)); 2] = [(1.0, (221.3, 0.5)), (5.0, (130.15, 0.11))];

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn small_systems_match_monte_carlo() {
    for engine in both() {
        for (model, [volume, energy]) in MONTE_CARLO {
            for scheme in ["langevin2", "metropolis"] {
                let (effort, blunt) = effort(&engine, 168, if model.contains("soft") { 4000 } else { 18000 });
                // The automatic step of `metropolis` leaves 0.14% in the soft system's energy, which would show here.
                let dt = if model.contains("soft") && scheme == "metropolis" { "dt=0.08" } else { "" };
                let result = run(&engine, &format!("particles=10 {model} scheme={scheme} {dt} {effort}"));
                let (state, what) = (&result.states[0], format!("{model}, {scheme} on {}", engine.device().name));
                assert_agrees(pair(state.value(Observable::Volume)), volume, 0.004 * blunt, &what);
                assert_agrees(pair(state.value(Observable::PotentialEnergy)), energy, 0.004 * blunt, &what);
            }
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn every_scheme_and_barostat_samples_the_ensemble() {
    let engine = cpu(Precision::Single);
    let others = ["euler", "euler-thirds", "trotter", "piston"].into_iter();
    let schemes = others.flat_map(|scheme| {
        ["log-volume", "cell-rescale", "constant"].map(|barostat| format!("scheme={scheme} barostat={barostat}"))
    });
    for scheme in schemes.chain(["scheme=metropolis".to_owned()]) {
        // One power of V more or less in the measure would move ⟨V⟩ by 9% and 4%.
        let effort = "particles=10 lambda=auto dt=0.004 friction=2 replicas=64 steps=20000 check-dt=true";
        for (model, volume, variance) in [("free", (22.0, 0.0), Some(44.0)), ("soft", MONTE_CARLO[0].1[0], None)] {
            let result = run(&engine, &format!("potential={model} {scheme} {effort}"));
            let at_zero =
                |name: &str| pair(result.states[0].check_dt.as_ref().unwrap().extrapolated.get(name).unwrap().unwrap());
            assert_agrees(at_zero("plain_volume"), volume, 0.017, &format!("{model}, {scheme}"));
            variance
                .into_iter()
                .for_each(|variance| assert_agrees(at_zero("volume_variance"), (variance, 0.0), 0.08, &scheme));
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_hundred_particles_match_the_plain_programs() {
    for engine in both() {
        let (effort, blunt) = effort(&engine, 36, 5400);
        let schemes: &[&str] = if engine.gpu.is_some() { &["langevin2"] } else { &["langevin2", "metropolis"] };
        for scheme in schemes {
            let dense = run(&engine, &format!("particles=108 pressure=5 scheme={scheme} {effort}"));
            assert_agrees(
                pair(dense.states[0].value(Observable::Density)),
                HUNDRED_AND_EIGHT[0],
                0.001 * blunt,
                "the density at N = 108",
            );
            assert_agrees(
                pair(dense.states[0].value(Observable::PotentialEnergy)),
                HUNDRED_AND_EIGHT[1],
                0.002 * blunt,
                "the energy at N = 108",
            );
        }
        let paper = run(&engine, &format!("particles=100 cutoff=li-peng pressure=1,5 dt=0.004 {effort}"));
        assert_agrees(pair(paper.states[0].value(Observable::Volume)), LI_PENG[0].1, 0.005 * blunt, "li-peng at P = 1");
        assert_agrees(pair(paper.states[1].value(Observable::Volume)), LI_PENG[1].1, 0.001 * blunt, "li-peng at P = 5");
    }
}

#[test]
fn the_shifted_fluid_matches_published_results() {
    let (engine, model) = (cpu(Precision::Single), "particles=256 cutoff=2.5 truncation=shift replicas=32");
    // Bernetti and Bussi give no errors, so theirs are taken as a quarter of 0.2% and 5%.
    let warm = run(&engine, &format!("{model} temperature=1.5 pressure=1 steps=8000"));
    assert_agrees(pair(warm.states[0].value(Observable::Volume)), (445.4, 0.22), 0.002, "Bernetti and Bussi's ⟨V⟩");
    assert_agrees(
        pair(warm.states[0].value(Observable::VolumeVariance)),
        (208.0, 2.6),
        0.05,
        "Bernetti and Bussi's Var V",
    );
    let cold = run(&engine, &format!("{model} temperature=1 pressure=0.99 steps=4000"));
    assert_agrees(
        pair(cold.states[0].value(Observable::Density)),
        (0.7514, 0.0006),
        0.001,
        "Allen and Tildesley's density",
    );
}

#[test]
fn a_large_replica_matches_nist_at_fixed_volume() {
    let words =
        "particles=500 cutoff=3 ensemble=nvt temperature=0.85 density=0.776 steps=12000 equilibrate=1500 replicas=2";
    let state = run(&cpu(Precision::Single), words).states.remove(0);
    // The canonical Monte Carlo results of NIST's Standard Reference Simulation Website.
    assert_agrees(pair(state.value(Observable::PotentialEnergy)), (-5.5121, 4.55e-4), 0.0006, "NIST's energy");
    assert_agrees(pair(state.value(Observable::Pressure)), (6.7714e-3, 1.77e-3), 3.0, "NIST's pressure");
}

#[test]
fn a_table_gives_the_density_of_its_potential() {
    let [table, built_in] = ["table", "lj"].map(|potential| {
        run(
            &cpu(Precision::Single),
            &format!(
                "potential={potential} particles=10 pressure=5 cutoff=2.5 truncation=shift replicas=32 steps=6000"
            ),
        )
        .states[0]
            .value(Observable::Density)
    });
    assert_agrees(pair(table), pair(built_in), 0.004, "the table's density");
}

#[test]
fn physical_units_only_rescale_a_run() {
    let engine = cpu(Precision::Double);
    let (sigma, energy, mass) = (3.405f64, 119.8 * 0.008_314_462_618, 39.948f64);
    let (time, bar) = (0.1 * sigma * (mass / energy).sqrt(), 16_605.390_67 * energy / sigma.powi(3));
    let common = "particles=32 start=fcc equilibrate=0 steps=64 replicas=16";
    let reduced = run(&engine, &format!("{common} volume=50 dt=0.004 lambda=0.01 friction=2 cutoff=2.5"));
    let scaled =
        format!("temperature={} pressure={bar} volume={} dt={}", 2.0 * 119.8, 50.0 * sigma.powi(3), 0.004 * time);
    let physical = run(
        &engine,
        &format!(
            "{common} substance=argon cutoff=2.5sigma {scaled} lambda={} friction={}",
            0.01 / (energy * time),
            2.0 / time
        ),
    );
    let factors = [
        (Observable::Density, Observable::Density, sigma.powi(-3)),
        (Observable::MassDensity, Observable::Density, mass * 1.660_539_067 / sigma.powi(3)),
        (Observable::Pressure, Observable::Pressure, bar),
        (Observable::PressureVolume, Observable::PressureVolume, bar * sigma.powi(3)),
        (Observable::Enthalpy, Observable::Enthalpy, energy),
        (Observable::KineticTemperature, Observable::KineticTemperature, 119.8),
        (Observable::Compressibility, Observable::Compressibility, 1.0 / bar),
        (Observable::Expansivity, Observable::Expansivity, 1.0 / 119.8),
        (Observable::HeatCapacity, Observable::HeatCapacity, 0.008_314_462_618),
    ];
    for (name, in_reduced, factor) in factors {
        assert_close(
            physical.states[0].value(name).mean / (factor * reduced.states[0].value(in_reduced).mean),
            1.0,
            1e-5,
            name.name(),
        );
    }
}

#[test]
fn g_of_r_is_flat_for_the_free_gas_and_gives_a_fluid_its_energy() {
    let engine = cpu(Precision::Single);
    let gas = run(&engine, "potential=free particles=20 rdf=true replicas=32 steps=12800");
    let bins = &gas.states[0].rdf.as_ref().unwrap()[0].bins;
    assert!(bins.len() > 40);
    bins[20..].iter().for_each(|bin| assert_agrees(pair(bin.density), (1.0, 0.0), 0.03, "g(r) of the free gas"));

    let fluid = run(
        &engine,
        "particles=108 ensemble=nvt density=0.5 cutoff=2.5 truncation=cut rdf=true replicas=32 steps=2560",
    );
    let shell = |bin: &crate::stats::Bin| {
        bin.density.mean * 4.0 * (bin.centre().powi(-12) - bin.centre().powi(-6)) * (bin.high.powi(3) - bin.low.powi(3))
    };
    let integral: f64 =
        fluid.states[0].rdf.as_ref().unwrap()[0].bins.iter().filter(|bin| bin.high <= 2.5).map(shell).sum();
    assert_close(
        2.0 / 3.0 * std::f64::consts::PI * 107.0 / 216.0 * integral,
        fluid.states[0].value(Observable::PotentialEnergy).mean,
        0.04,
        "the energy from g(r)",
    );
}
