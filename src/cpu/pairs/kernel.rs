//! The inner loop over pairs: a vector of particles i against a list of vectors of particles j, by
//! Newton's third law. Each lane is one pair. With small replicas the lanes are sixteen replicas, and
//! with a large one they are the 4 × 4 pairs of two clusters.
//!
//! With AVX-512 the loop is bound by the two vector units, so every instruction counts: the fast kernel takes 27
//! per vector of pairs with forces, and 18 without.

use super::cutoff::{Image, PairCutoff, RawSums};
use super::list::ListEntry;
use crate::model::potential::{Distance, PairFunction};
use crate::simd::{Single, Vector};
use fearless_simd::Simd;

/// The input and output for one block of a neighbour list, which is one pair of species.
pub struct Sweep<'a, V: Vector> {
    pub cutoff: &'a PairCutoff<V>,
    pub images: &'a [Image],
    pub entries: &'a [ListEntry],
    pub neighbours: &'a [u32],
    pub positions: &'a [[V::Fixed; 3]],
    /// Empty if forces are not wanted.
    pub forces: &'a mut [[V; 3]],
    /// Receives the pairs in the shell around the cutoff, which the sums then leave out.
    pub shell: &'a mut Shell<V>,
}

/// The pairs so near the cutoff that the barostat's predicted volume may move them across it. They are
/// kept as whole vectors of (r/L)², with at least one lane in the shell; readers test each lane again.
#[derive(Clone)]
pub struct Shell<V> {
    /// With room to spare, so that the kernel can store every vector and keep a few without a branch.
    buffer: Vec<V>,
    count: usize,
}

impl<V: Vector> Shell<V> {
    pub fn new() -> Self {
        Self { buffer: Vec::new(), count: 0 }
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn squares(&self) -> &[V] {
        &self.buffer[..self.count]
    }

    pub fn extend(&mut self, other: &Self) {
        self.buffer.truncate(self.count);
        self.buffer.extend_from_slice(other.squares());
        self.count = self.buffer.len();
    }
}

/// The minimum-image vectors from K neighbours j to i, and their squared lengths.
#[derive(Clone, Copy)]
struct Separations<V, const K: usize> {
    neighbours: [u32; K],
    nearest: [[V; 3]; K],
    squares: [V; K],
}

#[inline(always)]
fn squared<V: Vector>([x, y, z]: [V; 3]) -> V {
    x.mul_add(x, y.mul_add(y, z * z))
}

/// Particle i against its neighbours j. The constant parameters choose what is compiled in:
///
/// - `FAST`: only the minimum image, and no force shift. Distances are otherwise fractions of the box
///   side. This kernel leaves them in the positions' integer units, 2⁻³² sides in f32, which saves a
///   multiplication and rounds nothing differently.
/// - `FORCES`: forces too, and not only the sums.
/// - `SHELL`: set aside the pairs near the cutoff.
/// - `WEIGHTED`: multiply the force by this pair of species' ε/σ².
/// - `CUBE`: the box is one. Otherwise each separation is multiplied by its side over L.
struct PairKernel<
    'a,
    V: Vector,
    P,
    const FAST: bool,
    const FORCES: bool,
    const SHELL: bool,
    const WEIGHTED: bool,
    const CUBE: bool,
> {
    function: &'a P,
    cutoff: PairCutoff<V>,
    images: &'a [Image],
    i: [V::Fixed; 3],
    /// The square of the cutoff, or of the shell's inner radius. It is zero in lanes that hold no pair.
    cutoff2: V,
    /// The square of the shell's outer radius, the space for its pairs, and how much of that is taken.
    outer2: V,
    buffer: &'a mut [V],
    kept: usize,
    /// The box's sides over L.
    ratios: [V; 3],
    /// σ², in the units of the squared distances.
    sigma2: V,
    raw: RawSums<V>,
    /// On i, as the sum of [`crate::model::potential::Terms::force`] times the integer separation.
    force: [V; 3],
}

impl<
    V: Vector,
    P: PairFunction,
    const FAST: bool,
    const FORCES: bool,
    const SHELL: bool,
    const WEIGHTED: bool,
    const CUBE: bool,
> PairKernel<'_, V, P, FAST, FORCES, SHELL, WEIGHTED, CUBE>
{
    /// The square of the box's side.
    const BOX2: f64 = if FAST { V::BOX * V::BOX } else { 1.0 };

    #[inline(always)]
    fn separations<const K: usize>(&self, neighbours: [u32; K], positions: &[[V::Fixed; 3]]) -> Separations<V, K> {
        let (mut nearest, mut squares) = ([self.force; K], [self.sigma2; K]);
        for n in 0..K {
            for k in 0..3 {
                nearest[n][k] = V::separation(self.i[k], positions[neighbours[n] as usize][k]);
                if FAST && !CUBE {
                    nearest[n][k] = nearest[n][k] * self.ratios[k];
                }
            }
            squares[n] = squared(nearest[n]);
        }
        Separations { neighbours, nearest, squares }
    }

    /// Takes one j or two, with each of their images. Two share a division, since 1/a = b/ab.
    #[inline(always)]
    fn interact<const K: usize>(
        &mut self,
        Separations { neighbours, nearest, mut squares }: Separations<V, K>,
        forces: &mut [[V; 3]],
    ) {
        let zero = self.sigma2.constant(0.0);
        let mut reactions = [[zero; 3]; K];
        for n in 0..if FORCES { K } else { 0 } {
            reactions[n] = forces[neighbours[n] as usize];
        }
        for image in if FAST { &[[0.0; 3]] } else { self.images } {
            let mut d = nearest;
            for (d, square) in d.iter_mut().zip(&mut squares).filter(|_| !FAST) {
                for k in 0..3 {
                    // Images are counted away from the origin, along the minimum image's own sign.
                    let sides = V::from_single(Single::splat(zero.simd(), f64::from(image[k])));
                    d[k] = sides.mul_add(zero.constant(V::BOX).copysign(d[k]), d[k]);
                }
                if self.cutoff.ratios.is_some() {
                    *d = [d[0] * self.ratios[0], d[1] * self.ratios[1], d[2] * self.ratios[2]];
                }
                *square = squared(*d) * (1.0 / (V::BOX * V::BOX));
            }
            let shared = self.sigma2 / if K == 2 { squares[0] * squares[K - 1] } else { squares[0] };
            for n in 0..K {
                let inverse = if K == 2 { shared * squares[K - 1 - n] } else { shared };
                self.add(d[n], squares[n], inverse, &mut reactions[n]);
                // Stores every vector, and keeps it by moving on if a lane lies between the two radii.
                if SHELL && (FAST || self.cutoff.shell.is_some()) {
                    self.buffer[self.kept] = squares[n];
                    self.kept +=
                        usize::from(V::bits(squares[n].lt(self.outer2)) != V::bits(squares[n].lt(self.cutoff2)));
                }
            }
        }
        for n in 0..if FORCES { K } else { 0 } {
            forces[neighbours[n] as usize] = reactions[n];
        }
    }

    #[inline(always)]
    fn add(&mut self, d: [V; 3], square: V, inverse: V, reaction: &mut [V; 3]) {
        let (inside, raw) = (square.lt(self.cutoff2), &mut self.raw);
        let r2 = square * (self.cutoff.length2 * (1.0 / Self::BOX2));
        let pair = self.function.terms(Distance { r2, inverse_r2: inverse.masked(inside), inside });
        let mut force = pair.force;
        raw.terms[0] = pair.a[0].mul_add(pair.a[1], raw.terms[0]);
        raw.terms[1] += pair.b;
        // The count serves only the energy's shift, and the pass with a shell wants only the virial.
        if !(FAST && SHELL) {
            raw.count = V::select(inside, raw.count + 1.0, raw.count);
        }
        if let (false, Some(cutoff_force)) = (FAST, self.cutoff.force_shift) {
            let r = r2.sqrt();
            raw.distance += r.masked(inside);
            force -= (cutoff_force / r).masked(inside);
        }
        if FORCES {
            let force = if WEIGHTED { force * self.cutoff.force_weight } else { force };
            for k in 0..3 {
                self.force[k] = force.mul_add(d[k], self.force[k]);
                reaction[k] = (-force).mul_add(d[k], reaction[k]);
            }
        }
    }
}

impl<V: Vector> Sweep<'_, V> {
    /// Picks the kernel. The fast ones leave out only steps that would change no bit, so a
    /// replica's path does not depend on what the other replicas in the pack need.
    pub fn run<P: PairFunction>(self, function: &P) -> RawSums<V> {
        let fast = self.images.len() == 1 && self.cutoff.force_shift.is_none();
        let (forces, shell, cube) =
            (!self.forces.is_empty(), self.cutoff.shell.is_some(), self.cutoff.ratios.is_none());
        if P::HAS_FAST_KERNEL && fast {
            match (forces, shell, cube) {
                (true, _, true) if self.cutoff.mixture => self.kernel::<P, true, true, false, true, true>(function),
                (true, _, true) => self.kernel::<P, true, true, false, false, true>(function),
                (false, false, true) => self.kernel::<P, true, false, false, false, true>(function),
                (false, true, true) => self.kernel::<P, true, false, true, false, true>(function),
                (true, _, false) => self.kernel::<P, true, true, false, true, false>(function),
                (false, false, false) => self.kernel::<P, true, false, false, false, false>(function),
                (false, true, false) => self.kernel::<P, true, false, true, false, false>(function),
            }
        } else if forces {
            self.kernel::<P, false, true, false, true, false>(function)
        } else {
            self.kernel::<P, false, false, true, false, false>(function)
        }
    }

    #[inline(never)]
    fn kernel<
        P: PairFunction,
        const FAST: bool,
        const FORCES: bool,
        const SHELL: bool,
        const WEIGHTED: bool,
        const CUBE: bool,
    >(
        self,
        function: &P,
    ) -> RawSums<V> {
        let Self { cutoff, images, entries, neighbours, positions, forces, shell } = self;
        let simd = cutoff.radius.simd();
        simd.vectorize(
            #[inline(always)]
            move || {
                let (cutoff, zero, box2) =
                    (*cutoff, V::splat(simd, 0.0), PairKernel::<V, P, FAST, FORCES, SHELL, WEIGHTED, CUBE>::BOX2);
                let forces = if FORCES { &mut forces[..positions.len()] } else { forces };
                let [inner, outer] = cutoff.shell.unwrap_or([cutoff.scaled_cutoff2; 2]);
                let (cutoff2, outer2, sigma2) = (inner * box2, outer * box2, zero.constant(box2) / cutoff.length2);
                let [x, y, z] = cutoff.ratios.unwrap_or([1.0; 3]);
                let ratios = [zero.constant(x), zero.constant(y), zero.constant(z)];
                let mut total = RawSums::zero(simd);
                for entry in entries {
                    let (lanes, i) = (V::mask(simd, entry.lanes), positions[entry.i as usize]);
                    let (cutoff2, outer2, raw) = (cutoff2.masked(lanes), outer2.masked(lanes), RawSums::zero(simd));
                    let needed = shell.count + if SHELL { entry.neighbours.len() * images.len() } else { 0 };
                    if needed > shell.buffer.len() {
                        shell.buffer.resize(2 * needed, zero);
                    }
                    let mut kernel = PairKernel::<V, P, FAST, FORCES, SHELL, WEIGHTED, CUBE> {
                        function,
                        cutoff,
                        images,
                        i,
                        cutoff2,
                        outer2,
                        buffer: &mut shell.buffer[shell.count..],
                        kept: 0,
                        ratios,
                        sigma2,
                        raw,
                        force: [zero; 3],
                    };
                    let (twos, odd) =
                        neighbours[entry.neighbours.start as usize..entry.neighbours.end as usize].as_chunks::<2>();
                    if let (true, [i, rest @ ..]) = (FAST, twos) {
                        // Finding the separations one turn ahead hides the division's latency.
                        let mut current = kernel.separations(*i, positions);
                        for &two in rest {
                            let next = kernel.separations(two, positions);
                            kernel.interact(std::mem::replace(&mut current, next), forces);
                        }
                        kernel.interact(current, forces);
                    } else {
                        for &two in twos {
                            kernel.interact(kernel.separations(two, positions), forces);
                        }
                    }
                    if let &[one] = odd {
                        kernel.interact(kernel.separations([one], positions), forces);
                    }
                    total.add(&kernel.raw);
                    for square in &mut kernel.buffer[..kernel.kept] {
                        *square = (*square * (1.0 / box2)).masked(lanes);
                    }
                    shell.count += kernel.kept;
                    if FORCES {
                        for (sum, force) in forces[entry.i as usize].iter_mut().zip(kernel.force) {
                            *sum += force;
                        }
                    }
                }
                total
            },
        )
    }
}
