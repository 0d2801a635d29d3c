//! A piston of mass M with a momentum of its own, with friction γ(V) = 1/λVᵃ.

use crate::box_state::BoxState;
use crate::noise::Noise;
use crate::simd::{Vector, exp_m1, ln_1p};
use crate::window::WindowSums;
use isobar_core::batch::Cause;
use isobar_core::scheme::Span;

impl<V: Vector> BoxState<V> {
    #[inline(always)]
    pub(super) fn piston_thermostat(
        &mut self,
        exponent: i32,
        span: Span,
        noise: &Noise<V>,
        window: &mut WindowSums<V>,
    ) {
        let z = noise.volume[usize::from(span == Span::SecondHalf)];
        window.add_barostat_noise(z, self.piston_momentum);
        let inertia = self.piston_mass * self.volume() * self.volume() * self.mobility(exponent);
        let damping = -exp_m1(self.dt * -0.5 / inertia);
        let spread = (damping * (-damping + 2.0) * self.piston_mass * self.temperature).sqrt();
        self.piston_momentum += spread * z - damping * self.piston_momentum;
    }

    #[inline(always)]
    pub(super) fn piston_kick(&mut self) {
        self.piston_momentum += self.dt * 0.5 * (self.sums.virial / (self.volume() * 3.0) - self.pressure);
    }

    #[inline(always)]
    pub(super) fn piston_push(&mut self) {
        self.piston_momentum += self.dt * self.kinetic_energy() / (self.volume() * 1.5);
    }

    #[inline(always)]
    pub(super) fn piston_drift(&mut self) {
        let growth = self.dt * 0.5 * self.piston_momentum / (self.piston_mass * self.volume());
        self.require(growth.constant(-1.0).lt(growth), Cause::NegativeVolume);
        self.set_log_volume(self.log_volume + ln_1p(growth));
    }
}
