"""Which of a moving mobile's short arcs the adjustment needs, and the epochs that they add."""

import numpy as np

from strf_plugin.arrays import Flags, Integers
from strf_plugin.estimation.ambiguities.double_differences import FEWEST_EPOCHS
from strf_plugin.network.reduced_network import Network, Phases

MISSED_SHARE, ENOUGH_SATELLITES = 0.2, 10
"""An epoch can do without this share of its phases, which are mostly of the lowest satellites.
With so many satellites on longer arcs, it can do without all others."""


def with_short_arcs(network: Network, epochs: Integers) -> Integers:
    """An arc that the sample misses has no ambiguity, so its first and last epochs are added."""
    if network.motion is None:
        return epochs
    own = network.phases.take(network.phases.station == network.motion.station)
    own = own.take(np.isin(own.arc, own.arc[_is_needed(network, own, epochs)]))
    ends = [own.epoch[::way][np.unique(own.arc[::way], return_index=True)[1]] for way in (1, -1)]
    return np.unique(np.concatenate([epochs, *ends]))


def without_needless_arcs(network: Network, sampled: Phases, epochs: Integers) -> Phases:
    """An arc of one sampled epoch costs an unknown and tells nothing, unless an epoch needs it."""
    if network.motion is None:
        return sampled
    own = network.phases.take(network.phases.station == network.motion.station)
    needless = own.arc[_is_missed(own, epochs)]
    return sampled.take(
        ~np.isin(sampled.arc, np.setdiff1d(needless, own.arc[_is_needed(network, own, epochs)]))
    )


def _is_missed(own: Phases, epochs: Integers) -> Flags:
    return np.bincount(own.arc, np.isin(own.epoch, epochs))[own.arc] < FEWEST_EPOCHS


def _is_needed(network: Network, own: Phases, epochs: Integers) -> Flags:
    """The phases of missed arcs, at the epochs that cannot do without them."""
    missed, size = _is_missed(own, epochs), len(network.time)
    share = np.bincount(own.epoch, missed)[own.epoch] / np.bincount(own.epoch)[own.epoch]
    kept = own.take(~missed)
    satellites = np.bincount(
        kept.epoch, network.constellation.leading(kept.satellite, kept.epoch), size
    )
    return missed & (share > MISSED_SHARE) & (satellites[own.epoch] < ENOUGH_SATELLITES)
