//! The kinds of value that a setting can have: how each is read from text, checked and written back.

mod lists;
mod numbers;
mod words;

pub use lists::*;
pub use numbers::*;
pub use words::*;

use serde_json::Value;

/// The error says what was expected.
pub type Parsed<T> = Result<T, String>;

pub trait Kind {
    type Value;

    fn parse(&self, text: &str) -> Parsed<Self::Value>;
    /// Holds a value to its limits, however it was given.
    fn check(&self, _: &Self::Value) -> Parsed<()> {
        Ok(())
    }
    /// As a run file has it.
    fn write(&self, value: &Self::Value) -> Value;
    /// The words that the value must be one of; none if it is a number or a path.
    fn words(&self) -> Vec<&'static str> {
        Vec::new()
    }
}

/// `auto`, which is `None`, or a value.
pub struct Auto<K>(pub K);

impl<K: Kind> Kind for Auto<K> {
    type Value = Option<K::Value>;

    fn parse(&self, text: &str) -> Parsed<Self::Value> {
        let given = || self.0.parse(text).map(Some).map_err(|expected| format!("auto or {expected}"));
        if text.trim().eq_ignore_ascii_case("auto") { Ok(None) } else { given() }
    }

    fn check(&self, value: &Self::Value) -> Parsed<()> {
        value.iter().try_for_each(|value| self.0.check(value)).map_err(|expected| format!("auto or {expected}"))
    }

    fn write(&self, value: &Self::Value) -> Value {
        value.as_ref().map_or("auto".into(), |value| self.0.write(value))
    }

    fn words(&self) -> Vec<&'static str> {
        let words = self.0.words();
        if words.is_empty() { words } else { [vec!["auto"], words].concat() }
    }
}
