"""Sessions: the hours in which the mobiles observed, to which all stations are cut."""

from collections.abc import Collection, Mapping

import numpy as np

from strf_plugin.arrays import Integers, Times
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.survey.station import Station
from strf_plugin.wording import describe_span, listing

SESSION_GAP = np.timedelta64(30, "m")
"""Outages are mostly shorter. After a longer gap the antenna may have been set up anew."""

EDGE = np.timedelta64(500, "ms")
"""Other stations' time tags may lie this far outside a mobile's and still be its epochs."""


def session_starts(time: Times) -> Integers:
    """The indices at which a session other than the first begins."""
    return np.flatnonzero(np.diff(time) > SESSION_GAP) + 1


def during_sessions(
    stations: Mapping[str, Station], mobiles: Collection[str], margin: np.timedelta64, notes: Notes
) -> dict[str, Station]:
    """The stations, cut to the sessions of the ``mobiles`` and a ``margin`` around each."""
    if len(stations) == len(mobiles):
        raise SolutionError(
            f"No usable fiducial: only {listing(mobiles)} {'has' if len(mobiles) == 1 else 'have'} "
            "observations in the time window. Add the observation files of stations whose "
            "coordinates are known, and their catalogue or --position.",
            code="no-fiducial",
        )
    time = np.unique(np.concatenate([p["time"].values for n in mobiles for p in stations[n].parts]))
    spans = np.array([own[[0, -1]] for own in np.split(time, session_starts(time))])
    is_inside = np.arange(spans.size + 1) % 2 == 1

    def cut(station: Station, by: np.timedelta64) -> Station:
        return station.during((spans + np.array([-by, by])).ravel(), is_inside)

    apart = {
        name: f"{name} {describe_span(*one.span)}"
        for name, one in stations.items()
        if not any(one.observes_between(first - EDGE, last + EDGE) for first, last in spans)
    }
    if len(apart) == len(stations) - len(mobiles):
        raise SolutionError(
            f"No common time: {listing(mobiles)} observed {describe_span(time[0], time[-1])}, but "
            f"{'; '.join(apart.values())}. Give fiducial files of the same hours.",
            code="no-common-time",
        )
    for name, when in apart.items():
        notes.warn(
            f"Left out for having no time in common with {listing(mobiles)}: {when}.",
            code="no-common-time",
            station=name,
        )
    return {
        name: one if name in mobiles else cut(one, margin)
        for name, one in stations.items()
        if name not in apart
    }
