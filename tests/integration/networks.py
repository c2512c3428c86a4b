"""Small simulated networks in memory, and ways to corrupt their observations."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

import strf_plugin as strf
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.models.spherical import enu_axes
from strf_plugin.simulation import Scenario, Site, TrueSky, record
from strf_plugin.simulation.antennas import RECEIVER_ANTENNAS, antex_text
from strf_plugin.simulation.broadcast import navigation_dataset

MM = 1e-3
ROVER = Site("ROVR", 48.0, 11.0, 500.0, antenna_delta_m=(1.5, 0.0, 0.0))
REGION = (
    Site("NORD", 50.0, 11.5, 300.0, clock_deviation=2e-13),
    Site("WEST", 47.0, 8.0, 600.0),
    Site("EAST", 47.2, 14.0, 700.0),
)
NEARBY = Site("BASE", 48.02, 11.02, 510.0)


def solve(inputs, **options):
    """The result keeps the warnings, so they need not be issued. Any other warning is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", strf.StrfWarning)
        return strf.solve(inputs, **options)


def apart_m(result, other):
    return float(np.linalg.norm(result["position"].values - getattr(other, "position", other)))


def warned(result, *words):
    return any(all(word in line for word in words) for line in result.strf.warnings)


@dataclass
class Net:
    """GPS for two hours at 60 s, unless the keywords of `Scenario` say otherwise."""

    folder: Path
    scenario: Scenario

    @classmethod
    def build(cls, folder, fiducials=REGION, **changes):
        usual = {"mobile": ROVER, "hours": 2, "systems": "G", "without": frozenset({"slips"})}
        return cls(folder, Scenario(fiducials, **usual | changes))

    def __post_init__(self):
        scenario = self.scenario
        self.sky = TrueSky(scenario)
        self.recordings = {site.name: record(scenario, self.sky, site) for site in scenario.sites}
        self.navigation = navigation_dataset(scenario, self.sky)
        self.true_m = {site.name: site.position_m(scenario.middle) for site in scenario.sites}
        self.truth = self.true_m[scenario.mobile.name]
        self.antex = self.folder / "antennas.atx"
        self.antex.write_text(antex_text(RECEIVER_ANTENNAS, scenario.systems, "SIMULATED"))

    def __getitem__(self, name):
        return self.recordings[name].observations.copy(deep=True)

    def catalogue(self, **errors_m):
        """Errors are east, north and up; None leaves the station out."""
        lines = ["station,x,y,z,sigma,epoch,vx,vy,vz,frame"]
        for site in self.scenario.fiducials:
            if (error_m := errors_m.get(site.name, (0, 0, 0))) is not None:
                true_m = self.true_m[site.name]
                x, y, z = true_m + np.array(error_m) @ enu_axes(true_m)
                lines.append(f"{site.name},{x:.4f},{y:.4f},{z:.4f},0.001,2024.0,0,0,0,ITRF2020")
        path = self.folder / "fiducials.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    def inputs(self, errors_m=None, **stations):
        """A keyword replaces that station's observations by an input, or by a list of them."""
        inputs = [self.navigation, self.antex, self.catalogue(**errors_m or {})]
        for given in ({name: self[name] for name in self.recordings} | stations).values():
            inputs += given if isinstance(given, list) else [given]
        return inputs

    def solve(self, errors_m=None, **given):
        """Keywords in capitals are stations, as for `inputs`; the others are options."""
        stations = {name: given.pop(name) for name in list(given) if name.isupper()}
        return solve(self.inputs(errors_m, **stations), **given)

    def moved(self, name, local_m):
        """The observations with the antenna displaced by (epoch, 3) east, north and up."""
        rays, dataset = self.recordings[name].rays, self[name]
        change_m = np.zeros((dataset.sizes["time"], dataset.sizes["sv"]))
        column = np.unique(rays.satellite, return_inverse=True)[1]
        change_m[rays.epoch, column] = -np.vecdot(rays.local_direction, local_m[rays.epoch])
        return lengthened(dataset, change_m)

    def step(self, epoch, value):
        """Zero before ``epoch``, and ``value`` from there on."""
        return np.multiply.outer(np.arange(len(self.scenario.time)) >= epoch, value)


def lengthened(dataset, change_m, kinds="CL"):
    """GPS code and phase with ``change_m``, of shape (time,) or (time, sv), added."""
    dataset, change_m = dataset.copy(deep=True), np.reshape(change_m, (len(change_m), -1))
    for name in dataset.data_vars:
        if len(name) == 3 and name[0] in kinds:
            per_m = frequency_hz("G", int(name[1])) / SPEED_OF_LIGHT_M_S if name[0] == "L" else 1
            dataset[name].values += change_m * per_m
    return dataset


def with_clock(dataset, ahead_s):
    """The same instants of sampling, as read from a clock that is ``ahead_s`` (time,) ahead."""
    ahead_ns = np.round(ahead_s * 1e7).astype(np.int64) * 100
    dataset = lengthened(dataset, SPEED_OF_LIGHT_M_S * ahead_ns * 1e-9)
    return dataset.assign_coords(time=dataset["time"].values + ahead_ns.astype("m8[ns]"))


def relocked(dataset):
    """With new ambiguities, as after the receiver was switched off."""
    cycles = np.random.default_rng(1).integers(-500, 500, (2, dataset.sizes["sv"]))
    return dataset.assign(L1C=dataset["L1C"] + cycles[0], L2W=dataset["L2W"] + cycles[1])


def cut(dataset, first=None, last=None, step=None):
    return dataset.isel(time=slice(first, last, step))


def joined(*parts):
    return xr.concat(parts, "time", join="outer")
