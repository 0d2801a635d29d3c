//! A table as a few polynomials, which are quicker to pick from than its thousands of cubics. AVX-512 picks the
//! coefficients of 32 quintics in r from registers, with one instruction each. AVX2 loads those of quadratics in r², a row to
//! a lane, from the first-level cache. The leading bits of r² number the row, so that takes no square root and no division.

use super::fit::{Fit, Fitter, Interval, MOST_NODES};
use crate::simd::{LANES, Number, Several, Vector, each};

/// The quadratics cut each octave of r² into 2⁷ intervals. Eight octaves reach in to a sixteenth of the cutoff.
const BITS: u32 = 7;
const ROWS: usize = 8 << BITS;
const NO_FIT: Fit = ([f64::NAN; MOST_NODES], f64::NAN);

pub struct Polynomials<V: Vector> {
    /// Quintic k has its middle where `r · scale + offset` is k.
    scale: V,
    offset: V,
    width: V,
    /// For each quintic: the force's coefficients in x, which runs from −½ to ½, and the energy at x = 0.
    force: [[V; 2]; MOST_NODES],
    energy: [V; 2],
    /// For each quadratic: the coefficients of −φ′/r in r² less the interval's start, and the energy there.
    rows: Box<[[V::Real; 4]; ROWS]>,
    /// An r² in the row that stands for everything further in.
    least_r2: V,
}

impl<V: Vector> Polynomials<V> {
    /// Whether these vectors have a use for them. Each instruction set that does costs build time.
    pub const EXIST: bool = V::REGISTERS <= 2 && !V::DOUBLE;
    /// Whether they are the quintics in r.
    pub const IN_REGISTERS: bool = V::REGISTERS == 1;

    /// `None` if they would fit too little of the table to gain anything. A vector with one lane left to the table costs as much as all.
    pub fn fit(simd: V::Simd, fitter: &Fitter) -> Option<Self> {
        let (cutoff, zero) = (fitter.cutoff, V::splat(simd, 0.0));
        let rows = Box::new([[V::real(f64::NAN); 4]; ROWS]);
        let (force, energy) = ([[zero; 2]; MOST_NODES], [zero; 2]);
        let blank = Self { scale: zero, offset: zero, width: zero, force, energy, rows, least_r2: zero };
        if Self::IN_REGISTERS { blank.with_quintics(fitter, cutoff) } else { blank.with_quadratics(fitter, cutoff) }
    }

    fn with_quintics(mut self, fitter: &Fitter, cutoff: f64) -> Option<Self> {
        // Interval 0 stands for everything inside the first, and the last ends a little beyond the cutoff.
        let (simd, first, width) =
            (self.width.simd(), fitter.first, (cutoff - fitter.first) / (2.0 * LANES as f64 - 1.001));
        let interval =
            |k: usize| Interval { squared: false, origin: first + (k as f64 - 0.5) * width, width, from: -0.5 };
        let fits: Vec<_> = (0..2 * LANES).map(|k| (k > 0).then(|| fitter.fit(&interval(k), MOST_NODES))?).collect();
        let column = |value: &dyn Fn(Fit) -> f64| {
            [0, LANES].map(|first| V::from_fn(simd, |lane| value(fits[first + lane].unwrap_or(NO_FIT))))
        };
        (self.force, self.energy) = (std::array::from_fn(|k| column(&|fit| fit.0[k])), column(&|fit| fit.1));
        [self.scale, self.width, self.offset] = [width.recip(), width, 0.5 - first / width].map(|x| V::splat(simd, x));
        fits[1 + ((fitter.needed - first) / width) as usize..].iter().all(Option::is_some).then_some(self)
    }

    /// The rows wrap round, so the one after the cutoff's is also the innermost. It has no fit.
    fn with_quadratics(mut self, fitter: &Fitter, cutoff: f64) -> Option<Self> {
        let dropped = f32::MANTISSA_DIGITS - 1 - BITS;
        let start = |number: u32| f64::from(f32::from_bits(number << dropped));
        let last = ((0.999_999 * cutoff * cutoff) as f32).to_bits() >> dropped;
        let innermost = last.checked_sub(ROWS as u32 - 1)?;
        for number in (innermost + 1..=last).filter(|&number| start(number) >= fitter.first.powi(2)) {
            let (origin, width) = (start(number), start(number + 1) - start(number));
            let fit = fitter.fit(&Interval { squared: true, origin, width, from: 0.0 }, 3);
            if fit.is_none() && origin.sqrt() > fitter.needed {
                return None;
            }
            let ([a, b, c, ..], energy) = fit.unwrap_or(NO_FIT);
            self.rows[number as usize % ROWS] =
                [2.0 * a, 2.0 * b / width, 2.0 * c / width.powi(2), energy].map(V::real);
        }
        self.least_r2 = self.least_r2.constant(start(innermost));
        Some(self)
    }

    /// The interval of r or r², in the lowest bits of a number, and x in it.
    #[inline(always)]
    pub fn locate<const K: usize>(&self, r: Several<V, K>, r2: Several<V, K>) -> [Several<V, K>; 2] {
        if !Self::IN_REGISTERS {
            let found = each!(|k| r2.0[k].at_least(self.least_r2).octave_interval(BITS)).0;
            return [each!(|k| found[k][0]), each!(|k| found[k][1])];
        }
        let place = r.mul_add(Several([self.scale; K]), Several([self.offset; K])).at_least(r.constant(0.0));
        // Adding 2²³ rounds to a whole number, and leaves that in the lowest bits.
        [place + 2f64.powi(23), each!(|k| place.0[k].past_nearest())]
    }

    /// The energy and −φ′ within the cutoff, or −φ′/r from the quadratics, from what [`Self::locate`] gives. They are NaN where
    /// the table must be asked.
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
        [(integral * x).mul_add(x.constant(-0.5), energy), c.mul_add(x, b).mul_add(x, a)]
    }
}
