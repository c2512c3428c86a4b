"""The two frames of a solution: that of the orbits, in which it is made, and that of its result.

A baseline solved in a frame that is a metre from the orbits' is wrong by about 0.1 ppm.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, UsageError, sole
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.transformations import (
    NoTransformation,
    epsg_name,
    family,
    is_plate_fixed,
    transform,
)
from strf_plugin.wording import listing

ORBIT_FRAMES = {
    "2022-11-27": "ITRF2020",
    "2017-01-29": "ITRF2014",
    "2011-04-17": "ITRF2008",
    "2006-11-05": "ITRF2005",
    "1980-01-06": "ITRF2000",
}
"""From when the IGS's orbits are in each. Broadcast orbits follow to well within their errors."""

LIKE_THE_ORBITS = ("ITRF2008", "ITRF2014", "ITRF2020")
"""These agree to millimetres, which is under 0.1 mm in 500 km of baseline."""

FRAME_MATTERS_M = 50e3
"""Over this distance, the 1 to 2 m between a national frame and the orbits' make 4 mm or more."""

_STEP_M = 1e4
"""Between the points at which a transformation is sampled; rounding then stays under 1 µm."""


@dataclass(frozen=True)
class Shift:
    """A Helmert transformation at one epoch: ``offset_m + gradient @ (x - origin_m)`` is added.

    It turns by under 0.1 arcseconds, so covariances and misfits are the same on both sides.
    """

    origin_m: Floats = field(default_factory=lambda: np.zeros(3))
    offset_m: Floats = field(default_factory=lambda: np.zeros(3))
    gradient: Floats = field(default_factory=lambda: np.zeros((3, 3)))

    def apply(self, position_m: Floats) -> Floats:
        return position_m + self._at(position_m)

    def undo(self, position_m: Floats) -> Floats:
        return position_m - self._at(position_m - self._at(position_m))

    def _at(self, position_m: Floats) -> Floats:
        return self.offset_m + (position_m - self.origin_m) @ self.gradient.T


@dataclass(frozen=True)
class Datum:
    """The way from the frame of the orbits to that of the result."""

    to_result: Shift = field(default_factory=Shift)
    frames: Mapping[str, str] = field(default_factory=dict)
    """For each station, what the frame of its coordinates is called after that step."""
    assumed: tuple[str, ...] = ()
    """The fiducials that are taken to be in the orbits' frame for want of a better name."""

    def name(self, stations: Collection[str]) -> str:
        """The frame of a result that rests on these."""
        return " + ".join(sorted({self.frames[name] for name in stations}))

    def warn_if_assumed(self, positions_m: Floats, notes: Notes) -> None:
        """``positions_m`` (n, 3) are those of all stations, the mobile's included."""
        longest_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1).max()
        if self.assumed and longest_m > FRAME_MATTERS_M:
            notes.warn(
                f"No frame is stated for {listing(self.assumed)}, so that of the orbits (ITRF) is "
                "assumed. Coordinates in ETRS89, NAD83 or the like would put the result about "
                f"{longest_m * 1e-4:.0f} mm wrong over {longest_m / 1e3:.0f} km. Name the frame "
                "with --frame.",
                code="frame-assumed",
                station=sole(self.assumed),
            )


def with_frame(catalogues: Sequence[xr.Dataset], frame: str | None) -> list[xr.Dataset]:
    """The catalogues, with ``frame`` as that of the coordinates that state none."""
    if frame is not None and epsg_name(frame) is None:
        raise UsageError(
            f"--frame {frame} is no frame that pyproj knows. Give a name such as ITRF2020, IGS14, "
            "ETRF2000, ETRS89, NAD83(2011) or GDA2020."
        )
    return [
        one.assign_attrs(frame=frame)
        if frame and one.sizes.get("solution") and one.attrs["frame"] == UNKNOWN_FRAME
        else one
        for one in catalogues
    ]


def to_orbit_frame(
    known: Mapping[str, StationPosition],
    mobiles: Collection[str],
    epoch: np.datetime64,
    notes: Notes,
) -> tuple[dict[str, StationPosition], Datum]:
    """The coordinates in the frame of the orbits, and the way to that of most fiducials.

    Those that state no frame are taken to be in the result's.
    """
    families = {name: family(one.frame) for name, one in known.items()}
    fiducials = [name for name in known if name not in mobiles]
    counts = Counter(families[name] for name in fiducials if families[name] != UNKNOWN_FRAME)
    # Between equals the national frame wins, as the user's own, and then the later name.
    ranked = sorted(counts, key=lambda one: (counts[one], is_plate_fixed(one), one), reverse=True)
    frames = {name: one.frame for name, one in known.items()}
    if not ranked:
        return dict(known), Datum(frames=frames, assumed=tuple(sorted(fiducials)))
    of_date = next(
        (f for day, f in ORBIT_FRAMES.items() if epoch >= np.datetime64(day)), "ITRF2000"
    )
    orbits = ranked[0] if ranked[0] in LIKE_THE_ORBITS else of_date

    shifts: dict[str, Shift] = {}
    for one in dict.fromkeys([*ranked, *families.values()]):
        names = sorted(name for name in known if families[name] == one)
        if one == orbits:
            shifts[one] = Shift()
        elif one != UNKNOWN_FRAME:
            try:
                shifts[one] = _shift({name: known[name] for name in names}, orbits, epoch, notes)
            except NoTransformation as reason:
                (notes.warn if one in counts else notes.remark)(
                    f"The coordinates of {listing(names)} are in {frames[names[0]]} and are not "
                    f"transformed to the frame of the orbits: {reason}. Each metre between the "
                    "frames puts 10 mm into 100 km of baseline."
                    + " The other fiducials are in a different frame."
                    * (len(counts) > 1),
                    code="frame-not-transformed",
                    station=sole(names),
                )
    result = next((one for one in ranked if one in shifts), None)
    if result is None:
        return dict(known), Datum(frames=frames)
    called = min(frames[name] for name in fiducials if families[name] == result)
    frames |= {n: called for n in known if families[n] != result and families[n] in shifts}
    if len(counts.keys() & shifts.keys()) > 1:
        notes.remark(
            f"The catalogues' frames differ; the result is in {called}, as most of them.",
            code="frame-transformed",
        )
    back = shifts[UNKNOWN_FRAME] = shifts[result]
    moved = {
        name: replace(one, position_m=shifts.get(families[name], back).undo(one.position_m))
        for name, one in known.items()
    }
    unstated = sorted(name for name in fiducials if families[name] == UNKNOWN_FRAME)
    if unstated and is_plate_fixed(result):
        notes.warn(
            f"No frame is stated for {listing(unstated)}, so {called} is assumed, as for the other "
            "fiducials. Name it with --frame.",
            code="frame-assumed",
            station=sole(unstated),
        )
        unstated = []
    return moved, Datum(back, frames, tuple(unstated))


def _shift(
    stations: Mapping[str, StationPosition], orbits: str, epoch: np.datetime64, notes: Notes
) -> Shift:
    """From the orbits' frame to the one of these stations, by the operation for their middle."""
    places_m = np.array([one.position_m for one in stations.values()])
    origin_m = places_m[np.linalg.norm(places_m - places_m.mean(axis=0), axis=1).argmin()]
    points_m = origin_m + _STEP_M * np.eye(4, 3, -1)
    frame = next(iter(stations.values())).frame
    found = transform(points_m, orbits, frame, epoch)
    shifts_m = found.position_m - points_m
    if found.realisation:
        notes.remark(
            f"{found.realisation}; name another realisation if the coordinates are in it.",
            code="frame-assumed",
        )
    if found.operation:
        notes.remark(
            f"{listing(list(stations))}: {frame} is {np.linalg.norm(shifts_m[0]):.3f} m from the "
            f"orbits' {orbits} on {np.datetime_as_string(epoch, 'D')}, and is transformed with "
            f"EPSG's {found.operation} (stated accuracy {found.accuracy_m:g} m).",
            code="frame-transformed",
            station=sole(stations),
        )
    return Shift(origin_m, shifts_m[0], (shifts_m[1:] - shifts_m[0]).T / _STEP_M)
