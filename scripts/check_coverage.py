#!/usr/bin/env python3
"""How often the density's 95% interval holds the value from a long run of hmc: scripts/check_coverage.py [ISOBAR]

Each target is at most a third of the bias that the step of metropolis would leave if it were not shortened.
"""

import argparse
import json
import os
import statistics
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

STATES = [
    ("a supercritical fluid", "-T 2 -P 5", 1.6e-4),
    ("a liquid near boiling", "-T 1 -P 0.04", 2.8e-4),
    ("a liquid", "-T 1.2 -P 0.7", 2.3e-4),
]


def run(program: str, flags: str) -> Any:
    command = [program, *f"run -n 32 --backend cpu --json --quiet {flags}".split()]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def density(result: Any) -> tuple[float, float]:
    found = result["states"][0]["observables"]["density"]
    return found["mean"], found["error"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("isobar", nargs="?", default=str(Path(__file__).parent.parent / "target/release/isobar"))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--scheme", default="metropolis", help="langevin2 takes about three times as long")
    arguments = parser.parse_args()
    print("| State | target, % | `hmc` | held | mean departure, % | warned |\n|---|--:|--:|--:|--:|--:|")
    for name, state, target in STATES:
        exact, error = density(run(arguments.isobar, f"{state} --scheme hmc --target-error {target / 4} --seed 0"))
        common = f"{state} --scheme {arguments.scheme} --target-error {target} --threads 1"
        flags = [f"{common} --seed {k + 1}" for k in range(arguments.seeds)]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = list(pool.map(run, [arguments.isobar] * len(flags), flags))
        held = sum(abs(mean - exact) < 1.96 * own for mean, own in map(density, results))
        departure = 100 * (statistics.fmean(density(result)[0] for result in results) / exact - 1)
        warned = sum(bool(result["warnings"]) for result in results)
        print(
            f"| {name}, `{state}` | {100 * target:g} | {exact:.5f} ± {error:.5f} | {held} | {departure:+.3f} | {warned} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
