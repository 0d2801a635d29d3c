//! An output directory: locked against other processes, with atomic writes and a checkpoint.
//!
//! A job that is to replace an earlier result works in the folder [`STAGE`] inside, and moves its
//! files out only when all are written. Until then the earlier result is whole.

mod checkpoint;
mod manifest;

use crate::error::{Error, Result, refuse, shell_word};
use atomic_write_file::AtomicWriteFile;
use manifest::{Contents, FileEntry, Manifest};
use serde::Serialize;
use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use checkpoint::CHECKPOINT;

pub const RUN_FILE_HEADING: &str = "# Repeats this result on the same kind of device.\n";
const DEFAULT_SECONDS: f64 = 60.0;
const STAGE: &str = ".isobar-new";

/// Where a directory's latest job keeps its files.
fn workplace(path: &Path) -> PathBuf {
    Some(path.join(STAGE)).filter(|stage| stage.join(CHECKPOINT).exists()).unwrap_or(path.to_owned())
}

pub fn has_checkpoint(path: &Path) -> bool {
    workplace(path).join(CHECKPOINT).exists()
}

/// The latest job that a directory holds.
pub fn load<T: serde::de::DeserializeOwned>(path: &Path) -> Result<T> {
    checkpoint::load(&workplace(path))
}

/// The version of that checkpoint's format, if it has one.
pub fn version(path: &Path) -> Option<u32> {
    checkpoint::version(&workplace(path).join(CHECKPOINT))
}

/// Whether a job might write a file of this name.
fn might_write(name: &str, &Intent { trajectories, samples, .. }: &Intent) -> bool {
    const NAMES: &str = "result.json report.html checkpoint.bin run.toml summary.csv summary.json series.csv volume-histogram.csv \
        rdf.csv claims.csv isotherms.svg volume-distribution.svg volume-series.svg rdf.svg potential.svg bulk.svg weak-errors.svg \
        chemical-potential.svg lattice-constant.svg coexistence.svg vapour-pressure.svg \
        melting.svg diagram-pressure.svg diagram-density.svg bubble-points.svg isobars.svg densities.svg \
        excess-volume.svg excess-enthalpy.svg boiling.csv sublimation.csv";
    let (stem, extension) = name.rsplit_once('.').unwrap_or((name, ""));
    let stem = stem.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
    NAMES.split(' ').any(|ours| ours == name)
        || (["chemical-potential", "weak-errors"].contains(&stem) && extension == "svg")
        || (samples && name == "samples.csv")
        || ((stem == "final" || (trajectories && stem == "trajectory"))
            && ["xyz", "data", "lammpstrj"].contains(&extension))
}

fn names(path: &Path) -> Result<Vec<String>> {
    let entries = fs::read_dir(path).map_err(|cause| crate::error::cannot_write(path, cause))?;
    let mut names: Vec<_> = entries.flatten().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    names.sort();
    Ok(names)
}

/// Tries again for two seconds while the file is refused or in use. On Windows a virus scanner or an
/// indexer holds a new file for a moment.
pub fn patiently<T>(mut attempt: impl FnMut() -> io::Result<T>, is_windows: bool) -> io::Result<T> {
    // Access denied, and a violation of sharing or of a lock.
    let passing = |error: &io::Error| is_windows && matches!(error.raw_os_error(), Some(5 | 32 | 33));
    for pause in 0..11 {
        match attempt() {
            Err(error) if passing(&error) => std::thread::sleep(Duration::from_millis(1 << pause)),
            outcome => return outcome,
        }
    }
    attempt()
}

fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to), cfg!(windows))
}

/// Renames a file that is somebody's own and in the way, to the first free NAME.bak, NAME.bak2, …
fn set_aside(path: &Path) -> io::Result<PathBuf> {
    let name =
        |k: u32| PathBuf::from(format!("{}.bak{}", path.display(), if k == 1 { String::new() } else { k.to_string() }));
    let free = (1..).map(name).find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
    rename(path, &free).map(|()| free)
}

/// What a new job says of itself.
#[derive(Default)]
pub struct Intent<'a> {
    pub force: bool,
    /// The files that it reads, which must not be replaced.
    pub inputs: &'a [PathBuf],
    pub trajectories: bool,
    pub samples: bool,
}

pub struct Directory {
    pub path: PathBuf,
    /// Where the files go: that path, or its stage.
    workplace: PathBuf,
    manifest: Manifest,
    /// The operating system releases it however the process ends.
    _lock: File,
    pub seconds_between: Option<f64>,
    last_saved: Instant,
    saving_seconds: f64,
    /// The files that this launch has appended to.
    appended: BTreeMap<String, Contents>,
    /// The new names of files that were set aside.
    pub kept: Vec<PathBuf>,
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
        let (workplace, last_saved) = (workplace(path), Instant::now());
        let manifest = Manifest::read(&workplace);
        // What a killed process left of an atomic write: .NAME.XXXXXX
        for name in names(&workplace)? {
            let parts = name.strip_prefix('.').and_then(|name| name.rsplit_once('.'));
            let torn = |of: &str| of == CHECKPOINT || matches!(manifest.entry(of), Some(FileEntry::Writing(_)));
            if parts.is_some_and(|(of, tag)| tag.len() == 6 && torn(of)) {
                fs::remove_file(workplace.join(name)).map_err(unusable)?;
            }
        }
        let (path, appended, kept) = (path.to_owned(), BTreeMap::new(), Vec::new());
        Ok(Self {
            path,
            workplace,
            manifest,
            _lock: lock,
            seconds_between,
            last_saved,
            saving_seconds: 0.0,
            appended,
            kept,
        })
    }

    /// The names of the result that a directory holds, and those of other files that a job might write.
    fn survey(path: &Path, intent: &Intent) -> Result<[Vec<String>; 2]> {
        let manifest = Manifest::read(path);
        let is_ours = |name: &String| match name.as_str() {
            CHECKPOINT => manifest.exists() || checkpoint::begins_as_one(&path.join(name)),
            _ => manifest.vouches_for(name),
        };
        let (ours, mut others): (Vec<_>, Vec<_>) = names(path)?.into_iter().partition(is_ours);
        others.retain(|name| might_write(name, intent));
        Ok([ours, others])
    }

    /// Takes a directory for a new job. An earlier result in it is refused, or with `force` replaced
    /// once the job has written its own. Files that are not isobar's own are never written over.
    pub fn create(path: &Path, intent: &Intent, seconds_between: Option<f64>) -> Result<Self> {
        let mut directory = Self::open(path, seconds_between)?;
        let [earlier, mut foreign] = Self::survey(path, intent)?;
        let inputs: Vec<_> = intent.inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        // A result's run file that was edited to make this job is set aside at the end.
        let edited = fs::read_to_string(path.join("run.toml")).is_ok_and(|text| text.starts_with(RUN_FILE_HEADING));
        foreign.retain(|name| !(edited && intent.force && name == "run.toml"));
        let is_input = |name: &&String| path.join(name).canonicalize().is_ok_and(|file| inputs.contains(&file));
        if let Some(name) = earlier
            .iter()
            .chain(&foreign)
            .find(is_input)
            .or(foreign.first().filter(|name| foreign.len() == 1 && *name == "run.toml" && !edited))
        {
            refuse!(
                "{} is an input or your own file, and this job would replace it; move it, or choose another `out`",
                path.join(name).display()
            );
        }
        // A copy that lost its hidden files is still a result, and `force` sets its files aside.
        let unlisted = earlier.iter().any(|name| name == CHECKPOINT) && !Manifest::read(path).exists();
        if !foreign.is_empty() && !unlisted {
            refuse!(
                "{} holds files that isobar did not write, or that were changed since: {}. This job could replace them, which even \
                 `force` does not allow; move them, or choose another `out`",
                path.display(),
                foreign.join(", ")
            );
        }
        if earlier.is_empty() && !has_checkpoint(path) {
            return directory
                .manifest
                .clear()
                .map(|()| directory)
                .map_err(|cause| crate::error::cannot_write(path, cause));
        }
        if !intent.force {
            let resume = format!(", or go on with `isobar resume {}`", shell_word(path));
            refuse!(
                "{} already holds {}; choose another `out`, or replace it with `force`{}",
                path.display(),
                if earlier.is_empty() { "an unfinished job".to_owned() } else { earlier.join(", ") },
                if has_checkpoint(path) { &resume } else { "" }
            );
        }
        directory.workplace = path.join(STAGE);
        let fresh = || if directory.workplace.exists() { fs::remove_dir_all(&directory.workplace) } else { Ok(()) };
        fresh()
            .and_then(|()| fs::create_dir(&directory.workplace))
            .map_err(|cause| crate::error::cannot_write(path, cause))?;
        directory.manifest = Manifest::read(&directory.workplace);
        Ok(directory)
    }

    /// Where the job's files are, if that is not yet in place of an earlier result.
    pub fn stage(&self) -> Option<&Path> {
        Some(self.workplace.as_path()).filter(|&workplace| workplace != self.path)
    }

    /// Makes the job's files the directory's result, in place of an earlier one.
    pub fn commit(&mut self) -> Result<()> {
        if self.workplace == self.path {
            return Ok(());
        }
        let ([earlier, _], mut new) = (Self::survey(&self.path, &Intent::default())?, names(&self.workplace)?);
        new.retain(|name| !name.starts_with('.'));
        // The checkpoint goes last, so that a job that is killed here still counts as unfinished.
        new.sort_by_key(|name| name == CHECKPOINT);
        let old = Manifest::read(&self.path);
        let mut replace = || {
            // With no checksum, nothing shows that nobody has changed a file.
            for name in
                earlier.iter().filter(|name| *name != CHECKPOINT && old.entry(name) == Some(FileEntry::Unchecked))
            {
                self.kept.push(set_aside(&self.path.join(name))?);
            }
            for name in earlier.iter().filter(|name| !new.contains(name) && self.path.join(name).exists()) {
                fs::remove_file(self.path.join(name))?;
            }
            for (name, target) in new.iter().map(|name| (name, self.path.join(name))) {
                if !earlier.contains(name) && target.symlink_metadata().is_ok() {
                    self.kept.push(set_aside(&target)?);
                }
                rename(&self.workplace.join(name), &target)?;
            }
            if self.manifest.exists() {
                self.manifest.move_to(&self.path)
            } else {
                Manifest::read(&self.path).clear()
            }?;
            fs::remove_dir_all(&self.workplace)
        };
        replace().map_err(|cause| crate::error::cannot_write(&self.path, cause))?;
        (self.workplace, self.manifest) = (self.path.clone(), Manifest::read(&self.path));
        Ok(())
    }

    /// Takes away what a new job has written, which is at most its first checkpoint.
    pub fn abandon(self) -> Result<()> {
        let removed = match self.workplace == self.path {
            true => fs::remove_file(self.path.join(CHECKPOINT)),
            false => fs::remove_dir_all(&self.workplace),
        };
        removed.map_err(|cause| crate::error::cannot_write(&self.workplace, cause))
    }

    /// Replaces a file whole and syncs it, or leaves the old one.
    fn replace(&self, name: &str, fill: impl Fn(&mut AtomicWriteFile) -> io::Result<()>) -> io::Result<()> {
        let write = || {
            AtomicWriteFile::open(self.workplace.join(name))
                .and_then(|mut file| fill(&mut file).and_then(|()| file.commit()))
        };
        patiently(write, cfg!(windows))
    }

    pub fn write(&mut self, name: &str, text: &str) -> Result<()> {
        let (path, contents) = (self.workplace.join(name), Contents::EMPTY.followed_by(text.as_bytes()));
        let mut write = || {
            let same = || Contents::read(&path, contents.length + 1).is_ok_and(|found| found == contents);
            if path.symlink_metadata().is_ok() && !self.manifest.vouches_for(name) && !same() {
                self.kept.push(set_aside(&path)?);
            }
            let before = self.manifest.entry(name);
            self.manifest.record(name, FileEntry::Writing(contents))?;
            let written = self.replace(name, |file| file.write_all(text.as_bytes()));
            let after = if written.is_ok() { Some(FileEntry::Whole(contents)) } else { before };
            written.and(after.map_or(Ok(()), |entry| self.manifest.record(name, entry)))
        };
        write().map_err(|cause| crate::error::cannot_write(&path, cause))
    }

    /// Writes `text` at `offset` and ends the file there. The job keeps the offset in its
    /// checkpoint, so what a lost stretch of work wrote is written over and never repeated.
    pub fn append(&mut self, name: &str, offset: u64, text: &str) -> Result<u64> {
        let path = self.workplace.join(name);
        let mut append = || {
            let known = self.appended.get(name).copied();
            let checked = self.manifest.entry(name).is_some_and(|entry| entry != FileEntry::Unchecked);
            if known.is_none() && path.exists() && (checked || offset == 0) && !self.manifest.vouches_for(name) {
                if offset > 0 {
                    return Err(io::Error::other(
                        "it has changed since the checkpoint; put it back, or start the run again",
                    ));
                }
                self.kept.push(set_aside(&path)?);
            }
            let mut file = File::options().write(true).create(true).truncate(false).open(&path)?;
            let before =
                known.filter(|known| known.length == offset).map_or_else(|| Contents::read(&path, offset), Ok)?;
            if before.length < offset {
                return Err(io::Error::other(
                    "it is shorter than at the checkpoint; put it back, or start the run again",
                ));
            }
            let after = before.followed_by(text.as_bytes());
            if known != Some(before) || !matches!(self.manifest.entry(name), Some(FileEntry::Growing(_))) {
                self.manifest.record(name, FileEntry::Growing(if offset == 0 { after } else { before }))?;
            }
            file.set_len(offset)?;
            file.seek(io::SeekFrom::End(0))?;
            file.write_all(text.as_bytes())?;
            self.appended.insert(name.to_owned(), after);
            Ok(after.length)
        };
        append().map_err(|cause| crate::error::cannot_write(&path, cause))
    }

    /// By default the interval grows so that saving never takes more than 1% of the time.
    pub fn checkpoint_due(&self) -> bool {
        self.last_saved.elapsed().as_secs_f64()
            >= self.seconds_between.unwrap_or(DEFAULT_SECONDS.max(100.0 * self.saving_seconds))
    }

    pub fn save(&mut self, job: &impl Serialize) -> Result<()> {
        let (clock, path) = (Instant::now(), self.workplace.join(CHECKPOINT));
        let mut save = || {
            for (name, &contents) in &self.appended {
                if self.manifest.entry(name) != Some(FileEntry::Whole(contents)) {
                    File::options().write(true).open(self.workplace.join(name))?.sync_all()?;
                    self.manifest.record(name, FileEntry::Whole(contents))?;
                }
            }
            self.replace(CHECKPOINT, |file| checkpoint::write(file, job))
        };
        let saved = save();
        (self.last_saved, self.saving_seconds) = (Instant::now(), clock.elapsed().as_secs_f64());
        saved.map_err(|cause| {
            let resume = format!(
                "The last good checkpoint is kept; make room, then use `isobar resume {}`",
                shell_word(&self.path)
            );
            let earlier = if self.workplace == self.path { "" } else { "The earlier result is untouched. " };
            let cure = if path.exists() { &resume } else { "Make room, and start again" };
            Error::Run(format!("{}. {earlier}{cure}", crate::error::cannot_write(&path, cause)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::patiently;

    #[test]
    fn a_file_that_windows_holds_for_a_moment_is_tried_again() {
        let attempts = |code: i32, is_windows: bool| {
            let mut count = 0;
            let attempt = || {
                count += 1;
                if count < 4 { Err(std::io::Error::from_raw_os_error(code)) } else { Ok(()) }
            };
            (patiently(attempt, is_windows).is_ok(), count)
        };
        assert_eq!([attempts(32, true), attempts(2, true), attempts(32, false)], [(true, 4), (false, 1), (false, 1)]);
    }
}
