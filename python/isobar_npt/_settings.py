"""From Python's values to the library's settings. The library checks the names and the values."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from . import _core
from ._configuration import Configuration, from_array, from_atoms, numbers
from ._errors import InputError

# Lists of dictionaries, where a run file has [[species]] and [[pair]] tables.
LISTS = ("species", "pair")
# Settings whose values may name units. In brackets, each value keeps its own.
QUANTITIES = ("temperature", "pressure", "volume", "box")
# The command's short flags.
LETTERS = {"n": "particles", "t": "temperature", "p": "pressure"}


def as_text(name: str, value: object) -> str:
    """A value as it would follow its flag."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, (bool, int)):
        return str(value).lower()
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={as_text(name, item)}" for key, item in value.items())
    if isinstance(value, Iterable):
        items = list(value)
        if (
            name == "levels"
            and items
            and isinstance(items[0], int)
            and items == [*range(items[0], items[0] + len(items))]
        ):
            return f"{items[0]}:{items[-1]}"
        if not any(isinstance(item, Iterable) and not isinstance(item, str) for item in items):
            text = ", ".join(as_text(name, item) for item in items)
            return f"[{text}]" if name in QUANTITIES and any(isinstance(item, str) for item in items) else text
    raise InputError(f"`{name}` must be a number, a word or a flat list of them, and not this {type(value).__name__}")


def tabulate(function: Any, cutoff: object) -> tuple[float, list[float]]:
    """Calls a potential once, with every distance that its table needs."""
    if not isinstance(cutoff, Real) or not 0 < float(cutoff) < math.inf:
        raise InputError(f"a function for `potential` needs `cutoff` as a positive number, and not {cutoff!r}")
    r = np.array(_core.distances(float(cutoff)))
    try:
        # A core may overflow near r = 0.
        with np.errstate(all="ignore"):
            found = function(r)
    except (TypeError, ValueError) as cause:
        cure = "write it with NumPy's functions, or wrap it in numpy.vectorize"
        raise InputError(f"`potential` failed on an array of distances ({cause}); {cure}") from cause
    energies = numbers("what `potential` returns", found)
    if energies.shape != r.shape:
        raise InputError(f"`potential` must return one energy for each distance, and not the shape {energies.shape}")
    return float(cutoff), energies.tolist()


def by_name(given: Mapping[str, Any]) -> dict[str, Any]:
    """`lambda_` and `from_` stand for Python's keywords, and None for a setting that is not given."""
    return {str(name).removesuffix("_"): value for name, value in given.items() if value is not None}


def is_start(value: object) -> bool:
    return isinstance(value, Configuration) or hasattr(value, "get_chemical_symbols")


def set_start(settings: _core.Settings, start: Any, values: dict[str, Any]) -> None:
    if isinstance(start, (str, os.PathLike)):
        settings.set("from", os.fspath(start))
        return
    box = values.pop("box", None)
    if isinstance(start, Configuration):
        if box is not None:
            raise InputError("the configuration has a box already; leave `box` out, or rescale with `volume`")
        found = from_array(start.positions, start.box, start.species)
    elif is_start(start):
        found = from_atoms(start, box)
    else:
        found = from_array(start, box)
    species = None if found.species is None else [str(name) for name in found.species]
    # An array names no species, so it is of the one that the settings have.
    if species is None and len(tables := values.get("species", [])) == 1 and "name" in tables[0]:
        species = [str(tables[0]["name"])] * len(found.positions)
    settings.set_start(found.box.tolist(), found.positions.tolist(), species)


def take_functions(settings: _core.Settings, values: dict[str, Any]) -> None:
    """A function becomes a table. As for a formula, it is shifted to zero at the cutoff by default."""
    if callable(values.get("potential")):
        if rivals := sorted(values.keys() & {"table", "formula"}):
            raise InputError(f"`potential` is a function, so leave out `{rivals[0]}`")
        settings.set_potential(tabulate(values["potential"], values.get("cutoff")))
    elif not any("potential" in pair for pair in values.get("pair", [])):
        return
    values["potential"] = "table"
    values.setdefault("truncation", "shift")


def add_tables(settings: _core.Settings, name: str, values: dict[str, Any]) -> None:
    for table in values.get(name, []):
        energies = None
        if name == "pair" and "potential" in table:
            energies = tabulate(table.pop("potential"), table.get("cutoff", values.get("cutoff")))
        settings.add_table(name, [(key, as_text(key, value)) for key, value in table.items()], energies)


def check_names(command: str, values: dict[str, Any]) -> None:
    taken = {name: is_taken for name, _, is_taken in _core.settings_of(command)}
    for name in values:
        key = "potential" if name in LISTS else name.replace("-", "_")
        if key not in taken:
            known = [known for known, is_taken in taken.items() if is_taken]
            likely = LETTERS.get(name.lower()) or next(iter(difflib.get_close_matches(name, [*known, *LISTS])), None)
            cure = f'did you mean "{likely}"?' if likely else f"help({command}) lists those that it takes"
            raise InputError(f"`{name}` is an unknown argument of {command}(); {cure}")
        if not taken[key]:
            raise InputError(f"`{name}` does not apply to {command}(); help({command}) lists what does")
    for name in values.keys() & LISTS:
        if not isinstance(values[name], (list, tuple)) or not all(isinstance(t, Mapping) for t in values[name]):
            raise InputError(f"`{name}` must be a list of dictionaries, one for each [[{name}]] table of a run file")
        values[name] = [by_name(table) for table in values[name]]


def build(command: str, first: Any, given: Mapping[str, Any]) -> _core.Settings:
    """`first` is a run file, a start or None."""
    values = by_name(given)
    if misplaced := [name for name, value in values.items() if name != "from" and is_start(value)]:
        raise InputError(f"a configuration is the first argument, and not `{misplaced[0]}`: write {command}(atoms, …)")
    is_run_file = isinstance(first, (str, os.PathLike)) and os.fsdecode(first).lower().endswith(".toml")
    if first is not None and not is_run_file:
        if "from" in values:
            raise InputError("the start is given twice; leave out `from_`")
        values["from"] = first
    check_names(command, values)
    try:
        settings = _core.Settings(os.fsdecode(first) if is_run_file else None)
        if "from" in values:
            set_start(settings, values.pop("from"), values)
        take_functions(settings, values)
        for name, value in values.items():
            if name in LISTS:
                add_tables(settings, name, values)
            else:
                settings.set(name, as_text(name, value))
    except UnicodeEncodeError as cause:
        raise InputError(f"a setting must be valid Unicode, and {cause.object!r} is not") from None
    return settings


def describe(command: str) -> str:
    """The settings of a command, for its docstring."""
    keywords = {"lambda": "lambda_", "from": "from_"}
    lines = [f"{keywords.get(name, name)}: {text}" for name, text, taken in _core.settings_of(command) if taken]
    return "\n\n    Settings, where --some-name stands for some_name:\n\n    " + "\n    ".join(lines)
