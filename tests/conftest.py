"""Fixtures for the real data and the peer programs. In CI their absence is a failure.

No test leaves this machine: each has its own cache and mirror, and other connections fail it.
"""

import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sys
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
    "solution/",
    "reporting/test_campaign_outputs",
    "workflows/compare/test_standard",
    "workflows/fetch/",
    "workflows/test_user_datum",
    "workflows/archive/",
    "workflows/test_check",
    "workflows/test_plan",
)
"""Where nearly every test solves or simulates a network. Elsewhere slow tests mark themselves."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW):
            item.add_marker(pytest.mark.slow)


_OUTSIDE = []


def _is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in (None, "", "localhost")


def _refuse_outside(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        is_internet = arguments[0].family in (socket.AF_INET, socket.AF_INET6)
        host = arguments[1][0] if is_internet and arguments[1] else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event == "socket.getnameinfo":
        host = arguments[0][0]
    else:
        return
    if not _is_loopback(host):
        _OUTSIDE.append(host)
        raise OSError(f"tests may reach loopback only, not {host}")


sys.addaudithook(_refuse_outside)


def _isolate(patch, folder):
    patch.setenv("STRF_CACHE", str(folder / "cache"))
    patch.setenv("STRF_MIRROR", str(folder / "mirror"))
    patch.setenv("NETRC", str(folder / "netrc"))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        patch.delenv(name)


@pytest.fixture(scope="session", autouse=True)
def _isolated_session(tmp_path_factory):
    """For fixtures that outlive a test. Subprocesses are held by the mirror that they inherit."""
    with pytest.MonkeyPatch.context() as patch:
        _isolate(patch, tmp_path_factory.mktemp("downloads"))
        yield tmp_path_factory.mktemp("isolated")


@pytest.fixture(autouse=True)
def outside_hosts(_isolated_session, monkeypatch):
    """The hosts that were refused. They fail the test even if the code caught the error."""
    _isolate(monkeypatch, _isolated_session / os.urandom(8).hex())
    yield _OUTSIDE
    hosts, _OUTSIDE[:] = list(_OUTSIDE), []
    assert not hosts, f"the test tried to reach {hosts}"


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
