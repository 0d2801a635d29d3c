//! EAM files, as people have them.

use super::common::lammps_potential;
use super::{Workspace, codes, real};
use std::io::Write;

/// With Mishin's copper as `cu.eam`.
fn with_copper() -> Option<(Workspace, String)> {
    let (workspace, text) =
        (Workspace::new(), std::fs::read_to_string(lammps_potential("Cu_mishin1.eam.alloy")?).unwrap());
    workspace.write("cu.eam", &text);
    Some((workspace, text))
}

const BRIEF: &str = "--start fcc -n 32 -T 600 -P 0 --seed 1 --steps 200";

#[test]
fn a_file_saved_another_way_gives_the_same_digits_or_an_error() {
    let Some((workspace, text)) = with_copper() else { return };
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(text.as_bytes()).unwrap();
    let expected = workspace.json(&format!("run --eam cu.eam {BRIEF}"));
    for bytes in
        [text.replace('\n', "\r\n").into_bytes(), text.replace('\n', "\r").into_bytes(), zipped.finish().unwrap()]
    {
        workspace.write("other", bytes);
        assert_eq!(workspace.json(&format!("run --eam other {BRIEF}"))["states"], expected["states"]);
    }
    for length in [text.len() / 5, text.len() / 2, text.trim_end().len() - 200] {
        workspace.write("cut", &text[..text[..length].rfind('\n').unwrap()]);
        workspace.refuses(&format!("run --eam cut {BRIEF}"), "cut short");
    }
}

#[test]
fn what_has_no_meaning_for_a_metal_is_refused_with_the_reason() {
    let Some((workspace, _)) = with_copper() else { return };
    workspace.refuses(&format!("run --table cu.eam {BRIEF}"), "--eam");
    workspace.refuses(&format!("run --eam cu.eam --truncation tail {BRIEF}"), "have no tail");
    workspace.refuses(&format!("run --eam cu.eam --element Ni {BRIEF}"), "is not in the EAM file");
    workspace.refuses("run --substance copper -n 32 -T 300 -P 1", "--eam");
    workspace.refuses("coexist --eam cu.eam -T 3000", "needs a pair potential");
    for (name, because) in [("library.meam", "MEAM"), ("Ni.adp", "ADP"), ("CuNi.eam.alloy", "give --element")] {
        let name = workspace.fetch(&lammps_potential(name).unwrap());
        workspace.refuses(&format!("run --eam {name} {BRIEF}"), because);
    }
}

#[test]
fn a_stored_run_holds_its_potential() {
    let Some((workspace, _)) = with_copper() else { return };
    let first = workspace.json(&format!("run --eam cu.eam {BRIEF} --out a"));
    assert_eq!((&first["settings"]["units"], &first["states"][0]["phase"]), (&"metal".into(), &"fcc".into()));
    assert!((real(&first["states"][0]["observables"]["mass_density"]["mean"]) - 8.68).abs() < 0.05);
    let energy = real(&workspace.json("inspect a/final.xyz --eam cu.eam")["potential_energy"]);
    assert!((energy / 32.0 + 3.46).abs() < 0.05, "{energy}");
    std::fs::remove_file(workspace.path("cu.eam")).unwrap();
    assert_eq!(workspace.json("resume a --steps 400")["states"][0]["steps"], 400);
}

#[test]
fn a_density_beyond_the_table_is_warned_of() {
    let Some((workspace, _)) = with_copper() else { return };
    let squeezed = workspace.json("run --eam cu.eam --start fcc -n 32 -T 300 -P 300GPa --steps 200 --seed 1");
    assert!(codes(&squeezed).contains(&"table-error"), "{}", squeezed["warnings"]);
}

#[test]
fn a_cold_metal_with_no_start_is_told_of_before_the_wait() {
    let Some((workspace, _)) = with_copper() else { return };
    let aluminium = workspace.fetch(&lammps_potential("Al_mm.eam.fs").unwrap());
    for (words, is_told) in [
        ("cu.eam -T 300,1600 -P 0", true),
        ("cu.eam -T 300 --ensemble nvt --density 0.084", true),
        ("cu.eam -T 1600 -P 0", false),
        ("cu.eam -T 300 -P 0 --start fluid", false),
        ("cu.eam -T 300 --ensemble nvt --density 1e-5", false),
        // It melts at 926 K.
        (&format!("{aluminium} -T 950 -P 0"), false),
    ] {
        let brief = "-n 32 --steps 16 --equilibrate 0 --pilot-steps 64 --seed 1";
        let notes = workspace.json(&format!("run --eam {words} {brief}"))["notes"].to_string();
        assert_eq!(notes.contains("this metal is probably solid"), is_told, "{words}: {notes}");
    }
}
