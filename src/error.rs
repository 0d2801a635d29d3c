//! Making errors.

use std::path::Path;

pub use isobar_core::error::{Error, Result};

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

pub(crate) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Run(format!("cannot write {}: {cause}", path.display()))
}
