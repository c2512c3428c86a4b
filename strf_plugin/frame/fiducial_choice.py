"""Choose a few fiducials out of many: the nearest, and those that best determine the orbits."""

from collections.abc import Iterable, Mapping

import numpy as np

from strf_plugin.arrays import Floats, dot, unit
from strf_plugin.models.spherical import enu_axes

USUAL_COUNT = 10
"""Each further fiducial costs as much as the one before, and gains less."""

NEAREST_SHARE = 0.3
"""So many are the nearest. They share the mobile's weather, and let its ambiguities be fixed."""

NOISE_M, DECORRELATION = 0.003, 2e-9
"""What a station's range leaves uncertain over a pass, in the zenith: by its site, and for each
metre of distance from the mobile by weather, loading and ambiguities that stay float."""

ORBIT_SIGMA_M, CLOCK_SIGMA_M = 0.7, 100.0
"""Of a broadcast orbit in each direction, and of a satellite clock, which is left free."""

ORBIT_RADIUS_M, INCLINATION_DEG, SKY_POINTS = 26.56e6, 55.0, 400
"""The sphere on which the satellites move, and the points that stand for them."""

LOWEST_SINE = np.sin(np.radians(10))
LEAST_COMMON_VIEW = 0.1
"""A station that sees less of the mobile's satellites than this is no candidate."""

SHARED_ERRORS, REPEAT_VARIANCE = 0.3, 4.0
"""Stations closer together than this share of their distance from the mobile have much the same
errors, so a second one there counts as this many times noisier."""

LEAST_SHARE = 0.01
"""Keeps the variance of a fiducial with next to no data finite."""

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def choose_fiducials(
    mobile_m: Floats,
    positions_m: Mapping[str, Floats],
    count: int,
    *,
    shares: Mapping[str, float] | None = None,
    chosen: Iterable[str] = (),
) -> dict[str, str]:
    """The stations that make those already ``chosen`` up to ``count``, each with its reason.

    ``positions_m`` has the chosen ones too. ``shares`` are those of the mobile's time that each
    station covers. As in the paper, the fiducials locate each satellite and so predict its range
    from the mobile. After the nearest, the one that most improves that prediction is added in turn.
    """
    names = list(positions_m)
    taken = [names.index(name) for name in chosen]
    if not names:
        return {}
    places_m = np.array(list(positions_m.values()))
    share = np.maximum([(shares or {}).get(name, 1.0) for name in names], LEAST_SHARE)
    distance_m = np.linalg.norm(places_m - mobile_m, axis=1)
    satellites_m = _sky_m(mobile_m)
    (own,), _ = _ranges(mobile_m[None], satellites_m)
    design, sine = _ranges(places_m, satellites_m)
    zenith_m = np.hypot(NOISE_M, DECORRELATION * distance_m) / share
    variance_m2 = (zenith_m[:, None] / np.maximum(sine, LOWEST_SINE)) ** 2
    design *= (sine > LOWEST_SINE)[..., None]
    is_open = (sine > LOWEST_SINE).mean(axis=1) >= LEAST_COMMON_VIEW
    # A station with half of the data counts as four times as far.
    nearest = np.argsort(distance_m / share**2, kind="stable")[: round(NEAREST_SHARE * count)]
    covariance_m2 = np.tile(np.diag([CLOCK_SIGMA_M, *[ORBIT_SIGMA_M] * 3]) ** 2, (len(own), 1, 1))
    reasons: dict[str, str] = {}
    for turn in range(max(count, len(taken))):
        spread = np.einsum("rsi,sij->rsj", design, covariance_m2)
        innovation_m2 = variance_m2 + dot(spread, design)
        if turn < len(taken):
            best = taken[turn]
        elif not is_open.any():
            break
        else:
            left_m2 = np.einsum("si,sij,sj->s", own, covariance_m2, own)
            left_m2 = left_m2 - dot(spread, own) ** 2 / innovation_m2
            cost = np.where(is_open, np.log(left_m2 + NOISE_M**2).sum(axis=1), np.inf)
            best = next((r for r in nearest if is_open[r]), int(cost.argmin()))
            reasons[names[best]] = _reason(mobile_m, places_m[best], best in nearest)
        is_open[best] = False
        apart_m = np.linalg.norm(places_m - places_m[best], axis=1)
        variance_m2[apart_m < SHARED_ERRORS * distance_m] *= REPEAT_VARIANCE
        gain = spread[best] / np.sqrt(innovation_m2[best])[:, None]
        covariance_m2 -= gain[:, :, None] * gain[:, None, :]
    return reasons


def choose_for_several(
    mobiles_m: Floats,
    positions_m: Mapping[str, Floats],
    count: int,
    *,
    shares: Mapping[str, float] | None = None,
    chosen: Iterable[str] = (),
) -> list[str]:
    """As `choose_fiducials`, for mobiles (n, 3) in one adjustment.

    They choose one station each in turn, the outermost first, so that the fiducials surround them.
    """
    taken = list(chosen)
    if len(mobiles_m) == 1:
        return list(choose_fiducials(mobiles_m[0], positions_m, count, shares=shares, chosen=taken))
    given, turns = len(taken), []
    apart_m = np.linalg.norm(mobiles_m - mobiles_m.mean(axis=0), axis=1)
    for _ in mobiles_m:
        turns.append(mobile_m := mobiles_m[apart_m.argmax()])
        apart_m = np.minimum(apart_m, np.linalg.norm(mobiles_m - mobile_m, axis=1))
    for mobile_m in turns * count:
        if len(taken) >= min(count, len(positions_m)):
            break
        taken += choose_fiducials(
            mobile_m, positions_m, len(taken) + 1, shares=shares, chosen=taken
        )
    return taken[given:]


def distance_outside_m(mobile_m: Floats, fiducials_m: Floats) -> float:
    """Along the ground, to the smallest convex region that holds the fiducials; 0 within it."""
    from scipy.optimize import nnls  # It takes long to import.

    # The directions within that region are the sums of the fiducials' with positive weights.
    sine = nnls(unit(fiducials_m).T, unit(mobile_m))[1]
    return float(np.arcsin(min(sine, 1.0)) * np.linalg.norm(mobile_m))


def _sky_m(mobile_m: Floats) -> Floats:
    """Evenly spread places (n, 3) of satellites that the mobile sees."""
    turn = np.arange(SKY_POINTS)
    z = np.linspace(-1, 1, SKY_POINTS) * np.sin(np.radians(INCLINATION_DEG))
    around = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turn)
    points_m = ORBIT_RADIUS_M * np.column_stack([around.real, around.imag, z])
    return points_m[_ranges(mobile_m[None], points_m)[1][0] > LOWEST_SINE]


def _ranges(stations_m: Floats, satellites_m: Floats) -> tuple[Floats, Floats]:
    """Derivatives (station, satellite, 4) by a satellite's clock and place; sines of elevation."""
    sight = unit(satellites_m - stations_m[:, None])
    return np.insert(sight, 0, 1.0, axis=-1), dot(sight, unit(stations_m)[:, None])


def _reason(mobile_m: Floats, place_m: Floats, is_near: bool) -> str:
    east_m, north_m, _ = enu_axes(mobile_m) @ (place_m - mobile_m)
    side = _COMPASS[round(np.arctan2(east_m, north_m) / (np.pi / 4)) % len(_COMPASS)]
    purpose = "among the nearest" if is_near else "for the orbits"
    return f"{np.linalg.norm(place_m - mobile_m) / 1e3:.0f} km {side}, {purpose}"
