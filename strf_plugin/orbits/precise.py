"""SP3 orbits and clocks as polynomial pieces.

A stretch is one satellite's unbroken run of positions in one file. Stretches are never joined:
orbits of successive days differ by centimetres to metres, which a polynomial would smear.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from strf_plugin.arrays import Flags, Floats, Integers, Times, runs
from strf_plugin.errors import Notes
from strf_plugin.models.broadcast import glonass_state
from strf_plugin.models.piecewise import NODES, Pieces, polynomial_through
from strf_plugin.models.timescales import SECOND, duration, to_gps
from strf_plugin.orbits.navigation_records import RADIUS_LIMITS_M, TIME_SYSTEMS, satellite_name

if TYPE_CHECKING:
    import xarray as xr

PREDICTED, EXTRAPOLATED = 1, 2
"""Bits of `Pieces.doubt`."""

FEWEST_NODES = 6
"""The nodes from which the end of a stretch is continued."""
PADDING = NODES // 2
"""Nodes added at each end, so that every interval lies in the middle of its nodes."""
REACH_S = 900.0
"""A stretch is continued by one interval but no further than this, where it errs by 3 cm
(by up to 20 cm in an eclipse or an eccentric orbit)."""
LONGEST_INTERVAL_S = 1800.0
"""Beyond this, interpolation is no better than a broadcast orbit."""
SPIKE_M = 1.0
"""Sound positions 15 minutes apart meet the polynomial through their neighbours within 0.2 m."""
BROADCAST_SPIKE_M = 30.0
"""The same for tabulated broadcast orbits, which jump by metres from record to record."""
BAD_CLOCK_US = 999_999.0
"""SP3 writes 999999.999999 for a clock that it does not have."""
MARGIN_S = 1.0
"""Lets a daily file serve a signal tagged just after the next midnight."""

GAP_STEPS = 1.5
"""A step this many times the usual one has lost an epoch."""


@dataclass(frozen=True)
class _Stretch:
    sv: str
    time: Times
    position_m: Floats
    clock_s: Floats
    predicted: Flags
    accuracy_m: float
    """As the file states it; zero if it does not."""


def holds_broadcast(dataset: "xr.Dataset") -> bool:
    return str(dataset.attrs.get("orbit_type", "")).strip().upper() == "BCT"


def precise_pieces(precise: Sequence["xr.Dataset"], notes: Notes) -> tuple[Pieces, Floats]:
    """Pieces of x, y, z and clock (NaN if bad), labelled by stretch; each stretch's accuracy."""
    stretches = [stretch for dataset in precise for stretch in _stretches(dataset, notes)]
    if not stretches:
        return Pieces.empty(4), np.zeros(0)
    # Where stretches overlap, the later in this order wins.
    stretches.sort(key=lambda s: (s.sv, s.time[0], len(s.time), s.position_m.tobytes()))
    ends = [slice(FEWEST_NODES - 1, None, -1), slice(-FEWEST_NODES, None)]
    time, position = _continue(
        np.array([s.time[end] for s in stretches for end in ends]),
        np.array([s.position_m[end] for s in stretches for end in ends]),
    )
    by_satellite: dict[str, list[Pieces]] = {}
    for label, stretch in enumerate(stretches):
        both = slice(2 * label, 2 * label + 2)
        pieces = _interpolate(stretch, time[both], position[both], label)
        by_satellite.setdefault(stretch.sv, []).append(pieces)
    covers = [_best_cover(parts) for parts in by_satellite.values()]
    return Pieces.join(covers), np.array([stretch.accuracy_m for stretch in stretches])


def _stretches(dataset: "xr.Dataset", notes: Notes) -> list[_Stretch]:
    if "sv" not in dataset.dims:
        dataset = dataset.expand_dims("sv")
    time, order = np.unique(dataset["time"].values.astype("datetime64[ns]"), return_index=True)
    time = to_gps(time, dataset.attrs.get("time_system", "GPS"))

    def grid(name: str) -> np.ndarray:
        return dataset[name].transpose("sv", "time", ...).values[:, order]

    position_m, clock_us = grid("position") * 1e3, grid("clock")
    clock_s = np.where(np.abs(clock_us) < BAD_CLOCK_US, clock_us * 1e-6, np.nan)
    predicted, manoeuvre = (
        grid(name) == 1 if name in dataset else np.zeros(clock_s.shape, bool)
        for name in ("orbit_predicted", "manoeuvre")
    )
    with np.errstate(all="ignore"):
        radius = np.linalg.norm(position_m, axis=2)
    present = (radius > RADIUS_LIMITS_M[0]) & (radius < RADIUS_LIMITS_M[1])
    step_s = np.diff(time) / SECOND
    accuracy_m = np.zeros(len(position_m))
    if "accuracy" in dataset and dataset["accuracy"].size == len(position_m):
        accuracy_m = 1e-3 * np.nan_to_num(dataset["accuracy"].values.astype(float)).ravel()
    limit_m = BROADCAST_SPIKE_M if holds_broadcast(dataset) else SPIKE_M
    if (spike := _spikes(np.where(present[..., None], position_m, np.nan), step_s, limit_m)).any():
        names = ", ".join(map(satellite_name, dataset["sv"].values[spike.any(axis=1)]))
        notes.warn(
            f"{dataset.attrs.get('filename', 'SP3')}: {spike.sum()} position(s) of {names} lie "
            "metres off the orbit through their neighbours and were left out",
            code="orbit-faulty",
        )
        present &= ~spike
    gap = (
        step_s > min(GAP_STEPS * np.median(step_s), LONGEST_INTERVAL_S)
        if len(step_s)
        else step_s > 0
    )

    stretches, lost = [], set()
    for row, name in enumerate(map(satellite_name, dataset["sv"].values)):
        if name[:1] not in TIME_SYSTEMS:
            continue
        for first, stop in zip(*runs(present[row], gap | manoeuvre[row, 1:]), strict=True):
            at = row, slice(first, stop)
            if stop - first < FEWEST_NODES:
                lost.add(name)
            else:
                stretches.append(
                    _Stretch(
                        name,
                        time[at[1]],
                        position_m[at],
                        clock_s[at],
                        predicted[at],
                        accuracy_m[row],
                    )
                )
    if lost:
        notes.warn(
            f"{dataset.attrs.get('filename', 'SP3')}: positions of {', '.join(sorted(lost))} were "
            f"left out where fewer than {FEWEST_NODES} follow each other: too few to interpolate",
            code="precise-orbit-missing",
        )
    return stretches


def _spikes(position_m: Floats, step_s: Floats, limit_m: float) -> Flags:
    """Positions (S, T) that miss the polynomial through their neighbours, and most so nearby."""
    if len(step_s) < 2 * PADDING or np.ptp(step_s) > 0 or step_s[0] > REACH_S:
        return np.zeros(position_m.shape[:2], bool)
    differences = np.linalg.norm(np.diff(position_m, 2 * PADDING, axis=1), axis=2)
    miss_m = np.nan_to_num(differences) / comb(2 * PADDING, PADDING)
    padded = np.pad(miss_m, ((0, 0), (PADDING, PADDING)))
    worst_m = sliding_window_view(padded, 2 * PADDING + 1, axis=1).max(axis=2)
    spike = (miss_m > limit_m) & (miss_m == worst_m)
    # Near an end of the positions it cannot be told which of the last few is the wrong one.
    blind = np.pad(np.isnan(differences), ((0, 0), (PADDING, PADDING)), constant_values=True)
    spike = np.pad(spike, ((0, 0), (PADDING, PADDING)))
    for _ in range(PADDING):
        spike[:, 1:] |= spike[:, :-1] & blind[:, 1:]
        spike[:, :-1] |= spike[:, 1:] & blind[:, :-1]
    return spike & np.isfinite(position_m[..., 0])


def _continue(time: Times, position_m: Floats) -> tuple[Times, Floats]:
    """PADDING nodes beyond the last of FEWEST_NODES nodes (n, k), which may run backwards.

    A polynomial alone would be metres off after one interval. Here it carries only the small,
    smooth difference from an integrated orbit.
    """
    time = np.hstack([time, time[:, -1:] + np.diff(time[:, -2:]) * np.arange(1, PADDING + 1)])
    middle = FEWEST_NODES // 2
    seconds = (time - time[:, middle, None]) / SECOND
    known_s = seconds[:, :FEWEST_NODES]
    state = polynomial_through(known_s, position_m)[:, :2].reshape(-1, 6)
    states = np.repeat(state, seconds.shape[1], axis=0)
    steps = 24  # The error of integration is smooth too, so long steps do no harm.
    moved = glonass_state(states, np.zeros((1, 3)), seconds.ravel(), steps)
    reference = moved[:, :3].reshape(*seconds.shape, 3)
    difference = polynomial_through(known_s, position_m - reference[:, :FEWEST_NODES])
    powers = seconds[:, FEWEST_NODES:, None] ** np.arange(FEWEST_NODES)
    return time[:, FEWEST_NODES:], reference[:, FEWEST_NODES:] + powers @ difference


def _interpolate(stretch: _Stretch, pad_time: Times, pad_m: Floats, label: int) -> Pieces:
    """A piece for each interval of a stretch, and one beyond each end."""
    time = np.concatenate([pad_time[0, ::-1], stretch.time, pad_time[1]])
    position = np.concatenate([pad_m[0, ::-1], stretch.position_m, pad_m[1]])
    count = len(stretch.time) + 1
    window = np.arange(count)[:, None] + np.arange(NODES)
    origin, end = time[window[:, PADDING - 1]], time[window[:, PADDING]]
    coefficients = np.zeros((count, NODES, 4))
    seconds = (time[window] - origin[:, None]) / SECOND
    coefficients[..., :3] = polynomial_through(seconds, position[window])

    clock = np.pad(stretch.clock_s, 1, "reflect", reflect_type="odd")
    coefficients[:, 0, 3] = clock[:-1]
    coefficients[:, 1, 3] = np.diff(clock) / seconds[:, PADDING]

    start = origin.copy()
    start[0] = max(start[0], end[0] - duration(REACH_S))
    end[-1] = min(end[-1], start[-1] + duration(REACH_S)) + duration(MARGIN_S)
    doubt = PREDICTED * np.append(stretch.predicted, stretch.predicted[-1])
    doubt[[0, -1]] |= EXTRAPOLATED
    sv = np.full(count, stretch.sv, "U3")
    return Pieces(sv, start, end, origin, coefficients, np.full(count, label), doubt)


def _best_cover(parts: list[Pieces]) -> Pieces:
    """One satellite's pieces without overlaps: at each time the least doubtful."""
    if len(parts) == 1:
        return parts[0]
    pieces = Pieces.join(parts)
    edges = np.union1d(pieces.start, pieces.end)
    owner: Integers = np.full(len(edges) - 1, -1)
    offset = 0
    for part in parts:
        index = part.find(edges[:-1], part.sv[:1].tolist())[:, 0]
        # Between two files the earlier is continued, so that the change comes at midnight.
        better = part.doubt[index] < pieces.doubt[owner] + (part.doubt[index] < EXTRAPOLATED)
        owner = np.where((index >= 0) & ((owner < 0) | better), index + offset, owner)
        offset += len(part.sv)
    covered = owner >= 0
    return replace(pieces.take(owner[covered]), start=edges[:-1][covered], end=edges[1:][covered])
