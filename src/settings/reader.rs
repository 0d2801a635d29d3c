//! Typed access to settings, which keeps a record of every value that took effect.

use super::values::{self, Parsed};
use crate::error::{Error, Result, refuse};
use crate::formats::{Lines, parse_number};
use serde_json::{Map, Value};
use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub struct Reader<'a> {
    values: &'a Map<String, Value>,
    /// Names the `[[species]]` or `[[pair]]` table, if this reads one.
    table: Option<String>,
    resolved: RefCell<Map<String, Value>>,
    /// When the reading began, from which a time limit counts.
    pub began: Instant,
}

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

/// The value as JSON and TOML would have it. TOML's integers end at 2⁶³.
fn typed(text: &str) -> Value {
    let number = |text: &str| {
        let digits = text.trim().replace('_', "");
        let real = parse_number(&digits).filter(|_| digits.parse::<u64>().is_err());
        let whole = real.filter(|x| x.fract() == 0.0 && x.abs() < 9e15).map(|x| x as i64);
        digits.parse::<i64>().ok().or(whole).map(Value::from).or(real.map(Value::from))
    };
    let list = || text.split(',').map(number).collect::<Option<Value>>();
    number(text).or_else(list).unwrap_or_else(|| text.into())
}

impl<'a> Reader<'a> {
    pub fn new(values: &'a Map<String, Value>) -> Self {
        Self { values, table: None, resolved: RefCell::default(), began: Instant::now() }
    }

    /// The setting as the user would write it.
    pub fn name(&self, key: &str) -> String {
        let short = super::keys::all().find(|known| known.name == key).and_then(|known| known.short);
        match &self.table {
            Some(table) => format!("{key} in {table}"),
            None => {
                format!("--{}{}", key.replace('_', "-"), short.map_or(String::new(), |letter| format!(" (-{letter})")))
            }
        }
    }

    pub fn has(&self, key: &str) -> bool {
        self.values.contains_key(key)
    }

    pub fn record(&self, key: &str, value: impl Into<Value>) {
        self.resolved.borrow_mut().insert(key.to_owned(), value.into());
    }

    pub fn resolved(&self) -> Map<String, Value> {
        self.resolved.borrow().clone()
    }

    pub fn get<T>(&self, key: &str, parse: impl Fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        let Some(text) = self.values.get(key).map(as_text) else { return Ok(None) };
        self.record(key, typed(&text));
        parse(&text)
            .map(Some)
            .map_err(|expected| Error::Input(format!("{} must be {expected}, not {text:?}", self.name(key))))
    }

    /// The same, with a default written as the user would write it.
    pub fn get_or<T>(&self, key: &str, default: &str, parse: impl Fn(&str) -> Parsed<T>) -> Result<T> {
        if let Some(value) = self.get(key, &parse)? {
            return Ok(value);
        }
        self.record(key, typed(default));
        parse(default).map_err(|expected| Error::Input(format!("{} is needed here, as {expected}", self.name(key))))
    }

    pub fn require<T>(&self, key: &str, why: &str, parse: impl Fn(&str) -> Parsed<T>) -> Result<T> {
        self.get(key, parse)?.ok_or_else(|| Error::Input(format!("{} is needed{why}", self.name(key))))
    }

    /// Refuses any of these settings, which make no sense here.
    pub fn forbid(&self, keys: &[&str], why: &str) -> Result<()> {
        match keys.iter().find(|key| self.has(key)) {
            Some(key) => refuse!("{} {why}", self.name(key)),
            None => Ok(()),
        }
    }

    /// Refuses the settings that a command does not take, which a run file can still hold.
    pub fn forbid_all_but(&self, command: u8, why: &str) -> Result<()> {
        let others: Vec<_> = super::keys::all().filter(|key| key.commands & command == 0).map(|key| key.name).collect();
        self.forbid(&others, why)
    }

    pub fn text(&self, key: &str) -> Result<Option<String>> {
        let text = self.get(key, |text| Ok(text.to_owned()))?;
        text.iter().for_each(|text| self.record(key, text.as_str()));
        Ok(text)
    }

    /// An input file. The record has its absolute path, so that it repeats from anywhere.
    pub fn file(&self, key: &str) -> Result<Option<PathBuf>> {
        let Some(path) = self.text(key)?.map(PathBuf::from) else { return Ok(None) };
        if let Err(cause) = path.metadata() {
            refuse!("{}: cannot read {}: {cause}", self.name(key), path.display());
        }
        self.record(key, std::path::absolute(&path).unwrap_or(path.clone()).display().to_string());
        Ok(Some(path))
    }

    /// A file's lines, which end with an error when the time limit passes.
    pub fn lines(&self, path: &Path) -> Result<Lines> {
        let seconds = self.values.get("max_time").and_then(|limit| values::seconds(&as_text(limit)).ok());
        let deadline = seconds.and_then(|seconds| self.began.checked_add(Duration::try_from_secs_f64(seconds).ok()?));
        Lines::open(path).map(|lines| lines.until(deadline))
    }

    pub fn real(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        self.get(key, |text| values::real(text, &range))
    }

    pub fn count(&self, key: &str, range: RangeInclusive<u64>) -> Result<Option<u64>> {
        self.get(key, |text| values::count(text, &range))
    }

    pub fn real_or_auto(&self, key: &str) -> Result<Option<f64>> {
        self.get_or(key, "auto", |text| values::or_auto(text, |text| values::real(text, &values::ANY_SIZE)))
    }

    /// The default is the first choice.
    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> Result<T> {
        self.get_or(key, choices[0].0, |text| values::choice(text, choices))
    }

    pub fn switch(&self, key: &str) -> Result<bool> {
        let on = self.get(key, |text| values::choice(text, &[("true", true), ("false", false)]))?;
        on.iter().for_each(|&on| self.record(key, on));
        Ok(on == Some(true))
    }

    /// Reads each `[[key]]` table.
    pub fn tables<T>(&self, key: &str, mut read: impl FnMut(&Reader) -> Result<T>) -> Result<Vec<T>> {
        let Some(given) = self.values.get(key) else { return Ok(Vec::new()) };
        let Some(tables) =
            given.as_array().and_then(|tables| tables.iter().map(Value::as_object).collect::<Option<Vec<_>>>())
        else {
            refuse!("{key} must be given as [[{key}]] tables of a run file");
        };
        let reader = |(values, k)| Reader { table: Some(format!("[[{key}]] number {k}")), ..Reader::new(values) };
        let readers: Vec<_> = tables.into_iter().zip(1..).map(reader).collect();
        let read = readers.iter().map(&mut read).collect::<Result<_>>()?;
        self.record(key, readers.iter().map(Reader::resolved).collect::<Value>());
        Ok(read)
    }
}
