//! Going on from a checkpoint.

use super::{Caller, Reported, carry_out, publish};
use crate::coexistence::Coexistence;
use crate::coexistence::bubble::BubbleLine;
use crate::diagram::Diagram;
use crate::engine::{Engine, Machine};
use crate::error::{Result, refuse, shell_word};
use crate::melting::Melting;
use crate::plan::{Input, Output};
use crate::report::Document;
use crate::run::Run;
use crate::store::{self, CHECKPOINT, Directory};
use crate::study::Study;
use crate::task::{Saved, Task};
use serde::de::IgnoredAny;
use std::path::{Path, PathBuf};

/// The shards' directories under a parent, less those that never began.
pub fn shards_in(parent: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(parent).into_iter().flatten().flatten();
    let named = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("shard-"));
    let mut shards: Vec<_> = named.map(|entry| entry.path()).filter(|path| store::has_checkpoint(path)).collect();
    shards.sort();
    shards
}

fn go_on(
    mut task: impl Reported,
    machine: &Machine,
    directory: &mut Directory,
    caller: &dyn Caller,
) -> Result<Document> {
    // Writing a finished task's files again needs no device.
    if task.finished() {
        return publish(&task, machine, Some(directory), caller);
    }
    carry_out(&mut task, &mut Engine::new(machine)?, Some(directory), caller)
}

/// `other_kind` takes the checkpoint of `isobar reproduce`.
pub fn resume(
    path: &Path,
    input: &Input,
    output: &Output,
    caller: &dyn Caller,
    other_kind: impl FnOnce(&Machine, &mut Directory) -> Result<Document>,
) -> Result<Document> {
    if let Some(parent) = path.parent().filter(|parent| path.is_file() && store::has_checkpoint(parent)) {
        let parent = if parent.as_os_str().is_empty() { Path::new(".") } else { parent };
        refuse!("{} is a file; give its directory, as in `isobar resume {}`", path.display(), shell_word(parent));
    }
    if !store::has_checkpoint(path) {
        let sharded = shards_in(path)
            .first()
            .map(|shard| format!(". It holds shards; resume each, as in `isobar resume {}`", shell_word(shard)));
        refuse!(
            "{} has no {CHECKPOINT}; give a directory that `out` wrote{}",
            path.display(),
            sharded.unwrap_or_default()
        );
    }
    let mut directory = Directory::open(path, None)?;
    let saved: Saved<IgnoredAny> = store::load(path)?;
    directory.seconds_between = output.checkpoint_seconds.or(saved.checkpoint_seconds);
    let machine = Machine::read(&input.values, Some(&saved.machine));
    if saved.kind != Run::KIND {
        let of_runs =
            if [Coexistence::KIND, BubbleLine::KIND, Melting::KIND, Diagram::KIND].contains(&saved.kind.as_str()) {
                &["steps"][..]
            } else {
                &["steps", "max_time"]
            };
        input.forbid(of_runs, "applies only to the checkpoint of a run")?;
    }
    match saved.kind.as_str() {
        Run::KIND => {
            let mut run = Run::load(path)?;
            run.extend(input)?;
            go_on(run, &machine, &mut directory, caller)
        }
        Coexistence::KIND => {
            let mut search = Coexistence::load(path)?;
            if let Some(seconds) = input.values.max_time {
                search.limit_time(seconds);
            }
            go_on(search, &machine, &mut directory, caller)
        }
        BubbleLine::KIND => {
            let mut search = BubbleLine::load(path)?;
            input.values.max_time.into_iter().for_each(|seconds| search.limit_time(seconds));
            go_on(search, &machine, &mut directory, caller)
        }
        Melting::KIND => {
            let mut search = Melting::load(path)?;
            input.values.max_time.into_iter().for_each(|seconds| search.limit_time(seconds));
            go_on(search, &machine, &mut directory, caller)
        }
        Diagram::KIND => {
            let mut diagram = Diagram::load(path)?;
            input.values.max_time.into_iter().for_each(|seconds| diagram.melting.limit_time(seconds));
            go_on(diagram, &machine, &mut directory, caller)
        }
        Study::KIND => go_on(Study::load(path)?, &machine, &mut directory, caller),
        _ => other_kind(&machine, &mut directory),
    }
}
