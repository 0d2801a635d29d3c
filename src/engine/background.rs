//! Work on a thread of its own, so that a signal is heard while a driver compiles.

use crate::error::{Error, Result};
use crate::notice::Monitor;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

#[derive(Default)]
pub struct Background(Option<Receiver<Result<()>>>);

impl Background {
    pub fn spawn(work: impl FnOnce() -> Result<()> + Send + 'static) -> Self {
        let (sender, receiver) = channel();
        // With no thread to be had, the work is done where it is first needed.
        let spawned = std::thread::Builder::new().stack_size(16 << 20).spawn(move || drop(sender.send(work())));
        Self(spawned.ok().map(|_| receiver))
    }

    /// Waits as long as `patient` allows, and returns whether the work is done.
    pub fn wait_while(&self, monitor: Monitor, patient: impl Fn() -> bool) -> Result<bool, Error> {
        while let Some(receiver) = &self.0 {
            match receiver.recv_timeout(Duration::from_millis(20)) {
                Ok(outcome) => return outcome.map(|()| true),
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) if patient() => monitor.report("tuning", 0.0, None)?,
                Err(RecvTimeoutError::Timeout) => return Ok(false),
            }
        }
        Ok(true)
    }

    pub fn wait(&self, monitor: Monitor) -> Result<()> {
        self.wait_while(monitor, || true).map(drop)
    }
}
