//! Tests of several layers at once, which need the crate's private parts. `src/lib.rs` includes them as unit tests. They step
//! replicas only through `Batch`, so a change to one compiles no kernel.

#[path = "../monte_carlo/mod.rs"]
mod monte_carlo;

mod accuracy;
mod auto;
mod boxes;
mod coexistence;
mod crystals;
mod determinism;
mod devices;
mod ensemble;
mod expected;
mod forces;
mod formulas;
mod free_energies;
mod free_sides;
mod melting;
mod metals;
mod mixtures;
mod on_the_fly;
mod paper;
mod plain;
mod polynomials;
mod random;
mod states;
mod statistics;
mod studies;
mod tables;
mod trajectories;
mod trials;

use crate::batch::{Conditions, Replica, System};
use crate::cpu::{InstructionSet, Precision};
use crate::engine::{Backend, Engine, Machine};
use crate::model::{BoxShape, Lattice, position};
use crate::plan::{Input, Setup};
use crate::random::{Purpose, Role, Stream};
use crate::test_support as common;
use crate::{Estimate, Settings};
use std::sync::LazyLock;

fn engine(backend: Backend, precision: Precision) -> Result<Engine, crate::Error> {
    Engine::new(&Machine { backend, device: None, threads: None, precision, local_rank: 0 })
}

pub fn cpu(precision: Precision) -> Engine {
    engine(Backend::Cpu, precision).unwrap()
}

/// The CPU, held to each instruction set in turn. It says which it leaves out, and in CI only the processor may be the reason.
fn each_instruction_set(precision: Precision) -> Vec<Engine> {
    let engine = cpu(precision);
    let held = |&set: &InstructionSet| {
        if !set.runs_here() {
            common::say_skipped(&format!("a processor with {}", set.name()));
        } else if !set.is_built() {
            common::skip(&format!("the kernels for {}, which `--features every-instruction-set` builds", set.name()));
        }
        Some(Engine { cpu: engine.cpu.with_instruction_set(set)?, ..engine.clone() })
    };
    InstructionSet::ALL.iter().filter_map(held).collect()
}

/// A device for each test. A software driver compiles on its device's one queue, so tests that shared it would take turns.
pub fn gpu() -> Option<Engine> {
    thread_local!(static GPU: Option<Engine> = engine(Backend::Gpu, Precision::Single).ok());
    let gpu = GPU.with(Clone::clone);
    if gpu.is_none() {
        common::skip("a GPU or a software Vulkan driver");
    }
    gpu
}

/// The same device with WebGPU's least: no subgroups, no 64-bit integers, and little workgroup memory.
fn plain_gpu() -> Option<Engine> {
    let engine = gpu()?;
    Some(Engine { gpu: Some(engine.gpu.as_ref()?.adapter.open_with(crate::gpu::Features::LEAST).unwrap()), ..engine })
}

/// The same device with a driver that does this to it. It knows no verdicts, and keeps none.
fn sabotaged(sabotage: crate::gpu::Sabotage) -> Option<Engine> {
    let mut engine = gpu()?;
    engine.gpu.as_mut()?.sabotage = sabotage.into();
    engine.gpu = Some(engine.gpu?.afresh().unwrap());
    Some(Engine { verdicts: crate::engine::Verdicts::new(Default::default()), ..engine })
}

/// The CPU in f32, and the GPU.
fn both() -> impl Iterator<Item = Engine> {
    [cpu(Precision::Single)].into_iter().chain(gpu())
}

/// The CPU in f64 too.
fn all() -> impl Iterator<Item = Engine> {
    [cpu(Precision::Double)].into_iter().chain(both())
}

fn is_double(engine: &Engine) -> bool {
    engine.cpu.precision() == Precision::Double
}

/// A Kob–Andersen mixture with unequal masses and frictions, and so many of each species.
fn mixture(a: usize, b: usize) -> String {
    format!(
        "[[species]]\nname = 'A'\ncount = {a}\n[[species]]\nname = 'B'\ncount = {b}\nmass = 2.5\nfriction = 3\nsigma = 0.88\nepsilon = 0.5\n\
         [[pair]]\nspecies = ['A', 'B']\nsigma = 0.8\nepsilon = 1.5\n"
    )
}

/// A table of the Lennard-Jones potential from 0.6 to 3, kept for as long as the tests run.
fn table_path() -> String {
    static FILE: LazyLock<std::path::PathBuf> = LazyLock::new(|| {
        let row = |k: i32| {
            let r = 0.6 + 2.4 * f64::from(k) / 3999.0;
            format!("{} {r} {} {}\n", k + 1, 4.0 * (r.powi(-12) - r.powi(-6)), 48.0 * r.powi(-13) - 24.0 * r.powi(-7))
        };
        let directory = std::env::current_exe().unwrap().with_file_name("");
        let file = tempfile::NamedTempFile::new_in(&directory).unwrap();
        std::fs::write(&file, format!("# Lennard-Jones\n\nLJ\nN 4000\n\n{}", (0..4000).map(row).collect::<String>()))
            .unwrap();
        file.persist(directory.join("lj.table")).unwrap();
        directory.join("lj.table")
    });
    FILE.display().to_string()
}

/// Settings from `flag=value` words, over kT = 2, P₀ = 1 and seed 1. `mixture=a,b` is [`mixture`],
/// `potential=table` gets the table of [`table_path`], and `potential=eam` the check's alloy at 1000 K.
fn settings(words: &str) -> Settings {
    let pairs: Vec<_> = words.split_whitespace().map(|word| word.split_once('=').unwrap()).collect();
    let counts = pairs.iter().find(|(flag, _)| *flag == "mixture").map(|(_, counts)| counts.split_once(',').unwrap());
    let species = |(a, b): (&str, &str)| match words.contains("potential=eam") {
        true => format!("[[species]]\nname = 'A'\ncount = {a}\n[[species]]\nname = 'B'\ncount = {b}\n"),
        false => mixture(a.parse().unwrap(), b.parse().unwrap()),
    };
    let mut settings = Settings::from_toml(&counts.map_or(String::new(), species)).unwrap();
    settings = settings.set("temperature", 2).set("seed", 1);
    if !words.contains("ensemble=nvt") {
        settings = settings.set("pressure", 1);
    }
    if words.contains("potential=table") {
        settings = settings.set("table", table_path());
    }
    if words.contains("potential=eam") {
        settings = settings.temperature(1000.0);
        settings.values.eam = Some(crate::settings::Source::Memory(crate::check::alloy()));
    }
    pairs
        .into_iter()
        .filter(|(flag, _)| *flag != "mixture")
        .fold(settings, |settings, (flag, value)| settings.set(flag, value))
}

/// A first word `sides=a,b,c` gives the box that shape.
pub fn setup(words: &str) -> Setup {
    let (sides, words) = words.strip_prefix("sides=").and_then(|rest| rest.split_once(' ')).unwrap_or(("1,1,1", words));
    let sides: Vec<_> = sides.split(',').map(|side| side.parse().unwrap()).collect();
    let mut setup = Setup::read(&mut Input::new(&settings(words)).unwrap()).unwrap();
    setup.system.model.shape = BoxShape::of(sides.try_into().unwrap()).0;
    let (state, cutoff) = (setup.states[0], setup.system.model.longest_cutoff());
    setup.system.expected = state.volume.map(|volume| crate::batch::Expected {
        scaled_cutoff: cutoff / volume.cbrt(),
        temperature: state.temperature,
        one_pack: setup.system.model.particles() % 2 == 1,
    });
    setup
}

/// Replica `number` on a jittered lattice, with a λ that moves the box briskly.
fn jittered(setup: &Setup, number: usize) -> (System, Replica) {
    let (system, state, n) = (setup.system.clone(), setup.states[0], setup.system.model.particles());
    let volume = state.volume.unwrap_or(2.0 * n as f64);
    let mut positions = Lattice::roomiest(n).sites(n, true);
    if system.model.shape != BoxShape::CUBE {
        let [x, y, _] = system.model.shape.sides((n as f64).cbrt()).map(|count| count.round().max(1.0) as usize);
        let cells = [x, y, n.div_ceil(x * y)];
        let site = |k: usize| [k % x, k / x % y, k / (x * y)];
        positions =
            (0..n).map(site).map(|site| [0, 1, 2].map(|k| position(site[k] as f64 / cells[k] as f64))).collect();
    }
    for (site, particle) in positions.iter_mut().zip(0..) {
        let z = Stream::new(Role::Start, 0, number).normals(7, particle, Purpose::Sites);
        *site = [0, 1, 2].map(|k| site[k].wrapping_add(position(0.03 * z[k] / volume.cbrt())));
    }
    let mobility = 1.0 / (n as f64 + 10.0);
    let conditions = Conditions {
        temperature: state.temperature,
        pressure: setup.pressure(&state).unwrap_or(0.0),
        friction: 6.0,
        dt: 0.002,
        lambda: mobility * volume.powi(2 - system.dynamics.exponent()),
        piston_mass: 0.02 / (mobility * volume.powi(2)),
        volume,
    };
    let replica = Replica::new(&system, Stream::new(Role::Main, 3, number), conditions, 0.0, positions);
    (system, replica)
}

fn finish<T: crate::task::Task>(mut task: T, engine: &Engine) -> T {
    crate::task::carry_out(
        &mut task,
        &mut engine.clone(),
        crate::notice::Monitor(&|_| std::ops::ControlFlow::Continue(())),
        None,
    )
    .unwrap();
    task
}

fn run_on(engine: &Engine, settings: &Settings) -> crate::RunResult {
    crate::engine::on_own_threads(|| Ok(finish(crate::run::Run::new(settings, engine)?, engine).result(None))).unwrap()
}

pub fn run(engine: &Engine, words: &str) -> crate::RunResult {
    run_on(engine, &settings(words))
}

fn study_on(engine: &Engine, settings: &Settings) -> crate::StudyResult {
    finish(crate::study::Study::new(settings).unwrap(), engine).result()
}

fn pair(estimate: Estimate) -> (f64, f64) {
    (estimate.mean, estimate.error)
}

/// Agreement within 4 combined standard errors, by a measurement whose own error is at most
/// `sharpness` of the value, so that a real fault could not hide in it.
#[track_caller]
fn assert_agrees((mean, error): (f64, f64), (expected, their_error): (f64, f64), sharpness: f64, what: &str) {
    assert!(error <= sharpness * expected.abs(), "{what}: {mean} ± {error} is too blunt a test of {expected}");
    common::assert_close(mean, expected, 4.0 * error.hypot(their_error), what);
}
