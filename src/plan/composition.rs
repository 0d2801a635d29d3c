//! The composition of two species, as an axis of a grid.

use super::input::Input;
use crate::error::{Result, refuse};
use crate::settings::{Species, Values};
use crate::stats::significant;
use serde_json::{Map, Value};

const DEFAULT_PARTICLES: u64 = 256;
/// Each has a sampler and a model of its own.
const MOST_COMPOSITIONS: usize = 101;

/// The count of the second species at each composition, once `particles` is known. It is empty if none is given.
pub fn counts(values: &Values) -> Vec<usize> {
    let fractions = values.composition.iter().flat_map(|axis| &axis.values);
    fractions.map(|fraction| (fraction * values.particles.unwrap_or(0) as f64).round() as usize).collect()
}

/// Checks the settings, and gives each species half of the particles, so that the model is read with both.
pub fn prepare(input: &mut Input) -> Result<()> {
    let Some(fractions) = input.values.composition.as_ref().map(|axis| axis.values.clone()) else { return Ok(()) };
    input.forbid(
        &["from", "bulk", "shard", "trajectory_every", "record_every"],
        "does not go with `composition`, which makes several systems of its own; run one composition, with the species' counts",
    )?;
    input.can_shard = false;
    if let (Some([first, second]), []) = (input.values.element.as_deref(), &input.species[..]) {
        input.species = vec![Species::new(first), Species::new(second)];
    }
    if input.species.len() != 2 {
        refuse!(
            "`composition` needs two [[species]] in a run file, or two names for `element`, and there are {}",
            input.species.len()
        );
    } else if fractions.len() > MOST_COMPOSITIONS {
        refuse!("`composition` takes at most {MOST_COMPOSITIONS} values");
    }
    let of_species = input.species.iter().map(|species| species.count).sum::<Option<u64>>();
    let total = *input.values.particles.get_or_insert(of_species.unwrap_or(DEFAULT_PARTICLES));
    if total < 2 {
        refuse!("`composition` needs two `particles` or more");
    }
    (input.species[0].count, input.species[1].count) = (Some(total - total / 2), Some(total / 2));
    Ok(())
}

/// Once the model is read: says where whole particles cannot make a composition.
pub fn note_rounding(input: &mut Input) {
    let (total, counts) = (input.values.particles.unwrap_or(1) as f64, counts(&input.values));
    let made = counts
        .iter()
        .map(|&count| count as f64 / total)
        .zip(input.values.composition.iter().flat_map(|axis| &axis.values));
    if let Some((made, asked)) = made.into_iter().find(|(made, asked)| (made - *asked).abs() > 1e-9) {
        let (made, asked) = (significant(made, 5), significant(*asked, 5));
        input.notices.note(format!("each `composition` is rounded to whole particles, as {asked} is to {made}"));
    }
}

/// Takes those halves out of the settings that are recorded.
pub fn forget_counts(settings: &mut Map<String, Value>) {
    let tables = settings.get_mut("species").and_then(Value::as_array_mut).into_iter().flatten();
    tables.filter_map(Value::as_object_mut).for_each(|table| drop(table.shift_remove("count")));
}
