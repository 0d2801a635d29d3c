//! The values that the statistical tests expect, made again by the plain programs, which share no
//! code with the product. `cargo test --release -- --ignored --nocapture expected::` prints them,
//! and `ISOBAR_EFFORT=100` takes a hundred times the samples.

use super::ensemble::{HUNDRED_AND_EIGHT, LI_PENG, MONTE_CARLO};
use super::monte_carlo::random_systems::Shape;
use super::monte_carlo::{self, Averages, Energy, Random, State, mean_and_error, over_images};
use super::plain::{self, Plain};
use super::states::five_potentials;
use super::studies::WEAK_ERRORS;
use super::{assert_agrees, jittered, setup};
use crate::batch::{Conditions, Replica};
use crate::model::{CutoffRule, Lattice, Model};
use rayon::prelude::*;
use std::f64::consts::PI;

fn effort(count: usize) -> usize {
    count * std::env::var("ISOBAR_EFFORT").map_or(1, |factor| factor.parse().unwrap())
}

#[track_caller]
fn compare(found: (f64, f64), expected: (f64, f64), sharpness: f64, what: &str) {
    println!("{what}: {found:.6?}, where the tests have {expected:?}");
    assert_agrees(found, expected, sharpness, what);
}

/// The soft potential, or Lennard-Jones with its tail, as docs/potentials.md defines them.
struct BuiltIn(Model);

impl BuiltIn {
    fn cutoff(&self, side: f64) -> f64 {
        if self.0.cutoff == CutoffRule::Fixed { self.0.longest_cutoff() } else { 0.5 * side }
    }
}

impl Energy for BuiltIn {
    fn pair(&self, _: usize, _: usize, d: [f64; 3], side: f64) -> f64 {
        if self.0.cutoff == CutoffRule::Faces {
            let square: f64 = d.iter().map(|x| x * x).sum();
            let faces = d.iter().flat_map(|x| [1.0, -1.0].map(|sign| square + side * (side + 2.0 * sign * x)));
            return faces.chain([square]).map(|r2| 1.0 / (1.0 + r2 * r2)).sum();
        }
        let (energy, cutoff) = (|r2: f64| 4.0 * (r2.powi(-6) - r2.powi(-3)), self.cutoff(side));
        over_images(d, side, cutoff, |r2| energy(r2) - energy(cutoff * cutoff))
    }

    fn rest(&self, side: f64) -> f64 {
        let (n, cutoff) = (self.0.particles() as f64, self.cutoff(side));
        let tail = 8.0 * PI * n * n / side.powi(3) * (4.0 / 9.0 * cutoff.powi(-9) - 2.0 / 3.0 * cutoff.powi(-3));
        if self.0.cutoff == CutoffRule::Faces { 0.0 } else { tail + 0.5 * n * self.pair(0, 0, [0.0; 3], side) }
    }

    fn reported(&self, fractions: &[[f64; 3]], side: f64) -> Option<f64> {
        let positions: Vec<_> = fractions.iter().map(|s| s.map(|s| s * side)).collect();
        Some(plain::evaluate(&self.0, &positions, side.powi(3)).reported)
    }
}

fn built_in(words: &str, pressure: f64, volume: f64, sweeps: usize) -> Averages {
    let model = setup(words).system.model;
    let state = State { particles: model.particles(), temperature: 2.0, pressure, volume };
    monte_carlo::sample(&BuiltIn(model), &state, effort(sweeps), 1)
}

#[test]
#[ignore = "makes expected values again"]
fn of_the_built_in_potentials() {
    for (model, [volume, energy]) in MONTE_CARLO {
        let found = built_in(&format!("particles=10 {model}"), 1.0, 25.0, 40_000);
        compare(found.volume, volume, 0.003, &format!("⟨V⟩ for {model}"));
        compare(found.energy, energy, 0.003, &format!("U/N for {model}"));
    }
    let found = built_in("particles=108", 5.0, 137.0, 4000);
    compare(found.density, HUNDRED_AND_EIGHT[0], 0.002, "the density of 108");
    compare(found.energy, HUNDRED_AND_EIGHT[1], 0.002, "their energy");
}

/// Cut and shifted.
impl Energy for Shape {
    fn pair(&self, _: usize, _: usize, d: [f64; 3], side: f64) -> f64 {
        over_images(d, side, self.cutoff, |r2| (self.energy)(r2.sqrt()) - (self.energy)(self.cutoff))
    }

    fn rest(&self, _: f64) -> f64 {
        0.0
    }
}

#[test]
#[ignore = "makes expected values again"]
fn of_the_five_potentials() {
    for (shape, [n, temperature, pressure], density, energy) in five_potentials() {
        let state = State { particles: n as usize, temperature, pressure, volume: n / density.0 };
        let found = monte_carlo::sample(&shape, &state, effort(3000), 1);
        compare(found.density, density, 0.01, &format!("the density of {}", shape.name));
        compare(found.energy, energy, 0.01, &format!("the energy of {}", shape.name));
    }
}

/// This cutoff's pressure comes from no energy, so only dynamics can sample it.
#[test]
#[ignore = "makes expected values again"]
fn of_li_and_peng_s_cutoff() {
    for (pressure, volume) in LI_PENG {
        let setup = setup(&format!("particles=100 cutoff=li-peng pressure={pressure} volume={}", volume.0));
        let chain = |number: usize| {
            let (system, mut replica) = jittered(&setup, number);
            replica.conditions = Conditions { dt: 0.004, friction: 2.0, lambda: 0.02, ..replica.conditions };
            let (mut plain, steps) = (Plain::new(&system, &replica), effort(4000));
            let volumes = (0..1000 + steps).map(|_| {
                plain.take_step();
                plain.volume
            });
            volumes.skip(1000).sum::<f64>() / steps as f64
        };
        let means: Vec<_> = (0..16).into_par_iter().map(chain).collect();
        compare(mean_and_error(&means), volume, 0.01, &format!("⟨V⟩ at P = {pressure}"));
    }
}

/// V at time 1 of the studies' free gas, at four levels of one path, of which the last is the finest. Only |p|²
/// matters, whose noise is one normal along p and a χ² across it, here by Wilson and Hilferty's cube.
fn free_gas(sample: usize, euler: bool, levels: [u32; 4]) -> [f64; 4] {
    const LAMBDA: f64 = 0.25;
    let mut random = Random((Random(sample as u64).uniform() * 2f64.powi(64)) as u64);
    let mut normal = || (-2.0 * (1.0 - random.uniform()).ln()).sqrt() * (2.0 * PI * random.uniform()).cos();
    let chi_square = |k: f64, z: f64| k * (1.0 - 2.0 / (9.0 * k) + z * (2.0 / (9.0 * k)).sqrt()).powi(3);
    let agitate = |square: f64, kept: f64, variance: f64, z: [f64; 3]| {
        (kept * square.sqrt() + variance.sqrt() * z[0]).powi(2) + variance * chi_square(1199.0, z[1])
    };
    let first = chi_square(1200.0, normal());
    let fine: Vec<_> = (0..2 << levels[3]).map(|_| [(); 3].map(|()| normal())).collect();
    let joined =
        |part: &[[f64; 3]]| [0, 1, 2].map(|k| part.iter().map(|z| z[k]).sum::<f64>() / (part.len() as f64).sqrt());
    levels.map(|level| {
        let (h, mut square, mut volume) = (0.5f64.powi(level as i32), first, 100.0f64);
        for step in fine.chunks(fine.len() >> level) {
            let (whole, halves) = (joined(step), step.split_at(step.len() / 2));
            let noise = (2.0 * LAMBDA * h).sqrt() * whole[2];
            if euler {
                let growth = 1.0 + LAMBDA * h * (square / 3.0 - volume + 2.0) + noise;
                (square, volume) = (agitate(square, growth.cbrt().recip() - h, 2.0 * h, whole), volume * growth);
            } else {
                let thermostat = |square: f64, half| agitate(square, (-0.5 * h).exp(), -(-h).exp_m1(), joined(half));
                square = thermostat(square, halves.0);
                let drift =
                    |jump: f64| LAMBDA * h * (square / 3.0 * (-2.0 / 3.0 * jump).exp() - volume * jump.exp() + 1.0);
                let jump = 0.5 * (drift(0.0) + drift(drift(0.0) + noise)) + noise;
                (square, volume) = (thermostat(square * (-2.0 / 3.0 * jump).exp(), halves.1), volume * jump.exp());
            }
        }
        volume
    })
}

#[test]
#[ignore = "makes expected values again"]
fn of_the_weak_errors() {
    for (system, study, volume, levels, _) in WEAK_ERRORS {
        let (setup, reference) =
            (setup(&format!("{system} {study}")), levels[2].0 + if study.contains("8:10") { 2 } else { 1 });
        let particles = setup.system.model.particles();
        let numbers = [levels[0].0, levels[1].0, levels[2].0, reference];
        let endpoints = |number: usize| {
            if particles > 10 {
                return free_gas(number, study.contains("euler"), numbers);
            }
            let (system, start) = jittered(&setup, number);
            let conditions = Conditions { lambda: setup.lambda.unwrap(), ..start.conditions };
            let mut start =
                Replica::new(&system, start.stream, conditions, 0.0, Lattice::Cubic.sites(particles, false));
            numbers.map(|level| {
                start.conditions.dt = 0.5f64.powi(level as i32);
                let mut plain = Plain::new(&system, &start);
                plain.substeps = 1 << (reference - level);
                (0..1 << level).for_each(|_| plain.take_step());
                plain.volume
            })
        };
        let samples: Vec<_> =
            (0..effort(if particles > 10 { 30_000 } else { 1000 })).into_par_iter().map(endpoints).collect();
        let column = |value: &dyn Fn(&[f64; 4]) -> f64| mean_and_error(&samples.iter().map(value).collect::<Vec<_>>());
        let finest = column(&|volumes| volumes[3]);
        compare(finest, volume, 0.04, &format!("⟨V⟩ for {study}"));
        for (k, (level, error, uncertainty)) in levels.into_iter().enumerate() {
            let found = column(&|volumes| (volumes[k] - volumes[3]) / finest.0);
            compare(
                found,
                (error, uncertainty),
                if particles > 10 { 0.5 } else { 3.0 },
                &format!("the weak error at level {level}"),
            );
        }
    }
}
