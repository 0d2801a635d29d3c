//! The species, from the settings, a substance, a run file's tables and a configuration file.

use super::input::Input;
use crate::error::{Result, refuse};
use crate::formats::{AtomType, Frame, xyz};
use crate::limits;
use crate::model::{self, Dimension, Units};
use crate::notice::Notices;
use crate::settings::{NEAR_ONE, Potential, SUBSTANCES, Species, Substance};
use crate::stats::significant;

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
    /// The substance that its σ is taken from.
    substance: Option<Substance>,
    /// Its index among the types of the configuration file.
    pub atom_type: Option<usize>,
    /// That type's number in the file, if it has a name too.
    pub type_number: Option<String>,
}

/// GROMACS's nm and kJ/mol, read as Å and K, would make an ideal gas. No atom is smaller than 1 Å,
/// and helium has ε/k = 10 K.
fn check_magnitudes(input: &mut Input) {
    let own =
        input.species.iter().map(|s| [s.sigma, s.epsilon]).chain(input.pairs.iter().map(|p| [p.sigma, p.epsilon]));
    let given: Vec<_> = own.chain([[input.values.sigma, input.values.epsilon]]).collect();
    let checks = [("sigma", 1.0, "Å", "nm"), ("epsilon", 5.0, "K, as ε/k", "kJ/mol")];
    for (k, (name, least, ours, likely)) in
        checks.into_iter().enumerate().filter(|(_, check)| !input.with_units.contains(check.0))
    {
        if let Some(value) = given.iter().filter_map(|both| both[k]).find(|&value| 0.0 < value && value < least) {
            let message = format!(
                "`{name}` {value} is read in {ours}, and is then very small; name its unit, as in {value}{likely}"
            );
            input.notices.warn("units", message);
        }
    }
}

/// Text that names its unit was turned into physical units. Under metal ones that leaves the energies to be converted.
fn energies_to_electronvolts(input: &mut Input) -> Result<()> {
    let own = input
        .species
        .iter_mut()
        .map(|species| &mut species.epsilon)
        .chain(input.pairs.iter_mut().map(|pair| &mut pair.epsilon));
    let mut given: Vec<_> = own.chain([&mut input.values.epsilon]).flatten().collect();
    match &mut given[..] {
        _ if input.with_units.contains("parameters") => {
            refuse!("under `units` metal, give `parameters` as plain numbers in Å and eV")
        }
        _ if !input.with_units.contains("epsilon") => {}
        [only] => **only = significant(Units::Metal.inward(Dimension::Temperature, **only), 12),
        _ => refuse!("under `units` metal, give each `epsilon` as a plain number in eV"),
    }
    Ok(())
}

pub fn units(input: &mut Input) -> Result<Units> {
    let is_eam = input.values.potential == Some(Potential::Eam);
    let default = if input.physical_setting().is_some() { Units::Physical } else { Units::Reduced };
    let units = *input.values.units.get_or_insert(if is_eam { Units::Metal } else { default });
    match (units, input.physical_setting(), input.with_units.first()) {
        (Units::Metal, ..) => energies_to_electronvolts(input)?,
        _ if is_eam => refuse!("an EAM file is in Å and eV; leave out `units`, or give metal"),
        (Units::Physical, ..) => check_magnitudes(input),
        (_, Some(name), _) => refuse!("`{name}` needs physical units; leave out `units` reduced"),
        (_, _, Some(name)) => {
            refuse!("`{name}` must be a number with no unit, unless `units` physical or `substance` is given")
        }
        _ => {}
    }
    Ok(units)
}

impl Draft {
    /// Its own substance gives what it lacks.
    fn new(species: &Species, default_name: &str, units: Units) -> Self {
        let known = species.substance.map(Substance::parameters);
        let of_substance = known.map(|(_, _, epsilon, _)| units.inward(Dimension::Temperature, epsilon));
        Self {
            name: species.name.as_deref().or(known.map(|(symbol, ..)| symbol)).unwrap_or(default_name).to_owned(),
            count: species.count.map(|count| count as usize),
            substance: species.substance.filter(|_| species.sigma.is_none()),
            mass: species.mass.or(known.map(|(.., mass)| mass)),
            friction: species.friction.flatten().map(|rate| units.inward(Dimension::Rate, rate)),
            sigma: species.sigma.or(known.map(|(_, sigma, ..)| sigma)),
            epsilon: species.epsilon.map(|energy| units.inward(units.of_epsilon(), energy)).or(of_substance),
            weight: species.weight,
            ..Self::default()
        }
    }

    pub fn species(&self) -> model::Species {
        model::Species {
            name: self.name.clone(),
            count: self.count.unwrap_or(0),
            mass: self.mass.unwrap_or(1.0),
            friction: self.friction,
        }
    }

    fn or(self, default: &Self) -> Self {
        Self {
            mass: self.mass.or(default.mass),
            friction: self.friction.or(default.friction),
            substance: if self.sigma.is_some() { self.substance } else { default.substance },
            sigma: self.sigma.or(default.sigma),
            epsilon: self.epsilon.or(default.epsilon),
            weight: self.weight.or(default.weight),
            ..self
        }
    }
}

/// Ties each atom type of the file to a species: by its name, exact or else in another case; and failing
/// that a numbered type by its place in the list, where no name says otherwise.
fn match_types(drafts: &mut [Draft], frame: &Frame, notices: &mut Notices) -> Result<()> {
    let exactly = |name: &str| drafts.iter().position(|draft| draft.name == name);
    let by_name = |atom_type: &AtomType| {
        let unclaimed = |draft: &Draft| frame.types.iter().all(|other| other.name != draft.name);
        let alike =
            drafts.iter().position(|draft| unclaimed(draft) && draft.name.eq_ignore_ascii_case(&atom_type.name));
        exactly(&atom_type.name).or(alike).or(atom_type.number.as_deref().and_then(exactly))
    };
    let by_place = |atom_type: &AtomType| {
        let number: usize = atom_type.number.as_ref().unwrap_or(&atom_type.name).parse().ok()?;
        number.checked_sub(1).filter(|&index| index < drafts.len())
    };
    let mut places: Vec<_> = frame.types.iter().map(by_name).collect();
    let in_order: Vec<_> = frame.types.iter().map(by_place).collect();
    if places
        .iter()
        .zip(&in_order)
        .all(|(named, listed)| listed.is_some() && named.is_none_or(|named| Some(named) == *listed))
    {
        for ((atom_type, named), &place) in frame.types.iter().zip(&places).zip(in_order.iter().flatten()) {
            if named.is_none() && (atom_type.number.is_some() || drafts.len() > 1) {
                notices.note(format!(
                    "the file's type {:?} is taken as the species {:?}, by its number",
                    atom_type.name, drafts[place].name
                ));
            }
        }
        places = in_order;
    }
    for (atom_type, place) in places.into_iter().enumerate() {
        if place.is_none_or(|place| drafts[place].atom_type.replace(atom_type).is_some()) {
            refuse!(
                "the configuration has particles of the type {:?}; add a [[species]] with that name",
                frame.types[atom_type].name
            );
        }
    }
    match drafts.iter().find(|draft| draft.atom_type.is_none() && draft.count != Some(0)) {
        Some(draft) => {
            refuse!(
                "the configuration has no particle of the species {:?}; remove its [[species]], or give it count = 0",
                draft.name
            )
        }
        None => Ok(()),
    }
}

fn take_from_frame(draft: &mut Draft, frame: &Frame, notices: &mut Notices) -> Result<()> {
    let Some(atom_type) = draft.atom_type else { return Ok(()) };
    draft.type_number.clone_from(&frame.types[atom_type].number);
    let (name, count) = (&draft.name, frame.atoms.iter().filter(|atom| atom.atom_type == atom_type).count());
    if let Some(given) = draft.count.replace(count).filter(|&given| given != count) {
        refuse!("the species {name:?} has count = {given}, but the configuration has {count}; leave the count out");
    }
    match (frame.types[atom_type].mass, draft.mass) {
        (Some(theirs), Some(ours)) if theirs != ours => {
            notices.warn(
                "overridden",
                format!("the file's mass {theirs} of {name:?} is overridden by {ours}; leave out `mass` to use it"),
            );
        }
        (Some(theirs), None) if !NEAR_ONE.0.contains(&theirs) => {
            refuse!("the file's mass {theirs} of {name:?} is outside the limits of {:?}; give `mass`", NEAR_ONE.0)
        }
        (Some(theirs), None) => {
            notices.note(format!("the mass {theirs} of {name:?} comes from the file"));
            draft.mass = Some(theirs);
        }
        _ => {}
    }
    Ok(())
}

/// What the settings outside the species' own tables give.
fn common(input: &mut Input, units: Units) -> Draft {
    let values = &mut input.values;
    let friction = Some(*values.friction.get_or_insert(None));
    let given = Species {
        mass: values.mass,
        friction,
        sigma: values.sigma,
        epsilon: values.epsilon,
        weight: values.weight,
        substance: values.substance,
        ..Species::default()
    };
    Draft::new(&given, "A", units)
}

/// Warns of species whose names promise other particles than they get.
fn check_identities(input: &mut Input, units: Units, drafts: &[Draft]) {
    let has_nothing = |species: &Species| Species { name: None, count: None, ..species.clone() } == Species::default();
    let are_bare = input.species.len() > 1 && input.species.iter().all(has_nothing) && input.pairs.is_empty();
    if units.are_physical() && are_bare && drafts.iter().all(|draft| draft.sigma.is_some()) {
        let cure = "give each [[species]] its own substance, or its sigma, epsilon and mass";
        return input.notices.warn("species-alike", format!("the {} species are all alike; {cure}", drafts.len()));
    }
    for (draft, substance) in drafts.iter().filter_map(|draft| Some((draft, draft.substance?))) {
        let is_named = |&&(name, substance): &&(&str, Substance)| {
            [name, substance.parameters().0].iter().any(|name| name.eq_ignore_ascii_case(&draft.name))
        };
        // B and C are as likely to be labels, and C stands for methane too.
        let is_element = xyz::is_element(&draft.name) && !["B", "C"].contains(&draft.name.as_str());
        if SUBSTANCES.iter().find(is_named).map_or(is_element, |&(_, named)| named != substance) {
            let (name, symbol) = (&draft.name, substance.parameters().0);
            let cure = "give the `substance` that it is, or `sigma`, `epsilon` and `mass`";
            input.notices.warn("overridden", format!("the species {name:?} is simulated as {symbol}; {cure}"));
        }
    }
}

/// The species, each with its count. Settings outside the tables hold for those that lack their own.
pub fn read(input: &mut Input, units: Units, frame: Option<&Frame>) -> Result<Vec<Draft>> {
    let (common, mut drafts) = (common(input, units), Vec::new());
    for ((species, letter), number) in input.species.iter().zip(('A'..='Z').cycle()).zip(1..) {
        let draft = Draft::new(species, &letter.to_string(), units).or(&common);
        if draft.name.is_empty() || draft.name.contains(|c: char| c.is_whitespace() || c.is_control() || c == ',') {
            refuse!("name in [[species]] number {number} must be one word with no comma, not {:?}", draft.name);
        }
        drafts.push(draft);
    }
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
            let draft = |(atom_type, name): (usize, &String)| Draft {
                name: name.clone(),
                atom_type: Some(atom_type),
                ..common.clone()
            };
            drafts = frame.types.iter().map(|atom_type| &atom_type.name).enumerate().map(draft).collect();
        }
        Some(frame) => match_types(&mut drafts, frame, &mut input.notices)?,
        None if drafts.is_empty() => drafts.push(common),
        None => {}
    }
    if let Some(frame) = frame {
        drafts.iter_mut().try_for_each(|draft| take_from_frame(draft, frame, &mut input.notices))?;
    }

    let particles = input.values.particles.map(|count| count as usize);
    if let [only] = &mut drafts[..] {
        only.count = only.count.or(particles);
    }
    let total = match drafts.iter().map(|draft| draft.count).sum::<Option<usize>>() {
        None if drafts.len() > 1 => refuse!("every [[species]] needs a count, unless two of them get `composition`"),
        None => refuse!("`particles` is needed, or a configuration with `from`"),
        Some(0) => refuse!("every [[species]] has count = 0; give the solvent its particles"),
        Some(total) if total > limits::PARTICLES => {
            refuse!("{total} particles is past the limit of {}", limits::PARTICLES)
        }
        Some(total) => total,
    };
    if let Some(given) = particles.filter(|&given| given != total) {
        refuse!("`particles` is {given}, but the configuration or the species have {total}; leave it out");
    }
    input.values.particles = Some(total as u64);
    check_identities(input, units, &drafts);
    Ok(drafts)
}
