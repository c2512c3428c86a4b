"""A moving mobile's surroundings at each epoch: local axes, tides and the a priori troposphere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers, Times, run_starts
from strf_plugin.models.pole_tide import pole_tide_m
from strf_plugin.models.solid_tide import solid_tide_m
from strf_plugin.models.spherical import enu_axes, geodetic
from strf_plugin.models.troposphere import slant_delay_m, zenith_delays_m

TILE_M, LAYER_M = 5e3, 200.0
"""The models are evaluated once in each tile and at both faces of each layer. Across a tile tides
and air change by under 0.5 mm; within a layer the zenith delay is linear to 0.3 mm."""


@dataclass(frozen=True)
class Route:
    """Arrays over the network's epochs."""

    path_m: Floats
    """ECEF of the marker: the points of linearisation."""
    axes: Floats
    """East, north and up."""
    height_m: Floats
    tile: Integers
    """Epochs with one value lie in the same tile and layer."""
    centre_m: Floats
    """Under the middle of the path, at its lowest height; it stands for the mobile in priors."""

    @classmethod
    def of(cls, path_m: Floats) -> "Route":
        axes, height_m = enu_axes(path_m), geodetic(path_m)[2]
        ground_m = path_m - (height_m - np.percentile(height_m, 1))[:, None] * axes[:, 2]
        middle_m = (ground_m.min(axis=0) + ground_m.max(axis=0)) / 2
        centre_m = ground_m[np.linalg.norm(ground_m - middle_m, axis=1).argmin()]
        steps = np.c_[(ground_m - centre_m) / TILE_M, (height_m - np.median(height_m)) / LAYER_M]
        tile = np.unique(np.round(steps).astype(int), axis=0, return_inverse=True)[1]
        return cls(path_m, axes, height_m, tile.ravel(), centre_m)

    @property
    def reach_m(self) -> float:
        """How far it gets from its centre."""
        return float(np.linalg.norm(self.path_m - self.centre_m, axis=1).max())

    def tide_m(self, time: Times, polar_motion_rad: tuple[float, float] | None) -> Floats:
        """The solid and the pole tide of the ground below."""
        tide_m = np.empty(self.path_m.shape)
        for epochs, place_m, _ in self._tiles(np.arange(len(time))):
            tide_m[epochs] = solid_tide_m(time[epochs], place_m[None])[:, 0]
            if polar_motion_rad is not None:
                tide_m[epochs] += pole_tide_m(time[len(time) // 2], place_m, *polar_motion_rad)
        return tide_m

    def slant_delay_m(
        self, time: np.datetime64, epoch: Integers, sine: Floats
    ) -> tuple[Floats, Floats]:
        """As `models.troposphere.slant_delay_m`, for rows at any epochs."""
        found = np.empty((2, len(epoch)))
        for rows, place_m, above in self._tiles(epoch):
            low, high = (np.array(slant_delay_m(time, at, sine[rows])) for at in _faces_m(place_m))
            found[:, rows] = low + (0.5 + above) * (high - low)
        return found[0], found[1]

    def zenith_delays_m(self, time: np.datetime64) -> tuple[Floats, Floats, Floats]:
        """The hydrostatic and the wet delay, and the change of their sum with height."""
        found = np.empty((3, len(self.tile)))
        for epochs, place_m, above in self._tiles(np.arange(len(self.tile))):
            low, high = (np.array(zenith_delays_m(time, at))[:, None] for at in _faces_m(place_m))
            found[:2, epochs] = low + (0.5 + above) * (high - low)
            found[2, epochs] = (high - low).sum() / LAYER_M
        return found[0], found[1], found[2]

    def _tiles(self, epoch: Integers) -> Iterator[tuple[Integers, Floats, Floats]]:
        """For each tile: its rows, its middle, and by how many layers each row lies above that."""
        count = np.bincount(self.tile)
        places_m = np.column_stack([np.bincount(self.tile, x) / count for x in self.path_m.T])
        heights_m, order = geodetic(places_m)[2], np.argsort(self.tile[epoch], kind="stable")
        for rows in np.split(order, np.flatnonzero(run_starts(self.tile[epoch[order]])))[1:]:
            tile = self.tile[epoch[rows[0]]]
            yield rows, places_m[tile], (self.height_m[epoch[rows]] - heights_m[tile]) / LAYER_M


def _faces_m(place_m: Floats) -> Floats:
    return place_m + np.outer([-LAYER_M / 2, LAYER_M / 2], enu_axes(place_m)[2])
