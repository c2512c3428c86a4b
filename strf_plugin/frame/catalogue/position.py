"""A station's catalogue position and equipment at one epoch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.antex import split_antenna_type
from strf_plugin.frame.catalogue.propagation import Candidate, years_outside
from strf_plugin.models.spherical import enu_axes

HEADER = "header"
"""The source and the frame of a position that is taken from a RINEX header."""

SAME_ECCENTRICITY_M = 0.001
"""Headers and site logs round the antenna height differently."""


@dataclass(frozen=True)
class StationPosition:
    """A station's marker at one time, and the equipment that its catalogue lists for then."""

    position_m: Floats
    covariance_m2: Floats
    """(3, 3); zeros if the catalogue gives none."""
    frame: str
    """As the catalogue names it, or ``unknown``."""
    source: str
    antenna_type: str | None = None
    antenna_delta_m: tuple[float, float, float] | None = None
    """Height, east and north."""
    is_of_antenna: bool = False
    """Whether the catalogue vouches for the antenna's reference point rather than the marker."""

    def under_antenna(self, antenna_delta_m: Sequence[float]) -> "StationPosition":
        """The marker that, with a header's eccentricity, puts the antenna where it is known."""
        if not self.is_of_antenna or self.antenna_delta_m is None:
            return self
        up, east, north = antenna_delta_m
        shift_m = np.roll(np.subtract(self.antenna_delta_m, antenna_delta_m), -1)
        position_m = self.position_m + shift_m @ enu_axes(self.position_m)
        return replace(self, position_m=position_m, antenna_delta_m=(up, east, north))

    def compare_antenna(
        self, station: str, antenna_type: str, antenna_delta_m: Sequence[float], notes: Notes
    ) -> None:
        """Warn if an observation header describes another antenna or eccentricity."""
        if self.antenna_type is not None:
            ours, theirs = (
                f"{model} {radome or 'NONE'}"
                for model, radome in map(split_antenna_type, (antenna_type, self.antenna_type))
            )
            if ours != theirs:
                notes.warn(
                    f"{station}: the header has antenna {ours} but {self.source} has {theirs}; the "
                    "header's is used, and the coordinates may not hold for it",
                    code="antenna-mismatch",
                    station=station,
                )
        if self.antenna_delta_m is not None:
            difference_m = np.abs(np.subtract(antenna_delta_m, self.antenna_delta_m)).max()
            if difference_m > SAME_ECCENTRICITY_M:
                ours, theirs = (
                    ", ".join(f"{value:.4f}" for value in delta_m)
                    for delta_m in (antenna_delta_m, self.antenna_delta_m)
                )
                notes.warn(
                    f"{station}: the antenna's height, east and north are {ours} m in the header "
                    f"but {theirs} m in {self.source}; the header's are used; check the site log",
                    code="antenna-mismatch",
                    station=station,
                )


def station_position(c: Candidate) -> StationPosition:
    antenna, eccentricity = _in_force(c, "antenna"), _in_force(c, "eccentricity")
    antenna_type = str(antenna["type"]) if antenna else ""
    return StationPosition(
        c.position_m.copy(),
        c.covariance_m2.copy(),
        c.frame,
        c.source,
        antenna_type if antenna_type.strip("- ") else None,
        _height_east_north_m(eccentricity, c.position_m) if eccentricity else None,
        is_of_antenna=c.catalogue.attrs["format"] == "NGS",
    )


def _in_force(c: Candidate, table: str) -> dict:
    """The row of a SINEX equipment table that is nearest in time; empty if there is none."""
    columns = {
        str(name).removeprefix(f"{table}_"): variable.values
        for name, variable in c.catalogue.variables.items()
        if variable.dims == (table,)
    }
    if not columns:
        return {}
    ours = (columns["station"] == c.solution.name) & (columns["point"] == c.solution.point)
    rows = [{name: values[row] for name, values in columns.items()} for row in np.flatnonzero(ours)]
    return min(rows[::-1], key=lambda r: years_outside(c.time, r["start"], r["end"]), default={})


def _height_east_north_m(row: dict, position_m: Floats) -> tuple[float, float, float]:
    values = [row["first"], row["second"], row["third"]]
    east, north, up = enu_axes(position_m) @ values if row["axes"] == "XYZ" else values[::-1]
    return float(up), float(east), float(north)
