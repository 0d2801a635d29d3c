//! An isotherm through the library, with progress: `cargo run --release --example isotherm`.

use isobar::{Observable, Settings};
use std::ops::ControlFlow;

fn main() -> Result<(), isobar::Error> {
    let settings = Settings::new().particles(108).temperature(2.0).pressures([2.0, 4.0, 8.0]);
    let result = isobar::run_with(&settings, |progress| {
        eprint!("\r{:14}{:3.0}%", progress.phase, 100.0 * progress.fraction);
        ControlFlow::Continue(())
    })?;
    eprintln!();
    for state in result.states() {
        if let (Some(pressure), Some(density)) = (state.pressure(), state.estimate(Observable::Density)) {
            println!("P = {pressure}: density {:.4} ± {:.4}", density.mean, density.error);
        }
    }
    for warning in result.warnings() {
        eprintln!("{}: {}", warning.code, warning.message);
    }
    Ok(())
}
