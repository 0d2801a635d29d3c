//! Runs that are stopped, killed, extended and moved.

use super::{Workspace, assert_contains, backends, codes, repository, streams};
use std::process::{Child, Stdio};
use std::time::Duration;

impl Workspace {
    /// Starts a job that writes to `out`, and waits for its first checkpoint.
    fn start(&self, words: &str, out: &str) -> Child {
        let child = self.command(words).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        while !self.path(out).join("checkpoint.bin").exists() {
            std::thread::sleep(Duration::from_millis(2));
        }
        child
    }
}

/// `ISOBAR_KILLS` sets how often each job is killed, and lengthens it to match.
#[test]
fn killed_jobs_resume_to_the_very_same_result() {
    let kills: u64 = std::env::var("ISOBAR_KILLS").map_or(3, |kills| kills.parse().unwrap());
    for backend in backends() {
        let size = kills * if *backend == "cpu" { 25 } else { 1 };
        let jobs = [
            (
                format!(
                    "run -n 10 -T 2 -P 1,3 --steps {} --rdf --trajectory-every 50 --chemical-potential --record-every 200",
                    1000 * size
                ),
                "states",
            ),
            (
                format!(
                    "run -n 30 --start fcc --elastic --cutoff 1.6 -T 0.2,0.4 -P 1 --replicas 4 --steps {} --trajectory-every 50 --record-every 200",
                    250 * size
                ),
                "states",
            ),
            (format!("converge --potential soft -n 4 -T 2 -P 1 --levels 4:5 --samples {}", 1500 * size), "observables"),
        ];
        for (job, field) in jobs {
            let (workspace, job) = (Workspace::new(), format!("{job} --seed 1 --backend {backend}"));
            let clock = std::time::Instant::now();
            let expected = workspace.json(&format!("{job} --out whole"));
            let share = clock.elapsed().as_secs_f64() / kills as f64;
            let mut child = workspace.start(&format!("{job} --out broken --checkpoint-every 0.02s"), "broken");
            let mut landed = 0;
            for kill in 0..kills {
                // The golden ratio scatters the moments.
                std::thread::sleep(Duration::from_secs_f64(1.2 * share * (kill as f64 * 0.618_034).fract()));
                landed += u64::from(child.try_wait().unwrap().is_none());
                child.kill().and_then(|()| child.wait()).unwrap();
                child = workspace.start("resume broken", "broken");
            }
            streams(child.wait_with_output().unwrap(), 0, &job);
            println!("{job}: {landed} of {kills} kills met a running process");
            assert!(landed > 0);
            assert_eq!(workspace.result("broken")[field], expected[field], "{job}");
            for name in ["trajectory-1-0.xyz", "samples.csv", "series.csv", "final.xyz"]
                .into_iter()
                .filter(|_| field == "states")
            {
                assert!(
                    workspace.read(&format!("broken/{name}")) == workspace.read(&format!("whole/{name}")),
                    "{name} of {job}"
                );
            }
        }
    }
}

#[test]
#[cfg(unix)]
fn a_signal_saves_partial_results_and_the_directory_is_locked() {
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let workspace = Workspace::new();
        let child = workspace.start(
            "run -n 10 -T 2 -P 1 --seed 1 --steps 1e12 --checkpoint-every 0.05s --trajectory-every 1000 --out long",
            "long",
        );
        while !workspace.path("long/trajectory.xyz").exists() {
            std::thread::sleep(Duration::from_millis(5));
        }
        workspace.refuses("resume long", "another process");
        workspace.refuses("run -n 10 -T 2 -P 1 --out long --force", "another process");
        workspace.shell(&format!("kill -{signal} {}", child.id()));
        streams(child.wait_with_output().unwrap(), status, signal);
        let result = workspace.result("long");
        assert!(
            result["partial"] == true
                && codes(&result).contains(&"partial")
                && result["states"][0]["steps"].as_u64() >= Some(1000)
        );
    }
}

#[test]
#[cfg(unix)]
fn a_signal_before_any_sample_leaves_no_empty_table() {
    for job in ["run", "converge --levels 12:13"] {
        let workspace = Workspace::new();
        let child = workspace.start(&format!("{job} -n 20000 -T 2 -P 1 --backend cpu --out early"), "early");
        workspace.shell(&format!("kill -INT {}", child.id()));
        streams(child.wait_with_output().unwrap(), 130, job);
        let page = workspace.read("early/report.html");
        assert!(page.contains("before anything was sampled") && page.matches("<table>").count() == 1, "{page}");
    }
}

#[test]
fn a_finished_run_is_extended_on_any_back_end() {
    let workspace = Workspace::new();
    let run = "run -n 10 -T 2 -P 1,4 --seed 1 --backend cpu";
    let expected = workspace.json(&format!("{run} --steps 1024"));
    for backend in backends() {
        workspace.expect(&format!("{run} --steps 512 --out {backend}"), 0);
        workspace.refuses(&format!("resume {backend} --steps 100"), "already sampled");
        let longer = workspace.json(&format!("resume {backend} --steps 1024 --backend {backend}"));
        assert_eq!((&longer["device"]["backend"], &longer["states"][1]["steps"]), (&(*backend).into(), &1024.into()));
        assert_contains(
            &longer["states"][1]["observables"]["density"]["mean"],
            &expected["states"][1]["observables"]["density"]["mean"],
            0.02,
            backend,
        );
    }
    assert_eq!(workspace.result("cpu")["states"], expected["states"]);
}

#[test]
fn an_extension_keeps_the_precision_and_ends_wherever_the_repeat_stood() {
    let workspace = Workspace::new();
    for seed in 1..=8 {
        let first = workspace.json(&format!(
            "run -n 4 -T 2 -P 1 --seed {seed} --target-error 0.02 --check-dt --precision f64 --out a --force"
        ));
        let steps = first["states"][0]["steps"].as_u64().unwrap() + 16;
        let longer = workspace.json(&format!("resume a --steps {steps} --backend cpu"));
        assert!(longer["states"][0]["steps"] == steps && longer["settings"]["precision"] == "f64");
    }
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused_by_name() {
    let workspace = Workspace::new();
    workspace.expect("run -n 4 -T 2 -P 1 --steps 16 --replicas 2 --out run", 0);
    let sound = std::fs::read(workspace.path("run/checkpoint.bin")).unwrap();
    let changed = |at: usize| [&sound[..at], &[sound[at] ^ 2], &sound[at + 1..]].concat();
    for (bytes, cause) in [
        (changed(500), "is damaged"),
        (sound[..sound.len() / 2].to_vec(), "is damaged"),
        (Vec::new(), "is damaged"),
        ([&sound[..18], &[99], &sound[19..]].concat(), "has format 99, newer"),
    ] {
        workspace.write("run/checkpoint.bin", bytes);
        workspace.refuses("resume run", &format!("checkpoint.bin {cause}"));
    }
}

#[test]
#[cfg(unix)]
fn a_full_disk_leaves_the_last_good_checkpoint() {
    let workspace = Workspace::new();
    workspace.expect("run -n 32 -T 2 -P 1 --seed 1 --steps 512 --out run", 0);
    let sound = std::fs::read(workspace.path("run/checkpoint.bin")).unwrap();
    let (_, error) =
        streams(workspace.shell("trap '' XFSZ; ulimit -f 20; isobar resume run --steps 1024"), 1, "a full disk");
    assert!(
        error.contains("last good checkpoint") && std::fs::read(workspace.path("run/checkpoint.bin")).unwrap() == sound,
        "{error}"
    );
    assert_eq!(workspace.json("resume run --steps 1024")["states"][0]["steps"], 1024);
}

/// tests/formats holds what each released format wrote. Add to it; never rewrite it.
#[test]
fn every_stored_format_opens_whole() {
    let stored = std::fs::read_dir(repository().join("tests/formats"))
        .unwrap()
        .flat_map(|version| std::fs::read_dir(version.unwrap().path()).unwrap());
    let mut opened = 0;
    for directory in stored.map(|entry| entry.unwrap().path()) {
        let workspace = Workspace::new();
        std::fs::read_dir(&directory).unwrap().for_each(|file| drop(workspace.fetch(&file.unwrap().path())));
        let (old, name) = (workspace.result("."), directory.display().to_string());
        let kinds = [("states", "run"), ("melting", "melt"), ("saturation", "coexist"), ("observables", "converge")];
        let (_, command) = kinds.into_iter().find(|(field, _)| old.get(field).is_some()).unwrap();
        // A melting point would take long to find again.
        let mut repeated =
            if command == "melt" { old.clone() } else { workspace.json(&format!("{command} run.toml --out again")) };
        // An automatic friction follows the volume that the pilot happens to find.
        if let Some(friction) = old["settings"].get("friction") {
            assert_contains(&repeated["settings"]["friction"], friction, 0.05, &name);
            repeated["settings"]["friction"] = friction.clone();
        }
        assert_contains(&repeated["settings"], &old["settings"], 0.0, &name);
        let new = workspace.json("resume .");
        for field in ["format", "settings", "states", "saturation", "melting", "bubble_points", "observables"]
            .into_iter()
            .filter(|field| old.get(field).is_some())
        {
            assert_contains(&new[field], &old[field], 1e-9, &name);
        }
        if command == "run" && old["settings"]["bulk"] != true && old["settings"]["composition"].is_null() {
            assert_eq!(workspace.json("resume . --steps 200")["states"][0]["steps"], 200);
        }
        opened += 1;
    }
    assert!(opened >= 3);
}

/// tests/unfinished holds checkpoints that each format wrote half-way, with a part of what that release went on to find.
/// Another processor goes on with other digits, so the two agree within their errors.
#[test]
fn work_that_an_earlier_format_left_half_way_goes_on() {
    let resumed = |name: &str| {
        let (workspace, directory) = (Workspace::new(), repository().join("tests/unfinished").join(name));
        workspace.fetch(&directory.join("checkpoint.bin"));
        let finished = std::fs::read_to_string(directory.join("finished.json")).unwrap();
        (workspace.json("resume ."), serde_json::from_str::<serde_json::Value>(&finished).unwrap())
    };
    let assert_agrees = |new: &serde_json::Value, old: &serde_json::Value| {
        let [mean, error] = ["mean", "error"].map(|field| [new, old].map(|estimate| estimate[field].as_f64().unwrap()));
        assert!((mean[0] - mean[1]).abs() < 4.0 * error[0].hypot(error[1]), "{new} against {old}");
    };
    // It was stopped in its third size, which had changed places with the first.
    let (new, old) = resumed("2/bulk");
    assert_eq!((&new["partial"], &new["states"][0]["particles"]), (&false.into(), &4.into()));
    for k in 0..4 {
        let (new, old) = (&new["states"][0]["bulk"]["sizes"][k], &old["sizes"][k]);
        assert_eq!(new["particles"], old["particles"]);
        assert_agrees(&new["density"], &old["density"]);
    }
    // It was stopped in its first liquid, before it had any vapour.
    let (new, old) = resumed("2/boiling");
    for field in ["pressure", "liquid_density"] {
        assert_agrees(&new["saturation"][0][field], &old["saturation"][0][field]);
    }
}

#[test]
#[cfg(unix)]
fn a_run_of_several_sizes_resumes_from_any_of_them() {
    let workspace = Workspace::new();
    let run = "run -n 12 -T 3 -P 2 --bulk --scheme hmc --steps 1500 --replicas 16 --seed 1";
    let whole = workspace.json(&format!("{run} --out whole"));
    let sizes = whole["states"][0]["bulk"]["sizes"].as_array().unwrap();
    assert!(
        sizes.iter().map(|size| &size["particles"]).eq([12, 24, 48, 96].iter())
            && workspace.path("whole/bulk.svg").exists()
    );
    let kills =
        "for k in 1 2 3 4 5 6; do isobar resume o --quiet >/dev/null & sleep 0.2; kill -9 $! || true; wait; done";
    workspace.shell(&format!("isobar {run} --out o --checkpoint-every 0.02s & until [ -e o/checkpoint.bin ]; do sleep 0.02; done; kill -9 $!; wait; {kills}"));
    assert_eq!(workspace.json("resume o")["states"], whole["states"]);
    workspace.refuses("resume o --steps 3000", "--bulk");
    // Left to their defaults, the larger sizes' replicas are repeated too.
    let first = workspace.json("run -n 40 -T 3 -P 0.2 --bulk --steps 128 --equilibrate 64 --seed 1 --out first");
    assert_eq!(workspace.json("run first/run.toml --out again")["states"], first["states"]);
    workspace.refuses(&format!("{run} --start fcc"), "with no vacancies");
}

#[test]
#[cfg(unix)]
fn a_boiling_curve_resumes_to_the_very_same_result() {
    let (workspace, job) = (Workspace::new(), "coexist -n 48 -T 0.9,0.95 --target-error 0.015 --seed 1");
    let whole = workspace.json(&format!("{job} --out whole"));
    assert!(["coexistence.svg", "vapour-pressure.svg"].iter().all(|name| workspace.path("whole").join(name).exists()));
    assert_eq!(workspace.read("whole/summary.csv").lines().count(), 3);
    let kills = "for k in 1 2 3 4; do isobar resume o --quiet >/dev/null & sleep 0.6; kill -9 $! || true; wait; done";
    workspace.shell(&format!("isobar {job} --out o --checkpoint-every 0.05s & until [ -e o/checkpoint.bin ]; do sleep 0.02; done; kill -9 $!; wait; {kills}"));
    assert_eq!(workspace.json("resume o")["saturation"], whole["saturation"]);
    assert_eq!(workspace.json("coexist whole/run.toml --out again")["saturation"], whole["saturation"]);

    for (words, because) in
        [("--cutoff li-peng", "needs a potential energy"), ("-n 8", "--particles"), ("-P 1", "`isobar run`")]
    {
        workspace.refuses(&format!("coexist -T 1 {words}"), because);
    }
    workspace.refuses("run -n 8 -T 1 -P 1 --cutoff li-peng --chemical-potential", "needs a potential energy");
    workspace.refuses("run -n 8 -T 1 -P 1 --record-every 10", "needs --out");
}
