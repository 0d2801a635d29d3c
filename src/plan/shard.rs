//! Which slice of a job this process takes, and what launchers tell of that.

use crate::error::{Result, refuse};
use crate::settings::Values;
use serde::{Deserialize, Serialize};
use std::ops::Range;

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.trim().parse().ok()
}

/// A launcher's variables for the rank, the number of ranks, and the rank on this node. MPI's come
/// first, because `mpirun` inside a Slurm job passes on Slurm's own for the whole node. Slurm's
/// count is the step's, which only `srun` sets: a batch script is one process whatever it asks for.
const LAUNCHERS: [[&str; 3]; 3] = [
    ["OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"],
    ["PMI_RANK", "PMI_SIZE", "MPI_LOCALRANKID"],
    ["SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "SLURM_LOCALID"],
];

/// This process's number on its node.
pub fn local_rank() -> usize {
    LAUNCHERS.iter().find_map(|[.., local]| variable(local)).unwrap_or(0) as usize
}

/// Slice `index` of `count`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub index: u64,
    pub count: u64,
}

impl Shard {
    /// An array of jobs, each of which may start several ranks.
    fn from_environment() -> Result<Self> {
        let launched =
            LAUNCHERS.iter().find_map(|[rank, size, _]| Some(Self { index: variable(rank)?, count: variable(size)? }));
        let mut array = None;
        if let Some(id) = variable("SLURM_ARRAY_TASK_ID") {
            let [first, last, step, count] =
                ["MIN", "MAX", "STEP", "COUNT"].map(|name| variable(&format!("SLURM_ARRAY_TASK_{name}")));
            let (first, step) = (first.unwrap_or(0), step.unwrap_or(1).max(1));
            let spanned = last.map(|last| last.saturating_sub(first) / step + 1);
            match count.or(spanned) {
                // More likely one task of a larger array, submitted again, than a whole job.
                Some(1) if id > 0 => refuse!(
                    "`shard` auto cannot tell the number of shards from an array of task {id} alone; give `shard` K/M"
                ),
                Some(count) if id >= first && spanned.is_none_or(|spanned| spanned == count) => {
                    array = Some(Self { index: (id - first) / step, count })
                }
                _ => refuse!(
                    "`shard` auto needs a Slurm array with evenly spaced indices, such as --array=0-7; otherwise give `shard` K/M"
                ),
            }
        }
        // Some wrappers give a task's rank with only the job's number of tasks.
        let in_job = || Some(Self { index: variable("SLURM_PROCID")?, count: variable("SLURM_NTASKS")? });
        match (array, launched) {
            (Some(job), Some(rank)) => Ok(Self {
                index: job.index.saturating_mul(rank.count).saturating_add(rank.index),
                count: job.count.saturating_mul(rank.count),
            }),
            (array, launched) => match array.or(launched).or_else(in_job) {
                Some(shard) => Ok(shard),
                None => refuse!(
                    "`shard` auto found no Slurm array, srun, Open MPI or MPICH in the environment; give `shard` K/M"
                ),
            },
        }
    }

    /// The shard of a job with this many replicas or samples. `seeded` says whether the user gave the seed.
    pub fn read(values: &mut Values, total: u64, seeded: bool) -> Result<Option<Self>> {
        let Some(shard) = values.shard else { return Ok(None) };
        let Self { index, count } =
            shard.map_or_else(Self::from_environment, |[index, count]| Ok(Self { index, count }))?;
        if index >= count {
            refuse!("`shard` {index}/{count} does not exist: shards are counted from 0 to M − 1");
        }
        if count > total {
            refuse!("`shard` has {count} slices for {total} replicas or samples; raise `replicas` or `samples`");
        }
        if !seeded {
            refuse!("`shard` needs `seed`, so that all shards belong to one run");
        }
        values.shard = Some(Some([index, count]));
        Ok(Some(Self { index, count }))
    }

    pub fn slice(shard: Option<Self>, total: u64) -> Range<u64> {
        shard.map_or(0..total, |Self { index, count }| total * index / count..total * (index + 1) / count)
    }
}
