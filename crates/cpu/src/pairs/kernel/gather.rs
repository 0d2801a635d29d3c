//! What the kernel gathers beside its sums: one small type for each goal.

use super::geometry::Separations;
use crate::pairs::function::Distances;
use crate::pairs::list::ListEntry;
use crate::pairs::polynomials::Polynomials;
use crate::pairs::prune::Pruning;
use crate::pairs::shell::Shell;
use crate::pairs::sweep::{Outputs, Sweep};
use crate::simd::{Several, Vector, each};
use isobar_core::model::deviator;

/// The force on a pair over its separation: the whole, and b/r² for the potential's second term b.
pub type PairForce<N> = [N; 2];

/// The kernel calls these in their order here. Each does nothing unless a goal has a use for it.
pub trait Gather<'a, V: Vector> {
    const FORCES: bool = false;
    /// Whether the potential's terms are summed, and whether the pairs are counted, which serves only the energy's shift.
    const SUMS: bool = true;
    const COUNT: bool = Self::SUMS;

    fn new(sweep: &Sweep<V>, outputs: Outputs<'a, V>) -> Self;

    #[inline(always)]
    fn begin_entry(&mut self, _: &ListEntry) {}
    /// Sees the nearest image of each of the entry's neighbours, in their order.
    #[inline(always)]
    fn see_listed<const K: usize>(&mut self, _squares: Several<V, K>, _: &Distances<Several<V, K>>) {}
    /// Sees every image that goes to the potential.
    #[inline(always)]
    fn see<const K: usize>(&mut self, _squares: Several<V, K>, _: &Distances<Several<V, K>>) {}
    #[inline(always)]
    fn add_forces<const K: usize>(&mut self, _: &Separations<V, K>, _: PairForce<Several<V, K>>) {}
    #[inline(always)]
    fn end_entry(&mut self, _: &ListEntry) {}
}

/// The forces, by Newton's third law. They are in the kernel's own units, which the pass scales afterwards.
pub struct Forces<'a, V, const SUMS: bool> {
    rows: &'a mut [[V; 3]],
    /// It stays in registers until the entry ends.
    on_i: [V; 3],
    clustered: bool,
}

impl<'a, V: Vector, const SUMS: bool> Forces<'a, V, SUMS> {
    /// With as many rows as there are of positions, one check of bounds serves both.
    #[inline(always)]
    fn in_rows(sweep: &Sweep<V>, rows: &'a mut [[V; 3]]) -> Self {
        let on_i = [sweep.cutoff.radius.constant(0.0); 3];
        Self { rows: &mut rows[..sweep.positions.len()], on_i, clustered: sweep.clustered }
    }
}

impl<'a, V: Vector, const SUMS: bool> Gather<'a, V> for Forces<'a, V, SUMS> {
    const FORCES: bool = true;
    const SUMS: bool = SUMS;

    #[inline(always)]
    fn new(sweep: &Sweep<V>, outputs: Outputs<'a, V>) -> Self {
        Self::in_rows(sweep, outputs.forces)
    }

    #[inline(always)]
    fn add_forces<const K: usize>(&mut self, pairs: &Separations<V, K>, [force, _]: PairForce<Several<V, K>>) {
        for n in 0..K {
            let on_j = &mut self.rows[pairs.neighbours[n] as usize];
            for (axis, along) in pairs.vector.iter().enumerate() {
                self.on_i[axis] = force.0[n].mul_add(along.0[n], self.on_i[axis]);
                on_j[axis] = (-force.0[n]).mul_add(along.0[n], on_j[axis]);
            }
        }
    }

    #[inline(always)]
    fn end_entry(&mut self, entry: &ListEntry) {
        for (sum, force) in self.rows[entry.i as usize].iter_mut().zip(self.on_i) {
            *sum += if self.clustered { force.transpose() } else { force };
        }
        self.on_i = [self.on_i[0].constant(0.0); 3];
    }
}

/// The forces, and in as many rows again those of the second term alone.
pub struct ForcesByTerm<'a, V> {
    whole: Forces<'a, V, true>,
    second: Forces<'a, V, true>,
}

impl<'a, V: Vector> Gather<'a, V> for ForcesByTerm<'a, V> {
    const FORCES: bool = true;

    #[inline(always)]
    fn new(sweep: &Sweep<V>, outputs: Outputs<'a, V>) -> Self {
        let (whole, second) = outputs.forces.split_at_mut(sweep.positions.len());
        Self { whole: Forces::in_rows(sweep, whole), second: Forces::in_rows(sweep, second) }
    }

    #[inline(always)]
    fn add_forces<const K: usize>(&mut self, pairs: &Separations<V, K>, [whole, second]: PairForce<Several<V, K>>) {
        self.whole.add_forces(pairs, [whole; 2]);
        self.second.add_forces(pairs, [second; 2]);
    }

    #[inline(always)]
    fn end_entry(&mut self, entry: &ListEntry) {
        self.whole.end_entry(entry);
        self.second.end_entry(entry);
    }
}

/// The deviator of Σ f·r, and the forces if the goal has them.
pub struct Stress<'a, V> {
    forces: Option<Forces<'a, V, true>>,
    deviator: &'a mut [V; 2],
    /// Of the present entry, along each axis.
    virial: [V; 3],
}

impl<'a, V: Vector> Gather<'a, V> for Stress<'a, V> {
    const FORCES: bool = true;

    #[inline(always)]
    fn new(sweep: &Sweep<V>, Outputs { forces, deviator, .. }: Outputs<'a, V>) -> Self {
        let forces = if sweep.goal.has_forces() { Some(Forces::in_rows(sweep, forces)) } else { None };
        Self { forces, deviator, virial: [sweep.cutoff.radius.constant(0.0); 3] }
    }

    #[inline(always)]
    fn add_forces<const K: usize>(&mut self, pairs: &Separations<V, K>, force: PairForce<Several<V, K>>) {
        for n in 0..K {
            for (sum, along) in self.virial.iter_mut().zip(&pairs.vector) {
                *sum = (force[0].0[n] * along.0[n]).mul_add(along.0[n], *sum);
            }
        }
        if let Some(forces) = &mut self.forces {
            forces.add_forces(pairs, force);
        }
    }

    #[inline(always)]
    fn end_entry(&mut self, entry: &ListEntry) {
        let [a, b] = deviator(self.virial);
        (*self.deviator, self.virial) = ([self.deviator[0] + a, self.deviator[1] + b], [a.constant(0.0); 3]);
        if let Some(forces) = &mut self.forces {
            forces.end_entry(entry);
        }
    }
}

/// No forces. If the list is being pruned, it notes which neighbours come near.
pub struct Virial<'a, V> {
    /// See [`Pruning`]. The lanes are empty if there is none.
    pruned_radius2: V,
    near_lanes: &'a mut [u16],
    next: usize,
}

impl<'a, V: Vector> Virial<'a, V> {
    #[inline(always)]
    pub fn pruning(sweep: &Sweep<V>, pruning: Option<Pruning<'a>>) -> Self {
        let (radius, near_lanes) = pruning.map_or((0.0, &mut [][..]), |to| (to.radius, to.lanes));
        Self { pruned_radius2: sweep.cutoff.radius.constant((radius * V::BOX).powi(2)), near_lanes, next: 0 }
    }
}

impl<'a, V: Vector> Gather<'a, V> for Virial<'a, V> {
    #[inline(always)]
    fn new(sweep: &Sweep<V>, outputs: Outputs<'a, V>) -> Self {
        Self::pruning(sweep, outputs.pruning)
    }

    #[inline(always)]
    fn begin_entry(&mut self, entry: &ListEntry) {
        self.next = entry.neighbours.start as usize;
    }

    #[inline(always)]
    fn see_listed<const K: usize>(&mut self, squares: Several<V, K>, _: &Distances<Several<V, K>>) {
        if self.next + K <= self.near_lanes.len() {
            for n in 0..K {
                // Only zero matters. Laid over one another, two registers' masks need their bits taken only once.
                let near = V::bits(squares.0[n].lt(self.pruned_radius2));
                self.near_lanes[self.next + n] = if V::REGISTERS == 1 { near } else { (near | near >> 8) & 255 };
            }
            self.next += K;
        }
    }
}

/// As [`Virial`], and it sets aside each vector of squares that has a lane in the shell around the cutoff.
pub struct VirialAndShell<'a, V, const COUNT: bool> {
    virial: Virial<'a, V>,
    shell: &'a mut Shell<V>,
    /// The square of the shell's inner radius. With no shell it is the cutoff's, and nothing is kept.
    inner2: V,
    /// The vectors in the shell so far.
    kept: usize,
    images: usize,
    clustered: bool,
}

impl<'a, V: Vector, const COUNT: bool> Gather<'a, V> for VirialAndShell<'a, V, COUNT> {
    const COUNT: bool = COUNT;

    #[inline(always)]
    fn new(sweep: &Sweep<V>, Outputs { shell, pruning, .. }: Outputs<'a, V>) -> Self {
        let inner = if let Some([inner, _]) = sweep.cutoff.shell { inner } else { sweep.cutoff.scaled_cutoff2 };
        Self {
            virial: Virial::pruning(sweep, pruning),
            shell,
            inner2: inner * (V::BOX * V::BOX),
            kept: 0,
            images: sweep.images.len(),
            clustered: sweep.clustered,
        }
    }

    #[inline(always)]
    fn begin_entry(&mut self, entry: &ListEntry) {
        self.virial.begin_entry(entry);
        self.shell.reserve(entry.neighbours.len() * self.images + 1, self.inner2);
    }

    #[inline(always)]
    fn see_listed<const K: usize>(&mut self, squares: Several<V, K>, distances: &Distances<Several<V, K>>) {
        self.virial.see_listed(squares, distances);
    }

    /// Small replicas store every vector, and keep it by moving on. A large replica's shell is so thin that a branch costs
    /// less than the stores, and its lanes that hold no pair must be cleared.
    #[inline(always)]
    fn see<const K: usize>(&mut self, Several(squares): Several<V, K>, distances: &Distances<Several<V, K>>) {
        let (inside, mut farthest) = (distances.inside.0, self.inner2);
        for n in 0..K {
            // The two are the same, and the first is the quicker where an instruction takes a mask.
            farthest = if V::REGISTERS == 1 {
                V::select(inside[n], squares[n].at_least(farthest), farthest)
            } else if n == 0 {
                squares[n].masked(inside[n])
            } else {
                squares[n].masked(inside[n]).at_least(farthest)
            };
        }
        let in_shell = V::bits(self.inner2.lt(farthest)) != 0;
        if !self.clustered {
            self.shell.store(self.kept, squares);
            self.kept += K * usize::from(in_shell);
        } else if in_shell {
            self.shell.store(self.kept, each!(|n| squares[n].masked(inside[n])).0);
            self.kept += K;
        }
    }

    #[inline(always)]
    fn end_entry(&mut self, _: &ListEntry) {
        self.shell.keep_first(self.kept);
    }
}

/// As [`Virial`]. If there is room, it keeps each listed pair's distance as a fitted table takes it: r, or else r².
pub struct VirialAndDistances<'a, V> {
    virial: Virial<'a, V>,
    distances: &'a mut [V],
    next: usize,
}

impl<'a, V: Vector> Gather<'a, V> for VirialAndDistances<'a, V> {
    #[inline(always)]
    fn new(sweep: &Sweep<V>, Outputs { pruning, distances, .. }: Outputs<'a, V>) -> Self {
        Self { virial: Virial::pruning(sweep, pruning), distances, next: 0 }
    }

    #[inline(always)]
    fn begin_entry(&mut self, entry: &ListEntry) {
        self.virial.begin_entry(entry);
    }

    #[inline(always)]
    fn see_listed<const K: usize>(&mut self, squares: Several<V, K>, distances: &Distances<Several<V, K>>) {
        self.virial.see_listed(squares, distances);
        if let Some(space) = self.distances.get_mut(self.next..self.next + K) {
            space.copy_from_slice(if Polynomials::<V>::IN_REGISTERS { &distances.r.0 } else { &distances.r2.0 });
        }
        self.next += K;
    }
}
