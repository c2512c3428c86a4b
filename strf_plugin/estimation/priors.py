"""A priori constraints on atmosphere, orbits, biases and coordinates, and those from the code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from strf_plugin.arrays import Flags, Floats, Integers, distances_m
from strf_plugin.estimation.parameters import SYSTEMS, Nodes, Parameters
from strf_plugin.models.spherical import geodetic
from strf_plugin.models.troposphere import zenith_delays_m
from strf_plugin.network.phase_arcs import CODE_MEMORY_S, Arcs
from strf_plugin.network.reduced_network import Network

HOUR_S = 3600.0

ZENITH_COMMON_M, ZENITH_SIGMA_M, ZENITH_REACH_M = 0.1, 0.07, 4000e3
"""Error of the a priori zenith delay: a part that all share, and one that decorrelates with
distance. Two stations then differ by 3 mm at 3 km, 9 mm at 35 km and 46 mm at 1000 km."""

ZENITH_WALK_M = 0.005
"""Water vapour changes the zenith delay by about this in an hour, as a random walk."""

TEMPERATE_WET_M = 0.1
"""The wet delay for which the priors of zenith delay and gradients are given. They grow in
proportion where the air holds more vapour: twice in the tropics."""

HEIGHT_AS_DISTANCE = 100.0
"""The air differs as much over 100 m of height as over 10 km along the ground."""

GRADIENT_SIGMA_M, GRADIENT_REACH_M, GRADIENT_WALK_M = 0.0007, 300e3, 0.0003
"""Gradients are below a millimetre, and come and go with weather fronts."""

MAPPING_SIGMA_M, MAPPING_REACH_M, MAPPING_WALK_M = 0.04, 1500e3, 0.006
"""Weather that the climatology misses: 10 hPa of pressure are 23 mm, and a colder or warmer air
column bends the mapping function as much again."""

LOADING_SIGMA_M, LOADING_REACH_M = (0.0025, 0.0025, 0.01), 1000e3
"""East, north and up of semidiurnal ocean loading where no BLQ file gives it: 3 mm of height
inland, 10 to 40 mm on a coast. A day of data finds it; in a short window it widens the sigmas."""

PATTERN_SIGMA_M = 0.01
"""What no offset can mimic in the difference between two types' antenna patterns: 5 to 22 mm."""

IONOSPHERE_COMMON_M, IONOSPHERE_SLOPE, IONOSPHERE_LOCAL_M = 4.0, 1.5e-6, 0.0005
"""Vertical delay on L1 at middle latitudes: its size, its change with distance, and the rest."""

CURVED_SHARE = 0.5
"""Of the irregular ionosphere, what all satellites of a station share, so that it is vertical."""

SHORTEST_MEMORY_S = 2 * HOUR_S
"""Even the difference between two close stations persists for this long."""

CODE_BIAS_SIGMA_M, CHANNEL_BIAS_SIGMA_M = 100.0, 0.5
AMBIGUITY_SIGMA_M, SECONDARY_AMBIGUITY_SIGMA_M = 3000.0, 10.0
LINK_DELAY_SIGMA_M = 100.0
UNKNOWN_POSITION_SIGMA_M = 1000.0
"""Loose priors that only keep the equations regular."""

TIME_TAG_SIGMA_MS, LOOSE_TIME_TAG_SIGMA_MS = 1e-4, 10.0
"""The code dates a sound receiver's measurements to within the first, which is 0.1 mm of range.
The second is for one whose tags were rounded or shifted."""

CODE_FLOOR_M = {"G": 0.3, "E": 0.3, "J": 0.3, "C": 0.7, "R": 1.5}
"""The part of the ionosphere-free code error that is constant over an arc: receivers filter each
satellite's signal a little differently, and GLONASS channels much so."""

SINGLE_FREQUENCY_FLOOR_M, SINGLE_FREQUENCY_SLOPE = 1.5, 1e-5
"""On one frequency, code minus phase also holds twice the ionosphere. Its means over two arcs
differ by the first if they are an hour apart, and by the second for each metre between them."""


@dataclass(frozen=True)
class Priors:
    """Whitened pseudo-observations: design · unknowns = right ± 1."""

    design: sparse.csr_array
    right: Floats

    @classmethod
    def of(cls, columns: Integers, values: Floats, right: Floats | float, size: int) -> "Priors":
        """From rows of equal width (n, k); entries with column -1 are left out."""
        columns, values = np.broadcast_arrays(columns, values)
        row, place = np.nonzero(columns >= 0)
        entries = values[row, place], (row, columns[row, place])
        design = sparse.csr_array(entries, shape=(len(columns), size))
        return cls(design, np.broadcast_to(right, len(columns)))

    @classmethod
    def join(cls, parts: Sequence["Priors"]) -> "Priors":
        design = sparse.vstack([part.design for part in parts], format="csr")
        return cls(design, np.concatenate([part.right for part in parts]))

    def scaled(self, factor: Floats) -> "Priors":
        return Priors((sparse.diags_array(factor) @ self.design).tocsr(), self.right * factor)

    def residuals(self, estimate: Floats) -> Floats:
        return self.right - self.design @ estimate


@dataclass(frozen=True)
class Fiducial:
    position_m: Floats
    covariance_m2: Floats


def usual_conditions(network: Network, parameters: Parameters, ionosphere: float = 1.0) -> Priors:
    """Weather, ionosphere, loading and orbit frames: priors that a day or a place may break."""
    size = parameters.count
    height_m = geodetic(network.positions_m)[2]
    apart_m = distances_m(network.positions_m)
    apart_m = apart_m + HEIGHT_AS_DISTANCE * np.abs(height_m[:, None] - height_m)
    zenith_m2 = ZENITH_COMMON_M**2 + ZENITH_SIGMA_M**2 * np.exp(-apart_m / ZENITH_REACH_M)
    gradient_m2 = GRADIENT_SIGMA_M**2 * np.exp(-apart_m / GRADIENT_REACH_M)
    parts = [_field(parameters.zenith, zenith_m2, ZENITH_WALK_M, size)]
    parts += [_field(nodes, gradient_m2, GRADIENT_WALK_M, size) for nodes in parameters.gradients]
    if (nodes := parameters.travel) is not None:
        parts += [
            _travel(network, int(r), nodes, size) for r in np.flatnonzero(nodes.index[0] >= 0)
        ]
    parts = [_for_humid_air(network, parameters, Priors.join(parts))]
    mapping_m2 = MAPPING_SIGMA_M**2 * np.exp(-apart_m / MAPPING_REACH_M)
    parts.append(_field(parameters.mapping, mapping_m2, MAPPING_WALK_M, size))
    parts += _loading(network, parameters)
    if network.orbits is not None:
        sigma_m = np.repeat([network.orbits.common_error(s) for s in SYSTEMS], [3, 3, 1], axis=1)
        used = parameters.orbit_frame >= 0
        parts.append(
            Priors.of(parameters.orbit_frame[used][:, None], 1 / sigma_m[used][:, None], 0.0, size)
        )
    if parameters.ionosphere is not None and (slant := parameters.slant_ionosphere) is not None:
        near = parameters.ionosphere.index[0] >= 0
        offset_m = network.spread_m - network.spread_m[near].mean(axis=0)
        activity = max(ionosphere * float(np.sqrt(np.mean(slant.activity**2))), 1.0)
        shape_m = activity * np.hstack([IONOSPHERE_SLOPE * offset_m, CURVED_SHARE * slant.usual_m])
        ionosphere_m2 = IONOSPHERE_COMMON_M**2 + shape_m @ shape_m.T
        ionosphere_m2 += IONOSPHERE_LOCAL_M**2 * np.eye(len(near))
        parts.append(_field(parameters.ionosphere, ionosphere_m2, np.inf, size))
    return Priors.join(parts)


def standing_priors(parameters: Parameters) -> Priors:
    """Those that no iteration changes."""
    size, parts = parameters.count, []
    for index, sigma in (
        (parameters.orbit, 1.0),
        (parameters.pattern, PATTERN_SIGMA_M),
        (parameters.code_bias, CODE_BIAS_SIGMA_M),
        (parameters.channel_bias, CHANNEL_BIAS_SIGMA_M),
        (parameters.ambiguity[:, 0], AMBIGUITY_SIGMA_M),
        (parameters.ambiguity[:, 1], SECONDARY_AMBIGUITY_SIGMA_M),
        (parameters.link_delay, LINK_DELAY_SIGMA_M),
    ):
        parts.append(Priors.of(index[index >= 0][:, None], np.array(1 / sigma), 0.0, size))
    return Priors.join(parts)


def code_levels(network: Network, parameters: Parameters) -> Priors:
    """Each ambiguity, less the level that was taken out of it, is the station's code bias."""
    used = parameters.ambiguity[:, 0] >= 0
    arcs, constellation = network.arcs.take(used), network.constellation
    system = constellation.system[arcs.satellite]
    floor_m = np.array([CODE_FLOOR_M[letter] for letter in system])
    if (single := constellation.is_single[arcs.satellite]).any():
        extent_m = distances_m(network.positions_m[np.unique(arcs.station[single])]).max()
        ionosphere_m = SINGLE_FREQUENCY_FLOOR_M * min(network.seconds[-1] / HOUR_S, 1)
        floor_m = np.hypot(
            floor_m, single * np.hypot(ionosphere_m, SINGLE_FREQUENCY_SLOPE * extent_m)
        )
    columns = np.column_stack(
        [
            parameters.ambiguity[used, 0],
            parameters.code_bias[arcs.station, arcs.signals],
            np.where(system == "R", parameters.channel_bias[arcs.station], -1),
        ]
    )
    ones = np.ones(len(arcs))
    values = np.column_stack([ones, -ones, -constellation.channel[arcs.satellite]])
    values /= (np.hypot(arcs.level_sigma_m, floor_m) * np.sqrt(_sharing(network, arcs)))[:, None]
    return Priors.of(columns, values, 0.0, parameters.count)


def _sharing(network: Network, arcs: Arcs) -> Integers:
    """For each arc, how many of its signal begin within the time for which the code's errors last.

    They share those errors, so together they tell no more than one of them.
    """
    begin_s = network.seconds[arcs.first]
    signal = arcs.station * len(network.constellation.names) + arcs.satellite.astype(np.int64)
    place = signal * (begin_s.max(initial=0) + 4 * CODE_MEMORY_S) + begin_s
    edges = np.searchsorted(np.sort(place), [place - CODE_MEMORY_S, place + CODE_MEMORY_S])
    return edges[1] - edges[0]


def datum(network: Network, parameters: Parameters, fiducials: Mapping[str, Fiducial]) -> Priors:
    """The fiducials at their catalogue positions; every other point free."""
    roots = np.tile(np.eye(3) / UNKNOWN_POSITION_SIGMA_M, (len(network.points), 1, 1))
    right = np.zeros((len(roots), 3))
    for r, point in enumerate(network.points):
        if (fiducial := fiducials.get(point.name)) is not None:
            roots[r] = np.linalg.inv(np.linalg.cholesky(fiducial.covariance_m2))
            right[r] = roots[r] @ (fiducial.position_m - point.position_m)
    columns = np.repeat(parameters.position, 3, axis=0)
    return Priors.of(columns, roots.reshape(-1, 3), right.ravel(), parameters.count)


def time_tags(parameters: Parameters, loose: Flags) -> Priors:
    sigma_ms = np.where(loose, LOOSE_TIME_TAG_SIGMA_MS, TIME_TAG_SIGMA_MS)
    return Priors.of(parameters.time_tag[:, None], 1 / sigma_ms[:, None], 0.0, parameters.count)


def _for_humid_air(network: Network, parameters: Parameters, temperate: Priors) -> Priors:
    middle, factor = network.time[len(network.time) // 2], np.ones(parameters.count)
    wet_m = np.array([zenith_delays_m(middle, place_m)[1] for place_m in network.positions_m])
    for nodes in (parameters.zenith, *parameters.gradients):
        factor[nodes.index] = TEMPERATE_WET_M / np.maximum(wet_m, TEMPERATE_WET_M)
    return Priors((temperate.design @ sparse.diags_array(factor)).tocsr(), temperate.right)


def _travel(network: Network, station: int, nodes: Nodes, size: int) -> Priors:
    """A random walk along the way: two places differ as two stations there would."""
    path_m = [
        np.interp(nodes.seconds, network.seconds, x) for x in network.travels[station].path_m.T
    ]
    places_m = np.vstack([network.positions_m[station], np.column_stack(path_m)])
    apart_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1) + 1.0
    apart_m += HEIGHT_AS_DISTANCE * np.abs(np.diff(geodetic(places_m)[2]))
    sigma_m = ZENITH_SIGMA_M * np.sqrt(2 - 2 * np.exp(-apart_m / ZENITH_REACH_M))
    index = nodes.index[:, station]
    columns = np.column_stack([index, np.r_[-1, index[:-1]]])
    return Priors.of(columns, np.outer(1 / sigma_m, [1, -1]), 0.0, size)


def _loading(network: Network, parameters: Parameters) -> list[Priors]:
    lacking = parameters.loading[:, 0] >= 0
    apart_m = distances_m(network.positions_m[lacking])
    correlation = np.exp(-apart_m / LOADING_REACH_M) + 1e-4 * np.eye(len(apart_m))
    root = np.linalg.inv(np.linalg.cholesky(correlation))
    return [
        Priors.of(index[None], root / sigma_m, 0.0, parameters.count)
        for index, sigma_m in zip(parameters.loading[lacking].T, 2 * LOADING_SIGMA_M, strict=True)
    ]


def _field(nodes: Nodes, covariance_m2: Floats, walk_m: float, size: int) -> Priors:
    """A Gauss-Markov process in each eigenmode of the covariance between the stations.

    All modes wander at one rate, so the small ones, which are differences between close stations,
    forget soonest. That is how a frozen pattern behaves when the wind carries it past.
    """
    present = nodes.index[0] >= 0
    index = nodes.index[:, present]
    variance_m2, modes = np.linalg.eigh(covariance_m2[np.ix_(present, present)])
    # Stations on one antenna have no difference at all.
    variance_m2 = np.maximum(variance_m2, 1e-6 * GRADIENT_SIGMA_M**2 + 1e-8 * variance_m2.max())
    memory_s = np.maximum(2 * variance_m2 / walk_m**2 * HOUR_S, SHORTEST_MEMORY_S)
    kept = np.exp(-np.diff(nodes.seconds, prepend=-np.inf)[:, None] / memory_s)
    now = modes.T / np.sqrt(variance_m2 * (1 - kept**2))[:, :, None]
    values = np.concatenate([now, -kept[:, :, None] * now], axis=2)
    columns = np.hstack([index, np.vstack([np.full_like(index[:1], -1), index[:-1]])])
    count = len(variance_m2)
    return Priors.of(np.repeat(columns, count, axis=0), values.reshape(-1, 2 * count), 0.0, size)
