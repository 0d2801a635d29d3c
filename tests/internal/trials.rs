//! A GPU's kernels are tried against the CPU: sound ones pass, and planted faults do not.

use super::common::assert_close;
use super::{cpu, finish, gpu, jittered, run, sabotaged, settings, setup};
use crate::check::{CASES, CheckResult};
use crate::cpu::Precision;
use crate::engine::cache::Cache;
use crate::engine::trial::try_out;
use crate::engine::{Backend, Engine, Kernels, Machine, Verdicts};
use crate::figures::json;
use crate::gpu::Sabotage;
use crate::notice::Monitor;
use crate::run::Run;
use crate::{Error, Observable, task};
use std::ops::ControlFlow;

const SILENT: Monitor = Monitor(&|_| ControlFlow::Continue(()));
const WORDS: &str = "particles=32 pressure=5 equilibrate=16 steps=16";

/// A shader's text, what stands in its place, and what must be named: a wrong sign, a lost term, and a wrong sum over a subgroup.
const FAULTS: [[&str; 3]; 3] = [
    ["own.momentum += by_axis(own.force", "own.momentum -= by_axis(own.force", "momenta"],
    ["return sums + vec4f(terms.x + terms.y, ", "return sums + vec4f(terms.x, ", "energies"],
    ["subgroupShuffleXor(sum, 2u)", "subgroupShuffleXor(sum, 1u)", "sums over a subgroup"],
];

pub fn miscompile(fault: usize) -> Vec<(String, String)> {
    vec![(FAULTS[fault][0].to_owned(), FAULTS[fault][1].to_owned())]
}

fn with(miscompiles: Vec<(String, String)>) -> Option<Engine> {
    sabotaged(Sabotage { miscompiles, ..Sabotage::default() })
}

#[test]
fn a_planted_fault_fails_the_check_and_reaches_no_result() {
    let expected = run(&cpu(Precision::Single), WORDS);
    for (fault, [.., quantity]) in FAULTS.into_iter().enumerate() {
        let Some(faulty) = with(miscompile(fault)) else { return };
        let report = crate::job::check::document(&CheckResult::on(faulty.clone(), &CASES[..1], SILENT).unwrap());
        assert!(
            report.failure.is_some() && report.text.contains(&format!("{}: wrong {quantity}", CASES[0].0)),
            "{}",
            report.text
        );

        let faulty = with(miscompile(fault)).unwrap();
        let result = run(
            &Engine { machine: Machine { backend: Backend::Auto, ..faulty.machine.clone() }, ..faulty.clone() },
            WORDS,
        );
        let warning = &result.warnings()[0];
        assert!(warning.code == "device-failed" && warning.message.contains(quantity), "{warning:?}");
        let backend = &result.header.device.as_ref().unwrap().backend;
        if quantity.contains("subgroup") {
            let [ours, theirs] = [&result, &expected].map(|one| one.states[0].value(Observable::PlainDensity).mean);
            assert!(backend == "gpu" && report.text.contains("right without the optional features"));
            assert_close(ours, theirs, 1e-5, "the density from the plain kernels");
        } else {
            assert!(backend == "cpu" && json(&result.states) == json(&expected.states));
            let stopped =
                task::carry_out(&mut Run::new(&settings(WORDS), &faulty).unwrap(), &mut faulty.clone(), SILENT, None);
            assert!(
                matches!(stopped, Err(Error::Device(why)) if why.contains(quantity) && why.contains("`backend` cpu"))
            );
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_fault_in_any_other_family_is_found_too() {
    let model = |words: &str| setup(words).system.model.into();
    for (words, kernels, right, wrong) in [
        ("particles=10", Kernels::Steps, "(work() + conditions.temperature)", "work()"),
        // Nothing would collide in this gas.
        ("particles=10 cutoff=2.5 density=1e-6", Kernels::Forces, "(twelfth - 0.5 * sixth)", "(twelfth + 0.5 * sixth)"),
        ("particles=10 scheme=hmc", Kernels::Steps, "(OLD_MOMENTUM_PLANES) * -1.0", "(OLD_MOMENTUM_PLANES)"),
        (
            "particles=10 scheme=metropolis",
            Kernels::Steps,
            "own.momentum * box_state.move_growth",
            "own.momentum * 9.0 * box_state.move_growth",
        ),
        ("particles=10 potential=soft", Kernels::Study { reduced: false }, "of_box += records", "of_box -= records"),
        ("particles=10", Kernels::Insertion(model("particles=10")), " - tail / conditions.temperature", ""),
        ("particles=10", Kernels::PairCounts, "select(1u, 27u,", "select(1u, 9u,"),
    ] {
        let Some(faulty) = with(vec![(right.to_owned(), wrong.to_owned())]) else { return };
        let difference = try_out(&faulty.cpu, faulty.gpu.as_ref().unwrap(), &setup(words).system, &kernels).unwrap();
        assert!(!difference.passes(), "{words}, with {wrong:?} for {right:?}: only {:e}", difference.size);
    }
}

#[test]
fn lanes_that_round_a_sum_differently_do_not_tear_a_replica() {
    let broadcast = "return subgroupShuffle(sum,";
    let Some(uneven) = with(vec![(broadcast.to_owned(), format!("sum *= 1.0 + f32(lane % RUN);\n{broadcast}"))]) else {
        return;
    };
    let system = setup("particles=16 scheme=metropolis").system;
    assert!(try_out(&uneven.cpu, uneven.gpu.as_ref().unwrap(), &system, &Kernels::Steps).unwrap().passes());
}

#[test]
fn a_verdict_is_kept_for_its_kernels_and_its_driver() {
    let Some(engine) = gpu() else { return };
    let directory = tempfile::tempdir().unwrap();
    let trials = |words: &str, driver: &str| {
        let mut engine =
            Engine { verdicts: Verdicts::new(Cache(Some(directory.path().join("verdicts")))), ..engine.clone() };
        engine.gpu.as_mut().unwrap().adapter.driver += driver;
        finish(Run::new(&settings(words), &engine).unwrap(), &engine);
        engine.verdicts.trials()
    };
    let with_rdf = format!("{WORDS} rdf=true");
    assert_eq!(
        [trials(WORDS, ""), trials(WORDS, ""), trials(&with_rdf, ""), trials(WORDS, " and newer")],
        [1, 0, 1, 1]
    );
}

/// The shaders' loops are made to count, and an invocation that passes the limit reports a kernel cut short.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn no_invocation_s_work_grows_with_a_large_replica() {
    let stays_within = |particles: usize, limit: usize| {
        let counting = "var<private> iterations: u32;\nfn counted(more: bool) -> bool { iterations++; return more; }\nfn end_kernel(";
        let mut changes = vec![
            ("if word != 12u".to_owned(), format!("if iterations > {limit}u")),
            ("fn end_kernel(".to_owned(), counting.to_owned()),
        ];
        let (system, replica) = jittered(&setup(&format!("particles={particles} cutoff=2.5 density=0.8")), 0);
        let source = gpu()?.gpu?.program(&system, crate::gpu::Workload::Run).source;
        let loops = source.lines().filter(|line| line.trim().starts_with("for (") || line.trim().starts_with("while "));
        let loops: std::collections::BTreeSet<_> = loops.map(str::trim).collect();
        changes.extend(loops.into_iter().map(|line| (line.to_owned(), format!("{line} _ = counted(true);"))));
        let batch = with(changes)?.gpu?.batch(&system, &[replica], 0, &Default::default());
        Some(batch.and_then(|mut batch| batch.advance(1, 1)).is_ok())
    };
    let large = std::env::var("ISOBAR_LARGE").map_or(70_000, |particles| particles.parse().unwrap());
    let found = [(4000, 600), (4000, 1300), (large, 1300)].map(|(particles, limit)| stays_within(particles, limit));
    assert!(found[0].is_none() || found == [false, true, true].map(Some), "{found:?}");
}
