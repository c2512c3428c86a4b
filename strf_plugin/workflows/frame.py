"""The Space-Time Reference Frame: the paper's aggregate (C, t)."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from strf_plugin.errors import Notes, SolutionError, UsageError
from strf_plugin.formats.kinds import Kind
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.datum import to_orbit_frame, with_frame
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.parsing import Moment, parse_moment
from strf_plugin.inputs.reading import CATALOGUES, InputList, Inputs, read_inputs
from strf_plugin.labels import choose_labels
from strf_plugin.threads import one_blas_thread
from strf_plugin.timing.clock_links import collect_links, linked_names
from strf_plugin.timing.laboratories import Places
from strf_plugin.timing.link_adjustment import (
    best_linked,
    link_clocks,
    report_gaps,
    report_misclosures,
)
from strf_plugin.variables import axis_labels, labels, variable
from strf_plugin.wording import find_station, listing, match_stations, standard_name, station_label

LARGEST_OWN_CATALOGUE = 50
"""A catalogue up to this size lists a user's own fiducials; a longer one is a global solution."""


class Frame:
    """Fiducial coordinates at any epoch, and clock differences at any time.

    Parameters
    ----------
    inputs
        Catalogues, link tables, and CGGTTS, two-way and RINEX clock files, as for `solve`.
    stations
        By default those of the link tables and the catalogues, else those of the clock files.
        Beside link tables, a catalogue of over 50 stations adds none.
    reference
        The station whose clock is the time scale. By default the one with most links.
    frame
        That of the catalogues that state none.
    """

    def __init__(
        self,
        inputs: InputList,
        *,
        stations: Iterable[str] | None = None,
        reference: str | None = None,
        frame: str | None = None,
    ) -> None:
        notes = Notes()
        kinds = (*CATALOGUES, Kind.LINK_TABLE, Kind.CLOCK, Kind.CGGTTS, Kind.TWO_WAY)
        given = read_inputs(inputs, Options(), notes, kinds)
        self._catalogue = Catalogue.build(with_frame(given.of(*CATALOGUES), frame), notes)
        places = _places(given, self._catalogue)
        tables, files = given.link_tables(places, notes, adds_stations=True), given.of(Kind.CLOCK)
        listed = self._catalogue.stations
        if stations is None:
            stations = sorted(linked_names(tables))
            if not stations or len(listed) <= LARGEST_OWN_CATALOGUE:
                same = match_stations(stations, listed)
                stations = [*listed, *(name for name in stations if name not in same)]
            stations = stations or sorted(linked_names(files))
        known = [*listed, *sorted(linked_names([*tables, *files]) - {*listed})]
        asked = [stations] if isinstance(stations, str) else stations
        self._names = sorted({find_station(name, known) or standard_name(name) for name in asked})
        if not self._names:
            raise SolutionError("A frame needs a catalogue or clock links, and none was given.")
        self._labels = choose_labels(self._names, listed, station_label)
        self.stations = tuple(self._labels.values())
        self._links = collect_links(tables, files, self._names, notes)
        found = find_station(reference or best_linked(self._links, self._names), self._names)
        if found is None:
            raise UsageError(f"The reference {reference} is none of {listing(self.stations)}.")
        self._reference, self.reference = found, self._labels[found]
        notes.emit()

    @property
    def links(self) -> tuple[str, ...]:
        """As ``STATION-REFERENCE``."""
        return tuple(
            "-".join(self._labels.get(end, end) for end in (link.station, link.reference))
            for link in self._links
        )

    def __repr__(self) -> str:
        counts = f"{len(self.stations)} stations, {len(self._links)} links"
        return f"<Frame of {listing(self.stations)}: {counts}, time scale {self.reference}>"

    @one_blas_thread()
    def coordinates(self, epoch: Moment) -> xr.Dataset:
        """``position`` and ``covariance`` (ECEF, m) of the stations that a catalogue holds.

        Catalogues in different frames are brought to that of most stations.
        The covariance is zero where the catalogue states none.
        """
        notes, time = Notes(), parse_moment("epoch", epoch)
        known = self._catalogue.locate(self._names, time, notes)
        if not known:
            raise SolutionError(
                f"No catalogue holds any of {listing(self.stations)}.", code="coordinates-missing"
            )
        known, datum = to_orbit_frame(known, (), time, notes)
        notes.emit()
        places = list(known.values())
        positions_m = datum.to_result.apply(np.array([p.position_m for p in places]))
        return xr.Dataset(
            {
                "position": variable(("station", "xyz"), positions_m, "m", "ECEF position"),
                "covariance": variable(
                    ("station", "xyz", "xyz2"),
                    [p.covariance_m2 for p in places],
                    "m2",
                    "covariance of the ECEF position",
                ),
                "frame": labels("station", [datum.frames[n] for n in known], "terrestrial frame"),
            },
            coords={
                "station": labels("station", [self._labels[name] for name in known], "fiducial"),
                **axis_labels("xyz", "xyz2"),
            },
            attrs={"epoch": str(time.astype("M8[s]")), **notes.attributes()},
        )

    @one_blas_thread()
    def clocks(self, time: ArrayLike) -> xr.Dataset:
        """Each clock minus the reference's at GPS times, and the misclosures of redundant links.

        A clock that no chain of links reaches at some time is NaN there, with a warning.
        """
        notes, given = Notes(), np.atleast_1d(np.asarray(time)).ravel()
        if given.dtype.kind != "M":
            given = np.array([parse_moment("time", moment) for moment in given.tolist()])
        times = given.astype("M8[ns]")
        found = link_clocks(self._links, times, self._names, self._reference)
        report_gaps(self._links, np.isnan(found.offset_s), self._names, self._reference, notes)
        report_misclosures(self._links, found, notes)
        notes.emit()
        grid, of_links = ("time", "station"), ("time", "link")
        return xr.Dataset(
            {
                "clock_offset": variable(
                    grid, found.offset_s, "s", f"clock minus that of {self.reference}"
                ),
                "clock_sigma": variable(
                    grid, found.sigma_s, "s", "standard deviation of the clock"
                ),
                "clock_covariance": variable(
                    (*grid, "station2"), found.covariance_s2, "s2", "covariance of the clocks"
                ),
                "misclosure": variable(
                    of_links, found.misclosure_s, "s", "link minus adjusted; NaN outside loops"
                ),
                "misclosure_sigma": variable(
                    of_links, found.misclosure_sigma_s, "s", "standard deviation of the misclosure"
                ),
            },
            coords={
                "time": xr.Variable("time", times, {"long_name": "GPS time"}),
                **{
                    name: labels(name, self.stations, "station") for name in ("station", "station2")
                },
                "link": labels("link", self.links, "clock link"),
            },
            attrs={"reference": self.reference, **notes.attributes()},
        )


def _places(given: Inputs, catalogue: Catalogue) -> Places:
    """The stations to which CGGTTS and two-way files may belong."""
    times = [file["time"].values[0] for file in given.of(Kind.CGGTTS) if file["time"].size]
    known = catalogue.locate(catalogue.stations, times[0], Notes()) if times else {}
    linked = sorted(linked_names(given.of(Kind.LINK_TABLE)))
    names = [*catalogue.stations, *(name for name in linked if name not in catalogue)]
    return {name: known[name].position_m if name in known else None for name in names}
