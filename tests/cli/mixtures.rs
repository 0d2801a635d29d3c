//! Solutes, alloys and the chemical potentials of mixtures, against LAMMPS, Monte Carlo and virial coefficients.

use super::common::assert_close;
use super::{Workspace, assert_agrees, backends, codes, has_note, real};
use serde_json::Value;

/// From each species' keys, between commas.
fn species(tables: &[&str]) -> String {
    tables.iter().map(|keys| format!("[[species]]\n{}\n", keys.replace(", ", "\n"))).collect()
}

fn run(file: &str, words: &str) -> Value {
    let workspace = Workspace::new();
    workspace.write("m.toml", file);
    workspace.json(&format!("run m.toml {words} {}", if words.contains("--seed") { "" } else { "--seed 1" }))
}

fn observable<'a>(result: &'a Value, name: &str) -> &'a Value {
    &result["states"][0]["observables"][name]
}

#[test]
fn the_default_cutoff_gives_way_to_a_large_solute() {
    // By LAMMPS, with eight times the particles.
    let large = species(&["count = 63", "count = 1, sigma = 4.5"]);
    let result = run(&large, "-T 3 -P 2");
    assert_agrees(observable(&result, "density"), (0.3327, 0.001), 0.001);
    assert_agrees(observable(&result, "potential_energy"), (-3.42, 0.02), 0.02);
    assert!(codes(&result).is_empty() && result["settings"]["cutoff"] == "2.5sigma" && has_note(&result, "2.5sigma"));
    assert_agrees(
        observable(&run(&species(&["count = 107", "count = 1, sigma = 4"]), "-T 2 -P 2"), "density"),
        (0.5047, 0.0017),
        0.002,
    );
    assert!(codes(&run(&large, "-T 3 -P 2 --cutoff half-box --steps 500")).contains(&"cutoff"));
}

#[test]
fn a_lone_particle_has_no_tail_with_itself_inside_its_own_images() {
    let workspace = Workspace::new();
    workspace.write("c.xyz", "3\ncell:8,8,8\nA 0 0 0\nA 1.2 0 0\nB 0 3 0\n");
    let tail = |own: &str| {
        let pairs = format!("[[pair]]\nspecies = ['B', 'B']\nsigma = {own}\n");
        workspace.write("m.toml", species(&["name = 'A'", "name = 'B'"]) + &pairs);
        real(&workspace.json("inspect c.xyz m.toml --cutoff half-box")["tail_energy"])
    };
    // That of three like particles: (8π/3)(N²/V)(r⁻⁹/3 − r⁻³).
    let expected = 8.0 * std::f64::consts::PI / 3.0 * 9.0 / 512.0 * (4f64.powi(-9) / 3.0 - 4f64.powi(-3));
    ["1", "5"].into_iter().for_each(|own| assert_close(tail(own), expected, 1e-12, own));
}

#[test]
fn seeds_of_a_random_alloy_agree_and_its_scatter_is_no_heat_capacity() {
    let alloy = species(&["name = 'A', count = 54", "name = 'B', count = 54, sigma = 1.1"])
        + "[[pair]]\nspecies = ['A', 'B']\nepsilon = 1.3";
    let words = "--cutoff 2.4 --truncation shift -P 1 --start fcc";
    let results = [1, 2, 3, 4].map(|seed| run(&alloy, &format!("{words} -T 0.4 --seed {seed}")));
    let first = observable(&results[0], "potential_energy");
    for result in &results {
        assert_agrees(observable(result, "potential_energy"), (real(&first["mean"]), real(&first["error"])), 0.012);
        assert!(
            codes(result).is_empty() && has_note(result, "alloy is random") && result["states"][0]["phase"] == "fcc"
        );
    }
    // Here the arrangements' scatter is sixteen times the thermal one, and the crystal is harmonic.
    let cold = run(&alloy, &format!("{words} -T 0.02 --steps 4000"));
    assert_agrees(observable(&cold, "heat_capacity"), (3.0, 0.02), 0.25);
    assert_eq!(codes(&cold), [""; 0]);
    assert_eq!(codes(&run(&alloy, &format!("{words} -T 0.4 --replicas 3"))), ["few-samples"]);
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_liquid_mixture_below_its_bubble_point_is_not_called_stable() {
    // Its fugacities add up to 4.75 bar.
    let mixture = species(&["substance = 'argon', count = 54", "substance = 'krypton', count = 54"]);
    for start in ["", "--density 0.0188"] {
        let boiling = run(&mixture, &format!("-T 115.77 -P 4 --steps 2000 {start}"));
        assert!(codes(&boiling) == ["two-phases"] && !has_note(&boiling, "is stable"), "{}", boiling["warnings"]);
    }
    let liquid = run(&mixture, "-T 115.77 -P 12");
    assert!(codes(&liquid).is_empty() && liquid["states"][0]["phase"] == "liquid");
}

#[test]
fn each_species_has_its_own_substance_or_a_warning() {
    let workspace = Workspace::new();
    workspace.write("c.xyz", "2\ncell:30,30,30\nAr 0 0 0\nKr 4 0 0\n");
    workspace.write("own.toml", species(&["substance = 'argon'", "substance = 'krypton'"]));
    workspace.write("one.toml", format!("substance = 'argon'\n{}", species(&["name = 'Ar'", "name = 'Kr'"])));
    workspace.write("xenon.xyz", "2\ncell:30,30,30\nXe 0 0 0\nXe 4 0 0\n");
    let (own, power) = (workspace.json("inspect c.xyz own.toml"), (3.5025f64 / 4.0).powi(6));
    let epsilon = (119.8f64 * 171.0).sqrt() * 8.314_462_618e-3;
    assert_close(real(&own["pair_energy"]), 4.0 * epsilon * power * (power - 1.0), 1e-8, "argon with krypton");
    assert_eq!(codes(&own), [""; 0]);
    assert_eq!(codes(&workspace.json("inspect c.xyz one.toml")), ["species-alike"]);
    assert_eq!(codes(&workspace.json("inspect xenon.xyz --substance argon")), ["overridden"]);
    assert_eq!(codes(&workspace.json("inspect xenon.xyz --substance xenon")), [""; 0]);
    workspace.refuses("inspect c.xyz own.toml --units reduced", "needs physical units");
}

#[test]
fn residual_chemical_potentials_are_right_at_fixed_volume() {
    let residual = |words: &str| {
        let result = run("", &format!("{words} -T 2 --ensemble nvt --chemical-potential"));
        result["states"][0]["chemical_potential"][0]["residual"].clone()
    };
    assert_close(real(&residual("--potential free -n 32 --density 0.1")["mean"]), 0.0, 1e-12, "the free gas");
    // By LAMMPS.
    assert_agrees(&residual("-n 108 --density 0.02 --cutoff 3 --truncation shift"), (-0.0772, 0.0009), 0.002);
}

#[test]
fn a_gas_mixture_has_the_activities_of_its_second_virial_coefficients() {
    let flue = species(&[
        "count = 34, sigma = 3.7, epsilon = 95, mass = 28",
        "count = 6, sigma = 4.49, epsilon = 189, mass = 44",
    ]);
    let result = run(&flue, "--units physical -T 313.15 -P 1atm --chemical-potential");
    assert_agrees(&result["states"][0]["chemical_potential"][1]["ln_activity"], (-12.561, 0.0005), 0.004);
}

#[test]
fn a_species_with_no_particles_gives_henry_s_constant() {
    let (workspace, words) = (Workspace::new(), "-T 2 -P 1 --cutoff 2.4 --truncation shift --seed 1");
    workspace.write(
        "m.toml",
        species(&["name = 'solute', count = 0, sigma = 0.8, epsilon = 0.5", "name = 'solvent', count = 64"]),
    );
    for backend in backends() {
        let result = workspace.json(&format!("run m.toml {words} --steps 1500 --backend {backend} --out {backend}"));
        let [solute, solvent] = [0, 1].map(|k| &result["states"][0]["chemical_potential"][k]);
        // By Monte Carlo. H = ρkT exp(μ_residual/kT).
        assert_agrees(&solute["residual"], (0.753, 0.016), 0.025);
        let expected =
            2.0 * real(&observable(&result, "plain_density")["mean"]) * (0.5 * real(&solute["residual"]["mean"])).exp();
        assert_close(real(&solute["henry_constant"]["mean"]), expected, 0.01, "Henry's constant");
        assert!(
            solute["ln_activity"].is_null()
                && solvent["henry_constant"].is_null()
                && solvent["ln_activity"].is_object()
        );
    }
    let again = workspace.json("run --from cpu/final.xyz -T 2 -P 1 --steps 64 --equilibrate 0");
    assert!(again["states"][0]["chemical_potential"][0]["henry_constant"].is_object());
    workspace.write("none.toml", species(&["count = 0"]));
    workspace.refuses("run none.toml -T 2 -P 1", "give the solvent its particles");
}
