"""Every station's position in every window, without the matrices, which would not fit in memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strf_plugin.arrays import Flags, Floats, Integers
from strf_plugin.errors import SolutionError
from strf_plugin.formats.catalogues.solutions import DOMES
from strf_plugin.frame.catalogue.matching import SAME_SITE_M
from strf_plugin.models.spherical import enu_axes
from strf_plugin.models.timescales import YEAR
from strf_plugin.series.combination.window import Equipment, Window


@dataclass(frozen=True)
class Table:
    """A row is one station in one window. The rows of a window are consecutive."""

    names: list[str]
    origin_m: Floats
    """(stations, 3): the first position of each, from which its others are counted."""
    sources: list[str]
    frames: list[str]
    epoch: NDArray
    start: NDArray
    end: NDArray
    helmert_count: Integers
    """These six are by window, and the rest by row."""
    window: Integers
    station: Integers
    offset_m: Floats
    """(rows, 3), ECEF."""
    sigma_m: Floats
    """(rows, 3): east, north and up."""
    prior_m: Floats
    """(rows, 3): the offset that the window's catalogue gave a fiducial, else NaN."""
    prior_m2: Floats
    """(rows, 3, 3): its ECEF covariance, which allows for an antenna without a calibration."""
    is_fiducial: Flags
    equipment: list[Equipment]

    @cached_property
    def middle(self) -> np.datetime64:
        return self.epoch.min() + np.ptp(self.epoch) // 2

    @cached_property
    def years(self) -> Floats:
        """Of each row, from the `middle`."""
        return ((self.epoch - self.middle) / YEAR)[self.window]

    @cached_property
    def axes(self) -> Floats:
        return enu_axes(self.origin_m)

    @cached_property
    def of_station(self) -> list[Integers]:
        """The rows of each, in order of time."""
        order = np.lexsort((self.years, self.station))
        return np.split(order, np.cumsum(np.bincount(self.station))[:-1])

    @cached_property
    def of_window(self) -> list[Integers]:
        return np.split(np.arange(len(self.window)), np.cumsum(np.bincount(self.window))[:-1])

    def local(self, vectors_m: Floats) -> Floats:
        """East, north and up of an ECEF vector for each row."""
        return np.einsum("nij,nj->ni", self.axes[self.station], vectors_m)


def tabulate(windows: Iterable[Window]) -> Table:
    index: dict[str, int] = {}
    origins_m, axes, first_sources = [], [], []
    numbers: dict[str, tuple[str, str]] = {}
    known: dict[Equipment, Equipment] = {}
    heads, parts, equipment = [], [], []
    for number, window in enumerate(windows):
        for name, position_m, one in zip(
            window.names, window.position_m, window.equipment, strict=True
        ):
            if name not in index:
                index[name] = len(index)
                origins_m.append(position_m.copy())
                axes.append(enu_axes(position_m))
                first_sources.append(window.source)
            if DOMES.fullmatch(one.domes):
                domes, source = numbers.setdefault(name, (one.domes, window.source))
                if domes != one.domes:
                    why = f"it is {domes} in {source} and {one.domes} in {window.source}"
                    raise two_marks(name, why)
            equipment.append(known.setdefault(one, one))
        if len(set(window.names)) < len(window.names):
            name = max(window.names, key=window.names.count)
            raise two_marks(name, f"{window.source} has two positions of it")
        station = np.array([index[name] for name in window.names])
        origin_m = np.array([origins_m[k] for k in station])
        offset_m = window.position_m - origin_m
        if (apart_m := np.linalg.norm(offset_m, axis=1)).max() > SAME_SITE_M:
            both = f"{first_sources[station[apart_m.argmax()]]} and {window.source}"
            why = f"{both} have it {apart_m.max():.0f} m apart"
            raise two_marks(window.names[apart_m.argmax()], why)
        prior_m2, held = np.zeros((len(station), 3, 3)), window.is_constrained.sum()
        prior_m2[window.is_constrained] = np.einsum(
            "aiaj->aij", window.prior_m2.reshape(held, 3, held, 3)
        )
        prior_m = np.where(window.is_fiducial[:, None], window.prior_m - origin_m, np.nan)
        sigma_m = window.sigma_m(np.array([axes[k] for k in station]))
        times = window.epoch, window.start, window.end
        heads.append((window.source, window.frame, *times, window.helmert_count))
        where = np.full(len(station), number), station
        parts.append((*where, offset_m, sigma_m, prior_m, prior_m2, window.is_fiducial))
    if not heads:
        raise SolutionError(
            "The inputs hold no solution to combine. Give a store of `strf archive`, results "
            "saved as .nc, or SINEX files.",
            code="no-windows",
        )
    sources, frames, *by_window = zip(*heads, strict=True)
    columns = [*map(np.array, by_window), *map(np.concatenate, zip(*parts, strict=True))]
    fields = [list(index), np.array(origins_m), list(sources), list(frames), *columns, equipment]
    return Table(*fields)  # type: ignore[arg-type]


def two_marks(name: str, evidence: str) -> SolutionError:
    return SolutionError(
        f"Two marks seem to have the name {name}: {evidence}. Rename one and solve it again, or "
        f"leave the station out with --exclude {name}.",
        code="name-shared",
        station=name,
    )
