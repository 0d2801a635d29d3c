//! What this machine has found out before, in files of the user's cache directory. Each line is a key and a value.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::PathBuf;

#[derive(Clone, Default)]
pub struct Cache(pub Option<PathBuf>);

pub fn key(of: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

impl Cache {
    pub fn named(name: &str) -> Self {
        Self(dirs::cache_dir().map(|cache| cache.join("isobar").join(name)))
    }

    /// The first value for this key. A line that was cut short lacks its semicolon.
    pub fn recall(&self, key: &str) -> Option<String> {
        let value = |line: &str| Some(line.strip_prefix(key)?.trim().strip_suffix(';')?.to_owned());
        std::fs::read_to_string(self.0.as_ref()?).ok()?.lines().find_map(value)
    }

    /// Gives the value that stands, which is another process's if that was first. `None` if nothing can be kept.
    pub fn remember(&self, key: &str, value: &str) -> Option<String> {
        let file = self.0.as_ref()?;
        std::fs::create_dir_all(file.parent()?).ok()?;
        let line = format!("\n{key} {value};");
        std::fs::File::options().create(true).append(true).open(file).ok()?.write_all(line.as_bytes()).ok()?;
        self.recall(key)
    }
}
