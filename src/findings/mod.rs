//! What the methods find wrong or worth a note, as types. Code that acts on a finding matches its variant, and never its
//! code or its words. `wording` and a file for each other method turn each into the warning or the note that a user reads.

mod coexistence;
mod kinds;
mod melting;
mod run;
mod wording;
mod words;

pub use kinds::*;
pub use melting::{DiagramFinding, MeltingFinding};
pub use wording::{beyond_embedding, phase_name};
