#!/usr/bin/env python3
"""Whether the error bars hold, over many seeds, against a long run of hmc: scripts/check_coverage.py [ISOBAR]

With no switch it takes the default settings. With --scheme it takes that scheme, and targets that are at most a third of
the bias that the step of metropolis would leave if it were not shortened.
"""

import argparse
import json
import os
import statistics
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Case:
    name: str
    # The last state of these is judged.
    flags: str
    # That state alone, with a target well below the runs' errors.
    long_run: str


BY_DEFAULT = [
    Case("a liquid", "-n 256 -T 1 -P 1", "-n 256 -T 1 -P 1 --target-error 1e-4"),
    Case("a compressible fluid", "-n 108 -T 1.5 -P 0.25", "-n 108 -T 1.5 -P 0.25 --target-error 4e-4"),
    Case("a grid's last state", "-n 108 -T 2 -P 1:8:1", "-n 108 -T 2 -P 8 --target-error 5e-5"),
    Case("a brief job", "-n 108 -T 2 -P 1", "-n 108 -T 2 -P 1 --target-error 2e-4"),
    Case("two replicas", "-n 864 -T 1 -P 1 --cutoff 2.5", "-n 864 -T 1 -P 1 --cutoff 2.5 --target-error 1e-4"),
]
TIGHT = [
    ("a supercritical fluid", "-n 32 -T 2 -P 5", 1.6e-4),
    ("a liquid near boiling", "-n 32 -T 1 -P 0.04", 2.8e-4),
    ("a liquid", "-n 32 -T 1.2 -P 0.7", 2.3e-4),
]


def run(program: str, flags: str) -> Any:
    command = [program, *f"run --backend cpu --json --quiet {flags}".split()]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def estimate(result: Any, name: str) -> tuple[float, float]:
    found = result["states"][-1]["observables"][name]
    return found["mean"], found["error"]


def held(results: list[Any], long_run: Any, name: str) -> int:
    """How many 95% intervals hold the long run's value."""
    exact = estimate(long_run, name)[0]
    return sum(abs(mean - exact) < 1.96 * error for mean, error in (estimate(result, name) for result in results))


def scatter(results: list[Any], name: str) -> float:
    """The scatter between seeds, over the root mean square of the stated errors."""
    means, errors = zip(*(estimate(result, name) for result in results))
    return float(statistics.stdev(means) / statistics.fmean(error**2 for error in errors) ** 0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("isobar", nargs="?", default=str(Path(__file__).parent.parent / "target/release/isobar"))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--scheme", help="metropolis, or langevin2, which takes about three times as long")
    arguments = parser.parse_args()
    tight = [
        Case(
            name, f"{state} --scheme {arguments.scheme} --target-error {target}", f"{state} --target-error {target / 4}"
        )
        for name, state, target in TIGHT
    ]
    print(
        "| State | schemes | density held | energy held | scatter of κ_T | of C_P | density's departure, % | warned |"
    )
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for case in tight if arguments.scheme else BY_DEFAULT:
        long_run = run(arguments.isobar, f"{case.long_run} --scheme hmc --seed 0")
        flags = [f"{case.flags} --threads 1 --seed {k + 1}" for k in range(arguments.seeds)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = list(pool.map(run, [arguments.isobar] * len(flags), flags))
        schemes = Counter(result["settings"]["scheme"] for result in results)
        mean = statistics.fmean(estimate(result, "density")[0] for result in results)
        cells = [
            f"{case.name}, `{case.flags}`",
            ", ".join(f"{count} `{scheme}`" for scheme, count in schemes.most_common()),
            *(str(held(results, long_run, name)) for name in ["density", "potential_energy"]),
            *(f"{scatter(results, name):.2f}" for name in ["compressibility", "heat_capacity"]),
            f"{100 * (mean / estimate(long_run, 'density')[0] - 1):+.3f}",
            str(sum(bool(result["warnings"]) for result in results)),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
