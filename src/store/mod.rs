//! An output directory: locked against other processes, with atomic writes and a checkpoint.

mod checkpoint;

use crate::error::{Error, Result, refuse};
use atomic_write_file::AtomicWriteFile;
use serde::Serialize;
use std::collections::BTreeSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

pub use checkpoint::{CHECKPOINT, load};

pub const RUN_FILE_HEADING: &str = "# Repeats this result on the same kind of device.\n";
const DEFAULT_SECONDS: f64 = 60.0;

/// Lists the files that jobs wrote in a directory, so that nothing else is ever removed.
const MANIFEST: &str = ".written";

/// Whether a job might write over a file of this name.
fn might_be_ours(name: &str) -> bool {
    const NAMES: &str = "result.json report.html checkpoint.bin run.toml summary.csv summary.json series.csv volume-histogram.csv \
        rdf.csv claims.csv isotherms.svg volume-distribution.svg volume-series.svg rdf.svg weak-errors.svg";
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let stem = stem.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
    NAMES.split(' ').any(|ours| ours == name)
        || (["final", "trajectory"].contains(&stem) && ["xyz", "data", "lammpstrj"].contains(&extension))
}

pub struct Directory {
    pub path: PathBuf,
    /// The operating system releases it however the process ends.
    _lock: File,
    pub seconds_between: Option<f64>,
    last_saved: Instant,
    saving_seconds: f64,
    /// Files that were appended to since the last checkpoint.
    unsynced: BTreeSet<String>,
    written: BTreeSet<String>,
    /// The files of a result that is to be replaced.
    earlier: Vec<String>,
}

impl Directory {
    /// Takes a directory to go on in.
    pub fn open(path: &Path, seconds_between: Option<f64>) -> Result<Self> {
        let unusable = |cause: io::Error| {
            Error::Input(format!("cannot write in {} ({cause}); choose another `out`", path.display()))
        };
        fs::create_dir_all(path).map_err(unusable)?;
        let lock = File::create(path.join(".lock")).map_err(unusable)?;
        // Cluster file systems without locks each give an error of their own, such as ENOSYS on Lustre
        // and ENOLCK on NFS. The job matters more than the guard.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            refuse!("another process is writing {}; wait for it, or choose another `out`", path.display());
        }
        let directory = Self {
            path: path.to_owned(),
            _lock: lock,
            seconds_between,
            last_saved: Instant::now(),
            saving_seconds: 0.0,
            unsynced: BTreeSet::new(),
            earlier: Vec::new(),
            written: fs::read_to_string(path.join(MANIFEST)).unwrap_or_default().lines().map(str::to_owned).collect(),
        };
        // What a killed process left of an atomic write: .name.XXXXXX
        let torn = |name: &String| {
            name.strip_prefix('.')
                .and_then(|name| name.rsplit_once('.'))
                .is_some_and(|(name, tag)| tag.len() == 6 && directory.written.contains(name))
        };
        directory.names()?.iter().filter(|name| torn(name)).try_for_each(|name| directory.remove(name))?;
        Ok(directory)
    }

    /// Takes a directory for a new job. An earlier result in it is refused, or with `force` removed
    /// when the job first writes. Files that the job reads must not be among those.
    pub fn create(path: &Path, force: bool, inputs: &[PathBuf], seconds_between: Option<f64>) -> Result<Self> {
        let mut directory = Self::open(path, seconds_between)?;
        let inputs: Vec<_> = inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        for name in
            directory.names()?.into_iter().filter(|name| might_be_ours(name) || directory.written.contains(name))
        {
            let file = path.join(&name);
            let handwritten =
                name == "run.toml" && !fs::read_to_string(&file).is_ok_and(|text| text.starts_with(RUN_FILE_HEADING));
            if (handwritten && !directory.written.contains(&name))
                || file.canonicalize().is_ok_and(|file| inputs.contains(&file))
            {
                refuse!(
                    "{} is an input, and this job would replace it; move it, or choose another `out`",
                    file.display()
                );
            }
            if !force {
                let resume = if path.join(CHECKPOINT).exists() {
                    format!(", or go on with `isobar resume {}`", path.display())
                } else {
                    String::new()
                };
                refuse!(
                    "{} already holds {name}; choose another `out`, or replace it with `force`{resume}",
                    path.display()
                );
            }
            // The run file may be this job's own, and stays until there is a new one.
            if (directory.written.contains(&name) || name == CHECKPOINT) && name != "run.toml" {
                directory.earlier.push(name);
            }
        }
        Ok(directory)
    }

    pub fn holds_earlier_result(&self) -> bool {
        !self.earlier.is_empty()
    }

    pub fn remove_earlier_result(&mut self) -> Result<()> {
        std::mem::take(&mut self.earlier).iter().try_for_each(|name| self.remove(name))
    }

    fn names(&self) -> Result<Vec<String>> {
        let entries = fs::read_dir(&self.path).map_err(|cause| Error::writing(&self.path, cause))?;
        let mut names: Vec<_> =
            entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        Ok(names)
    }

    pub fn remove(&self, name: &str) -> Result<()> {
        fs::remove_file(self.path.join(name)).map_err(|cause| Error::writing(&self.path.join(name), cause))
    }

    fn begin_writing(&mut self, name: &str) -> Result<()> {
        self.remove_earlier_result()?;
        let path = self.path.join(MANIFEST);
        if self.written.insert(name.to_owned()) {
            File::options()
                .append(true)
                .create(true)
                .open(&path)
                .and_then(|mut file| file.write_all(format!("{name}\n").as_bytes()))
                .map_err(|cause| Error::writing(&path, cause))?;
        }
        Ok(())
    }

    /// Replaces a file whole and syncs it, or leaves the old one.
    fn replace(&mut self, name: &str, fill: impl FnOnce(&mut AtomicWriteFile) -> io::Result<()>) -> Result<()> {
        self.begin_writing(name)?;
        let path = self.path.join(name);
        let write = |mut file: AtomicWriteFile| fill(&mut file).and_then(|()| file.commit());
        AtomicWriteFile::open(&path).and_then(write).map_err(|cause| Error::writing(&path, cause))
    }

    pub fn write(&mut self, name: &str, text: &str) -> Result<()> {
        self.replace(name, |file| file.write_all(text.as_bytes()))
    }

    /// Writes `text` at `offset` and ends the file there. The job keeps the offset in its
    /// checkpoint, so what a lost stretch of work wrote is written over and never repeated.
    pub fn append(&mut self, name: &str, offset: u64, text: &str) -> Result<u64> {
        self.begin_writing(name)?;
        let (path, end) = (self.path.join(name), offset + text.len() as u64);
        let append = |mut file: File| {
            if file.metadata()?.len() < offset {
                return Err(io::Error::other(
                    "it is shorter than at the checkpoint; put it back, or start the run again",
                ));
            }
            file.set_len(offset)?;
            file.seek(io::SeekFrom::End(0))?;
            file.write_all(text.as_bytes())
        };
        File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .and_then(append)
            .map_err(|cause| Error::writing(&path, cause))?;
        self.unsynced.insert(name.to_owned());
        Ok(end)
    }

    /// By default the interval grows so that saving never takes more than 1% of the time.
    pub fn checkpoint_due(&self) -> bool {
        self.last_saved.elapsed().as_secs_f64()
            >= self.seconds_between.unwrap_or(DEFAULT_SECONDS.max(100.0 * self.saving_seconds))
    }

    pub fn save(&mut self, job: &impl Serialize) -> Result<()> {
        let clock = Instant::now();
        for name in std::mem::take(&mut self.unsynced) {
            let path = self.path.join(name);
            File::options()
                .write(true)
                .open(&path)
                .and_then(|file| file.sync_all())
                .map_err(|cause| Error::writing(&path, cause))?;
        }
        let saved = self.replace(CHECKPOINT, |file| checkpoint::write(file, job));
        (self.last_saved, self.saving_seconds) = (Instant::now(), clock.elapsed().as_secs_f64());
        saved.map_err(|error| {
            Error::Run(format!("{error}. The last good checkpoint is kept; make room, then use `isobar resume`"))
        })
    }
}
