//! A table as 32 polynomials in r, whose coefficients AVX-512 picks from registers with one instruction each.
//! That is several times as fast as sixteen loads.
//!
//! The force is the quintic through the table's at six points of each interval, both ends among them, and
//! the energy is its integral. An interval in which that strays from the table is left to the table.

use crate::model::potential::{Distance, PairFunction, Table};
use crate::simd::{LANES, Number, Several, Vector, each};
use std::f64::consts::PI;

const INTERVALS: usize = 2 * LANES;
const NODES: usize = 6;
/// The energy may be off by this share of kT + |φ(r) − φ(r_c)|, at every point of the table.
const TOLERANCE: f64 = 1e-5;
/// The polynomials begin where the energy falls below so many kT, since pairs seldom come closer.
const WALL: f64 = 300.0;

pub struct Polynomials<V> {
    /// Interval k has its middle where `r · scale + offset` is k.
    scale: V,
    offset: V,
    width: V,
    /// For each interval: the force's coefficients in x, which runs from −½ to ½, and the energy at x = 0.
    force: [[V; 2]; NODES],
    energy: [V; 2],
}

/// One interval's coefficients of the force, and its energy at x = 0.
type Fit = ([f64; NODES], f64);

/// The coefficients of the polynomial through these points, by Newton's divided differences.
fn through(x: [f64; NODES], mut y: [f64; NODES]) -> [f64; NODES] {
    for order in 1..NODES {
        for k in (order..NODES).rev() {
            y[k] = (y[k] - y[k - 1]) / (x[k] - x[k - order]);
        }
    }
    for k in (0..NODES - 1).rev() {
        for power in k..NODES - 1 {
            y[power] -= x[k] * y[power + 1];
        }
    }
    y
}

impl<V: Vector> Polynomials<V> {
    /// `None` if they would fit too little of the table to gain anything.
    pub fn fit(simd: V::Simd, table: &Table, cutoff: f64, temperature: f64) -> Option<Self> {
        let exact = |r: f64| {
            let [virial, energy] = table.terms(Distance::new(r * r, true)).both();
            [energy, virial / r]
        };
        let (step, at_cutoff) = (table.resolution().recip(), exact(cutoff)[0]);
        let distances = std::iter::successors(Some(table.inner.max(0.0) + step), |r| Some(r + step));
        let first =
            distances.take_while(|&r| r < 0.95 * cutoff).find(|&r| exact(r)[0] - at_cutoff < WALL * temperature);
        let first = if table.bounded { table.inner.max(0.0) + step } else { first? };
        // Interval 0 stands for everything inside the first, and the last ends a little beyond the cutoff.
        let width = (cutoff - first) / (INTERVALS as f64 - 1.001);
        let nodes: [f64; NODES] = std::array::from_fn(|k| -0.5 * (PI * k as f64 / (NODES - 1) as f64).cos());
        let fit = |interval: usize| {
            let at = |x: f64| exact((first + (interval as f64 - 0.5 + x) * width).min(cutoff));
            // The last interval's nodes stop at the cutoff.
            let nodes = nodes.map(|x| if interval + 1 == INTERVALS { x.min(0.499) } else { x });
            let (force, energy) = (through(nodes, nodes.map(|x| at(x)[1])), at(0.0)[0]);
            let integral = |x: f64| (0..NODES).map(|k| force[k] * x.powi(k as i32 + 1) / (k + 1) as f64).sum::<f64>();
            let points = (2.0 * width / step).max(32.0) as usize;
            let mut trials = (0..=points).map(|k| nodes[0] + (nodes[NODES - 1] - nodes[0]) * k as f64 / points as f64);
            let close = |x: f64| {
                (energy - width * integral(x) - at(x)[0]).abs()
                    <= TOLERANCE * (temperature + (at(x)[0] - at_cutoff).abs())
            };
            (interval > 0 && trials.all(close)).then_some((force, energy))
        };
        let fits: Vec<_> = (0..INTERVALS).map(fit).collect();
        // Most pairs lie in the outer half, and a vector with one lane left to the table costs as much as all.
        if fits[INTERVALS / 2..].iter().any(Option::is_none) {
            return None;
        }
        let column = |value: &dyn Fn(&Fit) -> f64| {
            [0, LANES].map(|first| V::from_fn(simd, |lane| fits[first + lane].as_ref().map_or(f64::NAN, value)))
        };
        Some(Self {
            scale: V::splat(simd, width.recip()),
            width: V::splat(simd, width),
            offset: V::splat(simd, 0.5 - first / width),
            force: std::array::from_fn(|k| column(&|fit| fit.0[k])),
            energy: column(&|fit| fit.1),
        })
    }

    /// The energy and −φ′ within the cutoff. They are NaN where the table must be asked.
    #[inline(always)]
    pub fn evaluate<const K: usize>(&self, r: Several<V, K>) -> [Several<V, K>; 2] {
        let place = r.mul_add(Several([self.scale; K]), Several([self.offset; K])).at_least(r.constant(0.0));
        // Adding 2²³ rounds to a whole number, and leaves that in the lowest bits.
        let index = place + 2f64.powi(23);
        let x = each!(|k| place.0[k].past_nearest());
        let mut force = each!(|k| index.0[k].permute(&self.force[NODES - 1]));
        let mut integral = force * (1.0 / NODES as f64);
        for power in (0..NODES - 1).rev() {
            let coefficient = each!(|k| index.0[k].permute(&self.force[power]));
            force = force.mul_add(x, coefficient);
            integral = integral.mul_add(x, coefficient * (1.0 / (power + 1) as f64));
        }
        [(integral * x).mul_add(-Several([self.width; K]), each!(|k| index.0[k].permute(&self.energy))), force]
    }
}
