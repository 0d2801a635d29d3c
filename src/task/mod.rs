//! What runs, coexistence and studies share: going on from a saved state, and surviving a device.

mod analysis;
mod merge;
mod metadata;

use crate::engine::{Engine, Machine, Precision};
use crate::error::{Error, Result, shell_word};
use crate::notice::Monitor;
use crate::plan::Shard;
use crate::store::Directory;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::path::Path;
use std::time::Instant;

pub use analysis::AnalysisLimit;
pub use merge::merge;
pub use metadata::{FORMAT, Header, Metadata};

/// How much work a GPU's failure may cost.
const SECONDS_AT_RISK: f64 = 5.0;

/// What a checkpoint holds.
#[derive(Serialize, Deserialize)]
pub struct Saved<T> {
    pub kind: String,
    pub machine: Machine,
    pub checkpoint_seconds: Option<f64>,
    pub task: T,
}

pub trait Task: Clone + Serialize + DeserializeOwned {
    const KIND: &'static str;

    /// The task that a directory's checkpoint holds, of any format.
    fn load(directory: &Path) -> Result<Self> {
        load(directory)
    }

    fn metadata(&mut self) -> &mut Metadata;
    fn settings(&mut self) -> &mut Map<String, Value>;

    fn finished(&self) -> bool;
    /// Whether `auto` has yet to choose its device.
    fn awaits_device(&self) -> bool;

    /// Goes on until it is finished or stopped. When it is cancelled, `self` is still whole; after
    /// a device's error it need not be.
    fn work(&mut self, context: &mut Context<Self>) -> Result<()>;

    /// The slice that it is of a whole job. A search has no shards, since it needs all its results in one place.
    fn shard(&self) -> Option<Shard> {
        None
    }
    /// Whether another shard is of the same job, beyond what the settings show.
    fn same_job(&self, _other: &Self) -> bool {
        false
    }
    /// Forgets that it was a shard, and the files that it wrote as one.
    fn become_whole(&mut self) {}
    /// Takes in the next shard.
    fn absorb(&mut self, _other: Self) {}
}

/// What a task works with, for one launch.
pub struct Context<'a, T> {
    pub engine: &'a mut Engine,
    pub monitor: Monitor<'a>,
    pub directory: Option<&'a mut Directory>,
    pub launched: Instant,
    seconds_before: f64,
    /// On a GPU, the state to go back to, and when it was taken.
    last_good: Option<(T, Instant)>,
}

impl<T: Task> Context<'_, T> {
    /// Whether [`Context::keep`] has something to do.
    pub fn wants_state(&self) -> bool {
        self.directory.as_ref().is_some_and(|directory| directory.checkpoint_due()) || self.at_risk()
    }

    fn at_risk(&self) -> bool {
        self.last_good.as_ref().is_some_and(|(_, since)| since.elapsed().as_secs_f64() > SECONDS_AT_RISK)
    }

    pub fn seconds_between_checkpoints(&self) -> f64 {
        self.directory.as_ref().and_then(|directory| directory.seconds_between).unwrap_or(f64::INFINITY)
    }

    /// Records the device that the engine now has, and what to go back to if it fails.
    fn use_device(&mut self, task: &mut T) {
        let (device, double) = (self.engine.device(), self.engine.cpu.precision() == Precision::Double);
        task.settings().insert("backend".into(), device.backend.clone().into());
        // A result is only as precise as the least precise of its parts.
        let double = double && !is_single(task);
        task.settings().insert("precision".into(), if double { "f64" } else { "f32" }.into());
        task.metadata().use_device(device);
        task.metadata().notices.extend(&self.engine.take_notices());
        self.last_good = self.engine.uses_gpu().then(|| (task.clone(), Instant::now()));
    }

    /// The same once `auto` has chosen, before which no device has sampled anything.
    pub fn change_device(&mut self, task: &mut T) {
        task.metadata().devices.clear();
        self.use_device(task);
    }

    /// Takes a whole state, as the last good one and as a checkpoint if either is due.
    pub fn keep(&mut self, task: &mut T) -> Result<()> {
        if self.at_risk() {
            self.last_good = Some((task.clone(), Instant::now()));
        }
        if self.directory.as_ref().is_some_and(|directory| directory.checkpoint_due()) {
            self.save(task)
        } else {
            Ok(())
        }
    }

    fn save(&mut self, task: &mut T) -> Result<()> {
        task.metadata().seconds = self.seconds_before + self.launched.elapsed().as_secs_f64();
        self.directory.as_mut().map_or(Ok(()), |directory| save(&*task, T::KIND, &self.engine.machine, directory))
    }
}

pub fn save(task: &impl Serialize, kind: &str, machine: &Machine, directory: &mut Directory) -> Result<()> {
    directory.save(&Saved {
        kind: kind.to_owned(),
        machine: machine.clone(),
        checkpoint_seconds: directory.seconds_between,
        task,
    })
}

/// What a checkpoint holds, as it is stored.
pub fn load<T: DeserializeOwned>(directory: &Path) -> Result<T> {
    crate::store::load::<Saved<T>>(directory).map(|saved| saved.task)
}

fn is_single(task: &mut impl Task) -> bool {
    task.settings().get("precision").is_some_and(|precision| precision == "f32")
}

/// Works on a task until it ends or the monitor stops it, with a checkpoint before and after.
/// Returns whether it was stopped.
pub fn carry_out<T: Task>(
    task: &mut T,
    engine: &mut Engine,
    monitor: Monitor,
    directory: Option<&mut Directory>,
) -> Result<bool> {
    if task.finished() {
        return Ok(false);
    }
    let (launched, seconds_before) = (Instant::now(), task.metadata().seconds);
    // Under `auto`, a task stays on the kind of device that it chose.
    if engine.candidate.is_some() {
        engine.gpu = None;
        if !task.awaits_device() && task.settings().get("backend").is_some_and(|backend| backend == "gpu") {
            engine.take_candidate().or_else(|error| engine.recover(error))?;
        }
    }
    let mut context = Context { engine, monitor, directory, launched, seconds_before, last_good: None };
    let outcome = loop {
        context.use_device(task);
        context.save(task)?;
        match (task.work(&mut context), context.last_good.take()) {
            (Err(error @ Error::Device(_)), Some((good, _))) => {
                *task = good;
                if let Err(error) = context.engine.recover(error) {
                    let kept = context.directory.as_ref().map(|directory| {
                        format!(
                            ". The last good state is saved: `isobar resume {} --backend cpu` goes on",
                            shell_word(&directory.path)
                        )
                    });
                    break Err(Error::Device(format!("{error}{}", kept.unwrap_or_default())));
                }
            }
            (Err(Error::Cancelled), _) => break Ok(true),
            (Ok(()), _) => break Ok(false),
            // The state may be torn, so the last checkpoint stays.
            (Err(error), _) => return Err(error),
        }
    };
    task.metadata().notices.extend(&context.engine.take_notices());
    context.save(task).and(outcome)
}
