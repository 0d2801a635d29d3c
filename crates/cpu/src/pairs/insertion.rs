//! Widom's test particles: sixteen places at a time, one to a lane, against every particle of one replica.

use super::cavities;
use super::cutoff::Images;
use super::list::{Block, ListEntry, NeighbourList};
use super::pass::{Pass, SpeciesPair, SweepSums};
use super::sweep::Goal;
use crate::simd::{LANES, Vector};
use fearless_simd::Simd;
use isobar_core::batch::{PairSums, Replica, System, TestParticles};
use isobar_core::insertion::{CORES_PER_SIDE, DRAWS_PER_SPECIES, Grid};
use isobar_core::model::{CutoffRule, Position};
use isobar_core::number::log_sum_exp;
use isobar_core::random::{Purpose, Sequence};
use isobar_core::with_pair_function;
use rayon::prelude::*;

pub struct Inserter<V: Vector> {
    simd: V::Simd,
    system: System,
    species_pairs: Vec<SpeciesPair<V>>,
}

/// A test particle, in the row after the N others, against all of those.
fn list(system: &System, species: usize) -> NeighbourList {
    let (model, n) = (&system.model, system.model.particles() as u32);
    let block = |(pair, (a, b)): (usize, (usize, usize))| {
        let partners = model.ranges()[if a == species { b } else { a }].clone();
        let entry =
            ListEntry { i: n, neighbours: partners.start as u32..partners.end as u32, lanes: u16::MAX, own_lanes: 0 };
        (a == species || b == species).then(|| Block { pair, entries: vec![entry] })
    };
    NeighbourList {
        clustered: false,
        blocks: model.species_pairs().enumerate().filter_map(block).collect(),
        neighbours: (0..n).collect(),
    }
}

/// What a test particle of this species would add to the sampled energy at each place, less the tail.
#[inline(never)]
fn energies<V: Vector>(
    &Inserter { simd, ref system, ref species_pairs }: &Inserter<V>,
    replica: &Replica,
    species: usize,
    places: &[Position],
) -> Vec<f64> {
    let (model, list, length) = (&system.model, list(system, species), replica.volume().cbrt());
    simd.vectorize(
        #[inline(always)]
        || {
            let (zero, mut images) = (V::splat(simd, 0.0), Images::default());
            let cutoffs: Vec<_> = species_pairs.iter().map(|pair| pair.cutoff(model, zero.constant(length))).collect();
            let images = images.within(model, model.longest_cutoff() / length);
            // The virial's pass gives the energy too where the terms are powers.
            let is_brief = model.has_sized_core();
            let goal = if is_brief { Goal::Virial } else { Goal::ForcesAndSums };
            let pass = Pass { goal, model, species_pairs, cutoffs: &cutoffs, images, slopes: &[] };
            let mut rows = Vec::with_capacity(replica.positions.len() + 1);
            for position in replica.positions.iter().chain([&[0; 3]]) {
                let [x, y, z] = position.map(|x| [V::word(x); LANES]);
                rows.push([V::from_words(simd, &x), V::from_words(simd, &y), V::from_words(simd, &z)]);
            }
            let mut forces = vec![[zero; 3]; if is_brief { 0 } else { rows.len() }];
            let (mut found, mut energies) = (vec![SweepSums::new(simd); cutoffs.len()], Vec::new());
            for places in places.chunks(LANES) {
                for (k, row) in rows[replica.positions.len()].iter_mut().enumerate() {
                    *row = V::from_words(simd, &std::array::from_fn(|lane| V::word(places[lane % places.len()][k])));
                }
                pass.sweep(&list, &rows, &mut forces, &mut found, None);
                let mut sums = PairSums::from_array([zero; 4]);
                for block in &list.blocks {
                    let ((a, b), cutoff) = (species_pairs[block.pair].species, &cutoffs[block.pair]);
                    let (pair, raw) = (model.pair(a, b), &mut found[block.pair].raw);
                    with_pair_function!(&model.potential, pair.table, |function| {
                        if a == b && model.cutoff == CutoffRule::Fixed {
                            cutoff.add_own_images(function, images, 1, raw);
                        }
                        cutoff.finish(function, model, pair, raw, &mut sums);
                    });
                }
                energies.extend(sums.energy.reals()[..places.len()].iter().map(|&energy| energy.into()));
            }
            energies
        },
    )
}

impl<V: Vector> Inserter<V> {
    pub fn new(simd: V::Simd, system: &System) -> Self {
        Self { simd, system: system.clone(), species_pairs: SpeciesPair::all(simd, system) }
    }

    /// For each replica and species, ln ⟨exp(−βΔU)⟩ over the places in the box.
    pub fn insert(&self, replicas: &[TestParticles]) -> Vec<Vec<f64>> {
        let (system, model) = (&self.system, &self.system.model);
        let of_species = |&TestParticles { replica, cores, step }: &TestParticles, species: usize| {
            let first = species as u32 * DRAWS_PER_SPECIES;
            let mut random = Sequence::at_step(system.seed, replica.stream, Purpose::TestParticles, step, first);
            let (volume, kinds) = (replica.volume(), model.species.len());
            let sides = model.shape.sides(volume.cbrt());
            let radii = model.ranges().into_iter().zip(&cores[species * kinds..]).flat_map(|(range, &radius)| {
                // A cutoff that follows the box may have shrunk into the core.
                let is_cut =
                    model.cutoff_follows_box() && CORES_PER_SIDE * radius > volume.cbrt() * model.shape.shortest();
                std::iter::repeat_n(if is_cut { 0.0 } else { radius }, range.len())
            });
            let found =
                cavities::find(Grid::of(model), sides, replica.positions.iter().copied().zip(radii), &mut random);
            let energies = energies(self, replica, species, &found.places);
            // An overlap so deep that f32 overflows gives NaN, and counts for nothing.
            let exponents = energies.into_iter().filter(|energy| energy.is_finite());
            let tail = model.tail_with(volume, Some(species)).energy() - model.tail(volume).energy();
            let exponents: Vec<_> = exponents.map(|energy| -(energy + tail) / replica.conditions.temperature).collect();
            log_sum_exp(exponents.iter().copied()) + found.share.ln()
        };
        let of_replica = |test: &TestParticles| {
            let interacts = model.weights().is_some();
            (0..model.species.len()).map(|species| if interacts { of_species(test, species) } else { 0.0 }).collect()
        };
        replicas.par_iter().map(of_replica).collect()
    }
}
