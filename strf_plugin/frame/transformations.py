"""Transformations between terrestrial frames and datums, as far as PROJ's database has real ones.

All are evaluated at the epoch of the data. They take out the rotation of a plate, and leave in the
motion within it.
"""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, frame_family
from strf_plugin.frame.catalogue.position import HEADER
from strf_plugin.frame.operations import Operation, Search, is_global, offline
from strf_plugin.frame.utm import SEMIMAJOR_AXIS_M
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.timescales import decimal_year

if TYPE_CHECKING:
    from pyproj import CRS

Epochs = np.datetime64 | np.ndarray

WORST_ACCURACY_M = 0.15
"""Operations between realisations state 0 to 3 cm, and those to national frames of ETRS89 a
decimetre. Worse ones only declare two frames to be alike, or belong to a triangulation."""

REALISATIONS = {
    "ETRS89": ("ETRF2000",),
    "NAD83": ("NAD83(MA11)", "NAD83(PA11)", "NAD83(2011)"),
    "NAD83(CSRS)": ("NAD83(CSRS)v7",),
    "WGS 84": ("ITRF2020",),
}
"""What national frames follow, for the names of families: the first whose area holds the place."""

REGIONAL = {
    "ETRS89": 4258,
    "GDA2020": 7844,
    "GDA94": 4283,
    "NAD83(2011)": 6318,
    "NAD83": 4269,
    "NAD83(CSRS)": 4617,
}
"""The frames to which national and classical datums are tied, with their geographic systems."""

GEOCENTRIC_M = 5.0
"""A datum measured from space lies within this of the ITRF, and a triangulation does not."""

UPLIFT_M_PER_YEAR, NORDIC_EPOCH = 0.011, 2000.0
"""The fastest land uplift of Fennoscandia, and the epoch of the NKG's common frame."""

_FAMILY_DATUMS = {
    "World Geodetic System 1984": "WGS 84",
    "European Terrestrial Reference System 1989": "ETRS89",
    "North American Datum 1983": "NAD83",
}


class NoTransformation(Exception):
    """Why there is none."""


@dataclass(frozen=True)
class Transformed:
    position_m: Floats
    operation: str
    """Empty if the two frames count as one."""
    accuracy_m: float = 0.0
    """As EPSG states it, summed over the steps."""
    realisation: str = ""
    """Such as ``ETRS89 is taken as ETRF2000``; empty if no family was named."""
    height_frame: str = ""
    """The regional frame whose heights a datum without any has kept."""
    region: str = ""
    """The regional frame by way of which a national one was reached."""


@dataclass(frozen=True)
class InDatum:
    positions: Floats
    """(n, 3) in ``crs``: X, Y, Z, or longitude, latitude and ellipsoidal height. A classical datum
    has no heights, and keeps those of the regional frame by way of which it was reached."""
    crs: "CRS"
    """The datum's geocentric or geographic 3D system. Only a conversion is left to do."""
    operation: str
    accuracy_m: float
    realisation: str
    """These three as in `Transformed`."""
    advice: str = ""
    """Why the accuracy is poor, and the way to a better one."""
    height_frame: str = ""
    """The frame of the heights: the datum itself, or that regional one."""


def family(frame: str) -> str:
    """One name for frames that share a datum; a mixture of several counts as unknown."""
    families = {
        frame_family(part) for part in frame.split(" + ") if part.strip() not in ("", HEADER)
    }
    families -= {UNKNOWN_FRAME}
    return families.pop() if len(families) == 1 else UNKNOWN_FRAME


def epsg_name(frame: str) -> str | None:
    """EPSG's name of a frame that has geocentric coordinates, however it is spelled."""
    return _geocentric_names().get(_key(family(frame)))


def is_plate_fixed(frame: str) -> bool:
    """Whether it is a regional or national frame, in which a sound station nearly stands still."""
    if (name := family(frame)) == UNKNOWN_FRAME or is_global(name):
        return False
    return (known := epsg_name(name)) is not None and not is_global(known)


def transform(position_m: Floats, source: str, target: str, epoch: np.datetime64) -> Transformed:
    """ECEF (3,) or (n, 3) between two frames, by Helmert transformations that cover the first."""
    points_m = np.atleast_2d(position_m)
    with offline():
        route, name = _Route(points_m, epoch, grids=False), _known(target)
        found = route.into(_known(source), name, _crs("NAD83(2011)" if name == "NAD83" else name))
    if found.accuracy_m > WORST_ACCURACY_M:
        raise NoTransformation(
            f"pyproj has no transformation for this place that is good to {WORST_ACCURACY_M} m"
        )
    return replace(found, position_m=found.position_m.reshape(np.shape(position_m)))


def to_datum(positions_m: Floats, frame: str, epoch: Epochs, crs: "CRS") -> InDatum:
    """ECEF (n, 3) in ``frame`` at one ``epoch`` or n, in the datum of any system.

    The operation is chosen for the first position. Raises `NoTransformation`, which says what
    would serve.
    """
    if (datum := crs.geodetic_crs) is None or datum.datum is None:
        raise NoTransformation(f"{crs.name} has no geodetic datum; give a horizontal system")
    name = _FAMILY_DATUMS.get(datum.datum.name.removesuffix(" ensemble"), datum.name)
    with offline():
        route = _Route(np.atleast_2d(positions_m), epoch, grids=True)
        found = route.into(_known(frame), name, datum)
        advice = route.search.grid_advice(found.accuracy_m)
        is_etrs89 = "ETRS89" in (name, found.region)
        uplift_m = route.neglected_uplift_m(_known(frame)) if is_etrs89 else 0.0
        if uplift_m > found.accuracy_m:
            found = replace(found, accuracy_m=round(found.accuracy_m + uplift_m, 2))
            advice = (
                "the land has risen by up to that much since the epoch of the Nordic and Baltic "
                "frames, which is not taken out. Give the fiducials in the national frame"
            )
    if not np.isfinite(found.position_m).all():
        raise NoTransformation(f"the place is outside the grid of {found.operation}")
    return InDatum(
        found.position_m,
        datum.to_3d(),
        found.operation,
        found.accuracy_m,
        found.realisation,
        advice,
        found.height_frame or name,
    )


class _Route:
    """Finds and applies the operations for some points."""

    def __init__(self, points_m: Floats, epoch: Epochs, *, grids: bool) -> None:
        if np.isnat(epoch).any():
            raise NoTransformation("the result has no epoch")
        latitude, longitude, _ = map(float, geodetic(points_m[0]))
        self.search, self.grids = Search(longitude, latitude), grids
        self.start, self.year = Transformed(points_m, ""), decimal_year(epoch)

    def into(self, source: str, name: str, datum: "CRS") -> Transformed:
        """Into the coordinates of ``datum``."""
        start, source = self._geocentric_start(source, name)
        return self._into(start, source, name, datum)

    def neglected_uplift_m(self, source: str) -> float:
        """Where PROJ knows a model of deformation on the way from the ITRF to a national ETRS89."""
        if not is_global(source):
            return 0.0
        search = Search(self.search.longitude_deg, self.search.latitude_deg)
        installed = search.between(_crs("ITRF2014"), _crs("ETRS89"))
        is_deformed = bool(search.lacking) or any(one.uses_grid for one in installed)
        return is_deformed * UPLIFT_M_PER_YEAR * float(np.abs(self.year - NORDIC_EPOCH).max())

    def _geocentric_start(self, source: str, target: str) -> tuple[Transformed, str]:
        """A national frame is left by way of its regional one."""
        if source == target or is_global(source) or source in REALISATIONS:
            return self.start, source
        if source in REGIONAL or source.startswith("ETRF"):
            return self.start, source
        there = self._into(self.start, "ITRF2020", source, _crs(source))
        # The shift changes by under a micrometre over its own length.
        return replace(there, position_m=2 * self.start.position_m - there.position_m), "ITRF2020"

    def _into(self, start: Transformed, source: str, name: str, datum: "CRS") -> Transformed:
        if found := self._direct(start, source, name):
            return replace(found, position_m=_coordinates(found.position_m, datum))
        regions = [region for region in REGIONAL if self._covers(region) and region != name]
        if _is_on_grs80(datum) and "NAD83" in regions:
            regions.remove("NAD83")  # Its grids to later realisations start from that of 1986.
        reached = [(r, one) for r in regions if (one := self._direct(start, source, r))]
        for region, one in reached:
            for step in self._usable(_like(region, datum), datum):
                if not any(map(is_global, step.frames)):
                    return self._tied(replace(one, height_frame=region), step, region, datum)
        # What EPSG gives "to WGS 84" for a triangulation was mostly fitted to the regional frame.
        nearest = reached[0][1] if reached else self._direct(start, source, "WGS 84")
        if nearest and self.grids:
            nearest = replace(nearest, height_frame=reached[0][0] if reached else "WGS 84")
            for step in self._usable(_like("WGS 84", datum), datum):
                if len(step.steps) == 1 and not step.is_null:
                    found = self._tied(nearest, step, "WGS 84", datum)
                    # For a datum measured from space, WGS 84 is the ITRF at an unstated epoch.
                    if not _is_geocentric(nearest.position_m, found.position_m, datum):
                        return found
        served = " or ".join([*(region for region, _ in reached[:1]), "ITRF2020"])
        advice = self.search.grid_advice() if self.grids else ""
        raise NoTransformation(
            f"pyproj has no transformation from {source} to {name} that holds at this place and "
            f"date; {advice or f'a system on {served} would serve'}"
        )

    def _direct(self, start: Transformed, source: str, target: str) -> Transformed | None:
        """By EPSG's time-dependent operations, or by way of the ITRF if it has no shorter ones."""
        if source == target:
            return start
        if target not in _geocentric_codes():
            return None
        (source, first), (target, second) = self._realised(source), self._realised(target)
        start = replace(start, realisation=_joined("; ", start.realisation, first, second))
        if source == target:
            return start
        if not is_global(source) and not is_global(target):
            middle = self._direct(start, source, "ITRF2020")
            return middle and self._direct(middle, "ITRF2020", target)
        steps = [one for one in self._usable(_crs(source), _crs(target)) if one.follows_the_plate]
        steps = [one for one in steps if not {"WGS 84", "ETRS89"} & one.frames]
        if not steps:
            return None
        return self._applied(start, min(steps, key=lambda one: len(one.steps)), start.position_m)

    def _tied(self, start: Transformed, step: Operation, region: str, datum: "CRS") -> Transformed:
        given = _coordinates(start.position_m, _like(region, datum))
        found = replace(self._applied(start, step, given), region=region)
        if not datum.is_geocentric and len(datum.axis_info) == 2:
            found.position_m[:, 2] = given[:, 2]
            return replace(found, height_frame=start.height_frame)
        return found

    def _applied(self, start: Transformed, step: Operation, given: Floats) -> Transformed:
        x, y, z = given.T.tolist()
        moved = step.transformer.transform(x, y, z, np.full(len(x), self.year).tolist())
        name = _joined(" + ", start.operation, step.name)
        accuracy_m = round(start.accuracy_m + step.accuracy_m, 4)
        return Transformed(np.array(moved[:3]).T, name, accuracy_m, start.realisation)

    def _usable(self, source: "CRS", target: "CRS") -> list[Operation]:
        found = self.search.between(source, target)
        return [one for one in found if self.grids or not one.uses_grid]

    def _realised(self, name: str) -> tuple[str, str]:
        if name not in REALISATIONS:
            return name, ""
        taken = next(filter(self._covers, REALISATIONS[name]), REALISATIONS[name][-1])
        return taken, f"{name} is taken as {taken}"

    def _covers(self, name: str) -> bool:
        area = _crs(name).area_of_use
        if area is None or not area.south <= self.search.latitude_deg <= area.north:
            return False
        width_deg = (area.east - area.west) % 360 or 360
        return bool((self.search.longitude_deg - area.west) % 360 <= width_deg)


def _coordinates(points_m: Floats, datum: "CRS") -> Floats:
    """ECEF as ``datum`` has them, with no change of frame."""
    from pyproj import Transformer

    if datum.is_geocentric or (shape := datum.ellipsoid) is None:
        return points_m
    axes = f"+a={shape.semi_major_metre} +b={shape.semi_minor_metre}"
    convert = Transformer.from_pipeline(f"+proj=pipeline +step +inv +proj=cart {axes}")
    x, y, z = points_m.T.tolist()
    return np.array(convert.transform(x, y, z)).T


def _is_on_grs80(datum: "CRS") -> bool:
    return datum.ellipsoid is not None and datum.ellipsoid.semi_major_metre == SEMIMAJOR_AXIS_M


def _is_geocentric(points_m: Floats, in_datum: Floats, datum: "CRS") -> bool:
    """Whether the datum's coordinates of the points are nearly those of a modern frame."""
    apart = np.abs(in_datum[0] - _coordinates(points_m, datum)[0])
    apart_m = apart if datum.is_geocentric else np.radians(apart[:2]) * SEMIMAJOR_AXIS_M
    return _is_on_grs80(datum) and bool(apart_m.max() < GEOCENTRIC_M)


def _like(name: str, datum: "CRS") -> "CRS":
    """The system of this name that is of the same kind as ``datum``."""
    from pyproj import CRS

    if datum.is_geocentric and name != "NAD83":
        return _crs(name)
    return CRS(REGIONAL.get(name, 4326))


def _joined(separator: str, *parts: str) -> str:
    return separator.join(dict.fromkeys(part for part in parts if part))


def _known(frame: str) -> str:
    if name := epsg_name(frame):
        return name
    if family(frame) == UNKNOWN_FRAME:
        raise NoTransformation("the frame of the coordinates is not stated; name it with --frame")
    raise NoTransformation(f"pyproj does not know {frame}")


def _crs(name: str) -> "CRS":
    from pyproj import CRS

    return CRS(_geocentric_codes()[name])


@cache
def _geocentric_codes() -> dict[str, str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    found = query_crs_info("EPSG", PJType.GEOCENTRIC_CRS)
    # The first NAD83 had no heights, but today the name stands for the whole family.
    return {crs.name: f"EPSG:{crs.code}" for crs in found} | {"NAD83": "EPSG:4269"}


@cache
def _geocentric_names() -> dict[str, str]:
    return {_key(name): name for name in _geocentric_codes()}


def _key(name: str) -> str:
    """EPSG writes ITRF97 where `frame_family` writes ITRF1997."""
    return re.sub(r"[\s_()-]|(?<=TRF)19", "", name.upper())
