//! Every reader gives the same frame however a file was saved, and none can be made to panic.

use crate::formats::{Frame, Lines, lammps_table, read_frame_from};
use crate::model::Units;
use crate::{Error, Settings};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::{Cursor, Write};

fn lines(bytes: Vec<u8>) -> Lines {
    Lines::new("sample".into(), Box::new(Cursor::new(bytes))).unwrap()
}

fn table(bytes: impl Into<Vec<u8>>, keyword: Option<&str>, units: Units) -> Result<Vec<[f64; 3]>, Error> {
    lammps_table::read(
        lines(bytes.into()),
        keyword,
        lammps_table::Known { of_run: units, given: None, of_configuration: None },
        &mut Default::default(),
    )
    .map(|(rows, unit)| rows.into_iter().map(|[r, energy, force]| [r, energy * unit, force * unit]).collect())
}

fn read(bytes: impl Into<Vec<u8>>) -> Result<Frame, Error> {
    read_frame_from(Lines::new("sample".into(), Box::new(Cursor::new(bytes.into())))?, None)
}

/// The same particles in a box of side 8, in every format and style. Those with ids list them backwards.
fn files(positions: &[[f64; 3]]) -> Vec<String> {
    let n = positions.len();
    let rows = |row: &dyn Fn(usize, [f64; 3]) -> String| {
        positions.iter().zip(1..).map(|(&r, id)| row(id, r) + "\n").collect::<Vec<_>>()
    };
    let (forwards, backwards) = (
        |row: &dyn Fn(usize, [f64; 3]) -> String| rows(row).concat(),
        |row: &dyn Fn(usize, [f64; 3]) -> String| rows(row).into_iter().rev().collect::<String>(),
    );
    let data = |style: &str, middle: &str| {
        let header = format!(
            "Made at 20 °C\n\n{n} atoms\n0 bonds\n1 atom types\n-1 7 xlo xhi\n-1 7 ylo yhi\n-1 7 zlo zhi\n0 0 0 xy xz yz\n\nMasses\n\n1 2 # Ar\n\nAtoms{style}\n\n"
        );
        header + &backwards(&|id, [x, y, z]| format!("{id} {middle} {x} {y} {z} 0 -1 2"))
    };
    let dump = |columns: &str| {
        format!(
            "ITEM: TIMESTEP\n5\nITEM: NUMBER OF ATOMS\n{n}\nITEM: BOX BOUNDS pp pp pp\n0 8\n0 8\n0 8\nITEM: ATOMS {columns}\n"
        )
    };
    vec![
        format!(
            "{n}\ngap=\"5\\\" wide\" Lattice=\"8 0 0 0 8 0 0 0 8\" Properties=species:S:1:tags:I:1:pos:R:3 note=\"20 °C\"\n"
        ) + &forwards(&|_, [x, y, z]| format!("Ar 7 {x} {y} {z}")),
        format!("{n}\nstep:0 cell:8,8,8\n")
            + &forwards(&|_, [x, y, z]| format!("A {x:e} {y:e} {z:e}").replace('e', "D")),
        format!(" 8.0E+00 8 8\n {n}\n") + &backwards(&|id, [x, y, z]| format!(" {id} {x} {y} {z}")),
        format!("argon\n{n}\n")
            + &forwards(&|id, [x, y, z]| format!("{id:5}AR      AR{id:5}{x:8.3}{y:8.3}{z:8.3}"))
            + "   8.0   8.0   8.0\n",
        data(" # atomic", "1"),
        data(" # atomic/kk", "1"),
        data("", "Ar").replace("Masses\n\n1", "Atom Type Labels\n\n1 Ar\n\nMasses\n\nAr"),
        data("", "3 Ar").replace("\nAtoms", "\nAtom Type Labels\n\n1 Ar\n\nAtoms"),
        data("", "1").replace("Made at 20 °C\n\n", "\n1 atom types\n").replace("bonds\n1 atom types", "bonds"),
        data("", "1"),
        data("", "1 0.0"),
        data(" # molecular", "1 1"),
        data("", "4 1 0.0"),
        dump("z id x type y") + &backwards(&|id, [x, y, z]| format!("{z} {id} {x} 1 {y}")),
        (dump("id xs ys zs") + &backwards(&|id, [x, y, z]| format!("{id} {} {} {}", x / 8.0, y / 8.0, z / 8.0)))
            .repeat(2),
    ]
}

fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipped.write_all(text.as_bytes()).unwrap();
    let marked = format!("\u{feff}{text}");
    let edits = [
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', " \n\n"),
        text.replace(' ', "\t"),
        text.to_uppercase(),
        text.to_lowercase(),
        marked.clone(),
    ];
    let encodings = [
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
        zipped.finish().unwrap(),
    ];
    edits.into_iter().map(String::into_bytes).chain(encodings).collect()
}

const TABLE: &str = "# a comment\n\nONE\nN 3 R 1 3\n\n1 0 4 4\n2 0 1 2\n3 0 0 0\n\nTWO\nN 2\n\n1 1 1 1\n2 2 0 1\n";
const RUN_FILE: &str = "Particles = 10\ntemperature = [1.0D+00, 2]\npressure = '1:2:1'\ncutoff = 2.5\n[[species]]\nname = 'A'\nmass = .5\n[[pair]]\nspecies = ['A', 'A']\nsigma = 1\n";

fn positions() -> impl Strategy<Value = Vec<[f64; 3]>> {
    // Eighths survive every format's rounding.
    proptest::collection::vec(proptest::array::uniform3((-160..160).prop_map(|k| f64::from(k) / 8.0)), 1..6)
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_way_of_saving_gives_the_same_frame(positions in positions()) {
        for bytes in files(&positions).iter().flat_map(|text| as_saved(text)) {
            let shown = String::from_utf8_lossy(&bytes).into_owned();
            let frame = read(bytes).map_err(|error| TestCaseError::fail(format!("{error} in\n{shown}")))?;
            prop_assert_eq!((frame.sides, frame.types.len()), (Some([8.0; 3]), 1));
            prop_assert_eq!(&frame.atoms.iter().map(|atom| atom.position).collect::<Vec<_>>(), &positions, "{}", shown);
        }
    }

    #[test]
    fn a_file_without_its_last_line_is_refused(positions in positions()) {
        for text in files(&positions) {
            prop_assert!(read(&text[..=text.trim_end().rfind('\n').unwrap()]).is_err(), "{}", text);
        }
    }

    #[test]
    fn damage_gives_an_error_with_a_place_or_a_sound_result(
        positions in positions(),
        edits in proptest::collection::vec((any::<prop::sample::Index>(), 0..6usize, "[ -~\né]{0,3}|99999999999999999999|-1|1e308|nan|\\PC"), 40),
    ) {
        for text in files(&positions).into_iter().chain([TABLE, RUN_FILE].map(str::to_owned)) {
            for (place, length, insert) in &edits {
                let (mut bytes, start) = (text.clone().into_bytes(), place.index(text.len()));
                bytes.splice(start..text.len().min(start + length), insert.bytes());
                match read(bytes.clone()) {
                    Ok(frame) => prop_assert!(!frame.atoms.is_empty() && frame.atoms.iter().all(|atom| atom.atom_type < frame.types.len())),
                    Err(error) => prop_assert!(error.to_string().starts_with("sample, line "), "{}", error),
                }
                if let Ok(rows) = table(bytes.clone(), Some("ONE"), Units::Reduced) {
                    prop_assert!(rows.len() >= 2 && rows.is_sorted_by(|a, b| a[0] < b[0]));
                }
                let setup = Settings::from_toml(&String::from_utf8_lossy(&bytes)).and_then(|settings| crate::plan::Setup::read(&mut crate::plan::Input::new(&settings)?));
                prop_assert!(matches!(setup, Ok(_) | Err(Error::Input(_))));
            }
        }
    }
}

#[test]
fn tables_are_chosen_by_keyword() {
    for bytes in as_saved(TABLE) {
        assert_eq!(
            table(bytes, Some("ONE"), Units::Reduced).unwrap(),
            [[1.0, 4.0, 4.0], [2.0, 1.0, 2.0], [3.0, 0.0, 0.0]]
        );
    }
    let error = |text: &str, keyword| table(text, keyword, Units::Reduced).unwrap_err().to_string();
    let tagged = TABLE.replace("a comment", "DATE: 2026-01-01 UNITS: real");
    assert_eq!(table(tagged, Some("TWO"), Units::Physical).unwrap()[0], [1.0, 4.184, 4.184]);
    let bitmapped = TABLE.replace("R 1 3", "BITMAP 1 3");
    assert!(error(&bitmapped, Some("ONE")).contains("R or RSQ"));
    assert_eq!(table(bitmapped, Some("TWO"), Units::Reduced).unwrap().len(), 2);
    assert!(error(TABLE, None).contains("`table_keyword`"));
}

#[test]
fn a_count_is_never_trusted() {
    for text in ["999999\n\nAr 0 0 0\n", "18446744073709551615\n\nAr 0 0 0\n", "t\n\n2000000 atoms\n1 atom types\n"] {
        let message = read(text).err().unwrap().to_string();
        assert!(
            message.contains("truncated") || message.contains("limit") || message.contains("whole number"),
            "{message}"
        );
    }
    assert!(
        read("2\ncell:8,8,8\nA 1.000000 1.000000 1.000000\nA 2.000000 2.000000 2.3")
            .err()
            .unwrap()
            .to_string()
            .contains("truncated")
    );
}
