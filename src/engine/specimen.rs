//! Replicas on which a model's kernels are tried. They follow from the model alone, since a job's own might be a gas in which
//! nothing collides, or a lattice whose forces cancel.
//!
//! The particles stand on a jittered grid, where each touches a neighbour. The step is so short that rounding cannot grow,
//! and every term of every stage still leaves its mark. Only what lies in buffers differs from the job's, so the kernels are the job's own.

use crate::batch::{Conditions, Crystal, Replica, Sites, System};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::model::{CutoffRule, LatticeSum, Model, Tail, Truncation, position};
use crate::random::{Purpose, Role, Sequence, Stream};
use rand::RngExt;
use std::sync::Arc;

/// A power of two, as a study's steps are. The masses are chosen to suit it.
pub const LEVEL: u32 = 6;
/// A particle moves by this share of the jitter in a step. That is shared out where a trajectory has more steps than these.
const PACE: f64 = 0.03;
const MOST_TIME_STEPS: u32 = 12;
/// The same for ln V, against the jitter over the spacing. The barostat's drift then stands out from its noise, and is still stable.
const BOX_PACE: f64 = 0.15;
/// γ·Δt.
const DAMPING: f64 = 0.05;
/// Enough particles for several workgroups, in at most so many replicas. Beyond that N there is only one.
const PARTICLES: usize = 1200;
const MOST_REPLICAS: usize = 40;
const LONE: usize = 20_000;
/// The steps' work in the units of `Model::step_cost`, which is a tenth of a second in f64.
const WORK: f64 = 5e7;
/// A gas's box may be so many times wider than the grid needs. Beyond that, 32 bits would place its particles too coarsely.
const MOST_WIDENING: f64 = 20.0;
/// Within the cutoff of each particle at most, where the job's density is not known.
const NEIGHBOURS: f64 = 200.0;
/// A prime, which scatters the particles' numbers over the sites.
const SCATTER: usize = 7919;

/// The shear of a box with free sides. It is small beside the jitter.
const SHEAR: [f64; 2] = [0.008, -0.012];

pub struct Specimen {
    pub system: System,
    pub replicas: Vec<Replica>,
    pub steps: u32,
    /// No two particles are closer.
    pub contact: f64,
    /// The sizes of things, by which differences are judged: a particle's jitter, kT, V(P − P₀), and one step's change in ln V.
    pub jitter: f64,
    pub temperature: f64,
    pub work: f64,
    pub volume_step: f64,
}

/// The energy of a collision, the distance at which the largest pair has it, and the range over which it falls to a tenth.
fn collision(model: &Model, temperature: f64) -> [f64; 3] {
    const RATIO: f64 = 0.995;
    let curve = |pair: &crate::model::Pair| {
        let top = if model.cutoff == CutoffRule::Fixed { RATIO * pair.cutoff } else { 3.0 * pair.sigma };
        let point = move |r: f64| (r, model.energy_and_force(pair, r).0 - model.energy_and_force(pair, top).0);
        std::iter::successors(Some(top), |r| Some(RATIO * r)).take(1000).map(point).collect::<Vec<_>>()
    };
    let curves: Vec<_> = model.meeting_pairs().map(curve).collect();
    let (depth, height) =
        curves.iter().flatten().fold((0.0, 0.0), |(depth, height), &(_, u)| (f64::max(depth, -u), f64::max(height, u)));
    let energy = if height > 0.0 { temperature.max(depth).min(0.5 * height) } else { temperature.max(depth) };
    let reach = |level: f64| {
        curves.iter().filter_map(|curve| curve.iter().find(|&&(_, u)| u >= level)).map(|&(r, _)| r).reduce(f64::max)
    };
    let without_repulsion = 0.4 * curves.iter().map(|curve| curve[0].0).reduce(f64::max).unwrap_or(1.0);
    let contact = reach(energy).unwrap_or(without_repulsion);
    [energy, contact, (reach(0.1 * energy).unwrap_or(f64::INFINITY) - contact).clamp(0.01 * contact, 0.3 * contact)]
}

/// The sites along each side, at least N in all.
fn cells(model: &Model) -> [usize; 3] {
    let (n, ratios) = (model.particles(), model.shape.ratios());
    let mut cells = model.shape.sides((n as f64).cbrt()).map(|count| (count as usize).max(1));
    while cells.iter().product::<usize>() < n {
        let widest =
            (0..3).rev().max_by(|&a, &b| (ratios[a] / cells[a] as f64).total_cmp(&(ratios[b] / cells[b] as f64)));
        cells[widest.unwrap_or(0)] += 1;
    }
    cells
}

impl Specimen {
    /// Each `attempt` has other random numbers.
    pub fn new(cpu: &Cpu, system: &System, attempt: usize) -> Result<Self> {
        let (model, n, dt) = (&system.model, system.model.particles(), 0.5f64.powi(LEVEL as i32));
        let usual = Some(model.one_fluid().epsilon).filter(|&epsilon| epsilon > 0.0).unwrap_or(1.0);
        let [energy, contact, range] = collision(model, system.expected.map_or(usual, |expected| expected.temperature));
        let (temperature, spacing, jitter, cells) = (0.5 * energy, contact + range, 0.5 * range, cells(model));
        let dense = (0..3).map(|k| spacing * cells[k] as f64 / model.shape.ratios()[k]).fold(0.0, f64::max);
        // A long cutoff that suits a gas would cost too much at a liquid's density.
        let usual = (NEIGHBOURS / (4.0 / 3.0 * std::f64::consts::PI * n as f64)).cbrt();
        let scaled_cutoff = system.expected.map_or(usual, |expected| 1.5 * expected.scaled_cutoff);
        let of_job = if model.cutoff == CutoffRule::Fixed { model.longest_cutoff() / scaled_cutoff } else { 0.0 };
        let length = of_job.clamp(dense, MOST_WIDENING * dense);
        let (sides, volume, count) = (
            model.shape.sides(length),
            length.powi(3),
            if n > LONE { 1 } else { (PARTICLES / n).clamp(2, MOST_REPLICAS) },
        );
        let affordable = (WORK / (system.step_cost(volume) * count as f64)) as u32;
        let steps = affordable.min(MOST_TIME_STEPS / system.verlet_steps()).clamp(1, 8);
        let pace = PACE * (f64::from(MOST_TIME_STEPS) / f64::from(system.verlet_steps())).min(1.0);

        let mut system = System { seed: attempt as u64, ..system.clone() };
        for (species, k) in system.model.species.iter_mut().zip(0..) {
            species.mass = temperature * (dt / (pace * jitter)).powi(2) * (1.0 + 0.5 * f64::from(k));
            species.friction = (k > 0).then_some(2.0 * DAMPING / dt);
        }
        // V₀ is not the volume, so that the scaling between the two is tried.
        let (log_volume, pressure) = (0.06, 0.5 * n as f64 * temperature / volume);
        let base = volume / f64::exp(log_volume);
        let conditions = Conditions {
            temperature,
            pressure,
            friction: DAMPING / dt,
            dt,
            lambda: 0.0,
            piston_mass: 0.0,
            volume: base,
        };
        let positions = |stream: Stream| {
            let mut random = Sequence::new(system.seed, stream, Purpose::Sites);
            let site = |i: usize| {
                let k = i * SCATTER % cells.iter().product::<usize>();
                let [x, y, z] = [k % cells[0], k / cells[0] % cells[1], k / (cells[0] * cells[1])];
                // In a wide box, every other particle moves up to the one before it.
                let at = |index: usize, k: usize| index as f64 * sides[k] / cells[k] as f64;
                let r = [at(x - x % 2, 0) + (x % 2) as f64 * spacing, at(y, 1), at(z, 2)];
                [0, 1, 2].map(|k| position((r[k] + jitter * random.random_range(-1.0..1.0)) / sides[k]) >> 32 << 32)
            };
            (0..n).map(site).collect::<Vec<_>>()
        };
        let streams = (0..count).map(|number| Stream::new(Role::Main, 1, number));
        let mut replicas: Vec<_> =
            streams.map(|stream| Replica::new(&system, stream, conditions, log_volume, positions(stream))).collect();

        if system.dynamics.is_anisotropic() {
            replicas = replicas.into_iter().map(|replica| replica.with_shear(SHEAR)).collect();
        }
        if system.sites != Sites::None || system.dynamics.is_anisotropic() {
            // One particle has hopped, and the tail's dependence on the shear is as strong as the pairs'.
            let (mut sites, size) = (positions(Stream::new(Role::Start, 1, 0)), n as f64 * temperature);
            sites.swap(0, n / 2);
            let tail = Tail { by_shear: [[size, 30.0 * size], [-2.0 * size, 20.0 * size]], ..model.tail(volume) };
            let lattice_sum = (model.truncation == Truncation::Tail).then_some(LatticeSum { volume, tail });
            let crystal = Arc::new(Crystal { sites, lattice_sum });
            replicas.iter_mut().for_each(|replica| replica.crystal = Some(crystal.clone()));
        }
        let first = cpu.batch(&system, &replicas[..1], 0).save(0..1)?.remove(0).evaluated;
        let work = n as f64 * temperature + first.map_or(0.0, |found| found.sums.virial.abs()) / 3.0;
        let volume_step = BOX_PACE * jitter / spacing;
        let mobility = (volume_step / work).min(volume_step.powi(2) / temperature) / dt;
        let (lambda, piston_mass) =
            (mobility * base.powi(2 - system.dynamics.exponent()), 4.0 * dt / (mobility * base.powi(2)));
        for replica in &mut replicas {
            replica.conditions = Conditions { lambda, piston_mass, ..conditions };
            replica.piston_momentum = (piston_mass * temperature).sqrt();
        }
        let volume_step = mobility * dt * work + (mobility * dt * temperature).sqrt();
        Ok(Self { system, replicas, steps, contact, jitter, temperature, work, volume_step })
    }
}
