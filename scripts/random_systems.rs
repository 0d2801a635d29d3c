//! Compares untuned runs of random systems with a plain Monte Carlo program.
//!
//!     cargo run --release --example random-systems -- [FIRST LAST [SWEEPS]]
//!
//! It fails if a density, an energy, a C_P or a μ is off by 4 errors with no warning, or if one run in eight warns.
//! Each system's run file stays in the temporary folder, under `isobar-random-systems/NUMBER`.

#[path = "../tests/monte_carlo/mod.rs"]
#[expect(dead_code, reason = "the tests use more of it")]
mod monte_carlo;

use isobar::{Observable, Settings};
use monte_carlo::Averages;
use monte_carlo::random_systems::System;
use std::process::ExitCode;
use std::time::{Duration, Instant};

/// A mean and its error.
type Measured = (f64, f64);

/// isobar's density, energy, C_P and ln z, and its warnings' codes.
fn untuned(system: &System, seed: u64) -> Result<([Measured; 4], Vec<String>), Box<dyn std::error::Error>> {
    let directory = std::env::temp_dir().join(format!("isobar-random-systems/{seed}"));
    std::fs::create_dir_all(&directory)?;
    std::fs::write(directory.join("run.toml"), system.run_file(&directory))?;
    let result =
        isobar::run(&Settings::from_file(directory.join("run.toml"))?.seed(seed).max_time(Duration::from_secs(40)))?;
    let state = &result.states()[0];
    let [density, energy, heat_capacity] =
        [Observable::Density, Observable::PotentialEnergy, Observable::HeatCapacity].map(|one| state.estimate(one));
    let found = [density, energy, heat_capacity, state.chemical_potential().first().map(|first| first.ln_activity)];
    let found = found.map(|found| found.map_or((f64::NAN, f64::NAN), |found| (found.mean, found.error)));
    Ok((found, result.warnings().iter().map(|warning| warning.code.clone()).collect()))
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let given = std::env::args().skip(1).map(|word| word.parse()).collect::<Result<Vec<u64>, _>>()?;
    let [first, last, sweeps] =
        [(0, 1), (1, 100), (2, 4000)].map(|(k, default)| given.get(k).copied().unwrap_or(default));
    let (mut wrong, mut warned) = (0, 0);
    println!(
        "number | system | seconds | the density's error, and Monte Carlo's | density, energy, C_P and ln z, off by so many errors | warnings"
    );
    for number in first..=last {
        let (system, clock) = (System::draw(number), Instant::now());
        let (found, warnings) = match untuned(&system, number) {
            Ok(outcome) => outcome,
            Err(error) => {
                println!("{number} | {} | refused: {error}", system.describe());
                warned += 1;
                continue;
            }
        };
        let differs = |theirs: &Averages| {
            warnings.is_empty() && !system.excesses(found, theirs).iter().all(|&excess| excess <= 4.0)
        };
        let (seconds, mut expected) = (clock.elapsed().as_secs_f64(), system.monte_carlo(sweeps as usize, number));
        // Monte Carlo's own chains may not have equilibrated, as in a fluid that freezes.
        if differs(&expected) {
            println!("{number} differs, so Monte Carlo runs 20 times as long");
            expected = system.monte_carlo(20 * sweeps as usize, number);
        }
        let (is_wrong, percent) = (differs(&expected), |(mean, error): Measured| 100.0 * error / mean);
        (wrong, warned) = (wrong + u64::from(is_wrong), warned + u64::from(!warnings.is_empty()));
        println!(
            "{number} | {} | {seconds:.1} | {:.2}%, {:.2}% | {:.1?} | {}",
            system.describe(),
            percent(found[0]),
            percent(expected.density),
            system.excesses(found, &expected),
            if is_wrong { "WRONG, with none".to_owned() } else { warnings.join(", ") }
        );
    }
    let count = last + 1 - first;
    println!("Of {count} systems, {warned} warned or were refused, and {wrong} were wrong with no warning.");
    Ok(if wrong == 0 && 8 * warned < count { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
