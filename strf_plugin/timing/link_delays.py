"""The hardware delays of clock links that the user gives."""

from collections.abc import Iterable
from typing import TypeAlias

from strf_plugin.errors import Notes

LinkDelays: TypeAlias = tuple[tuple[str, str, float], ...]
"""Station, reference and seconds. Empty names stand for every other link. Where the names hold
hyphens, `with_known_names` finds the one that parts them."""


def given_delay_s(delays: LinkDelays, station: str, reference: str) -> float | None:
    found = {(b, a): -seconds for a, b, seconds in delays}
    found |= {(a, b): seconds for a, b, seconds in delays}
    return found.get((station, reference), found.get(("", "")))


def check_link_delays(delays: LinkDelays, links: Iterable[tuple[str, str]], notes: Notes) -> None:
    pairs = [set(ends) for ends in links]
    for station, reference, _ in delays:
        if {station, reference} not in pairs and (station or not pairs):
            name = f" {station}-{reference}" * bool(station)
            notes.warn(
                f"--link-delay is given, but there is no clock link{name}.", code="link-missing"
            )
