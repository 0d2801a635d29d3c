//! What runs and studies both say of themselves, in words.

use crate::figures::number;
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

/// The potential, its cutoff and the number of particles.
pub fn system(header: &Header) -> String {
    let named = |key: &str| {
        Some(setting(header, key))
            .filter(|value| !value.is_empty())
            .map(|value| format!(", {key} {value}"))
            .unwrap_or_default()
    };
    format!(
        "{}{}{}{}{}{}{}",
        setting(header, "potential"),
        Path::new(&setting(header, "eam")).file_name().map_or(String::new(), |name| format!(" {}", name.display())),
        named("formula").replacen(", formula", "", 1),
        named("substance"),
        named("cutoff"),
        named("truncation"),
        named("particles").replacen("particles", "N =", 1)
    )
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
