#!/usr/bin/env python3
"""Registers, spills and instructions of a run's kernels, from Mesa's compiler for AMD cards. It needs
Debian's mesa-vulkan-drivers and no card. Any arguments go to cargo.

Instructions are counted per replica-step, as a card's lanes execute them, idle ones included. Every branch counts as
taken. Only under half-box do the loops' lengths follow from N, so the other kernels show only their registers. A large
replica has several kernels, and the worst is shown. The status is 1 if one spills on navi21.
"""

import itertools
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
DRIVER = "/usr/share/vulkan/icd.d/radeon_icd.x86_64.json"
# RDNA 2, as in an RX 6800, and the Vega graphics of a Ryzen laptop.
FAMILIES = ["navi21", "renoir"]
SIZES = [32, 108, 256, 500, 864, 1024, 4000]
CASES = list(itertools.product(["langevin2", "metropolis", "hmc"], ["half-box", "2.5"], SIZES))


def compile_for(family: str, spirv: Path, entry: int) -> str:
    environment = {
        **os.environ,
        "VK_ICD_FILENAMES": DRIVER,
        "RADV_FORCE_FAMILY": family,
        "RADV_PERFTEST": "cswave32",
        "RADV_DEBUG": "shaders,shaderstats",
        "MESA_SHADER_CACHE_DISABLE": "true",
    }
    command = [sys.executable, str(ROOT / "scripts/radv.py"), str(spirv), f"kernel_{entry}"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if done.returncode != 0 or "disasm:" not in done.stderr:
        raise SystemExit(f"the driver gave no assembly for {family}:\n{done.stderr[-500:]}")
    return done.stderr


def per_step(report: str, quads: int) -> int:
    """The instructions of one invocation in one step. The longest loop is the one over the steps."""
    code: list[str] = []
    labels: dict[str, int] = {}
    for line in report.split("disasm:")[1].split("Compute Shader:")[0].splitlines():
        if line.startswith("BB"):
            labels[line.rstrip(":")] = len(code)
        elif line.strip():
            code.append(line)
    ends: dict[int, int] = {}
    for place, line in enumerate(code):
        if (branch := re.search(r"s_c?branch\w* (BB\d+)", line)) and labels[branch.group(1)] <= place:
            ends[labels[branch.group(1)]] = place + 1
    steps, *others = sorted((range(start, end) for start, end in ends.items()), key=len, reverse=True)
    count = len(steps)
    for loop in (loop for loop in others if loop.start in steps):
        # A round of the ring has sixteen pairs. The other loops add up shares of a sum.
        is_ring = sum("v_rcp_f32" in code[place] for place in loop) >= 16
        count += len(loop) * (quads // 2 - 1 if is_ring else min(quads, math.isqrt(quads) + 2))
    return count


def statistics(report: str) -> tuple[int, int, int]:
    """The vector registers, the registers and bytes that are spilled, and the waves per SIMD."""
    found = {name: int(value) for name, value in re.findall(r"^([A-Z][\w ]+): (\d+)$", report, re.MULTILINE)}
    spilled = found["Spilled VGPRs"] + found["Spilled SGPRs"] + found["Scratch size"]
    return found["VGPRs"], spilled, found["Subgroups per SIMD"]


def main() -> None:
    print(
        "| Family | Scheme | Cutoff | N | Vector registers | Spilled | Waves per SIMD | Instructions per replica-step |"
    )
    print("|---|---|---|--:|--:|--:|--:|--:|")
    spills = False
    for family, (scheme, cutoff, particles) in itertools.product(FAMILIES, CASES):
        if family != "navi21" and scheme != "langevin2":
            continue
        with tempfile.TemporaryDirectory() as directory:
            spirv = Path(directory) / "kernels.spv"
            settings = [str(spirv), f"particles={particles}", f"cutoff={cutoff}", f"scheme={scheme}"]
            command = ["cargo", "run", "-q", "--release", *sys.argv[1:], "--example", "spirv", "--", *settings]
            entries, replicas, invocations = map(int, subprocess.check_output(command, cwd=ROOT).split())
            reports = [compile_for(family, spirv, entry) for entry in range(entries)]
        registers, spilled, waves = zip(*map(statistics, reports))
        has_count = (scheme, cutoff) == ("langevin2", "half-box") and replicas > 0
        count = f"{per_step(reports[1], particles // 4) * invocations // replicas:,}" if has_count else ""
        row = [family, scheme, cutoff, particles, max(registers), max(spilled), min(waves), count]
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        spills |= family == "navi21" and max(spilled) > 0
    sys.exit(spills)


if __name__ == "__main__":
    main()
