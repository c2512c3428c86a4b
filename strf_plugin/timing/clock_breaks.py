"""Where no unbroken phase carries a clock, so that its level starts afresh from the code."""

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags
from strf_plugin.errors import Notes
from strf_plugin.estimation.state import Adjustment
from strf_plugin.network.phase_arcs import Arcs
from strf_plugin.variables import variable
from strf_plugin.wording import iso

MEANING = "first epoch after a break of all phases: the clock's level starts afresh from the code"


def clock_breaks(adjustment: Adjustment, reference: int, known: Flags, notes: Notes) -> xr.Variable:
    """``known`` (epoch, station) says where there is a clock."""
    network = adjustment.network
    used = adjustment.sample.parameters.ambiguity[:, 0] >= 0
    used &= ~network.constellation.is_extra[network.arcs.satellite]
    breaks = find_clock_breaks(network.arcs.take(used), reference, known)
    for name, own in zip(network.names, breaks.T, strict=True):
        if len(times := network.time[own]):
            more = f" and {len(times) - 1} more times" * (len(times) > 1)
            notes.remark(
                f"{name}: no unbroken phase ties its clock to {network.names[reference]}'s at "
                f"{iso(times[0])}{more}, so the clock may step there (clock_break).",
                code="clock-step",
                station=name,
            )
    return variable(("time", "station"), breaks, "1", MEANING)


def find_clock_breaks(arcs: Arcs, reference: int, known: Flags) -> Flags:
    """(epoch, station) the first epochs with a clock after it was cut off from the reference's."""
    epochs, stations = known.shape
    # Between these epochs the same arcs lead on from one epoch to the next.
    changes = np.unique(np.r_[0, arcs.first + 1, arcs.last + 1])
    tied = np.array([_tied(arcs, epoch, reference, stations) for epoch in changes])
    cuts = np.cumsum(~tied[np.searchsorted(changes, np.arange(epochs), "right") - 1], axis=0)
    breaks = np.zeros_like(known)
    for station in range(stations):
        own = np.flatnonzero(known[:, station])
        breaks[own[1:], station] = np.diff(cuts[own, station]) > 0
    return breaks


def _tied(arcs: Arcs, epoch: int, reference: int, stations: int) -> Flags:
    """The stations that arcs from before ``epoch`` tie to the reference, also through others.

    One satellite is enough, but both ends must keep it, since its clock is free at each epoch.
    """
    spans = (arcs.first < epoch) & (epoch <= arcs.last)
    station, satellite = arcs.station[spans], arcs.satellite[spans]
    tied, count = np.arange(stations) == reference, 0
    seen = np.zeros(satellite.max(initial=0) + 1, bool)
    while count < (count := int(tied.sum())):
        seen[satellite[tied[station]]] = True
        tied[station[seen[satellite]]] = True
    return tied
