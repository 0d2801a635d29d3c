#!/usr/bin/env python3
"""The excess βA/N of the Uhlenbeck-Ford fluid at p = 50 and x = 0.7, which src/theory/uhlenbeck_ford.rs holds.

It integrates (Z - 1)/x over x = ρπ^(3/2)/2 by Gauss and Legendre's rule, and takes out the effect of size, ln(S)/2N.
"""

import json
import subprocess

import numpy as np

PACKING = 0.7
STRUCTURE_FACTOR = 1 / 77.5
# Each N, with the trajectories of each replica.
SIZES = {250: 4000, 400: 1200, 1600: 600}


def main() -> None:
    nodes, weights = np.polynomial.legendre.leggauss(8)
    packings, weights = 0.5 * PACKING * (nodes + 1), 0.5 * PACKING * weights
    densities = 2 * packings / np.pi**1.5
    for particles, steps in SIZES.items():
        flags = f"--formula -50*ln(1-exp(-r^2)) --cutoff 4 -n {particles} -T 1 --ensemble nvt --scheme hmc"
        effort = f"--density {','.join(map(str, densities))} --replicas 32 --steps {steps} --json"
        output = subprocess.run(["isobar", "run", *flags.split(), *effort.split()], capture_output=True, check=True)
        pressures = [state["observables"]["pressure"] for state in json.loads(output.stdout)["states"]]
        factors, errors = (np.array([one[key] for one in pressures]) / densities for key in ["mean", "error"])
        limit = np.sum(weights * (factors - 1) / packings) - np.log(STRUCTURE_FACTOR) / (2 * particles)
        print(f"N = {particles}: {limit:.4f} ± {np.linalg.norm(weights * errors / packings):.4f}")


if __name__ == "__main__":
    main()
