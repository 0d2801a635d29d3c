//! The model: the potential, its cutoff, and the parameters of every pair of species.

use super::configuration::{self, GivenFrame};
use super::input::{Input, required};
use super::overrides::{Override, read_overrides, take_coefficients};
use super::species::{self, Draft};
use super::{crystal, cutoff, eam, formula, stored_model, tables};
use crate::error::{Result, refuse};
use crate::formats::Frame;
use crate::limits;
use crate::model::potential::{self, Mie};
use crate::model::{BoxShape, Configuration, CutoffRule, Model, Pair, Profile, Truncation, Units};
use crate::notice::Notices;
use crate::settings::{Cutoff, Fields, Potential};
use crate::stats::significant;

/// Refuses or reports the settings that this potential has no use for.
fn check_relevance(
    input: &mut Input,
    potential: Potential,
    drafts: &[Draft],
    overrides: &[Override],
    uses: &dyn Fn(&str) -> bool,
) -> Result<()> {
    let given = |name: &str| input.values.has(name) || input.pairs.iter().any(|pair| pair.has(name));
    if potential != Potential::Mie {
        input.forbid(&["exponents"], "belongs to `potential` mie")?;
    }
    if potential != Potential::Table && (given("table") || given("table_keyword") || given("table_units")) {
        refuse!("`table`, `table_keyword` and `table_units` belong to `potential` table");
    }
    if potential != Potential::Eam {
        input.forbid(
            &["eam", "element"],
            "belongs to `potential` eam; give a file with `eam`, and no other `potential`",
        )?;
    }
    if potential != Potential::Formula && (given("formula") || given("parameters")) {
        refuse!("`formula` and `parameters` belong to `potential` formula; leave out `potential`");
    }
    if potential == Potential::Wca && given("cutoff") {
        refuse!("`cutoff` cannot be set for wca, which ends at 2^(1/6) σ; use `potential` lj");
    }
    let uncut = matches!(potential, Potential::Soft | Potential::Free);
    let own = |name: &str| given(name) || input.species.iter().any(|species| species.has(name));
    let idle = [
        ("cutoff", uncut && given("cutoff")),
        ("truncation", uncut && given("truncation")),
        ("weight", potential != Potential::Soft && drafts.iter().any(|draft| draft.weight.is_some())),
        ("sigma", own("sigma") && !uses("sigma")),
        ("epsilon", own("epsilon") && !uses("epsilon")),
    ];
    idle.into_iter().filter(|(_, idle)| *idle).for_each(|(name, _)| input.ignore(name, "on this potential"));
    let parameters = overrides.iter().flat_map(|own| &own.parameters).chain(input.values.parameters.iter().flatten());
    for (name, _) in parameters.filter(|(name, _)| !uses(name)) {
        input.notices.warn("unused-setting", format!("no formula uses the parameter {name:?}; leave it out"));
    }
    Ok(())
}

fn needs_scales(potential: Potential) -> bool {
    matches!(potential, Potential::LennardJones | Potential::Wca | Potential::Mie)
}

fn lacks_scales(potential: Potential, drafts: &[Draft]) -> bool {
    needs_scales(potential) && drafts.iter().any(|draft| draft.sigma.is_none() || draft.epsilon.is_none())
}

/// Takes what a configuration file says of the interactions, and reports what it cannot.
fn heed_file(
    input: &mut Input,
    units: Units,
    potential: Potential,
    frame: &Frame,
    drafts: &mut [Draft],
    overrides: &mut [Override],
) -> Result<()> {
    let energy_unit = match units {
        Units::Reduced => Some(1.0),
        _ => frame.lammps_units.as_ref().and_then(|style| style.energy_in(units)),
    };
    let (energy_unit, has_cutoff) =
        (energy_unit.filter(|_| needs_scales(potential)), input.values.cutoff.is_some() || potential == Potential::Wca);
    take_coefficients(frame, units, energy_unit, has_cutoff, drafts, overrides, &mut input.notices)?;
    let described = !(frame.coefficients.is_empty() && input.species.is_empty() && input.pairs.is_empty());
    match &frame.foreign_style {
        Some(style) if lacks_scales(potential, drafts) => {
            refuse!(
                "the file's pair coefficients are for the style {style:?}, which cannot be read; give `sigma` and `epsilon`"
            )
        }
        Some(style) => input.notices.warn(
            "overridden",
            format!("the file's pair coefficients for the style {style:?} are overridden by the settings"),
        ),
        None if drafts.len() > 1 && !matches!(potential, Potential::Free | Potential::Eam) && !described => {
            input.notices.warn(
                "species-alike",
                format!(
                    "the file's {} species all interact alike; describe them with [[species]] in a run file",
                    drafts.len()
                ),
            )
        }
        None => {}
    }
    Ok(())
}

/// Physical units have no defaults of 1.
fn require_physical_scales(
    potential: Potential,
    drafts: &[Draft],
    frame: Option<&Frame>,
    uses: &dyn Fn(&str) -> bool,
) -> Result<()> {
    let lacks = |name: &str, value: Option<f64>| potential == Potential::Formula && value.is_none() && uses(name);
    let incomplete =
        |draft: &Draft| draft.mass.is_none() || lacks("sigma", draft.sigma) || lacks("epsilon", draft.epsilon);
    if lacks_scales(potential, drafts) || drafts.iter().any(incomplete) {
        let untagged = frame.is_some_and(|frame| !frame.coefficients.is_empty() && frame.lammps_units.is_none());
        let cure = if untagged {
            "; or end the data file's first line with \"units = real\" or \"units = metal\""
        } else {
            ""
        };
        refuse!(
            "`units` physical or metal needs `mass` for every species, with any `sigma` and `epsilon` that the potential has; or `substance`{cure}"
        );
    }
    Ok(())
}

/// A pair of a built-in potential or a formula: its own σ and ε, or else those of Lorentz and Berthelot's rules.
fn mixed_pair(
    potential: Potential,
    [a, b]: [&Draft; 2],
    own: &Override,
    rule: CutoffRule,
    cutoff: Option<Cutoff>,
    names: &str,
) -> Result<Pair> {
    let both = |of: fn(&Draft) -> Option<f64>| [a, b].map(|draft| of(draft).unwrap_or(1.0));
    let (sigmas, epsilons, weights) = (both(|d| d.sigma), both(|d| d.epsilon), both(|d| d.weight));
    let weight = if potential == Potential::Soft { weights[0] * weights[1] } else { 1.0 };
    let (sigma, epsilon) = match potential {
        Potential::Free => (1.0, 1.0),
        _ => (
            own.sigma.unwrap_or(0.5 * (sigmas[0] + sigmas[1])),
            own.epsilon.unwrap_or((epsilons[0] * epsilons[1]).sqrt() * weight),
        ),
    };
    let cutoff = match (rule, cutoff) {
        (CutoffRule::Faces, _) => 1e9 * sigma,
        (CutoffRule::LiPeng, _) => 2.5 * sigma,
        (CutoffRule::HalfBox, _) => 0.0,
        (_, Some(Cutoff::Length(length))) => length,
        (_, Some(Cutoff::Sigmas(sigmas))) => sigmas * sigma,
        _ => refuse!("`cutoff` is needed, as a length, for the pair {names}"),
    };
    // A formula need not have σ for its size.
    let sized = rule == CutoffRule::Fixed && potential != Potential::Formula;
    if sized && cutoff > limits::CUTOFF * sigma {
        refuse!("`cutoff` {cutoff} is past the limit of {}σ", limits::CUTOFF);
    }
    if sized && cutoff < sigma && epsilon > 0.0 {
        refuse!(
            "`cutoff` {cutoff} lies inside the core, where σ = {sigma}; it is a length, so write {cutoff}sigma for a multiple of σ"
        );
    }
    Ok(Pair::new(sigma, epsilon, cutoff))
}

fn build(
    input: &mut Input,
    units: Units,
    potential: Potential,
    drafts: &[Draft],
    overrides: &[Override],
    frame: Option<&Frame>,
) -> Result<Model> {
    let some_have_own = overrides.iter().any(|own| own.cutoff.is_some());
    let (rule, common_cutoff, truncation) = cutoff::read(&mut input.values, potential, some_have_own)?;
    let (count, mut tables) = (drafts.len(), Vec::new());
    let mut pairs = vec![Pair::new(1.0, 1.0, 0.0); count * count];
    for (a, b) in (0..count).flat_map(|a| (a..count).map(move |b| (a, b))) {
        let (own, names) = (&overrides[a * count + b], format!("{:?}, {:?}", drafts[a].name, drafts[b].name));
        let cutoff = own.cutoff.or(common_cutoff);
        let mut pair = if potential == Potential::Table {
            let Some(table) = own.table.clone().or_else(|| input.values.table.clone()) else {
                refuse!("`potential` table needs `table`, or a table for the pair {names}")
            };
            let keyword = own.keyword.clone().or_else(|| input.values.table_keyword.clone());
            let beside = frame.and_then(|frame| frame.lammps_units.as_ref());
            let (table, pair) = tables::read(input, units, &table, keyword.as_deref(), cutoff, beside, &names)?;
            tables.push(table);
            Pair { table: tables.len() - 1, ..pair }
        } else {
            mixed_pair(potential, [&drafts[a], &drafts[b]], own, rule, cutoff, &names)?
        };
        if potential == Potential::Formula {
            let (table, tabulated) = formula::tabulate(input, units, own, pair, truncation, &names)?;
            tables.push(table);
            pair = Pair { table: tables.len() - 1, ..tabulated };
        }
        (pairs[a * count + b], pairs[b * count + a]) = (pair, pair);
    }
    if pairs.iter().all(|pair| pair.epsilon == 0.0) {
        refuse!("every pair has epsilon = 0; use `potential` free");
    }
    if potential == Potential::Formula && tables.iter().all(potential::Spline::is_flat) {
        refuse!("`formula` exerts no force at any distance; for an ideal gas use `potential` free");
    }
    let potential = match potential {
        Potential::LennardJones | Potential::Wca => potential::Potential::LennardJones,
        Potential::Soft => potential::Potential::Soft,
        Potential::Free => potential::Potential::Free,
        Potential::Table | Potential::Formula => potential::Potential::Tables(tables),
        Potential::Eam => unreachable!("it is no pair potential"),
        Potential::Mie => {
            let [repulsive, attractive] = required(input.values.exponents, "exponents", " for mie, such as 12,6")?;
            potential::Potential::Mie(Mie::new(repulsive, attractive))
        }
    };
    Ok(Model {
        potential,
        cutoff: rule,
        truncation,
        species: drafts.iter().map(Draft::species).collect(),
        pairs,
        shape: BoxShape::CUBE,
    })
}

/// A formula or a table in nanometres, read as ångströms, would make an ideal gas.
fn check_range(model: &Model, units: Units, notices: &mut Notices) {
    /// In Å and kJ/mol. Even two helium atoms repel by more, further out.
    const LEAST_RANGE: f64 = 1.5;
    const FELT: f64 = 0.1;
    if matches!(model.potential, potential::Potential::Tables(_)) {
        let range = Profile::new(model).largest(|pair| pair.range(FELT / units.kilojoules()));
        if 0.0 < range && range < LEAST_RANGE {
            let seen = format!("the potential reaches only {} Å, which is less than any atom", significant(range, 2));
            notices.warn("units", format!("{seen}; its lengths are read in Å, so name others, as in 0.34nm"));
        }
    }
}

/// The model that `build` gives, with other defaults where the usual ones would not serve it.
fn of_pairs(input: &mut Input, units: Units, build: &dyn Fn(&mut Input) -> Result<Model>) -> Result<Model> {
    let [has_cutoff, has_truncation] = ["cutoff", "truncation"].map(|name| input.values.has(name));
    let mut model = build(input)?;
    if !has_cutoff && cutoff::give_way(input, &model) {
        model = build(input)?;
    }
    cutoff::heed_constant(input, &mut model, has_truncation);
    if units.are_physical() {
        check_range(&model, units, &mut input.notices);
    }
    Ok(model)
}

/// What the settings say of the system itself.
pub struct Described {
    pub model: Model,
    /// The same with the species that have no particles, if there are any.
    pub with_solutes: Option<Model>,
    pub units: Units,
    pub configuration: Option<Configuration>,
    /// See [`Frame::axes`].
    pub axes: Option<[[f64; 3]; 3]>,
    pub has_velocities: bool,
    /// The model as a run file's text, for the configuration files that a run writes.
    pub stored: String,
}

pub fn read_model(input: &mut Input) -> Result<Described> {
    let mut read = configuration::read(input)?;
    if let Some((name, frame)) = read.as_mut().filter(|(_, frame)| !frame.stored_model.is_empty()) {
        stored_model::inherit(input, name, frame)?;
    }
    let by_formula = input.values.formula.is_some() || input.pairs.iter().any(|pair| pair.formula.is_some());
    let implied = input.values.eam.as_ref().map(|_| Potential::Eam).or(by_formula.then_some(Potential::Formula));
    let by_table = input.values.table.is_some() || input.pairs.iter().any(|pair| pair.table.is_some());
    let implied = implied.or(by_table.then_some(Potential::Table));
    let potential = *input.values.potential.get_or_insert(implied.unwrap_or(Potential::LennardJones));
    let units = species::units(input)?;
    let file = (potential == Potential::Eam).then(|| eam::read(input)).transpose()?;
    let masses = read.as_mut().filter(|_| file.is_some()).map(|(_, frame)| eam::take_masses(frame)).unwrap_or_default();
    let given = read.map(|(name, frame)| GivenFrame::new(input, units, name, frame)).transpose()?;
    let frame = given.as_ref().map(|given| &given.frame);
    let mut drafts = species::read(input, units, frame)?;
    let mut overrides = read_overrides(&input.pairs, units, &drafts)?;
    let formulas = if potential == Potential::Formula { formula::all(input, &drafts, &overrides)? } else { Vec::new() };
    let mut cutoffs = overrides.iter().map(|own| own.cutoff).chain([input.values.cutoff]);
    let in_sigmas = cutoffs.any(|cutoff| matches!(cutoff, Some(Cutoff::Sigmas(_))));
    if in_sigmas && formulas.iter().any(|formula| formula.defines("sigma")) {
        refuse!("the formula defines a sigma of its own, so give `cutoff` as a length");
    }
    let uses = |name: &str| match potential {
        Potential::Formula => formulas.iter().any(|formula| formula.uses(name)) || (name == "sigma" && in_sigmas),
        _ => !matches!(potential, Potential::Free | Potential::Table | Potential::Eam),
    };
    check_relevance(input, potential, &drafts, &overrides, &uses)?;
    for draft in &mut drafts {
        (draft.sigma, draft.epsilon) =
            (draft.sigma.filter(|_| uses("sigma")), draft.epsilon.filter(|_| uses("epsilon")));
    }
    frame.into_iter().try_for_each(|frame| heed_file(input, units, potential, frame, &mut drafts, &mut overrides))?;
    let (shape, has_cutoff) = (given.as_ref().map_or(BoxShape::CUBE, GivenFrame::shape), input.values.has("cutoff"));
    let model = match &file {
        Some(file) => Model { shape, ..eam::build(input, file, &mut drafts, &masses)? },
        None => {
            if units.are_physical() {
                require_physical_scales(potential, &drafts, frame, &uses)?;
            }
            of_pairs(input, units, &|input| {
                Ok(Model { shape, ..build(input, units, potential, &drafts, &overrides, frame)? })
            })?
        }
    };
    let configuration =
        given.as_ref().map(|given| given.configuration(&model, &drafts, units, &mut input.notices)).transpose()?;
    let has_default_tail = !has_cutoff && model.cutoff == CutoffRule::HalfBox && model.truncation == Truncation::Tail;
    if input.sums_lattices && has_default_tail && crystal::is_start(&input.values, &model, configuration.as_ref()) {
        input.values.cutoff = Some(Cutoff::Lattice);
    }
    let (has_velocities, stored) =
        (frame.is_some_and(|frame| frame.has_velocities), stored_model::write(input, units, &drafts, &overrides));
    let (axes, present) = (frame.and_then(|frame| frame.axes), model.without_absent_species());
    if axes.is_some() {
        input.notices.note(
            "the cell is turned so that its edges lie along x, y and z, as they do in all frames that are written",
        );
    }
    let with_solutes = (present != model).then_some(model);
    Ok(Described { model: present, with_solutes, units, configuration, axes, has_velocities, stored })
}
