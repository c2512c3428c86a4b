"""Which observation files are decoded on all bands: those of stations that have another near."""

import math
from collections.abc import Iterable
from contextlib import suppress

from strf_plugin.errors import FormatError
from strf_plugin.formats.observation.header import read_observation_header
from strf_plugin.formats.source import Source
from strf_plugin.network.reduced_network import NEAR_M


def near_files(sources: Iterable[Source]) -> set[str]:
    """Their names, by the headers' positions. A file without one may be near any other."""
    places: dict[tuple[str, tuple[float, float, float] | None], set[str]] = {}
    for source in sources:
        with suppress(FormatError):  # The reading of the whole file reports it.
            header = read_observation_header(source)
            places.setdefault((header.station, header.position_m), set()).add(source.name)
    return {
        name
        for (station, here_m), names in places.items()
        if any(
            other != station and not (here_m and there_m and math.dist(here_m, there_m) > NEAR_M)
            for other, there_m in places
        )
        for name in names
    }
