//! What a task has spent and noticed, and the part of the JSON that tells of it.

use crate::engine::Device;
use crate::notice::{Notices, Warning};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The version of the JSON documents.
pub const FORMAT: u32 = 1;

/// What a task has spent, and where.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Metadata {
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
    /// The same as a run file must have them, to repeat the result.
    #[serde(skip)]
    pub run_file: Map<String, Value>,
    #[serde(skip)]
    pub seed: u64,
    pub device: Option<Device>,
    pub timing: Timing,
    /// Whether the work was stopped from outside, and can be resumed.
    pub partial: bool,
    pub warnings: Vec<Warning>,
    pub notes: Vec<String>,
}

impl Metadata {
    pub fn new(notices: Notices) -> Self {
        Self { notices, ..Self::default() }
    }

    pub(super) fn use_device(&mut self, device: Device) {
        self.devices.retain(|known| *known != device);
        self.devices.push(device);
    }

    pub fn header(&self, settings: Map<String, Value>, seed: u64, partial: bool, found: &Notices) -> Header {
        let mut notices = self.notices.clone();
        notices.extend(found);
        if partial {
            notices.warn(
                "partial",
                "the work was stopped early, so these results are partial; if it had `out`, `isobar resume` goes on",
            );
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
        let Notices { warnings, notes } = notices.by_cause();
        Header {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            run_file: settings.clone(),
            settings,
            seed,
            device: self.devices.last().cloned(),
            timing,
            partial,
            warnings,
            notes,
        }
    }
}
