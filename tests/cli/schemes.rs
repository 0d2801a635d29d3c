//! Which scheme `auto` takes.

use super::{Workspace, assert_agrees, has_note};
use serde_json::Value;

fn scheme(result: &Value) -> &str {
    result["settings"]["scheme"].as_str().unwrap()
}

#[test]
fn a_tight_target_takes_hmc_and_says_so_and_its_run_file_repeats_it() {
    let workspace = Workspace::new();
    let result = workspace.json("run -n 108 -T 2 -P 5 --target-error 1.5e-4 --rdf --seed 1 --out first");
    assert!(scheme(&result) == "hmc" && has_note(&result, "the scheme is hmc"), "{}", result["notes"]);
    // By Monte Carlo, in a program of its own.
    assert_agrees(&result["states"][0]["observables"]["density"], (0.7911, 0.0002), 0.00025);
    assert!(result["states"][0]["rdf"].as_array().is_some_and(|pairs| !pairs.is_empty()));
    let again = workspace.json("run first/run.toml --out again");
    assert!(again["states"] == result["states"] && !has_note(&again, "the scheme is"));
}

#[test]
fn a_brief_job_keeps_the_paper_s_scheme_and_a_grid_of_such_states_does_not() {
    let workspace = Workspace::new();
    for seed in 1..=3 {
        let result = workspace.json(&format!("run -n 108 -T 2 -P 1 --scheme auto --seed {seed}"));
        assert!(scheme(&result) == "langevin2" && !has_note(&result, "the scheme is"));
    }
    assert_eq!(scheme(&workspace.json("run -n 108 -T 2 -P 1:8:1 --seed 1")), "hmc");
}

#[test]
fn what_another_scheme_would_change_keeps_langevin2() {
    let workspace = Workspace::new();
    let run = |flags: &str| {
        workspace.json(&format!("run -n 32 -T 2 -P 5 --target-error 1e-5 --max-time 1 --seed 1 --force {flags}"))
    };
    assert_eq!([run(""), run("--dt auto --lambda auto")].each_ref().map(scheme), ["hmc"; 2]);
    let given =
        ["--dt 0.004", "--lambda 0.01", "--barostat log-volume", "--steps 1e9", "--equilibrate 100", "--check-dt"];
    let others =
        ["--trajectory-every 1000 --out t", "--record-every 1000 --out r", "--cutoff li-peng", "--potential free"];
    for flags in given.into_iter().chain(others) {
        assert_eq!(scheme(&run(flags)), "langevin2", "{flags}");
    }
}

#[test]
fn the_larger_sizes_of_bulk_count_towards_the_choice() {
    let result = Workspace::new().json("run -n 32 -T 3 -P 2 --bulk --target-error 1e-3 --seed 1");
    assert!(scheme(&result) == "hmc" && result["states"][0]["bulk"]["sizes"].as_array().unwrap().len() == 4);
}
