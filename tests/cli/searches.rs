//! Melting lines, phase diagrams, bubble points and grids of compositions, as the program takes and writes them.

use super::{Workspace, assert_agrees, codes, has_note, real};

const MIXTURE: &str = "[[species]]\nname = 'A'\n[[species]]\nname = 'B'\nepsilon = 0.5\n";

#[test]
fn what_a_search_cannot_take_is_refused_with_its_cure() {
    let workspace = Workspace::new();
    workspace.write("two.toml", MIXTURE);
    for (words, because) in [
        ("melt two.toml", "one species"),
        ("melt --potential wca", "give a positive --pressure"),
        ("melt --start fluid", "names the lattice to melt"),
        ("melt --cutoff half-box", "give a length"),
        ("melt -n 32", "raise --particles"),
        ("melt --potential free -P 1", "have no crystal"),
        ("coexist two.toml -T 1", "--composition"),
        ("run -n 8 -T 1 -P 1 --composition 0.5", "needs two [[species]]"),
        ("run two.toml -T 1 -P 1 --composition 0.5 --bulk", "does not go with --composition"),
        ("run two.toml -T 1 -P 1 --composition 1.5", "--composition must be"),
        ("run -n 8 -T 1 -P 1 --swap", "needs two species"),
    ] {
        workspace.refuses(words, because);
    }
}

/// Stops a job by its time limit until it has ended, which must leave no mark.
fn assert_resumes(workspace: &Workspace, job: &str, field: &str) -> serde_json::Value {
    let clock = std::time::Instant::now();
    let whole = workspace.json(&format!("{job} --seed 1 --out whole"));
    let limit = format!("--max-time {}s", 0.4 * clock.elapsed().as_secs_f64());
    workspace.command(&format!("{job} --seed 1 --out broken {limit}")).output().unwrap();
    assert!(codes(&workspace.result("broken")).contains(&"time-limit"), "{job}");
    assert_eq!(workspace.json("resume broken --max-time 1h")[field], whole[field], "{job}");
    whole
}

#[test]
fn a_grid_of_compositions_with_swaps_resumes_and_repeats() {
    let workspace = Workspace::new();
    workspace.write("two.toml", MIXTURE);
    let whole = assert_resumes(
        &workspace,
        "run two.toml -n 30 -T 2,3 -P 2 --composition 0,0.25,1 --swap --chemical-potential --target-error 0.003",
        "states",
    );
    assert!(has_note(&whole, "rounded to whole particles") && real(&whole["states"][4]["composition"]) == 8.0 / 30.0);
    assert_eq!(workspace.json("run whole/run.toml --out again")["states"], whole["states"]);
    assert!(
        workspace.path("whole/excess-volume.svg").exists()
            && workspace.read("whole/summary.csv").contains("excess_enthalpy_error")
    );
}

#[test]
fn a_mixture_beyond_its_critical_point_has_the_other_bubble_points() {
    let workspace = Workspace::new();
    workspace.write("two.toml", MIXTURE);
    let whole = assert_resumes(
        &workspace,
        "coexist two.toml -n 64 -T 0.9 --composition 0.125,1 --target-error 0.02",
        "bubble_points",
    );
    assert!(whole["bubble_points"].as_array().unwrap().len() == 1 && codes(&whole).contains(&"no-coexistence"));
    assert!(
        real(&whole["bubble_points"][0]["vapour_composition"]["mean"]) > 0.5
            && workspace.path("whole/bubble-points.svg").exists()
    );
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_melting_point_resumes_to_the_very_same_result() {
    let whole = assert_resumes(
        &Workspace::new(),
        "melt --potential wca -P 10 -n 108 --start fcc --target-error 0.03",
        "melting",
    );
    assert_eq!(whole["melting"][0]["crystal"], "fcc");
}

/// Schultz and Kofke's (2018) triple point, and Thol's critical one.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn lennard_jones_s_diagram_has_its_triple_and_critical_points() {
    let workspace = Workspace::new();
    let result = workspace.json("diagram --start fcc --target-error 0.02 --seed 1 --out a");
    assert_agrees(&result["triple"]["temperature"], (0.69455, 0.0), 0.007);
    assert_agrees(&result["triple"]["pressure"], (0.001263, 0.0), 0.00015);
    assert_agrees(&result["critical"]["temperature"], (1.32, 0.005), 0.03);
    assert!(
        result["sublimation"].as_array().unwrap().len() == 4 && codes(&result).is_empty(),
        "{}",
        result["warnings"]
    );
    assert!(
        ["crystal", "liquid", "vapour"].iter().all(|region| workspace.read("a/diagram-pressure.svg").contains(region))
    );
    assert!(workspace.read("a/report.html").contains("from boxes of 250 to 256 particles"));
    assert_eq!(workspace.json("resume a")["saturation"], result["saturation"]);
}
