"""Simulated delays on instantaneous geometry, made without any code of the package."""

import numpy as np
import pymap3d
import xarray as xr

C = 299_792_458.0
PLACES = {
    "ASHK": (38, 58),
    "IRKU": (52, 103),
    "BANG": (13, 78),
    "KUNM": (25, 102),
    "ALMA": (43, 77),
}
MOBILE = np.array(pymap3d.geodetic2ecef(48, 68, 300))


def ranges(satellite, mobile, fiducial):
    to_mobile = np.linalg.norm(mobile - satellite, axis=-1)[:, None]
    return to_mobile - np.linalg.norm(fiducial - satellite[:, None], axis=-1)


def delay_case(rng, observations=60, stations=5, orbit_error=0.0, apriori_error=0.0):
    names = list(PLACES)[:stations]
    fiducial = np.array([pymap3d.geodetic2ecef(*PLACES[name], 200) for name in names])
    below = rng.uniform((-10, 30), (75, 130), (observations, 2))
    satellite = np.column_stack(pymap3d.geodetic2ecef(*below.T, 20.2e6))
    clock = rng.normal(0, 1e-6, (observations, stations))

    def away(shape, length):
        direction = rng.normal(size=shape)
        return length * direction / np.linalg.norm(direction, axis=-1, keepdims=True)

    grid = ("observation", "station")
    return xr.Dataset(
        {
            "delay": (grid, ranges(satellite, MOBILE, fiducial) / C + clock),
            "clock_difference": (grid, clock),
            "satellite_position": (
                ("observation", "xyz"),
                satellite + away(satellite.shape, orbit_error),
            ),
            "fiducial_position": (("station", "xyz"), fiducial),
            "apriori": ("xyz", MOBILE + away(3, apriori_error)),
        },
        coords={"station": names},
    )
