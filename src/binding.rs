//! What the Python package needs beyond the library: jobs with their files and reports, and settings by name.
//! It is not part of the library's interface.

use crate::error::{Error, Result, refuse};
use crate::job::{self, Caller};
use crate::notice::{Monitor, Notices, Progress, Warning};
use crate::plan::{Input, Output};
use crate::report::Document;
use crate::settings::keys::{self, takes};
use crate::settings::{Configuration, Settings, Table};
use std::ops::ControlFlow;
use std::path::PathBuf;

pub use crate::cli::main_with;
pub use crate::engine::finish_compiling;

#[derive(Clone)]
pub enum Command {
    Run,
    Converge,
    Coexist,
    Melt,
    Diagram,
    Inspect,
    Check,
    /// With the checkpoint's directory.
    Resume(PathBuf),
}

impl Command {
    /// The name and the line of help of each setting, and whether this command takes it.
    pub fn settings(&self) -> Vec<(&'static str, String, bool)> {
        let (bit, more) = match self {
            Self::Run => (takes::RUN, ""),
            Self::Converge => (takes::CONVERGE, ""),
            Self::Coexist => (takes::COEXIST, ""),
            Self::Melt => (takes::MELT, ""),
            Self::Diagram => (takes::DIAGRAM, ""),
            Self::Inspect => (takes::INSPECT, "from"),
            Self::Check => (takes::CHECK, ""),
            Self::Resume(_) => (takes::RESUME, ""),
        };
        let taken = |key: &keys::Key| key.name != "json" && (key.commands & bit != 0 || key.name == more);
        keys::all().map(|key| (key.name, key.help(), taken(key))).collect()
    }
}

/// Adds one `[[species]]` or `[[pair]]` table of a run file, from the text of its values. A pair may have its rows in memory.
pub fn add_table(settings: Settings, list: &str, fields: &[(String, String)], rows: Option<Table>) -> Result<Settings> {
    settings.with_table(list, fields, rows)
}

/// A result in each form that Python shows.
pub struct Outcome {
    pub json: String,
    pub text: String,
    pub html: String,
    /// Where its files were written.
    pub directory: Option<PathBuf>,
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
    /// The name, the header and the rows of each CSV file.
    pub tables: Vec<(String, Vec<String>, Vec<Vec<String>>)>,
    /// For each state point, the chosen replicas' numbers and last configurations.
    pub configurations: Vec<Vec<(usize, Configuration)>>,
}

struct Listener<'a>(Monitor<'a>);

impl Caller for Listener<'_> {
    fn command(&self) -> String {
        "isobar_npt, from Python".into()
    }

    /// They come with the result.
    fn announce(&self, _: &Notices) {}

    fn follow(&self, work: &mut dyn FnMut(Monitor) -> Result<bool>) -> Result<bool> {
        work(self.0)
    }
}

fn carry_out(command: &Command, settings: &Settings, caller: &Listener) -> Result<Outcome> {
    settings.check()?;
    let output = Output::read(&settings.values);
    let document = match command {
        Command::Run => job::run(settings, &output, caller),
        Command::Converge => job::converge(settings, &output, caller),
        Command::Coexist => job::coexist(settings, &output, caller),
        Command::Melt => job::melt(settings, &output, caller),
        Command::Diagram => job::diagram(settings, &output, caller),
        Command::Inspect => job::inspect::inspect(settings, true),
        // A check that fails is a result.
        Command::Check => job::check::check(settings, caller).map(|document| Document { failure: None, ..document }),
        Command::Resume(path) => job::resume::resume(path, &Input::new(settings)?, &output, caller, |_, _| {
            refuse!("{} holds the paper's experiments; go on with the command `isobar resume`", path.display())
        }),
    }?;
    let html = document.excerpt();
    let (Notices { warnings, mut notes }, failure) = document.by_name;
    if let Some(failure) = failure.or(document.failure) {
        return Err(Error::Run(failure));
    }
    // Writing the files may have added some.
    notes.extend(document.notices.notes.into_iter().skip(notes.len()));
    Ok(Outcome {
        json: document.json,
        text: crate::report::text::inert(&document.text),
        html,
        directory: document.directory,
        warnings,
        notes,
        tables: document.data.into_iter().map(|(name, table)| (name, table.header, table.rows)).collect(),
        configurations: document.configurations,
    })
}

/// Does a job as the program would, but prints nothing. `progress` is that of [`crate::run_with`].
pub fn execute(
    command: &Command,
    settings: &Settings,
    progress: impl Fn(&Progress) -> ControlFlow<()> + Sync,
) -> Result<Outcome> {
    crate::engine::on_own_threads(|| carry_out(command, settings, &Listener(Monitor(&progress))))
}
