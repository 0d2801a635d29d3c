//! `isobar check` and `isobar bench`, and a signal while a driver compiles.

use super::{Workspace, backends, real, streams};

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_sound_driver_passes_every_check() {
    if backends().contains(&"gpu") {
        let checks = Workspace::new().json("check")["checks"].as_array().unwrap().clone();
        let (exact, of_kernels) = checks.split_last().unwrap();
        assert!(checks.len() > 20 && checks.iter().all(|check| check["passed"] == true), "{checks:?}");
        assert!(exact["name"].as_str().unwrap().contains("exact") && real(&exact["difference"]) < 0.01);
        // Rounding stays far below what would fail.
        assert!(of_kernels.iter().all(|check| real(&check["difference"]) < 2e-4), "{checks:?}");
    }
    Workspace::new().refuses("check --device nothing", "isobar devices");
}

#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn with_no_driver_the_cpu_is_timed_alone_and_nothing_is_checked() {
    let workspace = Workspace::new();
    let without = |words: &str, status: i32| {
        streams(
            workspace.command(words).env("VK_ICD_FILENAMES", "absent").env_remove("VK_DRIVER_FILES").output().unwrap(),
            status,
            words,
        )
    };
    assert!(without("check", 2).1.contains("no Vulkan, Metal or DX12 device"));
    let timed: serde_json::Value = serde_json::from_str(&without("bench --json", 0).0).unwrap();
    let rows = timed["results"].as_array().unwrap();
    assert!(rows.iter().map(|row| &row["particles"]).eq([32, 108, 256, 864, 4000].iter()));
    for row in rows {
        assert_eq!(
            real(&row["particle_steps_per_second"]),
            real(&row["replica_steps_per_second"]) * real(&row["particles"])
        );
        assert!(row["over_cpu"] == 1.0 && row["agrees"] == true && row["device"]["backend"] == "cpu");
    }
    assert!(real(&timed["jobs"][0]["samples_per_second"]) > 0.0 && real(&timed["jobs"][0]["seconds_to_error"]) > 0.0);
}

#[test]
#[cfg(unix)]
fn a_signal_during_a_compile_ends_the_job_cleanly() {
    if backends().contains(&"gpu") {
        let workspace = Workspace::new();
        let mut command = workspace.command("run -n 500 --cutoff 2.5 -T 2 -P 5 --backend gpu --out a");
        let child = command
            .env("MESA_SHADER_CACHE_DISABLE", "true")
            .stdout(std::process::Stdio::piped())
            .stderr(std::process::Stdio::piped())
            .spawn()
            .unwrap();
        while !workspace.path("a/checkpoint.bin").exists() {
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        workspace.shell(&format!("sleep 0.2; kill -TERM {}", child.id()));
        streams(child.wait_with_output().unwrap(), 143, "a job that compiles");
        assert!(workspace.read("a/report.html").contains("before anything was sampled"));
    }
}
