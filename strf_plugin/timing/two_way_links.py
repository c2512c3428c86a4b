"""Link tables from the two halves of two-way sessions.

With S = 1, the first laboratory's clock minus the second's is H₁ - H₂, where
H = (TW + ESDVAR + CALR) / 2 + REFDELAY. With S = 9 there is no CALR, and a constant is unknown.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.two_way import CALIBRATED
from strf_plugin.models.timescales import to_gps
from strf_plugin.timing.clock_links import DEFAULT_SIGMA_S, link_table
from strf_plugin.wording import find_station, listing

TWO_WAY = "two-way"

_Key = tuple[str, str, int]
"""The local and the remote earth station, and the switch."""


def two_way_links(
    files: Sequence[xr.Dataset],
    stations: Collection[str],
    notes: Notes,
    *,
    adds_stations: bool = False,
) -> list[xr.Dataset]:
    """One for each pair of laboratories: the calibrated one, else that with most sessions."""
    halves = _halves(files, notes)
    candidates, lacking = [], []
    for (local, remote, switch), ours in sorted(halves.items()):
        theirs = halves.get((remote, local, switch), ours.isel(start=[]))
        a, b = xr.align(ours, theirs)
        if not a.sizes["start"]:
            lacking.append(f"{local}-{remote}")
        elif local < remote:
            candidates.append((switch, local, remote, a, b))
    if lacking:
        # A laboratory's file holds all its partners, of which few are wanted.
        (notes.remark if candidates else notes.warn)(
            f"The two-way sessions {listing(lacking)} lack the other laboratory's rows of the "
            "same time and switch.",
            code="link-missing",
        )
    tables: dict[frozenset[str], xr.Dataset] = {}
    for switch, local, remote, a, b in sorted(candidates, key=lambda c: (c[0], -len(c[3].start))):
        first, second = (_station(end, stations, notes, adds_stations) for end in (local, remote))
        if not (first and second):
            continue
        if first == second or frozenset((first, second)) in tables:
            notes.warn(
                f"The two-way sessions {local}-{remote} with S = {switch} are skipped, as they "
                "join no further pair of clocks and have delays of their own.",
                code="input-unused",
            )
            continue
        if switch != CALIBRATED:
            notes.warn(
                f"The two-way link {first}-{second} is uncalibrated (S = {switch}): its level is "
                "off by an unknown constant.",
                code="link-uncalibrated",
            )
        offset_s, time = a["half"].values - b["half"].values, to_gps(a["time"].values, "UTC")
        # DRMS is the scatter of single seconds, whose mean is far better than any link is.
        noise_s = np.hypot(a["drms"].values, b["drms"].values) / 2 / np.sqrt(a["length"].values)
        table = link_table(first, second, time, offset_s, np.fmax(noise_s, DEFAULT_SIGMA_S))
        tables[frozenset((first, second))] = table.assign_attrs(
            filename=listing(dict.fromkeys([*a["file"].values, *b["file"].values])),
            method=TWO_WAY,
            averaging_s=float(np.median(a["length"])),
        )
    return list(tables.values())


def _halves(files: Sequence[xr.Dataset], notes: Notes) -> dict[_Key, xr.Dataset]:
    """Along ``start``. Rows of a station with itself measure the range, and are left out."""
    parts: dict[_Key, list[xr.Dataset]] = defaultdict(list)
    for file in files:
        name = file.attrs.get("filename", "Dataset")
        calibration_s = file["calr"].where(file["switch"] == CALIBRATED, 0.0)
        half_s = (file["tw"] + file["esdvar"].fillna(0.0) + calibration_s) / 2 + file["refdelay"]
        file = file.assign(half=half_s, file=("session", [name] * len(half_s)))
        file = file.isel(session=(file["local"] != file["remote"]).values)
        if missing := int(file["half"].isnull().sum()):
            notes.warn(
                f"{name}: skipped {missing} sessions that lack TW, REFDELAY or CALR.",
                code="link-gaps",
            )
        if file["esdvar"].isnull().any():
            notes.remark(f"{name}: a missing ESDVAR is taken as zero.", code="input-assumed")
        file = file.dropna("session", subset=["half"])
        keys = list(
            zip(*(file[k].values.tolist() for k in ("local", "remote", "switch")), strict=True)
        )
        for key in set(keys):
            parts[key].append(file.isel(session=[one == key for one in keys]))
    halves = {}
    for key, found in parts.items():
        rows = xr.concat(found, "session").swap_dims(session="start").sortby("start")
        start, value_s = rows["start"].values, rows["half"].values
        clashes = start[1:][(start[1:] == start[:-1]) & (value_s[1:] != value_s[:-1])]
        if len(clashes):
            notes.warn(
                f"{key[0]}-{key[1]}: skipped {len(clashes)} sessions with several values.",
                code="link-gaps",
            )
        halves[key] = rows.isel(start=~np.isin(start, clashes)).drop_duplicates("start")
    return halves


def _station(end: str, stations: Collection[str], notes: Notes, adds_stations: bool) -> str | None:
    """An earth station is named for its laboratory, with two digits: PTB05."""
    laboratory = end[:-2] if end[-2:].isdigit() and len(end) > 2 else end
    if name := find_station(end, stations) or find_station(laboratory, stations):
        return name
    if len(begun := [name for name in stations if name.startswith(laboratory)]) == 1:
        notes.warn(
            f"The two-way station {end} is assumed to share the clock of {begun[0]}.",
            code="link-station-unmatched",
            station=begun[0],
        )
        return begun[0]
    if stations or not adds_stations:
        outcome = f"it is a station of its own, {laboratory}" if adds_stations else "it is not used"
        notes.warn(
            f"The two-way station {end} matches no single station by name, so {outcome}.",
            code="link-station-unmatched",
        )
    return laboratory if adds_stations else None
