//! The hard-sphere fluid, and the bound that it sets on any other fluid's free energy.
//!
//! By the Gibbs–Bogoliubov inequality, F ≤ F_HS + ½Nρ ∫ g_HS(r) φ(r) d³r for spheres of any
//! diameter (Mansoori and Canfield, 1969; Rasaiah and Stell, 1970). The least of these bounds gives a
//! dense fluid's density to a few percent, whatever its potential.

use crate::model::{PairProfile, Profile};
use std::f64::consts::PI;
use std::sync::LazyLock;

/// g(r) is kept from contact to five diameters, in shells of this many to a diameter.
const PER_DIAMETER: usize = 32;
const SHELLS: usize = 4 * PER_DIAMETER;

/// Percus and Yevick's g(r) − 1 in each shell, by Baxter's relation between h and his function Q:
/// r·h(r) = 12η ∫₀¹ (r − t) h(r − t) Q(t) dt for r > 1.
fn total_correlation(packing: f64) -> [f64; SHELLS] {
    let (a, b) = ((1.0 + 2.0 * packing) / (1.0 - packing).powi(2), -1.5 * packing / (1.0 - packing).powi(2));
    // Two points to a shell, at the middles of their steps, so that none lies on the jump at contact.
    let (points, step) = (2 * PER_DIAMETER, 0.5 / PER_DIAMETER as f64);
    let weight = |t: f64| 12.0 * packing * step * (0.5 * a * (t * t - 1.0) + b * (t - 1.0));
    let weights: Vec<_> = (0..points).map(|j| weight(j as f64 * step)).collect();
    let distance = |k: usize| (k as f64 + 0.5) * step;
    let mut rh: Vec<_> = (0..points).map(|k| -distance(k)).collect();
    for k in points..points + 2 * SHELLS {
        rh.push((1..points).map(|j| weights[j] * rh[k - j]).sum::<f64>() / (1.0 - 0.5 * weights[0]));
    }
    std::array::from_fn(|shell| (0..2).map(|k| points + 2 * shell + k).map(|k| 0.5 * rh[k] / distance(k)).sum())
}

/// Packing fractions 2.5% apart, from beyond freezing down to a gas, each with its g(r) − 1.
static FLUIDS: LazyLock<Vec<(f64, [f64; SHELLS])>> = LazyLock::new(|| {
    (0..160).map(|k| 0.56 * 0.975f64.powi(k)).map(|packing| (packing, total_correlation(packing))).collect()
});

/// Barker and Henderson's diameter, ∫ (1 − e^(−βφ)) dr over the repulsive part.
pub fn diameter(pair: &PairProfile, temperature: f64) -> f64 {
    pair.integrate(|sample| -(-sample.top_energy / temperature).exp_m1())
}

#[derive(Clone, Copy)]
pub struct Bound {
    pub density: f64,
    /// The bound on βG/N, with a thermal wavelength of 1.
    pub gibbs: f64,
    /// Whether the least bound lies at the most dilute spheres that are tried, so that the fluid is a gas.
    pub is_dilute: bool,
}

/// The least bound on the Gibbs energy, over the densities at which spheres of Barker and
/// Henderson's diameters fill at least `least_packing`. `None` if no pair repels.
pub fn least_bound(profile: &Profile, temperature: f64, pressure: f64, least_packing: f64) -> Option<Bound> {
    let diameters: Vec<_> = profile.pairs.iter().map(|pair| diameter(pair, temperature)).collect();
    let sphere: f64 = profile.pairs.iter().zip(&diameters).map(|(pair, d)| pair.share * PI / 6.0 * d.powi(3)).sum();
    let mut bounds = Vec::new();
    // All diameters shrink by one factor, far enough for a soft potential under a high pressure.
    for factor in (0..280).map(|k| 1.5 * 0.985f64.powi(k)).filter(|_| sphere > 0.0) {
        let beyond: [f64; SHELLS + 1] = std::array::from_fn(|shell| {
            let ratio = factor * (1.0 + shell as f64 / PER_DIAMETER as f64);
            profile.pairs.iter().zip(&diameters).map(|(pair, d)| pair.share * pair.integral_beyond(ratio * d)).sum()
        });
        let bound = |(packing, correlation): &(f64, [f64; SHELLS])| {
            let density = packing / (sphere * factor.powi(3));
            let structure: f64 = correlation.iter().zip(beyond.windows(2)).map(|(h, two)| h * (two[0] - two[1])).sum();
            // Carnahan and Starling's excess free energy.
            let spheres = density.ln() - 1.0 + packing * (4.0 - 3.0 * packing) / (1.0 - packing).powi(2);
            let gibbs = spheres + (0.5 * density * (beyond[0] + structure) + pressure / density) / temperature;
            Bound { density, gibbs, is_dilute: *packing < 0.02 }
        };
        let dense_enough = FLUIDS.iter().take_while(|(packing, _)| packing / factor.powi(3) >= least_packing);
        bounds.extend(dense_enough.map(bound).min_by(|a, b| a.gibbs.total_cmp(&b.gibbs)));
    }
    bounds.into_iter().min_by(|a, b| a.gibbs.total_cmp(&b.gibbs))
}
