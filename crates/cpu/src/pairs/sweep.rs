//! A sweep over one block of a neighbour list, which is one pair of species: what it is for, what it reads and what it writes.

use super::cutoff::{Image, PairCutoff};
use super::list::ListEntry;
use super::prune::Pruning;
use super::shell::Shell;
use crate::simd::Vector;

/// What a pass is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Forces,
    /// Also the energy and the virial.
    ForcesAndSums,
    /// Also the forces of the potential's second term alone, in further rows after the whole ones.
    ForcesByTerm,
    /// Where the potential's terms are powers of r, their sums give the energy too.
    Virial,
    /// The virial, with the pairs near the cutoff set aside.
    VirialAndShell,
    /// The sums with the virial's deviator, and the same with the forces.
    Stress,
    ForcesAndStress,
    /// Under EAM: each atom's density, in the first column of the rows that would take the forces.
    Densities,
    /// The same with Σ −rρ′ in the second column, and the virial of φ.
    DensitiesAndVirial,
}

impl Goal {
    pub const fn has_forces(self) -> bool {
        matches!(self, Self::Forces | Self::ForcesAndSums | Self::ForcesByTerm | Self::ForcesAndStress)
    }

    pub const fn has_densities(self) -> bool {
        matches!(self, Self::Densities | Self::DensitiesAndVirial)
    }

    /// Whether it sums something for each particle.
    pub const fn fills_rows(self) -> bool {
        self.has_forces() || self.has_densities()
    }

    pub const fn has_stress(self) -> bool {
        matches!(self, Self::Stress | Self::ForcesAndStress)
    }
}

#[derive(Clone, Copy)]
pub struct Sweep<'a, V: Vector> {
    pub goal: Goal,
    pub cutoff: &'a PairCutoff<V>,
    /// Those that can be in range. The first is the nearest.
    pub images: &'a [Image],
    pub entries: &'a [ListEntry],
    pub neighbours: &'a [u32],
    /// Whether each vector is a cluster's tile, which is transposed to stand for i.
    pub clustered: bool,
    pub positions: &'a [[V::Fixed; 3]],
    /// Under EAM, F′ for each of those, once the densities are known.
    pub slopes: &'a [V],
}

/// What a sweep writes, beside the sums that it returns.
pub struct Outputs<'a, V> {
    /// They are added to. They may be empty if the goal has none.
    pub forces: &'a mut [[V; 3]],
    pub shell: &'a mut Shell<V>,
    /// Only for a goal with no forces.
    pub pruning: Option<Pruning<'a>>,
    /// Takes each listed pair's distance, in a pass for a fitted table's virial. It may be empty.
    pub distances: &'a mut [V],
    /// It is added to.
    pub deviator: &'a mut [V; 2],
}
