"""How a low-cost receiver holds and loses the carrier, and which epochs reach its file."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.simulation.rays import Rays
from strf_plugin.simulation.reception import along_rays, gauss_markov
from strf_plugin.simulation.scenario import Scenario, Site

LOCK_DB_HZ = 27.0
"""A weaker signal gives code but no phase."""
SIGNAL_OUTAGE_SHARE, RECEIVER_OUTAGE_SHARE = 0.02, 0.005
"""Of the time, one signal has no phase, and no signal has."""
OUTAGE_CORRELATION_S = 10.0
"""Outages then last a few seconds."""
LOSSES_PER_S = {"short-arcs": 1 / 100, "half-cycles": 1 / 500}
"""Of each signal's lock. Half cycles bring a few of their own, since only a new lock shows them."""
UNFLAGGED_SHARE = 0.1
LARGEST_FLAGGED_SLIP, LARGEST_UNFLAGGED_SLIP = 20, 2
"""In cycles. It is the small slips that a receiver overlooks."""
HALF_CYCLE_S = (1.0, 8.0)
"""The wait for the navigation bits that tell the carrier's sign."""
MEAN_GAP_S, LEAST_LOST_SHARE = 4.0, 0.1
"""Of a base whose epochs come over a poor link."""
LOST_LOCK, HALF_CYCLE = 1, 2
"""The bits of RINEX's loss-of-lock indicator."""


@dataclass(frozen=True)
class Tracking:
    """Arrays (n, 2) follow the rays; the second axis is a system's two signals."""

    is_logged: Flags
    """(T,): the epochs in the file."""
    has_code: Flags
    has_phase: Flags
    slips: Integers
    """The whole cycles that the phase gains at each ray, beyond a geodetic receiver's slips."""
    is_half_off: Flags
    """Where the phase is truly half a cycle too large."""
    indicator: Integers


def track(
    scenario: Scenario,
    site: Site,
    rays: Rays,
    is_sent: Flags,
    strength_db_hz: Floats | None,
    flagged: Flags,
) -> Tracking:
    """``is_sent`` (n, 2) says which signals exist, and ``flagged`` (n,) where lock is lost anyway.

    A receiver without traits tracks and logs everything.
    """
    rng, shape = scenario.random("tracking", site.name), is_sent.shape
    is_locked = is_sent & ~_outages(scenario, site, rays)
    if strength_db_hz is not None:
        is_locked &= strength_db_hz >= LOCK_DB_HZ
    rises = (np.diff(rays.arc, prepend=-1) != 0)[:, None]
    rate = sum(rate for trait, rate in LOSSES_PER_S.items() if scenario.has(trait, site))
    breaks = rng.random(shape) < -np.expm1(-rate * scenario.interval_of(site))
    slipped = is_locked & ~rises & (breaks | ~np.roll(is_locked, 1, axis=0))
    is_noticed = rng.random(shape) >= UNFLAGGED_SHARE * scenario.has("short-arcs", site)
    largest = np.where(is_noticed, LARGEST_FLAGGED_SLIP, LARGEST_UNFLAGGED_SLIP)
    slips = slipped * rng.integers(1, largest, endpoint=True) * rng.choice([-1, 1], shape)
    lost = (slipped & is_noticed) | flagged[:, None]

    is_unresolved = is_half_off = np.zeros(shape, bool)
    if scenario.has("half-cycles", site):
        is_unresolved, is_half_off = _half_cycles(scenario, site, rays, lost | rises)
        # Converters flag the jump by which the receiver corrects a half cycle.
        lost |= np.roll(is_half_off, 1, axis=0) & ~is_unresolved & ~rises & is_noticed

    is_logged = _logged_epochs(scenario, site)
    has_code = is_sent & is_logged[rays.epoch, None]
    has_phase = has_code & is_locked
    indicator = LOST_LOCK * _at_next_phase(lost, has_phase, rises) + HALF_CYCLE * is_unresolved
    return Tracking(is_logged, has_code, has_phase, slips, is_half_off, indicator * has_phase)


def _outages(scenario: Scenario, site: Site, rays: Rays) -> Flags:
    if not scenario.has("missing-phase", site):
        return np.zeros((1, 1), bool)
    rng = scenario.random("outages", site.name)
    decay = np.diff(rays.seconds, prepend=0) / OUTAGE_CORRELATION_S
    of_receiver = gauss_markov(rng, decay, (1,))[rays.epoch] < ndtri(RECEIVER_OUTAGE_SHARE)
    return of_receiver | (along_rays(rng, rays, decay, 2) < ndtri(SIGNAL_OUTAGE_SHARE))


def _half_cycles(scenario: Scenario, site: Site, rays: Rays, locks: Flags) -> tuple[Flags, Flags]:
    """Where the carrier's sign is still unknown, and where the receiver has guessed it wrongly."""
    rng, lock = scenario.random("half cycles", site.name), _latest(locks)
    # The lock came at some time since the epoch before; at the first epoch it is long past.
    wait_s = rng.uniform(*HALF_CYCLE_S, locks.shape)
    wait_s -= rng.uniform(0, scenario.interval_of(site), locks.shape)
    seconds = rays.seconds[rays.epoch]
    is_unresolved = seconds[:, None] - seconds[lock] < np.take_along_axis(wait_s, lock, 0)
    is_unresolved &= rays.epoch[lock] > 0
    is_wrong = np.take_along_axis(rng.random(locks.shape) < 0.5, lock, 0)
    return is_unresolved, is_unresolved & is_wrong


def _logged_epochs(scenario: Scenario, site: Site) -> Flags:
    is_logged = np.ones(len(scenario.seconds_of(site)), bool)
    if scenario.has("irregular-epochs", site) and site.name != scenario.mobile.name:
        share = min(scenario.interval_of(site) / MEAN_GAP_S, 1 - LEAST_LOST_SHARE)
        is_logged[1:-1] = scenario.random("epochs", site.name).random(len(is_logged))[1:-1] < share
    return is_logged


def _at_next_phase(lost: Flags, has_phase: Flags, rises: Flags) -> Flags:
    """A loss of lock shows at the first phase of that pass that reaches the file after it."""
    since = _latest(np.roll(has_phase, 1, axis=0) | rises)
    count = np.cumsum(lost, axis=0)
    return count > np.take_along_axis(count - lost, since, 0)


def _latest(happens: Flags) -> Integers:
    """For each row, the last one up to it in which something ``happens``."""
    return np.maximum.accumulate(happens * np.arange(len(happens))[:, None], axis=0)
