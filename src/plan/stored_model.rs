//! The model that isobar writes into its own configuration files, as a run file's text, so that they
//! read back as the same model.

use super::input::Input;
use super::overrides::Override;
use super::species::Draft;
use crate::error::Result;
use crate::formats::Frame;
use crate::model::{Truncation, Units};
use crate::settings::{Cutoff, Fields, Pair, Potential, Settings, Species, Values};
use std::collections::BTreeSet;

/// What describes the interactions, beside the species and their pairs.
const KEYS: &[&str] = &[
    "units",
    "potential",
    "exponents",
    "formula",
    "parameters",
    "table",
    "table_keyword",
    "table_units",
    "eam",
    "element",
    "cutoff",
    "truncation",
];

/// With the parameters that took effect, wherever they came from.
pub fn write(input: &Input, units: Units, drafts: &[Draft], overrides: &[Override]) -> String {
    let energy = |epsilon: f64| units.setting(units.of_epsilon(), epsilon);
    let mut model = Settings::new();
    model.values = input.values.clone();
    for (a, draft) in drafts.iter().enumerate() {
        let (mass, sigma, weight, epsilon) = (draft.mass, draft.sigma, draft.weight, draft.epsilon.map(energy));
        // The file itself counts the others.
        let count = (draft.count == Some(0)).then_some(0);
        model.species.push(Species { count, mass, sigma, epsilon, weight, ..Species::new(&draft.name) });
        for (other, own) in drafts.iter().zip(&overrides[a * drafts.len()..]).skip(a) {
            let bare = Pair::new(&draft.name, &other.name);
            let pair = Pair {
                sigma: own.sigma,
                epsilon: own.epsilon.map(energy),
                cutoff: own.cutoff,
                table: own.table.clone(),
                table_keyword: own.keyword.clone(),
                formula: own.formula.clone(),
                parameters: Some(own.parameters.clone()).filter(|parameters| !parameters.is_empty()),
                ..bare.clone()
            };
            model.pairs.extend((pair != bare).then_some(pair));
        }
    }
    let mut map = model.write();
    map.retain(|key, _| KEYS.contains(&key.as_str()) || key == "species" || key == "pair");
    toml::to_string(&map).unwrap_or_default()
}

/// Takes out of the stored model what does not go with the settings' own potential and cutoff.
fn drop_conflicts(ours: &Values, by_formula: bool, stored: &mut Settings) {
    let theirs = &mut stored.values;
    // wca has no cutoff to set, so one that is given asks for lj.
    let uncut = (theirs.potential == Some(Potential::Wca) && ours.cutoff.is_some()).then_some(Potential::LennardJones);
    if let Some(other) = ours
        .potential
        .or(ours.eam.as_ref().map(|_| Potential::Eam))
        .or(by_formula.then_some(Potential::Formula))
        .or(uncut)
        .filter(|&kind| Some(kind) != theirs.potential)
    {
        let has_scales = !matches!(other, Potential::Table | Potential::Free | Potential::Soft | Potential::Eam);
        let lost = KEYS[1..].iter().chain(&["weight"]).chain(["sigma", "epsilon"].iter().filter(|_| !has_scales));
        lost.for_each(|name| clear_everywhere(stored, name));
    } else if ours.cutoff.is_some_and(|cutoff| [Some(cutoff), theirs.cutoff].contains(&Some(Cutoff::LiPeng))) {
        theirs.truncation = None;
    }
    let theirs = &mut stored.values;
    if theirs.cutoff == Some(Cutoff::Lattice) && ours.truncation.is_some_and(|own| own != Truncation::Tail) {
        theirs.cutoff = Some(Cutoff::HalfBox);
    }
    if ours.has("eam") {
        ["element", "mass"].iter().for_each(|name| clear_everywhere(stored, name));
        stored.pairs.clear();
    }
    if ours.has("table") {
        clear_everywhere(stored, "table_keyword");
        clear_everywhere(stored, "table_units");
    }
    // What the user gives holds for every species and pair. Parameters are merged by name.
    let by_substance = |name: &str| ours.substance.is_some() && ["sigma", "epsilon", "mass"].contains(&name);
    let names = Species::NAMES.iter().chain(Pair::NAMES).filter(|&&name| name != "parameters");
    names.filter(|name| ours.has(name) || by_substance(name)).for_each(|name| clear_everywhere(stored, name));
}

fn clear_everywhere(settings: &mut Settings, name: &str) {
    settings.values.clear(name);
    settings.species.iter_mut().for_each(|species| species.clear(name));
    settings.pairs.iter_mut().for_each(|pair| pair.clear(name));
}

fn merge_parameters(ours: &mut Option<Vec<(String, f64)>>, theirs: &Option<Vec<(String, f64)>>) {
    for (name, value) in theirs.iter().flatten() {
        if ours.iter().flatten().all(|(known, _)| known != name) {
            ours.get_or_insert_default().push((name.clone(), *value));
        }
    }
}

/// Species by species and pair by pair.
fn merge_mixture(input: &mut Input, mut stored: Settings) {
    if input.species.is_empty() {
        input.species.clone_from(&stored.species);
    }
    for species in &mut input.species {
        let Some(theirs) = stored.species.iter().find(|theirs| theirs.name == species.name) else { continue };
        if species.substance.is_none() {
            ["mass", "sigma", "epsilon", "weight"].iter().for_each(|name| species.fill(name, theirs));
        }
        // A stored pair's own σ or ε would hide a change to its species'.
        for pair in stored
            .pairs
            .iter_mut()
            .filter(|pair| pair.species.iter().flatten().any(|name| Some(name) == species.name.as_ref()))
        {
            pair.sigma.take_if(|_| species.sigma != theirs.sigma);
            pair.epsilon.take_if(|_| species.epsilon != theirs.epsilon);
        }
    }
    let members = |pair: &Pair| pair.species.iter().flatten().cloned().collect::<BTreeSet<_>>();
    let known: BTreeSet<_> = input.species.iter().filter_map(|species| species.name.clone()).collect();
    for theirs in stored.pairs.into_iter().filter(|pair| members(pair).is_subset(&known)) {
        let Some(ours) = input.pairs.iter_mut().find(|ours| members(ours) == members(&theirs)) else {
            input.pairs.push(theirs);
            continue;
        };
        merge_parameters(&mut ours.parameters, &theirs.parameters);
        Pair::NAMES.iter().for_each(|name| ours.fill(name, &theirs));
    }
}

/// Fills in what the settings leave open from a frame's stored model, which is dropped if its units are not theirs.
pub fn inherit(input: &mut Input, file: &str, frame: &mut Frame) -> Result<()> {
    let mut stored = Settings::from_stored(&frame.stored_model, &format!("the model in {file}"))?;
    let ours = &input.values;
    let physical = input.physical_setting().is_some() || !input.with_units.is_empty();
    // A user who gives plain scales and no units means reduced ones.
    let scaled = ours.sigma.or(ours.epsilon).is_some()
        || input.species.iter().any(|species| species.sigma.or(species.epsilon).is_some());
    let like_stored = stored.values.units.filter(|units| units.are_physical()).unwrap_or(Units::Physical);
    let units = ours
        .units
        .or(ours.eam.as_ref().map(|_| Units::Metal))
        .or(physical.then_some(like_stored))
        .or(scaled.then_some(Units::Reduced));
    if units.is_some_and(|units| Some(units) != stored.values.units) {
        let unused = format!("{file} was made in other units than the settings', so its model is not used");
        match ["units", "substance", "eam"].iter().any(|name| ours.has(name)) {
            true => input.notices.note(unused),
            false => input.notices.warn("units", format!("{unused}; say which with `units`")),
        }
        frame.stored_model.clear();
        return Ok(());
    }
    let by_formula = ours.formula.is_some() || input.pairs.iter().any(|pair| pair.formula.is_some());
    drop_conflicts(ours, by_formula, &mut stored);
    if frame.types.iter().all(|atom_type| atom_type.mass.is_some()) {
        clear_everywhere(&mut stored, "mass");
    }
    let mut taken = stored.values.write();
    taken.retain(|name, _| KEYS.contains(&name.as_str()) && !ours.has(name));
    let taken: String = taken.iter().map(|(name, value)| format!("{name} {value}, ")).collect();
    merge_parameters(&mut input.values.parameters, &stored.values.parameters);
    KEYS.iter().for_each(|name| input.values.fill(name, &stored.values));
    merge_mixture(input, stored);
    input.notices.note(format!("what the settings leave open of the model comes from {file}: {taken}the species"));
    Ok(())
}
