"""A scenario as a folder of ordinary GNSS files, with its truth beside them."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import check_writable, write_text
from strf_plugin.formats.navigation import write_navigation
from strf_plugin.formats.observation import write_observations
from strf_plugin.formats.sp3 import write_sp3
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.models.timescales import decimal_year
from strf_plugin.simulation import tables
from strf_plugin.simulation.antennas import antex_text
from strf_plugin.simulation.broadcast import navigation_dataset
from strf_plugin.simulation.receiver import Recording, record
from strf_plugin.simulation.scenario import TRAITS, Scenario
from strf_plugin.simulation.stop_and_go import StopAndGo
from strf_plugin.simulation.true_orbits import TrueSky

MARK = "SIMULATED by strf-plugin: not real data"
MARK_WITHIN_BYTES = 4096
"""Every file bears the mark in its header; that of SP3 is the longest."""
NAVIGATION, ORBITS, ANTENNAS = "broadcast_nav.rnx", "true_orbits.sp3", "antennas.atx"
CATALOGUE, TRUTH = "fiducials.csv", "truth.json"
DELAYS, LINKS = "delays.csv", "links.csv"
OBSERVATIONS = "{}_obs.rnx"

LINK_SIGMA_S = 1e-10
"""The paper's figure for a duplex link."""

CATALOGUE_SIGMA_M = 0.001
"""What the catalogue claims. Its coordinates are exact."""


@dataclass(frozen=True)
class Simulation:
    """What `simulate` wrote. ``truth`` is the content of ``truth.json``."""

    scenario: Scenario
    folder: Path
    files: tuple[Path, ...]
    truth: dict[str, Any]
    warnings: tuple[str, ...]


def write_simulation(
    scenario: Scenario,
    folder: str | PathLike[str],
    *,
    sp3: bool = False,
    delays: bool = False,
    links: bool = False,
    link_sigma_s: float = LINK_SIGMA_S,
) -> Simulation:
    """`simulate` for a ready scenario. One station at a time is held in memory."""
    folder = Path(folder).expanduser()
    links, recorded = links or delays, () if delays else scenario.sites
    if links and not scenario.fiducials:
        raise UsageError("clock links and delays need a fiducial")
    if delays and (scenario.motion or scenario.route):
        raise UsageError("delays are simulated only for a mobile at rest")
    if links and scenario.mobile_interval_s is not None:
        raise UsageError("clock links and delays need the mobile at the fiducials' interval")
    if links and any(_traits(scenario).values()):
        raise UsageError("clock links and delays are not simulated for low-cost receivers")
    names = [OBSERVATIONS.format(site.name) for site in recorded]
    names += [
        *[DELAYS] * delays,
        *[LINKS] * links,
        NAVIGATION,
        *[ORBITS] * sp3,
        ANTENNAS,
        CATALOGUE,
        TRUTH,
    ]
    warnings = _prepare(folder, names)
    sky = TrueSky(scenario)
    truth = _settings(scenario)
    if delays:
        write_csv(folder / DELAYS, tables.delay_columns(scenario, sky), comments=[MARK])
    if links:
        # Delays are of use only with calibrated links, whose error is then about their sigma.
        spread_s = link_sigma_s if delays else tables.LINK_DELAY_SIGMA_S
        truth["link_delays"] = tables.link_delays_s(scenario, spread_s)
        columns = tables.link_columns(scenario, link_sigma_s, truth["link_delays"])
        write_csv(folder / LINKS, columns, comments=[MARK])
    for site in recorded:
        recording = record(scenario, sky, site)
        path = folder / OBSERVATIONS.format(site.name)
        observations = recording.observations
        if not observations.attrs["marker_name"]:
            # The writer would fill the blank with the station's name.
            observations = observations.assign_attrs(station="")
        write_observations(observations, path, comments=[MARK])
        truth["stations"][site.name] = _station_truth(scenario, sky, recording)
        if route := scenario.route_of(site):
            truth["marks"] = _marks_truth(route, recording)
    write_navigation(navigation_dataset(scenario, sky), folder / NAVIGATION, comments=[MARK])
    if sp3:
        write_sp3(sky.sp3_dataset(), folder / ORBITS, comments=[MARK])
    antennas = sorted({site.antenna_type for site in scenario.sites})
    is_mixed = any(scenario.has("mixed-bands", site) for site in scenario.sites)
    write_text(folder / ANTENNAS, antex_text(antennas, sky.systems, MARK, low_cost=is_mixed))
    write_text(folder / CATALOGUE, _catalogue(scenario))
    write_text(folder / TRUTH, _json(truth) + "\n")
    return Simulation(scenario, folder, tuple(folder / name for name in names), truth, warnings)


def _prepare(folder: Path, names: list[str]) -> tuple[str, ...]:
    """Make the folder, protect files that are not ours, and warn of an earlier run's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.is_file, (folder / name for name in names)):
            with path.open("rb") as file:
                if MARK.encode() not in file.read(MARK_WITHIN_BYTES):
                    raise UsageError(f"{path} exists and is not simulated; choose another folder")
    except OSError as error:
        raise UsageError(f"cannot write to {folder}: {error.strerror}; choose another") from error
    check_writable(folder / TRUTH)
    earlier = [*folder.glob(OBSERVATIONS.format("????")), *folder.glob(ORBITS)]
    earlier += [*folder.glob(DELAYS), *folder.glob(LINKS)]
    if stale := ", ".join(sorted(path.name for path in earlier if path.name not in names)):
        return (f"{folder} also holds {stale}, not of this simulation; remove before solving",)
    return ()


def _traits(scenario: Scenario) -> dict[str, list[str]]:
    return {site.name: [t for t in TRAITS if scenario.has(t, site)] for site in scenario.sites}


def _settings(scenario: Scenario) -> dict[str, Any]:
    traits = _traits(scenario)
    return {
        "note": MARK,
        "mobile": scenario.mobile.name,
        "position": scenario.mobile.position_m(scenario.middle).tolist(),
        "seed": int(scenario.seed),
        "start": np.datetime_as_string(scenario.start, "s"),
        "interval": float(scenario.interval_s),
        "epochs": len(scenario.time),
        "systems": scenario.systems,
        "single_frequency": scenario.single_frequency,
        "orbit_error": float(scenario.orbit_error_m),
        "without": sorted(scenario.without),
        **({"traits": traits} if any(traits.values()) else {}),
        "stations": {},
    }


def _station_truth(scenario: Scenario, sky: TrueSky, recording: Recording) -> dict[str, Any]:
    rays, site = recording.rays, recording.site
    slips = zip(
        np.datetime_as_string(scenario.time_of(site)[rays.epoch[recording.slipped]], "ms").tolist(),
        sky.sv[rays.satellite[recording.slipped]].tolist(),
        strict=True,
    )
    return {
        "position": site.position_m(scenario.middle).tolist(),
        **({"interval": scenario.interval_of(site)} if scenario.has_own_rate(site) else {}),
        **({"trajectory": rays.marker_m.round(4).tolist()} if rays.marker_m.ndim > 1 else {}),
        "clock": recording.clock_s.round(13).tolist(),
        "zenith_delay": recording.zenith_delay_m.round(4).tolist(),
        "slips": sorted(map(list, slips)),
    }


def _marks_truth(route: StopAndGo, recording: Recording) -> dict[str, Any]:
    time = np.datetime_as_string(recording.observations["time"].values, "ms").tolist()
    return {
        name: {
            "position": recording.trajectory_m[first].round(4).tolist(),
            "start": time[first],
            "end": time[first + route.stop_epochs - 1],
            "antenna_height": recording.observations["antenna_height"].values[first].item(),
        }
        for name, first in zip(route.names, route.first_epochs, strict=True)
    }


def _catalogue(scenario: Scenario) -> str:
    lines = [f"# {MARK}", "station,x,y,z,sigma,epoch,vx,vy,vz,frame"]
    for site in scenario.fiducials:
        position = [f"{value:.4f}" for value in site.position_m(scenario.middle)]
        epoch = f"{decimal_year(scenario.middle):.4f}"
        cells = [site.name, *position, CATALOGUE_SIGMA_M, epoch, *site.velocity_m_yr, "ITRF2020"]
        lines.append(",".join(map(str, cells)))
    return "\n".join([*lines, ""])


def _json(value: Any, indent: str = "") -> str:
    """JSON with one line for each key, so that long series stay out of the way."""
    if not isinstance(value, dict):
        return json.dumps(value)
    inner = indent + "  "
    items = ",\n".join(f'{inner}"{key}": {_json(item, inner)}' for key, item in value.items())
    return f"{{\n{items}\n{indent}}}"
