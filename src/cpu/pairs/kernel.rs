//! The inner loop over pairs.

use super::geometry::{Geometry, Image, Raw};
use super::list::Row;
use crate::model::potential::PairFunction;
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
    /// Receives r² of the pairs in the geometry's shell, with zeros in the other lanes.
    pub shell: &'a mut Vec<V>,
}

impl<V: Vector> Sweep<'_, V> {
    /// Picks the kernel. The plain ones leave out only steps that would change no bit, so a
    /// replica's path does not depend on what its neighbours in the pack need.
    pub fn run<P: PairFunction>(self, function: &P) -> Raw<V> {
        let plain = self.images.len() == 1 && self.geometry.plain;
        match (P::TUNED && plain, !self.forces.is_empty(), self.geometry.shell.is_some()) {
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
                let g = *geometry;
                let zero = V::splat(simd, 0.0);
                let images = if PLAIN { &[[0.0; 3]] } else { images };
                let forces = if FORCES { &mut forces[..positions.len()] } else { forces };
                let [inner, outer] = g.shell.unwrap_or([zero; 2]);
                let mut total = Raw::zero(simd);
                for row in rows {
                    let lanes = V::mask(simd, row.lanes);
                    let (cutoff2, outer) = ((g.cutoff * g.cutoff).masked(lanes), outer.masked(lanes));
                    let first = positions[row.first as usize];
                    let (mut raw, mut own) = (Raw::zero(simd), [zero; 3]);
                    for &j in &seconds[row.seconds.start as usize..row.seconds.end as usize] {
                        let second = &positions[j as usize];
                        let nearest = [
                            V::separation(first[0], second[0]),
                            V::separation(first[1], second[1]),
                            V::separation(first[2], second[2]),
                        ];
                        let mut other = if FORCES { forces[j as usize] } else { [zero; 3] };
                        for image in images {
                            let mut d = nearest;
                            if !PLAIN {
                                for k in 0..3 {
                                    let sides = V::from_single(Single::splat(simd, f64::from(image[k])));
                                    d[k] = sides.mul_add(zero.constant(V::BOX).copysign(d[k]), d[k]);
                                }
                            }
                            let r2 = d[0].mul_add(d[0], d[1].mul_add(d[1], d[2] * d[2])) * g.unit2;
                            let inside = r2.lt(cutoff2);
                            let pair = function.terms(r2, inside);
                            let mut force = pair.force;
                            raw.terms[0] += pair.terms[0];
                            raw.terms[1] += pair.terms[1];
                            if !(PLAIN && SHELL) {
                                raw.count = V::select(inside, raw.count + 1.0, raw.count);
                            }
                            if let (false, Some(edge_force)) = (PLAIN, g.force_shift) {
                                let r = r2.sqrt();
                                raw.distance += r.masked(inside);
                                force -= (edge_force / r).masked(inside);
                            }
                            if FORCES {
                                let force = if PLAIN { force } else { force * g.force_weight };
                                for k in 0..3 {
                                    own[k] = force.mul_add(d[k], own[k]);
                                    other[k] = (-force).mul_add(d[k], other[k]);
                                }
                            }
                            if SHELL && (PLAIN || g.shell.is_some()) {
                                let near_edge = r2.lt(outer) & !r2.lt(inner);
                                if V::bits(near_edge) != 0 {
                                    shell.push(r2.masked(near_edge));
                                }
                            }
                        }
                        if FORCES {
                            forces[j as usize] = other;
                        }
                    }
                    total.add(&raw);
                    if FORCES {
                        for (sum, own) in forces[row.first as usize].iter_mut().zip(own) {
                            *sum += own;
                        }
                    }
                }
                total
            },
        )
    }
}
