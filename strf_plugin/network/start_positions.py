"""Before the phases are reduced: common signals, orbits and positions from the code."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.network.common_view import Selection, select
from strf_plugin.network.motion.code_path import code_path_m
from strf_plugin.network.motion.route import Route
from strf_plugin.network.reduced_network import (
    MOST_NEAR,
    NEAR_M,
    near_stations,
    with_reach,
)
from strf_plugin.network.satellite_antennas import (
    Satellites,
    expected_offsets,
    place_satellites,
    satellite_calibrations,
)
from strf_plugin.network.screening.code_checks import CodeCheck
from strf_plugin.network.site_models import Products
from strf_plugin.network.stations.signals import CalibratedModes
from strf_plugin.network.unusable import Unusable, leave_out
from strf_plugin.orbits.error_model import OrbitArcs
from strf_plugin.survey.station import Station

FAR_OFF_M = 300.0
"""A code solution is never this wrong, even from orbits that are wrong by tens of metres."""

CLOSE_M = 20e3
"""Up to this distance from a fiducial, the ionosphere is usually a tenth of a cycle or less."""

UNPAIRED_SHARE = 0.05
"""Under a free sky a receiver has both bands of a satellite or none, but for a few phases in a
hundred. Under trees it loses one at a time, and a pair breaks twice as often as a band."""


@dataclass(frozen=True)
class Request:
    mobiles: Collection[str]
    """The stations that must not be dropped."""
    known_m: Mapping[str, Floats]
    """Positions to linearise about. The other stations start from their code."""
    systems: str
    mask_deg: float
    model_orbits: bool
    orbit_sigma_m: float | None
    extra_bands: bool = True
    moving: str = ""
    """The mobile, if it has a position of its own at each epoch."""
    calibrated: CalibratedModes = field(default_factory=dict)
    rovers: Collection[str] = ()
    """The mobiles that go from stop to stop."""

    @property
    def travelling(self) -> list[str]:
        return [*filter(None, [self.moving]), *self.rovers]


@dataclass(frozen=True)
class Located:
    """The stations that remain, each with its track in ``selection`` and its code position."""

    request: Request
    selection: Selection
    orbits: OrbitArcs | None
    satellites: Satellites
    code_m: dict[str, Floats]
    routes: dict[str, Route] = field(default_factory=dict)
    """Of the receivers that travel."""

    def drop(self, name: str, reason: Unusable, notes: Notes) -> None:
        leave_out(name, reason, name in self.request.mobiles, notes)
        del self.selection.tracks[name]
        if (
            not self.selection.tracks.keys() - set(self.request.mobiles)
            or len(self.selection.tracks) < 2
        ):
            raise SolutionError(
                f"No usable fiducial: the last one, {name}, fails as {reason}.", code="no-fiducial"
            )

    @property
    def start_m(self) -> dict[str, Floats]:
        known_m = self.request.known_m
        return {name: _start_m(known_m.get(name), code_m) for name, code_m in self.code_m.items()}

    def spread_m(self, positions_m: Mapping[str, Floats]) -> Mapping[str, Floats]:
        """As `Network.spread_m`."""
        reach_m = [self.routes[n].reach_m if n in self.routes else 0.0 for n in positions_m]
        points_m = with_reach(np.array(list(positions_m.values())), np.array(reach_m))
        return dict(zip(positions_m, points_m, strict=True))


def _orbits(
    selection: Selection, products: Products, request: Request, notes: Notes
) -> tuple[OrbitArcs | None, Satellites]:
    first, satellite = np.unique(selection.constellation.first_column, return_inverse=True)
    time, constellation = selection.epochs.time, selection.constellation.take(first)
    needed = np.logical_or.reduceat(selection.shared, first, axis=1)
    ephemerides, names = products.ephemerides, constellation.names
    calibrations = satellite_calibrations(
        constellation, time, needed, ephemerides, products.antennas, notes
    )
    orbits, offsets = None, {}
    if request.model_orbits:
        offsets = expected_offsets(constellation, time, calibrations)
        orbits = OrbitArcs.fit(
            ephemerides,
            time,
            names,
            needed,
            notes,
            sigma_m=request.orbit_sigma_m,
            offsets=offsets,
        )
    states = (orbits or ephemerides).states(time, names, needed)
    placed = place_satellites(constellation, time, states, ephemerides, calibrations, offsets)
    by_column = tuple(calibrations[s] for s in satellite)
    return orbits, replace(placed, row=placed.row[satellite], calibrations=by_column)


def locate_stations(
    stations: Mapping[str, Station],
    products: Products,
    request: Request,
    near: Collection[str],
    notes: Notes,
    separate_bands: bool = False,
) -> Located:
    """Tracks are cut to the place where they have most epochs."""
    selection = select(
        stations,
        request.mobiles,
        request.systems,
        products.ephemerides,
        near,
        notes,
        request.travelling,
        request.calibrated,
        separate_bands,
    )
    orbits, satellites = _orbits(selection, products, request, notes)
    tracks = selection.within(satellites.row.T >= 0)
    selection = replace(selection, tracks=tracks)  # The uncut ones would stay in memory.
    located, epochs = Located(request, selection, orbits, satellites, {}), selection.epochs
    for name, track in list(tracks.items()):
        check = CodeCheck(epochs.index[name], epochs.time, selection.constellation, satellites)
        try:
            if not len(track.observations):
                raise Unusable(_why_nothing_is_shared(name, selection), code="nothing-in-common")
            if name in request.travelling:
                located.routes[name] = Route.of(code_path_m(check, track))
                located.code_m[name] = located.routes[name].centre_m
            else:
                tracks[name], located.code_m[name] = check.locate(track, notes)
        except Unusable as reason:
            located.drop(name, reason, notes)
    return located


def _why_nothing_is_shared(name: str, selection: Selection) -> str:
    if not (selection.epochs.index[name] >= 0).any():
        return (
            "none of its epochs lies within 15 s of another station's; check its time system, or "
            "give files of a higher rate"
        )
    if len(selection.tracks[name].observations):
        return "it shares no satellite that has an orbit with another station"
    bands = "two frequencies" if selection.constellation.is_dual else "the first frequency"
    return f"it shares no code and carrier phase on {bands} with another station"


def _start_m(known_m: Floats | None, code_m: Floats) -> Floats:
    trusted = known_m is not None and np.linalg.norm(known_m - code_m) < FAR_OFF_M
    return known_m if known_m is not None and trusted else code_m


def broken_pairs(located: Located, positions_m: Mapping[str, Floats]) -> list[str]:
    """The mobiles that gain if each band is solved by itself, provided that all can afford it."""
    mobiles, selection = located.request.mobiles, located.selection
    others_m = np.array([m for name, m in positions_m.items() if name not in mobiles])
    if not (mobiles and selection.constellation.is_dual) or any(
        np.linalg.norm(others_m - positions_m[name], axis=1).min() > CLOSE_M for name in mobiles
    ):
        return []
    tracks = [selection.tracks[name] for name in mobiles]
    return [one.station for one in tracks if one.unpaired_share > UNPAIRED_SHARE]


def near_names(positions_m: Mapping[str, Floats], mobiles: Collection[str]) -> list[str]:
    centres = [r for r, name in enumerate(positions_m) if name in (mobiles or positions_m)]
    near = near_stations(np.array(list(positions_m.values())), centres)
    return [name for name, is_near in zip(positions_m, near, strict=True) if is_near]


def drop_distant(located: Located, notes: Notes) -> None:
    positions_m, mobiles = located.spread_m(located.start_m), located.request.mobiles
    kept = {*near_names(positions_m, mobiles), *mobiles}
    for name in [name for name in positions_m if name not in kept]:
        others = [other for other in mobiles or positions_m if other != name]
        apart_m = min(np.linalg.norm(positions_m[other] - positions_m[name]) for other in others)
        reach = f"up to {NEAR_M / 1e3:.0f} km" if apart_m >= NEAR_M else f"the {MOST_NEAR} nearest"
        reason = f"it is {apart_m / 1e3:.0f} km away, and one frequency serves only {reach}"
        located.drop(name, Unusable(reason, code="one-frequency"), notes)
