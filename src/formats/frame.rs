//! What every reader gives and every writer takes.

use super::LammpsUnits;
use super::text::{Lines, quoted};
use crate::error::Result;
use crate::limits;
use crate::model::{Model, Position, fraction};

/// The cosine that rounding may leave of a right angle, as in the five decimals of a `.gro` file.
const RIGHT_ANGLE: f64 = 2e-5;

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub struct Atom {
    /// The file's own number, or else the place in the file.
    pub id: i64,
    /// An index of [`Frame::types`].
    pub atom_type: usize,
    pub position: [f64; 3],
    pub line: usize,
}

pub struct AtomType {
    pub name: String,
    /// Its number in the file, if that has both.
    pub number: Option<String>,
    pub mass: Option<f64>,
}

/// Lennard-Jones coefficients that a file gives for two types, by name.
pub struct Coefficients {
    pub types: [String; 2],
    pub epsilon: f64,
    pub sigma: f64,
    pub cutoff: Option<f64>,
}

/// One configuration, in the file's own units.
#[derive(Default)]
pub struct Frame {
    /// In the order of their ids.
    pub atoms: Vec<Atom>,
    /// Numbered types in rising order; named ones as they first appear.
    pub types: Vec<AtomType>,
    pub sides: Option<[f64; 3]>,
    /// The directions of the box's edges in the file, if those are not x, y and z. The atoms have been turned with them.
    pub axes: Option<[[f64; 3]; 3]>,
    /// The line where the box is given, or would be.
    pub box_line: usize,
    pub coefficients: Vec<Coefficients>,
    /// The pair style, if the file's coefficients are for one that is not plain Lennard-Jones.
    pub foreign_style: Option<String>,
    pub has_velocities: bool,
    pub in_nanometres: bool,
    pub lammps_units: Option<LammpsUnits>,
    /// The model as a run file's text, if isobar wrote the file.
    pub stored_model: String,
    /// Why this frame cannot be simulated. It matters only if the frame is chosen.
    refusal: Option<(usize, String)>,
}

impl Frame {
    pub fn refuse(&mut self, lines: &Lines, cause: impl Into<String>) {
        self.refuse_at(lines.number, cause);
    }

    pub fn refuse_at(&mut self, line: usize, cause: impl Into<String>) {
        self.refusal.get_or_insert((line, cause.into()));
    }

    /// Takes the box's three edge vectors.
    pub fn set_box(&mut self, lines: &Lines, edges: [[f64; 3]; 3]) {
        let mut sides = [0, 1, 2].map(|k| edges[k][k]);
        let tolerance = 1e-6 * sides.iter().fold(f64::MAX, |least, side| side.abs().min(least));
        if (0..9).any(|k| k / 3 != k % 3 && edges[k / 3][k % 3].abs() > tolerance) {
            sides = edges.map(|edge| dot(edge, edge).sqrt());
            let axes = [0, 1, 2].map(|k| edges[k].map(|x| x / sides[k]));
            if !(0..3).all(|k| dot(axes[k], axes[(k + 1) % 3]).abs() <= RIGHT_ANGLE) {
                self.refuse(lines, "the box is triclinic, and only one with right angles can be simulated");
            }
            self.axes = Some(axes);
        } else if sides.iter().any(|side| !(side.is_finite() && *side > 0.0)) {
            self.refuse(lines, "the box's sides must be positive");
        }
        (self.sides, self.box_line) = (Some(sides), lines.number);
    }

    pub fn set_sides(&mut self, lines: &Lines, [x, y, z]: [f64; 3]) {
        self.set_box(lines, [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]]);
    }

    /// A vector in the file's own directions, from its parts along the edges of the box.
    pub fn turned_back(axes: Option<[[f64; 3]; 3]>, parts: [f64; 3]) -> [f64; 3] {
        axes.map_or(parts, |axes| [0, 1, 2].map(|k| dot(parts, axes.map(|axis| axis[k]))))
    }

    pub fn note_charge(&mut self, lines: &Lines, charge: f64) {
        if charge != 0.0 {
            self.refuse(lines, format!("a particle has the charge {charge}, and charges cannot be simulated"));
        }
    }

    fn atom_type(&mut self, lines: &Lines, name: &str) -> Result<usize> {
        if let Some(known) = self.types.iter().position(|atom_type| atom_type.name == name) {
            return Ok(known);
        }
        if self.types.len() == limits::SPECIES {
            return Err(lines.error(format!(
                "{} is one species more than the limit of {}",
                quoted(name),
                limits::SPECIES
            )));
        }
        self.types.push(AtomType { name: name.to_owned(), number: None, mass: None });
        Ok(self.types.len() - 1)
    }

    pub fn set_mass(&mut self, lines: &Lines, name: &str, mass: f64) -> Result<()> {
        let atom_type = self.atom_type(lines, name)?;
        if mass <= 0.0 {
            self.refuse(lines, format!("the mass {mass} is not positive"));
        } else if self.types[atom_type].mass.replace(mass).is_some_and(|old| old != mass) {
            self.refuse(
                lines,
                format!(
                    "particles of the species {} differ in mass; give each mass a species of its own",
                    quoted(name)
                ),
            );
        }
        Ok(())
    }

    pub fn add(&mut self, lines: &Lines, id: Option<i64>, name: &str, position: [f64; 3]) -> Result<()> {
        let (id, atom_type) = (id.unwrap_or(self.atoms.len() as i64 + 1), self.atom_type(lines, name)?);
        self.atoms.push(Atom { id, atom_type, position, line: lines.number });
        Ok(())
    }

    /// Puts the chosen frame in order, or refuses it.
    pub(super) fn checked(mut self, lines: &Lines) -> Result<Self> {
        if let Some((line, cause)) = &self.refusal {
            return Err(lines.error_at(*line, cause));
        }
        if self.atoms.is_empty() {
            return Err(lines.error("the frame has no particles; choose another with `frame`"));
        }
        // LAMMPS writes zeros when it keeps no ids.
        if self.atoms.iter().all(|atom| atom.id == 0) {
            self.atoms.iter_mut().zip(1..).for_each(|(atom, id)| atom.id = id);
        }
        self.atoms.sort_by_key(|atom| atom.id);
        if let Some([a, b]) = self.atoms.windows(2).find(|pair| pair[0].id == pair[1].id) {
            return Err(lines.error_at(b.line, format!("the id {} was already used on line {}", b.id, a.line)));
        }
        let mut types: Vec<_> = self
            .types
            .into_iter()
            .enumerate()
            .map(|(k, atom_type)| (self.atoms.iter().position(|atom| atom.atom_type == k), k, atom_type))
            .collect();
        types.retain(|(first, ..)| first.is_some());
        types.sort_by_key(|(first, _, atom_type)| {
            (atom_type.number.as_ref().unwrap_or(&atom_type.name).parse::<u64>().ok(), *first)
        });
        for atom in &mut self.atoms {
            atom.position = self.axes.map_or(atom.position, |axes| axes.map(|axis| dot(axis, atom.position)));
            atom.atom_type = types.iter().position(|&(_, old, _)| old == atom.atom_type).unwrap_or(0);
        }
        self.types = types.into_iter().map(|(.., atom_type)| atom_type).collect();
        Ok(self)
    }
}

/// One replica at one step, to be written.
pub struct Snapshot<'a> {
    pub model: &'a Model,
    pub positions: &'a [Position],
    /// The order in which to write the particles; empty for the model's own.
    pub order: &'a [u32],
    pub sides: [f64; 3],
    pub stored_model: &'a str,
    pub step: u64,
    /// Numbers for the comment line.
    pub labels: Vec<(&'static str, f64)>,
}

impl Snapshot<'_> {
    /// Each particle's species and position.
    pub fn particles(&self) -> impl Iterator<Item = (usize, [f64; 3])> {
        let ranges = self.model.ranges();
        (0..self.positions.len()).map(move |place| {
            let particle = self.order.get(place).map_or(place, |&particle| particle as usize);
            (
                ranges.partition_point(|range| range.end <= particle),
                [0, 1, 2].map(|k| fraction(self.positions[particle][k]).fract() * self.sides[k]),
            )
        })
    }
}
