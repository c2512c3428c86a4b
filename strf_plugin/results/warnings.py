"""Quality checks of a finished adjustment, which warn when its position should be doubted."""

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.frame.fiducial_choice import distance_outside_m
from strf_plugin.solution.roles import common_view
from strf_plugin.solution.solution import Solution
from strf_plugin.solution.survey import FIXED_ORBIT_SHARE
from strf_plugin.wording import describe_span

NOISY_RATIO = 4.0
"""Even a poor site's phase noise is below this multiple of a good site's."""

LEAST_USED_SHARE = 0.75
"""Sound stations lose a few phases in a hundred to outliers, not one in four."""

LOST_CLOCK_SHARE = 0.1
"""Short gaps of the reference lose fewer of the clocks than this, and need no remedy."""

POOR_ORBITS_M = 8.0
"""Sound broadcast orbits are corrected by one to four metres."""

POOR_SIGMA_M = 0.25
"""Carrier phase that gives no better than this has not converged."""

FAR_OUTSIDE_M = 0.01 / FIXED_ORBIT_SHARE["broadcast"]
"""Fiducials correct the orbits for the region between them. Over this distance beyond it, 670 km,
the errors of broadcast orbits amount to a centimetre."""


def judge(solution: Solution, result: xr.Dataset, notes: Notes) -> None:
    """``result`` has the receivers along ``station``."""
    adjustment = solution.adjustment
    network, noise = adjustment.network, adjustment.noise
    _report_freed(adjustment, notes)
    _report_poor_orbits(adjustment, result, notes)
    station = adjustment.sample.equations.station[noise.is_phase]
    scale = adjustment.weights.scale[noise.row_class[noise.is_phase]]
    stations = len(network.receivers)
    ratio = np.bincount(station, scale, stations) / np.maximum(
        np.bincount(station, None, stations), 1
    )
    if (noisy := ratio > NOISY_RATIO).any():
        notes.warn(
            f"The phase residuals of {', '.join(np.array(network.names)[noisy])} are up to "
            f"{ratio.max():.0f} times the usual. Suspect the orbits, an antenna that moved, or "
            "obstructions; the sigmas may not cover the error.",
            code="residuals-large",
        )
    _report_reach(adjustment, notes)
    _report_outside(solution, notes)
    for name, share in zip(network.names, result["used_fraction"].values, strict=True):
        if share < LEAST_USED_SHARE:
            notes.warn(
                f"Only {share:.0%} of the phases of {name} could be used.",
                code="phases-rejected",
                station=name,
            )
    for mark in solution.marks:
        variance_m2 = np.trace(mark.covariance_m2)
        if solution.trajectory:
            variance_m2 = np.nanmedian(np.trace(solution.trajectory.covariance_m2, 0, 1, 2))
        if (sigma_m := np.sqrt(variance_m2)) > POOR_SIGMA_M:
            notes.warn(
                f"The position of {mark.name} is good to {sigma_m:.2f} m only. Give a longer "
                "window, more systems or nearer fiducials.",
                code="position-imprecise",
                station=mark.name,
            )
    for r in adjustment.mobile_stations:
        _report_lost_clock(adjustment, result, r, notes)


def _report_reach(adjustment: Adjustment, notes: Notes) -> None:
    network, mobiles = adjustment.network, adjustment.mobile_stations
    name = network.names[mobiles[0]] if len(mobiles) == 1 else "a mobile"
    epochs = common_view(network, mobiles)
    if blind := ", ".join(np.array(network.names)[epochs == 0]):
        notes.warn(
            f"{blind}: no satellite in common with {name}, so little or nothing is gained.",
            code="nothing-in-common",
        )


def _report_outside(solution: Solution, notes: Notes) -> None:
    network = solution.adjustment.network
    used = np.array(network.constellation.names)[np.unique(network.arcs.satellite)]
    if all(map(solution.survey.products.ephemerides.is_precise, used)):
        return
    fiducials_m = np.array([one.position_m for one in solution.adjustment.fiducials.values()])
    for mark in solution.marks:
        if (outside_m := distance_outside_m(mark.position_m, fiducials_m)) > FAR_OUTSIDE_M:
            notes.remark(
                f"{mark.name} lies {outside_m / 1e3:.0f} km outside the region that its fiducials "
                "enclose, where they correct the broadcast orbits less well. Add fiducials on its "
                "far side, or give precise orbits.",
                code="mobile-outside-fiducials",
                station=mark.name,
            )


def _report_lost_clock(
    adjustment: Adjustment, result: xr.Dataset, mobile: int, notes: Notes
) -> None:
    network, phases = adjustment.network, adjustment.network.phases
    # A clock is not sought where the fiducials are only interpolated.
    epochs = np.setdiff1d(phases.epoch[phases.station == mobile], phases.epoch[phases.wander_s > 0])
    lost = np.isnan(result["clock_offset"].values[epochs, mobile]).sum() / max(len(epochs), 1)
    name, reference = network.names[mobile], result.attrs["reference"]
    if lost > LOST_CLOCK_SHARE:
        notes.warn(
            f"The clock of {name} is missing at {lost:.0%} of its epochs, where no phase ties it "
            f"to the reference {reference}. Choose another --reference, or a shorter --interval.",
            code="clock-missing",
            station=name,
        )


def _report_poor_orbits(adjustment: Adjustment, result: xr.Dataset, notes: Notes) -> None:
    if adjustment.network.orbits is None:
        return
    size_m = float(np.nanmedian(np.linalg.norm(result["orbit_correction"].values, axis=-1)))
    if adjustment.orbit_scale > 1 or size_m > POOR_ORBITS_M:
        widened = f", and their prior is widened {adjustment.orbit_scale:.0f} times"
        notes.warn(
            f"The orbits are far worse than is usual for their kind: they are corrected by "
            f"{size_m:.1f} m in the median{widened * (adjustment.orbit_scale > 1)}. Check the "
            "orbit files and their frame.",
            code="orbit-faulty",
        )


def _report_freed(adjustment: Adjustment, notes: Notes) -> None:
    network, phases = adjustment.network, adjustment.sample.phases
    if network.orbits is None or not adjustment.freed.any():
        return
    freed = adjustment.freed[phases.record]
    names = np.unique(np.array(network.constellation.names)[np.unique(phases.satellite[freed])])
    time = network.time[phases.epoch[freed]]
    notes.warn(
        f"The orbit of {' '.join(names)} is far worse than its prior within "
        f"{describe_span(time.min(), time.max())} (a manoeuvre or a bad upload?), so its position "
        "is solved afresh at each epoch there.",
        code="orbit-faulty",
    )
