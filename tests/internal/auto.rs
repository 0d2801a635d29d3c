//! `auto` with a GPU at hand, for which the software driver stands in.

use super::{cpu, engine, finish, gpu, run, run_on, settings};
use crate::cpu::Precision;
use crate::engine::cache::Cache;
use crate::engine::{Backend, Candidate, Engine};
use crate::figures::json;
use crate::run::Run;
use crate::{RunResult, Settings};
use std::path::Path;

/// So long a job that the GPU is looked at, but with a target that ends it at once.
const WORDS: &str = "particles=10 potential=soft temperature=2 scheme=langevin2 target-error=1e-4 max-time=1000";

fn with_gpu(choices: &Path) -> Option<Engine> {
    let mut candidate = Candidate::new();
    let adapter = gpu()?.gpu?.adapter;
    candidate.adapter.get_or_init(|| Ok(Some(adapter)));
    candidate.choices = Cache(Some(choices.to_owned()));
    Some(Engine { candidate: Some(candidate), ..engine(Backend::Auto, Precision::Single).unwrap() })
}

/// A run that is cancelled at its first look at the sampling.
fn begun(engine: &Engine, settings: &Settings) -> Run {
    stopped_at("sampling", engine, settings)
}

fn stopped_at(phase: &str, engine: &Engine, settings: &Settings) -> Run {
    let mut run = Run::new(settings, engine).unwrap();
    let stop = |progress: &crate::Progress| {
        if progress.phase == phase { std::ops::ControlFlow::Break(()) } else { std::ops::ControlFlow::Continue(()) }
    };
    assert!(crate::task::carry_out(&mut run, &mut engine.clone(), crate::notice::Monitor(&stop), None).unwrap());
    run
}

fn backend(result: &RunResult) -> &str {
    &result.header.device.as_ref().unwrap().backend
}

#[test]
fn a_brief_job_stays_on_the_cpu_unasked() {
    let directory = tempfile::tempdir().unwrap();
    let (choices, words) = (directory.path().join("choices"), "particles=32 pressure=5");
    let Some(auto) = with_gpu(&choices) else { return };
    assert_eq!(json(&run(&auto, words).states), json(&run(&cpu(Precision::Single), words).states));
    assert!(!choices.exists());
}

#[test]
fn a_choice_is_kept_recorded_and_held_to() {
    let directory = tempfile::tempdir().unwrap();
    let (choices, settings) = (directory.path().join("new/choices"), settings(WORDS));
    let Some(auto) = with_gpu(&choices) else { return };
    let timed = begun(&auto, &settings).result(None);
    let line = std::fs::read_to_string(&choices).unwrap();
    let chosen = format!(" {} {};", backend(&timed), timed.states[0].replicas);
    assert!(line.ends_with(&chosen), "{line}");

    // As if the timing had favoured the GPU.
    let more = 4 * Run::new(&settings, &auto).unwrap().plan().effort.replicas;
    std::fs::write(&choices, line.replace(&chosen, &format!(" gpu {more};"))).unwrap();
    let mut stopped = begun(&auto, &settings);
    let result = stopped.result(None);
    assert_eq!((backend(&result), result.states[0].replicas), ("gpu", more));
    assert!(!result.notes().iter().any(|note| note.contains("the work ran on")));

    // It goes on there with no choice at hand, and its recorded settings repeat it.
    std::fs::remove_file(&choices).unwrap();
    stopped.extend(&crate::plan::Input::new(&Settings::new().steps(512)).unwrap()).unwrap();
    let resumed = finish(stopped, &auto).result(None);
    let recorded = &resumed.header.run_file;
    assert_eq!((recorded["backend"].as_str(), recorded["replicas"].as_u64()), (Some("gpu"), Some(more as u64)));
    let again =
        super::settings("particles=10 potential=soft").replicas(more).steps(512).set("dt", resumed.states[0].dt);
    assert_eq!(json(&resumed.states[0].observables), json(&run_on(&gpu().unwrap(), &again).states[0].observables));
}

/// `auto` beside a discrete card with these faults.
fn with_card(miscompiles: Vec<(String, String)>) -> Option<Engine> {
    let engine = super::sabotaged(crate::gpu::Sabotage { miscompiles, ..Default::default() })?;
    let (candidate, mut card) = (Candidate::default(), engine.gpu.clone()?);
    card.adapter.class = 0;
    candidate.adapter.get_or_init(|| Ok(Some(card.adapter.clone())));
    candidate.opened.get_or_init(|| Ok(card));
    let machine = crate::engine::Machine { backend: Backend::Auto, ..engine.machine.clone() };
    Some(Engine { candidate: Some(candidate), gpu: None, machine, ..engine })
}

#[test]
fn shards_fill_their_cards_and_agree_even_where_one_is_faulty() {
    let Some(engines) = [vec![], super::trials::miscompile(0)].map(with_card).into_iter().collect::<Option<Vec<_>>>()
    else {
        return;
    };
    let shard = |(engine, index): (&Engine, usize)| {
        let settings = settings(&format!("particles=10 potential=soft steps=1e9 shard={index}/3"));
        let run = stopped_at("equilibrating", engine, &settings);
        let plan = run.plan();
        (
            plan.settings["backend"].clone(),
            plan.effort.replicas,
            plan.replicas().len(),
            run.metadata.notices.warnings.len(),
        )
    };
    let fill = crate::engine::gpu_fill(&super::setup("particles=10").system.model) / 16 * 16;
    let found: Vec<_> = engines.iter().zip(0..).map(shard).collect();
    assert_eq!(found, [("gpu".into(), 3 * fill, fill, 0), ("cpu".into(), 3 * fill, fill, 1)]);
}
