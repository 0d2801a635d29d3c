//! The normals of one step. The stages only read them, so they can come from Philox or from
//! the sums of a finer path.

use crate::random::{self, KEY_STEPS, MULTIPLIERS, Purpose};
use crate::simd::{Number, Single, Vector, sin_cos_turns};
use fearless_simd::prelude::*;
use fearless_simd::{u32x16, u64x8};
use rayon::prelude::*;
use std::f64::consts::FRAC_1_SQRT_2;

/// Rows that make a thread's while worth it.
const ROWS_PER_TASK: usize = 64;

pub type RoundKeys<S> = [[u64x8<S>; 2]; 10];

pub fn round_keys<S: Simd>(simd: S, key: [u32; 2]) -> RoundKeys<S> {
    std::array::from_fn(|round| {
        [0, 1].map(|k| u64x8::splat(simd, key[k].wrapping_add(KEY_STEPS[k].wrapping_mul(round as u32)).into()))
    })
}

/// Philox4x32-10 on sixteen counters. Even and odd lanes each sit in the low halves of 64-bit
/// lanes, where one instruction gives a whole product; the high halves hold rubbish.
#[inline(always)]
pub fn philox<S: Simd>(counter: [u32x16<S>; 4], keys: &RoundKeys<S>) -> [u32x16<S>; 4] {
    const LOW: u64 = 0xffff_ffff;
    let [a, b, c, d] = counter;
    let even: [u64x8<S>; 4] = [a.bitcast(), b.bitcast(), c.bitcast(), d.bitcast()];
    let mut halves = [even, [even[0] >> 32, even[1] >> 32, even[2] >> 32, even[3] >> 32]];
    for key in keys {
        for words in &mut halves {
            let a = (words[0] & LOW) * u64::from(MULTIPLIERS[0]);
            let b = (words[2] & LOW) * u64::from(MULTIPLIERS[1]);
            *words = [(b >> 32) ^ words[1] ^ key[0], b, (a >> 32) ^ words[3] ^ key[1], a];
        }
    }
    let mut words = counter;
    for (k, word) in words.iter_mut().enumerate() {
        *word = ((halves[0][k] & LOW) | (halves[1][k] << 32)).bitcast();
    }
    words
}

/// The Box–Muller transform, in f32 at either precision.
#[inline(always)]
fn normal_pair<V: Vector>(radial: u32x16<V::Simd>, angular: u32x16<V::Simd>) -> [V; 2] {
    let uniform = (Single::centred([radial >> 1]) + 0.5) * 2f64.powi(-31);
    let radius = (uniform.ln() * -2.0).sqrt();
    let (sin, cos) = sin_cos_turns(Single::centred([angular]) * 2f64.powi(-32));
    [V::from_single(radius * cos), V::from_single(radius * sin)]
}

/// Who is in each lane of each row.
pub struct Addresses<S: Simd> {
    pub keys: RoundKeys<S>,
    pub replica: u32x16<S>,
    pub state: u32x16<S>,
    /// What a lane adds to its row's particle number.
    pub offset: u32x16<S>,
    /// Each row's first particle, and the lanes that are in use.
    pub rows: Vec<(u32, u16)>,
}

impl<S: Simd> Addresses<S> {
    #[inline(always)]
    fn normals<V: Vector<Simd = S>>(&self, step: u64, particle: u32x16<S>, purpose: Purpose) -> [V; 4] {
        let [a, _, c, d] = random::shared_counter(step, purpose);
        let words = philox([particle | a, self.replica, u32x16::splat(particle.simd, c), self.state | d], &self.keys);
        let ([z0, z1], [z2, z3]) = (normal_pair(words[0], words[1]), normal_pair(words[2], words[3]));
        [z0, z1, z2, z3]
    }

    /// For the test of a trajectory. They have the volume's purpose, and particle number 1.
    #[inline(always)]
    pub fn for_test<V: Vector<Simd = S>>(&self, step: u64) -> [V; 4] {
        self.normals(step, u32x16::splat(self.offset.simd, 1), Purpose::Volume)
    }

    #[inline(never)]
    fn fill<V: Vector<Simd = S>>(&self, step: u64, purpose: Purpose, rows: &[(u32, u16)], normals: &mut [[V; 3]]) {
        let simd = self.offset.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                for (&(first, lanes), normals) in rows.iter().zip(normals) {
                    let z: [V; 4] = self.normals(step, self.offset + first, purpose);
                    let used = V::mask(simd, lanes);
                    *normals = [z[0].masked(used), z[1].masked(used), z[2].masked(used)];
                }
            },
        );
    }
}

#[derive(Clone)]
pub struct Noise<V> {
    /// For each half of the step, three normals per particle.
    pub particles: [Vec<[V; 3]>; 2],
    /// One for each half of the step, then two more.
    pub volume: [V; 4],
}

impl<V: Vector> Noise<V> {
    pub fn new(simd: V::Simd, rows: usize) -> Self {
        let zero = V::splat(simd, 0.0);
        Self { particles: [vec![[zero; 3]; rows], vec![[zero; 3]; rows]], volume: [zero; 4] }
    }

    /// Draws for the first `halves` halves of a step; with `share`, on all threads.
    #[inline(always)]
    pub fn draw(&mut self, addresses: &Addresses<V::Simd>, step: u64, halves: usize, share: bool) {
        let purposes = [Purpose::FirstHalf, Purpose::SecondHalf];
        for (normals, purpose) in self.particles.iter_mut().zip(purposes).take(halves) {
            if share {
                let tasks = addresses.rows.par_chunks(ROWS_PER_TASK).zip(normals.par_chunks_mut(ROWS_PER_TASK));
                tasks.for_each(|(rows, normals)| addresses.fill(step, purpose, rows, normals));
            } else {
                addresses.fill(step, purpose, &addresses.rows, normals);
            }
        }
        self.volume = addresses.normals(step, u32x16::splat(addresses.offset.simd, 0), Purpose::Volume);
    }

    /// The volume's normal for the whole step.
    #[inline(always)]
    pub fn whole_volume(&self) -> V {
        (self.volume[0] + self.volume[1]) * FRAC_1_SQRT_2
    }

    /// Makes one half of this step from a whole step that is half as long.
    #[inline(always)]
    pub fn coarsen(&mut self, half: usize, finer: &Self) {
        let [first, second] = &finer.particles;
        for ((coarse, first), second) in self.particles[half].iter_mut().zip(first).zip(second) {
            for k in 0..3 {
                coarse[k] = (first[k] + second[k]) * FRAC_1_SQRT_2;
            }
        }
        self.volume[half] = finer.whole_volume();
        if half == 0 {
            self.volume[2..].copy_from_slice(&finer.volume[2..]);
        }
    }
}
