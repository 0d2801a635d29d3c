//! The rows of a pack's particles.

use crate::layout::Layout;
use crate::noise::Addresses;
use crate::order::{Permutation, Places};
use crate::simd::{LANES, Vector};
use isobar_core::batch::Replica;

pub struct Particles<V: Vector> {
    /// As fractions of the box's sides.
    pub positions: Vec<[V::Fixed; 3]>,
    /// p·L/L₀.
    pub momenta: Vec<[V; 3]>,
    pub forces: Vec<[V; 3]>,
    /// What a rejected Monte Carlo move puts back. Each is empty until a move has need of it.
    pub old_positions: Vec<[V::Fixed; 3]>,
    pub old_momenta: Vec<[V; 3]>,
    pub old_forces: Vec<[V; 3]>,
    /// Who is in each lane of each row.
    pub addresses: Addresses<V::Simd>,
}

impl<V: Vector> Particles<V> {
    /// Lanes beyond the replicas repeat the last one.
    pub fn new(simd: V::Simd, layout: &Layout, seed: u64, replicas: &[Replica]) -> Self {
        let (rows, zero) = (layout.row_count(), [V::splat(simd, 0.0); 3]);
        let (mut momenta, mut forces) = (vec![zero; rows], vec![zero; rows]);
        let mut words = vec![[[V::Word::default(); LANES]; 3]; rows];
        for index in 0..layout.replicas() {
            let replica = &replicas[index.min(replicas.len() - 1)];
            for (particle, &place) in layout.places.iter().enumerate() {
                let (row, lane) = layout.locate(index, place);
                let force = replica.evaluated.as_ref().map_or([0.0; 3], |evaluated| evaluated.forces[particle]);
                for k in 0..3 {
                    words[row][k][lane] = V::word(replica.positions[particle][k]);
                    *momenta[row][k].lane_mut(lane) = V::real(replica.momenta[particle][k]);
                    *forces[row][k].lane_mut(lane) = V::real(force[k]);
                }
            }
        }
        Self {
            positions: words.iter().map(|row| row.each_ref().map(|lanes| V::from_words(simd, lanes))).collect(),
            momenta,
            forces,
            old_positions: Vec::new(),
            old_momenta: Vec::new(),
            old_forces: Vec::new(),
            addresses: Addresses::new(simd, layout, seed, replicas),
        }
    }

    /// Moves a large replica's particles to new places. Forces that are about to be found again may stay behind.
    pub fn reorder(&mut self, places: Places, with_forces: bool) {
        let permutation = Permutation::new(&self.addresses.places, &places, self.positions.len());
        for positions in [&mut self.positions, &mut self.old_positions] {
            *positions = permutation.of_positions::<V>(positions);
        }
        let forces = with_forces.then_some(&mut self.forces);
        for vectors in [&mut self.momenta, &mut self.old_momenta, &mut self.old_forces].into_iter().chain(forces) {
            *vectors = permutation.of_vectors(vectors);
        }
        self.addresses.reorder(places);
    }
}
