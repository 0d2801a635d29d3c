//! What the tests need from outside the repository.

use std::io::Write;
use std::path::PathBuf;

/// Says that a test lacks something, past the test harness's capture. With `ISOBAR_REQUIRE_ALL`
/// set, as in CI, that is a failure.
pub fn skip(what: &str) {
    assert!(std::env::var_os("ISOBAR_REQUIRE_ALL").is_none(), "this test needs {what}");
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("SKIPPED in whole or part: {test} needs {what}\n").as_bytes()).unwrap();
}

/// A file of the public reference data; see docs/validation.md.
pub fn reference(name: &str) -> Option<PathBuf> {
    let root = std::env::var_os("ISOBAR_REFERENCE")
        .map_or(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../shared/reference"), PathBuf::from);
    let path = root.join(name);
    if !path.exists() {
        skip(&format!("the reference data's {name}; set ISOBAR_REFERENCE"));
    }
    path.exists().then_some(path)
}

pub type Row = std::collections::HashMap<String, String>;

/// The rows of a reference table; none if it is missing.
pub fn reference_rows(name: &str) -> Vec<Row> {
    let rows = |path| csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect();
    reference(name).map_or(Vec::new(), rows)
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found} is not within {tolerance:e} of {expected}");
}
