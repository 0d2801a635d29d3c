//! The rows of a pack's particles.

use crate::layout::Layout;
use crate::noise::Addresses;
use crate::order::{Permutation, Places};
use crate::simd::{LANES, Vector};
use isobar_core::batch::{Replica, Sites, System};
use isobar_core::model::Position;

pub struct Particles<V: Vector> {
    /// As fractions of the box's sides.
    pub positions: Vec<[V::Fixed; 3]>,
    /// p·L/L₀.
    pub momenta: Vec<[V; 3]>,
    pub forces: Vec<[V; 3]>,
    /// Empty unless the replicas are crystals.
    pub sites: Vec<[V::Fixed; 3]>,
    /// What a rejected Monte Carlo move puts back. Each is empty until a move has need of it.
    pub old_positions: Vec<[V::Fixed; 3]>,
    pub old_momenta: Vec<[V; 3]>,
    pub old_forces: Vec<[V; 3]>,
    /// Who is in each lane of each row.
    pub addresses: Addresses<V::Simd>,
}

/// Rows of the positions that `of` gives for each replica.
fn rows_of<V: Vector>(
    simd: V::Simd,
    layout: &Layout,
    replicas: &[Replica],
    of: fn(&Replica) -> &[Position],
) -> Vec<[V::Fixed; 3]> {
    let mut words = vec![[[V::Word::default(); LANES]; 3]; layout.row_count()];
    for index in 0..layout.replicas() {
        for (position, &place) in of(&replicas[index.min(replicas.len() - 1)]).iter().zip(&*layout.places) {
            let (row, lane) = layout.locate(index, place);
            (0..3).for_each(|k| words[row][k][lane] = V::word(position[k]));
        }
    }
    words.iter().map(|row| row.each_ref().map(|lanes| V::from_words(simd, lanes))).collect()
}

impl<V: Vector> Particles<V> {
    /// Lanes beyond the replicas repeat the last one.
    pub fn new(simd: V::Simd, layout: &Layout, system: &System, replicas: &[Replica]) -> Self {
        let (rows, zero) = (layout.row_count(), [V::splat(simd, 0.0); 3]);
        let (mut momenta, mut forces) = (vec![zero; rows], vec![zero; rows]);

        for index in 0..layout.replicas() {
            let replica = &replicas[index.min(replicas.len() - 1)];
            for (particle, &place) in layout.places.iter().enumerate() {
                let (row, lane) = layout.locate(index, place);
                let force = replica.evaluated.as_ref().map_or([0.0; 3], |evaluated| evaluated.forces[particle]);
                for k in 0..3 {
                    *momenta[row][k].lane_mut(lane) = V::real(replica.momenta[particle][k]);
                    *forces[row][k].lane_mut(lane) = V::real(force[k]);
                }
            }
        }
        Self {
            positions: rows_of::<V>(simd, layout, replicas, |replica| &replica.positions),
            sites: if system.sites == Sites::None {
                Vec::new()
            } else {
                rows_of::<V>(simd, layout, replicas, Replica::sites)
            },
            momenta,
            forces,
            old_positions: Vec::new(),
            old_momenta: Vec::new(),
            old_forces: Vec::new(),
            addresses: Addresses::new(simd, layout, system, replicas),
        }
    }

    /// Moves a large replica's particles to new places. Forces that are about to be found again may stay behind.
    pub fn reorder(&mut self, places: Places, with_forces: bool) {
        let permutation = Permutation::new(&self.addresses.places, &places, self.positions.len());
        for positions in [&mut self.positions, &mut self.old_positions, &mut self.sites] {
            *positions = permutation.of_positions::<V>(positions);
        }
        let forces = with_forces.then_some(&mut self.forces);
        for vectors in [&mut self.momenta, &mut self.old_momenta, &mut self.old_forces].into_iter().chain(forces) {
            *vectors = permutation.of_vectors(vectors);
        }
        self.addresses.reorder(places);
    }
}
