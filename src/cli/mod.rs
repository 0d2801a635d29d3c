//! The command line: parse, call, print. Nothing else in the crate prints.

mod bench;
mod console;
mod devices;
mod flags;
mod inspect;
mod manual;
mod merge;
mod reproduce;
mod resume;
mod sample;

use crate::error::{Error, Result};
use crate::plan::{Input, Output};
use clap::ArgMatches;
use console::Console;
use std::process::ExitCode;

fn dispatch(name: &str, matches: &ArgMatches, console: &mut Console) -> Result<()> {
    match name {
        "completions" => return console.print(&manual::completions(matches)),
        "man" => return console.print(&manual::man_page()),
        _ => {}
    }
    let settings = flags::settings(matches)?;
    settings.check()?;
    let output = Output::read(&settings.values);
    (console.json, console.quiet) = (output.json, output.quiet);
    let document = match name {
        "run" => sample::run(&settings, &output, console),
        "converge" => sample::converge(&settings, &output, console),
        "coexist" => sample::coexist(&settings, &output, console),
        "inspect" => inspect::inspect(&settings, matches.get_flag("forces")),
        "reproduce" => reproduce::reproduce(matches, &settings, &output, console),
        "resume" => resume::resume(&flags::paths(matches, "directory")[0], &Input::new(&settings)?, &output, console),
        "merge" => merge::merge(&flags::paths(matches, "shards"), &output),
        "bench" => bench::bench(&settings, console),
        _ => devices::devices(),
    };
    console.present(&document?)
}

/// The `isobar` program. It is not part of the library's interface.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let matches = flags::parse();
    let mut console = Console::new();
    let outcome = matches.subcommand().map_or(Ok(()), |(name, matches)| dispatch(name, matches, &mut console));
    if let Err(error) = &outcome {
        console.say("error", &error.to_string());
    }
    ExitCode::from(match (outcome, console.signal()) {
        (Ok(()) | Err(Error::Cancelled), Some(signal)) => 128 + signal,
        (Ok(()), None) => 0,
        (Err(Error::Input(_)), _) => 2,
        (Err(_), _) => 1,
    })
}
