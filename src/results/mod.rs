//! What a run gives its user: plain data, in the user's units. The sampler fills in each state, and the methods above it add
//! what takes several states or sizes.

mod observable;
mod parts;
mod run;
mod state;

pub use observable::Observable;
pub use parts::{
    Bulk, ChemicalPotential, ElasticConstants, FreeEnergy, Loss, RdfCurve, Reference, SeriesPoint, SizeResult,
    StepCheck,
};
pub use run::RunResult;
pub use state::StateResult;
