//! Every setting, once: its type, its limits, the commands that take it and its line of help. The
//! flags and the keys of a run file come from this list.

use super::choices::*;
use super::data::{Configuration, Source, Table};
use super::fields::{Fields, field_name, fields};
use super::kinds::*;
use crate::cpu::Precision;
use crate::engine::Backend;
use crate::limits;
use crate::model::{Truncation, Units};
use crate::scheme::{Barostat, PressureCoupling, Scheme};
use std::marker::PhantomData;

/// The commands that take a setting, as bits.
pub mod takes {
    pub const RUN: u16 = 1;
    pub const CONVERGE: u16 = 2;
    pub const INSPECT: u16 = 4;
    pub const REPRODUCE: u16 = 8;
    pub const RESUME: u16 = 16;
    pub const MERGE: u16 = 32;
    pub const BENCH: u16 = 64;
    pub const DEVICES: u16 = 128;
    pub const COEXIST: u16 = 256;
    pub const CHECK: u16 = 512;
    pub const MELT: u16 = 1024;
    pub const DIAGRAM: u16 = 2048;
}
use takes::{BENCH, CHECK, COEXIST, CONVERGE, DIAGRAM, INSPECT, MELT, MERGE, REPRODUCE, RESUME, RUN};

const SAMPLE: u16 = RUN | CONVERGE;
const SEARCH: u16 = COEXIST | MELT | DIAGRAM;
const STATE: u16 = SAMPLE | SEARCH;
const MODEL: u16 = STATE | INSPECT;
const LONG: u16 = STATE | REPRODUCE | RESUME;

pub struct Key {
    pub name: &'static str,
    /// What the value is called in the help; empty for a switch.
    pub value: &'static str,
    pub commands: u16,
    /// `{}` stands for the words that the value may be.
    help: &'static str,
}

impl Key {
    /// The letter of its short flag.
    pub fn short(&self) -> Option<char> {
        let letters = [("particles", 'n'), ("temperature", 'T'), ("pressure", 'P'), ("quiet", 'q')];
        letters.into_iter().find(|(name, _)| *name == self.name).map(|(_, letter)| letter)
    }

    pub fn words(&self) -> Vec<&'static str> {
        Values::words(self.name)
    }

    pub fn help(&self) -> String {
        match self.words().split_last() {
            Some((last, rest)) => self.help.replace("{}", &format!("{} or {last}", rest.join(", "))),
            None => self.help.to_owned(),
        }
    }
}

macro_rules! settings {
    ($($heading:literal {
        $($field:ident $(as $name:literal)?: $type:ty = $kind:expr, $value:literal, $commands:expr, $help:literal;)+
    })+) => {
        fields! {
            /// The settings that are given, in the user's units.
            Values { $($($field $(as $name)?: $type = $kind;)+)+ }
        }

        pub const GROUPS: &[(&str, &[Key])] =
            &[$(($heading, &[$(Key { name: field_name!($field $($name)?), value: $value, commands: $commands, help: $help }),+])),+];
    };
}

const STEPS: Count = Count(1..=limits::STEPS);

settings! {
    "Model" {
        potential: Potential = OneOf(POTENTIALS), "NAME", MODEL, "The potential: {} [default: lj]";
        cutoff: Cutoff = CutoffKind { follows_box: true }, "CUTOFF", MODEL,
            "half-box, a length, a multiple of each pair's σ such as 2.5sigma, lattice or li-peng [default: half-box; lattice for a crystal; 2.5sigma if a large species needs that]";
        truncation: Truncation = OneOf(TRUNCATIONS), "NAME", MODEL, "What is done at the cutoff: {} [default: tail; shift for a formula]";
        exponents: [f64; 2] = Exponents, "N,M", MODEL, "The repulsive and attractive exponents of mie";
        formula: String = Text, "EXPR", MODEL, "The potential as a formula in r, such as 'exp(-r^2)'; needs a length for --cutoff";
        parameters: Vec<(String, f64)> = Parameters, "A=1,B=2", MODEL, "Values for the other names in that formula, which may name their units";
        table: Table = TableInput, "FILE", MODEL, "A LAMMPS pair_style table file";
        table_keyword: String = Text, "WORD", MODEL, "The table to take, if that file holds several";
        table_units: TableUnits = OneOf(TABLE_UNITS), "NAME", MODEL, "The units of a table that has no tag: {}, for kJ/mol, kcal/mol or eV";
        eam: Source<String> = FileOrData::<String>(PhantomData), "FILE", MODEL, "An embedded-atom potential for LAMMPS's eam, eam/alloy or eam/fs; implies metal units";
        element: Vec<String> = List(Text), "NAME", MODEL, "The element to take from that file, or one for each species [default: by their names]";
        units: Units = OneOf(UNITS), "NAME", MODEL, "reduced; physical: Å, K, bar, g/mol, ps, kJ/mol; or metal, the same with eV [default: reduced]";
        substance: Substance = SubstanceName, "NAME", MODEL, "{}; implies physical units";
        sigma: f64 = NEAR_ONE, "LENGTH", MODEL, "The potential's length σ [default: 1]";
        epsilon: f64 = NEAR_ONE, "ENERGY", MODEL, "The potential's energy ε; ε/k in K under physical units, and in eV under metal ones [default: 1]";
        mass: f64 = NEAR_ONE, "MASS", MODEL, "A particle's mass [default: 1]";
        weight: f64 = NEAR_ONE, "W", MODEL, "The weight w of the soft potential [default: 1]";
    }
    "State" {
        particles: u64 = Count(1..=limits::PARTICLES as u64), "N", STATE, "The number of particles [default for coexist: 256; for melt and diagram, as the target needs]";
        temperature: Axis = Grid(WIDE), "VALUES", SAMPLE | COEXIST, "Temperature: a number, a list 1,2,4 or a range 1:8:1";
        pressure: Axis = Grid(Real(-1e30..=1e30)), "VALUES", SAMPLE | MELT, "Pressure, which may be zero or negative: a number, a list or a range. Each is run at every temperature [default for melt: 0]";
        composition: Axis = Grid(Real(0.0..=1.0)), "VALUES", RUN | COEXIST,
            "The mole fraction of the second of two species: a number, a list or a range. -n is the total [default: 256]";
        paired: bool = Switch, "", RUN, "Take the lists of -T and -P point by point, and not as a grid";
        ensemble: Ensemble = OneOf(ENSEMBLES), "NAME", SAMPLE, "{} [default: npt]";
    }
    "Start" {
        start: Start = OneOf(STARTS), "NAME", SAMPLE | MELT | DIAGRAM, "Random positions or a lattice: {} [default: fluid; for melt and diagram, fcc, bcc and hcp in turn]";
        from: Source<Configuration> = FileOrData::<Configuration>(PhantomData), "FILE", SAMPLE,
            "A configuration: XYZ, LAMMPS data or dump, .gro or NIST's form, gzipped or not";
        frame: u64 = Count(1..=u64::MAX), "K", SAMPLE | INSPECT, "The file's frame, counted from 1 [default: the last]";
        box_lengths as "box": [f64; 3] = Sides, "A,B,C", SAMPLE | INSPECT, "The box's sides, or one for a cube, if the file has none";
        volume: Axis = Grid(ANY_SIZE), "VALUES", SAMPLE, "The starting volume, or under nvt a list of volumes [default: estimated]";
        density: Axis = Grid(ANY_SIZE), "VALUES", SAMPLE, "The starting density N/V, or under nvt a list of densities";
    }
    "Dynamics" {
        scheme: Option<Scheme> = Auto(OneOf(SCHEMES)), "NAME", SAMPLE,
            "The integrator: {} [default: auto, which is langevin2 unless hmc meets the target twice as soon]. converge takes several, as in euler,langevin2";
        barostat: Barostat = OneOf(BAROSTATS), "NAME", SAMPLE, "{} [default: log-volume]";
        pressure_coupling: PressureCoupling = OneOf(COUPLINGS), "NAME", SAMPLE,
            "isotropic, or anisotropic to let each side of a crystal's box move by itself [default: isotropic]";
        lambda: Option<f64> = Auto(ANY_SIZE), "VALUE", SAMPLE, "How fast the barostat is: λ in the volume's mobility λVᵃ [default: auto]";
        tau_p: f64 = ANY_SIZE, "TIME", SAMPLE, "The time constant of cell-rescale, where λ = compressibility/tau-p";
        compressibility: f64 = ANY_SIZE, "VALUE", SAMPLE, "The compressibility that cell-rescale assumes, with --tau-p";
        dt: Option<f64> = Auto(ANY_SIZE), "TIME", RUN, "The time step [default: auto]";
        swap: bool = Switch, "", RUN, "Let particles of different species change places, under a Metropolis test";
        piston_mass: Option<f64> = Auto(ANY_SIZE), "VALUE", SAMPLE, "The mass of the piston scheme's piston [default: auto]";
        friction: Option<f64> = Auto(ANY_SIZE), "RATE", SAMPLE, "The thermostat's γ [default: auto; 6 in reduced units for converge]";
    }
    "Effort" {
        replicas: u64 = Count(1..=limits::REPLICAS), "COUNT", RUN | SEARCH, "Independent replicas per state point [default: enough to fill the device]";
        steps: Vec<u64> = Counts(STEPS), "COUNT", RUN | RESUME, "Sampled steps per replica, or a list with one count per state point";
        equilibrate: Option<u64> = Auto(Count(0..=limits::STEPS)), "COUNT", RUN, "Steps before sampling [default: auto]";
        target_error: f64 = Real(1e-12..=1.0), "X", RUN | SEARCH,
            "Stop at this relative error in the density, the step's bias included [default without --steps: 0.002]; for --elastic, in the constants [default: 0.01]; for coexist, in the pressure [default: 0.005]; for melt and diagram, in the melting point [default: 0.003]";
        target_observable: String = Text, "NAME", RUN,
            "The observable that the target is for, by its name in the JSON [default: density; for a response function the target is then 0.01]";
        max_time: f64 = Seconds, "TIME", RUN | SEARCH | RESUME, "Stop after 90s, 2h, … [default with no other limit: 5m after the pilot; 20m for coexist; 30m for each melting point]";
        pilot_steps: Vec<u64> = Counts(STEPS), "COUNT", RUN,
            "The longest round of the short run that tunes each state, or a list of them [default: by the cost of a step]";
        check_dt: bool = Switch, "", RUN, "Repeat the run at half the step, and report the bias";
        bulk: bool = Switch, "", RUN, "Also run about 2, 4 and 8 times as many particles, and extrapolate to N → ∞ [default -n: 108]";
        seed: u64 = Count(0..=u64::MAX), "NUMBER", STATE | REPRODUCE, "Fixes every random number [default: drawn and reported; 1 for reproduce]";
    }
    "Study" {
        levels: [u64; 2] = LevelRange, "A:B", CONVERGE, "The levels to measure, where Δt = 2^−level";
        reference: u64 = Count(0..=limits::LEVEL), "LEVEL", CONVERGE, "The finer level that the others are compared with [default: B + 1]";
        samples: u64 = Count(2..=limits::REPLICAS), "COUNT", CONVERGE, "The number of Brownian paths [default: 1e5]";
        test_function: Vec<String> = Formulas, "EXPR", CONVERGE, "A test function of your own, in V and P. It may be given more than once";
        time: f64 = WIDE, "TIME", CONVERGE, "The length of each path [default: 1]";
    }
    "Machine" {
        backend: Backend = OneOf(BACKENDS), "NAME", LONG | INSPECT,
            "auto (a real GPU if that is quicker), gpu (a software driver too) or cpu [default: auto]";
        device: String = Text, "WHICH", LONG | INSPECT | BENCH | CHECK, "A number from `isobar devices`, or part of a name";
        threads: u64 = Count(1..=4096), "COUNT", LONG | INSPECT | BENCH | CHECK, "Threads on the CPU [default: one per core]";
        precision: Precision = OneOf(PRECISIONS), "NAME", LONG | INSPECT, "f32, or f64 on the CPU [default: f32; f64 for inspect on the CPU]";
        shard: Option<[u64; 2]> = Auto(Slice), "K/M", SAMPLE, "Take slice K of M, from 0; auto reads Slurm's or MPI's environment";
    }
    "Output" {
        json: bool = Switch, "", u16::MAX, "Print one JSON document in place of the table";
        quiet: bool = Switch, "", u16::MAX, "No progress bar and no notes; warnings still show";
        out: String = DirectoryName, "DIR", STATE | REPRODUCE | MERGE, "Write results, plots, a report and a checkpoint here";
        force: bool = Switch, "", STATE | REPRODUCE | MERGE, "Replace an earlier result in that directory";
        checkpoint_every: f64 = Seconds, "TIME", LONG, "The time between checkpoints [default: 60s]";
        trajectory_every: u64 = STEPS, "STEPS", RUN, "Write a frame this often";
        trajectory_replicas: Vec<u64> = Counts(Count(0..=limits::REPLICAS - 1)), "LIST", RUN,
            "The replicas whose frames and final states are written [default: 0]";
        trajectory_format: TrajectoryFormat = OneOf(TRAJECTORY_FORMATS), "NAME", RUN, "xyz (extended XYZ) or dump (LAMMPS) [default: xyz]";
        rdf: bool = Switch, "", RUN, "Measure the radial distribution function g(r)";
        chemical_potential: bool = Switch, "", RUN, "Measure the chemical potential of each species";
        elastic: bool = Switch, "", RUN, "Measure a lattice's elastic constants, in a cell of its own with at least -n particles [default -n: 256]";
        record_every: u64 = STEPS, "STEPS", RUN, "Write every replica's volume and energies to samples.csv this often";
    }
}

pub fn all() -> impl Iterator<Item = &'static Key> + Clone {
    GROUPS.iter().flat_map(|(_, keys)| *keys)
}

/// The setting whose short flag is this letter, in either case.
pub fn by_letter(letter: &str) -> Option<&'static Key> {
    all().find(|key| key.short().is_some_and(|short| letter.eq_ignore_ascii_case(&short.to_string())))
}

/// Why a name is none of the `known`, with the one that is most like it.
pub fn unknown(wrong: &str, known: &[&str]) -> String {
    if Values::NAMES.contains(&wrong) {
        return format!("{wrong:?} does not belong in this table; move it above the first [[…]] line");
    }
    let likeness = |name: &str| strsim::jaro_winkler(wrong, name) + strsim::normalized_damerau_levenshtein(wrong, name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).copied().unwrap_or_default();
    format!("there is no key {wrong:?}; did you mean {:?}?", by_letter(wrong).map_or(nearest, |key| key.name))
}
