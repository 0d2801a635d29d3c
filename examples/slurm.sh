#!/usr/bin/env bash
# A run as a Slurm array that survives time limits and preemption, and a job that merges it.
#   examples/slurm.sh OUT SHARDS [flags of isobar run]
#   examples/slurm.sh isotherm 8 examples/isotherm.toml --seed 1 --replicas 1024 --steps 1e6
# Run it on the login node. It submits itself. Set the partition and the like through sbatch's own
# variables, such as SBATCH_PARTITION and SBATCH_GRES. There is none for the cores of each shard, so CPUS sets those, by default 8.
#SBATCH --time=4:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@60
#SBATCH --open-mode=append
set -euo pipefail
out=$1 shards=$2
shift 2

if [ -z "${SLURM_ARRAY_TASK_ID:-}" ]; then
    array=$(sbatch --parsable --cpus-per-task="${CPUS:-8}" --array="0-$((shards - 1))" "$0" "$out" "$shards" "$@")
    sbatch --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --wrap="$(printf 'isobar merge %q --out %q' "$out" "$out/merged")"
    exit
fi

shard=$out/shard-$SLURM_ARRAY_TASK_ID
if [ -e "$shard/checkpoint.bin" ]; then
    isobar resume "$shard" &
else
    isobar run "$@" --shard auto --out "$out" &
fi
# USR1 warns of the time limit, and TERM of preemption. Either has isobar save and stop.
trap 'requeue=yes; kill -TERM $!' USR1
trap 'kill -TERM $!' TERM
status=0
wait $! || status=$?
# A trap ends the first wait early.
if [ "$status" -gt 128 ]; then
    status=0
    wait $! || status=$?
fi
if [ -n "${requeue:-}" ] && [ "$status" -ne 0 ]; then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
