//! The inner loop over pairs: a vector of particles i against a list of vectors of particles j, by
//! Newton's third law. Each lane is one pair. With small replicas the lanes are sixteen replicas, and
//! with a large one they are the 4 × 4 pairs of two clusters.
//!
//! The loop is bound by the vector units, so every instruction counts. For Lennard-Jones a vector of pairs takes 21
//! for the forces, 3 more for their sums, and 16 for the virial alone.

mod entries;
mod geometry;
mod images;
mod runs;

use super::cutoff::{Image, PairCutoff, RawSums};
use super::function::{KernelFunction, Prepared};
use super::sweep::{Form, Goal};
use crate::model::potential::Distance;
use crate::simd::{Number, Several, Vector};
use geometry::Geometry;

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
    /// Whether the geometry gives 1/r² under `force-shift`, and not 1/r. The square root then runs beside the division and not after
    /// it, which matters where the registers hold no second neighbour to fill the wait.
    const ROOT_APART: bool = V::REGISTERS > 1 && !P::TAKES_ROOT;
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
    fn distance<const K: usize>(&self, squares: Several<V, K>, inverse: Several<V, K>) -> Several<V, K> {
        if self.needs_only_distance() { inverse } else { self.in_sigmas(squares) * inverse }
    }

    #[inline(always)]
    fn begin<const K: usize>(&self, squares: Several<V, K>, inverse: Several<V, K>) -> [Several<V, K>; 2] {
        self.function.begin(self.distance(squares, inverse), self.in_sigmas(squares))
    }

    #[inline(always)]
    fn interact<const K: usize>(&mut self, geometry: Geometry<V, K>, forces: &mut [[V; 3]]) {
        let found = self.add_terms(&geometry, self.begin(geometry.squares, geometry.inverse));
        self.add_forces(geometry.neighbours, geometry.separation, found, forces);
    }

    #[inline(always)]
    fn add_forces<const K: usize>(
        &mut self,
        neighbours: [u32; K],
        [x, y, z]: [Several<V, K>; 3],
        [force, second]: [Several<V, K>; 2],
        forces: &mut [[V; 3]],
    ) {
        for (n, &j) in neighbours.iter().enumerate().take(if Self::FORCES { K } else { 0 }) {
            let (j, d) = (j as usize, [x.0[n], y.0[n], z.0[n]]);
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

    /// Adds to the sums, and gives the force over the separation: the whole, and b/r² for the second term.
    #[inline(always)]
    fn add_terms<const K: usize>(
        &mut self,
        &Geometry { squares, inverse, .. }: &Geometry<V, K>,
        begun: [Several<V, K>; 2],
    ) -> [Several<V, K>; 2] {
        let (inside, r2, is_shifted) =
            (squares.lt(Several([self.cutoff2; K])), self.in_sigmas(squares), self.is_shifted());
        let (inverse_r, inverse_r2) = match is_shifted {
            true if Self::ROOT_APART => (r2.sqrt() * inverse, inverse),
            true => (inverse, inverse * inverse),
            false => (inverse, inverse),
        };
        let prepared = Prepared { r: self.distance(squares, inverse), inverse_r, begun };
        let (distance, raw) = (Distance { r2, inverse_r2, inside }, &mut self.raw);
        let pair = if Self::FORCES {
            self.function.terms(distance, prepared)
        } else if self.allows_nan {
            self.function.terms_or_nan(distance, prepared)
        } else {
            self.function.terms_for_sums(distance, prepared)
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
}
