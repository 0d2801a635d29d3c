//! Tables of text, and of numbers with their errors.

use super::{concise, number};
use crate::stats::Estimate;

#[derive(Clone, Debug, Default)]
pub struct TextTable {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// How many of the first columns hold words, and are set to the left.
    pub labels: usize,
    /// How many of them tell the rows apart, and so are repeated if the table is too wide for one block.
    pub keys: usize,
}

impl TextTable {
    pub fn new<S: ToString>(labels: usize, header: impl IntoIterator<Item = S>) -> Self {
        Self { header: header.into_iter().map(|name| name.to_string()).collect(), rows: Vec::new(), labels, keys: 1 }
    }

    /// Each column's, in characters.
    pub fn widths(&self) -> Vec<usize> {
        let rows = || std::iter::once(&self.header).chain(&self.rows);
        (0..self.header.len()).map(|column| rows().map(|row| row[column].chars().count()).max().unwrap_or(0)).collect()
    }

    /// Its columns in blocks that each fit so many characters, with two between columns.
    pub fn blocks(&self, width: usize) -> Vec<Self> {
        let (widths, keys) = (self.widths(), self.keys.min(self.header.len()));
        let fits =
            |block: &[usize], next: usize| block.iter().map(|&k| widths[k] + 2).sum::<usize>() + widths[next] <= width;
        let mut blocks = vec![Vec::from_iter(0..keys)];
        for column in keys..widths.len() {
            match blocks.last_mut() {
                Some(block) if block.len() == keys || fits(block, column) => block.push(column),
                _ => blocks.push((0..keys).chain([column]).collect()),
            }
        }
        let table = |block: Vec<usize>| {
            let cells = |row: &Vec<String>| block.iter().map(|&k| row[k].clone()).collect();
            let labels = block.iter().filter(|&&k| k < self.labels).count();
            Self { header: cells(&self.header), rows: self.rows.iter().map(cells).collect(), labels, keys }
        };
        blocks.into_iter().map(table).collect()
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
    pub fn rounded(&self) -> TextTable {
        let shown = |entry: &Entry| match entry {
            Entry::Text(text) => text.clone(),
            Entry::Number(x) => number(*x, 7),
            Entry::Measured(estimate) => concise(*estimate),
        };
        TextTable {
            header: self.header.clone(),
            rows: self.rows.iter().map(|row| row.iter().map(shown).collect()).collect(),
            labels: 0,
            keys: 1,
        }
    }

    /// With every digit, and errors in columns of their own.
    pub fn tidy(&self) -> TextTable {
        let cells = |entry: &Entry| match entry {
            Entry::Text(text) => vec![text.clone()],
            Entry::Number(x) => vec![cell(*x)],
            Entry::Measured(estimate) => vec![cell(estimate.mean), cell(estimate.error)],
        };
        let names = |(name, entry): (&String, &Entry)| {
            [name.clone(), format!("{name}: error")].into_iter().take(cells(entry).len())
        };
        let header = self.header.iter().zip(self.rows.iter().flatten()).flat_map(names).collect();
        TextTable {
            header,
            rows: self.rows.iter().map(|row| row.iter().flat_map(cells).collect()).collect(),
            labels: 0,
            keys: 1,
        }
    }
}

/// A number for a CSV file: every digit, or an empty cell if it does not exist.
pub fn cell(x: impl Into<Option<f64>>) -> String {
    x.into().filter(|x| x.is_finite()).map_or(String::new(), |x| format!("{x:?}"))
}
