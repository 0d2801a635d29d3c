//! The parts of a state's result that are more than a number.

use super::observable::Observable;
use crate::figures::Named;
use crate::stats::{Bin, Estimate};
use serde::Serialize;

/// A replica that was left out of the estimates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Loss {
    /// Its number, from 0.
    pub replica: usize,
    /// The step at which it was lost, equilibration included.
    pub step: u64,
    /// Why, in words.
    pub cause: &'static str,
}

/// The repeat at half the step that [`Settings::check_dt`](crate::Settings::check_dt) asks for.
#[derive(Clone, Debug, Serialize)]
pub struct StepCheck {
    pub(crate) dt: f64,
    pub(crate) order: i32,
    pub(crate) observables: Named<Option<Estimate>>,
    pub(crate) bias: Named<Option<Estimate>>,
    pub(crate) extrapolated: Named<Option<Estimate>>,
}

impl StepCheck {
    /// The estimate at half the step.
    pub fn at_half_step(&self, observable: Observable) -> Option<Estimate> {
        *self.observables.get(observable.name())?
    }

    /// The bias of the run's own estimate, at the full step.
    pub fn bias(&self, observable: Observable) -> Option<Estimate> {
        *self.bias.get(observable.name())?
    }

    /// Richardson's extrapolation to Δt = 0.
    pub fn extrapolated(&self, observable: Observable) -> Option<Estimate> {
        *self.extrapolated.get(observable.name())?
    }
}

/// g(r) for one pair of species.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RdfCurve {
    /// Their names.
    pub species: [String; 2],
    /// Each bin's `density` is g.
    pub bins: Vec<Bin>,
}

/// Means over the replicas and a short stretch of time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SeriesPoint {
    /// Since the start of the equilibration.
    pub time: f64,
    /// V.
    pub volume: f64,
    /// Per particle.
    pub potential_energy: f64,
}

/// What theory says of the same state.
#[derive(Clone, Debug, Serialize)]
pub struct Reference {
    /// `exact` or `johnson`.
    pub source: &'static str,
    pub values: Named<f64>,
}

/// What one size gave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SizeResult {
    /// N.
    pub particles: usize,
    /// ⟨N/V⟩.
    pub density: Estimate,
    /// Per particle.
    pub potential_energy: Estimate,
    /// Whether it lies on the line in 1/N, and so is in the fit.
    pub fitted: bool,
}

/// The limit N → ∞ that [`Settings::bulk`](crate::Settings::bulk) asks for. The errors include the extrapolation's own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Bulk {
    /// The number density.
    pub density: Estimate,
    /// Per particle.
    pub potential_energy: Estimate,
    /// From small to large.
    pub sizes: Vec<SizeResult>,
}

/// A crystal's isothermal stress–strain coefficients, in the unit of pressure. Under a pressure P they differ from the free energy's
/// second derivatives: c11 and c44 are less by P, and c12 is more by P.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ElasticConstants {
    /// Along the cube's edges, or for hcp in its basal plane.
    pub c11: Estimate,
    /// Across those.
    pub c12: Estimate,
    /// `None` for hcp, whose box would have to change its angles.
    pub c44: Option<Estimate>,
    /// Only for hcp. In a cubic crystal it is c12.
    pub c13: Option<Estimate>,
    /// Only for hcp. In a cubic crystal it is c11.
    pub c33: Option<Estimate>,
    /// −V ∂P/∂V, with the shape free to follow.
    pub bulk_modulus: Estimate,
}

impl ElasticConstants {
    pub(crate) const NAMES: [&str; 6] = ["c11", "c12", "c44", "c13", "c33", "bulk_modulus"];

    pub(crate) fn named(&self) -> [(&'static str, Option<Estimate>); 6] {
        let Self { c11, c12, c44, c13, c33, bulk_modulus } = *self;
        let values = [Some(c11), Some(c12), c44, c13, c33, Some(bulk_modulus)];
        std::array::from_fn(|k| (Self::NAMES[k], values[k]))
    }
}

/// The chemical potential μ of one species.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChemicalPotential {
    /// Its name.
    pub species: String,
    /// ln z = μ/kT, for a thermal wavelength of one unit of length. For a species with no particles it is −∞, and `null` in JSON.
    #[serde(serialize_with = "unless_absent")]
    pub ln_activity: Estimate,
    /// μ less that of the ideal gas at the same temperature and density. It is an energy.
    pub residual: Estimate,
    /// For a species with no particles, its fugacity over its mole fraction as both go to zero. It is a pressure.
    pub henry_constant: Option<Estimate>,
    /// How it was found: by `test-particles`, by a `change-of-species` from a smaller one, or by integration from the `einstein-crystal` or the `uhlenbeck-ford` fluid.
    pub route: &'static str,
    /// After an integration, Helmholtz's A/NkT at the mean volume, for the same wavelength.
    pub helmholtz_energy: Option<Estimate>,
    /// After an integration, ln z for N → ∞. A crystal of a few hundred particles lies about 0.02 below it.
    pub bulk_ln_activity: Option<Estimate>,
}

fn unless_absent<S: serde::Serializer>(ln_activity: &Estimate, serializer: S) -> Result<S::Ok, S::Error> {
    Some(ln_activity).filter(|found| found.mean != f64::NEG_INFINITY).serialize(serializer)
}

/// The configurational G/kT of the whole box, less that of another state.
#[derive(Clone, Debug, Serialize)]
pub struct FreeEnergy {
    #[serde(flatten)]
    pub difference: Estimate,
    /// That state's number.
    pub relative_to: usize,
    /// Whether a chain of overlaps joins the two, so that no integration need enter.
    pub reweighted: bool,
}
