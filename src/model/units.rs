//! Conversion at the edge. Physical runs compute in Å, kJ/mol and g/mol, which makes the unit of
//! time 0.1 ps and keeps every number near 1. Boltzmann's constant is always 1 inside.

use serde::{Deserialize, Serialize};

const AVOGADRO: f64 = 6.022_140_76e23;
/// In kJ/(mol K).
const GAS_CONSTANT: f64 = 8.314_462_618_153_24e-3;
/// In kJ/(mol Å³).
const BAR: f64 = 1e5 * 1e-30 * AVOGADRO / 1e3;
const PICOSECOND: f64 = 10.0;

/// The units of settings and results.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Units {
    /// Any consistent units in which Boltzmann's constant is 1.
    Reduced,
    /// Å, K, bar, g/mol, ps and kJ/mol.
    Physical,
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
    Time,
    Rate,
    /// λ in a mobility λVᵃ, with this a.
    Mobility(i32),
}

impl Dimension {
    /// The physical unit's size in internal units, and its name.
    fn physical(self) -> (f64, &'static str) {
        match self {
            Self::Pure => (1.0, ""),
            Self::Length => (1.0, "Å"),
            Self::Volume => (1.0, "Å³"),
            Self::VolumeSquared => (1.0, "Å⁶"),
            Self::NumberDensity => (1.0, "Å⁻³"),
            Self::MassDensity => (AVOGADRO * 1e-24, "g/cm³"),
            Self::Energy => (1.0, "kJ/mol"),
            Self::Temperature => (GAS_CONSTANT, "K"),
            Self::Pressure => (BAR, "bar"),
            Self::PressureVolume => (BAR, "bar Å³"),
            Self::Compressibility => (1.0 / BAR, "1/bar"),
            Self::Expansivity => (1.0 / GAS_CONSTANT, "1/K"),
            Self::HeatCapacity => (1.0 / GAS_CONSTANT, "kJ/(mol K)"),
            Self::Time => (PICOSECOND, "ps"),
            Self::Rate => (1.0 / PICOSECOND, "1/ps"),
            Self::Mobility(2) => (1.0 / PICOSECOND, "mol/(kJ ps)"),
            Self::Mobility(1) => (1.0 / (BAR * PICOSECOND), "1/(bar ps)"),
            Self::Mobility(_) => (1.0 / (BAR * PICOSECOND), "Å³/(bar ps)"),
        }
    }
}

impl Units {
    pub(crate) fn inward(self, dimension: Dimension, value: f64) -> f64 {
        match self {
            Self::Reduced => value,
            Self::Physical => value * dimension.physical().0,
        }
    }

    pub(crate) fn outward(self, dimension: Dimension, value: f64) -> f64 {
        value / self.inward(dimension, 1.0)
    }

    /// A setting as the user gave it: converted back, less the rounding of the round trip.
    pub(crate) fn setting(self, dimension: Dimension, value: f64) -> f64 {
        match self {
            Self::Reduced => value,
            Self::Physical => format!("{:.13e}", self.outward(dimension, value)).parse().unwrap_or(value),
        }
    }

    /// For an axis.
    pub(crate) fn label(self, quantity: &str, dimension: Dimension) -> String {
        if self == Self::Reduced { quantity.to_owned() } else { format!("{quantity} ({})", self.name(dimension)) }
    }

    /// The unit's name; empty in reduced units.
    pub(crate) fn name(self, dimension: Dimension) -> &'static str {
        match self {
            Self::Reduced => "",
            Self::Physical => dimension.physical().1,
        }
    }
}
