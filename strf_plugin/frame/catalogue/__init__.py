"""The coordinates of the fiducial stations at the date of the data, from any catalogues."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from strf_plugin.arrays import Floats
from strf_plugin.errors import Notes
from strf_plugin.formats.catalogues.solutions import Solution
from strf_plugin.frame.catalogue.matching import choose, report
from strf_plugin.frame.catalogue.position import StationPosition, station_position
from strf_plugin.frame.catalogue.propagation import Candidate, frames_agree, move, solutions_of
from strf_plugin.wording import listing, marker_label, site_key

__all__ = ["Catalogue", "StationPosition"]

POLE_REACH = np.timedelta64(10, "D")
"""The pole moves by under 0.04 arcseconds in this time, which is about 1 mm of pole tide."""


@dataclass(frozen=True)
class Catalogue:
    """Coordinates, velocities, post-seismic terms and the pole, from files in any order."""

    _datasets: tuple[xr.Dataset, ...]
    stations: tuple[str, ...]

    @classmethod
    def build(cls, datasets: Sequence[xr.Dataset], notes: Notes) -> "Catalogue":
        """From what the SINEX, SSC, CRD, VEL, ERP and coordinate table readers return."""
        ordered = tuple(sorted(datasets, key=lambda dataset: dataset.attrs["filename"]))
        crds = [dataset for dataset in ordered if dataset.attrs["format"] == "CRD"]
        for dataset in ordered:
            if dataset.attrs["format"] == "VEL" and not any(frames_agree(dataset, c) for c in crds):
                notes.warn(
                    f"{dataset.attrs['filename']}: not used, as velocities need a CRD file in "
                    f"their frame ({dataset.attrs['frame']})",
                    code="input-unused",
                )
        names = {name for ds in _with_positions(ordered) for name in ds["station"].values.tolist()}
        return cls(ordered, tuple(sorted(names)))

    def __contains__(self, name: str) -> bool:
        return site_key(name) in self._sites

    @cached_property
    def _sites(self) -> set[str]:
        return set(map(site_key, self.stations))

    def entries(self, name: str) -> list[Solution]:
        """As the files have them, at their own epochs."""
        return [one for ds in _with_positions(self._datasets) for one in solutions_of(ds, name)]

    def warn_of_namesakes(self, name: str, notes: Notes) -> None:
        """For a station without an entry, name those that a user may have meant for it."""
        if alike := [n for n in self.stations if marker_label(n) == marker_label(name)]:
            notes.warn(
                f"{name} is in no catalogue, and does not get the coordinates of {listing(alike)}. "
                "If it is the same mark, give it the same name.",
                code="coordinates-missing",
                station=name,
            )

    def locate(
        self,
        names: Iterable[str],
        time: np.datetime64,
        notes: Notes,
        *,
        domes: Mapping[str, str] | None = None,
        near_m: Mapping[str, Floats | None] | None = None,
    ) -> dict[str, StationPosition]:
        """The stations that the catalogues hold beyond doubt, moved to ``time``.

        ``domes`` (marker numbers) and ``near_m`` (header positions) tell apart the stations that
        share a name. Both, and the result, are keyed as ``names`` are written.
        """
        chosen = {}
        for name in sorted(name for name in set(names) if name in self):
            candidates = self._candidates(name, time)
            number, header_m = (domes or {}).get(name) or "", (near_m or {}).get(name)
            if best := choose(name, candidates, number, header_m, notes):
                chosen[name] = best
        report(chosen, self._datasets, notes)
        return {name: station_position(candidate) for name, candidate in chosen.items()}

    def polar_motion_rad(self, time: np.datetime64) -> tuple[float, float] | None:
        """The pole's x and y; None if no file has it near that time."""
        poles = [dataset for dataset in self._datasets if dataset.sizes.get("pole")]
        if not poles:
            return None
        times, x, y = (
            np.concatenate([dataset[name].values for dataset in poles])
            for name in ("pole_time", "pole_x", "pole_y")
        )
        near = np.flatnonzero(np.abs(times - time) <= POLE_REACH)
        if not near.size:
            return None
        near = near[np.argsort(times[near], kind="stable")]
        offsets = (times[near] - time) / POLE_REACH
        return float(np.interp(0, offsets, x[near])), float(np.interp(0, offsets, y[near]))

    def _candidates(self, station: str, time: np.datetime64) -> list[Candidate]:
        return [
            move(solution, dataset, self._datasets, time)
            for dataset in _with_positions(self._datasets)
            for solution in solutions_of(dataset, station)
        ]


def _with_positions(datasets: Iterable[xr.Dataset]) -> list[xr.Dataset]:
    return [ds for ds in datasets if ds.sizes.get("solution") and ds.attrs["format"] != "VEL"]
