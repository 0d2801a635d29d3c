//! The averages that a run reports, by name.

use crate::model::{Dimension, Units};

/// One of the averages that a run reports. Under a second-order scheme the density, the volume, the energy
/// and the enthalpy are corrected by control variates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Observable {
    /// ⟨N/V⟩.
    Density,
    /// In g/cm³. It exists only under physical and metal units.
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
    /// c_V per particle. It exists at fixed volume too.
    IsochoricHeatCapacity,
    /// The root of the adiabatic bulk modulus over the mass density; in m/s under physical and metal units. In a crystal it lies
    /// between the speeds of the shear and the longitudinal waves.
    SpeedOfSound,
    /// ∂T/∂P at constant enthalpy; in K/bar under those units.
    JouleThomson,
}

impl Observable {
    /// Every observable, in the order of the tables.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        Self::Density, Self::MassDensity, Self::Volume, Self::VolumeVariance, Self::Pressure, Self::PressureVolume,
        Self::WorkResidual, Self::PotentialEnergy, Self::Enthalpy, Self::KineticTemperature, Self::Compressibility,
        Self::Expansivity, Self::HeatCapacity, Self::PlainDensity, Self::PlainVolume,
        Self::IsochoricHeatCapacity, Self::SpeedOfSound, Self::JouleThomson,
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
            Self::IsochoricHeatCapacity => {
                ("isochoric_heat_capacity", "heat capacity C_V per particle", Dimension::HeatCapacity)
            }
            Self::SpeedOfSound => ("speed_of_sound", "speed of sound", Dimension::Speed),
            Self::JouleThomson => ("joule_thomson", "Joule–Thomson coefficient", Dimension::TemperatureOverPressure),
            Self::PlainDensity => ("plain_density", "plain mean of N/V", Dimension::NumberDensity),
            Self::PlainVolume => ("plain_volume", "plain mean of V", Dimension::Volume),
        }
    }

    /// Its name in the JSON and the CSV files, such as `heat_capacity`.
    pub fn name(self) -> &'static str {
        self.description().0
    }

    /// Whether it comes from fluctuations, and so takes far longer than a mean.
    pub(crate) fn is_response(self) -> bool {
        use Observable::*;
        matches!(
            self,
            VolumeVariance
                | Compressibility
                | Expansivity
                | HeatCapacity
                | IsochoricHeatCapacity
                | SpeedOfSound
                | JouleThomson
        )
    }

    /// Whether a run samples it, so that it has an error.
    pub(crate) fn is_measured(self, is_isobaric: bool, units: Units) -> bool {
        use Observable::*;
        match self {
            MassDensity => is_isobaric && units.are_physical(),
            Pressure | PressureVolume | PotentialEnergy | Enthalpy | KineticTemperature | IsochoricHeatCapacity => true,
            _ => is_isobaric,
        }
    }

    pub(crate) fn label(self) -> &'static str {
        self.description().1
    }

    pub(crate) fn dimension(self) -> Dimension {
        self.description().2
    }
}
