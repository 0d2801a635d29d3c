//! What a pack adds up over one window of steps.

use crate::simd::{LANES, Vector};
use isobar_core::batch::{StressAndStrain, Window};
use isobar_core::moments::{Moments, PRODUCTS, SAMPLED, Sampled, TALLIES, Tally};

/// Sums of deviations from a window's first sample.
pub struct WindowSums<V> {
    count: u32,
    /// The steps since the last sample, which the next one stands for.
    pub unobserved: u32,
    origin: [V; SAMPLED],
    deviations: [V; SAMPLED],
    products: [V; PRODUCTS.len()],
    volume: V,
    pub tallies: [V; TALLIES],
    pub clausius: V,
    /// At the last sample, if the sides are free: the shear, and the forces on ln V and on that.
    pub strain: Option<[V; 5]>,
}

impl<V: Vector> WindowSums<V> {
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
            clausius: zero,
            strain: None,
        }
    }

    #[inline(always)]
    pub fn add_barostat_noise(&mut self, z: V, force: V) {
        self.tallies[Tally::BarostatNoise as usize] += z;
        self.add_barostat_heat(z * force);
    }

    #[inline(always)]
    pub fn add_barostat_heat(&mut self, heat: V) {
        self.tallies[Tally::BarostatHeat as usize] += heat;
    }

    /// Adds a sample, in the order of `Sampled`. It counts for all the steps since the last.
    #[inline(always)]
    pub fn add(&mut self, mut sample: [V; SAMPLED]) {
        if self.count == 0 {
            self.origin = sample;
        }
        self.volume = sample[Sampled::Volume as usize];
        let steps = std::mem::take(&mut self.unobserved);
        let weight = self.volume.constant(f64::from(steps));
        for (k, value) in sample.iter_mut().enumerate() {
            *value -= self.origin[k];
            self.deviations[k] = weight.mul_add(*value, self.deviations[k]);
        }
        for (sum, (a, b)) in self.products.iter_mut().zip(PRODUCTS) {
            *sum = (weight * sample[a]).mul_add(sample[b], *sum);
        }
        self.count = self.count.saturating_add(steps);
    }

    pub fn strain_of(&self, lane: usize) -> Option<StressAndStrain> {
        let [a, b, forces @ ..] = self.strain.as_ref()?.each_ref().map(|one| one.real_at(lane).into());
        Some(StressAndStrain { shear: [a, b], forces })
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
                moments: moments.with_tallies(self.tallies.map(|tally| tally.lane(lane)), self.clausius.lane(lane)),
                volume: self.volume.lane(lane),
            }
        })
    }
}
