//! What the sampled energy would be if a particle were of another species, with all positions as they are.

use super::neighbours::around;
use super::{Model, Position, Truncation};

/// A pair's cutoff, and its energy and force there, as far as the truncation takes those out.
type Edge = [f64; 3];

pub struct Identities<'a> {
    model: &'a Model,
    sides: [f64; 3],
    positions: &'a [Position],
    /// The species at each of the positions.
    pub species: Vec<usize>,
    edges: Vec<Edge>,
    /// For each position, once they are needed: its neighbours and their distances, a pair for each image.
    neighbours: Vec<Option<Vec<(u32, f64)>>>,
    /// Under EAM, the density at each.
    densities: Vec<f64>,
}

impl<'a> Identities<'a> {
    pub fn new(model: &'a Model, sides: [f64; 3], positions: &'a [Position]) -> Self {
        let edge = |pair| {
            let cutoff = model.cutoff_at(pair, sides.iter().product());
            let (energy, force) =
                if model.potential.eam().is_some() { (pair.offset, 0.0) } else { model.energy_and_force(pair, cutoff) };
            [cutoff, energy, if model.truncation == Truncation::ForceShift { force } else { 0.0 }]
        };
        let species = model.ranges().into_iter().enumerate().flat_map(|(a, own)| own.map(move |_| a)).collect();
        let (edges, neighbours) = (model.pairs.iter().map(edge).collect(), vec![None; positions.len()]);
        let mut identities = Self { model, sides, positions, species, edges, neighbours, densities: Vec::new() };
        for place in (0..positions.len()).filter(|_| model.potential.eam().is_some()) {
            identities.find_neighbours(place);
            identities.densities.push(identities.density_at(place));
        }
        identities
    }

    fn find_neighbours(&mut self, place: usize) {
        if self.neighbours[place].is_none() {
            let (reach, mut found) = (self.edges.iter().map(|edge| edge[0]).fold(0.0, f64::max), Vec::new());
            for (other, position) in (0..).zip(self.positions.chunks(1)) {
                around(self.sides, &self.positions[place], position, reach, |_, square| {
                    found.push((other, square.sqrt()))
                });
            }
            self.neighbours[place] = Some(found);
        }
    }

    fn near(&self, place: usize) -> impl Iterator<Item = (usize, f64)> {
        self.neighbours[place].iter().flatten().map(|&(other, r)| (other as usize, r))
    }

    fn pair_energy(&self, a: usize, b: usize, r: f64) -> f64 {
        let (pair, [cutoff, shift, tilt]) = (self.model.pair(a, b), self.edges[a * self.model.species.len() + b]);
        match self.model.potential.eam() {
            _ if r >= cutoff => 0.0,
            Some(eam) => eam.pairs[eam.place(pair.table)].at(r)[0] - shift,
            None => self.model.energy_and_force(pair, r).0 - shift + tilt * (r - cutoff),
        }
    }

    /// What an atom of species `a` gets from one of species `b`.
    fn given(&self, a: usize, b: usize, r: f64) -> f64 {
        self.model.potential.eam().map_or(0.0, |eam| eam.densities[self.model.pair(a, b).table].at(r)[0])
    }

    fn density_at(&self, place: usize) -> f64 {
        self.near(place).map(|(other, r)| self.given(self.species[place], self.species[other], r)).sum()
    }

    fn embedding(&self, place: usize) -> f64 {
        let table = self.model.pair(self.species[place], self.species[place]).table;
        self.model.potential.eam().map_or(0.0, |eam| eam.embed(table, self.densities[place])[0])
    }

    /// Makes the particle at a `place` one of the species `new`, and gives what that adds to the energy, without the tail.
    pub fn change(&mut self, place: usize, new: usize) -> f64 {
        self.find_neighbours(place);
        let old = self.species[place];
        let of_pair = |(other, r): (usize, f64)| match other == place {
            true => 0.5 * (self.pair_energy(new, new, r) - self.pair_energy(old, old, r)),
            false => self.pair_energy(new, self.species[other], r) - self.pair_energy(old, self.species[other], r),
        };
        let of_pairs: f64 = self.near(place).map(of_pair).sum();
        of_pairs + self.relabel(place, new)
    }

    /// The same, which gives only what that adds to the atoms' F. It serves to take a change back.
    pub fn relabel(&mut self, place: usize, new: usize) -> f64 {
        if self.densities.is_empty() {
            self.species[place] = new;
            return 0.0;
        }
        let (before, old) = (self.embedding(place), std::mem::replace(&mut self.species[place], new));
        self.densities[place] = self.density_at(place);
        let mut change = self.embedding(place) - before;
        for (other, r) in self.near(place).filter(|&(other, _)| other != place).collect::<Vec<_>>() {
            change -= self.embedding(other);
            self.densities[other] += self.given(self.species[other], new, r) - self.given(self.species[other], old, r);
            change += self.embedding(other);
        }
        change
    }
}
