#!/usr/bin/env python3
"""Registers, spills and instructions of the stepping kernel, from Mesa's compiler for AMD cards. It needs
Debian's mesa-vulkan-drivers and no card. Any arguments go to cargo.

Instructions are counted per replica-step, as a card's lanes execute them, idle ones included. Every branch counts as
taken. Only under half-box do the loops' lengths follow from N, so the other kernels show only their registers.
"""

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
CASES = [(32, "half-box"), (108, "half-box"), (256, "half-box"), (108, "2.5"), (256, "2.5"), (864, "2.5")]


def compile_for(family: str, spirv: Path) -> str:
    environment = {
        **os.environ,
        "VK_ICD_FILENAMES": DRIVER,
        "RADV_FORCE_FAMILY": family,
        "RADV_PERFTEST": "cswave32",
        "RADV_DEBUG": "shaders,shaderstats",
        "MESA_SHADER_CACHE_DISABLE": "true",
    }
    command = [sys.executable, str(ROOT / "scripts/radv.py"), str(spirv), "kernel_1"]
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


def main() -> None:
    print("| Family | N | Cutoff | Vector registers | Spilled | Waves per SIMD | Instructions per replica-step |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for family in FAMILIES:
        for particles, cutoff in CASES:
            with tempfile.TemporaryDirectory() as directory:
                spirv = Path(directory) / "kernels.spv"
                settings = [str(spirv), f"particles={particles}", f"cutoff={cutoff}"]
                command = ["cargo", "run", "-q", "--release", *sys.argv[1:], "--example", "spirv", "--", *settings]
                _, replicas, invocations = map(int, subprocess.check_output(command, cwd=ROOT).split())
                report = compile_for(family, spirv)
            found = {name: int(value) for name, value in re.findall(r"^([A-Z][\w ]+): (\d+)$", report, re.MULTILINE)}
            spilled = found["Spilled VGPRs"] + found["Spilled SGPRs"] + found["Scratch size"]
            count = f"{per_step(report, particles // 4) * invocations // replicas:,}" if cutoff == "half-box" else ""
            row = [family, particles, cutoff, found["VGPRs"], spilled, found["Subgroups per SIMD"], count]
            print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
