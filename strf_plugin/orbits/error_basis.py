"""The reference orbit of each arc, and the basis functions in which its error is estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from strf_plugin.arrays import Flags, Floats, Integers, Times, look_up
from strf_plugin.errors import Notes
from strf_plugin.models.piecewise import Pieces
from strf_plugin.models.timescales import duration
from strf_plugin.models.variations import Track, kepler_modes
from strf_plugin.orbits import priors
from strf_plugin.orbits.dynamic_fit import MISFIT_M, smooth_tracks
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.orbits.passes import CONTEXT_S, JUMP_M, Seams, Span
from strf_plugin.orbits.precise import EXTRAPOLATED, PREDICTED, REACH_S

SMALLEST_MODE_M = 0.01
"""Of an arc's prior, modes of a smaller RMS than this are not estimated."""
FEWEST_MODES = 8
"""So many are kept in any case: a gross error of an orbit shows in them, and is then found."""
ARC_NODES = 97
"""Of each arc, so under 20 minutes apart on the longest."""
STALE_WEIGHT = 0.03
"""A record outside its best span is about six times rougher."""
ASTRAY_WEIGHT = 1e-12
"""As good as none, yet an arc that has no other records can be solved, and found not to fit."""
FITTING_SHARE = 0.5
"""If fewer arcs fit, the records are not of real orbits and those arcs fit only by being short."""


Offsets: TypeAlias = Mapping[str, priors.AntennaOffset]
"""By satellite; one that is not listed has the usual one of its system."""


@dataclass(frozen=True)
class Arc:
    span: Span
    time: Times
    """(ARC_NODES,), evenly spaced; the nodes may reach beyond the span."""
    position_m: Floats | None
    """(ARC_NODES, 3) of the smoothed orbit; None where the source's is kept."""
    basis_m: Floats
    """(ARC_NODES, 3, modes)"""
    sigma_m: float


def dynamic_arcs(
    ephemerides: Ephemerides,
    seams: Seams,
    spans: Sequence[Span],
    sigma_m: float | None,
    offsets: Offsets,
    notes: Notes,
) -> tuple[list[Arc], list[Span], tuple[float, float] | None]:
    """Arcs of the broadcast spans that an orbit fits, the other spans, and the pole."""
    if not spans:
        return [], [], None
    pieces = ephemerides.pieces
    track, index, inside, centre = _sample(pieces, spans, CONTEXT_S)
    weight = np.where(pieces.doubt[index] > 0, STALE_WEIGHT, 1.0)
    weight[seams.astray[index]] = ASTRAY_WEIGHT
    smoothed = smooth_tracks(
        track, weight, centre, _kinds(ephemerides, spans, track), _antennas(spans, offsets)
    )
    fits = smoothed.misfit_m < MISFIT_M
    if np.average(fits, weights=track.step_s) < FITTING_SHARE:
        notes.remark(
            "the broadcast orbits obey no dynamics, so each record has its own correction",
            code="orbit-approximate",
        )
        return [], list(spans), None
    spread = smoothed.spread_m * _rescaling(smoothed.spread_m, inside, spans, sigma_m)
    position = track.position_m + smoothed.correction_m
    arcs = list(map(Arc, spans, track.time, position, *_leading_modes(spread, inside)))
    # Among real orbits, one that does not fit is wrong by at least its misfit.
    unfitted = [
        replace(spans[i], least_sigma_m=max(spans[i].least_sigma_m, smoothed.misfit_m[i]))
        for i in np.flatnonzero(~fits).tolist()
    ]
    for name in sorted({span.sv for span in unfitted}):
        worst_m = smoothed.misfit_m[[span.sv == name for span in spans]].max()
        (notes.warn if worst_m > JUMP_M / 2 else notes.remark)(
            f"the broadcast orbit of {name} departs by {worst_m:.0f} m RMS from any possible "
            "orbit, as in a manoeuvre or a bad upload; it was given little weight there",
            code="orbit-faulty",
        )
    return [arcs[i] for i in np.flatnonzero(fits)], unfitted, smoothed.pole_rad


def kinematic_arcs(
    ephemerides: Ephemerides,
    spans: Sequence[Span],
    sigma_m: float | None,
    offsets: Offsets,
) -> list[Arc]:
    """Arcs that keep the source's orbit. Errors: neighbouring orbits, a shift and a rough part."""
    if not spans:
        return []
    track, index, inside, centre = _sample(ephemerides.pieces, spans, 0.0)
    precise = np.array([ephemerides.is_precise(span.sv) for span in spans])
    tables = [priors.PRECISE if flag else priors.BROADCAST for flag in precise]
    errors = np.array(
        [t[kind] for t, kind in zip(tables, _kinds(ephemerides, spans, track), strict=True)]
    )
    label = ephemerides.pieces.label[index[:, ARC_NODES // 2]]
    doubt = ephemerides.pieces.doubt[index] * precise[:, None]
    errors[(doubt & PREDICTED).any(axis=1)] *= priors.PREDICTED_FACTOR

    orbits = np.concatenate([kepler_modes(track, centre), track.antenna_axes], axis=-1)
    orbits *= priors.geometric_sigmas_m(errors)[:, None, None]
    shifts = np.ones((ARC_NODES, 1, 1)) * np.eye(3) * errors[:, -1, None, None, None]
    spread = np.concatenate([orbits, shifts, _rough_modes(track, errors[:, -1], doubt)], axis=-1)
    # The accuracies that SP3 files state are optimistic, so they only ever widen the prior.
    stated_m = look_up(ephemerides.accuracy_m, np.where(precise, label, -1), 0) * (sigma_m is None)
    spans = [
        replace(s, least_sigma_m=max(s.least_sigma_m, m))
        for s, m in zip(spans, stated_m, strict=True)
    ]
    spread *= _rescaling(spread, inside, spans, sigma_m)

    loose = precise & np.array([s.sv in offsets and not offsets[s.sv].is_calibrated for s in spans])
    sigmas_m = _antennas(spans, offsets)[:, 1:2] * [1, 0] + [0, priors.SIDE_OFFSET_M]
    unknown = track.antenna_axes * (sigmas_m * loose[:, None])[:, None, None]
    basis, sizes = _leading_modes(np.concatenate([spread, unknown], axis=-1), inside)
    return list(map(Arc, spans, track.time, [None] * len(spans), basis, sizes))


def _rough_modes(track: Track, rough_m: Floats, doubt: Integers) -> Floats:
    """(A, N, 3, 9): along each orbit axis a slope, a bend, and a drift past an SP3's end."""
    x = np.linspace(-1, 1, ARC_NODES)
    bends = np.column_stack([x, x**2 - 1 / 3])
    bends = bends / bends.std(axis=0) * rough_m[:, None, None]
    beyond = np.cumsum(doubt & EXTRAPOLATED > 0, axis=1) * track.step_s[:, None] / REACH_S
    drift = (beyond - beyond[:, ARC_NODES // 2, None]) ** 2 * priors.EXTRAPOLATION_M
    shapes = np.concatenate([bends, drift[..., None]], axis=-1)
    return (track.orbit_axes[..., None] * shapes[:, :, None, None]).reshape(*doubt.shape, 3, -1)


def _sample(
    pieces: Pieces, spans: Sequence[Span], context_s: float
) -> tuple[Track, Integers, Flags, Times]:
    """The source at the nodes; their pieces; which of them lie in the span; the spans' middles."""
    start, end = np.array([(span.start, span.end) for span in spans]).T
    first = np.maximum(start - duration(context_s), pieces.start[[s.pieces.start for s in spans]])
    last = np.minimum(end + duration(context_s), pieces.end[[s.pieces.stop - 1 for s in spans]])
    step = (last - first - 1) // (ARC_NODES - 1)
    time = first[:, None] + step[:, None] * np.arange(ARC_NODES)
    index = np.array(
        [
            span.pieces.start + np.searchsorted(pieces.start[span.pieces], nodes, "right") - 1
            for span, nodes in zip(spans, time, strict=True)
        ]
    )
    value, rate = (part[..., :3].swapaxes(0, 1) for part in pieces.evaluate(time.T, index.T))
    inside = (time > (start - step)[:, None]) & (time < (end + step)[:, None])
    track = Track(time, np.ascontiguousarray(value), np.ascontiguousarray(rate))
    return track, index, inside, start + (end - start) // 2


def _antennas(spans: Sequence[Span], offsets: Offsets) -> Floats:
    return np.array([offsets.get(span.sv, priors.USUAL_OFFSETS[span.sv[0]]) for span in spans])


def _kinds(ephemerides: Ephemerides, spans: Sequence[Span], track: Track) -> list[str]:
    radius_m = np.linalg.norm(track.position_m[:, 0], axis=1)
    return [
        priors.orbit_kind(span.sv, radius, is_geostationary, span.sv in ephemerides.beidou_3)
        for span, radius, is_geostationary in zip(spans, radius_m, track.geostationary, strict=True)
    ]


def _rescaling(
    spread_m: Floats, inside: Flags, spans: Sequence[Span], sigma_m: float | None
) -> Floats:
    """Factors (A, 1, 1, 1) to the size that the user asks for, or that a bad jump calls for."""
    variance = np.einsum("anij,anij->an", spread_m, spread_m) / 3
    size_m = np.sqrt(np.average(variance, axis=1, weights=inside))
    wanted_m = np.maximum(size_m if sigma_m is None else sigma_m, [s.least_sigma_m for s in spans])
    return (wanted_m / size_m)[:, None, None, None]


def _leading_modes(spread_m: Floats, inside: Flags) -> tuple[list[Floats], Floats]:
    """For each arc the combinations of the columns that matter inside its span, largest first.

    Also the RMS per component (A,) of all of them together.
    """
    columns = spread_m.reshape(len(spread_m), 3 * ARC_NODES, -1)
    share = np.repeat(inside / (3 * inside.sum(axis=1, keepdims=True)), 3, axis=1)
    variances, directions = np.linalg.eigh(columns.swapaxes(1, 2) @ (columns * share[..., None]))
    basis = (columns @ np.ascontiguousarray(directions[..., ::-1])).reshape(spread_m.shape)
    counts = np.maximum((variances > SMALLEST_MODE_M**2).sum(axis=1), FEWEST_MODES)
    modes = [own[..., :count] for own, count in zip(basis, counts, strict=True)]
    return modes, np.sqrt(variances.sum(axis=1))
