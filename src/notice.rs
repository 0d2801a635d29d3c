//! What a job tells its user while it runs and when it ends.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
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

/// The state point of a message that begins as "at T = 1, P = 2, " does, and the rest of it.
fn place(message: &str) -> Option<(&str, &str)> {
    let is_value = |part: &&str| {
        part.split_once(" = ").is_some_and(|(name, value)| name.len() == 1 && value.parse::<f64>().is_ok())
    };
    let text = message.strip_prefix("at ")?;
    let length: usize = text.split(", ").take_while(is_value).map(|part| part.len() + 2).sum();
    Some((text.get(..length.checked_sub(2)?)?, text.get(length..)?))
}

/// Each message comes with its code.
fn by_cause(messages: impl Iterator<Item = (String, String)>) -> Vec<(String, String)> {
    /// The other states that one message names.
    const MOST_NAMED: usize = 12;
    let (mut causes, mut merged) = (HashMap::new(), Vec::<(String, String, Vec<String>)>::new());
    for (code, message) in messages {
        if let Some((place, rest)) = place(&message) {
            let words: Vec<_> = rest.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect();
            let first = *causes.entry((code.clone(), words.join(" "))).or_insert(merged.len());
            if let Some((.., others)) = merged.get_mut(first) {
                others.push(place.to_owned());
                continue;
            }
        }
        merged.push((code, message, Vec::new()));
    }
    let told = |(code, message, others): (String, String, Vec<String>)| {
        let named = others[..others.len().min(MOST_NAMED)].join("; ");
        let more =
            if others.len() > MOST_NAMED { format!("; and {} more", others.len() - MOST_NAMED) } else { String::new() };
        (code, if others.is_empty() { message } else { format!("{message}. Likewise at {named}{more}") })
    };
    merged.into_iter().map(told).collect()
}

impl Notices {
    pub fn warn(&mut self, code: &str, message: impl Into<String>) {
        self.extend(&Self { warnings: vec![Warning::new(code, message)], notes: Vec::new() });
    }

    pub fn note(&mut self, note: impl Into<String>) {
        self.extend(&Self { warnings: Vec::new(), notes: vec![note.into()] });
    }

    /// With one message for each cause. Those that differ only in their state point and their numbers are told by the first, which
    /// then names the others' states.
    pub fn by_cause(self) -> Self {
        let warnings = by_cause(self.warnings.into_iter().map(|warning| (warning.code, warning.message)));
        Self {
            warnings: warnings.into_iter().map(|(code, message)| Warning { code, message }).collect(),
            notes: by_cause(self.notes.into_iter().map(|note| (String::new(), note)))
                .into_iter()
                .map(|(_, note)| note)
                .collect(),
        }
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
