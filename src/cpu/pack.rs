//! Sixteen small replicas, or one large one, laid out in rows of vectors.
//!
//! With sixteen, a row is one particle of each. With one, a row is sixteen particles of one
//! species, and every lane of the [`BoxState`] holds the same number. The stages serve both.

use super::box_state::BoxState;
use super::noise::{Addresses, Noise};
use super::order::{Permutation, Places};
use super::pairs::{Pairs, Workspace};
use super::replicas_per_pack;
use super::stages::{Bath, Departure, Sums};
use crate::batch::{Cause, Evaluated, Fault, PairSums, Replica, System, Trace};
use crate::model::OneFluid;
use crate::scheme::{Dynamics, Scheme, Stage};
use crate::simd::{LANES, Vector};
use fearless_simd::prelude::*;
use std::ops::Range;
use std::sync::Arc;

/// What the packs of a batch have in common.
pub struct Shared<V: Vector> {
    pub system: System,
    pub fluid: OneFluid,
    /// Particles of one replica in a row: 1 or 16.
    pub per_row: usize,
    /// Each species' rows.
    pub rows: Vec<Range<usize>>,
    /// In the order of the particles' numbers, which every pack begins with.
    pub places: Places,
    /// Whether the free gas is reduced to one row, which holds (|p|, 0, 0).
    pub reduced: bool,
    pub workspace: Workspace<V>,
}

impl<V: Vector> Shared<V> {
    pub fn new(simd: V::Simd, system: &System, reduced: bool) -> Self {
        let model = &system.model;
        let per_row = if reduced { 1 } else { LANES / replicas_per_pack(system) };
        let (mut rows, mut places) = (Vec::<Range<usize>>::new(), Vec::new());
        for species in &model.species {
            let (first, count) = (rows.last().map_or(0, |rows| rows.end), if reduced { 1 } else { species.count });
            rows.push(first..first + count.div_ceil(per_row));
            places.extend((0..count).map(|i| (first * per_row + i) as u32));
        }
        let workspace = Workspace::new(simd, system, per_row > 1);
        Self {
            system: system.clone(),
            fluid: model.one_fluid(),
            per_row,
            rows,
            places: places.into(),
            reduced,
            workspace,
        }
    }

    pub fn row_count(&self) -> usize {
        self.rows.last().map_or(0, |rows| rows.end)
    }

    /// The row and lane of a place of the pack's replica number `replica`.
    pub fn locate(&self, replica: usize, place: u32) -> (usize, usize) {
        let place = place as usize;
        (place / self.per_row, place % self.per_row + replica)
    }
}

pub struct Pack<V: Vector> {
    pub shared: Arc<Shared<V>>,
    pub box_state: BoxState<V>,
    pub positions: Vec<[V::Fixed; 3]>,
    /// p·L/L₀.
    pub momenta: Vec<[V; 3]>,
    pub forces: Vec<[V; 3]>,
    /// The forces before a Metropolis proposal.
    pub old_forces: Vec<[V; 3]>,
    pub departure: Departure<V>,
    pub baths: Vec<Bath<V>>,
    pub pairs: Pairs<V>,
    pub sums: Sums<V>,
    pub addresses: Addresses<V::Simd>,
    /// Whether the next pass with forces must give the energy and the virial too.
    pub needs_sums: bool,
    /// Whether the step's end is followed by a Metropolis move of the volume.
    pub precedes_move: bool,
    /// Steps taken.
    pub step: u64,
    /// The replicas, less their particles.
    replicas: Vec<Replica>,
    pub faults: Vec<Option<Fault>>,
}

impl<V: Vector> Pack<V> {
    pub fn new(simd: V::Simd, shared: &Arc<Shared<V>>, replicas: &[Replica], step: u64) -> Self {
        let rows = shared.row_count();
        let zero = [V::splat(simd, 0.0); 3];
        let (mut momenta, mut forces) = (vec![zero; rows], vec![zero; rows]);
        let mut words = vec![[[V::Word::default(); LANES]; 3]; rows];
        let in_lane = |lane: usize| &replicas[lane.min(replicas.len() - 1)];
        for index in 0..LANES / shared.per_row {
            let replica = in_lane(index);
            for (particle, &place) in shared.places.iter().enumerate() {
                let (row, lane) = shared.locate(index, place);
                for k in 0..3 {
                    words[row][k][lane] = V::word(replica.positions[particle][k]);
                    *momenta[row][k].lane_mut(lane) = V::real(replica.momenta[particle][k]);
                    *forces[row][k].lane_mut(lane) =
                        V::real(replica.evaluated.as_ref().map_or(0.0, |e| e.forces[particle][k]));
                }
            }
        }
        let box_state = BoxState::new(simd, shared, replicas);
        let mut pack = Self {
            positions: words.iter().map(|row| row.each_ref().map(|lanes| V::from_words(simd, lanes))).collect(),
            old_forces: if shared.system.dynamics.occasional().is_empty() { Vec::new() } else { forces.clone() },
            departure: Departure::new(simd),
            momenta,
            forces,
            baths: shared
                .system
                .model
                .species
                .iter()
                .map(|species| Bath::new(species, &box_state, shared.system.verlet_steps()))
                .collect(),
            pairs: Pairs::new(simd, shared),
            sums: Sums::new(simd),
            addresses: Addresses::new(simd, shared, replicas),
            box_state,
            needs_sums: true,
            precedes_move: false,
            step,
            replicas: replicas.iter().map(Replica::without_particles).collect(),
            faults: vec![None; replicas.len()],
            shared: shared.clone(),
        };
        if let Some(reference) = replicas[0].evaluated.as_ref().and_then(|e| e.reference.as_ref()) {
            pack.restore_list(reference);
        }
        if replicas.iter().any(|replica| replica.evaluated.is_none()) {
            pack.evaluate();
        }
        pack
    }

    pub fn evaluate(&mut self) {
        self.apply(&[Stage::Forces, Stage::Kinetic], &Noise::new(self.box_state.dt.simd(), 0, &self.shared.places));
    }

    /// Moves a large replica's particles to new places. Forces that are about to be found again may stay behind.
    pub fn reorder(&mut self, places: Places, with_forces: bool) {
        let permutation = Permutation::new(&self.addresses.places, &places, self.positions.len());
        self.positions = permutation.of_positions::<V>(&self.positions);
        self.momenta = permutation.of_vectors(&self.momenta);
        self.old_forces = permutation.of_vectors(&self.old_forces);
        if with_forces {
            self.forces = permutation.of_vectors(&self.forces);
        }
        self.departure.reorder(&permutation);
        self.addresses.reorder(places);
    }

    pub fn save(&self, index: usize) -> Replica {
        let places = || self.addresses.places.iter().map(|&place| self.shared.locate(index, place));
        let vectors =
            |rows: &[[V; 3]]| places().map(|(row, lane)| rows[row].each_ref().map(|v| v.lane(lane))).collect();
        Replica {
            log_volume: self.box_state.log_volume.lane(index),
            piston_momentum: self.box_state.piston_momentum.lane(index),
            positions: places()
                .map(|(row, lane)| self.positions[row].each_ref().map(|x| V::fraction(V::word_at(x, lane))))
                .collect(),
            momenta: vectors(&self.momenta),
            evaluated: Some(Evaluated {
                forces: vectors(&self.forces),
                sums: PairSums::from_array(self.box_state.sums.into_array().map(|sum| sum.lane(index))),
                kinetic: self.box_state.kinetic.lane(index),
                drift: self.box_state.last_drift.lane(index),
                reference: self.pairs.reference(),
            }),
            ..self.replicas[index]
        }
    }

    pub fn all_lost(&self) -> bool {
        self.faults.iter().all(Option::is_some)
    }

    /// A step is observed if the scheme asks for that, and if it `ends_window`.
    pub fn take_step(&mut self, noise: &Noise<V>, ends_window: bool) {
        let dynamics = self.shared.system.dynamics;
        self.needs_sums = ends_window || (self.step + 1).is_multiple_of(dynamics.steps_per_observation());
        self.precedes_move = (self.step + 1).is_multiple_of(Dynamics::PERIOD) && !dynamics.occasional().is_empty();
        self.sums.unobserved += 1;
        self.apply(dynamics.stages(), noise);
        if let Some([verlet, end]) = dynamics.trajectory() {
            for left in (0..self.shared.system.verlet_steps()).rev() {
                self.needs_sums = left == 0;
                self.apply(verlet, noise);
            }
            self.apply(end, noise);
        }
        self.step += 1;
        if std::mem::take(&mut self.precedes_move) {
            self.apply(dynamics.occasional(), noise);
        }
    }

    /// Notes the replicas that the last step lost.
    #[cold]
    pub fn note_faults(&mut self) {
        for (lane, fault) in self.faults.iter_mut().enumerate().filter(|(_, fault)| fault.is_none()) {
            *fault = Cause::from_code(self.box_state.fault.lane(lane) as u32)
                .map(|cause| Fault { step: self.step + 1, cause });
        }
    }

    pub fn advance(&mut self, windows: usize, length: u32) -> Vec<Trace> {
        let simd = self.box_state.dt.simd();
        let mut noise = Noise::new(simd, self.momenta.len(), &self.addresses.places);
        let halves = if matches!(self.shared.system.dynamics.scheme, Scheme::Metropolis | Scheme::Hmc) { 1 } else { 2 };
        // Below this size, handing the noise out to threads costs more than drawing it.
        let share = self.shared.places.len() > 2048;
        let mut traces: Vec<_> =
            self.replicas.iter().map(|_| Trace { windows: Vec::with_capacity(windows), fault: None }).collect();
        for _ in 0..windows {
            self.sums = Sums::new(simd);
            for left in (0..length).rev() {
                if self.all_lost() {
                    break;
                }
                simd.vectorize(
                    #[inline(always)]
                    || noise.draw(&self.addresses, self.step, halves, share),
                );
                self.take_step(&noise, left == 0);
            }
            for ((trace, window), fault) in traces.iter_mut().zip(self.sums.windows()).zip(&self.faults) {
                trace.fault = *fault;
                if fault.is_none() {
                    trace.windows.push(window);
                }
            }
        }
        traces
    }
}
