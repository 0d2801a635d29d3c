//! The force field. From the top down:
//!
//! - `force_field` is what the stages call. It decides which passes to make, and what follows without one.
//! - `passes` makes one. It finds each pair of species' `PairCutoff`, has the pairs swept, and turns the sums into
//!   energies and virials. `all_pairs`, `shared_list` or `clusters` keeps the neighbour list, and shares it out to the threads.
//! - `pass` sweeps one list. For each pair of species, `kernels` picks the `kernel` that takes its block.
//! - `eam` has the kernels of the embedded-atom method, which takes two sweeps of the same lists for one pass.

mod all_pairs;
mod cavities;
mod clusters;
mod compressed;
mod cutoff;
mod distances;
mod eam;
mod fit;
mod fitted;
mod force_field;
mod function;
mod insertion;
mod kernel;
mod kernels;
mod list;
mod parts;
mod pass;
mod passes;
mod polynomials;
mod prune;
mod search;
mod shared_list;
mod shell;
mod sort;
mod sweep;
mod table;
mod workspace;

pub use force_field::{PairForces, Wanted};
pub use insertion::Inserter;
pub use workspace::Workspace;
