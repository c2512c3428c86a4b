"""Clock links: series of one clock minus another, from tables and from RINEX clock files."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from strf_plugin.arrays import MEDIAN_TO_SIGMA, Floats, Times, run_starts
from strf_plugin.errors import Notes
from strf_plugin.labels import renamed
from strf_plugin.models.timescales import seconds_between, to_gps
from strf_plugin.wording import listing, match_stations

DEFAULT_SIGMA_S = 1e-10
"""The paper's figure for a duplex link, for samples that state none."""

LEAST_SIGMA_S = 1e-12
"""A picosecond is 0.3 mm. No phase is better, so a smaller sigma would only strain the
equations."""

STEADIEST_CLOCK, USUAL_CLOCK = 1e-13, 1e-11
"""White frequency noise at 1 s of a hydrogen maser, and of a rubidium clock. The second is assumed
where a link has too few samples to show its own."""

FEWEST_SAMPLES = 5
"""Five samples give three bends, the fewest that have a median of any use."""

STEP_SIGMAS = 5.0
"""A change between two samples that is this far out is a jump; two repeats this far apart clash."""

AVERAGED_POINTS = 26
"""A track of 13 minutes has this many epochs of 30 s."""


@dataclass(frozen=True)
class Link:
    """The clock of ``station`` minus that of ``reference``, at distinct times in order."""

    station: str
    reference: str
    time: Times
    offset_s: Floats
    sigma_s: Floats
    source: str
    from_gnss: bool = False
    """Whether it was itself found from GNSS observations, and so is no duplex link."""
    method: str = ""
    """For a link between laboratories' reference clocks: common view, all in view or two-way."""
    averaging_s: float = 0.0
    """Each sample is a mean over this long, about its time."""

    @property
    def name(self) -> str:
        return f"{self.station}-{self.reference}"

    def at(self, time: Times) -> tuple[Floats, Floats]:
        """Offsets and their variances, linear between the samples and NaN outside them."""
        own_s, asked_s = (seconds_between(t, self.time[0]) for t in (self.time, time))
        offset_s = np.interp(asked_s, own_s, self.offset_s, np.nan, np.nan)
        if len(own_s) == 1:
            return offset_s, self.sigma_s**2 + 0 * offset_s
        before = np.clip(np.searchsorted(own_s, asked_s, "right") - 1, 0, len(own_s) - 2)
        share = (asked_s - own_s[before]) / np.diff(own_s)[before]
        variance_s2 = ((1 - share) * self.sigma_s[before]) ** 2
        variance_s2 += (share * self.sigma_s[before + 1]) ** 2
        # A random walk that is pinned at both ends.
        variance_s2 += share * (1 - share) * self._wander_s2(own_s)[before]
        return offset_s, variance_s2 + 0 * offset_s

    def averages(self, time: Times, clock_s: Floats) -> Floats:
        """Another series, averaged as each sample is; NaN where it has a gap in that span."""
        own_s, other_s = (seconds_between(t, time[0]) for t in (self.time, time))
        if len(time) < 2:
            return np.full(len(own_s), np.nan)
        shares = (np.arange(AVERAGED_POINTS) + 0.5) / AVERAGED_POINTS - 0.5
        points_s, step_s = own_s[:, None] + self.averaging_s * shares, np.diff(other_s)
        before = np.clip(np.searchsorted(other_s, points_s) - 1, 0, len(step_s) - 1)
        in_gap = step_s[before] > max(2 * float(np.median(step_s)), self.averaging_s)
        values_s = np.interp(points_s, other_s, clock_s, np.nan, np.nan)
        return np.where(in_gap, np.nan, values_s).mean(axis=1)

    def _wander_s2(self, seconds: Floats) -> Floats:
        """For each interval, the variance that the clocks gain in it."""
        span_s, change_s, noise_s2 = np.diff(seconds), np.diff(self.offset_s), self.sigma_s**2
        if len(seconds) < FEWEST_SAMPLES:
            return USUAL_CLOCK**2 * span_s
        # Each sample against the line through its neighbours.
        share = span_s[:-1] / (span_s[:-1] + span_s[1:])
        bend_s = (1 - share) * change_s[:-1] - share * change_s[1:]
        own_s2 = noise_s2[1:-1] + (1 - share) ** 2 * noise_s2[:-2] + share**2 * noise_s2[2:]
        reach_s = share * span_s[1:]
        seen = (MEDIAN_TO_SIGMA * np.median(np.abs(bend_s) / np.sqrt(reach_s))) ** 2
        measured = np.median(own_s2 / reach_s)
        # Wander below the scatter of this estimate could hide in the noise of the samples.
        rate = max(seen - measured, min(seen, measured) / np.sqrt(len(bend_s)), STEADIEST_CLOCK**2)
        step_s2 = (change_s - np.median(change_s / span_s) * span_s) ** 2
        is_jump = step_s2 > STEP_SIGMAS**2 * (rate * span_s + noise_s2[1:] + noise_s2[:-1])
        return np.where(is_jump, step_s2, rate * span_s)


def link_table(
    station: str, reference: str, time: Times, offset_s: Floats, sigma_s: Floats
) -> xr.Dataset:
    columns = {"time": time, "offset": offset_s, "sigma": sigma_s}
    columns |= {"station": np.full(len(time), station), "reference": np.full(len(time), reference)}
    return xr.Dataset({key: ("row", values) for key, values in columns.items()})


def collect_links(
    tables: Sequence[xr.Dataset],
    clock_files: Sequence[xr.Dataset],
    stations: Collection[str],
    notes: Notes,
) -> list[Link]:
    """One link for each pair. Clock files link only ``stations``."""
    tables, clock_files = (
        [respelled(one, stations) for one in given] for given in (tables, clock_files)
    )
    # These are between reference clocks, so they have another level and are not spliced.
    laboratory = [table for table in tables if "averaging_s" in table.attrs]
    tables = [table for table in tables if "averaging_s" not in table.attrs]
    duplex = [table for table in tables if not table.attrs.get("from_gnss")]
    derived = [table for table in tables if table.attrs.get("from_gnss")]
    derived += [table for file in clock_files if (table := _differences(file, stations, notes))]
    links = _by_pair(duplex, False, notes)
    others = [
        (pair, replace(link, method=table.attrs["method"], averaging_s=table.attrs["averaging_s"]))
        for table in laboratory
        for pair, link in _by_pair([table], "from_gnss" in table.attrs, notes).items()
    ]
    for pair, link in [*others, *_by_pair(derived, True, notes).items()]:
        if links.setdefault(pair, link) is not link:
            notes.remark(
                f"The link {link.name} is taken from {links[pair].source} alone.",
                code="link-source",
            )
    return sorted(links.values(), key=lambda link: link.name)


def respelled(records: xr.Dataset, stations: Collection[str]) -> xr.Dataset:
    """A link table or a clock file, with the names that ``stations`` have for its own."""
    return renamed(records, match_stations(sorted(linked_names([records])), stations))


def linked_names(datasets: Sequence[xr.Dataset]) -> set[str]:
    columns = (ds[key].values for ds in datasets for key in ("station", "reference") if key in ds)
    return {name for column in columns for name in np.unique(column).tolist()}


def _differences(file: xr.Dataset, stations: Collection[str], notes: Notes) -> xr.Dataset | None:
    """At each epoch, every station against the one with most records; the file's scale cancels."""
    file = file.isel(row=np.isin(file["station"].values, list(stations)))
    name, time, offset_s, sigma_s = (file[v].values for v in ("station", "time", "offset", "sigma"))
    _, which, count = np.unique(name, return_inverse=True, return_counts=True)
    order = np.lexsort((which, -count[which], time))
    first = run_starts(time[order])
    hub = order[first][np.cumsum(first) - 1]
    row, hub = (rows[name[order] != name[hub]] for rows in (order, hub))
    if not len(row):
        notes.remark(
            f"{file.attrs['filename']} holds the clocks of no two of the stations, so it is not "
            "used: satellite clocks cancel between stations.",
            code="input-unused",
        )
        return None
    columns = {
        "time": to_gps(time[row], file.attrs["time_system"]),
        "station": name[row],
        "reference": name[hub],
        "offset": offset_s[row] - offset_s[hub],
        "sigma": np.hypot(sigma_s[row], sigma_s[hub]),
    }
    return xr.Dataset({key: ("row", values) for key, values in columns.items()}, attrs=file.attrs)


def _by_pair(
    tables: Sequence[xr.Dataset], from_gnss: bool, notes: Notes
) -> dict[frozenset[str], Link]:
    parts: dict[frozenset[str], list[Link]] = defaultdict(list)
    for table in tables:
        station, reference, time, offset_s = (
            table[name].values for name in ("station", "reference", "time", "offset")
        )
        source = table.attrs["filename"]
        sigma_s = table["sigma"].values if "sigma" in table else np.full(len(time), np.nan)
        if (unstated := ~(sigma_s > 0)).any():
            notes.remark(
                f"{source}: links without a sigma get {DEFAULT_SIGMA_S * 1e9:g} ns.",
                code="input-assumed",
            )
        sigma_s = np.where(unstated, DEFAULT_SIGMA_S, np.maximum(sigma_s, LEAST_SIGMA_S))
        order = np.lexsort((reference, station))
        starts = np.flatnonzero(run_starts(station[order], reference[order]))
        for rows in np.split(order, starts[1:]):
            ends = str(station[rows[0]]), str(reference[rows[0]])
            part = Link(*ends, time[rows], offset_s[rows], sigma_s[rows], source, from_gnss)
            parts[frozenset(ends)].append(part)
    return {pair: _spliced(found, notes) for pair, found in parts.items()}


def _spliced(parts: list[Link], notes: Notes) -> Link:
    """Both directions of a link, from any files. Samples of one time are averaged."""
    first, source = parts[0], listing(dict.fromkeys(part.source for part in parts))
    time, which = np.unique(np.concatenate([part.time for part in parts]), return_inverse=True)
    given_s = np.concatenate([p.offset_s * (1 if p.name == first.name else -1) for p in parts])
    weight = np.concatenate([part.sigma_s for part in parts]) ** -2.0
    total = np.bincount(which, weight)
    offset_s = np.bincount(which, weight * given_s) / total
    # A repeat may be a copy, so it does not lower the sigma.
    sigma_s = np.sqrt(np.bincount(which) / total)
    spread_s = np.sqrt(np.bincount(which, weight * (given_s - offset_s[which]) ** 2) / total)
    if (clash := spread_s > STEP_SIGMAS * sigma_s).any():
        notes.warn(
            f"{source}: the link {first.name} has different values at {clash.sum()} of its times, "
            f"up to {2e9 * spread_s.max():.3g} ns apart; their mean is used, with a sigma to "
            "match.",
            code="link-noisy",
        )
    sigma_s = np.maximum(sigma_s, spread_s)
    return Link(first.station, first.reference, time, offset_s, sigma_s, source, first.from_gnss)
