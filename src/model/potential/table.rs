use super::{Distance, PairFunction, Shape, Terms};
use crate::simd::Number;
use serde::{Deserialize, Serialize};

/// A tabulated potential: a cubic in r on each of many equal intervals, through the given
/// energies with the given slopes. The force is that cubic's derivative.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub inner: f64,
    pub outer: f64,
    /// Coefficients of 1, x, x², x³, where x runs from 0 to 1 across an interval.
    pub cubics: Vec<[f64; 4]>,
}

/// One row of a table: distance, energy and force.
pub type Knot = [f64; 3];

/// Hermite's cubic between two knots.
fn cubic([r0, e0, f0]: Knot, [r1, e1, f1]: Knot) -> [f64; 4] {
    let (s0, s1) = (-f0 * (r1 - r0), -f1 * (r1 - r0));
    [e0, s0, 3.0 * (e1 - e0) - 2.0 * s0 - s1, 2.0 * (e0 - e1) + s0 + s1]
}

impl Table {
    /// The energy inside the first knot, where the table says nothing. It is beyond every bound,
    /// so a replica that gets there is reported as lost.
    pub const FORBIDDEN: f64 = 1e20;

    /// Takes two or more knots in rising order. Intervals are split evenly, which changes nothing
    /// if the knots are evenly spaced, and resolves them if they are not.
    pub fn new(knots: &[Knot]) -> Self {
        let given = knots.len() - 1;
        let (inner, outer) = (knots[0][0], knots[given][0]);
        let intervals = given * 4096usize.div_ceil(given);
        let sample = |i: usize| {
            let r = inner + (outer - inner) * i as f64 / intervals as f64;
            let k = knots.partition_point(|knot| knot[0] <= r).clamp(1, given);
            let width = knots[k][0] - knots[k - 1][0];
            let ([a, b, c, d], x) = (cubic(knots[k - 1], knots[k]), (r - knots[k - 1][0]) / width);
            [r, a + x * (b + x * (c + x * d)), -(b + x * (2.0 * c + x * 3.0 * d)) / width]
        };
        Self { inner, outer, cubics: (0..intervals).map(|i| cubic(sample(i), sample(i + 1))).collect() }
    }

    /// Intervals per unit of length.
    #[inline(always)]
    pub fn resolution(&self) -> f64 {
        self.cubics.len() as f64 / (self.outer - self.inner)
    }
}

impl PairFunction for Table {
    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape {
            energy: [0.0, 1.0],
            virial: [1.0, 0.0],
            powers: None,
            wgsl: include_str!("../../../shaders/potential/table.wgsl"),
        }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inside, .. }: Distance<N>) -> Terms<N> {
        let (r, intervals) = (r2.sqrt(), self.cubics.len() as f64);
        let place = ((r - self.inner) * self.resolution()).at_least(r.constant(0.0)).at_most(r.constant(intervals));
        let interval = place.floor().at_most(r.constant(intervals - 1.0));
        let ([a, b, c, d], x) = (interval.look_up(&self.cubics), place - interval);
        let energy = d.mul_add(x, c).mul_add(x, b).mul_add(x, a);
        let energy = N::select(r.lt(r.constant(self.inner)), r.constant(Self::FORBIDDEN), energy);
        let force = (d * 3.0).mul_add(x, c * 2.0).mul_add(x, b) * -self.resolution();
        Terms { first: [force.masked(inside), r], second: energy.masked(inside), force: (force / r).masked(inside) }
    }
}
