"""Which combinations of the arcs' ambiguities are integers.

An ambiguity is an integer plus a bias of the receiver and one of the satellite, so double
differences are integers. Those of GLONASS are integers only on single bands, each arc counted in
its own cycles, and only between receivers that delay its channels alike.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from strf_plugin.arrays import Flags, Floats, Integers, distances_m
from strf_plugin.network.reduced_network import Network

NEAREST_STATIONS = 5
"""Each station is differenced with this many; longer baselines add nothing but work."""

FEWEST_EPOCHS = 2
"""An arc of one epoch cannot tell its integer from an outlier."""

SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
"""Of the four arcs of a double difference."""


def double_differences(pairs: Integers, receiver: Integers) -> Integers:
    """(n, 4) arcs: every two single differences between the same two receivers."""
    kind = receiver[pairs] @ [receiver.max() + 1, 1]
    one, other = np.nonzero(np.triu(kind[:, None] == kind, 1))
    arcs = np.hstack([pairs[one], pairs[other]])
    return arcs[(arcs[:, 0] != arcs[:, 2]) & (arcs[:, 1] != arcs[:, 3])]


def count_independent(pairs: Integers, receiver: Integers) -> int:
    """How many independent double differences there are: loops of passes and receivers."""
    used, size = np.unique(pairs), len(receiver)
    passes = _components(pairs[:, 0], pairs[:, 1], size)
    ends = np.unique(np.r_[passes[used], size + receiver[used]], return_inverse=True)[1]
    nodes = int(ends.max(initial=-1)) + 1
    parts = _components(ends[: len(used)], ends[len(used) :], nodes).max(initial=-1) + 1
    return int(len(used) - nodes + parts)


def bias_free(satellite: Integers, receiver: Integers) -> Floats:
    """Orthonormal rows that span the combinations of these arcs in which all biases cancel."""
    shared = 1.0 * (satellite[:, None] == satellite) + (receiver[:, None] == receiver)
    size, vectors = np.linalg.eigh(shared)
    return vectors[:, size < 1e-6].T


def variances(covariance: Floats, slots: Integers) -> Floats:
    """Of the double differences of the elements at ``slots`` (n, 4)."""
    return covariance[slots[:, :, None], slots[:, None, :]] @ SIGNS @ SIGNS


def single_differences(network: Network, sampled_arcs: Integers, present: Flags) -> Integers:
    """(n, 2) arcs of one satellite at two nearby stations that overlap in time.

    A station's neighbours are the nearest of those that are ``present`` (epoch, station) with it.
    """
    arcs = network.arcs
    fixable = np.bincount(sampled_arcs, minlength=len(arcs)) >= FEWEST_EPOCHS
    fixable &= arcs.whole_cycles
    fixable &= (network.constellation.is_single | (network.constellation.system != "R"))[
        arcs.satellite
    ]
    distance_m = distances_m(network.positions_m) + 1
    near = np.zeros(distance_m.shape, bool)
    for together in np.unique(present, axis=0):
        among = np.ix_(together, together)
        near[among] |= np.argsort(np.argsort(distance_m[among], axis=1), axis=1) <= NEAREST_STATIONS
        near[among] |= minimum_spanning_tree(distance_m[among]).toarray() > 0
    near = np.triu(near | near.T, 1)
    pairs = [np.empty((0, 2), int)]
    for satellite in np.unique(arcs.satellite[fixable]):
        own = np.flatnonzero(fixable & (arcs.satellite == satellite))
        begins_before_end = arcs.first[own, None] < arcs.last[own]
        linked = near[np.ix_(arcs.station[own], arcs.station[own])]
        pairs.append(own[np.argwhere(linked & begins_before_end & begins_before_end.T)])
    return np.concatenate(pairs)


def _components(one: Integers, other: Integers, size: int) -> Integers:
    graph = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(size, size))
    return connected_components(graph, directed=False)[1]
