"""The antenna calibrations: the user's, and the IGS's for the frame where those do not suffice."""

import re
from collections.abc import Iterable
from threading import Lock

from strf_plugin.errors import Notes, sole
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.transformations import family
from strf_plugin.network.stations.antennas import Antennas
from strf_plugin.survey.station import Setup, Station, setups
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.supplier import File, Supplier, contents

WHOLE_MODEL_ANTENNAS = 100
"""Every IGS release has more receiver antennas than this; a file with fewer is an excerpt."""


class Calibrations:
    def __init__(self, needs: Needs, supplier: Supplier, frame: str) -> None:
        self._needs, self._supplier, self.frame = needs, supplier, frame
        self._given = needs.inputs.of(Kind.ANTEX)
        self._antennas = Antennas.build(self._given)
        self.files: list[File] = []
        receivers = sum(not e.is_satellite for antex in self._given for e in antex.entries)
        self._is_final = receivers >= WHOLE_MODEL_ANTENNAS and self.has_satellites
        self._lock = Lock()

    @property
    def has_satellites(self) -> bool:
        return any(e.is_satellite for a in self._given + contents(self.files) for e in a.entries)

    @property
    def exist(self) -> bool:
        return bool(self._given or self.files)

    def are_lacking(self) -> bool:
        """For the satellites or the user's stations."""
        typed = dict(self._needs.options.antenna)
        types = [
            typed.get(name) or typed.get("") or setup.antenna_type
            for name, station in self._needs.stations.items()
            for setup in setups_of(station)
        ]
        found = all(self._antennas.receiver(kind, "", Notes()) for kind in types if kind.strip())
        return not (self._is_final or (found and self.has_satellites))

    def fetch(self) -> None:
        with self._lock:
            if self._is_final:
                return
            for offers in self._supplier.finder.antex(self.frame, self._needs.middle):
                if files := self._supplier.take(offers, self._needs.options, Kind.ANTEX):
                    self.files = files
                    self._antennas = Antennas.build(self._given + contents(files))
                    break
            self._is_final = True

    def hold(self, antenna_type: str) -> bool:
        """Whether this type is calibrated, with its radome."""

        def is_known() -> bool:
            return bool(self._antennas.receiver(antenna_type, "", said := Notes())) and not (
                said.warnings
            )

        if not is_known():
            self.fetch()
        return is_known()

    def warn_of_other_models(self, stations: Iterable[Station], notes: Notes) -> None:
        """Coordinates hold for the antenna model of their frame."""
        if not (frame := re.fullmatch(r"ITRF\d\d(\d\d)", family(self.frame))):
            return
        models: dict[str, set[str]] = {}
        for station in stations:
            for setup in setups_of(station):
                found = self._antennas.receiver(setup.antenna_type, "", Notes(), setup.serial)
                model = found and re.fullmatch(r"IGS(\d\d)_\d{4}", found.entry.release)
                if model and model[1] != frame[1]:
                    models.setdefault(model[1], set()).add(station.name)
        for other, names in sorted(models.items()):
            notes.warn(
                f"The coordinates of {', '.join(sorted(names))} are in {self.frame}, but their "
                f"antennas are calibrated by igs{other}, which may shift heights by several "
                f"millimetres. Give igs{frame[1]}.atx, or a catalogue that fits.",
                code="antenna-approximate",
                station=sole(names),
            )


def setups_of(station: Station) -> list[Setup]:
    return [setup for part in station.parts for _, setup in setups(part, station.name, Notes())]
