//! The verdicts of `reproduce` can fail, and every experiment runs on the GPU path.

use super::{cpu, gpu, run, run_on, settings, study_on};
use crate::Settings;
use crate::cpu::Precision;
use crate::paper::densities::gamma_claim;
use crate::paper::verdict::{Verdict, order};
use crate::paper::{EXPERIMENTS, Results, Scale};
use crate::theory::free_gas::FreeGas;

#[test]
fn the_order_rule_fails_a_first_order_scheme() {
    let words = "potential=free particles=100 temperature=1 lambda=0.25 volume=25 friction=1 scheme=euler levels=7:9";
    let verdict = |samples: u32, claimed: f64| {
        order(
            String::new(),
            &study_on(&cpu(Precision::Single), &settings(words).set("samples", samples)),
            claimed,
            &[crate::TestFunction::Volume],
        )
        .verdict
    };
    assert_eq!(
        [verdict(10_000, 2.0), verdict(10_000, 1.0), verdict(4, 1.0)],
        [Verdict::Fails, Verdict::Holds, Verdict::Unresolved]
    );
}

#[test]
fn the_density_rule_fails_the_law_of_one_particle_less() {
    let verdict = |steps: u32, particles: usize| {
        let result = run(
            &cpu(Precision::Single),
            &format!("potential=free particles=100 temperature=1 replicas=64 steps={steps}"),
        );
        gamma_claim(&result.states[0], FreeGas { particles, temperature: 1.0, pressure: 1.0 }).verdict
    };
    assert_eq!(
        [verdict(10_000, 99), verdict(10_000, 100), verdict(64, 100)],
        [Verdict::Fails, Verdict::Holds, Verdict::Unresolved]
    );
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn every_experiment_runs_on_the_gpu_and_decides_nothing_when_tiny() {
    let Some(gpu) = gpu() else { return };
    for experiment in &EXPERIMENTS {
        let jobs = (experiment.jobs)(Scale::Reduced);
        let short_run = |job: &Settings| {
            job.clone().set("seed", 1).set("replicas", 1).set("equilibrate", 0).set("steps", 2).set("lambda", 0.001)
        };
        let short_study = |job: &Settings| job.clone().set("seed", 1).set("samples", 2).set("time", 0.5f64.powi(7));
        let results = Results {
            runs: jobs.runs.iter().map(|job| run_on(&gpu, &short_run(job))).collect(),
            studies: jobs.studies.iter().map(|job| study_on(&gpu, &short_study(job))).collect(),
        };
        let findings = (experiment.judge)(&results);
        assert!(!findings.claims.is_empty() && !findings.plots.is_empty());
        findings
            .claims
            .iter()
            .for_each(|claim| assert_eq!(claim.verdict, Verdict::Unresolved, "{}: {}", claim.claim, claim.measured));
        // The full size's settings are valid too.
        let full = (experiment.jobs)(Scale::Full);
        assert!(full.runs.iter().all(|job| crate::run::Run::new(job, &gpu).is_ok()));
        assert!(full.studies.iter().all(|job| crate::study::Study::new(job).is_ok()));
    }
}
