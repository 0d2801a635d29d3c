//! The first command, the table, and the files of `--out`.

use super::common::assert_close;
use super::{Workspace, backends, codes, real, streams};

#[test]
fn the_first_command_needs_no_other_flag() {
    let workspace = Workspace::new();
    let output =
        workspace.command("run -n 108 -T 2 -P 1 --seed 1 --json").env_remove("XDG_RUNTIME_DIR").output().unwrap();
    let (out, error) = streams(output, 0, "the first command");
    let result: serde_json::Value = serde_json::from_str(&out).unwrap();
    let density = &result["states"][0]["observables"]["density"];
    assert!(error.is_empty() && real(&density["error"]) <= 0.002 * real(&density["mean"]));
    // Thol and others' equation of state, J. Phys. Chem. Ref. Data 45, 023101 (2016).
    assert_close(real(&density["mean"]) / 0.4840, 1.0, 0.01, "the density");
}

#[test]
fn auto_never_takes_a_software_driver() {
    let workspace = Workspace::new();
    let run = "run -n 4 -T 2 -P 1 --steps 16 --equilibrate 0 --replicas 2";
    assert_eq!(workspace.json(run)["device"]["software"], false);
    for backend in backends() {
        let result = workspace.json(&format!("{run} --backend {backend}"));
        assert_eq!(result["device"]["backend"], *backend);
        assert_eq!(result["device"]["software"], result["notes"].to_string().contains("software driver"));
    }
}

#[test]
fn a_grid_is_one_row_per_state_within_100_columns() {
    let workspace = Workspace::new();
    for flags in [
        "-T 2,4 -P 0.01,1,100",
        "--substance argon -T 150,300 -P 1,100,5000",
        "-T 2,4 --ensemble nvt --density 0.1,0.5,0.8",
    ] {
        let (table, _) = workspace.expect(&format!("run -n 16 --steps 500 --seed 1 {flags}"), 0);
        assert!(table.lines().all(|line| line.chars().count() <= 100), "{table}");
        assert_eq!(table.split("\n\n").nth(1).unwrap().lines().count(), 7, "{table}");
    }
}

#[test]
fn the_directory_is_whole_guarded_and_repeats_the_run() {
    let workspace = Workspace::new();
    // The clock ends this run, and the seed is drawn.
    let first = workspace.json("run -n 10 -T 2 -P 1,4 --max-time 1s --target-error 1e-9 --rdf --out first");
    assert_eq!(first, workspace.result("first"));
    for name in ["summary.csv", "volume-histogram.csv", "series.csv", "rdf.csv"] {
        let rows: Vec<_> = csv::Reader::from_path(workspace.path("first").join(name))
            .unwrap()
            .into_records()
            .collect::<Result<_, _>>()
            .unwrap();
        assert!(rows.len() >= 2 && rows.iter().all(|row| row[1].parse() == Ok(2.0)), "{name}");
    }
    for name in ["isotherms.svg", "volume-distribution.svg", "volume-series.svg", "rdf.svg"] {
        assert!(workspace.read(&format!("first/{name}")).contains("</svg>"));
    }
    let summary: serde_json::Value = serde_json::from_str(&workspace.read("first/summary.json")).unwrap();
    assert_eq!(summary[1]["density_error"], first["states"][1]["observables"]["density"]["error"]);
    assert!(!workspace.read("first/report.html").contains("http"));

    let again = workspace.json("run first/run.toml");
    assert_eq!(again["states"], first["states"]);
    assert_eq!(codes(&first), ["time-limit"]);

    workspace.write("first/notes.txt", "mine");
    workspace.write("first/trajectory-1.xyz", "mine too");
    workspace.refuses("run -n 10 -T 2 -P 1 --steps 1e12 --out first", "--force");
    workspace.refuses("run -n 10 -T 2 -P 1 --steps 1e12 --out first/notes.txt/inside", "--out");
    assert_eq!(first, workspace.result("first"));
    workspace.expect("run -n 10 -T 2 -P 1 --steps 100 --out first --force", 0);
    assert!(!workspace.path("first/rdf.csv").exists() && workspace.read("first/notes.txt") == "mine");
    assert_eq!(workspace.read("first/trajectory-1.xyz"), "mine too");
}

#[test]
fn force_spares_inputs_and_waits_for_the_pilot() {
    let workspace = Workspace::new();
    let run = "run -n 8 -T 2 -P 1 --seed 1 --steps 256";
    let first = workspace.json(&format!("{run} --out a"));
    workspace.refuses("run --from a/final.xyz -T 2 -P 1 --out a --force", "is an input");
    workspace.refuses(&format!("{run} --lambda 1000 --out a --force"), "cannot be stable");
    assert_eq!(workspace.json("resume a")["states"], first["states"]);
    workspace.expect(&format!("{run} -T 2,3 --out a --force"), 0);
    assert!(!workspace.path("a/final.data").exists());
    workspace.write("run.toml", "# mine");
    workspace.refuses(&format!("{run} --out . --force"), "is an input");
}

#[test]
fn a_timed_out_step_check_repeats_and_steps_replace_a_saved_target() {
    let workspace = Workspace::new();
    let first =
        workspace.json("run -n 8 -T 2 -P 1 --equilibrate 64 --target-error 1e-9 --max-time 1s --check-dt --out a");
    assert_eq!(workspace.json("run a/run.toml")["states"], first["states"]);
    workspace.expect("run -n 8 -T 2 -P 1 --target-error 0.05 --out b", 0);
    assert_eq!(workspace.json("run b/run.toml --steps 20000")["states"][0]["steps"], 20000);
}

#[test]
fn the_user_s_text_stays_text() {
    let workspace = Workspace::new();
    workspace.write("run.toml", "[[species]]\nname = '=<script>&\"x'\ncount = 8\n");
    workspace.expect("run run.toml -T 2 -P 1 --steps 512 --rdf --out <b>", 0);
    let (page, plot) = (workspace.read("<b>/report.html"), workspace.read("<b>/rdf.svg"));
    assert!(!page.contains("<script") && page.contains("&lt;script") && page.contains("--out &#x27;&lt;b&gt;&#x27;"));
    assert!(!plot.contains("<script") && plot.contains("&lt;script&gt;&amp;"));
    assert!(workspace.read("<b>/rdf.csv").contains(",\"'=<script>&\"\"x\","));
    workspace.expect("run <b>/run.toml", 0);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let workspace = Workspace::new();
    let mut command = workspace.command("run -n 4 -T 2 -P 1 --steps 16 --equilibrate 0 --replicas 1 --out kept");
    streams(command.stdout(writer.try_clone().unwrap()).stderr(writer).output().unwrap(), 0, "a closed pipe");
    assert!(workspace.path("kept/report.html").exists());
}

#[test]
fn reproduce_writes_its_page_and_resumes() {
    let workspace = Workspace::new();
    let first = workspace.json("reproduce free-gas-density --out paper");
    let claims = first["experiments"][0]["claims"].as_array().unwrap();
    assert!(claims.len() == 2 && claims.iter().all(|claim| claim["verdict"] == "holds"));
    assert!(
        workspace.read("paper/report.html").contains("at reduced size")
            && workspace.path("paper/figure-1-free-gas-density-b.svg").exists()
    );
    assert_eq!(workspace.json("resume paper")["experiments"][0]["claims"], first["experiments"][0]["claims"]);
    // A copy made without its hidden files must not pass old parts off as new ones.
    std::fs::remove_file(workspace.path("paper/parts/free-gas-density-0/.written")).unwrap();
    let other = workspace.json("reproduce free-gas-density --seed 2 --out paper --force");
    assert_ne!(other["experiments"][0]["claims"][0], first["experiments"][0]["claims"][0]);
}

#[test]
fn completions_and_the_man_page_know_the_flags() {
    let workspace = Workspace::new();
    assert!(workspace.expect("completions bash", 0).0.contains("--target-error"));
    assert!(workspace.expect("man", 0).0.contains("target\\-error"));
    assert!(Workspace::new().expect("completions bash", 0).0.contains("lj soft free wca mie table formula"));
}
