//! A batch beyond the device's memory. The host keeps its replicas, and a share of them at a time goes through each order.
//! A replica goes on from a saved state bit for bit, so this changes no digit.

use super::device::Gpu;
use super::resident::Resident;
use crate::batch::{Batch, Fault, Replica, System, Trace};
use crate::error::Result;
use crate::on_the_fly::OnTheFly;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Instant;

pub struct Turns {
    system: System,
    on_the_fly: OnTheFly,
    replicas: Vec<Replica>,
    /// A saved replica does not know that it was lost.
    faults: Vec<Option<Fault>>,
    per_turn: usize,
    step: u64,
    orders: VecDeque<(usize, u32)>,
    /// The seconds that the last round took to load and save.
    moving: f64,
    gpu: Gpu,
}

impl Turns {
    pub fn new(
        gpu: &Gpu,
        system: &System,
        replicas: &[Replica],
        step: u64,
        on_the_fly: &OnTheFly,
        most: usize,
    ) -> Result<Self> {
        let mut turns = Self {
            system: system.clone(),
            on_the_fly: on_the_fly.clone(),
            replicas: replicas.to_vec(),
            faults: vec![None; replicas.len()],
            per_turn: replicas.len().div_ceil(replicas.len().div_ceil(most)),
            step,
            orders: VecDeque::new(),
            moving: 0.0,
            gpu: gpu.clone(),
        };
        if replicas.iter().any(|replica| replica.evaluated.is_none()) {
            turns.round(|_| Ok(()))?;
        }
        Ok(turns)
    }

    fn round(&mut self, mut work: impl FnMut(&mut Resident) -> Result<()>) -> Result<()> {
        let (start, mut working) = (Instant::now(), 0.0);
        for (replicas, first) in self.replicas.chunks_mut(self.per_turn).zip((0..).step_by(self.per_turn)) {
            let on_the_fly = self.on_the_fly.within(first..first + replicas.len());
            let (mut batch, clock) =
                (Resident::new(&self.gpu, &self.system, replicas, self.step, &on_the_fly)?, Instant::now());
            work(&mut batch)?;
            working += clock.elapsed().as_secs_f64();
            replicas.swap_with_slice(&mut batch.save(0..replicas.len())?);
        }
        self.moving = start.elapsed().as_secs_f64() - working;
        Ok(())
    }
}

impl Batch for Turns {
    fn begin(&mut self, windows: usize, length: u32) -> Result<()> {
        self.orders.push_back((windows, length));
        Ok(())
    }

    fn collect(&mut self) -> Result<Vec<Trace>> {
        let ((windows, length), mut traces) = (self.orders.pop_front().unwrap_or_default(), Vec::new());
        self.round(|batch| batch.advance(windows, length).map(|more| traces.extend(more)))?;
        self.step += windows as u64 * u64::from(length);
        for (trace, fault) in traces.iter_mut().zip(&mut self.faults) {
            match *fault {
                Some(_) => *trace = Trace { fault: *fault, ..Trace::default() },
                None => *fault = trace.fault,
            }
        }
        Ok(traces)
    }

    /// This makes the orders long beside the time that moving takes.
    fn latency(&self) -> Option<f64> {
        Some(self.moving)
    }

    fn evaluate(&mut self) -> Result<()> {
        self.round(Resident::evaluate)
    }

    fn save(&mut self, replicas: Range<usize>) -> Result<Vec<Replica>> {
        Ok(self.replicas[replicas].to_vec())
    }
}
