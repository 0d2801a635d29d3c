//! The end of a step: the bounds, and the sums of one window.

use crate::batch::{Cause, Window};
use crate::cpu::pack::Pack;
use crate::simd::{LANES, Vector};
use crate::stats::{Moments, PRODUCTS, SAMPLED, TALLIES, Tally};

/// Sums of deviations from a window's first sample.
pub struct Sums<V> {
    count: u32,
    /// The steps since the last sample, which the next one stands for.
    pub unobserved: u32,
    origin: [V; SAMPLED],
    deviations: [V; SAMPLED],
    products: [V; PRODUCTS.len()],
    volume: V,
    pub(super) tallies: [V; TALLIES],
}

impl<V: Vector> Sums<V> {
    pub fn new(simd: V::Simd) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            count: 0,
            unobserved: 0,
            origin: [zero; SAMPLED],
            deviations: [zero; SAMPLED],
            products: [zero; PRODUCTS.len()],
            volume: zero,
            tallies: [zero; TALLIES],
        }
    }

    #[inline(always)]
    pub(super) fn add_barostat_noise(&mut self, z: V, force: V) {
        self.tallies[Tally::BarostatNoise as usize] += z;
        self.tallies[Tally::BarostatHeat as usize] += z * force;
    }

    /// One per lane.
    pub fn windows(&self) -> impl Iterator<Item = Window> {
        let (origin, deviations, products) =
            (self.origin.map(V::reals), self.deviations.map(V::reals), self.products.map(V::reals));
        (0..LANES).map(move |lane| {
            let pick = |lanes: &[V::Real; LANES]| lanes[lane].into();
            let (origin, deviations) = (origin.each_ref().map(pick), deviations.each_ref().map(pick));
            let moments = Moments::from_sums(f64::from(self.count), origin, deviations, products.each_ref().map(pick));
            Window {
                moments: moments.with_tallies(self.tallies.map(|tally| tally.lane(lane))),
                volume: self.volume.lane(lane),
            }
        })
    }
}

impl<V: Vector> Pack<V> {
    #[inline(always)]
    pub(super) fn observe(&mut self) {
        if self.needs_sums {
            self.take_sample();
        }
        if V::bits(!self.box_state.alive()) != 0 {
            self.note_faults();
        }
    }

    #[inline(always)]
    fn take_sample(&mut self) {
        let (box_state, sums) = (&mut self.box_state, &mut self.sums);
        let (volume, kinetic) = (box_state.volume(), box_state.kinetic_energy());
        let bounded = kinetic.lt(box_state.energy_bound) & box_state.sums.energy.abs().lt(box_state.energy_bound * 1e3);
        box_state.require(bounded, Cause::EnergyDiverged);

        let (inverse, rest) = (volume.recip(), box_state.pressure.mul_add(volume, kinetic));
        let (pressure, energy) = (box_state.pressure_volume() * inverse, box_state.sums.reported);
        let mut sample =
            [volume, inverse, pressure, box_state.work(), energy, kinetic, rest + box_state.sums.energy, rest + energy];
        if sums.count == 0 {
            sums.origin = sample;
        }
        let steps = std::mem::take(&mut sums.unobserved);
        let weight = volume.constant(f64::from(steps));
        for (k, value) in sample.iter_mut().enumerate() {
            *value -= sums.origin[k];
            sums.deviations[k] = weight.mul_add(*value, sums.deviations[k]);
        }
        for (sum, (a, b)) in sums.products.iter_mut().zip(PRODUCTS) {
            *sum = (weight * sample[a]).mul_add(sample[b], *sum);
        }
        sums.count = sums.count.saturating_add(steps);
        sums.volume = volume;
    }
}
