//! What is simulated. The part that the back ends need is in `isobar-core`, and this adds the ways to describe a
//! model and to reason about it: formulas, tables of rows, lattices, a state's scales, and units.

pub mod eam;
pub mod formula;
pub mod identities;
mod lattice;
pub mod neighbours;
mod phase;
mod profile;
mod scales;
pub mod structure;
pub mod tabulation;
mod units;

pub use isobar_core::model::*;
pub use lattice::Lattice;
pub use phase::Phase;
pub use profile::{PairProfile, Profile};
pub use scales::Scales;
pub use units::{Dimension, ELECTRONVOLT, Units};

/// A model of tables with each replaced by another function of r, so that a pair pass reports the plain sum of that.
pub fn with_tables(model: &Model, replace: impl Fn(&potential::Spline) -> potential::Spline) -> Option<Model> {
    let potential::Potential::Tables(tables) = &model.potential else { return None };
    Some(Model {
        potential: potential::Potential::Tables(tables.iter().map(replace).collect()),
        truncation: Truncation::Cut,
        pairs: model.pairs.iter().map(|&pair| Pair { offset: 0.0, ..pair }).collect(),
        ..model.clone()
    })
}

/// Whether its energy is a function of the distances within a cutoff, so that the host can sum it over neighbours.
pub fn is_radial(model: &Model) -> bool {
    model.weights().is_some() && ![CutoffRule::Faces, CutoffRule::LiPeng].contains(&model.cutoff)
}
