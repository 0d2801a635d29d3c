#!/usr/bin/env bash
# Runs the cluster examples under a real mpirun and a private one-node Slurm on loopback, and
# checks that each gives the unsharded run's numbers. One Slurm task is made to requeue.
# It needs root, isobar on the PATH, and Debian's openmpi-bin and slurm-wlm.
set -euo pipefail
examples=$(cd "$(dirname "$0")/../examples" && pwd)
work=$(mktemp -d)
chmod 755 "$work"
cd "$work"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null || true; wait; rm -rf "$work"' EXIT
flags=("$examples/isotherm.toml" -n 32 -P "1,5" --seed 1 --replicas 64 --steps 1e5)

same() {
    python3 - "$1" <<'PYTHON'
import json, math, sys
whole, merged = (json.load(open(f"{name}/result.json"))["states"] for name in ("whole", sys.argv[1]))
for ours, theirs in zip(whole, merged, strict=True):
    for name, estimate in ours["observables"].items():
        for part, value in estimate.items():
            assert math.isclose(value, theirs["observables"][name][part], rel_tol=1e-12), (name, part)
print(sys.argv[1], "gives the unsharded result")
PYTHON
}

await() {
    for _ in $(seq 600); do
        if eval "$1" >/dev/null 2>&1; then return; fi
        sleep 0.5
    done
    echo "gave up waiting for: $1" >&2
    tail -n 20 ./*.log ./*.out >&2
    exit 1
}

isobar run "${flags[@]}" --out whole >/dev/null

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_oob_tcp_if_include=lo
"$examples/mpi.sh" mpi 2 "${flags[@]}" >/dev/null
same mpi/merged

export SLURM_CONF=$work/slurm.conf
mkdir state spool
cat >slurm.conf <<CONF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket,cred_expire=5
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
CONF
mungekey --create --keyfile munge.key
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" --pid-file="$work/munge.pid" \
    --seed-file="$work/munge.seed" >munge.log 2>&1 &
daemons+=($!)
await 'test -S munge.socket'
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D -N node >slurmd.log 2>&1 &
daemons+=($!)
await 'sinfo -h -o %t | grep idle'

srun -n 2 isobar run "${flags[@]}" --shard auto --out srun >/dev/null
isobar merge srun --out srun/merged >/dev/null
same srun/merged

CPUS=1 "$examples/slurm.sh" array 3 "${flags[@]}" --threads 1
await 'test -e array/shard-0/checkpoint.bin'
scancel --batch --signal=USR1 "$(squeue -h -r -o %i | grep '_0$')"
await 'test -e array/merged/report.html'
grep -q 'warning \[partial\]' slurm-*_0.out
echo "shard 0 was stopped, requeued and resumed"
same array/merged
