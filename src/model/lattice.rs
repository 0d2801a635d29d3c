//! Starting lattices for any number of particles.

use super::{Position, position};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lattice {
    Cubic,
    Bcc,
    Fcc,
}

impl Lattice {
    fn basis(self) -> &'static [[f64; 3]] {
        match self {
            Self::Cubic => &[[0.0; 3]],
            Self::Bcc => &[[0.0; 3], [0.5; 3]],
            Self::Fcc => &[[0.0; 3], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]],
        }
    }

    /// Unit cells along a side of the smallest lattice with enough sites.
    fn cells(self, particles: usize) -> usize {
        (1..).find(|m| m * m * m * self.basis().len() >= particles).unwrap_or(1)
    }

    /// The lattice that keeps this many particles furthest apart.
    #[cfg(test)]
    pub fn roomiest(particles: usize) -> Self {
        let spacings = [(Self::Cubic, 1.0), (Self::Bcc, 0.75f64.sqrt()), (Self::Fcc, 0.5f64.sqrt())];
        let spacing = |&(lattice, nearest): &(Self, f64)| nearest / lattice.cells(particles) as f64;
        spacings.into_iter().max_by(|a, b| spacing(a).total_cmp(&spacing(b))).map_or(Self::Fcc, |(lattice, _)| lattice)
    }

    /// The occupied sites, x fastest. With `spread` the vacancies are spaced evenly; without it
    /// they come last.
    pub fn sites(self, particles: usize, spread: bool) -> Vec<Position> {
        let (m, basis) = (self.cells(particles), self.basis());
        let sites = if spread { m * m * m * basis.len() } else { particles };
        let site = |particle: usize| {
            let site = (particle as u64 * sites as u64 / particles as u64) as usize;
            let (cell, offset) = (site / basis.len(), basis[site % basis.len()]);
            let corner = [cell % m, cell / m % m, cell / (m * m)];
            std::array::from_fn(|k| position((corner[k] as f64 + offset[k]) / m as f64))
        };
        (0..particles).map(site).collect()
    }
}
