//! Several values in one setting: lists, ranges and pairs.

use super::{Count, Kind, Parsed, Real, Text, WIDE};
use crate::formats::parse_number;
use crate::limits;
use crate::model::formula::{Formula, is_name};
use crate::stats::significant;
use serde_json::Value;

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
