//! The species, from flags, a substance, a run file's tables and a configuration file.

use super::reader::Reader;
use super::values::{self, NEAR_ONE};
use crate::error::{Result, refuse};
use crate::formats::Frame;
use crate::limits;
use crate::model::{Dimension, Units};
use crate::notice::Notices;

/// One species, with what is known of it so far, in internal units.
#[derive(Clone, Default)]
pub struct Draft {
    pub name: String,
    pub count: Option<usize>,
    pub mass: Option<f64>,
    pub friction: Option<f64>,
    pub sigma: Option<f64>,
    pub epsilon: Option<f64>,
    pub weight: Option<f64>,
    /// Its index among the kinds of the configuration file.
    pub kind: Option<usize>,
}

/// Symbol, σ in Å, ε/k in K and mass in g/mol.
pub type Substance = (&'static str, f64, f64, f64);

/// σ and ε are the fits to second virial coefficients in Hirschfelder, Curtiss and Bird,
/// Molecular Theory of Gases and Liquids (1954).
pub const SUBSTANCES: [(&str, Substance); 4] = [
    ("argon", ("Ar", 3.405, 119.8, 39.948)),
    ("krypton", ("Kr", 3.60, 171.0, 83.798)),
    ("xenon", ("Xe", 4.10, 221.0, 131.293)),
    ("methane", ("CH4", 3.817, 148.2, 16.043)),
];

pub const UNITS: [(&str, Units); 2] = [("reduced", Units::Reduced), ("physical", Units::Physical)];

pub fn units(reader: &Reader) -> Result<Units> {
    let units =
        reader.get_or("units", UNITS[usize::from(reader.has("substance"))].0, |text| values::choice(text, &UNITS))?;
    if units == Units::Reduced {
        reader.forbid(&["substance"], "needs physical units; leave out --units reduced")?;
    }
    Ok(units)
}

impl Draft {
    fn read(reader: &Reader, units: Units) -> Result<Self> {
        Ok(Self {
            mass: reader.real("mass", NEAR_ONE)?,
            friction: reader
                .get("friction", |text| values::or_auto(text, |text| values::real(text, &values::ANY_SIZE)))?
                .flatten()
                .map(|rate| units.inward(Dimension::Rate, rate)),
            sigma: reader.real("sigma", NEAR_ONE)?,
            epsilon: reader.real("epsilon", NEAR_ONE)?.map(|energy| units.inward(Dimension::Temperature, energy)),
            weight: reader.real("weight", NEAR_ONE)?,
            ..Self::default()
        })
    }

    fn or(self, default: &Self) -> Self {
        Self {
            mass: self.mass.or(default.mass),
            friction: self.friction.or(default.friction),
            sigma: self.sigma.or(default.sigma),
            epsilon: self.epsilon.or(default.epsilon),
            weight: self.weight.or(default.weight),
            ..self
        }
    }
}

/// Ties each kind of the file to a species: by name, else a numbered kind by its number.
fn match_kinds(drafts: &mut [Draft], frame: &Frame) -> Result<()> {
    let by_name = |name: &str| drafts.iter().position(|draft| draft.name.eq_ignore_ascii_case(name));
    let named = frame.types.iter().any(|kind| by_name(&kind.name).is_some());
    let by_number = |name: &str| name.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < drafts.len());
    let places: Vec<_> =
        frame.types.iter().map(|kind| if named { by_name(&kind.name) } else { by_number(&kind.name) }).collect();
    for (kind, place) in places.into_iter().enumerate() {
        if place.is_none_or(|place| drafts[place].kind.replace(kind).is_some()) {
            refuse!(
                "the configuration has particles of the kind {:?}; add a [[species]] with that name",
                frame.types[kind].name
            );
        }
    }
    match drafts.iter().find(|draft| draft.kind.is_none()) {
        Some(draft) => {
            refuse!("the configuration has no particle of the species {:?}; remove its [[species]]", draft.name)
        }
        None => Ok(()),
    }
}

fn take_from_frame(draft: &mut Draft, frame: &Frame, notices: &mut Notices) -> Result<()> {
    let Some(kind) = draft.kind else { return Ok(()) };
    let (name, count) = (&draft.name, frame.atoms.iter().filter(|atom| atom.atom_type == kind).count());
    if let Some(given) = draft.count.replace(count).filter(|&given| given != count) {
        refuse!("the species {name:?} has count = {given}, but the configuration has {count}; leave the count out");
    }
    match (frame.types[kind].mass, draft.mass) {
        (Some(theirs), Some(ours)) if theirs != ours => {
            notices.warn(
                "overridden",
                format!("the file's mass {theirs} of {name:?} is overridden by {ours}; leave out --mass to use it"),
            );
        }
        (Some(theirs), None) if !NEAR_ONE.contains(&theirs) => {
            refuse!("the file's mass {theirs} of {name:?} is outside the limits of {NEAR_ONE:?}; give --mass")
        }
        (Some(theirs), None) => {
            notices.note(format!("the mass {theirs} of {name:?} comes from the file"));
            draft.mass = Some(theirs);
        }
        _ => {}
    }
    Ok(())
}

/// The species, each with its count. Settings outside the tables hold for those that lack their own.
pub fn read(reader: &Reader, units: Units, frame: Option<&Frame>, notices: &mut Notices) -> Result<Vec<Draft>> {
    let mut common = Draft { name: "A".into(), ..Draft::read(reader, units)? };
    if let Some((symbol, sigma, epsilon, mass)) = reader.get("substance", |text| values::choice(text, &SUBSTANCES))? {
        let epsilon = Some(units.inward(Dimension::Temperature, epsilon));
        common = Draft { name: symbol.into(), ..common }.or(&Draft {
            sigma: Some(sigma),
            epsilon,
            mass: Some(mass),
            ..Draft::default()
        });
    }
    let mut letters = 'A'..='Z';
    let mut drafts = reader.tables("species", |table| {
        let letter = letters.next().unwrap_or('Z').to_string();
        let name = table.text("name")?.unwrap_or(letter);
        if name.is_empty() || name.contains(|c: char| c.is_whitespace() || c.is_control() || c == ',') {
            refuse!("{} must be one word with no comma, not {name:?}", table.name("name"));
        }
        let count = table.count("count", 1..=limits::PARTICLES as u64)?.map(|count| count as usize);
        Ok(Draft { name, count, ..Draft::read(table, units)? }.or(&common))
    })?;
    if drafts.len() > limits::SPECIES {
        refuse!("{} species is past the limit of {}", drafts.len(), limits::SPECIES);
    }
    if let Some((_, twice)) =
        drafts.iter().enumerate().find(|(k, draft)| drafts[..*k].iter().any(|other| other.name == draft.name))
    {
        refuse!("two species are named {:?}; rename one", twice.name);
    }
    match frame {
        Some(frame) if drafts.is_empty() => {
            let draft =
                |(kind, name): (usize, &String)| Draft { name: name.clone(), kind: Some(kind), ..common.clone() };
            drafts = frame.types.iter().map(|kind| &kind.name).enumerate().map(draft).collect();
        }
        Some(frame) => match_kinds(&mut drafts, frame)?,
        None if drafts.is_empty() => drafts.push(common),
        None => {}
    }
    if let Some(frame) = frame {
        drafts.iter_mut().try_for_each(|draft| take_from_frame(draft, frame, notices))?;
    }

    let particles = reader.count("particles", 1..=limits::PARTICLES as u64)?.map(|count| count as usize);
    if let [only] = &mut drafts[..] {
        only.count = only.count.or(particles);
    }
    let total = match drafts.iter().map(|draft| draft.count).sum::<Option<usize>>() {
        None if drafts.len() > 1 => refuse!("every [[species]] needs a count"),
        None => refuse!("{} is needed, or a configuration with --from", reader.name("particles")),
        Some(total) if total > limits::PARTICLES => {
            refuse!("{total} particles is past the limit of {}", limits::PARTICLES)
        }
        Some(total) => total,
    };
    if let Some(given) = particles.filter(|&given| given != total) {
        refuse!(
            "{} is {given}, but the configuration or the species have {total}; leave it out",
            reader.name("particles")
        );
    }
    reader.record("particles", total);
    Ok(drafts)
}
