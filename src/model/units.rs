//! Conversion at the edge. Physical runs compute in Å, kJ/mol and g/mol, which makes the unit of
//! time 0.1 ps and keeps every number near 1. Metal ones compute in Å, eV and g/mol, and so in units of 10.18 fs.
//! Boltzmann's constant is always 1 inside.

use serde::{Deserialize, Serialize};

const AVOGADRO: f64 = 6.022_140_76e23;
/// In kJ/(mol K).
const GAS_CONSTANT: f64 = 8.314_462_618_153_24e-3;
/// In kJ/(mol Å³).
const BAR: f64 = 1e5 * 1e-30 * AVOGADRO / 1e3;
const PICOSECOND: f64 = 10.0;
/// In kJ/mol.
pub const ELECTRONVOLT: f64 = 96.485_332_123_310_02;

/// The units of settings and results.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Units {
    /// Any consistent units in which Boltzmann's constant is 1.
    Reduced,
    /// Å, K, bar, g/mol, ps and kJ/mol.
    Physical,
    /// LAMMPS's `metal`: Å, K, bar, g/mol, ps and eV.
    Metal,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Dimension {
    Pure,
    Length,
    Volume,
    VolumeSquared,
    NumberDensity,
    MassDensity,
    Energy,
    Temperature,
    Pressure,
    PressureVolume,
    Compressibility,
    Expansivity,
    HeatCapacity,
    Speed,
    TemperatureOverPressure,
    Time,
    Rate,
    /// λ in a mobility λVᵃ, with this a.
    Mobility(i32),
}

impl Units {
    /// Whether temperatures are in K, lengths in Å, and so on.
    pub(crate) fn are_physical(self) -> bool {
        self != Self::Reduced
    }

    /// The unit of energy in kJ/mol, if they are.
    pub(crate) fn kilojoules(self) -> f64 {
        if self == Self::Metal { ELECTRONVOLT } else { 1.0 }
    }

    /// What ε is given as.
    pub(crate) fn of_epsilon(self) -> Dimension {
        if self == Self::Physical { Dimension::Temperature } else { Dimension::Energy }
    }

    /// The unit's size in internal units, and its name.
    fn unit(self, dimension: Dimension) -> (f64, &'static str) {
        let (kelvin, bar, picosecond) =
            (GAS_CONSTANT / self.kilojoules(), BAR / self.kilojoules(), PICOSECOND * self.kilojoules().sqrt());
        let either = |physical, metal| if self == Self::Metal { metal } else { physical };
        match dimension {
            _ if self == Self::Reduced => (1.0, ""),
            Dimension::Pure => (1.0, ""),
            Dimension::Length => (1.0, "Å"),
            Dimension::Volume => (1.0, "Å³"),
            Dimension::VolumeSquared => (1.0, "Å⁶"),
            Dimension::NumberDensity => (1.0, "Å⁻³"),
            Dimension::MassDensity => (AVOGADRO * 1e-24, "g/cm³"),
            Dimension::Energy => (1.0, either("kJ/mol", "eV")),
            Dimension::Temperature => (kelvin, "K"),
            Dimension::Pressure => (bar, "bar"),
            Dimension::PressureVolume => (bar, "bar Å³"),
            Dimension::Compressibility => (1.0 / bar, "1/bar"),
            Dimension::Expansivity => (1.0 / kelvin, "1/K"),
            Dimension::HeatCapacity => (1.0 / kelvin, either("kJ/(mol K)", "eV/K")),
            Dimension::Speed => (0.01 / picosecond, "m/s"),
            Dimension::TemperatureOverPressure => (kelvin / bar, "K/bar"),
            Dimension::Time => (picosecond, "ps"),
            Dimension::Rate => (1.0 / picosecond, "1/ps"),
            Dimension::Mobility(2) => (1.0 / picosecond, either("mol/(kJ ps)", "1/(eV ps)")),
            Dimension::Mobility(1) => (1.0 / (bar * picosecond), "1/(bar ps)"),
            Dimension::Mobility(_) => (1.0 / (bar * picosecond), "Å³/(bar ps)"),
        }
    }

    pub(crate) fn inward(self, dimension: Dimension, value: f64) -> f64 {
        value * self.unit(dimension).0
    }

    /// The factor and the unit in which a table shows values up to the `largest`. Metal units have GPa for large pressures.
    pub(crate) fn shown(self, dimension: Dimension, largest: f64) -> (f64, &'static str) {
        const GIGAPASCAL: f64 = 1e4;
        let is_large = self == Self::Metal && dimension == Dimension::Pressure && largest.abs() >= GIGAPASCAL;
        if is_large { (1.0 / GIGAPASCAL, "GPa") } else { (1.0, self.name(dimension)) }
    }

    /// A sentence for a report.
    pub(crate) fn described(self) -> String {
        if self.are_physical() {
            format!("Units: K, bar, Å, {} and ps.", self.name(Dimension::Energy))
        } else {
            "Reduced units.".into()
        }
    }

    pub(crate) fn outward(self, dimension: Dimension, value: f64) -> f64 {
        value / self.inward(dimension, 1.0)
    }

    /// A setting as the user gave it: converted back, less the rounding of the round trip.
    pub(crate) fn setting(self, dimension: Dimension, value: f64) -> f64 {
        match self {
            Self::Reduced => value,
            Self::Physical | Self::Metal => format!("{:.13e}", self.outward(dimension, value)).parse().unwrap_or(value),
        }
    }

    /// For an axis.
    pub(crate) fn label(self, quantity: &str, dimension: Dimension) -> String {
        if self == Self::Reduced { quantity.to_owned() } else { format!("{quantity} ({})", self.name(dimension)) }
    }

    /// The unit's name; empty in reduced units.
    pub(crate) fn name(self, dimension: Dimension) -> &'static str {
        self.unit(dimension).1
    }
}
