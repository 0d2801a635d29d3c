import json
import os
import subprocess
import sysconfig
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def repository():
    return Path(__file__).parents[2]


@pytest.fixture
def program():
    """The `isobar` command that the package installed."""
    return str(Path(sysconfig.get_path("scripts"), "isobar"))


@pytest.fixture
def command(program):
    def run(words):
        return json.loads(subprocess.run([program, *words.split(), "--json"], check=True, capture_output=True).stdout)

    return run


@pytest.fixture
def copper():
    """Mishin's EAM file, which comes with LAMMPS."""
    path = Path(os.environ.get("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials")) / "Cu_mishin1.eam.alloy"
    if not path.exists() and "ISOBAR_REQUIRE_ALL" not in os.environ:
        pytest.skip("needs LAMMPS's potentials, in LAMMPS_POTENTIALS")
    return path
