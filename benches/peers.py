#!/usr/bin/env python3
"""Replica-steps per second of isobar, GROMACS and LAMMPS, measured in turn in one run.

All three sample T = 2, P = 5 with dt = 0.004 and the barostat on every step. The peers run one
process per core at cutoff 2.5. It needs `lmp` and `gmx` on the PATH (Debian's `lammps` and
`gromacs`), and a machine that is doing nothing else.

    benches/peers.py                 the six ratios
    benches/peers.py --gpu           with the GPU path beside the CPU's
    benches/peers.py --scaling       time and memory against N, replicas and threads
    benches/peers.py --to-error      the time to a given error in the density
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CORES = os.cpu_count() or 1
DENSITY = 0.79
KELVIN = 1 / 0.00831446261815324  # with sigma = 1 nm, epsilon = 1 kJ/mol and m = 1 g/mol
BAR = 16.6053906717


@dataclass(frozen=True)
class Case:
    particles: int
    cutoff: str
    peer: str
    target: float


CASES = [
    Case(32, "half-box", "LAMMPS", 20),
    Case(108, "half-box", "LAMMPS", 10),
    Case(256, "half-box", "LAMMPS", 4),
    Case(256, "half-box", "GROMACS", 2.8),
    Case(256, "2.5", "GROMACS", 2),
    Case(864, "2.5", "GROMACS", 1.2),
    Case(4000, "2.5", "GROMACS", 1.2),
]


def output(command: Sequence[str], directory: Path | None = None, feed: str = "") -> str:
    done = subprocess.run(command, cwd=directory, input=feed, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
    return done.stdout


def find(pattern: str, text: str) -> str:
    match = re.search(pattern, text)
    if match is None:
        raise SystemExit(f"no {pattern!r} in:\n{text[-1000:]}")
    return match.group(1).strip()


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


def lammps(particles: int, steps: int) -> float:
    script = f"""
        units lj
        lattice fcc {DENSITY}
        region box block 0 {cells(particles)} 0 {cells(particles)} 0 {cells(particles)}
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        velocity all create 4 1
        pair_style lj/cut/opt 2.5
        pair_coeff 1 1 1 1
        pair_modify tail yes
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


def prepare_gromacs(directory: Path, particles: int, steps: int, energy_every: int) -> None:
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
        dt = 0.004
        nsteps = {steps}
        rvdw = 2.5
        rcoulomb = 2.5
        DispCorr = EnerPres
        tcoupl = v-rescale
        tc-grps = System
        tau-t = 0.2
        ref-t = {2 * KELVIN}
        pcoupl = c-rescale
        nstpcouple = 1
        tau-p = 0.5
        ref-p = {5 * BAR}
        compressibility = {0.046 / BAR}
        gen-vel = yes
        gen-temp = {4 * KELVIN}
        nstlog = 0
        nstenergy = {energy_every}
    """)
    output(["gmx", "grompp", "-maxwarn", "2"], directory)


MDRUN = ["gmx", "mdrun", "-s", "../topol.tpr", "-nt", "1", "-pin", "off", "-noconfout", "-resetstep", "500"]


def gromacs_rate(log: str) -> float:
    return float(find(r"Performance:\s+(\S+)", log)) * 1000 / 0.004 / 86400


def gromacs(particles: int, steps: int) -> float:
    with tempfile.TemporaryDirectory() as name:
        prepare_gromacs(Path(name), particles, steps + 500, 0)
        return sum(gromacs_rate(log) for log in on_every_core(MDRUN, Path(name), "md.log"))


class Isobar:
    def __init__(self, program: str) -> None:
        self.program = program

    def command(self, particles: int, flags: str) -> list[str]:
        return [self.program, *f"run -n {particles} -T 2 -P 5 --json --seed 1 {flags}".split()]

    def run(self, particles: int, flags: str) -> Any:
        return json.loads(output(self.command(particles, flags)))

    def rate(self, particles: int, cutoff: str, steps: int, flags: str = "--backend cpu") -> float:
        """`steps` is for all replicas together. There are enough to keep a core busy when the other
        lags, as the peers' separate processes are."""
        replicas = 8 * CORES * (16 if particles <= 400 else 1)
        effort = f"--replicas {replicas} --equilibrate 64 --steps {max(steps // replicas, 32)}"
        return float(
            self.run(particles, f"--cutoff {cutoff} --dt 0.004 {effort} {flags}")["timing"]["replica_steps_per_second"]
        )


def spread(values: Sequence[float], digits: str) -> str:
    return f"{statistics.median(values):{digits}} ({min(values):{digits}}–{max(values):{digits}})"


def ratios(isobar: Isobar, rounds: int, gpu: bool) -> None:
    peers: dict[str, Callable[[int, int], float]] = {"LAMMPS": lammps, "GROMACS": gromacs}
    print("| N | cutoff | isobar | peer | ratio: median (range) | target |" + (" GPU path |" if gpu else ""))
    print("|--:|---|--:|--:|--:|--:|" + ("--:|" if gpu else ""))
    for case in CASES:
        # About two seconds for each program.
        steps = int(3e6 / case.particles * (1 if case.peer == "LAMMPS" else 2))
        own_steps = int(2 * steps * case.target)
        pairs = [
            (isobar.rate(case.particles, case.cutoff, own_steps), peers[case.peer](case.particles, steps))
            for _ in range(rounds)
        ]
        ours, theirs = (statistics.median(rates) for rates in zip(*pairs))
        ratio = spread([a / b for a, b in pairs], ".2f")
        on_gpu = f" {isobar.rate(case.particles, case.cutoff, own_steps // 30, '--backend gpu'):,.0f} |" if gpu else ""
        print(
            f"| {case.particles} | {case.cutoff} | {ours:,.0f} | {case.peer} {theirs:,.0f} | {ratio} | {case.target} |{on_gpu}",
            flush=True,
        )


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


def to_error(isobar: Isobar) -> None:
    """Sampling time × squared error does not depend on a run's length, so it is scaled to 0.01%."""

    def row(name: str, seconds: float, density: float, error: float) -> None:
        print(f"| {name} | {density:.5f} ± {error:.5f} | {seconds * (error / density / 1e-4) ** 2:.0f} |", flush=True)

    print("| run | density | seconds to an error of 0.01% |\n|---|--:|--:|")
    for particles, cutoff, replicas in [(108, "half-box", 512), (256, "2.5", 256)]:
        # The steps at which the bias reaches about 0.05%; see docs/validation.md.
        for scheme, dt in [("langevin2", 0.005), ("metropolis", 0.011)]:
            result = isobar.run(
                particles,
                f"--cutoff {cutoff} --scheme {scheme} --dt {dt} --backend cpu --replicas {replicas} --steps 4000",
            )
            state = result["states"][0]
            seconds = replicas * state["steps"] / result["timing"]["replica_steps_per_second"]
            row(
                f"N = {particles}, {cutoff}, `{scheme}`, Δt = {state['dt']}",
                seconds,
                *state["observables"]["density"].values(),
            )
    steps, block = 400_000, 400
    with tempfile.TemporaryDirectory() as name:
        prepare_gromacs(Path(name), 256, steps + 4000, 10)
        rate = sum(gromacs_rate(log) for log in on_every_core(MDRUN, Path(name), "md.log"))
        output(["gmx", "energy", "-xvg", "none", "-b", "16"], Path(name) / "0", "Volume\n")
        densities = [256 / float(line.split()[1]) for line in (Path(name) / "0/energy.xvg").read_text().splitlines()]
    means = [statistics.fmean(densities[k : k + block]) for k in range(0, len(densities) - block + 1, block)]
    # The processes share one seed, so one gives the error per step and all give the rate.
    row(
        "N = 256, 2.5, GROMACS, Δt = 0.004",
        steps / rate,
        statistics.fmean(means),
        statistics.stdev(means) / len(means) ** 0.5,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--isobar", default=str(Path(__file__).parent.parent / "target/release/isobar"))
    parser.add_argument("--rounds", type=int, default=3)
    for switch in ["--gpu", "--scaling", "--to-error"]:
        parser.add_argument(switch, action="store_true")
    arguments = parser.parse_args()
    isobar, started = Isobar(arguments.isobar), time.monotonic()
    devices = json.loads(output([isobar.program, "devices", "--json"]))["devices"]
    print(f"{output([isobar.program, '--version']).strip()} on {devices[0]['name']}")
    if arguments.gpu:
        print(
            "GPU path on "
            + ", ".join(d["name"] + (" (software: no GPU's speed)" if d["software"] else "") for d in devices[1:2])
        )
    if arguments.scaling:
        scaling(isobar, arguments.rounds)
    else:
        version = output(["gmx", "--version"])
        print("GROMACS", find(r"GROMACS version:(.*)", version), "with", find(r"SIMD instructions:(.*)", version))
        print(
            "LAMMPS", find(r"Simulator - (.*)", output(["lmp", "-h"])), "with lj/cut/opt, which has no explicit SIMD\n"
        )
        if arguments.to_error:
            to_error(isobar)
        else:
            ratios(isobar, arguments.rounds, arguments.gpu)
    print(f"\n{time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
