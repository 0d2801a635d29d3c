//! A warning or a note, before it is told.

use crate::notice::Notices;
use crate::stats::significant;

/// A sentence in two parts, so that a method can keep what was `seen` and give advice of its own.
pub struct Words {
    /// A warning's code. A note has none.
    pub code: Option<&'static str>,
    pub seen: String,
    pub rest: String,
}

pub fn warning(code: &'static str, seen: impl Into<String>, rest: impl Into<String>) -> Words {
    Words { code: Some(code), seen: seen.into(), rest: rest.into() }
}

pub fn note(text: impl Into<String>) -> Words {
    Words { code: None, seen: text.into(), rest: String::new() }
}

impl Words {
    pub fn text(&self, opening: &str) -> String {
        format!("{opening}{}{}", self.seen, self.rest)
    }

    pub fn tell(&self, opening: &str, notices: &mut Notices) {
        match self.code {
            Some(code) => notices.warn(code, self.text(opening)),
            None => notices.note(self.text(opening)),
        }
    }
}

pub fn percent(fraction: f64) -> f64 {
    significant(100.0 * fraction, 2)
}
