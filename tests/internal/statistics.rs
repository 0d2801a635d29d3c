//! Error bars that cover the truth, and warnings that come when they should.

use super::{cpu, run};
use crate::Observable;
use crate::cpu::Precision;
use rayon::prelude::*;

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn intervals_cover_the_exact_answer() {
    let engine = cpu(Precision::Single);
    // The free gas of 8 has ⟨V⟩ = 18 and κ_T = 1 here.
    for effort in [
        "replicas=1 volume=54 target-error=0.015",
        "replicas=8 volume=6 target-error=0.015",
        "replicas=512 volume=54 steps=128",
    ] {
        let covered = |seed: u32| {
            let result = run(&engine, &format!("potential=free particles=8 seed={seed} {effort}"));
            [(Observable::Volume, 18.0), (Observable::Compressibility, 1.0)].map(|(name, exact)| {
                (result.states[0].value(name).mean - exact).abs() < 1.96 * result.states[0].value(name).error
            })
        };
        let outcomes: Vec<_> = (0..200).into_par_iter().map(covered).collect();
        for k in 0..2 {
            let count = outcomes.iter().filter(|covered| covered[k]).count();
            assert!((180..=198).contains(&count), "{effort}: quantity {k} was covered {count} times in 200");
        }
    }
}

fn codes(words: &str) -> Vec<String> {
    run(&cpu(Precision::Single), words).warnings().iter().map(|warning| warning.code.clone()).collect()
}

#[test]
fn each_warning_can_be_provoked() {
    let cases = [
        ("drifting", "particles=32 start=fcc volume=200 equilibrate=0 steps=1000 lambda=0.003"),
        ("drifting", "potential=free particles=400 volume=400 equilibrate=0 steps=4000 lambda=0.0001 replicas=1"),
        // Gas and liquid, side by side at the vapour pressure.
        (
            "replicas-disagree",
            "particles=32 temperature=0.9 pressure=0.035 density=0.06 start=fcc equilibrate=20000 steps=20000 lambda=0.05",
        ),
        ("metastable", "particles=108 temperature=1 pressure=2.5 start=fcc density=0.98 equilibrate=500 steps=1500"),
        ("few-samples", "particles=32 replicas=1 steps=500"),
        ("lost-replicas", "potential=free particles=1 scheme=euler lambda=1 dt=0.06 steps=1000"),
        ("dt-bias", "particles=32 pressure=5 dt=0.014 steps=20000"),
        ("dt-bias", "particles=32 pressure=5 dt=0.014 steps=20000 check-dt=true"),
        ("time-limit", "particles=10 target-error=1e-9 max-time=1s equilibrate=1000 lambda=0.01"),
    ];
    for (code, words) in cases {
        assert!(codes(words).contains(&code.to_owned()), "{words} gave {:?}", codes(words));
    }
}

#[test]
fn healthy_runs_raise_no_warning() {
    let states = [
        "particles=64 temperature=1.6,2,4,10 pressure=0.01,0.5,2,5",
        "particles=32 temperature=0.5,1 pressure=10,100 start=fcc truncation=shift",
    ];
    for state in states {
        assert_eq!(codes(&format!("target-error=0.005 {state}")), [""; 0], "{state}");
    }
}

#[test]
fn the_automatic_settings_lose_no_replica_from_gas_to_solid() {
    for words in
        ["particles=1", "particles=2", "particles=5", "particles=32 cutoff=2.5", "particles=32 scheme=metropolis"]
    {
        let result = run(
            &cpu(Precision::Single),
            &format!("{words} temperature=0.5,2,10 pressure=0.01,1,100 replicas=16 steps=2000 pilot-steps=512"),
        );
        assert!(result.states.iter().all(|state| state.failed.is_empty()), "{words}");
    }
}

#[test]
fn the_step_is_shorter_near_the_critical_point() {
    let dt = |state: &str| {
        run(&cpu(Precision::Single), &format!("particles=108 temperature=1.5 steps=16 {state}")).states[0].dt
    };
    // At a liquid's step, the density there is off by 0.5%.
    assert!(dt("pressure=0.25") < dt("pressure=2") / 5f64.sqrt());
}

#[test]
fn a_target_is_met_at_the_same_step_every_time() {
    let engine = cpu(Precision::Single);
    let [first, second] = [(); 2].map(|()| run(&engine, "particles=10 pressure=1,5 target-error=0.003"));
    for (first, second) in first.states.iter().zip(&second.states) {
        assert_eq!((first.steps, first.value(Observable::Density)), (second.steps, second.value(Observable::Density)));
        assert!((0.001..=0.003).contains(&first.value(Observable::Density).relative_error()));
    }
    assert!(first.states[0].steps > first.states[1].steps);
}

#[test]
fn the_pilot_does_not_depend_on_the_replicas() {
    let [few, many] = [1, 80].map(|replicas| {
        run(&cpu(Precision::Single), &format!("particles=32 steps=16 replicas={replicas}")).states.remove(0)
    });
    assert_eq!((few.lambda, few.dt, few.equilibration_steps), (many.lambda, many.dt, many.equilibration_steps));
}
