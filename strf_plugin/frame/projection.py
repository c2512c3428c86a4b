"""From ECEF positions in the datum of a coordinate reference system to its own axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymap3d
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, UsageError
from strf_plugin.frame.operations import offline
from strf_plugin.models.spherical import geodetic

NEAR_DEG = 6.0
"""The width of a UTM zone. States extend one zone over their whole territory by less than this."""


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str
    factor: float
    """Metres or radians in the unit; negative for a depth."""


def place(latitude_deg: Floats, longitude_deg: Floats, among: np.ndarray) -> str:
    """The first of the places that a mask selects, for a message."""
    return f"latitude {latitude_deg[among][0]:.3f}°, longitude {longitude_deg[among][0]:.3f}°"


class Projection:
    """A projected, geographic, geocentric or compound CRS, with easting or longitude first.

    Positions are (n, 3), and already in its datum.
    """

    def __init__(self, given: Any) -> None:
        try:
            self.crs = CRS.from_user_input(given)
        except ProjError:
            raise UsageError(
                f"--crs {given}: PROJ knows no such system; give a code as EPSG:25831, or WKT."
            ) from None
        self._parts: list[Any] = [
            p.source_crs if p.is_bound else p for p in self.crs.sub_crs_list or [self.crs]
        ]
        self.horizontal, *others = self._parts
        self.vertical = next((part for part in others if part.is_vertical), None)
        code = self.crs.to_authority(min_confidence=100)
        self.name = self.crs.name + f" ({':'.join(code or ())})" * bool(code)
        if self.crs.name == "unknown":
            self.name = self.crs.srs
        own = self.horizontal
        base: Any = own.source_crs if own.is_derived else own
        if not (base.is_geographic or base.is_geocentric) or len(others) > bool(self.vertical):
            raise UsageError(
                f"--crs {self.name} is a {self.crs.type_name}; give a projected, geographic or "
                "geocentric one, or one of them with a height, as EPSG:25831+5710."
            )
        self._base = base
        shape, meridian = base.ellipsoid, base.prime_meridian
        self._ellipsoid = pymap3d.Ellipsoid(shape.semi_major_metre, shape.semi_minor_metre)
        self._meridian_rad = meridian.longitude * meridian.unit_conversion_factor
        self._order = _east_first(own)
        axes = [own.axis_info[k] for k in self._order]
        self.axes = [
            Axis(
                axis.name.lower().removeprefix("geodetic "),
                axis.unit_name,
                axis.unit_conversion_factor * (-1 if axis.direction == "down" else 1),
            )
            for axis in axes + (self.vertical.axis_info if self.vertical else [])
        ]
        try:
            with offline():
                self._conversion = Transformer.from_crs(base, own, allow_ballpark=False)
        except ProjError:
            raise UsageError(
                f"--crs {self.name}: PROJ does not implement its projection."
            ) from None

    def cartesian(self, positions: Floats) -> Floats:
        """ECEF on the datum's ellipsoid, from the positions that `to_datum` gives."""
        if self._base.is_geocentric:
            return positions
        longitude, latitude = positions[:, :2].T * self._base.axis_info[0].unit_conversion_factor
        where = latitude, longitude + self._meridian_rad, positions[:, 2]
        return np.column_stack(pymap3d.geodetic2ecef(*where, self._ellipsoid, deg=False))

    def geodetic(self, position_m: Floats) -> tuple[Floats, Floats, Floats]:
        """Latitude and longitude from Greenwich in degrees, and height on the datum's ellipsoid."""
        x, y, z = position_m.T
        found = pymap3d.ecef2geodetic(x, y, z, self._ellipsoid)
        latitude, longitude, height = map(np.atleast_1d, found)
        return latitude, longitude, height

    def check_area(self, position_m: Floats, notes: Notes) -> None:
        """A projection also works near its area of use. The positions are in any modern frame."""
        latitude, longitude, _ = map(np.atleast_1d, geodetic(position_m))
        for part in self._parts:
            if (area := part.area_of_use) is None:
                continue
            width = area.east - area.west + 360 * (area.east < area.west)
            across = abs((longitude - area.west - width / 2 + 180) % 360 - 180) - width / 2
            beyond_deg = np.max([across, area.south - latitude, latitude - area.north], axis=0)
            if beyond_deg.max() <= 0:
                continue
            fact = (
                f"--crs {self.name} is for latitudes {area.south:g}° to {area.north:g}° and "
                f"longitudes {area.west:g}° to {area.east:g}°, but the position is at "
                f"{place(latitude, longitude, beyond_deg == beyond_deg.max())}"
            )
            if not part.is_projected or beyond_deg.max() > NEAR_DEG:
                raise UsageError(f"{fact}; give a system that covers it.")
            notes.warn(
                f"{fact}. The coordinates are right, but the scale is further from one than the "
                "system intends; check that it is the one prescribed there.",
                code="crs-outside-area",
            )

    def coordinates(self, position_m: Floats) -> Floats:
        """(n, 2) or (n, 3) in the units of the axes, without a compound system's height."""
        if self.horizontal.is_geocentric:
            return position_m / self.axes[0].factor
        with offline():
            first, second, height = (one.tolist() for one in self._in_base(position_m))
            values = np.column_stack(self._conversion.transform(first, second, height))
        if not np.isfinite(values).all():
            raise UsageError(f"--crs {self.name}: the position is outside its projection.")
        return values[:, self._order]

    def _in_base(self, position_m: Floats) -> list[Floats]:
        """The geographic base may count grads from Paris, and have either axis first."""
        latitude, longitude, height_m = self.geodetic(position_m)
        north_rad = np.radians(latitude)
        east_rad = np.radians(longitude) - self._meridian_rad
        along = {"north": north_rad, "east": east_rad, "west": -east_rad, "up": height_m}
        values = [along[a.direction] / a.unit_conversion_factor for a in self._base.axis_info]
        return [*values, height_m][:3]


def _east_first(crs: CRS) -> list[int]:
    """By name too, as both axes of a polar grid point along meridians."""
    first, second, *rest = crs.axis_info
    is_swapped = first.name.lower().startswith(("northing", "southing")) or (
        first.direction in ("north", "south") and second.direction in ("east", "west")
    )
    return ([1, 0] if is_swapped else [0, 1]) + [2] * len(rest)
