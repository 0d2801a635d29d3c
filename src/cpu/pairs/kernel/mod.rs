//! The inner loop over pairs: a vector of particles i against a list of vectors of particles j, by
//! Newton's third law. Each lane is one pair. With small replicas the lanes are sixteen replicas, and
//! with a large one they are the 4 × 4 pairs of two clusters.
//!
//! The loop is bound by the vector units, so every instruction counts. For Lennard-Jones a vector of pairs takes 21
//! for the forces, 3 more for their sums, and 16 for the virial alone.

mod entries;
mod images;

use super::cutoff::{Image, PairCutoff, RawSums};
use super::function::KernelFunction;
use super::sweep::{Form, Goal};
use crate::model::potential::Distance;
use crate::simd::{Number, Several, Vector, each};

/// One image of K neighbours j, as far as it is the same for every potential.
#[derive(Clone, Copy)]
struct Geometry<V, const K: usize> {
    neighbours: [u32; K],
    /// From j to i, and its square.
    separation: [Several<V, K>; 3],
    squares: Several<V, K>,
    /// σ²/r², or σ/r under `force-shift` and for a table, whose virial takes r/σ itself. It is zero beyond the
    /// cutoff, except for [`KernelFunction::terms_or_nan`].
    inverse: Several<V, K>,
}

#[inline(always)]
fn squared<N: Number>([x, y, z]: [N; 3]) -> N {
    x.mul_add(x, y.mul_add(y, z * z))
}

#[inline(always)]
fn push_apart<V: Vector>(force: V, d: [V; 3], on_i: &mut [V; 3], on_j: &mut [V; 3]) {
    for axis in 0..3 {
        on_i[axis] = force.mul_add(d[axis], on_i[axis]);
        on_j[axis] = (-force).mul_add(d[axis], on_j[axis]);
    }
}

/// Particle i against its neighbours j, for a [`Goal`] and in a [`Form`].
struct PairKernel<'a, V: Vector, P, const GOAL: u8, const FORM: u8> {
    function: P,
    cutoff: PairCutoff<V>,
    images: &'a [Image],
    divides_slowly: bool,
    clustered: bool,
    /// Whether the sums may come from [`KernelFunction::terms_or_nan`].
    allows_nan: bool,
    i: [V::Fixed; 3],
    /// The square of the cutoff, or of the shell's outer radius. It is zero in lanes that hold no pair.
    cutoff2: V,
    /// The square of the shell's inner radius, the space for its pairs, and how much of that is taken.
    inner2: V,
    buffer: &'a mut [V],
    kept: usize,
    /// The same for the neighbours with a further image in range.
    straddling: &'a mut [u32],
    noted: u32,
    /// The square of the pruned list's radius, and the space for the lanes within it of each neighbour that is still to come.
    pruned2: V,
    near_lanes: &'a mut [u16],
    /// The space for the distance of each neighbour that is still to come, if those are kept.
    distances: &'a mut [V],
    taken: usize,
    /// The box's sides over L.
    ratios: [V; 3],
    /// σ², in the units of the squared distances.
    sigma2: V,
    raw: RawSums<V>,
    /// On i, as the sum of [`crate::model::potential::Terms::force`] times the integer separation.
    force: [V; 3],
    /// The same of the second term alone, and the row at which its reactions begin.
    second_force: [V; 3],
    second_rows: usize,
}

impl<'a, V: Vector, P: KernelFunction<V>, const GOAL: u8, const FORM: u8> PairKernel<'a, V, P, GOAL, FORM> {
    const BY_TERM: bool = GOAL == Goal::ForcesByTerm as u8;
    const FORCES: bool = GOAL == Goal::Forces as u8 || GOAL == Goal::ForcesAndSums as u8 || Self::BY_TERM;
    /// Where the terms are no powers, the second is only the energy, which the virial does not need.
    const ENERGY: bool = GOAL != Goal::Forces as u8 && (Self::FORCES || P::SCALES);
    const SHELL: bool = GOAL == Goal::VirialAndShell as u8;
    const GENERAL: bool = FORM == Form::General as u8;
    const WITH_IMAGES: bool = FORM == Form::WithImages as u8 || FORM == Form::SharingWithImages as u8;
    const WEIGHTED: bool = FORM == Form::Weighted as u8;
    /// The square of the box's side.
    const BOX2: f64 = if Self::GENERAL { 1.0 } else { V::BOX * V::BOX };

    /// With no particle i yet, and no space for the shell, further images or pruning.
    #[inline(always)]
    fn new(function: P, cutoff: PairCutoff<V>, images: &'a [Image], divides_slowly: bool, clustered: bool) -> Self {
        let zero = cutoff.radius.constant(0.0);
        let ([inner, outer], [x, y, z]) =
            (cutoff.shell.unwrap_or([cutoff.scaled_cutoff2; 2]), cutoff.ratios.unwrap_or([1.0; 3]));
        Self {
            function,
            cutoff,
            images,
            divides_slowly,
            clustered,
            allows_nan: false,
            i: [V::tile(zero.simd(), &Default::default()); 3],
            cutoff2: outer * Self::BOX2,
            inner2: inner * Self::BOX2,
            buffer: &mut [],
            kept: 0,
            straddling: &mut [],
            noted: 0,
            pruned2: zero,
            near_lanes: &mut [],
            distances: &mut [],
            taken: 0,
            ratios: [zero.constant(x), zero.constant(y), zero.constant(z)],
            sigma2: zero.constant(Self::BOX2) / cutoff.length2,
            raw: RawSums::zero(zero.simd()),
            force: [zero; 3],
            second_force: [zero; 3],
            second_rows: 0,
        }
    }

    /// The minimum-image vector from each neighbour j to i.
    #[inline(always)]
    fn separations<const K: usize>(&self, neighbours: [u32; K], positions: &[[V::Fixed; 3]]) -> [Several<V, K>; 3] {
        let j = each!(|n| &positions[neighbours[n] as usize]).0;
        let mut d = [Several([self.sigma2; K]); 3];
        for (axis, d) in d.iter_mut().enumerate() {
            *d = each!(|n| V::separation(self.i[axis], j[n][axis]));
        }
        d
    }

    /// From fractions of each side to fractions of L, with the square of the length.
    #[inline(always)]
    fn measured<const K: usize>(&self, mut d: [Several<V, K>; 3]) -> ([Several<V, K>; 3], Several<V, K>) {
        if Self::WEIGHTED || (Self::GENERAL && self.cutoff.ratios.is_some()) {
            for (d, ratio) in d.iter_mut().zip(self.ratios) {
                *d = *d * Several([ratio; K]);
            }
        }
        (d, if Self::GENERAL { squared(d) * (1.0 / (V::BOX * V::BOX)) } else { squared(d) })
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
    fn nearest_image<const K: usize>(&mut self, neighbours: [u32; K], positions: &[[V::Fixed; 3]]) -> Geometry<V, K> {
        self.geometry(neighbours, self.measured(self.separations(neighbours, positions)), true)
    }

    /// It also does all that needs only the distances, so that they need not be kept. `listed` is for the nearest
    /// images of the list's neighbours.
    #[inline(always)]
    fn geometry<const K: usize>(
        &mut self,
        neighbours: [u32; K],
        (d, squares): ([Several<V, K>; 3], Several<V, K>),
        listed: bool,
    ) -> Geometry<V, K> {
        // A quick divider works beside the other instructions. Otherwise the square of 1/r spares the division.
        let inverse = if self.needs_only_distance() {
            self.in_sigmas(squares).sqrt()
        } else if self.is_shifted() && !P::TAKES_ROOT && !self.divides_slowly {
            self.inverses(squares, false).sqrt()
        } else if self.is_shifted() || P::TAKES_ROOT {
            each!(|n| self.in_sigmas(squares).0[n].recip_sqrt())
        } else {
            self.inverses(squares, listed)
        };
        if listed && P::MAY_GIVE_NAN && self.needs_only_distance() {
            self.keep_distances(inverse.0);
        }
        let inside = squares.lt(Several([self.cutoff2; K]));
        let inverse = if self.allows_nan && self.needs_only_distance() { inverse } else { inverse.masked(inside) };
        let geometry = Geometry { neighbours, separation: d, squares, inverse };
        if Self::SHELL {
            self.set_aside(squares.0, inside.0);
        }
        // The count serves only the energy's shift, and the pass with a shell wants only the virial.
        for n in 0..if Self::ENERGY && !Self::SHELL { K } else { 0 } {
            self.raw.count = V::select(inside.0[n], self.raw.count + 1.0, self.raw.count);
        }
        if listed {
            self.note_near_lanes(squares.0);
            self.note_further_images(&geometry);
        }
        geometry
    }

    #[inline(always)]
    fn interact<const K: usize>(&mut self, geometry: Geometry<V, K>, forces: &mut [[V; 3]]) {
        let ([force, second], [x, y, z]) = (self.add_terms(geometry), geometry.separation);
        for n in 0..if Self::FORCES { K } else { 0 } {
            let (j, d) = (geometry.neighbours[n] as usize, [x.0[n], y.0[n], z.0[n]]);
            push_apart(force.0[n], d, &mut self.force, &mut forces[j]);
            if Self::BY_TERM {
                push_apart(second.0[n], d, &mut self.second_force, &mut forces[self.second_rows + j]);
            }
        }
    }

    /// Takes the neighbours' nearest images K at a time, and returns those that are left over.
    #[inline(always)]
    fn take<'n, const K: usize>(
        &mut self,
        neighbours: &'n [u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
    ) -> &'n [u32] {
        let (groups, rest) = neighbours.as_chunks::<K>();
        for &group in groups {
            let geometry = self.nearest_image(group, positions);
            self.interact(geometry, forces);
        }
        rest
    }

    /// The same, with the geometry found one turn ahead. That hides the division's latency.
    #[inline(always)]
    fn take_ahead<'n, const K: usize>(
        &mut self,
        neighbours: &'n [u32],
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
    ) -> &'n [u32] {
        let ([first, groups @ ..], rest) = neighbours.as_chunks::<K>() else { return neighbours };
        let mut current = self.nearest_image(*first, positions);
        for &group in groups {
            let next = self.nearest_image(group, positions);
            self.interact(std::mem::replace(&mut current, next), forces);
        }
        self.interact(current, forces);
        rest
    }

    #[inline(always)]
    fn keep_distances<const K: usize>(&mut self, r: [V; K]) {
        if let Some(space) = self.distances.get_mut(self.taken..self.taken + K) {
            space.copy_from_slice(&r);
        }
        self.taken += K;
    }

    /// It has no space unless the list is being pruned.
    #[inline(always)]
    fn note_near_lanes<const K: usize>(&mut self, squares: [V; K]) {
        if !Self::FORCES && !Self::WITH_IMAGES && self.near_lanes.len() >= K {
            let (lanes, later) = std::mem::take(&mut self.near_lanes).split_at_mut(K);
            for n in 0..K {
                lanes[n] = V::bits(squares[n].lt(self.pruned2));
            }
            self.near_lanes = later;
        }
    }

    /// σ²/r². Two vectors can share a division, since 1/a = b/ab. Further images do not, as the forms group them differently.
    /// Nor do the pairs of a box that is no cube: in a long one, ab could overflow.
    #[inline(always)]
    fn inverses<const K: usize>(&self, Several(squares): Several<V, K>, listed: bool) -> Several<V, K> {
        let shares = if Self::GENERAL || FORM == Form::Shifted as u8 {
            P::SHARES_DIVISIONS && self.divides_slowly && self.cutoff.ratios.is_none()
        } else {
            FORM == Form::PlainSharing as u8 || FORM == Form::SharingWithImages as u8
        };
        if K > 1 && !Self::FORCES && shares && listed {
            each!(|n| self.sigma2 / (squares[n & !1] * squares[(n | 1) % K]) * squares[(n ^ 1) % K])
        } else {
            each!(|n| self.sigma2 / squares[n])
        }
    }

    /// Adds to the sums, and gives the force over the separation: the whole, and b/r² for the second term.
    #[inline(always)]
    fn add_terms<const K: usize>(&mut self, Geometry { squares, inverse, .. }: Geometry<V, K>) -> [Several<V, K>; 2] {
        let (inside, r2, is_shifted) =
            (squares.lt(Several([self.cutoff2; K])), self.in_sigmas(squares), self.is_shifted());
        let (inverse_r, inverse_r2) = (inverse, if is_shifted { inverse * inverse } else { inverse });
        let r = if self.needs_only_distance() { inverse } else { r2 * inverse_r };
        let (distance, raw) = (Distance { r2, inverse_r2, inside }, &mut self.raw);
        let pair = if Self::FORCES {
            self.function.terms(distance, [r, inverse_r])
        } else if self.allows_nan {
            self.function.terms_or_nan(distance, [r, inverse_r])
        } else {
            self.function.terms_for_sums(distance, [r, inverse_r])
        };
        for n in 0..if GOAL == Goal::Forces as u8 { 0 } else { K } {
            raw.terms[0] = pair.a[0].0[n].mul_add(pair.a[1].0[n], raw.terms[0]);
            if Self::ENERGY {
                raw.terms[1] = pair.b[0].0[n].mul_add(pair.b[1].0[n], raw.terms[1]);
            }
            if is_shifted {
                raw.distance = r2.0[n].mul_add(inverse_r.0[n], raw.distance);
            }
        }
        let shift = Several([self.cutoff.force_shift.unwrap_or(self.sigma2.constant(0.0)); K]);
        let force = if is_shifted { (-shift).mul_add(inverse_r, pair.force) } else { pair.force };
        let (second, weight) = (pair.both()[1] * inverse_r2, Several([self.cutoff.force_weight; K]));
        if Self::WEIGHTED || Self::GENERAL { [force * weight, second * weight] } else { [force, second] }
    }

    /// Stores the vectors, and keeps them by moving on if a lane lies in the shell. A large replica's shell is so thin
    /// that a branch costs less than the stores. Its lanes that hold no pair must be cleared. The kernel with further images has
    /// no registers to spare for telling the two apart.
    #[inline(always)]
    fn set_aside<const K: usize>(&mut self, squares: [V; K], inside: [V::Mask; K]) {
        let (mut farthest, unit) = (self.inner2, V::BOX * V::BOX / Self::BOX2);
        for n in 0..K {
            farthest = V::select(inside[n], squares[n].at_least(farthest), farthest);
        }
        let in_shell = V::bits(self.inner2.lt(farthest)) != 0;
        if Self::WITH_IMAGES {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n].masked(inside[n])).0);
            self.kept += K * usize::from(in_shell);
        } else if !self.clustered {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n] * unit).0);
            self.kept += K * usize::from(in_shell);
        } else if in_shell {
            self.buffer[self.kept..][..K].copy_from_slice(&each!(|n| squares[n].masked(inside[n]) * unit).0);
            self.kept += K;
        }
    }
}
