//! Mixes the springs of an Einstein crystal into the forces that were just found: see [`Springs`].

use crate::pack::Pack;
use crate::particles::Particles;
use crate::simd::Vector;
use isobar_core::batch::Springs;

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn add_springs(&mut self) {
        let Some(Springs { coupling, constant }) = self.shared.system.springs else { return };
        let (Particles { positions, forces, sites, addresses, .. }, box_state) =
            (&mut self.particles, &mut self.box_state);
        let (zero, stiffness) = (box_state.dt.constant(0.0), (1.0 - coupling) * constant);
        let mut squares = zero;
        for (k, ratio) in self.shared.system.model.shape.ratios().into_iter().enumerate() {
            let side = box_state.length() * (ratio / V::BOX);
            for row in 0..positions.len() {
                let present = V::mask(zero.simd(), addresses.lanes(row));
                let u = (V::separation(positions[row][k], sites[row][k]) * side).masked(present);
                forces[row][k] = forces[row][k] * coupling - u * stiffness;
                squares = u.mul_add(u, squares);
            }
        }
        let squares = if self.shared.layout.is_spread() { squares.total() } else { squares };
        box_state.sums.energy = box_state.sums.energy * coupling + squares * (0.5 * stiffness);
        box_state.sums.reported = box_state.sums.energy;
    }
}
