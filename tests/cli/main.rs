//! The program, as a user runs it.

#![cfg_attr(not(unix), allow(unused_imports, reason = "some tests need a shell or signals"))]

#[path = "../common/mod.rs"]
mod common;

mod checkpoints;
mod crystals;
mod devices;
mod directories;
mod files;
mod manual;
mod metals;
mod misreadings;
mod mixtures;
mod output;
mod pasted;
mod phases;
mod public_files;
mod reading;
mod refusals;
mod schemes;
mod searches;
mod shards;
mod stopping;

use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;

/// A directory to work in, which is removed afterwards.
struct Workspace(tempfile::TempDir);

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

impl Workspace {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// Copies a file here, so that commands need not spell a path that may hold spaces.
    fn fetch(&self, path: &Path) -> String {
        let name = path.file_name().unwrap().to_str().unwrap();
        self.write(name, std::fs::read(path).unwrap());
        name.to_owned()
    }

    /// Without the variables of any launcher that the tests themselves run under.
    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_isobar"));
        command.current_dir(self.0.path()).args(words.split_whitespace());
        for (name, _) in std::env::vars()
            .filter(|(name, _)| ["SLURM_", "OMPI_", "PMI_"].iter().any(|prefix| name.starts_with(prefix)))
        {
            command.env_remove(name);
        }
        command
    }

    /// A line for the shell, with `isobar` on the PATH.
    #[cfg(unix)]
    fn shell(&self, line: &str) -> Output {
        let programs = Path::new(env!("CARGO_BIN_EXE_isobar")).parent().unwrap();
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        Command::new("bash").current_dir(self.0.path()).env("PATH", path).args(["-ec", line]).output().unwrap()
    }

    /// Standard output and error, after this exit status.
    #[track_caller]
    fn expect(&self, words: &str, status: i32) -> (String, String) {
        streams(self.command(words).output().unwrap(), status, words)
    }

    #[track_caller]
    fn json(&self, words: &str) -> Value {
        serde_json::from_str(&self.expect(&format!("{words} --json"), 0).0).unwrap()
    }

    fn result(&self, directory: &str) -> Value {
        serde_json::from_str(&self.read(&format!("{directory}/result.json"))).unwrap()
    }

    #[track_caller]
    fn refuses(&self, words: &str, because: &str) {
        let (out, error) = self.expect(words, 2);
        assert!(out.is_empty() && error.contains(because), "{words}: {error:?} lacks {because:?}");
    }
}

#[track_caller]
fn streams(output: Output, status: i32, what: &str) -> (String, String) {
    let [out, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.code() == Some(status) && !error.contains("panicked"), "{what}: {}\n{error}", output.status);
    (out, error)
}

fn backends() -> &'static [&'static str] {
    static HAS_GPU: LazyLock<bool> =
        LazyLock::new(|| Workspace::new().json("devices")["devices"].as_array().unwrap().len() > 1);
    if !*HAS_GPU {
        common::skip("a GPU or a software Vulkan driver");
    }
    &["cpu", "gpu"][..1 + usize::from(*HAS_GPU)]
}

fn real(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn codes(result: &Value) -> Vec<&str> {
    result["warnings"].as_array().unwrap().iter().map(|warning| warning["code"].as_str().unwrap()).collect()
}

fn has_note(result: &Value, words: &str) -> bool {
    result["notes"].as_array().unwrap().iter().any(|note| note.as_str().unwrap().contains(words))
}

/// An estimate agrees within 4 combined standard errors, and its own error is at most `sharpness`.
#[track_caller]
fn assert_agrees(found: &Value, (expected, their_error): (f64, f64), sharpness: f64) {
    let (mean, error) = (real(&found["mean"]), real(&found["error"]));
    assert!(error <= sharpness, "{found} is too blunt a test of {expected}");
    common::assert_close(mean, expected, 4.0 * error.hypot(their_error), "the estimate");
}

/// Everything in `expected` is in `found`, with numbers to this relative tolerance.
#[track_caller]
fn assert_contains(found: &Value, expected: &Value, tolerance: f64, at: &str) {
    match expected {
        Value::Object(fields) => fields
            .iter()
            .for_each(|(name, field)| assert_contains(&found[name], field, tolerance, &format!("{at}.{name}"))),
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{at}");
            items
                .iter()
                .enumerate()
                .for_each(|(k, item)| assert_contains(&found[k], item, tolerance, &format!("{at}[{k}]")));
        }
        Value::Number(_) => common::assert_close(real(found), real(expected), tolerance * real(expected).abs(), at),
        _ => assert_eq!(found, expected, "{at}"),
    }
}
