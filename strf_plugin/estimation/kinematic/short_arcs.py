"""Further epochs for the adjustment, where a moving mobile has little else than short arcs."""

import numpy as np

from strf_plugin.arrays import Integers
from strf_plugin.estimation.ambiguities.double_differences import FEWEST_EPOCHS
from strf_plugin.network.reduced_network import Network

MISSED_SHARE = 0.2
"""An epoch can do without this share of its phases, which are mostly of the lowest satellites."""


def with_short_arcs(network: Network, epochs: Integers) -> Integers:
    """An arc that the sample misses has no ambiguity, so its first and last epochs are added."""
    if network.motion is None:
        return epochs
    own = network.phases.station == network.motion.station
    arc, epoch = network.phases.arc[own], network.phases.epoch[own]
    missed = np.bincount(arc, np.isin(epoch, epochs))[arc] < FEWEST_EPOCHS
    share = np.bincount(epoch, missed)[epoch] / np.bincount(epoch)[epoch]
    needed = np.isin(arc, arc[missed & (share > MISSED_SHARE)])
    arc, epoch = arc[needed], epoch[needed]
    ends = [epoch[::way][np.unique(arc[::way], return_index=True)[1]] for way in (1, -1)]
    return np.unique(np.concatenate([epochs, *ends]))
