//! From settings to a checked plan in internal units, with every input file read.

pub mod composition;
mod configuration;
pub mod crystal;
mod cutoff;
mod eam;
mod effort;
mod formula;
mod input;
mod interactions;
mod machine;
mod output;
mod overrides;
mod setup;
mod shard;
mod species;
mod stored_model;
mod tables;

pub use effort::{DEFAULT_TARGET, Effort};
pub use input::{Input, required};
pub use interactions::{Described, read_model};
pub use output::{Output, Recording};
pub use setup::{KeptPhase, Setup, Start, State, read_temperatures, zero_if_absent};
pub use shard::Shard;
