"""Each station's calibrations, from --receiver-delay, from tables and from CGGTTS headers."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.cggtts_header import total_delays_s
from strf_plugin.formats.code_names import Code, parse_codes
from strf_plugin.formats.kinds import Kind
from strf_plugin.inputs.options import Options
from strf_plugin.inputs.reading import Inputs
from strf_plugin.survey.station import Station
from strf_plugin.timing.calibration import SAME_DELAY_S, Calibration, Calibrations
from strf_plugin.timing.laboratories import Places, by_receiver, station_of
from strf_plugin.wording import listing, match_stations

OPTION, TABLE, HEADER = range(3)
"""What the user states for this solution goes before what a file happens to hold."""


def collect_calibrations(
    inputs: Inputs, options: Options, stations: Mapping[str, Station], places: Places, notes: Notes
) -> Calibrations:
    """``options`` call the stations as ``stations`` does."""
    found = defaultdict(list)
    for name, delay_s in options.receiver_delay:
        found[name].append(Calibration("--receiver-delay", OPTION, {(): delay_s}))
    for table in inputs.of(Kind.RECEIVER_DELAY_TABLE):
        for name, calibration in _of_table(table, stations, notes):
            found[name].append(calibration)
    files: dict[str, list[xr.Dataset]] = defaultdict(list)
    for receiver in by_receiver(inputs.of(Kind.CGGTTS), Notes()):
        if owner := station_of(receiver, places):
            files[owner] += receiver.files
        else:
            notes.warn(
                f"{receiver.source} calibrates no station, as it fits none or several.",
                code="clock-uncalibrated",
            )
    for name, own in files.items():
        found[name] += _of_headers(own, stations[name], notes)
    return {name: own for name, own in found.items() if own}


def _of_headers(files: Sequence[xr.Dataset], station: Station, notes: Notes) -> list[Calibration]:
    """Delays change with the cables, so files of other days serve only for want of any other."""
    first, last = (time.astype("M8[D]") for time in station.span)
    current = [
        file
        for file in files
        if ((days := file["start"].values.astype("M8[D]")) >= first)[days <= last].any()
    ]
    found = [one for file in current or files if (one := _of_header(file, station.name, notes))]
    if found and not current:
        notes.warn(
            f"{station.name}: the delays of {listing(one.source for one in found)} are of another "
            "day than the observations, and hold only if nothing was changed since.",
            code="clock-uncalibrated",
            station=station.name,
        )
    return found


def _of_header(file: xr.Dataset, station: str, notes: Notes) -> Calibration | None:
    """A delay of zero is a blank, unless a named calibration gives it for every signal."""
    attrs, filename = file.attrs, file.attrs.get("filename", "Dataset")
    if "delay_signals" not in attrs:
        notes.warn(
            f"{filename} has lost its header's attributes, so does not calibrate {station}.",
            code="clock-uncalibrated",
            station=station,
        )
        return None
    signals = attrs["delay_signals"].split(", ")
    stated_s = dict(zip(signals, np.atleast_1d(attrs["signal_delays"]), strict=False))
    zero_counts = attrs["cal_id"] and not any(stated_s.values())
    delays_s = {
        codes: total_s
        for signal, total_s in total_delays_s(attrs).items()
        if (codes := parse_codes(signal)) and (stated_s[signal] or zero_counts)
    }
    if not delays_s:
        notes.warn(
            f"{filename} does not calibrate {station}: its delays are incomplete, zero with no "
            "CAL_ID, or of no named signal. If they are right, give --receiver-delay.",
            code="clock-uncalibrated",
            station=station,
        )
        return None
    source = f"{attrs['cal_id']} in {filename}" if attrs["cal_id"] else filename
    return Calibration(source, HEADER, delays_s)


def _of_table(
    table: xr.Dataset, stations: Collection[str], notes: Notes
) -> Iterator[tuple[str, Calibration]]:
    filename, listed = table.attrs["filename"], sorted(set(table["station"].values.tolist()))
    names = match_stations(listed, stations)
    if others := [name for name in listed if name not in names]:
        (notes.remark if names else notes.warn)(
            f"{filename}: the delays of {listing(others)} are not used, as the stations with "
            f"observations are {listing(stations)}.",
            code="input-unused",
        )
    for text, name in names.items():
        own = table.isel(row=table["station"].values == text)
        delays_s: dict[tuple[Code, ...], float] = {}
        for signals, delay_s in zip(own["signals"].values, own["delay"].values, strict=True):
            first_s = delays_s.setdefault(parse_codes(signals), float(delay_s))
            if abs(first_s - delay_s) > SAME_DELAY_S:
                raise FormatError(
                    f"{filename}: {text} has two delays for {signals or 'its clock'}; keep one, "
                    "or name the signals of each in a column 'signals'"
                )
        titles = ", ".join(filter(None, dict.fromkeys(own["calibration"].values.tolist())))
        yield name, Calibration(f"{titles} in {filename}" if titles else filename, TABLE, delays_s)
