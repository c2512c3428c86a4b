"""Open coordinate series from text files, in the layout of an archive's."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats.catalogues.solutions import UNKNOWN_FRAME
from strf_plugin.formats.coordinate_series import StationSeries, is_series, read_coordinate_series
from strf_plugin.formats.kinds import PathName, find_paths
from strf_plugin.formats.source import Source
from strf_plugin.models.spherical import enu_axes, spherical_axes
from strf_plugin.series import dataset
from strf_plugin.threads import one_blas_thread
from strf_plugin.wording import iso, listing

SAME_POSITION_M = 1e-4
"""Two records of one time that agree to this are copies of each other."""

DAY_S = 86400


@one_blas_thread()
def open_series(paths: PathName | Iterable[PathName], *, frame: str | None = None) -> xr.Dataset:
    """The series in NGL tenv3, PBO pos or our CSV files, in the layout of `open_archive`.

    ``paths`` are files, folders or globs. Several stations give a ``mobile`` dimension, and the
    files of one station are joined. ``frame`` names the frame of files that state none, as tenv3.
    """
    notes = Notes()
    with notes.explaining():
        series = read_files(paths, notes, frame)
    notes.emit()
    return series.assign_attrs(notes.attributes())


def read_files(
    paths: PathName | Iterable[PathName], notes: Notes, frame: str | None = None
) -> xr.Dataset:
    stations: dict[str, list[StationSeries]] = {}
    skipped = []
    for path, is_named in find_paths(paths, notes):
        if not is_named and not is_series(Source(path)):
            skipped.append(path.name)
            continue
        for one in read_coordinate_series(Source(path), notes, dataset.SCALARS, dataset.TEXTS):
            stations.setdefault(one.name.upper(), []).append(one)
    if skipped:
        notes.skip(f"skipped, as they are no coordinate series: {listing(skipped)}")
    if not stations:
        raise UsageError("No file is a series; give NGL's tenv3, the PBO's pos or our CSV.")
    parts = [_station(name, found, frame or UNKNOWN_FRAME) for name, found in stations.items()]
    series = dataset.join_mobiles(parts).drop_vars(dataset.STORED_ONLY)
    return series.isel(mobile=0) if len(parts) == 1 else series


def _station(name: str, found: list[StationSeries], frame: str) -> xr.Dataset:
    by_time: dict[np.datetime64, dataset.Row] = {}
    for row in (row for one in found for row in _rows(one, frame)):
        first = by_time.setdefault(row["time"], row)
        if first["status"] == "failed":
            by_time[row["time"]] = row
        elif np.abs(first["position"] - row["position"]).max() > SAME_POSITION_M:
            sources = " and ".join(dict.fromkeys([first["file"], row["file"]]))
            raise FormatError(
                f"{sources}: {name} has two positions at {iso(row['time'])}; open different "
                "solutions of a station one by one",
                station=name,
            )
    time = np.array(sorted(by_time), "M8[ns]")
    rows = [by_time[moment] for moment in time]
    first = next((row for row in rows if row["status"] == "solved"), rows[0])
    apriori = {"position": first["position"], "source": "first window"}
    if np.isfinite(first.get("apriori", np.nan)).all():
        apriori = {"position": first["apriori"], "source": first["file"]}
    spacing_s = np.diff(time) / np.timedelta64(1, "s")
    return dataset.from_rows(rows, time, name, apriori, int(spacing_s.min(initial=DAY_S)))


def _rows(one: StationSeries, frame: str) -> list[dataset.Row]:
    spherical = spherical_axes(one.position_m)
    axes = {"ecef": np.eye(3)[None], "spherical": spherical}.get(one.axes)
    axes = enu_axes(one.position_m) if axes is None else axes
    covariance_m2 = axes.swapaxes(1, 2) @ one.covariance_m2 @ axes
    columns = {"frame": np.full(len(one.time), frame), "epoch": one.time} | one.columns
    for name in {"own_sigma", "shared_sigma"} & columns.keys():
        turn = spherical @ axes.swapaxes(1, 2)
        columns[name] = np.sqrt(np.einsum("tij,tj->ti", turn**2, columns[name] ** 2))
    if "correction" in columns:
        columns["apriori"] = one.position_m - np.einsum("tji,tj->ti", axes, columns["correction"])
    is_solved = np.isfinite(one.position_m).all(axis=1)
    is_unstated = is_solved & np.isin(columns["frame"], ["", UNKNOWN_FRAME])
    columns |= {
        "time": one.time,
        "epoch": np.where(is_solved & np.isnat(columns["epoch"]), one.time, columns["epoch"]),
        "frame": np.where(is_unstated, frame, columns["frame"]),
        "position": one.position_m,
        "covariance": covariance_m2,
        "sigma": np.sqrt(np.einsum("tij,tjk,tik->ti", spherical, covariance_m2, spherical)),
        "status": np.where(is_solved, "solved", "failed"),
        "file": np.full(len(one.time), one.source),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
