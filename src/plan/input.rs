//! Settings on their way to a plan.

use crate::error::{Error, Result, refuse};
use crate::formats::Lines;
use crate::notice::Notices;
use crate::settings::{Fields, Pair, Settings, Species, Values, keys};
use serde_json::{Map, Value};
use std::collections::BTreeSet;
use std::path::Path;
use std::time::{Duration, Instant};

/// Each default is filled in as it is taken, so that in the end these are the settings that took effect.
pub struct Input {
    pub values: Values,
    pub species: Vec<Species>,
    pub pairs: Vec<Pair>,
    /// The settings whose text named a unit.
    pub with_units: BTreeSet<String>,
    pub notices: Notices,
    /// Whether `scheme` is a list.
    pub has_other_schemes: bool,
    /// Whether the user gave the seed, which is drawn otherwise.
    pub is_seeded: bool,
    /// Whether `shard` is open to this job, and so may be advised.
    pub can_shard: bool,
    /// Whether a crystal gets `cutoff` lattice by default. That takes a pilot to tell whether it stays one.
    pub sums_lattices: bool,
    /// When the reading began, from which a time limit counts.
    pub began: Instant,
}

/// A value that has no default. `why` goes on from "is needed".
pub fn required<T>(value: Option<T>, name: &str, why: &str) -> Result<T> {
    value.ok_or_else(|| Error::Input(format!("`{name}` is needed{why}")))
}

impl Input {
    pub fn new(settings: &Settings) -> Result<Self> {
        settings.check()?;
        let Settings { values, species, pairs, with_units, readings, .. } = settings.clone();
        let notices = Notices { warnings: Vec::new(), notes: readings.into_values().collect() };
        Ok(Self {
            is_seeded: values.seed.is_some(),
            values,
            species,
            pairs,
            with_units,
            notices,
            has_other_schemes: !settings.other_schemes.is_empty(),
            can_shard: true,
            sums_lattices: false,
            began: Instant::now(),
        })
    }

    /// The name of a setting that implies physical units, if one is given.
    pub fn physical_setting(&self) -> Option<&'static str> {
        let is_given = |name: &&str| self.values.has(name) || self.species.iter().any(|species| species.has(name));
        ["substance", "table_units"].into_iter().find(is_given)
    }

    /// Refuses any of these settings, which make no sense here.
    pub fn forbid(&self, names: &[&str], why: &str) -> Result<()> {
        match names.iter().find(|name| self.values.has(name)) {
            Some(name) => refuse!("`{name}` {why}"),
            None => Ok(()),
        }
    }

    /// Refuses the settings that a command does not take, which a run file can still hold.
    pub fn forbid_all_but(&self, command: u16, why: &str) -> Result<()> {
        if self.has_other_schemes && command != keys::takes::CONVERGE {
            refuse!("only `isobar converge` takes a list for `scheme`; give one");
        }
        let others: Vec<_> = keys::all().filter(|key| key.commands & command == 0).map(|key| key.name).collect();
        self.forbid(&others, why)
    }

    /// Warns that a setting has no effect `because`, and drops it.
    pub fn ignore(&mut self, name: &str, because: &str) {
        self.notices.warn("unused-setting", format!("`{name}` has no effect {because}; leave it out"));
        self.values.clear(name);
    }

    /// The lines of the file that the setting `name` gives. They end with an error when the time limit passes.
    pub fn open(&self, name: &str, path: &Path) -> Result<Lines> {
        if let Err(cause) = path.metadata() {
            let source = if name == "eam" { "; such files come with LAMMPS, and in Debian's lammps-data" } else { "" };
            refuse!("`{name}`: cannot read {}: {cause}{source}", path.display());
        }
        let limit = self.values.max_time.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Lines::open(path).map(|lines| lines.until(limit.and_then(|limit| self.began.checked_add(limit))))
    }

    /// The settings that took effect, as a run file has them. Where the output goes is no part of that.
    pub fn record(&self) -> Map<String, Value> {
        let mut settings = Settings::new();
        (settings.values, settings.species, settings.pairs) =
            (self.values.clone(), self.species.clone(), self.pairs.clone());
        ["json", "quiet", "out", "force", "checkpoint_every"].into_iter().for_each(|name| settings.values.clear(name));
        settings.write()
    }
}
