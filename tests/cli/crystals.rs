//! Crystals, as the program takes and writes them.

use super::{Workspace, has_note, real};

#[test]
fn what_free_sides_cannot_do_is_refused_with_its_cure() {
    let (workspace, free) = (Workspace::new(), "run -n 32 -T 0.3 -P 1 --pressure-coupling anisotropic");
    for scheme in ["euler", "euler-thirds", "trotter", "piston"] {
        workspace.refuses(
            &format!("{free} --start fcc --scheme {scheme}"),
            &format!("--scheme {scheme} moves only the volume"),
        );
    }
    workspace.refuses(free, "nothing holds a fluid's shape");
    workspace.refuses(&format!("{free} --start fcc --cutoff half-box"), "give --cutoff as a length");
    workspace.refuses(&format!("{free} --start fcc --ensemble nvt --density 1"), "no barostat");
    workspace.refuses("run -T 0.3 -P 1 --elastic", "needs a lattice");
    workspace.refuses("run -T 0.3 -P 1 --elastic --start fcc --pressure-coupling isotropic", "lets the sides move");
    workspace.refuses("run -T 0.3 -P 1 --bulk --start fcc -n 100", "give --particles 108");
}

#[test]
fn vacancies_name_the_nearest_full_counts() {
    let workspace = Workspace::new();
    for (start, full) in [("fcc -n 200", "108 or 256"), ("bcc -n 60", "54 or 128"), ("hcp -n 179", "160 or 180")] {
        let result =
            workspace.json(&format!("run --start {start} -T 0.1 -P 1 --steps 16 --equilibrate 0 --lambda 1e-4"));
        assert!(has_note(&result, &format!("{full} particles fill one")), "{}", result["notes"]);
    }
}

#[test]
fn each_frame_has_its_own_box_and_the_run_repeats_from_its_files() {
    let workspace = Workspace::new();
    let first =
        workspace.json("run --start hcp -n 40 --elastic -T 0.2,0.3 -P 1 --steps 400 --trajectory-every 100 --out a");
    let text = workspace.read("a/trajectory-0-0.xyz");
    let ratio = |line: &str| {
        let cell: Vec<f64> = line.split('"').nth(1).unwrap().split(' ').map(|x| x.parse().unwrap()).collect();
        (cell[8] / cell[0] * 1e9) as u64
    };
    assert_eq!(
        text.lines()
            .filter(|line| line.starts_with("Lattice"))
            .map(ratio)
            .collect::<std::collections::BTreeSet<_>>()
            .len(),
        4
    );
    assert_eq!(workspace.json("run a/run.toml --out b")["states"], first["states"]);
    let header = workspace.read("a/summary.csv").lines().next().unwrap().to_owned();
    assert!(
        ["box_length_z_error", "lattice_constant", "c_over_a", "c33"].iter().all(|name| header.contains(name)),
        "{header}"
    );
    assert!(workspace.path("a/lattice-constant.svg").exists());
    let again = workspace.json("run --from a/final.xyz -T 0.3 -P 1 --pressure-coupling anisotropic --steps 400");
    assert_eq!((&again["settings"]["cutoff"], &again["states"][0]["phase"]), (&"lattice".into(), &"hcp".into()));
    let inspected = workspace.json("inspect a/final.xyz");
    let mean = inspected["virial_pressures"].as_array().unwrap().iter().map(real).sum::<f64>() / 3.0;
    assert!((mean - real(&inspected["virial_pressure"])).abs() < 1e-12);
}
