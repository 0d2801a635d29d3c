//! A Metropolis-adjusted Langevin move of x = ln V at fixed s and p, with the target
//! exp(−β(U + P₀V) + (N + 1)x). Where the sides are free, the shear moves in the same proposal.

use crate::noise::Noise;
use crate::pack::Pack;
use crate::simd::{Vector, exp_m1};
use isobar_core::model::along_axes;
use isobar_core::scheme::Dynamics;

impl<V: Vector> Pack<V> {
    /// λ times the time between two moves.
    #[inline(always)]
    fn move_size(&self) -> V {
        self.box_state.lambda * self.box_state.dt * Dynamics::PERIOD as f64
    }

    /// (N + 1)kT.
    #[inline(always)]
    fn ideal_work(&self) -> V {
        self.box_state.temperature * (self.shared.layout.places.len() + 1) as f64
    }

    /// kT times the slope of the target's logarithm.
    #[inline(always)]
    fn volume_force(&self) -> V {
        self.box_state.sums.virial * (1.0 / 3.0) - self.box_state.pressure * self.box_state.volume() + self.ideal_work()
    }

    #[inline(always)]
    pub(super) fn propose(&mut self, noise: &Noise<V>) {
        let (size, force) = (self.move_size(), self.volume_force());
        let box_state = &mut self.box_state;
        (box_state.old_log_volume, box_state.old_volume_force, box_state.old_sums) =
            (box_state.log_volume, force, box_state.sums);
        let proposal =
            box_state.log_volume + (size * force + (size * box_state.temperature * 2.0).sqrt() * noise.volume[0]);
        // A proposal beyond the bounds is rejected, by proposing to stay.
        box_state.set_log_volume(V::select(box_state.in_bounds(proposal), proposal, box_state.log_volume));
        if box_state.shear.is_free {
            let shear = &mut box_state.shear;
            (shear.old_strain, shear.old_virial) = (shear.strain, shear.virial);
            box_state.set_shear(box_state.moved_shear(size, box_state.shear.virial, noise.shear[0]));
        }
        self.particles.old_forces.clone_from(&self.particles.forces);
    }

    #[inline(always)]
    pub(super) fn accept(&mut self, noise: &Noise<V>) {
        let (size, force, ideal) = (self.move_size(), self.volume_force(), self.ideal_work());
        let box_state = &mut self.box_state;
        let jump = box_state.log_volume - box_state.old_log_volume;
        let enthalpy =
            box_state.sums.energy - box_state.old_sums.energy - box_state.pressure * box_state.volume() * exp_m1(-jump);
        // kT ln(q(x|x′)/q(x′|x)) for the normal proposal.
        let mut asymmetry =
            -(force + box_state.old_volume_force) * (jump * 0.5 + size * (force - box_state.old_volume_force) * 0.25);
        let (shear, mut sheared) = (&box_state.shear, [jump.constant(0.0); 2]);
        for (k, jump) in sheared.iter_mut().enumerate().filter(|_| shear.is_free) {
            let (force, old) = (shear.virial[k], shear.old_virial[k]);
            *jump = shear.strain[k] - shear.old_strain[k];
            asymmetry -= (force + old) * (*jump * 0.5 + size * (force - old) * (0.25 * Dynamics::SHEAR_MOBILITY));
        }
        // Half the squares of two normals is −ln of a uniform number.
        let threshold = (noise.volume[2] * noise.volume[2] + noise.volume[3] * noise.volume[3]) * 0.5;
        let accepted = (enthalpy - ideal * jump - asymmetry).lt(threshold * box_state.temperature);

        box_state.set_log_volume(V::select(accepted, box_state.log_volume, box_state.old_log_volume));
        box_state.keep_sums_if(accepted);
        // p is fixed, so q = p·L/L₀ follows the box.
        let mut growth = [exp_m1(jump * (1.0 / 3.0)).masked(accepted); 3];
        if box_state.shear.is_free {
            let ([a, b], old) = (box_state.shear.strain, box_state.shear.old_strain);
            box_state.set_shear([V::select(accepted, a, old[0]), V::select(accepted, b, old[1])]);
            for (growth, strain) in growth.iter_mut().zip(along_axes(sheared)) {
                *growth = exp_m1(jump * (1.0 / 3.0) + strain).masked(accepted);
            }
        }
        for ((q, f), old) in
            self.particles.momenta.iter_mut().zip(&mut self.particles.forces).zip(&self.particles.old_forces)
        {
            for k in 0..3 {
                q[k] = growth[k].mul_add(q[k], q[k]);
                f[k] = V::select(accepted, f[k], old[k]);
            }
        }
    }
}
