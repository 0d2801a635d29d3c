import json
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
