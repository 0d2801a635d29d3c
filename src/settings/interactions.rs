//! The model: the potential, its cutoff, and the parameters of every pair of species.

use super::cutoff::{self, Reach};
use super::overrides::{Override, read_overrides, take_coefficients};
use super::reader::Reader;
use super::species::Draft;
use super::values;
use crate::error::{Error, Result, refuse};
use crate::formats::{Frame, LammpsUnits, lammps_table};
use crate::limits;
use crate::model::potential::{Mie, Potential};
use crate::model::tabulation::{Tabulated, tabulate};
use crate::model::{CutoffRule, Model, Pair, Species, Units};
use crate::notice::Notices;

/// Potentials, by the settings that they take.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// σ, ε and a cutoff, and nothing of its own.
    Plain,
    Soft,
    Free,
    Wca,
    Mie,
    Table,
}

/// Refuses or reports the settings that this potential has no use for.
fn check_relevance(
    reader: &Reader,
    kind: Kind,
    drafts: &[Draft],
    overrides: &[Override],
    notices: &mut Notices,
) -> Result<()> {
    if kind != Kind::Mie {
        reader.forbid(&["exponents"], "belongs to --potential mie")?;
    }
    if kind != Kind::Table
        && (reader.has("table")
            || reader.has("table_keyword")
            || overrides.iter().any(|entry| entry.table.is_some() || entry.keyword.is_some()))
    {
        refuse!("--table and --table-keyword belong to --potential table");
    }
    if kind == Kind::Wca && (reader.has("cutoff") || overrides.iter().any(|entry| entry.reach.is_some())) {
        refuse!("--cutoff cannot be set for wca, which ends at 2^(1/6) σ; use --potential lj");
    }
    let uncut = matches!(kind, Kind::Soft | Kind::Free);
    let unscaled = matches!(kind, Kind::Free | Kind::Table);
    let idle = [
        ("cutoff", uncut && (reader.has("cutoff") || overrides.iter().any(|entry| entry.reach.is_some()))),
        ("truncation", uncut && reader.has("truncation")),
        ("weight", kind != Kind::Soft && drafts.iter().any(|draft| draft.weight.is_some())),
        (
            "sigma",
            unscaled
                && (drafts.iter().any(|draft| draft.sigma.is_some())
                    || overrides.iter().any(|entry| entry.sigma.is_some())),
        ),
        (
            "epsilon",
            unscaled
                && (drafts.iter().any(|draft| draft.epsilon.is_some())
                    || overrides.iter().any(|entry| entry.epsilon.is_some())),
        ),
    ];
    for (key, _) in idle.into_iter().filter(|(_, idle)| *idle) {
        notices.warn("unused-setting", format!("--{key} has no effect on this potential; leave it out"));
    }
    Ok(())
}

fn read_potential(reader: &Reader) -> Result<(Kind, Potential)> {
    let exponents = |text: &str| match values::reals(text, &(3.0..=100.0)).as_deref() {
        Ok(&[n, m]) if n >= m + 0.1 && m > 3.0 => Ok(Potential::Mie(Mie::new(n, m))),
        _ => Err("two numbers n,m with 3 < m < n ≤ 100".to_owned()),
    };
    let named: Vec<_> = Potential::NAMED.iter().map(|entry| (entry.0, entry.clone())).collect();
    let (name, potential) = reader.choice("potential", &named)?;
    Ok(match potential {
        Potential::Free => (Kind::Free, potential),
        Potential::Soft => (Kind::Soft, potential),
        Potential::Mie(_) => (Kind::Mie, reader.require("exponents", " for mie, such as 12,6", exponents)?),
        Potential::Tables(_) => (Kind::Table, potential),
        _ if name == "wca" => (Kind::Wca, potential),
        _ => (Kind::Plain, potential),
    })
}

pub fn read(
    reader: &Reader,
    units: Units,
    drafts: &mut [Draft],
    frame: Option<&Frame>,
    notices: &mut Notices,
) -> Result<Model> {
    let (kind, potential) = read_potential(reader)?;
    let mut overrides = read_overrides(reader, units, drafts)?;
    check_relevance(reader, kind, drafts, &overrides, notices)?;
    let needs_scales = matches!(kind, Kind::Plain | Kind::Wca | Kind::Mie);
    let lacks_scales =
        |drafts: &[Draft]| needs_scales && drafts.iter().any(|draft| draft.sigma.is_none() || draft.epsilon.is_none());
    if let Some(frame) = frame {
        let energy_unit = match units {
            Units::Reduced => Some(1.0),
            Units::Physical => frame.lammps_units.as_ref().and_then(LammpsUnits::energy),
        };
        let has_cutoff = reader.has("cutoff") || kind == Kind::Wca;
        take_coefficients(
            frame,
            units,
            energy_unit.filter(|_| needs_scales),
            has_cutoff,
            drafts,
            &mut overrides,
            notices,
        )?;
        match &frame.foreign_style {
            Some(style) if lacks_scales(drafts) => refuse!(
                "the file's pair coefficients are for the style {style:?}, which cannot be read; give --sigma and --epsilon"
            ),
            Some(style) => notices.warn(
                "overridden",
                format!("the file's pair coefficients for the style {style:?} are overridden by the settings"),
            ),
            None if drafts.len() > 1
                && kind != Kind::Free
                && frame.coefficients.is_empty()
                && !reader.has("species")
                && !reader.has("pair") =>
            {
                notices.warn(
                    "species-alike",
                    format!(
                        "the file's {} species all interact alike; describe them with [[species]] in a run file",
                        drafts.len()
                    ),
                );
            }
            None => {}
        }
    }
    if units == Units::Physical && (lacks_scales(drafts) || drafts.iter().any(|draft| draft.mass.is_none())) {
        let untagged = frame.is_some_and(|frame| !frame.coefficients.is_empty() && frame.lammps_units.is_none());
        let cure = if untagged {
            "; or end the data file's first line with \"units = real\" or \"units = metal\""
        } else {
            ""
        };
        refuse!("--units physical needs --sigma, --epsilon and --mass for every species, or --substance{cure}");
    }

    let (powers, own_reach) = (
        potential.weights().is_some_and(|weights| weights.powers.is_some()),
        overrides.iter().any(|entry| entry.reach.is_some()),
    );
    let (cutoff, common_reach, truncation) = cutoff::read(reader, kind, powers, own_reach)?;
    let (common_table, common_keyword) = (reader.file("table")?, reader.text("table_keyword")?);
    let species = |draft: &Draft| Species {
        name: draft.name.clone(),
        count: draft.count.unwrap_or(0),
        mass: draft.mass.unwrap_or(1.0),
        friction: draft.friction,
    };
    let unit_pair = Pair { sigma: 1.0, epsilon: 1.0, cutoff: 0.0, table: 0 };
    let mut model = Model {
        potential,
        cutoff,
        truncation,
        species: drafts.iter().map(species).collect(),
        pairs: vec![unit_pair; overrides.len()],
    };
    for (a, b) in model.species_pairs() {
        let (entry, names) = (&overrides[a * drafts.len() + b], format!("{:?}, {:?}", drafts[a].name, drafts[b].name));
        let [sigmas, epsilons, weights] = [|d: &Draft| d.sigma, |d: &Draft| d.epsilon, |d: &Draft| d.weight]
            .map(|of| [a, b].map(|k| of(&drafts[k]).unwrap_or(1.0)));
        let (mut pair, mut end) = (unit_pair, None);
        if let Potential::Tables(tables) = &mut model.potential {
            let Some(path) = entry.table.as_ref().or(common_table.as_ref()) else {
                refuse!("--potential table needs --table, or a table for the pair {names}")
            };
            let keyword = entry.keyword.as_deref().or(common_keyword.as_deref());
            let (rows, unit) = lammps_table::read(reader.lines(path)?, keyword, units, notices)?;
            let name =
                format!("the table {}{}", keyword.map_or(String::new(), |word| format!("{word} of ")), path.display());
            let last_row = rows[rows.len() - 1][0];
            let Tabulated { table, length, notes } =
                tabulate(rows).map_err(|why| Error::Input(format!("{name} cannot be used: {why}")))?;
            notes.into_iter().for_each(|note| notices.note(format!("{name}: {note}")));
            (pair.table, pair.sigma, end) = (tables.len(), length, Some((table.first_row * length, last_row)));
            pair.epsilon = unit;
            tables.push(table);
        } else if kind != Kind::Free {
            // Lorentz and Berthelot's rules.
            pair.sigma = entry.sigma.unwrap_or(0.5 * (sigmas[0] + sigmas[1]));
            pair.epsilon = entry.epsilon.unwrap_or(
                (epsilons[0] * epsilons[1]).sqrt() * if kind == Kind::Soft { weights[0] * weights[1] } else { 1.0 },
            );
        }
        pair.cutoff = match (cutoff, entry.reach.or(common_reach), end) {
            (CutoffRule::Faces, ..) => 1e9 * pair.sigma,
            (CutoffRule::LiPeng, ..) => 2.5 * pair.sigma,
            (CutoffRule::HalfBox, ..) => 0.0,
            (_, Some(Reach::Length(length)), _) | (_, None, Some((_, length))) => length,
            (_, Some(Reach::Sigmas(sigmas)), None) => sigmas * pair.sigma,
            _ => refuse!("the pair {names} has no cutoff; give --cutoff as a length"),
        };
        if let Some((inner, outer)) =
            end.filter(|&(inner, outer)| pair.cutoff <= inner || pair.cutoff > outer * (1.0 + 1e-9))
        {
            refuse!(
                "--cutoff {} lies outside the table of the pair {names}, which runs from {inner} to {outer}",
                pair.cutoff
            );
        }
        // Rows of zeros at a table's end are no part of it.
        if let Potential::Tables(tables) = &model.potential {
            pair.cutoff = pair.cutoff.min(tables[pair.table].outer * pair.sigma);
        }
        if cutoff == CutoffRule::Fixed && pair.cutoff > limits::CUTOFF * pair.sigma {
            refuse!("--cutoff {} is past the limit of {}σ", pair.cutoff, limits::CUTOFF);
        }
        if cutoff == CutoffRule::Fixed && end.is_none() && pair.cutoff < pair.sigma {
            refuse!(
                "--cutoff {} lies inside the core, where σ = {}; it is a length, so write {0}sigma for a multiple of σ",
                pair.cutoff,
                pair.sigma
            );
        }
        model.pairs[a * drafts.len() + b] = pair;
        model.pairs[b * drafts.len() + a] = pair;
    }

    if model.pairs.iter().all(|pair| pair.epsilon == 0.0) {
        refuse!("every pair has epsilon = 0; use --potential free");
    }
    if !reader.has("friction") {
        reader.record("friction", "auto");
    }
    Ok(model)
}
