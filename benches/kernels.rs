//! Times a pass over the pairs and a whole step, on each back end, and the host's reduction: `cargo bench [-- WORD]`.
//! A word keeps the cases whose names hold it.

use isobar::{Backend, Cutoff, Error, Potential, Settings, Table, Truncation};

const SECONDS: f64 = 0.5;

fn cases() -> Vec<(&'static str, Settings)> {
    let fluid = |particles| Settings::new().particles(particles).temperature(2.0).pressure(5.0).seed(1);
    let cut = |particles| fluid(particles).cutoff(Cutoff::Length(2.5));
    let table = Table::from_fn(0.6..=2.5, |r| 4.0 * (r.powi(-12) - r.powi(-6)));
    vec![
        ("lj 108 half-box", fluid(108)),
        ("lj 256 cutoff", cut(256)),
        ("lj 4000 cutoff", cut(4000)),
        ("mie 256 cutoff", cut(256).potential(Potential::Mie).exponents(14.0, 7.0)),
        ("table 256 cutoff", cut(256).table(table).truncation(Truncation::Shift)),
        ("soft 10", fluid(10).potential(Potential::Soft)),
    ]
}

fn main() -> Result<(), Error> {
    let word = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    // As many replicas as fill a large GPU.
    for (particles, replicas) in [(32, 8192), (108, 2416)].into_iter().filter(|_| "reduction".contains(&word)) {
        let settings = Settings::new().particles(particles).temperature(2.0).pressure(5.0).replicas(replicas);
        let seconds = isobar::benchmark_reduction(&settings.backend(Backend::Cpu), 2.0 * SECONDS)?;
        println!("the host's reduction at N = {particles}: {:.2} ns per replica-step", 1e9 * seconds);
    }
    println!("{:18}{:>16}{:>16}  device", "per replica", "pair pass, µs", "step, µs");
    for backend in [Backend::Cpu, Backend::Gpu] {
        for (name, settings) in cases().into_iter().filter(|(name, _)| name.contains(&word)) {
            match isobar::benchmark(&settings.backend(backend), SECONDS) {
                Ok((device, [passes, steps])) => {
                    println!("{name:18}{:16.3}{:16.3}  {device}", 1e6 / passes, 1e6 / steps)
                }
                Err(error) if backend == Backend::Gpu => println!("{name:18}not timed: {error}"),
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}
