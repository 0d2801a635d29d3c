//! Standard output and error, the progress bar, and signals.

use crate::error::{Error, Result};
use crate::job::Caller;
use crate::notice::{Monitor, Notices, Progress};
use crate::report::Document;
use crate::report::text::inert;
use crate::report::wording::as_flags;
use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::signal;
use std::collections::HashSet;
use std::io::{ErrorKind, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

/// A big grid can warn of every state. The rest are in the JSON.
const MOST_WARNINGS: usize = 30;

const STOPPING_SIGNALS: &[std::ffi::c_int] = &[
    signal::SIGINT,
    signal::SIGTERM,
    // Ctrl-Break.
    #[cfg(windows)]
    signal::SIGBREAK,
];

pub struct Console {
    pub json: bool,
    pub quiet: bool,
    command: String,
    /// The number of the signal that came, or zero.
    signal: Arc<AtomicUsize>,
    listening: Once,
    /// What has been shown already.
    shown: Mutex<HashSet<String>>,
}

impl Console {
    pub fn new(command: String) -> Self {
        Self {
            json: false,
            quiet: false,
            command,
            signal: Arc::default(),
            listening: Once::new(),
            shown: Mutex::default(),
        }
    }

    pub fn signal(&self) -> Option<u8> {
        Some(self.signal.load(Ordering::Relaxed) as u8).filter(|&signal| signal != 0)
    }

    /// Runs long work under a progress bar, which shows only on a terminal. From here on SIGINT
    /// and SIGTERM ask the work to stop. A second one does no more, since schedulers and
    /// launchers often pass one on twice.
    pub fn watch<T>(&self, label: &str, work: impl FnOnce(Monitor) -> T) -> T {
        self.listening.call_once(|| {
            for &signal in STOPPING_SIGNALS {
                if let Err(cause) = signal_hook::flag::register_usize(signal, self.signal.clone(), signal as usize) {
                    self.say(
                        "warning",
                        &format!(
                            "cannot catch signal {signal} ({cause}), so it will end the work with no last checkpoint"
                        ),
                    );
                }
            }
        });
        let style = ProgressStyle::with_template("{spinner} {prefix} [{bar:30}] {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = if self.quiet {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(1000).with_style(style.progress_chars("=> "))
        };
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        let listener = |progress: &Progress| {
            let left = progress.seconds_left.and_then(|seconds| Duration::try_from_secs_f64(seconds.min(1e12)).ok());
            bar.set_prefix(format!("{label}{:13}", progress.phase));
            bar.set_position((1000.0 * progress.fraction) as u64);
            bar.set_message(left.map_or(String::new(), |left| format!("{} left", HumanDuration(left))));
            if self.signal().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let outcome = work(Monitor(&listener));
        bar.finish_and_clear();
        outcome
    }

    /// A line on standard error. If that is closed there is nobody to tell.
    pub fn say(&self, kind: &str, message: &str) {
        let _ = writeln!(std::io::stderr(), "{kind}: {}", inert(&as_flags(message)));
    }

    /// A reader that has closed the pipe wants no more, which is no error.
    pub fn print(&self, text: &str) -> Result<()> {
        let mut stdout = std::io::stdout().lock();
        match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                Err(Error::Run(format!("cannot write to standard output: {cause}")))
            }
            _ => Ok(()),
        }
    }

    pub fn present(&self, document: &Document) -> Result<()> {
        self.print(&if self.json { format!("{}\n", document.json) } else { inert(&document.text) })?;
        if let Some(directory) = document.directory.as_ref().filter(|_| !self.json) {
            self.print(&inert(&format!("The report is {}\n", directory.join("report.html").display())))?;
        }
        self.announce(&document.notices);
        if let Some(more @ 1..) = document.notices.warnings.len().checked_sub(MOST_WARNINGS) {
            self.say("warning", &format!("{more} more are in the output of --json or --out"));
        }
        document.failure.clone().map_or(Ok(()), |failure| Err(Error::Run(failure)))
    }
}

impl Caller for Console {
    fn command(&self) -> String {
        self.command.clone()
    }

    /// Shows each notice once, so that those about the input can come before a long wait.
    fn announce(&self, notices: &Notices) {
        let notes = notices.notes.iter().filter(|_| !self.quiet).map(|note| ("note".to_owned(), note));
        let warnings = notices
            .warnings
            .iter()
            .take(MOST_WARNINGS)
            .map(|warning| (format!("warning [{}]", warning.code), &warning.message));
        for (kind, message) in notes.chain(warnings) {
            if self.shown.lock().map_or(true, |mut shown| shown.insert(as_flags(message))) {
                self.say(&kind, message);
            }
        }
    }

    fn follow(&self, work: &mut dyn FnMut(Monitor) -> Result<bool>) -> Result<bool> {
        self.watch("", work)
    }
}
