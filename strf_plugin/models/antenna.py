"""The phase centre of an antenna at one frequency, or for a combination of frequencies."""

from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import Floats, Integers


@dataclass(frozen=True)
class Pattern:
    """An offset, and variations on a regular grid.

    With e the unit vector from this antenna to the other one, in the axes of ``offset_m``, the
    modelled range grows by ``variation_m - offset_m · e`` (ANTEX 1.4).
    """

    offset_m: Floats
    """(3,) east, north, up from a receiver's reference point; x, y, z from a centre of mass."""
    first_zenith_rad: float
    zenith_step_rad: float
    mean_m: Floats
    """(zeniths,) the variation without regard to azimuth."""
    by_azimuth_m: Floats | None = None
    """(azimuths, zeniths) in equal steps from 0 to 2π, both included."""
    zero_azimuth_rad: float = 0.0
    """Where the first row of ``by_azimuth_m`` points."""

    def turned(self, azimuth_rad: float) -> "Pattern":
        """That of a receiver's antenna turned clockwise, as seen from above, by this angle."""
        east, north, up = self.offset_m
        sine, cosine = np.sin(azimuth_rad), np.cos(azimuth_rad)
        offset_m = np.array([east * cosine + north * sine, north * cosine - east * sine, up])
        return replace(
            self, offset_m=offset_m, zero_azimuth_rad=self.zero_azimuth_rad + azimuth_rad
        )

    def variation_m(self, zenith_rad: Floats, azimuth_rad: Floats | None = None) -> Floats:
        """Interpolate linearly; beyond the last zenith angle of the grid its value holds.

        For a receiver, azimuth runs from north to east. For a satellite, the zenith angle is the
        nadir angle and azimuth runs from +y to +x. NaN gives NaN.
        """
        steps = (np.asarray(zenith_rad) - self.first_zenith_rad) / self.zenith_step_rad
        zeniths = len(self.mean_m)
        column, across = _cell(steps, zeniths)
        if azimuth_rad is None or self.by_azimuth_m is None:
            return _between(self.mean_m, column, across)
        azimuths = len(self.by_azimuth_m)
        turns = (np.asarray(azimuth_rad) - self.zero_azimuth_rad) / (2 * np.pi)
        row, down = _cell((turns - np.floor(turns)) * (azimuths - 1), azimuths)
        grid, corner = self.by_azimuth_m.ravel(), row * zeniths + column
        before, after = _between(grid, corner, across), _between(grid, corner + zeniths, across)
        return before + (after - before) * down


def _cell(steps: Floats, nodes: int) -> tuple[Integers, Floats]:
    """The node before each place, and the way from it to the next as a fraction."""
    steps = np.clip(steps, 0, nodes - 1)
    node = np.fmin(steps, nodes - 2).astype(np.intp)
    return node, steps - node


def _between(values: Floats, node: Integers, fraction: Floats) -> Floats:
    first = values[node]
    return first + (values[node + 1] - first) * fraction
