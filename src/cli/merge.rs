//! `isobar merge`.

use crate::engine::Machine;
use crate::error::{Result, refuse};
use crate::job::resume::shards_in;
use crate::job::{Caller, Reported, publish};
use crate::plan::Output;
use crate::report::Document;
use crate::run::Run;
use crate::store::{self, Directory, Intent};
use crate::study::Study;
use crate::task::{self, Saved, Task};
use serde::de::IgnoredAny;
use std::path::PathBuf;

fn join<T: Reported>(paths: Vec<PathBuf>, machine: &Machine, output: &Output, caller: &dyn Caller) -> Result<Document> {
    let shards = paths.iter().map(|path| Ok((path.clone(), T::load(path)?))).collect::<Result<_>>()?;
    let whole = task::merge(shards)?;
    let Some(out) = &output.directory else { return publish(&whole, machine, None, caller) };
    if paths.iter().any(|path| out.exists() && path.canonicalize().ok() == out.canonicalize().ok()) {
        refuse!("--out {} is one of the shards; choose another directory", out.display());
    }
    let mut directory = Directory::create(out, &Intent { force: output.force, ..Intent::default() }, None)?;
    task::save(&whole, T::KIND, machine, &mut directory)?;
    publish(&whole, machine, Some(&mut directory), caller)
}

pub fn merge(given: &[PathBuf], output: &Output, caller: &dyn Caller) -> Result<Document> {
    let expand =
        |path: &PathBuf| Some(shards_in(path)).filter(|shards| !shards.is_empty()).unwrap_or(vec![path.clone()]);
    let paths: Vec<_> = given.iter().flat_map(expand).collect();
    let heads = paths.iter().map(|path| store::load(path)).collect::<Result<Vec<Saved<IgnoredAny>>>>()?;
    if let Some((path, other)) = paths.iter().zip(&heads).find(|(_, head)| head.kind != heads[0].kind) {
        refuse!(
            "{} and {} have different settings: one is a {} and one a {}",
            paths[0].display(),
            path.display(),
            heads[0].kind,
            other.kind
        );
    }
    match heads[0].kind.as_str() {
        Run::KIND => join::<Run>(paths, &heads[0].machine, output, caller),
        Study::KIND => join::<Study>(paths, &heads[0].machine, output, caller),
        _ => refuse!("{} is not a shard of a run or a study", paths[0].display()),
    }
}
