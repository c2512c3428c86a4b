"""Cycle slips of a moving mobile: steps of its phase that no displacement and clock explain.

The fiducials' steps, interpolated to its epochs, take out those of the satellites' clocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.arrays import (
    Flags,
    Floats,
    dot,
    group_medians,
    robust_sigma,
    row_medians,
    run_starts,
)
from strf_plugin.network.motion.epoch_fit import fit_epochs
from strf_plugin.network.noise import noise_factor
from strf_plugin.network.observed_minus_computed import Misclosures
from strf_plugin.network.screening import cycle_slips
from strf_plugin.network.screening.cycle_slips import Breaks
from strf_plugin.network.stations.observables import Constellation

WITNESSES = 3
"""The nearest fiducials, whose median step is taken for the satellite's."""

LEAST_STEP_NOISE_M = 0.003
"""In the zenith; it keeps the weights finite for data without noise."""

STEP_SIGMAS = 4.5
"""A needless new arc costs little, and a slip that is missed goes into the position."""

UPPER_BANDS_HZ = 1.4e9
"""L1, E1, B1 and G1 lie above this, and all other bands below."""

LEAST_REDUNDANCY = 0.05
"""A step that keeps less of a slip than this in its residual is not tested."""

MOST_SLIPS, SLIPPED_SHARE = 10, 1 / 3
"""An epoch with more slips than this that nothing announced, or a larger share, begins all arcs
anew."""

FEWEST_AFTER_GAP = 7
"""Steps that prove that no cycle was lost in a gap: four fit any slips, and three check them."""


@dataclass(frozen=True)
class Strides:
    """The displacement of a travelling antenna into each epoch, less that of its code path."""

    shift_m: Floats
    sigma_m: Floats
    """In three dimensions; infinite where too few phases are unbroken."""


def find_moving_breaks(
    stations: Sequence[Misclosures],
    seconds: Floats,
    constellation: Constellation,
    distance_m: Floats,
    travelling: Sequence[int],
    satellite_clock_m: Floats,
) -> tuple[list[Breaks], dict[int, Strides]]:
    """As `find_breaks`, which tests the fiducials against the travellers less their motion."""
    if not (travelling := [r for r in travelling if len(stations[r])]):
        return cycle_slips.find_breaks(stations, seconds, constellation, distance_m), {}
    resting = [r for r in range(len(stations)) if r not in travelling]
    epochs = np.unique(np.concatenate([stations[r].epoch for r in resting]))
    thinned, own, strides = list(stations), {}, {}
    for r in travelling:
        rows, nearest = stations[r], sorted(resting, key=distance_m[r].__getitem__)
        witnesses = [stations[other] for other in nearest]
        starts, slips, strides[r] = _slips(
            rows, witnesses, seconds, constellation, satellite_clock_m
        )
        own[r] = starts, slips
        motion_m = np.cumsum(dot(rows.sight, strides[r].shift_m[rows.epoch]))
        phase_m, code_m = rows.phase_m + motion_m, rows.code_m + motion_m
        at_rest = replace(rows, phase_m=phase_m, code_m=code_m, lock=np.cumsum(starts))
        thinned[r] = at_rest.take(np.isin(rows.epoch, epochs))
    thinned = [replace(one, epoch=np.searchsorted(epochs, one.epoch)) for one in thinned]
    found = [
        replace(
            one,
            moves=epochs[one.moves],
            doubtful=epochs[one.doubtful],
            phase_clock_m=np.interp(seconds, seconds[epochs], one.phase_clock_m),
        )
        for one in cycle_slips.find_breaks(
            thinned, seconds[epochs], constellation, distance_m, travelling
        )
    ]
    never = np.zeros(0, int)
    for r, (starts, slips) in own.items():
        found[r] = Breaks(starts, slips, never, never, 0.0, found[r].phase_clock_m)
    return found, strides


def _slips(
    rows: Misclosures,
    nearest: Sequence[Misclosures],
    seconds: Floats,
    constellation: Constellation,
    satellite_clock_m: Floats,
) -> tuple[Flags, int, Strides]:
    """The rows that begin an arc, the number of slips that nothing announced, and the motion."""
    size = len(seconds)
    announced = cycle_slips.announced_starts(rows, seconds) | cycle_slips.skips_epochs(rows, size)
    starts = announced | _geometry_free_slips(rows, announced, size)
    own_m = cycle_slips.arc_steps(rows.phase_m, starts | run_starts(rows.record))
    steps_m = own_m - _satellite_steps_m(rows, nearest, seconds, satellite_clock_m)
    slipped, tested, strides = _test_steps(rows, steps_m, constellation, size)
    is_slip = (starts | slipped) & ~announced
    leaps = np.abs(cycle_slips.arc_steps(rows.phase_m - rows.code_m, starts)) > cycle_slips.LEAP_M
    # Where no fiducial has the satellite unbroken, a slip goes into their new ambiguities.
    is_harmless = np.isfinite(own_m) & np.isnan(steps_m)
    has_pair = np.isfinite(rows.geometry_free_m)
    starts |= slipped | (~tested & (leaps | ~(has_pair | is_harmless)))
    is_lost = _all_lost(rows, ~announced, is_slip, tested, seconds)
    leading = constellation.leading(rows.satellite, rows.epoch)
    strides = replace(strides, sigma_m=np.where(is_lost, np.inf, strides.sigma_m))
    return starts | is_lost[rows.epoch], int(np.count_nonzero(is_slip & leading)), strides


def _all_lost(
    rows: Misclosures, follows: Flags, is_slip: Flags, tested: Flags, seconds: Floats
) -> Flags:
    """The epochs into which no phase is carried, as a few of many that slipped may fit by chance.

    After a gap every phase is suspect, so there one slip or too weak a test is enough.
    """
    size, epochs = len(seconds), np.unique(rows.epoch)
    count, slips, checked = (
        np.bincount(rows.epoch, one, size) for one in (follows, is_slip, tested)
    )
    is_after_gap = np.zeros(size, bool)
    if len(steps_s := np.diff(seconds[epochs])):
        is_after_gap[epochs[1:]] = steps_s > cycle_slips.GAP_STEPS * np.median(steps_s)
    is_unproven = (slips > 0) | (checked < FEWEST_AFTER_GAP)
    return (slips > SLIPPED_SHARE * count) | (is_after_gap & is_unproven)


def _geometry_free_slips(rows: Misclosures, starts: Flags, size: int) -> Flags:
    """Less the part that all satellites share, as far as half a turn of the antenna explains it."""
    steps_m = cycle_slips.arc_steps(rows.geometry_free_m, starts)
    half_turn_m = cycle_slips.GEOMETRY_FREE_SLIP_M * 0.7
    common_m = np.clip(group_medians(rows.epoch, steps_m, size), -half_turn_m, half_turn_m)
    return cycle_slips.stands_out(steps_m - common_m[rows.epoch])


def _satellite_steps_m(
    rows: Misclosures, fiducials: Sequence[Misclosures], seconds: Floats, clock_m: Floats
) -> Floats:
    """What the nearest fiducials that see its satellite give for each step of the mobile."""
    found_m = np.full((len(rows), WITNESSES), np.nan, np.float32)
    count = np.zeros(len(rows), np.int8)
    span_s = seconds[-1] + 1
    place = rows.satellite * span_s + seconds[rows.epoch]
    # The satellite's true clock is smooth, where that of the orbit files may jump.
    model_m = np.diff(clock_m[rows.satellite, rows.epoch], prepend=0.0)
    for one in filter(len, fiducials):
        starts = cycle_slips.announced_starts(one, seconds) | run_starts(one.record)
        starts |= cycle_slips.skips_epochs(one, len(seconds))
        starts |= cycle_slips.stands_out(cycle_slips.arc_steps(one.geometry_free_m, starts))
        steps_m = cycle_slips.arc_steps(one.phase_m, starts)
        steps_m -= group_medians(one.epoch, steps_m, len(seconds))[one.epoch]
        steps_m -= np.diff(clock_m[one.satellite, one.epoch], prepend=0.0)
        known = one.satellite * span_s + seconds[one.epoch]
        level_m = np.interp(place, known, np.cumsum(np.nan_to_num(steps_m)))
        segment = np.interp(place, known, np.cumsum(starts), np.nan, np.nan)
        wanted = np.flatnonzero((np.diff(segment, prepend=-1) == 0) & (count < WITNESSES))
        found_m[wanted, count[wanted]] = level_m[wanted] - level_m[wanted - 1] + model_m[wanted]
        count[wanted] += 1
    return row_medians(found_m)


def _test_steps(
    rows: Misclosures, steps_m: Floats, constellation: Constellation, size: int
) -> tuple[Flags, Flags, Strides]:
    """Which steps slipped, which could be tested, and the displacement into each epoch.

    Each round takes the worst step out of the epochs that do not fit, and fits those again.
    """
    slipped, tested = np.zeros((2, len(rows)), bool)
    moved_m, dilution, noise_m = np.zeros((size, 3)), np.full(size, np.inf), None
    used = np.flatnonzero(np.isfinite(steps_m))
    # A turning antenna winds by the wavelength, so the upper and the lower bands have own clocks.
    band = constellation.is_single * (1 + (constellation.frequency_hz[:, 0] < UPPER_BANDS_HZ))
    factor = noise_factor(rows.sine, rows.weakness_db)
    cycle_m = np.where(constellation.is_single, constellation.wavelength_m[:, 0], np.inf)
    for _ in range(MOST_SLIPS + 1):
        if not len(used):
            break
        epoch, root = rows.epoch[used], 1 / factor[used]
        clock = band[rows.satellite[used]].astype(np.int64) * size + epoch
        fit = fit_epochs(epoch, clock, rows.sight[used], steps_m[used], root**2, size)
        moved_m[epoch], tested[used] = fit.shift_m[epoch], fit.redundancy > LEAST_REDUNDANCY
        dilution[epoch] = np.sqrt(fit.variance_m2[epoch])
        redundancy = np.where(tested[used], fit.redundancy, np.inf)
        score_m = np.abs(fit.residual_m) * root / np.sqrt(redundancy)
        if noise_m is None:
            usual_m = robust_sigma(score_m[tested[used]]) if tested.any() else 0.0
            noise_m = max(usual_m, LEAST_STEP_NOISE_M)
        # A step is tested only if the slip of one cycle would show.
        tested[used] &= (
            cycle_m[rows.satellite[used]] * root * np.sqrt(redundancy) > STEP_SIGMAS * noise_m
        )
        suspect = np.abs(fit.residual_m) / redundancy > cycle_slips.GEOMETRIC_SLIP_M
        score_m *= suspect & (score_m > STEP_SIGMAS * noise_m)
        worst_m = np.zeros(size)
        np.maximum.at(worst_m, epoch, score_m)
        # Steps that explain the misfit about equally well cannot be told apart, and all go.
        rivals = score_m**2 >= worst_m[epoch] ** 2 - (2 * noise_m) ** 2
        slipped[used] = (score_m > 0) & rivals
        used = used[(worst_m[epoch] > 0) & ~slipped[used]]
    slipped[used] = True
    dilution[(np.bincount(rows.epoch, tested & ~slipped, size) == 0)] = np.inf
    return slipped, tested, Strides(moved_m, dilution * (noise_m or LEAST_STEP_NOISE_M))
