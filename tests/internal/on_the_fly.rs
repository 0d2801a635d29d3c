//! Test particles and pair counts between the steps, on the GPU as on the CPU.

use super::common::assert_close;
use super::{both, cpu, gpu, jittered, setup};
use crate::batch::Trace;
use crate::cpu::Precision;
use crate::engine::{Engine, Kernels, trial};
use crate::on_the_fly::{Bins, Insertions, OnTheFly, Schedule};
use crate::stats::{Product, Sampled};

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn the_gpu_tries_the_cpu_s_places_and_counts_its_pairs() {
    let Some(Engine { cpu, gpu: Some(gpu), .. }) = gpu() else { return };
    for (words, inserted, counts_pairs) in [
        ("particles=1", "", true),
        ("particles=5 cutoff=2.5", "", false),
        ("particles=13 potential=free", "", false),
        ("particles=10 potential=soft", "", false),
        ("particles=50 potential=table truncation=force-shift", "", false),
        ("sides=1,1.5,2 mixture=90,33 cutoff=2sigma", "", true),
        // A solute that has no particles.
        ("particles=30", "mixture=30,0", false),
        // Several slices, and only a slab of the grid.
        ("particles=6001 cutoff=2", "", true),
    ] {
        let (system, with_solutes) = (setup(words).system, setup(if inserted.is_empty() { words } else { inserted }));
        let model = if inserted.is_empty() { system.model.clone() } else { with_solutes.inserted_model().clone() };
        for kernels in &Kernels::of_run(Some(model.into()), counts_pairs)[1..] {
            let difference = trial::try_out(&cpu, &gpu, &system, kernels).unwrap();
            assert!(difference.size < 2e-4, "{words}: {} differ by {:e}", difference.quantity, difference.size);
        }
    }
}

#[test]
fn measurements_come_when_and_where_they_are_due_and_leave_the_windows_whole() {
    let setup = setup("particles=10 density=0.4");
    let (system, replicas) = (&setup.system, Vec::from_iter((0..3).map(|number| jittered(&setup, number).1)));
    let schedule = Schedule { every: 8, after: 8, replicas: vec![(0, vec![0.7]), (2, vec![0.7])] };
    let on_the_fly = OnTheFly {
        insertions: Some(Insertions { model: system.model.clone().into(), schedule }),
        pair_counts: Some(Schedule {
            every: 12,
            after: 0,
            replicas: vec![(1, Bins { width: 0.1, count: 14 }), (2, Bins { width: 0.5, count: 2 })],
        }),
    };
    let expected =
        cpu(Precision::Double).measuring_batch(system, &replicas, 0, &on_the_fly).unwrap().advance(2, 20).unwrap();
    for engine in both() {
        let mut batch = engine.measuring_batch(system, &replicas, 0, &on_the_fly).unwrap();
        (0..2).for_each(|_| batch.begin(1, 20).unwrap());
        let mut traces = batch.collect().unwrap();
        for (trace, Trace { windows, inserted, pair_counts, .. }) in traces.iter_mut().zip(batch.collect().unwrap()) {
            trace.windows.extend(windows);
            trace.inserted.extend(inserted);
            trace.pair_counts.extend(pair_counts);
        }
        let steps = |trace: &Trace| {
            (
                Vec::from_iter(trace.inserted.iter().map(|one| one.step)),
                Vec::from_iter(trace.pair_counts.iter().map(|one| one.step)),
            )
        };
        let (inserted, counted) = (vec![16, 24, 32, 40], vec![12, 24, 36]);
        assert_eq!(
            Vec::from_iter(traces.iter().map(steps)),
            [(inserted.clone(), vec![]), (vec![], counted.clone()), (inserted, counted)]
        );
        let unmeasured = engine.batch(system, &replicas, 0).unwrap().advance(2, 20).unwrap();
        for ((trace, expected), unmeasured) in traces.iter().zip(&expected).zip(unmeasured) {
            trace
                .inserted
                .iter()
                .zip(&expected.inserted)
                .for_each(|(a, b)| assert_close(a.log_factor, b.log_factor, 1e-3, "a factor"));
            trace.pair_counts.iter().zip(&expected.pair_counts).for_each(|(a, b)| assert_eq!(a.counts, b.counts));
            assert_eq!(trace.windows.len(), 2);
            for (ours, theirs) in trace.windows.iter().zip(unmeasured.windows) {
                assert_eq!((ours.volume, ours.moments.count), (theirs.volume, 20.0));
                assert_close(ours.moments.mean(Sampled::Energy), theirs.moments.mean(Sampled::Energy), 1e-4, "U");
                assert_close(
                    ours.moments.covariance(Product::VolumeVolume),
                    theirs.moments.covariance(Product::VolumeVolume),
                    1e-4,
                    "Var V",
                );
            }
        }
    }
}
