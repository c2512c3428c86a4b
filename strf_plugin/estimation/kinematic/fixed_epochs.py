"""Which epochs of a moving mobile rest on integer ambiguities."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strf_plugin.arrays import Flags, Integers, look_up
from strf_plugin.estimation.state import Adjustment

FEWEST_FIXED = 4
"""Double differences between satellites: three for the position, and one that checks them."""


def fixed_groups(adjustment: Adjustment, mobile: int) -> Integers:
    """For each arc a number, which those of the mobile share that fixed integers tie together."""
    arcs, parameters, fixes = (
        adjustment.network.arcs,
        adjustment.sample.parameters,
        adjustment.fixes,
    )
    own = np.flatnonzero((arcs.station == mobile) & (parameters.ambiguity[:, 0] >= 0))
    arc_of = np.full(parameters.count, -1)
    arc_of[parameters.ambiguity[own, 0]] = own
    pairs = np.sort(look_up(arc_of, fixes.columns[fixes.is_primary]), axis=1)[:, -2:]
    pairs = pairs[pairs[:, 0] >= 0]
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(arcs), len(arcs)))
    return connected_components(graph, directed=False)[1]


def rests_on_integers(epoch: Integers, satellite: Integers, group: Integers, size: int) -> Flags:
    """From the mobile's rows. A satellite counts once, on however many bands it is fixed."""
    satellites, groups = (int(key.max(initial=0)) + 1 for key in (satellite, group))
    tie, member = np.divmod(
        np.unique((epoch.astype(np.int64) * groups + group) * satellites + satellite), satellites
    )
    # The first satellite of each group is its reference, and gives no difference.
    later = np.diff(tie, prepend=-1) == 0
    fixed = np.unique(tie[later] // groups * satellites + member[later]) // satellites
    return np.bincount(fixed, minlength=size) >= FEWEST_FIXED
