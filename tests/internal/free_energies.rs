//! Test particles, MBAR and integration.

use super::common::assert_close;
use super::states::codes;
use super::{assert_agrees, both, cpu, jittered, pair, run, run_on, setup};
use crate::batch::{Replica, TestParticles};
use crate::cpu::Precision;
use crate::random::{Purpose, Role, Sequence, Stream};
use crate::{Estimate, Settings, StateResult};
use rand::Rng;

fn ln_activity(state: &StateResult) -> Estimate {
    state.chemical_potential()[0].ln_activity
}

#[test]
fn ideal_gases_have_their_exact_activities() {
    let mixture =
        "potential = 'free'\n[[species]]\nname = 'A'\ncount = 6\n[[species]]\nname = 'B'\ncount = 2\nmass = 3";
    for engine in both() {
        let settings = Settings::from_toml(mixture).unwrap().temperature(2.0).pressure(3.0).replicas(128).steps(4096);
        let result = run_on(&engine, &settings.chemical_potential(true).seed(1));
        for (found, count) in result.states[0].chemical_potential().iter().zip([6.0f64, 2.0]) {
            assert_agrees(pair(found.ln_activity), ((1.5 * count / 8.0).ln(), 0.0), 0.1, &found.species);
            assert!(
                found.ln_activity.error < 0.005 && found.residual.mean.abs() < 4.0 * found.residual.error,
                "{found:?}"
            );
        }
    }
    let grid = run(
        &cpu(Precision::Single),
        "potential=free particles=20 temperature=1,3 pressure=1,1.2,2 chemical-potential=true",
    );
    for state in &grid.states {
        let found = ln_activity(state);
        assert!(found.error < 0.003 && codes(&grid).is_empty(), "{found:?}");
        assert_close(found.mean, (state.pressure.unwrap() / state.temperature).ln(), 4.0 * found.error, "the free gas");
        // βG = (N + 1) ln βP.
        let (found, log) =
            (state.free_energy.as_ref().unwrap(), |one: &StateResult| (one.pressure.unwrap() / one.temperature).ln());
        let exact = 21.0 * (log(state) - log(&grid.states[found.relative_to]));
        assert_close(found.difference.mean, exact, 4.0 * found.difference.error, "its βG");
    }
}

/// Against the sampled energy of the same replica with one more particle, at plain random places.
#[test]
fn a_test_particle_costs_what_one_more_particle_does() {
    let engine = cpu(Precision::Double);
    for (model, with_more, species) in [
        ("particles=12", "particles=13", 0),
        ("particles=5 cutoff=2.5 volume=14", "particles=6 cutoff=2.5 volume=14", 0),
        ("particles=20 cutoff=1.6 truncation=force-shift", "particles=21 cutoff=1.6 truncation=force-shift", 0),
        ("particles=12 potential=table", "particles=13 potential=table", 0),
        ("particles=6 potential=soft", "particles=7 potential=soft", 0),
        ("sides=1,1.5,2 mixture=9,3 cutoff=2sigma", "sides=1,1.5,2 mixture=9,4 cutoff=2sigma", 1),
    ] {
        let (own, larger) = (setup(model), setup(with_more));
        let (system, replica) = jittered(&own, 0);
        let profile = crate::model::Profile::new(&system.model);
        let cores = profile.cores(&profile.scales(2.0, Some(1.0), replica.volume()), system.model.species.len());
        let tests: Vec<_> = (0..3000).map(|step| TestParticles { replica: &replica, step, cores: &cores }).collect();
        let inserted: Vec<_> = engine.cpu.insertion(&system)(&tests).iter().map(|found| found[species].exp()).collect();

        let mut random = Sequence::new(1, Stream::new(Role::Main, 0, 0), Purpose::Sites);
        let with_one = |_| {
            let positions = [&replica.positions[..], &[[(); 3].map(|()| random.next_u64())]].concat();
            Replica { momenta: vec![[0.0; 3]; positions.len()], positions, ..replica.clone() }
        };
        let energy = |replica: &Replica| replica.evaluated.as_ref().unwrap().sums.energy;
        let before = energy(&engine.evaluate(&system, vec![replica.clone()]).unwrap()[0]);
        let after = engine.evaluate(&larger.system, (0..100_000).map(with_one).collect()).unwrap();
        let plain: Vec<_> = after.iter().map(|replica| (-(energy(replica) - before) / 2.0).exp()).collect();
        let mean = |values: &[f64]| {
            let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
            (mean, values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count)
        };
        assert_agrees(mean(&plain), mean(&inserted), 0.03, model);
    }
}

#[test]
fn a_cold_liquid_is_reached_from_warmer_ones_or_alone_is_integrated() {
    let (engine, words) = (cpu(Precision::Single), "particles=108 pressure=1 scheme=hmc chemical-potential=true");
    let grid = run(&engine, &format!("{words} temperature=0.8,1,1.2,1.5 steps=1000"));
    // Thol and others (2016). This N lowers ln z by up to 0.03.
    for (state, thol) in grid.states.iter().zip([-3.7047, -2.5470, -1.8864, -1.3601]) {
        assert!(ln_activity(state).error < 0.01 && codes(&grid).is_empty(), "{:?}", grid.warnings());
        assert_close(ln_activity(state).mean, thol, 4.0 * ln_activity(state).error + 0.03, "ln z");
    }
    let alone = run(&engine, &format!("{words} temperature=0.8 steps=100 target_error=0.01"));
    assert_eq!(alone.states[0].chemical_potential()[0].route, "uhlenbeck-ford");
    assert_close(
        ln_activity(&alone.states[0]).mean,
        -3.7047,
        4.0 * ln_activity(&alone.states[0]).error + 0.03,
        "ln z alone",
    );
    // Vacancies leave no reference.
    let vacant = run(&engine, &format!("{words} temperature=0.5 start=fcc steps=100 particles=107"));
    assert!(codes(&vacant).contains(&"poor-overlap") && !(0.0..0.2).contains(&ln_activity(&vacant.states[0]).error));
}

#[test]
fn nothing_is_integrated_across_a_phase_boundary() {
    // At the first the vapour's slope happens to match the jump in the volume.
    for states in ["temperature=0.9 pressure=0.007,0.02", "temperature=0.9,1.2 pressure=0.03"] {
        let result = run(&cpu(Precision::Single), &format!("particles=64 {states} chemical-potential=true steps=4000"));
        let [first, second] = [0, 1].map(|k| result.states[k].value(crate::Observable::Density).mean);
        assert!(
            (first - second).abs() > 0.5 && result.states.iter().all(|state| state.free_energy.is_none()),
            "{states}"
        );
    }
}

#[test]
fn a_long_isotherm_is_joined_in_pairs_and_a_stop_cuts_its_analysis_short() {
    let engine = cpu(Precision::Single);
    let settings =
        super::settings("potential=free particles=8 pressure=1:2:0.025 chemical-potential=true steps=2048 replicas=32");
    let run = super::finish(crate::run::Run::new(&settings, &engine).unwrap(), &engine);
    let whole = run.result(None);
    let last = whole.states[40].free_energy.as_ref().unwrap();
    assert_agrees(pair(last.difference), (9.0 * 2f64.ln(), 0.0), 0.003, "βG");
    assert!(last.reweighted && last.relative_to == 0 && codes(&whole).is_empty());

    let stop = crate::notice::Monitor(&|_| std::ops::ControlFlow::Break(()));
    for (monitor, end, code) in [(Some(stop), None, "partial"), (None, Some(std::time::Instant::now()), "time-limit")] {
        let cut = run.result_within(&crate::task::AnalysisLimit::new(monitor, end).without_grace());
        assert!(codes(&cut) == [code] && cut.states.iter().all(|state| state.free_energy.is_none()));
        assert!(ln_activity(&cut.states[0]).error < 0.03);
    }
}

#[test]
fn a_recorded_kinetic_energy_is_the_replica_s_own() {
    let (system, replica) = jittered(&setup("particles=10 scheme=metropolis"), 0);
    for engine in both() {
        let mut batch = engine.batch(&system, std::slice::from_ref(&replica), 0).unwrap();
        batch.advance(4, 16).unwrap();
        let after = batch.save(0..1).unwrap().remove(0);
        let afresh = engine.evaluate(&system, vec![after.clone()]).unwrap().remove(0).evaluated.unwrap().kinetic;
        let expected = afresh * (-2.0 / 3.0 * after.log_volume).exp();
        assert!(after.log_volume.abs() > 0.01, "the box must have moved");
        assert_close(after.kinetic_energy(&system.model), expected, 1e-5 * expected, "K");
    }
}
