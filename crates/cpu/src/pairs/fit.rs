//! Fits a polynomial to one interval of a table, as a function of r or of r².
//!
//! The polynomial goes through the table's force at a few points, both ends among them, and the energy is its integral. An
//! interval in which that strays from the table is left to the table.

use isobar_core::model::potential::{Distance, PairFunction, Spline};
use std::f64::consts::PI;

pub const MOST_NODES: usize = 6;
/// The energy may be off by this share of kT + |φ(r) − φ(r_c)|, at every point of the table. So may the force's work
/// over 1/512 of the range: short intervals could otherwise keep the energy close with a poor force.
const TOLERANCE: f64 = 1e-5;
/// The polynomials begin where the energy falls below so many kT, since pairs seldom come closer.
const WALL: f64 = 300.0;

/// The polynomial's variable is x = (u − `origin`)/`width`, where u is r² if `squared`, and else r. It serves from x = `from` to
/// `from` + 1, or to the cutoff.
pub struct Interval {
    pub squared: bool,
    pub origin: f64,
    pub width: f64,
    pub from: f64,
}

/// The coefficients of −dφ/du in x, and the energy at x = 0.
pub type Fit = ([f64; MOST_NODES], f64);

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

/// The part of a table that is to be fitted, in its own units.
pub struct Fitter<'a> {
    table: &'a Spline,
    pub first: f64,
    /// The fit is of no use unless it holds from here on.
    pub needed: f64,
    pub cutoff: f64,
    temperature: f64,
    at_cutoff: f64,
}

impl<'a> Fitter<'a> {
    /// `None` if the wall reaches nearly to the cutoff.
    pub fn new(table: &'a Spline, cutoff: f64, temperature: f64) -> Option<Self> {
        let energy = |r: f64| table.terms(Distance::new(r * r, true)).both()[1];
        let (step, at_cutoff) = (table.resolution().recip(), energy(cutoff));
        let distances = std::iter::successors(Some(table.inner.max(0.0) + step), |r| Some(r + step));
        let first = distances.take_while(|&r| r < 0.95 * cutoff).find(|&r| energy(r) - at_cutoff < WALL * temperature);
        let first = if table.bounded { table.inner.max(0.0) + step } else { first? };
        // Most pairs lie in the outer half of the range.
        Some(Self::within(table, [first, 0.5 * (first + cutoff), cutoff], temperature))
    }

    pub fn within(table: &'a Spline, [first, needed, cutoff]: [f64; 3], temperature: f64) -> Self {
        Self { table, first, needed, cutoff, temperature, at_cutoff: table.at(cutoff)[0] }
    }

    /// `None` if the polynomial through so many `nodes` strays.
    pub fn fit(&self, &Interval { squared, origin, width, from }: &Interval, nodes: usize) -> Option<Fit> {
        let distance = |x: f64| if squared { (origin + x * width).sqrt() } else { origin + x * width };
        let to = (from + 1.0).min((self.cutoff.powi(1 + i32::from(squared)) - origin) / width);
        let du_dr = |x: f64| if squared { 2.0 * distance(x) } else { 1.0 };
        let at = |x: f64| {
            let r = distance(x).min(self.cutoff);
            let [virial, energy] = self.table.terms(Distance::new(r * r, true)).both();
            [energy, virial / (r * du_dr(x))]
        };
        let node = |k: usize| from + 0.5 * (to - from) * (1.0 - (PI * k as f64 / (nodes - 1) as f64).cos());
        let force = through(&(0..nodes).map(node).collect::<Vec<_>>(), |x| at(x)[1]);
        let work = |x: f64| width * x * (1..=MOST_NODES).rev().fold(0.0, |sum, k| sum * x + force[k - 1] / k as f64);
        let energy = at(0.5 * (from + to))[0] + work(0.5 * (from + to));
        let (range, length) = (self.cutoff - self.first, distance(to) - distance(from));
        // The errors of the energy and of the force's work, and what they are allowed.
        let errors = |x: f64| {
            let ([exact, slope], fitted) = (at(x), force.iter().rev().fold(0.0, |sum, c| sum * x + c));
            let allowed = TOLERANCE * (self.temperature + (exact - self.at_cutoff).abs());
            [energy - work(x) - exact, (fitted - slope) * du_dr(x) * range / 512.0, allowed]
        };
        let points = ((2.0 * length * self.table.resolution()) as usize).max(nodes * nodes);
        let mut trials = (0..=points).map(|k| errors(from + (to - from) * k as f64 / points as f64));
        // The force's work may err the same way in every interval, so each gets a share by its length.
        let ([before, _, at_from], [after, _, at_to]) = (errors(from), errors(to));
        let work_is_close = (after - before).abs() <= 32.0 * length / range * (at_from + at_to);
        (work_is_close && trials.all(|[energy, force, allowed]| energy.abs() <= allowed && force.abs() <= allowed))
            .then_some((force, energy))
    }
}
