#!/usr/bin/env bash
# A run as one shard per MPI rank, then merged. MPI only starts the processes; they never talk.
#   examples/mpi.sh OUT RANKS [flags of isobar run]
#   examples/mpi.sh isotherm 2 examples/isotherm.toml --seed 1 --replicas 64 --steps 1e4
# Under Slurm, `srun -n RANKS` serves in place of mpirun.
set -euo pipefail
out=$1 ranks=$2
shift 2
mpirun -n "$ranks" isobar run "$@" --shard auto --out "$out" --quiet >/dev/null
isobar merge "$out" --out "$out/merged"
