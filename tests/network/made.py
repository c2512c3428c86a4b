"""Small made tables and networks. Whatever a test does not give is zero."""

from dataclasses import fields

import numpy as np

from strf_plugin.network.phase_arcs import Arcs
from strf_plugin.network.reduced_network import Network, Phases, Point, Receiver

PLACE_M = np.array([4e6, 1e6, 4.8e6])
INDICES = ("epoch", "satellite", "station", "point", "arc", "record")


def at(seconds):
    return np.datetime64("2024-04-15", "ns") + np.asarray(seconds) * np.timedelta64(1, "s")


def table(kind, **given):
    size = len(next(iter(given.values())))
    zeros = {
        one.name: np.zeros(size, int if one.name in INDICES else float) for one in fields(kind)
    }
    given = {name: np.asarray(values) for name, values in given.items()}
    if "sight" in zeros:
        zeros["sight"] = np.tile([1.0, 0, 0], (size, 1))
    return kind(**zeros | given)


def network(seconds, rover_point, names, travel=None, arc_epochs=10**6):
    """A base on point 0 and a rover see one satellite. ``rover_point`` is -1 where it is absent."""
    rows = [
        (k, r, p) for k, own in enumerate(rover_point) for r, p in enumerate((0, own)) if p >= 0
    ]
    epoch, station, point = np.array(rows).T
    blank = dict.fromkeys(one.name for one in fields(Receiver))
    blank |= {"position_m": PLACE_M, "zenith_lapse": 0.0}
    receivers = Receiver(**blank | {"name": "BASE"}), Receiver(**blank | {"travel": travel})
    points = tuple(
        Point(name, min(p, 1), PLACE_M + np.array([p, 0, 0]), PLACE_M, 0.0, "stop" if p else None)
        for p, name in enumerate(["BASE", *names])
    )
    phases = table(Phases, epoch=epoch, station=station, point=point)
    first = np.arange(0, len(seconds), arc_epochs)
    last = np.minimum(first + arc_epochs, len(seconds)) - 1
    arcs = table(Arcs, station=np.ones(len(first), int), first=first, last=last)
    return Network(receivers, points, None, at(seconds), None, phases, arcs, None)
