//! The result of one state point.

use super::observable::Observable;
use super::parts::{
    Bulk, ChemicalPotential, ElasticConstants, FreeEnergy, Loss, RdfCurve, Reference, SeriesPoint, StepCheck,
};
use crate::figures::Named;
use crate::model::Phase;
use crate::settings::Configuration;
use crate::stats::{Bin, Estimate};
use crate::theory::free_gas::FreeGas;
use serde::Serialize;

/// What was measured at one state point.
#[derive(Clone, Debug, Serialize)]
pub struct StateResult {
    pub(crate) temperature: f64,
    pub(crate) pressure: Option<f64>,
    pub(crate) composition: Option<f64>,
    pub(crate) particles: usize,
    pub(crate) phase: Phase,
    pub(crate) dt: f64,
    pub(crate) friction: f64,
    pub(crate) lambda: Option<f64>,
    pub(crate) piston_mass: Option<f64>,
    pub(crate) replicas: usize,
    pub(crate) equilibration_steps: u64,
    pub(crate) steps: u64,
    pub(crate) failed: Vec<Loss>,
    pub(crate) observables: Named<Option<Estimate>>,
    pub(crate) box_lengths: Option<[Estimate; 3]>,
    pub(crate) lattice_constant: Option<Estimate>,
    pub(crate) c_over_a: Option<Estimate>,
    pub(crate) elastic_constants: Option<ElasticConstants>,
    pub(crate) excess_volume: Option<Estimate>,
    pub(crate) excess_enthalpy: Option<Estimate>,
    pub(crate) e1: Option<f64>,
    pub(crate) e1_error: Option<f64>,
    pub(crate) e2: Option<f64>,
    pub(crate) e2_error: Option<f64>,
    pub(crate) autocorrelation_time: f64,
    pub(crate) effective_samples: f64,
    pub(crate) r_hat: f64,
    pub(crate) reference: Option<Reference>,
    pub(crate) check_dt: Option<StepCheck>,
    pub(crate) step_bias: Option<Estimate>,
    /// Whether the density's error includes that.
    pub(crate) step_bias_in_error: bool,
    pub(crate) cutoff_bias: Option<Estimate>,
    pub(crate) bulk: Option<Bulk>,
    pub(crate) chemical_potential: Option<Vec<ChemicalPotential>>,
    pub(crate) free_energy: Option<FreeEnergy>,
    /// The density against the pressure from here to the next state, where the two overlap.
    #[serde(skip)]
    pub(crate) reweighted_isotherm: Vec<(f64, Estimate)>,
    pub(crate) acceptance: Option<f64>,
    pub(crate) swap_acceptance: Option<f64>,
    pub(crate) verlet_steps: u32,
    /// The density's, relative and without the step's bias.
    #[serde(skip)]
    pub(crate) statistical_error: f64,
    pub(crate) volume_histogram: Vec<Bin>,
    pub(crate) rdf: Option<Vec<RdfCurve>>,
    #[serde(skip)]
    pub(crate) series: Vec<SeriesPoint>,
    #[serde(skip)]
    pub(crate) final_configurations: Vec<(usize, Configuration)>,
    #[serde(skip)]
    pub(crate) law: Option<FreeGas>,
}

/// Defines methods that each give a copy of the field of their name.
macro_rules! getters {
    ($($(#[$doc:meta])* $field:ident: $type:ty;)+) => {
        $($(#[$doc])*
        pub fn $field(&self) -> $type {
            self.$field
        })+
    };
}

/// # What was measured
impl StateResult {
    /// `None` if the observable does not exist in this ensemble or these units, or nothing was sampled.
    pub fn estimate(&self, observable: Observable) -> Option<Estimate> {
        self.observable(observable.name())
    }

    /// The same by its name in the JSON, such as `density` or `heat_capacity`.
    pub fn observable(&self, name: &str) -> Option<Estimate> {
        *self.observables.get(name)?
    }

    /// The same, with NaN for what does not exist.
    pub(crate) fn value(&self, observable: Observable) -> Estimate {
        self.estimate(observable).unwrap_or(Estimate::new(f64::NAN, f64::NAN))
    }

    pub(crate) fn replace(&mut self, observable: Observable, estimate: Estimate) {
        self.observables
            .0
            .iter_mut()
            .filter(|(name, _)| *name == observable.name())
            .for_each(|(_, value)| *value = Some(estimate));
    }

    /// What the replicas were at the end, by their structure.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    getters! {
        /// The sides of a box with the mean volume and the mean shape; `None` if nothing was sampled.
        box_lengths: Option<[Estimate; 3]>;
        /// The a of the conventional cell, if it began as a lattice and still is one.
        lattice_constant: Option<Estimate>;
        /// The same lattice's c/a. Only free sides can move it from 1, or for hcp from √(8/3).
        c_over_a: Option<Estimate>;
        /// Per particle, over the mean of the pure ends, if a grid of compositions has both.
        excess_volume: Option<Estimate>;
        /// The same of the enthalpy.
        excess_enthalpy: Option<Estimate>;
    }

    /// `None` without [`Settings::elastic`](crate::Settings::elastic).
    pub fn elastic_constants(&self) -> Option<&ElasticConstants> {
        self.elastic_constants.as_ref()
    }

    /// The limit N → ∞, if it was asked for.
    pub fn bulk(&self) -> Option<&Bulk> {
        self.bulk.as_ref()
    }

    /// For each species; empty without [`Settings::chemical_potential`](crate::Settings::chemical_potential).
    pub fn chemical_potential(&self) -> &[ChemicalPotential] {
        self.chemical_potential.as_deref().unwrap_or_default()
    }

    pub(crate) fn equilibration_time(&self) -> f64 {
        self.dt * f64::from(self.verlet_steps) * self.equilibration_steps as f64
    }

    /// The volume's probability density; empty at fixed volume.
    pub fn volume_histogram(&self) -> &[Bin] {
        &self.volume_histogram
    }

    /// g(r) for each pair of species; empty without [`Settings::rdf`](crate::Settings::rdf).
    pub fn rdf(&self) -> &[RdfCurve] {
        self.rdf.as_deref().unwrap_or_default()
    }

    /// The means over the replicas against time, in at most 512 points.
    pub fn series(&self) -> &[SeriesPoint] {
        &self.series
    }

    /// The numbers and last configurations of [`Settings::final_replicas`](crate::Settings::final_replicas).
    /// If all of those were lost, the first replica that was not stands in.
    pub fn final_configurations(&self) -> &[(usize, Configuration)] {
        &self.final_configurations
    }
}

/// # How far to trust it
impl StateResult {
    getters! {
        /// The integrated autocorrelation time of the volume, or at fixed volume of the energy.
        autocorrelation_time: f64;
        /// The number of independent samples of the same quantity, over all replicas.
        effective_samples: f64;
        /// Gelman and Rubin's R-hat, which is near 1 when the replicas agree.
        r_hat: f64;
        /// What the time step has added to the density, as a fraction of it: measured if there is a
        /// [`step_check`](Self::step_check), zero under `hmc`, and otherwise estimated. With an automatic
        /// step and a target error, the density's own error already includes it.
        step_bias: Option<Estimate>;
        /// Under a tail and a moving volume, an estimate of what the cutoff has added to the density, as a fraction of it.
        /// No error includes it.
        cutoff_bias: Option<Estimate>;
        /// The share of its trajectories that `hmc` kept.
        acceptance: Option<f64>;
        /// The share of the swaps that were kept.
        swap_acceptance: Option<f64>;
    }

    /// The replicas that were lost.
    pub fn lost(&self) -> &[Loss] {
        &self.failed
    }

    /// The repeat at half the step, if there was one.
    pub fn step_check(&self) -> Option<&StepCheck> {
        self.check_dt.as_ref()
    }
}

/// # What was run
impl StateResult {
    getters! {
        /// The temperature that was set.
        temperature: f64;
        /// The pressure that was set; `None` at fixed volume.
        pressure: Option<f64>;
        /// The mole fraction of the second species, if that is an axis of the grid.
        composition: Option<f64>;
        /// N.
        particles: usize;
        /// The time step.
        dt: f64;
        /// The thermostat's γ, for the first species.
        friction: f64;
        /// The barostat's λ; `None` at fixed volume.
        lambda: Option<f64>;
        /// The number of replicas, lost ones included.
        replicas: usize;
        /// The steps of each replica before the sampling.
        equilibration_steps: u64;
        /// The sampled steps of each replica.
        steps: u64;
    }
}
