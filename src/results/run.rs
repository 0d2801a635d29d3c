//! The result of a whole run.

use super::state::StateResult;
use crate::model::Units;
use crate::notice::Warning;
use crate::task::Header;
use serde::Serialize;

/// What a run found.
#[derive(Clone, Debug, Serialize)]
pub struct RunResult {
    #[serde(flatten)]
    pub(crate) header: Header,
    pub(crate) states: Vec<StateResult>,
    #[serde(skip)]
    pub(crate) units: Units,
    /// The species whose mole fraction a composition is.
    #[serde(skip)]
    pub(crate) second_species: String,
    /// Why the result is not usable, if it is not.
    #[serde(skip)]
    pub(crate) failure: Option<String>,
    /// Johnson's pressure against density, for each temperature in its range.
    #[serde(skip)]
    pub(crate) isotherms: Vec<(f64, Vec<[f64; 2]>)>,
}

impl RunResult {
    /// The state points, temperature outermost and composition innermost.
    pub fn states(&self) -> &[StateResult] {
        &self.states
    }

    /// Reasons to doubt the result. A healthy run has none.
    pub fn warnings(&self) -> &[Warning] {
        &self.header.warnings
    }

    /// What was done that need cause no doubt.
    pub fn notes(&self) -> &[String] {
        &self.header.notes
    }

    /// The seed, given or drawn.
    pub fn seed(&self) -> u64 {
        self.header.seed
    }

    /// Whether the run was cancelled before its end.
    pub fn is_partial(&self) -> bool {
        self.header.partial
    }

    /// The document that `isobar run --json` prints.
    pub fn to_json(&self) -> String {
        crate::figures::json(self)
    }
}
