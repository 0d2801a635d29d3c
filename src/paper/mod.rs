//! The experiments of Li and Peng, arXiv:2412.17369. Each is a list of runs and studies, and a
//! judge of their results.

pub mod densities;
pub mod estimate;
mod fluid;
mod orders;
mod trotter;
pub mod verdict;

use crate::figures::{Plot, Sheet};
use crate::results::RunResult;
use crate::settings::{Cutoff, Potential, Settings, Start};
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

/// The paper does not state the friction; it is 1 throughout.
fn settings(potential: Potential, particles: usize) -> Settings {
    Settings::new().potential(potential).particles(particles).friction(1.0)
}

/// The paper's Lennard-Jones fluid.
fn lennard_jones(particles: usize) -> Settings {
    settings(Potential::LennardJones, particles).cutoff(Cutoff::LiPeng).temperature(2.0).start(Start::Cubic)
}

/// The paper's 10⁸ steps of 10⁻⁵. Its λ is taken as 1, and its steps are shared among sixteen
/// equilibrated replicas.
fn at_full_size(settings: Settings) -> Settings {
    settings.dt(1e-5).lambda(1.0).replicas(16).steps(6_250_000)
}
