//! How many steps a device is given at a time, and when. A GPU has its next call before the host looks
//! at the last, so that it never waits for the host's reduction. No digit depends on any of this.

use crate::batch::{Batch, Trace};
use crate::error::Result;
use std::collections::VecDeque;

/// How long the host leaves the device alone, unless the device is slow to answer.
const SECONDS_PER_CALL: f64 = 0.25;
/// Windows of all replicas that one call may return.
pub const MOST_WINDOWS: usize = 1 << 16;

/// What lies before a batch.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub replicas: usize,
    /// Windows end at multiples of this step.
    pub window: u64,
    /// The step that the host has collected, and the one at which it must next see the device stand still.
    pub step: u64,
    pub end: u64,
    /// The longest that a call may take.
    pub seconds: f64,
    /// Whether the host wants the device to stand still as soon as it can.
    pub pausing: bool,
}

#[derive(Clone, Copy)]
pub struct Call {
    pub windows: usize,
    pub length: u32,
}

impl Call {
    pub fn steps(self) -> u64 {
        self.windows as u64 * u64::from(self.length)
    }
}

#[derive(Default)]
pub struct Scheduler {
    pub replica_steps_per_second: Option<f64>,
    begun: VecDeque<Call>,
    /// When the device began on the oldest of those.
    since: f64,
}

impl Scheduler {
    /// Whether the device stands at the step that the host has collected.
    pub fn is_idle(&self) -> bool {
        self.begun.is_empty()
    }

    fn plan(&self, horizon: Horizon, step: u64, latency: f64) -> Call {
        let Horizon { replicas, window, end, .. } = horizon;
        let length = (end - step).min(window - step % window);
        let seconds = SECONDS_PER_CALL.max(8.0 * latency).min(horizon.seconds);
        let affordable =
            self.replica_steps_per_second.map_or(0.0, |rate| rate * seconds / (replicas as u64 * window) as f64);
        let most = if length == window { ((end - step) / window).min((MOST_WINDOWS / replicas) as u64) } else { 1 };
        Call { windows: (affordable as u64).min(most).max(1) as usize, length: length as u32 }
    }

    /// Gives the device more work, and collects its oldest. `clock` tells the time in seconds.
    pub fn next(
        &mut self,
        batch: &mut dyn Batch,
        horizon: Horizon,
        clock: &dyn Fn() -> f64,
    ) -> Result<(Call, Vec<Trace>)> {
        if self.is_idle() {
            self.since = clock();
        }
        // A call whose length is only a guess is followed by none, in case it proves long.
        let ahead = batch.latency().is_some() && self.replica_steps_per_second.is_some() && !horizon.pausing;
        let mut step = horizon.step + self.begun.iter().map(|call| call.steps()).sum::<u64>();
        while self.is_idle() || (ahead && self.begun.len() < 2 && step < horizon.end) {
            let call = self.plan(horizon, step, batch.latency().unwrap_or(0.0));
            batch.begin(call.windows, call.length)?;
            self.begun.push_back(call);
            step += call.steps();
        }
        let (call, traces) = (self.begun.remove(0).unwrap_or(Call { windows: 0, length: 0 }), batch.collect()?);
        let seconds = clock() - std::mem::replace(&mut self.since, clock());
        let working = (seconds - batch.latency().unwrap_or(0.0)).max(0.25 * seconds);
        let measured = horizon.replicas as f64 * call.steps() as f64 / working;
        self.replica_steps_per_second =
            Some(self.replica_steps_per_second.map_or(measured, |rate| 0.7 * rate + 0.3 * measured));
        Ok((call, traces))
    }
}
