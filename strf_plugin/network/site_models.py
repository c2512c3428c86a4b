"""Each station's a priori position, tidal displacements and antenna calibrations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes
from strf_plugin.models.ocean_loading import ocean_loading_m
from strf_plugin.models.pole_tide import pole_tide_m
from strf_plugin.models.solid_tide import solid_tide_m
from strf_plugin.models.spherical import enu_axes
from strf_plugin.network.motion.route import Route
from strf_plugin.network.observed_minus_computed import Site
from strf_plugin.network.stations.antennas import Antennas, Calibration
from strf_plugin.network.stations.observables import Constellation, Track
from strf_plugin.network.stations.ocean_loading import loading_coefficients
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.wording import MOST_LISTED, describe_time


@dataclass(frozen=True)
class Products:
    """The inputs of the model other than observations and coordinates."""

    ephemerides: Ephemerides
    antennas: Antennas
    loading: Sequence[xr.Dataset]
    polar_motion_rad: tuple[float, float] | None


def describe_sites(
    tracks: Mapping[str, Track],
    positions_m: Floats,
    near: Collection[str],
    routes: Mapping[str, Route],
    time: Times,
    constellation: Constellation,
    products: Products,
    notes: Notes,
) -> dict[str, Site]:
    solid_m = solid_tide_m(time, positions_m)
    sites = {}
    for r, (name, track) in enumerate(tracks.items()):
        position_m, tide_m = positions_m[r], solid_m[:, r].copy()
        if route := routes.get(name):
            tide_m = route.tide_m(time, products.polar_motion_rad)
        elif products.polar_motion_rad is not None:
            tide_m += pole_tide_m(time[len(time) // 2], position_m, *products.polar_motion_rad)
        loading = loading_coefficients(products.loading, name, position_m, notes)
        if loading is not None:
            tide_m += ocean_loading_m(time, *loading) @ enu_axes(position_m)
        calibrations = _calibrations(track, products.antennas, notes)
        sites[name] = Site(
            position_m, tide_m, calibrations, name in near, loading is not None, route
        )
    _report_stand_ins(tracks, sites, constellation, notes)
    if not products.loading:
        notes.remark(
            "No BLQ file was given, so ocean loading is not modelled; its main tide is estimated.",
            code="ocean-loading-missing",
        )
    if products.polar_motion_rad is None:
        notes.remark(
            "No polar motion is known, so the pole tide is left out.", code="pole-tide-missing"
        )
    return sites


def _report_stand_ins(
    tracks: Mapping[str, Track], sites: Mapping[str, Site], signals: Constellation, notes: Notes
) -> None:
    lacking: dict[str, set[str]] = {}
    for name, track in tracks.items():
        seen = np.flatnonzero(np.bincount(track.observations.satellite))
        used = {(signals.names[s][0], signals.bands[s]) for s in seen}
        for one in filter(None, sites[name].calibrations):
            if found := {text.split()[-1] for pair in used for text in one.substitutes(*pair)}:
                lacking.setdefault(name, set()).update(found)
    if lacking:
        notes.remark(
            f"The antennas of {', '.join(lacking)} lack calibrations among "
            f"{' '.join(sorted(set().union(*lacking.values())))}; the nearest frequency stands in.",
            code="antenna-approximate",
        )


def _calibrations(track: Track, antennas: Antennas, notes: Notes) -> list[Calibration | None]:
    found = []
    for setup in track.setups:
        one = antennas.receiver(setup.antenna_type, track.station, notes, setup.serial)
        if one and setup.azimuth_deg:
            one = Calibration(one.entry, setup.azimuth_deg)
            notes.remark(
                f"{track.station}: the antenna's north mark points to azimuth "
                f"{setup.azimuth_deg:g}°, and its calibration is turned with it.",
                code="antenna-setup",
                station=track.station,
            )
        found.append(one)
    for epoch in np.flatnonzero(np.diff(track.setup))[:MOST_LISTED] + 1:
        setup = track.setups[track.setup[epoch]]
        notes.remark(
            f"{track.station}: from {describe_time(track.time[epoch])} the antenna is "
            f"{' '.join(setup.antenna_type.split())} at a height of {setup.delta_m[0]:.4f} m.",
            code="antenna-setup",
            station=track.station,
        )
    return found
