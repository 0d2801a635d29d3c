//! What is known without sampling.

pub mod free_gas;
mod guess;
pub mod johnson;

pub use guess::{guess_pressure, guess_volume, least_volume};
