//! A model from an EAM file: which element each species is, and their functions.

use super::input::{Input, required};
use super::species::Draft;
use crate::error::{Result, refuse};
use crate::formats::eam::{self, EamFile};
use crate::formats::{Frame, Lines, xyz};
use crate::model::eam::{StaticCrystal, pair_spline, spline};
use crate::model::potential::{Eam, Potential};
use crate::model::{BoxShape, CutoffRule, Lattice, Model, Pair, Truncation};
use crate::settings::{NEAR_ONE, Source};
use std::sync::Arc;

/// Two masses that differ by less than this share are of one element.
const SAME_MASS: f64 = 2e-3;

/// Reads the file, and refuses what has no meaning beside it.
pub fn read(input: &mut Input) -> Result<EamFile> {
    input.forbid(
        &["cutoff", "truncation"],
        "does not go with `eam`: the file's functions end at its own cutoff, and have no tail",
    )?;
    input.forbid(&["substance"], "is a Lennard-Jones fluid; leave it out, or `eam`")?;
    if !input.pairs.is_empty() {
        refuse!("[[pair]] does not go with `eam`, whose file has the functions of every pair; remove it");
    }
    eam::read(match required(input.values.eam.as_ref(), "eam", " for `potential` eam")? {
        Source::File(path) => input.open("eam", path)?,
        Source::Memory(text) => Lines::new("`eam`".into(), Box::new(std::io::Cursor::new(text.clone())))?,
    })
}

/// The masses that a configuration gives its types. They only serve to tell the elements, so it loses them.
pub fn take_masses(frame: &mut Frame) -> Vec<Option<f64>> {
    frame.types.iter_mut().map(|atom_type| atom_type.mass.take()).collect()
}

/// Each species' place among the file's elements: as `element` says, or by its name, or by its mass in the configuration.
fn elements(input: &mut Input, file: &EamFile, drafts: &[Draft], masses: &[Option<f64>]) -> Result<Vec<usize>> {
    let names: Vec<_> = file.elements.iter().map(|element| element.name.as_str()).collect();
    let by_name = |name: &str| {
        names
            .iter()
            .position(|known| *known == name)
            .or(names.iter().position(|known| known.eq_ignore_ascii_case(name)))
    };
    let given = input.values.element.clone();
    if let Some(given) = given.as_ref().filter(|given| given.len() != drafts.len()) {
        let cure =
            if drafts.len() == 1 { "; an alloy needs a [[species]] with a count for each" } else { ", in their order" };
        refuse!("`element` names {} for {} species; give one for each{cure}", given.len(), drafts.len());
    }
    let mut places = Vec::new();
    for (k, Draft { name, atom_type, .. }) in drafts.iter().enumerate() {
        let mass = atom_type.and_then(|atom_type| masses[atom_type]);
        let is_alike =
            |&place: &usize| mass.is_some_and(|mass| (mass / file.elements[place].mass - 1.0).abs() < SAME_MASS);
        // The one species of a run with no table and no configuration has only a default name.
        let named = by_name(name).filter(|_| !input.species.is_empty() || atom_type.is_some());
        places.push(match (given.as_ref().map(|given| given[k].as_str()), named) {
            (Some(wanted), named) => match by_name(wanted) {
                Some(place) if named.is_none_or(|named| named == place) => place,
                Some(_) => refuse!("`element` makes the species {name:?} into {wanted:?}; leave `element` out, or rename the species"),
                None if !file.names_elements => 0,
                None => refuse!("`element` {wanted:?} is not in the EAM file, which has {names:?}"),
            },
            (None, Some(place)) => place,
            (None, None) if xyz::is_element(name) && name != "B" => {
                refuse!("the species {name:?} is not in the EAM file, which has {names:?}; give another file, or say which it is with `element`")
            }
            (None, None) => match (0..names.len()).filter(is_alike).collect::<Vec<_>>()[..] {
                [place] if names.len() > 1 => {
                    input.notices.note(format!("the type {name:?} is taken as {}, by its mass", names[place]));
                    place
                }
                _ if names.len() == 1 && drafts.len() == 1 => 0,
                _ => refuse!("the EAM file has {names:?}, and nothing says which the species {name:?} is; give `element`"),
            },
        });
    }
    Ok(places)
}

/// Gives each species its mass, and the name of its element unless the user gave one.
pub fn build(input: &mut Input, file: &EamFile, drafts: &mut [Draft], masses: &[Option<f64>]) -> Result<Model> {
    let places = elements(input, file, drafts, masses)?;
    let (kinds, elements) = (places.len(), Vec::from_iter(places.iter().map(|&place| &file.elements[place])));
    let are_distinct = (0..kinds).all(|a| !places[..a].contains(&places[a]));
    for (draft, element) in drafts.iter_mut().zip(&elements) {
        if !NEAR_ONE.0.contains(draft.mass.get_or_insert(element.mass)) {
            refuse!("the EAM file's mass of {:?} is outside the limits of {:?}; give `mass`", element.name, NEAR_ONE.0);
        }
        if input.species.is_empty() && are_distinct && xyz::is_element(&element.name) {
            draft.name.clone_from(&element.name);
        }
    }
    input.values.element = Some(elements.iter().map(|element| element.name.clone()).collect());
    let pair = |(a, b): (usize, usize)| {
        let (high, low) = (places[a].max(places[b]), places[a].min(places[b]));
        pair_spline(&file.pairs[high * (high + 1) / 2 + low], file.step)
    };
    // In the block of b, array a is the density that b gives to a.
    let density = |table: usize| {
        let given = &elements[table % kinds].densities;
        spline(&given[places[table / kinds] % given.len()], file.step)
    };
    let functions = Eam {
        pairs: (0..kinds).flat_map(|a| (0..=a).map(move |b| (a, b))).map(pair).collect(),
        densities: (0..kinds * kinds).map(density).collect(),
        embeddings: elements.iter().map(|element| spline(&element.embedding, file.density_step)).collect(),
        highest_density: file.highest_density,
        effective: Vec::new(),
        cohesive_energy: 0.0,
        atomic_volume: 0.0,
    };
    let species: Vec<_> = drafts.iter().map(Draft::species).collect();
    let total = species.iter().map(|species| species.count as f64).sum::<f64>();
    let shares = species.iter().map(|species| species.count as f64 / total).zip(0..).collect();
    let (eam, jumps) = StaticCrystal::new(&functions, file.cutoff, shares, Lattice::Fcc).with_scales();
    let pairs = (0..kinds * kinds)
        .map(|table| Pair { table, offset: jumps[eam.place(table)], ..Pair::new(1.0, 1.0, file.cutoff) })
        .collect();
    Ok(Model {
        potential: Potential::Eam(Arc::new(eam)),
        cutoff: CutoffRule::Fixed,
        truncation: Truncation::Cut,
        species,
        pairs,
        shape: BoxShape::CUBE,
    })
}
