//! The names of the phases.

use serde::{Deserialize, Serialize};

/// What a state's replicas were at the end of the run. It need not be the stable phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Phase {
    /// Dilute, or below the critical point and well below the critical density.
    Gas,
    /// Below the critical point, and well above the critical density.
    Liquid,
    /// Where those two cannot be told apart.
    Fluid,
    /// A face-centred cubic crystal.
    Fcc,
    /// A body-centred cubic one.
    Bcc,
    /// A hexagonal close-packed one.
    Hcp,
    /// Any other crystal.
    Crystal,
    /// No crystal, but its particles do not pass their neighbours.
    Glass,
    /// The replicas differ.
    Mixed,
}

impl Phase {
    /// Its name in the JSON and the CSV files, such as `liquid`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gas => "gas",
            Self::Liquid => "liquid",
            Self::Fluid => "fluid",
            Self::Fcc => "fcc",
            Self::Bcc => "bcc",
            Self::Hcp => "hcp",
            Self::Crystal => "crystal",
            Self::Glass => "glass",
            Self::Mixed => "mixed",
        }
    }

    /// Whether it is a crystal of any lattice.
    pub fn is_crystal(self) -> bool {
        matches!(self, Self::Fcc | Self::Bcc | Self::Hcp | Self::Crystal)
    }

    /// Whether it is a gas, a liquid or between those.
    pub fn is_fluid(self) -> bool {
        matches!(self, Self::Gas | Self::Liquid | Self::Fluid)
    }

    /// Whether a short way from this to the other may cross no phase boundary.
    pub(crate) fn continues_to(self, other: Self) -> bool {
        match (self, other) {
            (Self::Fluid, phase) | (phase, Self::Fluid) => phase.is_fluid(),
            _ => self == other && (self.is_fluid() || self.is_crystal()),
        }
    }
}
