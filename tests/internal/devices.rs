//! A machine's limits: a GPU that fails, one that is too small for the batch, and a job's memory.

use super::{engine, gpu, jittered, run, settings, setup};
use crate::Observable;
use crate::cpu::Precision;
use crate::engine::{Backend, Engine, Machine};
use crate::notice::{Monitor, Progress};
use crate::run::Run;
use crate::{Error, RunResult, task};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU32, Ordering};

const WORDS: &str = "particles=10 replicas=40 equilibrate=64 steps=512";

/// A run whose device is destroyed once it is sampling.
fn destroyed(mut engine: Engine) -> Result<RunResult, Error> {
    let (device, calls) = (engine.gpu.clone().unwrap(), AtomicU32::new(0));
    let saboteur = |progress: &Progress| {
        if progress.phase == "sampling" && calls.fetch_add(1, Ordering::Relaxed) == 0 {
            device.destroy();
        }
        ControlFlow::Continue(())
    };
    let mut run = Run::new(&settings(WORDS), &engine)?;
    task::carry_out(&mut run, &mut engine, Monitor(&saboteur), None).map(|_| run.result(None))
}

/// A device of its own that has already been reopened as often as is tried.
fn worn_out(backend: Backend) -> Engine {
    let fresh = engine(Backend::Gpu, Precision::Single).unwrap();
    let gpu = std::iter::successors(fresh.gpu.clone(), |gpu| gpu.clone().reopen()).last();
    Engine { gpu, machine: Machine { backend, ..fresh.machine.clone() }, ..fresh }
}

#[test]
fn a_lost_device_is_reopened_and_the_result_is_the_same() {
    let Some(sound) = gpu() else { return };
    let result = destroyed(engine(Backend::Gpu, Precision::Single).unwrap()).unwrap();
    assert!(result.warnings().iter().any(|warning| warning.code == "device-failed"));
    assert_eq!(crate::figures::json(&result.states), crate::figures::json(&run(&sound, WORDS).states));
}

#[test]
fn a_device_that_keeps_failing_gives_way_to_the_cpu_only_under_auto() {
    if gpu().is_some() {
        let result = destroyed(worn_out(Backend::Auto)).unwrap();
        assert_eq!((result.header.device.unwrap().backend.as_str(), result.states[0].steps), ("cpu", 512));
        assert!(
            matches!(destroyed(worn_out(Backend::Gpu)), Err(Error::Device(message)) if message.contains("`backend` cpu"))
        );
    }
}

#[test]
fn a_kernel_is_either_whole_or_reported() {
    let Some(gpu) = gpu() else { return };
    // 150,000 images, which is more than lavapipe's loops allow.
    let (system, replica) = jittered(&setup("particles=2 density=0.7 cutoff=47"), 0);
    let energy = |engine: &Engine| {
        engine
            .evaluate(&system, vec![replica.clone()])
            .map(|mut found| found.remove(0).evaluated.unwrap().sums.reported)
    };
    match energy(&gpu) {
        Ok(found) => {
            super::common::assert_close(found, energy(&super::cpu(Precision::Double)).unwrap(), 1e-2, "the energy")
        }
        Err(error) => assert!(error.to_string().contains("cut a kernel short"), "{error}"),
    }
}

#[test]
fn no_lost_submission_passes_as_a_result() {
    let Some(sound) = gpu() else { return };
    for words in ["particles=10", "particles=1100 cutoff=2.5"] {
        let (system, replica) = jittered(&setup(&format!("{words} density=0.6")), 0);
        let job = |engine: &Engine| {
            let mut batch = engine.batch(&system, &[replica.clone(), replica.clone()], 0)?;
            let volumes = [batch.advance(1, 3)?, batch.advance(1, 3)?].map(|traces| traces[1].windows[0].volume);
            Ok::<_, Error>((volumes, batch.save(0..1)?, batch.save(1..2)?))
        };
        let (expected, device) = (job(&sound).unwrap(), engine(Backend::Gpu, Precision::Single).unwrap());
        // Its kernels have their trial first.
        job(&device).unwrap();
        let (loses, mut noticed) = (&device.gpu.as_ref().unwrap().sabotage.loses, 0);
        loop {
            loses.store(noticed + 1, Ordering::Relaxed);
            let outcome = job(&device);
            if loses.load(Ordering::Relaxed) > 0 {
                assert!(outcome.unwrap() == expected && noticed >= 5, "{words}: {noticed} submissions");
                break;
            }
            assert!(
                matches!(&outcome, Err(Error::Device(why)) if why.contains("lost a kernel or a copy")),
                "{words}: submission {noticed}"
            );
            noticed += 1;
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_batch_beyond_one_binding_is_split() {
    let Some(gpu) = gpu() else { return };
    // 133 MiB of particles, where the least limit on a binding is 128. Lavapipe has no more.
    let setup = setup("particles=1000 potential=free");
    let (system, first) = jittered(&setup, 0);
    let last = jittered(&setup, 1).1;
    let replicas: Vec<_> = std::iter::repeat_n(first, 3870).chain([last.clone()]).collect();
    let [whole, alone] = [replicas, vec![last]].map(|replicas| {
        let mut batch = gpu.batch(&system, &replicas, 0).unwrap();
        assert_eq!(batch.advance(1, 1).unwrap().len(), replicas.len());
        batch.save(replicas.len() - 1..replicas.len()).unwrap()
    });
    assert!(whole == alone);
}

#[test]
fn a_batch_beyond_the_memory_goes_through_in_turns() {
    let Some(small) = super::sabotaged(crate::gpu::Sabotage { memory: Some(500), ..Default::default() }) else {
        return;
    };
    let words = "particles=10 pressure=1,2 replicas=90 equilibrate=64 steps=512 rdf=true chemical-potential=true";
    let (in_turns, whole) = (run(&small, words), run(&gpu().unwrap(), words));
    assert!(
        in_turns.warnings()[0].message.contains("out of memory")
            && in_turns.header.device.as_ref().unwrap().backend == "gpu"
    );
    assert_eq!(crate::figures::json(&in_turns.states), crate::figures::json(&whole.states));
}

#[test]
fn four_thousand_replicas_run_in_one_batch() {
    let Some(gpu) = gpu() else { return };
    let state = run(&gpu, "particles=32 pressure=5 replicas=4096 equilibrate=16 steps=16").states.remove(0);
    assert!(
        state.replicas == 4096
            && state.failed.is_empty()
            && (0.7..0.9).contains(&state.value(Observable::Density).mean)
    );
}

#[test]
fn ranks_share_out_only_the_devices_like_the_best() {
    let Some(real) = gpu().and_then(|engine| engine.gpu) else { return };
    let listed = [("first", "Vulkan", 0), ("second", "Vulkan", 0), ("first", "Dx12", 0), ("integrated", "Vulkan", 1)];
    let adapters = listed.map(|(name, api, class)| {
        let mut adapter = real.adapter.clone();
        (adapter.name, adapter.api, adapter.class) = (name.into(), api.into(), class);
        adapter
    });
    let taken = [0, 1, 2, 3].map(|rank| crate::engine::for_rank(&adapters, rank).name.as_str());
    assert_eq!(taken, ["first", "second", "first", "second"]);
}
