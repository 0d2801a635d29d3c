//! One pass over a neighbour list, block by block, with the function that each pair of species has.

use super::Workspace;
use super::cutoff::{Image, PairCutoff, RawSums};
use super::function::{FractionalMie, VectorTable};
use super::list::NeighbourList;
use super::polynomials::Polynomials;
use super::prune::Pruning;
use super::shell::Shell;
use super::sweep::{Goal, Sweep};
use crate::model::Model;
use crate::model::potential::{PairFunction, Potential, with_pair_function};
use crate::simd::Vector;

/// What a sweep found for one pair of species.
#[derive(Clone)]
pub struct SweepSums<V> {
    pub raw: RawSums<V>,
    pub shell: Shell<V>,
    /// Empty, unless the pass is to fill it; see [`super::distances`].
    pub distances: Vec<V>,
}

impl<V: Vector> SweepSums<V> {
    pub fn new(simd: V::Simd) -> Self {
        Self { raw: RawSums::zero(simd), shell: Shell::new(), distances: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.raw = RawSums::zero(self.raw.count.simd());
        self.shell.clear();
    }

    /// The sums out to (r/L)² = `scaled_cutoff2`, which must lie in the sweep's shell.
    #[inline(always)]
    pub fn within<P: PairFunction>(
        &self,
        function: &P,
        cutoff: &PairCutoff<V>,
        scaled_cutoff2: V,
        clustered: bool,
    ) -> RawSums<V> {
        if cutoff.shell.is_none() {
            return self.raw;
        }
        let beyond = self.shell.beyond(function, cutoff, scaled_cutoff2);
        let (raw, beyond) = (self.raw, if clustered { beyond.total() } else { beyond });
        RawSums {
            terms: [raw.terms[0] - beyond.terms[0], raw.terms[1] - beyond.terms[1]],
            count: raw.count,
            distance: raw.distance - beyond.distance,
        }
    }
}

/// What every sweep of one pass needs.
pub struct Pass<'a, V: Vector> {
    pub goal: Goal,
    pub model: &'a Model,
    pub workspace: &'a Workspace<V>,
    pub cutoffs: &'a [PairCutoff<V>],
    pub images: &'a [Image],
}

impl<V: Vector> Pass<'_, V> {
    /// Sweeps a list, and replaces `found`. The `forces` may be empty if the goal has none, and only then is there any `pruning`.
    pub fn sweep(
        &self,
        list: &NeighbourList,
        positions: &[[V::Fixed; 3]],
        forces: &mut [[V; 3]],
        found: &mut [SweepSums<V>],
        mut pruning: Option<Pruning>,
    ) {
        found.iter_mut().for_each(SweepSums::clear);
        for block in &list.blocks {
            let ((a, b), SweepSums { raw, shell, distances }) =
                (self.workspace.species_pairs[block.pair], &mut found[block.pair]);
            // An ideal pair may overlap so far that its terms overflow.
            if self.model.pair(a, b).epsilon == 0.0 {
                continue;
            }
            let sweep = Sweep {
                goal: self.goal,
                cutoff: &self.cutoffs[block.pair],
                images: self.images,
                entries: &block.entries,
                neighbours: &list.neighbours,
                clustered: list.clustered,
                positions,
                forces,
                shell,
                distances,
                pruning: pruning.as_mut().map(|Pruning { radius, lanes }| Pruning { radius: *radius, lanes }),
            };
            *raw = self.run(block.pair, sweep);
            shell.compact(self.cutoffs[block.pair].shell);
        }
    }

    fn run(&self, pair: usize, sweep: Sweep<V>) -> RawSums<V> {
        if const { Polynomials::<V>::EXIST }
            && let Some(fitted) = self.workspace.tables.get(pair).and_then(VectorTable::fitted)
        {
            return sweep.run(&fitted);
        }
        if const { !V::DOUBLE }
            && let Potential::Mie(mie) = &self.model.potential
            && let Some(fractional) = FractionalMie::new(mie)
        {
            return sweep.run(&fractional);
        }
        with_pair_function!(&self.model.potential, _ => &&self.workspace.tables[pair], |function| sweep.run(function))
            .unwrap_or_else(|| RawSums::zero(self.cutoffs[pair].radius.simd()))
    }
}
