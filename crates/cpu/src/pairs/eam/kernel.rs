//! The two sweeps of one block of a neighbour list. Each is compiled with its sums and without.

use super::functions::Bond;
use crate::pairs::cutoff::RawSums;
use crate::pairs::function::Distances;
use crate::pairs::kernel::form::Weighted;
use crate::pairs::kernel::gather::{Gather, Virial};
use crate::pairs::kernel::geometry::{Geometry, Separations};
use crate::pairs::kernels::has_special_kernels;
use crate::pairs::sweep::{Goal, Outputs, Sweep};
use crate::pairs::table::VectorTable;
use crate::simd::{Number, Several, Vector, each};
use fearless_simd::Simd;
use isobar_core::model::deviator;

struct Kernel<'a, V: Vector, const DENSITIES: bool, const SUMS: bool> {
    bond: &'a Bond<V>,
    geometry: Geometry<'a, V, Weighted>,
    /// Empty in a sweep for the stress alone.
    rows: &'a mut [[V; 3]],
    slopes: &'a [V],
    /// These four are of the present entry: its F′, what its row gains, its sums, and Σ f·r along each axis.
    slope: V,
    on_i: [V; 3],
    raw: RawSums<V>,
    virial: [V; 3],
}

impl<V: Vector, const DENSITIES: bool, const SUMS: bool> Kernel<'_, V, DENSITIES, SUMS> {
    #[inline(always)]
    fn take<const K: usize>(&mut self, pairs: &Separations<V, K>) {
        let distances = self.distances(pairs);
        let (on_i, r2) = (self.bond.on_i.terms(distances), distances.r2);
        let mut density = [[on_i.both()[1], on_i.force]; 2];
        if let Some(function) = &self.bond.on_j {
            let on_j = function.terms(distances);
            density[1] = [on_j.both()[1], on_j.force];
        }
        let [[to_i, pull_of_i], [to_j, pull_of_j]] = density;
        if DENSITIES {
            let of_pair = if SUMS { self.bond.pair.terms(distances).force * r2 } else { r2 };
            for n in 0..K {
                let on_j = &mut self.rows[pairs.neighbours[n] as usize];
                self.on_i[0] += to_i.0[n];
                on_j[0] += to_j.0[n];
                if SUMS {
                    self.on_i[1] = pull_of_i.0[n].mul_add(r2.0[n], self.on_i[1]);
                    on_j[1] = pull_of_j.0[n].mul_add(r2.0[n], on_j[1]);
                    self.raw.terms[0] += of_pair.0[n];
                }
            }
            return;
        }
        // −(φ′ + F′ᵢρ′ᵢ + F′ⱼρ′ⱼ)/r.
        let (pair, of_j) = (self.bond.pair.terms(distances), each!(|n| self.slopes[pairs.neighbours[n] as usize]));
        let force = pull_of_j.mul_add(of_j, pull_of_i.mul_add(Several([self.slope; K]), pair.force));
        for n in 0..K {
            if let Some(on_j) = self.rows.get_mut(pairs.neighbours[n] as usize) {
                for (axis, along) in pairs.vector.iter().enumerate() {
                    self.on_i[axis] = force.0[n].mul_add(along.0[n], self.on_i[axis]);
                    on_j[axis] = (-force.0[n]).mul_add(along.0[n], on_j[axis]);
                }
            }
            if SUMS {
                for (sum, along) in self.virial.iter_mut().zip(&pairs.vector) {
                    *sum = (force.0[n] * along.0[n]).mul_add(along.0[n], *sum);
                }
                self.raw.terms[0] = force.0[n].mul_add(r2.0[n], self.raw.terms[0]);
                self.raw.terms[1] += pair.b[0].0[n];
                self.raw.count_pairs(distances.inside.0[n]);
            }
        }
    }

    #[inline(always)]
    fn distances<const K: usize>(&self, pairs: &Separations<V, K>) -> Distances<Several<V, K>> {
        self.geometry.distances::<&VectorTable<V>, K>(pairs.squares, true)
    }

    /// The neighbours that go through the loop side by side, where there is only one image.
    const IN_TWOS: bool = V::REGISTERS == 1;

    /// A cluster's own pairs come first, and then its neighbours. Any that do not go in twos share one loop with the images.
    #[inline(always)]
    fn run<'a>(&mut self, sweep: &Sweep<'a, V>, listed: &mut Virial<'a, V>, total_deviator: &mut [V; 2]) -> RawSums<V> {
        let (zero, mut total) = (self.slope.constant(0.0), self.raw);
        for entry in sweep.entries {
            self.geometry.centre_on(entry.i, sweep.clustered);
            listed.begin_entry(entry);
            if !DENSITIES {
                self.slope = if sweep.clustered {
                    self.slopes[entry.i as usize].transpose()
                } else {
                    self.slopes[entry.i as usize]
                };
            }
            let neighbours = &sweep.neighbours[entry.neighbours.start as usize..entry.neighbours.end as usize];
            for (mut rest, lanes, is_listed) in
                [(&[entry.i][..], entry.own_lanes, false), (neighbours, entry.lanes, true)]
            {
                if lanes == 0 && !is_listed {
                    continue;
                }
                self.geometry.admit(lanes);
                if const { Self::IN_TWOS } && sweep.images.len() == 1 {
                    let twos;
                    (twos, rest) = rest.as_chunks::<2>();
                    for &two in twos {
                        let pairs = self.geometry.nearest(two);
                        if DENSITIES {
                            listed.see_listed(pairs.squares, &self.distances(&pairs));
                        }
                        self.take(&pairs);
                    }
                }
                for &j in rest {
                    let nearest = self.geometry.minimum_image([j]);
                    let mut pairs = self.geometry.separations([j], nearest);
                    if DENSITIES && is_listed {
                        listed.see_listed(pairs.squares, &self.distances(&pairs));
                    }
                    for (k, image) in sweep.images.iter().enumerate() {
                        if k > 0 {
                            // Images are counted away from the origin, along the minimum image's own sign.
                            let mut vector = nearest;
                            for (Several([d]), &sides) in vector.iter_mut().zip(image) {
                                *d = zero.constant(V::BOX).copysign(*d).mul_add(zero.constant(sides.into()), *d);
                            }
                            pairs = self.geometry.separations([j], vector);
                        }
                        // The list that the densities prune has few vectors with no pair in range.
                        if (!DENSITIES && sweep.images.len() == 1)
                            || V::bits(pairs.squares.0[0].lt(self.geometry.cutoff2)) != 0
                        {
                            self.take(&pairs);
                        }
                    }
                }
            }
            if let Some(row) = self.rows.get_mut(entry.i as usize) {
                for (sum, gain) in row.iter_mut().zip(std::mem::replace(&mut self.on_i, [zero; 3])) {
                    *sum += if sweep.clustered { gain.transpose() } else { gain };
                }
            }
            if SUMS {
                let [a, b] = deviator(std::mem::replace(&mut self.virial, [zero; 3]));
                *total_deviator = [total_deviator[0] + a, total_deviator[1] + b];
                total.add(&std::mem::replace(&mut self.raw, RawSums::zero(zero.simd())));
            }
        }
        total
    }
}

impl<V: Vector> Bond<V> {
    #[inline(never)]
    fn kernel<'a, const DENSITIES: bool, const SUMS: bool>(
        &'a self,
        sweep: Sweep<'a, V>,
        outputs: Outputs<'a, V>,
    ) -> RawSums<V> {
        let simd = sweep.cutoff.radius.simd();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (zero, Outputs { forces, pruning, deviator, .. }) = (V::splat(simd, 0.0), outputs);
                let mut kernel = Kernel::<V, DENSITIES, SUMS> {
                    bond: self,
                    geometry: Geometry::new(sweep.cutoff, sweep.positions),
                    rows: if sweep.goal.fills_rows() { forces } else { &mut [] },
                    slopes: sweep.slopes,
                    slope: zero,
                    on_i: [zero; 3],
                    raw: RawSums::zero(simd),
                    virial: [zero; 3],
                };
                kernel.run(&sweep, &mut Virial::pruning(&sweep, pruning), deviator)
            },
        )
    }

    /// The first term of the sums is the virial, and the second Σφ. In a sweep for the densities that virial is φ's alone.
    pub fn sweep<'a>(&'a self, sweep: Sweep<'a, V>, outputs: Outputs<'a, V>) -> RawSums<V> {
        match sweep.goal {
            Goal::Densities => self.kernel::<true, false>(sweep, outputs),
            Goal::DensitiesAndVirial => self.kernel::<true, true>(sweep, outputs),
            Goal::Forces if const { has_special_kernels::<V>() } => self.kernel::<false, false>(sweep, outputs),
            _ => self.kernel::<false, true>(sweep, outputs),
        }
    }
}
