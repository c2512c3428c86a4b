"""Time `solve_delays` on a million simulated observations of four fiducials.

    python -m benchmarks.delays

The peer is `numpy.linalg.qr` on the same million 4 x 3 matrices C_k, once: the least that an
elimination by a general library would cost. Exits with 1 beyond 10 s or 2 GB.
"""

import resource
import sys
import time

import numpy as np
import pymap3d
import xarray as xr

import strf_plugin as strf
from strf_plugin.delays.estimator import geometry
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.simulation import MOST, PAPER_FIDUCIALS, Scenario

OBSERVATIONS = 1_000_000
LIMIT_S, LIMIT_GB = 10.0, 2.0
SIGMAS = {"delay_sigma": 1e-10, "clock_sigma": 1e-10, "fiducial_sigma": 0.03}


def simulated_delays():
    rng = np.random.default_rng(0)
    mobile_m = MOST.position_m(Scenario.start)
    fiducial_m = np.array([site.position_m(Scenario.start) for site in PAPER_FIDUCIALS])
    below = rng.uniform((-10, 30), (75, 130), (OBSERVATIONS, 2))
    satellite_m = np.column_stack(pymap3d.geodetic2ecef(*below.T, 20.2e6))
    delay_s = geometry(satellite_m, fiducial_m, mobile_m)[0] / SPEED_OF_LIGHT_M_S
    grid = ("observation", "station")
    return mobile_m, xr.Dataset(
        {
            "delay": (grid, delay_s + rng.normal(0, 1e-10, delay_s.shape)),
            "clock_difference": (grid, np.zeros(delay_s.shape)),
            "satellite_position": (("observation", "xyz"), rng.normal(satellite_m, 58)),
            "fiducial_position": (("station", "xyz"), fiducial_m),
            "apriori": ("xyz", mobile_m + 29),
        }
    )


def timed(action, *arguments, **options):
    start = time.process_time()
    result = action(*arguments, **options)
    return time.process_time() - start, result


def main():
    mobile_m, delays = simulated_delays()
    peer_s, _ = timed(np.linalg.qr, np.random.default_rng(1).normal(size=(OBSERVATIONS, 4, 3)))
    slowest_s = 0.0
    for title, options in {"equal weights": {}, "with persistent errors": SIGMAS}.items():
        seconds, result = timed(strf.solve_delays, delays, **options)
        error_mm = 1e3 * np.linalg.norm(result["position"] - mobile_m)
        print(f"{title:23} {seconds:4.1f} s, {seconds / peer_s:.1f} x QR, {error_mm:.2f} mm off")
        slowest_s = max(slowest_s, seconds)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"peak memory {peak_gb:.2f} GB")
    return int(slowest_s > LIMIT_S or peak_gb > LIMIT_GB)


if __name__ == "__main__":
    sys.exit(main())
