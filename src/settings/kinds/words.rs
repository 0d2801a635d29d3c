//! Names, switches, text and paths.

use super::{Kind, Parsed, WIDE};
use crate::settings::choices::{Cutoff, Names, SUBSTANCES, Substance, name_of};
use crate::settings::data::{Source, Table};
use serde_json::Value;
use std::marker::PhantomData;

pub struct OneOf<T: 'static>(pub Names<T>);

impl<T: Copy + PartialEq> Kind for OneOf<T> {
    type Value = T;

    fn parse(&self, text: &str) -> Parsed<T> {
        let text = text.trim().to_lowercase().replace('_', "-");
        let found = self.0.iter().find(|(name, _)| *name == text);
        found.map(|&(_, value)| value).ok_or_else(|| format!("one of {}", self.words().join(", ")))
    }

    fn write(&self, value: &T) -> Value {
        name_of(self.0, value).into()
    }

    fn words(&self) -> Vec<&'static str> {
        self.0.iter().map(|(name, _)| *name).collect()
    }
}

/// One that is built in. The error says how to give any other.
pub struct SubstanceName;

impl Kind for SubstanceName {
    type Value = Substance;

    fn parse(&self, text: &str) -> Parsed<Substance> {
        let others = "a metal takes its file in `eam`, and another fluid `sigma`, `epsilon` and `mass`";
        OneOf(SUBSTANCES).parse(text).map_err(|expected| format!("{expected} ({others})"))
    }

    fn write(&self, substance: &Substance) -> Value {
        OneOf(SUBSTANCES).write(substance)
    }

    fn words(&self) -> Vec<&'static str> {
        OneOf(SUBSTANCES).words()
    }
}

pub struct Switch;

impl Kind for Switch {
    type Value = bool;

    fn parse(&self, text: &str) -> Parsed<bool> {
        OneOf(&[("true", true), ("false", false)]).parse(text)
    }

    fn write(&self, &on: &bool) -> Value {
        on.into()
    }
}

pub struct Text;

impl Kind for Text {
    type Value = String;

    fn parse(&self, text: &str) -> Parsed<String> {
        Ok(text.to_owned())
    }

    fn write(&self, text: &String) -> Value {
        text.as_str().into()
    }
}

pub struct DirectoryName;

impl Kind for DirectoryName {
    type Value = String;

    fn parse(&self, text: &str) -> Parsed<String> {
        if text.trim().is_empty() { Err("a directory's name".into()) } else { Text.parse(text) }
    }

    fn write(&self, text: &String) -> Value {
        Text.write(text)
    }
}

/// An input file, or what it would hold.
pub struct FileOrData<T>(pub PhantomData<T>);

impl<T> Kind for FileOrData<T> {
    type Value = Source<T>;

    fn parse(&self, text: &str) -> Parsed<Source<T>> {
        Ok(Source::File(text.into()))
    }

    /// With an absolute path, so that a run repeats from anywhere.
    fn write(&self, source: &Source<T>) -> Value {
        match source {
            Source::File(path) => std::path::absolute(path).unwrap_or(path.clone()).display().to_string().into(),
            Source::Memory(_) => "(in memory)".into(),
        }
    }
}

pub struct TableInput;

impl Kind for TableInput {
    type Value = Table;

    fn parse(&self, text: &str) -> Parsed<Table> {
        Ok(Table::from_file(text))
    }

    fn write(&self, table: &Table) -> Value {
        FileOrData(PhantomData).write(&table.0)
    }
}

/// A length, a multiple of σ such as `2.5sigma`, or if `follows_box` is allowed, `half-box`, `lattice` or `li-peng`.
pub struct CutoffKind {
    pub follows_box: bool,
}

const RULES: Names<Cutoff> =
    &[("half-box", Cutoff::HalfBox), ("lattice", Cutoff::Lattice), ("li-peng", Cutoff::LiPeng)];

impl CutoffKind {
    fn expected(&self) -> String {
        let rules = if self.follows_box { "half-box, lattice, li-peng, " } else { "" };
        format!("{rules}a positive length, or a multiple of σ such as 2.5sigma")
    }
}

impl Kind for CutoffKind {
    type Value = Cutoff;

    fn parse(&self, text: &str) -> Parsed<Cutoff> {
        let text = text.trim().to_lowercase();
        let fixed = match text.strip_suffix("sigma").or(text.strip_suffix('σ')) {
            Some(sigmas) => WIDE.parse(sigmas).map(Cutoff::Sigmas),
            None => WIDE.parse(&text).map(Cutoff::Length),
        };
        OneOf(RULES).parse(&text).or(fixed).map_err(|_| self.expected())
    }

    fn check(&self, cutoff: &Cutoff) -> Parsed<()> {
        let fits = match cutoff {
            Cutoff::Length(x) | Cutoff::Sigmas(x) => WIDE.check(x).is_ok(),
            Cutoff::HalfBox | Cutoff::Lattice | Cutoff::LiPeng => self.follows_box,
        };
        if fits { Ok(()) } else { Err(self.expected()) }
    }

    fn write(&self, cutoff: &Cutoff) -> Value {
        match cutoff {
            Cutoff::Length(length) => WIDE.write(length),
            Cutoff::Sigmas(sigmas) => format!("{sigmas}sigma").into(),
            rule => name_of(RULES, rule).into(),
        }
    }
}
