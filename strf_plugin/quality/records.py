"""Every signal of one station as flat arrays, with one row for each satellite and epoch."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Floats, Integers, Times
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.names import OBSERVABLE
from strf_plugin.formats.observation.values import HALF_CYCLE, LOST_LOCK
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import BANDS_HZ, frequency_hz
from strf_plugin.network.stations.beidou_bands import b1i_modes
from strf_plugin.network.stations.glonass_channels import choose_channels, measure_channels
from strf_plugin.network.stations.signals import BAND_PAIRS, mode_rank, signal_of
from strf_plugin.survey.station import Station
from strf_plugin.wording import listing

SYSTEM_ORDER = "GRECJIS"


@dataclass(frozen=True)
class SignalRecords:
    """A code with its phase and strength, over the rows of its system; NaN where it is missing."""

    label: str
    """Such as ``G C1C``."""
    phase_name: str
    band: int
    rows: slice
    code_m: Floats
    phase_m: Floats
    indicator: Integers
    """The phase's loss-of-lock indicator."""
    strength_db: Floats
    frequency_hz: Floats
    """For each satellite of the station."""

    @property
    def system(self) -> str:
        return self.label[0]


@dataclass(frozen=True)
class Records:
    """The rows are in order of satellite, and then of time."""

    station: str
    time: Times
    """The epochs that hold any code or phase."""
    sv: tuple[str, ...]
    satellite: Integers
    epoch: Integers
    signals: tuple[SignalRecords, ...]
    """By system, and within it with the bands that the solver prefers first."""
    lacks_channel: Flags
    """For each satellite, whether its GLONASS channel is unknown, and taken as zero."""

    @cached_property
    def seconds(self) -> Floats:
        return (self.time - self.time[0]) / np.timedelta64(1, "s")

    def comparable_code_m(self, signal: SignalRecords) -> Floats:
        """The code where the wavelength is known, so that the phase can be compared with it."""
        unknown = self.lacks_channel[self.satellite[signal.rows]]
        return np.where(unknown, np.nan, signal.code_m) if unknown.any() else signal.code_m


def gather_records(
    station: Station, systems: str, broadcast_channels: Mapping[str, int], notes: Notes
) -> Records | None:
    """None if there is no code or phase. Where the station's files overlap, the earlier counts."""
    time = np.unique(np.concatenate([part["time"].values for part in station.parts]))
    seen = {str(sv) for part in station.parts for sv in part["sv"].values}
    sv = sorted((one for one in seen if one[0] in systems), key=satellite_order)
    grids = _Grids(station, time, sv)
    held = {name: grids.filled(name) for name in grids.names if OBSERVABLE.fullmatch(name)}
    present, sv_has = np.zeros((len(sv), len(time)), bool), {}
    for name, bits in held.items():
        filled = np.unpackbits(bits, axis=1, count=len(time)).view(bool)
        present |= filled
        sv_has[name] = np.asarray(filled.any(axis=1))
    if not present.any():
        return None
    satellite, epoch = (index.astype(np.int32) for index in np.nonzero(present))
    channels = _channels(station, sv, broadcast_channels, notes)
    b1i = b1i_modes(station.parts[0])
    signals = []
    for system in dict.fromkeys(one[0] for one in sv):
        own = np.flatnonzero([one[0] == system for one in sv])
        rows = slice(*np.searchsorted(satellite, [own[0], own[-1] + 1]).tolist())
        cells = satellite[rows], epoch[rows]
        names = [name for name, has in sv_has.items() if has[own].any()]
        for code, phase, band in _signals(names, system, b1i, station.name, notes):
            hertz = np.array([frequency_hz(system, band, channels.get(one, 0)) for one in sv])
            indicator = np.nan_to_num(grids.take(f"{phase}lli", *cells)).astype(np.uint8)
            strength_db = grids.take(f"S{(code or phase)[1:]}", *cells).astype(np.float32)
            signals.append(
                SignalRecords(
                    f"{system} {code or phase}",
                    phase,
                    band,
                    rows,
                    grids.take(code, *cells),
                    grids.take(phase, *cells) * (SPEED_OF_LIGHT_M_S / hertz)[cells[0]],
                    indicator & (LOST_LOCK | HALF_CYCLE),
                    strength_db,
                    hertz,
                )
            )
    if not signals:
        return None
    is_used = np.asarray(present.any(axis=0))
    epoch = (np.cumsum(is_used, dtype=np.int32) - 1)[epoch]
    lacks = np.array([one[0] == "R" and one not in channels for one in sv])
    return Records(station.name, time[is_used], tuple(sv), satellite, epoch, tuple(signals), lacks)


def satellite_order(name: str) -> tuple[int, str]:
    """A key for satellites and for the labels of signals."""
    return SYSTEM_ORDER.find(name[0]), name


class _Grids:
    """The variables of a station's Datasets, on its joint epochs and satellites."""

    def __init__(self, station: Station, time: Times, sv: list[str]) -> None:
        self.shape = len(sv), len(time)
        self.names = sorted({str(name) for part in station.parts for name in part.data_vars})
        self.parts: list[tuple[xr.Dataset, Integers, Integers]] = []
        for part in station.parts:
            column = {str(name): k for k, name in enumerate(part["sv"].values)}
            row = np.full(len(time), -1, np.int32)
            row[np.searchsorted(time, part["time"].values)] = np.arange(part.sizes["time"])
            self.parts.append((part, np.array([column.get(one, -1) for one in sv], int), row))

    def _having(self, name: str) -> Iterator[tuple[Floats, Integers, Integers]]:
        for part, column, row in reversed(self.parts):
            if name in part.data_vars:
                yield part.variables[name].transpose("time", "sv").values, column, row

    def filled(self, name: str) -> np.ndarray:
        """(sv, time), packed into bits along time."""
        filled = np.zeros(self.shape, bool)
        for grid, column, row in self._having(name):
            own = ((grid > 0) | (grid < 0)).T[column[column >= 0]]
            filled[np.ix_(column >= 0, row >= 0)] |= own
        return np.packbits(filled, axis=1)

    def take(self, name: str, satellite: Integers, epoch: Integers) -> Floats:
        """NaN where it is missing or zero."""
        values = np.full(len(epoch), np.nan)
        for grid, column, row in self._having(name):
            inside = np.flatnonzero((row >= 0)[epoch] & (column >= 0)[satellite])
            own = grid[row[epoch[inside]], column[satellite[inside]]]
            is_held = np.isfinite(own) & (own != 0)
            values[inside[is_held]] = own[is_held]
        return values


def _signals(
    names: list[str], system: str, b1i: set[str], station: str, notes: Notes
) -> list[tuple[str, str, int]]:
    """The name of each code, of its phase, and its band. One of the names may be empty."""
    known = [signal_of(name, system, b1i) for name in names]
    if strange := [one.name for one in known if one.band not in BANDS_HZ[system]]:
        notes.warn(
            f"{station}: system {system} has no band for {listing(strange)}, which is left out.",
            code="data-not-used",
            station=station,
        )
    preferred = [*(band for pair in BAND_PAIRS.get(system, ()) for band in pair), *range(10)]
    known = [one for one in known if one.band in BANDS_HZ[system]]
    known.sort(key=lambda one: (preferred.index(one.band), mode_rank(one.mode), one.name))
    found = []
    for one in known:
        others = [k.name for k in known if k.band == one.band and k.is_phase != one.is_phase]
        alike = [name for name in others if name[1:] == one.name[1:]]
        if not one.is_phase:
            found.append((one.name, next(iter(alike + others), ""), one.band))
        elif not alike:
            found.append(("", one.name, one.band))
    with_code = {phase for code, phase, _ in found if code}
    return [one for one in found if one[0] or one[1] not in with_code]


def _channels(
    station: Station, sv: list[str], broadcast: Mapping[str, int], notes: Notes
) -> dict[str, int]:
    glonass = [one for one in sv if one[0] == "R"]
    channels = choose_channels({station.name: station}, broadcast, glonass, notes)
    channels |= measure_channels(station, [one for one in glonass if one not in channels])
    if unknown := [one for one in glonass if one not in channels]:
        notes.remark(
            f"{station.name}: the frequency channels of {listing(unknown)} are unknown, so their "
            "multipath is not measured. Give a GLONASS navigation file.",
            code="glonass-channel-unknown",
            station=station.name,
        )
    return channels
