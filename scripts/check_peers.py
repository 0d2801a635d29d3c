#!/usr/bin/env python3
"""Checks isobar's models against LAMMPS, and its files against ASE, MDAnalysis and LAMMPS.

It needs isobar and `lmp` on the PATH, and the Python packages ase, MDAnalysis and chemfiles.
"""

import json
import os
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import ase.io
import MDAnalysis
import numpy as np

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
KOB_ANDERSEN = "pair_style lj/cut 2.5\npair_coeff 1 1 1 1 2.5\npair_coeff 1 2 1.5 0.8 2\npair_coeff 2 2 0.5 0.88 2.2\npair_modify shift yes"


def isobar(*words: object) -> Any:
    return json.loads(
        subprocess.run(["isobar", *map(str, words), "--json", "--quiet"], check=True, stdout=subprocess.PIPE).stdout
    )


def lammps(data: str, commands: str) -> None:
    Path("in").write_text(f"units lj\nread_data {data}\n{commands}\n")
    subprocess.run(["lmp", "-in", "in", "-screen", "none"], check=True)


def report(what: str, difference: float, bound: float) -> None:
    print(f"{what}: {difference:.1e} (bound {bound:.1e})", flush=True)
    if not difference <= bound:
        raise SystemExit("that is too large")


def compare_forces(name: str, data: str, model: str, flags: list[object], bound: float) -> None:
    lammps(
        data,
        f"""{model}
        compute virial all pressure NULL virial
        thermo_style custom pe c_virial
        thermo_modify norm no
        dump forces all custom 1 forces.txt fx fy fz
        dump_modify forces sort id format float %.15g
        run 0
        print "$(pe:%.15g) $(c_virial:%.15g)" file sums.txt""",
    )
    (energy, pressure), forces = np.loadtxt("sums.txt"), np.loadtxt("forces.txt", skiprows=9)
    for backend, tolerance in [("cpu", bound), ("gpu", max(bound, 1e-5))]:
        ours = isobar("inspect", data, *flags, "--forces", "--backend", backend)
        differences = [
            abs(ours["potential_energy"] / energy - 1),
            # The virial is a small difference of large sums, so it may lie near zero.
            abs(ours["virial_pressure"] - pressure) / (abs(pressure) + 1),
            np.abs(np.array(ours["forces"]) - forces).max() / np.abs(forces).max(),
        ]
        report(f"{name} on the {backend}, worst of energy, pressure and forces", max(differences), tolerance)


def check_models() -> None:
    mixture = EXAMPLES / "kob-andersen.toml"
    ours = isobar("run", mixture, "--seed", 1, "--target-error", 3e-4, "--out", "mixture")["states"][0]["observables"][
        "density"
    ]
    compare_forces("Kob–Andersen", "mixture/final.data", KOB_ANDERSEN, [mixture], 1e-10)
    with_tail = KOB_ANDERSEN.replace("shift", "tail")
    compare_forces(
        "Kob–Andersen with its tail", "mixture/final.data", with_tail, [mixture, "--truncation", "tail"], 1e-10
    )

    isobar("run", "-n", 108, "-T", 2, "-P", 3, "--seed", 1, "--steps", 100, "--out", "fluid")
    mie = "pair_style mie/cut 3\npair_coeff 1 1 1.2 0.95 14.5 7"
    flags: list[object] = [
        "--potential",
        "mie",
        "--exponents",
        "14.5,7",
        "--sigma",
        0.95,
        "--epsilon",
        1.2,
        "--cutoff",
        3,
        "--truncation",
        "cut",
    ]
    compare_forces("Mie 14.5–7", "fluid/final.data", mie, flags, 1e-10)
    # LAMMPS splines the energy and the force separately, so the two differ by their interpolation.
    table = f"pair_style table spline 20000\npair_coeff 1 1 {EXAMPLES / 'morse.table'} MORSE"
    compare_forces(
        "Morse table", "fluid/final.data", table, ["--potential", "table", "--table", EXAMPLES / "morse.table"], 1e-4
    )

    lammps(
        "mixture/final.data",
        f"""{KOB_ANDERSEN}
        neigh_modify delay 0 every 1 check yes
        velocity all create 2 1 mom yes
        timestep 0.003
        fix npt all npt temp 2 2 0.3 iso 10 10 1.5
        run 5000
        variable density equal atoms/vol
        fix blocks all ave/time 10 500 5000 v_density file blocks.txt
        run 200000""",
    )
    blocks = np.loadtxt("blocks.txt")[:, 1]
    mean, error = blocks.mean(), blocks.std(ddof=1) / np.sqrt(len(blocks))
    print(
        f"Kob–Andersen density at T = 2, P = 10: isobar {ours['mean']:.5f} ± {ours['error']:.5f}, LAMMPS {mean:.5f} ± {error:.5f}"
    )
    report("their difference", abs(ours["mean"] - mean), 4 * np.hypot(ours["error"], error))


def check_trajectories() -> None:
    for name, system in [
        ("argon", ["--substance", "argon", "-n", "32", "-T", "100", "-P", "20"]),
        ("two", [str(EXAMPLES / "kob-andersen.toml")]),
    ]:
        for form in ["xyz", "dump"]:
            effort = [
                "--seed",
                "1",
                "--replicas",
                "1",
                "--equilibrate",
                "100",
                "--steps",
                "200",
                "--trajectory-every",
                "40",
            ]
            isobar("run", *system, *effort, "--trajectory-format", form, "--out", f"{name}-{form}")
        xyz, dump = f"{name}-xyz/trajectory.xyz", f"{name}-dump/trajectory.lammpstrj"
        sides = [isobar("inspect", xyz, "--frame", k, "--potential", "free")["box_length"] for k in range(1, 6)]
        if len(set(sides)) != 5:
            raise SystemExit("the box does not change between frames")
        readers = {
            "ASE, extended XYZ": [atoms.cell.lengths() for atoms in ase.io.iread(xyz)],
            "ASE, dump": [atoms.cell.lengths() for atoms in ase.io.iread(dump, format="lammps-dump-text")],
            "MDAnalysis, dump": [
                step.dimensions[:3].copy() for step in MDAnalysis.Universe(dump, format="LAMMPSDUMP").trajectory
            ],
            "MDAnalysis through chemfiles, extended XYZ": [
                step.dimensions[:3].copy() for step in MDAnalysis.Universe(xyz, xyz, format="CHEMFILES").trajectory
            ],
        }
        for reader, found in readers.items():
            report(f"{name}: the boxes in {reader}", np.abs(np.array(found) / np.array(sides)[:, None] - 1).max(), 1e-6)


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        check_trajectories()
        check_models()


if __name__ == "__main__":
    main()
