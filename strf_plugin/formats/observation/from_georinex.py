"""Observations as ``georinex.load`` gives them, completed with what it leaves in the header."""

import io
import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from strf_plugin.arrays import Flags, Integers
from strf_plugin.errors import FormatError, Notes, UsageError
from strf_plugin.formats.observation.dataset import antenna_coordinates, header_attributes
from strf_plugin.formats.observation.events import Setup
from strf_plugin.formats.observation.header import ObservationHeader, read_observation_header
from strf_plugin.formats.observation.names import igs_antenna_type, station_name
from strf_plugin.formats.observation.occupations import OCCUPATION_COORDINATES, Occupations
from strf_plugin.formats.observation.reader import read_observations, report_header
from strf_plugin.formats.observation.selection import Selection
from strf_plugin.formats.source import Source

TAG_CUT = np.timedelta64(1, "ms")
"""georinex cuts up to this much off the time tags of RINEX 2, which is 0.8 m of a range."""

_RINEX_2_MARK = "fast_processing"
"""An attribute that only georinex's reader of RINEX 2 sets. It goes once the tags are whole."""


def load_with_georinex(
    source: Source,
    notes: Notes,
    *,
    systems: str | None = None,
    start: Any = None,
    end: Any = None,
) -> xr.Dataset:
    """Decode the records through ``georinex.load`` alone. Arguments as for `read_observations`.

    georinex knows no events, so the result is checked against the file's epoch lines.
    """
    import georinex

    selection = Selection.of(systems, None, start, end)
    header, own = read_observation_header(source), Notes()
    # georinex includes its end, and does not always stop at one that lies between epochs.
    limits_ns = (selection.start_ns or 0, selection.end_ns or np.iinfo(np.int64).max)
    tlim = tuple(np.datetime64(limit // 1000, "us").item() for limit in limits_ns)
    use = set(selection.systems or header.signals) & set(header.signals)
    text = source.read(own).decode("latin-1").encode("ascii", "replace").decode()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # about its own use of xarray
            warnings.simplefilter("ignore", RuntimeWarning)  # the interval of a single epoch
            ds = georinex.load(io.StringIO(text), use=use or {"-"}, tlim=tlim, useindicators=True)
        ds = selection.apply(ds.assign_coords(time=ds["time"].values.astype("datetime64[ns]")))
    except Exception as error:  # georinex lets errors of every type through
        raise FormatError(
            f"{source.name}: georinex cannot read it ({type(error).__name__}: {error}); "
            "use the fast reader"
        ) from error
    epochs = read_observations(source, Notes(), signals=[], start=start, end=end)
    ds = _with_header(_with_whole_tags(ds, epochs), header, epochs)
    report_header(header, own)
    _report_misreadings(ds, epochs, source, text, own)
    ds.attrs.update(own.warning_attributes())
    notes.extend(own)
    return ds


def repair_cut_tags(ds: xr.Dataset, name: str, notes: Notes) -> xr.Dataset:
    """Undo the cut in a Dataset straight from ``georinex.load``, at the epochs that allow it.

    Whether a tag of whole milliseconds loses one depends only on how it rounds in binary.
    """
    time = ds["time"].values
    if _RINEX_2_MARK not in ds.attrs or time.dtype.kind != "M" or time.ndim != 1:
        return ds
    if (time == time.astype("M8[s]")).all():
        return ds
    tag_ms = time.astype("M8[ms]").view(np.int64)
    may_be_cut = _is_cut(tag_ms + 1)
    doubtful = may_be_cut & ~_is_cut(tag_ms)
    cause = f"{name}: georinex cuts up to 1 ms off time tags between seconds"
    remedy = "restore them with dataset.strf.attach_header(path)"
    station = str(ds.attrs.get("station", ""))
    if doubtful.all():
        raise FormatError(f"{cause}; {remedy}", code="time-tags-cut", station=station)
    notes.warn(
        f"{cause}; {doubtful.sum()} epochs in doubt are left out, and the position can still be "
        f"decimetres off; {remedy}",
        code="time-tags-cut",
        station=station,
    )
    return ds.assign_coords(time=time + TAG_CUT * may_be_cut).isel(time=~doubtful)


def _is_cut(tag_ms: Integers) -> Flags:
    return (tag_ms % 60_000 / 1000 % 1 * 1e6) // 1000 < tag_ms % 1000


def _with_whole_tags(ds: xr.Dataset, epochs: xr.Dataset) -> xr.Dataset:
    if _RINEX_2_MARK not in ds.attrs or not len(whole := epochs["time"].values):
        return ds
    cut = ds["time"].values
    following = whole.take(np.searchsorted(whole, cut), mode="clip")
    ds = ds.assign_coords(time=np.where(abs(following - cut) <= TAG_CUT, following, cut))
    ds.attrs = {key: value for key, value in ds.attrs.items() if key != _RINEX_2_MARK}
    return ds


def _report_misreadings(
    ds: xr.Dataset, epochs: xr.Dataset, source: Source, text: str, notes: Notes
) -> None:
    missed = []
    if not np.array_equal(ds["time"], epochs["time"]):
        missed.append("the epochs or their time tags")
    antenna = [name for name in map(str, epochs.coords) if name.startswith("antenna")]
    if epochs["moving"].any() or any(len(np.unique(epochs[name])) > 1 for name in antenna):
        missed.append("the events that change or move the antenna")
    if text.find("SCALE FACTOR", text.find("END OF HEADER")) > 0:
        missed.append("the scale factors among the data")
    if missed:
        notes.warn(
            f"{source.name}: georinex misreads {' and '.join(missed)}; use the fast reader",
            code="georinex-misreads",
            station=ds.attrs["station"],
        )


def attach_header(
    ds: xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    marker_name: str | None = None,
    antenna_type: str | None = None,
    antenna_height: float | None = None,
    antenna_east: float | None = None,
    antenna_north: float | None = None,
) -> xr.Dataset:
    """A copy of ``ds`` with the marker and the antenna, which georinex leaves out.

    They come from the header of the file at ``path``, from the keywords (offsets in metres), or
    from both; a keyword wins. What neither gives is left as it is in ``ds``. The file also
    restores the time tags of RINEX 2, from which georinex cuts up to a millisecond, and
    gives the scale factors. A new type drops the antenna's serial number.
    """
    if "time" not in ds.dims:
        raise UsageError("the Dataset has no time dimension; give one of RINEX observations")
    ds = ds.copy()
    if path is not None:
        header = read_observation_header(Source(path))
        epochs = read_observations(Source(path), Notes(), signals=[])
        ds = _with_header(_with_whole_tags(ds, epochs), header, epochs)
    if marker_name is not None:
        station = station_name(marker_name, str(ds.attrs.get("filename", "")))
        if "mark" in ds.coords:
            is_own = ds["mark"].values == ds.attrs.get("station")
            ds.coords["mark"] = ("time", np.where(is_own, station, ds["mark"].values))
        ds = ds.assign_attrs(marker_name=marker_name, station=station)
    size = ds.sizes["time"]
    if antenna_type is not None:
        ds.coords["antenna_type"] = ("time", np.full(size, igs_antenna_type(antenna_type), "U20"))
        ds.coords["antenna_serial"] = ("time", np.full(size, "", "U20"))
    offsets_m = {"height": antenna_height, "east": antenna_east, "north": antenna_north}
    for axis, offset_m in offsets_m.items():
        name = f"antenna_{axis}"
        if offset_m is None and antenna_height is not None and name not in ds.coords:
            offset_m = 0.0
        if offset_m is not None:
            if not np.isfinite(offset_m):
                raise UsageError(f"{name} must be a number of metres, not {offset_m}")
            ds.coords[name] = ("time", np.full(size, float(offset_m)), {"units": "m"})
    return ds


def _unscaled(ds: xr.Dataset, header: ObservationHeader) -> xr.Dataset:
    if not header.scale_factors:
        return ds
    systems = np.asarray(ds["sv"].values, "U1")
    for code in {code for codes in header.signals.values() for code in codes} & {*ds.data_vars}:
        factors = [header.scale_factor(system, str(code)) for system in systems.flat]
        divisor = xr.Variable(ds["sv"].dims, np.reshape(factors, systems.shape))
        ds = ds.assign({code: ds[code] / divisor})
    return ds


def _with_header(ds: xr.Dataset, header: ObservationHeader, epochs: xr.Dataset) -> xr.Dataset:
    """``epochs`` are those of the file, with the antenna and mark that events give each."""
    # Only values that we read or completed before have these, and they are divided already.
    if "antenna_azimuth" not in ds.coords and "receiver_clock_offset_applied" not in ds.attrs:
        ds = _unscaled(ds, header)
    setup, first = Setup.of(header), np.zeros(ds.sizes["time"], int)
    if epochs.sizes["time"]:
        row = np.searchsorted(epochs["time"].values[1:], ds["time"].values, side="right")
        coords: dict[Any, Any] = {
            name: epochs[name].variable[row] for name in epochs.coords if name not in epochs.dims
        }
    else:
        coords = antenna_coordinates([setup], setup, first) | Occupations(setup).coordinates(first)
        coords["moving"] = ("time", first.astype(bool))
    for name in {*OCCUPATION_COORDINATES} & {*ds.coords}:
        del coords[name]
    marker = ("marker_name", "station", "marker_number", "position", "has_static_epochs")
    return ds.assign_coords(coords).assign_attrs(
        header_attributes(replace(header, interval_s=None))
        | {key: epochs.attrs[key] for key in marker if key in epochs.attrs}
    )
