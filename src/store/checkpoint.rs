//! The checkpoint's format: [`MAGIC`], the version as a little-endian u32, the job in MessagePack
//! with named fields, and the CRC-32 of all that. A field that is added later needs a default;
//! any other change to a saved type needs a new version, and a reader for the old one.

use crate::error::{Error, Result, refuse};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

pub const CHECKPOINT: &str = "checkpoint.bin";

const MAGIC: &[u8] = b"isobar checkpoint\n";

/// Version 2 adds fields, such as the box's shape, that a reader of version 1 would pass over. Version 3 holds a run and a
/// coexistence curve as lists of samplers. The `migration` beside each of those two reads the earlier ones.
const VERSION: u32 = 3;

pub fn write(file: &mut impl Write, job: &impl Serialize) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(1 << 16, flate2::CrcWriter::new(&mut *file));
    writer.write_all(&[MAGIC, &VERSION.to_le_bytes()].concat())?;
    rmp_serde::encode::write_named(&mut writer, job).map_err(|error| io::Error::other(root_cause(&error)))?;
    let checksum = writer.into_inner().map_err(io::IntoInnerError::into_error)?.crc().sum();
    file.write_all(&checksum.to_le_bytes())
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error).to_string()
}

/// `None` if the file does not begin as a checkpoint.
pub fn version(path: &Path) -> Option<u32> {
    let mut start = [0; MAGIC.len() + 4];
    fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).ok()?;
    Some(u32::from_le_bytes(start.strip_prefix(MAGIC)?.try_into().ok()?))
}

pub fn begins_as_one(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok() && start == MAGIC
}

/// The job that a directory's checkpoint holds.
pub fn load<T: DeserializeOwned>(directory: &Path) -> Result<T> {
    let path = directory.join(CHECKPOINT);
    let name = path.display();
    let bytes = fs::read(&path)
        .map_err(|cause| Error::Input(format!("cannot read {name} ({cause}); give a directory that `out` wrote")))?;
    let damaged = |why: &str| {
        // Backticks would make a field of the decoder's message look like a setting.
        let why = why.replace('`', "\"");
        Error::Input(format!("the checkpoint {name} is damaged: {why}. Restore a copy, or start again from run.toml"))
    };
    let (covered, checksum) = bytes.split_last_chunk::<4>().ok_or_else(|| damaged("it is cut short"))?;
    let (version, body) = covered
        .strip_prefix(MAGIC)
        .and_then(<[u8]>::split_first_chunk::<4>)
        .ok_or_else(|| damaged("it does not begin as one"))?;
    if u32::from_le_bytes(*version) > VERSION {
        refuse!(
            "the checkpoint {name} has format {}, newer than this isobar's {VERSION}; upgrade isobar",
            u32::from_le_bytes(*version)
        );
    }
    let mut crc = flate2::Crc::new();
    crc.update(covered);
    if crc.sum() != u32::from_le_bytes(*checksum) {
        return Err(damaged("its checksum does not match"));
    }
    rmp_serde::from_slice(body).map_err(|cause| damaged(&cause.to_string()))
}
