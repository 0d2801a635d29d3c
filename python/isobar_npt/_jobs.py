"""The jobs."""

from __future__ import annotations

import atexit
import json
import os
import tempfile
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike

from . import _core
from ._configuration import Configuration, axes_of
from ._errors import InputError, IsobarWarning
from ._progress import Bar
from ._results import CheckResult, CoexistenceResult, DiagramResult, Inspection, MeltingResult, RunResult, StudyResult
from ._settings import build, describe

if TYPE_CHECKING:
    from ase import Atoms

    from ._core import Outcome

    Start: TypeAlias = str | os.PathLike[str] | Configuration | Atoms | ArrayLike | None

# Signals are seen, and the bar moves, this often.
TICK = 0.1
# After Ctrl-C a job has this long to save its checkpoint. A slower one finishes that in the background.
PATIENCE = 1.5
# A large grid can warn of every state point. The result has them all.
MOST_WARNINGS = 30

# The jobs that have not ended, each with its process, since a fork has none of their threads.
running: set[tuple[int, _core.Job]] = set()
# Those that the end of the program has cancelled.
abandoned: set[_core.Job] = set()


@atexit.register
def end_jobs() -> None:
    """A GPU's driver can crash if the process ends while a thread is inside it."""
    jobs = [job for process, job in running.copy() if process == os.getpid()]
    abandoned.update(jobs)
    for job in jobs:
        job.cancel()
    for job in jobs:
        # One that had just ended leaves `running` before its own thread takes the outcome.
        while (os.getpid(), job) in running and not job.wait(TICK):
            pass
    _core.finish_compiling()


def carry_out(command: str, first: Start, settings: Mapping[str, Any], directory: str | None = None) -> Outcome:
    job, bar = _core.Job(command, build(command, first, settings), directory), Bar()
    running.add((os.getpid(), job))
    try:
        while not job.wait(TICK):
            if not settings.get("quiet") and (progress := job.progress()):
                bar.show(*progress)
    except BaseException:
        job.cancel()
        job.wait(PATIENCE)
        raise
    finally:
        bar.clear()
        if job.wait(0):
            running.discard((os.getpid(), job))
    if job in abandoned:
        # This ends a daemon thread in silence, where it would else go on with a partial result.
        raise SystemExit
    try:
        outcome = job.outcome()
    except InputError as error:
        # The library knows a function only as its table.
        if callable(settings.get("potential")) and "table" in str(error):
            raise InputError(f"`potential` is tabulated, and {str(error).replace('`table`', 'its table')}") from None
        raise
    for code, message in outcome["warnings"][:MOST_WARNINGS]:
        warnings.warn(IsobarWarning(code, message), stacklevel=3)
    return outcome


def run(configuration: Start = None, /, **settings: Any) -> RunResult:
    """Samples one state point, or a grid of them if `temperature` or `pressure` is a list or an array.

    The first argument may be a start: an `ase.Atoms`, a `Configuration`, an array of positions with `box`, or a
    file. Or it may be a run file, whose name ends in .toml and whose settings the others override.

    `potential` may be a function that takes an array of distances and returns their energies, with a number for
    `cutoff`. `species` and `pair` are lists of dictionaries, with the keys of a run file's tables.

    Raises `InputError` for settings that cannot be used, and `RunError` if there is no usable result.
    """
    if settings.get("out") is None and settings.get("record_every") is not None:
        if settings.get("trajectory_every") is not None:
            raise InputError("`trajectory_every` needs `out`, where the frames go")
        # The samples come by way of a file.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as out:
            return RunResult(carry_out("run", configuration, {**settings, "out": out}))
    return RunResult(carry_out("run", configuration, settings))


def coexist(run_file: str | os.PathLike[str] | None = None, /, **settings: Any) -> CoexistenceResult:
    """Finds where a fluid boils: its vapour pressure and both densities at each `temperature`, and its critical point.

    The model is given as for `run`.
    """
    return CoexistenceResult(carry_out("coexist", run_file, settings))


def melt(run_file: str | os.PathLike[str] | None = None, /, **settings: Any) -> MeltingResult:
    """Finds where a crystal melts at each `pressure`, by default at none. The model is given as for `run`."""
    return MeltingResult(carry_out("melt", run_file, settings))


def diagram(run_file: str | os.PathLike[str] | None = None, /, **settings: Any) -> DiagramResult:
    """Finds a pair potential's boiling, melting and sublimation lines. The model is given as for `run`."""
    return DiagramResult(carry_out("diagram", run_file, settings))


def converge(configuration: Start = None, /, **settings: Any) -> StudyResult:
    """Measures how a scheme's error falls with its time step, at `levels` such as "7:9".

    The start and the model are given as for `run`.
    """
    return StudyResult(carry_out("converge", configuration, settings))


def inspect(configuration: Start = None, /, **settings: Any) -> Inspection:
    """Gives the energy, the virial and the forces of one configuration, which is given as for `run`."""
    found = Inspection(carry_out("inspect", configuration, settings))
    # A rotated cell was turned to lie along x, y and z.
    if (turn := axes_of(settings.get("from_", configuration), settings.get("box"))) is not None:
        found.forces = found.forces @ turn
    return found


def check(**settings: Any) -> CheckResult:
    """Tries each family of a GPU's kernels against the CPU. Print the result for a bug report."""
    return CheckResult(carry_out("check", None, settings))


def resume(
    directory: str | os.PathLike[str], /, **settings: Any
) -> RunResult | CoexistenceResult | MeltingResult | DiagramResult | StudyResult:
    """Goes on from the checkpoint in a directory that `out` wrote. A finished job gives its result again."""
    if not isinstance(directory, (str, os.PathLike)):
        raise InputError(f"resume() takes the directory that `out` wrote, and not a {type(directory).__name__}")
    outcome = carry_out("resume", None, settings, os.fsdecode(directory))
    if outcome["configurations"]:
        return RunResult(outcome)
    fields = json.loads(outcome["json"])
    if "melting" in fields:
        return DiagramResult(outcome) if "triple" in fields else MeltingResult(outcome)
    return CoexistenceResult(outcome) if "saturation" in fields else StudyResult(outcome)


for function in (run, coexist, melt, diagram, converge, inspect, check, resume):
    function.__doc__ = (function.__doc__ or "").rstrip() + describe(function.__name__)
