//! What can go wrong, sorted by who can mend it.

/// Why a job did not finish. The text names the cause and, where there is one, the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an input file cannot be used.
    #[error("{0}")]
    Input(String),
    /// The work ran and gave nothing usable, or its output could not be written.
    #[error("{0}")]
    Run(String),
    /// The GPU failed, and the work could not go on without it.
    #[error("{0}")]
    Device(String),
    /// The job was cancelled before it had a result.
    #[error("stopped before anything was sampled")]
    Cancelled,
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
