//! What a run reports, as functions of the sampled moments.

use super::point::StatePoint;
use super::{Plan, controls, step_bias};
use crate::figures::Named;
use crate::model::{Dimension, Units};
use crate::stats::{Chains, Estimate, Moments, Product, Sampled};

/// One of the averages that a run reports. Under a second-order scheme the density, the volume, the energy
/// and the enthalpy are corrected by control variates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Observable {
    /// ⟨N/V⟩.
    Density,
    /// In g/cm³. It exists only under physical units.
    MassDensity,
    /// ⟨V⟩.
    Volume,
    /// ⟨V²⟩ − ⟨V⟩².
    VolumeVariance,
    /// The mean of the instantaneous pressure P.
    Pressure,
    /// ⟨PV⟩.
    PressureVolume,
    /// β(⟨PV⟩ − P₀⟨V⟩ + kT), which is zero in the exact ensemble.
    WorkResidual,
    /// Per particle.
    PotentialEnergy,
    /// Per particle.
    Enthalpy,
    /// 2⟨K⟩/3Nk.
    KineticTemperature,
    /// The isothermal compressibility κ_T, from the volume's fluctuations.
    Compressibility,
    /// The thermal expansivity α_P, from those of the volume and the enthalpy.
    Expansivity,
    /// C_P per particle, from those of the enthalpy.
    HeatCapacity,
    /// ⟨N/V⟩ as a plain mean, with a statistical error alone.
    PlainDensity,
    /// The same for ⟨V⟩.
    PlainVolume,
}

/// What is not sampled.
struct Constants {
    n: f64,
    mass: f64,
    temperature: f64,
    pressure: f64,
    fixed_volume: Option<f64>,
    /// What the time step adds to the relative error of the density.
    step_error: f64,
}

impl Observable {
    /// Every observable, in the order of the tables.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        Self::Density, Self::MassDensity, Self::Volume, Self::VolumeVariance, Self::Pressure, Self::PressureVolume,
        Self::WorkResidual, Self::PotentialEnergy, Self::Enthalpy, Self::KineticTemperature, Self::Compressibility,
        Self::Expansivity, Self::HeatCapacity, Self::PlainDensity, Self::PlainVolume,
    ];

    /// Its name in the JSON, its label in a table, and its dimension.
    fn description(self) -> (&'static str, &'static str, Dimension) {
        match self {
            Self::Density => ("density", "density ⟨N/V⟩", Dimension::NumberDensity),
            Self::MassDensity => ("mass_density", "mass density", Dimension::MassDensity),
            Self::Volume => ("volume", "volume ⟨V⟩", Dimension::Volume),
            Self::VolumeVariance => ("volume_variance", "Var V", Dimension::VolumeSquared),
            Self::Pressure => ("pressure", "pressure ⟨P⟩", Dimension::Pressure),
            Self::PressureVolume => ("pressure_volume", "⟨PV⟩", Dimension::PressureVolume),
            Self::WorkResidual => ("work_residual", "β(⟨PV⟩ − P₀⟨V⟩ + kT)", Dimension::Pure),
            Self::PotentialEnergy => ("potential_energy", "potential energy per particle", Dimension::Energy),
            Self::Enthalpy => ("enthalpy", "enthalpy per particle", Dimension::Energy),
            Self::KineticTemperature => ("kinetic_temperature", "kinetic temperature", Dimension::Temperature),
            Self::Compressibility => ("compressibility", "compressibility κ_T", Dimension::Compressibility),
            Self::Expansivity => ("expansivity", "expansivity α_P", Dimension::Expansivity),
            Self::HeatCapacity => ("heat_capacity", "heat capacity C_P per particle", Dimension::HeatCapacity),
            Self::PlainDensity => ("plain_density", "plain mean of N/V", Dimension::NumberDensity),
            Self::PlainVolume => ("plain_volume", "plain mean of V", Dimension::Volume),
        }
    }

    /// Its name in the JSON and the CSV files, such as `heat_capacity`.
    pub fn name(self) -> &'static str {
        self.description().0
    }

    pub(crate) fn label(self) -> &'static str {
        self.description().1
    }

    pub(crate) fn dimension(self) -> Dimension {
        self.description().2
    }

    fn statistic(self, m: &Moments, c: &Constants) -> f64 {
        use Sampled::{Energy, InverseVolume, Kinetic, Pressure, ReportedEnthalpy, Volume, Work};
        match self {
            Self::Density | Self::PlainDensity => c.n * m.mean(InverseVolume),
            Self::MassDensity => c.mass * m.mean(InverseVolume),
            Self::Volume | Self::PlainVolume => m.mean(Volume),
            Self::VolumeVariance => m.covariance(Product::VolumeVolume),
            Self::Pressure => m.mean(Pressure),
            Self::PressureVolume => m.mean(Work) + c.pressure * m.mean(Volume),
            Self::WorkResidual => m.mean(Work) / c.temperature + 1.0,
            Self::PotentialEnergy => m.mean(Energy) / c.n,
            // At fixed volume P₀ is zero, and the work is the PV that the enthalpy lacks.
            Self::Enthalpy => (m.mean(ReportedEnthalpy) + c.fixed_volume.map_or(0.0, |_| m.mean(Work))) / c.n,
            Self::KineticTemperature => m.mean(Kinetic) / (1.5 * c.n),
            Self::Compressibility => m.covariance(Product::VolumeVolume) / (c.temperature * m.mean(Volume)),
            Self::Expansivity => m.covariance(Product::VolumeEnthalpy) / (c.temperature.powi(2) * m.mean(Volume)),
            Self::HeatCapacity => m.covariance(Product::ReportedEnthalpy) / (c.temperature.powi(2) * c.n),
        }
    }

    /// In internal units; `None` for what needs a moving volume, when that is fixed.
    fn estimate(self, plan: &Plan, point: &StatePoint, chains: &Chains, c: &Constants) -> Option<Estimate> {
        let exact = |value: f64| Some(Estimate::new(value, 0.0));
        match (self, c.fixed_volume) {
            (Self::Volume | Self::PlainVolume, Some(volume)) => exact(volume),
            (Self::VolumeVariance, Some(_)) => exact(0.0),
            (Self::Density | Self::PlainDensity, Some(volume)) => exact(c.n / volume),
            (Self::MassDensity, Some(volume)) => exact(c.mass / volume),
            (Self::WorkResidual | Self::Compressibility | Self::Expansivity | Self::HeatCapacity, Some(_)) => None,
            (Self::Density | Self::MassDensity | Self::Volume, None) => {
                let found = controls::mean(plan, point, chains, |moments| self.statistic(moments, c));
                Some(Estimate::new(found.mean, found.error.hypot(found.mean * c.step_error)))
            }
            (Self::PotentialEnergy | Self::Enthalpy, _) => {
                Some(controls::mean(plan, point, chains, |moments| self.statistic(moments, c)))
            }
            _ => Some(chains.estimate(|moments| self.statistic(moments, c))),
        }
    }
}

pub(super) fn observables(plan: &Plan, point: &StatePoint, chains: &Chains) -> Named<Option<Estimate>> {
    let (model, units, conditions) = (&plan.setup.system.model, plan.setup.units, point.tuning.conditions);
    let constants = Constants {
        n: model.particles() as f64,
        mass: model.mass(),
        temperature: conditions.temperature,
        pressure: conditions.pressure,
        fixed_volume: (!plan.isobaric()).then_some(conditions.volume),
        step_error: step_bias::in_error_bar(plan, point, chains).unwrap_or(0.0),
    };
    let estimate = |observable: &Observable| {
        let estimate = observable.estimate(plan, point, chains, &constants).filter(|_| chains.total.count > 0.0);
        (observable.name(), estimate.map(|estimate| estimate.scaled(units.outward(observable.dimension(), 1.0))))
    };
    let shown = |&&observable: &&Observable| units == Units::Physical || observable != Observable::MassDensity;
    Named(Observable::ALL.iter().filter(shown).map(estimate).collect())
}
