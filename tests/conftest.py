"""Fixtures for the real data and the peer programs. In CI their absence is a failure."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


SLOW = (
    "integration/",
    "delays/test_result",
    "reporting/test_report",
    "simulation/",
    "workflows/archive/",
    "workflows/test_check",
    "workflows/test_plan",
)
"""Where nearly every test solves or simulates a network. Elsewhere slow tests mark themselves."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker(pytest.mark.slow)


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real GNSS files."""
    folder = Path(os.environ.get("STRF_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "europe").is_dir():
        _absent(f"no real data in {folder}; set STRF_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def program():
    """A function that gives the path of a peer program."""

    def find(name):
        return shutil.which(name) or _absent(f"{name} is not on the PATH")

    return find


@pytest.fixture(scope="session")
def gnssanalysis():
    """A function that runs a script in gnssanalysis's own environment, and parses its JSON."""
    python = os.environ.get("STRF_GNSSANALYSIS_PYTHON", "")
    if not shutil.which(python):
        _absent("no gnssanalysis; export STRF_GNSSANALYSIS_PYTHON=$(.ci/peers FOLDER)")

    def run(script, *arguments):
        command = [python, "-I", "-c", script, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="session")
def sample():
    """The folder of the simulated sample network."""
    return ROOT / "sample_rinex"


@pytest.fixture(scope="session")
def egm96():
    """The geoid grid of Debian's proj-data."""
    path = Path(os.environ.get("STRF_TEST_GEOID", "/usr/share/proj/egm96_15.gtx"))
    if not path.is_file():
        _absent(f"no {path}; install proj-data, or set STRF_TEST_GEOID")
    return path
