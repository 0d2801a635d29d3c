//! Particles of different species change places, under a Metropolis test. The host does this between two stretches of steps, so
//! it is the same on every back end. Each particle keeps its momentum.

use crate::batch::{Crystal, Replica, System};
use crate::model::identities::Identities;
use crate::random::{Purpose, Sequence};
use rand::RngExt;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The time steps between two sweeps, in which the neighbours of a swapped particle make room for it.
const INTERVAL: u32 = 64;
/// A sweep tries so many pairs for each particle, and no more than its random numbers allow.
const TRIES_PER_PARTICLE: usize = 2;
const MOST_TRIES: usize = 1 << 17;
/// The least sweeps of an equilibration. While the energy drifts it is doubled, up to the most.
pub const SWEEPS: [u64; 2] = [32, 8192];
/// The energy drifts if its mean over the second quarter and over the last differ by this share of one sweep's standard error.
const DRIFT: f64 = 0.7;

/// The steps between two sweeps, which are a whole number of `window`s.
pub fn interval(system: &System, window: u32) -> u64 {
    system.steps_for(INTERVAL).max(window).into()
}

/// What a state point's sweeps have done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Swaps {
    /// The step of the last.
    pub step: u64,
    /// The swaps of the sampling, over all replicas.
    pub tried: u64,
    pub accepted: u64,
    /// At each sweep of the equilibration, the replicas' mean of U + P₀V and the square of its error.
    pub enthalpies: Vec<[f64; 2]>,
}

impl Swaps {
    pub fn is_drifting(&self) -> bool {
        let quarter = self.enthalpies.len() / 4;
        let mean = |first: usize, k: usize| {
            self.enthalpies[first..first + quarter].iter().map(|one| one[k]).sum::<f64>() / quarter as f64
        };
        (mean(quarter, 0) - mean(3 * quarter, 0)).abs() > DRIFT * mean(3 * quarter, 1).sqrt()
    }
}

/// Gives how many swaps it tried, and how many it kept.
pub fn sweep(system: &System, replica: &mut Replica, step: u64) -> [u64; 2] {
    let (model, n) = (&system.model, replica.positions.len());
    let mut random = Sequence::at_step(system.seed, replica.stream, Purpose::Sites, step, 0);
    let mut identities = Identities::new(model, replica.sides(model), &replica.positions);
    // Where each particle is. They are numbered species by species, so a pair of unlike ones is drawn by its numbers.
    let (mut places, ranges, kinds): (Vec<_>, _, _) = ((0..n).collect(), model.ranges(), identities.species.clone());
    let (tries, mut accepted) = ((TRIES_PER_PARTICLE * n).min(MOST_TRIES), 0);
    for _ in 0..tries {
        let first = random.random_range(0..n);
        let (a, own) = (kinds[first], &ranges[kinds[first]]);
        let second = (own.end + random.random_range(0..n - own.len())) % n;
        let (b, here, there) = (kinds[second], places[first], places[second]);
        let change = identities.change(here, b) + identities.change(there, a);
        if random.random::<f64>() < (-change / replica.conditions.temperature).exp() {
            places.swap(first, second);
            accepted += 1;
        } else {
            identities.relabel(there, b);
            identities.relabel(here, a);
        }
    }
    if accepted > 0 {
        let moved = |from: &[_]| places.iter().map(|&place| from[place]).collect();
        replica.crystal =
            replica.crystal.as_ref().map(|crystal| Arc::new(Crystal { sites: moved(&crystal.sites), ..**crystal }));
        (replica.positions, replica.evaluated) = (moved(&replica.positions), None);
    }
    [tries as u64, accepted]
}
