//! The phase of each state and what is said of it, and what the cutoff, the box and f32 do to a crystal.

use super::common::assert_close;
use super::{Workspace, assert_agrees, codes, has_note, real};
use serde_json::Value;

const SHIFTED: &str = "--cutoff 2.5 --truncation shift";

fn run(words: &str) -> Value {
    Workspace::new().json(&format!("run {words} --seed 1"))
}

fn phases(result: &Value) -> Vec<&str> {
    result["states"].as_array().unwrap().iter().map(|state| state["phase"].as_str().unwrap()).collect()
}

#[test]
fn healthy_states_name_their_phase_and_raise_no_warning() {
    for (words, expected) in [
        ("-n 108 -T 0.9,2 -P 1".to_owned(), &["liquid", "fluid"][..]),
        ("-n 32 -T 2 -P 0.01".to_owned(), &["gas"]),
        (format!("-n 108 -T 0.1,0.9 -P 3 --start fcc {SHIFTED}"), &["fcc"; 2]),
        (format!("-n 100 -T 0.3 -P 1 --start fcc {SHIFTED}"), &["fcc"]),
        (format!("-n 180 -T 0.8 -P 3 --start hcp {SHIFTED}"), &["hcp"]),
        ("-n 128 -T 0.002,0.008 -P 0.1 --formula exp(-r^2) --cutoff 3 --start bcc".to_owned(), &["bcc"; 2]),
    ] {
        let result = run(&words);
        assert_eq!((&phases(&result)[..], codes(&result)), (expected, vec![]), "{words}");
        assert_eq!(has_note(&result, "stable phase is not known"), words.contains("--start"), "{words}");
    }
}

#[test]
fn the_published_melting_line_says_which_phase_is_stable() {
    // Schultz and Kofke have it at P = 20.73 and 41.5.
    for state in ["-T 2 -P 22.52683", "-T 3 -P 45"] {
        let crystal = run(&format!("-n 108 {state} --start fcc"));
        assert!(phases(&crystal) == ["fcc"] && codes(&crystal).iter().all(|&code| code == "cutoff"), "{state}");
        assert!(has_note(&crystal, "published melting line"));
    }
    // A box that fills no lattice, and a brief run. With 108 particles a replica freezes in one run of four.
    assert_eq!(codes(&run("-n 170 -T 2 -P 21.3 --steps 1000")), ["metastable"]);
    assert!(codes(&run("-n 108 -T 2 -P 18 --start fcc --steps 500")).contains(&"metastable"));
    // Below the triple point the liquid is never the stable phase, however the crystal is stretched.
    assert!(!codes(&run("-n 108 -T 0.5 -P=-2 --start fcc --steps 500")).contains(&"metastable"));
}

#[test]
fn a_fixed_density_between_the_gas_s_and_the_liquid_s_is_warned_of() {
    let result = run("-n 108 -T 1 --ensemble nvt --density 0.02,0.2,0.5,0.75 --steps 500 --pilot-steps 1024");
    let warning = result["warnings"].as_array().unwrap().iter().find(|one| one["code"] == "two-phases").unwrap();
    let count = warning["message"].as_str().unwrap().matches("V = ").count();
    assert!(count == 2 && phases(&result) == ["gas", "fluid", "liquid", "liquid"], "{}", result["warnings"]);
}

#[test]
fn any_fluid_past_freezing_is_metastable() {
    // Pedersen (2013) has this one freeze at P = 2.185.
    let warnings = ["1", "4"].map(|pressure| {
        codes(&run(&format!("-n 256 -T 0.8 -P {pressure} {SHIFTED} --steps 500"))).contains(&"metastable")
    });
    assert_eq!(warnings, [false, true]);
}

#[test]
fn a_start_that_is_gone_gets_a_note() {
    let argon = run("--substance argon -n 108 --start fcc -T 80,100 -P 1");
    assert!(
        phases(&argon) == ["fcc", "gas"]
            && has_note(&argon, "T = 100, P = 1, the crystal that it began as has evaporated")
    );
    assert!(has_note(&run("-n 64 -T 1.2 -P 0.005 --density 0.5 --steps 500"), "has boiled"));
}

#[test]
fn no_chemical_potential_is_carried_from_a_fluid_to_a_crystal() {
    let result = run("-n 108 --start fcc -T 2 -P 7,12,22.52683 --chemical-potential --steps 2000");
    assert!(phases(&result) == ["fluid", "fluid", "fcc"] && has_note(&result, "has melted"));
    assert!(result["states"][1]["free_energy"].is_object() && result["states"][2]["free_energy"].is_null());
    assert_eq!(result["states"][2]["chemical_potential"][0]["route"], "einstein-crystal");
}

#[test]
fn replicas_of_which_some_froze_are_mixed() {
    let result = run(
        "--units physical --sigma 3.3 --epsilon 110 --mass 39.948 -n 32 -T 100 -P 100 --replicas 256 --steps 40000",
    );
    assert!(phases(&result) == ["mixed"] && codes(&result).contains(&"replicas-disagree"), "{}", result["warnings"]);
}

#[test]
fn a_cold_crystal_is_harmonic_or_is_warned_of_f32() {
    let cold = |words: &str| run(&format!("-n 108 --start fcc --cutoff 2.5 --truncation force-shift -P 1 {words}"));
    for words in ["-T 1e-3", "-T 1e-5 --precision f64"] {
        let result = cold(&format!("{words} --steps 3000"));
        assert_agrees(&result["states"][0]["observables"]["heat_capacity"], (3.0, 0.0), 0.25);
        assert_eq!(codes(&result), [""; 0], "{words}");
    }
    let coarse = cold("-T 1e-5 --steps 3000");
    assert!(codes(&coarse) == ["rounding-floor"] && coarse["warnings"][0]["message"].as_str().unwrap().contains("f64"));
}

#[test]
fn a_lattice_under_the_fluid_s_tail_is_warned_of() {
    for start in ["fcc -n 256", "hcp -n 180"] {
        assert_eq!(codes(&run(&format!("--substance argon -T 40 -P 1 --cutoff half-box --start {start}"))), ["cutoff"]);
    }
}

#[test]
fn the_cutoff_s_bias_is_what_a_longer_cutoff_takes_away() {
    let state = |cutoff: &str| run(&format!("-n 32 -T 2 -P 1 --scheme hmc --target-error 1e-3 --cutoff {cutoff}"));
    let density = |result: &Value| real(&result["states"][0]["observables"]["density"]["mean"]);
    let long = state("4");
    assert!(real(&long["states"][0]["cutoff_bias"]["mean"]).abs() < 3e-4 && codes(&long).is_empty());
    for (cutoff, warns) in [("half-box", false), ("1.6", true)] {
        let short = state(cutoff);
        let (found, estimate) =
            (density(&short) / density(&long) - 1.0, real(&short["states"][0]["cutoff_bias"]["mean"]));
        assert!(found.abs() > 0.01 && (0.5..2.0).contains(&(estimate / found)), "{cutoff}: {estimate} for {found}");
        assert_eq!((codes(&short) == ["cutoff"], has_note(&short, "effect of size")), (warns, !warns), "{cutoff}");
    }
}

#[test]
fn a_crystal_in_a_box_of_the_wrong_shape_is_strained() {
    let workspace = Workspace::new();
    workspace.json(&format!("run -n 180 -T 0.3 -P 1 --start hcp {SHIFTED} --steps 64 --out ideal"));
    let ideal = workspace.read("ideal/final.xyz");
    let sides = &workspace.json("inspect ideal/final.xyz")["box_lengths"];
    for (c_over_a, expected) in [(1.633, &[][..]), (1.75, &["strained"])] {
        let stretch = [1.0, 1.0, c_over_a / 1.633];
        let row = |line: &str| {
            let place =
                line.split(' ').skip(1).zip(stretch).map(|(x, by)| (x.parse::<f64>().unwrap() * by).to_string());
            format!("A {}\n", place.collect::<Vec<_>>().join(" "))
        };
        let [x, y, z] = [0, 1, 2].map(|k| real(&sides[k]) * stretch[k]);
        workspace
            .write("c.xyz", format!("180\ncell:{x},{y},{z}\n{}", ideal.lines().skip(2).map(row).collect::<String>()));
        assert_eq!(codes(&workspace.json(&format!("run --from c.xyz -T 0.3 -P 1 {SHIFTED} --seed 1"))), expected);
    }
}

#[test]
fn a_constant_in_the_potential_changes_nothing() {
    let workspace = Workspace::new();
    let row = |k: u32| {
        let r = 0.7 + 0.001 * f64::from(k);
        format!("{k} {r} {} {}\n", 1e5 + 4.0 * (r.powi(-12) - r.powi(-6)), 48.0 * r.powi(-13) - 24.0 * r.powi(-7))
    };
    workspace.write("total.table", format!("T\nN 1501\n{}", (0..=1500).map(row).collect::<String>()));
    let formula = "--cutoff 2.2 --formula 1e5+4*(r^-12-r^-6)";
    let run = |words: &str| workspace.json(&format!("run -n 64 -T 1.5 -P 1 --seed 1 {words}"));
    // As with no constant.
    for words in [formula, &format!("{formula} --scheme metropolis"), "--potential table --table total.table"] {
        let result = run(words);
        let observables = &result["states"][0]["observables"];
        assert_agrees(&observables["density"], (0.5472, 0.0012), 0.0012);
        assert_agrees(&observables["potential_energy"], (-2.757, 0.007), 0.008);
        assert_agrees(&observables["heat_capacity"], (4.6, 0.2), 0.25);
        assert_eq!(codes(&result), [""; 0], "{words}");
    }
    let inserted = run(&format!("{} --chemical-potential --precision f64 --steps 1500", formula.replace("1e5", "1e6")));
    assert_agrees(&inserted["states"][0]["chemical_potential"][0]["ln_activity"], (-0.75, 0.02), 0.04);

    // One that is too small to be told from the potential is noticed by what it adds.
    assert_eq!(codes(&run(&format!("{} --truncation cut", formula.replace("1e5", "0.3")))), ["cutoff"]);
    // A potential that is only flat at its cutoff keeps its tail. With the shift put back, that is 4π(N²/2V) ∫ φ r² dr from r = 0.
    workspace.write("far.xyz", "2\ncell:20,20,20\nX 0 0 0\nX 9 0 0\n");
    let flat = workspace.json("inspect far.xyz --formula 0-exp(-(r/4)^3)/4 --cutoff 0.1 --truncation tail");
    assert_close(real(&flat["sampled_energy"]), 8.0 * std::f64::consts::PI / 8000.0 * -16.0 / 3.0, 1e-8, "the tail");

    // Whoever asks for the plain sum gets the constant too, on either back end, and a warning.
    workspace.write("pair.xyz", "2\ncell:20,20,20\nX 0 0 0\nX 1 0 0\n");
    for backend in super::backends() {
        let cut = workspace.json(&format!("inspect pair.xyz {formula} --truncation cut --backend {backend}"));
        assert_close(real(&cut["pair_energy"]), 1e5, 0.02, backend);
        assert_close(real(&cut["sampled_energy"]), 0.034_968_5, 1e-4, backend);
        assert_eq!(codes(&cut), ["cutoff"]);
    }
}
