"""What is to be simulated: the stations, the span, the signals and the errors."""

import re
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymap3d

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import UsageError
from strf_plugin.inputs.site_text import parse_site
from strf_plugin.models.spherical import enu_axes, geodetic
from strf_plugin.models.timescales import add_seconds, decimal_year
from strf_plugin.simulation.antennas import RECEIVER_ANTENNAS
from strf_plugin.simulation.constellations import CONSTELLATIONS, LOW_COST_SIGNALS
from strf_plugin.simulation.motion import Motion
from strf_plugin.simulation.stop_and_go import WALKING_M_S, StopAndGo

EFFECTS = ("noise", "clocks", "biases", "slips", "weather", "ionosphere", "multipath")
"""The errors that can be switched off. What the solver models, such as tides, is always there."""

TRAITS = (
    "clock-steps",
    "half-cycles",
    "signal-strength",
    "doppler",
    "short-arcs",
    "mixed-bands",
    "missing-phase",
    "irregular-epochs",
    "empty-headers",
    "glonass-biases",
    "multipath",
)
"""What low-cost receivers have and geodetic ones lack. Each can be switched on or off alone."""

GLONASS_BIASES_M = {"SIMULATED": -0.007, "SIMULATED B": 0.023, "SIMULATED C": 0.004}
"""The makes of receiver, each with its delay of the GLONASS phases per channel number."""
USUAL_MAKE = next(iter(GLONASS_BIASES_M))

SITE_EPOCH_YEAR = 2024.0
"""When a drifting site is at its stated coordinates."""

HEIGHT_LIMITS_M = (-500.0, 9000.0)
"""The ground, for which the troposphere model is made."""
YEAR_LIMITS = (1981, 2079)
MAX_HOURS = 7 * 24
MAX_EPOCHS = 86_400
"""A day at 1 Hz, which takes about 3 GB with four systems."""
MIN_INTERVAL_S = 0.01
MAX_ROUTE_M = 200e3
"""Of a stop-and-go survey. All of it then has the weather of its first mark."""
MAX_ORBIT_ERROR_M = 1000.0
"""Far above any real error, and still small against the orbit, as the fits assume."""


@dataclass(frozen=True)
class Site:
    """A marker, by its WGS 84 coordinates at `SITE_EPOCH_YEAR`, and its equipment."""

    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0
    velocity_m_yr: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """ECEF."""
    antenna_type: str = next(iter(RECEIVER_ANTENNAS))
    antenna_delta_m: tuple[float, float, float] = (0.1, 0.0, 0.0)
    """Height, east and north of the antenna from the marker."""
    clock_deviation: float = 1e-11
    """Allan deviation at 1 s of white frequency noise; the default is a rubidium clock's."""
    make: str = USUAL_MAKE
    """Of the receiver. Any but the usual one has its GLONASS biases even without that trait."""
    traits: frozenset[str] = frozenset()
    """The `TRAITS` that this receiver has, besides those of the scenario."""

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Z0-9][A-Z0-9 _-]{0,18}[A-Z0-9]", self.name):
            raise UsageError(
                f"station name {self.name!r} must be 2 to 20 capital letters or digits, "
                "with any spaces or hyphens between them"
            )
        lowest_m, highest_m = HEIGHT_LIMITS_M
        on_ground = lowest_m <= self.height_m <= highest_m
        if not (abs(self.latitude_deg) <= 90 and abs(self.longitude_deg) <= 360 and on_ground):
            raise UsageError(
                f"station {self.name} needs a latitude within ±90°, a longitude within ±360° "
                f"and a height from {lowest_m:.0f} to {highest_m:.0f} m"
            )
        if self.antenna_type not in RECEIVER_ANTENNAS:
            raise UsageError(f"the antenna of {self.name} must be one of {[*RECEIVER_ANTENNAS]}")
        if self.make not in GLONASS_BIASES_M:
            raise UsageError(f"the make of {self.name} must be one of {[*GLONASS_BIASES_M]}")
        if not set(self.traits) <= set(TRAITS):
            raise UsageError(f"the traits of {self.name} must be out of {', '.join(TRAITS)}")

    @classmethod
    def parse(cls, text: str) -> "Site":
        """From ``NAME,LATITUDE,LONGITUDE[,HEIGHT]``."""
        try:
            name, latitude, longitude, height = parse_site(text)
        except ValueError:
            raise UsageError(
                f"station {text!r} must read NAME,LATITUDE,LONGITUDE[,HEIGHT], as MOST,30,70,300"
            ) from None
        return cls(name, latitude, longitude, height)

    def position_m(self, time: np.datetime64) -> Floats:
        """ECEF of the marker without tides, to the 0.1 mm that text files keep."""
        stated = pymap3d.geodetic2ecef(self.latitude_deg, self.longitude_deg, self.height_m)
        years = decimal_year(time) - SITE_EPOCH_YEAR
        return np.round(stated + years * np.array(self.velocity_m_yr), 4)


PAPER_FIDUCIALS = (
    Site("ASHK", 38.0, 58.0, 220.0),
    Site("IRKU", 52.0, 103.0, 470.0, clock_deviation=2e-13),
    Site("BANG", 13.0, 78.0, 840.0),
    Site("KUNM", 25.0, 102.0, 1900.0),
)
"""Ashkhabad, Irkutsk (with a hydrogen maser), Bangalore and Kunming, as the paper rounds them."""

MOST = Site("MOST", 30.0, 70.0, 300.0, antenna_delta_m=(1.5, 0.0, 0.0))
"""The paper's mobile station, on a tripod at a node of its table 2."""


def scattered_sites(count: int, seed: int = 0) -> tuple[Site, ...]:
    """Sites F001, F002... at random between the paper's fiducials."""
    places = np.random.default_rng(seed).uniform([13, 58, 0], [52, 103, 1500], (count, 3))
    return tuple(Site(f"F{k:03}", *place) for k, place in enumerate(places.tolist(), 1))


@dataclass(frozen=True)
class Scenario:
    """The fields are the options of `simulate`."""

    fiducials: tuple[Site, ...] = PAPER_FIDUCIALS
    mobile: Site = MOST
    start: np.datetime64 = np.datetime64("2024-04-15", "ns")  # noqa: RUF009
    hours: float = 6.0
    interval_s: float = 60.0
    systems: str = "GR"
    single_frequency: bool = False
    orbit_error_m: float = 1.0
    without: frozenset[str] = frozenset()
    seed: int = 0
    motion: Motion | None = None
    """Of the mobile, whose antenna stays level and points north."""
    mobile_interval_s: float | None = None
    """If given, the fiducials record one epoch more, so that they cover the mobile's last."""
    marks: int = 0
    """If given, the mobile stands on so many marks in turn, the first of them at its site."""
    stop_s: float = 15.0
    speed_m_s: float = WALKING_M_S
    """Between the marks."""
    traits: frozenset[str] = frozenset()
    """The `TRAITS` that every receiver has, unless they are named in ``without``."""

    def __post_init__(self) -> None:
        names, (first_year, last_year) = [site.name for site in self.sites], YEAR_LIMITS
        effects = dict.fromkeys(EFFECTS + TRAITS)
        demands = {
            "every station needs a name of its own": len(set(names)) == len(names),
            f"start must be a time from {first_year} to {last_year}": (
                first_year <= self.start.astype("M8[Y]").astype(np.int64) + 1970 <= last_year
            ),
            f"hours must be above 0 and at most {MAX_HOURS}": 0 < self.hours <= MAX_HOURS,
            f"interval must be at least {MIN_INTERVAL_S} s and give 1 to {MAX_EPOCHS} epochs": (
                all(
                    step_s >= MIN_INTERVAL_S and 1 <= self.hours * 3600 / step_s <= MAX_EPOCHS
                    for step_s in map(self.interval_of, self.sites)
                )
            ),
            f"systems must be letters out of {''.join(CONSTELLATIONS)}": (
                set() < set(self.systems) <= set(CONSTELLATIONS)
            ),
            f"the orbit error must be from 0 to {MAX_ORBIT_ERROR_M:.0f} m": (
                0 <= self.orbit_error_m <= MAX_ORBIT_ERROR_M
            ),
            f"the effects to leave out are {', '.join(effects)}": self.without <= set(effects),
            f"the traits are {', '.join(TRAITS)}": set(self.traits) <= set(TRAITS),
            "seed must not be negative": self.seed >= 0,
        }
        for demand, is_met in demands.items():
            if not is_met:
                raise UsageError(demand)
        if self.marks:
            self._check_route()

    def _check_route(self) -> None:
        if self.motion is not None:
            raise UsageError("a mobile that visits marks cannot also climb or follow another path")
        if not isinstance(self.marks, int | np.integer) or self.marks < 2:
            raise UsageError("the number of marks must be a whole number, at least 2")
        interval_s, span_s = self.interval_of(self.mobile), self.hours * 3600
        if not interval_s <= self.stop_s <= span_s:
            raise UsageError(
                f"a stop must last from the mobile's interval, {interval_s:g} s, to the whole "
                "session; give another stop or mobile interval"
            )
        route = self.route
        assert route is not None
        if self.marks * (route.stop_epochs + 1) - 1 > route.epochs:
            raise UsageError(
                f"{self.marks} stops of {self.stop_s:g} s leave no time to move; give more hours"
            )
        if not 0 < self.speed_m_s * (span_s - self.marks * self.stop_s) <= MAX_ROUTE_M:
            raise UsageError(
                f"the speed must be above 0 and give a route of at most {MAX_ROUTE_M / 1e3:.0f} km"
            )
        if {*route.names} & {site.name for site in self.fiducials}:
            raise UsageError("no fiducial may have the name of a mark, PT01 and so on")

    @cached_property
    def route(self) -> StopAndGo | None:
        """Of a mobile that visits ``marks``."""
        if not self.marks:
            return None
        interval_s, epochs = self.interval_of(self.mobile), len(self.seconds_of(self.mobile))
        return StopAndGo(self.marks, self.stop_s, self.speed_m_s, interval_s, epochs)

    def route_of(self, site: Site) -> StopAndGo | None:
        return self.route if site.name == self.mobile.name else None

    @property
    def sites(self) -> tuple[Site, ...]:
        return (*self.fiducials, self.mobile)

    @cached_property
    def seconds(self) -> Floats:
        """The time tags (T,), counted from ``start``."""
        return self._tags_s(self.interval_s, more=self.mobile_interval_s is not None)

    def _tags_s(self, interval_s: float, more: bool = False) -> Floats:
        count = np.ceil(round(self.hours * 3600 / interval_s, 6)) + more
        return np.arange(count, dtype=np.float64) * interval_s

    def has_own_rate(self, site: Site) -> bool:
        return self.mobile_interval_s is not None and site.name == self.mobile.name

    def interval_of(self, site: Site) -> float:
        own_s = self.mobile_interval_s if self.has_own_rate(site) else None
        return self.interval_s if own_s is None else own_s

    def seconds_of(self, site: Site) -> Floats:
        """`seconds`, or the mobile's own tags."""
        return self._tags_s(self.interval_of(site)) if self.has_own_rate(site) else self.seconds

    def time_of(self, site: Site) -> Times:
        return add_seconds(self.start, self.seconds_of(site))

    def marker_m(self, site: Site, seconds: Floats) -> Floats:
        """ECEF without tides: (3,) for a site at rest, and (T, 3) for one that moves.

        It lies the site's own antenna height below the antenna, even where a route extends that.
        """
        rest_m = site.position_m(self.middle)
        motion = self.motion or self.route
        if motion is None or site.name != self.mobile.name:
            return rest_m
        local_m = motion(seconds)
        latitude, longitude, _ = geodetic(rest_m + local_m[:, :2] @ enu_axes(rest_m)[:2])
        height_m = geodetic(rest_m)[2] + local_m[:, 2]
        return np.column_stack(pymap3d.geodetic2ecef(latitude, longitude, height_m))

    @cached_property
    def time(self) -> Times:
        """The time tags (T,). Each receiver observes when its own clock shows them."""
        return add_seconds(self.start, self.seconds)

    @property
    def middle(self) -> np.datetime64:
        """The epoch of the true coordinates."""
        return self.time[len(self.time) // 2]

    def random(self, *purpose: str) -> np.random.Generator:
        """A stream for one purpose, so that another station or effect changes no other numbers."""
        key = " ".join([np.datetime_as_string(self.start, "s"), *purpose])
        return np.random.default_rng([self.seed, zlib.crc32(key.encode())])

    def has(self, trait: str, site: Site) -> bool:
        """Whether one of the `TRAITS` is simulated at a site."""
        is_implied = trait == "glonass-biases" and site.make != USUAL_MAKE
        return trait not in self.without and (is_implied or trait in {*self.traits, *site.traits})

    def signals_of(self, site: Site, system: str) -> tuple[str, str]:
        is_mixed = self.has("mixed-bands", site)
        return LOW_COST_SIGNALS[system] if is_mixed else CONSTELLATIONS[system].signals

    def scale(self, effect: str) -> float:
        """1 for one of the `EFFECTS` that is simulated, and 0 for one that is left out."""
        return float(effect not in self.without)
