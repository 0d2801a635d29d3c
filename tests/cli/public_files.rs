//! Other people's configuration files, against the values that NIST and LAMMPS give for them. The
//! repository does not hold them; docs/validation.md says where they are from.

use super::common::assert_close;
use super::{Workspace, backends, real, repository};
use std::collections::HashMap;
use std::path::PathBuf;

fn reference(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("ISOBAR_REFERENCE").expect("ISOBAR_REFERENCE names the folder of public files"))
        .join(name)
}

fn reference_rows(name: &str) -> Vec<HashMap<String, String>> {
    let rows: Vec<_> = csv::Reader::from_path(reference(name)).unwrap().deserialize().map(Result::unwrap).collect();
    assert!(!rows.is_empty(), "{name}");
    rows
}

#[test]
#[ignore = "needs the public files in ISOBAR_REFERENCE"]
fn nist_s_reference_calculations() {
    let workspace = Workspace::new();
    for row in reference_rows("nist/values.csv") {
        let file = workspace.fetch(&reference(&format!("nist/lj_sample_config_periodic{}.txt", row["config"])));
        let truncation = if row["truncation"] == "cut" { "tail" } else { "force-shift" };
        let machines = backends()
            .iter()
            .map(|backend| format!("--backend {backend} --precision f32"))
            .chain(["--precision f64".to_owned()]);
        let potentials = ["", "--formula 4*epsilon*((sigma/r)^12-(sigma/r)^6)"];
        for machine in machines.flat_map(|machine| potentials.map(|potential| format!("{machine} {potential}"))) {
            let found = workspace
                .json(&format!("inspect {file} --cutoff {} --truncation {truncation} {machine}", row["cutoff"]));
            for name in ["pair_energy", "virial", "tail_energy"] {
                let (ours, theirs) = (real(&found[name]), row[name].parse::<f64>().unwrap());
                if machine.contains("f64") {
                    assert_eq!(format!("{ours:.4e}"), format!("{theirs:.4e}"), "{name} of {row:?}");
                }
                assert_close(ours, theirs, 5e-4 * theirs.abs(), &format!("{name} of {row:?} with {machine}"));
            }
        }
    }
}

#[test]
#[ignore = "needs the public files in ISOBAR_REFERENCE"]
fn every_sample_file_gives_its_value_or_its_refusal() {
    let workspace = Workspace::new();
    workspace.write(
        "mixture.toml",
        std::fs::read_to_string(repository().join("examples/kob-andersen.toml")).unwrap().replace("count =", "# "),
    );
    for row in reference_rows("configs/expected.csv") {
        let file = workspace.fetch(&reference(&format!("configs/{}", row["file"])));
        if row["refuse"].contains("not cubic") {
            let sides = &workspace.json(&format!("inspect {file}"))["box_lengths"];
            assert!(sides[0] != sides[1] || sides[0] != sides[2]);
            continue;
        }
        if !row["refuse"].is_empty() {
            let cause = ["triclinic", "bonds"].into_iter().find(|cause| row["refuse"].contains(cause)).unwrap();
            workspace.refuses(&format!("inspect {file}"), cause);
            workspace.refuses(&format!("run --from {file} -T 1 -P 1"), &format!("{file}, line "));
            continue;
        }
        let model = if row["types"] == "2" { "mixture.toml".to_owned() } else { format!("--sigma {}", row["sigma"]) };
        let side = if file == "argon_plain.xyz" { "--box 21.65" } else { "" };
        for backend in backends() {
            let found = workspace.json(&format!(
                "inspect {file} {model} {side} --frame {} --cutoff {}sigma --truncation {} --backend {backend}",
                row["frame"], row["cutoff"], row["truncation"]
            ));
            let (value, tolerance) =
                (|name: &str| row[name].parse::<f64>().unwrap(), if *backend == "cpu" { 1e-9 } else { 3e-5 });
            let pressure = real(&found["virial_pressure"]) * value("sigma").powi(3);
            assert_close(
                real(&found["potential_energy"]) / value("particles") / value("energy_per_particle"),
                1.0,
                tolerance,
                &file,
            );
            assert_close(pressure / value("virial_pressure"), 1.0, tolerance, &file);
        }
    }
}
