//! A few steps of a GPU's kernels against the CPU's in f64, which share no code with them. Drivers do miscompile.

use super::on_host::Meter;
use super::specimen::{LEVEL, Specimen};
use crate::batch::{Batch, CoupledPaths, Levels, Replica, System, Trace};
use crate::cpu::{self, Cpu, Precision};
use crate::error::{Error, Result};
use crate::gpu::{Gpu, Workload};
use crate::model::{Model, displacement};
use crate::on_the_fly::{Bins, Insertions, OnTheFly, Schedule};
use crate::scheme::{Dynamics, VolumeMove};
use crate::stats::{Product, Sampled, Tally};
use std::sync::Arc;

/// Rounding leaves about a hundredth of this.
const TOLERANCE: f64 = 1e-3;
/// Rounding can also tip a Metropolis test, or put a pair on the other side of a cutoff. That does not happen every time, as a fault does.
const ATTEMPTS: usize = 6;
/// Under `hmc` every other replica's step is so many times too long, so that a rejection is tried.
const BOLDNESS: f64 = 100.0;

/// The kernels for one purpose.
#[derive(Clone)]
pub enum Kernels {
    Forces,
    /// With the forces.
    Steps,
    Study {
        reduced: bool,
    },
    /// With [`Insertions::model`].
    Insertion(Arc<Model>),
    PairCounts,
}

impl Kernels {
    pub fn of_run(inserted: Option<Arc<Model>>, counts_pairs: bool) -> Vec<Self> {
        [Some(Self::Steps), inserted.map(Self::Insertion), counts_pairs.then_some(Self::PairCounts)]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Forces => "forces",
            Self::Steps => "steps",
            Self::Study { .. } => "a study",
            Self::Insertion(_) => "test particles",
            Self::PairCounts => "g(r)",
        }
    }

    /// What they are compiled for.
    pub fn program(&self, system: &System) -> (System, Workload) {
        match self {
            Self::Forces | Self::Steps => (system.clone(), Workload::Run),
            &Self::Study { reduced } => (system.clone(), Workload::Study { reduced }),
            Self::Insertion(model) => (System { model: Model::clone(model), ..*system }, Workload::Insertion),
            Self::PairCounts => (system.clone(), Workload::PairCounts),
        }
    }
}

/// How far a GPU is from the CPU.
#[derive(Clone, Copy, Default)]
pub struct Difference {
    /// Over the size of that quantity's own changes. It is infinite if the kernel noticed its own fault.
    pub size: f64,
    /// The first that is beyond the tolerance, since later ones follow from it; or else the one that differs most.
    pub quantity: &'static str,
}

impl Difference {
    pub fn passes(self) -> bool {
        self.size <= TOLERANCE
    }

    fn note(&mut self, quantity: &'static str, size: f64) {
        let size = if size.is_nan() { f64::INFINITY } else { size.abs() };
        if self.passes() && size > self.size {
            *self = Self { size, quantity };
        }
    }
}

fn rms(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + x * x));
    f64::sqrt(sum / count)
}

fn apart<'a>(ours: &'a [[f64; 3]], theirs: &'a [[f64; 3]]) -> impl Iterator<Item = f64> {
    ours.as_flattened().iter().zip(theirs.as_flattened()).map(|(a, b)| a - b)
}

struct Trial<'a> {
    cpu: &'a Cpu,
    gpu: &'a Gpu,
    specimen: Specimen,
    difference: Difference,
}

impl Trial<'_> {
    /// The size of a replica's energies.
    fn energy(&self) -> f64 {
        self.specimen.system.model.particles() as f64 * self.specimen.temperature
    }

    fn compare_forces(&mut self, ours: &Replica, theirs: &Replica) {
        let Some((ours, theirs)) = ours.evaluated.as_ref().zip(theirs.evaluated.as_ref()) else {
            return self.difference.note("forces", f64::NAN);
        };
        let least = 0.1 * self.specimen.temperature / self.specimen.jitter;
        let force = rms(theirs.forces.as_flattened().iter().copied()).max(least);
        self.difference.note("forces", rms(apart(&ours.forces, &theirs.forces)) / force);
        for (a, b) in ours.deviator.into_iter().zip(theirs.deviator) {
            self.difference.note("stresses", (a - b) / (b.abs() + self.specimen.work));
        }
        let sums = ours.sums.into_array().into_iter().zip(theirs.sums.into_array());
        for (quantity, (a, b)) in ["energies", "energies", "virials", "virials"].into_iter().zip(sums) {
            self.difference.note(quantity, (a - b) / (b.abs() + self.energy() + self.specimen.work));
        }
    }

    fn compare_states(&mut self, ours: &Replica, theirs: &Replica) {
        let Specimen { system, steps, jitter, volume_step, .. } = &self.specimen;
        let momentum = rms(theirs.momenta.as_flattened().iter().copied());
        self.difference.note("momenta", rms(apart(&ours.momenta, &theirs.momenta)) / momentum);
        self.difference.note("volumes", (ours.log_volume - theirs.log_volume) / (volume_step * f64::from(*steps)));
        for (a, b) in ours.shear.into_iter().zip(theirs.shear) {
            self.difference.note("shapes", (a - b) / (volume_step * f64::from(*steps)));
        }
        let sides = theirs.sides(&system.model);
        let moved =
            ours.positions.iter().zip(&theirs.positions).flat_map(|(a, b)| displacement(a, b).into_iter().zip(sides));
        self.difference.note("positions", rms(moved.map(|(share, side)| share * side)) / jitter);
    }

    fn compare_windows(&mut self, ours: &Trace, theirs: &Trace, replica: &Replica) {
        self.difference.note("stresses", ours.strains.len() as f64 - theirs.strains.len() as f64);
        for (ours, theirs) in ours.strains.iter().zip(&theirs.strains) {
            (0..2).for_each(|k| {
                self.difference.note("shapes", (ours.shear[k] - theirs.shear[k]) / self.specimen.volume_step)
            });
            (0..3).for_each(|k| {
                self.difference.note("stresses", (ours.forces[k] - theirs.forces[k]) / self.specimen.work)
            });
        }
        let ([ours], [theirs]) = (&ours.windows[..], &theirs.windows[..]) else {
            return self.difference.note("lost replicas", (ours.windows.len() as f64) - theirs.windows.len() as f64);
        };
        let (Specimen { system, work, volume_step, temperature, steps, .. }, energy) = (&self.specimen, self.energy());
        let (volume, ours, theirs) = (theirs.volume, ours.moments, theirs.moments);
        let mut note =
            |a: f64, b: f64, least: f64| self.difference.note("sums over the steps", (a - b) / (b.abs() + least));
        use Sampled::*;
        let means = [(Volume, 0.0), (InverseVolume, 0.0), (Pressure, work / volume), (Work, *work), (Kinetic, 0.0)];
        for (quantity, least) in
            means.into_iter().chain([Energy, Enthalpy, ReportedEnthalpy].map(|one| (one, energy + work)))
        {
            note(ours.mean(quantity), theirs.mean(quantity), least);
        }
        let [a, b] = [ours, theirs].map(|moments| moments.covariance(Product::VolumeVolume));
        note(a, b, (volume * volume_step * f64::from(*steps)).powi(2));
        note(ours.tally(Tally::Accepted), theirs.tally(Tally::Accepted), 1.0);
        note(ours.clausius, theirs.clausius, energy);
        // Only these schemes' averages use the noise.
        let force = match system.dynamics.volume_move() {
            VolumeMove::PredictorCorrector => *volume_step,
            VolumeMove::Piston => (replica.conditions.piston_mass * temperature).sqrt(),
            VolumeMove::Metropolis | VolumeMove::Euler => return,
        };
        for (tally, least) in [
            (Tally::ThermostatHeat, (energy * temperature).sqrt()),
            (Tally::BarostatNoise, 1.0),
            (Tally::BarostatHeat, force),
        ] {
            note(ours.tally(tally), theirs.tally(tally), least);
        }
    }

    fn run(&mut self, takes_steps: bool) -> Result<()> {
        let (system, mut replicas, steps) =
            (self.specimen.system.clone(), self.specimen.replicas.clone(), self.specimen.steps);
        let (all, nothing) = (0..replicas.len(), OnTheFly::default());
        let is_bold = |number: usize| number % 2 == 1 && system.dynamics.is_exact();
        for (_, Replica { conditions, .. }) in replicas.iter_mut().enumerate().filter(|&(number, _)| is_bold(number)) {
            (conditions.dt, conditions.lambda) = (conditions.dt * BOLDNESS, conditions.lambda / BOLDNESS);
        }
        // The last step is followed by the occasional stages.
        let first = 2 * Dynamics::PERIOD - u64::from(steps);
        let mut on_cpu = self.cpu.batch(&system, &replicas, first);
        let mut found = self.gpu.batch(&system, &replicas, first, &nothing)?.save(all.clone())?;
        found.iter().zip(on_cpu.save(all.clone())?).for_each(|(ours, theirs)| self.compare_forces(ours, &theirs));
        if !takes_steps || !self.difference.passes() {
            return Ok(());
        }
        // Without their lists, the replicas have the step's own kernels build them.
        found.iter_mut().flat_map(|replica| &mut replica.evaluated).for_each(|found| found.reference = None);
        let mut on_gpu = self.gpu.batch(&system, &found, first, &nothing)?;
        let finish =
            |batch: &mut dyn Batch| Result::Ok(batch.advance(1, steps)?.into_iter().zip(batch.save(all.clone())?));
        for (number, ((trace, ours), (expected, theirs))) in
            finish(&mut *on_gpu)?.zip(finish(&mut *on_cpu)?).enumerate()
        {
            // A bold trajectory that is kept has magnified its rounding.
            if is_bold(number) && expected.windows.iter().any(|window| window.moments.tally(Tally::Accepted) > 0.0) {
                continue;
            }
            if expected.fault.is_none() {
                self.compare_states(&ours, &theirs);
                self.compare_forces(&ours, &theirs);
            }
            self.compare_windows(&trace, &expected, &theirs);
        }
        Ok(())
    }

    fn study(&mut self, reduced: bool) -> Result<()> {
        let Specimen { system, replicas, steps, volume_step, work, .. } = &mut self.specimen;
        for sample in replicas.iter_mut().filter(|_| reduced) {
            *sample = Replica {
                positions: sample.positions[..1].to_vec(),
                momenta: sample.momenta[..1].to_vec(),
                ..sample.without_particles()
            };
            cpu::reduce(system, sample);
        }
        // A level that is skipped makes the one below it add its normals up.
        let levels = Levels { numbers: vec![LEVEL, LEVEL + 1, LEVEL + 3], steps: u64::from(steps.div_ceil(4)) };
        let paths = CoupledPaths { system, levels: &levels, samples: replicas, heartbeat: &|| Ok(()) };
        for pair in self.gpu.follow_paths(paths)?.concat().into_iter().zip(self.cpu.follow_paths(paths)?.concat()) {
            match pair {
                (Ok([volume, pressure]), Ok([their_volume, their_pressure])) => {
                    self.difference.note("volumes", (volume / their_volume).ln() / (*volume_step * f64::from(*steps)));
                    self.difference.note("pressures", (pressure - their_pressure) * volume / *work);
                }
                (ours, theirs) => self.difference.note("lost replicas", f64::from(ours.is_ok() != theirs.is_ok())),
            }
        }
        Ok(())
    }

    /// The host measures the very replicas that the GPU has, after one step. One point that rounding puts into a core shifts all later
    /// places, so each replica and species need agree in only one attempt; `closest` has their least differences so far.
    fn measure(&mut self, inserted: Option<&Arc<Model>>, closest: &mut Vec<f64>) -> Result<()> {
        let Specimen { system, replicas, contact, .. } = &self.specimen;
        fn schedule<T: Clone>(replicas: usize, needs: T) -> Schedule<T> {
            Schedule { every: 1, after: 0, replicas: (0..replicas).map(|place| (place, needs.clone())).collect() }
        }
        // Cores that leave a few places free, and a range that needs images in a small box.
        let core = if system.model.has_core() { 0.7 * contact } else { 0.0 };
        let insertions = |model: &Arc<Model>| Insertions {
            model: model.clone(),
            schedule: schedule(replicas.len(), vec![core; model.pairs.len()]),
        };
        let pair_counts =
            inserted.is_none().then(|| schedule(replicas.len(), Bins { width: 0.05 * contact, count: 45 }));
        let on_the_fly = OnTheFly { insertions: inserted.map(insertions), pair_counts };
        let mut batch = self.gpu.batch(system, replicas, 0, &on_the_fly)?;
        let (traces, mut expected) = (batch.advance(1, 1)?, Vec::from_iter(replicas.iter().map(|_| Trace::default())));
        Meter::new(self.cpu, system, &on_the_fly).measure(&mut *batch, 1, &mut expected)?;
        closest.resize(expected.iter().map(|trace| trace.inserted.len()).sum(), f64::INFINITY);
        let mut closest = closest.iter_mut();
        for (trace, expected) in traces.iter().zip(&expected) {
            for ((ours, theirs), closest) in trace.inserted.iter().zip(&expected.inserted).zip(&mut closest) {
                // Beyond this, a factor is as good as zero.
                let [a, b] = [ours, theirs].map(|one| if one.log_factor < -1e4 { -1e4 } else { one.log_factor });
                *closest = closest.min((a - b).abs() / (1.0 + b.abs()));
                self.difference.note("Boltzmann factors", *closest);
                self.difference.note("volumes", ours.volume / theirs.volume - 1.0);
                self.difference
                    .note("energies", (ours.energy - theirs.energy) / (theirs.energy.abs() + self.specimen.work));
            }
            for (ours, theirs) in trace.pair_counts.iter().zip(&expected.pair_counts) {
                let misplaced: u32 =
                    ours.counts.iter().zip(&theirs.counts).map(|(a, b)| a.abs_diff(*b).min(1 << 16)).sum();
                self.difference
                    .note("pair counts", f64::from(misplaced) / (1.0 + f64::from(theirs.counts.iter().sum::<u32>())));
                self.difference.note("volumes", ours.volume / theirs.volume - 1.0);
            }
        }
        Ok(())
    }
}

/// The least difference over the attempts that it takes. An error is the device's, and says nothing of the kernels.
pub fn try_out(cpu: &Cpu, gpu: &Gpu, system: &System, kernels: &Kernels) -> Result<Difference> {
    let (cpu, gpu, mut least) = (&cpu.with_precision(Precision::Double), &gpu.on_trial(), None::<Difference>);
    let mut closest = Vec::new();
    for attempt in 0..ATTEMPTS {
        let mut trial =
            Trial { cpu, gpu, specimen: Specimen::new(cpu, system, attempt)?, difference: Difference::default() };
        let outcome = match kernels {
            Kernels::Forces => trial.run(false),
            Kernels::Steps => trial.run(true),
            &Kernels::Study { reduced } => trial.study(reduced),
            Kernels::Insertion(model) => trial.measure(Some(model), &mut closest),
            Kernels::PairCounts => trial.measure(None, &mut closest),
        };
        match outcome {
            Err(Error::Device(_)) if gpu.blames_kernels() => {
                return Ok(Difference { size: f64::INFINITY, quantity: "sums over a subgroup" });
            }
            Ok(()) if trial.difference.passes() => return Ok(trial.difference),
            other => other?,
        }
        least = least.filter(|least| least.size < trial.difference.size).or(Some(trial.difference));
    }
    Ok(least.unwrap_or_default())
}
