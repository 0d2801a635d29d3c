//! Output that reads at first sight.

use super::{Workspace, codes, real};

#[test]
fn answers_come_before_checks_and_a_grid_keeps_every_column() {
    let workspace = Workspace::new();
    let (one, notes) = workspace.expect("run --potential mie --exponents 14,7 -n 32 -T 2 -P 1 --seed 1 -q", 0);
    let places = ["exponents 14", "density", "speed of sound", "checks", "Var V", "E₁"]
        .map(|words| one.find(words).expect(words));
    assert!(places.is_sorted() && !notes.contains("note:"), "{one}");
    let grid = workspace
        .expect("run --substance argon -n 32 -T 200,300 -P 100 --chemical-potential --steps 2000 --out a", 0)
        .0;
    assert!(["g/cm³", "ln z", "α_P", "C_P/N", "μ_JT"].iter().all(|label| grid.contains(label)), "{grid}");
    assert!(grid.lines().all(|line| line.chars().count() <= 100));
    assert!(workspace.read("a/isobars.svg").contains("temperature T") && !workspace.path("a/isotherms.svg").exists());
}

#[test]
fn one_cause_at_six_states_is_one_warning_and_a_blank_row_says_why() {
    let workspace = Workspace::new();
    let short = workspace.json("run -n 32 -T 2 -P 1:6:1 --steps 16 --replicas 2 --seed 1");
    let few: Vec<_> = short["warnings"].as_array().unwrap().iter().filter(|one| one["code"] == "few-samples").collect();
    assert!(few.len() == 1 && few[0]["message"].as_str().unwrap().ends_with("T = 2, P = 6"), "{}", short["warnings"]);
    let melted = workspace.expect("run --start fcc -n 108 -T 0.3,3 -P 1 --pressure-coupling anisotropic --seed 1", 1).0;
    assert!(melted.contains("lost: it"), "{melted}");
}

#[test]
fn the_command_is_echoed_as_a_shell_takes_it() {
    let workspace = Workspace::new();
    workspace.expect("run --formula 2*exp(-r^2) --cutoff 3 -n 16 -T 1 -P 1 --steps 64 --out a", 0);
    assert!(workspace.read("a/report.html").contains("--formula &#x27;2*exp(-r^2)&#x27; --cutoff"));
}

#[test]
fn paired_lists_make_one_state_each() {
    let workspace = Workspace::new();
    let result = workspace.json("run --potential free -n 4 -T 1:3:1 -P 4,5,6 --paired --steps 100:300:100");
    let states = result["states"]
        .as_array()
        .unwrap()
        .iter()
        .map(|state| ["temperature", "pressure", "steps"].map(|key| real(&state[key])));
    assert_eq!(Vec::from_iter(states), [[1.0, 4.0, 100.0], [2.0, 5.0, 200.0], [3.0, 6.0, 300.0]]);
    workspace.refuses("run -n 4 -T 1,2 -P 1,2,3 --paired", "as many of each");
    workspace.refuses("run -n 4 -T 1 -P 1 --target-observable colour", "speed_of_sound");
}

#[test]
fn a_study_of_two_schemes_is_each_one_s_study_with_the_user_s_own_functions() {
    let workspace = Workspace::new();
    let study =
        "converge --potential free -n 8 -T 1 -P 1 --volume 4 --lambda 0.25 --levels 4:6 --samples 2000 --seed 1";
    let both = workspace
        .json(&format!("{study} --scheme euler,langevin2 --test-function V^2 --test-function min(V,P) --out a"));
    for (k, scheme) in ["euler", "langevin2"].into_iter().enumerate() {
        let (alone, found) =
            (workspace.json(&format!("{study} --scheme {scheme}")), &both["schemes"][k]["observables"]);
        assert_eq!(found["volume"], alone["observables"]["volume"]);
        super::assert_contains(
            &found["V^2"]["reference"],
            &alone["observables"]["volume_squared"]["reference"],
            1e-9,
            scheme,
        );
        assert!(workspace.read("a/weak-errors.svg").contains(scheme) && found["min(V,P)"].is_object());
    }
    assert_eq!(workspace.json("converge a/run.toml --out b")["schemes"], both["schemes"]);
    workspace.refuses(&format!("{study} --test-function r"), "a formula in V and P");
    workspace.refuses("run -n 4 -T 1 -P 1 --scheme euler,langevin2", "only `isobar converge`");
}

#[test]
fn the_samples_that_a_study_asks_for_are_enough() {
    let (workspace, mut promises) = (Workspace::new(), 0);
    for seed in 1..=6 {
        let study =
            format!("converge --potential free -n 50 -T 1 -P 1 --volume 20 --lambda 0.25 --levels 4:5 --seed {seed}");
        for samples in [30, 300, 3000] {
            let first = workspace.json(&format!("{study} --samples {samples}"));
            let volume = &first["observables"]["volume"];
            if let Some(needed) = volume["samples_needed"].as_f64().filter(|_| volume["may_need_more"] == false) {
                assert!(codes(&first).contains(&"unresolved-order"));
                assert!(
                    workspace.json(&format!("{study} --samples {needed}"))["observables"]["volume"]["order"]
                        .is_object()
                );
                promises += 1;
            }
        }
    }
    assert!(promises > 0);
}
