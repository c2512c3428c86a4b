"""Open the series in a store that `archive` wrote."""

from collections.abc import Iterable

import xarray as xr

from strf_plugin.errors import Notes
from strf_plugin.formats.kinds import PathName
from strf_plugin.series.dataset import read_series
from strf_plugin.series.store import Store
from strf_plugin.threads import one_blas_thread
from strf_plugin.workflows.user_datum import CrsLike, UserDatum


@one_blas_thread()
def open_archive(
    store: PathName,
    mobile: str | Iterable[str] | None = None,
    *,
    crs: CrsLike = None,
    geoid: PathName | None = None,
    join_clocks: bool = True,
) -> xr.Dataset:
    """The series in a store of `archive`, along ``time``, the middle of each window.

    One name, or a store of one mobile, gives a scalar ``mobile`` coordinate; a list, or a store of
    several, gives a ``mobile`` dimension. Failed windows hold NaN, and their cause in ``message``.
    The clocks at the rate of the data lie over ``time`` and ``sample``, and are read only for the
    windows that are used. The store may be in the middle of a run. ``crs`` and ``geoid`` are those
    of `solve`; they leave the store as it is. The clocks are joined across the windows and refer to
    one station where they can; ``join_clocks=False`` gives each window's own level and reference.
    ``.strf.warnings`` has the windows' warnings, one line for each code.
    """
    datum, notes = UserDatum.of(crs, geoid), Notes()
    series = read_series(Store(store), mobile, notes, join_clocks=join_clocks)
    notes.emit()
    return datum.converted(series)
