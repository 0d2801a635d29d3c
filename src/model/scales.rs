//! A state's own length, speed and frequency, from which every automatic setting follows. They
//! depend on kT, the density and the potential where the particles sit, and on no choice of units.

use super::profile::{PairProfile, Profile};
use std::f64::consts::PI;

/// The packing fraction at which hard spheres jam. A state that is denser presses its particles
/// into each other.
const JAMMED: f64 = 0.6;
/// What a hard collision brings, and one so hard that a particle meets few in a run, in kT.
const HARD: f64 = 2.0;
const RARE: f64 = 12.0;

#[derive(Clone, Copy)]
pub struct Scales {
    pub temperature: f64,
    pub volume: f64,
    /// The energies at which a hard collision turns, and a rare one.
    pub hard_energy: f64,
    pub rare_energy: f64,
    /// (V/N)^⅓.
    pub spacing: f64,
    /// The size of the smallest particles, or the spacing if that is less.
    pub length: f64,
    /// The size of the largest, or the spacing if they have none.
    pub diameter: f64,
    /// √(kT/m) for the mean mass, and for the least.
    pub speed: f64,
    pub top_speed: f64,
    /// The highest angular frequency in a hard collision, and in a rare one.
    pub frequency: f64,
    pub rare_frequency: f64,
    /// The distance over which a force changes by its own size.
    pub force_range: f64,
    /// What one hard collision adds to the box's stiffness: r²φ″/9.
    pub collision_stiffness: f64,
    /// The mean distance at which two particles notice each other, and the density of partners.
    collision_diameter: f64,
    partners: f64,
}

impl Profile {
    /// The energy at which pairs touch: zero, unless the state is too dense to keep them that far apart.
    fn contact_energy(&self, temperature: f64, density: f64) -> f64 {
        let fits = |&energy: &f64| PI / 6.0 * density * self.mean(|pair| pair.reached(energy).r.powi(3)) < JAMMED;
        let levels = std::iter::successors(Some(0.01 * temperature), |energy| Some(1.1 * energy));
        levels.take(1000).find(fits).unwrap_or(f64::MAX)
    }

    /// For each of `kinds`² pairs of species, a distance that fewer than one particle in 10⁵ has a neighbour within.
    /// It is zero for a potential that never gets so high, or that has a well further in.
    pub fn cores(&self, scales: &Scales, kinds: usize) -> Vec<f64> {
        let (mut cores, energy) = (vec![0.0; kinds * kinds], scales.rare_energy + 4.0 * scales.temperature);
        for pair in
            self.pairs.iter().chain(&self.absent).filter(|pair| pair.barrier_before_well(energy, energy).is_none())
        {
            let ((a, b), turn) = (pair.species, pair.reached(energy));
            cores[a * kinds + b] = if turn.top_energy >= energy { turn.r } else { 0.0 };
            cores[b * kinds + a] = cores[a * kinds + b];
        }
        cores
    }

    /// At fixed volume there is no `pressure`.
    pub fn scales(&self, temperature: f64, pressure: Option<f64>, volume: f64) -> Scales {
        let density = self.particles / volume;
        let contact = self.contact_energy(temperature, density);
        let hard = contact + HARD * temperature;
        // The pressure can push a pair over a shoulder, to a stiffer core behind it.
        let rare = contact + RARE * temperature + pressure.unwrap_or(0.0).abs() / density;
        // One partner head-on, and the many within reach of a soft potential.
        let frequency = |energy: f64| {
            let crowd = density * self.mean(|pair| pair.reached(energy).curvature_integral) / (3.0 * self.least_mass);
            (self.largest(|pair| pair.reached(energy).top_curvature * pair.inverse_mass) + crowd).sqrt()
        };
        let least = |value: &dyn Fn(&PairProfile) -> f64| self.largest(|pair| value(pair).recip()).recip();
        let spacing = density.cbrt().recip();
        Scales {
            temperature,
            volume,
            hard_energy: hard,
            rare_energy: rare,
            spacing,
            length: least(&|pair| pair.range(hard)).min(spacing),
            diameter: self.largest(|pair| pair.range(hard)).max(least(&|pair| pair.range(hard)).min(spacing)),
            speed: (temperature / self.mean_mass).sqrt(),
            top_speed: (temperature / self.least_mass).sqrt(),
            frequency: frequency(hard),
            rare_frequency: frequency(rare),
            force_range: least(&|pair| pair.reached(hard).top_force / pair.reached(hard).top_curvature),
            collision_stiffness: self.largest(|pair| pair.reached(hard).r.powi(2) * pair.reached(hard).top_curvature)
                / 9.0,
            collision_diameter: self.mean(|pair| pair.range(0.25 * temperature).powi(2)).sqrt(),
            partners: (self.particles - 1.0) / volume,
        }
    }
}

impl Scales {
    /// The mean time between one particle's collisions, or zero if there are none to wait for.
    /// Friction adds Smoluchowski's time to find a partner to kinetic theory's time to hit it.
    pub fn collision_time(&self, friction: f64) -> f64 {
        let (diameter, diffusivity) = (self.collision_diameter, self.speed.powi(2) / friction);
        let flight = 4.0 * PI.sqrt() * self.partners * diameter.powi(2) * self.speed;
        let search = 8.0 * PI * self.partners * diameter * diffusivity;
        if flight > 0.0 { flight.recip() + search.recip() } else { 0.0 }
    }
}
