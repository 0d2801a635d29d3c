#!/usr/bin/env python3
"""Replica-steps per second of isobar, GROMACS and LAMMPS, measured in turn in one run.

All three sample T = 2, P = 5 with dt = 0.004 and the barostat on every step. The peers run one
process per core at cutoff 2.5. It needs `lmp` and `gmx` on the PATH, the second built for this machine's
vectors, and a machine that is doing nothing else.

    benches/peers.py                 the ratios
    benches/peers.py --potentials    other potentials, against Lennard-Jones and against LAMMPS
    benches/peers.py --scaling       time and memory against N, replicas and threads
    benches/peers.py --sizes         whether any size is slower than a larger one
    benches/peers.py --to-error      a whole command to a given error in the density, against a tuned GROMACS's sampling
"""

import argparse
import itertools
import json
import math
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from timing import CORES, PROGRAM, Isobar, find, output, spread, timed

DENSITY = 0.79
KELVIN = 1 / 0.00831446261815324  # with sigma = 1 nm, epsilon = 1 kJ/mol and m = 1 g/mol
BAR = 16.6053906717


@dataclass(frozen=True)
class Case:
    particles: int
    cutoff: str
    peer: str
    # The ratio to expect, which sizes isobar's run.
    ratio: float


CASES = [
    Case(32, "half-box", "LAMMPS", 20),
    Case(108, "half-box", "LAMMPS", 10),
    Case(256, "half-box", "LAMMPS", 4),
    Case(256, "half-box", "GROMACS", 2.8),
    Case(256, "2.5", "GROMACS", 2),
    Case(864, "2.5", "GROMACS", 1.2),
    Case(4000, "2.5", "GROMACS", 1.2),
]


def on_every_core(command: Sequence[str], directory: Path, log: str) -> list[str]:
    """Runs one process per core, each in a directory of its own, and returns their logs."""
    places = [directory / str(core) for core in range(CORES)]
    processes = []
    for place in places:
        place.mkdir()
        environment = {**os.environ, "OMP_NUM_THREADS": "1"}
        processes.append(
            subprocess.Popen(command, cwd=place, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        )
    if sum(process.wait() != 0 for process in processes):
        raise SystemExit(f"{' '.join(command)} failed:\n{(places[0] / log).read_text()[-1000:]}")
    return [(place / log).read_text() for place in places]


def cells(particles: int) -> int:
    return round(float((particles / 4) ** (1 / 3)))


LENNARD_JONES = "pair_style lj/cut/opt 2.5\npair_coeff 1 1 1 1\npair_modify tail yes"
TABULATED = "pair_style lj/cut 2.5\npair_coeff 1 1 1 1\npair_write 1 1 2000 rsq 0.6 2.5 lj.table LJ\n"
# isobar's flags, and LAMMPS's own style for the same.
POTENTIALS = [
    ("--formula 4*(r^-12-r^-6)", f"{TABULATED}pair_style table linear 2000\npair_coeff 1 1 lj.table LJ"),
    ("--potential mie --exponents 14,7", "pair_style mie/cut 2.5\npair_coeff 1 1 1 1 14 7"),
    ("--potential mie --exponents 14.5,6.3", "pair_style mie/cut 2.5\npair_coeff 1 1 1 1 14.5 6.3"),
    ("--truncation force-shift", "pair_style lj/smooth/linear 2.5\npair_coeff 1 1 1 1"),
    ("--potential wca", "pair_style lj/cut/opt 1.122462\npair_coeff 1 1 1 1\npair_modify shift yes"),
]


def lammps(particles: int, steps: int, pair: str = LENNARD_JONES) -> float:
    script = f"""
        units lj
        lattice fcc {DENSITY}
        region box block 0 {cells(particles)} 0 {cells(particles)} 0 {cells(particles)}
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        velocity all create 4 1
        {pair}
        neigh_modify delay 0 every 1 check yes
        timestep 0.004
        fix 1 all npt temp 2 2 0.4 iso 5 5 4
        run 500
        run {steps}
    """
    with tempfile.TemporaryDirectory() as name:
        (Path(name) / "in").write_text(script)
        logs = on_every_core(["lmp", "-in", "../in", "-screen", "none"], Path(name), "log.lammps")
    return sum(steps / float(re.findall(r"Loop time of (\S+)", log)[-1]) for log in logs)


EVERY_STEP = "dt = 0.004\nnstpcouple = 1\ntau-p = 0.5\ntau-t = 0.2\nnstenergy = 0"
# Quick couplings reach a given error soonest. The step is the longest whose bias fits the target.
TARGET, TUNED_DT = 2e-4, 0.005
TUNED = (
    f"dt = {TUNED_DT}\nnstpcouple = 4\nnsttcouple = 4\ntau-p = 0.15\ntau-t = 0.02\nnstenergy = 20\nnstcalcenergy = 20"
)


def prepare_gromacs(directory: Path, particles: int, steps: int, couplings: str) -> None:
    count, side = cells(particles), (particles / DENSITY) ** (1 / 3)
    basis = [(0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
    corners = [(x, y, z) for x in range(count) for y in range(count) for z in range(count)]
    sites = [[(c + b) * side / count for c, b in zip(corner, offset)] for corner in corners for offset in basis]
    atoms = "".join(f"{k:5d}LJ       A{k:5d}{x:8.3f}{y:8.3f}{z:8.3f}\n" for k, (x, y, z) in enumerate(sites, 1))
    (directory / "conf.gro").write_text(f"fluid\n{particles}\n{atoms}{side} {side} {side}\n")
    (directory / "topol.top").write_text(
        "[ defaults ]\n1 2\n[ atomtypes ]\nA 1 0 A 1 1\n[ moleculetype ]\nLJ 1\n[ atoms ]\n1 A 1 LJ A 1 0\n"
        f"[ system ]\nfluid\n[ molecules ]\nLJ {particles}\n"
    )
    (directory / "grompp.mdp").write_text(f"""
        integrator = md
        {couplings}
        nsteps = {steps}
        rvdw = 2.5
        rcoulomb = 2.5
        DispCorr = EnerPres
        tcoupl = v-rescale
        tc-grps = System
        ref-t = {2 * KELVIN}
        pcoupl = c-rescale
        ref-p = {5 * BAR}
        compressibility = {0.046 / BAR}
        gen-vel = yes
        gen-temp = {4 * KELVIN}
        nstlog = 0
    """)
    output(["gmx", "grompp", "-maxwarn", "4"], directory)


MDRUN = ["gmx", "mdrun", "-s", "../topol.tpr", "-nt", "1", "-pin", "off", "-noconfout", "-resetstep", "500"]


def gromacs_rate(log: str, dt: float = 0.004) -> float:
    return float(find(r"Performance:\s+(\S+)", log)) * 1000 / dt / 86400


def gromacs(particles: int, steps: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        prepare_gromacs(Path(name), particles, steps + 500, EVERY_STEP)
        return sum(gromacs_rate(log) for log in on_every_core(MDRUN, Path(name), "md.log"))


def ratios(isobar: Isobar, rounds: int) -> None:
    peers: dict[str, Callable[[int, int], float]] = {"LAMMPS": lammps, "GROMACS": gromacs}
    print("| N | cutoff | isobar | peer | ratio: median (range) |")
    print("|--:|---|--:|--:|--:|")
    for case in CASES:
        # About two seconds for each program.
        steps = int(3e6 / case.particles * (1 if case.peer == "LAMMPS" else 2))
        own_steps = int(2 * steps * case.ratio)
        pairs = [
            (isobar.rate(case.particles, case.cutoff, own_steps), peers[case.peer](case.particles, steps))
            for _ in range(rounds)
        ]
        ours, theirs = (statistics.median(rates) for rates in zip(*pairs))
        ratio = spread([a / b for a, b in pairs], ".2f")
        print(f"| {case.particles} | {case.cutoff} | {ours:,.0f} | {case.peer} {theirs:,.0f} | {ratio} |", flush=True)


def potentials(isobar: Isobar, rounds: int) -> None:
    print("| potential | N | over Lennard-Jones | over LAMMPS |\n|---|--:|--:|--:|")
    for flags, pair in POTENTIALS:
        is_wca = "wca" in flags
        for particles in [256] if is_wca else [108, 864]:
            steps = 40_000_000 // particles * (4 if is_wca else 1)
            rates = [
                (
                    isobar.rate(particles, "" if is_wca else "2.5", steps, f"--backend cpu {flags}"),
                    isobar.rate(particles, "2.5", steps // 2 if is_wca else 2 * steps),
                    lammps(particles, 500_000 // particles, pair),
                )
                for _ in range(rounds)
            ]
            over = [spread([rate[0] / rate[k] for rate in rates], ".2f") for k in (1, 2)]
            print(f"| `{flags}` | {particles} | {over[0]} | {over[1]} |", flush=True)


def scaling(isobar: Isobar, rounds: int) -> None:
    def measure(particles: int, flags: str) -> tuple[float, float]:
        command = isobar.command(particles, f"--dt 0.004 --backend cpu --equilibrate 32 {flags}")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            rate = json.loads(b"".join(process.stdout or []))["timing"]["replica_steps_per_second"]
            kilobytes = os.wait4(process.pid, 0)[2].ru_maxrss
        return 1e9 / (rate * particles), kilobytes / 1024

    comparisons = [
        ((4000, "--cutoff 2.5 --replicas 2 --steps 3000"), (40000, "--cutoff 2.5 --replicas 2 --steps 300")),
        ((32, "--replicas 1000 --steps 6000"), (32, "--replicas 10000 --steps 600")),
        ((108, "--replicas 64 --steps 10000 --threads 2"), (108, "--replicas 64 --steps 10000 --threads 1")),
        (
            (4000, "--cutoff 2.5 --replicas 2 --steps 3000 --threads 2"),
            (4000, "--cutoff 2.5 --replicas 2 --steps 3000 --threads 1"),
        ),
        (
            (40000, "--cutoff 2.5 --replicas 2 --steps 200 --threads 2"),
            (40000, "--cutoff 2.5 --replicas 2 --steps 200 --threads 1"),
        ),
        (
            (40000, "--cutoff 2.5 --replicas 1 --steps 400 --threads 2"),
            (40000, "--cutoff 2.5 --replicas 1 --steps 400 --threads 1"),
        ),
    ]
    print("| first | second | ns per particle-step | second over first | peak MiB |\n|---|---|--:|--:|--:|")
    for cases in comparisons:
        taken = [[measure(*case) for case in cases] for _ in range(rounds)]
        times = ", ".join(f"{statistics.median(pair[k][0] for pair in taken):.1f}" for k in (0, 1))
        names = " | ".join(f"`-n {particles} {re.sub(r' --steps [0-9]+', '', flags)}`" for particles, flags in cases)
        print(
            f"| {names} | {times} | {spread([b[0] / a[0] for a, b in taken], '.2f')} | {taken[0][0][1]:.0f}, {taken[0][1][1]:.0f} |",
            flush=True,
        )


def sizes(isobar: Isobar, rounds: int) -> None:
    """On either side of each change of layout, a smaller system should not be the slower."""
    print("| cutoff | N | larger N | steps per second, over the larger's |\n|---|--:|--:|--:|")
    fixed = [32, 36, 48, 64, 72, 88, 100, 108, 200, 256, 280, 300, 320, 400, 404, 500, 864, 2048, 2052, 4000]
    for cutoff, counts in [("2.5", fixed), ("half-box", [380, 400, 404])]:
        for small, large in itertools.pairwise(counts):
            steps = 8_000_000 // max(large, large * large // 100 if cutoff == "half-box" else 0)
            rates = [isobar.rates_on_one_core([small, large], cutoff, steps) for _ in range(rounds)]
            print(f"| {cutoff} | {small} | {large} | {spread([a / b for a, b in rates], '.2f')} |", flush=True)


def gromacs_to_error(steps: int) -> tuple[float, float, float]:
    """The density, its error, and the seconds that all cores would sample for to reach the target."""
    with tempfile.TemporaryDirectory() as name:
        prepare_gromacs(Path(name), 256, steps + round(20 / TUNED_DT), TUNED)
        rate = sum(gromacs_rate(log, TUNED_DT) for log in on_every_core(MDRUN, Path(name), "md.log"))
        output(["gmx", "energy", "-xvg", "none", "-b", "20"], Path(name) / "0", "Volume\n")
        densities = [256 / float(line.split()[1]) for line in (Path(name) / "0/energy.xvg").read_text().splitlines()]
    # A block of 200 samples lasts over fifty autocorrelation times.
    means = [statistics.fmean(densities[k : k + 200]) for k in range(0, len(densities) - 199, 200)]
    # The processes share one seed, so one gives the error per step and all give the rate.
    density, error = statistics.fmean(means), statistics.stdev(means) / len(means) ** 0.5
    return density, error, steps / rate * (error / density / TARGET) ** 2


def to_error(isobar: Isobar, rounds: int) -> None:
    """At N = 256 and cutoff 2.5. The bias is the departure from a long run of hmc, which has none."""

    def whole_command(flags: str) -> tuple[float, float, float]:
        seconds, text = timed(isobar.command(256, f"--cutoff 2.5 --backend cpu {flags}"))
        density = json.loads(text)["states"][0]["observables"]["density"]
        return density["mean"], density["error"], seconds

    exact, exact_error, _ = whole_command(f"--scheme hmc --target-error {TARGET / 5}")
    ours, theirs = [], []
    for turn in range(rounds):
        ours += [whole_command(f"--target-error {TARGET} --seed {5 * turn + k + 2}") for k in range(5)]
        theirs.append(gromacs_to_error(1_000_000))
    print(f"| to an error of {100 * TARGET:g}% | density | bias, % | seconds: mean (range) |\n|---|--:|--:|--:|")
    for name, runs in [("isobar's whole command", ours), ("GROMACS's sampling", theirs)]:
        densities, errors, seconds = zip(*runs)
        density, error = statistics.fmean(densities), math.hypot(*errors) / len(runs)
        bias = f"{100 * (density / exact - 1):+.3f} ± {100 * math.hypot(error, exact_error) / exact:.3f}"
        times = f"{statistics.fmean(seconds):.2f} ({min(seconds):.2f}–{max(seconds):.2f})"
        print(f"| {name} | {density:.5f} ± {error:.5f} | {bias} | {times} |")
    print(
        f"\nisobar is {statistics.fmean(r[2] for r in theirs) / statistics.fmean(r[2] for r in ours):.1f} times sooner."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--isobar", default=PROGRAM)
    parser.add_argument("--rounds", type=int, default=3)
    for switch in ["--potentials", "--scaling", "--sizes", "--to-error"]:
        parser.add_argument(switch, action="store_true")
    arguments = parser.parse_args()
    isobar, started = Isobar(arguments.isobar), time.monotonic()
    devices = json.loads(output([isobar.program, "devices", "--json"]))["devices"]
    print(f"{output([isobar.program, '--version']).strip()} on {devices[0]['name']}")
    if arguments.scaling or arguments.sizes:
        (scaling if arguments.scaling else sizes)(isobar, arguments.rounds)
    else:
        version = output(["gmx", "--version"])
        print("GROMACS", find(r"GROMACS version:(.*)", version), "with", find(r"SIMD instructions:(.*)", version))
        print(
            "LAMMPS", find(r"Simulator - (.*)", output(["lmp", "-h"])), "with lj/cut/opt, which has no explicit SIMD\n"
        )
        if arguments.to_error:
            to_error(isobar, arguments.rounds)
        else:
            (potentials if arguments.potentials else ratios)(isobar, arguments.rounds)
    print(f"\n{time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
