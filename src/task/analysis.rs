//! The time that a task's analysis may take.

use crate::notice::Monitor;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// A run that was stopped still gets this long, which is ample for all but a large grid.
const GRACE: Duration = Duration::from_millis(700);

/// Ends the slow parts of an analysis once the time limit has passed, or the monitor asks for a stop.
pub struct AnalysisLimit<'a> {
    monitor: Option<Monitor<'a>>,
    end: Option<Instant>,
    pub began: Instant,
    /// Once it has ended anything, whether the time limit did.
    timed_out: OnceLock<bool>,
}

impl<'a> AnalysisLimit<'a> {
    pub fn new(monitor: Option<Monitor<'a>>, end: Option<Instant>) -> Self {
        Self { monitor, end, began: Instant::now(), timed_out: OnceLock::new() }
    }

    #[cfg(test)]
    pub fn without_grace(self) -> Self {
        Self { began: self.began - GRACE, ..self }
    }

    /// Whether one more piece of the work may begin.
    pub fn allows(&self) -> bool {
        if self.began.elapsed() > GRACE && self.timed_out.get().is_none() {
            let is_late = self.end.is_some_and(|end| Instant::now() > end);
            if is_late || self.monitor.is_some_and(|monitor| monitor.report("analysing", 1.0, None).is_err()) {
                self.timed_out.get_or_init(|| is_late);
            }
        }
        self.timed_out.get().is_none()
    }

    /// `None` unless it has refused some work, and then whether the time limit was why.
    pub fn timed_out(&self) -> Option<bool> {
        self.timed_out.get().copied()
    }
}
