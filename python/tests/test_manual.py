"""The manual's Python, run as it stands."""

import re
import runpy
import warnings

import pytest


def follow(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    with warnings.catch_warnings():
        exec("\n".join(blocks), names)  # noqa: S102
    return names


def test_the_readme(repository):
    assert follow(repository / "README.md")["result"].states[0].density.mean == pytest.approx(0.484, abs=0.005)


def test_the_python_page(repository):
    names = follow(repository / "docs/python.md")
    assert list(names["table"]["density"]) == pytest.approx([0.484, 0.791], rel=0.01)
    # Solid argon's nearest neighbours lie 3.75 Å apart, and it is bound by about 8 kJ/mol.
    assert names["r"][names["g"].argmax()] == pytest.approx(3.75, abs=0.1)
    assert names["energy"] / 108 == pytest.approx(-8, abs=0.3)
    assert names["gaussian"].states[0].density.mean == pytest.approx(0.1219, rel=0.01)
    assert names["vapour_pressure"].mean == pytest.approx(0.0118, rel=0.2)
    assert names["order"].mean == pytest.approx(1, abs=0.3)
    assert names["longer"].states[0].steps == 20_000


@pytest.mark.filterwarnings("ignore::isobar_npt.IsobarWarning")
def test_the_fit_finds_argon_s_customary_parameters(repository):
    fit = runpy.run_path(str(repository / "examples/fit_argon.py"))["fit"]
    assert fit.x == pytest.approx([3.405, 119.8], rel=0.04) and abs(fit.fun).max() < 0.005
