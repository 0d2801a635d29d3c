//! The embedded-atom method. One sweep sums each atom's density, `embedding` finds F and F′ of that, and a second sweep
//! finds the forces. `kernel` takes both sweeps, with the `functions` of a pair of species.

mod embedding;
mod functions;
mod kernel;

pub use embedding::{Atoms, Embedding};
pub use functions::Bond;
