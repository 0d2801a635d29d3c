//! The inner loop over pairs. It is bound by the two vector ports, so every instruction counts:
//! 27 per vector of pairs with forces, and 18 without.

use super::geometry::{Geometry, Image, Raw};
use super::list::Row;
use crate::model::potential::{Distance, PairFunction};
use crate::simd::{Single, Vector};
use fearless_simd::Simd;

/// What one block of a pair list is swept with.
pub struct Sweep<'a, V: Vector> {
    pub geometry: &'a Geometry<V>,
    pub images: &'a [Image],
    pub rows: &'a [Row],
    pub seconds: &'a [u32],
    pub positions: &'a [[V::Fixed; 3]],
    /// Empty if forces are not wanted.
    pub forces: &'a mut [[V; 3]],
    /// Receives (r/L)² of the pairs in the geometry's shell, with zeros in the other lanes.
    pub shell: &'a mut Vec<V>,
}

/// One first against its seconds. Squared distances are in boxes, or in a plain kernel in last
/// places, which saves a product and differs by a power of two that rounds nothing.
struct Meeting<'a, V: Vector, P, const PLAIN: bool, const FORCES: bool, const SHELL: bool> {
    function: &'a P,
    geometry: Geometry<V>,
    images: &'a [Image],
    first: [V::Fixed; 3],
    cutoff2: V,
    shell: [V; 2],
    /// σ².
    sigma2: V,
    raw: Raw<V>,
    force: [V; 3],
}

impl<V: Vector, P: PairFunction, const PLAIN: bool, const FORCES: bool, const SHELL: bool>
    Meeting<'_, V, P, PLAIN, FORCES, SHELL>
{
    /// The square of the box's side.
    const BOX2: f64 = if PLAIN { V::BOX * V::BOX } else { 1.0 };

    /// Takes one second or two. Two share a division, since 1/a = b/ab.
    #[inline(always)]
    fn meet<const K: usize>(
        &mut self,
        seconds: [u32; K],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
        shell: &mut Vec<V>,
    ) {
        let zero = self.sigma2.constant(0.0);
        let (mut nearest, mut reactions) = ([[zero; 3]; K], [[zero; 3]; K]);
        for n in 0..K {
            for k in 0..3 {
                nearest[n][k] = V::separation(self.first[k], positions[seconds[n] as usize][k]);
            }
            if FORCES {
                reactions[n] = forces[seconds[n] as usize];
            }
        }
        for image in if PLAIN { &[[0.0; 3]] } else { self.images } {
            let (mut d, mut squares) = (nearest, [zero; K]);
            for (d, square) in d.iter_mut().zip(&mut squares) {
                for k in 0..if PLAIN { 0 } else { 3 } {
                    let sides = V::from_single(Single::splat(zero.simd(), f64::from(image[k])));
                    d[k] = sides.mul_add(zero.constant(V::BOX).copysign(d[k]), d[k]);
                }
                let places = d[0].mul_add(d[0], d[1].mul_add(d[1], d[2] * d[2]));
                *square = if PLAIN { places } else { places * (1.0 / (V::BOX * V::BOX)) };
            }
            let shared = self.sigma2 / if K == 2 { squares[0] * squares[K - 1] } else { squares[0] };
            for n in 0..K {
                let inverse = if K == 2 { shared * squares[K - 1 - n] } else { shared };
                self.add(d[n], squares[n], inverse, &mut reactions[n]);
                if SHELL && (PLAIN || self.geometry.shell.is_some()) {
                    let near_edge = squares[n].lt(self.shell[1]) & !squares[n].lt(self.shell[0]);
                    if V::bits(near_edge) != 0 {
                        shell.push((squares[n] * (1.0 / Self::BOX2)).masked(near_edge));
                    }
                }
            }
        }
        for n in 0..if FORCES { K } else { 0 } {
            forces[seconds[n] as usize] = reactions[n];
        }
    }

    #[inline(always)]
    fn add(&mut self, d: [V; 3], square: V, inverse: V, reaction: &mut [V; 3]) {
        let (inside, raw) = (square.lt(self.cutoff2), &mut self.raw);
        let r2 = square * (self.geometry.length2 * (1.0 / Self::BOX2));
        let pair = self.function.terms(Distance { r2, inverse_r2: inverse.masked(inside), inside });
        let mut force = pair.force;
        raw.terms[0] = pair.first[0].mul_add(pair.first[1], raw.terms[0]);
        raw.terms[1] += pair.second;
        if !(PLAIN && SHELL) {
            raw.count = V::select(inside, raw.count + 1.0, raw.count);
        }
        if let (false, Some(edge_force)) = (PLAIN, self.geometry.force_shift) {
            let r = r2.sqrt();
            raw.distance += r.masked(inside);
            force -= (edge_force / r).masked(inside);
        }
        if FORCES {
            let force = if PLAIN { force } else { force * self.geometry.force_weight };
            for k in 0..3 {
                self.force[k] = force.mul_add(d[k], self.force[k]);
                reaction[k] = (-force).mul_add(d[k], reaction[k]);
            }
        }
    }
}

impl<V: Vector> Sweep<'_, V> {
    /// Picks the kernel. The plain ones leave out only steps that would change no bit, so a
    /// replica's path does not depend on what its neighbours in the pack need.
    pub fn run<P: PairFunction>(self, function: &P) -> Raw<V> {
        let plain = self.images.len() == 1 && self.geometry.plain;
        match (plain, !self.forces.is_empty(), self.geometry.shell.is_some()) {
            (true, true, _) if P::TUNED => self.kernel::<P, true, true, false>(function),
            (true, false, false) if P::TUNED => self.kernel::<P, true, false, false>(function),
            (true, false, true) if P::TUNED => self.kernel::<P, true, false, true>(function),
            (_, true, _) => self.kernel::<P, false, true, false>(function),
            (_, false, _) => self.kernel::<P, false, false, true>(function),
        }
    }

    #[inline(never)]
    fn kernel<P: PairFunction, const PLAIN: bool, const FORCES: bool, const SHELL: bool>(self, function: &P) -> Raw<V> {
        let Self { geometry, images, rows, seconds, positions, forces, shell } = self;
        let simd = geometry.cutoff.simd();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (geometry, zero, box2) =
                    (*geometry, V::splat(simd, 0.0), Meeting::<V, P, PLAIN, FORCES, SHELL>::BOX2);
                let forces = if FORCES { &mut forces[..positions.len()] } else { forces };
                let [inner, outer] = geometry.shell.unwrap_or([zero; 2]);
                let (cutoff2, inner, outer, sigma2) =
                    (geometry.reach2 * box2, inner * box2, outer * box2, zero.constant(box2) / geometry.length2);
                let mut total = Raw::zero(simd);
                for row in rows {
                    let (lanes, first) = (V::mask(simd, row.lanes), positions[row.first as usize]);
                    let (cutoff2, band, raw) = (cutoff2.masked(lanes), [inner, outer.masked(lanes)], Raw::zero(simd));
                    let mut meeting = Meeting::<V, P, PLAIN, FORCES, SHELL> {
                        function,
                        geometry,
                        images,
                        first,
                        cutoff2,
                        shell: band,
                        sigma2,
                        raw,
                        force: [zero; 3],
                    };
                    let (twos, odd) = seconds[row.seconds.start as usize..row.seconds.end as usize].as_chunks::<2>();
                    for &two in twos {
                        meeting.meet(two, positions, forces, shell);
                    }
                    if let &[one] = odd {
                        meeting.meet([one], positions, forces, shell);
                    }
                    total.add(&meeting.raw);
                    for k in 0..if FORCES { 3 } else { 0 } {
                        forces[row.first as usize][k] += meeting.force[k];
                    }
                }
                total
            },
        )
    }
}
