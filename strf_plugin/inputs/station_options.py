"""The options that name stations, in the spelling of the data."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from strf_plugin.errors import UsageError
from strf_plugin.inputs.options import Options
from strf_plugin.labels import link_ends
from strf_plugin.timing.clock_links import Link
from strf_plugin.wording import find_station


def with_known_names(options: Options, stations: Collection[str], links: Iterable[Link]) -> Options:
    """What names no station stays as it is, for the later checks to report."""
    ends = {*stations, *(end for link in links for end in (link.station, link.reference))}
    return replace(
        options,
        reference=options.reference
        and (find_station(options.reference, stations) or options.reference),
        link_delay=tuple((*_link(a, b, ends), seconds) for a, b, seconds in options.link_delay),
    )


def _link(station: str, reference: str, names: Collection[str]) -> tuple[str, str]:
    readings = {
        (one, other)
        for first, second in link_ends(f"{station}-{reference}")
        if (one := find_station(first, names)) and (other := find_station(second, names))
    }
    if len(readings) > 1:
        raise UsageError(
            f"--link-delay {station}-{reference} can mean several links; write _ for the hyphens "
            "within the names."
        )
    return readings.pop() if readings else (station, reference)
