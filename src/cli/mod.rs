//! The command line: parse, call, print. Nothing else in the crate prints.

mod bench;
mod console;
mod devices;
mod flags;
mod manual;
mod merge;
mod reproduce;

use crate::error::{Error, Result};
use crate::job;
use crate::plan::{Input, Output};
use crate::task;
use clap::ArgMatches;
use console::Console;
use std::ffi::OsString;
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
        "run" => job::run(&settings, &output, console),
        "converge" => job::converge(&settings, &output, console),
        "coexist" => job::coexist(&settings, &output, console),
        "melt" => job::melt(&settings, &output, console),
        "diagram" => job::diagram(&settings, &output, console),
        "inspect" => job::inspect::inspect(&settings, matches.get_flag("forces")),
        "reproduce" => reproduce::reproduce(matches, &settings, &output, console),
        "resume" => {
            let path = &flags::paths(matches, "directory")[0];
            job::resume::resume(path, &Input::new(&settings)?, &output, console, |machine, directory| {
                reproduce::carry_out(&task::load(path)?, machine, Some(directory), console)
            })
        }
        "merge" => merge::merge(&flags::paths(matches, "shards"), &output, console),
        "check" => job::check::check(&settings, console),
        "bench" => bench::bench(&settings, console),
        _ => devices::devices(),
    };
    console.present(&document?)
}

/// The `isobar` program. It is not part of the library's interface.
#[doc(hidden)]
pub fn main() -> ExitCode {
    main_with(&std::env::args_os().collect::<Vec<_>>()).into()
}

/// The same for these words, of which the first is the program's name. It gives the exit status.
pub fn main_with(words: &[OsString]) -> u8 {
    let matches = flags::parse(words);
    let mut console = Console::new(flags::command_line(words));
    let outcome = matches.subcommand().map_or(Ok(()), |(name, matches)| dispatch(name, matches, &mut console));
    if let Err(error) = &outcome {
        console.say("error", &error.to_string());
    }
    let status = match (outcome, console.signal()) {
        (Ok(()) | Err(Error::Cancelled), Some(signal)) => 128 + signal,
        (Ok(()), None) => 0,
        (Err(Error::Input(_)), _) => 2,
        (Err(_), _) => 1,
    };
    if crate::engine::is_compiling() {
        // Everything is written by now. This exit skips the driver's clean-up, which must not run beneath its compiler.
        signal_hook::low_level::exit(status.into());
    }
    status
}
