//! What a run file or a data file gives for single pairs of species.

use super::species::Draft;
use crate::error::{Result, refuse};
use crate::formats::Frame;
use crate::model::Units;
use crate::notice::Notices;
use crate::settings::{Cutoff, NEAR_ONE, Pair, Table};

/// What is given for one pair of species, over the mixing rule.
#[derive(Clone, Default)]
pub struct Override {
    given: bool,
    pub sigma: Option<f64>,
    pub epsilon: Option<f64>,
    pub cutoff: Option<Cutoff>,
    pub table: Option<Table>,
    pub keyword: Option<String>,
    pub formula: Option<String>,
    pub parameters: Vec<(String, f64)>,
}

/// For a ≤ b, at a × species + b.
pub fn read_overrides(pairs: &[Pair], units: Units, drafts: &[Draft]) -> Result<Vec<Override>> {
    let (mut overrides, names) =
        (vec![Override::default(); drafts.len().pow(2)], drafts.iter().map(|d| &d.name).collect::<Vec<_>>());
    for (pair, number) in pairs.iter().zip(1..) {
        let given = pair.species.as_deref().unwrap_or_default();
        let by_number = |name: &String| drafts.iter().position(|draft| draft.type_number.as_ref() == Some(name));
        let places: Vec<_> =
            given.iter().map(|name| names.iter().position(|known| *known == name).or(by_number(name))).collect();
        let [Some(a), Some(b)] = places[..] else {
            refuse!("species in [[pair]] number {number} must be two of {names:?}, not {given:?}")
        };
        let entry = Override {
            given: true,
            sigma: pair.sigma,
            epsilon: pair.epsilon.map(|energy| units.inward(units.of_epsilon(), energy)),
            cutoff: pair.cutoff,
            table: pair.table.clone(),
            keyword: pair.table_keyword.clone(),
            formula: pair.formula.clone(),
            parameters: pair.parameters.clone().unwrap_or_default(),
        };
        if std::mem::replace(&mut overrides[a.min(b) * drafts.len() + a.max(b)], entry).given {
            refuse!("the pair {:?}, {:?} has two [[pair]] tables; join them", names[a], names[b]);
        }
    }
    Ok(overrides)
}

/// Uses a data file's pair coefficients where the settings have none, and reports the rest.
/// `energy_unit` is the file's in ours; without one, none is used.
pub fn take_coefficients(
    frame: &Frame,
    units: Units,
    energy_unit: Option<f64>,
    has_cutoff: bool,
    drafts: &mut [Draft],
    overrides: &mut [Override],
    notices: &mut Notices,
) -> Result<()> {
    let given = drafts.to_vec();
    let place =
        |name: &String| given.iter().position(|draft| draft.atom_type.is_some_and(|k| frame.types[k].name == *name));
    for theirs in &frame.coefficients {
        let (Some(a), Some(b)) = (place(&theirs.types[0]), place(&theirs.types[1])) else { continue };
        let (entry, pair) =
            (&mut overrides[a.min(b) * given.len() + a.max(b)], format!("{:?}, {:?}", given[a].name, given[b].name));
        let mut settle = |what: &str, value: f64, ours: bool| {
            if ours || energy_unit.is_none() {
                notices.warn(
                    "overridden",
                    format!("the file's {what} {value} of the pair {pair} is overridden by the settings"),
                );
                return Ok(None);
            }
            if !(NEAR_ONE.0.contains(&value) || (what == "epsilon" && value == 0.0)) {
                refuse!(
                    "the file's {what} {value} of the pair {pair} is outside the limits of {:?}; give `{what}`",
                    NEAR_ONE.0
                );
            }
            notices.note(format!("the {what} {value} of the pair {pair} comes from the file"));
            Ok(Some(value))
        };
        // A pair that does not interact is often given no size either.
        let size = if theirs.epsilon == 0.0 && theirs.sigma == 0.0 { 1.0 } else { theirs.sigma };
        let sigma = settle("sigma", size, entry.sigma.or(given[a].sigma).or(given[b].sigma).is_some())?;
        let epsilon =
            settle("epsilon", theirs.epsilon, entry.epsilon.or(given[a].epsilon).or(given[b].epsilon).is_some())?;
        let epsilon = epsilon.zip(energy_unit).map(|(epsilon, unit)| epsilon * unit);
        let cutoff = theirs
            .cutoff
            .map(|cutoff| settle("cutoff", cutoff, has_cutoff || entry.cutoff.is_some()))
            .transpose()?
            .flatten();
        (entry.sigma, entry.epsilon, entry.cutoff) =
            (entry.sigma.or(sigma), entry.epsilon.or(epsilon), entry.cutoff.or(cutoff.map(Cutoff::Length)));
        if let (Some(_), Some(style)) = (epsilon, &frame.lammps_units) {
            style.warn_if_reduced(units, notices);
        }
        if a == b {
            (drafts[a].sigma, drafts[a].epsilon) = (drafts[a].sigma.or(sigma), drafts[a].epsilon.or(epsilon));
        }
    }
    let from_file = |k: usize| given[k].sigma.is_none() && drafts[k].sigma.is_some();
    let mixed = |a: usize, b: usize| {
        from_file(a)
            && from_file(b)
            && drafts[a].sigma != drafts[b].sigma
            && overrides[a * given.len() + b].sigma.is_none()
    };
    if (0..given.len()).any(|b| (0..b).any(|a| mixed(a, b))) {
        notices.note(
            "unlike pairs take the arithmetic mean of their sigmas, where LAMMPS's default is the geometric one; \
             `write_data FILE pair ij` saves LAMMPS's own",
        );
    }
    Ok(())
}
