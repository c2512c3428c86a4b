"""Read what tells where stations were over time: series, combinations and catalogues."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from strf_plugin.arrays import Floats, Times
from strf_plugin.errors import Notes, StrfError, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME, Solution, solutions_dataset
from strf_plugin.formats.coordinate_series import is_series
from strf_plugin.formats.kinds import Kind, announced_kind, detect_kind, find_paths
from strf_plugin.formats.source import Source
from strf_plugin.frame.catalogue.propagation import Candidate, move, solutions_of
from strf_plugin.inputs.reading import CATALOGUE_READERS, Input
from strf_plugin.models.spherical import enu_axes
from strf_plugin.results.enu import require_spherical
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.series.dataset import read_series
from strf_plugin.series.store import Store
from strf_plugin.wording import listing
from strf_plugin.workflows.open_result import label, open_result
from strf_plugin.workflows.open_series import read_files

NODES = 30
"""A catalogue is evaluated at so many even steps, and as many that crowd after an earthquake."""

_KINDS = (ResultKind.SERIES, ResultKind.COMBINATION)


@dataclass(frozen=True)
class Mark:
    """One mark's solutions in a catalogue."""

    solutions: list[Solution]
    catalogue: xr.Dataset
    companions: Sequence[xr.Dataset]
    """These may hold its velocities and post-seismic terms."""

    @classmethod
    def find(
        cls, name: str, near_m: Floats, catalogue: xr.Dataset, companions: Sequence[xr.Dataset]
    ) -> "Mark | None":
        if not (every := solutions_of(catalogue, name)):
            return None
        best = min(every, key=lambda one: float(np.linalg.norm(one.position - near_m)))
        own = [one for one in every if (one.domes, one.point) == (best.domes, best.point)]
        return cls(own, catalogue, companions)

    def _holding(self, time: Times) -> np.ndarray:
        """The latest solution that has begun by each time, or else the first."""
        starts = np.array([one.start for one in self.solutions], "M8[ns]")
        starts[np.isnat(starts)] = np.datetime64("1950")
        order = np.argsort(starts, kind="stable")
        return order[(np.searchsorted(starts[order], time, "right") - 1).clip(0)]

    def at(self, time: np.datetime64) -> Candidate:
        solution = self.solutions[self._holding(np.array([time]))[0]]
        return move(solution, self.catalogue, self.companions, time)

    def positions_m(self, time: Times) -> Floats:
        """(n, 3) at rising times."""
        holding, position_m = self._holding(time), np.empty((len(time), 3))
        seconds = (time - time[0]) / np.timedelta64(1, "s")
        for k in np.unique(holding):
            rows = np.flatnonzero(holding == k)
            counts = np.r_[np.linspace(1, len(rows), NODES), np.geomspace(1, len(rows), NODES)]
            nodes = rows[np.unique(counts.round().astype(int)) - 1]
            at_nodes_m = np.array([self.at(moment).position_m for moment in time[nodes]])
            for axis, values_m in enumerate(at_nodes_m.T):
                position_m[rows, axis] = np.interp(seconds[rows], seconds[nodes], values_m)
        return position_m

    def covers(self, time: Times) -> np.ndarray:
        start = np.array([one.start for one in self.solutions], "M8[ns]").min()
        end = np.array([one.end for one in self.solutions], "M8[ns]").max()
        return ~((time < start) | (time > end))


def open_history(item: object, notes: Notes) -> xr.Dataset | None:
    """A series or a combination; None for anything else, whose own reader reports its faults."""
    if isinstance(item, xr.Dataset):
        return require_spherical(item) if kind_of(item) in _KINDS else None
    if not isinstance(item, str | os.PathLike):
        return None
    source = Source(item)
    if (source.path / "archive.json").is_file():
        return read_series(Store(source.path), None, Notes(), join_clocks=False)
    try:
        if announced_kind(source) is Kind.NETCDF:
            saved = open_result(item)
        elif is_series(source):
            saved = None
        else:
            return None
    except StrfError:
        return None
    return read_files(item, notes) if saved is None else open_history(saved, notes)


def read_histories(given: Sequence[Input], notes: Notes) -> list[tuple[str, xr.Dataset]]:
    """Series as they are, and the rest as catalogues; each with its name."""
    found, useless = [], []
    for item in given:
        if (whole := open_history(item, notes)) is not None:
            found.append((label(item), whole))
            continue
        if isinstance(item, xr.Dataset):
            raise UsageError("Set a series or a combination beside another, or beside a catalogue.")
        for path, _ in find_paths(item, notes):
            if (history := open_history(path, notes)) is not None:
                found.append((path.name, history))
            elif (kind := detect_kind(Source(path))) in CATALOGUE_READERS:
                found.append((path.name, CATALOGUE_READERS[kind](Source(path), notes)))
            else:
                useless.append(path.name)
    if useless:
        notes.warn(f"No series or catalogue is in {listing(useless)}.", code="input-unused")
    return [
        (name, as_catalogue(one, name) if kind_of(one) is ResultKind.COMBINATION else one)
        for name, one in found
    ]


def as_catalogue(combination: xr.Dataset, name: str) -> xr.Dataset:
    """Every solution of a station gets the sigmas of its last."""
    solutions = []
    if "station" not in combination.dims:
        raise UsageError('Select the stations of a combination by a list, as station=["BRUX"].')
    rows = {station: k for k, station in enumerate(combination["station"].values.tolist())}
    for k, station in enumerate(combination["solution_station"].values.tolist()):
        if station not in rows:
            continue
        position_m = combination["solution_position"].values[k]
        axes, row = enu_axes(position_m), rows[station]
        sigmas = (
            np.nan_to_num(combination[key].values[row]) for key in ("sigma", "velocity_sigma")
        )
        solutions.append(
            Solution(
                station,
                position_m,
                combination["velocity_xyz"].values[row],
                block_diag(*(axes.T * sigma**2 @ axes for sigma in sigmas)),
                *(combination[f"solution_{key}"].values[k] for key in ("epoch", "start", "end")),
            )
        )
    frame = str(combination.attrs.get("frame", UNKNOWN_FRAME))
    return solutions_dataset(solutions, Source(name), "SINEX", frame)
