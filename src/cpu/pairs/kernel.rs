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
    /// Receives the pairs in the geometry's shell, which the sums then leave out.
    pub shell: &'a mut Shell<V>,
}

/// Vectors of (r/L)² that have a lane in the shell. No other lane is in its replica's shell.
#[derive(Clone)]
pub struct Shell<V> {
    /// With room to spare, so that the kernel can store every vector and keep a few without a branch.
    room: Vec<V>,
    count: usize,
}

impl<V: Vector> Shell<V> {
    pub fn new() -> Self {
        Self { room: Vec::new(), count: 0 }
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn squares(&self) -> &[V] {
        &self.room[..self.count]
    }

    pub fn extend(&mut self, other: &Self) {
        self.room.truncate(self.count);
        self.room.extend_from_slice(other.squares());
        self.count = self.room.len();
    }
}

/// The minimum images of K seconds, and their squares.
#[derive(Clone, Copy)]
struct Measured<V, const K: usize> {
    seconds: [u32; K],
    nearest: [[V; 3]; K],
    squares: [V; K],
}

#[inline(always)]
fn squared<V: Vector>([x, y, z]: [V; 3]) -> V {
    x.mul_add(x, y.mul_add(y, z * z))
}

/// One first against its seconds. Squared distances are in boxes, or in a plain kernel in last
/// places, which saves a product and differs by a power of two that rounds nothing.
struct Meeting<'a, V: Vector, P, const PLAIN: bool, const FORCES: bool, const SHELL: bool, const WEIGHTED: bool> {
    function: &'a P,
    geometry: Geometry<V>,
    images: &'a [Image],
    first: [V::Fixed; 3],
    cutoff2: V,
    /// The shell's outer edge, its room, and how much of that is taken.
    outer2: V,
    room: &'a mut [V],
    kept: usize,
    /// σ².
    sigma2: V,
    raw: Raw<V>,
    force: [V; 3],
}

impl<V: Vector, P: PairFunction, const PLAIN: bool, const FORCES: bool, const SHELL: bool, const WEIGHTED: bool>
    Meeting<'_, V, P, PLAIN, FORCES, SHELL, WEIGHTED>
{
    /// The square of the box's side.
    const BOX2: f64 = if PLAIN { V::BOX * V::BOX } else { 1.0 };

    #[inline(always)]
    fn measure<const K: usize>(&self, seconds: [u32; K], positions: &[[V::Fixed; 3]]) -> Measured<V, K> {
        let (mut nearest, mut squares) = ([self.force; K], [self.sigma2; K]);
        for n in 0..K {
            for k in 0..3 {
                nearest[n][k] = V::separation(self.first[k], positions[seconds[n] as usize][k]);
            }
            squares[n] = squared(nearest[n]);
        }
        Measured { seconds, nearest, squares }
    }

    /// Takes one second or two. Two share a division, since 1/a = b/ab.
    #[inline(always)]
    fn meet<const K: usize>(
        &mut self,
        Measured { seconds, nearest, mut squares }: Measured<V, K>,
        forces: &mut [[V; 3]],
    ) {
        let zero = self.sigma2.constant(0.0);
        let mut reactions = [[zero; 3]; K];
        for n in 0..if FORCES { K } else { 0 } {
            reactions[n] = forces[seconds[n] as usize];
        }
        for image in if PLAIN { &[[0.0; 3]] } else { self.images } {
            let mut d = nearest;
            for (d, square) in d.iter_mut().zip(&mut squares).filter(|_| !PLAIN) {
                for k in 0..3 {
                    let sides = V::from_single(Single::splat(zero.simd(), f64::from(image[k])));
                    d[k] = sides.mul_add(zero.constant(V::BOX).copysign(d[k]), d[k]);
                }
                *square = squared(*d) * (1.0 / (V::BOX * V::BOX));
            }
            let shared = self.sigma2 / if K == 2 { squares[0] * squares[K - 1] } else { squares[0] };
            for n in 0..K {
                let inverse = if K == 2 { shared * squares[K - 1 - n] } else { shared };
                self.add(d[n], squares[n], inverse, &mut reactions[n]);
                if SHELL && (PLAIN || self.geometry.shell.is_some()) {
                    self.room[self.kept] = squares[n];
                    self.kept +=
                        usize::from(V::bits(squares[n].lt(self.outer2)) != V::bits(squares[n].lt(self.cutoff2)));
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
            let force = if WEIGHTED { force * self.geometry.force_weight } else { force };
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
        let plain = self.images.len() == 1 && self.geometry.force_shift.is_none();
        match (plain, !self.forces.is_empty(), self.geometry.shell.is_some()) {
            (true, true, _) if P::TUNED && self.geometry.mixture => self.kernel::<P, true, true, false, true>(function),
            (true, true, _) if P::TUNED => self.kernel::<P, true, true, false, false>(function),
            (true, false, false) if P::TUNED => self.kernel::<P, true, false, false, false>(function),
            (true, false, true) if P::TUNED => self.kernel::<P, true, false, true, false>(function),
            (_, true, _) => self.kernel::<P, false, true, false, true>(function),
            (_, false, _) => self.kernel::<P, false, false, true, false>(function),
        }
    }

    #[inline(never)]
    fn kernel<P: PairFunction, const PLAIN: bool, const FORCES: bool, const SHELL: bool, const WEIGHTED: bool>(
        self,
        function: &P,
    ) -> Raw<V> {
        let Self { geometry, images, rows, seconds, positions, forces, shell } = self;
        let simd = geometry.cutoff.simd();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (geometry, zero, box2) =
                    (*geometry, V::splat(simd, 0.0), Meeting::<V, P, PLAIN, FORCES, SHELL, WEIGHTED>::BOX2);
                let forces = if FORCES { &mut forces[..positions.len()] } else { forces };
                let [inner, outer] = geometry.shell.unwrap_or([geometry.reach2; 2]);
                let (cutoff2, outer2, sigma2) = (inner * box2, outer * box2, zero.constant(box2) / geometry.length2);
                let mut total = Raw::zero(simd);
                for row in rows {
                    let (lanes, first) = (V::mask(simd, row.lanes), positions[row.first as usize]);
                    let (cutoff2, outer2, raw) = (cutoff2.masked(lanes), outer2.masked(lanes), Raw::zero(simd));
                    let needed = shell.count + if SHELL { row.seconds.len() * images.len() } else { 0 };
                    if needed > shell.room.len() {
                        shell.room.resize(2 * needed, zero);
                    }
                    let mut meeting = Meeting::<V, P, PLAIN, FORCES, SHELL, WEIGHTED> {
                        function,
                        geometry,
                        images,
                        first,
                        cutoff2,
                        outer2,
                        room: &mut shell.room[shell.count..],
                        kept: 0,
                        sigma2,
                        raw,
                        force: [zero; 3],
                    };
                    let (twos, odd) = seconds[row.seconds.start as usize..row.seconds.end as usize].as_chunks::<2>();
                    if let (true, [first, rest @ ..]) = (PLAIN, twos) {
                        // Measuring one turn ahead hides the division's latency.
                        let mut current = meeting.measure(*first, positions);
                        for &two in rest {
                            let next = meeting.measure(two, positions);
                            meeting.meet(std::mem::replace(&mut current, next), forces);
                        }
                        meeting.meet(current, forces);
                    } else {
                        for &two in twos {
                            meeting.meet(meeting.measure(two, positions), forces);
                        }
                    }
                    if let &[one] = odd {
                        meeting.meet(meeting.measure([one], positions), forces);
                    }
                    total.add(&meeting.raw);
                    for square in &mut meeting.room[..meeting.kept] {
                        *square = (*square * (1.0 / box2)).masked(lanes);
                    }
                    shell.count += meeting.kept;
                    if FORCES {
                        for (sum, force) in forces[row.first as usize].iter_mut().zip(meeting.force) {
                            *sum += force;
                        }
                    }
                }
                total
            },
        )
    }
}
