//! The kinds of value that a setting can have: how each is read from text, checked and written back.

use super::choices::{Cutoff, Names, name_of};
use super::data::{Source, Table};
use crate::formats::parse_number;
use crate::limits;
use crate::model::formula::{Formula, is_name};
use crate::stats::significant;
use serde_json::Value;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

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

/// One value, or several between commas.
pub struct List<K>(pub K);

impl<K: Kind> Kind for List<K> {
    type Value = Vec<K::Value>;

    fn parse(&self, text: &str) -> Parsed<Self::Value> {
        text.split(',').map(|item| self.0.parse(item.trim())).collect()
    }

    fn check(&self, items: &Self::Value) -> Parsed<()> {
        if items.is_empty() {
            Err("at least one value".into())
        } else {
            items.iter().try_for_each(|item| self.0.check(item))
        }
    }

    fn write(&self, items: &Self::Value) -> Value {
        if let [only] = &items[..] { self.0.write(only) } else { items.iter().map(|item| self.0.write(item)).collect() }
    }
}

/// A list of whole numbers, whose items may be ranges `start:stop:step`.
pub struct Counts(pub Count);

impl Kind for Counts {
    type Value = Vec<u64>;

    fn parse(&self, text: &str) -> Parsed<Vec<u64>> {
        let of_item = |item: &str| match item
            .split(':')
            .map(|part| self.0.parse(part.trim()))
            .collect::<Parsed<Vec<_>>>()?[..]
        {
            [count] => Ok(vec![count]),
            [start, stop, step @ 1..=u64::MAX] if start <= stop && (stop - start) / step < limits::STATES as u64 => {
                Ok((0..=(stop - start) / step).map(|k| start + k * step).collect())
            }
            _ => {
                Err(format!("a count, a list, or a rising range start:stop:step of at most {} values", limits::STATES))
            }
        };
        text.split(',').map(of_item).collect::<Parsed<Vec<_>>>().map(|items| items.concat())
    }

    fn check(&self, counts: &Vec<u64>) -> Parsed<()> {
        List(Count(self.0.0.clone())).check(counts)
    }

    fn write(&self, counts: &Vec<u64>) -> Value {
        List(Count(self.0.0.clone())).write(counts)
    }
}

/// Formulas between commas. A comma within brackets belongs to its formula.
pub struct Formulas;

impl Kind for Formulas {
    type Value = Vec<String>;

    fn parse(&self, text: &str) -> Parsed<Vec<String>> {
        let mut depth = 0;
        let parts_them = |c: char| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        Ok(text.split(parts_them).map(|formula| formula.trim().to_owned()).collect())
    }

    fn write(&self, formulas: &Vec<String>) -> Value {
        List(Text).write(formulas)
    }
}

/// The values along one axis of a grid of states.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    pub values: Vec<f64>,
    /// How they were written, if that held a range.
    text: Option<String>,
}

impl FromIterator<f64> for Axis {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self { values: values.into_iter().take(limits::STATES + 1).collect(), text: None }
    }
}

/// A number, a list `1,2,4`, or a range `start:stop:step` that includes its stop.
pub struct Grid(pub Real);

impl Grid {
    fn range(&self, item: &str) -> Parsed<Vec<f64>> {
        let (start, stop, step) = match item.split(':').collect::<Vec<_>>()[..] {
            [value] => {
                let listed = |expected| format!("{expected} (a list is 1,2,4 and a range start:stop:step)");
                return self.0.parse(value).map(|value| vec![value]).map_err(listed);
            }
            [start, stop, step] => (self.0.parse(start)?, self.0.parse(stop)?, self.0.parse(step)?),
            _ => return Err("a number, a list such as 1,2,4, or a range start:stop:step".into()),
        };
        let count = ((stop - start) / step + 1e-9).floor() + 1.0;
        if !(count >= 1.0 && count.is_finite()) {
            return Err("a range start:stop:step whose step leads from the start to the stop".into());
        }
        // 0.1 + 2 × 0.1 should be 0.3, and −0.3 + 3 × 0.1 should be 0.
        let value = |k: usize| match start + k as f64 * step {
            _ if k == 0 => start,
            value if value.abs() < 1e-9 * step.abs() => 0.0,
            value => significant(value, 13),
        };
        Ok((0..(count as usize).min(limits::STATES + 1)).map(value).collect())
    }
}

impl Kind for Grid {
    type Value = Axis;

    fn parse(&self, text: &str) -> Parsed<Axis> {
        let mut axis = Axis { values: Vec::new(), text: text.contains(':').then(|| text.to_owned()) };
        for item in text.split(',') {
            axis.values.extend(self.range(item)?);
            if axis.values.len() > limits::STATES {
                break;
            }
        }
        Ok(axis)
    }

    fn check(&self, axis: &Axis) -> Parsed<()> {
        if axis.values.len() > limits::STATES {
            return Err(format!("no more values than the limit of {} state points", limits::STATES));
        }
        List(Real(self.0.0.clone())).check(&axis.values)
    }

    fn write(&self, axis: &Axis) -> Value {
        axis.text.clone().map_or_else(|| List(WIDE).write(&axis.values), Value::from)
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

/// The three sides of a box, or one for a cube.
pub struct Sides;

impl Kind for Sides {
    type Value = [f64; 3];

    fn parse(&self, text: &str) -> Parsed<[f64; 3]> {
        match List(WIDE).parse(text)?[..] {
            [side] => Ok([side; 3]),
            [x, y, z] => Ok([x, y, z]),
            _ => Err("three sides A,B,C, or one for a cube".into()),
        }
    }

    fn check(&self, sides: &[f64; 3]) -> Parsed<()> {
        sides.iter().try_for_each(|side| WIDE.check(side))
    }

    fn write(&self, &[x, y, z]: &[f64; 3]) -> Value {
        List(WIDE).write(&if x == y && x == z { vec![x] } else { vec![x, y, z] })
    }
}

/// A formula's parameters, as `a=1,b=2`.
pub struct Parameters;

const NAMED_NUMBERS: &str = "names with finite numbers, as in a=1,b=2, and none named r, pi, sigma or epsilon";

pub fn set_parameter(parameters: &mut Vec<(String, f64)>, name: &str, value: f64) {
    parameters.retain(|(known, _)| known != name);
    parameters.push((name.to_owned(), value));
}

impl Kind for Parameters {
    type Value = Vec<(String, f64)>;

    fn parse(&self, text: &str) -> Parsed<Self::Value> {
        let mut parameters = Self::Value::new();
        for item in text.split(',').filter(|item| !item.trim().is_empty()).take(limits::FORMULA_LENGTH) {
            let named = item.split_once('=').and_then(|(name, value)| Some((name.trim(), parse_number(value.trim())?)));
            let (name, value) = named.ok_or(NAMED_NUMBERS)?;
            if parameters.iter().any(|(known, _)| known == name) {
                return Err("one value for each name".into());
            }
            parameters.push((name.to_owned(), value));
        }
        Ok(parameters)
    }

    fn check(&self, parameters: &Self::Value) -> Parsed<()> {
        let fits = |(name, value): &(String, f64)| is_name(name) && !Formula::reserves(name) && value.is_finite();
        if parameters.iter().all(fits) { Ok(()) } else { Err(NAMED_NUMBERS.into()) }
    }

    fn write(&self, parameters: &Self::Value) -> Value {
        Value::Object(parameters.iter().map(|(name, value)| (name.clone(), WIDE.write(value))).collect())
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

/// The repulsive and the attractive exponent of Mie's potential.
pub struct Exponents;

const TWO_EXPONENTS: &str = "two numbers n,m with 3 < m < n ≤ 100";

impl Kind for Exponents {
    type Value = [f64; 2];

    fn parse(&self, text: &str) -> Parsed<[f64; 2]> {
        List(WIDE).parse(text).ok().and_then(|list| list.try_into().ok()).ok_or_else(|| TWO_EXPONENTS.into())
    }

    /// The prefactor grows without bound as the two approach each other.
    fn check(&self, &[n, m]: &[f64; 2]) -> Parsed<()> {
        if n >= m + 0.1 && m > 3.0 && n <= 100.0 { Ok(()) } else { Err(TWO_EXPONENTS.into()) }
    }

    fn write(&self, exponents: &[f64; 2]) -> Value {
        List(WIDE).write(&exponents.to_vec())
    }
}

/// A study's levels, as `A:B` or one alone.
pub struct LevelRange;

impl LevelRange {
    fn expected() -> String {
        format!("A:B with A ≤ B, within the limit of level {}", limits::LEVEL)
    }
}

impl Kind for LevelRange {
    type Value = [u64; 2];

    fn parse(&self, text: &str) -> Parsed<[u64; 2]> {
        let (first, last) = text.split_once(':').unwrap_or((text, text));
        let level = |text: &str| Count(0..=limits::LEVEL).parse(text).map_err(|_| Self::expected());
        Ok([level(first)?, level(last)?])
    }

    fn check(&self, &[first, last]: &[u64; 2]) -> Parsed<()> {
        if first <= last && last <= limits::LEVEL { Ok(()) } else { Err(Self::expected()) }
    }

    fn write(&self, [first, last]: &[u64; 2]) -> Value {
        format!("{first}:{last}").into()
    }
}

/// Slice K of M, as `K/M`.
pub struct Slice;

impl Kind for Slice {
    type Value = [u64; 2];

    fn parse(&self, text: &str) -> Parsed<[u64; 2]> {
        let parts = text.split_once('/').and_then(|(k, m)| Some([k.trim().parse().ok()?, m.trim().parse().ok()?]));
        parts.ok_or_else(|| "K/M, such as 0/8".to_owned())
    }

    fn write(&self, [index, count]: &[u64; 2]) -> Value {
        format!("{index}/{count}").into()
    }
}
