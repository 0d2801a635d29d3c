//! Tables, plots and rounded numbers as plain data. `report` draws them.

use crate::stats::Estimate;
use serde::Serialize;

pub fn json(document: &impl Serialize) -> String {
    // Only a map with keys that are no strings could fail, and the documents have none.
    serde_json::to_string_pretty(document).unwrap_or_default()
}

/// Values by name, which JSON shows as an object in this order.
#[derive(Clone, Debug)]
pub struct Named<T>(pub Vec<(&'static str, T)>);

impl<T> Named<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.0.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

/// A number in few characters, to so many significant digits.
pub fn number(x: f64, digits: usize) -> String {
    let rounded = crate::stats::significant(x, digits);
    match rounded.abs() {
        size if !size.is_finite() => "–".into(),
        size if size == 0.0 || (1e-4..1e7).contains(&size) => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// The value and its error to the error's second digit, the error's two digits alone, and the
/// common power of ten if one is needed.
fn to_its_error(estimate: Estimate) -> Option<(String, String, String, String)> {
    // Below this an error is only rounding.
    if !(estimate.error > 1e-9 * estimate.mean.abs() && estimate.error.is_finite() && estimate.mean.is_finite()) {
        return None;
    }
    let error = crate::stats::significant(estimate.error, 2);
    let size = estimate.mean.abs().max(error);
    let power = if (1e-3..1e6).contains(&size) && error < 100.0 { 0 } else { (size.log10() + 1e-12).floor() as i32 };
    let (mean, error) = (estimate.mean / 10f64.powi(power), error / 10f64.powi(power));
    let decimals = (1.0 - (error.log10() + 1e-9).floor()).max(0.0) as usize;
    let digits = if error >= 1.0 {
        format!("{error:.decimals$}")
    } else {
        format!("{:.0}", error * 10f64.powi(decimals as i32))
    };
    Some((
        format!("{mean:.decimals$}"),
        format!("{error:.decimals$}"),
        digits,
        if power == 0 { String::new() } else { format!("e{power}") },
    ))
}

/// As in 0.48402(31).
pub fn concise(estimate: Estimate) -> String {
    to_its_error(estimate)
        .map_or_else(|| number(estimate.mean, 6), |(mean, _, digits, power)| format!("{mean}({digits}){power}"))
}

/// As 0.48402 and 0.00031.
pub fn value_and_error(estimate: Estimate) -> [String; 2] {
    let plain = || [number(estimate.mean, 6), number(estimate.error, 2)];
    to_its_error(estimate).map_or_else(plain, |(mean, error, _, power)| [mean + &power, error + &power])
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// How many of the first columns hold words, and are set to the left.
    pub labels: usize,
}

impl Table {
    pub fn new<S: ToString>(labels: usize, header: impl IntoIterator<Item = S>) -> Self {
        Self { header: header.into_iter().map(|name| name.to_string()).collect(), rows: Vec::new(), labels }
    }

    pub fn push<S: ToString>(&mut self, row: impl IntoIterator<Item = S>) {
        self.rows.push(row.into_iter().map(|cell| cell.to_string()).collect());
    }
}

#[derive(Clone)]
pub enum Entry {
    Text(String),
    Number(f64),
    Measured(Estimate),
}

/// A table that is both shown and saved.
pub struct Sheet {
    pub header: Vec<String>,
    pub rows: Vec<Vec<Entry>>,
}

impl Sheet {
    pub fn new<S: ToString>(header: impl IntoIterator<Item = S>) -> Self {
        Self { header: header.into_iter().map(|name| name.to_string()).collect(), rows: Vec::new() }
    }

    /// With each value rounded to its error.
    pub fn rounded(&self) -> Table {
        let shown = |entry: &Entry| match entry {
            Entry::Text(text) => text.clone(),
            Entry::Number(x) => number(*x, 7),
            Entry::Measured(estimate) => concise(*estimate),
        };
        Table {
            header: self.header.clone(),
            rows: self.rows.iter().map(|row| row.iter().map(shown).collect()).collect(),
            labels: 0,
        }
    }

    /// With every digit, and errors in columns of their own.
    pub fn tidy(&self) -> Table {
        let cells = |entry: &Entry| match entry {
            Entry::Text(text) => vec![text.clone()],
            Entry::Number(x) => vec![cell(*x)],
            Entry::Measured(estimate) => vec![cell(estimate.mean), cell(estimate.error)],
        };
        let names = |(name, entry): (&String, &Entry)| {
            [name.clone(), format!("{name}: error")].into_iter().take(cells(entry).len())
        };
        let header = self.header.iter().zip(self.rows.iter().flatten()).flat_map(names).collect();
        Table { header, rows: self.rows.iter().map(|row| row.iter().flat_map(cells).collect()).collect(), labels: 0 }
    }
}

/// A number for a CSV file: every digit, or an empty cell if it does not exist.
pub fn cell(x: impl Into<Option<f64>>) -> String {
    x.into().filter(|x| x.is_finite()).map_or(String::new(), |x| format!("{x:?}"))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// With error bars.
    Points,
    Line,
    Dashed,
}

#[derive(Clone, Debug)]
pub struct Curve {
    /// Empty for none in the legend.
    pub label: String,
    pub mark: Mark,
    /// Curves with one number share a colour. `None` is black.
    pub colour: Option<usize>,
    pub points: Vec<(f64, Estimate)>,
}

impl Curve {
    pub fn points(label: impl Into<String>, colour: usize, points: impl IntoIterator<Item = (f64, Estimate)>) -> Self {
        Self { label: label.into(), mark: Mark::Points, colour: Some(colour), points: points.into_iter().collect() }
    }

    pub fn line(label: impl Into<String>, colour: Option<usize>, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self {
            label: label.into(),
            mark: Mark::Line,
            colour,
            points: points.into_iter().map(|[x, y]| (x, Estimate::new(y, 0.0))).collect(),
        }
    }

    pub fn dashed(self) -> Self {
        Self { mark: Mark::Dashed, ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Plot {
    /// The file's name, without `.svg`.
    pub name: String,
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    pub curves: Vec<Curve>,
}

impl Plot {
    pub fn new(
        name: impl Into<String>,
        title: impl Into<String>,
        x_label: impl Into<String>,
        y_label: impl Into<String>,
    ) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            x_label: x_label.into(),
            y_label: y_label.into(),
            ..Self::default()
        }
    }

    pub fn with(mut self, curves: impl IntoIterator<Item = Curve>) -> Self {
        self.curves.extend(curves);
        self
    }
}
