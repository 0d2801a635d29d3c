//! What the kernel evaluates: a potential as it stands, or a table in the form that suits the vectors.

use super::polynomials::Polynomials;
use crate::model::potential::lennard_jones::LennardJones;
use crate::model::potential::soft::Soft;
use crate::model::potential::{Distance, Mie, PairFunction, Table, Terms};
use crate::simd::{Number, Several, Vector, each};

/// What a function may want beside r² and its inverse.
#[derive(Clone, Copy)]
pub struct Prepared<N> {
    /// Only with [`KernelFunction::TAKES_ROOT`].
    pub r: N,
    pub inverse_r: N,
    /// From [`KernelFunction::begin`].
    pub begun: [N; 2],
}

pub trait KernelFunction<V: Vector>: Copy {
    /// Whether it gets the fast kernels too, at some cost in build time.
    const HAS_FAST_KERNELS: bool;
    /// Whether its terms are powers of r, so that the predictor has a use for the shell.
    const SCALES: bool;
    /// The vectors that go through it at once, where each is one register. A long chain of instructions wants more.
    const GROUP: usize;
    /// Whether its virial is so short that a slow division would hold it up.
    const SHARES_DIVISIONS: bool = V::REGISTERS == 1 && Self::SCALES && Self::GROUP == 2;
    /// Whether it pays to spare it the pairs that are out of range; see [`super::compressed`].
    const IS_COSTLY: bool = !Self::SCALES || Self::GROUP == 4;
    /// Whether it wants r and 1/r, and not 1/r². Only those are then given.
    const TAKES_ROOT: bool = false;
    /// Whether it has a [`Self::terms_or_nan`] of its own.
    const MAY_GIVE_NAN: bool = false;
    /// Whether the kernel should [`Self::begin`] a whole run of vectors before it ends any.
    const IN_RUNS: bool = false;

    /// The first half of a long chain of instructions, from r and r².
    #[inline(always)]
    fn begin<const K: usize>(&self, _r: Several<V, K>, r2: Several<V, K>) -> [Several<V, K>; 2] {
        [r2; 2]
    }

    fn terms<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        prepared: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>>;

    /// The same, for a pass that has no use for the force.
    #[inline(always)]
    fn terms_for_sums<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        prepared: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        self.terms(distance, prepared)
    }

    /// The same without a branch for its rare cases, in which the first term is NaN.
    #[inline(always)]
    fn terms_or_nan<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        prepared: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        self.terms_for_sums(distance, prepared)
    }
}

macro_rules! as_it_stands {
    ($potential:ty, $fast:expr, $scales:expr, $group:expr $(, $more:item)?) => {
        impl<V: Vector> KernelFunction<V> for $potential {
            const HAS_FAST_KERNELS: bool = $fast;
            const SCALES: bool = $scales;
            const GROUP: usize = $group;

            #[inline(always)]
            fn terms<const K: usize>(
                &self,
                distance: Distance<Several<V, K>>,
                _: Prepared<Several<V, K>>,
            ) -> Terms<Several<V, K>> {
                PairFunction::terms(self, distance)
            }

            $($more)?
        }
    };
}

as_it_stands!(
    LennardJones,
    true,
    true,
    2,
    /// From r⁻⁶, which is then summed by an addition and leaves the multipliers free.
    #[inline(always)]
    fn terms_for_sums<const K: usize>(
        &self,
        Distance { inverse_r2, .. }: Distance<Several<V, K>>,
        _: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let sixth = inverse_r2 * inverse_r2 * inverse_r2;
        Terms { a: [sixth, sixth], b: [sixth, sixth.constant(1.0)], force: (sixth - 0.5) * sixth * inverse_r2 }
    }
);
as_it_stands!(Mie, !V::DOUBLE, true, 4);
as_it_stands!(Soft, false, false, 2);

/// Mie's potential in f32 with exponents that are not whole. It takes r^−(n + 2) from one logarithm, and so has no use for 1/r².
#[derive(Clone, Copy)]
pub struct FractionalMie {
    exponents: [f64; 2],
    /// Keeps the powers below 2¹¹⁵, so that a diverging replica stays finite.
    least_r2: f64,
}

impl FractionalMie {
    pub fn new(mie: &Mie) -> Option<Self> {
        mie.fractional_exponents().map(|exponents| Self { exponents, least_r2: (-230.0 / (exponents[0] + 2.0)).exp2() })
    }
}

impl<V: Vector> KernelFunction<V> for FractionalMie {
    const HAS_FAST_KERNELS: bool = true;
    const SCALES: bool = true;
    const GROUP: usize = 4;
    const IN_RUNS: bool = V::REGISTERS == 2;

    #[inline(always)]
    fn begin<const K: usize>(&self, _: Several<V, K>, r2: Several<V, K>) -> [Several<V, K>; 2] {
        let r2 = r2.at_least(r2.constant(self.least_r2));
        [r2, r2.log2()]
    }

    #[inline(always)]
    fn terms<const K: usize>(
        &self,
        Distance { inside, .. }: Distance<Several<V, K>>,
        Prepared { begun: [r2, log], .. }: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let [n, m] = self.exponents;
        let repulsion = (log * (-0.5 * n - 1.0)).exp2().masked(inside);
        let attraction = (log * (-0.5 * m - 1.0)).exp2().masked(inside);
        Terms { a: [repulsion, r2], b: [attraction, r2], force: attraction.mul_add(r2.constant(-m / n), repulsion) }
    }
}

/// A table's cubics at the vectors' precision, and where they can be used, a few polynomials that follow them.
pub struct VectorTable<V: Vector> {
    inner: f64,
    resolution: f64,
    cubics: Vec<[V::Real; 4]>,
    polynomials: Option<Polynomials<V>>,
}

/// A table that has its polynomials.
#[derive(Clone, Copy)]
pub struct Fitted<'a, V: Vector> {
    table: &'a VectorTable<V>,
    polynomials: &'a Polynomials<V>,
}

impl<V: Vector> VectorTable<V> {
    /// The polynomials reach out to `cutoff`, and their error is small beside `temperature`. Both are in the table's units.
    pub fn new(simd: V::Simd, table: &Table, cutoff: f64, temperature: Option<f64>) -> Self {
        Self {
            inner: table.inner,
            resolution: table.resolution(),
            cubics: table.cubics.iter().map(|cubic| cubic.map(V::real)).collect(),
            polynomials: temperature
                .filter(|_| Polynomials::<V>::EXIST)
                .and_then(|temperature| Polynomials::fit(simd, table, cutoff, temperature)),
        }
    }

    pub fn fitted(&self) -> Option<Fitted<'_, V>> {
        Some(Fitted { table: self, polynomials: self.polynomials.as_ref()? })
    }

    /// The energy and −φ′.
    #[inline(always)]
    fn look_up(&self, r: V) -> [V; 2] {
        Table::interpolate(
            r,
            self.inner,
            self.resolution,
            self.cubics.len(),
            #[inline(always)]
            |interval: V| interval.look_up(&self.cubics),
        )
    }

    #[cold]
    #[inline(never)]
    fn look_up_rarely<const K: usize>(&self, r: Several<V, K>) -> [Several<V, K>; 2] {
        let found = r.0.map(|r| self.look_up_apart(r));
        [0, 1].map(|which| Several(found.map(|found| found[which])))
    }

    #[inline(never)]
    fn look_up_apart(&self, r: V) -> [V; 2] {
        fearless_simd::Simd::vectorize(
            r.simd(),
            #[inline(always)]
            || self.look_up(r),
        )
    }
}

/// A table's terms, from its energy and force, and the factors that turn that force into −rφ′ and −φ′/r.
#[inline(always)]
fn table_terms<N: Number>([energy, force]: [N; 2], [to_virial, to_force]: [N; 2], inside: N::Mask) -> Terms<N> {
    let force = force.masked(inside);
    Terms { a: [force, to_virial], b: [energy.masked(inside), force.constant(1.0)], force: force * to_force }
}

impl<V: Vector> KernelFunction<V> for &VectorTable<V> {
    const HAS_FAST_KERNELS: bool = !V::DOUBLE;
    const GROUP: usize = 1;
    const SCALES: bool = false;
    const TAKES_ROOT: bool = true;

    #[inline(always)]
    fn terms<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        Prepared { r, inverse_r, .. }: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let found = each!(|k| self.look_up(r.0[k])).0;
        table_terms([each!(|k| found[k][0]), each!(|k| found[k][1])], [r, inverse_r], distance.inside)
    }
}

impl<V: Vector> Fitted<'_, V> {
    /// Those of [`table_terms`], for the force that the polynomials give.
    #[inline(always)]
    fn factors<N: Number>(r: N, inverse_r: N, r2: N) -> [N; 2] {
        if Self::TAKES_ROOT { [r, inverse_r] } else { [r2, r2.constant(1.0)] }
    }

    /// What the polynomials would give, from the table itself.
    #[inline(always)]
    fn exact<const K: usize>(&self, r: Several<V, K>, r2: Several<V, K>) -> [Several<V, K>; 2] {
        if Self::TAKES_ROOT {
            return self.table.look_up_rarely(r);
        }
        // Two soft particles may lie at the very same place.
        let r = r2.sqrt().at_least(r2.constant(1e-12));
        let [energy, force] = self.table.look_up_rarely(r);
        [energy, force / r]
    }
}

impl<V: Vector> KernelFunction<V> for Fitted<'_, V> {
    const HAS_FAST_KERNELS: bool = true;
    const GROUP: usize = 2;
    const SCALES: bool = false;
    const TAKES_ROOT: bool = Polynomials::<V>::IN_REGISTERS;
    const MAY_GIVE_NAN: bool = true;
    const IN_RUNS: bool = V::REGISTERS == 2;

    #[inline(always)]
    fn begin<const K: usize>(&self, r: Several<V, K>, r2: Several<V, K>) -> [Several<V, K>; 2] {
        self.polynomials.locate(r, r2)
    }

    #[inline(always)]
    fn terms_or_nan<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        Prepared { r, inverse_r, begun }: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        table_terms(self.polynomials.evaluate(begun), Self::factors(r, inverse_r, distance.r2), distance.inside)
    }

    #[inline(always)]
    fn terms<const K: usize>(
        &self,
        distance: Distance<Several<V, K>>,
        Prepared { r, inverse_r, begun }: Prepared<Several<V, K>>,
    ) -> Terms<Several<V, K>> {
        let [mut energy, mut force] = self.polynomials.evaluate(begun);
        force = force.masked(distance.inside);
        let (infinity, mut sum) = (r.constant(f64::INFINITY), force.0[0]);
        for &force in &force.0[1..] {
            sum += force;
        }
        if V::bits(!sum.lt(infinity.0[0])) != 0 {
            // Lane by lane, so that no replica's digits depend on another's.
            let (fitted, exact) = (force.lt(infinity), self.exact(r, distance.r2));
            (energy, force) = (Number::select(fitted, energy, exact[0]), Number::select(fitted, force, exact[1]));
        }
        table_terms([energy, force], Self::factors(r, inverse_r, distance.r2), distance.inside)
    }
}
