//! What runs and studies both say of themselves, in words.

use crate::figures::number;
use crate::model::Species;
use crate::plan::Setup;
use crate::task::Header;
use std::path::Path;

/// Stands in for tables that would be empty.
pub const NOTHING_SAMPLED: &str = "The work ended before anything was sampled.";

/// A setting as text, or nothing.
pub fn setting(header: &Header, key: &str) -> String {
    header
        .settings
        .get(key)
        .map_or(String::new(), |value| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
}

/// The species whose mole fraction a composition is.
pub fn second_species(setup: &Setup) -> &str {
    setup.inserted_model().species.get(1).map_or("", |species| &species.name)
}

/// The potential with its parameters, the species, the cutoff and the number of particles.
pub fn system(header: &Header, setup: &Setup) -> String {
    let value =
        |key: &str| setting(header, key).replace(['[', ']', '{', '}', '"'], "").replace(':', " = ").replace(',', ", ");
    let named = |key: &str| Some(value(key)).filter(|value| !value.is_empty()).map(|value| format!("{key} {value}"));
    let file = |key: &str| Path::new(&setting(header, key)).file_name().map(|name| name.display().to_string());
    let own = file("eam")
        .or_else(|| file("table"))
        .or(Some(setting(header, "formula")).filter(|formula| !formula.is_empty()));
    let (species, has_counts) = (&setup.inserted_model().species, !header.settings.contains_key("composition"));
    let of_species = |one: &Species| if has_counts { format!("{} {}", one.count, one.name) } else { one.name.clone() };
    let parts = [
        Some([setting(header, "potential")].into_iter().chain(own).collect::<Vec<_>>().join(" ")),
        named("exponents"),
        Some(value("parameters")).filter(|parameters| !parameters.is_empty()),
        (species.len() > 1)
            .then(|| species.iter().map(of_species).collect::<Vec<_>>().join(" + "))
            .or_else(|| named("element")),
        named("substance"),
        named("sigma"),
        named("epsilon"),
        named("cutoff"),
        named("truncation"),
        named("particles").map(|count| count.replace("particles", "N =")),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

/// The seed, the device and the speed.
pub fn provenance(header: &Header) -> String {
    let (device, timing) = (header.device.as_ref().map_or("", |device| &device.name), &header.timing);
    format!(
        "seed {}; {} s on {device}; {} replica-steps/s",
        setting(header, "seed"),
        number(timing.seconds, 2),
        number(timing.replica_steps_per_second, 3)
    )
}
