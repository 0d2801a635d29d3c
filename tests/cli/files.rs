//! Configuration files: what is taken from them, what is refused, and what is written.

use super::common::assert_close;
use super::{Workspace, codes, real, repository};

#[test]
fn an_overlapping_start_is_relaxed_and_angstroms_are_noticed() {
    // Argon in Å with no box: a lattice, and one more atom almost on top of its first.
    let (workspace, file) = (Workspace::new(), "argon.xyz");
    let site =
        |k: u32| format!("Ar {} {} {}\n", 3.6 * f64::from(k % 6), 3.6 * f64::from(k / 6 % 6), 3.6 * f64::from(k / 36));
    workspace.write(file, format!("217\nargon\n{}Ar 0.9 0.8 0.7\n", (0..216).map(site).collect::<String>()));
    workspace.refuses(&format!("inspect {file}"), "--box");
    assert_eq!(codes(&workspace.json(&format!("inspect {file} --box 21.65"))), ["units"]);
    let result = workspace.json(&format!("run --from {file} --box 21.65 --substance argon -T 240 -P 2000 --seed 1 --steps 1000 --equilibrate 1000 --replicas 16"));
    assert!(
        result["notes"].to_string().contains("relaxed") && result["states"][0]["failed"].as_array().unwrap().is_empty()
    );
    let state = &result["states"][0];
    assert_close(
        real(&state["observables"]["density"]["mean"]) / real(&state["reference"]["values"]["density"]),
        1.0,
        0.01,
        "the density",
    );
}

#[test]
fn a_file_s_masses_and_coefficients_are_used_or_reported() {
    let workspace = Workspace::new();
    let atoms = "Atoms\n\n2 1 1 1 1\n1 2 2.5 1 1\n";
    workspace.write("two.data", format!("t\n\n2 atoms\n2 atom types\n0 9 xlo xhi\n0 9 ylo yhi\n0 9 zlo zhi\n\nMasses\n\n1 3\n2 5\n\nPair Coeffs # lj/cut\n\n1 1 1\n2 4 1.5\n\n{atoms}"));
    let used = workspace.json("inspect two.data --cutoff 4 --truncation cut --forces");
    // Lorentz–Berthelot gives σ = 1.25 and ε = 2, and particle 1 lies to the right.
    let sixth = (1.25f64 / 1.5).powi(6);
    assert_close(real(&used["potential_energy"]), 8.0 * (sixth * sixth - sixth), 1e-12, "the mixed pair");
    assert_close(real(&used["forces"][0][0]), 48.0 * (2.0 * sixth * sixth - sixth) / 1.5, 1e-12, "its force");
    assert!(codes(&used).is_empty() && used["notes"].to_string().contains("mass 5"));
    assert!(used["notes"].to_string().contains("the geometric one"));
    let overridden = workspace.json("inspect two.data --cutoff 4 --sigma 1 --mass 3");
    assert_eq!(codes(&overridden), ["overridden"; 3]);
}

/// `write_data FILE types labels pair ij` of LAMMPS (22 July 2025), for which it gives the energy
/// -0.4129047301309 kcal/mol.
const KRYPTON_ARGON: &str = "LAMMPS data file via write_data, version 22 Jul 2025, timestep = 0, units = real

3 atoms
2 atom types

0 18 xlo xhi
0 18 ylo yhi
0 18 zlo zhi

Atom Type Labels

1 Kr
2 Ar

Masses

1 83.798
2 39.948

PairIJ Coeffs # lj/cut

1 1 0.34 3.6 8.5
1 2 0.28 3.5 8.5
2 2 0.238 3.405 8.5

Atoms # atomic

1 Kr 1 1 1 0 0 0
2 Ar 4.5 2 1.5 0 0 0
3 Ar 15.5 3 17 0 0 0
";

#[test]
fn lammps_s_own_units_and_labels_are_heeded() {
    let workspace = Workspace::new();
    workspace.write("real.data", KRYPTON_ARGON);
    let inspect = |words: &str| workspace.json(&format!("inspect {words} --truncation cut"));
    let physical = inspect("real.data --units physical");
    assert_close(real(&physical["potential_energy"]) / 4.184, -0.4129047301309, 1e-12, "the energy in kcal/mol");
    assert!(codes(&physical).is_empty() && !physical["notes"].to_string().contains("arithmetic"));
    assert_eq!(codes(&inspect("real.data")), ["units"]);

    // Species go by label, whatever their order.
    workspace
        .write("swapped.toml", "[[species]]\nname = 'Ar'\nmass = 39.948\n[[species]]\nname = 'Kr'\nmass = 83.798\n");
    assert!(codes(&inspect("real.data swapped.toml --units physical")).is_empty());

    workspace.write("metal.data", KRYPTON_ARGON.replace("= real", "=\u{a0}metal\0"));
    let electronvolt = 1.602_176_634e-19 * 6.022_140_76e23 / 1e3;
    let in_metal = real(&inspect("metal.data --units physical")["potential_energy"]);
    assert_close(in_metal / electronvolt, -0.4129047301309, 1e-9, "the energy in eV");
    workspace.write("old.data", KRYPTON_ARGON.replace(", units = real", ""));
    workspace.refuses("inspect old.data --units physical", "units = real");

    let frame = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\nITEM: BOX BOUNDS pp pp pp\n0 9\n0 9\n0 9\nITEM: ATOMS id x y z\n1 0 0 0\n";
    workspace.write("reduced.dump", format!("ITEM: UNITS\nlj\n{frame}{frame}"));
    assert_eq!(codes(&inspect("reduced.dump --substance argon")), ["units"]);
    let table = workspace.fetch(&repository().join("examples/morse.table"));
    workspace.write("real.table", format!("# DATE: 2026-01-01 UNITS: real\n{}", workspace.read(&table)));
    assert_eq!(codes(&inspect("reduced.dump --potential table --table real.table")), ["units"]);
}

#[test]
fn what_cannot_be_simulated_is_refused_with_its_line() {
    let workspace = Workspace::new();
    let cube = "Lattice=\"5 0 0 0 5 0 0 0 5\"";
    let cases = [
        (format!("2\n{cube}\nA 0 1 1\nA 5 1 1\n"), "line 4: this particle and that of line 3 are coincident"),
        (format!("3\n{cube}\nA 0 1 1\nA 2 1 1\n"), "line 4: the frame is truncated"),
        (format!("1\n{cube}\nA 0 1 1\nA 2 1 1\n"), "line 4: expected a frame's number"),
        (format!("1\n{cube}\nA 0 1,5 1\n"), "line 3: \"1,5\" is not a finite number; use a point"),
        (format!("1\n{cube} pbc=\"T T F\"\nA 0 1 1\n"), "line 2: the box is not periodic"),
        (format!("1\n{cube} Properties=species:S:1:pos:R:3:charge:R:1\nNa 0 1 1 1.0\n"), "line 3: a particle has the charge 1"),
        ("water\n2\n    1SOL     OW    1   0.126   1.624   1.679\n    1SOL    HW1    2   0.190   1.661   1.747\n2 2 2\n".into(), "line 4: a residue has unlike atoms"),
        ("2\ncell:5,5,5\nAr 1 0.0 0.5 0.5\nAr 2 1.2 0.5 0.9\n".into(), "line 4: the columns are not"),
        ("6 6 6\n2\n1 0.000E+00 0.000E+00 0.000E+00\n2 1.000E+00 5.000E-01 2.500".into(), "line 4: the frame is truncated inside"),
        ("t\n1 atoms\n1 atom types\n0 5 xlo xhi\n0 5 ylo yhi\n0 5 zlo zhi\nPair Coeffs # lj/cut/soft\n1 1 1 1\nAtoms\n1 1 0 0 0\n".into(), "lj/cut/soft"),
        ("hello\n".into(), "line 1: this is none of the formats"),
        (String::new(), "the file is empty"),
    ];
    for (text, cause) in cases {
        workspace.write("bad", text);
        workspace.refuses("inspect bad", cause);
    }
}

#[test]
fn what_is_written_reads_back() {
    let workspace = Workspace::new();
    let mixture = workspace.fetch(&repository().join("examples/kob-andersen.toml"));
    let run =
        format!("run {mixture} --seed 1 --replicas 1 --equilibrate 0 --steps 30 --trajectory-every 10 --precision f64");
    workspace.expect(&format!("{run} --out a"), 0);
    workspace.expect(&format!("{run} --out b --trajectory-format dump"), 0);
    let energy = |file: &str| real(&workspace.json(&format!("inspect {file} {mixture}"))["potential_energy"]);
    let last_step =
        workspace.json(&format!("run {mixture} --seed 1 --replicas 1 --equilibrate 29 --steps 1 --precision f64"));
    let last = real(&last_step["states"][0]["observables"]["potential_energy"]["mean"]);
    for file in ["a/final.xyz", "a/final.data", "a/trajectory.xyz", "b/trajectory.lammpstrj --frame 3"] {
        assert_close(energy(file), 250.0 * last, 1e-9, file);
    }
    workspace.refuses("run a/final.xyz -T 2 -P 1", "use --from");
    workspace.refuses("inspect a/trajectory.xyz --frame 4", "ends after frame 3");
}
