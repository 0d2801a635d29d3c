//! `--force` removes only what isobar wrote and nobody has changed, and only once the new result is safe.

use super::{Workspace, streams};

const RUN: &str = "run -n 8 -T 2 -P 1 --steps 256 --replicas 2 --out o";

#[test]
fn a_user_s_own_file_survives_under_an_old_name() {
    let workspace = Workspace::new();
    workspace.expect(&format!("{RUN} --trajectory-every 64"), 0);
    workspace.write("o/trajectory.xyz", "mine");
    workspace.write("o/.summary.csv.backup", "mine too");
    workspace.refuses(&format!("{RUN} --trajectory-every 64 --force"), "trajectory.xyz");
    for _ in 0..2 {
        workspace.expect(&format!("{RUN} --force"), 0);
        assert_eq!([workspace.read("o/trajectory.xyz"), workspace.read("o/.summary.csv.backup")], ["mine", "mine too"]);
    }
}

#[test]
fn every_file_in_the_way_is_named_and_none_is_lost() {
    let workspace = Workspace::new();
    std::fs::create_dir(workspace.path("o")).unwrap();
    let names = ["final.data", "report.html", "summary.csv"];
    names.iter().for_each(|name| workspace.write(&format!("o/{name}"), "mine"));
    for force in ["", "--force"] {
        workspace.refuses(&format!("{RUN} {force}"), &names.join(", "));
    }
    assert!(names.iter().all(|name| workspace.read(&format!("o/{name}")) == "mine"));
}

#[test]
fn a_changed_file_is_no_longer_isobar_s() {
    let workspace = Workspace::new();
    workspace.expect(RUN, 0);
    // Of the same length, and at once.
    let edited = workspace.read("o/summary.csv").replacen("state", "STATE", 1);
    workspace.write("o/summary.csv", &edited);
    workspace.refuses(&format!("{RUN} --force"), "summary.csv");
    assert!(workspace.expect("resume o", 0).1.contains("summary.csv.bak"));
    assert_eq!(workspace.read("o/summary.csv.bak"), edited);

    let run_file = workspace.read("o/run.toml").replace("steps = 256", "steps = 128 # fewer");
    workspace.write("o/run.toml", &run_file);
    assert_eq!(workspace.json("run o/run.toml --out o --force")["states"][0]["steps"], 128);
    assert_eq!(workspace.read("o/run.toml.bak"), run_file);
}

#[test]
#[cfg(unix)]
fn the_earlier_result_survives_a_full_disk() {
    // Too little room for the first checkpoint, for the next, and for the last or the report.
    for blocks in [0, 4, 20] {
        let workspace = Workspace::new();
        workspace.expect(&format!("{RUN} --trajectory-every 64 --seed 1"), 0);
        let files =
            || ["result.json", "trajectory.xyz", "report.html"].map(|name| workspace.read(&format!("o/{name}")));
        let before = files();
        let line = format!("trap '' XFSZ; ulimit -f {blocks}; isobar {RUN} --trajectory-every 64 --seed 2 --force");
        let (_, error) = streams(workspace.shell(&line), 1, &line);
        assert_eq!(files(), before);
        assert_eq!(error.contains("isobar resume"), blocks > 0, "{error}");
        assert_eq!(workspace.json("resume o")["settings"]["seed"], if blocks > 0 { 2 } else { 1 });
        assert_eq!(files()[1] == before[1], blocks == 0);
    }
}

#[test]
fn a_run_that_fails_replaces_nothing() {
    let workspace = Workspace::new();
    workspace.expect(RUN, 0);
    let before = workspace.read("o/result.json");
    for failing in ["--dt 0.5 --lambda 1e-6", "--equilibrate 1e9 --max-time 0.3s"] {
        assert!(workspace.expect(&format!("{RUN} --force {failing}"), 1).1.contains("the earlier result is untouched"));
        assert!(workspace.read("o/result.json") == before && workspace.path("o/final.xyz").exists());
    }
}

#[test]
#[cfg(unix)]
fn a_result_whose_list_has_no_checksums_is_still_replaced() {
    let workspace = Workspace::new();
    workspace.expect(&format!("{RUN} --rdf --trajectory-every 64"), 0);
    streams(
        workspace.shell("cd o; cut -f1 .written >names; mv names .written; touch -t 203701010000 trajectory.xyz"),
        0,
        "editing",
    );
    workspace.expect(&format!("{RUN} --force"), 0);
    assert!(
        !workspace.path("o/rdf.csv").exists()
            && workspace.path("o/rdf.csv.bak").exists()
            && workspace.path("o/trajectory.xyz").exists()
    );
}

#[test]
#[cfg(unix)]
fn suggested_commands_are_quoted() {
    let workspace = Workspace::new();
    let said = |line: &str, status: i32| streams(workspace.shell(line), status, line).1;
    let run = "isobar run -n 8 -T 2 -P 1 --steps 16 --out 'my $run'";
    said(run, 0);
    assert!(said(run, 2).contains("`isobar resume 'my $run'`"));
    assert!(said("isobar resume 'my $run/result.json'", 2).contains("`isobar resume 'my $run'`"));
    assert!(said("isobar run 'my $run/final.xyz'", 2).contains("--from 'my $run/final.xyz'"));
}

#[test]
fn a_name_stays_text_in_a_plot() {
    let workspace = Workspace::new();
    workspace
        .write("run.toml", "[[species]]\nname = '$x^2$'\ncount = 4\n[[species]]\nname = \"a\\uFFFF\"\ncount = 4\n");
    workspace.expect("run run.toml --formula exp(-r^2) --cutoff 3 -T 2 -P 1 --steps 512 --rdf --out o", 0);
    for plot in ["o/rdf.svg", "o/potential.svg"].map(|name| workspace.read(name)) {
        assert!(plot.contains("$x^2$–$x^2$") && !plot.contains('\u{ffff}'));
    }
}
