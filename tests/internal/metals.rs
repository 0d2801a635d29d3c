//! The embedded-atom method, on a made-up alloy.

use super::common::assert_close;
use super::forces::evaluate;
use super::{assert_agrees, cpu, each_instruction_set, gpu, jittered, pair, run, setup};
use crate::Observable;
use crate::cpu::Precision;
use crate::model::displacement;

/// Each atom's share of the energy comes from a plain sum over its neighbours.
#[test]
fn every_layout_gives_the_plain_energy_and_the_same_forces() {
    let engines: Vec<_> = each_instruction_set(Precision::Single).into_iter().chain(gpu()).collect();
    for words in ["mixture=2,1", "mixture=70,38", "sides=1,1.3,2 mixture=401,203", "particles=1500 element=A"] {
        let (system, replica) = jittered(&setup(&format!("{words} potential=eam density=0.08")), 0);
        let (model, sides) = (&system.model, replica.sides(&system.model));
        let (eam, cutoff) = (model.potential.eam().unwrap(), model.longest_cutoff());
        let species: Vec<_> = model.ranges().iter().enumerate().flat_map(|(a, own)| vec![a; own.len()]).collect();
        let images = sides.map(|side| (cutoff / side + 0.5) as i32);
        let mut energy = 0.0;
        for (centre, &a) in replica.positions.iter().zip(&species) {
            let mut density = 0.0;
            for (other, &b) in replica.positions.iter().zip(&species) {
                let (apart, table) = (displacement(centre, other), model.pair(a, b).table);
                let along = |k: usize| (-images[k]..=images[k]).map(move |n| (apart[k] + f64::from(n)) * sides[k]);
                let distances =
                    along(0).flat_map(|x| along(1).flat_map(move |y| along(2).map(move |z| x.hypot(y).hypot(z))));
                for r in distances.filter(|&r| r > 0.0 && r < cutoff) {
                    density += eam.densities[table].at(r)[0];
                    energy += 0.5 * eam.pairs[eam.place(table)].at(r)[0];
                }
            }
            energy += eam.embed(model.pair(a, a).table, density)[0];
        }
        let exact = evaluate(&cpu(Precision::Double), &system, &replica);
        assert_close(exact.sums.reported, energy, 1e-9 * energy.abs(), words);
        // `isobar check` tries the GPU's lists, which a software driver is slow to compile.
        for engine in engines.iter().filter(|engine| !engine.uses_gpu() || model.particles() < 200) {
            let (found, what) = (evaluate(engine, &system, &replica), format!("{words} on {}", engine.device().name));
            assert_close(found.sums.reported, energy, 3e-5 * energy.abs(), &what);
            assert_close(found.sums.virial, exact.sums.virial, 3e-4 * (energy.abs() + exact.sums.virial.abs()), &what);
            for (&ours, &theirs) in found.forces.as_flattened().iter().zip(exact.forces.as_flattened()) {
                assert_close(ours, theirs, 3e-4 * (1.0 + theirs.abs()), &what);
            }
        }
    }
}

/// `hmc` needs only the energy, and the others the forces and the virial too.
#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn a_liquid_alloy_has_one_density_under_each_scheme() {
    let density = |engine: &_, more: &str| {
        let words = format!("mixture=20,12 potential=eam temperature=2500 pressure=2e4 {more}");
        pair(run(engine, &words).states[0].value(Observable::Density))
    };
    let exact = density(&cpu(Precision::Single), "scheme=hmc target_error=0.001");
    if let Some(engine) = gpu() {
        assert_agrees(density(&engine, "scheme=langevin2 replicas=16 steps=1500"), exact, 0.01, "langevin2");
    }
    for scheme in ["langevin2", "metropolis", "piston"] {
        let found = density(&cpu(Precision::Single), &format!("scheme={scheme} target_error=0.003"));
        assert_agrees(found, exact, 0.003, scheme);
    }
}
