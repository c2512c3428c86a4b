"""One laboratory's clock minus another's, from their CGGTTS tracks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times, group_medians, robust_sigma
from strf_plugin.errors import Notes
from strf_plugin.formats.cggtts import NO_SATELLITE
from strf_plugin.models.timescales import add_seconds, to_gps
from strf_plugin.wording import listing

COMMON_VIEW, ALL_IN_VIEW = "common view", "all in view"

GROSS_SIGMAS = 7.0
"""Low tracks are some three times as noisy as the usual one, and are no blunders for that."""

RESOLUTION_S = 1e-10
"""That of the format."""

USUAL_TRACK_S = 5e-9
"""The error of a track of one frequency, for series that are too short to show their own."""

FEWEST_TO_VOTE = 3
"""Among fewer tracks of one time, none can be shown to be the wrong one."""


@dataclass(frozen=True)
class Tracks(Table):
    start: Times
    """In GPS time."""
    length_s: Floats
    sv: NDArray[np.str_]
    signal: NDArray[np.str_]
    """The system's letter and the code, such as ``G L3P``."""
    value_s: Floats

    @classmethod
    def of(cls, files: Sequence[xr.Dataset]) -> "Tracks":
        """Those that have a value, each once."""
        start, length_s, sv, code, value_s = (
            np.concatenate([file[name].values for file in files])
            for name in ("start", "length", "sv", "code", "refsys")
        )
        sv = sv.astype(str)
        signal = np.char.add(np.char.add(sv.astype("U1"), " "), code.astype(str))
        tracks = cls(to_gps(start, "UTC"), length_s, sv, signal, value_s).take(np.isfinite(value_s))
        return tracks.take(np.unique(tracks.keys, return_index=True)[1])

    @property
    def keys(self) -> NDArray[np.str_]:
        return np.char.add(
            np.char.add(np.datetime_as_string(self.start, "s"), self.sv), self.signal
        )

    def minus(self, other: "Tracks") -> "Tracks":
        """The differences of the tracks with the same satellite, start and code."""
        _, ours, theirs = np.intersect1d(self.keys, other.keys, return_indices=True)
        a, b = self.take(ours), other.take(theirs)
        return Tracks(a.start, (a.length_s + b.length_s) / 2, a.sv, a.signal, a.value_s - b.value_s)


@dataclass(frozen=True)
class View:
    """The first clock minus the second, at the middle of each period of tracks."""

    method: str
    signals: str
    time: Times
    offset_s: Floats
    sigma_s: Floats
    length_s: float
    tracks: int
    """Before rejection: pairs of tracks in common view, and those of both ends in all in view."""
    rejected: int
    screened_mean_s: float
    """Over the tracks in common view, and over the times in all in view."""
    unscreened_mean_s: float

    @property
    def mean_s(self) -> float:
        """Of all tracks, as anyone can check it, unless outliers move it by over its own sigma."""
        sigma_s = np.linalg.norm(self.sigma_s) / len(self.sigma_s)
        is_spoilt = abs(self.unscreened_mean_s - self.screened_mean_s) > sigma_s
        return self.screened_mean_s if is_spoilt else self.unscreened_mean_s


def view(first: Tracks, second: Tracks, name: str, notes: Notes) -> View | None:
    """Common view, or all in view if they share no track; None if they share no time."""
    times = np.intersect1d(first.start, second.start)
    if not len(times):
        return None
    shared = first.minus(second)
    shared = shared.take(~np.char.endswith(shared.sv, NO_SATELLITE))
    if len(shared):
        found = _common_view(_one_signal(shared, name, notes))
    else:
        ends = [one.take(np.isin(one.start, times)) for one in (first, second)]
        if len(both := np.intersect1d(ends[0].signal, ends[1].signal)):
            ends = [one.take(np.isin(one.signal, both)) for one in ends]
        ends = [_one_signal(one, name, notes) for one in ends]
        if not np.isin(ends[0].start, ends[1].start).any():
            return None
        found = _all_in_view(ends[0], ends[1], name, notes)
    if 2 * len(found.time) < len(times):
        notes.warn(
            f"{name}: {found.method} covers {len(found.time)} of {len(times)} common times.",
            code="link-gaps",
        )
    notes.remark(
        f"{name}: {found.method} on {found.signals}, from {found.tracks} tracks, of which "
        f"the series leaves out {found.rejected} as outlying.",
        code="link-source",
    )
    return found


def _one_signal(tracks: Tracks, name: str, notes: Notes) -> Tracks:
    """Each code has its own delays, so a mixture would step as the satellites change."""
    counts = Counter(sorted(tracks.signal.tolist()))
    ample = [signal for signal, count in counts.items() if 2 * count >= max(counts.values())]
    best = max(ample, key=lambda signal: ("L3" in signal, counts[signal]))  # L3 has no ionosphere.
    if others := [signal for signal in counts if signal != best]:
        notes.remark(f"{name}: {best} is used, and not {listing(others)}.", code="link-source")
    return tracks.take(tracks.signal == best)


def _common_view(shared: Tracks) -> View:
    means, kept = _means(shared)
    return View(
        COMMON_VIEW,
        str(shared.signal[0]),
        add_seconds(means.start, means.length_s / 2),
        means.value_s,
        means.sigma_s,
        float(np.median(shared.length_s)),
        len(shared),
        int(np.sum(~kept)),
        float(shared.value_s[kept].mean()),
        float(shared.value_s.mean()),
    )


def _all_in_view(first: Tracks, second: Tracks, name: str, notes: Notes) -> View:
    first = first.take(np.isin(first.start, second.start))
    second = second.take(np.isin(second.start, first.start))
    signals = list(dict.fromkeys(str(one.signal[0]) for one in (first, second)))
    if len(signals) > 1:
        scales = ", and the offset between two systems' times" * (signals[0][0] != signals[1][0])
        notes.warn(
            f"{name}: {' is set against '.join(signals)}, so the difference holds the bias between "
            f"these codes{scales}.",
            code="clock-code-bias",
        )
    (a, kept_a), (b, kept_b) = _means(first), _means(second)
    a, b = a.take(np.isin(a.start, b.start)), b.take(np.isin(b.start, a.start))
    unscreened_s = [
        _averages(np.unique(one.start, return_inverse=True)[1], one.value_s).mean()
        for one in (first, second)
    ]
    return View(
        ALL_IN_VIEW,
        " and ".join(signals),
        add_seconds(a.start, (a.length_s + b.length_s) / 4),
        a.value_s - b.value_s,
        np.hypot(a.sigma_s, b.sigma_s),
        float(np.median(first.length_s)),
        len(first) + len(second),
        int(np.sum(~kept_a) + np.sum(~kept_b)),
        float(np.mean(a.value_s - b.value_s)),
        float(unscreened_s[0] - unscreened_s[1]),
    )


@dataclass(frozen=True)
class _Means(Table):
    start: Times
    length_s: Floats
    value_s: Floats
    sigma_s: Floats


def _means(tracks: Tracks) -> tuple[_Means, Flags]:
    """The mean at each time, with a sigma from the scatter, and which tracks are in it."""
    kept = ~_outliers(np.unique(tracks.start, return_inverse=True)[1], tracks.value_s)
    tracks = tracks.take(kept)
    start, epoch, count = np.unique(tracks.start, return_inverse=True, return_counts=True)
    mean_s = _averages(epoch, tracks.value_s)
    squares_s2 = np.bincount(epoch, (tracks.value_s - mean_s[epoch]) ** 2)
    freedom = len(tracks) - len(start)
    usual_s = np.sqrt(squares_s2.sum() / freedom) if freedom > 2 else _series_noise_s(mean_s)
    # A few tracks may agree by chance, so their own scatter only ever raises the sigma.
    track_s = np.maximum(np.sqrt(squares_s2 / np.maximum(count - 1, 1)), max(usual_s, RESOLUTION_S))
    return _Means(start, _averages(epoch, tracks.length_s), mean_s, track_s / np.sqrt(count)), kept


def _outliers(epoch: Integers, value_s: Floats) -> Flags:
    """Far from the other tracks of their time or, lacking those, from the neighbouring times.

    Both tests let a step of the clock pass.
    """
    count = np.bincount(epoch)
    median_s = group_medians(epoch, value_s, len(count))
    residual_s, has_peers = value_s - median_s[epoch], count[epoch] >= FEWEST_TO_VOTE
    # The track that is itself the median tells nothing of the scatter.
    telling_s = residual_s[has_peers & (residual_s != 0)]
    track_s = max(robust_sigma(telling_s), RESOLUTION_S) if len(telling_s) > 2 else USUAL_TRACK_S
    running_s = np.median(sliding_window_view(np.pad(median_s, 2, "edge"), 5), axis=1)
    change_s = robust_sigma(np.diff(median_s)) if len(count) > 1 else np.inf
    lone_s = max(change_s, track_s)
    is_far = np.abs(value_s - running_s[epoch]) > GROSS_SIGMAS * lone_s
    return np.where(has_peers, np.abs(residual_s) > GROSS_SIGMAS * track_s, is_far)


def _series_noise_s(value_s: Floats) -> float:
    """From second differences, which a difference of frequency does not reach."""
    return robust_sigma(np.diff(value_s, 2)) / np.sqrt(6) if len(value_s) > 4 else USUAL_TRACK_S


def _averages(epoch: Integers, values: Floats) -> Floats:
    return np.bincount(epoch, values) / np.bincount(epoch)
