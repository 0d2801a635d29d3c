//! A table as a few polynomials in r, which are quicker to pick from than its thousands of cubics. AVX-512 picks the
//! coefficients of 32 quintics from registers, with one instruction each. AVX2 loads them for 512 quadratics, a row to
//! a lane, and those stay in the first-level cache.
//!
//! The force is the polynomial through the table's at a few points of each interval, both ends among them, and
//! the energy is its integral. An interval in which that strays from the table is left to the table.

use crate::model::potential::{Distance, PairFunction, Table};
use crate::simd::{LANES, Number, Several, Vector, each};
use std::f64::consts::PI;

const MOST_NODES: usize = 6;
const ROWS: usize = 512;
/// The energy may be off by this share of kT + |φ(r) − φ(r_c)|, at every point of the table. So may the force's work
/// over 1/512 of the range: short intervals could otherwise keep the energy close with a poor force.
const TOLERANCE: f64 = 1e-5;
/// The polynomials begin where the energy falls below so many kT, since pairs seldom come closer.
const WALL: f64 = 300.0;

pub struct Polynomials<V: Vector> {
    /// Interval k has its middle where `r · scale + offset` is k.
    scale: V,
    offset: V,
    width: V,
    /// For each interval: the force's coefficients in x, which runs from −½ to ½, and the energy at x = 0.
    force: [[V; 2]; MOST_NODES],
    energy: [V; 2],
    /// The same in rows, where a vector is more than one register.
    rows: Box<[[V::Real; 4]; ROWS]>,
}

/// One interval's coefficients of the force, and its energy at x = 0.
type Fit = ([f64; MOST_NODES], f64);

/// The coefficients of the polynomial through `f` at these points, by Newton's divided differences.
fn through(x: &[f64], f: impl Fn(f64) -> f64) -> [f64; MOST_NODES] {
    let (nodes, mut y) = (x.len(), std::array::from_fn(|k| x.get(k).map_or(0.0, |&x| f(x))));
    for order in 1..nodes {
        for k in (order..nodes).rev() {
            y[k] = (y[k] - y[k - 1]) / (x[k] - x[k - order]);
        }
    }
    for k in (0..nodes - 1).rev() {
        for power in k..nodes - 1 {
            y[power] -= x[k] * y[power + 1];
        }
    }
    y
}

impl<V: Vector> Polynomials<V> {
    /// Whether these vectors have a use for them. Each instruction set that does costs build time.
    pub const EXIST: bool = V::REGISTERS <= 2 && !V::DOUBLE;
    const IN_REGISTERS: bool = V::REGISTERS == 1;
    const INTERVALS: usize = if Self::IN_REGISTERS { 2 * LANES } else { ROWS };
    const NODES: usize = if Self::IN_REGISTERS { MOST_NODES } else { 3 };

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
        let width = (cutoff - first) / (Self::INTERVALS as f64 - 1.001);
        let fit = |interval: usize| {
            let at = |x: f64| exact((first + (interval as f64 - 0.5 + x) * width).min(cutoff));
            // The last interval's nodes stop at the cutoff.
            let end = if interval + 1 == Self::INTERVALS { 0.499 } else { 0.5 };
            let node = |k: usize| (-0.5 * (PI * k as f64 / (Self::NODES - 1) as f64).cos()).min(end);
            let nodes: Vec<_> = (0..Self::NODES).map(node).collect();
            let (force, energy) = (through(&nodes, |x| at(x)[1]), at(0.0)[0]);
            let integral = |x: f64| (1..).zip(force).map(|(k, c)| c * x.powi(k) / f64::from(k)).sum::<f64>();
            let error = |x: f64| energy - width * integral(x) - at(x)[0];
            let allowed = |x: f64| TOLERANCE * (temperature + (at(x)[0] - at_cutoff).abs());
            let force_error = |x: f64| force.iter().rev().fold(0.0, |sum, c| sum * x + c) - at(x)[1];
            let is_close = |x: f64| {
                [error(x), force_error(x) * (cutoff - first) / ROWS as f64]
                    .iter()
                    .all(|error| error.abs() <= allowed(x))
            };
            let points = ((2.0 * width / step) as usize).max(Self::NODES * Self::NODES);
            let mut trials = (0..=points).map(|k| -0.5 + (end + 0.5) * k as f64 / points as f64);
            // The force's work may err the same way in every interval, so each of many gets a smaller share.
            let share = (2 * LANES) as f64 / Self::INTERVALS as f64;
            let work_is_close = (error(end) - error(-0.5)).abs() <= share * (allowed(end) + allowed(-0.5));
            (interval > 0 && work_is_close && trials.all(is_close)).then_some((force, energy))
        };
        let fits: Vec<_> = (0..Self::INTERVALS).map(fit).collect();
        // Most pairs lie in the outer half, and a vector with one lane left to the table costs as much as all.
        if fits[Self::INTERVALS / 2..].iter().any(Option::is_none) {
            return None;
        }
        let of = |interval: usize| fits.get(interval).copied().flatten().unwrap_or(([f64::NAN; MOST_NODES], f64::NAN));
        let column =
            |value: &dyn Fn(Fit) -> f64| [0, LANES].map(|first| V::from_fn(simd, |lane| value(of(first + lane))));
        let row = |([a, b, c, ..], energy): Fit| [a, b, c, energy].map(V::real);
        Some(Self {
            scale: V::splat(simd, width.recip()),
            width: V::splat(simd, width),
            offset: V::splat(simd, 0.5 - first / width),
            force: std::array::from_fn(|k| column(&|fit| fit.0[k])),
            energy: column(&|fit| fit.1),
            rows: Box::new(std::array::from_fn(|interval| row(of(interval)))),
        })
    }

    /// The interval of `r`, in the lowest bits of a number, and x in it.
    #[inline(always)]
    pub fn locate<const K: usize>(&self, r: Several<V, K>) -> [Several<V, K>; 2] {
        let place = r.mul_add(Several([self.scale; K]), Several([self.offset; K])).at_least(r.constant(0.0));
        // Adding 2²³ rounds to a whole number, and leaves that in the lowest bits.
        let shift = r.constant(2f64.powi(23));
        let index = if Self::IN_REGISTERS { place + shift } else { place.round().mul_add(r.constant(4.0), shift) };
        [index, each!(|k| place.0[k].past_nearest())]
    }

    /// The energy and −φ′ within the cutoff, from what [`Self::locate`] gives. They are NaN where the table must be asked.
    #[inline(always)]
    pub fn evaluate<const K: usize>(&self, [index, x]: [Several<V, K>; 2]) -> [Several<V, K>; 2] {
        if !Self::IN_REGISTERS {
            let found = each!(|k| self.quadratic(index.0[k], x.0[k])).0;
            return [each!(|k| found[k][0]), each!(|k| found[k][1])];
        }
        let mut force = each!(|k| index.0[k].permute(&self.force[MOST_NODES - 1]));
        let mut integral = force * (1.0 / MOST_NODES as f64);
        for power in (0..MOST_NODES - 1).rev() {
            let coefficient = each!(|k| index.0[k].permute(&self.force[power]));
            force = force.mul_add(x, coefficient);
            integral = integral.mul_add(x, coefficient * (1.0 / (power + 1) as f64));
        }
        [(integral * x).mul_add(-Several([self.width; K]), each!(|k| index.0[k].permute(&self.energy))), force]
    }

    #[inline(always)]
    fn quadratic(&self, index: V, x: V) -> [V; 2] {
        let [a, b, c, energy] = index.look_up_by_bits(&self.rows);
        let integral = (c * (1.0 / 3.0)).mul_add(x, b * 0.5).mul_add(x, a);
        [(integral * x).mul_add(-self.width, energy), c.mul_add(x, b).mul_add(x, a)]
    }
}
