//! The overdamped barostat, dV = λVᵃ(P − P₀ + a·kT/V) dt + √(2kT λVᵃ) dW.

use crate::box_state::BoxState;
use crate::noise::Noise;
use crate::simd::{Vector, exp_m1, ln_1p};
use crate::window::WindowSums;
use isobar_core::batch::Cause;
use isobar_core::scheme::Dynamics;

impl<V: Vector> BoxState<V> {
    /// b = λ(V(P − P₀) + kT), the drift of ln V when a = 2.
    #[inline(always)]
    pub fn log_drift(&self) -> V {
        self.lambda * (self.work() + self.temperature)
    }

    #[inline(always)]
    pub(super) fn predict(&mut self, noise: &Noise<V>, window: &mut WindowSums<V>) {
        (self.old_log_volume, self.old_drift) = (self.log_volume, self.log_drift());
        window.add_barostat_noise(noise.whole_volume(), self.old_drift * self.dt);
        if self.shear.is_free {
            let (force, z, size) = (self.shear_force(), noise.whole_shear(), self.lambda * self.dt);
            window.add_barostat_heat((z[0] * force[0] + z[1] * force[1]) * size * Dynamics::SHEAR_MOBILITY.sqrt());
            (self.shear.old_strain, self.shear.old_force) = (self.shear.strain, force);
            self.set_shear(self.moved_shear(size, force, z));
            self.add_up_kinetic();
        }
        self.set_log_volume(self.log_volume + (self.dt * self.old_drift + self.log_spread() * noise.whole_volume()));
    }

    #[inline(always)]
    pub(super) fn correct(&mut self, noise: &Noise<V>) {
        self.last_drift = self.log_drift();
        if self.shear.is_free {
            let ([a, b], old) = (self.shear_force(), self.shear.old_force);
            self.set_shear(self.moved_shear(
                self.lambda * self.dt,
                [(a + old[0]) * 0.5, (b + old[1]) * 0.5],
                noise.whole_shear(),
            ));
            self.add_up_kinetic();
        }
        let drift = (self.old_drift + self.last_drift) * 0.5;
        self.set_log_volume(self.old_log_volume + (self.dt * drift + self.log_spread() * noise.whole_volume()));
    }

    /// ΔV/V along the Euler path, at a fraction of the step where the Brownian motion is
    /// `wiener`·√h. A replica whose volume is not positive there is lost.
    #[inline(always)]
    fn euler_path(&mut self, exponent: i32, fraction: f64, wiener: V) -> V {
        let step = self.mobility(exponent) * self.dt;
        let drift = step * (self.work() + self.temperature * f64::from(exponent));
        let growth = drift * fraction + (step * self.temperature * 2.0).sqrt() * wiener;
        self.require(growth.constant(-1.0).lt(growth), Cause::NegativeVolume);
        growth.masked(self.alive())
    }

    #[inline(always)]
    pub(super) fn euler_volume(&mut self, exponent: i32, noise: &Noise<V>) {
        self.volume_jump = ln_1p(self.euler_path(exponent, 1.0, noise.whole_volume()));
    }

    /// The factors 1 + ΔV/3V⅓ and 1 − ΔV/3V⅔, as their departures from L′/L and L/L′.
    #[inline(always)]
    pub(super) fn thirds(&mut self, exponent: i32, noise: &Noise<V>) {
        let end = noise.whole_volume();
        let one_third = end * (1.0 / 3.0) + noise.volume[2] * (2.0f64 / 9.0).sqrt();
        let two_thirds = (one_third + end) * 0.5 + noise.volume[3] * (1.0f64 / 6.0).sqrt();
        let growth = self.euler_path(exponent, 1.0, end) * (1.0 / 3.0);
        let outward = growth / (self.euler_path(exponent, 1.0 / 3.0, one_third) + 1.0);
        let inward = -growth / (self.euler_path(exponent, 2.0 / 3.0, two_thirds) + 1.0);
        let (shrink, grow) = (exp_m1(self.volume_jump * (-1.0 / 3.0)), exp_m1(self.volume_jump * (1.0 / 3.0)));
        self.position_scaling = outward.mul_add(shrink, outward + shrink);
        self.momentum_scaling = inward.mul_add(grow, inward + grow);
    }

    #[inline(always)]
    pub(super) fn rescale(&mut self) {
        self.set_log_volume(self.log_volume + self.volume_jump);
    }
}
