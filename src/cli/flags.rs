//! The subcommands and their flags, built from the list of settings.

use crate::error::{Result, refuse};
use crate::formats::parse_number;
use crate::settings::Settings;
use crate::settings::keys::{self, GROUPS, takes};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use clap_complete::Shell;
use std::ffi::OsString;
use std::path::PathBuf;

const SPACED_LIST: &str = "write a list with commas and no spaces, as in -P 1,2,4";

fn path(name: &'static str, value: &'static str, help: &'static str) -> Arg {
    Arg::new(name).value_name(value).help(help).value_parser(value_parser!(PathBuf))
}

fn switch(name: &'static str, help: &'static str) -> Arg {
    Arg::new(name).long(name).help(help).action(ArgAction::SetTrue)
}

/// A subcommand with the settings of this bit.
fn subcommand(name: &'static str, bit: u16, about: &'static str, examples: &[&str]) -> Command {
    let mut command = Command::new(name)
        .about(about)
        .args_override_self(true)
        .after_help(format!("Examples:\n  isobar {}", examples.join("\n  isobar ")));
    for (heading, keys) in GROUPS {
        for key in keys.iter().filter(|key| key.commands & bit != 0) {
            let arg = Arg::new(key.name)
                .long(key.name.replace('_', "-"))
                .short(key.short())
                .help(key.help())
                .help_heading(heading);
            let arg =
                if ["parameters", "test_function"].contains(&key.name) { arg.action(ArgAction::Append) } else { arg };
            // A negative value should reach the check that explains it.
            command = command.arg(if key.value.is_empty() {
                arg.action(ArgAction::SetTrue)
            } else {
                arg.value_name(key.value)
                    .allow_negative_numbers(true)
                    .allow_hyphen_values(["pressure", "temperature", "formula", "test_function"].contains(&key.name))
            });
        }
    }
    command
}

pub fn command() -> Command {
    let run_file = || path("run_file", "RUN.toml", "A run file, whose keys are these flags' names. Flags override it");
    let run = [
        "run -n 108 -T 2 -P 1",
        "run -n 256 -T 2 -P 1:8:1 --out isotherm",
        "run --substance argon -n 256 -T 100 -P 20",
        "run --formula 'exp(-r^2)' --cutoff 3.5 -n 64 -T 0.01 -P 0.02",
        "run --from liquid.data -T 1.5 -P 2 --cutoff 3 --trajectory-every 100 --out liquid",
    ];
    let converge = [
        "converge --potential soft -n 10 -T 2 -P 1 --volume 10 --start cubic \\\n      --lambda 1 --friction 1 --levels 7:9 --samples 1e5",
    ];
    let subcommands = [
        subcommand("run", takes::RUN, "Sample one state point or a grid of them", &run).arg(run_file()),
        subcommand(
            "inspect",
            takes::INSPECT,
            "Energy, virial and forces of one configuration",
            &["inspect liquid.xyz --cutoff 3 --forces --json"],
        )
        .arg(path("file", "FILE", "XYZ, LAMMPS data or dump, .gro or NIST's form, gzipped or not").required(true))
        .arg(path("run_file", "RUN.toml", "A run file that describes the model, as a mixture needs"))
        .arg(switch("forces", "Give the force on each particle, in the order of their ids")),
        subcommand(
            "coexist",
            takes::COEXIST,
            "Find where a fluid boils: its vapour pressure, both densities and its critical point; or a mixture's bubble points",
            &["coexist -T 0.7:1.2:0.1 --out boiling", "coexist --substance argon -T 90:140:10", "coexist mixture.toml -T 1 --composition 0:1:0.125"],
        )
        .arg(run_file()),
        subcommand(
            "melt",
            takes::MELT,
            "Find where a crystal melts, at each pressure",
            &["melt -P 0,1,5", "melt --eam Cu_mishin1.eam.alloy"],
        )
        .arg(run_file()),
        subcommand(
            "diagram",
            takes::DIAGRAM,
            "Find a pair potential's phase diagram, with its triple and critical points",
            &["diagram --out phases", "diagram --substance argon"],
        )
        .arg(run_file()),
        subcommand("converge", takes::CONVERGE, "Measure a scheme's weak order", &converge).arg(run_file()),
        subcommand(
            "reproduce",
            takes::REPRODUCE,
            "Repeat the paper's experiments, with a verdict on each claim",
            &["reproduce --list", "reproduce --out paper", "reproduce free-gas-order --full"],
        )
        .arg(
            Arg::new("names")
                .value_name("NAME")
                .help("The experiments [default: all]")
                .num_args(0..)
                .value_parser(crate::paper::EXPERIMENTS.map(|experiment| experiment.name)),
        )
        .args([
            switch("full", "Use the paper's own steps and sample counts"),
            switch("list", "Name the experiments, with a time estimate for this machine"),
        ]),
        subcommand(
            "resume",
            takes::RESUME,
            "Go on from a checkpoint",
            &["resume isotherm", "resume isotherm --steps 1e6"],
        )
        .arg(path("directory", "DIR", "A directory that --out wrote").required(true)),
        subcommand("merge", takes::MERGE, "Join the shards of a run or a study", &["merge shards --out whole"])
            .arg(path("shards", "DIR", "The shards' directories, or their parent").num_args(1..).required(true)),
        subcommand("devices", takes::DEVICES, "List what this machine can run on", &["devices"]),
        subcommand(
            "check",
            takes::CHECK,
            "Try each of a GPU's kernels against the CPU",
            &["check", "check --device 1"],
        ),
        subcommand("bench", takes::BENCH, "Time each GPU beside the CPU", &["bench"]),
        Command::new("completions")
            .about("Print completions for a shell")
            .arg(Arg::new("shell").required(true).value_parser(value_parser!(Shell))),
        Command::new("man").about("Print the manual page"),
    ];
    Command::new("isobar")
        .version(env!("CARGO_PKG_VERSION"))
        .about(env!("CARGO_PKG_DESCRIPTION"))
        .after_help("Start with:\n  isobar run -n 108 -T 2 -P 1\n\nExit status: 0 done; 2 bad usage or input; 1 no usable result, or a claim or a check failed;\n128 + the signal when stopped.")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .subcommands(subcommands)
}

/// What to try in place of a word that the command does not take.
fn tip(word: &str) -> Option<String> {
    let Some(name) = word.strip_prefix('-') else {
        return parse_number(word.trim_matches(',')).map(|_| SPACED_LIST.to_owned());
    };
    let is = |arg: &Arg| {
        name.strip_prefix('-').is_some_and(|long| arg.get_long() == Some(long))
            || arg.get_short().is_some_and(|letter| name == letter.to_string())
    };
    let takers: Vec<_> = command()
        .get_subcommands()
        .filter(|subcommand| subcommand.get_arguments().any(is))
        .map(|subcommand| format!("`isobar {}`", subcommand.get_name()))
        .collect();
    if !takers.is_empty() {
        return Some(format!("{word} belongs to {}", takers.join(", ")));
    }
    let key = keys::by_letter(name)?;
    Some(format!("write -{} or --{}", key.short()?, key.name))
}

/// A flag whose hyphens a word processor has turned into a dash.
fn pasted_dash(words: &[OsString]) -> Option<String> {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    let is_dash = |c: char| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{fe63}' | '\u{ff0d}');
    let is_flag = |word: &str| {
        let name = word.trim_start_matches(|c| c == '-' || is_dash(c));
        let dashes = &word[..word.len() - name.len()];
        dashes.contains(is_dash) && name.starts_with(char::is_alphabetic) && !std::path::Path::new(word).exists()
    };
    words.windows(2).find(|two| two[0] != "--formula" && is_flag(&two[1])).map(|two| two[1].clone())
}

/// The command line. Bad usage, `--help` and `--version` end the process here.
pub fn parse(words: &[OsString]) -> ArgMatches {
    if let Some(word) = pasted_dash(words) {
        let message = format!("{word:?} begins with a typeset dash; type the flag again with - or --\n");
        clap::Error::raw(ErrorKind::UnknownArgument, message).exit();
    }
    command().try_get_matches_from(words).unwrap_or_else(|mut error| {
        if let (ErrorKind::UnknownArgument, Some(word)) = (error.kind(), error.get(ContextKind::InvalidArg)) {
            // Clap's own tip is how to make the word a file's name.
            match tip(&word.to_string()) {
                Some(tip) => error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()])),
                None => error.remove(ContextKind::Suggested),
            };
        }
        error.exit()
    })
}

pub fn paths(matches: &ArgMatches, name: &str) -> Vec<PathBuf> {
    matches.try_get_many::<PathBuf>(name).ok().flatten().into_iter().flatten().cloned().collect()
}

fn run_file(matches: &ArgMatches) -> Result<Settings> {
    let Some(file) = paths(matches, "run_file").pop() else { return Ok(Settings::new()) };
    if let Err(cause) = file.metadata() {
        let numeric = file.to_string_lossy().split(',').any(|item| parse_number(item).is_some());
        let cure = if numeric { SPACED_LIST } else { "a word that follows no flag is taken as one" };
        refuse!("cannot read the run file {}: {cause}; {cure}", file.display());
    }
    Settings::from_file(file)
}

/// The run file's settings, overridden by the flags.
pub fn settings(matches: &ArgMatches) -> Result<Settings> {
    let mut settings = run_file(matches)?;
    for key in keys::all() {
        if let Ok(Some(true)) = matches.try_get_one::<bool>(key.name) {
            settings = settings.set(key.name, true);
        } else if let Ok(Some(values)) = matches.try_get_many::<String>(key.name) {
            let values: Vec<_> = values.map(String::as_str).collect();
            settings = match key.name {
                "test_function" => settings.set(key.name, values.join(",")),
                name => values.iter().fold(settings, |settings, value| settings.set(name, value)),
            };
        }
    }
    let Some(file) = paths(matches, "file").pop() else { return Ok(settings) };
    if let Err(cause) = file.metadata() {
        refuse!("cannot read {}: {cause}", file.display());
    }
    Ok(settings.configuration_file(file))
}

/// The command, as a POSIX shell would take it.
pub fn command_line(words: &[OsString]) -> String {
    let words: Vec<_> = words.iter().skip(1).map(|word| crate::error::quoted(&word.to_string_lossy())).collect();
    format!("isobar {}", words.join(" "))
}
