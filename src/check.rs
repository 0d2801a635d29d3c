//! `isobar check`: every family of a GPU's kernels against the CPU, and one short run against an exact law.

use crate::batch::{Expected, System};
use crate::engine::trial::{Difference, try_out};
use crate::engine::{Backend, Device, Engine, Kernels, Machine};
use crate::error::{Error, Result};
use crate::notice::Monitor;
use crate::plan::{Input, Setup};
use crate::results::Observable;
use crate::run::Run;
use crate::settings::keys::takes;
use crate::settings::{Potential, Settings, Source, Species};
use crate::task::{self, FORMAT};
use serde::Serialize;
use std::sync::Arc;

/// What a case tries.
#[derive(Clone, Copy)]
pub enum Purpose {
    Steps,
    Study,
    Insertion,
    PairCounts,
}

/// A name, the settings as words `name=value`, and what is tried. `mixture` adds a second species, and `eam` takes [`alloy`].
pub type Case = (&'static str, &'static str, Purpose);

pub const CASES: [Case; 32] = [
    ("a replica within a subgroup", "particles=32", Purpose::Steps),
    ("all pairs in a workgroup", "particles=108", Purpose::Steps),
    ("further images of a small box", "particles=30 cutoff=2.5", Purpose::Steps),
    ("neighbour lists in a workgroup", "particles=500 cutoff=2.5", Purpose::Steps),
    ("all pairs of a large replica", "particles=1100", Purpose::Steps),
    ("neighbour lists from cells", "particles=17000 cutoff=2.5", Purpose::Steps),
    ("scheme metropolis", "particles=10 scheme=metropolis", Purpose::Steps),
    ("scheme hmc", "particles=108 scheme=hmc", Purpose::Steps),
    ("scheme euler", "particles=10 scheme=euler barostat=constant", Purpose::Steps),
    ("scheme euler-thirds", "particles=10 scheme=euler-thirds barostat=cell-rescale", Purpose::Steps),
    ("scheme trotter", "particles=10 scheme=trotter", Purpose::Steps),
    ("scheme piston", "particles=10 scheme=piston", Purpose::Steps),
    ("fixed volume", "particles=10 ensemble=nvt density=0.7", Purpose::Steps),
    ("potential mie", "particles=30 potential=mie exponents=14.5,7", Purpose::Steps),
    ("potential soft", "particles=10 potential=soft", Purpose::Steps),
    ("a formula or table", "particles=100 formula=4*(r^-12-r^-6) cutoff=2", Purpose::Steps),
    ("force-shift", "particles=30 truncation=force-shift", Purpose::Steps),
    ("a mixture", "mixture", Purpose::Steps),
    ("a crystal", "particles=108 start=fcc cutoff=lattice", Purpose::Steps),
    ("free sides", "particles=32 start=fcc cutoff=lattice pressure_coupling=anisotropic", Purpose::Steps),
    (
        "free sides under hmc, with lists",
        "particles=500 start=fcc cutoff=2.5 pressure_coupling=anisotropic scheme=hmc",
        Purpose::Steps,
    ),
    (
        "free sides of a large replica",
        "particles=1372 start=fcc cutoff=lattice pressure_coupling=anisotropic",
        Purpose::Steps,
    ),
    ("an EAM alloy in a small box", "mixture eam", Purpose::Steps),
    (
        "EAM with lists and free sides",
        "particles=500 eam element=A start=fcc pressure_coupling=anisotropic",
        Purpose::Steps,
    ),
    ("EAM under hmc", "particles=108 eam element=B scheme=hmc", Purpose::Steps),
    ("EAM with lists from cells", "particles=1500 eam element=A", Purpose::Steps),
    ("a study with free sides", "particles=4 start=fcc potential=soft pressure_coupling=anisotropic", Purpose::Study),
    ("a study", "particles=10 potential=soft", Purpose::Study),
    ("a study of the free gas", "particles=100 potential=free", Purpose::Study),
    ("test particles", "particles=108", Purpose::Insertion),
    ("test particles in a mixture", "mixture", Purpose::Insertion),
    ("g(r)", "mixture", Purpose::PairCounts),
];

/// The free gas's mean volume and its variance may be so many errors off. Its mean's error must be below that share.
const MOST_ERRORS: f64 = 4.0;
const SHARPNESS: f64 = 0.003;

/// One line of [`crate::check`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was tried.
    pub name: String,
    /// Whether the device got it right.
    pub passed: bool,
    /// The largest relative difference from the CPU, or from the exact law. `None` if the kernel gave no result.
    pub difference: Option<f64>,
    /// What differs most, or what went wrong.
    pub remark: String,
}

/// What [`crate::check`] found.
#[derive(Clone, Debug, Serialize)]
pub struct CheckResult {
    format: u32,
    version: &'static str,
    pub(crate) device: Device,
    pub(crate) api: String,
    pub(crate) driver: String,
    /// The optional features that its kernels use.
    pub(crate) features: String,
    checks: Vec<Check>,
    pub(crate) notes: Vec<String>,
}

/// A Finnis–Sinclair file of two made-up metals, in which each gives each a different density.
pub fn alloy() -> String {
    const POINTS: u32 = 400;
    const CUTOFF: f64 = 4.8;
    let array = |last: f64, function: &dyn Fn(f64) -> f64| {
        (0..POINTS)
            .map(|k| format!("{:e}\n", function(last * f64::from(k) / f64::from(POINTS - 1))))
            .collect::<String>()
    };
    // The second-moment form of Gupta (1981), with about copper's constants, faded out towards the cutoff.
    let decay = |r: f64, rate: f64| (rate * (1.0 - r / 2.55)).exp() * (1.0 - (r / CUTOFF).powi(8)).powi(3);
    let mut text = format!(
        "\n\n\n2 A B\n{POINTS} {} {POINTS} {} {CUTOFF}\n",
        100.0 / f64::from(POINTS - 1),
        CUTOFF / f64::from(POINTS - 1)
    );
    for (mass, sizes) in [(63.5, [1.5, 1.2]), (40.0, [1.7, 1.3])] {
        text += &format!("1 {mass}\n{}", array(100.0, &|density| 0.2 - (density + 0.04).sqrt()));
        text.extend(sizes.map(|size| array(CUTOFF, &|r| size * decay(r, 4.6))));
    }
    text + &[0.17, 0.15, 0.12].map(|size| array(CUTOFF, &|r| r * size * decay(r, 11.0))).concat()
}

fn settings(words: &str) -> Settings {
    let state = Settings::new().temperature(2.0).seed(1);
    let state = if words.contains("nvt") { state } else { state.pressure(5.0) };
    let apply = |settings: Settings, word: &str| match word.split_once('=') {
        Some((name, value)) => settings.set(name, value),
        None if word == "eam" => {
            let mut settings = settings.temperature(1000.0);
            settings.values.eam = Some(Source::Memory(alloy()));
            settings
        }
        None => {
            settings.species(Species::new("A").count(21)).species(Species::new("B").count(9).sigma(0.88).epsilon(0.5))
        }
    };
    words.split(' ').fold(state, apply)
}

fn system(words: &str, purpose: Purpose) -> Result<System> {
    let setup = Setup::read(&mut Input::new(&settings(words))?)?;
    let system = if setup.starts_as_crystal && !matches!(purpose, Purpose::Study) {
        setup.crystal_system(false)
    } else {
        setup.system
    };
    // That of a liquid, which decides between all pairs and lists.
    let volume = system.model.potential.eam().map_or(1.0 / 0.8, |eam| eam.atomic_volume);
    let scaled_cutoff = system.model.scaled_cutoff((system.model.particles() as f64 * volume).cbrt());
    Ok(System {
        expected: Some(Expected { scaled_cutoff, temperature: setup.states[0].temperature, one_pack: false }),
        ..system
    })
}

/// A device's error is a failed line, after which the device is opened afresh.
fn line(name: &str, engine: &mut Engine, check: impl Fn(&Engine) -> Result<(bool, f64, String)>) -> Result<Check> {
    let (passed, difference, remark) = match check(engine) {
        Err(Error::Device(cause) | Error::Run(cause)) => {
            engine.gpu = engine.gpu.take().map(|gpu| gpu.afresh()).transpose()?;
            (false, f64::NAN, cause)
        }
        other => other?,
    };
    Ok(Check { name: name.to_owned(), passed, difference: Some(difference).filter(|size| size.is_finite()), remark })
}

fn against_the_cpu(engine: &Engine, (_, words, purpose): Case, monitor: Monitor) -> Result<(bool, f64, String)> {
    let (system, gpu) = (system(words, purpose)?, engine.gpu.clone().ok_or(Error::Device("there is no GPU".into()))?);
    let kernels = match purpose {
        Purpose::Steps => Kernels::Steps,
        Purpose::Study => Kernels::Study { reduced: crate::cpu::reduces(&system.model) },
        Purpose::Insertion => Kernels::Insertion(Arc::new(system.model.clone())),
        Purpose::PairCounts => Kernels::PairCounts,
    };
    let difference @ Difference { size, quantity } = try_out(&engine.cpu, &gpu, &system, &kernels)?;
    if difference.passes() {
        return Ok((true, size, quantity.to_owned()));
    }
    monitor.report("sampling", 0.0, None)?;
    let plain = gpu.plain().map(|plain| try_out(&engine.cpu, &plain, &system, &kernels)).transpose()?;
    let cure = if plain.is_some_and(Difference::passes) { "; right without the optional features" } else { "" };
    Ok((false, size, format!("wrong {quantity}{cure}")))
}

/// The volume of N free particles has a Gamma law, with mean (N + 1)kT/P and variance (N + 1)(kT/P)².
fn against_the_free_gas(engine: &Engine, monitor: Monitor) -> Result<(bool, f64, String)> {
    let settings = settings("particles=15 replicas=1024 steps=2048").potential(Potential::Free);
    let mut run = Run::new(&settings, engine)?;
    if task::carry_out(&mut run, &mut engine.clone(), monitor, None)? {
        return Err(Error::Cancelled);
    }
    let state = run.result(None).states.remove(0);
    let exact = [(Observable::Volume, 16.0 * 0.4), (Observable::VolumeVariance, 16.0 * 0.4 * 0.4)];
    let [mean, variance] = exact.map(|(observable, exact)| state.value(observable).scaled(1.0 / exact));
    let errors = [mean, variance].map(|ratio| (ratio.mean - 1.0) / ratio.error);
    let passed = errors.iter().all(|errors| errors.abs() < MOST_ERRORS) && mean.error < SHARPNESS;
    Ok((
        passed,
        (mean.mean - 1.0).abs(),
        format!("⟨V⟩ and Var V are {:.1} and {:.1} errors off", errors[0].abs(), errors[1].abs()),
    ))
}

impl CheckResult {
    pub(crate) fn new(settings: &Settings, monitor: Monitor) -> Result<Self> {
        let input = Input::new(settings)?;
        input.forbid_all_but(takes::CHECK, "is not for `isobar check`, which has its own systems")?;
        Self::on(
            Engine::new(&Machine { backend: Backend::Gpu, ..Machine::read(&input.values, None) })?,
            &CASES,
            monitor,
        )
    }

    pub(crate) fn on(mut engine: Engine, cases: &[Case], monitor: Monitor) -> Result<Self> {
        let (device, mut checks) = (engine.device(), Vec::new());
        let described = engine.gpu.as_ref().map(|gpu| (gpu.adapter.clone(), gpu.describe_features()));
        let (adapter, features) = described.ok_or(Error::Device("there is no GPU".into()))?;
        for (done, &case) in cases.iter().enumerate() {
            monitor.report("sampling", done as f64 / cases.len() as f64, None)?;
            checks.push(line(case.0, &mut engine, |engine| against_the_cpu(engine, case, monitor))?);
        }
        checks.push(line("the free gas's exact law", &mut engine, |engine| against_the_free_gas(engine, monitor))?);
        let old_compiler = "DX12 is using its old compiler, FXC, which is slow; put dxcompiler.dll on the PATH, or take the card's Vulkan driver";
        let notes = Vec::from_iter(adapter.has_old_compiler().then(|| old_compiler.to_owned()));
        let version = env!("CARGO_PKG_VERSION");
        Ok(Self { format: FORMAT, version, device, api: adapter.api, driver: adapter.driver, features, checks, notes })
    }

    /// Each thing that was tried.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    /// Whether the device got all of them right.
    pub fn passed(&self) -> bool {
        self.checks.iter().all(|check| check.passed)
    }
}
