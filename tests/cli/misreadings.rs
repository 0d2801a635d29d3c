//! Files of LAMMPS, ASE and GROMACS that could be misread in silence, and what isobar writes itself.

use super::common::assert_close;
use super::{Workspace, codes, real};
use serde_json::Value;

const ARGON_KRYPTON: &str = "units = 'physical'\ncutoff = 9\n[[species]]\nname = 'Ar'\nsigma = 3.405\nepsilon = 119.8\nmass = 39.948\n\
    [[species]]\nname = 'Kr'\nsigma = 3.6\nepsilon = 171\nmass = 83.798\n";
const TWO_ARGONS: &str = "2\nLattice=\"20 0 0 0 20 0 0 0 20\"\nAr 0 0 0\nAr 3.8 0 0\n";

fn lennard_jones(sigma: f64, epsilon: f64, r: f64) -> f64 {
    4.0 * epsilon * ((sigma / r).powi(12) - (sigma / r).powi(6))
}

/// In kJ/mol, at 3.8 Å.
fn pair_energy(sigma: f64, kelvin: f64) -> f64 {
    lennard_jones(sigma, kelvin * 8.314_462_618e-3, 3.8)
}

fn dump(columns: &str, rows: &[&str]) -> String {
    let (count, rows) = (rows.len(), rows.iter().map(|row| format!("{row}\n")).collect::<String>());
    format!(
        "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp pp\n0 20\n0 20\n0 20\nITEM: ATOMS {columns}\n{rows}"
    )
}

fn data(title: &str, types: usize, sections: &str) -> String {
    format!("{title}\n\n2 atoms\n{types} atom types\n\n0 20 xlo xhi\n0 20 ylo yhi\n0 20 zlo zhi\n\n{sections}")
}

/// Argon's potential, times `scale`.
fn table(keyword: &str, parameters: &str, scale: f64) -> String {
    let energy = |r: f64| scale * lennard_jones(3.405, 119.8 * 8.314_462_618e-3, r);
    let row = |k: i32| {
        let r = 2.8 + 0.01 * f64::from(k);
        format!("{} {r:.8} {:e} {:e}\n", k + 1, energy(r), (energy(r - 1e-6) - energy(r + 1e-6)) / 2e-6)
    };
    format!("{keyword}\n{parameters}\n\n{}\n", (0..571).map(row).collect::<String>())
}

/// Checks a pair energy with the file `f` saved in several ways, and gives the last result.
#[track_caller]
fn assert_reads(workspace: &Workspace, text: &str, words: &str, expected: f64) -> Value {
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut result = Value::Null;
    for bytes in [utf16, text.replace('\n', "\r\n").into_bytes(), text.replace('\n', "\r").into_bytes(), text.into()] {
        workspace.write("f", bytes);
        result = workspace.json(&format!("inspect {words} --truncation cut"));
        assert_close(real(&result["pair_energy"]), expected, 1e-6 * expected.abs(), text);
    }
    result
}

#[test]
fn a_name_beats_a_place_and_an_exact_name_beats_another_case() {
    let workspace = Workspace::new();
    workspace.write("m.toml", ARGON_KRYPTON);
    let (argon, krypton, unlike) =
        (pair_energy(3.405, 119.8), pair_energy(3.6, 171.0), pair_energy(3.5025, (119.8f64 * 171.0).sqrt()));
    let typed = |first: &str, second: &str| {
        let rows = [format!("1 1 {first} 0 0 0"), format!("2 1 {first} 3.8 0 0"), format!("3 2 {second} 10 10 10")];
        dump("id type element x y z", &rows.each_ref().map(String::as_str))
    };
    for text in [typed("Kr", "Ar"), typed("Kr", "Ar").to_uppercase(), typed("Kr", "Ar").to_lowercase()] {
        assert_reads(&workspace, &text, "f m.toml", krypton);
    }
    // LAMMPS calls every type C unless it is told otherwise, and unknown names go by their numbers.
    assert_reads(&workspace, &typed("C", "C"), "f m.toml", argon);
    assert!(
        assert_reads(&workspace, &typed("Ne", "Xe"), "f m.toml", argon)["notes"].to_string().contains("by its number")
    );
    workspace.write("f", typed("Kr", "Xe"));
    workspace.refuses("inspect f m.toml", "\"Xe\"");

    let commented =
        "Masses\n\n1 83.798 # Kr\n2 39.948 # Ar\n\nAtoms # atomic\n\n1 1 0 0 0\n2 1 3.8 0 0\n3 2 10 10 10\n";
    assert_reads(&workspace, &data("by ASE", 2, commented).replace("2 atoms", "3 atoms"), "f m.toml", krypton);
    let gro = "Ar and Kr\n    2\n    1MOL     Kr    1   0.000   0.000   0.000\n    1MOL     Ar    2   0.380   0.000   0.000\n 2 2 2\n";
    for text in [gro.to_owned(), gro.to_uppercase()] {
        assert_reads(&workspace, &text, "f m.toml", unlike);
    }

    workspace.write("case.toml", "cutoff = 3\n[[species]]\nname = 'CO'\n[[species]]\nname = 'Co'\nsigma = 1.1\n");
    let cobalt = "3\nLattice=\"9 9 9\"\nCo 0 0 0\nCo 1.2 0 0\nCO 4 4 4\n";
    assert_reads(&workspace, cobalt, "f case.toml", lennard_jones(1.1, 1.0, 1.2));
}

#[test]
fn tables_keep_their_keywords_units_and_ranges() {
    let workspace = Workspace::new();
    workspace.write("two.xyz", TWO_ARGONS);
    let (words, argon) =
        ("two.xyz --units physical --mass 39.948 --potential table --table f", pair_energy(3.405, 119.8));
    let plain = |scale: f64| table("AR", "N 571 R 2.8 8.5", scale);
    let tagged = format!("# DATE: 2024-01-01 UNITS: metal COMMENT: in units of eV\n\n{}", plain(1.0 / 96.485_332_12));
    for text in
        [tagged.to_lowercase(), tagged, table("AR", "R 2.8 8.5 N 571", 1.0), table("AR", "fprime 0 0 n 571", 1.0)]
    {
        let expected = if text.starts_with('#') { &[][..] } else { &["units"] };
        assert_eq!(codes(&assert_reads(&workspace, &text, words, argon)), expected);
    }
    let both = table("CO", "N 571", 1.0) + &table("Co", "N 571", 2.0);
    assert_reads(&workspace, &both, &format!("{words} --table-keyword Co"), 2.0 * argon);
    assert_reads(&workspace, &both, &format!("{words} --table-keyword CO"), argon);
    workspace.refuses(&format!("inspect {words} --table-keyword co"), "choose one of");

    workspace.write("real.data", data("units = real", 1, "Atoms\n\n1 1 0 0 0\n2 1 3.8 0 0\n"));
    assert_eq!(codes(&assert_reads(&workspace, &plain(1.0), &words.replace("two.xyz", "real.data"), argon)), ["units"]);
    workspace.write("f", table("AR", "N 571 R 2.85 8.5", 1.0));
    assert_eq!(codes(&workspace.json(&format!("inspect {words} --table-units physical"))), ["table-error"]);
}

#[test]
fn what_lammps_and_ase_read_is_read() {
    let (workspace, expected) = (Workspace::new(), lennard_jones(1.0, 1.0, 1.2));
    let (atoms, frame) =
        ("Atoms # atomic\n\n1 1 0 0 0\n2 1 1.2 0 0\n", dump("id type x y z", &["1 1 0 0 0", "2 1 1.2 0 0"]));
    let xyz = |comment: &str| format!("2\n{comment}\nAr 0 0 0\nAr 1.2 0 0\n");
    for (text, flags) in [
        (dump("id type x y z", &[]) + &frame, "--frame 2"),
        (dump("id type x y z", &[]) + &frame, ""),
        (format!("0\n\n{}", xyz("Lattice=\"20 20 20\"")), ""),
        (xyz("unit cell = 5.26 A"), "--box 20"),
        (xyz("lattice: fcc, properties: none"), "--box 20,21,22"),
        (xyz("Lattice=[ [20, 0, 0], [0, 20, 0], [0, 0, 20] ] pbc=[T, T, T]"), ""),
        (data(&format!("title{}", "\n# provenance".repeat(500)), 1, atoms), ""),
        (data("no ids", 1, "Atoms # atomic\n\n0 1 0 0 0\n0 1 1.2 0 0\n\nVelocities\n\n0 0 0 0\n0 0 0 0\n"), ""),
    ] {
        for text in [text.to_uppercase(), text] {
            assert_reads(&workspace, &text, &format!("f --cutoff 3 {flags}"), expected);
        }
    }
    workspace.write("f", dump("id type x y z", &[]) + &frame);
    workspace.refuses("inspect f --frame 1", "no particles");
}

#[test]
fn an_epsilon_of_zero_is_an_ideal_pair_or_species() {
    let workspace = Workspace::new();
    for unlike in ["0 1 2.5", "0 0 2.5"] {
        let sections = format!(
            "PairIJ Coeffs # lj/cut\n\n1 1 1 1 2.5\n1 2 {unlike}\n2 2 1 1 2.5\n\nAtoms\n\n1 1 0 0 0\n2 2 1.2 0 0\n"
        );
        assert_reads(&workspace, &data("t", 2, &sections), "f", 0.0);
    }
    // One particle with no image in range, among ideal ones, has ⟨V⟩ = (N + 1)kT/P.
    workspace
        .write("gas.toml", "[[species]]\nname = 'A'\ncount = 1\n[[species]]\nname = 'G'\ncount = 40\nepsilon = 0\n");
    let result = workspace.json("run gas.toml -T 2 -P 1 --cutoff 2.5 --truncation shift --seed 1");
    let volume = &result["states"][0]["observables"]["volume"];
    assert!(codes(&result).is_empty() && real(&volume["error"]) < 0.25, "{result}");
    assert_close(real(&volume["mean"]), 84.0, 4.0 * real(&volume["error"]), "⟨V⟩");
}

#[test]
fn what_isobar_writes_is_the_same_model() {
    let workspace = Workspace::new();
    workspace.write(
        "coeffs.data",
        data("t", 1, "Masses\n\n1 1.5\n\nPair Coeffs # lj/cut\n\n1 1.25 1.05\n\nAtoms\n\n1 1 0 0 0\n2 1 1.3 0 0\n"),
    );
    workspace.write("m.toml", ARGON_KRYPTON.replace("mass", "count = 6\nmass"));
    let per_pair = "cutoff = 2\nformula = '''A*exp(-r)\n  /r'''\n[parameters]\nA = 3\n[[species]]\nname = '2'\ncount = 5\n[[species]]\nname = '1'\n\
        count = 4\n[[pair]]\nspecies = ['1', '2']\nformula = 'A*(sigma/r)^n'\nsigma = 0.9\nparameters = { n = 8 }\n";
    workspace.write("formula.toml", per_pair);
    workspace.write("t.table", table("AR", "N 571", 1.0));
    for model in [
        "--from coeffs.data --cutoff 30 -T 2 -P 1",
        "m.toml -T 150 -P 900",
        "formula.toml -T 1 -P 1 --truncation tail",
        "-n 32 --start hcp --potential mie --exponents 14,7 --sigma 1.2 --truncation force-shift -T 1 -P 3",
        "-n 9 --table-units physical --mass 40 --potential table --table t.table -T 150 -P 900",
    ] {
        let run =
            format!("run {model} --seed 1 --replicas 1 --equilibrate 9 --steps 1 --precision f64 --trajectory-every 1");
        let state = &workspace.json(&format!("{run} --out o --force"))["states"][0];
        let expected = real(&state["observables"]["potential_energy"]["mean"]) * real(&state["particles"]);
        for file in ["o/final.data", "o/final.xyz", "o/trajectory.xyz"] {
            let found = workspace.json(&format!("inspect {file}"));
            assert_close(
                real(&found["potential_energy"]),
                expected,
                1e-8 * expected.abs(),
                &format!("{file} of {model}"),
            );
            assert!(codes(&found).is_empty() && found["notes"].to_string().contains("model comes from"), "{found}");
        }
        assert_eq!(&workspace.json("run o/run.toml --out again --force")["states"][0], state, "{model}");
    }
    // Restating a part of the model changes nothing, and no setting changes the units in silence.
    workspace.expect("run formula.toml -T 1 -P 1 --seed 1 --steps 1 --out o --force", 0);
    workspace.write(
        "part.toml",
        "[[species]]\nname = '1'\n[[species]]\nname = '2'\n[[pair]]\nspecies = ['1', '1']\ncutoff = 2\n",
    );
    let energies = ["", "--parameters A=3", "part.toml"]
        .map(|flags| real(&workspace.json(&format!("inspect o/final.xyz {flags}"))["pair_energy"]));
    energies.iter().for_each(|&energy| assert_close(energy / energies[0], 1.0, 1e-14, "the restated model's energy"));
    workspace.expect("run --substance argon -n 8 -T 150 -P 900 --seed 1 --steps 1 --out o --force", 0);
    let energies = ["", "--potential mie --exponents 12,6", "--sigma 0.3405nm"]
        .map(|flags| real(&workspace.json(&format!("inspect o/final.xyz {flags}"))["pair_energy"]));
    energies.iter().for_each(|&energy| assert_close(energy / energies[0], 1.0, 1e-6, "argon's energy"));
    assert!(codes(&workspace.json("inspect o/final.xyz --sigma 3.405")).contains(&"units"));

    // A setting overrides its part of the model.
    let one_step = "--ensemble nvt -T 2 --seed 1 --equilibrate 0 --steps 1";
    workspace.expect(&format!("run --from coeffs.data --truncation cut {one_step} --out o --force"), 0);
    let energy = |flags: &str| real(&workspace.json(&format!("inspect o/final.data {flags}"))["potential_energy"]);
    assert!(energy("") < -0.1, "the pair is still in its well");
    assert_close(energy("--epsilon 2.5"), 2.0 * energy(""), 1e-12, "twice ε");
    assert_eq!(energy("--potential free"), 0.0);
}

#[test]
fn a_value_may_name_its_unit_and_a_doubtful_one_is_not_passed_over() {
    let workspace = Workspace::new();
    let run = |flags: &str| {
        workspace.json(&format!("run -n 2 --seed 1 --steps 1 --equilibrate 0 --lambda 1e-9 --replicas 1 {flags}"))
    };
    for (flags, key, expected) in [
        ("-T 100K", "temperature", vec![100.0]),
        ("-T -173.15C", "temperature", vec![100.0]),
        ("-T 0:20:10°C", "temperature", vec![273.15, 283.15, 293.15]),
        ("-P 1atm", "pressure", vec![1.01325]),
        ("-P 0.1MPa,2kbar", "pressure", vec![1.0, 2000.0]),
        ("-P 1,2mpa", "pressure", vec![10.0, 20.0]),
        ("-P 1,13", "pressure", vec![1.0, 13.0]),
    ] {
        let result = run(&format!("--substance argon -T 300 -P 1 {flags}"));
        assert_eq!(
            result["states"].as_array().unwrap().iter().map(|state| real(&state[key])).collect::<Vec<_>>(),
            expected,
            "{flags}"
        );
    }
    let physical = "--units physical --mass 39.948 -T 300 -P 1";
    let named = run(&format!("{physical} --sigma 0.34nm --epsilon 0.996kJ/mol"));
    assert!(named["settings"]["sigma"] == 3.4 && !codes(&named).contains(&"units"));
    assert_close(real(&named["settings"]["epsilon"]), 119.79, 0.01, "ε/k");
    assert!(codes(&run(&format!("{physical} --sigma 0.3405 --epsilon 0.996"))).contains(&"units"));
    for doubtful in ["-T 273,15", "-T 87,3K", "-P 101,325", "-P 1,5bar"] {
        assert!(
            run(&format!("--substance argon -T 300 -P 1 {doubtful}"))["notes"].to_string().contains("the two values"),
            "{doubtful}"
        );
    }
    assert!(
        codes(&run("--substance argon -T 300 -P 1 --formula epsilon*(sigma/r)^12 --cutoff 2.5")).contains(&"units")
    );
    assert!(run("-T 2 -P 1,500")["notes"].to_string().contains("the two values 1 and 500"));

    workspace.write("count.toml", "steps = 10.000\n");
    for (flags, because) in [
        ("-n 1.000", "ambiguous"),
        ("--steps 10.000", "ambiguous"),
        ("count.toml", "ambiguous"),
        ("-P 1,013", "ambiguous"),
        ("--substance argon -P 1,013bar", "ambiguous"),
        ("--substance argon -P 1mPa", "one of bar"),
        ("--substance argon -P 1atm,2", "all name their unit"),
        ("--substance argon -T 3bar", "one of K"),
        ("--sigma 0.34nm", "--units physical"),
        ("\u{2013}T 2", "typeset dash"),
        ("\u{2014}json", "typeset dash"),
        ("--out=", "a directory's name"),
        ("--formula exp(-r)", "--cutoff is needed"),
        ("--formula exp(-r) --cutoff half-box", "must be a length"),
        ("--formula exp(-r) --cutoff 3 --potential lj", "belong to --potential formula"),
        ("--formula exp(-r) --cutoff 3 --parameters r=1", "none named r"),
    ] {
        workspace.refuses(&format!("run -n 10 -T 2 -P 1 {flags}"), because);
    }
    assert!(!workspace.path(".lock").exists());
}

#[test]
fn a_start_may_be_denser_than_a_state() {
    let workspace = Workspace::new();
    let result = workspace.json("run -n 32 -T 2 -P 5 --density 11 --seed 1");
    assert_close(real(&result["states"][0]["observables"]["density"]["mean"]), 0.795, 0.01, "the density");
    workspace.refuses("run -n 32 -T 2 --ensemble nvt --density 11", "limit of 10");
}
