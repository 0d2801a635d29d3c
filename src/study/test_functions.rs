//! What a study compares between levels.

/// A function of the volume and the pressure at a path's end, whose mean is compared between levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TestFunction {
    /// V.
    Volume,
    /// V².
    VolumeSquared,
    /// P.
    Pressure,
    /// N/V.
    Density,
    /// exp(−√V).
    ExpNegSqrtVolume,
    /// √V exp(−√V).
    SqrtVolumeExpNegSqrtVolume,
}

impl TestFunction {
    /// Every test function, in the order of the tables.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        Self::Volume, Self::VolumeSquared, Self::Pressure, Self::Density, Self::ExpNegSqrtVolume,
        Self::SqrtVolumeExpNegSqrtVolume,
    ];

    /// Its name in the JSON, and its label in a table.
    fn description(self) -> (&'static str, &'static str) {
        match self {
            Self::Volume => ("volume", "V"),
            Self::VolumeSquared => ("volume_squared", "V²"),
            Self::Pressure => ("pressure", "P"),
            Self::Density => ("density", "N/V"),
            Self::ExpNegSqrtVolume => ("exp_neg_sqrt_volume", "exp(−√V)"),
            Self::SqrtVolumeExpNegSqrtVolume => ("sqrt_volume_exp_neg_sqrt_volume", "√V exp(−√V)"),
        }
    }

    /// Its name in the JSON and the CSV files, such as `volume_squared`.
    pub fn name(self) -> &'static str {
        self.description().0
    }

    pub(crate) fn label(self) -> &'static str {
        self.description().1
    }

    pub(super) fn value(self, volume: f64, pressure: f64, particles: f64) -> f64 {
        match self {
            Self::Volume => volume,
            Self::VolumeSquared => volume * volume,
            Self::Pressure => pressure,
            Self::Density => particles / volume,
            Self::ExpNegSqrtVolume => (-volume.sqrt()).exp(),
            Self::SqrtVolumeExpNegSqrtVolume => volume.sqrt() * (-volume.sqrt()).exp(),
        }
    }

    /// About |d ln f/d ln V| at this volume, and at least 1.
    pub(super) fn sensitivity(self, volume: f64) -> f64 {
        match self {
            Self::Volume | Self::Density => 1.0,
            Self::VolumeSquared | Self::Pressure => 2.0,
            Self::ExpNegSqrtVolume | Self::SqrtVolumeExpNegSqrtVolume => f64::max(0.5 * volume.sqrt(), 1.0),
        }
    }
}
