//! Files that other programs write and read: one module per format, told apart by content.

pub mod eam;
mod frame;
mod gro;
pub mod lammps_data;
pub mod lammps_dump;
pub mod lammps_table;
mod lammps_units;
mod nist;
#[cfg(test)]
mod tests;
mod text;
pub mod xyz;

use crate::error::Result;
use std::path::Path;

pub use frame::{Atom, AtomType, Frame, Snapshot};
pub use lammps_units::LammpsUnits;
pub use text::{Lines, parse_number, read_to_string};

/// Reads one frame from the lines ahead.
type Reader = fn(&mut Lines) -> Result<Frame>;
/// Whether a file's first lines look like a format.
type Sniffer = fn(&[String]) -> bool;

/// The first that fits is taken.
const FORMATS: [(Sniffer, Reader); 5] = [
    (lammps_dump::recognises, lammps_dump::read),
    (gro::recognises, gro::read),
    (nist::recognises, nist::read),
    (lammps_data::recognises, lammps_data::read),
    (xyz::recognises, xyz::read),
];

/// Frame number `wanted`, counted from 1, or else the last. One frame is held at a time.
pub fn read_frame(path: &Path, wanted: Option<u64>) -> Result<Frame> {
    read_frame_from(Lines::open(path)?, wanted)
}

pub fn read_frame_from(mut lines: Lines, wanted: Option<u64>) -> Result<Frame> {
    let head = lines.head(64)?;
    let Some((_, read)) = FORMATS.iter().find(|(recognises, _)| recognises(&head)) else {
        return Err(lines.error_at(
            1,
            if head.is_empty() {
                "the file is empty"
            } else {
                "this is none of the formats that can be read: XYZ, extended XYZ, LAMMPS data, LAMMPS dump, GROMACS .gro and NIST's"
            },
        ));
    };
    let (mut count, mut units) = (0, None);
    loop {
        lines.begin_frame();
        let mut frame = read(&mut lines)?;
        // A dump names its units only before its first frame.
        units = frame.lammps_units.take().or(units);
        count += 1;
        let last = lines.only_blanks_left()?;
        if wanted == Some(count) || (last && wanted.is_none()) {
            frame.lammps_units = units;
            return frame.checked(&lines);
        }
        if last {
            return Err(lines.error(format!("the file ends after frame {count}; lower `frame`")));
        }
    }
}
