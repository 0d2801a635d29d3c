//! One pass over a neighbour list, block by block, with the function that each pair of species has.

use super::cutoff::{Image, PairCutoff, RawSums};
use super::eam::Bond;
use super::fit::Fitter;
use super::fitted::Fitted;
use super::kernels;
use super::list::NeighbourList;
use super::polynomials::Polynomials;
use super::prune::Pruning;
use super::shell::Shell;
use super::sweep::{Goal, Outputs, Sweep};
use super::table::VectorTable;
use crate::simd::Vector;
use fearless_simd::Simd;
use isobar_core::batch::System;
use isobar_core::model::potential::lennard_jones::LennardJones;
use isobar_core::model::potential::soft::Soft;
use isobar_core::model::potential::{PairFunction, Potential};
use isobar_core::model::{Model, Pair};
use isobar_core::with_pair_function;

/// How two species interact.
pub struct SpeciesPair<V: Vector> {
    pub species: (usize, usize),
    pub pair: Pair,
    /// If the potential is tabulated; and where they can be used, a few polynomials that follow it.
    table: Option<VectorTable<V>>,
    polynomials: Option<Polynomials<V>>,
    /// Under EAM, in place of those.
    pub bond: Option<Bond<V>>,
}

impl<V: Vector> SpeciesPair<V> {
    /// In the order of [`Model::species_pairs`]. A free gas has none.
    pub fn all(simd: V::Simd, System { model, expected, .. }: &System) -> Vec<Self> {
        let of_species = |(a, b): (usize, usize)| {
            let pair = *model.pair(a, b);
            let table = if let Potential::Tables(tables) = &model.potential { Some(&tables[pair.table]) } else { None };
            let polynomials = table.zip(*expected).filter(|_| Polynomials::<V>::EXIST).and_then(|(table, expected)| {
                Polynomials::fit(
                    simd,
                    &Fitter::new(table, pair.cutoff / pair.sigma, expected.temperature / pair.epsilon.abs())?,
                )
            });
            let bond = model.potential.eam().map(|eam| Bond::new(simd, model, eam, (a, b), *expected));
            Self { species: (a, b), pair, table: table.map(VectorTable::new), polynomials, bond }
        };
        model.species_pairs().filter(|_| model.weights().is_some()).map(of_species).collect()
    }

    pub fn fitted(&self) -> Option<Fitted<'_, V>> {
        Some(Fitted { table: self.table.as_ref()?, polynomials: self.polynomials.as_ref()? })
    }

    fn sweep<'a>(&'a self, potential: &Potential, sweep: Sweep<'a, V>, outputs: Outputs<'a, V>) -> RawSums<V> {
        if let Some(bond) = &self.bond {
            return bond.sweep(sweep, outputs);
        }
        if const { Polynomials::<V>::EXIST }
            && let Some(fitted) = self.fitted()
        {
            return kernels::run(fitted, sweep, outputs);
        }
        match (potential, &self.table) {
            (_, Some(table)) => kernels::run(table, sweep, outputs),
            (Potential::LennardJones, _) => kernels::run(LennardJones, sweep, outputs),
            (Potential::Mie(mie), _) => kernels::run(*mie, sweep, outputs),
            (Potential::Soft, _) => kernels::run(Soft, sweep, outputs),
            (Potential::Tables(_) | Potential::Eam(_) | Potential::Free, None) => {
                RawSums::zero(sweep.cutoff.radius.simd())
            }
        }
    }

    /// Its cutoff in a box of this L.
    #[inline(never)]
    pub fn cutoff(&self, model: &Model, length: V) -> PairCutoff<V> {
        length.simd().vectorize(
            #[inline(always)]
            || {
                with_pair_function!(&model.potential, self.pair.table, |function| PairCutoff::new(
                    function, model, &self.pair, length
                ))
                .expect("a free gas has no pairs of species")
            },
        )
    }
}

/// What a sweep found for one pair of species.
#[derive(Clone)]
pub struct SweepSums<V> {
    pub raw: RawSums<V>,
    pub shell: Shell<V>,
    /// Empty, unless the pass is to fill it; see [`super::distances`].
    pub distances: Vec<V>,
    /// Under a goal with the stress, the virial's deviator in the kernel's own units.
    pub deviator: [V; 2],
}

impl<V: Vector> SweepSums<V> {
    pub fn new(simd: V::Simd) -> Self {
        Self {
            raw: RawSums::zero(simd),
            shell: Shell::new(),
            distances: Vec::new(),
            deviator: [V::splat(simd, 0.0); 2],
        }
    }

    pub fn clear(&mut self) {
        self.raw = RawSums::zero(self.raw.count.simd());
        self.deviator = [self.raw.count; 2];
        self.shell.clear();
    }

    /// Takes in all but the raw sums of another part of the pairs.
    #[inline(always)]
    pub fn add_rest(&mut self, other: &Self) {
        self.shell.extend(&other.shell);
        self.deviator = [self.deviator[0] + other.deviator[0], self.deviator[1] + other.deviator[1]];
    }

    /// The sums out to (r/L)² = `scaled_cutoff2`, which must lie in the sweep's shell. With a shell the count of pairs is not
    /// corrected, so they give the virial and no shifted energy.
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
    pub species_pairs: &'a [SpeciesPair<V>],
    /// One for each of those.
    pub cutoffs: &'a [PairCutoff<V>],
    pub images: &'a [Image],
    /// See [`Sweep::slopes`].
    pub slopes: &'a [V],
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
            let (species_pair, cutoff) = (&self.species_pairs[block.pair], &self.cutoffs[block.pair]);
            // An ideal pair may overlap so far that its terms overflow.
            if species_pair.pair.epsilon == 0.0 {
                continue;
            }
            let sweep = Sweep {
                goal: self.goal,
                cutoff,
                images: self.images,
                entries: &block.entries,
                neighbours: &list.neighbours,
                clustered: list.clustered,
                positions,
                slopes: self.slopes,
            };
            let SweepSums { raw, shell, distances, deviator } = &mut found[block.pair];
            let pruning = pruning.as_mut().map(|Pruning { radius, lanes }| Pruning { radius: *radius, lanes });
            *raw = species_pair.sweep(
                &self.model.potential,
                sweep,
                Outputs { forces, shell, pruning, distances, deviator },
            );
            shell.compact(cutoff.shell);
        }
    }
}
