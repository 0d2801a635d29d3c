//! Structs whose typed fields can also be reached by name, as flags and run files need.

use super::kinds::Parsed;
use serde_json::{Map, Value};

pub trait Fields: Default {
    const NAMES: &[&str];

    /// Sets a field from text. `None` if there is none of this name.
    fn parse(&mut self, name: &str, text: &str) -> Option<Parsed<()>>;
    fn has(&self, name: &str) -> bool;
    fn clear(&mut self, name: &str);
    /// Takes a field from another, unless it is set here.
    fn fill(&mut self, name: &str, other: &Self);
    /// The first field that is beyond its limits: its name, what was expected, and its value.
    fn beyond_limits(&self) -> Option<(&'static str, String, Value)>;
    /// The fields that are set, as a run file has them.
    fn write(&self) -> Map<String, Value>;
    fn words(name: &str) -> Vec<&'static str>;
}

/// A field's name, which is its own unless that would be a keyword.
macro_rules! field_name {
    ($field:ident) => {
        stringify!($field)
    };
    ($field:ident $name:literal) => {
        $name
    };
}

/// Defines a struct of optional fields from `field: Type = kind;` lines, and its [`Fields`].
macro_rules! fields {
    ($(#[$attribute:meta])* $struct:ident { $($field:ident $(as $name:literal)?: $type:ty = $kind:expr;)+ }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $struct {
            $(pub(crate) $field: Option<$type>,)+
        }

        impl Fields for $struct {
            const NAMES: &[&str] = &[$(field_name!($field $($name)?)),+];

            fn parse(&mut self, name: &str, text: &str) -> Option<Parsed<()>> {
                match name {
                    $(field_name!($field $($name)?) => Some($kind.parse(text).map(|value| self.$field = Some(value))),)+
                    _ => None,
                }
            }

            fn has(&self, name: &str) -> bool {
                $((name == field_name!($field $($name)?) && self.$field.is_some()))||+
            }

            fn clear(&mut self, name: &str) {
                $(self.$field.take_if(|_| name == field_name!($field $($name)?));)+
            }

            fn fill(&mut self, name: &str, other: &Self) {
                $(if name == field_name!($field $($name)?) && self.$field.is_none() {
                    self.$field.clone_from(&other.$field);
                })+
            }

            fn beyond_limits(&self) -> Option<(&'static str, String, serde_json::Value)> {
                $(if let Some((value, Err(expected))) = self.$field.as_ref().map(|value| (value, $kind.check(value))) {
                    return Some((field_name!($field $($name)?), expected, $kind.write(value)));
                })+
                None
            }

            fn write(&self) -> serde_json::Map<String, serde_json::Value> {
                let mut map = serde_json::Map::new();
                $(map.extend(self.$field.iter().map(|value| (field_name!($field $($name)?).to_owned(), $kind.write(value))));)+
                map
            }

            fn words(name: &str) -> Vec<&'static str> {
                match name {
                    $(field_name!($field $($name)?) => $kind.words(),)+
                    _ => Vec::new(),
                }
            }
        }
    };
}

pub(super) use {field_name, fields};
