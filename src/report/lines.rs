//! The lines along which two phases coexist, as tables, and the document that they make.

use super::header::provenance;
use super::{Document, Section, text, wording};
use crate::figures::{Plot, TextTable, cell, concise, number};
use crate::model::{Dimension, Units};
use crate::plan::Setup;
use crate::stats::Estimate;
use crate::task::Header;

/// One point: what was set, a word, and what was measured.
pub type Row = (f64, String, Vec<Estimate>);

pub struct Line {
    /// Its heading, and the stem of its CSV file if it is not a document's only line.
    pub name: &'static str,
    /// Each column's name in the CSV file and its label in a table, in the order of a [`Row`]. Those that end in `density` are also shown in g/cm³.
    pub columns: &'static [[&'static str; 2]],
    pub rows: Vec<Row>,
}

impl Line {
    fn table(&self, mass: Option<f64>) -> TextTable {
        let is_density =
            |k: usize| mass.is_some() && self.columns[k].first().is_some_and(|name| name.ends_with("density"));
        let has_words = self.rows.iter().any(|(_, word, _)| !word.is_empty());
        let is_shown = |&(k, _): &(usize, String)| k != 1 || has_words;
        let label = |k: usize| {
            if is_density(k) {
                self.columns[k][1].replace(" density", ", g/cm³")
            } else {
                self.columns[k][1].to_owned()
            }
        };
        let mut table =
            TextTable::new(0, (0..self.columns.len()).map(label).enumerate().filter(is_shown).map(|(_, label)| label));
        for (set, word, measured) in &self.rows {
            let shown =
                |(&value, k): (&Estimate, usize)| concise(value.scaled(mass.filter(|_| is_density(k)).unwrap_or(1.0)));
            let cells = [number(*set, 6), word.clone()].into_iter().chain(measured.iter().zip(2..).map(shown));
            table.push(cells.enumerate().filter(is_shown).map(|(_, cell)| cell));
        }
        table
    }

    fn data(&self) -> TextTable {
        let names = self.columns[2..].iter().flat_map(|[name, _]| [(*name).to_owned(), format!("{name}_error")]);
        let [set, word] = [0, 1].map(|k| self.columns[k][0].to_owned());
        let mut table = TextTable::new(0, [set].into_iter().chain(names).chain([word]));
        for (set, word, measured) in &self.rows {
            let values = measured.iter().flat_map(|estimate| [estimate.mean, estimate.error]);
            table.push([*set].into_iter().chain(values).map(cell).chain([word.clone()]));
        }
        table
    }
}

/// What one of the searches for coexistence has to show.
pub struct Lines<'a> {
    pub title: String,
    pub setup: &'a Setup,
    pub command: &'a str,
    /// The first is `summary.csv`.
    pub lines: Vec<Line>,
    /// Sentences for beneath the tables, and one for the verdict.
    pub remarks: Vec<String>,
    pub size: String,
    pub plots: Vec<Plot>,
}

/// For an axis.
pub fn axes(units: Units) -> [String; 3] {
    let quantities = [
        ("temperature T", Dimension::Temperature),
        ("pressure P", Dimension::Pressure),
        ("density N/V", Dimension::NumberDensity),
    ];
    quantities.map(|(name, dimension)| units.label(name, dimension))
}

impl Lines<'_> {
    /// `json` gives the result's, with this header.
    pub fn document(
        self,
        mut header: Header,
        failure: Option<String>,
        json: impl FnOnce(Header) -> String,
    ) -> Document {
        let (units, by_name) = (self.setup.units, wording::reword(&mut header.warnings, &mut header.notes));
        let mut document =
            Document::from_header(self.title.clone(), &header, json(header.clone()), failure.clone(), self.command);
        document.by_name = (by_name, failure);
        document.verdict += &format!(" {}", self.size);
        let is_pure = self.setup.system.model.species.len() == 1;
        let mass = (units.are_physical() && is_pure)
            .then(|| units.outward(Dimension::MassDensity, self.setup.system.model.species[0].mass));
        let about = format!("{} Brackets hold the standard error of the last digits. {}", units.described(), self.size);
        let found: Vec<_> = self.lines.iter().filter(|line| !line.rows.is_empty()).collect();
        let heading =
            |line: &Line| if self.lines.len() > 1 { format!("The {} line\n", line.name) } else { String::new() };
        document.text = text::paragraph(&self.title, "");
        if !found.is_empty() {
            document.text += &text::paragraph(&about, "");
            document
                .text
                .extend(found.iter().map(|line| format!("\n{}{}", heading(line), text::table(&line.table(mass)))));
            document.text += "\n";
            document.text.extend(self.remarks.iter().map(|remark| text::paragraph(remark, "")));
        }
        document.text += &text::paragraph(&provenance(&header), "");
        let section = |line: &&Line| Section {
            heading: heading(line).trim_end().to_owned(),
            tables: vec![line.table(mass)],
            ..Section::default()
        };
        let mut sections: Vec<_> = found.iter().map(section).collect();
        let tables = if self.lines.len() == 1 {
            sections.drain(..).flat_map(|section| section.tables).collect()
        } else {
            Vec::new()
        };
        let paragraphs = [about].into_iter().chain(self.remarks).chain([provenance(&header)]).collect();
        document.sections =
            [Section { heading: "Results".into(), paragraphs, tables, remarks: Vec::new(), plots: self.plots }]
                .into_iter()
                .chain(sections)
                .collect();
        let file =
            |(k, line): (usize, &Line)| (format!("{}.csv", if k == 0 { "summary" } else { line.name }), line.data());
        document.data.extend(self.lines.iter().enumerate().map(file));
        document
    }
}
