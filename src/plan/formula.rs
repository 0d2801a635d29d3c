//! One pair's formula, with its parameters, as a table.

use super::input::Input;
use super::overrides::Override;
use super::species::Draft;
use crate::error::{Error, Result, refuse};
use crate::model::formula::Formula;
use crate::model::tabulation::{Tabulated, function_offset, tabulate_function, tail_integral};
use crate::model::{Dimension, Pair, Truncation, Units, potential};

/// The formula of a pair with this σ and ε. `names` are the pair's, for messages.
fn parse(input: &Input, own: &Override, [sigma, epsilon]: [f64; 2], names: &str) -> Result<(String, Formula)> {
    let (label, text) = match (&own.formula, &input.values.formula) {
        (Some(text), _) => (format!("the formula of the pair {names}"), text),
        (None, Some(text)) => ("`formula`".to_owned(), text),
        (None, None) => refuse!("`potential` formula needs `formula`, or a formula for the pair {names}"),
    };
    let mut constants = vec![("sigma", sigma), ("epsilon", epsilon)];
    for (name, value) in own.parameters.iter().chain(input.values.parameters.iter().flatten()) {
        if constants.iter().all(|(known, _)| known != name) {
            constants.push((name, *value));
        }
    }
    match Formula::parse(text, &constants) {
        Ok(formula) => Ok((label, formula)),
        Err(mistake) => refuse!("{label} cannot be read: {mistake}"),
    }
}

/// Every pair's formula, to ask which names they use.
pub fn all(input: &Input, drafts: &[Draft], overrides: &[Override]) -> Result<Vec<Formula>> {
    let pairs = (0..drafts.len()).flat_map(|a| (a..drafts.len()).map(move |b| (a, b)));
    let of_pair = |(a, b): (usize, usize)| {
        let names = format!("{:?}, {:?}", drafts[a].name, drafts[b].name);
        parse(input, &overrides[a * drafts.len() + b], [1.0; 2], &names).map(|(_, formula)| formula)
    };
    pairs.map(of_pair).collect()
}

/// Turns `pair`, which has the formula's own σ, ε and cutoff, into that of its table.
pub fn tabulate(
    input: &mut Input,
    units: Units,
    own: &Override,
    pair: Pair,
    truncation: Truncation,
    names: &str,
) -> Result<(potential::Spline, Pair)> {
    let (label, formula) = parse(input, own, [pair.sigma, pair.epsilon], names)?;
    if formula.uses("log") {
        input.notices.note("in a formula, log is the natural logarithm; log10 is the decimal one");
    }
    if units.are_physical() && !formula.uses("epsilon") {
        input
            .notices
            .note(format!("a formula's r is in Å, and its value is taken as {}", units.name(Dimension::Energy)));
    }
    if formula.uses("sigma") && pair.cutoff < pair.sigma {
        let (cutoff, sigma) = (pair.cutoff, pair.sigma);
        input.notices.warn(
            "units",
            format!(
                "`cutoff` {cutoff} is a length, and less than σ = {sigma}; write {cutoff}sigma for a multiple of σ"
            ),
        );
    }
    // A potential that has a tail tends to zero, however flat it is at the cutoff.
    let offset = if truncation == Truncation::Tail {
        0.0
    } else {
        function_offset(&|r| formula.energy_and_force(r), pair.cutoff)
    };
    let function = |r: f64| {
        let [energy, force] = formula.energy_and_force(r);
        [energy - offset, force]
    };
    let Tabulated { table, length, notes, .. } = tabulate_function(&function, pair.cutoff)
        .map_err(|why| Error::Input(format!("{label} cannot be used: {why}")))?;
    notes.into_iter().for_each(|note| input.notices.note(format!("{label}: {note}")));
    let tail_integral = match truncation {
        Truncation::Tail => tail_integral(&function, pair.cutoff).map_err(|why| {
            Error::Input(format!("`truncation` tail is not possible for {label}: {why}; use `truncation` shift"))
        })?,
        _ => 0.0,
    };
    let cutoff = pair.cutoff.min(table.outer * length);
    Ok((table, Pair { tail_integral, offset, ..Pair::new(length, 1.0, cutoff) }))
}
