//! The ways to write a value. Each parser's error says what was expected.

use crate::formats::parse_number;
use crate::limits;
use crate::stats::significant;
use std::ops::RangeInclusive;

pub type Parsed<T> = Result<T, String>;

/// Physical values must fit f32 with room for their products.
pub const WIDE: RangeInclusive<f64> = 1e-12..=1e12;
/// For σ, ε and masses, which are raised to high powers.
pub const NEAR_ONE: RangeInclusive<f64> = 1e-6..=1e6;
/// For what holds several powers of those, such as a pressure. The state's volume is checked later.
pub const ANY_SIZE: RangeInclusive<f64> = 1e-60..=1e60;
/// A pressure may be zero or negative.
pub const PRESSURES: RangeInclusive<f64> = -1e30..=1e30;

pub fn real(text: &str, range: &RangeInclusive<f64>) -> Parsed<f64> {
    match parse_number(&text.trim().replace('_', "")) {
        Some(x) if range.contains(&x) => Ok(x),
        Some(x) if x > 0.0 || *range.start() < 0.0 => {
            Err(format!("a number within the limits of {:e} and {:e}", range.start(), range.end()))
        }
        None if text.trim().starts_with(|c: char| c.is_ascii_digit()) => {
            Err("a plain number such as 0.5 or 1e-3, with no unit".into())
        }
        _ => Err(if *range.start() < 0.0 { "a number" } else { "a positive number" }.into()),
    }
}

pub fn count(text: &str, range: &RangeInclusive<u64>) -> Parsed<u64> {
    let text = text.trim().replace('_', "");
    let written_as_real =
        || parse_number(&text).filter(|x| x.fract() == 0.0 && (0.0..1.8e19).contains(x)).map(|x| x as u64);
    let count = text.parse().ok().or_else(written_as_real).filter(|count| range.contains(count));
    count.ok_or_else(|| format!("a whole number within the limits of {} and {}", range.start(), range.end()))
}

pub fn counts(text: &str, range: &RangeInclusive<u64>) -> Parsed<Vec<u64>> {
    text.split(',').map(|item| count(item, range)).collect()
}

/// A number, a list `1,2,4`, or a range `start:stop:step` that includes its stop.
pub fn reals(text: &str, range: &RangeInclusive<f64>) -> Parsed<Vec<f64>> {
    let mut values = Vec::new();
    for item in text.split(',') {
        let (start, step, count) = match item.split(':').collect::<Vec<_>>()[..] {
            [value] => {
                let listed = |expected| format!("{expected} (a list is 1,2,4 and a range start:stop:step)");
                (real(value, range).map_err(listed)?, 0.0, 1.0)
            }
            [start, stop, step] => {
                let (start, stop, step) =
                    (real(start, range)?, real(stop, range)?, parse_number(step.trim()).unwrap_or(f64::NAN));
                (start, step, ((stop - start) / step + 1e-9).floor() + 1.0)
            }
            _ => return Err("a number, a list such as 1,2,4, or a range start:stop:step".into()),
        };
        if !(count >= 1.0 && count.is_finite()) {
            return Err("a range start:stop:step whose step leads from the start to the stop".into());
        }
        if values.len() as f64 + count > limits::STATES as f64 {
            return Err(format!("no more values than the limit of {} state points", limits::STATES));
        }
        // 0.1 + 2 × 0.1 should be 0.3, and −0.3 + 3 × 0.1 should be 0.
        let value = |k: u32| match start + f64::from(k) * step {
            _ if k == 0 => start,
            value if value.abs() < 1e-9 * step.abs() => 0.0,
            value => significant(value, 13),
        };
        values.extend((0..count as u32).map(value));
    }
    Ok(values)
}

/// Seconds, from `90`, `0.5s`, `2h` or `1h 30m`.
pub fn seconds(text: &str) -> Parsed<f64> {
    // To humantime a capital M is a month.
    let worded = || humantime::parse_duration(&text.trim().to_lowercase()).ok().map(|time| time.as_secs_f64());
    parse_number(text.trim())
        .or_else(worded)
        .filter(|&seconds| seconds > 0.0)
        .ok_or_else(|| "a time such as 90s, 15m or 2h".into())
}

/// `auto`, or what `parse` takes.
pub fn or_auto<T>(text: &str, parse: impl Fn(&str) -> Parsed<T>) -> Parsed<Option<T>> {
    if text.trim().eq_ignore_ascii_case("auto") {
        Ok(None)
    } else {
        parse(text).map(Some).map_err(|expected| format!("auto or {expected}"))
    }
}

pub fn names<'a, T>(choices: &[(&'a str, T)]) -> Vec<&'a str> {
    choices.iter().map(|(name, _)| *name).collect()
}

pub fn choice<T: Clone>(text: &str, choices: &[(&str, T)]) -> Parsed<T> {
    let text = text.trim().to_lowercase().replace('_', "-");
    choices
        .iter()
        .find(|(name, _)| *name == text)
        .map(|(_, value)| value.clone())
        .ok_or_else(|| format!("one of {}", names(choices).join(", ")))
}
