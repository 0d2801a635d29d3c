//! The model that isobar writes into its own configuration files, as a run file's text, so that they
//! read back as the same model.

use super::input::Input;
use super::overrides::Override;
use super::species::Draft;
use crate::error::Result;
use crate::model::{Dimension, Units};
use crate::settings::{Cutoff, Fields, Pair, Potential, Settings, Species};

/// What describes the interactions, beside the species and their pairs.
const KEYS: [&str; 9] =
    ["units", "potential", "exponents", "formula", "parameters", "table", "table_keyword", "cutoff", "truncation"];

/// With the parameters that took effect, wherever they came from.
pub fn write(input: &Input, units: Units, drafts: &[Draft], overrides: &[Override]) -> String {
    let energy = |epsilon: f64| units.setting(Dimension::Temperature, epsilon);
    let mut model = Settings::new();
    model.values = input.values.clone();
    for (a, draft) in drafts.iter().enumerate() {
        let (mass, sigma, weight, epsilon) = (draft.mass, draft.sigma, draft.weight, draft.epsilon.map(energy));
        model.species.push(Species { mass, sigma, epsilon, weight, ..Species::new(&draft.name) });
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

/// Fills in what the settings leave open from a file's stored model, unless they describe another kind.
pub fn inherit(input: &mut Input, file: &str, text: &str) -> Result<()> {
    let mut stored = Settings::from_stored(text, &format!("the model in {file}"))?;
    let (ours, theirs) = (&mut input.values, &mut stored.values);
    let scaled = ours.sigma.or(ours.epsilon).is_some() || !input.species.is_empty();
    // A user who gives scales and no units means reduced ones.
    let units = ours.units.or(ours.substance.map(|_| Units::Physical)).or(scaled.then_some(Units::Reduced));
    let by_formula = ours.formula.is_some() || input.pairs.iter().any(|pair| pair.formula.is_some());
    let potential = ours.potential.or(by_formula.then_some(Potential::Formula));
    if units.is_some_and(|units| Some(units) != theirs.units)
        || potential.is_some_and(|kind| Some(kind) != theirs.potential)
    {
        input
            .notices
            .note(format!("the model that {file} was made with is not used, since the settings describe another"));
        return Ok(());
    }
    // What the user gives replaces the file's, for every species and pair.
    let given = |name: &str| {
        let by_substance = ours.substance.is_some() && ["sigma", "epsilon", "mass"].contains(&name);
        ours.has(name) || by_substance || (name == "table_keyword" && ours.has("table"))
    };
    for &name in Species::NAMES.iter().chain(Pair::NAMES).chain(&KEYS).filter(|name| given(name)) {
        stored.species.iter_mut().for_each(|species| species.clear(name));
        stored.pairs.iter_mut().for_each(|pair| pair.clear(name));
    }
    if ours.has("table") {
        theirs.table_keyword = None;
    }
    if ours.cutoff == Some(Cutoff::LiPeng) {
        theirs.truncation = None;
    }
    let parameters = ours.parameters.take().into_iter().chain(theirs.parameters.take()).reduce(|mut ours, theirs| {
        ours.extend(
            theirs.into_iter().filter(|(name, _)| ours.iter().all(|(known, _)| known != name)).collect::<Vec<_>>(),
        );
        ours
    });
    ours.parameters = parameters;
    KEYS.iter().for_each(|name| ours.fill(name, theirs));
    if input.species.is_empty() {
        input.species = stored.species;
        if input.pairs.is_empty() {
            input.pairs = stored.pairs;
        }
    } else {
        for species in &mut input.species {
            let same = stored.species.iter().find(|theirs| theirs.name == species.name);
            same.into_iter().for_each(|theirs| {
                ["mass", "sigma", "epsilon", "weight"].iter().for_each(|name| species.fill(name, theirs))
            });
        }
    }
    input.notices.note(format!("what the settings leave open of the model comes from {file}"));
    Ok(())
}
