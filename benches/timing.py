"""What the benchmarks share: running programs, and isobar's rate."""

import json
import os
import re
import statistics
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

CORES = os.cpu_count() or 1
PROGRAM = str(Path(__file__).parent.parent / "target/release/isobar")


def output(command: Sequence[str], directory: Path | None = None, feed: str = "") -> str:
    done = subprocess.run(command, cwd=directory, input=feed, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
    return done.stdout


def timed(command: Sequence[str]) -> tuple[float, str]:
    """The seconds from the start of a process to its end, and what it printed."""
    started = time.monotonic()
    text = output(command)
    return time.monotonic() - started, text


def find(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    if match is None:
        raise SystemExit(f"no {pattern!r} in:\n{text[-1000:]}")
    return match.group(1).strip()


class Isobar:
    def __init__(self, program: str) -> None:
        self.program = program

    def command(self, particles: int, flags: str) -> list[str]:
        state = "" if "-T " in flags else "-T 2 -P 5"
        seed = "" if "--seed" in flags else "--seed 1"
        return [self.program, *f"run -n {particles} {state} --json {seed} {flags}".split()]

    def run(self, particles: int, flags: str) -> Any:
        return json.loads(output(self.command(particles, flags)))

    def rate(self, particles: int, cutoff: str, steps: int, flags: str = "--backend cpu") -> float:
        """`steps` is for all replicas together. There are enough to keep a core busy when the other
        lags, as the peers' separate processes are."""
        replicas = 8 * CORES * (16 if particles <= 400 else 1)
        effort = f"--replicas {replicas} --equilibrate 64 --steps {max(steps // replicas, 32)}"
        return float(
            self.run(particles, f"{cutoff and '--cutoff'} {cutoff} --dt 0.004 {effort} {flags}")["timing"][
                "replica_steps_per_second"
            ]
        )

    def rates_on_one_core(self, sizes: Sequence[int], cutoff: str, steps: int) -> list[float]:
        """Replica-steps per second of processor time. The runs share one core at once, so a host whose speed wanders
        slows them alike. The time of a short run is taken off, which leaves out the pilot."""
        replicas, short = 16, 32
        flags = f"--cutoff {cutoff} --dt 0.004 --backend cpu --threads 1 --replicas {replicas} --equilibrate 64"

        def seconds(count: int) -> list[float]:
            commands = [["taskset", "-c", "0", *self.command(n, f"{flags} --steps {count}")] for n in sizes]
            runs = [subprocess.Popen(c, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for c in commands]
            ends = [os.wait4(run.pid, 0) for run in runs]
            for command, (_, status, _) in zip(commands, ends):
                if status != 0:
                    raise SystemExit(f"{' '.join(command)} failed")
            return [usage.ru_utime + usage.ru_stime for _, _, usage in ends]

        more = steps // replicas
        return [replicas * more / (long - brief) for brief, long in zip(seconds(short), seconds(short + more))]

    def to_error(self, particles: int, flags: str) -> tuple[float, float, float]:
        """The density, its error, and the seconds of sampling to a statistical error of 0.01%."""
        result = self.run(particles, f"--backend cpu {flags}")
        state = result["states"][0]
        density = state["observables"]["density"]
        seconds = state["replicas"] * state["steps"] / result["timing"]["replica_steps_per_second"]
        return density["mean"], density["error"], seconds_to_error(seconds, density["mean"], density["error"])


def seconds_to_error(seconds: float, density: float, error: float) -> float:
    """Sampling time × squared error does not depend on a run's length, so it is scaled to 0.01%."""
    return seconds * (error / density / 1e-4) ** 2


def spread(values: Sequence[float], digits: str) -> str:
    return f"{statistics.median(values):{digits}} ({min(values):{digits}}–{max(values):{digits}})"
