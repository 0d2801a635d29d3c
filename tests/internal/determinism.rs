//! A replica's path depends on its address alone.

use super::{both, jittered, setup};
use crate::batch::Replica;
use crate::cpu::{Cpu, Precision};
use crate::engine::Engine;

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn not_on_the_batch_the_threads_the_chunks_or_a_checkpoint() {
    let cases = [
        // Boxes on both sides of twice the cutoff, so that neighbours in a pack need other kernels.
        ("particles=76 cutoff=2.5 density=0.6", 21),
        ("particles=76 cutoff=2.5 density=0.6 potential=mie exponents=14.5,7", 21),
        // And on both sides of √2 times the cutoff.
        ("particles=27 cutoff=2.5 density=0.6", 21),
        // And of 2/√3 times.
        ("particles=14 cutoff=2.5 density=0.6", 21),
        ("particles=76 cutoff=2.5 density=0.6 formula=r^-12+exp(-((r-1.2)/0.02)^2)", 21),
        // Wide enough for a table's distances to be kept, in all but some of the boxes.
        ("particles=82 cutoff=2.5 density=0.6 formula=r^-12+exp(-((r-1.2)/0.02)^2)", 21),
        ("particles=76 cutoff=li-peng density=0.6", 21),
        ("mixture=7,3 density=0.6 scheme=metropolis", 90),
        ("particles=10 density=0.6 scheme=piston", 21),
        ("particles=2300 cutoff=2.5 density=0.6", 2),
        ("particles=1100 density=0.6", 2),
        ("mixture=130,41 cutoff=2.5sigma density=0.6", 5),
        ("particles=500 cutoff=2.5 density=0.6", 3),
        ("particles=6100 cutoff=1.5 density=0.6", 2),
    ];
    for (words, count) in cases {
        let setup = setup(words);
        let system = &setup.system;
        let replica = |number: usize| Replica {
            log_volume: 0.03 * ((number + 3) % 7) as f64 - 0.1,
            ..jittered(&setup, number).1
        };
        let replicas: Vec<_> = (0..count).map(replica).collect();
        for engine in both() {
            let mut whole = engine.batch(system, &replicas, 0).unwrap();
            whole.advance(5, 8).unwrap();
            let expected = whole.save(0..count).unwrap();
            assert_ne!(expected[0].momenta, expected[1].momenta);

            let lone = Engine { cpu: Cpu::new(Some(1), Precision::Single).unwrap(), ..engine.clone() };
            for number in [count - 1, count / 3] {
                let (mut state, mut step) = (vec![replicas[number].clone()], 0);
                for length in [1, 22, 17] {
                    let mut piece = lone.batch(system, &state, step).unwrap();
                    piece.advance(1, length).unwrap();
                    (state, step) = (piece.save(0..1).unwrap(), step + u64::from(length));
                }
                assert!(state[0] == expected[number], "replica {number} of {words} on {}", engine.device().name);
            }
        }
    }
}

#[test]
fn not_on_the_threads_that_share_the_rows_of_one_replica() {
    let (system, replica) = jittered(&setup("mixture=16500,900 cutoff=1.5sigma density=0.6"), 0);
    let [one, three] = [1, 3].map(|threads| {
        let mut batch =
            Cpu::new(Some(threads), Precision::Single).unwrap().batch(&system, std::slice::from_ref(&replica), 0);
        let moments = batch.advance(1, 40).unwrap()[0].windows[0].moments;
        (moments, batch.save(0..1).unwrap())
    });
    assert!(one == three);
}

#[test]
#[cfg_attr(not(feature = "long-tests"), ignore = "long")]
fn not_on_the_room_in_a_neighbour_list() {
    let Some(gpu) = super::gpu() else { return };
    for particles in [500, 1100, 6100] {
        // Everything in an eighth of the box, so that the lists overflow unless a denser replica makes room.
        let (system, mut droplet) = jittered(&setup(&format!("particles={particles} cutoff=2.5 density=0.1")), 0);
        let dense = Replica { log_volume: -2.0, ..droplet.clone() };
        droplet.positions.as_flattened_mut().iter_mut().for_each(|x| *x /= 2);
        let [cramped, roomy] = [vec![droplet.clone()], vec![droplet.clone(), dense]].map(|replicas| {
            let mut batch = gpu.batch(&system, &replicas, 0).unwrap();
            assert!(batch.advance(1, 3).unwrap()[0].fault.is_none());
            batch.save(0..1).unwrap()
        });
        assert!(cramped == roomy, "{particles}");
    }
}

#[test]
fn a_lost_replica_leaves_its_neighbours_alone() {
    let setup = setup("particles=30 density=0.6 cutoff=2.5");
    let sound: Vec<_> = (0..4).map(|number| jittered(&setup, number).1).collect();
    let mut mixed = sound.clone();
    mixed[1].conditions.dt = 0.5;
    mixed[2].conditions.lambda = 1e3;
    for engine in both() {
        let [(_, expected), (traces, found)] = [&sound, &mixed].map(|replicas| {
            let mut batch = engine.batch(&setup.system, replicas, 0).unwrap();
            (batch.advance(4, 16).unwrap(), batch.save(0..4).unwrap())
        });
        assert_eq!(
            traces.iter().map(|trace| trace.fault.is_some_and(|fault| fault.step < 10)).collect::<Vec<_>>(),
            [false, true, true, false]
        );
        assert_eq!(traces.iter().map(|trace| trace.windows.len()).collect::<Vec<_>>(), [4, 0, 0, 4]);
        assert!(found[0] == expected[0] && found[3] == expected[3]);
    }
}
