"""Fetch one fiducial's observations, and see that they are whole, its own, and calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.kinds import Kind
from strf_plugin.formats.observation import read_observation_header
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.log import log
from strf_plugin.network.start_positions import FAR_OFF_M
from strf_plugin.quality.fitness import completeness_during, slips_too_often
from strf_plugin.quality.verdict import COMPLETENESS
from strf_plugin.survey.station import Station, group_stations
from strf_plugin.wording import site_key
from strf_plugin.workflows.fetch.calibrations import Calibrations, setups_of
from strf_plugin.workflows.fetch.needs import Needs, usable_epochs
from strf_plugin.workflows.fetch.supplier import File, Supplier, Unfit, contents

LEAST_SHARE = 0.3
"""Where no station has it all, one with this much still serves."""

MARGIN = np.timedelta64(60, "s")
"""Archives sample every 30 s, so this holds epochs on either side of the mobile's."""

MOST_COPIES = 3
"""Archives copy each other. A fault that this many of them share is the station's."""


_DOUBTS = {
    "antenna-mismatch": "its header has another antenna or antenna height than the catalogue",
    "coordinates-disagree": "the catalogues disagree about its position",
    "coordinates-discontinuity": "the catalogue has no solution since its last discontinuity",
    "coordinates-doubtful": "the catalogue's coordinates may not hold for the date",
    "name-ambiguous": "two stations have this name",
    "station-mismatch": "its DOMES number or long name is not the catalogue's",
}


def coordinate_doubt(said: Notes) -> str:
    """Why a station's coordinates do not serve, by the first of the catalogue's warnings."""
    if not (warned := said.only("warning")):
        return "it has no coordinates for the date"
    log.info("%s", warned[0].text)
    return _DOUBTS.get(warned[0].code, warned[0].text)


@dataclass(frozen=True)
class Fiducial:
    files: list[File]
    station: Station
    share: float
    """Its completeness during the mobile's epochs."""
    slips_too_often: bool

    @property
    def is_whole(self) -> bool:
        return self.share >= COMPLETENESS[0]

    @property
    def fault(self) -> str:
        """Why another station should replace it, if one should."""
        if not self.is_whole:
            return f"its data cover {self.share:.0%} of the time"
        return "its phases slip too often" if self.slips_too_often else ""


@dataclass(frozen=True)
class Inspector:
    needs: Needs
    catalogue: Catalogue
    supplier: Supplier
    calibrations: Calibrations

    def fetch(self, name: str, reason: str) -> Fiducial:
        """The first alternative that covers the time, else the fullest."""
        best, faults, copies = None, [], 0
        for offers in self.supplier.finder.observations(name, *self.needs.span):
            try:
                files = self.supplier.download(offers)
            except Unfit:
                continue  # The downloader has the answer.
            try:
                found = self._inspect(name, reason, files)
                best = found if best is None or found.share > best.share else best
            except Unfit as fault:
                log.info("A copy of %s's files is not used: %s", name, fault)
                faults.append(str(fault))
            except StrfError as error:
                log.info("A copy of %s's files is not used: %s", name, error.reason)
                faults.append(error.reason)
            copies += 1
            if copies == MOST_COPIES or (best and best.is_whole):
                break
        if best is None:
            raise Unfit(faults[0] if faults else "no archive gave its files")
        return best

    def _inspect(self, name: str, reason: str, files: Sequence[File]) -> Fiducial:
        needs, (first, last) = self.needs, self.needs.span
        for file in files:  # Headers first, as decoding is what takes time.
            header = read_observation_header(Source(file.path))
            if site_key(header.station) != site_key(name):
                raise Unfit(f"{file.path.name} is of another station, {header.station}")
            self._require_calibration(header.antenna_type)
        options = replace(needs.options, start=first - MARGIN, end=last + MARGIN)
        files = [self.supplier.read(file, options, Kind.OBSERVATION) for file in files]
        stations = group_stations(contents(files), options.start, options.end, Notes())
        if len(stations) != 1:
            raise Unfit("its files have no data of this time")
        (station,) = stations.values()
        self._require_identity(name, station)
        share = completeness_during(
            usable_epochs(station, needs.systems, needs.bands), needs.epochs
        )
        if share < LEAST_SHARE:
            signals = "two frequencies" if needs.bands == 2 else "code and phase"
            raise Unfit(f"it has {signals} for {share:.0%} of the time")
        return Fiducial(
            [
                replace(f, origin=replace(f.origin, station=station.name, reason=reason))
                for f in files
            ],
            station,
            share,
            slips_too_often(station, needs.systems),
        )

    def _require_calibration(self, antenna_type: str) -> None:
        if not self.calibrations.hold(antenna_type):
            raise Unfit(f"its antenna {' '.join(antenna_type.split())} is not calibrated")

    def _require_identity(self, name: str, station: Station) -> None:
        header_m, said = station.header_position_m, Notes()
        domes = {name: station.attribute("marker_number")}
        given = self.catalogue.locate([name], self.needs.middle, said, domes=domes).get(name)
        for setup in setups_of(station):
            self._require_calibration(setup.antenna_type)
            if given and not given.is_of_antenna:
                given.compare_antenna(name, setup.antenna_type, setup.delta_m, said)
        if given is None or said.warnings:
            raise Unfit(coordinate_doubt(said))
        if (
            header_m is not None
            and (apart_m := np.linalg.norm(header_m - given.position_m)) > FAR_OFF_M
        ):
            raise Unfit(f"its header's position is {apart_m / 1e3:.1f} km from the catalogue's")
