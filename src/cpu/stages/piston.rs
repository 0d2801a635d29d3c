//! A piston of mass M with a momentum of its own, with friction γ(V) = 1/λVᵃ.

use super::Sums;
use crate::batch::Cause;
use crate::cpu::box_state::BoxState;
use crate::cpu::noise::Noise;
use crate::scheme::Span;
use crate::simd::{Vector, exp_m1, ln_1p};

impl<V: Vector> BoxState<V> {
    #[inline(always)]
    pub(super) fn piston_thermostat(&mut self, exponent: i32, span: Span, noise: &Noise<V>, sums: &mut Sums<V>) {
        let z = noise.volume[usize::from(span == Span::SecondHalf)];
        sums.add_barostat_noise(z, self.piston_momentum);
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
