//! A plain Metropolis Monte Carlo program for the NPT ensemble, in f64. It shares no code with
//! isobar, has no time step, and is what isobar's results are held to.

pub mod random_systems;
pub mod uncut;

use rayon::prelude::*;

/// Steele, Lea and Flood's SplitMix64.
pub struct Random(pub u64);

impl Random {
    /// Uniform in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ z >> 31) >> 11) as f64 / 2f64.powi(53)
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    pub fn log_between(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }
}

pub trait Energy: Sync {
    /// The energy of particles `i` and `j` in a cube of this side, all images counted. `d` is their
    /// minimum-image displacement.
    fn pair(&self, i: usize, j: usize, d: [f64; 3], side: f64) -> f64;
    /// What depends on the box alone: a tail, or particles with their own images.
    fn rest(&self, side: f64) -> f64;
    /// The energy to average, if it is not the sampled one. The positions are fractions of the box.
    fn reported(&self, _positions: &[[f64; 3]], _side: f64) -> Option<f64> {
        None
    }
    /// The sites of a crystal, as such fractions. Without them a chain starts from random places.
    fn sites(&self, _: &mut Random) -> Option<Vec<[f64; 3]>> {
        None
    }
    /// What one more particle like number 0 would add to [`Self::rest`]. Without it, no test particles are tried.
    fn rest_of_one_more(&self, _side: f64) -> Option<f64> {
        None
    }
}

/// The sum of `energy(r²)` over the images of `d` that lie within `cutoff`, but for r = 0.
pub fn over_images(d: [f64; 3], side: f64, cutoff: f64, energy: impl Fn(f64) -> f64) -> f64 {
    let within = |r2: f64| if r2 < cutoff * cutoff && r2 > 0.0 { energy(r2) } else { 0.0 };
    if 2.0 * cutoff <= side {
        return within(d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
    }
    let most = (cutoff / side + 0.5) as i32;
    let squares = |k: usize| {
        (-most..=most).map(move |n| (d[k] + side * f64::from(n)).powi(2)).filter(move |&x2| x2 < cutoff * cutoff)
    };
    squares(0).map(|x2| squares(1).map(|y2| squares(2).map(|z2| within(x2 + y2 + z2)).sum::<f64>()).sum::<f64>()).sum()
}

pub struct State {
    pub particles: usize,
    pub temperature: f64,
    pub pressure: f64,
    /// Where the chains start.
    pub volume: f64,
}

/// Means with their standard errors.
#[derive(Debug)]
pub struct Averages {
    pub density: (f64, f64),
    /// Per particle.
    pub energy: (f64, f64),
    pub volume: (f64, f64),
    /// C_P per particle, with the kinetic 3/2.
    pub heat_capacity: (f64, f64),
    /// ln(z/x) of the species of particle 0, if test particles were tried.
    pub ln_activity: (f64, f64),
}

struct Chain<'a, E> {
    model: &'a E,
    state: &'a State,
    random: Random,
    /// Fractions of the box.
    positions: Vec<[f64; 3]>,
    volume: f64,
    /// The largest move of a coordinate, and of ln V.
    steps: [f64; 2],
}

impl<E: Energy> Chain<'_, E> {
    /// The minimum image of particle `j` from `place`.
    fn separation(&self, place: [f64; 3], j: usize, side: f64) -> [f64; 3] {
        [0, 1, 2]
            .map(|k| place[k] - self.positions[j][k])
            .map(|d| side * (d - f64::from(d > 0.5) + f64::from(d < -0.5)))
    }

    /// The energy of particle `i` at `place` with the first `others`.
    fn energy_of(&self, i: usize, place: [f64; 3], others: usize, side: f64) -> f64 {
        let pair = |j: usize| self.model.pair(i, j, self.separation(place, j, side), side);
        (0..others).filter(|&j| j != i).map(pair).sum()
    }

    fn energy(&self, volume: f64) -> f64 {
        let side = volume.cbrt();
        (0..self.positions.len()).map(|i| self.energy_of(i, self.positions[i], i, side)).sum::<f64>()
            + self.model.rest(side)
    }

    fn accepts(&mut self, change: f64) -> bool {
        self.random.uniform() < (-change / self.state.temperature).exp()
    }

    /// Tries to move each particle, and gives the share that moved. One try in eight is to anywhere in the box.
    fn move_particles(&mut self) -> f64 {
        let (count, side, mut moved) = (self.positions.len(), self.volume.cbrt(), 0.0);
        for i in 0..count {
            let step = if self.random.uniform() < 0.125 { 0.5 } else { self.steps[0] };
            let new = self.positions[i].map(|s| (s + self.random.between(-step, step)).rem_euclid(1.0));
            if self.accepts(self.energy_of(i, new, count, side) - self.energy_of(i, self.positions[i], count, side)) {
                (self.positions[i], moved) = (new, moved + 1.0);
            }
        }
        moved / count as f64
    }

    /// Tries two moves of ln V, whose weight is V^(N + 1) exp(−β(U + PV)). Gives the share that
    /// was accepted, and the energy.
    fn move_volume(&mut self) -> (f64, f64) {
        let (mut energy, mut moved) = (self.energy(self.volume), 0.0);
        for _ in 0..2 {
            let jump = self.random.between(-self.steps[1], self.steps[1]);
            let (volume, ideal) =
                (self.volume * jump.exp(), (self.positions.len() + 1) as f64 * self.state.temperature);
            let new = self.energy(volume);
            if self.accepts(new - energy + self.state.pressure * (volume - self.volume) - ideal * jump) {
                (self.volume, energy, moved) = (volume, new, moved + 0.5);
            }
        }
        (moved, energy)
    }

    /// V⟨exp(−βΔU)⟩ of a few test particles.
    fn insert(&mut self) -> f64 {
        const TRIES: usize = 16;
        let (count, side) = (self.positions.len(), self.volume.cbrt());
        let Some(rest) = self.model.rest_of_one_more(side) else { return f64::NAN };
        let factor = |_| {
            let place = [(); 3].map(|()| self.random.uniform());
            let pair = |j: usize| self.model.pair(0, j, self.separation(place, j, side), side);
            (-((0..count).map(pair).sum::<f64>() + rest) / self.state.temperature).exp()
        };
        (0..TRIES).map(factor).sum::<f64>() * side.powi(3) / TRIES as f64
    }

    /// The means of N/V, U/N and V, C_P/N, and the mean of the test particles. The moves' sizes are tuned only while the
    /// chain equilibrates, and the volume is held at first, while the random start's overlaps go.
    fn run(mut self, sweeps: usize) -> [f64; 5] {
        for sweep in 0..sweeps / 3 {
            let shares = [self.move_particles(), if sweep < 100 { 0.35 } else { self.move_volume().0 }];
            for (step, share) in self.steps.iter_mut().zip(shares) {
                *step = (*step * (0.05 * (share - 0.35)).exp()).min(0.5);
            }
        }
        let (count, mut sums, mut enthalpies) = (self.positions.len() as f64, [0.0; 4], Vec::new());
        for _ in 0..sweeps {
            self.move_particles();
            let (_, energy) = self.move_volume();
            enthalpies.push((energy + self.state.pressure * self.volume) / self.state.temperature);
            let energy = self.model.reported(&self.positions, self.volume.cbrt()).unwrap_or(energy);
            let found = [count / self.volume, energy / count, self.volume, self.insert()];
            sums = std::array::from_fn(|k| sums[k] + found[k]);
        }
        // A chain's own variance lacks that of its mean, and that of a half lacks twice as much.
        let variance = |values: &[f64]| mean_and_error(values).1.powi(2) * values.len() as f64;
        let (first, second) = enthalpies.split_at(sweeps / 2);
        let heat_capacity = 1.5 + (2.0 * variance(&enthalpies) - 0.5 * (variance(first) + variance(second))) / count;
        let [density, energy, volume, inserted] = sums.map(|sum| sum / sweeps as f64);
        [density, energy, volume, heat_capacity, inserted]
    }
}

/// Of independent values.
pub fn mean_and_error(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt())
}

/// Sixteen independent chains of so many sweeps, whose scatter gives the errors.
pub fn sample(model: &impl Energy, state: &State, sweeps: usize, seed: u64) -> Averages {
    const CHAINS: u64 = 16;
    let chain = |number: u64| {
        let mut random = Random((Random(seed * CHAINS + number).uniform() * 2f64.powi(64)) as u64);
        let sites = model.sites(&mut random);
        let positions =
            sites.unwrap_or_else(|| (0..state.particles).map(|_| [(); 3].map(|()| random.uniform())).collect());
        Chain { model, state, random, positions, volume: state.volume, steps: [0.05, 0.02] }.run(sweeps)
    };
    let means: Vec<_> = (0..CHAINS).into_par_iter().map(chain).collect();
    let [density, energy, volume, heat_capacity, inserted] =
        std::array::from_fn(|k| mean_and_error(&means.iter().map(|chain| chain[k]).collect::<Vec<_>>()));
    let ln_activity = (((state.particles + 1) as f64 / inserted.0).ln(), inserted.1 / inserted.0);
    Averages { density, energy, volume, heat_capacity, ln_activity }
}
