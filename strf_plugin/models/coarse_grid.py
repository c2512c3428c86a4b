"""Interpolation from a coarse time grid, which saves evaluating a slow model at every epoch."""

from collections.abc import Callable

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.models.timescales import as_times


def through_grid(function: Callable[[Times], Floats], time: Times, step_s: int) -> Floats:
    """``function(time)``, of shape (T, ...), by linear interpolation between multiples of a step.

    The grid does not depend on ``time``, so neither does the value at an epoch depend on what other
    epochs are asked for. Only nodes next to an epoch are evaluated, so gaps of years cost nothing.
    A wave of period P is off by at most (π step / P)² / 2 of its amplitude.
    """
    step_ns = step_s * 10**9
    cell, rest_ns = np.divmod(as_times(time).astype(np.int64), step_ns)
    cells = np.unique(cell)
    nodes = np.union1d(cells, cells + 1)
    values = function(as_times(nodes * step_ns))
    before = np.searchsorted(nodes, cell)
    share = (rest_ns / step_ns).reshape(cell.shape + (1,) * (values.ndim - 1))
    return values[before] + share * np.diff(values, axis=0)[before]
