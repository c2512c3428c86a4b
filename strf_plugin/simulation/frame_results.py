"""Simulated results of a network over years, for testing a combination. No observation is made."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pymap3d
import xarray as xr
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.variables import CAMPAIGN_FORMAT_VERSION
from strf_plugin.wording import iso

FIRST_NOON = np.datetime64("2020-01-01T12:00", "ns")
WHITE_M = np.array([0.001, 0.001, 0.003])
"""East, north and up. The flicker noise and the annual motion are of this size too."""
COMMON_M = 0.03
"""The error of a day's free network as a whole."""
CATALOGUE_M = 0.001


@dataclass
class SimulatedFrame:
    """The first stations are the fiducials. Arrays may be changed before `results` is called."""

    names: list[str]
    origin_m: Floats
    velocity_m_yr: Floats
    steps_m: Floats
    """(days, stations, 3): the ECEF sum of the steps up to each day."""
    error_m: Floats
    """(days, stations, 3): noise and seasons."""
    catalogue_error_m: Floats
    """(fiducials, 3)."""

    @classmethod
    def make(
        cls, stations: int, days: int, *, seed: int = 0, steps: int = 0, is_global: bool = False
    ) -> "SimulatedFrame":
        """Two in five stations are fiducials. ``steps`` of the stations get one of 1 to 3 cm."""
        random, fiducials = np.random.default_rng(seed), max(2 * stations // 5, 1)
        bounds = ((-60, -180), (60, 180)) if is_global else ((45, 5), (53, 17))
        places = random.uniform(*bounds, (stations, 2)).T
        origin_m = np.column_stack(pymap3d.geodetic2ecef(*places, np.full(stations, 300.0)))
        axes, shape = enu_axes(origin_m), (days, stations, 3)
        # Flicker noise is white noise integrated to the order of one half. It began long ago.
        response = np.cumprod(np.r_[1, 1 - 0.5 / np.arange(1, 2 * days)])
        spectrum = np.fft.rfft(random.normal(size=(stations, 3, 2 * days)), 4 * days)
        flicker = np.fft.irfft(spectrum * np.fft.rfft(response, 4 * days))[..., days : 2 * days]
        angle = 2 * np.pi * np.arange(days)[:, None, None] / 365.25
        annual = np.sin(angle + random.uniform(0, 2 * np.pi, shape[1:]))
        local_m = WHITE_M * (random.normal(size=shape) + np.moveaxis(flicker, 2, 0) + annual)
        steps_m = np.zeros(shape)
        for k in random.choice(stations, steps, replace=False):
            step_m = random.uniform(0.01, 0.03, 3) * random.choice([-1, 1], 3)
            steps_m[random.integers(days // 6, 5 * days // 6) :, k] = step_m
        rates_m_yr = random.normal([0.02, 0.015, 0], 0.003, (stations, 3))
        return cls(
            [f"S{k:03}" for k in range(stations)],
            origin_m,
            np.einsum("nji,nj->ni", axes, rates_m_yr),
            steps_m,
            np.einsum("nji,dnj->dni", axes, local_m),
            random.normal(0, CATALOGUE_M, (fiducials, 3)),
        )

    def true_m(self, epoch: np.datetime64, day: int = -1) -> Floats:
        """At ``epoch``, with the steps up to that day."""
        years = (epoch - FIRST_NOON) / YEAR
        return self.origin_m + years * self.velocity_m_yr + self.steps_m[day]

    def results(self, every: int = 1) -> Iterator[xr.Dataset]:
        """The variables of a campaign that a combination reads, constrained to the catalogue."""
        count, held = len(self.names), len(self.catalogue_error_m)
        axes, random = enu_axes(self.origin_m), np.random.default_rng(count)
        free_m2 = block_diag(*(axes.mT * WHITE_M**2) @ axes)
        free_m2 += np.kron(np.full((count, count), COMMON_M**2), np.eye(3))
        columns_m2 = free_m2[:, : 3 * held]
        gain = columns_m2 @ np.linalg.inv(
            columns_m2[: 3 * held] + CATALOGUE_M**2 * np.eye(3 * held)
        )
        covariance_m2 = (free_m2 - gain @ columns_m2.T).reshape(count, 3, count, 3)
        prior_m2 = np.full((count, 3, 3), np.nan)
        prior_m2[:held] = CATALOGUE_M**2 * np.eye(3)
        half_day, grid = np.timedelta64(12, "h"), ("station", "xyz")
        for day in range(0, len(self.error_m), every):
            epoch = FIRST_NOON + np.timedelta64(day, "D")
            true_m, prior_m = self.true_m(epoch, day), np.full((count, 3), np.nan)
            prior_m[:held] = true_m[:held] + self.catalogue_error_m
            free_m = true_m + self.error_m[day] + random.normal(0, COMMON_M, 3)
            position_m = free_m + (gain @ (prior_m - free_m)[:held].ravel()).reshape(-1, 3)
            mobiles = self.names[held:]
            yield xr.Dataset(
                {
                    "station_position": (grid, position_m),
                    "station_covariance": ((*grid, "station2", "xyz2"), covariance_m2),
                    "station_prior": (grid, prior_m),
                    "station_prior_covariance": ((*grid, "xyz2"), prior_m2),
                    "role": ("station", ["fiducial"] * held + ["mobile"] * len(mobiles)),
                },
                {"station": self.names, "mobile": mobiles, "mobile2": mobiles},
                {
                    "format_version": CAMPAIGN_FORMAT_VERSION,
                    "comment": "Simulated",
                    "frame": "ITRF2020",
                    "epoch": iso(epoch),
                    "start": iso(epoch - half_day),
                    "end": iso(epoch + half_day - np.timedelta64(30, "s")),
                },
            )
