//! Forces and virials against finite differences and the plain sums.

use super::common::assert_close;
use super::plain::{self, Plain};
use super::{all, cpu, is_double, jittered, setup};
use crate::batch::{Evaluated, Replica, System};
use crate::cpu::Precision;
use crate::engine::Engine;
use crate::model::{Lattice, position};

pub fn evaluate(engine: &Engine, system: &System, replica: &Replica) -> Evaluated {
    engine.evaluate(system, vec![replica.clone()]).unwrap().remove(0).evaluated.unwrap()
}

/// Every potential with every cutoff and truncation that it takes, in boxes large and small.
fn models() -> Vec<String> {
    let mut models = vec![
        "particles=10 potential=soft".to_owned(),
        "mixture=7,4 potential=soft".into(),
        "particles=30 potential=wca".into(),
        "particles=30 formula=4*(r^-12-r^-6) cutoff=2.5 truncation=tail".into(),
        "sides=1,1.3,2 particles=24 potential=soft".into(),
        "sides=1,1.3,2 particles=60".into(),
        "sides=2,1,1.3 mixture=41,19 cutoff=2.5sigma".into(),
        "sides=1.3,2,1 particles=60 cutoff=3 truncation=force-shift".into(),
        "sides=1,5,6 particles=30 formula=4*(r^-12-r^-6) cutoff=3 truncation=tail".into(),
    ];
    for truncation in ["tail", "shift", "force-shift", "cut"] {
        for model in [
            "particles=30",
            "particles=108 cutoff=2.5",
            "particles=2 cutoff=4",
            "mixture=9,5",
            "mixture=9,5 cutoff=2.5sigma",
        ] {
            models.push(format!("{model} truncation={truncation}"));
        }
        models.extend(["half-box", "3"].map(|cutoff| {
            format!("particles=30 potential=mie exponents=14.5,7 cutoff={cutoff} truncation={truncation}")
        }));
        models.extend(
            (truncation != "tail").then(|| format!("particles=30 potential=table cutoff=2.5 truncation={truncation}")),
        );
    }
    models
}

#[test]
fn forces_and_virial_are_the_derivatives_of_the_sampled_energy() {
    const DELTA: f64 = 1e-7;
    let engine = cpu(Precision::Double);
    let metals = ["mixture=9,5", "sides=1,1.3,2 mixture=41,19", "particles=500 element=B"];
    let metals = metals.map(|words| format!("{words} potential=eam density=0.08"));
    for words in models().into_iter().map(|words| format!("{words} density=0.7")).chain(metals) {
        let (system, replica) = jittered(&setup(&words), 0);
        let found = evaluate(&engine, &system, &replica);
        let slope = |moved: &dyn Fn(f64) -> Replica| {
            let [up, down] = [DELTA, -DELTA].map(|delta| evaluate(&engine, &system, &moved(delta)).sums.energy);
            (up - down) / (2.0 * DELTA)
        };
        let virial = -3.0 * slope(&|log_volume| Replica { log_volume, ..replica.clone() });
        assert_close(found.sums.virial, virial, 1e-5 * (1.0 + virial.abs()), &format!("W of {words}"));
        for (particle, axis) in [(0, 0), (1, 1), (replica.positions.len() - 1, 2)] {
            let force = -slope(&|delta| {
                let mut moved = replica.clone();
                moved.positions[particle][axis] = moved.positions[particle][axis]
                    .wrapping_add(position(delta / system.model.shape.sides(replica.volume().cbrt())[axis]));
                moved
            });
            assert_close(
                found.forces[particle][axis],
                force,
                1e-5 * (1.0 + force.abs()),
                &format!("a force of {words}"),
            );
        }
    }
}

fn assert_same(found: &Evaluated, expected: &plain::Found, tolerance: f64, what: &str) {
    let n = found.forces.len() as f64;
    for (ours, theirs) in [
        (found.sums.energy, expected.sampled),
        (found.sums.reported, expected.reported),
        (found.sums.virial, expected.virial),
    ] {
        assert_close(ours, theirs, tolerance * (10.0 * n + theirs.abs()), &format!("a sum of {what}"));
    }
    let is_single = tolerance > 1e-7;
    for particle in (0..found.forces.len()).filter(|particle| !(is_single && expected.at_cutoff.contains(particle))) {
        for (ours, theirs) in found.forces[particle].into_iter().zip(expected.forces[particle]) {
            assert_close(ours, theirs, tolerance * (100.0 + 10.0 * theirs.abs()), &format!("a force of {what}"));
        }
    }
}

#[test]
fn every_back_end_gives_the_plain_sums() {
    let large = [
        "particles=1 cutoff=6",
        "particles=30 cutoff=li-peng",
        "particles=200 cutoff=li-peng",
        "mixture=401,2 cutoff=9",
        "mixture=1,1030 cutoff=7",
        "particles=1024 cutoff=2.5",
        "particles=2203",
        "sides=1,1.3,2 particles=300 cutoff=2.5",
        "sides=2,1.3,1 particles=1100 cutoff=li-peng",
        "sides=1,1.3,2 particles=1500 cutoff=2.5",
        "sides=1,6,7 particles=1134 cutoff=2.5",
        "sides=9,1,1 particles=1125 cutoff=3",
        "sides=1,12,14 particles=6069 cutoff=2.5",
    ];
    for words in models().into_iter().chain(large.map(str::to_owned)) {
        let (system, replica) = jittered(&setup(&format!("{words} density=0.7")), 0);
        let expected = Plain::new(&system, &replica).found;
        for engine in all() {
            let tolerance = if is_double(&engine) { 1e-9 } else { 1e-5 };
            let tolerance = if words.contains("formula") { f64::max(tolerance, 1e-7) } else { tolerance };
            assert_same(
                &evaluate(&engine, &system, &replica),
                &expected,
                tolerance,
                &format!("{words} on {}", engine.device().name),
            );
        }
    }
}

/// A cube's further images are taken in the order of the separations along the axes, which a lattice makes equal.
#[test]
fn a_perfect_lattice_has_each_further_image_once() {
    for cutoff in [2.0, 2.7, 3.05, 3.3, 4.2] {
        let (system, mut replica) = jittered(&setup(&format!("particles=32 density=0.7 cutoff={cutoff}")), 0);
        replica.positions = Lattice::roomiest(32).sites(32, true);
        let found = evaluate(&cpu(Precision::Single), &system, &replica);
        assert_same(&found, &Plain::new(&system, &replica).found, 1e-5, &format!("cutoff {cutoff}"));
    }
}

/// A GPU's lists hold the numbers of fewer particles in half a word.
#[test]
fn every_back_end_agrees_on_more_than_65536_particles() {
    let (system, replica) = jittered(&setup("particles=65601 cutoff=1.5 truncation=force-shift density=0.7"), 0);
    let expected = evaluate(&cpu(Precision::Double), &system, &replica);
    for engine in all() {
        let (found, name) = (evaluate(&engine, &system, &replica), engine.device().name);
        for (ours, &theirs) in found.forces.as_flattened().iter().zip(expected.forces.as_flattened()) {
            assert_close(*ours, theirs, 1e-3 + 1e-4 * theirs.abs(), &format!("a force on {name}"));
        }
    }
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn lists_hold_every_pair_while_the_box_is_compressed() {
    compress("mixture=1801,602");
    compress("sides=3,1,2 mixture=1001,295");
    compress("mixture=601,202");
    compress("mixture=5001,1050");
}

fn compress(words: &str) {
    let (system, mut replica) =
        jittered(&setup(&format!("{words} cutoff=2.5sigma density=0.55 pressure=12 friction=10")), 0);
    replica.conditions.lambda = 3e-5;
    for engine in all() {
        let mut batch = engine.batch(&system, std::slice::from_ref(&replica), 0).unwrap();
        let mut end = replica.clone();
        while end.volume() > 0.7 * replica.volume() {
            assert!(batch.advance(1, 37).unwrap()[0].fault.is_none());
            end = batch.save(0..1).unwrap().remove(0);
            // One missing pair at the cutoff would change a force by 0.02.
            assert_same(
                end.evaluated.as_ref().unwrap(),
                &Plain::new(&system, &end).found,
                if is_double(&engine) { 1e-9 } else { 2e-5 },
                &engine.device().name,
            );
        }
    }
}

#[test]
fn whole_exponents_of_mie_give_what_the_general_power_does() {
    for (n, m) in [(9, 6), (14, 7), (50, 49), (24, 4)] {
        let [whole, near] = [0.0, 1e-9].map(|more| {
            let words = format!(
                "particles=30 density=0.7 potential=mie exponents={},{}",
                f64::from(n) + more,
                f64::from(m) + more
            );
            let (system, replica) = jittered(&setup(&words), 0);
            [Precision::Single, Precision::Double].map(|precision| evaluate(&cpu(precision), &system, &replica).sums)
        });
        for (sums, tolerance) in [(whole[0], 1e-4), (near[0], 1e-4), (whole[1], 1e-6)] {
            assert_close(
                sums.energy,
                near[1].energy,
                tolerance * (30.0 + near[1].energy.abs()),
                &format!("U of {n}, {m}"),
            );
            assert_close(
                sums.virial,
                near[1].virial,
                tolerance * (300.0 + near[1].virial.abs()),
                &format!("W of {n}, {m}"),
            );
        }
    }
}
