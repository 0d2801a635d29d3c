//! What a job tells its user while it runs and when it ends.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::ops::ControlFlow;

/// A reason to doubt a result.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A fixed name, such as `drifting`, for programs to test.
    pub code: String,
    /// What was seen, and the setting that helps.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: &str, message: impl Into<String>) -> Self {
        Self { code: code.to_owned(), message: message.into() }
    }
}

/// Warnings, and notes of what was done that need cause no doubt.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Notices {
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
}

impl Notices {
    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.extend(&Self { warnings: vec![Warning::new(code, message)], notes: Vec::new() });
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.extend(&Self { warnings: Vec::new(), notes: vec![note.into()] });
    }

    /// Adds those that are new.
    pub fn extend(&mut self, other: &Self) {
        fn add_new<T: Clone + PartialEq>(known: &mut Vec<T>, more: &[T]) {
            for item in more {
                if !known.contains(item) {
                    known.push(item.clone());
                }
            }
        }
        add_new(&mut self.warnings, &other.warnings);
        add_new(&mut self.notes, &other.notes);
    }
}

/// How far a job has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// `tuning`, `equilibrating`, `sampling` or `analysing`.
    pub phase: &'static str,
    /// From 0 to 1. It can fall, when a target error proves further off than it seemed.
    pub fraction: f64,
    /// An estimate, once there is one.
    pub seconds_left: Option<f64>,
}

/// Hears of a job's progress, from any thread, and may stop it.
#[derive(Clone, Copy)]
pub struct Monitor<'a>(pub &'a (dyn Fn(&Progress) -> ControlFlow<()> + Sync));

impl Monitor<'_> {
    /// Fails with [`Error::Cancelled`] if the job is to stop.
    pub fn report(self, phase: &'static str, fraction: f64, seconds_left: Option<f64>) -> Result<()> {
        let progress = Progress {
            phase,
            fraction: fraction.min(1.0),
            seconds_left: seconds_left.filter(|seconds| seconds.is_finite()),
        };
        if self.0(&progress).is_break() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
