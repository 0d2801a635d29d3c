#!/usr/bin/env python3
"""This build of isobar against another, measured in turn in one run: benches/builds.py OTHER

With no switch it compares steps per second on the CPU.

    --gpu         the same on the GPU path, a study, and how steady the pace of two small systems is
    --to-error    the time to a given error in the density, at equal steps
    --commands    whole commands as users type them, with a seed for each round
"""

import argparse
import json
import os
import statistics
import subprocess
from collections.abc import Callable

from timing import PROGRAM, Isobar, output, spread, timed

STUDY = "converge --potential free -n 100 -T 1 -P 1 --volume 25 --lambda 0.25 --levels 7:9 --scheme euler"
SMALL = ["-n 12 --cutoff 2.2", "-n 7 --potential soft"]
COMMANDS = [
    "run -n 256 -T 2 -P 5 --cutoff 2.5 --target-error 2e-4",
    "run -n 108 -T 1.5 -P 0.25",
    "run -n 108 -T 2 -P 1:8:1",
    "run --potential mie --exponents 15,6 --cutoff 3 -n 256 -T 1,1.5 -P 1,2,4",
    "run -n 4000 -T 1 -P 1 --cutoff 2.5",
    "coexist -T 0.7:1.2:0.1",
]


def compare(name: str, builds: list[Isobar], rounds: int, rate: Callable[[Isobar], float]) -> None:
    rates = [[rate(build) for build in builds] for _ in range(rounds)]
    print(f"| {name} | {spread([ours / theirs for ours, theirs in rates], '.2f')} |", flush=True)


def step_rate(particles: int, flags: str) -> Callable[[Isobar], float]:
    def rate(build: Isobar) -> float:
        result = build.run(particles, f"--dt 0.004 --equilibrate 32 {flags}")
        return float(result["timing"]["replica_steps_per_second"])

    return rate


def on_cpu(builds: list[Isobar], rounds: int) -> None:
    for particles, cutoff in [(108, "half-box"), (256, "half-box"), (256, "2.5"), (864, "2.5"), (4000, "2.5")]:
        replicas = 64 if particles <= 400 else 4
        flags = f"--backend cpu --cutoff {cutoff} --replicas {replicas} --steps {12_000_000 // (particles * replicas)}"
        compare(f"N = {particles}, {cutoff}", builds, rounds, step_rate(particles, flags))


def on_gpu(builds: list[Isobar], rounds: int) -> None:
    cases = [(108, "--replicas 126 --steps 200"), (864, "--cutoff 2.5 --replicas 2 --steps 400")]
    for particles, flags in [*cases, (4000, "--cutoff 2.5 --replicas 2 --steps 100")]:
        compare(f"N = {particles}", builds, rounds, step_rate(particles, f"--backend gpu {flags}"))

    def study_rate(build: Isobar) -> float:
        """With enough samples that starting up is a small part."""
        samples = 100_000 if build is builds[0] else 300
        result = json.loads(output([build.program, *f"{STUDY} --backend gpu --json --samples {samples}".split()]))
        return float(result["timing"]["replica_steps_per_second"])

    compare("the README's study", builds, rounds, study_rate)
    for system in SMALL:
        command = f"run {system} -T 1.3 -P 2 --backend gpu --replicas 64 --steps 1000 --seed 9041 --json"
        rates, megabytes = [], []
        for _ in range(10):
            with subprocess.Popen(
                [PROGRAM, *command.split()], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            ) as job:
                rates.append(json.loads(b"".join(job.stdout or []))["timing"]["replica_steps_per_second"])
                megabytes.append(os.wait4(job.pid, 0)[2].ru_maxrss / 1000)
        print(f"`{system}`: {spread(rates, ',.0f')} replica-steps/s, at most {max(megabytes):.0f} MB", flush=True)


def to_error(builds: list[Isobar], rounds: int) -> None:
    """Each round has its own seed. The variance over 2,000 replicas in all gives a ratio to 4.5%."""
    for state in ["-T 2 -P 5", "-T 2 -P 1", "-T 0.9 -P 0.5"]:
        for scheme, steps in [("langevin2 --dt 0.004", 6000), ("metropolis --dt 0.011", 3000)]:
            flags = f"{state} --scheme {scheme} --replicas {2000 // rounds} --steps {steps} --seed"
            seconds = [[build.to_error(108, f"{flags} {k + 1}")[2] for build in builds] for k in range(rounds)]
            ours, theirs = map(statistics.fmean, zip(*seconds))
            print(f"| `{state} --scheme {scheme}`: {ours:.1f} s to 0.01% | {theirs / ours:.2f} |", flush=True)


def whole_commands(builds: list[Isobar], rounds: int) -> None:
    print("| command | seconds | the other's | times as soon: median (range) |\n|---|--:|--:|--:|")
    for command in COMMANDS:
        words = [f"{command} --seed {k + 1}".split() for k in range(rounds)]
        pairs = [[timed([build.program, *one])[0] for build in builds] for one in words]
        times = " | ".join(spread(seconds, ".1f") for seconds in zip(*pairs))
        print(f"| `{command}` | {times} | {spread([theirs / ours for ours, theirs in pairs], '.1f')} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other")
    parser.add_argument("--rounds", type=int, default=5)
    for switch in ["--gpu", "--to-error", "--commands"]:
        parser.add_argument(switch, action="store_true")
    arguments = parser.parse_args()
    builds = [Isobar(PROGRAM), Isobar(arguments.other)]
    if arguments.commands:
        whole_commands(builds, arguments.rounds)
        return
    print("| | times as fast: median (range) |\n|---|--:|")
    if arguments.to_error:
        to_error(builds, arguments.rounds)
    else:
        (on_gpu if arguments.gpu else on_cpu)(builds, arguments.rounds)


if __name__ == "__main__":
    main()
