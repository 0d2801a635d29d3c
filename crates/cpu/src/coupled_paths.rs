//! Weak-order samples. All levels step together, so each fine normal is drawn once.

use crate::noise::{Addresses, Noise};
use crate::pack::{Pack, Shared};
use crate::simd::Vector;
use crate::stages::chi_square;
use crate::step::{load, take_step};
use fearless_simd::Simd;
use isobar_core::batch::{CoupledPaths, Endpoint, Replica, System};
use isobar_core::error::Result;
use isobar_core::model::Model;
use isobar_core::model::potential::Potential;
use isobar_core::random::Purpose;
use rayon::prelude::*;
use std::sync::Arc;

/// In the units of `Model::step_cost`: a few hundredths of a second.
const WORK_BETWEEN_BEATS: f64 = 1e7;

/// Whether a study follows (|p|², ln V) in place of the particles, which is exact for a free gas
/// of one species. Below 32 particles it gains little, and [`chi_square`] is less accurate.
pub fn reduces(model: &Model) -> bool {
    model.potential == Potential::Free && model.species.len() == 1 && model.particles() >= 32
}

/// Gives a sample of one particle the Maxwell |p| of the whole gas.
pub fn reduce(system: &System, sample: &mut Replica) {
    let [along, across, ..] = sample.stream.normals(system.seed, 0, Purpose::Momenta);
    let squares = along * along + chi_square(3 * system.model.particles() - 1, across);
    let variance = system.model.species[0].mass * sample.conditions.temperature;
    sample.momenta = vec![[(variance * squares).sqrt() * (sample.log_volume / 3.0).exp(), 0.0, 0.0]];
}

pub fn follow<V: Vector>(simd: V::Simd, paths: CoupledPaths) -> Result<Vec<Vec<Endpoint>>> {
    let CoupledPaths { system, samples, .. } = paths;
    let shared = Shared::<V>::new(simd, system, paths.are_reduced());
    let packs = samples.par_chunks(shared.layout.replicas());
    packs
        .map(|samples| follow_in_pack(simd, &shared, CoupledPaths { samples, ..paths }))
        .collect::<Result<Vec<_>>>()
        .map(|packs| packs.concat())
}

fn follow_in_pack<V: Vector>(
    simd: V::Simd,
    shared: &Arc<Shared<V>>,
    CoupledPaths { levels, samples, heartbeat, .. }: CoupledPaths,
) -> Result<Vec<Vec<Endpoint>>> {
    let mut samples = samples.to_vec();
    // From the reference down, with no pack at a level that is only passed through.
    let mut packs = Vec::new();
    for level in (levels.numbers[0]..=levels.reference()).rev() {
        samples.iter_mut().for_each(|sample| sample.conditions.dt = 0.5f64.powi(level as i32));
        packs.push(levels.numbers.contains(&level).then(|| load(simd, shared, &samples, 0)));
    }
    let mut noises = vec![Noise::<V>::new(simd, shared.layout.row_count(), &shared.layout.places); packs.len()];
    let addresses = Addresses::new(simd, &shared.layout, &shared.system, &samples);
    let between_beats = (WORK_BETWEEN_BEATS / shared.system.model.step_cost(samples[0].volume())).max(1.0) as u64;
    let mut next_beat = between_beats;
    simd.vectorize(
        #[inline(always)]
        || {
            for step in 0..levels.steps_at(levels.reference()) {
                if step == next_beat {
                    next_beat += between_beats;
                    heartbeat()?;
                }
                for (depth, pack) in packs.iter_mut().enumerate() {
                    if depth == 0 {
                        noises[0].draw(&addresses, step, 2, false);
                    } else {
                        let (finer, coarser) = noises.split_at_mut(depth);
                        let half = (step >> (depth - 1) & 1) as usize;
                        coarser[0].coarsen(half, &finer[depth - 1]);
                        if half == 0 {
                            break;
                        }
                    }
                    if let Some(pack) = pack.as_mut().filter(|pack| !pack.all_lost()) {
                        take_step(pack, &noises[depth], true);
                    }
                }
            }
            Result::<()>::Ok(())
        },
    )?;
    let endpoint = |pack: &Pack<V>, lane: usize| {
        let volume = pack.box_state.volume().lane(lane);
        pack.faults[lane].map_or(Ok([volume, pack.box_state.pressure_volume().lane(lane) / volume]), Err)
    };
    Ok((0..samples.len()).map(|lane| packs.iter().rev().flatten().map(|pack| endpoint(pack, lane)).collect()).collect())
}
