//! The experiments of Li and Peng, arXiv:2412.17369. Each is a list of runs and studies, and a
//! judge of their results.

pub mod densities;
pub mod estimate;
mod fluid;
mod orders;
mod trotter;
pub mod verdict;

use crate::figures::{Plot, Sheet};
use crate::sampler::results::RunResult;
use crate::settings::Settings;
use crate::study::StudyResult;
use serde::Serialize;
use verdict::Claim;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Scale {
    /// Longer steps and fewer of them, enough to decide the claims in minutes.
    Reduced,
    /// The paper's step, total number of steps, and number of samples.
    Full,
}

#[derive(Default)]
pub struct Jobs {
    pub runs: Vec<Settings>,
    pub studies: Vec<Settings>,
    /// What was run, and how it differs from the paper.
    pub description: String,
}

/// In the order of the [`Jobs`].
#[derive(Default)]
pub struct Results {
    pub runs: Vec<RunResult>,
    pub studies: Vec<StudyResult>,
}

#[derive(Default)]
pub struct Findings {
    pub claims: Vec<Claim>,
    pub sheet: Option<Sheet>,
    pub plots: Vec<Plot>,
}

pub struct Experiment {
    pub name: &'static str,
    pub title: &'static str,
    pub jobs: fn(Scale) -> Jobs,
    pub judge: fn(&Results) -> Findings,
}

pub const EXPERIMENTS: [Experiment; 7] = [
    densities::FREE_GAS,
    orders::FREE_GAS,
    orders::SOFT,
    fluid::VIRIAL_THEOREMS,
    fluid::EQUATION_OF_STATE,
    densities::INTEGRATION,
    trotter::COMPARISON,
];

/// Settings from `flag=value` words. The paper does not state the friction; it is 1 throughout.
fn settings(words: &str) -> Settings {
    let pairs = words.split_whitespace().filter_map(|word| word.split_once('='));
    pairs.fold(Settings::new().set("friction", 1), |settings, (flag, value)| settings.set(flag, value))
}

/// The paper's Lennard-Jones fluid. At full size, its λ is taken as 1 and its steps are shared
/// among sixteen equilibrated replicas.
fn lennard_jones(scale: Scale, words: &str, reduced: &str) -> Settings {
    let effort = if scale == Scale::Full { "dt=1e-5 lambda=1 replicas=16 steps=6250000" } else { reduced };
    settings(&format!("cutoff=li-peng temperature=2 start=cubic {effort} {words}"))
}
