//! Shards, and their merging.

use super::{Workspace, assert_contains, backends, streams};

const RUN: &str = "run -n 10 -T 2 -P 1,4 --seed 1 --steps 600 --rdf";

#[test]
fn merged_shards_give_the_unsharded_result() {
    let study = "converge --potential soft -n 4 -T 2 -P 1 --levels 4:6 --samples 5000 --seed 1";
    for (job, field) in [
        (format!("{RUN} --replicas 50"), "states"),
        (format!("{RUN} --replicas 5 --check-dt"), "states"),
        // Its windows are longer than the time between two frames of g(r), and two of the shards have no such frames.
        (format!("{RUN} --replicas 512 --steps 2048 --equilibrate 64"), "states"),
        ("run --start fcc -n 30 --elastic -T 0.3 -P 1 --seed 1 --steps 400 --replicas 18".to_owned(), "states"),
        (study.to_owned(), "observables"),
        (format!("{study} --scheme euler,langevin2"), "observables"),
    ] {
        let workspace = Workspace::new();
        (0..3).for_each(|shard| drop(workspace.expect(&format!("{job} --shard {shard}/3 --out parts"), 0)));
        let mut whole = workspace.json(&job);
        // A fitted order is a minimum, which is found only to the root of the rounding.
        whole["observables"]
            .as_object_mut()
            .into_iter()
            .flatten()
            .for_each(|(_, function)| drop(function.as_object_mut().unwrap().remove("order")));
        assert_contains(&workspace.json("merge parts --out all")[field], &whole[field], 1e-12, &job);
        assert_eq!(workspace.result("all")["partial"], false, "{job}");
        assert_eq!(
            workspace.json("merge parts/shard-2 parts/shard-0 parts/shard-1")[field],
            workspace.result("all")[field]
        );
    }
}

#[test]
fn merge_refuses_what_does_not_belong_together() {
    let workspace = Workspace::new();
    for (flags, out) in
        [("--shard 0/3", "a"), ("--shard 1/3", "a"), ("--shard 1/3", "b"), ("--shard 2/3 --seed 2", "c"), ("", "d")]
    {
        workspace.expect(&format!("{RUN} {flags} --out {out}"), 0);
    }
    workspace.refuses("merge a --out all", "missing: shard-2");
    workspace.refuses("merge a b --out all", "shard 1 is repeated");
    workspace.refuses("merge a c --out all", "differ in --seed");
    workspace.refuses("merge d --out all", "not a shard");
    assert!(!workspace.path("all").exists());
}

#[test]
fn shards_of_unlike_devices_merge() {
    let workspace = Workspace::new();
    for (shard, backend) in backends().iter().cycle().take(2).enumerate() {
        workspace.expect(&format!("{RUN} --replicas 32 --shard {shard}/2 --backend {backend} --out parts"), 0);
    }
    assert_eq!(workspace.json("merge parts")["states"][1]["replicas"], 32);
}

#[test]
fn shards_merge_whatever_each_launch_was_allowed() {
    let workspace = Workspace::new();
    for (shard, flags) in [(0, "--precision f64"), (1, "--max-time 1h")] {
        workspace.expect(
            &format!(
                "{RUN} --replicas 4 --shard {shard}/2 --trajectory-every 100 --precision f{} --out parts",
                64 - 32 * shard
            ),
            0,
        );
        workspace.expect(&format!("resume parts/shard-{shard} --steps 800 {flags}"), 0);
    }
    assert_eq!(workspace.json("merge parts --out all")["settings"]["precision"], "f32");
    assert_eq!(workspace.json("resume all --steps 900")["states"][0]["steps"], 900);
}

#[test]
fn auto_reads_each_launcher() {
    let array = "SLURM_ARRAY_TASK_ID=5 SLURM_ARRAY_TASK_MIN=1 SLURM_ARRAY_TASK_MAX=7 SLURM_ARRAY_TASK_STEP=2 SLURM_ARRAY_TASK_COUNT=4";
    let cases = [
        (format!("{array} SLURM_PROCID=0 SLURM_NTASKS=8"), "2/4"),
        (format!("{array} SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=3"), "7/12"),
        ("SLURM_PROCID=3 SLURM_NTASKS=8 SLURM_STEP_NUM_TASKS=4".into(), "3/4"),
        ("OMPI_COMM_WORLD_RANK=2 OMPI_COMM_WORLD_SIZE=5 SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1".into(), "2/5"),
        ("PMI_RANK=1 PMI_SIZE=2".into(), "1/2"),
    ];
    for (environment, shard) in cases {
        let workspace = Workspace::new();
        let mut command =
            workspace.command("run -n 2 -T 2 -P 1 --seed 1 --steps 16 --equilibrate 0 --shard auto --out parts");
        streams(
            command.envs(environment.split(' ').map(|variable| variable.split_once('=').unwrap())).output().unwrap(),
            0,
            &environment,
        );
        assert_eq!(
            workspace.result(&format!("parts/shard-{}", shard.split('/').next().unwrap()))["settings"]["shard"],
            shard
        );
    }
}
