"""What the user's files hold: whose they are, when, which systems, and in which datum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.frame.catalogue import Catalogue, StationPosition
from strf_plugin.frame.catalogue.position import HEADER
from strf_plugin.frame.datum import with_frame
from strf_plugin.frame.transformations import family
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.reading import CATALOGUES, Inputs
from strf_plugin.network.stations.signals import BAND_PAIRS, tracked_bands
from strf_plugin.solution import replacements
from strf_plugin.solution.roles import find_mobiles
from strf_plugin.solution.station_names import named_stations
from strf_plugin.survey.occupations import by_mark
from strf_plugin.survey.station import Station

FEWEST_SATELLITES = 4
"""An epoch counts if this many satellites have code and phase."""


@dataclass(frozen=True)
class Needs:
    inputs: Inputs
    options: Options
    stations: Mapping[str, Station]
    mobiles: tuple[str, ...]
    """All the stations, for a check, or until a catalogue tells which is the mobile."""
    has_mobile: bool
    is_settled: bool = False
    """Whether ``mobiles`` are known to be the mobiles."""

    @classmethod
    def of(cls, inputs: Inputs, options: Options, *, has_mobile: bool = True) -> "Needs":
        notes = Notes()  # The solution finds the same again, and reports it.
        catalogue = Catalogue.build(with_frame(inputs.of(*CATALOGUES), options.frame), notes)
        stations = named_stations(inputs, options, catalogue, notes)
        options = replacements.match_names(options, by_mark(stations))
        return cls(inputs, options, stations, tuple(stations), has_mobile).with_mobile_of(catalogue)

    def with_mobile_of(self, catalogue: Catalogue) -> "Needs":
        """With the mobiles, if the options or this catalogue tell which they are."""
        options = self.options
        if not self.has_mobile or (self.is_settled and not options.all_mobiles):
            return self
        if len(self.stations) == 1 and not options.named_mobiles:
            return replace(self, is_settled=True)
        try:
            marks = find_mobiles(options, self.stations, catalogue, self.inputs, Notes())
        except SolutionError:
            if options.named_mobiles:
                raise
            return replace(self, is_settled=False) if self.is_settled else self
        mobiles = tuple(n for n, one in self.stations.items() if by_mark({n: one}).keys() & marks)
        return replace(self, mobiles=mobiles, is_settled=True)

    @cached_property
    def span(self) -> tuple[np.datetime64, np.datetime64]:
        firsts, lasts = zip(*(self.stations[name].span for name in self.mobiles), strict=True)
        return min(firsts), max(lasts)

    @property
    def middle(self) -> np.datetime64:
        return self.span[0] + (self.span[1] - self.span[0]) // 2

    @cached_property
    def epochs(self) -> Times:
        parts = [part for name in self.mobiles for part in self.stations[name].parts]
        return np.unique(np.concatenate([part["time"].values for part in parts]))

    def share_within(self, times: Times, reach: np.timedelta64) -> float:
        """The share of the mobile's epochs that have one of ``times`` within ``reach``."""
        times = np.sort(times)
        first = np.searchsorted(times, self.epochs - reach)
        return float(np.mean(np.searchsorted(times, self.epochs + reach, "right") > first))

    @cached_property
    def systems(self) -> str:
        parts = [part for name in self.mobiles for part in self.stations[name].parts]
        seen = {str(sv)[0] for part in parts for sv in part["sv"].values}
        return "".join(letter for letter in self.options.systems or ALL_SYSTEMS if letter in seen)

    @cached_property
    def bands(self) -> int:
        """Two, or one if a mobile is a single-frequency receiver."""
        are_dual = (len(usable_epochs(self.stations[n], self.systems, 2)) for n in self.mobiles)
        return 2 if (all if self.is_settled else any)(are_dual) else 1

    @cached_property
    def catalogue(self) -> Catalogue:
        """The user's own."""
        return Catalogue.build(with_frame(self.inputs.of(*CATALOGUES), self.options.frame), Notes())

    def bases(self, catalogue: Catalogue) -> dict[str, StationPosition]:
        """The user's stations that serve as fiducials, given this catalogue."""
        mobile = self.mobiles if self.is_settled else ()
        stations = {
            name: station
            for name, station in self.stations.items()
            if station.observes_between(*self.span) and name not in mobile
        }
        near_m = {name: station.header_position_m for name, station in stations.items()}
        domes = {name: station.attribute("marker_number") for name, station in stations.items()}
        known = catalogue.locate(stations, self.middle, Notes(), domes=domes, near_m=near_m)
        typed = replacements.given_positions(self.options)
        known |= {name: given for name, given in typed.items() if name in stations}
        for name in stations.keys() - known.keys() if self.options.header_positions else ():
            if (header_m := near_m[name]) is not None:
                frame = self.options.frame or HEADER
                known[name] = StationPosition(header_m, np.zeros((3, 3)), frame, HEADER)
        return known

    @cached_property
    def bases_in_own_datum(self) -> dict[str, str]:
        """The frame of each that is not stated to be in the ITRF, as public catalogues are."""
        frames = {name: family(one.frame) for name, one in self.bases(self.catalogue).items()}
        return {name: one for name, one in sorted(frames.items()) if not one.startswith("ITRF")}

    def header_places_m(self) -> list[Floats]:
        places_m = (self.stations[name].header_position_m for name in self.mobiles)
        return [place_m for place_m in places_m if place_m is not None]


def usable_epochs(station: Station, systems: str, bands: int) -> Times:
    """Those with enough satellites that have code and phase on one band, or on a pair."""
    found = []
    for part in station.parts:
        count = np.zeros(part.sizes["time"], int)
        for sv, tracked in tracked_bands(part, systems).items():
            pairs = [pair[:bands] for pair in BAND_PAIRS[sv[0]] if {*pair[:bands]} <= {*tracked}]
            count += np.any([np.all([tracked[b] for b in pair], axis=0) for pair in pairs], axis=0)
        found.append(part["time"].values[count >= FEWEST_SATELLITES])
    return np.unique(np.concatenate(found))
