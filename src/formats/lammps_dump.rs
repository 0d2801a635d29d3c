//! LAMMPS text dumps, with wrapped, unwrapped or scaled coordinates in any column order.

use super::text::quoted;
use super::xyz::is_element;
use super::{AtomType, Frame, LammpsUnits, Lines, Snapshot};
use crate::error::Result;
use std::fmt::Write;

/// What follows `ITEM:`, in lower case with single spaces.
fn item(line: &str) -> Option<String> {
    let lower = line.trim().to_ascii_lowercase();
    Some(lower.strip_prefix("item:")?.split_whitespace().collect::<Vec<_>>().join(" "))
}

pub fn recognises(head: &[String]) -> bool {
    head.first().is_some_and(|line| item(line).is_some())
}

fn read_box(lines: &mut Lines, flags: &str, frame: &mut Frame) -> Result<()> {
    if flags.split(' ').any(|flag| flag.len() == 2 && flag != "pp" && flag.chars().all(|c| "pfsm".contains(c))) {
        frame.refuse(lines, "the box is not periodic along every axis, and only a periodic one can be simulated");
    }
    let mut edges = [[0.0; 3]; 3];
    for (k, edge) in edges.iter_mut().enumerate() {
        let line = lines.expect("the box")?;
        if flags.contains("abc") {
            *edge = lines.vector(&lines.words(&line, 3, "an edge of the box")?)?;
        } else {
            let words = lines.words(&line, 2, "the box's bounds")?;
            edge[k] = lines.real(words[1])? - lines.real(words[0])?;
            edge[(k + 1) % 3] = words.get(2).map_or(Ok(0.0), |tilt| lines.real(tilt))?;
        }
    }
    frame.set_box(lines, edges);
    Ok(())
}

fn read_atoms(lines: &mut Lines, header: &str, count: usize, frame: &mut Frame) -> Result<()> {
    let names: Vec<_> = header.split_whitespace().collect();
    let column = |name: &str| names.iter().position(|&known| known == name);
    let axes = |suffix: &str| {
        Some([column(&format!("x{suffix}"))?, column(&format!("y{suffix}"))?, column(&format!("z{suffix}"))?])
    };
    let Some((axes, scaled)) =
        ["", "u", "s", "su"].into_iter().find_map(|suffix| Some((axes(suffix)?, suffix.starts_with('s'))))
    else {
        return Err(lines.error("the dump has no coordinates; it needs x y z, xu yu zu, xs ys zs or xsu ysu zsu"));
    };
    let scale = if scaled {
        frame.sides.ok_or_else(|| lines.error("scaled coordinates come before ITEM: BOX BOUNDS"))?
    } else {
        [1.0; 3]
    };
    let (id, mass, charge) = (column("id"), column("mass"), column("q"));
    let type_columns: Vec<_> = column("type").into_iter().chain(column("typelabel").or(column("element"))).collect();
    frame.has_velocities = column("vx").is_some();
    let mut last = String::new();
    for particle in 1..=count {
        let line = lines.expect(format_args!("particle {particle} of {count}"))?;
        if item(&line).is_some() {
            return Err(lines.error(format!(
                "the frame is truncated: the next begins after {} of {count} particles",
                particle - 1
            )));
        }
        let words = lines.words(&line, names.len(), "a particle")?;
        lines.refuse_cut_number(&last, &line)?;
        let name = type_columns.iter().map(|&column| words[column]).collect::<Vec<_>>().join(" ");
        let name = if name.is_empty() { "1" } else { &name };
        let position = lines.vector(&axes.map(|column| words[column]))?;
        let position = Frame::turned_back(frame.axes.filter(|_| scaled), [0, 1, 2].map(|k| position[k] * scale[k]));
        frame.add(lines, id.map(|column| lines.integer(words[column])).transpose()?, name, position)?;
        if let Some(column) = mass {
            frame.set_mass(lines, name, lines.real(words[column])?)?;
        }
        if let Some(column) = charge {
            frame.note_charge(lines, lines.real(words[column])?);
        }
        last = line;
    }
    name_types(frame);
    Ok(())
}

/// Parts each type's number from its element or label. An element that does not tell the types apart
/// is no name: LAMMPS calls every type C unless it is told otherwise.
fn name_types(frame: &mut Frame) {
    let parts = |atom_type: &AtomType| {
        atom_type.name.split_once(' ').map(|(number, name)| (number.to_owned(), name.to_owned()))
    };
    let all: Vec<_> = frame.types.iter().filter_map(parts).collect();
    for (atom_type, (number, name)) in frame.types.iter_mut().zip(all.iter().cloned()) {
        let (namesakes, own_number) = (
            all.iter().filter(|other| other.1 == name).count(),
            all.iter().filter(|other| other.0 == number).count() == 1,
        );
        (atom_type.name, atom_type.number) = match namesakes {
            _ if namesakes == all.len() && (namesakes > 1 || name == "C") => (number, None),
            1 => (name, own_number.then_some(number)),
            _ => (format!("{name}{number}"), own_number.then_some(number)),
        };
    }
}

pub fn read(lines: &mut Lines) -> Result<Frame> {
    let (mut frame, mut count) = (Frame::default(), None);
    loop {
        let line = lines.expect("ITEM: ATOMS")?;
        let item = item(&line).ok_or_else(|| lines.error(format!("expected an ITEM line, found {}", quoted(&line))))?;
        if let Some(flags) = item.strip_prefix("box bounds") {
            read_box(lines, flags, &mut frame)?;
        } else if let Some(header) = item.strip_prefix("atoms") {
            let count = count.ok_or_else(|| lines.error("ITEM: ATOMS comes before ITEM: NUMBER OF ATOMS"))?;
            return read_atoms(lines, header, count, &mut frame).map(|()| frame);
        } else if item == "number of atoms" {
            let line = lines.expect("the number of atoms")?;
            count = Some(lines.particle_count(&line)?);
        } else if item == "units" {
            frame.lammps_units = Some(LammpsUnits::new(&lines.expect("the units")?));
        } else if ["timestep", "time"].contains(&item.as_str()) {
            lines.expect("its value")?;
        } else {
            return Err(lines.error(format!("{} is not part of a dump of atoms", quoted(&line))));
        }
    }
}

pub fn write(snapshot: &Snapshot) -> String {
    let (bounds, species) = (snapshot.sides.map(|side| format!("0.0 {side:?}\n")).concat(), &snapshot.model.species);
    // Other programs take nothing but an element's symbol in that column.
    let named = species.iter().all(|species| is_element(&species.name));
    let mut text = format!(
        "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS pp pp pp\n{bounds}ITEM: ATOMS id type x y z{}\n",
        snapshot.step,
        snapshot.positions.len(),
        if named { " element" } else { "" }
    );
    for ((atom_type, [x, y, z]), id) in snapshot.particles().zip(1..) {
        let element = if named { format!(" {}", species[atom_type].name) } else { String::new() };
        let _ = writeln!(text, "{id} {} {x:?} {y:?} {z:?}{element}", atom_type + 1);
    }
    text
}
