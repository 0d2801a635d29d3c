//! The library names a setting as `` `max_time` ``. The program words that as its flag.

use crate::notice::{Notices, Warning};
use crate::settings::keys;

/// A message that begins with a setting gives its short flag too.
pub fn as_flags(message: &str) -> String {
    keys::all().fold(message.to_owned(), |message, key| {
        let (name, flag) = (format!("`{}`", key.name), format!("--{}", key.name.replace('_', "-")));
        match key.short().zip(message.strip_prefix(&name)) {
            Some((letter, rest)) => format!("{flag} (-{letter}){}", rest.replace(&name, &flag)),
            None => message.replace(&name, &flag),
        }
    })
}

/// Gives them back as they were.
pub fn reword(warnings: &mut [Warning], notes: &mut [String]) -> Notices {
    let by_name = Notices { warnings: warnings.to_vec(), notes: notes.to_vec() };
    let messages = warnings.iter_mut().map(|warning| &mut warning.message).chain(notes);
    messages.for_each(|message| *message = as_flags(message));
    by_name
}
