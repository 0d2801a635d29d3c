//! Results as text, CSV, SVG and one HTML page.

pub mod bubble;
pub mod coexistence;
pub mod diagram;
mod header;
mod html;
mod lines;
pub mod melting;
pub mod paper;
mod potential;
pub mod run;
pub mod study;
mod svg;
pub mod text;
pub mod wording;

use crate::error::{Result, cannot_write};
use crate::figures::{Plot, TextTable};
use crate::notice::Notices;
use crate::settings::Configuration;
use crate::store::{Directory, RUN_FILE_HEADING};
use serde_json::{Map, Value};
use std::path::PathBuf;

#[derive(Default)]
pub struct Section {
    pub heading: String,
    pub paragraphs: Vec<String>,
    pub tables: Vec<TextTable>,
    /// Paragraphs beneath the tables.
    pub remarks: Vec<String>,
    pub plots: Vec<Plot>,
}

/// One result in every form.
#[derive(Default)]
pub struct Document {
    pub title: String,
    /// For the terminal.
    pub text: String,
    pub json: String,
    /// One sentence on whether the numbers can be trusted.
    pub verdict: String,
    pub notices: Notices,
    /// Why the exit status is 1, if it is.
    pub failure: Option<String>,
    /// The notices and the failure again, with settings by their names and not as flags.
    pub by_name: (Notices, Option<String>),
    /// Whether the work was stopped or gave nothing usable, so that it must not replace an earlier result.
    pub incomplete: bool,
    pub sections: Vec<Section>,
    /// CSV files, by name.
    pub data: Vec<(String, TextTable)>,
    /// Other files, by name.
    pub files: Vec<(String, String)>,
    /// For each state point, the last configurations of the replicas that were chosen.
    pub configurations: Vec<Vec<(usize, Configuration)>>,
    pub settings: Map<String, Value>,
    pub command: String,
    /// Where its files were written.
    pub directory: Option<PathBuf>,
}

impl Document {
    /// With what every run and study has.
    fn from_header(
        title: String,
        header: &crate::task::Header,
        json: String,
        failure: Option<String>,
        command: &str,
    ) -> Self {
        let failure = failure.as_deref().map(wording::as_flags);
        let verdict = match (&failure, header.warnings.len()) {
            (Some(failure), _) => format!("No usable result: {failure}."),
            (None, 0) => "No check found a reason to doubt these numbers.".to_owned(),
            (None, 1) => "Read the warning before using these numbers.".to_owned(),
            (None, count) => format!("Read the {count} warnings before using these numbers."),
        };
        let notices = Notices { warnings: header.warnings.clone(), notes: header.notes.clone() };
        // Only nulls and huge integers are beyond TOML, and settings have neither.
        let repeat = format!("{RUN_FILE_HEADING}{}", toml::to_string(&header.run_file).unwrap_or_default());
        let files = vec![("run.toml".to_owned(), repeat)];
        Self {
            title,
            json,
            verdict,
            notices,
            incomplete: header.partial || failure.is_some(),
            failure,
            files,
            settings: header.settings.clone(),
            command: command.to_owned(),
            ..Self::default()
        }
    }

    pub fn plots(&self) -> impl Iterator<Item = &Plot> {
        self.sections.iter().flat_map(|section| &section.plots)
    }

    /// The verdict and the first section, as HTML that takes the style of the page around it.
    pub fn excerpt(&self) -> String {
        let first = self.sections.first();
        first.map_or(String::new(), |first| {
            html::excerpt(self, first, &first.plots.iter().map(svg::draw).collect::<Vec<_>>())
        })
    }

    /// Writes every file, `result.json` first since the rest can be made from it.
    pub fn publish(&mut self, directory: &mut Directory) -> Result<()> {
        directory.write("result.json", &format!("{}\n", self.json))?;
        for (name, text) in &self.files {
            directory.write(name, text)?;
        }
        for (name, table) in &self.data {
            directory.write(name, &csv(table).map_err(|cause| cannot_write(&directory.path.join(name), cause))?)?;
        }
        if let Some((_, summary)) = self.data.iter().find(|(name, _)| name == "summary.csv") {
            directory.write("summary.json", &records(summary))?;
        }
        let drawings: Vec<_> = self.plots().map(svg::draw).collect();
        for (plot, drawing) in self.plots().zip(&drawings) {
            drawing.iter().try_for_each(|drawing| directory.write(&format!("{}.svg", plot.name), drawing))?;
        }
        directory.write("report.html", &html::page(self, &drawings))?;
        match directory.stage().filter(|_| self.incomplete) {
            Some(stage) => self
                .notices
                .note(format!("the earlier result is untouched, and these files are in {}", stage.display())),
            None => directory.commit()?,
        }
        self.directory = Some(directory.stage().unwrap_or(&directory.path).to_owned());
        let kept: Vec<_> = directory.kept.drain(..).map(|path| path.display().to_string()).collect();
        if !kept.is_empty() {
            self.notices.note(format!("files that may have been changed by hand are kept as {}", kept.join(", ")));
        }
        Ok(())
    }
}

/// A table as a list of flat JSON objects, which `pandas.read_json` takes as it is.
fn records(table: &TextTable) -> String {
    let value = |cell: &String| {
        if cell.is_empty() { Value::Null } else { cell.parse().unwrap_or_else(|_| cell.as_str().into()) }
    };
    let record = |row: &Vec<String>| table.header.iter().cloned().zip(row.iter().map(value)).collect::<Map<_, _>>();
    crate::figures::json(&table.rows.iter().map(record).collect::<Vec<_>>()) + "\n"
}

/// A spreadsheet would run text that begins like a formula, so such text gets an apostrophe.
fn csv(table: &TextTable) -> Result<String, Box<dyn std::error::Error>> {
    let inert = |cell: &String| {
        let formula = cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
        if formula { format!("'{cell}") } else { cell.clone() }
    };
    let mut writer = csv::Writer::from_writer(Vec::new());
    std::iter::once(&table.header).chain(&table.rows).try_for_each(|row| writer.write_record(row.iter().map(inert)))?;
    Ok(String::from_utf8(writer.into_inner()?)?)
}
