//! A job from its settings to its document and its files. The program and the Python package both come through here.

pub mod check;
pub mod inspect;
pub mod resume;

use crate::coexistence::Coexistence;
use crate::coexistence::bubble::BubbleLine;
use crate::diagram::Diagram;
use crate::engine::{Engine, Machine};
use crate::error::{Error, Result, refuse};
use crate::melting::Melting;
use crate::notice::{Monitor, Notices};
use crate::plan::{Input, Output};
use crate::report::{self, Document};
use crate::run::Run;
use crate::settings::Settings;
use crate::store::{Directory, Intent};
use crate::study::Study;
use crate::task::{self, Task};

/// Whoever asked for the job.
pub trait Caller {
    /// What the report shows as the command.
    fn command(&self) -> String;
    /// Hears the notices about the input, before a long wait.
    fn announce(&self, notices: &Notices);
    /// Does the long work under a monitor that shows its progress, and may stop it.
    fn follow(&self, work: &mut dyn FnMut(Monitor) -> Result<bool>) -> Result<bool>;
}

/// A task that can be shown.
pub trait Reported: Task + Sync {
    /// With `in_full`, the files that only a directory takes are made too. The monitor may cut a long analysis short.
    fn document(&self, in_full: bool, monitor: Option<Monitor>) -> Document;
}

impl Reported for Run {
    fn document(&self, in_full: bool, monitor: Option<Monitor>) -> Document {
        let mut document = report::run::document(self, monitor);
        if in_full {
            document.files.extend(report::run::final_states(self));
        }
        document
    }
}

impl Reported for Coexistence {
    fn document(&self, _: bool, _: Option<Monitor>) -> Document {
        report::coexistence::document(self)
    }
}

impl Reported for BubbleLine {
    fn document(&self, _: bool, _: Option<Monitor>) -> Document {
        report::bubble::document(self)
    }
}

impl Reported for Melting {
    fn document(&self, _: bool, _: Option<Monitor>) -> Document {
        report::melting::document(self)
    }
}

impl Reported for Diagram {
    fn document(&self, _: bool, _: Option<Monitor>) -> Document {
        report::diagram::document(self)
    }
}

impl Reported for Study {
    fn document(&self, _: bool, _: Option<Monitor>) -> Document {
        report::study::document(self)
    }
}

/// Writes a task's files. If that fails the result is still shown, with the failure.
pub fn publish(
    task: &impl Reported,
    machine: &Machine,
    directory: Option<&mut Directory>,
    caller: &dyn Caller,
) -> Result<Document> {
    let (engine, in_full, mut made) = (Engine::new(&machine.without_gpu())?, directory.is_some(), None);
    caller.follow(&mut |monitor| {
        made = Some(engine.install(|| task.document(in_full, Some(monitor))));
        Ok(false)
    })?;
    let mut document = made.ok_or(Error::Cancelled)?;
    if let Some(Err(error)) = directory.map(|directory| document.publish(directory)) {
        document.failure =
            Some(format!("{error}. The checkpoint has the result: make room, and `isobar resume` writes the files"));
    }
    Ok(document)
}

pub fn carry_out(
    task: &mut impl Reported,
    engine: &mut Engine,
    mut directory: Option<&mut Directory>,
    caller: &dyn Caller,
) -> Result<Document> {
    caller.follow(&mut |monitor| task::carry_out(task, engine, monitor, directory.as_deref_mut()))?;
    publish(task, &engine.machine, directory, caller)
}

fn begin(mut task: impl Reported, mut engine: Engine, output: &Output, caller: &dyn Caller) -> Result<Document> {
    task.metadata().command = caller.command();
    let path = match (&output.directory, task.shard()) {
        (Some(parent), Some(shard)) => Some(parent.join(format!("shard-{}", shard.index))),
        (None, Some(_)) => refuse!("`shard` needs `out`, where `isobar merge` will find it"),
        (None, None) if output.checkpoint_seconds.is_some() => {
            refuse!("`checkpoint_every` needs `out`, where the checkpoint goes")
        }
        (path, None) => path.clone(),
    };
    let settings = task.settings();
    let inputs: Vec<_> =
        ["from", "table", "eam"].iter().filter_map(|key| settings.get(*key)?.as_str()).map(Into::into).collect();
    let (trajectories, samples) = (settings.contains_key("trajectory_every"), settings.contains_key("record_every"));
    let intent = Intent { force: output.force, inputs: &inputs, trajectories, samples };
    let mut directory = path.map(|path| Directory::create(&path, &intent, output.checkpoint_seconds)).transpose()?;
    task.metadata().notices.extend(&engine.take_notices());
    caller.announce(&task.metadata().notices);
    let outcome = carry_out(&mut task, &mut engine, directory.as_mut(), caller);
    // Settings that the pilot refuses leave nothing to resume, and nothing in the way of a second try.
    if let (Err(Error::Input(_)), Some(directory)) = (&outcome, directory) {
        directory.abandon()?;
    }
    outcome
}

pub fn run(settings: &Settings, output: &Output, caller: &dyn Caller) -> Result<Document> {
    if output.directory.is_none() {
        let input = Input::new(settings)?;
        input.forbid(&["trajectory_every", "trajectory_replicas"], "needs `out`, where the frames go")?;
        input.forbid(&["record_every"], "needs `out`, where samples.csv goes")?;
    }
    let engine = Engine::new(&Machine::read(&settings.values, None))?;
    begin(Run::new(settings, &engine)?, engine, output, caller)
}

pub fn coexist(settings: &Settings, output: &Output, caller: &dyn Caller) -> Result<Document> {
    let engine = Engine::new(&Machine::read(&settings.values, None))?;
    if settings.values.composition.is_some() {
        return begin(BubbleLine::new(settings, &engine)?, engine, output, caller);
    }
    begin(Coexistence::new(settings, &engine)?, engine, output, caller)
}

pub fn melt(settings: &Settings, output: &Output, caller: &dyn Caller) -> Result<Document> {
    let engine = Engine::new(&Machine::read(&settings.values, None))?;
    begin(Melting::new(settings, &engine)?, engine, output, caller)
}

pub fn diagram(settings: &Settings, output: &Output, caller: &dyn Caller) -> Result<Document> {
    let engine = Engine::new(&Machine::read(&settings.values, None))?;
    begin(Diagram::new(settings, &engine)?, engine, output, caller)
}

pub fn converge(settings: &Settings, output: &Output, caller: &dyn Caller) -> Result<Document> {
    let engine = Engine::new(&Machine::read(&settings.values, None))?;
    begin(Study::new(settings)?, engine, output, caller)
}
