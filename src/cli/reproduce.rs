//! `isobar reproduce`. Under `--out`, every run and study has a directory and a checkpoint of its
//! own, so going on is doing it all again, with the finished parts read back.

use super::console::Console;
use crate::engine::{Engine, Machine};
use crate::error::{Error, Result, refuse};
use crate::figures::{self, TextTable};
use crate::job::{Caller, Reported};
use crate::notice::Notices;
use crate::paper::{EXPERIMENTS, Experiment, Results, Scale, estimate};
use crate::plan::Output;
use crate::report::paper::Performed;
use crate::report::{self, Document, text};
use crate::run::Run;
use crate::settings::Settings;
use crate::store::{Directory, Intent, has_checkpoint};
use crate::study::Study;
use crate::task;
use clap::ArgMatches;
use serde::{Deserialize, Serialize};
use serde_json::{Map, json};

/// The directory of the parts.
const PARTS: &str = "parts";
const MOST_SEED: u64 = u64::MAX / 2000;

#[derive(Serialize, Deserialize)]
pub struct Reproduction {
    names: Vec<String>,
    full: bool,
    seed: u64,
    command: String,
}

impl Reproduction {
    fn scale(&self) -> Scale {
        if self.full { Scale::Full } else { Scale::Reduced }
    }

    fn experiments(&self) -> impl Iterator<Item = (u64, &'static Experiment)> {
        (0..)
            .zip(&EXPERIMENTS)
            .filter(|(_, experiment)| self.names.is_empty() || self.names.iter().any(|name| name == experiment.name))
    }
}

struct Runner<'a> {
    engine: Engine,
    directory: Option<&'a Directory>,
    console: &'a Console,
    notices: Notices,
    seconds: f64,
}

impl Runner<'_> {
    /// Finishes one part, from its checkpoint if it has one.
    fn finish<T: Reported>(&mut self, name: &str, new: impl FnOnce(&Engine) -> Result<T>) -> Result<T> {
        let mut directory = self
            .directory
            .map(|parent| Directory::open(&parent.path.join(PARTS).join(name), parent.seconds_between))
            .transpose()?;
        let saved = directory.as_ref().filter(|directory| has_checkpoint(&directory.path));
        let mut task = saved.map_or_else(|| new(&self.engine), |directory| T::load(&directory.path))?;
        task.metadata().command = format!("isobar {} run.toml", if T::KIND == "run" { "run" } else { "converge" });
        let stopped = self.console.watch(&format!("{name}: "), |monitor| {
            task::carry_out(&mut task, &mut self.engine, monitor, directory.as_mut())
        })?;
        if let Some(directory) = &mut directory {
            self.engine.install(|| task.document(true, None)).publish(directory)?;
        }
        // A part's statistical warnings are for its own page: some parts go wrong on purpose.
        let header = task.metadata().header(Map::new(), 0, false, &Notices::default());
        self.notices.extend(&Notices {
            warnings: header.warnings,
            notes: header.notes.into_iter().filter(|note| note.contains("software driver")).collect(),
        });
        self.seconds += task.metadata().seconds;
        if stopped { Err(Error::Cancelled) } else { Ok(task) }
    }

    fn perform(&mut self, experiment: &'static Experiment, scale: Scale, first_seed: u64) -> Result<Performed> {
        let (jobs, mut results) = ((experiment.jobs)(scale), Results::default());
        self.seconds = 0.0;
        for (settings, k) in jobs.runs.iter().chain(&jobs.studies).zip(0..) {
            let (settings, name) = (settings.clone().seed(first_seed + k), format!("{}-{k}", experiment.name));
            if k < jobs.runs.len() as u64 {
                let run = self.finish(&name, |engine| Run::new(&settings, engine))?;
                results.runs.push(self.engine.install(|| run.result(None)));
            } else {
                results.studies.push(self.finish(&name, |_| Study::new(&settings))?.result());
            }
        }
        Ok(Performed {
            experiment,
            findings: (experiment.judge)(&results),
            description: jobs.description,
            seconds: self.seconds,
        })
    }
}

pub fn carry_out(
    plan: &Reproduction,
    machine: &Machine,
    mut directory: Option<&mut Directory>,
    console: &Console,
) -> Result<Document> {
    let engine = Engine::new(machine)?;
    let settings = [("seed", plan.seed.into()), ("device", engine.device().name.into())]
        .map(|(key, value)| (key.to_owned(), value));
    directory.iter_mut().try_for_each(|directory| task::save(plan, "reproduction", machine, directory))?;
    let mut runner =
        Runner { engine, directory: directory.as_deref(), console, notices: Notices::default(), seconds: 0.0 };
    let (mut outcomes, mut partial) = (Vec::new(), false);
    for (index, experiment) in plan.experiments() {
        // Every part of every experiment has a seed of its own.
        match runner.perform(experiment, plan.scale(), 1000 * plan.seed + 100 * index) {
            Ok(outcome) => outcomes.push(outcome),
            Err(Error::Cancelled) => {
                runner.notices.warn(
                    "partial",
                    format!(
                        "the work was stopped during {}; `isobar resume` goes on from the checkpoint of --out",
                        experiment.name
                    ),
                );
                partial = true;
                break;
            }
            Err(error) => return Err(error),
        }
    }
    let mut document = report::paper::document(
        outcomes,
        plan.scale(),
        partial,
        runner.notices,
        settings.into_iter().collect(),
        &plan.command,
    );
    directory.map_or(Ok(()), |directory| document.publish(directory))?;
    Ok(document)
}

fn list(plan: &Reproduction, machine: &Machine) -> Result<Document> {
    let engine = Engine::new(machine)?;
    let (mut table, mut entries, mut speeds) =
        (TextTable::new(1, ["experiment", "reduced", "--full"]), Vec::new(), estimate::Speeds::default());
    for (_, experiment) in plan.experiments() {
        let [reduced, full] = [
            speeds.seconds(&(experiment.jobs)(Scale::Reduced), &engine)?,
            speeds.seconds(&(experiment.jobs)(Scale::Full), &engine)?,
        ];
        let shown = |seconds: f64| {
            if seconds < 100.0 {
                format!("{} s", figures::number(seconds, 2))
            } else {
                format!("{} min", figures::number(seconds / 60.0, 2))
            }
        };
        table.push([experiment.name.to_owned(), shown(reduced), shown(full)]);
        entries.push(json!({"name": experiment.name, "title": experiment.title, "estimated_seconds": reduced, "estimated_seconds_full": full}));
    }
    let text =
        format!("{}\nRough estimates for {}, from a moment's timing.\n", text::table(&table), engine.device().name);
    Ok(Document {
        text,
        json: figures::json(&json!({"format": task::FORMAT, "experiments": entries})),
        ..Document::default()
    })
}

pub fn reproduce(matches: &ArgMatches, settings: &Settings, output: &Output, console: &Console) -> Result<Document> {
    let machine = Machine::read(&settings.values, None);
    if settings.values.seed > Some(MOST_SEED) {
        refuse!("--seed must be at most {MOST_SEED} here, since each part's seed is made from it");
    }
    let names = matches.get_many::<String>("names").into_iter().flatten().cloned().collect();
    // A verdict should be the same for everyone, so the seed is fixed unless one is given.
    let plan = Reproduction {
        names,
        full: matches.get_flag("full"),
        seed: settings.values.seed.unwrap_or(1),
        command: console.command(),
    };
    if matches.get_flag("list") {
        return list(&plan, &machine);
    }
    let intent = Intent { force: output.force, ..Intent::default() };
    let mut directory = output
        .directory
        .as_ref()
        .map(|path| Directory::create(path, &intent, output.checkpoint_seconds))
        .transpose()?;
    // Old parts would be taken for this reproduction's own.
    for part in directory.iter().flat_map(|directory| std::fs::read_dir(directory.path.join(PARTS))).flatten().flatten()
    {
        if has_checkpoint(&part.path()) {
            if !output.force {
                refuse!(
                    "{} holds an earlier result; choose another --out, or replace it with --force",
                    part.path().display()
                );
            }
            Directory::create(&part.path(), &intent, None)?.commit()?;
        }
    }
    carry_out(&plan, &machine, directory.as_mut(), console)
}
