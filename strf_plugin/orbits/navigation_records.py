"""Broadcast navigation records in one table, without duplicates or implausible values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers, Table, Times
from strf_plugin.errors import Notes
from strf_plugin.models.broadcast import KEPLER_ELEMENTS, glonass_state, kepler_position_m
from strf_plugin.models.timescales import SECONDS_PER_WEEK, duration, to_gps, week_and_seconds

if TYPE_CHECKING:
    import xarray as xr

TIME_SYSTEMS = {"G": "GPS", "R": "UTC", "E": "GAL", "C": "BDT", "J": "QZS"}
"""The systems that are used, and the scale in which RINEX dates their records."""

GLONASS_STATE = ("X", "Y", "Z", "dX", "dY", "dZ", "dX2", "dY2", "dZ2")
FIELDS = (
    *KEPLER_ELEMENTS,
    *GLONASS_STATE,
    *("SVclockBias", "SVclockDrift", "SVclockDriftRate", "SVrelFreqBias", "BGDe5a", "BGDe5b"),
    *("health", "SatH1", "FreqNum", "TransTime", "DataSrc", "Adot"),
)
GLONASS_CHANNELS = range(-7, 14)
GLONASS_STEPS = 16
"""Integration steps: under 1 mm of error at the usual 15 minutes, 2 cm at the limit of 30."""

RADIUS_LIMITS_M = (2.0e7, 5.0e7)
"""Every navigation satellite, eccentric ones too, stays between these distances."""
KEPLER_LIMITS = (7e3, 0.3, 7, 7, 7, 7, 1e-6, 1e-5, 1e-7, 1e-3, 1e-3, 1e4, 1e4, 1e-3, 1e-3, 2e6)
GLONASS_LIMITS = (*[3e7] * 3, *[5e3] * 3, *[1e-3] * 3, *[1] * 7)
CLOCK_LIMITS = (0.1, 1e-6, 1e-10)
"""Of the columns of `Records`: beyond what the messages can hold, or any satellite has."""
MAX_GROUP_DELAY_S = 1.2e-7
"""The range of Galileo's field. A larger number has slipped in from another field."""
SAME_ORBIT_M = 0.05
"""Copies of one record, printed by different converters, agree better than this."""

WHOLE_DAY = np.timedelta64(22, "h")
"""From the first to the last record of a daily file, with one every two hours."""

FIRST_BEIDOU_3 = 19
"""Lower numbers began with BeiDou-2, and pass to BeiDou-3 as its vehicles retire."""

QZSS_HEALTH_BITS = 0b101110
"""Without the flags of L1C/A and L1C/B, one of which is always set on newer satellites."""
GALILEO_INAV_BITS = 0b10_0000_0101
"""Data sources: E1-B, E5b-I, or a clock for the pair E1 and E5b."""


@dataclass(frozen=True)
class Records(Table):
    """Broadcast records of any systems, one a row."""

    sv: NDArray[np.str_]
    epoch: Times
    """Time of ephemeris."""
    orbit: Floats
    """(n, 16): KEPLER_ELEMENTS, or GLONASS_STATE and zeros."""
    clock: Floats
    """(n, 3): polynomial in seconds from ``epoch``."""
    healthy: Flags
    sent_s: Floats
    """Time of transmission minus ``epoch``; minus infinity if unknown."""
    channel: Floats

    def position_m(self, rows: Integers, seconds: Floats) -> Floats:
        """Positions (n, k, 3) by the records ``rows`` (n,) at ``seconds`` (n, k) from epoch."""
        position = np.empty((*seconds.shape, 3))
        sv, orbit = self.sv[rows], self.orbit[rows]
        glonass = sv.astype("U1") == "R"
        elements = dict(zip(KEPLER_ELEMENTS, orbit[~glonass].T[..., None], strict=True))
        position[~glonass] = kepler_position_m(elements, sv[~glonass, None], seconds[~glonass])
        state = np.repeat(orbit[glonass], seconds.shape[1], axis=0)
        steps = GLONASS_STEPS if seconds[glonass].any() else 1
        moved = glonass_state(state[:, :6], state[:, 6:9], seconds[glonass].ravel(), steps)
        position[glonass] = moved[:, :3].reshape(-1, seconds.shape[1], 3)
        return position

    def clock_s(self, rows: Integers, seconds: Floats) -> Floats:
        """Clock polynomials (n, k), with arguments as for `position_m`."""
        bias, drift, drift_rate = self.clock[rows].T[..., None]
        return bias + seconds * (drift + seconds * drift_rate)

    def glonass_channels(self) -> dict[str, int]:
        """The frequency channel that most records of each GLONASS satellite give."""
        known = np.isin(self.channel, GLONASS_CHANNELS)
        channels = {}
        for name in np.unique(self.sv[known]):
            values, counts = np.unique(self.channel[known & (self.sv == name)], return_counts=True)
            channels[str(name)] = int(values[counts.argmax()])
        return channels


def satellite_name(label: object) -> str:
    """'E01' for georinex's 'E01_1', 'G07' for 'G 7', 'G7' or the bare '7' of old SP3 files."""
    name = str(label).partition("_")[0].replace(" ", "")
    name = f"G{name}" if name.isdigit() else name
    return name[:1] + name[1:].zfill(2)


def collect_records(navigation: Sequence["xr.Dataset"], notes: Notes) -> Records | None:
    """The distinct plausible records by satellite and epoch, whatever the order of the input."""
    with np.errstate(all="ignore"):  # Absurd numbers are found by what comes of them.
        parts = [part for dataset in navigation for part in _tabulate(dataset, notes)]
    if not parts:
        return None
    records = Records.join(parts)
    with np.errstate(all="ignore"):
        rows = np.arange(len(records.sv))
        position = records.position_m(rows, np.zeros((len(rows), 1)))[:, 0]
        plausible = _plausible(records, position)
    if (wrong := ~plausible & records.healthy).any():
        notes.warn(
            f"{wrong.sum()} navigation record(s) of {', '.join(np.unique(records.sv[wrong]))} "
            "are incomplete or describe no possible orbit, and were left out",
            code="orbit-faulty",
        )
    return _distinct(records.take(plausible), position[plausible]) if plausible.any() else None


def beidou_3(navigation: Sequence["xr.Dataset"]) -> frozenset[str]:
    """The numbers that were given to BeiDou-3 from the start, and those whose records show it.

    BeiDou-3 sends no B2I, and repeats the group delay of B1I in that signal's place.
    """
    found = {f"C{number}" for number in range(FIRST_BEIDOU_3, 100)}
    for dataset in (one for one in navigation if {"TGD1", "TGD2"} <= {*one} and "sv" in one.dims):
        first, second = (
            dataset[name].transpose(..., "sv").values.reshape(-1, dataset.sizes["sv"])
            for name in ("TGD1", "TGD2")
        )
        given = np.abs(first) > 0
        repeats = (given & (first == second)).sum(axis=0) > given.sum(axis=0) / 2
        found |= set(map(satellite_name, dataset["sv"].values[repeats]))
    return frozenset(found)


def _tabulate(dataset: "xr.Dataset", notes: Notes) -> list[Records]:
    """One table for each system of a Dataset."""
    if "SVclockBias" not in dataset:
        return []
    dataset = dataset.expand_dims([name for name in ("time", "sv") if name not in dataset.dims])
    names = np.array([satellite_name(label) for label in dataset["sv"].values], "U3")
    time = dataset["time"].values.astype("datetime64[ns]")
    present = np.isfinite(_grid(dataset, "SVclockBias")) & ~np.isnat(time)[:, None]
    if blank := _undecoded(names, time, present):
        notes.warn(
            f"{dataset.attrs.get('filename', 'a navigation Dataset')} has no values for "
            f"{', '.join(blank)}; if georinex loaded it, open it with engine='strf' instead",
            code="orbit-missing",
        )
    epochs, columns = np.nonzero(present)
    values = {
        name: _grid(dataset, name)[epochs, columns]
        if name in dataset
        else np.full(len(epochs), np.nan)
        for name in FIELDS
    }
    sv, time = names[columns], time[epochs]
    legacy = np.isnan(values["Adot"])  # CNAV and its kin repeat the legacy orbits.
    tables = []
    for system in TIME_SYSTEMS:
        if (own := legacy & (sv.astype("U1") == system)).any():
            build = _glonass_records if system == "R" else _kepler_records
            tables.append(build(sv[own], time[own], {k: v[own] for k, v in values.items()}))
    return tables


def _undecoded(names: NDArray[np.str_], time: Times, present: Flags) -> list[str]:
    """The satellites whose records georinex failed to decode, as it keeps their names and times.

    A slice in time leaves satellites without a record too. So they count only in a whole day, or
    if their whole system is blank and there are times without any record.
    """
    systems, has_record = names.astype("U1"), present.any(axis=0)
    is_blank = np.isin(systems, list(TIME_SYSTEMS)) & ~np.isin(names, names[has_record])
    if not (len(time) and np.ptp(time) >= WHOLE_DAY):
        is_blank &= ~np.isin(systems, systems[has_record]) & ~present.any(axis=1).all()
    return np.unique(names[is_blank]).tolist()


def _grid(dataset: "xr.Dataset", name: str) -> Floats:
    variable = dataset.variables[name]
    return variable.values if variable.dims[0] == "time" else variable.values.T


def _glonass_records(sv: NDArray[np.str_], time: Times, values: dict[str, Floats]) -> Records:
    count = len(sv)
    orbit = np.zeros((count, len(KEPLER_ELEMENTS)))
    orbit[:, : len(GLONASS_STATE)] = np.column_stack([values[name] for name in GLONASS_STATE])
    clock = np.column_stack([values["SVclockBias"], values["SVrelFreqBias"], np.zeros(count)])
    channel = values["FreqNum"]
    channel = np.where(channel > 127, channel - 256, channel)  # Written as an unsigned byte.
    healthy = _bits(values["health"]) == 0
    epoch = to_gps(time, TIME_SYSTEMS["R"])
    return Records(sv, epoch, orbit, clock, healthy, np.full(count, -np.inf), channel)


def _kepler_records(sv: NDArray[np.str_], time: Times, values: dict[str, Floats]) -> Records:
    """The week number is never read: the record's date says which week ``Toe`` belongs to."""
    system = sv[0][0]
    lead_s = np.nan_to_num(_within_week(values["Toe"] - week_and_seconds(time)[1]))
    epoch = to_gps(time + duration(lead_s), TIME_SYSTEMS[system])
    bias, drift, rate = (values[f"SVclock{name}"] for name in ("Bias", "Drift", "DriftRate"))
    drift, rate = (np.where(np.isnan(term), 0.0, term) for term in (drift, rate))
    if system == "E":
        bias = bias + _inav_to_fnav_s(values)
    clock = np.column_stack(
        [bias + lead_s * (drift + lead_s * rate), drift + 2 * lead_s * rate, rate]
    )
    flags = _bits(values["SatH1" if system == "C" else "health"])
    healthy = (flags & QZSS_HEALTH_BITS if system == "J" else flags) == 0
    sent_s = _within_week(values["TransTime"] - values["Toe"])
    sent_s = np.where(np.abs(values["TransTime"]) <= 2 * SECONDS_PER_WEEK, sent_s, -np.inf)
    orbit = np.column_stack([values[name] for name in KEPLER_ELEMENTS])
    return Records(sv, epoch, orbit, clock, healthy, sent_s, np.full(len(sv), np.nan))


def _inav_to_fnav_s(values: dict[str, Floats]) -> Floats:
    """What refers an I/NAV clock to E1 and E5a, as F/NAV's is. Their orbits are the same."""
    shift = values["BGDe5a"] - values["BGDe5b"]
    inav = _bits(values["DataSrc"]) & GALILEO_INAV_BITS != 0
    return np.where(inav & (np.abs(shift) < 2 * MAX_GROUP_DELAY_S), shift, 0.0)


def _bits(values: Floats) -> Integers:
    return np.rint(np.clip(np.nan_to_num(values), -1, 2**31)).astype(np.int64)


def _within_week(seconds: Floats) -> Floats:
    return (seconds + SECONDS_PER_WEEK / 2) % SECONDS_PER_WEEK - SECONDS_PER_WEEK / 2


def _plausible(records: Records, position_m: Floats) -> Flags:
    radius = np.linalg.norm(position_m, axis=1)
    glonass = records.sv.astype("U1") == "R"
    limits = np.where(glonass[:, None], GLONASS_LIMITS, KEPLER_LIMITS)
    return (
        (np.abs(records.orbit) < limits).all(axis=1)
        & (np.abs(records.clock) < CLOCK_LIMITS).all(axis=1)
        & (radius > RADIUS_LIMITS_M[0])
        & (radius < RADIUS_LIMITS_M[1])
    )


def _distinct(records: Records, position_m: Floats) -> Records:
    """Copies of a record become one: healthy if all are, and sent when the first was."""
    keys = (*records.orbit.T, *records.clock.T, position_m[:, 0], records.epoch, records.sv)
    order = np.lexsort(keys)
    records, position_m = records.take(order), position_m[order]
    copy = (
        (records.sv[1:] == records.sv[:-1])
        & (records.epoch[1:] == records.epoch[:-1])
        & (np.linalg.norm(np.diff(position_m, axis=0), axis=1) < SAME_ORBIT_M)
    )
    firsts = np.flatnonzero(np.append(True, ~copy))
    distinct = records.take(firsts)
    distinct.healthy[:] = np.logical_and.reduceat(records.healthy, firsts)
    known_s = np.where(np.isfinite(records.sent_s), records.sent_s, np.nan)
    distinct.sent_s[:] = np.nan_to_num(np.fmin.reduceat(known_s, firsts), nan=-np.inf)
    distinct.channel[:] = np.fmin.reduceat(records.channel, firsts)
    return distinct
