"""`simulate`: write a network with a known truth as ordinary GNSS files."""

from collections.abc import Iterable
from os import PathLike

import numpy as np

from strf_plugin.errors import Notes, UsageError
from strf_plugin.inputs.parsing import parse_moment
from strf_plugin.simulation.files import LINK_SIGMA_S, Simulation, write_simulation
from strf_plugin.simulation.motion import FigureOfEight
from strf_plugin.simulation.scenario import (
    HEIGHT_LIMITS_M,
    MOST,
    PAPER_FIDUCIALS,
    TRAITS,
    Scenario,
    Site,
)
from strf_plugin.threads import one_blas_thread

LINK_SIGMA_LIMITS_S = (1e-12, 1e-6)
"""From better than the phases to worse than the code."""
MAX_SPEED_M_S = 500.0
"""Civil receivers stop tracking at about this speed."""


@one_blas_thread()
def simulate(
    folder: str | PathLike[str],
    *,
    seed: int = 0,
    stations: Iterable[Site | str] = PAPER_FIDUCIALS,
    mobile: Site | str = MOST,
    start: str | np.datetime64 = Scenario.start,
    hours: float = Scenario.hours,
    interval: float = Scenario.interval_s,
    systems: str = Scenario.systems,
    single_frequency: bool = False,
    orbit_error: float = Scenario.orbit_error_m,
    without: Iterable[str] = (),
    sp3: bool = False,
    delays: bool = False,
    links: bool = False,
    link_sigma: float = LINK_SIGMA_S,
    speed: float = 0.0,
    climb: float = 0.0,
    mobile_interval: float | None = None,
    marks: int = 0,
    stop: float = Scenario.stop_s,
    low_cost: bool = False,
) -> Simulation:
    """Write a network with a known truth into ``folder``, ready for `solve`.

    ``stations`` (the fiducials) and ``mobile`` are `Site` objects or ``"NAME,LAT,LON[,HEIGHT]"``.
    ``start`` is GPS time and ``interval`` in seconds. ``orbit_error`` is the 3D RMS in metres of
    the GPS broadcast orbits, ``without`` names `EFFECTS` to leave out, and ``sp3`` adds the true
    orbits. ``links`` adds clock links whose noise is ``link_sigma`` seconds, and ``delays`` writes
    them and a delay table in place of the observations. With ``speed`` (m/s) or ``climb`` (m) the
    mobile moves, and ``mobile_interval`` gives it a rate of its own. With ``marks`` it stands on
    so many marks for ``stop`` seconds each, and travels between them at ``speed``, or else on foot.
    ``low_cost`` gives every receiver the `TRAITS` of low-cost ones, except those in ``without``.
    The same arguments give the same files.
    """
    scenario = Scenario(
        fiducials=tuple(map(_site, [stations] if isinstance(stations, str) else stations)),
        mobile=_site(mobile),
        start=parse_moment("start", start).astype("M8[s]"),
        hours=hours,
        interval_s=interval,
        systems=systems.upper(),
        single_frequency=single_frequency,
        orbit_error_m=orbit_error,
        without=frozenset([without] if isinstance(without, str) else without),
        seed=seed,
        motion=FigureOfEight(speed, climb, hours * 3600)
        if climb or (speed and not marks)
        else None,
        mobile_interval_s=mobile_interval,
        marks=marks,
        stop_s=stop,
        speed_m_s=speed or Scenario.speed_m_s,
        traits=frozenset(TRAITS if low_cost else ()),
    )
    if not 0 <= speed <= MAX_SPEED_M_S:
        raise UsageError(f"the speed must be from 0 to {MAX_SPEED_M_S:.0f} m/s")
    if not HEIGHT_LIMITS_M[0] <= scenario.mobile.height_m + climb <= HEIGHT_LIMITS_M[1]:
        raise UsageError(
            "the climb must end at a height from {:.0f} to {:.0f} m".format(*HEIGHT_LIMITS_M)
        )
    if not LINK_SIGMA_LIMITS_S[0] <= link_sigma <= LINK_SIGMA_LIMITS_S[1]:
        raise UsageError(
            "the link sigma must be from {:g} to {:g} seconds".format(*LINK_SIGMA_LIMITS_S)
        )
    simulation = write_simulation(
        scenario, folder, sp3=sp3, delays=delays, links=links, link_sigma_s=link_sigma
    )
    notes = Notes()
    for text in simulation.warnings:
        notes.warn(text, code="stale-files")
    notes.emit()
    return simulation


def _site(site: Site | str) -> Site:
    if isinstance(site, Site):
        return site
    known = {each.name: each for each in (*PAPER_FIDUCIALS, MOST)}
    return known.get(site.upper()) or Site.parse(site)
