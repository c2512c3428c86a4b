"""Choose fiducials out of one catalogue, and replace each that fails by the next."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.observation.marker import station_of_file
from strf_plugin.frame.catalogue import Catalogue
from strf_plugin.frame.fiducial_choice import choose_fiducials
from strf_plugin.log import log
from strf_plugin.network.reduced_network import NEAR_M
from strf_plugin.survey.identity import file_label
from strf_plugin.wording import LONG_NAME, find_station, site_key
from strf_plugin.workflows.fetch.calibrations import Calibrations
from strf_plugin.workflows.fetch.needs import Needs
from strf_plugin.workflows.fetch.observations import (
    Fiducial,
    Inspector,
    coordinate_doubt,
)
from strf_plugin.workflows.fetch.supplier import Supplier, Unfit

ENOUGH = 3
"""With three fiducials a wrong one is found."""

SAME_MARK_M = 30.0
"""A header's position is a code solution at best, so a station this near may be the mobile."""

TRIES_FOR_EACH = 4
"""If this many stations fail for each that is wanted, the fault is not theirs."""

DOWNLOAD_THREADS = 4
"""They hide the wait for each answer, and burden no archive."""


@dataclass
class Choice:
    needs: Needs
    place_m: Floats
    catalogue: Catalogue
    """The user's files, and the fetched ones."""
    candidates: dict[str, Floats]
    bases: dict[str, Floats]
    count: int
    """With the user's own bases."""
    taken: dict[str, Fiducial] = field(default_factory=dict)
    rejected: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        needs: Needs,
        place_m: Floats,
        catalogue: Catalogue,
        listed: Sequence[xr.Dataset],
        count: int,
    ) -> "Choice":
        """The candidates are the stations of ``listed``."""
        bases = {name: one.position_m for name, one in needs.bases(catalogue).items()}
        return cls(needs, place_m, catalogue, _candidates(needs, place_m, listed), bases, count)

    @property
    def size(self) -> int:
        return len(self.bases) + len(self.taken)

    def keep_only(self, available: Collection[str]) -> None:
        """If no archive gives a listing, all remain, and are asked for by their usual names."""
        if available:
            keys = set(map(site_key, available))
            self.candidates = {n: p for n, p in self.candidates.items() if site_key(n) in keys}

    def next(self) -> dict[str, str]:
        """The stations that would complete the network, with the reasons."""
        while True:
            asked = self.needs.options.reference
            reference = asked and find_station(asked, self.candidates)
            names = (
                {reference: "the reference"} if reference and reference not in self.taken else {}
            )
            chosen = [*self.bases, *self.taken, *names]
            places_m = dict(sorted((self.candidates | self.bases).items()))
            names |= choose_fiducials(self.place_m, places_m, self.count, chosen=chosen)
            # Only the chosen are moved to the date: a whole catalogue would take seconds.
            doubts = {name: doubt for name in names if (doubt := self._doubt(name))}
            if not doubts:
                return names
            for name, doubt in doubts.items():
                self._reject(name, doubt)

    def fill(self, supplier: Supplier, calibrations: Calibrations) -> None:
        inspector = Inspector(self.needs, self.catalogue, supplier, calibrations)

        def attempt(name: str, reason: str) -> Fiducial | str:
            try:
                return inspector.fetch(name, reason)
            except Unfit as fault:
                return str(fault)

        partial: dict[str, Fiducial] = {}
        tries = 0
        pool = ThreadPoolExecutor(DOWNLOAD_THREADS)
        try:
            while tries < TRIES_FOR_EACH * self.count and (names := self.next()):
                supplier.progress(f"Fetching {', '.join(names)}")
                tries += len(names)
                for name, found in zip(
                    names, pool.map(attempt, names, names.values()), strict=True
                ):
                    if isinstance(found, str):
                        self._reject(name, found)
                    elif found.fault:
                        partial[name] = found
                        self._reject(name, found.fault)
                    else:
                        log.info("%s is taken as a fiducial: %s", name, names[name])
                        self.taken[name] = found
        finally:
            pool.shutdown(cancel_futures=True)
        # The newest hour may be in no archive yet.
        fullest = sorted(
            partial, key=lambda n: (partial[n].slips_too_often, -round(partial[n].share, 1))
        )
        for name in fullest[: self.count - self.size] if self.size < ENOUGH else ():
            log.info("%s is taken after all, as too few stations have good data", name)
            self.taken[name] = partial[name]
            del self.rejected[name]

    def _doubt(self, name: str) -> str:
        found = self.catalogue.locate([name], self.needs.middle, said := Notes())
        return "" if found and not said.warnings else coordinate_doubt(said)

    def _reject(self, name: str, fault: str) -> None:
        log.info("%s is not taken as a fiducial: %s", name, fault)
        self.rejected[name] = fault
        del self.candidates[name]


def _candidates(needs: Needs, place_m: Floats, listed: Sequence[xr.Dataset]) -> dict[str, Floats]:
    """With rough positions, and without the user's stations under any name."""
    keys, domes = set(), set()
    for name, station in needs.stations.items():
        names = [name, *(station_of_file(file_label(part)) or name for part in station.parts)]
        keys |= {site_key(n[:4] if LONG_NAME.fullmatch(n) else n) for n in names}
        domes.add(station.attribute("marker_number").upper())
    headers_m = [one.header_position_m for one in needs.stations.values()]
    own_m = np.array([place_m, *(one for one in headers_m if one is not None)])
    reach_m = np.inf if needs.bands == 2 else NEAR_M
    found, barred = {}, set()
    for one in listed:
        if not one.sizes.get("solution") or one.attrs["format"] == "VEL":
            continue
        columns = (one[key].values for key in ("station", "site", "domes", "position"))
        for name, key, number, position_m in zip(*columns, strict=True):
            is_near = np.linalg.norm(own_m - position_m, axis=1).min() < SAME_MARK_M
            if is_near or key in keys or (number and number in domes):
                barred.add(str(name))
            elif np.linalg.norm(position_m - place_m) < reach_m:
                found[str(name)] = position_m
    return {name: position_m for name, position_m in found.items() if name not in barred}
