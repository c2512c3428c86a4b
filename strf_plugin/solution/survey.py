"""A survey: the stations of one solution, their roles and coordinates, and the products."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.estimation.sessions import Sessions
from strf_plugin.estimation.state import Settings
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.datum import Datum, to_orbit_frame, with_frame
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.reading import CATALOGUES, Inputs
from strf_plugin.inputs.station_options import with_known_names
from strf_plugin.labels import choose_labels
from strf_plugin.log import step
from strf_plugin.network.assembly import reduce_network
from strf_plugin.network.interpolation import LONGEST_BRIDGE_S
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.site_models import Products
from strf_plugin.network.start_positions import Request
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.solution import coordinates, replacements, roles
from strf_plugin.solution.calibration_sources import collect_calibrations
from strf_plugin.solution.displacements import without_displacements
from strf_plugin.solution.station_names import named_stations
from strf_plugin.survey.occupations import by_mark, later_setups
from strf_plugin.survey.sessions import EDGE, during_sessions
from strf_plugin.survey.station import Station
from strf_plugin.timing.calibration import Calibrations, calibrated_modes
from strf_plugin.timing.clock_links import Link, collect_links
from strf_plugin.timing.link_delays import check_link_delays

Progress: TypeAlias = Callable[[str], None]
"""Is told what is about to be done."""

FIXED_ORBIT_SHARE = {"broadcast": 1.5e-8, "precise": 5e-10}
"""Error of a baseline over its length: the orbit error over the range, of which a third stays."""


@dataclass(frozen=True)
class Survey:
    options: Options
    provenance: list[dict[str, str]]
    stations: Mapping[str, Station]
    """The receivers. Each has the name of its mark, and a rover that of its file's own mark."""
    rovers: Collection[str]
    """Those that go from stop to stop, and carry their phase along."""
    marks: Mapping[str, Station]
    """The data of each mark that is solved for. All marks of a rover are, whichever are asked."""
    mobiles: tuple[str, ...]
    """The marks that are asked for. Empty if each station is to be the mobile in turn."""
    known: Mapping[str, StationPosition]
    """Transformed to the frame of the orbits; ``datum`` leads to that of the result."""
    epoch: np.datetime64
    """The middle of the data, to which the coordinates refer."""
    products: Products
    links: Sequence[Link] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    """What results call the stations."""
    datum: Datum = field(default_factory=Datum)
    calibrations: Calibrations = field(default_factory=dict)

    def reduce(
        self, notes: Notes, start_m: Mapping[str, Floats] | None = None, *, extra_bands: bool = True
    ) -> Network:
        """Observed minus computed. A mobile starts from its code, never from its a priori."""
        known_m = {n: p.position_m for n, p in self.known.items() if n not in self.marks}
        options = self.options
        request = Request(
            [name for name in self.stations if name in self.marks or name in self.rovers],
            known_m | dict(start_m or {}),
            options.systems or ALL_SYSTEMS,
            options.mask,
            options.orbits == "relaxed",
            options.orbit_sigma,
            extra_bands,
            self.mobiles[0] if options.kinematic else "",
            calibrated_modes(self.calibrations),
            self.rovers,
        )
        with step("Reducing the observations"):
            network = reduce_network(self.stations, self.products, request, notes)
        fiducials = coordinates.fiducials_of(network, self.known, self.marks, Notes())
        if self.marks:
            roles.require_ties(network, request.mobiles, fiducials)
        return without_displacements(network, fiducials, options.orbits == "free", notes)

    def settings(self, network: Network, marks: Collection[str], notes: Notes) -> Settings:
        """Of the adjustment that solves for these marks."""
        options, mobiles = self.options, network.points_of(marks)
        used = np.array(network.constellation.names)[np.unique(network.arcs.satellite)]
        is_precise = all(map(self.products.ephemerides.is_precise, used))
        share = FIXED_ORBIT_SHARE["precise" if is_precise else "broadcast"]
        return Settings(
            mobiles,
            coordinates.fiducials_of(network, self.known, marks, notes),
            Sessions.of(network, mobiles, options.interval),
            options.orbits == "free",
            options.ambiguities == "auto",
            ignored_orbit_share=share if options.orbits == "fixed" else 0.0,
        )

    def without(self, receiver: str) -> "Survey":
        stations = {name: one for name, one in self.stations.items() if name != receiver}
        left = by_mark(stations)
        return replace(
            self,
            stations=stations,
            rovers=[name for name in self.rovers if name != receiver],
            marks={name: one for name, one in self.marks.items() if name in left},
            mobiles=tuple(name for name in self.mobiles if name in left),
            known={name: one for name, one in self.known.items() if name in left},
        )


@step("Naming the stations and finding their coordinates")
def gather(inputs: Inputs, options: Options, notes: Notes, *, has_mobile: bool = True) -> Survey:
    """Sort the inputs into stations, their coordinates and the products."""
    catalogue = Catalogue.build(with_frame(inputs.of(*CATALOGUES), options.frame), notes)
    receivers = named_stations(inputs, options, catalogue, notes)
    setups = [name for mark in by_mark(receivers).values() for name in later_setups(mark)]
    matched = replacements.match_names(options, by_mark(receivers), setups)
    unplaced = roles.without_coordinates(matched, by_mark(receivers), catalogue, inputs)
    mobiles = roles.find_mobiles(matched, receivers, catalogue, inputs, notes) if has_mobile else ()
    # Given the inputs of a solution, `check` takes the station without coordinates for its mobile.
    matched = replacements.name_the_mobile(matched, mobiles or unplaced, receivers)
    receivers = replacements.replace_antennas(receivers, matched, notes)
    cast = roles.assign(receivers, mobiles, unplaced, notes, moves=options.kinematic)
    stations, marks = cast.stations, cast.marks
    labels = choose_labels({*stations, *marks}, catalogue.stations)
    if mobiles:
        travels = options.kinematic or cast.rovers
        margin = np.timedelta64(int(LONGEST_BRIDGE_S), "s") if travels else EDGE
        solved = [name for name in stations if name in marks or name in cast.rovers]
        stations = during_sessions(stations, solved, margin, notes)
    firsts, lasts = zip(*(one.span for one in (marks or stations).values()), strict=True)
    epoch = min(firsts) + (max(lasts) - min(firsts)) // 2
    resting = {name: one for name, one in stations.items() if name not in cast.rovers}
    known = coordinates.locate(
        resting | marks, marks, cast.set_up_after, catalogue, epoch, matched, notes
    )
    roles.report_known_stops(cast, mobiles, known, notes)
    known, datum = to_orbit_frame(known, marks, epoch, notes)
    products = Products(
        inputs.ephemerides(min(firsts), max(lasts), notes),
        Antennas.build(inputs.of(Kind.ANTEX)),
        inputs.of(Kind.BLQ),
        catalogue.polar_motion_rad(epoch),
    )
    used = {name: one for name, one in stations.items() if name in {*known, *marks, *cast.rovers}}
    places = {n: known[n].position_m if n in known else used[n].header_position_m for n in used}
    links = collect_links(inputs.link_tables(places, notes), inputs.of(Kind.CLOCK), used, notes)
    options = with_known_names(replace(options, reference=matched.reference), used, links)
    check_link_delays(options.link_delay, [(k.station, k.reference) for k in links], notes)
    return Survey(
        options,
        inputs.provenance,
        used,
        cast.rovers,
        marks,
        mobiles,
        known,
        epoch,
        products,
        links,
        {name: labels[name] for name in (*used, *marks)},
        datum,
        collect_calibrations(inputs, matched, used, places, notes),
    )
