"""Particles in a box, to and from arrays and ASE."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import InputError

if TYPE_CHECKING:
    from ase import Atoms

# The array of an `Atoms` that names species which are no elements.
NAMES = "species_name"


@dataclass(frozen=True, eq=False)
class Configuration:
    """Particles in a periodic box with right angles, in the run's unit of length. It can start another run."""

    positions: NDArray[np.float64]
    """N rows of x, y and z."""
    box: NDArray[np.float64]
    """The three sides."""
    species: list[str] | None = None
    """Each particle's, by name. Without them, all are of one."""

    def to_atoms(self) -> Atoms:
        """The same as an `ase.Atoms`. A species that is no element is X, with its name in the array `species_name`."""
        from ase import Atoms
        from ase.data import atomic_numbers

        species = self.species or ["X"] * len(self.positions)
        symbols = [name if name in atomic_numbers else "X" for name in species]
        atoms = Atoms(symbols, positions=self.positions, cell=self.box, pbc=True)
        if symbols != species:
            atoms.new_array(NAMES, np.array(species))
        return atoms


def numbers(name: str, value: object) -> NDArray[np.float64]:
    try:
        # A cast alone would drop an imaginary part, or read text.
        return np.asarray(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name} must be an array of real numbers ({cause})") from None


def axes(name: str, box: object) -> NDArray[np.float64] | None:
    """The directions of a cell's edges, as rows, unless they are x, y and z."""
    edges = numbers(name, box)
    if edges.shape != (3, 3):
        return None
    lengths = np.linalg.norm(edges, axis=1)
    if np.abs(edges - np.diag(np.diagonal(edges))).max() <= 1e-6 * lengths.min():
        return None
    if not (np.abs(edges @ edges.T - np.diag(lengths**2)) < 2e-5 * np.outer(lengths, lengths)).all():
        raise InputError(f"{name} is triclinic; only a box with right angles can be simulated, as cubic=True gives")
    return np.asarray(edges / lengths[:, np.newaxis])


def sides(name: str, box: object) -> NDArray[np.float64]:
    """From one side, three, or the matrix of a cell's edges."""
    given = numbers(name, box)
    if given.shape == (3, 3):
        return np.diagonal(given) if axes(name, given) is None else np.asarray(np.linalg.norm(given, axis=1))
    if given.shape not in [(), (1,), (3,)]:
        raise InputError(f"{name} must be three sides, or one for a cube, and not of the shape {given.shape}")
    return np.broadcast_to(given, 3)


def from_array(positions: object, box: object, species: list[str] | None = None) -> Configuration:
    rows = numbers("the configuration", positions)
    if rows.ndim != 2 or rows.shape[1] != 3:
        cure = "; settings go by name, as in particles=108" if rows.ndim == 0 else ""
        raise InputError(f"the configuration must be N rows of x, y and z, and not of the shape {rows.shape}{cure}")
    if box is None:
        raise InputError("an array of positions needs `box`: three sides, or one for a cube")
    turn = axes("`box`", box)
    return Configuration(rows if turn is None else rows @ turn.T, sides("`box`", box), species)


def from_atoms(atoms: Any, box: object) -> Configuration:
    """Refuses what a run would have to ignore."""
    has_cell = np.any(atoms.cell.array)
    if has_cell and box is not None:
        raise InputError("the atoms have a cell already; leave `box` out, or rescale with `volume`")
    if not has_cell and box is None:
        raise InputError("the atoms have no cell; set one, or give its sides with `box`")
    if has_cell and not atoms.pbc.all():
        raise InputError("the atoms must be periodic along every axis; set atoms.pbc = True")
    if np.any(atoms.get_initial_charges()):
        raise InputError("the atoms have charges, which cannot be simulated; remove them with set_initial_charges()")
    if atoms.constraints:
        raise InputError("the atoms have constraints, which cannot be simulated; remove them with set_constraint()")
    species = [str(name) for name in atoms.arrays.get(NAMES, atoms.get_chemical_symbols())]
    if has_cell:
        axes("the atoms' cell", atoms.cell.array)
    return from_array(atoms.positions, atoms.cell.array if has_cell else box, species)


def axes_of(start: Any, box: object) -> NDArray[np.float64] | None:
    """Those of a start's own cell, or else of `box`. A file's are the library's concern."""
    own = start.cell.array if hasattr(start, "get_chemical_symbols") else getattr(start, "box", None)
    cell = own if own is not None and np.any(own) else box
    return axes("`box`", cell) if np.shape(np.asarray(cell)) == (3, 3) else None
