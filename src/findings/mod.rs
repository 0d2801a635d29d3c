//! What the methods find wrong or worth a note, as types. Code that acts on a finding matches its variant, and never its
//! code or its words. `wording` turns each into the warning or the note that a user reads.

mod kinds;
mod wording;

pub use kinds::*;
pub use wording::beyond_embedding;
