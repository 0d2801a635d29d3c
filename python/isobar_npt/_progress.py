"""A progress bar, in a notebook or on a terminal."""

from __future__ import annotations

import sys
from typing import Any

WIDTH = 30


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Bar:
    """It appears with the first report, and leaves nothing behind."""

    def __init__(self) -> None:
        self.display: Any = None
        self.columns = 0

    def show(self, phase: str, fraction: float, seconds_left: float | None) -> None:
        left = "" if seconds_left is None else f"{seconds_left:.0f} s left"
        if in_notebook():
            from IPython.display import display

            bar = {"text/html": f'<progress value="{fraction:.3f}"></progress> {phase} {left}'}
            if self.display is None:
                self.display = display(bar, raw=True, display_id=True)
            else:
                self.display.update(bar, raw=True)
        elif sys.stderr is not None and sys.stderr.isatty():
            line = f"{phase:13} [{'=' * int(WIDTH * fraction):{WIDTH}}] {left}".ljust(self.columns)
            self.columns = len(line)
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.display is not None:
            self.display.update({"text/html": ""}, raw=True)
        if self.columns:
            print(f"\r{' ' * self.columns}\r", end="", file=sys.stderr, flush=True)
