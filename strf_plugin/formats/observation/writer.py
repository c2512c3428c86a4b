"""Write observations as RINEX 3.04."""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from strf_plugin.arrays import Floats
from strf_plugin.errors import UsageError
from strf_plugin.formats.atomic import atomic_path
from strf_plugin.formats.observation.columns import FIELD_WIDTH
from strf_plugin.formats.observation.epochs import HEADER_LINES, NEW_SITE, START_MOVING
from strf_plugin.formats.observation.names import station_name
from strf_plugin.formats.observation.occupations import MARK_AXES

EPOCHS_AT_ONCE = 1000
"""Keeps the text in memory to some megabytes."""

_ANTENNA = {
    **dict.fromkeys(("antenna_type", "antenna_serial"), ""),
    **dict.fromkeys(("antenna_azimuth", "antenna_height", "antenna_east", "antenna_north"), 0.0),
}
_SPACE = np.uint8(ord(" "))


def write_observations(
    ds: xr.Dataset, path: str | os.PathLike[str], *, comments: Iterable[str] = ()
) -> None:
    """Write a Dataset with RINEX 3 signal names, as `read_observations` gives it.

    Changes of antenna become events, and so do the stops and moves that ``occupation`` and ``mark``
    give, or else ``moving``. The bytes depend on the arguments alone: the header carries no date
    of writing.
    """
    ds = ds.transpose("time", "sv", ...)
    signals = _signals(ds)
    if not signals:
        raise UsageError(f"cannot write {path}: no values under RINEX 3 names such as C1C and L1C")
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(_encode(_header(ds, signals, comments)))
        events = _events(ds)
        for start in range(0, ds.sizes["time"], EPOCHS_AT_ONCE):
            piece = ds.isel(time=slice(start, start + EPOCHS_AT_ONCE))
            for index, epoch in enumerate(_epochs(piece, signals), start):
                file.write(events.get(index, b"") + epoch)


def _signals(ds: xr.Dataset) -> dict[str, list[str]]:
    systems = np.asarray(ds["sv"].values, "U1")
    signals: dict[str, list[str]] = {}
    for code in map(str, ds.data_vars):
        if re.fullmatch(r"[CLDS]\d[A-Z]", code):
            for system in np.unique(systems[np.isfinite(ds[code].values).any(axis=0)]):
                signals.setdefault(str(system), []).append(code)
    return dict(sorted(signals.items()))


def _card(content: str, label: str) -> str:
    return f"{content:60.60}{label:20}"


def _encode(cards: Iterable[str]) -> bytes:
    return "".join(card + "\n" for card in cards).encode("ascii", "replace")


def _continued(lead: str, items: list[str], per_line: int, label: str) -> Iterator[str]:
    for start in range(0, max(len(items), 1), per_line):
        margin = " " * len(lead) if start else lead
        yield _card(margin + "".join(items[start : start + per_line]), label)


def _header(
    ds: xr.Dataset, signals: dict[str, list[str]], comments: Iterable[str]
) -> Iterator[str]:
    attrs, time = ds.attrs, ds["time"].values
    system = "M" if len(signals) > 1 else next(iter(signals))
    yield _card(f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
    yield _card("strf-plugin", "PGM / RUN BY / DATE")
    for comment in comments:
        yield from (_card(line, "COMMENT") for line in textwrap.wrap(comment, 60))
    yield _card(attrs.get("marker_name") or attrs.get("station", ""), "MARKER NAME")
    if attrs.get("marker_number"):
        yield _card(attrs["marker_number"], "MARKER NUMBER")
    yield _card("", "OBSERVER / AGENCY")
    yield _card(f"{'':20}{attrs.get('receiver', ''):20.20}", "REC # / TYPE / VERS")
    yield _card(_triple(attrs.get("position", (0, 0, 0))), "APPROX POSITION XYZ")
    yield from _antenna_cards(ds, 0)
    for system, codes in signals.items():
        items = [f" {code}" for code in codes]
        yield from _continued(f"{system}{len(codes):5}", items, 13, "SYS / # / OBS TYPES")
    if attrs.get("interval", 0) > 0:
        yield _card(f"{attrs['interval']:10.3f}", "INTERVAL")
    for tag, which in ((time.min(), "FIRST"), (time.max(), "LAST")):
        *date, second = _calendar(tag)
        text = "".join(f"{part:6}" for part in date) + f"{second:13.7f}"
        yield _card(f"{text}{attrs.get('time_system', 'GPS'):>8}", f"TIME OF {which} OBS")
    if attrs.get("receiver_clock_offset_applied"):
        yield _card(f"{1:6}", "RCV CLOCK OFFS APPL")
    yield from (_card(system, "SYS / PHASE SHIFT") for system in signals)
    slots = [slot.split(":") for slot in attrs.get("glonass_channels", "").split()]
    if slots or "R" in signals:
        items = [f"{sv} {int(channel):2} " for sv, channel in slots]
        yield from _continued(f"{len(slots):3} ", items, 8, "GLONASS SLOT / FRQ #")
        yield _card("", "GLONASS COD/PHS/BIS")
    yield _card("", "END OF HEADER")


def _triple(values: Iterable[float]) -> str:
    return "".join(f"{value:14.4f}" for value in values)


def _along_time(ds: xr.Dataset, name: str, default: object) -> np.ndarray:
    return np.broadcast_to(ds[name].values if name in ds else np.array(default), ds.sizes["time"])


def _antenna_cards(ds: xr.Dataset, epoch: int) -> list[str]:
    model, serial, azimuth_deg, *delta_m = (
        _along_time(ds, *item)[epoch] for item in _ANTENNA.items()
    )
    cards = [
        _card(f"{serial!s:20.20}{model}", "ANT # / TYPE"),
        _card(_triple(delta_m), "ANTENNA: DELTA H/E/N"),
    ]
    if _along_time(ds, "antenna_azimuth", 0.0).any():
        cards.append(_card(f"{azimuth_deg:14.4f}", "ANTENNA: ZERODIR AZI"))
    return cards


def _events(ds: xr.Dataset) -> dict[int, bytes]:
    """The event records that go before each epoch that has any."""
    antenna = [_along_time(ds, *item) for item in _ANTENNA.items()]
    changes = np.flatnonzero(np.any([values[1:] != values[:-1] for values in antenna], axis=0)) + 1
    events: dict[int, list[str]] = {}
    for epoch, cards in _occupation_events(ds) or _motion_events(ds):
        events.setdefault(epoch, []).extend(cards)
    for epoch in changes.tolist():
        cards = _antenna_cards(ds, epoch)
        if events.get(epoch, [])[-len(cards) :] != cards:  # unless the stop's event gives them
            events[epoch] = _event(HEADER_LINES, cards) + events.get(epoch, [])
    return {epoch: _encode(cards) for epoch, cards in events.items()}


def _event(flag: int, cards: Sequence[str] = ()) -> list[str]:
    return [f">{flag:31}{len(cards):3}", *cards]


def _motion_events(ds: xr.Dataset) -> list[tuple[int, list[str]]]:
    """The events of a Dataset that says no more than when the antenna is off its own mark."""
    moving = _along_time(ds, "moving", False).astype(bool)
    arrival = _event(NEW_SITE, [_card(ds.attrs.get("marker_name", ""), "MARKER NAME")])
    changes = np.flatnonzero(np.diff(moving, prepend=False)).tolist()
    return [(k, _event(START_MOVING) if moving[k] else arrival) for k in changes]


def _occupation_events(ds: xr.Dataset) -> list[tuple[int, list[str]]]:
    """The event that begins each occupation; none if the header alone describes the only one."""
    if "mark" not in ds:
        return []
    marks, numbers = _along_time(ds, "mark", ""), _along_time(ds, "occupation", 0)
    firsts = np.flatnonzero(np.r_[True, (marks[1:] != marks[:-1]) | (numbers[1:] != numbers[:-1])])
    is_elsewhere = marks[0] != ds.attrs.get("station") and _along_time(ds, "moving", False).all()
    if len(firsts) == 1 and not is_elsewhere:
        return []
    positions_m = np.column_stack([_along_time(ds, name, np.nan) for name in MARK_AXES])
    marker_name = ds.attrs.get("marker_name", "")
    spelling = {station_name(marker_name, ""): marker_name}
    events, is_move = [], False
    for k in firsts.tolist():
        has_position = np.isfinite(positions_m[k]).all()
        is_placed = k > 0 and has_position and (positions_m[k] != positions_m[k - 1]).any()
        # An occupation without a name is a stop if it ends a move or has a position of its own.
        was_move, is_move = is_move, not (marks[k] or is_move or is_placed)
        if is_move or (k > 0 and not was_move and marks[k] == marks[k - 1]):
            events.append((k, _event(START_MOVING)))
        if not is_move:
            cards = [_card(spelling.get(marks[k], marks[k]), "MARKER NAME")]
            cards += [_card(_triple(positions_m[k]), "APPROX POSITION XYZ")] * int(has_position)
            events.append((k, _event(NEW_SITE, cards + _antenna_cards(ds, k))))
    return events


def _calendar(time: np.datetime64) -> tuple[int, int, int, int, int, float]:
    ticks = (int(time.astype("datetime64[ns]").astype(np.int64)) + 50) // 100
    minutes, ticks = divmod(ticks, 60 * 10**7)
    date = np.datetime64(minutes, "m").item()
    return date.year, date.month, date.day, date.hour, date.minute, ticks / 1e7


def _epochs(ds: xr.Dataset, signals: dict[str, list[str]]) -> Iterator[bytes]:
    names = np.asarray(ds["sv"].values, "U3")
    width = 3 + FIELD_WIDTH * max(map(len, signals.values()))
    text = np.full((ds.sizes["time"], len(names), width), _SPACE)
    text[..., :3] = names.astype("S3").view(np.uint8).reshape(-1, 3)
    is_seen = np.zeros(text.shape[:2], bool)
    for system, codes in signals.items():
        for place, code in enumerate(codes):
            has_value = np.isfinite(ds[code].values) & (names.astype("U1") == system)
            is_seen |= has_value
            column = 3 + FIELD_WIDTH * place
            text[has_value, column : column + 14] = _numbers(ds[code].values[has_value], code)
            for offset, name in ((14, code + "lli"), (15, code + "ssi")):
                if name in ds:
                    is_given = has_value & (ds[name].values >= 0) & (ds[name].values <= 9)
                    text[is_given, column + offset] = ds[name].values[is_given] + ord("0")
    for time, records, seen in zip(ds["time"].values, text, is_seen, strict=True):
        line = "> {} {:02} {:02} {:02} {:02}{:11.7f}  0{:3}".format(*_calendar(time), seen.sum())
        rows = np.strings.rstrip(records[seen].view(f"S{width}")).ravel().tolist()
        yield b"\n".join([line.encode(), *rows, b""])


def _numbers(values: Floats, code: str) -> NDArray[np.uint8]:
    """(n, 14) characters of F14.3."""
    if ((values >= 9_999_999_999.9995) | (values <= -999_999_999.9995)).any():
        raise UsageError(f"cannot write {code}: a value does not fit the 14 columns of RINEX")
    rest = np.rint(np.abs(values) * 1000).astype(np.int64)
    needs_sign = (values < 0) & (rest > 0)
    chars = np.full((14, len(values)), ord("."), np.uint8)
    for column in (13, 12, 11, *range(9, -1, -1)):
        has_digit = (rest > 0) | (column >= 9)
        rest, digit = np.divmod(rest, 10)
        chars[column] = np.where(
            has_digit, digit + ord("0"), np.where(needs_sign, ord("-"), _SPACE)
        )
        needs_sign &= has_digit
    return chars.T
