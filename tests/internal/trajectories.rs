//! With one seed, every back end follows the plain implementation.

use super::common::assert_close;
use super::plain::Plain;
use super::{all, cpu, each_instruction_set, is_double, jittered, plain_gpu, setup};
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::model::fraction;
use crate::scheme::Scheme;
use crate::stats::{Product, Sampled, Tally};

fn follow(words: &str, first_step: u64, engines: impl Iterator<Item = Engine>) {
    let (system, replica) = jittered(&setup(words), 5);
    let mut plain = Plain::new(&system, &replica);
    plain.step = first_step;
    let mut samples = Vec::new();
    for _ in 0..20 {
        plain.take_step();
        samples.push(plain.sample);
    }
    // A step that is not observed counts with the next that is.
    for k in (0..19).rev().filter(|k| !(first_step + k + 1).is_multiple_of(system.dynamics.steps_per_observation())) {
        samples[k as usize] = samples[k as usize + 1];
    }
    let mean = |k: usize| samples.iter().map(|sample| sample[k]).sum::<f64>() / 20.0;
    let moved = (plain.volume / replica.volume()).ln().abs();
    assert_eq!(moved > 1e-3, system.dynamics.barostat.is_some(), "{words}: the box moved by {moved}");

    let mut first_tallies = None;
    for engine in engines {
        // The normals are f32's at either precision.
        let (tolerance, what) =
            (if is_double(&engine) { 1e-6 } else { 2e-5 }, format!("{words} on {}", engine.device().name));
        let mut batch = engine.batch(&system, std::slice::from_ref(&replica), first_step).unwrap();
        let moments = batch.advance(1, 20).unwrap()[0].windows[0].moments;
        let end = batch.save(0..1).unwrap().remove(0);
        let (side, scale) = (end.volume().cbrt(), (end.log_volume / 3.0).exp());
        assert_close(end.volume() / plain.volume, 1.0, tolerance, &format!("V of {what}"));
        for (i, k) in (0..end.positions.len()).flat_map(|i| (0..3).map(move |k| (i, k))) {
            let apart = fraction(end.positions[i][k])
                - plain.positions[i][k] / system.model.shape.sides(plain.volume.cbrt())[k];
            assert_close((apart - apart.round()) * side, 0.0, tolerance, &format!("r of {what}"));
            assert_close(end.momenta[i][k] / scale, plain.momenta[i][k], 50.0 * tolerance, &format!("p of {what}"));
        }
        let tallies =
            [Tally::ThermostatHeat, Tally::BarostatNoise, Tally::BarostatHeat].map(|tally| moments.tally(tally));
        if matches!(system.dynamics.scheme, Scheme::Langevin2 | Scheme::Piston) {
            for (ours, first) in tallies.into_iter().zip(*first_tallies.get_or_insert(tallies)) {
                assert_close(ours, first, 1e-3 * (1.0 + first.abs()), &format!("a tally of {what}"));
            }
        }
        let scale = end.positions.len() as f64;
        let quantities = [
            (Sampled::Volume, mean(0)),
            (Sampled::Pressure, 20.0),
            (Sampled::Energy, scale),
            (Sampled::Kinetic, scale),
            (Sampled::Enthalpy, scale),
        ];
        for (k, (quantity, scale)) in quantities.into_iter().enumerate() {
            assert_close(moments.mean(quantity), mean(k), 5.0 * tolerance * scale, &format!("mean {k} of {what}"));
        }
        let covariance = samples.iter().map(|sample| (sample[0] - mean(0)) * (sample[4] - mean(4))).sum::<f64>() / 20.0;
        assert_close(
            moments.covariance(Product::VolumeEnthalpy),
            covariance,
            1e-3 * covariance.abs() + 1e-4,
            &format!("Cov(V, H) of {what}"),
        );
    }
}

#[test]
fn at_every_size() {
    for particles in [1, 10, 100, 257, 1000] {
        for cutoff in ["half-box", "2.5"] {
            follow(&format!("particles={particles} density=0.6 cutoff={cutoff}"), 0, all());
        }
    }
}

#[test]
fn in_boxes_where_a_pair_has_further_images_in_range() {
    for words in [
        "particles=70 cutoff=2.5",
        "particles=31 cutoff=2.5",
        "particles=22 cutoff=2.5",
        "particles=9 cutoff=2.5",
        "particles=45 cutoff=2.5 potential=mie exponents=14.5,7",
        "particles=45 cutoff=2.5 truncation=force-shift",
        "mixture=30,15 cutoff=2.5sigma",
    ] {
        follow(&format!("{words} density=0.6"), 0, [Precision::Single, Precision::Double].map(cpu).into_iter());
    }
}

#[test]
fn where_the_forces_of_a_proposal_follow_by_scaling() {
    for words in [
        "particles=60",
        "sides=1,1.3,2 particles=60 truncation=shift",
        "particles=60 potential=mie exponents=14.5,7",
        "mixture=41,19",
    ] {
        let engines = [Precision::Single, Precision::Double].map(cpu).into_iter();
        follow(&format!("{words} density=0.6 scheme=metropolis"), 0, engines);
    }
}

#[test]
fn where_a_table_s_predictor_takes_the_distances_of_the_first_pass() {
    for words in [
        "particles=100 potential=table cutoff=2.5",
        // This box shrinks below twice the cutoff.
        "particles=82 potential=table cutoff=2.5 pressure=4",
        "sides=1,1.1,1.2 particles=120 formula=4*(r^-12-r^-6) cutoff=2.2 truncation=tail",
    ] {
        follow(&format!("{words} density=0.6"), 0, [cpu(Precision::Single)].into_iter());
    }
    // The plain program knows neither of these, so they are held to f64, which makes a second pass. No polynomial
    // follows the bump, so its pairs go to the table.
    for words in [
        "particles=100 formula=r^-12+exp(-((r-1.2)/0.02)^2) cutoff=2.5",
        "mixture=70,30 formula=4*epsilon*((sigma/r)^12-(sigma/r)^6) cutoff=2.5sigma",
    ] {
        let (system, replica) = jittered(&setup(&format!("{words} density=0.6")), 5);
        let [kept, passed] = [Precision::Single, Precision::Double].map(|precision| {
            let mut batch = cpu(precision).batch(&system, std::slice::from_ref(&replica), 0).unwrap();
            batch.advance(1, 20).unwrap();
            batch.save(0..1).unwrap()[0].log_volume
        });
        assert_close(kept, passed, 2e-5, words);
    }
}

#[test]
fn where_the_virial_of_a_costly_potential_takes_compressed_pairs() {
    let engines = [Precision::Single, Precision::Double].map(each_instruction_set).concat();
    for words in [
        "particles=501 potential=mie exponents=14.5,7 cutoff=2.5",
        "particles=450 potential=mie exponents=14.5,7 cutoff=2.5 truncation=force-shift",
        "particles=410 potential=mie exponents=14.5,7",
        "sides=1,1.1,1.3 mixture=401,98 potential=mie exponents=14.5,7 cutoff=2.5sigma",
        "sides=1,1.1,1.3 particles=502 potential=table cutoff=2.5 truncation=force-shift",
        "particles=900 potential=table cutoff=3",
    ] {
        follow(&format!("{words} density=0.6"), 0, engines.iter().cloned());
    }
}

/// The plain program would take minutes at this size, and the GPU's code shares nothing with the CPU's.
#[test]
fn where_threads_share_the_rows_of_one_replica() {
    let Some(gpu) = super::gpu() else { return };
    let (system, replica) = jittered(&setup("particles=16500 cutoff=1.5 truncation=force-shift density=0.6"), 5);
    let [(ours, our_heat), (theirs, their_heat)] = [cpu(Precision::Single), gpu].map(|engine| {
        let mut batch = engine.batch(&system, std::slice::from_ref(&replica), 0).unwrap();
        let heat = batch.advance(1, 12).unwrap()[0].windows[0].moments.tally(Tally::ThermostatHeat);
        (batch.save(0..1).unwrap().remove(0), heat)
    });
    assert_close(ours.log_volume, theirs.log_volume, 2e-5, "ln V");
    assert_close(our_heat, their_heat, 1e-3 * (1.0 + their_heat.abs()), "the heat");
    for (ours, theirs) in ours.momenta.as_flattened().iter().zip(theirs.momenta.as_flattened()) {
        assert_close(*ours, *theirs, 1e-3, "a momentum");
    }
}

#[test]
fn beyond_one_workgroup() {
    for words in [
        "particles=1101",
        "mixture=901,330 cutoff=2.5sigma",
        "particles=1100 cutoff=2.5 scheme=metropolis",
        "particles=1030 potential=free scheme=piston",
    ] {
        follow(&format!("{words} density=0.6"), 0, all());
    }
}

#[test]
fn without_the_optional_features_of_a_gpu() {
    for words in [
        "particles=32",
        "particles=108 cutoff=2.5",
        "particles=256",
        "particles=600",
        "particles=600 cutoff=2.5",
        "mixture=700,164 cutoff=2.5sigma",
    ] {
        follow(&format!("{words} density=0.6"), 0, plain_gpu().into_iter());
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn with_subgroups_and_with_lists_of_few_particles() {
    for words in [
        "particles=32",
        "particles=256 cutoff=2.5",
        "particles=200 potential=wca",
        "mixture=400,99 cutoff=2sigma truncation=force-shift",
        "particles=500 potential=table cutoff=2.5",
    ] {
        follow(&format!("{words} density=0.6"), 0, all());
    }
}

#[test]
fn for_every_model() {
    let models = [
        "particles=10 potential=soft weight=1.5",
        "particles=10 potential=free",
        "particles=30 cutoff=li-peng",
        "particles=76 cutoff=li-peng",
        "particles=76 cutoff=2.5 truncation=force-shift",
        "particles=100 cutoff=2.5 truncation=force-shift",
        "particles=30 truncation=force-shift",
        "particles=30 potential=wca",
        "particles=100 potential=mie exponents=14.5,7 cutoff=2.5",
        "particles=30 potential=mie exponents=14.5,7",
        "particles=100 potential=table cutoff=2.5",
        "particles=30 potential=table cutoff=2.5",
        "mixture=21,9",
        "mixture=81,19 cutoff=2.5sigma",
        "particles=30 ensemble=nvt",
    ];
    models.into_iter().for_each(|model| follow(&format!("{model} density=0.6"), 0, all()));
}

#[test]
fn in_boxes_that_are_no_cubes() {
    for words in [
        "particles=60",
        "particles=60 cutoff=2.5 scheme=euler-thirds",
        "mixture=240,60 cutoff=2.5sigma",
        "particles=1100 cutoff=2.5",
        "particles=60 formula=4*(r^-12-r^-6) cutoff=2.5 truncation=tail",
    ] {
        follow(&format!("sides=1,1.3,2 {words} density=0.6"), 0, all());
    }
}

#[test]
fn for_every_scheme_and_barostat() {
    for scheme in ["euler", "euler-thirds", "trotter", "piston"] {
        for barostat in ["log-volume", "cell-rescale", "constant"] {
            follow(&format!("mixture=7,3 density=0.6 scheme={scheme} barostat={barostat}"), 0, all());
        }
    }
    follow("mixture=7,3 density=0.6 scheme=metropolis", 0, all());
    follow("particles=30 density=0.6 scheme=metropolis ensemble=nvt", 0, all());
}

#[test]
fn metropolis_both_accepts_and_rejects_in_those_steps() {
    let words = "particles=32 density=1.05 pressure=30 scheme=metropolis";
    let (system, replica) = jittered(&setup(words), 5);
    let mut plain = Plain::new(&system, &replica);
    (0..20).for_each(|_| plain.take_step());
    assert!((1..5).contains(&plain.accepted), "{} of 5 moves were accepted", plain.accepted);
    follow(words, 0, all());
}

#[test]
fn through_kept_and_rejected_trajectories() {
    let mut outcomes = [0; 2];
    for words in ["mixture=21,9", "particles=30 ensemble=nvt", "particles=500 cutoff=2.5", "particles=1030 cutoff=2.5"]
    {
        let (system, mut replica) = jittered(&setup(&format!("{words} density=0.8 pressure=5 scheme=hmc")), 5);
        (replica.conditions.dt, replica.conditions.lambda) = (0.018, 0.01 * replica.conditions.lambda);
        let mut plain = Plain::new(&system, &replica);
        (0..2).for_each(|_| plain.take_step());
        outcomes = [outcomes[0] + plain.rejected, outcomes[1] + 2 - plain.rejected];
        for engine in all() {
            let (mut batch, what) =
                (engine.batch(&system, &[replica.clone()], 0).unwrap(), format!("{words} on {}", engine.device().name));
            let moments = batch.advance(1, 2).unwrap()[0].windows[0].moments;
            let end = batch.save(0..1).unwrap().remove(0);
            assert_eq!(2.0 * moments.tally(Tally::Accepted), f64::from(2 - plain.rejected), "{what}");
            assert_close(end.volume() / plain.volume, 1.0, 2e-5, &what);
            for (ours, theirs) in end.momenta.as_flattened().iter().zip(plain.momenta.as_flattened()) {
                assert_close(ours / (end.log_volume / 3.0).exp(), *theirs, 0.01, &what);
            }
        }
    }
    assert!(outcomes[0] > 1 && outcomes[1] > 1, "{outcomes:?}");
}

#[test]
fn across_the_words_of_the_step_counter() {
    for first_step in [(1 << 32) - 10, (1 << 50) - 10] {
        follow("particles=10 density=0.6", first_step, all());
    }
}

#[test]
fn on_every_instruction_set() {
    let engines = [Precision::Single, Precision::Double].map(each_instruction_set).concat();
    for words in [
        "particles=10 cutoff=2.5",
        "particles=100 cutoff=2.5",
        "mixture=601,199 cutoff=2sigma",
        "particles=30 potential=table scheme=piston",
        "particles=100 potential=table cutoff=2.5",
        "particles=500 potential=table cutoff=2.5",
        "particles=100 cutoff=2.5 truncation=force-shift",
        "particles=100 cutoff=2.5 potential=mie exponents=14.5,7",
        // Twice the cutoff is only a little more than this box.
        "particles=70 cutoff=2.5",
        "particles=22 cutoff=2.5 potential=table",
        "particles=60 scheme=metropolis",
        "mixture=41,19 scheme=metropolis",
    ] {
        follow(&format!("{words} density=0.6"), 0, engines.iter().cloned());
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn the_portable_kernels_say_so_when_they_run() {
    for engine in each_instruction_set(Precision::Single) {
        let result = super::run(&engine, "particles=4 steps=32 equilibrate=0");
        let says_so = result.notes().iter().any(|note| note.contains("portable kernels"));
        assert_eq!(says_so, engine.device().name.contains("SSE2"), "{}", engine.device().name);
    }
}
