//! Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and the address of every random number.
//!
//! The key is the seed. The counter holds the rest, each in bits of its own, so no two draws
//! share a block and a replica's path depends on nothing but its address:
//!
//! | word | bits |
//! |---|---|
//! | 0 | particle 0–19, purpose 20–23, step's bits 50–57 |
//! | 1 | replica 0–29, role 30–31 |
//! | 2 | step's bits 0–31 |
//! | 3 | state point 0–13, step's bits 32–49 |

use rand::TryRng;
use serde::{Deserialize, Serialize};
use std::convert::Infallible;
use std::f64::consts::TAU;

pub const MULTIPLIERS: [u32; 2] = [0xD251_1F53, 0xCD9E_8D57];
pub const KEY_STEPS: [u32; 2] = [0x9E37_79B9, 0xBB67_AE85];

/// What a block of four words is drawn for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A particle's six normals for the two halves of a step. Pair k of them has its radius from the upper 26
    /// bits of word k, and its angle from the lower 6 and then bits 10k to 10k + 9 of word 3. So no normal
    /// passes 6.1, and the variance is off by 10⁻⁸.
    Particles = 0,
    /// The box's normals: one per half step, and two for a Brownian bridge or a Metropolis test. The block of "particle" 1
    /// is for the test of a trajectory, and that of 2 has the two shears' for each half step.
    Volume = 2,
    /// Maxwell momenta at the start.
    Momenta = 3,
    PistonMomentum = 4,
    /// Random positions, or which species takes which lattice site.
    Sites = 5,
    /// The places of test particles.
    TestParticles = 6,
}

/// The part of a run that a replica belongs to.
#[derive(Clone, Copy)]
pub enum Role {
    Main = 0,
    Pilot = 1,
    Start = 2,
    /// The repeat at half the time step.
    Halved = 3,
}

/// A replica's share of the counter.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    pub state: u32,
    /// The replica's number, with the role in the top two bits.
    pub replica: u32,
}

impl Stream {
    pub fn new(role: Role, state: usize, replica: usize) -> Self {
        Self { state: state as u32, replica: replica as u32 | (role as u32) << 30 }
    }

    pub fn counter(self, step: u64, particle: u32, purpose: Purpose) -> [u32; 4] {
        let [a, _, c, d] = shared_counter(step, purpose);
        [a | particle, self.replica, c, d | self.state]
    }

    /// Four standard normals by the Box–Muller transform.
    pub fn normals(self, seed: u64, particle: u32, purpose: Purpose) -> [f64; 4] {
        let [a, b, c, d] = philox(self.counter(0, particle, purpose), key(seed));
        let pair = |radial: u32, angular: u32| {
            let radius = (-2.0 * ((f64::from(radial >> 1) + 0.5) / 2f64.powi(31)).ln()).sqrt();
            let (sin, cos) = (TAU * f64::from(angular) / 2f64.powi(32)).sin_cos();
            [radius * cos, radius * sin]
        };
        let ([z0, z1], [z2, z3]) = (pair(a, b), pair(c, d));
        [z0, z1, z2, z3]
    }
}

/// The bits of the counter that all particles and replicas of a batch share.
#[inline(always)]
pub fn shared_counter(step: u64, purpose: Purpose) -> [u32; 4] {
    [(purpose as u32) << 20 | ((step >> 50) as u32) << 24, 0, step as u32, ((step >> 32) as u32) << 14]
}

#[inline(always)]
pub fn key(seed: u64) -> [u32; 2] {
    [seed as u32, (seed >> 32) as u32]
}

pub fn philox(mut counter: [u32; 4], mut key: [u32; 2]) -> [u32; 4] {
    for _ in 0..10 {
        let a = u64::from(counter[0]) * u64::from(MULTIPLIERS[0]);
        let b = u64::from(counter[2]) * u64::from(MULTIPLIERS[1]);
        counter = [(b >> 32) as u32 ^ counter[1] ^ key[0], b as u32, (a >> 32) as u32 ^ counter[3] ^ key[1], a as u32];
        key = [key[0].wrapping_add(KEY_STEPS[0]), key[1].wrapping_add(KEY_STEPS[1])];
    }
    counter
}

/// For the tests of every back end. Counter, key and result: the known answers of Salmon, Moraes, Dror and Shaw's Random123.
#[rustfmt::skip]
pub const KNOWN_ANSWERS: [[u32; 10]; 3] = [
    [0, 0, 0, 0, 0, 0, 0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8],
    [!0, !0, !0, !0, !0, !0, 0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd],
    [0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344, 0xa4093822, 0x299f31d0, 0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1],
];

/// One stream as a sequential generator, for `rand`'s methods.
pub struct Sequence {
    seed: u64,
    stream: Stream,
    purpose: Purpose,
    /// With a step it counts in the particle's bits, and otherwise in the step's.
    step: Option<u64>,
    drawn: u64,
}

impl Sequence {
    pub fn new(seed: u64, stream: Stream, purpose: Purpose) -> Self {
        Self { seed, stream, purpose, step: None, drawn: 0 }
    }

    /// One that belongs to a step. That has 2²⁰ numbers, and this begins at the `first`.
    pub fn at_step(seed: u64, stream: Stream, purpose: Purpose, step: u64, first: u32) -> Self {
        Self { step: Some(step), drawn: first.into(), ..Self::new(seed, stream, purpose) }
    }
}

impl TryRng for Sequence {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.try_next_u64()? as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        let (step, particle) = self.step.map_or((self.drawn, 0), |step| (step, self.drawn as u32));
        let [low, high, ..] = philox(self.stream.counter(step, particle, self.purpose), key(self.seed));
        self.drawn += 1;
        Ok(u64::from(high) << 32 | u64::from(low))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.try_next_u64()?.to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::{KNOWN_ANSWERS, Purpose, Role, Stream, philox};

    #[test]
    fn philox_gives_the_known_answers() {
        for [a, b, c, d, k0, k1, expected @ ..] in KNOWN_ANSWERS {
            assert_eq!(philox([a, b, c, d], [k0, k1]), expected);
        }
    }

    #[test]
    fn no_two_addresses_share_a_counter() {
        let mut counters = std::collections::HashSet::new();
        for phase in [Role::Main, Role::Pilot, Role::Start, Role::Halved] {
            for (state, replica) in
                [0, 1, 8192, 9999].into_iter().flat_map(|state| [0, 1, 999_999_999].map(|replica| (state, replica)))
            {
                for (step, particle) in (0..55)
                    .map(|bit| (1u64 << bit) >> 1)
                    .flat_map(|step| [0, 1, 999_999].map(|particle| (step, particle)))
                {
                    for purpose in
                        [Purpose::Particles, Purpose::Volume, Purpose::Momenta, Purpose::PistonMomentum, Purpose::Sites]
                    {
                        assert!(counters.insert(Stream::new(phase, state, replica).counter(step, particle, purpose)));
                    }
                }
            }
        }
    }
}
