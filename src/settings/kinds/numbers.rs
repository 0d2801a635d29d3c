//! Single numbers, with their limits.

use super::{Kind, Parsed};
use crate::formats::parse_number;
use serde_json::Value;
use std::ops::RangeInclusive;

pub struct Real(pub RangeInclusive<f64>);

/// Physical values must fit f32 with room for their products.
pub const WIDE: Real = Real(1e-12..=1e12);
/// For σ, ε and masses, which are raised to high powers.
pub const NEAR_ONE: Real = Real(1e-6..=1e6);
/// For what holds several powers of those. The state's volume is checked later.
pub const ANY_SIZE: Real = Real(1e-60..=1e60);

impl Real {
    fn expected(&self) -> String {
        if *self.0.start() < 0.0 { "a number" } else { "a positive number" }.into()
    }
}

impl Kind for Real {
    type Value = f64;

    fn parse(&self, text: &str) -> Parsed<f64> {
        parse_number(&text.trim().replace('_', "")).ok_or_else(|| {
            let has_unit = text.trim().starts_with(|c: char| c.is_ascii_digit());
            if has_unit { "a plain number such as 0.5 or 1e-3, with no unit".into() } else { self.expected() }
        })
    }

    fn check(&self, &x: &f64) -> Parsed<()> {
        match x {
            _ if self.0.contains(&x) => Ok(()),
            _ if x.is_nan() || (x <= 0.0 && *self.0.start() >= 0.0) => Err(self.expected()),
            _ => Err(format!("a number within the limits of {:e} and {:e}", self.0.start(), self.0.end())),
        }
    }

    fn write(&self, &x: &f64) -> Value {
        match x {
            _ if !x.is_finite() => x.to_string().into(),
            _ if x.fract() == 0.0 && x.abs() < 9e15 => (x as i64).into(),
            _ => x.into(),
        }
    }
}

/// Whether a number such as `10.000` might have its thousands set off by points.
pub fn has_thousands_points(text: &str) -> bool {
    let digits = |group: &str, count: RangeInclusive<usize>| {
        count.contains(&group.len()) && group.bytes().all(|c| c.is_ascii_digit())
    };
    text.split_once('.').is_some_and(|(first, rest)| {
        digits(first, 1..=3) && !first.starts_with('0') && rest.split('.').all(|group| digits(group, 3..=3))
    })
}

pub struct Count(pub RangeInclusive<u64>);

impl Count {
    fn expected(&self) -> String {
        format!("a whole number within the limits of {} and {}", self.0.start(), self.0.end())
    }
}

impl Kind for Count {
    type Value = u64;

    fn parse(&self, text: &str) -> Parsed<u64> {
        let text = text.trim().replace('_', "");
        if has_thousands_points(&text) {
            return Err("a whole number with no point, which is ambiguous here; write a thousand as 1000 or 1e3".into());
        }
        let as_real =
            || parse_number(&text).filter(|x| x.fract() == 0.0 && (0.0..1.8e19).contains(x)).map(|x| x as u64);
        text.parse().ok().or_else(as_real).ok_or_else(|| self.expected())
    }

    fn check(&self, count: &u64) -> Parsed<()> {
        if self.0.contains(count) { Ok(()) } else { Err(self.expected()) }
    }

    /// TOML's integers end at 2⁶³.
    fn write(&self, &count: &u64) -> Value {
        i64::try_from(count).map_or_else(|_| count.to_string().into(), Value::from)
    }
}

/// Seconds, from `90`, `0.5s`, `2h` or `1h 30m`.
pub struct Seconds;

const A_TIME: &str = "a time such as 90s, 15m or 2h";

impl Kind for Seconds {
    type Value = f64;

    fn parse(&self, text: &str) -> Parsed<f64> {
        // To humantime a capital M is a month.
        let worded = || humantime::parse_duration(&text.trim().to_lowercase()).ok().map(|time| time.as_secs_f64());
        parse_number(text.trim().strip_suffix('s').unwrap_or(text.trim())).or_else(worded).ok_or_else(|| A_TIME.into())
    }

    fn check(&self, &seconds: &f64) -> Parsed<()> {
        if seconds > 0.0 { Ok(()) } else { Err(A_TIME.into()) }
    }

    fn write(&self, seconds: &f64) -> Value {
        format!("{seconds}s").into()
    }
}
