//! A time limit or a signal ends every phase of a run. Each job here would take hours, so a generous
//! wait tells whether it was heard, without timing the machine.

use super::{Workspace, codes, streams};
use std::io::Write;
use std::process::{Child, Output, Stdio};
use std::time::{Duration, Instant};

fn ended(mut child: Child, what: &str) -> Output {
    let clock = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if clock.elapsed() > Duration::from_secs(30) {
            child.kill().unwrap();
            panic!("{what} did not end");
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    child.wait_with_output().unwrap()
}

impl Workspace {
    fn spawn(&self, words: &str) -> Child {
        self.command(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }
}

/// A Gaussian core, whose range at a high pressure spans many images of the box.
fn with_table() -> Workspace {
    let row = |k: u32| {
        let r = 0.0035 * f64::from(k);
        format!("{k} {r} {} {}\n", (-r * r).exp(), 2.0 * r * (-r * r).exp())
    };
    let workspace = Workspace::new();
    workspace.write("gauss.table", format!("GAUSS\nN 1000\n{}", (1..=1000).map(row).collect::<String>()));
    workspace
}

const SLOW_PILOTS: [&str; 2] = ["-n 50000 -T 2 -P 1", "--potential table --table gauss.table -n 300 -T 0.01 -P 3000"];

#[test]
fn the_time_limit_ends_a_pilot_and_leaves_a_checkpoint() {
    for job in SLOW_PILOTS {
        let workspace = with_table();
        let (_, error) =
            streams(ended(workspace.spawn(&format!("run {job} --backend cpu --max-time 0.5s --out a")), job), 1, job);
        assert!(error.contains("raise --max-time") && codes(&workspace.result("a")) == ["time-limit"], "{error}");
        streams(ended(workspace.spawn("resume a --max-time 0.2s"), job), 1, job);
    }
}

#[test]
#[cfg(unix)]
fn a_signal_ends_a_pilot() {
    for job in SLOW_PILOTS {
        let workspace = with_table();
        let child = workspace.spawn(&format!("run {job} --backend cpu --out a"));
        while !workspace.path("a/checkpoint.bin").exists() {
            std::thread::sleep(Duration::from_millis(2));
        }
        workspace.shell(&format!("sleep 0.3; kill -TERM {}", child.id()));
        streams(ended(child, job), 143, job);
    }
}

#[test]
#[cfg(unix)]
fn the_time_limit_ends_the_reading_of_an_endless_trajectory() {
    let workspace = Workspace::new();
    let mut child = workspace.spawn("run --from /dev/stdin -T 2 -P 1 --max-time 0.3s");
    let mut input = child.stdin.take().unwrap();
    std::thread::spawn(move || while input.write_all(b"1\ncell:5,5,5\nA 0 0 0\n").is_ok() {});
    assert!(streams(ended(child, "reading"), 1, "reading").1.contains("the time ran out at line"));
}

#[test]
fn a_run_that_is_out_of_time_says_what_it_lacks() {
    let message = |words: &str| {
        let result =
            Workspace::new().json(&format!("run -n 32 -T 2 -P 1 --seed 1 --max-time 1s --equilibrate 64 {words}"));
        let of_time = result["warnings"].as_array().unwrap().iter().find(|warning| warning["code"] == "time-limit");
        of_time.unwrap()["message"].as_str().unwrap().to_owned()
    };
    // With so short a step the replicas hardly move, so their density is precise and their samples are few.
    assert!(
        message("--target-error 0.5 --dt 1e-7 --lambda 1e-3").contains("meets the target, but the independent samples")
    );
    assert!(message("--target-error 1e-9").ends_with("%; raise --max-time"));
    let (_, error) = Workspace::new().expect("coexist -T 0.8 --max-time 0.1s", 1);
    assert!(error.contains("error: the time ran out") && !error.contains("no temperature has"), "{error}");
}

#[test]
fn advice_on_a_job_that_is_too_large_can_be_followed() {
    let workspace = Workspace::new();
    for job in ["coexist -T 1 --replicas 1e9", "run --bulk -T 2 -P 1 --replicas 1e9"] {
        let (_, error) = workspace.expect(job, 2);
        assert!(error.contains("lower --replicas") && !error.contains("shard"), "{error}");
    }
    workspace.refuses("run --bulk -n 200000 -T 1 -P 1", "lower --particles to 125000");
}
