"""The signals that each station has, and the choice of a code and a phase on each band.

Delays inside a satellite differ from one tracking mode to the next. They cancel between stations
only if the stations use the same mode, so the choice follows the majority of the network.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags
from strf_plugin.formats.observation.names import OBSERVABLE
from strf_plugin.models.frequencies import BANDS_HZ
from strf_plugin.network.stations.beidou_bands import b1i_modes

BAND_PAIRS = {
    "G": ((1, 2), (1, 5)),
    "R": ((1, 2),),
    "E": ((1, 5), (1, 7)),
    "C": ((2, 6), (2, 7), (1, 5)),
    "J": ((1, 2), (1, 5)),
}
"""The RINEX bands that each system is solved on, best first. The order of the systems decides
which of them defines the receiver clocks."""

TRACKING_ORDER = "WPYCQILXSDBAZMN"
"""Among equally common modes: the P code, which defines the IGS clocks, then pilot channels."""

USABLE_SHARE = 0.5
"""A signal is a candidate if it has this share of the epochs of the fullest one on its band."""

MOST_CHANGES = 20
"""Signals that replace each other more often are a receiver's whim, not a new list of signals."""


@dataclass(frozen=True)
class Signal:
    """A variable of an observation Dataset. ``mode`` is comparable between RINEX 2 and 3."""

    name: str
    is_phase: bool
    band: int
    mode: str


@dataclass(frozen=True)
class Choice:
    """The variables that one Dataset contributes for one satellite, one of each for every band."""

    codes: tuple[str, ...]
    phases: tuple[str, ...]


Coverage = dict[str, dict[Signal, int]]
"""For each satellite of a Dataset, the number of epochs of each signal."""


CalibratedModes = Mapping[str, Collection[tuple[str, int, str]]]
"""For each station, the system, band and mode of the codes whose delays are known."""


def signal_patterns(systems: str, is_near: bool) -> dict[str, list[str]]:
    """Patterns for the variables that a solution may use, so that no other need be decoded."""
    bands = {s: sorted({band for pair in BAND_PAIRS[s] for band in pair}) for s in systems}
    if is_near:
        bands |= {s: sorted(BANDS_HZ[s]) for s in systems if s != "R"}
    kinds = "[CPLS]" if is_near else "[CPL]"
    return {s: [f"{kinds}{band}*" for band in bands[s]] for s in systems}


def survey(dataset: xr.Dataset, systems: str) -> list[tuple[xr.Dataset, Coverage]]:
    """The Dataset in parts, each with the signals that it holds.

    It is cut wherever one signal replaces another on its band, so that each part has its own
    choice.
    """
    names = [name for name in map(str, dataset.data_vars) if OBSERVABLE.fullmatch(name)]
    present = {name: _present(dataset, name) for name in names}
    spans = [slice(*edges) for edges in pairwise([0, *_changes(present), None])]
    parts = [dataset.isel(time=span) for span in spans] if len(spans) > 1 else [dataset]
    return [
        (part, _coverage(part, {name: flags[span] for name, flags in present.items()}, systems))
        for part, span in zip(parts, spans, strict=True)
    ]


def tracked_bands(dataset: xr.Dataset, systems: str) -> dict[str, dict[int, Flags]]:
    """For each satellite and band, the epochs that have both a code and a phase."""
    satellites, b1i = [str(sv) for sv in dataset["sv"].values], b1i_modes(dataset)
    held: dict[tuple[str, int, bool], Flags] = {}
    for name in filter(OBSERVABLE.fullmatch, map(str, dataset.data_vars)):
        present = _present(dataset, name).T
        for row in np.flatnonzero(present.any(axis=1)):
            if (sv := satellites[row])[0] in systems:
                signal = signal_of(name, sv[0], b1i)
                key = sv, signal.band, signal.is_phase
                held[key] = present[row] | held.get(key, False)
    bands: dict[str, dict[int, Flags]] = defaultdict(dict)
    for (sv, band, is_phase), epochs in held.items():
        if is_phase and (sv, band, False) in held:
            bands[sv][band] = epochs & held[sv, band, False]
    return dict(bands)


def lacking(parts: Sequence[Coverage]) -> str | None:
    """What a station lacks altogether: its code, its phase or both."""
    kinds = {signal.is_phase for part in parts for signals in part.values() for signal in signals}
    if len(kinds) == 2:
        return None
    return "code" if True in kinds else "carrier phase" if kinds else "code or carrier phase"


def count_modes(coverage: Mapping[str, Sequence[Coverage]]) -> Counter[tuple[str, bool, int, str]]:
    """How many pairs of a station and a satellite have each (system, is_phase, band, mode)."""
    seen = {
        (station, sv, signal.is_phase, signal.band, signal.mode)
        for station, parts in coverage.items()
        for part in parts
        for sv, signals in part.items()
        for signal in signals
    }
    return Counter((sv[0], is_phase, band, mode) for _, sv, is_phase, band, mode in seen)


def favouring_calibrated(
    modes: Counter[tuple[str, bool, int, str]], calibrated: CalibratedModes, station: str
) -> Counter[tuple[str, bool, int, str]]:
    """A station's own calibrated codes outvote those of the others, and these the majority."""
    votes, majority = modes.copy(), modes.total() + 1
    for name, codes in calibrated.items():
        for system, band, mode in codes:
            votes[system, False, band, mode] += majority * (
                len(calibrated) if name == station else 1
            )
    return votes


def choose_signals(
    part: Coverage,
    columns: Sequence[tuple[str, tuple[int, ...]]],
    modes: Counter[tuple[str, bool, int, str]],
) -> dict[int, Choice]:
    """For those of the ``columns``, each a satellite and its bands, that the Dataset holds."""

    def best(sv: str, is_phase: bool, band: int) -> str:
        counts = {s: n for s, n in part[sv].items() if (s.is_phase, s.band) == (is_phase, band)}
        enough = USABLE_SHARE * max(counts.values())
        return min(
            (signal for signal, n in counts.items() if n >= enough),
            key=lambda s: (-modes[sv[0], is_phase, band, s.mode], mode_rank(s.mode), s.name),
        ).name

    return {
        column: Choice(
            tuple(best(sv, False, band) for band in bands),
            tuple(best(sv, True, band) for band in bands),
        )
        for column, (sv, bands) in enumerate(columns)
        if sv in part and whole_bands(part[sv]) >= set(bands)
    }


def _present(dataset: xr.Dataset, name: str) -> Flags:
    """(time, sv)"""
    return np.abs(dataset.variables[name].transpose("time", "sv").values) > 0


def _changes(present: Mapping[str, Flags]) -> list[int]:
    """The epochs at which one signal replaces another, from each one's presence (time, sv)."""
    tracked = {name: np.asarray(flags.any(axis=1)) for name, flags in present.items()}
    epochs = np.flatnonzero(np.any(list(tracked.values()), axis=0))
    steps = {name: np.diff(flags[epochs].astype(np.int8)) for name, flags in tracked.items()}
    changes = {
        int(epoch)
        for old, new in permutations([name for name in steps if steps[name].any()], 2)
        if (old[0] == "L", old[1]) == (new[0] == "L", new[1])
        for epoch in epochs[1:][(steps[old] < 0) & (steps[new] > 0)]
    }
    return sorted(changes) if len(changes) <= MOST_CHANGES else []


def _coverage(dataset: xr.Dataset, present: Mapping[str, Flags], systems: str) -> Coverage:
    satellites = [str(sv) for sv in dataset["sv"].values]
    b1i = b1i_modes(dataset)
    coverage: Coverage = defaultdict(dict)
    for name, flags in present.items():
        counts = np.count_nonzero(flags, axis=0)
        for column in np.flatnonzero(counts):
            sv = satellites[column]
            if sv[0] in systems:
                coverage[sv][signal_of(name, sv[0], b1i)] = int(counts[column])
    return dict(coverage)


def signal_of(name: str, system: str, b1i: Collection[str]) -> Signal:
    kind, band, mode = name[0], int(name[1]), name[2:]
    if not mode and kind == "P":
        mode = "W" if system == "G" else "P"
    elif not mode and kind == "C" and (band == 1 or system == "R"):
        mode = "C"
    if system == "C" and band == 1 and mode in b1i:
        band = 2
    return Signal(name, kind == "L", band, mode)


def whole_bands(signals: Collection[Signal]) -> set[int]:
    """The bands with both a code and a phase."""
    return {s.band for s in signals if s.is_phase} & {s.band for s in signals if not s.is_phase}


def mode_rank(mode: str) -> int:
    return TRACKING_ORDER.index(mode) if mode and mode in TRACKING_ORDER else len(TRACKING_ORDER)
