"""Changes to the points of a network: which phases share three unknown coordinates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, dot, run_starts
from strf_plugin.network.reduced_network import Network, Phases


def split(network: Network, starts: Mapping[int, Integers]) -> tuple[Network, dict[int, Integers]]:
    """Each of these points gets a new one from each of its ``starts``, which are epochs.

    Also returns the parts of each point in order of time. The longest part keeps its index.
    """
    phases, points, parts = network.phases, list(network.points), dict[int, Integers]()
    point = phases.point.copy()
    for p, epochs in starts.items():
        part = np.searchsorted(epochs, phases.epoch[phases.point == p], side="right")
        parts[p] = np.insert(len(points) + np.arange(len(epochs)), np.bincount(part).argmax(), p)
        point[phases.point == p] = parts[p][part]
        points += [
            replace(points[p], name=f"{points[p].name} part {k}") for k in range(len(epochs))
        ]
    return replace(network, points=tuple(points), phases=replace(phases, point=point)), parts


def tie_marks(network: Network) -> Network:
    """The points that have one name become one."""
    names = network.point_names
    first = np.array([names.index(name) if name else p for p, name in enumerate(names)])
    if (first == np.arange(len(first))).all():
        return network
    shift_m = (network.points_m - network.points_m[first])[network.phases.point]
    phases = relinearised(network, network.phases, shift_m)
    return without_empty_points(
        network, replace(phases, point=first[phases.point].astype(np.int32))
    )


def keep(network: Network, wanted: Flags) -> Network:
    """With these of its phases, as far as another station shares them."""
    phases = network.phases if wanted.all() else network.phases.take(wanted)
    is_first = run_starts(phases.epoch, phases.satellite)
    is_alone = is_first & np.r_[is_first[1:], True]
    return without_empty_points(network, phases.take(~is_alone) if is_alone.any() else phases)


def relinearised(network: Network, phases: Phases, shift_m: Floats) -> Phases:
    """Observed minus computed about points that lie ``shift_m`` (n, 3) behind the present ones."""
    change_m = dot(network.partials(phases), shift_m)
    return replace(
        phases,
        phase_m=phases.phase_m + change_m,
        secondary_m=phases.secondary_m + change_m,
        code_m=(phases.code_m + change_m).astype(np.float32),
    )


def without_empty_points(network: Network, phases: Phases) -> Network:
    """An occupation without phases goes. The one point of any other station stays."""
    is_kept = np.bincount(phases.point, minlength=len(network.points)) > 0
    is_kept |= [point.occupation is None for point in network.points]
    number = np.cumsum(is_kept, dtype=np.int32) - 1
    points = tuple(network.points[p] for p in np.flatnonzero(is_kept))
    motion = network.motion
    if motion is not None:
        motion = replace(motion, phases=replace(motion.phases, point=number[motion.phases.point]))
    phases = replace(phases, point=number[phases.point])
    return replace(network, points=points, phases=phases, motion=motion)
