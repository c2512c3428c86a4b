"""Checks of the geometry, units and variance of delays, to explain a failed or doubtful fit."""

from collections.abc import Sequence

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.delays.estimator import Delays, DelaySolution, geometry
from strf_plugin.errors import Notes, SolutionError, sole
from strf_plugin.estimation.elimination import FREE_FIDUCIALS
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S

STATION_RADII_M = (6.3e6, 6.5e6)
"""From below the polar sea floor to far above any mountain."""

LONGEST_DIFFERENCE_M = 1.3e7
"""Two ranges differ by at most the baseline, and that by at most the Earth's diameter."""

UNITS = {1e3: "milliseconds", 1e6: "microseconds", SPEED_OF_LIGHT_M_S: "metres"}
UNITS |= {1e9: "nanoseconds", 1e12: "picoseconds"}
UNIT_TOLERANCE = 0.5
"""In the natural logarithm of a ratio; metres and nanoseconds are 1.2 apart."""

SAMPLE_SIZE = 2000
"""Observations that suffice to recognise a unit or a sign."""

DOUBTFUL_FACTOR = 4.0
"""The residuals are twice what the sigmas allow; chance does that at a few degrees of freedom."""

WRONG_SIGN_SHARE = 0.1
"""The sign is wrong if the opposite one leaves less than this share of the misfit."""


def check_geometry(delays: Delays, apriori_m: Floats, names: Sequence[str], notes: Notes) -> None:
    radius_m = np.linalg.norm(np.vstack([apriori_m, delays.fiducial_m]), axis=1)
    for name, one_m in zip(["the a priori", *names], radius_m, strict=True):
        if not STATION_RADII_M[0] < one_m < STATION_RADII_M[1]:
            raise SolutionError(
                f"The position of {name} is {one_m:.6g} from the geocentre; give ECEF in metres."
            )
    if not (np.linalg.norm(delays.satellite_m, axis=1) > STATION_RADII_M[1]).all():
        raise SolutionError(
            "A satellite position is missing or inside the Earth; give ECEF in metres."
        )
    seen = np.isfinite(delays.difference_m)
    used = [name for name, is_seen in zip(names, seen.T, strict=True) if is_seen.any()]
    if not used:
        raise SolutionError(
            "No observation has both a delay and a clock difference.", code="delays-missing"
        )
    if idle := [name for name in names if name not in used]:
        notes.warn(
            f"No delay with a clock difference is there for {', '.join(idle)}.",
            code="delays-missing",
            station=sole(idle),
        )
    if delays.orbit_sigma_m is not None:
        return
    if len(used) < FREE_FIDUCIALS:
        raise SolutionError(
            f"Only {len(used)} fiducials have delays ({', '.join(used)}). Eliminating each "
            "satellite's position takes at least four (n ≥ 4): add a fiducial, or let "
            "`strf solve --orbits relaxed` rely on the orbits.",
            code="too-few-fiducials",
        )
    if seen.sum(axis=1).max() < FREE_FIDUCIALS:
        raise SolutionError(
            "No satellite was observed with four fiducials at once, which eliminating its "
            "position takes: add a fiducial, or let `strf solve --orbits relaxed` rely on the "
            "orbits.",
            code="too-few-fiducials",
        )


def check_units(delays: Delays, apriori_m: Floats, clock_s: Floats) -> None:
    """Compare a sample of the delays with what the geometry allows."""
    rows = np.flatnonzero(np.isfinite(delays.difference_m).any(axis=1))
    rows = rows[:: max(len(rows) // SAMPLE_SIZE, 1)]
    seen = np.isfinite(delays.difference_m[rows])
    observed_m, clock_m = delays.difference_m[rows][seen], SPEED_OF_LIGHT_M_S * clock_s[rows][seen]
    computed_m = geometry(delays.satellite_m[rows], delays.fiducial_m, apriori_m)[0][seen]
    if _size(observed_m) > LONGEST_DIFFERENCE_M:
        delay_m = observed_m + clock_m
        cause = "They are not both in seconds, or the clock differences have the wrong sign."
        for what, ratio in (
            ("delays", _size(delay_m) / _size(computed_m + clock_m)),
            ("delays and clock differences", _size(observed_m) / _size(computed_m)),
            ("clock differences", _size(clock_m) / _size(delay_m - computed_m)),
        ):
            if unit := next((u for f, u in UNITS.items() if _is_near(ratio, f)), None):
                cause = f"The {what} seem to be in {unit}; give them in seconds."
                break
        typical_s = _size(observed_m) / SPEED_OF_LIGHT_M_S
        raise SolutionError(
            f"Delay minus clock difference is typically {typical_s:.3g} s, which no baseline on "
            f"Earth can cause. {cause}",
            code="delays-implausible",
        )
    turned_m = min(_size(observed_m + 2 * clock_m + computed_m), _size(observed_m + computed_m))
    if turned_m < WRONG_SIGN_SHARE * _size(observed_m - computed_m):
        raise SolutionError(
            "The delays have the wrong sign: give the arrival at the mobile minus the arrival at "
            "the fiducial.",
            code="delays-implausible",
        )


def check_variance(solution: DelaySolution, notes: Notes) -> None:
    factor, freedom = solution.variance_factor, solution.degrees_of_freedom
    # Five standard deviations of χ²/f.
    if freedom and factor > max(DOUBTFUL_FACTOR, 1 + 5 * np.sqrt(2 / freedom)):
        notes.warn(
            f"The residuals are {np.sqrt(factor):.3g} times what the stated sigmas allow; the "
            "result's sigmas are raised to match, but a systematic error may remain.",
            code="delays-misfit",
        )


def _size(values: Floats) -> float:
    return float(np.median(np.abs(values))) + np.finfo(float).eps


def _is_near(ratio: float, factor: float) -> bool:
    return abs(np.log(ratio / factor)) < UNIT_TOLERANCE
