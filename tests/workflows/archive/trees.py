"""Small simulated archives, in year and day folders."""

import gzip
import re
import shutil
from dataclasses import replace

import numpy as np

from strf_plugin.simulation import Scenario, Site
from strf_plugin.simulation.antennas import RECEIVER_ANTENNAS, antex_text
from strf_plugin.simulation.files import MARK, write_simulation

PLATE_M_YR = (-0.015, 0.018, 0.011)
FIDUCIALS = (
    Site("WEST", 48.0, 10.8, 520.0, velocity_m_yr=PLATE_M_YR),
    Site("EAST", 48.3, 11.9, 480.0, velocity_m_yr=PLATE_M_YR),
)
MOBILE = Site("ROVR", 48.2, 11.3, 500.0, velocity_m_yr=(-0.011, 0.026, 0.005))
OPTIONS = {"mobile": "ROVR", "window": "2h"}
DAYS = np.datetime64("2020-03-01") + 2 * np.arange(8)


def names(start, station):
    """The long name of a file of two hours, and its folder."""
    day = start.astype("M8[s]").item()
    return f"{day:%Y/%j}", f"{station}00DEU_R_{day:%Y%j%H%M}_02H"


def add_session(root, start, mobile=MOBILE, hours=2):
    """Returns the path of each station's file. The first session writes the shared files."""
    start, scratch = np.datetime64(start, "ns"), root / ".scratch"
    scenario = Scenario(FIDUCIALS, mobile, start, hours, interval_s=300, systems="G")
    write_simulation(scenario, scratch)
    paths = {}
    for station in ("BRDC", *(site.name for site in scenario.sites)):
        folder, stem = names(start, station)
        is_orbit = station == "BRDC"
        text = (scratch / ("broadcast_nav.rnx" if is_orbit else f"{station}_obs.rnx")).read_bytes()
        name = f"{stem}_GN.rnx" if is_orbit else f"{stem}_05M_GO.rnx" + ".gz" * (station == "EAST")
        paths[station] = root / folder / (name if hours == 2 else name[:4] + name[21:].lower())
        paths[station].parent.mkdir(parents=True, exist_ok=True)
        paths[station].write_bytes(gzip.compress(text) if station == "EAST" else text)
    if not (root / "fiducials.csv").exists():
        shutil.copy(scratch / "fiducials.csv", root)
        (root / "antennas.atx").write_text(antex_text(sorted(RECEIVER_ANTENNAS), "G", MARK))
    shutil.rmtree(scratch)
    return paths


def with_new_antenna(site, misreported_m):
    """Another type, whose height in the headers will be wrong by so much."""
    return replace(
        site, antenna_type=list(RECEIVER_ANTENNAS)[1], height_m=site.height_m + misreported_m
    )


def with_gap(text):
    """A RINEX 3 file without the middle half of its epochs."""
    header, *epochs = re.split(r"(?m)^(?=> )", text)
    quarter = len(epochs) // 4
    return "".join([header, *epochs[:quarter], *epochs[-quarter:]])


def with_slips(text):
    """Its first phase slips by ten cycles at every epoch, and every other slip is flagged."""
    header, *epochs = re.split(r"(?m)^(?=> )", text)

    def slipped(found):
        return f"{found[1]}{float(found[2]) + 10:14.3f}1"

    phase = r"(?m)^([GE].{18})([ \d-]{10}\.\d{3})."
    epochs[::2] = [re.sub(phase, slipped, epoch) for epoch in epochs[::2]]
    return "".join([header, *epochs])
