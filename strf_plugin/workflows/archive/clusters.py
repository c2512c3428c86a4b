"""Split the mobiles of a window into overlapping clusters, each for one adjustment."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats

MOST_MEMBERS = 24
"""With its ties and fiducials, a day of GPS in such a cluster takes about a gigabyte. The cost of
fixing ambiguities grows with the cube of the number of stations."""

TIE_COUNT = 3
"""Three common stations determine the shift, rotation and scale between two solutions."""


@dataclass(frozen=True)
class Cluster:
    members: tuple[str, ...]
    """The mobiles whose series come from this cluster. Each mobile is a member of one."""
    ties: tuple[str, ...]
    """The nearest members of other clusters, which are solved here too."""


def split_into_clusters(places_m: Mapping[str, Floats | None]) -> list[Cluster]:
    """Neighbours stay together. A mobile whose place is unknown counts as in the middle."""
    names = np.array(sorted(places_m))
    known_m = [place_m for place_m in places_m.values() if place_m is not None]
    middle_m = np.mean(known_m, axis=0) if known_m else np.zeros(3)
    points_m = np.array([middle_m if places_m[n] is None else places_m[n] for n in names])

    def divide(rows: np.ndarray) -> list[np.ndarray]:
        if (count := -(-len(rows) // MOST_MEMBERS)) <= 1:
            return [np.sort(rows)] * count
        widest = np.ptp(points_m[rows], axis=0).argmax()
        rows = rows[np.argsort(points_m[rows, widest], kind="stable")]
        cut = len(rows) * (count // 2) // count
        return divide(rows[:cut]) + divide(rows[cut:])

    clusters = []
    for rows in divide(np.arange(len(names))):
        others = np.setdiff1d(np.arange(len(names)), rows)
        apart_m = np.linalg.norm(points_m[others, None] - points_m[rows], axis=-1).min(axis=1)
        ties = np.sort(others[np.argsort(apart_m, kind="stable")[:TIE_COUNT]])
        clusters.append(Cluster(tuple(names[rows].tolist()), tuple(names[ties].tolist())))
    return clusters
