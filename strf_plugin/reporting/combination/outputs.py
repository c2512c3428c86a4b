"""Write a combination in the format that a file name asks for."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.errors import Notes, StrfError
from strf_plugin.formats.atomic import write_netcdf, write_text
from strf_plugin.formats.catalogues import sinex_writer
from strf_plugin.formats.geojson import write_geojson
from strf_plugin.formats.kinds import PathName
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.reporting.combination import summary, tables
from strf_plugin.reporting.overwriting import protect_recorded_inputs
from strf_plugin.reporting.suffixes import writer_for
from strf_plugin.series.combination.result import ENU
from strf_plugin.series.combination.stacking import elements


def _write_sinex(frame: xr.Dataset, path: Path) -> None:
    """Each solution of a station repeats its one velocity, as in the ITRF's files."""
    names, owners = frame["station"].values.tolist(), frame["solution_station"].values.tolist()
    moves = np.isfinite(frame["velocity_xyz"].values[:, 0])
    if {*names} != {*owners} or frame.sizes["parameter"] != 3 * (len(owners) + moves.sum()):
        raise StrfError(
            "SINEX needs the whole combination, and this is a selection.", code="result-lacks"
        )
    names = list(dict.fromkeys(owners))
    frame = frame.sel(station=names)
    moves = np.isfinite(frame["velocity_xyz"].values[:, 0])
    causes, sites, order = iter(frame["step_cause"].values.tolist()), [], []
    for k, name in enumerate(owners):
        one, station = frame.isel(solution=k, station=names.index(name)), names.index(name)
        number, delta_m = owners[: k + 1].count(name), np.roll(one["solution_antenna_delta"], 1)
        order += [k, len(owners) + moves[:station].sum()][: 1 + moves[station]]
        start, end, epoch, mean = (
            one[f"solution_{key}"].values.flat[0] for key in ("start", "end", "epoch", "mean_epoch")
        )
        position_m = one["solution_position"].values
        sites.append(
            sinex_writer.Site(
                *(name, position_m, position_m, start, end, epoch),
                domes=one["marker_number"].item(),
                antenna=one["solution_antenna"].item(),
                antenna_delta_m=tuple(delta_m) if np.isfinite(delta_m).all() else None,
                mean_epoch=mean,
                velocity_m_yr=one["velocity_xyz"].values if moves[station] else None,
                number=number,
                step_cause=next(causes) if number > 1 else "",
            )
        )
    rows = elements(np.array(order))
    fiducials = frame["station"].values[frame["role"].values == "fiducial"]
    comments = [
        "Times are GPS time.",
        tables.datum_line(frame),
        f"Fiducials: {' '.join(fiducials)}",
    ]
    sinex_writer.write_sinex(
        path,
        sites,
        frame["frame_covariance"].values[np.ix_(rows, rows)],
        frame=frame.attrs["frame"],
        software=frame.attrs["software"],
        comments=comments + [f"Warning: {line}" for line in Notes.of(frame.attrs).warnings],
        description=sinex_writer.COMBINATION,
    )


def _columns(frame: xr.Dataset) -> dict[str, np.ndarray]:
    """A value for each station; NaN where it is not known."""
    columns = {"station": frame["station"].values, "role": frame["role"].values}
    columns |= dict(zip("xyz", frame["position"].values.T, strict=True))
    columns["epoch"] = np.datetime_as_string(frame["epoch"].values, "s")
    columns["frame"] = np.full(frame.sizes["station"], frame.attrs["frame"])
    columns |= dict(zip(("vx", "vy", "vz"), frame["velocity_xyz"].values.T, strict=True))
    columns |= {key: frame[key].values for key in ("latitude", "longitude", "height", "epochs")}
    for key in ("sigma", "velocity", "velocity_sigma", "repeatability"):
        columns |= {f"{key}_{axis}": frame[key].values[:, k] for k, axis in enumerate(ENU)}
    steps = frame["step_station"].values
    return columns | {"steps": (frame["station"].values[:, None] == steps).sum(axis=1)}


def _write_table(frame: xr.Dataset, path: Path) -> None:
    columns = _columns(frame).items()
    write_csv(path, {key: np.ma.array(values, mask=values != values) for key, values in columns})


def _write_features(frame: xr.Dataset, path: Path) -> None:
    columns, features = _columns(frame), []
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        row = {key: x if x == x else None for key, x in zip(columns, values, strict=True)}
        place = [row.pop(key) for key in ("longitude", "latitude", "height")]
        features.append((np.array([place]), row))
    write_geojson(path, features)


def _write_page(frame: xr.Dataset, path: Path) -> None:
    from strf_plugin.reporting.combination.page import render_combination

    write_text(path, render_combination(frame))


WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".nc": write_netcdf,
    ".json": lambda frame, path: write_text(path, summary.to_json(frame)),
    ".csv": _write_table,
    ".snx": _write_sinex,
    ".geojson": _write_features,
    ".html": _write_page,
}


def check_output(path: PathName) -> None:
    writer_for(path, WRITERS)


def save(frame: xr.Dataset, path: PathName) -> None:
    protect_recorded_inputs([path], frame)
    writer_for(path, WRITERS)(frame, Path(path))
