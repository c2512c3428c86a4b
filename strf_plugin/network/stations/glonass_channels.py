"""The frequency channel of each GLONASS satellite: as the files state it, tested against the data.

The change of the phase in cycles, over the change of the code in metres, gives the frequency. One
channel changes it by 3.5e-4, which is about 10 m in a minute of a pass. The ionosphere changes it
by a hundredth of that, and the receiver's clock not at all.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from itertools import product

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.names import OBSERVABLE
from strf_plugin.models.constants import SPEED_OF_LIGHT_M_S
from strf_plugin.models.frequencies import frequency_hz
from strf_plugin.orbits.navigation_records import GLONASS_CHANNELS
from strf_plugin.survey.station import Station
from strf_plugin.wording import listing

STEP_S = 60.0
"""Long enough for one channel to stand out from the noise of the code, and mostly free of slips."""

SHORTEST_PATH_M = 100e3
"""Over this change of the range one channel makes 35 m. Low-cost code can drift by half that."""

FEWEST_STEPS = 6
"""Fewer give no measure of their own scatter. Short data are cut into shorter steps."""

TOLERANCE = 0.3
"""In channels. An estimate further from every channel shows a fault of the phase or the code."""

SURE_SIGMAS = 4.0
"""The second nearest channel must be this many standard errors from the estimate."""

NAVIGATION = "the navigation data"


def choose_channels(
    stations: Mapping[str, Station],
    broadcast: Mapping[str, int],
    satellites: Collection[str],
    notes: Notes,
) -> dict[str, int]:
    """The channels of those ``satellites`` that a header or the navigation data give one for."""
    claims = {sv: own for sv, own in _claims(stations, broadcast).items() if sv in satellites}
    channels = {sv: Counter(k for _, k in own).most_common(1)[0][0] for sv, own in claims.items()}
    disputed = {sv for sv, own in claims.items() if len({k for _, k in own}) > 1}
    shown: dict[str, list[int]] = defaultdict(list)
    for station in stations.values():
        # One station is enough to confirm a channel that no file disputes.
        untested = [sv for sv in claims if sv in disputed or channels[sv] not in shown[sv]]
        for sv, channel in measure_channels(station, untested).items():
            shown[sv].append(channel)
    wrong, undecided = defaultdict(list), []
    for sv, own in sorted(claims.items()):
        votes = Counter(shown[sv]).most_common(1)
        if votes and 2 * votes[0][1] > len(shown[sv]) and (sv in disputed or _is_sure(shown[sv])):
            channels[sv] = votes[0][0]
            for source in dict.fromkeys(source for source, k in own if k != channels[sv]):
                wrong[source].append(f"{sv} ({channels[sv]:+})")
        elif sv in disputed:
            undecided.append(f"{sv} ({channels[sv]:+})")
    for source, found in wrong.items():
        where = source if source == NAVIGATION else f"the header of {source}"
        notes.warn(
            f"GLONASS frequency channels are wrong in {where}. Those that the code and phase show "
            f"are used: {listing(found)}.",
            code="glonass-channel-wrong",
            station="" if source == NAVIGATION else source,
        )
    if undecided:
        notes.warn(
            "The files disagree about GLONASS frequency channels, and the code and phase cannot "
            f"tell which is right. Those that most files give are used: {listing(undecided)}. "
            "Correct the files, or leave R out of --systems.",
            code="glonass-channel-doubtful",
        )
    return channels


def _is_sure(shown: list[int]) -> bool:
    """Against all files, it takes two receivers: the phase of one may drift by its own fault."""
    return len(shown) > 1 and len(set(shown)) == 1


def _claims(
    stations: Mapping[str, Station], broadcast: Mapping[str, int]
) -> dict[str, list[tuple[str, int]]]:
    """For each satellite, who gives which channel. The navigation data are first, and win a tie."""
    claims = defaultdict(list, {sv: [(NAVIGATION, k)] for sv, k in broadcast.items()})
    for name, station in stations.items():
        headers = (Station(name, (part,)).glonass_channels for part in station.parts)
        for sv, channel in dict.fromkeys(pair for one in headers for pair in one.items()):
            claims[sv].append((name, channel))
    return claims


def measure_channels(station: Station, satellites: Collection[str]) -> dict[str, int]:
    """The channels that one station's code and phase show beyond doubt."""
    estimates = defaultdict(list)
    for part in station.parts if satellites else ():
        for sv, values in _step_estimates(part, satellites).items():
            estimates[sv].append(values)
    channels = {}
    for sv, pieces in estimates.items():
        values, steps_m = np.concatenate(pieces, axis=1)
        if len(values) < FEWEST_STEPS or len(values) * np.median(steps_m) < SHORTEST_PATH_M:
            continue
        median = np.median(values)
        # The standard error of a median, from the median absolute deviation.
        error = 1.86 * np.median(np.abs(values - median)) / np.sqrt(len(values))
        channel = round(median)
        off = abs(median - channel)
        if off < TOLERANCE and SURE_SIGMAS * error < 1 - off and channel in GLONASS_CHANNELS:
            channels[sv] = channel
    return channels


def _step_estimates(part: xr.Dataset, satellites: Collection[str]) -> dict[str, Floats]:
    """For each satellite, (2, step): the channel that each step gives, and its length in metres."""
    names = part["sv"].values.astype(str)
    columns = np.flatnonzero(np.isin(names, list(satellites)))
    seconds = (part["time"].values - part["time"].values[0]) / np.timedelta64(1, "s")
    if not (len(columns) and seconds[-1]):
        return {}
    step_s = min(STEP_S, seconds[-1] / (2 * FEWEST_STEPS))
    rows = np.unique(seconds // step_s, return_index=True)[1]
    signals = sorted(filter(OBSERVABLE.fullmatch, map(str, part.data_vars)))

    def changes(band: int, kinds: str) -> list[Floats]:
        own = (name for name in signals if name[0] in kinds and name[1] == str(band))
        grids = (part[name].transpose("time", "sv").values[np.ix_(rows, columns)] for name in own)
        return [np.diff(np.where(grid == 0, np.nan, grid), axis=0).T for grid in grids]

    found: dict[str, Floats] = {}
    for band in (1, 2):
        if len(found) == len(columns):
            break
        centre_hz = frequency_hz("R", band)
        spacing_hz = frequency_hz("R", band, 1) - centre_hz
        for code_m, cycles in product(changes(band, "CP"), changes(band, "L")):
            with np.errstate(divide="ignore", invalid="ignore"):
                channel = (SPEED_OF_LIGHT_M_S * cycles / code_m - centre_hz) / spacing_hz
            for sv, values, steps_m in zip(names[columns].tolist(), channel, code_m, strict=True):
                if (is_known := np.isfinite(values)).any():
                    found.setdefault(sv, np.array([values, np.abs(steps_m)])[:, is_known])
    return found
