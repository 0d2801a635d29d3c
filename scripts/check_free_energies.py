#!/usr/bin/env python3
"""Checks a grid's free energies against pymbar, and its recorded samples with physical_validation's ensemble check.

It needs isobar on the PATH, and the Python packages pandas, pymbar and physical_validation.
"""

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import physical_validation as pv
import pymbar

PARTICLES = 64
# Short enough that isobar reweights every sample that it records, so that the two must agree to rounding.
RUN = f"run -n {PARTICLES} -T 2,2.2 -P 2,2.5 --scheme hmc --replicas 32 --steps 4096 --record-every 16 --seed 1"


def report(what: str, difference: float, bound: float) -> None:
    print(f"{what}: {difference:.2g} (bound {bound:g})", flush=True)
    if not difference <= bound:
        raise SystemExit("that is too large")


def check_mbar(states: Any, samples: Any) -> None:
    energy, volume = samples.sampled_energy.to_numpy(), samples.volume.to_numpy()
    reduced = np.array([(energy + state["pressure"] * volume) / state["temperature"] for state in states])
    theirs = pymbar.MBAR(reduced, samples.groupby("state").size().to_numpy()).compute_free_energy_differences()
    ours = np.array([state["free_energy"]["mean"] for state in states])
    report("free energies less pymbar's", float(np.abs(ours - theirs["Delta_f"][0]).max()), 1e-4)
    # pymbar takes the samples as independent, which they nearly are.
    ratios = np.array([state["free_energy"]["error"] for state in states])[1:] / theirs["dDelta_f"][0][1:]
    report("their errors over pymbar's, or the inverse", float(np.maximum(ratios, 1 / ratios).max()), 2)


def simulation(state: Any, samples: Any) -> Any:
    names = ["energy", "length", "volume", "temperature", "pressure", "time"]
    units = {f"{name}_{field}": value for name in names for field, value in [("str", "1"), ("conversion", 1.0)]}
    # physical_validation turns its pressures and volumes into bar and nm³.
    units["pressure_conversion"] = 16.6053906717
    samples = samples.sort_values(["replica", "step"])
    observed = pv.data.ObservableData(
        potential_energy=samples.sampled_energy.to_numpy(),
        kinetic_energy=samples.kinetic_energy.to_numpy(),
        total_energy=(samples.sampled_energy + samples.kinetic_energy).to_numpy(),
        volume=samples.volume.to_numpy(),
    )
    return pv.data.SimulationData(
        units=pv.data.UnitData(kb=1.0, **units),
        ensemble=pv.data.EnsembleData("NPT", PARTICLES, pressure=state["pressure"], temperature=state["temperature"]),
        observables=observed,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        subprocess.run(["isobar", *RUN.split(), "--out", name], check=True, stdout=subprocess.DEVNULL)
        states = json.loads((Path(name) / "result.json").read_text())["states"]
        samples = pd.read_csv(Path(name) / "samples.csv")
    check_mbar(states, samples)
    first, *others = [simulation(state, samples[samples.state == k]) for k, state in enumerate(states)]
    for other, what in zip(others, ["pressure", "temperature", "both"]):
        deviations = pv.ensemble.check(first, other, verbosity=0)
        report(f"the ensemble check for a step in {what}, in standard errors", float(np.abs(deviations).max()), 3)


if __name__ == "__main__":
    main()
