"""Which epochs of a moving mobile rest on integer ambiguities."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strf_plugin.arrays import Flags, Floats, Integers, look_up
from strf_plugin.estimation.state import Adjustment
from strf_plugin.network.motion.epoch_fit import fit_epochs

FEWEST_FIXED = 4
"""Double differences between satellites: three for the position, and one that checks them."""

LARGEST_SIGMA_M = 0.05
"""In three dimensions, of the position that the fixed phases of an epoch give by themselves. It is
a quarter of a cycle: a weaker geometry could not show a wrong integer."""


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


def has_firm_geometry(
    epoch: Integers, group: Integers, sight: Floats, sigma_m: Floats, factor: Floats
) -> Flags:
    """From the mobile's rows. Each group has a clock of its own, so a float arc adds nothing.

    ``factor`` is the variance of each epoch's residuals over that which is expected.
    """
    clock = np.unique(group.astype(np.int64) * len(factor) + epoch, return_inverse=True)[1]
    fit = fit_epochs(epoch, clock, sight, np.zeros(len(epoch)), sigma_m**-2.0, len(factor))
    return fit.variance_m2 * factor < LARGEST_SIGMA_M**2
