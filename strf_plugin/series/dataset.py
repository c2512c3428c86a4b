"""A mobile's windows as one Dataset along time."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats.atomic import write_netcdf
from strf_plugin.models.spherical import geodetic, spherical_axes
from strf_plugin.results.kinds import ResultKind
from strf_plugin.series.clocks import clock_variables
from strf_plugin.series.shared_errors import parted_sigmas
from strf_plugin.series.store import FORMAT_VERSION, LONGEST_MESSAGE, SUFFIXES, Store
from strf_plugin.series.window_warnings import grouped_warnings, warning_columns
from strf_plugin.timing.clock_joining import UNRECORDED, join_windows
from strf_plugin.variables import SPHERICAL, axis_labels, variable
from strf_plugin.wording import find_station, marker_label

Row = dict[str, Any]

_NUMBERS = {
    "position": (("xyz",), "m", "ECEF position of the marker"),
    "sigma": (("component",), "m", f"standard deviation of {SPHERICAL}"),
    "own_sigma": (("component",), "m", "the part of sigma that changes from window to window"),
    "shared_sigma": (("component",), "m", "the part that windows share: datum, site and antennas"),
    "covariance": (("xyz", "xyz2"), "m2", "covariance of the ECEF position"),
    "residual_rms": ((), "m", "RMS of the phase residuals"),
    "fixed_fraction": ((), "1", "share of the ambiguities fixed"),
    "used_fraction": ((), "1", "share used of the mobile's phases"),
    "epochs": ((), "1", "number of epochs of the data"),
    "fiducial_count": ((), "1", "number of fiducials"),
    "warning_count": ((), "1", "number of warnings in the window's file"),
    "mean_clock_offset": ((), "s", "mean of the mobile's clock minus the reference's"),
    "mean_clock_sigma": ((), "s", "mean standard deviation of the clock offset"),
    "clock_shift_start": ((), "s", "added in joining to the clock up to the window's first break"),
    "clock_shift_end": ((), "s", "added in joining to the clock from the window's last break"),
    "clock_calibrated": ((), "1", "1 if both receivers' delays are taken off the clock"),
    "clock_break_count": ((), "1", "number of breaks of the clock inside the window"),
    "mean_zenith_delay": ((), "m", "mean total zenith delay at the mobile"),
}
_TEXTS = {
    "status": "solved or failed",
    "message": "cause of the failure, or what was wrong with the files",
    "frame": "frame of the fiducials' coordinates",
    "fiducials": "stations that define the frame",
    "reference": "station whose clock is the time scale",
    "systems": "satellite systems",
    "antenna": "antenna type, and its height, east and north offsets in metres",
    "receiver": "receiver type",
    "recipe": "digest of the options and the software version",
    "file": "name of the window's own file",
    "clock_join": "joined, or why the clock starts afresh with this window",
    "clock_ends": "what joining needs of the window's own clocks, as JSON",
    "warning_codes": "codes of the window's warnings",
    "window_warnings": "the window's warnings, as JSON",
}
STORED_ONLY = ("clock_ends", "window_warnings")
"""A store needs these, and an opened series does not have them."""

SCALARS = tuple(name for name, (dimensions, _, _) in _NUMBERS.items() if not dimensions)
TEXTS = tuple(name for name in _TEXTS if name not in STORED_ONLY)
_LATER = ("clock_", "own_sigma", "shared_sigma", "warning_codes", "window_warnings")
"""How the names begin that the series of earlier releases lack."""


def read_series(
    store: Store, mobile: str | Iterable[str] | None, notes: Notes, *, join_clocks: bool = True
) -> xr.Dataset:
    """The series of these mobiles, or of all, as `open_archive` describes it."""
    manifest = store.manifest()
    held = list(manifest["mobiles"])
    asked = held if mobile is None else [mobile] if isinstance(mobile, str) else mobile
    by_name = {store.names().get(label, label): label for label in held}

    def find(name: str) -> str:
        if found := find_station(name, by_name):
            return by_name[found]
        # A store of 0.1.0 knows four characters alone.
        return name if name in held or marker_label(name) in store.names() else marker_label(name)

    names = list(dict.fromkeys(held if mobile is None else map(find, asked)))
    if not names or not set(names) <= set(held):
        raise UsageError(
            f"{store.path} holds {', '.join(held) or 'no mobile'}; name one of them.",
            code="unknown-station",
        )
    parts = [collect(store, name, join_clocks=join_clocks) for name in names]
    series = join_mobiles(parts).assign_attrs(grouped_warnings(parts).attributes())
    if count := int((series["clock_join"] == UNRECORDED).sum()):
        advice = "as an earlier release solved the windows; run `strf archive` again"
        notes.warn(
            f"The clocks are not joined at {count} boundaries, {advice}.", code="clocks-not-joined"
        )
    series = series.drop_vars(STORED_ONLY)
    series = series.assign(clock_variables(series, [store.folder(name) for name in names]))
    is_one = isinstance(mobile, str) or (mobile is None and len(names) == 1)
    return series.isel(mobile=0) if is_one else series


def join_mobiles(parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(
        parts,
        "mobile",
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value=dict.fromkeys(_TEXTS, "") | {"epoch": np.datetime64("NaT", "ns")},
    ).transpose("time", "mobile", ...)


def collect(store: Store, mobile: str, *, join_clocks: bool = True) -> xr.Dataset:
    """From the windows' files, of which only those are opened that the saved series lacks."""
    saved, folder = _saved_rows(store.series_path(mobile)), store.folder(mobile)
    names = [n for n in store.records(mobile).values() if not n.endswith(SUFFIXES["empty"])]
    rows = [saved.get(name) or _read_row(folder / name) for name in names]
    present = [_with_warnings(row, folder) for row in rows if row]
    apriori = store.apriori(mobile) or next(
        ({"position": r["position"], "source": "first window"} for r in present if "position" in r),
        {"position": [np.nan] * 3, "source": ""},
    )
    window_s = store.manifest()["window_s"]
    joined = join_windows(present, _middles(present, window_s), window_s, join=join_clocks)
    present = [row | changes for row, changes in zip(present, joined, strict=True)]
    return from_rows(present, _middles(present, window_s), mobile, apriori, window_s)


def consolidate(store: Store, mobile: str) -> xr.Dataset:
    """Save the series, and fix the a priori of a mobile that had none before it was solved."""
    series = collect(store, mobile)
    if store.apriori(mobile) is None and (source := series["apriori_source"].item()):
        store.set_apriori(mobile, {"position": series["apriori"].values.tolist(), "source": source})
    write_netcdf(series, store.series_path(mobile))
    return series


def _saved_rows(path: Path) -> dict[str, Row]:
    try:
        series = xr.load_dataset(path, engine="netcdf4")
        names = [n for n in (*_NUMBERS, *_TEXTS) if n in series or not n.startswith(_LATER)]
        columns = {name: series[name].values for name in (*names, "epoch")}
    except (OSError, ValueError, KeyError, RuntimeError):
        return {}  # The windows' files hold all of it.
    # A failure's cause can change under the same name.
    rows = np.flatnonzero(columns["status"] == "solved")
    return {str(columns["file"][i]): {k: column[i] for k, column in columns.items()} for i in rows}


def _with_warnings(row: Row, folder: Path) -> Row:
    """The saved series of an earlier release only counts them."""
    if not row.get("warning_count") or row.get("window_warnings"):
        return row
    try:
        return row | _read_row(folder / row["file"])
    except FormatError as error:
        lost = Notes()
        lost.warn(error.reason, code=error.code)
        return row | warning_columns(lost.attributes())


def _read_row(path: Path) -> Row:
    try:
        if path.suffix == SUFFIXES["failed"]:
            message = path.read_bytes().decode(errors="replace").strip()[:LONGEST_MESSAGE]
            return {"status": "failed", "message": message, "file": path.name}
        with netCDF4.Dataset(path) as file:
            row = json.loads(file.getncattr("series_row")) | warning_columns(file.__dict__)
            row |= parted_sigmas(file, np.array(row["position"]), np.array(row["covariance"]))
            return row | {"status": "solved", "file": path.name}
    except FileNotFoundError:
        return {}  # A run is replacing it.
    except (OSError, ValueError, AttributeError, RuntimeError) as error:
        raise FormatError(
            f"{path} is damaged ({error}); delete it and run again.", code="store-damaged"
        ) from None


def _middles(rows: list[Row], window_s: int) -> np.ndarray:
    starts = [
        f"{n[:4]}-{n[4:6]}-{n[6:11]}:{n[11:13]}:{n[13:15]}" for n in (r["file"] for r in rows)
    ]
    return np.array(starts, "M8[ns]") + np.timedelta64(window_s * 500, "ms")


def from_rows(
    rows: list[Row], time: np.ndarray, mobile: str, apriori: Mapping[str, Any], window_s: int
) -> xr.Dataset:
    variables = {}
    for name, (dimensions, units, meaning) in _NUMBERS.items():
        shape = (3,) * len(dimensions)
        values = np.array([row.get(name, np.full(shape, np.nan)) for row in rows], float)
        variables[name] = variable(
            ("time", *dimensions), values.reshape(-1, *shape), units, meaning
        )
    for name, meaning in _TEXTS.items():
        texts = np.array([str(row.get(name, "")) for row in rows], object if rows else str)
        variables[name] = variable("time", texts, "1", meaning)
    position_m, apriori_m = variables["position"].values, np.array(apriori["position"], float)
    correction_m = np.einsum("tij,tj->ti", spherical_axes(position_m), position_m - apriori_m)
    latitude, longitude, height = geodetic(position_m)
    epoch = np.array([row.get("epoch", "NaT") for row in rows], "M8[ns]")
    meaning = f"position minus the fixed a priori as {SPHERICAL}"
    # Floats, since the integer that stands for a missing time is no fill value to other readers.
    in_seconds = {"units": "seconds since 1980-01-06", "dtype": "float64"}
    return xr.Dataset(
        {
            "correction": variable(("time", "component"), correction_m, "m", meaning),
            "apriori": variable("xyz", apriori_m, "m", "fixed a priori ECEF position"),
            "apriori_source": variable((), apriori["source"], "1", "source of the a priori"),
            "epoch": xr.Variable("time", epoch, {"long_name": "middle of the data"}, in_seconds),
            "latitude": variable("time", latitude, "degrees_north", "geodetic latitude"),
            "longitude": variable("time", longitude, "degrees_east", "geodetic longitude"),
            "height": variable("time", height, "m", "ellipsoidal height"),
            **variables,
        },
        coords={
            "time": xr.Variable("time", time, {"long_name": "middle of the window, GPS time"}),
            "mobile": variable((), mobile, "1", "station that is solved"),
            **axis_labels("component", "xyz", "xyz2"),
        },
        attrs={
            "kind": ResultKind.SERIES.value,
            "format_version": FORMAT_VERSION,
            "window_s": window_s,
            "time_system": "GPS",
        },
    )
