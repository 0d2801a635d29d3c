//! `isobar_npt._core`: settings, and jobs that work on a thread of their own while Python waits for them.
//! `isobar_npt/_core.pyi` has the types, and the package around it makes arrays and results of the plain data.

#![forbid(unsafe_code)]

use isobar::binding::{self, Command, Outcome};
use isobar::{Configuration, Error, Progress, Table};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::cell::RefCell;
use std::ffi::OsString;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pyo3::import_exception!(isobar_npt._errors, InputError);
pyo3::import_exception!(isobar_npt._errors, RunError);

fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        other => RunError::new_err(other.to_string()),
    }
}

/// Makes an error of a panic.
fn guarded<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Run(format!("isobar has a fault, which should be reported: {}", cause.unwrap_or("a panic"))))
    })
}

fn command(name: &str, directory: Option<PathBuf>) -> PyResult<Command> {
    Ok(match name {
        "run" => Command::Run,
        "converge" => Command::Converge,
        "coexist" => Command::Coexist,
        "melt" => Command::Melt,
        "diagram" => Command::Diagram,
        "inspect" => Command::Inspect,
        "check" => Command::Check,
        "resume" => Command::Resume(directory.unwrap_or_default()),
        _ => return Err(PyValueError::new_err(format!("there is no command {name:?}"))),
    })
}

#[pyfunction]
fn settings_of(name: &str) -> PyResult<Vec<(&'static str, String, bool)>> {
    Ok(command(name, None)?.settings())
}

/// A table ends just inside the cutoff, since a function often jumps to zero there.
fn tabulate(cutoff: f64, energy: impl Fn(f64) -> f64) -> Table {
    Table::from_fn(0.0..=cutoff * (1.0 - 1e-12), energy)
}

/// Where a table asks for the energy, so that Python can find all at once.
#[pyfunction]
fn distances(cutoff: f64) -> Vec<f64> {
    let asked = RefCell::new(Vec::new());
    tabulate(cutoff, |r| {
        asked.borrow_mut().push(r);
        0.0
    });
    let mut asked = asked.into_inner();
    asked.sort_by(f64::total_cmp);
    asked.dedup();
    asked
}

/// A cutoff, and the energies at its [`distances`].
type Energies = (f64, Vec<f64>);

fn table((cutoff, energies): Energies) -> Table {
    let distances = distances(cutoff);
    tabulate(cutoff, |r| energies.get(distances.partition_point(|&known| known < r)).copied().unwrap_or(f64::NAN))
}

#[pyclass]
struct Settings(isobar::Settings);

#[pymethods]
impl Settings {
    #[new]
    fn new(run_file: Option<PathBuf>) -> PyResult<Self> {
        let read = || run_file.map_or(Ok(isobar::Settings::new()), isobar::Settings::from_file);
        guarded(read).map(Self).map_err(exception)
    }

    fn set(&mut self, name: &str, text: &str) -> PyResult<()> {
        self.change(|settings| Ok(settings.set(name, text)))
    }

    fn set_potential(&mut self, energies: Energies) -> PyResult<()> {
        self.change(|settings| Ok(settings.table(table(energies))))
    }

    fn set_start(&mut self, sides: [f64; 3], positions: Vec<[f64; 3]>, species: Option<Vec<String>>) -> PyResult<()> {
        let configuration = species.into_iter().fold(Configuration::new(sides, positions), Configuration::with_species);
        self.change(|settings| Ok(settings.configuration(configuration)))
    }

    fn add_table(&mut self, list: &str, fields: Vec<(String, String)>, energies: Option<Energies>) -> PyResult<()> {
        self.change(|settings| binding::add_table(settings, list, &fields, energies.map(table)))
    }
}

impl Settings {
    fn change(&mut self, how: impl FnOnce(isobar::Settings) -> Result<isobar::Settings, Error>) -> PyResult<()> {
        self.0 = guarded(|| how(std::mem::take(&mut self.0))).map_err(exception)?;
        Ok(())
    }
}

/// A replica's number, its box, its positions and their species.
type FinalState = (usize, [f64; 3], Vec<[f64; 3]>, Vec<String>);

/// An [`Outcome`] as a dictionary.
#[derive(IntoPyObject)]
struct Plain {
    json: String,
    text: String,
    html: String,
    directory: Option<OsString>,
    warnings: Vec<(String, String)>,
    notes: Vec<String>,
    tables: Vec<(String, Vec<String>, Vec<Vec<String>>)>,
    configurations: Vec<Vec<FinalState>>,
}

impl From<Outcome> for Plain {
    fn from(Outcome { json, text, html, directory, warnings, notes, tables, configurations }: Outcome) -> Self {
        let plain = |(replica, last): &(usize, Configuration)| {
            (*replica, last.box_lengths(), last.positions().to_vec(), last.species().map(str::to_owned).collect())
        };
        let configurations = configurations.iter().map(|of_state| of_state.iter().map(plain).collect()).collect();
        let warnings = warnings.into_iter().map(|warning| (warning.code, warning.message)).collect();
        Self { json, text, html, directory: directory.map(Into::into), warnings, notes, tables, configurations }
    }
}

/// What a job's thread and Python share. The thread never takes the GIL.
#[derive(Default)]
struct Shared {
    cancelled: AtomicBool,
    progress: Mutex<Option<Progress>>,
    outcome: Mutex<Option<Result<Outcome, Error>>>,
    ended: Condvar,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen)]
struct Job(Arc<Shared>);

#[pymethods]
impl Job {
    #[new]
    fn new(name: &str, settings: &Settings, directory: Option<PathBuf>) -> PyResult<Self> {
        let (command, settings, job) = (command(name, directory)?, settings.0.clone(), Self(Arc::default()));
        let shared = job.0.clone();
        let work = move || {
            let listener = |progress: &Progress| {
                *lock(&shared.progress) = Some(*progress);
                if shared.cancelled.load(Ordering::Relaxed) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            };
            let outcome = guarded(|| binding::execute(&command, &settings, listener));
            *lock(&shared.outcome) = Some(outcome);
            shared.ended.notify_all();
        };
        let started = std::thread::Builder::new().spawn(work);
        started.map(|_| job).map_err(|cause| RunError::new_err(format!("cannot start a thread ({cause})")))
    }

    /// Whether it has ended, after waiting for that with the GIL released.
    fn wait(&self, python: Python, seconds: f64) -> bool {
        let (shared, time) = (&self.0, Duration::try_from_secs_f64(seconds).unwrap_or_default());
        python.detach(|| {
            let waited = shared.ended.wait_timeout_while(lock(&shared.outcome), time, |outcome| outcome.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
        })
    }

    fn progress(&self) -> Option<(&'static str, f64, Option<f64>)> {
        lock(&self.0.progress).map(|progress| (progress.phase, progress.fraction, progress.seconds_left))
    }

    fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }

    fn outcome(&self) -> PyResult<Plain> {
        let outcome = lock(&self.0.outcome).take();
        outcome.unwrap_or(Err(Error::Cancelled)).map(Plain::from).map_err(exception)
    }
}

/// The `isobar` program. After a panic its status is that of any Rust program.
#[pyfunction]
fn main(python: Python, words: Vec<OsString>) -> u8 {
    python.detach(|| catch_unwind(|| binding::main_with(&words)).unwrap_or(101))
}

/// Waits for the drivers' compilers, which the end of the process must not interrupt.
#[pyfunction]
fn finish_compiling(python: Python) {
    python.detach(binding::finish_compiling);
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{Job, Settings, distances, finish_compiling, main, settings_of};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
