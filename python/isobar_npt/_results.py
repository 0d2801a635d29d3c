"""Results as attributes and arrays. Their names are those of the JSON and the CSV files."""

from __future__ import annotations

import contextlib
import html
import json
import keyword
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._configuration import Configuration
from ._errors import IsobarWarning

if TYPE_CHECKING:
    from ase import Atoms
    from pandas import DataFrame

    from ._core import Outcome


class Estimate(NamedTuple):
    """A mean, and its standard error."""

    mean: float
    error: float

    def __float__(self) -> float:
        return float(self.mean)

    def __format__(self, spec: str) -> str:
        """A format such as `.3f` gives the mean and its error, as in 0.485 ± 0.001."""
        return f"{self.mean:{spec}} ± {self.error:{spec}}" if spec else str(self)


class Estimates(NamedTuple):
    """One quantity at every state, with NaN where it does not exist."""

    mean: NDArray[np.float64]
    error: NDArray[np.float64]


def attribute(value: Any) -> Any:
    if isinstance(value, list):
        return [attribute(item) for item in value]
    if isinstance(value, dict) and value.keys() == {"mean", "error"}:
        return Estimate(*(math.nan if value[key] is None else value[key] for key in ["mean", "error"]))
    return Fields(value) if isinstance(value, dict) else value


class Fields:
    """An object of the JSON, or the columns of a table, as attributes. `vars()` gives them as a dictionary."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        for name, value in fields.items():
            setattr(self, f"{name}_" if keyword.iskeyword(name) else name, attribute(value))

    def __getitem__(self, name: str) -> Any:
        return vars(self)[f"{name}_" if keyword.iskeyword(name) else name]

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(name for name in vars(self) if not name.startswith("_"))
        raise AttributeError(f"{type(self).__name__} has no {name!r}; it has {known}")

    def __repr__(self) -> str:
        return f"Fields({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def column(cells: Sequence[str]) -> NDArray[Any]:
    """Whole numbers, else real ones with NaN for what does not exist, else words."""
    for kind in (np.int64, np.float64):
        with contextlib.suppress(ValueError, OverflowError):
            return np.array([cell or "nan" for cell in cells], dtype=str).astype(kind)
    return np.array(cells)


def columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Fields:
    """Those that do not just name the state point or the species."""
    kept = [(k, name) for k, name in enumerate(header) if k >= 3 and not name.startswith("species")]
    found = {name: column([row[k] for row in rows]) for k, name in kept}
    return Fields({name: cells if name == "phase" else cells.astype(float) for name, cells in found.items()})


class State(Fields):
    """What was measured at one state point. Each observable is an attribute, such as `density` or `heat_capacity`.

    `pressure` is the one that was set, and `observables.pressure` the one that was measured.
    """

    temperature: float
    pressure: float | None
    particles: int
    phase: str
    """gas, liquid, fluid, fcc, bcc, hcp, crystal, glass, or mixed if the replicas differ."""
    density: Estimate
    volume: Estimate
    potential_energy: Estimate
    observables: Fields
    box_lengths: list[Estimate] | None
    """The sides of a box with the mean volume and the mean shape."""
    lattice_constant: Estimate | None
    c_over_a: Estimate | None
    """These two exist if it began as a lattice and still is one."""
    elastic_constants: Fields | None
    """With `elastic=True`: `c11`, `c12`, `c44`, `c13`, `c33` and `bulk_modulus`, each an estimate or None."""
    step_bias: Estimate | None
    """What the time step has added to the density, as a fraction of it."""
    cutoff_bias: Estimate | None
    """Under a tail, the same of the cutoff."""
    volume_histogram: Fields
    """The arrays `volume`, `probability_density` and `error`, and the bins' `volume_low` and `volume_high`."""
    series: Fields
    """The arrays `time`, `volume`, `potential_energy` and `phase`, of means over the replicas."""
    rdf: dict[tuple[str, str], Fields] | None
    """With `rdf=True`, for each pair of species the arrays `r`, `g`, `error`, `r_low` and `r_high`."""
    samples: Fields | None
    """With `record_every`, the arrays `replica`, `step`, `volume`, `sampled_energy` and `kinetic_energy`."""
    final: dict[int, Configuration]
    """The last configuration of each of `trajectory_replicas`, by its number."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        super().__init__({**fields["observables"], **fields, "samples": None})

    def to_atoms(self, replica: int | None = None) -> Atoms:
        """The last configuration as an `ase.Atoms`, by default of the first replica that was kept."""
        if replica is not None and replica not in self.final:
            raise KeyError(f"only the replicas {list(self.final)} were kept; name others in `trajectory_replicas`")
        return self.final[min(self.final) if replica is None else replica].to_atoms()

    def __repr__(self) -> str:
        return f"State(temperature={self.temperature}, pressure={self.pressure}, density={self.density})"


class Result(Fields):
    """What every job gives. It prints as the command's table, and shows with its plots in a notebook."""

    warnings: list[IsobarWarning]
    """Reasons to doubt it. A healthy result has none."""
    notes: list[str]
    """What was done that need cause no doubt."""

    def __init__(self, outcome: Outcome) -> None:
        self._json, self._text, self._html = outcome["json"], outcome["text"], outcome["html"]
        self._tables = {name: (header, rows) for name, header, rows in outcome["tables"]}
        fields = self.to_dict()
        super().__init__({name: value for name, value in fields.items() if name not in ["states", "settings"]})
        if "settings" in fields:
            self.settings: dict[str, Any] = fields["settings"]
        self.warnings = [IsobarWarning(code, message) for code, message in outcome["warnings"]]
        self.notes = outcome["notes"]

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints with `--json`."""
        document: dict[str, Any] = json.loads(self._json)
        return document

    def to_pandas(self) -> DataFrame:
        """The table of `summary.csv`, with a row for each state point, temperature or level."""
        import pandas

        header, rows = self._tables["summary.csv"]
        return pandas.DataFrame({name: column([row[k] for row in rows]) for k, name in enumerate(header)})

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        return self._html or f"<pre>{html.escape(self._text)}</pre>"


class RunResult(Result):
    """What `run` found. Each observable is an attribute too, whose `mean` and `error` are arrays over the states."""

    states: list[State]
    """The state points, temperature outermost and composition innermost."""
    density: Estimates
    temperature: NDArray[np.float64]
    pressure: NDArray[np.float64]
    composition: NDArray[np.float64]
    """These three are what was set. At fixed volume `pressure` is the measured one, with `mean` and `error`."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.states = [State(fields) for fields in self.to_dict()["states"]]
        self._gather()
        rows = defaultdict(list)
        for name, (_, table) in self._tables.items():
            for row in table:
                rows[name, int(row[0])].append(row)
        for k, (state, final) in enumerate(zip(self.states, outcome["configurations"], strict=True)):
            state.volume_histogram, state.series = (
                columns(self._tables[name][0], rows[name, k]) for name in ["volume-histogram.csv", "series.csv"]
            )
            curves = defaultdict(list)
            for row in rows["rdf.csv", k]:
                curves[row[3], row[4]].append(row)
            state.rdf = {pair: columns(self._tables["rdf.csv"][0], curve) for pair, curve in curves.items()} or None
            state.final = {n: Configuration(np.array(rs), np.array(box), names) for n, box, rs, names in final}
        if "record_every" in self.settings and (path := Path(outcome["directory"] or "", "samples.csv")).is_file():
            self._read_samples(path)

    def _gather(self) -> None:
        observables = [name for state in self.states[:1] for name in vars(state.observables)]
        for name in [*observables, "lattice_constant", "c_over_a", "excess_volume", "excess_enthalpy"]:
            found = [state[name] if isinstance(state[name], Estimate) else (math.nan,) * 2 for state in self.states]
            setattr(self, name, Estimates(*np.array(found, dtype=float).reshape(-1, 2).T))
        for name in ["temperature", "pressure", "composition"]:
            setattr(self, name, np.array([state[name] for state in self.states], dtype=float))
        if np.isnan(self.pressure).all():
            measured = [state.observables.pressure or (math.nan,) * 2 for state in self.states]
            vars(self)["pressure"] = Estimates(*np.array(measured, dtype=float).reshape(-1, 2).T)

    def _read_samples(self, path: Path) -> None:
        with path.open(encoding="utf-8") as file:
            header = file.readline().strip().split(",")
            kept = [0, *range(3, len(header))]
            kinds = [(header[k], int if header[k] in ["state", "replica", "step"] else float) for k in kept]
            table = np.loadtxt(file, delimiter=",", usecols=kept, dtype=kinds, ndmin=1)
        for k, state in enumerate(self.states):
            own = table[table["state"] == k]
            state.samples = Fields({name: own[name].copy() for name, _ in kinds[1:]})


class CoexistenceResult(Result):
    """What `coexist` found."""

    saturation: list[Fields]
    """For each `temperature`: `pressure`, `liquid_density`, `vapour_density` and `enthalpy_of_vaporisation`."""
    critical: Fields | None
    """The critical point's `temperature`, `density` and `pressure`, if enough temperatures lie near it."""
    bubble_points: list[Fields]
    """With `composition`, for each and each `temperature`: `pressure`, `vapour_composition` and both densities."""


class MeltingResult(Result):
    """What `melt` found."""

    melting: list[Fields]
    """For each `pressure`: `crystal`, `temperature`, `liquid_density`, `solid_density` and `enthalpy_of_fusion`."""


class DiagramResult(CoexistenceResult, MeltingResult):
    """What `diagram` found. `to_pandas()` gives its melting line."""

    sublimation: list[Fields]
    """For each `temperature`: `pressure`, `solid_density`, `vapour_density` and `enthalpy_of_sublimation`."""
    triple: Fields | None
    """The triple point's `temperature` and `pressure`, if the model has a stable liquid."""


class StudyResult(Result):
    """What `converge` found."""

    samples: int
    observables: Fields
    """For each test function, such as `volume`: its `order`, its `reference` value and its `levels`."""
    schemes: list[Fields]
    """For each `scheme` of a list, its `observables`. A test function of your own is under its text, in brackets."""


class CheckResult(Result):
    """What `check` found."""

    checks: list[Fields]
    """For each: its `name`, whether it `passed`, its `difference` and a `remark`."""

    @property
    def passed(self) -> bool:
        """Whether the device got all of them right."""
        return all(check.passed for check in self.checks)

    def to_pandas(self) -> DataFrame:
        """A row for each check."""
        import pandas

        return pandas.DataFrame(self.to_dict()["checks"])


class Inspection(Result):
    """What `inspect` found. Energies are totals, and not per particle."""

    particles: int
    potential_energy: float
    virial: float
    virial_pressures: list[float]
    """Along the box's three sides."""
    forces: NDArray[np.float64]
    """On each particle, in the configuration's order."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.forces = np.array(self.forces)

    def to_pandas(self) -> DataFrame:
        """One row, of all that are single numbers."""
        import pandas

        return pandas.DataFrame([{name: x for name, x in self.to_dict().items() if isinstance(x, (int, float))}])
