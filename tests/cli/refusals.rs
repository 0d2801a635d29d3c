//! Each bad input, beside what its message must say.

use super::{Workspace, codes};

#[test]
fn bad_settings_exit_2_and_name_the_flag() {
    let cases = [
        ("-T 0", "--temperature"),
        ("-T -1", "--temperature"),
        ("-T nan", "--temperature"),
        ("-T 2:1:1", "--temperature"),
        ("-T 1:2:0", "--temperature"),
        ("-P 0 --potential wca", "do not attract"),
        ("-P -1,1 --potential soft", "do not attract"),
        ("-P inf", "--pressure"),
        ("-P 1e11", "--pressure"),
        ("-T 100K", "with no unit"),
        ("-P 1-8", "start:stop:step"),
        ("-P 1, 2", "commas and no spaces"),
        ("-P 1 2 3", "commas and no spaces"),
        ("-N 10", "write -n or --particles"),
        ("--levels 3:4", "belongs to `isobar converge`"),
        ("missing.toml", "the run file missing.toml"),
        ("--from .", "final.xyz"),
        ("-n 0", "--particles"),
        ("-n 2.5", "--particles"),
        ("--dt -0.1", "--dt"),
        ("--steps 0", "--steps"),
        ("--steps 1,000", "--steps"),
        ("--max-time soon", "--max-time"),
        ("--from nothing.xyz", "--from"),
        ("--potential morse", "one of lj, soft"),
        ("--potential mie", "--exponents"),
        ("--potential mie --exponents 6,12", "--exponents"),
        ("--potential table", "--table"),
        ("--cutoff li-peng --truncation tail", "implies --truncation cut"),
        ("--substance argon --cutoff 2.5", "2.5sigma"),
        ("--units physical", "--substance"),
        ("--ensemble nvt", "--volume"),
        ("--volume 20,30", "--ensemble nvt"),
        ("--volume 20 --density 0.5", "give one"),
        ("--barostat constant", "--barostat log-volume"),
        ("--scheme trotter --tau-p 1 --compressibility 1", "--barostat cell-rescale"),
        ("--scheme trotter --barostat cell-rescale --tau-p 1", "--compressibility"),
        ("--scheme euler --ensemble nvt --volume 20", "langevin2"),
        ("--scheme metropolis --cutoff li-peng", "half-box"),
        ("--piston-mass 1", "--scheme piston"),
        ("--backend gpu --precision f64", "--backend cpu"),
        ("--device nothing", "isobar devices"),
        ("--trajectory-every 10", "--out"),
        ("--shard 0/2 --steps 10 --out x", "--seed"),
        ("--shard 0/2 --seed 1 --out x", "--steps"),
        ("--shard 2/2 --seed 1 --steps 10 --out x", "from 0"),
        ("--shard auto --seed 1 --steps 10 --out x", "--shard K/M"),
        ("-n 1000001", "1000000"),
        ("--replicas 2e9", "1000000000"),
        ("--replicas 1e9", "memory"),
        ("-T 1:200:1 -P 1:200:1", "limit of 10000"),
        ("--steps 1e16", "9007199254740992"),
        ("--cutoff 101", "limit of 100σ"),
    ];
    let workspace = Workspace::new();
    cases.into_iter().for_each(|(flags, because)| workspace.refuses(&format!("run -n 10 -T 2 -P 1 {flags}"), because));
    let studies = [
        ("", "--levels"),
        ("--levels 3:31", "level 30"),
        ("--levels 3:5 --reference 5", "--reference"),
        ("--levels 1:2 --time 0.3", "--time"),
        ("--levels 3:4 -P 1,2", "one state point"),
    ];
    studies
        .into_iter()
        .for_each(|(flags, because)| workspace.refuses(&format!("converge -n 10 -T 2 -P 1 {flags}"), because));
    workspace.refuses("run -T 2 -P 1", "--particles");
    workspace.refuses("-n 10 -T 2 -P 1", "-n belongs to `isobar run`");
    workspace.refuses("resume .", "checkpoint.bin");
    workspace.write("checkpoint.bin", "");
    workspace.refuses("resume checkpoint.bin", "`isobar resume .`");
    workspace.write("study.toml", "trajectory_format = 'dump'");
    workspace
        .refuses("converge study.toml -n 10 -T 2 -P 1 --levels 3:4", "--trajectory-format belongs to `isobar run`");
}

#[test]
fn bad_run_files_name_the_line_or_the_nearest_key() {
    let workspace = Workspace::new();
    let cases = [
        ("particles = 10\ntemprature = 2\n", "line 2: there is no key \"temprature\"; did you mean \"temperature\"?"),
        ("T = 2\n", "did you mean \"temperature\"?"),
        ("[[species]]\ncount = 5\nsigm = 1\n", "did you mean \"sigma\"?"),
        ("[[species]]\ncount = 5\npressure = 1\n", "move it above"),
        ("particles = 10\npotential = lj\n", "line 2"),
        ("[[species]]\ncount = 5\n[[pair]]\nspecies = ['A', 'Z']\n", "two of [\"A\"]"),
        (&"[[species]]\ncount = 1\n".repeat(17), "limit of 16"),
    ];
    for (text, because) in cases {
        workspace.write("run.toml", text);
        workspace.refuses("run run.toml -T 2 -P 1", because);
    }
}

#[test]
fn an_unstable_lambda_gets_one_that_works() {
    let workspace = Workspace::new();
    let run = "run -n 32 -T 2 -P 5 --seed 1 --steps 2000 --out result";
    let (_, error) = workspace.expect(&format!("{run} --lambda 1"), 2);
    let suggested = error.split("Use --lambda ").nth(1).unwrap().split(',').next().unwrap();
    assert_eq!(codes(&workspace.json(&format!("{run} --lambda {suggested}"))), [""; 0]);
}

#[test]
fn many_lost_replicas_exit_1_with_what_is_left() {
    let (out, error) = Workspace::new().expect("run --potential free -n 1 -T 1 -P 1 --scheme euler --lambda 1 --dt 0.06 --steps 300 --equilibrate 0 --replicas 200 --seed 1 --json", 1);
    let result: serde_json::Value = serde_json::from_str(&out).unwrap();
    let failed = result["states"][0]["failed"].as_array().unwrap();
    assert!(
        (3..200).contains(&failed.len())
            && failed[0]["cause"] == "the volume reached zero or less"
            && failed[0]["step"].as_u64() > Some(0)
    );
    assert!(result["states"][0]["observables"]["volume"]["mean"].is_number() && error.contains("--scheme langevin2"));
}

#[test]
#[cfg(target_os = "linux")]
fn limits_hold_under_ulimit() {
    let workspace = Workspace::new();
    let limited = |flags: &str| {
        workspace.shell(&format!(
            "ulimit -v 1500000; isobar run -T 2 -P 1 --backend cpu --threads 2 --steps 1 --equilibrate 0 {flags}"
        ))
    };
    // The second has room for its particles, but not for their neighbour lists.
    for flags in ["-n 256 --replicas 1e5", "-n 4000 --cutoff 7 --replicas 800"] {
        assert!(super::streams(limited(flags), 2, flags).1.contains("memory"));
    }
    super::streams(
        limited("-n 1e6 --replicas 1 --potential free --start cubic --lambda 1e-6"),
        0,
        "the most particles",
    );
}
