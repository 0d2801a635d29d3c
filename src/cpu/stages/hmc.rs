//! The Metropolis test of a whole trajectory. A rejection reverses the momenta, which keeps the
//! ensemble exact although the thermostat renews them only in part (Horowitz, 1991).

use crate::batch::PairSums;
use crate::cpu::order::Permutation;
use crate::cpu::pack::Pack;
use crate::simd::Vector;
use crate::stats::Tally;

/// The particles and their energies before a trajectory.
pub struct Departure<V: Vector> {
    positions: Vec<[V::Fixed; 3]>,
    momenta: Vec<[V; 3]>,
    kinetic: V,
}

impl<V: Vector> Departure<V> {
    pub fn new(simd: V::Simd) -> Self {
        Self { positions: Vec::new(), momenta: Vec::new(), kinetic: V::splat(simd, 0.0) }
    }

    pub fn reorder(&mut self, permutation: &Permutation) {
        self.positions = permutation.of_positions::<V>(&self.positions);
        self.momenta = permutation.of_vectors(&self.momenta);
    }
}

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn remember(&mut self) {
        self.departure.positions.clone_from(&self.positions);
        self.departure.momenta.clone_from(&self.momenta);
        self.old_forces.clone_from(&self.forces);
        (self.departure.kinetic, self.box_state.old_sums) = (self.box_state.kinetic_energy(), self.box_state.sums);
    }

    #[inline(always)]
    pub(super) fn test_trajectory(&mut self) {
        let (box_state, old) = (&mut self.box_state, &self.departure);
        let change = (box_state.sums.energy - box_state.old_sums.energy) + (box_state.kinetic_energy() - old.kinetic);
        // Half the squares of two normals is −ln of a uniform number. A NaN is rejected.
        let [a, b, ..]: [V; 4] = self.addresses.of_box(self.step, 1);
        let accepted = change.lt((a * a + b * b) * box_state.temperature * 0.5);
        self.sums.tallies[Tally::Accepted as usize] += change.constant(1.0).masked(accepted);
        let (mut sums, before) = (box_state.sums.into_array(), box_state.old_sums.into_array());
        for k in 0..4 {
            sums[k] = V::select(accepted, sums[k], before[k]);
        }
        box_state.sums = PairSums::from_array(sums);
        for row in 0..self.positions.len() {
            for k in 0..3 {
                self.positions[row][k] = V::select_fixed(accepted, self.positions[row][k], old.positions[row][k]);
                self.momenta[row][k] = V::select(accepted, self.momenta[row][k], -old.momenta[row][k]);
                self.forces[row][k] = V::select(accepted, self.forces[row][k], self.old_forces[row][k]);
            }
        }
    }
}
