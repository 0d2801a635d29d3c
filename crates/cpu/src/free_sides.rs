//! How a box with free sides moves its [`crate::shear::Shear`].

use crate::box_state::BoxState;
use crate::simd::Vector;
use isobar_core::batch::{Cause, MAX_SHEAR};
use isobar_core::model::{along_axes, deviator};
use isobar_core::scheme::Dynamics;

impl<V: Vector> BoxState<V> {
    /// A box that leaves its bounds is marked as lost, and gets its first shape back.
    #[inline(always)]
    pub fn set_shear(&mut self, [a, b]: [V; 2]) {
        self.require((a * a + b * b).lt(a.constant(MAX_SHEAR * MAX_SHEAR)), Cause::LostShape);
        self.shear.strain = [a.masked(self.alive()), b.masked(self.alive())];
        for (k, strain) in along_axes(self.shear.strain).into_iter().enumerate() {
            self.shear.stretch[k] = strain.exp();
            self.shear.inverse_stretch[k] = self.shear.stretch[k].recip();
        }
    }

    /// K follows the shear, since each p times its side stays.
    #[inline(always)]
    pub fn add_up_kinetic(&mut self) {
        let [x, y, z] = self.shear.kinetic_by_axis();
        self.kinetic = x + y + z;
    }

    /// V times the pressure's deviator, which drives the shear.
    #[inline(always)]
    pub fn shear_force(&self) -> [V; 2] {
        let ([a, b], twice) = (deviator(self.shear.kinetic_by_axis()), self.inverse_scale * self.inverse_scale * 2.0);
        [a.mul_add(twice, self.shear.virial[0]), b.mul_add(twice, self.shear.virial[1])]
    }

    /// The old shear after a Langevin step under this force. `size` is λ times the step's length.
    #[inline(always)]
    pub fn moved_shear(&self, size: V, force: [V; 2], normals: [V; 2]) -> [V; 2] {
        let size = size * Dynamics::SHEAR_MOBILITY;
        let (spread, [a, b]) = ((size * self.temperature * 2.0).sqrt(), self.shear.old_strain);
        [a + (size * force[0] + spread * normals[0]), b + (size * force[1] + spread * normals[1])]
    }
}
