//! Times a pass over the pairs and a whole step, on each back end, and the host's reduction: `cargo bench [-- WORD]`.
//! A word keeps the cases whose names hold it. `cargo bench -- card` does whole jobs on a simulated RTX 4090.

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

fn on_a_simulated_card() -> Result<(), Error> {
    let fluid = || Settings::new().particles(108).temperature(2.0).seed(1);
    let boiling = || Settings::new().set("temperature", "0.7:1.2:0.1").seed(1);
    let jobs = [
        ("run -n 108 -T 2 -P 5 --steps 4e5", fluid().pressure(5.0).steps(400_000)),
        (
            "run -n 108 -T 2 -P 1:8:1 --rdf --target-error 1.5e-5",
            fluid().set("pressure", "1:8:1").rdf(true).target_error(1.5e-5),
        ),
        (
            "run -n 108 -T 2 -P 1 --chemical-potential --target-error 1.5e-5",
            fluid().pressure(1.0).chemical_potential(true).target_error(1.5e-5),
        ),
        ("coexist -T 0.7:1.2:0.1", boiling()),
        ("coexist -T 0.7:1.2:0.1 --target-error 5e-4", boiling().target_error(5e-4)),
    ];
    println!("| isobar … | replicas | seconds | busy | busy while it has replicas | full |\n|---|--:|--:|--:|--:|--:|");
    for (command, settings) in jobs {
        let [seconds, busy, while_loaded, full, replicas] =
            isobar::benchmark_card(&settings, command.starts_with("coexist"))?;
        println!(
            "| `{command}` | {replicas} | {seconds:.1} | {:.0}% | {:.0}% | {:.0}% |",
            100.0 * busy,
            100.0 * while_loaded,
            100.0 * full
        );
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let word = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    if word == "card" {
        return on_a_simulated_card();
    }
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
