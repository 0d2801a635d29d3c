//! What runs and studies share: going on from a saved state, surviving a device, and merging.

use crate::cpu::Precision;
use crate::engine::{Device, Engine, Machine};
use crate::error::{Error, Result, refuse};
use crate::notice::{Monitor, Notices, Warning};
use crate::settings::Shard;
use crate::store::Directory;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// How much work a GPU's failure may cost.
const SECONDS_AT_RISK: f64 = 5.0;

/// The version of the JSON documents.
pub const FORMAT: u32 = 1;

/// What a task has spent, and where.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    pub notices: Notices,
    pub seconds: f64,
    pub sampling_seconds: f64,
    pub replica_steps: f64,
    /// Every device that took part, the latest last.
    pub devices: Vec<Device>,
    /// The command that began the task.
    pub command: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Timing {
    pub seconds: f64,
    pub replica_steps_per_second: f64,
}

/// How every result's JSON begins.
#[derive(Clone, Debug, Serialize)]
pub struct Header {
    pub format: u32,
    pub version: &'static str,
    pub settings: Map<String, Value>,
    pub device: Option<Device>,
    pub timing: Timing,
    /// Whether the work was stopped from outside, and can be resumed.
    pub partial: bool,
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
}

impl Ledger {
    pub fn new(notices: Notices) -> Self {
        Self { notices, ..Self::default() }
    }

    fn use_device(&mut self, device: Device) {
        self.devices.retain(|known| *known != device);
        self.devices.push(device);
    }

    pub fn header(&self, settings: Map<String, Value>, partial: bool, found: &Notices) -> Header {
        let mut notices = self.notices.clone();
        notices.extend(found);
        if partial {
            notices.warn("partial", "the work was stopped early, so these results are partial; `isobar resume` goes on from the checkpoint of --out");
        }
        for device in self.devices.iter().filter(|device| device.software) {
            notices.note(format!(
                "{} is a software driver: it runs the GPU's shaders on the CPU, and its speed says nothing of a GPU's",
                device.name
            ));
        }
        if self.devices.len() > 1 {
            notices.note(format!(
                "the work ran on {}",
                self.devices.iter().map(|device| device.name.as_str()).collect::<Vec<_>>().join(" and ")
            ));
        }
        let timing =
            Timing { seconds: self.seconds, replica_steps_per_second: self.replica_steps / self.sampling_seconds };
        let Notices { warnings, notes } = notices;
        Header {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            settings,
            device: self.devices.last().cloned(),
            timing,
            partial,
            warnings,
            notes,
        }
    }
}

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

    fn ledger(&mut self) -> &mut Ledger;
    fn settings(&mut self) -> &mut Map<String, Value>;
    fn shard(&mut self) -> &mut Option<Shard>;
    fn finished(&self) -> bool;

    /// Goes on until it is finished or stopped. When it is cancelled, `self` is still whole; after
    /// a device's error it need not be.
    fn work(&mut self, context: &mut Context<Self>) -> Result<()>;

    /// Whether another shard is of the same job, beyond what the settings show.
    fn same_job(&self, other: &Self) -> bool;
    /// Forgets the files that it has written, before it is saved elsewhere.
    fn leave_directory(&mut self) {}
    /// Takes in the next shard.
    fn absorb(&mut self, other: Self);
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
        task.ledger().seconds = self.seconds_before + self.launched.elapsed().as_secs_f64();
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
    let (launched, seconds_before) = (Instant::now(), task.ledger().seconds);
    let mut context = Context { engine, monitor, directory, launched, seconds_before, last_good: None };
    let outcome = loop {
        let (device, double) = (context.engine.device(), context.engine.cpu.precision() == Precision::Double);
        task.settings().insert("backend".into(), device.backend.clone().into());
        // A result is only as precise as the least precise of its parts.
        let double = double && !is_single(task);
        task.settings().insert("precision".into(), if double { "f64" } else { "f32" }.into());
        task.ledger().use_device(device);
        task.ledger()
            .notices
            .extend(&Notices { warnings: std::mem::take(&mut context.engine.warnings), notes: Vec::new() });
        // An earlier result stays until the new settings have proved usable.
        if !context.directory.as_ref().is_some_and(|directory| directory.holds_earlier_result()) {
            context.save(task)?;
        }
        context.last_good = context.engine.gpu.is_some().then(|| (task.clone(), Instant::now()));
        match (task.work(&mut context), context.last_good.take()) {
            (Err(error @ Error::Device(_)), Some((good, _))) => {
                *task = good;
                if let Err(error) = context.engine.recover(error) {
                    let kept = context.directory.as_ref().map(|directory| {
                        format!(
                            ". The last good state is saved: `isobar resume {} --backend cpu` goes on",
                            directory.path.display()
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
    context.save(task).and(outcome)
}

/// Joins all the shards of one job, each given with its directory.
pub fn merge<T: Task>(mut shards: Vec<(PathBuf, T)>) -> Result<T> {
    let mut seen: Vec<(Shard, PathBuf)> = Vec::new();
    let (first_path, mut first) = shards[0].clone();
    for (path, task) in &mut shards {
        let name = path.display();
        let Some(shard) = *task.shard() else {
            refuse!("{name} is not a shard; only what --shard wrote can be merged")
        };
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
            let what = differing.map_or("their input files or number of shards".to_owned(), |key| {
                format!("--{}", key.replace('_', "-"))
            });
            refuse!("{} and {name} have different settings: they differ in {what}", first_path.display());
        }
        if let Some((_, other)) = seen.iter().find(|(known, _)| known.index == shard.index) {
            refuse!("shard {} is repeated, in {} and {name}; give each once", shard.index, other.display());
        }
        if !task.finished() {
            refuse!("shard {} is not finished; first run `isobar resume {name}`", shard.index);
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
        let (ours, theirs) = (whole.ledger(), task.ledger());
        ours.notices.extend(&theirs.notices);
        ours.seconds += theirs.seconds;
        ours.sampling_seconds += theirs.sampling_seconds;
        ours.replica_steps += theirs.replica_steps;
        theirs.devices.drain(..).for_each(|device| ours.use_device(device));
        whole.absorb(task);
    }
    whole.leave_directory();
    *whole.shard() = None;
    whole.settings().shift_remove("shard");
    Ok(whole)
}
