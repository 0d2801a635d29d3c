//! The unit style that LAMMPS names in the files it writes.

use super::text::quoted;
use crate::model::{ELECTRONVOLT, Units};
use crate::notice::Notices;

/// In lower case, such as `lj` or `real`.
pub struct LammpsUnits(String);

impl LammpsUnits {
    pub fn new(name: &str) -> Self {
        Self(name.trim().to_ascii_lowercase())
    }

    /// From `units = real` in a data file's title, or `UNITS: real` in a table's first line.
    pub fn named_in(line: &str) -> Option<Self> {
        const STYLES: [&str; 8] = ["lj", "real", "metal", "si", "cgs", "electron", "micro", "nano"];
        let line = line.to_ascii_lowercase();
        let style = |rest: &str| {
            let mut words = rest.trim_start().strip_prefix(['=', ':'])?.split(|c: char| !c.is_ascii_alphabetic());
            words.find(|word| !word.is_empty()).filter(|word| STYLES.contains(word)).map(Self::new)
        };
        line.split("units").skip(1).find_map(style)
    }

    /// The unit of energy in kJ/mol, for LAMMPS's two styles that count in Å and g/mol, and for isobar's own.
    pub fn energy(&self) -> Option<f64> {
        match self.0.as_str() {
            "physical" => Some(1.0),
            "real" => Some(4.184),
            "metal" => Some(ELECTRONVOLT),
            _ => None,
        }
    }

    /// The same in the unit of a physical run.
    pub fn energy_in(&self, units: Units) -> Option<f64> {
        Some(self.energy()? / units.kilojoules())
    }

    pub fn name(&self) -> String {
        quoted(&self.0)
    }

    /// For a file whose energies are taken as they stand. Then -T and -P are in its units too.
    pub fn warn_if_reduced(&self, units: Units, notices: &mut Notices) {
        if units == Units::Reduced && self.energy().is_some() {
            let read = "but is read in reduced units, where -T is an energy; add `units` physical for K and bar";
            notices.warn("units", format!("the file is in LAMMPS's units {}, {read}", self.name()));
        }
    }
}
