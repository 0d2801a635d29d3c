//! What can go wrong, sorted by who can mend it.

use std::path::Path;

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

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Returns an [`Error::Input`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// A path as one word of a command that a message suggests.
pub(crate) fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') { format!("./{text}") } else { text.into_owned() };
    // Only a NUL cannot be quoted, and no path holds one.
    shlex::try_quote(&text).map_or(String::new(), Into::into)
}

impl Error {
    pub(crate) fn writing(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Run(format!("cannot write {}: {cause}", path.display()))
    }
}
