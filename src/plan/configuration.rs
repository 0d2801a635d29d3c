//! A configuration from a file or from memory, fitted to the model.

use super::input::Input;
use super::species::Draft;
use crate::error::{Result, refuse};
use crate::formats::{self, Atom, AtomType, Frame, xyz};
use crate::limits;
use crate::model::{BoxShape, Configuration, Model, Units, position};
use crate::notice::Notices;
use crate::settings::{self, Source};

pub struct GivenFrame {
    /// The file's name, and what its atoms are counted by.
    name: String,
    counted_by: &'static str,
    pub frame: Frame,
    /// In the file's own unit.
    sides: [f64; 3],
    /// That unit in ours.
    unit: f64,
}

fn frame_of(configuration: &settings::Configuration) -> Result<Frame> {
    let positions = configuration.positions();
    if !(1..=limits::PARTICLES).contains(&positions.len()) || configuration.species().len() != positions.len() {
        refuse!("the configuration needs 1 to {} positions, and one species for each", limits::PARTICLES);
    }
    if !positions.as_flattened().iter().all(|x| x.is_finite()) {
        refuse!("the configuration's positions must be finite");
    }
    let mut frame = Frame::default();
    frame.sides = Some(configuration.box_lengths());
    for ((&position, name), line) in positions.iter().zip(configuration.species()).zip(1..) {
        let atom_type = frame.types.iter().position(|known| known.name == name).unwrap_or(frame.types.len());
        if atom_type == limits::SPECIES {
            refuse!("the configuration has more species than the limit of {}", limits::SPECIES);
        }
        frame.types.extend((atom_type == frame.types.len()).then(|| AtomType {
            name: name.to_owned(),
            number: None,
            mass: None,
        }));
        frame.atoms.push(Atom { id: line as i64, atom_type, position, line });
    }
    Ok(frame)
}

/// The configuration that the settings give, with a name for it.
pub fn read(input: &Input) -> Result<Option<(String, Frame)>> {
    if let Some(Source::File(path)) = &input.values.from {
        let frame = formats::read_frame_from(input.open("from", path)?, input.values.frame)?;
        return Ok(Some((path.display().to_string(), frame)));
    }
    input.forbid(&["frame", "box"], "belongs to a configuration file; give one with `from`")?;
    let Some(Source::Memory(configuration)) = &input.values.from else { return Ok(None) };
    Ok(Some(("the configuration".to_owned(), frame_of(configuration)?)))
}

impl GivenFrame {
    pub fn new(input: &Input, units: Units, name: String, frame: Frame) -> Result<Self> {
        let unit = if frame.in_nanometres && units.are_physical() { 10.0 } else { 1.0 };
        let (counted_by, place) = match input.values.from {
            Some(Source::File(_)) => ("line", format!("{name}, line {}", frame.box_line.max(1))),
            _ => ("position", name.clone()),
        };
        let shown = |[x, y, z]: [f64; 3]| format!("{} × {} × {}", x * unit, y * unit, z * unit);
        let sides = match (frame.sides, input.values.box_lengths.map(|sides| sides.map(|side| side / unit))) {
            (Some(theirs), Some(ours)) if (0..3).any(|k| (theirs[k] - ours[k]).abs() > 1e-6 * theirs[k]) => {
                refuse!(
                    "{place}: the file's box is {}, which is not `box`; leave `box` out, or rescale with `volume`",
                    shown(theirs)
                )
            }
            (Some(sides), _) | (None, Some(sides)) => sides,
            (None, None) => refuse!("{place}: the file has no box; give its sides with `box`"),
        };
        if !sides.iter().all(|side| (1e-6..=1e7).contains(side)) {
            refuse!(
                "{place}: the box's sides must be positive, within the limits of 1e-6 and 1e7; use ångströms or reduced units"
            );
        }
        if sides.iter().any(|a| sides.iter().any(|b| *a > limits::ELONGATION * b)) {
            refuse!(
                "{place}: the box {} is more than the limit of {} times as long as it is thin",
                shown(sides),
                limits::ELONGATION
            );
        }
        Ok(Self { name, counted_by, frame, sides, unit })
    }

    pub fn shape(&self) -> BoxShape {
        BoxShape::of(self.sides).0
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
            let fractions = [0, 1, 2].map(|k| atom.position[k] / self.sides[k]);
            if fractions.iter().any(|s| s.abs() > 1e9) {
                refuse!("{name}, {line} {}: the particle is too far outside the box to be wrapped", atom.line);
            }
            let place = &mut next[drafts.iter().position(|draft| draft.atom_type == Some(atom.atom_type)).unwrap_or(0)];
            positions[*place] = fractions.map(position);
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
        let configuration = Configuration { box_length: BoxShape::of(self.sides).1 * self.unit, positions, order };
        if let Some(style) =
            self.frame.lammps_units.as_ref().filter(|style| units.are_physical() && style.energy().is_none())
        {
            let cure = "leave out `units` physical and `substance`, or set the box with `volume` or `density`";
            notices.warn(
                "units",
                format!("{name} is in LAMMPS's units {}, but is read as ångströms and g/mol; {cure}", style.name()),
            );
        }
        if units == Units::Reduced
            && self.frame.stored_model.is_empty()
            && model.has_core()
            && model.one_fluid().epsilon > 0.0
        {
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
                .all(|(i, a)| positions[i + 1..].iter().all(|b| model.shape.distance(a, b) * side > 2.0))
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
