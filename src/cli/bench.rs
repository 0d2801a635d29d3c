//! `isobar bench`.

use super::console::Console;
use crate::engine::{Backend, Engine, Machine};
use crate::error::Result;
use crate::figures::{self, number};
use crate::notice::Notices;
use crate::plan::{Input, Setup};
use crate::report::Document;
use crate::settings::Settings;
use crate::speed::Benchmark;
use serde_json::json;

const CASES: [(usize, &str); 5] = [(32, "half-box"), (108, "half-box"), (256, "half-box"), (864, "2.5"), (4000, "2.5")];
/// The largest relative difference in V or U that rounding explains after 16 steps.
const TOLERANCE: f64 = 1e-4;
/// Shared among all devices and cases. A timing takes up to four times its share.
const SECONDS: f64 = 8.0;

pub fn bench(settings: &Settings, console: &Console) -> Result<Document> {
    let machine = Machine::read(&settings.values, None);
    let mut engines = vec![Engine::new(&Machine { backend: Backend::Cpu, device: None, ..machine.clone() })?];
    let mut notices = Notices::default();
    let all = || (0..crate::gpu::adapters().len()).map(|index| index.to_string()).collect();
    for device in machine.device.clone().map_or_else(all, |device| vec![device]) {
        match Engine::new(&Machine { backend: Backend::Gpu, device: Some(device), ..machine.clone() }) {
            Ok(engine) => engines.push(engine),
            Err(error) if machine.device.is_none() => notices.warn("device-failed", error.to_string()),
            Err(error) => return Err(error),
        }
    }
    let seconds = (SECONDS / (engines.len() * CASES.len()) as f64).min(0.4);
    let mut text = format!("isobar {}: langevin2 at T = 2, P = 5, f32\n\n", env!("CARGO_PKG_VERSION"));
    text += "| device | N | cutoff | replica-steps/s | over the CPU | answers |\n|---|--:|---|--:|--:|---|\n";
    let (mut rows, mut failure) = (Vec::new(), None);
    for (done, (particles, cutoff)) in CASES.into_iter().enumerate() {
        let settings =
            Settings::new().particles(particles).set("cutoff", cutoff).temperature(2.0).pressure(5.0).seed(1);
        let benchmark = Benchmark::new(&Setup::read(&mut Input::new(&settings)?)?, &engines[0])?;
        let (expected, mut cpu_speed) = (benchmark.answer(&engines[0])?, None);
        for engine in &engines {
            let (answer, speed) = console.watch("", |monitor| {
                monitor.report("sampling", done as f64 / CASES.len() as f64, None)?;
                Result::Ok((benchmark.answer(engine)?, benchmark.speed(engine, seconds)?))
            })?;
            let differences = [0, 1].map(|k| (answer[k] / expected[k] - 1.0).abs());
            let (device, agrees, ratio) = (
                engine.device(),
                differences.iter().all(|&difference| difference < TOLERANCE),
                speed / *cpu_speed.get_or_insert(speed),
            );
            let api = engine.gpu.as_ref().map_or(String::new(), |gpu| {
                format!(", {}{}", gpu.adapter.api, if device.software { ", software" } else { "" })
            });
            let verdict = if engine.gpu.is_none() {
                "reference".to_owned()
            } else {
                format!("{} ({:.0e})", if agrees { "agree" } else { "DIFFER" }, differences[0].max(differences[1]))
            };
            text += &format!(
                "| {}{api} | {particles} | {cutoff} | {} | {} | {verdict} |\n",
                device.name.replace('|', "/"),
                number(speed, 3),
                number(ratio, 2)
            );
            failure = failure.or((!agrees).then(|| {
                format!(
                    "{} disagrees with the CPU at N = {particles}; use --backend cpu, and report this table",
                    device.name
                )
            }));
            if device.software {
                notices.note(format!("{} is a software driver, so its speed says nothing of a GPU's", device.name));
            }
            rows.push(json!({"device": device, "particles": particles, "cutoff": cutoff, "replica_steps_per_second": speed, "over_cpu": ratio, "agrees": agrees}));
        }
    }
    Ok(Document {
        text,
        json: figures::json(&json!({"format": crate::task::FORMAT, "results": rows})),
        notices,
        failure,
        ..Document::default()
    })
}
