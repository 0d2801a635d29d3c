//! A Metropolis-adjusted Langevin move of ε at fixed s and p, with the target
//! exp(−β(U + P₀V) + (N + 1)ε).

use crate::batch::PairSums;
use crate::cpu::noise::Noise;
use crate::cpu::pack::Pack;
use crate::scheme::Dynamics;
use crate::simd::{Vector, exp_m1};

impl<V: Vector> Pack<V> {
    /// λ times the time between two moves.
    #[inline(always)]
    fn move_size(&self) -> V {
        self.cube.lambda * self.cube.dt * Dynamics::PERIOD as f64
    }

    /// (N + 1)kT.
    #[inline(always)]
    fn ideal_work(&self) -> V {
        self.cube.temperature * (self.shared.places.len() + 1) as f64
    }

    /// kT times the slope of the target's logarithm.
    #[inline(always)]
    fn volume_force(&self) -> V {
        self.cube.sums.virial * (1.0 / 3.0) - self.cube.pressure * self.cube.volume() + self.ideal_work()
    }

    #[inline(always)]
    pub(super) fn propose(&mut self, noise: &Noise<V>) {
        let (size, force) = (self.move_size(), self.volume_force());
        let cube = &mut self.cube;
        (cube.old_strain, cube.old_drift, cube.old_sums) = (cube.strain, force, cube.sums);
        let proposal = cube.strain + (size * force + (size * cube.temperature * 2.0).sqrt() * noise.volume[0]);
        // A proposal beyond the bounds is rejected, by proposing to stay.
        cube.set_strain(V::select(cube.in_bounds(proposal), proposal, cube.strain));
        std::mem::swap(&mut self.forces, &mut self.old_forces);
    }

    #[inline(always)]
    pub(super) fn accept(&mut self, noise: &Noise<V>) {
        let (size, force, ideal) = (self.move_size(), self.volume_force(), self.ideal_work());
        let cube = &mut self.cube;
        let jump = cube.strain - cube.old_strain;
        let enthalpy = cube.sums.energy - cube.old_sums.energy - cube.pressure * cube.volume() * exp_m1(-jump);
        // kT ln(q(ε|ε′)/q(ε′|ε)) for the normal proposal.
        let asymmetry = -(force + cube.old_drift) * (jump * 0.5 + size * (force - cube.old_drift) * 0.25);
        // Half the squares of two normals is −ln of a uniform number.
        let threshold = (noise.volume[2] * noise.volume[2] + noise.volume[3] * noise.volume[3]) * 0.5;
        let accepted = (enthalpy - ideal * jump - asymmetry).lt(threshold * cube.temperature);

        cube.set_strain(V::select(accepted, cube.strain, cube.old_strain));
        let (mut sums, old) = (cube.sums.into_array(), cube.old_sums.into_array());
        for k in 0..4 {
            sums[k] = V::select(accepted, sums[k], old[k]);
        }
        cube.sums = PairSums::from_array(sums);
        // p is fixed, so q = p·L/L₀ follows the box.
        let growth = exp_m1(jump * (1.0 / 3.0)).masked(accepted);
        for ((q, f), old) in self.momenta.iter_mut().zip(&mut self.forces).zip(&self.old_forces) {
            for k in 0..3 {
                q[k] = growth.mul_add(q[k], q[k]);
                f[k] = V::select(accepted, f[k], old[k]);
            }
        }
    }
}
