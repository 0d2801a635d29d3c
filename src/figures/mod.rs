//! Tables, plots and rounded numbers as plain data. `report` draws them.

mod plot;
mod rounding;
mod table;

use serde::Serialize;

pub use plot::{Curve, Mark, Plot};
pub use rounding::{concise, number, value_and_error};
pub use table::{Entry, Sheet, TextTable, cell};

pub fn json(document: &impl Serialize) -> String {
    // Only a map with keys that are no strings could fail, and the documents have none.
    serde_json::to_string_pretty(document).unwrap_or_default()
}

/// Values by name, which JSON shows as an object in this order.
#[derive(Clone, Debug)]
pub struct Named<T, Name = &'static str>(pub Vec<(Name, T)>);

impl<T, Name: AsRef<str>> Named<T, Name> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(known, _)| known.as_ref() == name).map(|(_, value)| value)
    }
}

impl<T: Serialize, Name: Serialize> Serialize for Named<T, Name> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}
