//! The model: the potential, its cutoff, and the parameters of every pair of species.

use super::reader::Reader;
use super::species::Draft;
use super::values::{self, NEAR_ONE, Parsed, WIDE};
use crate::error::{Result, refuse};
use crate::formats::{Frame, Lines, lammps_table};
use crate::limits;
use crate::model::potential::{Mie, Potential, Table};
use crate::model::{Cutoff, Dimension, Model, Pair, Species, Truncation, Units};
use crate::notice::Notices;
use std::path::PathBuf;

/// In units of √(ε/m)/σ. docs/method.md has the measurement.
const FRICTION: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Lj,
    Soft,
    Free,
    Wca,
    Mie,
    Table,
}

const POTENTIALS: [(&str, Kind); 6] = [
    ("lj", Kind::Lj),
    ("soft", Kind::Soft),
    ("free", Kind::Free),
    ("wca", Kind::Wca),
    ("mie", Kind::Mie),
    ("table", Kind::Table),
];
const TRUNCATIONS: [(&str, Truncation); 4] = [
    ("tail", Truncation::Tail),
    ("shift", Truncation::Shift),
    ("force-shift", Truncation::ForceShift),
    ("cut", Truncation::Cut),
];

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Rule(Cutoff),
    Length(f64),
    Sigmas(f64),
}

fn fixed_reach(text: &str) -> Parsed<Reach> {
    let text = text.trim().to_lowercase();
    let sigmas = text.strip_suffix("sigma").or(text.strip_suffix('σ'));
    let reach = values::real(sigmas.unwrap_or(&text), &WIDE)
        .map_err(|_| "a positive length, or a multiple of σ such as 2.5sigma")?;
    Ok(if sigmas.is_some() { Reach::Sigmas(reach) } else { Reach::Length(reach) })
}

fn reach(text: &str) -> Parsed<Reach> {
    let rule = values::choice(text, &[("half-box", Cutoff::HalfBox), ("li-peng", Cutoff::LiPeng)]);
    rule.map(Reach::Rule).or_else(|_| fixed_reach(text)).map_err(|expected| format!("half-box, li-peng, {expected}"))
}

/// What is given for one pair of species, over the mixing rule.
#[derive(Clone, Default)]
struct Override {
    given: bool,
    sigma: Option<f64>,
    epsilon: Option<f64>,
    reach: Option<Reach>,
    table: Option<PathBuf>,
    keyword: Option<String>,
}

/// For a ≤ b, at a × species + b.
fn read_overrides(reader: &Reader, units: Units, drafts: &[Draft]) -> Result<Vec<Override>> {
    let mut overrides = vec![Override::default(); drafts.len().pow(2)];
    reader.tables("pair", |table| {
        let names: Vec<_> = drafts.iter().map(|draft| draft.name.as_str()).collect();
        let [a, b] = table.require("species", ", such as [\"A\", \"B\"]", |text| {
            let places = text
                .split(',')
                .map(|name| names.iter().position(|known| *known == name.trim()))
                .collect::<Option<Vec<_>>>();
            places.and_then(|places| <[usize; 2]>::try_from(places).ok()).ok_or_else(|| format!("two of {names:?}"))
        })?;
        table.record("species", vec![names[a], names[b]]);
        let entry = Override {
            given: true,
            sigma: table.real("sigma", NEAR_ONE)?,
            epsilon: table
                .real("epsilon", 0.0..=*NEAR_ONE.end())?
                .map(|energy| units.inward(Dimension::Temperature, energy)),
            reach: table.get("cutoff", fixed_reach)?,
            table: table.file("table")?,
            keyword: table.text("table_keyword")?,
        };
        if std::mem::replace(&mut overrides[a.min(b) * drafts.len() + a.max(b)], entry).given {
            refuse!("the pair {:?}, {:?} has two [[pair]] tables; join them", names[a], names[b]);
        }
        Ok(())
    })?;
    Ok(overrides)
}

/// Uses a data file's pair coefficients where the settings have none, and reports the rest.
fn take_coefficients(
    frame: &Frame,
    usable: bool,
    has_cutoff: bool,
    drafts: &mut [Draft],
    overrides: &mut [Override],
    notices: &mut Notices,
) -> Result<()> {
    let given = drafts.to_vec();
    let place =
        |name: &String| given.iter().position(|draft| draft.kind.is_some_and(|kind| frame.kinds[kind].name == *name));
    for theirs in &frame.coefficients {
        let (Some(a), Some(b)) = (place(&theirs.kinds[0]), place(&theirs.kinds[1])) else { continue };
        let (entry, pair) =
            (&mut overrides[a.min(b) * given.len() + a.max(b)], format!("{:?}, {:?}", given[a].name, given[b].name));
        let mut settle = |what: &str, value: f64, ours: bool| {
            if ours || !usable {
                notices.warn(
                    "overridden",
                    format!("the file's {what} {value} of the pair {pair} is overridden by the settings"),
                );
                return Ok(None);
            }
            if !NEAR_ONE.contains(&value) {
                refuse!(
                    "the file's {what} {value} of the pair {pair} is outside the limits of {NEAR_ONE:?}; give --{what}"
                );
            }
            notices.note(format!("the {what} {value} of the pair {pair} comes from the file"));
            Ok(Some(value))
        };
        let sigma = settle("sigma", theirs.sigma, entry.sigma.or(given[a].sigma).or(given[b].sigma).is_some())?;
        let epsilon =
            settle("epsilon", theirs.epsilon, entry.epsilon.or(given[a].epsilon).or(given[b].epsilon).is_some())?;
        let cutoff = theirs
            .cutoff
            .map(|cutoff| settle("cutoff", cutoff, has_cutoff || entry.reach.is_some()))
            .transpose()?
            .flatten();
        (entry.sigma, entry.epsilon, entry.reach) =
            (entry.sigma.or(sigma), entry.epsilon.or(epsilon), entry.reach.or(cutoff.map(Reach::Length)));
        if a == b {
            (drafts[a].sigma, drafts[a].epsilon) = (drafts[a].sigma.or(sigma), drafts[a].epsilon.or(epsilon));
        }
    }
    Ok(())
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

/// The rule for all pairs, and the reach of those without their own.
fn read_cutoff(reader: &Reader, kind: Kind, overrides: &[Override]) -> Result<(Cutoff, Option<Reach>, Truncation)> {
    let own_reach = overrides.iter().any(|entry| entry.reach.is_some());
    let common = match kind {
        Kind::Soft | Kind::Free => return Ok((Cutoff::Faces, None, Truncation::Cut)),
        Kind::Wca => Some(Reach::Sigmas(2f64.powf(1.0 / 6.0))),
        _ if kind == Kind::Table || own_reach => reader.get("cutoff", reach)?,
        _ => Some(reader.get_or("cutoff", "half-box", reach)?),
    };
    let cutoff = if let Some(Reach::Rule(rule)) = common { rule } else { Cutoff::Fixed };
    if cutoff != Cutoff::Fixed && (kind == Kind::Table || own_reach) {
        refuse!("--cutoff must be a length for a table, or when pairs have cutoffs of their own");
    }
    let (default, why) = match (kind, cutoff) {
        (_, Cutoff::LiPeng) => ("cut", "--cutoff li-peng implies --truncation cut"),
        (Kind::Table, _) => ("cut", "a table has no known tail; use --truncation cut, shift or force-shift"),
        (Kind::Wca, _) => ("shift", "wca is shifted by its definition; leave out --truncation"),
        _ => ("tail", ""),
    };
    let truncation = reader.get_or("truncation", default, |text| values::choice(text, &TRUNCATIONS))?;
    let fits = match (kind, cutoff) {
        (_, Cutoff::LiPeng) => truncation == Truncation::Cut,
        (Kind::Table, _) => truncation != Truncation::Tail,
        (Kind::Wca, _) => matches!(truncation, Truncation::Shift | Truncation::ForceShift),
        _ => true,
    };
    if !fits {
        refuse!("{why}");
    }
    Ok((cutoff, common, truncation))
}

fn read_potential(reader: &Reader, kind: Kind) -> Result<Potential> {
    let exponents = |text: &str| match values::reals(text, &(3.0..=100.0)).as_deref() {
        Ok(&[n, m]) if n >= m + 0.1 && m > 3.0 => Ok(Potential::Mie(Mie::new(n, m))),
        _ => Err("two numbers n,m with 3 < m < n ≤ 100".to_owned()),
    };
    Ok(match kind {
        Kind::Lj | Kind::Wca => Potential::LennardJones,
        Kind::Soft => Potential::Soft,
        Kind::Free => Potential::Free,
        Kind::Mie => reader.require("exponents", " for mie, such as 12,6", exponents)?,
        Kind::Table => Potential::Tables(Vec::new()),
    })
}

pub fn read(
    reader: &Reader,
    units: Units,
    drafts: &mut [Draft],
    frame: Option<&Frame>,
    notices: &mut Notices,
) -> Result<Model> {
    let kind = reader.choice("potential", &POTENTIALS)?;
    let mut overrides = read_overrides(reader, units, drafts)?;
    check_relevance(reader, kind, drafts, &overrides, notices)?;
    let needs_scales = matches!(kind, Kind::Lj | Kind::Wca | Kind::Mie);
    let lacks_scales =
        |drafts: &[Draft]| needs_scales && drafts.iter().any(|draft| draft.sigma.is_none() || draft.epsilon.is_none());
    if let Some(frame) = frame {
        // A file does not say its unit of energy, so physical units cannot use its coefficients.
        take_coefficients(
            frame,
            needs_scales && units == Units::Reduced,
            reader.has("cutoff") || kind == Kind::Wca,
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
        refuse!("--units physical needs --sigma, --epsilon and --mass for every species, or --substance");
    }

    let (cutoff, common_reach, truncation) = read_cutoff(reader, kind, &overrides)?;
    let (common_table, common_keyword) = (reader.file("table")?, reader.text("table_keyword")?);
    let species = |draft: &Draft| Species {
        name: draft.name.clone(),
        count: draft.count.unwrap_or(0),
        mass: draft.mass.unwrap_or(1.0),
        friction: 0.0,
    };
    let unit_pair = Pair { sigma: 1.0, epsilon: 1.0, cutoff: 0.0, table: 0 };
    let potential = read_potential(reader, kind)?;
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
            let table = Table::new(&lammps_table::read(
                Lines::open(path)?,
                entry.keyword.as_deref().or(common_keyword.as_deref()),
            )?);
            (pair.table, end) = (tables.len(), Some((table.inner, table.outer)));
            tables.push(table);
        } else if kind != Kind::Free {
            // Lorentz and Berthelot's rules.
            pair.sigma = entry.sigma.unwrap_or(0.5 * (sigmas[0] + sigmas[1]));
            pair.epsilon = entry.epsilon.unwrap_or(
                (epsilons[0] * epsilons[1]).sqrt() * if kind == Kind::Soft { weights[0] * weights[1] } else { 1.0 },
            );
        }
        pair.cutoff = match (cutoff, entry.reach.or(common_reach), end) {
            (Cutoff::Faces, ..) => 1e9 * pair.sigma,
            (Cutoff::LiPeng, ..) => 2.5 * pair.sigma,
            (Cutoff::HalfBox, ..) => 0.0,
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
        if cutoff == Cutoff::Fixed && pair.cutoff > limits::CUTOFF * pair.sigma {
            refuse!("--cutoff {} is past the limit of {}σ", pair.cutoff, limits::CUTOFF);
        }
        if cutoff == Cutoff::Fixed && end.is_none() && pair.cutoff < pair.sigma {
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
    let scales = model.scales();
    let friction = values::significant(
        units.outward(Dimension::Rate, FRICTION * (scales.energy / scales.mass).sqrt() / scales.length),
        2,
    );
    if !reader.has("friction") {
        reader.record("friction", friction);
    }
    for (species, draft) in model.species.iter_mut().zip(drafts) {
        species.friction = draft.friction.unwrap_or(units.inward(Dimension::Rate, friction));
    }
    Ok(model)
}
