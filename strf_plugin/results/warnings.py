"""Quality checks of a finished adjustment, which warn when its position should be doubted."""

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.solution.roles import common_view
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


def judge(adjustment: Adjustment, result: xr.Dataset, notes: Notes) -> None:
    network, noise = adjustment.network, adjustment.noise
    _report_freed(adjustment, notes)
    _report_poor_orbits(adjustment, result, notes)
    station = adjustment.sample.equations.station[noise.is_phase]
    scale = adjustment.weights.scale[noise.row_class[noise.is_phase]]
    stations = len(network.members)
    ratio = np.bincount(station, scale, stations) / np.maximum(
        np.bincount(station, None, stations), 1
    )
    if (noisy := ratio > NOISY_RATIO).any():
        notes.warn(
            f"The phase residuals of {', '.join(np.array(network.names)[noisy])} are up to "
            f"{ratio.max():.0f} times the usual. Suspect the orbits, an antenna that moved, or "
            "obstructions; the sigmas may not cover the error."
        )
    _report_reach(adjustment, notes)
    for name, share in zip(network.names, result["used_fraction"].values, strict=True):
        if share < LEAST_USED_SHARE:
            notes.warn(f"Only {share:.0%} of the phases of {name} could be used.")
    sigmas_m = np.linalg.norm(np.atleast_2d(result["sigma"]), axis=1)
    for r, sigma_m in zip(adjustment.settings.mobiles, sigmas_m, strict=True):
        whose = f" of {network.names[r]}" * ("mobile" in result.dims)
        if sigma_m > POOR_SIGMA_M:
            notes.warn(
                f"The position{whose} is good to {sigma_m:.2f} m only. Give a longer window, more "
                "systems or nearer fiducials."
            )
        _report_lost_clock(adjustment, result, r, notes)


def _report_reach(adjustment: Adjustment, notes: Notes) -> None:
    network, mobiles = adjustment.network, adjustment.settings.mobiles
    name = network.names[mobiles[0]] if len(mobiles) == 1 else "a mobile"
    epochs = common_view(network, mobiles)
    if blind := ", ".join(np.array(network.names)[epochs == 0]):
        notes.warn(f"{blind}: no satellite in common with {name}, so little or nothing is gained.")


def _report_lost_clock(
    adjustment: Adjustment, result: xr.Dataset, mobile: int, notes: Notes
) -> None:
    network, cells = adjustment.network, adjustment.network.cells
    name, epochs = network.names[mobile], len(np.unique(cells.epoch[cells.station == mobile]))
    lost = 1 - int(result["clock_offset"].isel(station=mobile).count()) / epochs
    if lost > LOST_CLOCK_SHARE:
        # The reference's clock against itself has no sigma.
        reference = network.names[
            int(result["clock_sigma"].max("time").fillna(1).argmin("station"))
        ]
        notes.warn(
            f"The clock of {name} is missing at {lost:.0%} of its epochs, where no phase ties it "
            f"to the reference {reference}. Choose another --reference, or a shorter --interval."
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
            "orbit files and their frame."
        )


def _report_freed(adjustment: Adjustment, notes: Notes) -> None:
    network, cells = adjustment.network, adjustment.sample.cells
    if network.orbits is None or not adjustment.freed.any():
        return
    freed = adjustment.freed[cells.record]
    names = np.unique(np.array(network.constellation.names)[np.unique(cells.satellite[freed])])
    time = network.time[cells.epoch[freed]]
    notes.warn(
        f"The orbit of {' '.join(names)} is far worse than its prior within "
        f"{describe_span(time.min(), time.max())} (a manoeuvre or a bad upload?), so its position "
        "is solved afresh at each epoch there."
    )
