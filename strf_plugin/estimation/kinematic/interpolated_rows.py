"""The fiducials' rows at the epochs of a mobile that observes faster than they do."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Floats, Integers
from strf_plugin.estimation.observation_equations import Equations
from strf_plugin.estimation.sampling import RowNoise
from strf_plugin.network.interpolation import LONGEST_BRIDGE_S


@dataclass(frozen=True)
class Interpolation:
    """Rows at the mobile's epochs, in the order that `EpochElimination` needs."""

    epoch: Integers
    row: Integers
    """The real row at or before each, whose geometry and noise it has."""
    matrix: sparse.csr_array
    """Gives their values from those of the real rows."""
    wander_s: Floats
    """A random walk strays from the line between two epochs as far as it goes in this time."""


def interpolate(
    real: Equations,
    noise: RowNoise,
    mobile: int,
    epochs: Integers,
    fiducial_epochs: Mapping[int, Integers],
    seconds: Floats,
) -> Interpolation:
    """All of a fiducial's rows come from the same two epochs, so that its clock stays common."""
    column = 2 * real.satellite.astype(np.int64) + real.kind
    own = np.flatnonzero(real.station == mobile)
    slot, width = np.searchsorted(epochs, real.epoch[own]), int(column.max(initial=0)) + 1
    parts = [np.array([own, own, own])]
    for r, known in fiducial_epochs.items():
        before, after = np.searchsorted(known, epochs, "right") - 1, np.searchsorted(known, epochs)
        ends = known.take([before, after], mode="clip")
        bridged = (before >= 0) & (after < len(known))
        bridged &= seconds[ends[1]] - seconds[ends[0]] <= LONGEST_BRIDGE_S
        rows, near = np.flatnonzero(real.station == r), np.unique(ends)
        table = np.full((len(near), width), -1)
        table[np.searchsorted(near, real.epoch[rows]), column[rows]] = rows
        first, last = table[np.searchsorted(near, ends)[:, slot], column[own]]
        usable = bridged[slot] & (first >= 0) & (last >= 0) & (noise.arc[first] == noise.arc[last])
        for end in (first, last):
            usable &= noise.record[end] == noise.record[own]
        parts.append(np.array([own, first, last])[:, usable])
    rows = np.hstack(parts)
    rows = rows[:, np.bincount(rows[0])[rows[0]] > 1]
    served, first, last = rows[:, np.lexsort((column[rows[0]], real.epoch[rows[0]]))]
    epoch = real.epoch[served]
    since_s = seconds[epoch] - seconds[real.epoch[first]]
    share = since_s / np.maximum(seconds[real.epoch[last]] - seconds[real.epoch[first]], 1e-9)
    entries = np.column_stack([1 - share, share]).ravel(), np.column_stack([first, last]).ravel()
    matrix = sparse.csr_array(
        (*entries, 2 * np.arange(len(epoch) + 1)), shape=(len(epoch), len(real))
    )
    return Interpolation(epoch, first, matrix, since_s * (1 - share))
