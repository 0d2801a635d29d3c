//! The normals of one step. The stages only read them, so they can come from Philox or from
//! the sums of a finer path.

use crate::layout::Layout;
use crate::order::{Permutation, Places};
use crate::simd::{LANES, Number, Single, Vector, each, sin_cos_turns};
use fearless_simd::prelude::*;
use fearless_simd::{u32x16, u64x8};
use isobar_core::batch::{Replica, System};
use isobar_core::random::{self, KEY_STEPS, MULTIPLIERS, Purpose};
use rayon::prelude::*;
use std::borrow::Cow;
use std::f64::consts::FRAC_1_SQRT_2;

/// Rows that make a thread's while worth it.
const ROWS_PER_TASK: usize = 64;

type RoundKeys<S> = [[u64x8<S>; 2]; 10];

fn round_keys<S: Simd>(simd: S, key: [u32; 2]) -> RoundKeys<S> {
    std::array::from_fn(|round| {
        [0, 1].map(|k| u64x8::splat(simd, key[k].wrapping_add(KEY_STEPS[k].wrapping_mul(round as u32)).into()))
    })
}

/// Philox4x32-10 on sixteen counters. Even and odd lanes each sit in the low halves of 64-bit
/// lanes, where one instruction gives a whole product; the high halves hold rubbish.
#[inline(always)]
fn philox<S: Simd>(counter: [u32x16<S>; 4], keys: &RoundKeys<S>) -> [u32x16<S>; 4] {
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

/// The Box–Muller transform of K pairs, in f32 at either precision. `radial` has so many random `bits`.
#[inline(always)]
fn normal_pairs<V: Vector, const K: usize>(
    radial: [u32x16<V::Simd>; K],
    bits: i32,
    angular: [u32x16<V::Simd>; K],
) -> [[V; 2]; K] {
    let uniform = (each!(|k| Single::centred([radial[k]])) + 0.5) * 2f64.powi(-bits);
    let radius = (uniform.ln() * -2.0).sqrt();
    let (sin, cos) = sin_cos_turns(each!(|k| Single::centred([angular[k]])) * 2f64.powi(-32));
    let (x, y) = ((radius * cos).0, (radius * sin).0);
    each!(|k| [V::from_single(x[k]), V::from_single(y[k])]).0
}

/// The first K of the three pairs of [`Purpose::Particles`], and zero in the lanes that are not `used`.
#[inline(always)]
fn particle_pairs<V: Vector, const K: usize>(words: [u32x16<V::Simd>; 4], used: V::Mask) -> [[V; 2]; K] {
    let angular = each!(|k| (words[k] << 26) | (((words[3] >> (10 * k as u32)) & 0x3ff) << 16));
    let pairs: [[V; 2]; K] = normal_pairs(each!(|k| words[k] >> 6).0, 26, angular.0);
    each!(|k| [pairs[k][0].masked(used), pairs[k][1].masked(used)]).0
}

/// Who is in each lane of each row.
pub struct Addresses<S: Simd> {
    keys: RoundKeys<S>,
    replica: u32x16<S>,
    state: u32x16<S>,
    pub places: Places,
    /// Each row's particles, and the lanes that are in use.
    rows: Vec<([u32; LANES], u16)>,
    has_shear: bool,
}

impl<S: Simd> Addresses<S> {
    /// With the particles in the order of their numbers.
    pub fn new(simd: S, layout: &Layout, system: &System, replicas: &[Replica]) -> Self {
        let in_lane = |lane: usize| replicas[lane.min(replicas.len() - 1)].stream;
        let mut rows = vec![([0; LANES], 0); layout.row_count()];
        for replica in 0..layout.replicas() {
            for (particle, &place) in layout.places.iter().enumerate() {
                let (row, lane) = layout.locate(replica, place);
                rows[row].0[lane] = particle as u32;
                rows[row].1 |= 1 << lane;
            }
        }
        Self {
            keys: round_keys(simd, random::key(system.seed)),
            replica: u32x16::from_fn(simd, |lane| in_lane(lane).replica),
            state: u32x16::from_fn(simd, |lane| in_lane(lane).state),
            places: layout.places.clone(),
            rows,
            has_shear: system.dynamics.is_anisotropic(),
        }
    }

    /// Those of a row that hold a particle.
    #[inline(always)]
    pub fn lanes(&self, row: usize) -> u16 {
        self.rows[row].1
    }

    /// Follows the particles of a large replica to new places.
    pub fn reorder(&mut self, places: Places) {
        for (particle, &place) in places.iter().enumerate() {
            self.rows[place as usize / LANES].0[place as usize % LANES] = particle as u32;
        }
        self.places = places;
    }

    #[inline(always)]
    fn words(&self, step: u64, particle: u32x16<S>, purpose: Purpose) -> [u32x16<S>; 4] {
        let [a, _, c, d] = random::shared_counter(step, purpose);
        philox([particle | a, self.replica, u32x16::splat(particle.simd, c), self.state | d], &self.keys)
    }

    /// The box's normals have the number 0, those for the test of a trajectory 1, and the shear's 2.
    #[inline(always)]
    pub fn of_box<V: Vector<Simd = S>>(&self, step: u64, number: u32) -> [V; 4] {
        let words = self.words(step, u32x16::splat(self.state.simd, number), Purpose::Volume);
        let [[z0, z1], [z2, z3]] = normal_pairs([words[0] >> 1, words[2] >> 1], 31, [words[1], words[3]]);
        [z0, z1, z2, z3]
    }

    /// With `second` empty, only the first half's are made.
    #[inline(never)]
    fn fill<V: Vector<Simd = S>>(
        &self,
        step: u64,
        rows: &[([u32; LANES], u16)],
        first: &mut [[V; 3]],
        second: &mut [[V; 3]],
    ) {
        let simd = self.state.simd;
        simd.vectorize(
            #[inline(always)]
            || {
                for (row, ((particles, lanes), first)) in rows.iter().zip(first).enumerate() {
                    let words = self.words(step, u32x16::from_slice(simd, particles), Purpose::Particles);
                    if let Some(second) = second.get_mut(row) {
                        let [[z0, z1], [z2, z3], [z4, z5]] = particle_pairs(words, V::mask(simd, *lanes));
                        (*first, *second) = ([z0, z1, z2], [z3, z4, z5]);
                    } else {
                        let [[z0, z1], [z2, _]] = particle_pairs(words, V::mask(simd, *lanes));
                        *first = [z0, z1, z2];
                    }
                }
            },
        );
    }
}

#[derive(Clone)]
pub struct Noise<V> {
    /// For each half of the step, three normals per particle.
    particles: [Vec<[V; 3]>; 2],
    /// The order that they lie in.
    places: Places,
    /// One for each half of the step, then two more.
    pub volume: [V; 4],
    /// For each half of the step, if the sides are free.
    pub shear: [[V; 2]; 2],
}

impl<V: Vector> Noise<V> {
    pub fn new(simd: V::Simd, rows: usize, places: &Places) -> Self {
        let zero = V::splat(simd, 0.0);
        Self {
            particles: [vec![[zero; 3]; rows], vec![[zero; 3]; rows]],
            places: places.clone(),
            volume: [zero; 4],
            shear: [[zero; 2]; 2],
        }
    }

    /// One half's normals in a pack's order. That is another one in a study, and after a new list within the step.
    #[inline(always)]
    pub fn of_particles(&self, half: usize, places: &Places) -> Cow<'_, [[V; 3]]> {
        let rows = &self.particles[half];
        if Places::ptr_eq(&self.places, places) {
            return Cow::Borrowed(rows);
        }
        Cow::Owned(Permutation::new(&self.places, places, rows.len()).of_vectors(rows))
    }

    /// Draws for the first `halves` halves of a step; with `share`, on all threads.
    #[inline(always)]
    pub fn draw(&mut self, addresses: &Addresses<V::Simd>, step: u64, halves: usize, share: bool) {
        let ([first, second], wanted) = (&mut self.particles, |count: usize| if halves == 2 { count } else { 0 });
        if share {
            let tasks = first.par_chunks_mut(ROWS_PER_TASK).zip(second.par_chunks_mut(ROWS_PER_TASK));
            tasks.zip(addresses.rows.par_chunks(ROWS_PER_TASK)).for_each(|((first, second), rows)| {
                addresses.fill(step, rows, first, &mut second[..wanted(rows.len())]);
            });
        } else {
            addresses.fill(step, &addresses.rows, first, &mut second[..wanted(addresses.rows.len())]);
        }
        if !Places::ptr_eq(&self.places, &addresses.places) {
            self.places = addresses.places.clone();
        }
        self.volume = addresses.of_box(step, 0);
        if addresses.has_shear {
            let [a, b, c, d] = addresses.of_box(step, 2);
            self.shear = [[a, b], [c, d]];
        }
    }

    #[inline(always)]
    pub fn whole_shear(&self) -> [V; 2] {
        let [[a, b], [c, d]] = self.shear;
        [(a + c) * FRAC_1_SQRT_2, (b + d) * FRAC_1_SQRT_2]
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
        (self.volume[half], self.shear[half]) = (finer.whole_volume(), finer.whole_shear());
        if half == 0 {
            self.volume[2..].copy_from_slice(&finer.volume[2..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{philox, round_keys};
    use fearless_simd::prelude::*;
    use fearless_simd::{Level, dispatch, u32x16};
    use isobar_core::random::KNOWN_ANSWERS;

    #[test]
    fn philox_gives_the_known_answers_in_every_lane() {
        fn in_lane<S: Simd>(simd: S, counter: [u32; 4], key: [u32; 2], lane: usize) -> [u32; 4] {
            let counters = counter.map(|word| u32x16::from_fn(simd, |other| if other == lane { word } else { !word }));
            philox(counters, &round_keys(simd, key)).map(|words| words[lane])
        }
        for (index, [a, b, c, d, k0, k1, expected @ ..]) in KNOWN_ANSWERS.into_iter().cycle().take(48).enumerate() {
            assert_eq!(dispatch!(Level::new(), simd => in_lane(simd, [a, b, c, d], [k0, k1], index % 16)), expected);
        }
    }
}
