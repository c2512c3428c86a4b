"""Receiver clocks at every epoch of the data, by back-substitution: the paper's time result."""

from dataclasses import dataclass

import numpy as np

from strf_plugin.arrays import Floats, Integers
from strf_plugin.errors import Notes
from strf_plugin.estimation import observation_equations, weights
from strf_plugin.estimation.epoch_elimination import CLOCK_PRIOR_M, EpochElimination
from strf_plugin.estimation.sampling import row_noise
from strf_plugin.estimation.state import Adjustment
from strf_plugin.network.noise import LOWEST_SINE, elevation_factor
from strf_plugin.threads import thread_map

CHUNK_ROWS = 30_000
"""Phases that are worked on at once: enough to hide Python's overhead, few enough for the cache."""

TYPICAL_SINE = 0.5
"""Half of the phases lie below 30°, so the noise that the residuals show holds there."""


@dataclass(frozen=True)
class Clocks:
    """(epoch, station) against the reference, in metres; NaN where they are not determined."""

    offset_m: Floats
    sigma_m: Floats
    noise_m: Floats
    """The part of the sigma that is new at each epoch."""


def receiver_clocks(adjustment: Adjustment, reference: int) -> Clocks:
    network = adjustment.network
    offset_m = np.full(network.code_clock_m.shape, np.nan)
    variance_m2 = offset_m.copy()
    epoch = network.phases.epoch
    starts = np.unique(np.searchsorted(epoch, epoch[::CHUNK_ROWS]))
    chunks = list(map(slice, starts, [*starts[1:], len(epoch)]))
    for found in thread_map(lambda rows, _: _chunk(adjustment, rows, reference), chunks, Notes()):
        if found is not None:
            offset_m[found[0]], variance_m2[found[0]] = found[1:]
    offset_m += network.code_clock_m - network.code_clock_m[:, [reference]]
    known = (variance_m2 < (CLOCK_PRIOR_M / 100) ** 2) & np.isfinite(offset_m)
    sigma_m = np.sqrt(variance_m2 + _level_variance_m2(adjustment, reference))
    return Clocks(*(np.where(known, m, np.nan) for m in (offset_m, sigma_m, np.sqrt(variance_m2))))


def _chunk(
    adjustment: Adjustment, rows: slice, reference: int
) -> tuple[Integers, Floats, Floats] | None:
    network, parameters = adjustment.network, adjustment.sample.parameters
    phases = network.phases.take(rows)
    adjusted = parameters.ambiguity[phases.arc, 0] >= 0
    adjusted &= ~network.constellation.is_extra[phases.satellite]
    if network.orbits is not None:
        adjusted &= parameters.orbit[phases.record, 0] >= 0
    if not len(phases := phases.take(adjusted)):
        return None
    equations = observation_equations.phase_equations(
        network, parameters, phases, observation_equations.PRIMARY, np.arange(len(phases))
    )
    left_m = equations.residual_m(adjustment.solution.estimate)
    noise = row_noise(network, phases, equations, None)
    sigma_m, prior_m = adjustment.sigma_m(noise), adjustment.vehicle_prior_m(noise)
    sigma_m = sigma_m * _epoch_noise_ratio(phases.sine)
    epoch_rows, stations = equations.epoch_rows, len(network.receivers)

    plain = EpochElimination(epoch_rows, 1 / sigma_m, prior_m, stations)
    standardised = weights.standardise(
        plain.fit(left_m)[1] * sigma_m,
        sigma_m,
        plain.redundancy,
        adjustment.ionosphere_sigma_m(noise),
    )
    # One outlier raises its neighbours' residuals too; Huber's weight spares them.
    weight = (
        np.minimum(weights.FULL_WEIGHT_SIGMAS / np.fmax(np.abs(standardised), 1.0), 1) / sigma_m
    )
    robust = EpochElimination(epoch_rows, weight, prior_m, stations)
    clocks_m = robust.fit(left_m)[0][:, :stations]
    root = robust.clock_root[:, :, :stations] - robust.clock_root[:, :, [reference]]
    return robust.clock_sets // 2, clocks_m - clocks_m[:, [reference]], (root**2).sum(axis=1)


def _epoch_noise_ratio(sine: Floats) -> Floats:
    """The adjustment's weights allow for antenna errors, which last and do not fade towards the
    zenith. A clock's stability is set by the noise of single epochs, which goes as 1 / sine."""
    sine = np.maximum(sine.astype(float), LOWEST_SINE)
    ratio = 1 / (sine * elevation_factor(sine))
    return ratio * TYPICAL_SINE * elevation_factor(np.array(TYPICAL_SINE))


def _level_variance_m2(adjustment: Adjustment, reference: int) -> Floats:
    """What the kept parameters add, above all the code level of the ambiguities. It changes
    slowly, so it is worked out once in each block."""
    network, gains = adjustment.network, adjustment.solution.clock_gains
    present = np.array([gain.any(axis=1) for _, gain in gains])
    against = [gain - gain[reference] for _, gain in gains]
    variance_m2 = np.array(adjustment.solution.factorisation.variances(against))
    variance_m2[~(present & present[:, [reference]])] = np.nan
    seconds = network.seconds[[epoch for epoch, _ in gains]]
    worst_m2 = np.nan_to_num(variance_m2).max()
    return np.column_stack(
        [
            np.interp(network.seconds, seconds[known], column[known])
            if (known := np.isfinite(column)).any()
            else np.full(len(network.time), worst_m2)
            for column in variance_m2.T
        ]
    )
