#!/usr/bin/env python3
"""Crystals and metals against LAMMPS's `fix npt`, measured in turn in one run.

LAMMPS runs one process per core, from the lattice or the liquid at its mean volume. Each of its tunings is tried, and the
best counts. It needs `lmp` on the PATH with the OPT package, LAMMPS's potentials, and a machine that is doing nothing else.

    benches/solids.py                    all three systems
    benches/solids.py copper-liquid      one of them
    benches/solids.py --against OLD      an older isobar too, for the Lennard-Jones crystal
"""

import argparse
import os
import statistics
import tempfile
from dataclasses import dataclass
from pathlib import Path

from peers import on_every_core
from timing import CORES, PROGRAM, Isobar, find, seconds_to_error

COPPER = Path(os.environ.get("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials")) / "Cu_mishin1.eam.alloy"
PARTICLES = 500
# LAMMPS's volumes are averaged over so many steps, and those means in so many blocks per process.
EVERY, BLOCKS = 10, 10


@dataclass(frozen=True)
class Case:
    flags: str
    # LAMMPS's commands up to the velocities, its temperature and pressure, and its steps per process.
    system: str
    state: tuple[float, float]
    steps: int
    # The time step, and the time constants of the thermostat and the barostat.
    tunings: list[tuple[float, float, float]]


def copper(constant: float) -> str:
    lattice = f"units metal\nlattice fcc {constant}\nregion box block 0 5 0 5 0 5\ncreate_box 1 box\ncreate_atoms 1 box"
    return f"{lattice}\npair_style eam/alloy/opt\npair_coeff * * {COPPER} Cu\nneighbor 0.7 bin\n"


MELT = "velocity all create 5000 1\nfix melt all nvt temp 3000 3000 0.1\ntimestep 0.004\nrun 500\nunfix melt\n"
CASES = {
    "lennard-jones": Case(
        "--start fcc --cutoff 2.5 --truncation shift -T 0.5 -P 1",
        "lattice fcc 1.005\nregion box block 0 5 0 5 0 5\ncreate_box 1 box\ncreate_atoms 1 box\nmass 1 1\n"
        "pair_style lj/cut/opt 2.5\npair_coeff * * 1 1\n",
        (0.5, 1),
        40_000,
        [(0.005, 0.1, 0.5), (0.005, 0.5, 1.0)],
    ),
    "copper-crystal": Case(
        f"--eam {COPPER} --start fcc -T 1000 -P 0",
        copper(3.679),
        (1000, 0),
        12_000,
        [(0.004, 0.05, 0.25), (0.004, 0.2, 1)],
    ),
    "copper-liquid": Case(
        f"--eam {COPPER} -T 1600 -P 0", copper(3.8) + MELT, (1600, 0), 16_000, [(0.004, 0.05, 0.25), (0.004, 0.2, 1)]
    ),
}


def lammps(case: Case, dt: float, thermostat: float, barostat: float) -> tuple[float, float, float]:
    """Steps per second on all cores, the density, and the seconds of sampling to an error of 0.01%."""
    temperature, pressure = case.state
    script = f"""{case.system}neigh_modify every 1 delay 0 check yes
velocity all create {temperature} ${{seed}} mom yes
timestep {dt}
fix npt all npt temp {temperature} {temperature} {thermostat} iso {pressure} {pressure} {barostat}
run {case.steps // 8}
reset_timestep 0
variable density equal atoms/vol
fix mean all ave/time {EVERY} {case.steps // BLOCKS // EVERY} {case.steps // BLOCKS} v_density
thermo_style custom step f_mean
thermo_modify format float %.10g
thermo {case.steps // BLOCKS}
run {case.steps}
"""
    means, rate = [], 0.0
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "in").write_text(script)
        # Each process runs in a directory that is named by its number, which seeds it.
        command = ["sh", "-c", "lmp -in ../in -screen none -var seed 1$(basename $PWD)"]
        for log in on_every_core(command, Path(name), "log.lammps"):
            last = log[log.rindex("Step") :]
            means += [float(line.split()[1]) for line in last.splitlines()[2 : 2 + BLOCKS]]
            rate += case.steps / float(find(r"Loop time of (\S+)", last))
    density, error = statistics.mean(means), statistics.stdev(means) / len(means) ** 0.5
    return rate, density, seconds_to_error(CORES * case.steps / rate, density, error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--program", default=PROGRAM)
    parser.add_argument("--against")
    arguments = parser.parse_args()
    ours = Isobar(arguments.program)
    for name in arguments.cases:
        case = CASES[name]
        found = [lammps(case, *tuning) for tuning in case.tunings]
        rate, (_, density, seconds) = max(one[0] for one in found), min(found, key=lambda one: one[2])
        print(f"{name}\n  LAMMPS: {rate:.0f} steps/s; density {density:.6f}; {seconds:.3g} s to 0.01%")
        replicas = 16 * CORES
        effort = f"--replicas {replicas} --steps {2 * CORES * case.steps // replicas}"
        programs = [("isobar", ours, "langevin2"), ("isobar", ours, "hmc")]
        if arguments.against and name == "lennard-jones":
            programs += [("the older", Isobar(arguments.against), scheme) for scheme in ["langevin2", "hmc"]]
        for label, program, scheme in programs:
            flags = f"{case.flags} --backend cpu --scheme {scheme} {effort}"
            result = program.run(PARTICLES, flags if scheme == "langevin2" else f"{flags} --steps 256")
            state, own_rate = result["states"][0], result["timing"]["replica_steps_per_second"]
            mean, error = state["observables"]["density"].values()
            own = seconds_to_error(state["replicas"] * state["steps"] / own_rate, mean, error)
            steps = f"{own_rate:.0f} steps/s, {own_rate / rate:.1f} times LAMMPS's; " if scheme == "langevin2" else ""
            print(f"  {label}, {scheme}: {steps}density {mean:.6f}; {own:.3g} s, {seconds / own:.1f} times sooner")


if __name__ == "__main__":
    main()
