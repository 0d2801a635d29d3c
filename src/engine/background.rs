//! Work on a thread of its own, so that a signal is heard while a driver compiles.

use crate::error::{Error, Result};
use crate::notice::Monitor;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

/// The threads that may be inside a driver, each with its process, since a fork has none of them. A process that ends as usual
/// runs the driver's own clean-up beneath them, which can crash or hang.
static THREADS: Mutex<Vec<(u32, JoinHandle<()>)>> = Mutex::new(Vec::new());

fn threads() -> MutexGuard<'static, Vec<(u32, JoinHandle<()>)>> {
    let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
    threads.extract_if(.., |(process, _)| *process != std::process::id()).for_each(std::mem::forget);
    threads.retain(|(_, thread)| !thread.is_finished());
    threads
}

/// Whether any such work, which nobody may be waiting for, is still going on.
pub fn is_compiling() -> bool {
    !threads().is_empty()
}

/// Waits for all that has begun.
pub fn finish_compiling() {
    let begun: Vec<_> = threads().iter().map(|(_, thread)| thread.thread().id()).collect();
    while threads().iter().any(|(_, thread)| begun.contains(&thread.thread().id())) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[derive(Default)]
pub struct Background(Option<Receiver<Result<()>>>);

impl Background {
    pub fn spawn(work: impl FnOnce() -> Result<()> + Send + 'static) -> Self {
        let (sender, receiver) = channel();
        // With no thread to be had, the work is done where it is first needed.
        let spawned = std::thread::Builder::new().stack_size(16 << 20).spawn(move || drop(sender.send(work())));
        Self(spawned.ok().map(|thread| threads().push((std::process::id(), thread))).map(|()| receiver))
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
