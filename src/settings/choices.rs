//! The settings that are one of a few things, with their names in a run file.

use crate::cpu::Precision;
use crate::engine::Backend;
use crate::model::{Truncation, Units};
use crate::scheme::{Barostat, PressureCoupling, Scheme};

/// Names and their meanings, the default first.
pub type Names<T> = &'static [(&'static str, T)];

/// The potential. All but the last are a φ(r) of pairs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Potential {
    /// 4ε((σ/r)¹² − (σ/r)⁶).
    LennardJones,
    /// wᵢwⱼ/(1 + r⁴), over the minimum image and its six face neighbours.
    Soft,
    /// No interaction.
    Free,
    /// Lennard-Jones, cut at its minimum and shifted.
    Wca,
    /// Cε((σ/r)ⁿ − (σ/r)ᵐ), whose well is ε deep. It needs [`Settings::exponents`](crate::Settings::exponents).
    Mie,
    /// A [`Table`](crate::Table) of energies and forces.
    Table,
    /// A [`Settings::formula`](crate::Settings::formula) in r.
    Formula,
    /// The embedded-atom method, from a [`Settings::eam`](crate::Settings::eam) file.
    Eam,
}

/// Where the potential ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cutoff {
    /// At half the box's shortest side, moving with the box.
    HalfBox,
    /// At half the box's side or 2.5σ, with the pressure of Li and Peng's paper.
    LiPeng,
    /// For a crystal: between two shells of neighbours, with a sum over the sites beyond. A state that is no crystal has [`Self::HalfBox`].
    Lattice,
    /// At a fixed distance.
    Length(f64),
    /// At this multiple of each pair's σ.
    Sigmas(f64),
}

/// A substance whose Lennard-Jones parameters are built in. It implies physical units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Substance {
    /// Ar.
    Argon,
    /// Kr.
    Krypton,
    /// Xe.
    Xenon,
    /// CH₄, as one site.
    Methane,
}

impl Substance {
    /// The symbol, σ in Å, ε/k in K and the mass in g/mol. σ and ε are the fits to second virial
    /// coefficients in Hirschfelder, Curtiss and Bird, Molecular Theory of Gases and Liquids (1954).
    pub(crate) fn parameters(self) -> (&'static str, f64, f64, f64) {
        match self {
            Self::Argon => ("Ar", 3.405, 119.8, 39.948),
            Self::Krypton => ("Kr", 3.60, 171.0, 83.798),
            Self::Xenon => ("Xe", 4.10, 221.0, 131.293),
            Self::Methane => ("CH4", 3.817, 148.2, 16.043),
        }
    }
}

/// The units of a [`Table`](crate::Table) that does not name them. Each has distances in Å, and implies physical units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TableUnits {
    /// kJ/mol.
    Physical,
    /// LAMMPS's `real`: kcal/mol.
    Real,
    /// LAMMPS's `metal`: eV.
    Metal,
}

impl TableUnits {
    pub(crate) fn name(self) -> &'static str {
        name_of(TABLE_UNITS, &self)
    }
}

/// What is held fixed beside N and the temperature.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Ensemble {
    /// The pressure.
    Npt,
    /// The volume.
    Nvt,
}

/// Where the particles start, unless a [`Configuration`](crate::Configuration) is given.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// At random positions, relaxed.
    Fluid,
    /// On a face-centred cubic lattice, with any vacancies spread evenly.
    Fcc,
    /// The same on a body-centred cubic lattice.
    Bcc,
    /// The same on an ideal hexagonal close-packed lattice, whose box is not a cube.
    Hcp,
    /// On the first N sites of the smallest simple cubic lattice.
    Cubic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum TrajectoryFormat {
    #[default]
    Xyz,
    Dump,
}

#[rustfmt::skip]
pub const POTENTIALS: Names<Potential> = &[
    ("lj", Potential::LennardJones), ("soft", Potential::Soft), ("free", Potential::Free), ("wca", Potential::Wca),
    ("mie", Potential::Mie), ("table", Potential::Table), ("formula", Potential::Formula), ("eam", Potential::Eam),
];
#[rustfmt::skip]
pub const TRUNCATIONS: Names<Truncation> = &[
    ("tail", Truncation::Tail), ("shift", Truncation::Shift), ("force-shift", Truncation::ForceShift), ("cut", Truncation::Cut),
];
#[rustfmt::skip]
pub const SUBSTANCES: Names<Substance> = &[
    ("argon", Substance::Argon), ("krypton", Substance::Krypton), ("xenon", Substance::Xenon), ("methane", Substance::Methane),
];
#[rustfmt::skip]
pub const SCHEMES: Names<Scheme> = &[
    ("langevin2", Scheme::Langevin2), ("euler", Scheme::Euler), ("euler-thirds", Scheme::EulerThirds),
    ("trotter", Scheme::Trotter), ("piston", Scheme::Piston), ("metropolis", Scheme::Metropolis), ("hmc", Scheme::Hmc),
];
pub const BAROSTATS: Names<Barostat> =
    &[("log-volume", Barostat::LogVolume), ("cell-rescale", Barostat::CellRescale), ("constant", Barostat::Constant)];
pub const COUPLINGS: Names<PressureCoupling> =
    &[("isotropic", PressureCoupling::Isotropic), ("anisotropic", PressureCoupling::Anisotropic)];
pub const UNITS: Names<Units> = &[("reduced", Units::Reduced), ("physical", Units::Physical), ("metal", Units::Metal)];
pub const TABLE_UNITS: Names<TableUnits> =
    &[("physical", TableUnits::Physical), ("real", TableUnits::Real), ("metal", TableUnits::Metal)];
pub const ENSEMBLES: Names<Ensemble> = &[("npt", Ensemble::Npt), ("nvt", Ensemble::Nvt)];
pub const STARTS: Names<Start> =
    &[("fluid", Start::Fluid), ("fcc", Start::Fcc), ("bcc", Start::Bcc), ("hcp", Start::Hcp), ("cubic", Start::Cubic)];
pub const BACKENDS: Names<Backend> = &[("auto", Backend::Auto), ("gpu", Backend::Gpu), ("cpu", Backend::Cpu)];
pub const PRECISIONS: Names<Precision> = &[("f32", Precision::Single), ("f64", Precision::Double)];
pub const TRAJECTORY_FORMATS: Names<TrajectoryFormat> =
    &[("xyz", TrajectoryFormat::Xyz), ("dump", TrajectoryFormat::Dump)];

pub fn name_of<T: PartialEq>(names: Names<T>, value: &T) -> &'static str {
    names.iter().find(|(_, known)| known == value).map_or("", |(name, _)| name)
}

pub fn scheme_name(scheme: Scheme) -> &'static str {
    name_of(SCHEMES, &scheme)
}
