"""The size of the largest network that is solved at once."""

from collections.abc import Mapping

import numpy as np

from strf_plugin.errors import SolutionError
from strf_plugin.formats.observation.dataset import machine_memory_bytes
from strf_plugin.survey.station import Station
from strf_plugin.wording import describe_span

MOST_STATIONS = 100
"""The work of the adjustment grows with the cube of their number; twenty gain little over ten."""

MOST_STATION_EPOCHS = 1_000_000
"""Epochs summed over the stations: a day at 1 Hz for eleven of them."""

LONGEST_SPAN_DAYS = 31
"""One position stands for the whole span, and plates move by up to 8 mm in a month."""

BYTES_PER_PHASE = 600
"""Measured at the peak of the reduction, the Datasets included."""


def require_memory(phases: int) -> None:
    if (needed := phases * BYTES_PER_PHASE) > (present := machine_memory_bytes()):
        raise SolutionError(
            f"Solving {phases:,} phases would take {needed / 2**30:.0f} GiB of memory, and this "
            f"machine has {present / 2**30:.0f}. Shorten the window with --start and --end, or "
            "choose fewer --systems.",
            code="too-large",
        )


def require_within_limits(stations: Mapping[str, Station]) -> None:
    if len(stations) > MOST_STATIONS:
        raise SolutionError(
            f"{len(stations)} stations are past the limit of {MOST_STATIONS}. "
            "Give the ten or twenty fiducials that lie nearest to the mobile.",
            code="too-large",
        )
    epochs = sum(part.sizes["time"] for station in stations.values() for part in station.parts)
    if epochs > MOST_STATION_EPOCHS:
        raise SolutionError(
            f"The stations have {epochs:,} epochs in all, past the limit of "
            f"{MOST_STATION_EPOCHS:,}. Shorten the window with --start and --end, or give fewer "
            "stations or files of a lower rate.",
            code="too-large",
        )
    firsts, lasts = zip(*(station.span for station in stations.values()), strict=True)
    if max(lasts) - min(firsts) > np.timedelta64(LONGEST_SPAN_DAYS, "D"):
        raise SolutionError(
            f"The observations span {describe_span(min(firsts), max(lasts))}, past the limit of "
            f"{LONGEST_SPAN_DAYS} days. Choose a window with --start and --end.",
            code="too-large",
        )
