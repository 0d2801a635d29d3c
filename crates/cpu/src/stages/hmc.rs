//! The Metropolis test of a whole trajectory. A rejection reverses the momenta, which keeps the
//! ensemble exact although the thermostat renews them only in part (Horowitz, 1991).

use crate::pack::Pack;
use crate::particles::Particles;
use crate::simd::Vector;
use isobar_core::moments::Tally;

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn remember(&mut self) {
        let (particles, box_state) = (&mut self.particles, &mut self.box_state);
        particles.old_positions.clone_from(&particles.positions);
        particles.old_momenta.clone_from(&particles.momenta);
        particles.old_forces.clone_from(&particles.forces);
        (box_state.old_kinetic_energy, box_state.old_sums) = (box_state.kinetic_energy(), box_state.sums);
        box_state.shear.old_virial = box_state.shear.virial;
    }

    #[inline(always)]
    pub(super) fn test_trajectory(&mut self) {
        let box_state = &mut self.box_state;
        let Particles { positions, momenta, forces, old_positions, old_momenta, old_forces, addresses, .. } =
            &mut self.particles;
        let change = (box_state.sums.energy - box_state.old_sums.energy)
            + (box_state.kinetic_energy() - box_state.old_kinetic_energy);
        // Half the squares of two normals is −ln of a uniform number. A NaN is rejected.
        let [a, b, ..]: [V; 4] = addresses.of_box(self.step, 1);
        let accepted = change.lt((a * a + b * b) * box_state.temperature * 0.5);
        self.window.tallies[Tally::Accepted as usize] += change.constant(1.0).masked(accepted);
        box_state.keep_sums_if(accepted);
        for row in 0..positions.len() {
            for k in 0..3 {
                positions[row][k] = V::select_fixed(accepted, positions[row][k], old_positions[row][k]);
                momenta[row][k] = V::select(accepted, momenta[row][k], -old_momenta[row][k]);
                forces[row][k] = V::select(accepted, forces[row][k], old_forces[row][k]);
            }
        }
    }
}
