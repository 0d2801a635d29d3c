//! What is known without sampling.

pub mod bisection;
pub mod corresponding_states;
pub mod einstein;
pub mod free_gas;
mod guess;
mod hard_spheres;
pub mod johnson;
pub mod lattice_sum;
pub mod melting;
pub mod static_lattice;
pub mod uhlenbeck_ford;
pub mod virial;

pub use guess::{Guess, least_volume, pair_virial};
