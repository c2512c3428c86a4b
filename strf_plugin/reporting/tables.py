"""A result as RINEX clock records and as CSV tables, which `solve` reads again."""

from pathlib import Path

import numpy as np
import xarray as xr

from strf_plugin.errors import StrfError
from strf_plugin.formats import pos
from strf_plugin.formats.clock import write_clock
from strf_plugin.formats.tables.writer import write_csv
from strf_plugin.labels import unlabelled, whole_names
from strf_plugin.reporting import campaign, grids
from strf_plugin.reporting.track import Track, sigma_parts_m
from strf_plugin.results.kinds import ResultKind, kind_of
from strf_plugin.results.parts import as_epochs, each_mobile
from strf_plugin.timing.calibration_labels import calibrated, includes

CLOCKS, COORDINATES, VECTORS = ".clocks.csv", ".coordinates.csv", ".vectors.csv"

SATELLITE_CLOCK_SIGMA_S = 1e-8
"""A broadcast clock, and the code that ties the reference to GPS time, are good to a few ns."""

_CLOCK_HEADING = "time,station,reference,offset,sigma,signals,includes"


def files_beside(path: Path) -> list[Path]:
    """The table of clocks, which a plain ``.csv`` gets beside it."""
    name = f".{path.name.lower()}"
    is_plain = name.endswith(".csv") and not name.endswith((CLOCKS, COORDINATES))
    return [path.with_name(path.stem + CLOCKS)] if is_plain else []


def write_tables(result: xr.Dataset, path: Path) -> list[Path]:
    """The table that the name asks for; for a plain ``.csv`` both. Returns files written beside."""
    # With whole names, as a label would not find its station when the table is read again.
    result, name = unlabelled(result), path.name.lower()
    if f".{name}".endswith(CLOCKS):
        _write_clock_table(result, path)
        return []
    if kind_of(result) is ResultKind.CAMPAIGN and f".{name}".endswith(VECTORS):
        _write_vector_table(result, path)
        return []
    beside = files_beside(path) if "clock_offset" in result else []
    for clocks in beside:
        _write_clock_table(result, clocks)
    (
        _write_trajectory_table
        if kind_of(result) is ResultKind.TRAJECTORY
        else _write_coordinate_table
    )(result, path)
    return beside


def write_rinex_clock(result: xr.Dataset, path: Path) -> None:
    rows, reference = _clock_rows(result), str(result.attrs["reference"])
    records = {name: rows[name] for name in ("time", "offset", "sigma")}
    records |= {"name": rows["station"], "kind": np.full(len(rows["time"]), "AR")}
    comments = [
        *_calibration_comments(result, reference),
        "Each station's clock is defined by these signals:",
        *(f"{name} {signals}" for name, signals in _signals(result).items()),
    ]
    if satellites := _satellite_records(result):
        records = {name: np.concatenate([records[name], satellites[name]]) for name in records}
        comments.append(
            "The satellite records of one epoch are not estimated. They are the clocks of the "
            "orbit files, moved to the reference by its code, for readers that insist on some."
        )
    write_clock(
        path,
        xr.Dataset({name: ("row", values) for name, values in records.items()}),
        reference,
        dict(
            zip(result["station"].values.tolist(), result["station_position"].values, strict=True)
        ),
        frame=str(result.attrs.get("frame", "")),
        comments=comments,
        whole_names=whole_names(result),
    )


def _write_clock_table(result: xr.Dataset, path: Path) -> None:
    rows, reference = _clock_rows(result), str(result.attrs["reference"])
    rows = {name: values[rows["station"] != reference] for name, values in rows.items()}
    signals, count = _signals(result), len(rows["time"])
    rows["reference"] = np.full(count, reference)
    for column, texts in (("signals", signals), ("includes", includes(result))):
        rows[column] = np.array([texts[name] for name in rows["station"].tolist()], str)
    write_csv(path, {name: rows[name] for name in _CLOCK_HEADING.split(",")})


def _write_vector_table(result: xr.Dataset, path: Path) -> None:
    a, b = np.array(campaign.pairs(result), int).reshape(-1, 2).T
    names = result["mobile"].values
    figures_m = np.column_stack(
        [result[f"vector{n}"].values[a, b] for n in ("", "_sigma", "_length", "_length_sigma")]
    )
    headings = ("dx", "dy", "dz", "sigma_r", "sigma_phi", "sigma_lambda", "length", "sigma_length")
    columns = dict(zip(headings, figures_m.round(5).T, strict=True))
    write_csv(path, {"from": names[a], "to": names[b], **columns})


def _write_coordinate_table(result: xr.Dataset, path: Path) -> None:
    rows = [_coordinate_row(one) for one in each_mobile(result)]
    write_csv(path, {name: np.concatenate([row[name] for row in rows]) for name in rows[0]})


def _coordinate_row(result: xr.Dataset) -> dict[str, np.ndarray]:
    def metres(prefix: str, names: str, values: np.ndarray) -> dict[str, float]:
        return dict(zip([prefix + n for n in names.split()], values.round(5).tolist(), strict=True))

    row = {
        "station": result.attrs.get("mobile", "MOST"),
        **metres("", "x y z", result["position"].values),
        **metres("sigma_", "x y z", np.sqrt(np.diag(result["covariance"].values))),
        **{name: result.attrs.get(name, "") for name in ("epoch", "frame")},
        **{name: round(float(result[name]), 10) for name in ("latitude", "longitude")},
        "height": round(float(result["height"]), 5),
        **metres("correction_", "r phi lambda", result["correction"].values),
        **metres("sigma_", "r phi lambda", result["sigma"].values),
    }
    return {name: np.array([value]) for name, value in row.items()} | grids.columns(result)


def _write_trajectory_table(result: xr.Dataset, path: Path) -> None:
    """A row for each epoch. That of an unsolved one has only its time and its mark."""
    track, epochs = Track.of(result), as_epochs(result)
    solved = epochs.isel(time=track.rows)
    covariance_m2, (longitude, latitude, height_m) = solved["covariance"].values, track.places.T

    def metres(prefix: str, names: str, values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip([prefix + n for n in names.split()], values.round(5).T, strict=True))

    columns = {
        **metres("", "x y z", solved["position"].values),
        **{"latitude": latitude.round(10), "longitude": longitude.round(10)},
        "height": height_m.round(5),
        "quality": np.where(track.fixed, pos.FIXED, pos.FLOAT),
        "satellites": solved["satellites"].values.astype(int),
        **metres("sigma_", "east north up", track.sigma_m),
        **metres("sigma_", "x y z", np.sqrt(covariance_m2.diagonal(0, 1, 2))),
        **{
            f"covariance_{name}": covariance_m2[:, k, (k + 1) % 3].round(12)
            for k, name in enumerate(("xy", "yz", "zx"))
        },
        **metres("correction_", "r phi lambda", solved["correction"].values),
        "frame": np.full(len(track.rows), result.attrs.get("frame", "")),
        **grids.columns(solved),
    }
    if parts := sigma_parts_m(result):
        own_m, shared_m = np.broadcast_arrays(parts[0][track.rows], parts[1])
        columns |= metres("own_sigma_", "east north up", own_m)
        columns |= metres("shared_sigma_", "east north up", shared_m)
    is_unsolved = ~np.isin(np.arange(epochs.sizes["time"]), track.rows)
    source = np.cumsum(~is_unsolved) - 1
    rows = {name: np.ma.array(v[source], mask=is_unsolved) for name, v in columns.items()}
    if "trajectory_mark" in result and (result["trajectory_mark"] != "").any():
        rows["mark"] = np.ma.array(result["trajectory_mark"].values)
    write_csv(path, {"time": epochs["time"].values, **rows})


def _clock_rows(result: xr.Dataset) -> dict[str, np.ndarray]:
    if "clock_offset" not in result:
        raise StrfError("This result holds no clocks to write.", code="result-lacks")
    offset_s, sigma_s = (
        result[name].transpose("time", "station").values for name in ("clock_offset", "clock_sigma")
    )
    epoch, station = known = np.nonzero(np.isfinite(offset_s + sigma_s))
    return {
        "time": result["time"].values[epoch],
        "station": result["station"].values.astype(str)[station],
        "offset": offset_s[known].round(15),
        "sigma": sigma_s[known].round(15),
    }


def _satellite_records(result: xr.Dataset) -> dict[str, np.ndarray]:
    """GPS at the first epoch that has any. gnssanalysis refuses a file without."""
    if "satellite_clock" not in result:
        return {}
    clock_s = result["satellite_clock"].transpose("epoch", "sv").values
    names = result["sv"].values.astype(str)
    epoch, sv = np.nonzero(np.isfinite(clock_s) & (names.astype("U1") == "G"))
    if not len(epoch):
        return {}
    sv = sv[epoch == epoch[0]]
    return {
        "kind": np.full(len(sv), "AS"),
        "name": names[sv],
        "time": np.full(len(sv), result["epoch"].values[epoch[0]]),
        "offset": clock_s[epoch[0], sv],
        "sigma": np.full(len(sv), SATELLITE_CLOCK_SIGMA_S),
    }


def _signals(result: xr.Dataset) -> dict[str, str]:
    names, signals = (result[name].values.tolist() for name in ("station", "clock_signals"))
    return dict(zip(names, signals, strict=True))


def _calibration_comments(result: xr.Dataset, reference: str) -> list[str]:
    opening, held = f"Station clocks minus that of {reference}.", includes(result)
    if not (done := calibrated(result)):
        return [f"{opening} They include {next(iter(held.values()))}."]
    lines = [opening]
    for name, text in held.items():
        own = result[["receiver_delay", "clock_calibration"]].sel(station=name)
        delay_ns, source = 1e9 * own["receiver_delay"].item(), own["clock_calibration"].item()
        lines.append(
            f"{name} is calibrated: delay {delay_ns:.3f} ns, by {source}."
            if name in done
            else f"{name} includes {text}."
        )
    return lines


def protect_clock_table(path: Path) -> None:
    """Raises if the table of clocks that goes beside ``path`` would replace another file."""
    for clocks in files_beside(path):
        _protect(clocks)


def _protect(path: Path) -> None:
    """A file that the user did not name is replaced only if it is such a table already."""
    try:
        with path.open("rb") as file:
            is_ours = file.read(len(_CLOCK_HEADING)) == _CLOCK_HEADING.encode()
    except OSError:
        return
    if not is_ours:
        raise StrfError(
            f"{path} exists and is no clock table of ours, so it is not replaced; choose another "
            f"name, or end the name in {COORDINATES}",
            code="write-failed",
        )
