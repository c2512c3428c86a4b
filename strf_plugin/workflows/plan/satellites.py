"""Where the satellites of a plan are: from orbit files, else almanacs, else a nominal pattern."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.reading import Inputs
from strf_plugin.models.nominal import EARLY_GPS, NOMINAL, almanac_position_m, walker_position_m
from strf_plugin.models.timescales import add_seconds, seconds_between
from strf_plugin.orbits.ephemerides import Ephemerides
from strf_plugin.workflows.plan.settings import Settings

ALMANAC_LIFE_DAYS = 90
"""After this, manoeuvres and replacements have changed the constellation."""

COVERED_SHARE = 0.5
"""An epoch with less than this share of the most satellites lies outside the orbit files."""


@dataclass(frozen=True)
class Satellites:
    position_m: Floats
    """ECEF (T, S, 3); NaN where there is no orbit."""
    system: list[str]
    """(S,)."""
    source: str
    start: np.datetime64 | None = None
    """None for a nominal constellation, which has no date."""


def place_satellites(inputs: Inputs, settings: Settings, paper: bool, notes: Notes) -> Satellites:
    almanacs = inputs.of(Kind.ALMANAC)
    if inputs.of(Kind.NAVIGATION, Kind.SP3):
        if almanacs:
            notes.remark(
                "The almanacs are skipped, as there are navigation or SP3 orbits.",
                code="input-unused",
            )
        satellites = _from_orbits(inputs, settings, notes)
    elif almanacs:
        satellites = _from_almanacs(xr.concat(almanacs, "sv"), settings, notes)
    else:
        satellites = _nominal(settings, paper)
    if not satellites.system:
        raise SolutionError(
            f"The {satellites.source} give no healthy satellite of the systems "
            f"{settings.systems or ALL_SYSTEMS}; change --systems or add orbits.",
            code="orbit-missing",
        )
    if absent := [system for system in settings.systems or "" if system not in satellites.system]:
        notes.warn(
            f"The {satellites.source} give no satellite of the system {' '.join(absent)}.",
            code="orbit-missing",
        )
    return satellites


def _nominal(settings: Settings, paper: bool) -> Satellites:
    offered = (EARLY_GPS, *NOMINAL[1:]) if paper else NOMINAL
    walkers = [walker for walker in offered if walker.system in (settings.systems or "G")]
    parts = [walker_position_m(walker, settings.seconds) for walker in walkers]
    return Satellites(
        np.concatenate(parts, axis=1) if parts else np.empty((0, 0, 3)),
        [walker.system for walker in walkers for _ in range(walker.satellites)],
        "nominal orbits",
    )


def _from_almanacs(almanac: xr.Dataset, settings: Settings, notes: Notes) -> Satellites:
    start = almanac["time"].values.max() if settings.start is None else settings.start
    age_s = seconds_between(start, almanac["time"].values)
    freshest = np.argsort(np.abs(age_s), kind="stable")
    sv, first = np.unique(almanac["sv"].values[freshest].astype(str), return_index=True)
    rows = freshest[first]
    wanted = np.isin(sv.astype("U1"), [*(settings.systems or ALL_SYSTEMS)])
    healthy = almanac["health"].values[rows] == 0
    if (wanted & ~healthy).any():
        notes.remark(
            f"Unhealthy in the almanac, and not used: {' '.join(sv[wanted & ~healthy])}.",
            code="orbit-faulty",
        )
    sv, rows = sv[wanted & healthy], rows[wanted & healthy]
    if (days := np.abs(age_s[rows]).max(initial=0) / 86_400) > ALMANAC_LIFE_DAYS:
        notes.warn(
            f"An almanac is {days:.0f} days from the start of the plan: the sky is typical, but "
            "not that of the day. Use a closer almanac.",
            code="orbit-approximate",
        )
    elements = {str(name): values.values[rows] for name, values in almanac.items()}
    position_m = almanac_position_m(elements, sv, age_s[rows] + settings.seconds[:, None])
    return Satellites(position_m, [name[0] for name in sv], "almanac orbits", start)


def _from_orbits(inputs: Inputs, settings: Settings, notes: Notes) -> Satellites:
    orbits = Ephemerides.build(inputs.of(Kind.NAVIGATION), inputs.of(Kind.SP3), notes)
    first, last = np.datetime_as_string(orbits.span, "m")
    sv = [name for name in orbits.satellites if name[0] in (settings.systems or ALL_SYSTEMS)]
    source = "SP3 orbits" if orbits.precise_systems else "broadcast orbits"
    if not sv:
        return Satellites(np.empty((0, 0, 3)), [], source)
    start = _best_start(orbits, sv, settings.hours) if settings.start is None else settings.start
    position_m = orbits.states(add_seconds(start, settings.seconds), sv).position_m
    known = np.isfinite(position_m[..., 0])
    if not known.any():
        raise SolutionError(
            f"The orbits run from {first} to {last}, and miss the plan's time; change --start.",
            code="orbit-missing",
        )
    count = known.sum(axis=1)
    if thin := np.count_nonzero(count < COVERED_SHARE * count.max()):
        notes.warn(
            f"The orbits run from {first} to {last}, and {thin} of the plan's {len(count)} epochs "
            "have few satellites or none. Add orbits, or change --start and --hours.",
            code="orbit-missing",
        )
    used = np.flatnonzero(known.any(axis=0))
    return Satellites(position_m[:, used], [sv[i][0] for i in used], source, start)


def _best_start(orbits: Ephemerides, sv: list[str], length_h: float) -> np.datetime64:
    """The hour from which the orbits cover the most: files hold stray records of other days."""
    hours = np.unique(orbits.pieces.start.astype("M8[h]") + np.timedelta64(1, "h")).astype("M8[ns]")
    before = np.cumsum([0, *(orbits.pieces.find(hours, sv) >= 0).sum(axis=1)])
    ends = np.searchsorted(hours, add_seconds(hours, 3600 * length_h))
    return hours[np.argmax(before[ends] - before[:-1])]
