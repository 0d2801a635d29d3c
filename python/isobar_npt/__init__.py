"""Samples the isothermal-isobaric (NPT) ensemble, and gives a density with an honest error bar in seconds.

    import isobar_npt as isobar

    result = isobar.run(particles=108, temperature=2, pressure=[1, 5], seed=1)
    result.states[0].density.mean, result.states[0].density.error

`help(isobar.run)` lists the settings, which are those of the `isobar` command and its run files.
"""

import os as _os

from . import _core
from ._configuration import Configuration
from ._errors import InputError, IsobarWarning, RunError
from ._jobs import check, coexist, converge, diagram, inspect, melt, resume, run
from ._results import (
    CheckResult,
    CoexistenceResult,
    DiagramResult,
    Estimate,
    Estimates,
    Fields,
    Inspection,
    MeltingResult,
    Result,
    RunResult,
    State,
    StudyResult,
)

__all__ = [
    "CheckResult",
    "CoexistenceResult",
    "Configuration",
    "DiagramResult",
    "Estimate",
    "Estimates",
    "Fields",
    "InputError",
    "Inspection",
    "IsobarWarning",
    "MeltingResult",
    "Result",
    "RunError",
    "RunResult",
    "State",
    "StudyResult",
    "check",
    "coexist",
    "converge",
    "diagram",
    "inspect",
    "melt",
    "resume",
    "run",
]
__version__: str = _core.VERSION

# Outside a desktop, Mesa's layer for choosing the display's GPU has nothing to choose by, and prints errors.
if not {"XDG_RUNTIME_DIR", "MESA_VK_DEVICE_SELECT", "DRI_PRIME"} & _os.environ.keys():
    _os.environ.setdefault("NODEVICE_SELECT", "1")
