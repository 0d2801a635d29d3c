//! What isobar wrote in a directory, so that nothing else is ever removed or written over.
//!
//! The file `.written` has a line for each change: a name, a state, a length and a CRC-32, between tabs.
//! A name's last line holds.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

const MANIFEST: &str = ".written";

#[derive(Clone, Copy, PartialEq)]
pub struct Contents {
    pub length: u64,
    pub crc: u32,
}

impl Contents {
    pub const EMPTY: Self = Self { length: 0, crc: 0 };

    pub fn followed_by(self, bytes: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        hasher.update(bytes);
        Self { length: self.length + bytes.len() as u64, crc: hasher.finalize() }
    }

    /// Of a file's first bytes, up to `most`.
    pub fn read(path: &Path, most: u64) -> io::Result<Self> {
        let (mut file, mut buffer, mut contents) = (File::open(path)?.take(most), vec![0; 1 << 16], Self::EMPTY);
        while let count @ 1.. = file.read(&mut buffer)? {
            contents = contents.followed_by(&buffer[..count]);
        }
        Ok(contents)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum FileEntry {
    /// The file is about to be replaced by one with these contents.
    Writing(Contents),
    Whole(Contents),
    /// More may have been appended to these contents.
    Growing(Contents),
    /// A line with a name alone, as format 1 has.
    Unchecked,
}

pub struct Manifest {
    directory: PathBuf,
    entries: BTreeMap<String, FileEntry>,
}

impl Manifest {
    pub fn read(directory: &Path) -> Self {
        let entry = |line: &str| {
            let [name, state, length, crc] = line.split('\t').collect::<Vec<_>>()[..] else {
                return Some((line.to_owned(), FileEntry::Unchecked));
            };
            let contents = Contents { length: length.parse().ok()?, crc: crc.parse().ok()? };
            let entry = match state {
                "writing" => FileEntry::Writing(contents),
                "growing" => FileEntry::Growing(contents),
                _ => FileEntry::Whole(contents),
            };
            Some((name.to_owned(), entry))
        };
        let text = fs::read_to_string(directory.join(MANIFEST)).unwrap_or_default();
        Self { directory: directory.to_owned(), entries: text.lines().filter_map(entry).collect() }
    }

    pub fn exists(&self) -> bool {
        !self.entries.is_empty()
    }

    pub fn entry(&self, name: &str) -> Option<FileEntry> {
        self.entries.get(name).copied()
    }

    pub fn record(&mut self, name: &str, entry: FileEntry) -> io::Result<()> {
        let line = |state: &str, Contents { length, crc }| format!("{name}\t{state}\t{length}\t{crc}\n");
        let line = match entry {
            _ if self.entry(name) == Some(entry) => return Ok(()),
            FileEntry::Writing(contents) => line("writing", contents),
            FileEntry::Whole(contents) => line("whole", contents),
            FileEntry::Growing(contents) => line("growing", contents),
            FileEntry::Unchecked => format!("{name}\n"),
        };
        File::options().append(true).create(true).open(self.directory.join(MANIFEST))?.write_all(line.as_bytes())?;
        self.entries.insert(name.to_owned(), entry);
        Ok(())
    }

    /// Whether the file of this name is one that isobar wrote, and nobody has changed since.
    pub fn vouches_for(&self, name: &str) -> bool {
        let path = self.directory.join(name);
        let modified = |name: &str| fs::metadata(self.directory.join(name)).and_then(|file| file.modified()).ok();
        match self.entry(name) {
            _ if !path.symlink_metadata().is_ok_and(|file| file.is_file()) => false,
            Some(FileEntry::Writing(contents) | FileEntry::Whole(contents)) => {
                Contents::read(&path, contents.length + 1).is_ok_and(|found| found == contents)
            }
            Some(FileEntry::Growing(contents)) => {
                Contents::read(&path, contents.length).is_ok_and(|found| found == contents)
            }
            // With no checksum, a file is isobar's if it is no newer than the last that a job writes.
            Some(FileEntry::Unchecked) => {
                let end = [super::CHECKPOINT, "report.html"].into_iter().filter_map(modified).max();
                modified(name).zip(end).is_some_and(|(own, end)| own <= end + Duration::from_secs(2))
            }
            None => false,
        }
    }

    /// Puts this manifest in the place of another directory's.
    pub fn move_to(&mut self, directory: &Path) -> io::Result<()> {
        super::rename(&self.directory.join(MANIFEST), &directory.join(MANIFEST))?;
        directory.clone_into(&mut self.directory);
        Ok(())
    }

    pub fn clear(&mut self) -> io::Result<()> {
        self.entries.clear();
        fs::write(self.directory.join(MANIFEST), "")
    }
}
