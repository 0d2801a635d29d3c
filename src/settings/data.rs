//! Positions and tabulated potentials, from a file or from memory.

use std::ops::RangeInclusive;
use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq)]
pub enum Source<T> {
    File(PathBuf),
    Memory(T),
}

/// Particles in a periodic box, in the unit of length of the run.
///
/// ```
/// use isobar::{Configuration, Cutoff, Settings, Truncation};
///
/// // Two Lennard-Jones particles at the bottom of their well.
/// let pair = Configuration::new([10.0; 3], [[0.0; 3], [2f64.powf(1.0 / 6.0), 0.0, 0.0]]);
/// let settings = Settings::new().configuration(pair).cutoff(Cutoff::Length(3.0)).truncation(Truncation::Cut);
/// assert!((isobar::inspect(&settings)?.potential_energy + 1.0).abs() < 1e-12);
/// # Ok::<(), isobar::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Configuration {
    box_lengths: [f64; 3],
    positions: Vec<[f64; 3]>,
    /// The species' names, and each particle's number among them.
    names: Vec<String>,
    species: Vec<usize>,
}

impl Configuration {
    /// Particles of one species, named `A`. Positions outside the box are wrapped into it.
    pub fn new(box_lengths: [f64; 3], positions: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let positions: Vec<_> = positions.into_iter().collect();
        Self { box_lengths, names: vec!["A".into()], species: vec![0; positions.len()], positions }
    }

    /// Names each particle's species, as the settings' [`Species`](crate::Species) are named.
    #[must_use]
    pub fn with_species(mut self, species: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut numbers = std::collections::HashMap::<String, usize>::new();
        (self.names, self.species) = (Vec::new(), Vec::new());
        for name in species {
            if !numbers.contains_key(name.as_ref()) {
                numbers.insert(name.as_ref().to_owned(), self.names.len());
                self.names.push(name.as_ref().to_owned());
            }
            self.species.push(numbers[name.as_ref()]);
        }
        self
    }

    /// The box's sides.
    pub fn box_lengths(&self) -> [f64; 3] {
        self.box_lengths
    }

    /// Each particle's position.
    pub fn positions(&self) -> &[[f64; 3]] {
        &self.positions
    }

    /// Each particle's species.
    pub fn species(&self) -> impl ExactSizeIterator<Item = &str> {
        self.species.iter().map(|&number| self.names[number].as_str())
    }
}

/// A pair potential as rows of distance, energy and force −φ′. In physical units these are in Å and kJ/mol.
///
/// ```
/// use isobar::{Observable, Settings, Table};
///
/// let gaussian = Table::from_fn(0.0..=3.5, |r| (-r * r).exp());
/// let settings = Settings::new().table(gaussian).particles(64).temperature(0.01).pressure(0.02).seed(1);
/// let density = isobar::run(&settings)?.states()[0].estimate(Observable::Density).expect("every run has one");
/// assert!((density.mean - 0.1219).abs() < 5e-4);
/// # Ok::<(), isobar::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Table(pub(crate) Source<Vec<[f64; 3]>>);

impl Table {
    /// A LAMMPS `pair_style table` file.
    pub fn from_file(path: impl Into<PathBuf>) -> Self {
        Self(Source::File(path.into()))
    }

    /// Rows by rising distance.
    pub fn from_rows(rows: impl IntoIterator<Item = [f64; 3]>) -> Self {
        Self(Source::Memory(rows.into_iter().collect()))
    }

    /// 4,097 evenly spaced rows of `energy(r)`, with forces by finite differences.
    pub fn from_fn(distances: RangeInclusive<f64>, energy: impl Fn(f64) -> f64) -> Self {
        let (first, last) = distances.into_inner();
        // The cube root of f64's rounding balances it against the differences' own error.
        let h = 3e-6 * last;
        let row = |r: f64| {
            // The function is not asked beyond its ends.
            let side = if r - h < first { h } else { -h };
            let one_sided = || (3.0 * energy(r) - 4.0 * energy(r + side) + energy(r + 2.0 * side)) / (2.0 * side);
            let inside = r - h >= first && r + h <= last;
            [r, energy(r), if inside { (energy(r - h) - energy(r + h)) / (2.0 * h) } else { one_sided() }]
        };
        let mut rows: Vec<_> =
            (0..=4096).map(|k| row((first + (last - first) * f64::from(k) / 4096.0).min(last))).collect();
        // A difference across a jump would be a force that hides the jump from the table's checks.
        for k in 1..rows.len() - 1 {
            let [before, after] = [rows[k - 1][2], rows[k + 1][2]];
            if rows[k][2].is_finite() && rows[k][2].abs() > 3.0 * (before.abs() + after.abs()) {
                rows[k][2] = 0.5 * (before + after);
            }
        }
        Self::from_rows(rows)
    }
}
