//! `isobar bench`: each GPU's speed beside the CPU's.

use super::console::Console;
use crate::engine::{Backend, Engine, Machine};
use crate::error::{Error, Result};
use crate::figures::{self, TextTable, number};
use crate::notice::{Monitor, Notices};
use crate::plan::{Input, Setup};
use crate::report::{Document, text};
use crate::settings::Settings;
use crate::speed::Benchmark;
use crate::speed::jobs::{self, TARGET};
use serde_json::{Value, json};

const CASES: [(usize, &str); 5] = [(32, "half-box"), (108, "half-box"), (256, "half-box"), (864, "2.5"), (4000, "2.5")];
/// The largest relative difference in V or U that rounding explains after 16 steps.
const TOLERANCE: f64 = 1e-4;
/// The least that each timing of steps lasts. It takes up to four times that.
const SECONDS: f64 = 0.4;

const COMPARED: &str = "All in f32, on the Lennard-Jones fluid at T = 2 and P = 5. Steps are those of langevin2, with as many replicas as \
    fill the device. \"answers\" compares one replica's mean volume and energy over 16 steps with the CPU's. The study is converge of 10 soft \
    particles at levels 7:9. The time to an error is that of hmc's sampling at N = 256 and cutoff 2.5, scaled from a short run as error⁻².";

/// One device's figures, in the order of the table's rows.
struct Figures {
    /// Replica-steps per second and the answer, for each of the [`CASES`].
    steps: Vec<(f64, [f64; 2])>,
    samples_per_second: f64,
    seconds_to_error: f64,
}

fn measure(engine: &Engine, benchmarks: &[Benchmark], monitor: Monitor) -> Result<Figures> {
    let mut steps = Vec::new();
    for benchmark in benchmarks {
        monitor.report("sampling", steps.len() as f64 / (CASES.len() + 2) as f64, None)?;
        steps.push((benchmark.speed(engine, SECONDS)?, benchmark.answer(engine)?));
    }
    let (samples_per_second, seconds_to_error) =
        (jobs::samples_per_second(engine, monitor)?, jobs::seconds_to_error(engine, monitor)?);
    Ok(Figures { steps, samples_per_second, seconds_to_error })
}

/// The relative difference between two devices' answers. It is infinite if either has none.
fn difference(ours: [f64; 2], theirs: [f64; 2]) -> f64 {
    let differences = [0, 1].map(|k| (ours[k] / theirs[k] - 1.0).abs());
    if differences.iter().any(|difference| difference.is_nan()) {
        f64::INFINITY
    } else {
        differences[0].max(differences[1])
    }
}

/// The CPU's figures, with a GPU's beside them if there is one.
fn table(cpu: &Figures, gpu: Option<&Figures>) -> String {
    let header = ["", "CPU", "GPU", "times as fast", "answers"];
    let mut table = TextTable::new(1, &header[..if gpu.is_some() { 5 } else { 2 }]);
    let mut row = |label: String, figure: &dyn Fn(&Figures) -> f64, is_time: bool, answers: String| {
        let ratio = |gpu: &Figures| (figure(gpu) / figure(cpu)).powi(if is_time { -1 } else { 1 });
        let shown = |figures| if is_time { number(figure(figures), 3) } else { format!("{:.2e}", figure(figures)) };
        let beside = gpu.map(|gpu| [shown(gpu), number(ratio(gpu), 2), answers]);
        table.push([label, shown(cpu)].into_iter().chain(beside.into_iter().flatten()));
    };
    for (k, (particles, cutoff)) in CASES.into_iter().enumerate() {
        let apart = gpu.map_or(0.0, |gpu| difference(gpu.steps[k].1, cpu.steps[k].1));
        let answers = format!("{} ({apart:.0e})", if apart < TOLERANCE { "agree" } else { "DIFFER" });
        row(
            format!("particle-steps/s, N = {particles}, cutoff {cutoff}"),
            &|figures| figures.steps[k].0 * particles as f64,
            false,
            answers,
        );
    }
    row("a study's samples/s".into(), &|figures| figures.samples_per_second, false, String::new());
    row(
        format!("seconds to an error of {}% in the density", 100.0 * TARGET),
        &|figures| figures.seconds_to_error,
        true,
        String::new(),
    );
    text::table(&table)
}

/// A device's rows of `results`, and its entry of `jobs`.
fn as_json(engine: &Engine, ours: &Figures, cpu: &Figures) -> (Vec<Value>, Value) {
    let row = |(k, (particles, cutoff)): (usize, (usize, &str))| {
        let ((speed, answer), (cpu_speed, expected)) = (ours.steps[k], cpu.steps[k]);
        json!({
            "device": engine.device(), "particles": particles, "cutoff": cutoff, "replica_steps_per_second": speed,
            "particle_steps_per_second": speed * particles as f64, "over_cpu": speed / cpu_speed, "agrees": difference(answer, expected) < TOLERANCE,
        })
    };
    let jobs = json!({"device": engine.device(), "samples_per_second": ours.samples_per_second, "target_error": TARGET, "seconds_to_error": ours.seconds_to_error});
    (CASES.into_iter().enumerate().map(row).collect(), jobs)
}

/// The one that is named; or else each real one, and a software driver only where there is none.
fn devices(machine: &Machine) -> Result<Vec<String>> {
    if let Some(device) = &machine.device {
        return Ok(vec![device.clone()]);
    }
    let adapters = crate::gpu::adapters()?;
    let real = adapters.iter().filter(|adapter| !adapter.software).count();
    Ok((0..real.max(1).min(adapters.len())).map(|index| index.to_string()).collect())
}

pub fn bench(settings: &Settings, console: &Console) -> Result<Document> {
    let (machine, mut notices, mut failure) = (Machine::read(&settings.values, None), Notices::default(), None);
    let (cpu, mut gpus) = (Engine::new(&machine.without_gpu())?, Vec::new());
    for device in devices(&machine)? {
        match Engine::new(&Machine { backend: Backend::Gpu, device: Some(device), ..machine.clone() }) {
            Ok(engine) => gpus.push(engine),
            Err(error) if machine.device.is_none() => notices.warn("device-failed", error.to_string()),
            Err(error) => return Err(error),
        }
    }
    let benchmark = |(particles, cutoff): (usize, &str)| {
        let settings =
            Settings::new().particles(particles).set("cutoff", cutoff).temperature(2.0).pressure(5.0).seed(1);
        Benchmark::new(&Setup::read(&mut Input::new(&settings)?)?, &cpu)
    };
    let benchmarks = CASES.into_iter().map(benchmark).collect::<Result<Vec<_>>>()?;
    let on_cpu = console.watch("the CPU", |monitor| measure(&cpu, &benchmarks, monitor))?;
    let mut text = format!(
        "isobar {}\n{}\nCPU: {}\n",
        env!("CARGO_PKG_VERSION"),
        text::paragraph(COMPARED, ""),
        cpu.device().name
    );
    let (mut results, mut jobs) = (Vec::new(), Vec::new());
    let mut keep = |(rows, job): (Vec<Value>, Value)| (results.extend(rows), jobs.push(job));
    keep(as_json(&cpu, &on_cpu, &on_cpu));
    let mut tables = String::new();
    for engine in &mut gpus {
        let (device, adapter) = (engine.device(), engine.gpu.as_ref().map(|gpu| gpu.adapter.clone()));
        match console.watch("the GPU", |monitor| measure(engine, &benchmarks, monitor)) {
            Ok(on_gpu) => {
                let about = adapter.map_or(String::new(), |adapter| format!("{}, {}", adapter.api, adapter.driver));
                tables += &format!("GPU: {}, {about}\n\n{}\n", device.name, table(&on_cpu, Some(&on_gpu)));
                let differs = on_gpu
                    .steps
                    .iter()
                    .zip(&on_cpu.steps)
                    .any(|(ours, theirs)| difference(ours.1, theirs.1) >= TOLERANCE);
                failure = failure.or(differs.then(|| {
                    format!("{} disagrees with the CPU; use --backend cpu, and report this table", device.name)
                }));
                keep(as_json(engine, &on_gpu, &on_cpu));
            }
            Err(Error::Device(cause)) => failure = failure.or(Some(cause)),
            Err(error) => return Err(error),
        }
        notices.extend(&engine.take_notices());
        if device.software {
            notices.note(format!("{} is a software driver, so its speed says nothing of a GPU's", device.name));
        }
    }
    text += &if tables.is_empty() { format!("\n{}", table(&on_cpu, None)) } else { tables };
    let json = figures::json(&json!({"format": crate::task::FORMAT, "results": results, "jobs": jobs}));
    Ok(Document { text: text.trim_end().to_owned() + "\n", json, notices, failure, ..Document::default() })
}
