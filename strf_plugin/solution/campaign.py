"""A campaign: the stations of one solution with their products, read and reduced once."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes, SolutionError
from strf_plugin.estimation.adjustment import UNDETERMINED_M
from strf_plugin.estimation.sampling import adjustment_epochs, require_common_view
from strf_plugin.estimation.sessions import Sessions
from strf_plugin.estimation.state import Adjustment, Settings
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.catalogue.position import StationPosition
from strf_plugin.frame.datum import Datum, to_orbit_frame, with_frame
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import ALL_SYSTEMS
from strf_plugin.inputs.reading import CATALOGUES, Inputs
from strf_plugin.inputs.station_options import with_known_names
from strf_plugin.labels import choose_labels
from strf_plugin.network.assembly import reduce_network
from strf_plugin.network.epochs import default_interval_s
from strf_plugin.network.reduced_network import Network
from strf_plugin.network.site_models import Products
from strf_plugin.network.start_positions import Request
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.solution import replacements, roles, ties
from strf_plugin.solution.calibration_sources import collect_calibrations
from strf_plugin.solution.displacements import StayTest
from strf_plugin.solution.occupations import Screening
from strf_plugin.solution.station_names import choose_mobile, named_stations
from strf_plugin.survey.station import Station
from strf_plugin.timing.calibration import Calibrations, calibrated_modes
from strf_plugin.timing.clock_links import Link, collect_links
from strf_plugin.timing.link_constraints import tie
from strf_plugin.timing.link_delays import check_link_delays

Progress: TypeAlias = Callable[[str], None]
"""Is told what is about to be done."""

FIXED_ORBIT_SHARE = {"broadcast": 1.5e-8, "precise": 5e-10}
"""Error of a baseline over its length: the orbit error over the range, of which a third stays."""

LINEAR_M = 15.0
"""Within this of the point of linearisation, the model is linear to 0.2 mm."""


@dataclass(frozen=True)
class Campaign:
    options: Options
    provenance: list[dict[str, str]]
    stations: Mapping[str, Station]
    mobiles: tuple[str, ...]
    """Empty if each station is to be the mobile in turn."""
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
        known_m = {n: p.position_m for n, p in self.known.items() if n not in self.mobiles}
        options = self.options
        request = Request(
            self.mobiles,
            known_m | dict(start_m or {}),
            options.systems or ALL_SYSTEMS,
            options.mask,
            options.orbits == "relaxed",
            options.orbit_sigma,
            extra_bands,
            self.mobiles[0] if options.kinematic else "",
            calibrated_modes(self.calibrations),
        )
        network = reduce_network(self.stations, self.products, request, notes)
        if cut := self._stay_test(network.at_rest()).cut_moves(self.stations, notes):
            network = reduce_network({**self.stations, **cut}, self.products, request, notes)
        if self.mobiles and not options.kinematic:
            self._stay_test(network).require_no_creep(notes)
        return network

    def without(self, mobile: str) -> "Campaign":
        return replace(
            self,
            stations={name: one for name, one in self.stations.items() if name != mobile},
            mobiles=tuple(name for name in self.mobiles if name != mobile),
            known={name: one for name, one in self.known.items() if name != mobile},
        )

    def _stay_test(self, network: Network) -> StayTest | Screening:
        mobile = next((name for name in self.mobiles if name in network.names), network.names[0])
        fiducials = roles.fiducials_of(network, self.known, self.mobiles or mobile, Notes())
        free = self.options.orbits == "free"
        if self.options.is_campaign:
            ties.require_ties(network, [network.names.index(n) for n in self.mobiles], fiducials)
            return Screening(network, self.stations, self.mobiles, fiducials, free)
        return StayTest(network, network.names.index(mobile), fiducials, free)

    def adjust(self, network: Network, mobile: str, notes: Notes) -> Adjustment:
        """Of ``mobile``, and in a campaign of all the others with it."""
        options, index = self.options, network.names.index(mobile)
        interval_s = options.interval or default_interval_s(network.time, len(network.members))
        used = np.array(network.constellation.names)[np.unique(network.arcs.satellite)]
        is_precise = all(map(self.products.ephemerides.is_precise, used))
        share = FIXED_ORBIT_SHARE["precise" if is_precise else "broadcast"]
        settings = Settings(
            index,
            roles.fiducials_of(network, self.known, self.mobiles or mobile, notes),
            adjustment_epochs(network, index, interval_s),
            options.orbits == "free",
            options.ambiguities == "auto",
            ignored_orbit_share=share if options.orbits == "fixed" else 0.0,
        )
        if options.is_campaign:
            return self._adjust_all(network, settings, notes)
        return tie(network, settings, self.links, options.link_delay, self.calibrations, notes)

    def _adjust_all(self, network: Network, settings: Settings, notes: Notes) -> Adjustment:
        mobiles = [network.names.index(name) for name in self.mobiles]
        sessions = Sessions.of(network, mobiles, self.options.interval)
        best = ties.best_tied(network, mobiles, settings.fiducials)
        settings = replace(settings, mobile=best, epochs=sessions.epochs, sessions=sessions)
        for r in mobiles if settings.free_orbits else ():
            require_common_view(network, network.cells, r, settings.fiducials, True)
        given = self.options.link_delay
        adjustment = tie(network, settings, self.links, given, self.calibrations, notes)
        for r in mobiles:
            if not np.trace(adjustment.float_coordinates.of(r)[1]) < UNDETERMINED_M**2:
                reason = "it shares too few phases with the others. Occupy it for longer"
                raise ties.unsolvable(network.names[r], reason)
        return adjustment


def gather(inputs: Inputs, options: Options, notes: Notes, *, has_mobile: bool = True) -> Campaign:
    """Sort the inputs into stations, their coordinates and the products."""
    catalogue = Catalogue.build(with_frame(inputs.of(*CATALOGUES), options.frame), notes)
    stations = named_stations(inputs, options, catalogue, notes)
    matched = replacements.match_names(options, stations)
    unplaced = [name for name in stations if name not in dict(matched.position)]
    labels = choose_labels(stations, catalogue.stations)
    mobiles: Collection[str] = ()
    if has_mobile and options.is_campaign:
        mobiles = find_mobiles(matched, stations, catalogue, inputs)
        stations = ties.during_sessions(stations, mobiles, notes)
    elif has_mobile:
        mobiles = (mobile := find_mobile(matched, stations, catalogue, inputs),)
        stations = roles.overlap(stations, mobile, notes, moves=options.kinematic)
    # Given the inputs of a solution, `check` takes the station without coordinates for its mobile.
    unknown = [name for name in unplaced if name not in catalogue]
    matched = replacements.name_the_mobile(matched, mobiles or unknown)
    stations = replacements.replace_antennas(stations, matched, notes)
    firsts, lasts = zip(*(stations[name].span for name in mobiles or stations), strict=True)
    epoch = min(firsts) + (max(lasts) - min(firsts)) // 2
    known = roles.locate(stations, mobiles, catalogue, epoch, matched, notes)
    known, datum = to_orbit_frame(known, mobiles, epoch, notes)
    products = Products(
        inputs.ephemerides(min(firsts), max(lasts), notes),
        Antennas.build(inputs.of(Kind.ANTEX)),
        inputs.of(Kind.BLQ),
        catalogue.polar_motion_rad(epoch),
    )
    used = {name: one for name, one in stations.items() if name in known or name in mobiles}
    places = {n: known[n].position_m if n in known else used[n].header_position_m for n in used}
    links = collect_links(inputs.link_tables(places, notes), inputs.of(Kind.CLOCK), used, notes)
    options = with_known_names(options, used, links)
    check_link_delays(options.link_delay, [(k.station, k.reference) for k in links], notes)
    return Campaign(
        options,
        inputs.provenance,
        used,
        tuple(mobiles),
        known,
        epoch,
        products,
        links,
        {n: labels[n] for n in used},
        datum,
        collect_calibrations(inputs, matched, used, places, notes),
    )


def find_mobile(
    options: Options, stations: Mapping[str, Station], catalogue: Catalogue, inputs: Inputs
) -> str:
    """Unless one is asked for, it has no --position, and was not fetched as a fiducial."""
    asked, unplaced = options.mobile, _unplaced(options, stations, inputs)
    if asked is not None or len(unplaced) == len(stations):
        return choose_mobile(asked, stations, catalogue)
    if not unplaced:
        fetched = any(item.origin for item in inputs.items)
        raise SolutionError(
            f"Every station {'was fetched or ' * fetched}has a --position; name the mobile "
            "with --mobile."
        )
    if len(unplaced) == 1:
        return unplaced[0]
    return choose_mobile(None, {name: stations[name] for name in unplaced}, catalogue)


def find_mobiles(
    options: Options, stations: Mapping[str, Station], catalogue: Catalogue, inputs: Inputs
) -> tuple[str, ...]:
    """Those named, in their order, and with --all-mobiles all that have no coordinates."""
    if not options.is_campaign:
        return (find_mobile(options, stations, catalogue, inputs),)
    names = [choose_mobile(asked, stations, catalogue) for asked in options.named_mobiles]
    if options.all_mobiles:
        names += [name for name in _unplaced(options, stations, inputs) if name not in catalogue]
    if not names:
        raise SolutionError(
            f"--all-mobiles finds no mobile, as all of {', '.join(stations)} have coordinates. "
            "Name the mobiles with --mobile."
        )
    return tuple(dict.fromkeys(names))


def _unplaced(options: Options, stations: Mapping[str, Station], inputs: Inputs) -> list[str]:
    placed = {*dict(options.position), *(i.origin.station for i in inputs.items if i.origin)}
    return [name for name in stations if name not in placed]


def better_start_m(adjustment: Adjustment) -> dict[str, Floats] | None:
    """The positions found, if one lies too far from its point of linearisation."""
    network, found_m = adjustment.network, adjustment.coordinates.positions_m
    if np.linalg.norm(found_m - network.positions_m, axis=1).max() < LINEAR_M:
        return None
    return dict(zip(network.names, found_m, strict=True))
