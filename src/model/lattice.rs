//! Starting lattices for any number of particles.

use super::{BoxShape, Phase, Position, position};
use serde::{Deserialize, Serialize};
use std::f64::consts::SQRT_2;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lattice {
    Cubic,
    Bcc,
    Fcc,
    Hcp,
    /// The same two with their sides along [110], [1̄10] and [001]. Stretching those gives all three elastic constants.
    TurnedBcc,
    TurnedFcc,
}

/// The sides of ideal hcp's orthorhombic cell, in nearest-neighbour distances: 1, √3 and √(8/3).
const HCP_CELL: [f64; 3] = [1.0, 1.732_050_807_568_877_2, 1.632_993_161_855_452];

impl Lattice {
    fn basis(self) -> &'static [[f64; 3]] {
        match self {
            Self::Cubic => &[[0.0; 3]],
            Self::Bcc => &[[0.0; 3], [0.5; 3]],
            Self::Fcc => &[[0.0; 3], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]],
            Self::Hcp => &[[0.0; 3], [0.5, 0.5, 0.0], [0.5, 1.0 / 6.0, 0.5], [0.0, 2.0 / 3.0, 0.5]],
            Self::TurnedBcc => &[[0.0; 3], [0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]],
            Self::TurnedFcc => &[[0.0; 3], [0.5; 3]],
        }
    }

    /// The sides of so many unit cells, but for a common factor.
    fn sides(self, cells: [usize; 3]) -> [f64; 3] {
        let cell = match self {
            Self::Cubic | Self::Bcc | Self::Fcc => [1.0; 3],
            Self::Hcp => HCP_CELL,
            Self::TurnedBcc => [SQRT_2, SQRT_2, 1.0],
            Self::TurnedFcc => [1.0, 1.0, SQRT_2],
        };
        [0, 1, 2].map(|k| cells[k] as f64 * cell[k])
    }

    /// The cells of the boxes that are nearest to a cube, from small to large.
    fn near_cubes(self) -> impl Iterator<Item = [usize; 3]> {
        let cell = self.sides([1; 3]);
        (1..).map(move |along_x: u32| cell.map(|side| (f64::from(along_x) * cell[0] / side).round().max(1.0) as usize))
    }

    /// The numbers of particles that fill those.
    pub fn compact_counts(self) -> impl Iterator<Item = usize> {
        self.near_cubes().map(move |cells| cells.iter().product::<usize>() * self.basis().len())
    }

    /// The nearest counts that leave no vacancy: below this one if there is any, and above it.
    pub fn full_counts(self, particles: usize) -> (Option<usize>, usize) {
        let step = self.basis().len();
        let below = match self {
            Self::Hcp => {
                (1..=particles / step).rev().map(|cells| cells * step).find(|&count| self.capacity(count) == count)
            }
            _ => self.compact_counts().take_while(|&count| count <= particles).last(),
        };
        (below, self.capacity(particles))
    }

    /// `None` for the simple cubic grid, which serves to start a fluid.
    pub fn phase(self) -> Option<Phase> {
        match self {
            Self::Cubic => None,
            Self::Bcc | Self::TurnedBcc => Some(Phase::Bcc),
            Self::Fcc | Self::TurnedFcc => Some(Phase::Fcc),
            Self::Hcp => Some(Phase::Hcp),
        }
    }

    /// With no strain.
    pub fn c_over_a(self) -> f64 {
        if self == Self::Hcp { HCP_CELL[2] } else { 1.0 }
    }

    /// The a of the conventional cell, from the volume of one site. Only hcp's depends on c/a.
    pub fn constant(self, volume: f64, c_over_a: f64) -> f64 {
        let sites = match self.phase() {
            Some(Phase::Hcp) => 4.0 / (HCP_CELL[1] * c_over_a),
            Some(Phase::Fcc) => 4.0,
            Some(_) => 2.0,
            None => 1.0,
        };
        (sites * volume).cbrt()
    }

    /// Unit cells along each side of the smallest lattice with enough sites. No cube fits hcp, which
    /// takes the fewest sites whose sides are within a factor of 2, and of those the nearest to a cube.
    fn cells(self, particles: usize) -> [usize; 3] {
        let needed = particles.div_ceil(self.basis().len());
        if self != Self::Hcp {
            return self.near_cubes().find(|cells| cells.iter().product::<usize>() >= needed).unwrap_or([1; 3]);
        }
        let side = (1..).find(|m| m * m * m >= needed).unwrap_or(1);
        let elongation = |cells: &[usize; 3]| {
            let sides = self.sides(*cells);
            sides.into_iter().fold(0.0, f64::max) / sides.into_iter().fold(f64::MAX, f64::min)
        };
        let boxes = (1..=2 * side).flat_map(|y| (1..=2 * side).map(move |z| [needed.div_ceil(y * z), y, z]));
        let rank = |cells: &[usize; 3]| (cells.iter().product::<usize>(), elongation(cells).to_bits());
        boxes.chain([[side; 3]]).filter(|cells| elongation(cells) <= 2.0).min_by_key(rank).unwrap_or([side; 3])
    }

    /// The sites of the lattice that this many particles get.
    pub fn capacity(self, particles: usize) -> usize {
        self.cells(particles).iter().product::<usize>() * self.basis().len()
    }

    pub fn shape(self, particles: usize) -> BoxShape {
        BoxShape::of(self.sides(self.cells(particles))).0
    }

    /// The distances of a site's neighbours in spacings (V/N)^⅓, in rising order up to `reach`, each with their number.
    pub fn shells(self, reach: f64) -> Vec<(f64, f64)> {
        let count = self.capacity(1);
        let (sites, sides) = (self.sites(count, true), self.shape(count).sides((count as f64).cbrt()));
        let mut distances = Vec::new();
        super::neighbours::around(sides, &sites[0], &sites, reach, |_, square| distances.push(square.sqrt()));
        distances.sort_by(f64::total_cmp);
        distances.chunk_by(|a, b| b - a < 1e-9).map(|shell| (shell[0], shell.len() as f64)).collect()
    }

    /// The cubic lattice that keeps this many particles furthest apart.
    #[cfg(test)]
    pub fn roomiest(particles: usize) -> Self {
        let spacings = [(Self::Cubic, 1.0), (Self::Bcc, 0.75f64.sqrt()), (Self::Fcc, 0.5f64.sqrt())];
        let spacing = |&(lattice, nearest): &(Self, f64)| nearest / lattice.cells(particles)[0] as f64;
        spacings.into_iter().max_by(|a, b| spacing(a).total_cmp(&spacing(b))).map_or(Self::Fcc, |(lattice, _)| lattice)
    }

    /// The occupied sites, x fastest. With `spread` the vacancies are spaced evenly; without it
    /// they come last.
    pub fn sites(self, particles: usize, spread: bool) -> Vec<Position> {
        let (cells, basis) = (self.cells(particles), self.basis());
        let sites = if spread { self.capacity(particles) } else { particles };
        let site = |particle: usize| {
            let site = (particle as u64 * sites as u64 / particles as u64) as usize;
            let (cell, offset) = (site / basis.len(), basis[site % basis.len()]);
            let corner = [cell % cells[0], cell / cells[0] % cells[1], cell / (cells[0] * cells[1])];
            std::array::from_fn(|k| position((corner[k] as f64 + offset[k]) / cells[k] as f64))
        };
        (0..particles).map(site).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Lattice;
    use crate::test_support::assert_close;

    #[test]
    fn lattices_have_their_neighbours() {
        // The nearest neighbours' number, and their distance at a density of 1.
        let close_packed = (12, 2f64.powf(1.0 / 6.0));
        for (lattice, particles, (count, distance)) in [
            (Lattice::Fcc, 108, close_packed),
            (Lattice::Bcc, 128, (8, 0.75f64.sqrt() * 2f64.cbrt())),
            (Lattice::Hcp, 108, close_packed),
            (Lattice::Hcp, 180, close_packed),
            (Lattice::Hcp, 1000, close_packed),
        ] {
            let particles = lattice.capacity(particles);
            let (sites, shape, length) =
                (lattice.sites(particles, true), lattice.shape(particles), (particles as f64).cbrt());
            for site in &sites {
                let mut distances: Vec<_> = sites.iter().map(|other| length * shape.distance(site, other)).collect();
                distances.sort_by(f64::total_cmp);
                assert_close(distances[1], distance, 1e-9, "the nearest");
                assert!(distances[count] < distance + 1e-9 && distances[count + 1] > 1.1 * distance, "{lattice:?}");
            }
        }
        assert!((1..3000).all(|n| (n..2 * n + 8).contains(&Lattice::Hcp.capacity(n))));
    }
}
