//! A configuration from a file or from memory, fitted to the model.

use super::input::Input;
use super::species::Draft;
use crate::error::{Result, refuse};
use crate::formats::{self, Atom, AtomType, Frame, xyz};
use crate::limits;
use crate::model::{Configuration, Model, Units, position, separation};
use crate::notice::Notices;
use crate::settings::{self, Source};

pub struct GivenFrame {
    /// The file's name, and what its atoms are counted by.
    name: String,
    counted_by: &'static str,
    pub frame: Frame,
    /// In the file's own unit.
    side: f64,
    /// That unit in ours.
    unit: f64,
}

fn frame_of(configuration: &settings::Configuration) -> Result<Frame> {
    let ([x, y, z], positions) = (configuration.box_lengths(), configuration.positions());
    if !(1..=limits::PARTICLES).contains(&positions.len()) || configuration.species().len() != positions.len() {
        refuse!("the configuration needs 1 to {} positions, and one species for each", limits::PARTICLES);
    }
    if x != y || x != z {
        refuse!("the configuration's box is not cubic ({x} × {y} × {z}), and only a cube can be simulated");
    }
    let mut frame = Frame::default();
    frame.box_length = Some(x);
    for ((&position, name), line) in positions.iter().zip(configuration.species()).zip(1..) {
        let atom_type = frame.types.iter().position(|known| known.name == name).unwrap_or(frame.types.len());
        if atom_type == limits::SPECIES {
            refuse!("the configuration has more species than the limit of {}", limits::SPECIES);
        }
        frame.types.extend((atom_type == frame.types.len()).then(|| AtomType { name: name.to_owned(), mass: None }));
        frame.atoms.push(Atom { id: line as i64, atom_type, position, line });
    }
    Ok(frame)
}

impl GivenFrame {
    pub fn read(input: &Input, units: Units) -> Result<Option<Self>> {
        let (name, counted_by, frame) = match &input.values.from {
            Some(Source::File(path)) => (
                path.display().to_string(),
                "line",
                formats::read_frame_from(input.open("from", path)?, input.values.frame)?,
            ),
            other => {
                input.forbid(&["frame", "box"], "belongs to a configuration file; give one with `from`")?;
                let Some(Source::Memory(configuration)) = other else { return Ok(None) };
                ("the configuration".to_owned(), "position", frame_of(configuration)?)
            }
        };
        let unit = if frame.in_nanometres && units == Units::Physical { 10.0 } else { 1.0 };
        let place = if counted_by == "line" { format!("{name}, line {}", frame.box_line.max(1)) } else { name.clone() };
        let side = match (frame.box_length, input.values.box_length.map(|side| side / unit)) {
            (Some(theirs), Some(ours)) if (theirs - ours).abs() > 1e-6 * theirs => {
                refuse!(
                    "{place}: the file's box has the side {}, which is not `box`; leave `box` out, or rescale with `volume`",
                    theirs * unit
                )
            }
            (Some(side), _) | (None, Some(side)) => side,
            (None, None) => refuse!("{place}: the file has no box; give its side with `box`"),
        };
        if !(1e-6..=1e7).contains(&side) {
            refuse!(
                "{place}: the box's side {side:e} is outside the limits of 1e-6 and 1e7; use ångströms or reduced units"
            );
        }
        Ok(Some(Self { name, counted_by, frame, side, unit }))
    }

    /// Sorts the particles by species and wraps them into the box.
    pub fn configuration(
        &self,
        model: &Model,
        drafts: &[Draft],
        units: Units,
        notices: &mut Notices,
    ) -> Result<Configuration> {
        let (atoms, name, line) = (&self.frame.atoms, &self.name, self.counted_by);
        let mut next: Vec<_> = model.ranges().into_iter().map(|range| range.start).collect();
        let (mut positions, mut order) = (vec![[0; 3]; atoms.len()], Vec::new());
        for atom in atoms {
            if atom.position.iter().any(|x| x.is_nan() || x.abs() > 1e9 * self.side) {
                refuse!("{name}, {line} {}: the particle is too far outside the box to be wrapped", atom.line);
            }
            let place = &mut next[drafts.iter().position(|draft| draft.atom_type == Some(atom.atom_type)).unwrap_or(0)];
            positions[*place] = atom.position.map(|x| position(x / self.side));
            order.push(*place as u32);
            *place += 1;
        }
        let coarse = |(atom, &place): (&Atom, &u32)| {
            (positions[place as usize].map(|s| s.wrapping_add(1 << 35) >> 36), atom.line)
        };
        let mut sites: Vec<_> = atoms.iter().zip(&order).map(coarse).collect();
        sites.sort_unstable();
        if let Some([(_, first), (_, second)]) = sites.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            refuse!(
                "{name}, {line} {second}: this particle and that of {line} {first} are coincident, in the periodic box; remove one"
            );
        }
        let configuration = Configuration { box_length: self.side * self.unit, positions, order };
        if let Some(style) =
            self.frame.lammps_units.as_ref().filter(|style| units == Units::Physical && style.energy().is_none())
        {
            let cure = "leave out `units` physical and `substance`, or set the box with `volume` or `density`";
            notices.warn(
                "units",
                format!("{name} is in LAMMPS's units {}, but is read as ångströms and g/mol; {cure}", style.name()),
            );
        }
        if units == Units::Reduced && model.has_core() && model.one_fluid().epsilon > 0.0 {
            self.check_length_unit(model, &configuration, notices);
        }
        Ok(configuration)
    }

    /// A liquid in ångströms looks like a dilute gas whose particles never meet, and one in
    /// nanometres like an impossibly dense one.
    fn check_length_unit(&self, model: &Model, configuration: &Configuration, notices: &mut Notices) {
        let (positions, side) = (&configuration.positions, configuration.box_length / model.one_fluid().sigma);
        let density = positions.len() as f64 / side.powi(3);
        let apart = || {
            positions
                .iter()
                .enumerate()
                .take(100)
                .all(|(i, a)| positions[i + 1..].iter().all(|b| separation(a, b) * side > 2.0))
        };
        let elements = self.frame.types.iter().all(|atom_type| xyz::is_element(&atom_type.name));
        let guess = match density {
            ..0.06 if positions.len() >= 16 && (elements || apart()) => "ångströms",
            5.0.. if self.frame.in_nanometres => "nanometres",
            _ => return,
        };
        let cure = "give `sigma` in the file's unit, or `units` physical or `substance`";
        notices.warn("units", format!("the coordinates look like {guess} but are read as reduced units, where the density is {density:.4}; {cure}"));
    }
}
