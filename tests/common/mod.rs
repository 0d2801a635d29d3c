//! What all the tests share.

use std::io::Write;

/// Says that a test lacks a driver or a tool. With `ISOBAR_REQUIRE_ALL` set, as in CI, that is a failure.
pub fn skip(what: &str) {
    assert!(std::env::var_os("ISOBAR_REQUIRE_ALL").is_none(), "this test needs {what}");
    say_skipped(what);
}

/// The same for what no machine can be asked to install. It goes past the test harness's capture.
pub fn say_skipped(what: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    std::io::stderr().write_all(format!("SKIPPED in whole or part: {test} needs {what}\n").as_bytes()).unwrap();
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!((found - expected).abs() <= tolerance, "{what}: {found} is not within {tolerance:e} of {expected}");
}

/// One of the EAM files that come with LAMMPS, from `LAMMPS_POTENTIALS` or where Debian's `lammps-data` puts them.
#[allow(dead_code, reason = "not every test program reads one")]
pub fn lammps_potential(name: &str) -> Option<std::path::PathBuf> {
    let folder = std::env::var_os("LAMMPS_POTENTIALS").unwrap_or("/usr/share/lammps/potentials".into());
    let path = Some(std::path::Path::new(&folder).join(name)).filter(|path| path.exists());
    if path.is_none() {
        skip("LAMMPS's potentials, in LAMMPS_POTENTIALS");
    }
    path
}
