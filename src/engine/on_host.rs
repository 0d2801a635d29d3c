//! Measurements on the fly for the CPU, whose replicas are on the host anyway.

use crate::batch::{Batch, Inserted, Insertion, PairCounts, Replica, System, TestParticles, Trace};
use crate::cpu::Cpu;
use crate::error::Result;
use crate::model::Model;
use crate::on_the_fly::{OnTheFly, count_pairs};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::Range;

/// Particles that are copied at a time, which bounds the memory.
const MOST_PARTICLES: usize = 1 << 20;

/// Measures replicas that the host holds.
pub struct Meter {
    cpu: Cpu,
    model: Model,
    on_the_fly: OnTheFly,
    insertion: Option<Insertion>,
}

impl Meter {
    pub fn new(cpu: &Cpu, system: &System, on_the_fly: &OnTheFly) -> Self {
        let insertion = |model: &Model| cpu.insertion(&System { model: model.clone(), ..*system });
        Self {
            cpu: cpu.clone(),
            model: system.model.clone(),
            insertion: on_the_fly.insertions.as_ref().map(|insertions| insertion(&insertions.model)),
            on_the_fly: on_the_fly.clone(),
        }
    }

    /// Adds what is due at this step, where the batch stands, to its traces.
    pub fn measure(&self, batch: &mut dyn Batch, step: u64, traces: &mut [Trace]) -> Result<()> {
        let at_once = (MOST_PARTICLES / self.model.particles()).max(1);
        let insertions = self.on_the_fly.insertions.as_ref().filter(|insertions| insertions.schedule.is_due(step));
        if let Some((insertions, insert)) = insertions.zip(self.insertion.as_ref()) {
            for wanted in insertions.schedule.replicas.chunks(at_once) {
                let replicas = fetch(batch, wanted, traces)?;
                let tests = replicas.iter().map(|((_, cores), replica)| TestParticles { replica, step, cores });
                for (((place, _), replica), factors) in replicas.iter().zip(insert(&tests.collect::<Vec<_>>())) {
                    let energy = replica.evaluated.as_ref().map_or(f64::NAN, |found| found.sums.energy);
                    let inserted = |log_factor| Inserted { step, volume: replica.volume(), energy, log_factor };
                    traces[*place].inserted.extend(factors.into_iter().map(inserted));
                }
            }
        }
        let counted = self.on_the_fly.pair_counts.iter().filter(|schedule| schedule.is_due(step));
        for wanted in counted.flat_map(|schedule| schedule.replicas.chunks(at_once)) {
            let replicas = fetch(batch, wanted, traces)?;
            let counts = replicas.par_iter().map(|((_, bins), replica)| count_pairs(&self.model, replica, *bins));
            for (((place, _), replica), counts) in replicas.iter().zip(self.cpu.install(|| counts.collect::<Vec<_>>()))
            {
                traces[*place].pair_counts.push(PairCounts { step, volume: replica.volume(), counts });
            }
        }
        Ok(())
    }
}

/// Copies of those of the `wanted` replicas that are not lost.
fn fetch<'a, T>(
    batch: &mut dyn Batch,
    wanted: &'a [(usize, T)],
    traces: &[Trace],
) -> Result<Vec<(&'a (usize, T), Replica)>> {
    let mut replicas = Vec::new();
    for run in wanted.chunk_by(|a, b| a.0 + 1 == b.0) {
        replicas.extend(run.iter().zip(batch.save(run[0].0..run[0].0 + run.len())?));
    }
    replicas.retain(|((place, _), _)| traces[*place].fault.is_none());
    Ok(replicas)
}

/// A batch that is stopped wherever a measurement is due. A window that this cuts is joined again.
pub struct Metered {
    pub batch: Box<dyn Batch>,
    pub meter: Meter,
    pub step: u64,
    pub orders: VecDeque<(usize, u32)>,
}

impl Batch for Metered {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        self.orders.push_back((windows, length));
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let (windows, length) = self.orders.pop_front().unwrap_or_default();
        let (start, length, mut traces) = (self.step, u64::from(length), Vec::new());
        let end = start + windows as u64 * length;
        while self.step < end {
            let (free, begun) =
                (self.meter.on_the_fly.next_after(self.step).min(end) - self.step, (self.step - start) % length);
            let (count, steps) =
                if begun == 0 && free >= length { (free / length, length) } else { (1, free.min(length - begun)) };
            let more = self.batch.advance(count as usize, steps as u32)?;
            traces.resize_with(more.len(), Trace::default);
            for (trace, more) in traces.iter_mut().zip(more).filter(|(trace, _)| trace.fault.is_none()) {
                let first_part = if begun > 0 { trace.windows.pop() } else { None };
                trace.strains.truncate(trace.windows.len());
                trace.strains.extend(more.strains);
                trace.windows.extend(more.windows.into_iter().map(|mut window| {
                    first_part.inspect(|part| window.moments.add(&part.moments));
                    window
                }));
                trace.fault = more.fault;
            }
            self.step += count * steps;
            self.meter.measure(&mut *self.batch, self.step, &mut traces)?;
        }
        Ok(traces)
    }

    fn latency(&self) -> Option<f64> {
        None
    }

    fn evaluate(&mut self) -> Result<()> {
        self.batch.evaluate()
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        self.batch.save(replicas)
    }
}
