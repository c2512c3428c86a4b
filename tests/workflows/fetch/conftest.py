"""A simulated network in a mirror of the archives."""

import shutil

import numpy as np
import pytest

import strf_plugin as strf
from tests.sources import mirror

DAY = "2024-04-15"
SITES = {
    "NORD": (33, 70),
    "EAST": (30, 74),
    "SUED": (26, 70),
    "WEST": (30, 65),
    "TWIN": (30.00003, 70),
}
"""TWIN is 3 m from the mobile."""


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    stations = [f"{name},{north},{east},300" for name, (north, east) in SITES.items()]
    folder = tmp_path_factory.mktemp("simulated")
    return strf.simulate(folder, stations=stations, hours=2, interval=120, systems="GE", sp3=True)


def sinex(positions_m, frame="IGS20"):
    rows = [
        f" {3 * k + i + 1:5d} STA{axis}   {name}  A    1 24:106:03600 m    2 {value:21.14e} 0.001"
        for k, (name, position_m) in enumerate(positions_m.items())
        for i, (axis, value) in enumerate(zip("XYZ", position_m, strict=True))
    ]
    head = f"%=SNX 2.02 SIM 24:110:00000 SIM 24:105:00000 24:111:86370 P {len(rows):05d} 2 S"
    about = ["+FILE/REFERENCE", f" DESCRIPTION        SIMULATED, in {frame}", "-FILE/REFERENCE"]
    lines = [head, *about, "+SOLUTION/ESTIMATE", *rows, "-SOLUTION/ESTIMATE", "%ENDSNX", ""]
    return "\n".join(lines).encode()


class Archives:
    def __init__(self, simulated, root):
        self.folder, self.root = simulated.folder, root
        self.truth_m = {n: np.array(s["position"]) for n, s in simulated.truth["stations"].items()}
        self.own = self.file("MOST")
        for name in self.truth_m:
            self.put(name, self.file(name).read_bytes())
        mirror.put_navigation(root, self.folder / "broadcast_nav.rnx", DAY)
        mirror.put_antex(root, self.folder / "antennas.atx")
        self.put_catalogue(self.truth_m)

    def file(self, name):
        return self.folder / f"{name}_obs.rnx"

    def put(self, name, content, archive="bkg"):
        return mirror.put_observations(self.root, name, content, DAY, archive)

    def put_catalogue(self, names, frame="IGc20"):
        content = sinex({name: self.truth_m[name] for name in names}, frame)
        return mirror.put_catalogue(self.root, content, frame)

    def put_orbits(self, content=None):
        mirror.put_orbits(self.root, content or self.folder / "true_orbits.sp3", DAY)

    def remove(self):
        shutil.rmtree(self.root)
        self.root.mkdir()


@pytest.fixture
def archives(simulated, tmp_path, monkeypatch):
    monkeypatch.setenv("STRF_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.setenv("STRF_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("STRF_SOURCES", raising=False)
    return Archives(simulated, tmp_path / "mirror")
