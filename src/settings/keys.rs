//! Every setting, once. The flags, the help and the keys of a run file all come from this list.

use super::values::names;
use super::{cutoff, machine, output, plan, species};
use crate::model::potential::Potential;

/// The commands that take a setting, as bits.
pub mod takes {
    pub const RUN: u8 = 1;
    pub const CONVERGE: u8 = 2;
    pub const INSPECT: u8 = 4;
    pub const REPRODUCE: u8 = 8;
    pub const RESUME: u8 = 16;
    pub const MERGE: u8 = 32;
    pub const BENCH: u8 = 64;
    pub const DEVICES: u8 = 128;
}
use takes::{BENCH, CONVERGE, INSPECT, MERGE, REPRODUCE, RESUME, RUN};

pub struct Key {
    pub name: &'static str,
    pub short: Option<char>,
    /// What the value is called in the help; empty for a switch.
    pub value: &'static str,
    pub commands: u8,
    /// `{}` stands for the [`Key::words`].
    help: &'static str,
}

impl Key {
    /// The words that the value must be one of; none if it is a number or a path.
    pub fn words(&self) -> Vec<&'static str> {
        match self.name {
            "potential" => names(Potential::NAMED),
            "truncation" => names(&cutoff::TRUNCATIONS),
            "units" => names(&species::UNITS),
            "substance" => names(&species::SUBSTANCES),
            "ensemble" => names(&plan::ENSEMBLES),
            "start" => names(&plan::STARTS),
            "scheme" => names(&plan::SCHEMES),
            "barostat" => names(&plan::BAROSTATS),
            "backend" => names(&machine::BACKENDS),
            "precision" => names(&machine::PRECISIONS),
            "trajectory_format" => names(&output::TRAJECTORY_FORMATS),
            _ => Vec::new(),
        }
    }

    pub fn help(&self) -> String {
        match self.words().split_last() {
            Some((last, rest)) => self.help.replace("{}", &format!("{} or {last}", rest.join(", "))),
            None => self.help.to_owned(),
        }
    }
}

const fn key(name: &'static str, value: &'static str, commands: u8, help: &'static str) -> Key {
    Key { name, short: None, value, commands, help }
}

const fn short(letter: char, key: Key) -> Key {
    Key { short: Some(letter), ..key }
}

const SAMPLE: u8 = RUN | CONVERGE;
const MODEL: u8 = SAMPLE | INSPECT;
const LONG: u8 = SAMPLE | REPRODUCE | RESUME;

/// The keys of a run file's `[[species]]` and `[[pair]]` tables.
pub const SPECIES_KEYS: [&str; 7] = ["name", "count", "mass", "friction", "sigma", "epsilon", "weight"];
pub const PAIR_KEYS: [&str; 6] = ["species", "sigma", "epsilon", "cutoff", "table", "table_keyword"];

#[rustfmt::skip]
pub const GROUPS: [(&str, &[Key]); 8] = [
    ("Model", &[
        key("potential", "NAME", MODEL, "{} [default: lj]"),
        key("cutoff", "CUTOFF", MODEL, "half-box, a length, a multiple of each pair's σ such as 2.5sigma, or li-peng [default: half-box]"),
        key("truncation", "NAME", MODEL, "{} [default: tail]"),
        key("exponents", "N,M", MODEL, "The repulsive and attractive exponents of mie"),
        key("table", "FILE", MODEL, "A LAMMPS pair_style table file"),
        key("table_keyword", "WORD", MODEL, "Which table of that file"),
        key("units", "NAME", MODEL, "reduced, or physical: Å, K, bar, g/mol, ps, kJ/mol [default: reduced]"),
        key("substance", "NAME", MODEL, "{}; implies physical units"),
        key("sigma", "LENGTH", MODEL, "The potential's length σ [default: 1]"),
        key("epsilon", "ENERGY", MODEL, "The potential's energy ε; ε/k in K under physical units [default: 1]"),
        key("mass", "MASS", MODEL, "A particle's mass [default: 1]"),
        key("weight", "W", MODEL, "The weight w of the soft potential [default: 1]"),
    ]),
    ("State", &[
        short('n', key("particles", "N", SAMPLE, "The number of particles")),
        short('T', key("temperature", "VALUES", SAMPLE, "A number, a list 1,2,4 or a range start:stop:step")),
        short('P', key("pressure", "VALUES", SAMPLE, "Pressure, which may be zero or negative: a number, a list 1,2,4 or a range 1:8:1. Each is run at every temperature")),
        key("ensemble", "NAME", SAMPLE, "{} [default: npt]"),
    ]),
    ("Start", &[
        key("start", "NAME", SAMPLE, "fluid (random positions, relaxed), fcc or cubic [default: fluid]"),
        key("from", "FILE", SAMPLE, "A configuration: XYZ, LAMMPS data or dump, .gro or NIST's form, gzipped or not"),
        key("frame", "K", MODEL, "The file's frame, counted from 1 [default: the last]"),
        key("box", "L", MODEL, "The box's side, if the file has none"),
        key("volume", "VALUES", SAMPLE, "The starting volume; a list under nvt [default: estimated]"),
        key("density", "VALUES", SAMPLE, "The same as N/V"),
    ]),
    ("Dynamics", &[
        key("scheme", "NAME", SAMPLE, "{} [default: langevin2]"),
        key("barostat", "NAME", SAMPLE, "{} [default: log-volume]"),
        key("lambda", "VALUE", SAMPLE, "λ in the volume's mobility λVᵃ [default: auto]"),
        key("tau_p", "TIME", SAMPLE, "For cell-rescale, where λ = compressibility/tau-p"),
        key("compressibility", "VALUE", SAMPLE, "For cell-rescale, with --tau-p"),
        key("dt", "TIME", RUN, "The time step [default: auto]"),
        key("piston_mass", "VALUE", SAMPLE, "For the piston scheme [default: auto]"),
        key("friction", "RATE", SAMPLE, "The thermostat's γ [default: auto; 6 in reduced units for converge]"),
    ]),
    ("Effort", &[
        key("replicas", "COUNT", RUN, "Per state point [default: enough to fill the device]"),
        key("steps", "COUNT", RUN | RESUME, "Sampled steps per replica, or a list with one count per state point"),
        key("equilibrate", "COUNT", RUN, "Steps before sampling [default: auto]"),
        key("target_error", "X", RUN, "Stop at this relative error in the density [default without --steps: 0.002]"),
        key("max_time", "TIME", RUN | RESUME, "Stop after 90s, 2h, … [default with no other limit: 5m after the pilot]"),
        key("pilot_steps", "COUNT", RUN, "The longest round of the pilot, or a list of them [default: by the cost of a step]"),
        key("check_dt", "", RUN, "Repeat the run at half the step, and report the bias"),
        key("seed", "NUMBER", SAMPLE | REPRODUCE, "Fixes every random number [default: drawn and reported; 1 for reproduce]"),
    ]),
    ("Study", &[
        key("levels", "A:B", CONVERGE, "The levels to measure, where Δt = 2^−level"),
        key("reference", "LEVEL", CONVERGE, "The level that stands for the exact path [default: B + 1]"),
        key("samples", "COUNT", CONVERGE, "The number of Brownian paths [default: 1e5]"),
        key("time", "TIME", CONVERGE, "The length of each path [default: 1]"),
    ]),
    ("Machine", &[
        key("backend", "NAME", LONG | INSPECT, "auto (a real GPU, else the CPU), gpu (a software driver too) or cpu [default: auto]"),
        key("device", "WHICH", LONG | INSPECT | BENCH, "A number from `isobar devices`, or part of a name"),
        key("threads", "COUNT", LONG | INSPECT | BENCH, "Threads on the CPU [default: one per core]"),
        key("precision", "NAME", LONG | INSPECT, "f32, or f64 on the CPU [default: f32; f64 for inspect on the CPU]"),
        key("shard", "K/M", SAMPLE, "Take slice K of M, from 0; auto reads Slurm's or MPI's environment"),
    ]),
    ("Output", &[
        key("json", "", u8::MAX, "Print one JSON document in place of the table"),
        key("quiet", "", u8::MAX, "No progress bar and no notes; warnings still show"),
        key("out", "DIR", SAMPLE | REPRODUCE | MERGE, "Write results, plots, a report and a checkpoint here"),
        key("force", "", SAMPLE | REPRODUCE | MERGE, "Replace an earlier result in that directory"),
        key("checkpoint_every", "TIME", LONG, "The time between checkpoints [default: 60s]"),
        key("trajectory_every", "STEPS", RUN, "Write a frame this often"),
        key("trajectory_replicas", "LIST", RUN, "The replicas whose frames and final states are written [default: 0]"),
        key("trajectory_format", "NAME", RUN, "xyz (extended XYZ) or dump (LAMMPS) [default: xyz]"),
        key("rdf", "", RUN, "Measure the radial distribution function g(r)"),
    ]),
];

pub fn all() -> impl Iterator<Item = &'static Key> + Clone {
    GROUPS.iter().flat_map(|(_, keys)| *keys)
}

/// The setting whose short flag is this letter, in either case.
pub fn by_letter(letter: &str) -> Option<&'static Key> {
    all().find(|key| key.short.is_some_and(|short| letter.eq_ignore_ascii_case(&short.to_string())))
}

/// The known name that is most like a wrong one.
pub fn nearest<'a>(wrong: &str, known: impl Iterator<Item = &'a str>) -> &'a str {
    let likeness =
        |name: &&str| strsim::jaro_winkler(wrong, name) + strsim::normalized_damerau_levenshtein(wrong, name);
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}
