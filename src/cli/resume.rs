//! `isobar resume`.

use super::console::Console;
use super::reproduce::{self, Reproduction};
use super::sample::{Reported, carry_out};
use crate::coexistence::Coexistence;
use crate::engine::{Engine, Machine};
use crate::error::{Result, refuse, shell_word};
use crate::plan::{Input, Output};
use crate::report::Document;
use crate::sampler::Run;
use crate::store::{self, CHECKPOINT, Directory};
use crate::study::Study;
use crate::task::{self, Saved, Task};
use serde::de::IgnoredAny;
use std::path::Path;

fn go_on(mut task: impl Reported, machine: &Machine, directory: &mut Directory, console: &Console) -> Result<Document> {
    // Writing a finished task's files again needs no device.
    if task.finished() {
        return Ok(super::sample::publish(&task, Some(directory)));
    }
    carry_out(&mut task, &mut Engine::new(machine)?, Some(directory), console)
}

pub fn resume(path: &Path, input: &Input, output: &Output, console: &Console) -> Result<Document> {
    if let Some(parent) = path.parent().filter(|parent| path.is_file() && store::has_checkpoint(parent)) {
        let parent = if parent.as_os_str().is_empty() { Path::new(".") } else { parent };
        refuse!("{} is a file; give its directory, as in `isobar resume {}`", path.display(), shell_word(parent));
    }
    if !store::has_checkpoint(path) {
        let sharded = super::merge::shards_in(path)
            .first()
            .map(|shard| format!(". It holds shards; resume each, as in `isobar resume {}`", shell_word(shard)));
        refuse!(
            "{} has no {CHECKPOINT}; give a directory that --out wrote{}",
            path.display(),
            sharded.unwrap_or_default()
        );
    }
    let mut directory = Directory::open(path, None)?;
    let saved: Saved<IgnoredAny> = store::load(path)?;
    directory.seconds_between = output.checkpoint_seconds.or(saved.checkpoint_seconds);
    let machine = Machine::read(&input.values, Some(&saved.machine));
    if saved.kind != Run::KIND {
        let of_runs = if saved.kind == Coexistence::KIND { &["steps"][..] } else { &["steps", "max_time"] };
        input.forbid(of_runs, "applies only to the checkpoint of a run")?;
    }
    match saved.kind.as_str() {
        Run::KIND => {
            let mut run: Run = task::load(path)?;
            run.extend(input)?;
            go_on(run, &machine, &mut directory, console)
        }
        Coexistence::KIND => {
            let mut search: Coexistence = task::load(path)?;
            search.max_seconds = input.values.max_time.or(search.max_seconds);
            go_on(search, &machine, &mut directory, console)
        }
        Study::KIND => go_on(task::load::<Study>(path)?, &machine, &mut directory, console),
        _ => reproduce::carry_out(&task::load::<Reproduction>(path)?, &machine, Some(&mut directory), console),
    }
}
