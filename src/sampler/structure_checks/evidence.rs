//! What the checks look at.

use crate::batch::Replica;
use crate::model::Phase;
use crate::plan::State;
use crate::sampler::averages::Averages;
use crate::theory::corresponding_states::Isotherm;

pub struct StructureChecks<'a> {
    pub averages: &'a Averages<'a>,
    pub state: &'a State,
    pub isotherm: &'a Isotherm,
    /// Those that are not lost, or the first of them.
    pub replicas: &'a [&'a Replica],
    pub phase: Phase,
}
