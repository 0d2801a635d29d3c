use super::{Distance, PairFunction, TermWeights, Terms};
use crate::number::Number;
use serde::{Deserialize, Serialize};

/// A tabulated potential: a cubic in r on each of many equal intervals, through the given
/// energies with the given slopes. The force is that cubic's derivative. Its terms are a = −rφ′ and b = φ.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spline {
    pub inner: f64,
    pub outer: f64,
    /// Coefficients of 1, x, x², x³, where x runs from 0 to 1 across an interval.
    pub cubics: Vec<[f64; 4]>,
    /// The first of the user's distances. Inside it the potential is continued by a power law.
    #[serde(default)]
    pub first_row: f64,
    /// Whether the potential stays finite as r → 0.
    #[serde(default)]
    pub bounded: bool,
    /// How far the energy may be from what the rows stand for, on equal intervals from `inner` to `outer`.
    #[serde(default)]
    errors: Vec<f32>,
}

/// One row of a table: distance, energy and force.
pub type Knot = [f64; 3];

/// Hermite's cubic between two knots.
fn cubic([r0, e0, f0]: Knot, [r1, e1, f1]: Knot) -> [f64; 4] {
    let (s0, s1) = (-f0 * (r1 - r0), -f1 * (r1 - r0));
    [e0, s0, 3.0 * (e1 - e0) - 2.0 * s0 - s1, 2.0 * (e0 - e1) + s0 + s1]
}

/// That cubic's energy and force at `r`.
pub fn hermite(left: Knot, right: Knot, r: f64) -> Knot {
    let ([a, b, c, d], width) = (cubic(left, right), right[0] - left[0]);
    let x = (r - left[0]) / width;
    [r, a + x * (b + x * (c + x * d)), -(b + x * (2.0 * c + x * 3.0 * d)) / width]
}

/// The potential at `r` inside a knot, where its force goes as r^−(n + 1).
fn continued([first, energy, force]: Knot, n: f64, r: f64) -> Knot {
    let log_ratio = (first / r).ln();
    let rise = if n == 0.0 { log_ratio } else { (n * log_ratio).exp_m1() / n };
    [r, energy + force * first * rise, force * ((n + 1.0) * log_ratio).exp()]
}

impl Spline {
    /// The energy inside the first interval. It is beyond every bound, so a replica that gets
    /// there is reported as lost.
    pub const FORBIDDEN: f64 = 1e20;
    /// The highest energy of any knot, which leaves f32 room for forces and sums.
    pub const HIGHEST: f64 = 1e18;
    /// A table has at least this many intervals outside its first row.
    pub const INTERVALS: usize = 4096;

    /// Takes two or more knots in rising order, the energy's error between each two, and the
    /// `exponent` n with which the force goes on as r^−(n + 1) inside the first. `turns_over` says
    /// that the true potential does not go on so. The table has at most `most` intervals outside that knot.
    pub fn new(knots: &[Knot], errors: &[f64], exponent: f64, turns_over: bool, most: usize) -> Self {
        let given = knots.len() - 1;
        let (first_row, outer) = (knots[0][0], knots[given][0]);
        // Splitting each given interval evenly changes nothing if the knots are evenly spaced.
        let intervals = (given * Self::INTERVALS.div_ceil(given)).min(most);
        let width = (outer - first_row) / intervals as f64;
        let interval = |r: f64| knots.partition_point(|knot| knot[0] <= r).clamp(1, given) - 1;
        let outside = (0..=intervals).map(|i| first_row + width * i as f64).map(|r| {
            let k = interval(r);
            (hermite(knots[k], knots[k + 1], r), errors[k])
        });

        // The continuation ends at r = 0, or where it has risen so far that no pair could get there.
        let exponent = if turns_over { exponent.max(6.0) } else { exponent };
        let ceiling = (1e8 * (knots[0][1].abs() + knots[0][2].abs() * first_row)).min(Self::HIGHEST);
        // The last few intervals could not follow a power law, and take a straight line.
        let bend = continued(knots[0], exponent, first_row.min((2.0 + exponent.max(0.0)) * width));
        let extrapolated = |r: f64| {
            if r > bend[0] { continued(knots[0], exponent, r) } else { [r, bend[1] + bend[2] * (bend[0] - r), bend[2]] }
        };
        let inward = (1..=8 * Self::INTERVALS).map(|i| first_row - width * i as f64).take_while(|&r| r > -width);
        let inside: Vec<_> = inward.map(extrapolated).take_while(|knot| knot[1] < ceiling).collect();
        // Half the continuation's rise may be wrong, and all of it where the true potential falls.
        let doubt = |knot: Knot| if turns_over { knot[1].abs() } else { 0.5 * (knot[1] - knots[0][1]).abs() };
        let samples: Vec<_> = inside.into_iter().rev().map(|knot| (knot, doubt(knot))).chain(outside).collect();
        Self {
            inner: samples[0].0[0],
            outer,
            cubics: samples.windows(2).map(|two| cubic(two[0].0, two[1].0)).collect(),
            first_row,
            bounded: exponent < 0.0,
            errors: samples[..samples.len() - 1].iter().map(|&(_, error)| error as f32).collect(),
        }
    }

    /// Through two or more evenly spaced knots as they stand, with nothing inside the first.
    pub fn through(knots: &[Knot]) -> Self {
        let (inner, cubics) = (knots[0][0], knots.windows(2).map(|two| cubic(two[0], two[1])).collect());
        Self { inner, outer: knots[knots.len() - 1][0], cubics, first_row: inner, bounded: false, errors: Vec::new() }
    }

    /// The value, and minus its slope. Beyond the last knot they are that one's.
    pub fn at(&self, r: f64) -> [f64; 2] {
        Self::interpolate(r, self.inner, self.resolution(), self.cubics.len(), |interval| interval.row_of(&self.cubics))
    }

    /// A table of this one's errors: those `inside` the first row, or those outside it. A pair pass
    /// then sums them over the distances that really occur.
    pub fn errors(&self, inside: bool) -> Self {
        let first = ((self.first_row - self.inner) * self.resolution()).round() as usize;
        let error = |k: usize| self.errors.get(k).filter(|_| (k < first) == inside).map_or(0.0, |&x| f64::from(x));
        Self { cubics: (0..self.cubics.len()).map(|k| [error(k), 0.0, 0.0, 0.0]).collect(), ..self.clone() }
    }

    /// A table that is positive only where a pair is inside the first row of a core.
    pub fn core(&self) -> Self {
        let nothing = Self { errors: Vec::new(), ..self.clone() };
        if self.bounded { &nothing } else { self }.errors(true)
    }

    pub fn is_flat(&self) -> bool {
        self.cubics.iter().all(|cubic| cubic[1..] == [0.0; 3])
    }

    /// The depth of the well, or zero if there is none.
    pub fn depth(&self) -> f64 {
        self.cubics.iter().map(|cubic| -cubic[0]).fold(0.0, f64::max)
    }

    /// The energy and −φ′ at `r`, for a table that begins at `inner` and whose cubics `look_up` gives.
    #[inline(always)]
    pub fn interpolate<N: Number>(
        r: N,
        inner: f64,
        resolution: f64,
        intervals: usize,
        look_up: impl Fn(N) -> [N; 4],
    ) -> [N; 2] {
        let place = ((r - inner) * resolution).at_least(r.constant(0.0)).at_most(r.constant(intervals as f64));
        let interval = place.floor().at_most(r.constant(intervals as f64 - 1.0));
        let ([a, b, c, d], x) = (look_up(interval), place - interval);
        let energy = d.mul_add(x, c).mul_add(x, b).mul_add(x, a);
        let energy = N::select(r.lt(r.constant(inner)), r.constant(Self::FORBIDDEN), energy);
        [energy, (d * 3.0).mul_add(x, c * 2.0).mul_add(x, b) * -resolution]
    }

    /// Intervals per unit of length.
    #[inline(always)]
    pub fn resolution(&self) -> f64 {
        self.cubics.len() as f64 / (self.outer - self.inner)
    }
}

impl PairFunction for Spline {
    #[inline(always)]
    fn weights(&self) -> TermWeights {
        TermWeights { energy: [0.0, 1.0], virial: [1.0, 0.0], powers: None }
    }

    #[inline(always)]
    fn terms<N: Number>(&self, Distance { r2, inside, .. }: Distance<N>) -> Terms<N> {
        let r = r2.sqrt();
        let [energy, force] = Self::interpolate(
            r,
            self.inner,
            self.resolution(),
            self.cubics.len(),
            #[inline(always)]
            |interval: N| interval.row_of(&self.cubics),
        );
        Terms {
            a: [force.masked(inside), r],
            b: [energy.masked(inside), r.constant(1.0)],
            force: (force / r).masked(inside),
        }
    }
}
