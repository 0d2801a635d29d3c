//! An isotherm through the library, with progress: `cargo run --release --example isotherm`.

use isobar::Settings;
use std::ops::ControlFlow;

fn main() -> Result<(), isobar::Error> {
    let settings = Settings::new().set("particles", 108).set("temperature", 2).set("pressure", "2,4,8");
    let result = isobar::run_with(&settings, |progress| {
        eprint!("\r{:14}{:3.0}%", progress.phase, 100.0 * progress.fraction);
        ControlFlow::Continue(())
    })?;
    eprintln!();
    for state in result.states() {
        if let (Some(pressure), Some(density)) = (state.pressure(), state.observable("density")) {
            println!("P = {pressure}: density {:.4} ± {:.4}", density.mean, density.error);
        }
    }
    for warning in result.warnings() {
        eprintln!("{}: {}", warning.code, warning.message);
    }
    Ok(())
}
