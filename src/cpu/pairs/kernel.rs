//! The inner loop over pairs: a vector of particles i against a list of vectors of particles j, by
//! Newton's third law. Each lane is one pair. With small replicas the lanes are sixteen replicas, and
//! with a large one they are the 4 × 4 pairs of two clusters.
//!
//! The loop is bound by the vector units, so every instruction counts. For Lennard-Jones a vector of pairs takes 21
//! for the forces, 3 more for their sums, and 16 for the virial alone.

use super::cutoff::{Image, PairCutoff, RawSums};
use super::function::KernelFunction;
use super::list::{ListEntry, Pruning};
use super::shell::Shell;
use crate::model::potential::Distance;
use crate::simd::{Number, Several, Single, Vector, each};
use fearless_simd::Simd;

const NEAREST: Image = [0.0; 3];

/// What a pass is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Forces,
    ForcesAndSums,
    Virial,
    /// The virial, with the pairs near the cutoff set aside.
    VirialAndShell,
}

impl Goal {
    pub const fn has_forces(self) -> bool {
        matches!(self, Self::Forces | Self::ForcesAndSums)
    }
}

/// What is compiled into a kernel. All but `General` take only the minimum image, and leave distances in the
/// positions' integer units, 2⁻³² sides in f32, which saves a multiplication and rounds nothing differently.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    /// One species in a cube.
    Plain,
    /// The same under `force-shift`.
    Shifted,
    /// Each separation is multiplied by its side over L, and the force by this pair of species' ε/σ².
    Weighted,
    General,
    /// `Plain`, for a virial whose pairs of vectors share a division. The others decide that as they go.
    PlainSharing,
}

/// The input and output for one block of a neighbour list, which is one pair of species.
pub struct Sweep<'a, V: Vector> {
    pub goal: Goal,
    pub cutoff: &'a PairCutoff<V>,
    pub images: &'a [Image],
    pub entries: &'a [ListEntry],
    pub neighbours: &'a [u32],
    /// Whether each vector is a cluster's tile, which is transposed to stand for i.
    pub clustered: bool,
    pub positions: &'a [[V::Fixed; 3]],
    pub forces: &'a mut [[V; 3]],
    pub shell: &'a mut Shell<V>,
    pub pruning: Option<Pruning<'a>>,
}

/// One image of K neighbours j, as far as it is the same for every potential.
#[derive(Clone, Copy)]
struct Geometry<V, const K: usize> {
    neighbours: [u32; K],
    /// From j to i, and its square.
    separation: [Several<V, K>; 3],
    squares: Several<V, K>,
    /// σ²/r², or σ/r under `force-shift` and for a table, whose virial takes r/σ itself. It is zero beyond the cutoff.
    inverse: Several<V, K>,
}

#[inline(always)]
fn squared<N: Number>([x, y, z]: [N; 3]) -> N {
    x.mul_add(x, y.mul_add(y, z * z))
}

/// Whether a division of sixteen lanes takes longer than all else that the virial needs, as on Intel's AVX-512.
/// Only AMD has SSE4a.
fn divides_slowly() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx512f") && !is_x86_feature_detected!("sse4a");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Particle i against its neighbours j, for a [`Goal`] and in a [`Form`].
struct PairKernel<'a, V: Vector, P, const GOAL: u8, const FORM: u8> {
    function: P,
    cutoff: PairCutoff<V>,
    images: &'a [Image],
    divides_slowly: bool,
    i: [V::Fixed; 3],
    /// The square of the cutoff, or of the shell's outer radius. It is zero in lanes that hold no pair.
    cutoff2: V,
    /// The square of the shell's inner radius, the space for its pairs, and how much of that is taken.
    inner2: V,
    buffer: &'a mut [V],
    kept: usize,
    /// The square of the pruned list's radius, the space for the neighbours within it, and how much of that is taken.
    pruned2: V,
    pruned: Option<&'a mut [u32]>,
    near: usize,
    /// The box's sides over L.
    ratios: [V; 3],
    /// σ², in the units of the squared distances.
    sigma2: V,
    raw: RawSums<V>,
    /// On i, as the sum of [`crate::model::potential::Terms::force`] times the integer separation.
    force: [V; 3],
}

impl<V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'_, V, P, GOAL, FORM> {
    const FORCES: bool = GOAL == Goal::Forces as u8 || GOAL == Goal::ForcesAndSums as u8;
    const SHELL: bool = GOAL == Goal::VirialAndShell as u8;
    const GENERAL: bool = FORM == Form::General as u8;
    const WEIGHTED: bool = FORM == Form::Weighted as u8;
    /// The square of the box's side.
    const BOX2: f64 = if Self::GENERAL { 1.0 } else { V::BOX * V::BOX };

    /// The minimum-image vector from each neighbour j to i, along one axis.
    #[inline(always)]
    fn separations<const K: usize>(&self, j: &[&[V::Fixed; 3]; K], axis: usize) -> Several<V, K> {
        let d = each!(|n| V::separation(self.i[axis], j[n][axis]));
        if Self::WEIGHTED { d * Several([self.ratios[axis]; K]) } else { d }
    }

    #[inline(always)]
    fn is_shifted(&self) -> bool {
        FORM == Form::Shifted as u8 || (Self::GENERAL && self.cutoff.force_shift.is_some())
    }

    /// The square root then runs in the divider, beside the other instructions.
    #[inline(always)]
    fn needs_only_distance(&self) -> bool {
        P::TAKES_ROOT && !Self::FORCES && !self.is_shifted()
    }

    #[inline(always)]
    fn in_sigmas<const K: usize>(&self, squares: Several<V, K>) -> Several<V, K> {
        squares * Several([self.cutoff.length2 * (1.0 / Self::BOX2); K])
    }

    #[inline(always)]
    fn geometry<const K: usize>(
        &self,
        neighbours: [u32; K],
        positions: &[[V::Fixed; 3]],
        image: &Image,
    ) -> Geometry<V, K> {
        let j = each!(|n| &positions[neighbours[n] as usize]).0;
        let mut d = [self.separations(&j, 0), self.separations(&j, 1), self.separations(&j, 2)];
        for axis in 0..const { 3 * Self::GENERAL as usize } {
            // Images are counted away from the origin, along the minimum image's own sign.
            let (sides, along) = (V::from_single(Single::splat(self.sigma2.simd(), f64::from(image[axis]))), d[axis].0);
            d[axis] = each!(|n| sides.mul_add(sides.constant(V::BOX).copysign(along[n]), along[n]));
            if self.cutoff.ratios.is_some() {
                d[axis] = d[axis] * Several([self.ratios[axis]; K]);
            }
        }
        let squares = if Self::GENERAL { squared(d) * (1.0 / (V::BOX * V::BOX)) } else { squared(d) };
        // The square of 1/r spares the division.
        let inverse = if self.needs_only_distance() {
            self.in_sigmas(squares).sqrt()
        } else if self.is_shifted() || P::TAKES_ROOT {
            each!(|n| self.in_sigmas(squares).0[n].recip_sqrt())
        } else {
            self.inverses(squares)
        };
        Geometry { neighbours, separation: d, squares, inverse: inverse.masked(squares.lt(Several([self.cutoff2; K]))) }
    }

    #[inline(always)]
    fn interact<const K: usize>(&mut self, geometry: Geometry<V, K>, forces: &mut [[V; 3]]) {
        let (force, d) = (self.add_terms(geometry).0, geometry.separation);
        if Self::SHELL {
            self.set_aside(geometry.squares.0);
        }
        for n in 0..if Self::FORCES { K } else { 0 } {
            let reaction = &mut forces[geometry.neighbours[n] as usize];
            for axis in 0..3 {
                self.force[axis] = force[n].mul_add(d[axis].0[n], self.force[axis]);
                reaction[axis] = (-force[n]).mul_add(d[axis].0[n], reaction[axis]);
            }
        }
    }

    /// Takes the neighbours K at a time, each with its images, and returns those that are left over.
    #[inline(always)]
    fn take<'a, const K: usize>(
        &mut self,
        neighbours: &'a [u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
    ) -> &'a [u32] {
        let (groups, rest) = neighbours.as_chunks::<K>();
        for &group in groups {
            for (rank, image) in if Self::GENERAL { self.images } else { &[NEAREST] }.iter().enumerate() {
                let geometry = self.geometry(group, positions, image);
                if rank == 0 {
                    self.prune(&geometry);
                } else if self.is_out_of_range(&geometry) {
                    // In a box just under twice the cutoff, nearly all further images are.
                    continue;
                }
                self.interact(geometry, forces);
            }
        }
        rest
    }

    /// The same for the minimum image, with the geometry found one turn ahead. That hides the division's latency.
    #[inline(always)]
    fn take_ahead<'a, const K: usize>(
        &mut self,
        neighbours: &'a [u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
    ) -> &'a [u32] {
        let ([first, groups @ ..], rest) = neighbours.as_chunks::<K>() else { return neighbours };
        let mut current = self.geometry(*first, positions, &NEAREST);
        for &group in groups {
            let next = self.geometry(group, positions, &NEAREST);
            self.prune(&current);
            self.interact(std::mem::replace(&mut current, next), forces);
        }
        self.prune(&current);
        self.interact(current, forces);
        rest
    }

    #[inline(always)]
    fn is_out_of_range<const K: usize>(&self, geometry: &Geometry<V, K>) -> bool {
        let mut nearest = geometry.squares.0[0];
        for n in 1..K {
            nearest = geometry.squares.0[n].at_most(nearest);
        }
        V::bits(nearest.lt(self.cutoff2)) == 0
    }

    /// Notes each neighbour, and keeps it by moving on if a lane lies within the pruned list's radius.
    #[inline(always)]
    fn prune<const K: usize>(&mut self, geometry: &Geometry<V, K>) {
        if let (false, Some(pruned)) = (Self::FORCES, &mut self.pruned) {
            for n in 0..K {
                pruned[self.near] = geometry.neighbours[n];
                self.near += usize::from(V::bits(geometry.squares.0[n].lt(self.pruned2)) != 0);
            }
        }
    }

    /// σ²/r². Two vectors can share a division, since 1/a = b/ab.
    #[inline(always)]
    fn inverses<const K: usize>(&self, Several(squares): Several<V, K>) -> Several<V, K> {
        let shares = FORM == Form::PlainSharing as u8
            || (FORM != Form::Plain as u8 && P::SHARES_DIVISIONS && self.divides_slowly);
        if K > 1 && !Self::FORCES && shares {
            each!(|n| self.sigma2 / (squares[n & !1] * squares[(n | 1) % K]) * squares[(n ^ 1) % K])
        } else {
            each!(|n| self.sigma2 / squares[n])
        }
    }

    /// Adds to the sums, and gives the force over the separation.
    #[inline(always)]
    fn add_terms<const K: usize>(&mut self, Geometry { squares, inverse, .. }: Geometry<V, K>) -> Several<V, K> {
        let (inside, r2, is_shifted) =
            (squares.lt(Several([self.cutoff2; K])), self.in_sigmas(squares), self.is_shifted());
        let (inverse_r, inverse_r2) = (inverse, if is_shifted { inverse * inverse } else { inverse });
        let r = if self.needs_only_distance() { inverse } else { r2 * inverse_r };
        let (pair, raw) = (self.function.terms(Distance { r2, inverse_r2, inside }, [r, inverse_r]), &mut self.raw);
        // Where the terms are no powers, the second is only the energy.
        let has_energy = GOAL == Goal::ForcesAndSums as u8 || P::SCALES;
        for n in 0..if GOAL == Goal::Forces as u8 { 0 } else { K } {
            raw.terms[0] = pair.a[0].0[n].mul_add(pair.a[1].0[n], raw.terms[0]);
            if has_energy {
                raw.terms[1] = pair.b[0].0[n].mul_add(pair.b[1].0[n], raw.terms[1]);
            }
            // The count serves only the energy's shift, and the pass with a shell wants only the virial.
            if has_energy && !Self::SHELL {
                raw.count = V::select(inside.0[n], raw.count + 1.0, raw.count);
            }
            if is_shifted {
                raw.distance = r2.0[n].mul_add(inverse_r.0[n], raw.distance);
            }
        }
        let shift = Several([self.cutoff.force_shift.unwrap_or(self.sigma2.constant(0.0)); K]);
        let force = if is_shifted { (-shift).mul_add(inverse_r, pair.force) } else { pair.force };
        if Self::WEIGHTED || Self::GENERAL { force * Several([self.cutoff.force_weight; K]) } else { force }
    }

    /// Stores the vectors, and keeps them by moving on if a lane lies in the shell.
    #[inline(always)]
    fn set_aside<const K: usize>(&mut self, squares: [V; K]) {
        let mut farthest = self.inner2;
        for (place, square) in self.buffer[self.kept..][..K].iter_mut().zip(squares) {
            *place = square * (V::BOX * V::BOX / Self::BOX2);
            farthest = V::select(square.lt(self.cutoff2), square.at_least(farthest), farthest);
        }
        self.kept += K * usize::from(V::bits(self.inner2.lt(farthest)) != 0);
    }
}

impl<V: Vector> Sweep<'_, V> {
    /// Picks the kernel. The fast ones leave out only steps that would change no bit, so a
    /// replica's path does not depend on what the other replicas in the pack need.
    pub fn run<P: KernelFunction<V>>(self, function: &P) -> RawSums<V> {
        if const { P::HAS_FAST_KERNELS } && self.images.len() == 1 {
            let is_plain = self.cutoff.ratios.is_none() && !(self.cutoff.mixture && self.goal.has_forces());
            if self.cutoff.force_shift.is_none() {
                if !is_plain {
                    return self.in_form::<P, { Form::Weighted as u8 }>(function);
                } else if const { P::SHARES_DIVISIONS } && !self.goal.has_forces() && divides_slowly() {
                    return self.for_virial::<P, { Form::PlainSharing as u8 }>(function);
                }
                return self.in_form::<P, { Form::Plain as u8 }>(function);
            } else if const { !V::DOUBLE && P::SCALES } && is_plain {
                return self.in_form::<P, { Form::Shifted as u8 }>(function);
            }
        }
        self.in_form::<P, { Form::General as u8 }>(function)
    }

    fn in_form<P: KernelFunction<V>, const FORM: u8>(self, function: &P) -> RawSums<V> {
        match self.goal {
            Goal::Forces => self.kernel::<P, { Goal::Forces as u8 }, FORM>(function),
            Goal::ForcesAndSums => self.kernel::<P, { Goal::ForcesAndSums as u8 }, FORM>(function),
            _ => self.for_virial::<P, FORM>(function),
        }
    }

    fn for_virial<P: KernelFunction<V>, const FORM: u8>(self, function: &P) -> RawSums<V> {
        if const { P::SCALES } && self.goal == Goal::VirialAndShell && self.cutoff.shell.is_some() {
            self.kernel::<P, { Goal::VirialAndShell as u8 }, FORM>(function)
        } else {
            self.kernel::<P, { Goal::Virial as u8 }, FORM>(function)
        }
    }

    #[inline(never)]
    fn kernel<P: KernelFunction<V>, const GOAL: u8, const FORM: u8>(self, function: &P) -> RawSums<V> {
        let Self { cutoff, images, entries, neighbours, clustered, positions, forces, shell, mut pruning, .. } = self;
        let (simd, divides_slowly) = (cutoff.radius.simd(), divides_slowly());
        simd.vectorize(
            #[inline(always)]
            move || {
                let (cutoff, zero, box2) = (*cutoff, V::splat(simd, 0.0), PairKernel::<V, P, GOAL, FORM>::BOX2);
                let (has_forces, has_shell) =
                    (PairKernel::<V, P, GOAL, FORM>::FORCES, PairKernel::<V, P, GOAL, FORM>::SHELL);
                let forces = if has_forces { &mut forces[..positions.len()] } else { forces };
                let [inner, outer] = cutoff.shell.unwrap_or([cutoff.scaled_cutoff2; 2]);
                let (inner2, cutoff2, sigma2) = (inner * box2, outer * box2, zero.constant(box2) / cutoff.length2);
                let [x, y, z] = cutoff.ratios.unwrap_or([1.0; 3]);
                let ratios = [zero.constant(x), zero.constant(y), zero.constant(z)];
                let mut total = RawSums::zero(simd);
                let pruned2 = zero.constant(pruning.as_ref().map_or(0.0, |pruning| pruning.radius.powi(2) * box2));
                for entry in entries {
                    let range = entry.neighbours.start as usize..entry.neighbours.end as usize;
                    let (lanes, mut i) = (V::mask(simd, entry.lanes), positions[entry.i as usize]);
                    if clustered {
                        i = [V::transpose_fixed(i[0]), V::transpose_fixed(i[1]), V::transpose_fixed(i[2])];
                    }
                    let mut kernel = PairKernel::<V, P, GOAL, FORM> {
                        function: *function,
                        cutoff,
                        images,
                        divides_slowly,
                        i,
                        cutoff2: cutoff2.masked(lanes),
                        inner2,
                        buffer: if has_shell {
                            shell.room(entry.neighbours.len() * images.len(), zero)
                        } else {
                            &mut []
                        },
                        kept: 0,
                        pruned2,
                        pruned: pruning.as_mut().filter(|_| !has_forces).map(|to| &mut to.neighbours[range.clone()]),
                        near: 0,
                        ratios,
                        sigma2,
                        raw: RawSums::zero(simd),
                        force: [zero; 3],
                    };
                    let mut rest = &neighbours[range];
                    if const { V::REGISTERS > 1 || P::GROUP == 1 } {
                        // The registers have no room for more than one.
                    } else if const { FORM == Form::General as u8 } {
                        rest = kernel.take::<2>(rest, positions, forces);
                    } else if const { P::GROUP == 4 && !PairKernel::<V, P, GOAL, FORM>::FORCES } {
                        // A long chain, and with no separations to keep there are registers to spare.
                        rest = kernel.take_ahead::<4>(rest, positions, forces);
                    } else if const { P::GROUP == 2 } {
                        rest = kernel.take_ahead::<2>(rest, positions, forces);
                    } else {
                        rest = kernel.take::<4>(rest, positions, forces);
                    }
                    kernel.take::<1>(rest, positions, forces);
                    let PairKernel { raw, force, kept, near, .. } = kernel;
                    if let Some(pruning) = pruning.as_mut().filter(|_| !has_forces) {
                        pruning.keep(entry, near);
                    }
                    total.add(&raw);
                    if has_shell {
                        shell.keep(kept, entry.lanes);
                    }
                    if has_forces {
                        for (sum, force) in forces[entry.i as usize].iter_mut().zip(force) {
                            *sum += if clustered { force.transpose() } else { force };
                        }
                    }
                }
                total
            },
        )
    }
}
