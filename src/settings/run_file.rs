//! Run files: TOML with the settings' names as keys.

use super::fields::Fields;
use super::keys::{self, Values};
use super::kinds::has_thousands_points;
use super::mixture::{Pair, Species};
use crate::error::{Error, Result, refuse};
use crate::formats::parse_number;
use serde_json::{Map, Value};
use std::path::Path;

/// Respells what TOML refuses but cannot be mistaken, outside strings and comments: numbers such
/// as `1.0D+00` and `.5`, capitals in `True`, and spaces that do not break.
fn tidy(line: &str) -> String {
    let (mut tidied, mut word, mut quote, mut escaped) = (String::new(), String::new(), None, false);
    for c in line.chars().chain(['\n']) {
        if let Some(end) = quote {
            quote = quote.filter(|_| c != end || escaped);
            escaped = !escaped && c == '\\' && end == '"';
        } else if c.is_whitespace() || "=,[]{}#\"'".contains(c) {
            let foreign = word.parse::<toml::Value>().is_err() && word.parse::<u64>().is_err();
            tidied += &match parse_number(&word) {
                // As text, so that a count can refuse it.
                _ if has_thousands_points(&word) => format!("\"{word}\""),
                Some(number) if foreign => format!("{number:?}"),
                Some(_) if word.parse::<toml::Value>().is_err() => format!("\"{word}\""),
                _ if ["true", "false"].contains(&word.to_lowercase().as_str()) => word.to_lowercase(),
                _ => word.clone(),
            };
            word.clear();
            quote = if c == '#' { Some('\n') } else { "\"'".contains(c).then_some(c) };
        } else {
            word.push(c);
            continue;
        }
        tidied.push(if quote.is_none() && c.is_whitespace() && !c.is_ascii() { ' ' } else { c });
    }
    tidied
}

/// Lowers the keys, and takes paths from the file's directory.
fn convert(value: toml::Value, name: &str, directory: Option<&Path>) -> Result<Value> {
    Ok(match value {
        toml::Value::String(text) => Value::String(text),
        toml::Value::Integer(integer) => integer.into(),
        toml::Value::Float(real) if real.is_finite() => real.into(),
        toml::Value::Boolean(flag) => flag.into(),
        toml::Value::Array(items) => {
            items.into_iter().map(|item| convert(item, name, directory)).collect::<Result<_>>()?
        }
        toml::Value::Table(table) => {
            let mut map = Map::new();
            for (key, value) in table {
                let key = key.trim().to_lowercase().replace('-', "_");
                // The names of parameters keep their case.
                let value = match value {
                    toml::Value::Table(table) if key == "parameters" => {
                        let named = |(key, value)| Ok((key, convert(value, name, None)?));
                        Value::Object(table.into_iter().map(named).collect::<Result<_>>()?)
                    }
                    other => convert(other, name, directory)?,
                };
                let value = match (value, directory) {
                    (Value::String(path), Some(directory))
                        if ["from", "table", "eam", "out"].contains(&key.as_str()) && !path.is_empty() =>
                    {
                        directory.join(path).display().to_string().into()
                    }
                    (value, _) => value,
                };
                // Tables whose headers differ in case are one list.
                match (map.get_mut(&key), value) {
                    (None, value) => drop(map.insert(key, value)),
                    (Some(Value::Array(known)), Value::Array(more)) if key == "pair" => known.extend(more),
                    _ => refuse!("{name}: the key {key:?} is given twice; spell it one way"),
                }
            }
            Value::Object(map)
        }
        other => Value::String(other.to_string()),
    })
}

/// A value as it would follow its flag.
pub fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(", "),
        Value::Object(named) => {
            named.iter().map(|(name, value)| format!("{name}={}", as_text(value))).collect::<Vec<_>>().join(", ")
        }
        other => other.to_string(),
    }
}

pub fn parse(text: &str, name: &str, directory: Option<&Path>) -> Result<Map<String, Value>> {
    // A formula may span the lines of a string in triple quotes, which stay as they are.
    let mut in_string = false;
    let tidy = |line: &str| {
        let quotes = line.matches("\"\"\"").chain(line.matches("'''")).count();
        let tidied = if in_string || quotes > 0 { format!("{line}\n") } else { tidy(line) };
        in_string ^= quotes % 2 == 1 && (in_string || !line.trim_start().starts_with('#'));
        tidied
    };
    let text: String = text.lines().map(tidy).collect();
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line =
            error.span().map_or(1, |span| 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
        Error::Input(format!(
            "{name}, line {line}: {}. A run file is TOML: key = value, with words and ranges in plain quotes",
            error.message().trim()
        ))
    })?;
    let Value::Object(values) = convert(toml::Value::Table(table), name, directory)? else { return Ok(Map::new()) };
    let check = |values: &Map<String, Value>, known: &[&'static str]| {
        let Some(wrong) = values.keys().find(|key| !known.contains(&key.as_str())) else { return Ok(()) };
        let names = |line: &str| {
            line.to_lowercase()
                .replace('-', "_")
                .split('=')
                .next()
                .is_some_and(|key| key.trim_matches([' ', '\t', '[', ']']) == wrong)
        };
        let place = text.lines().position(names).map_or(name.to_owned(), |line| format!("{name}, line {}", line + 1));
        refuse!("{place}: {}", keys::unknown(wrong, known))
    };
    check(&values, &[Values::NAMES, &["species", "pair"]].concat())?;
    for (list, known) in [("species", Species::NAMES), ("pair", Pair::NAMES)] {
        let tables = values
            .get(list)
            .map_or(Some(Vec::new()), |tables| tables.as_array()?.iter().map(Value::as_object).collect());
        let Some(tables) = tables else { refuse!("{name}: write each {list} as a table under a line [[{list}]]") };
        tables.into_iter().try_for_each(|table| check(table, known))?;
    }
    Ok(values)
}
