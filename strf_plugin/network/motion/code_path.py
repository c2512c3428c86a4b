"""The path about which a moving mobile is linearised: a code solution at each of its epochs."""

import numpy as np

from strf_plugin.arrays import Floats, dot, group_medians, robust_sigma, run_starts
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.spherical import enu_axes, geodetic
from strf_plugin.models.timescales import seconds_between
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.screening import code_positioning
from strf_plugin.network.screening.code_checks import HOPELESS_M, CodeCheck
from strf_plugin.network.screening.code_positioning import Ranges
from strf_plugin.network.screening.cycle_slips import LEAP_M
from strf_plugin.network.stations.observables import Track
from strf_plugin.network.unusable import Unusable

ROBUST_ITERATIONS = 4
"""After the surface is reached; they let the weights of outliers settle."""

WORST_DILUTION = 50.0
"""An epoch whose code is weaker than this is better placed between its neighbours."""

HEIGHTS_M = (-1e3, 50e3)
"""From the Dead Sea to the highest balloons. A code position outside them is wrong."""


def code_path_m(check: CodeCheck, track: Track) -> Floats:
    """(network epoch, 3) of the marker. Epochs without a solution lie between their neighbours."""
    ranges, size = _smoothed_ranges(check, track), len(check.time)
    epoch = ranges.epoch
    clock = np.unique(ranges.bias.astype(np.int64) * size + epoch, return_inverse=True)[1]
    path_m, clock_m, weight = np.zeros((size, 3)), np.zeros(size), np.ones(len(ranges))
    solved, scatter_m = np.zeros(size, bool), 0.0
    for iteration in range(code_positioning.SURFACE_ITERATIONS + ROBUST_ITERATIONS):
        if not len(ranges):
            break
        late_s = -clock_m[epoch] / SPEED_OF_LIGHT_M_S
        misclosure_m, sight, _ = ranges.misclosures(path_m[epoch], late_s)
        fit = fit_epochs(epoch, clock, sight, misclosure_m, weight, size)
        path_m = np.clip(path_m + fit.shift_m, -1e7, 1e7)
        misclosure_m += dot(sight, fit.shift_m[epoch])
        total = np.maximum(np.bincount(epoch, weight, size), 1e-30)
        clock_m[:] = np.bincount(epoch, weight * misclosure_m, size) / total
        solved = fit.variance_m2 < WORST_DILUTION**2
        if iteration >= code_positioning.SURFACE_ITERATIONS - 1:
            size_m = np.abs(fit.residual_m) / np.sqrt(np.maximum(fit.redundancy, 0.01))
            scatter_m = max(robust_sigma(size_m), code_positioning.SMALLEST_SCATTER_M)
            # A gross error shows in all residuals of its epoch at first, and most in its own.
            usual_m = np.fmax(group_medians(epoch, size_m, size), scatter_m)[epoch]
            weight = 1 / (1 + (size_m / (code_positioning.OUTLIER_SIGMAS * usual_m)) ** 2) ** 2
    height_m = geodetic(path_m[solved])[2]
    solved[solved] = (height_m > HEIGHTS_M[0]) & (height_m < HEIGHTS_M[1])
    if not solved.any() or scatter_m > HOPELESS_M:
        raise Unusable(
            "its code gives a position at no epoch; check its date and time tags, and give more "
            "systems or fuller navigation files",
            code="code-misfit",
        )
    seconds = seconds_between(check.time, check.time[0])
    path_m = np.column_stack([np.interp(seconds, seconds[solved], x) for x in path_m[solved].T])
    return path_m - np.array(track.setups[0].delta_m)[[1, 2, 0]] @ enu_axes(path_m)


def _smoothed_ranges(check: CodeCheck, track: Track) -> Ranges:
    """The phase, levelled to the code. A path without the code's noise lets small slips show."""
    rows = track.observations
    rows = rows.take(check.constellation.enough_main(rows.satellite))
    weights = check.constellation.primary[rows.satellite]
    phase_m = dot(rows.phase_m, weights)
    apart_m = dot(rows.code_m, weights) - phase_m
    starts = run_starts(rows.satellite, rows.lock) | (np.abs(np.diff(apart_m, prepend=0)) > LEAP_M)
    run, epoch = np.cumsum(starts) - 1, check.network_epoch[rows.epoch]
    return Ranges.of(
        epoch,
        rows.signals,
        phase_m + group_medians(run, apart_m, int(starts.sum()))[run],
        (track.time[rows.epoch] - check.time[epoch]) / np.timedelta64(1, "s"),
        check.satellites.places.take(check.satellites.row[rows.satellite, epoch]),
    )
