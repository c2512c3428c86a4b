"""Code and carrier phase of one station as flat arrays, spliced from all of its Datasets."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times, dot, run_starts
from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.observation.values import HALF_CYCLE, LOST_LOCK
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.network.stations.bands import ENOUGH_SATELLITES
from strf_plugin.network.stations.signals import Choice
from strf_plugin.survey.identity import file_label
from strf_plugin.survey.station import Setup, Station, setups
from strf_plugin.wording import describe_time

L1_HZ = frequency_hz("G", 1)
"""The ionosphere is measured by its delay at this frequency."""

SAME_RECEIVER_M = 0.5
"""Two files of one receiver give the same code at one epoch, to rounding or smoothing."""

UNLIKE_SIGNALS_M = 10.0
"""Unlike signals of one receiver differ by their biases, which are some metres at most."""

DIFFERING_SHARE = 0.25
"""Outliers and restarts corrupt fewer of the repeated epochs than this; a second receiver, nearly
all."""


@dataclass(frozen=True)
class Constellation:
    """The satellites of a solution and the bands that each is used on.

    A satellite has one column for its main combination, of one or two bands. Each further band
    follows it as an extra column of the same name, with phase arcs and ambiguities of its own.
    """

    names: tuple[str, ...]
    bands: tuple[tuple[int, ...], ...]
    channel: Integers
    frequency_hz: Floats
    """(column, band); among pairs, a single band stands twice."""
    is_extra: Flags
    families: tuple[str, ...]
    """The system, or ``C3`` for BeiDou-3: receivers delay each family differently."""

    @classmethod
    def build(
        cls,
        bands: Mapping[str, tuple[int, ...]],
        channels: Mapping[str, int],
        extra: Collection[tuple[str, int]],
        beidou_3: Collection[str],
    ) -> "Constellation":
        columns = [(sv, False, own) for sv, own in bands.items()]
        columns = sorted(columns + [(sv, True, (band,)) for sv, band in extra])
        names, is_extra, used = zip(*columns, strict=True)
        width = max(map(len, used))
        frequencies = [
            [frequency_hz(sv[0], band, channels.get(sv, 0)) for band in (own * 2)[:width]]
            for sv, _, own in columns
        ]
        channel = np.array([channels.get(sv, 0) for sv in names])
        families = tuple(sv[0] + "3" * (sv in beidou_3) for sv in names)
        return cls(names, used, channel, np.array(frequencies, float), np.array(is_extra), families)

    def take(self, columns: Integers) -> "Constellation":
        return Constellation(
            tuple(self.names[s] for s in columns),
            tuple(self.bands[s] for s in columns),
            self.channel[columns],
            self.frequency_hz[columns],
            self.is_extra[columns],
            tuple(self.families[s] for s in columns),
        )

    def leading(self, column: Integers, *keys: Integers) -> Flags:
        """The first of a satellite's rows with equal ``keys``, which is the main one if any."""
        if not (self.is_extra.any() and len(column)):
            return np.ones(len(column), bool)
        keys = (*keys, self.first_column[column])
        place = np.ravel_multi_index(keys, [int(key.max()) + 1 for key in keys])
        first = np.zeros(len(column), bool)
        first[np.unique(place, return_index=True)[1]] = True
        return first

    def enough_main(self, column: Integers) -> Flags:
        """The main ones of a station's rows, or all if those are of too few satellites."""
        is_main = ~self.is_extra[column]
        return is_main | (np.count_nonzero(np.bincount(column[is_main])) < ENOUGH_SATELLITES)

    def by_band(self, column: int, weights: Floats) -> dict[int, float]:
        """A column's row of ``weights`` (column, band), keyed by its RINEX bands."""
        return dict(zip(self.bands[column], weights[column], strict=False))

    @property
    def is_dual(self) -> bool:
        """Whether the main combinations are ionosphere-free."""
        return self.frequency_hz.shape[1] == 2

    @property
    def is_single(self) -> Flags:
        """For each column, whether it has one band."""
        return self.frequency_hz[:, 0] == self.frequency_hz[:, -1]

    @property
    def first_column(self) -> Integers:
        """For each column, the first one of its satellite."""
        return np.searchsorted(self.names, self.names).astype(np.int32)

    @property
    def system(self) -> np.ndarray:
        return np.array([sv[0] for sv in self.names])

    @property
    def wavelength_m(self) -> Floats:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def primary(self) -> Floats:
        """Weights (column, band) of the ionosphere-free combination, or 1 for a single band."""
        if not self.is_dual:
            return np.ones_like(self.frequency_hz)
        square = self.frequency_hz**2
        square[self.is_single, 1] = 0
        return square * [1, -1] / (square[:, :1] - square[:, 1:])

    @property
    def secondary(self) -> Floats:
        """Weights of the combination whose noise is independent of the ionosphere-free one's.

        It has a quarter of that noise and about 1.4 times the ionosphere of the first band. A
        single band has no such combination, and its weights are not used.
        """
        weights = np.abs(self.primary[:, ::-1])
        return weights / weights.sum(axis=1, keepdims=True)

    def ionosphere(self, weights: Floats) -> Floats:
        """For each column, the ionosphere in a combination over that on L1."""
        return np.round(dot(weights, (L1_HZ / self.frequency_hz) ** 2), 9)


@dataclass(frozen=True)
class Observations(Table):
    """One row for each epoch of each satellite, in order of satellite and then of time."""

    epoch: Integers
    satellite: Integers
    code_m: Floats
    """(n, band)"""
    phase_m: Floats
    """(n, band)"""
    lock: Integers
    """Changes wherever the file reports a loss of lock, so it outlives the dropping of rows."""
    signals: Integers
    """Index into ``Track.signals``."""
    half_cycle: Flags
    strength_db: Floats
    """Carrier-to-noise density of the first band, in dB-Hz; NaN if the file has none."""


@dataclass(frozen=True)
class Track:
    station: str
    time: Times
    """The time tags as written, in GPS time."""
    setup: Integers
    """For each epoch, an index into ``setups``."""
    setups: tuple[Setup, ...]
    signals: tuple[str, ...]
    """Sets of signals that share their receiver biases, such as ``G C1C C2W L1C L2W``."""
    observations: Observations
    unpaired_share: float = 0.0
    """Of the phases on pairs of bands, those that were lost as one band was missing."""

    def keep(self, rows: Flags) -> "Track":
        return replace(self, observations=self.observations.take(rows))


def splice(
    station: Station,
    choices: Sequence[Mapping[int, Choice]],
    constellation: Constellation,
    travels: bool,
    notes: Notes,
) -> Track:
    """Join a station's Datasets. Where they overlap, the earlier one counts."""
    time = np.unique(np.concatenate([part["time"].values for part in station.parts]))
    setup = np.full(len(time), -1)
    known: dict[Setup, int] = {}
    labels: dict[str, int] = {}
    pieces = []
    for part, choice in zip(station.parts, choices, strict=True):
        epochs = np.searchsorted(time, part["time"].values)
        earlier = setup[epochs]
        for first, found in setups(part, station.name, notes):
            setup[epochs[first:]] = known.setdefault(found, len(known))
        differ = (earlier >= 0) & (earlier != setup[epochs])
        # Consecutive files often share the one epoch at which they meet.
        if np.count_nonzero(differ) > 1:
            raise StrfError(
                f"{file_label(part)} and another file are both named {station.name}, but give "
                "different antennas or antenna heights from "
                f"{describe_time(time[epochs[differ][0]])}. Correct the wrong header, or leave "
                "that file out.",
                code="name-shared",
                station=station.name,
            )
        setup[epochs[differ]] = earlier[differ]
        pieces.append(_extract(part, epochs, choice, constellation, labels))
    rows = pieces[0] if len(pieces) == 1 else _merge(station, pieces)
    # A pole is lengthened or shortened on the way, and the receiver keeps its lock.
    antennas = [replace(one, delta_m=(0.0, 0.0, 0.0)) if travels else one for one in known]
    antenna = np.array([antennas.index(one) for one in antennas])[setup[rows.epoch]]
    broken = (rows.lock > 0) | run_starts(rows.satellite, rows.signals, rows.half_cycle, antenna)
    rows = replace(rows, lock=np.cumsum(broken, dtype=np.int32))
    is_whole = np.isfinite(dot(rows.code_m, rows.phase_m))
    is_pair = ~constellation.is_single[rows.satellite]
    unpaired = int((is_pair & ~is_whole).sum()) / max(int(is_pair.sum()), 1)
    return Track(
        station.name, time, setup, tuple(known), tuple(labels), rows.take(is_whole), unpaired
    )


def _extract(
    part: xr.Dataset,
    epochs: Integers,
    choices: Mapping[int, Choice],
    constellation: Constellation,
    labels: dict[str, int],
) -> Observations:
    """The rows that have a phase, with ``lock`` still the flag of the row itself."""

    @cache
    def by_satellite(name: str) -> Floats:
        return part.variables[name].transpose("time", "sv").values.T

    column = {str(sv): i for i, sv in enumerate(part["sv"].values)}
    index, none = np.empty(0, np.int32), np.empty((0, constellation.frequency_hz.shape[1]))
    pieces = [
        Observations(index, index, none, none, index, index, index > 0, index.astype(np.float32))
    ]
    wavelength_m = constellation.wavelength_m
    for satellite, sv in enumerate(constellation.names):
        if (choice := choices.get(satellite)) is None:
            continue
        phase = np.array([by_satellite(name)[column[sv]] for name in choice.phases], float)
        rows = np.flatnonzero((np.abs(phase) > 0).any(axis=0))
        phase = phase[:, rows].T
        code = np.array([by_satellite(name)[column[sv], rows] for name in choice.codes], float).T
        phase[phase == 0] = code[code == 0] = np.nan
        flags = np.zeros(len(rows), np.int32)
        for name in choice.phases:
            if f"{name}lli" in part.variables:
                lli = by_satellite(f"{name}lli")[column[sv], rows]
                flags |= np.nan_to_num(lli).astype(np.int32)
        strength_db = np.full(len(rows), np.nan, np.float32)
        if (name := f"S{choice.phases[0][1:]}") in part.variables:
            strength_db[:] = by_satellite(name)[column[sv], rows]
        family = constellation.families[satellite]
        label = labels.setdefault(" ".join((family, *choice.codes, *choice.phases)), len(labels))
        pieces.append(
            Observations(
                epochs[rows].astype(np.int32),
                np.full(len(rows), satellite, np.int32),
                np.broadcast_to(code, (len(rows), none.shape[1])),
                phase * wavelength_m[satellite],
                flags & LOST_LOCK,
                np.full(len(rows), label, np.int32),
                flags & HALF_CYCLE > 0,
                strength_db,
            )
        )
    return Observations.join(pieces)


def _merge(station: Station, pieces: Sequence[Observations]) -> Observations:
    rows = Observations.join(pieces)
    source = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    order = np.lexsort((source, rows.epoch, rows.satellite))
    rows, source = rows.take(order), source[order]
    first = run_starts(rows.satellite, rows.epoch)
    repeats = np.flatnonzero(~first)
    apart_m = np.abs(rows.code_m[repeats, 0] - rows.code_m[repeats - 1, 0])
    alike = rows.signals[repeats] == rows.signals[repeats - 1]
    limit_m = np.where(alike, SAME_RECEIVER_M, UNLIKE_SIGNALS_M)
    if np.count_nonzero(apart_m > limit_m) > DIFFERING_SHARE * len(repeats):
        worst = repeats[np.nanargmax(apart_m)]
        one, other = (file_label(station.parts[source[row]]) for row in (worst - 1, worst))
        raise StrfError(
            f"{one} and {other} are both named {station.name}, but hold different measurements "
            "for the same epochs, so they come from two receivers. Give them different marker "
            "names, or leave one out.",
            code="name-shared",
            station=station.name,
        )
    return rows.take(first)
