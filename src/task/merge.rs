//! Joins the shards of a run or a study.

use super::{Task, is_single};
use crate::error::{Result, refuse, shell_word};
use crate::plan::Shard;
use std::path::PathBuf;

/// Joins all the shards of one job, each given with its directory.
pub fn merge<T: Task>(mut shards: Vec<(PathBuf, T)>) -> Result<T> {
    let mut seen: Vec<(Shard, PathBuf)> = Vec::new();
    let (first_path, mut first) = shards[0].clone();
    for (path, task) in &mut shards {
        let name = path.display();
        let Some(shard) = task.shard() else { refuse!("{name} is not a shard; only what `shard` wrote can be merged") };
        let (ours, theirs) = (first.settings().clone(), task.settings());
        // Files may lie at other paths on other machines; `same_job` compares what was in them.
        let own = ["shard", "backend", "device", "threads", "precision", "from", "table", "pair"];
        let differing = ours
            .keys()
            .chain(theirs.keys())
            .find(|key| !own.contains(&key.as_str()) && ours.get(*key) != theirs.get(*key))
            .cloned();
        if differing.is_some() || !first.same_job(task) || first.shard().is_some_and(|first| first.count != shard.count)
        {
            let what = differing.map_or("their input files or number of shards".to_owned(), |key| format!("`{key}`"));
            refuse!("{} and {name} have different settings: they differ in {what}", first_path.display());
        }
        if let Some((_, other)) = seen.iter().find(|(known, _)| known.index == shard.index) {
            refuse!("shard {} is repeated, in {} and {name}; give each once", shard.index, other.display());
        }
        if !task.finished() {
            refuse!("shard {} is not finished; first run `isobar resume {}`", shard.index, shell_word(path));
        }
        seen.push((shard, path.clone()));
    }
    let count = seen[0].0.count;
    let missing: Vec<_> = (0..count)
        .filter(|&index| seen.iter().all(|(shard, _)| shard.index != index))
        .take(21)
        .map(|index| format!("shard-{index}"))
        .collect();
    if !missing.is_empty() {
        refuse!(
            "of {count} shards, these are missing: {}{}; run them, then merge",
            missing[..missing.len().min(20)].join(", "),
            if missing.len() > 20 { ", …" } else { "" }
        );
    }

    let mut ordered: Vec<_> = seen.into_iter().map(|(shard, _)| shard.index).zip(shards).collect();
    ordered.sort_by_key(|(index, _)| *index);
    let mut tasks = ordered.into_iter().map(|(_, (_, task))| task);
    let mut whole = tasks.next().unwrap_or(first);
    for mut task in tasks {
        if is_single(&mut task) {
            whole.settings().insert("precision".into(), "f32".into());
        }
        let (ours, theirs) = (whole.metadata(), task.metadata());
        ours.notices.extend(&theirs.notices);
        ours.seconds += theirs.seconds;
        ours.sampling_seconds += theirs.sampling_seconds;
        ours.replica_steps += theirs.replica_steps;
        theirs.devices.drain(..).for_each(|device| ours.use_device(device));
        whole.absorb(task);
    }
    whole.become_whole();
    whole.settings().shift_remove("shard");
    Ok(whole)
}
