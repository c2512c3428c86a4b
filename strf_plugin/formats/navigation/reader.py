"""Reading a navigation file, by the fast decoder or through georinex."""

import io
import warnings

import numpy as np
import xarray as xr

from strf_plugin.errors import FormatError, Notes
from strf_plugin.formats.fields import damage_message
from strf_plugin.formats.navigation.header import Header, parse_header, rows_labelled
from strf_plugin.formats.navigation.layout import to_grid
from strf_plugin.formats.navigation.records import Contents, decode_body
from strf_plugin.formats.orbit_text import character_table
from strf_plugin.formats.source import Source


def read_navigation(source: Source, notes: Notes) -> xr.Dataset:
    """The ephemerides of a RINEX 2, 3 or 4 file, or of several joined end to end.

    The layout is georinex's: dimensions ``time`` (time of clock, in each system's own scale, which
    for GLONASS is UTC) and ``sv``, one variable a field, NaN where there is no record or a blank.
    Units are the file's, except that GLONASS and SBAS states are in metres. A further record of
    one satellite and time is labelled ``E01_1``, ``E01_2``...
    """
    header, contents = _decode(source, notes)
    _report(contents, source.name, notes)
    dataset = to_grid(contents.records, source.name)
    dataset.attrs = {
        **{f"ionospheric_corr_{key}": values for key, values in contents.ionosphere.items()},
        "version": header.version,
        "svtype": sorted({sv[0] for sv in dataset.sv.values.tolist()}),
        "rinextype": "nav",
        "filename": source.path.name,
    }
    return dataset


def _decode(source: Source, notes: Notes) -> tuple[Header, Contents]:
    table = character_table(source.read(notes), source.name)
    starts = rows_labelled(table, "RINEX VERSION")
    if not starts:
        raise FormatError(f"{source.name}: not a RINEX file, as it has no RINEX VERSION line")
    contents, headers = Contents(), []
    for start, end in zip(starts, [*starts[1:], len(table)], strict=True):
        header = parse_header(table[start:end], source.name)
        headers.append(header)
        contents.ionosphere = header.ionosphere | contents.ionosphere
        body = start + header.lines
        decode_body(table[body:end], body + 1, header, contents)
    return headers[0], contents


def _report(contents: Contents, name: str, notes: Notes) -> None:
    damaged = np.array(contents.damaged_lines, dtype=int)
    if (last := contents.last_record_line) in damaged:
        notes.warn(
            f"{name}: skipped the last record, at line {last}; the file may be truncated",
            code="file-truncated",
        )
    if (damaged := damaged[damaged != last]).size:
        notes.warn(damage_message(name, damaged), code="file-damaged")
    if contents.unknown_messages:
        kinds = ", ".join(f"{count} {key}" for key, count in contents.unknown_messages.items())
        notes.remark(
            f"{name}: skipped messages of types that are not decoded: {kinds}", code="input-unused"
        )
    if not contents.records:
        notes.warn(f"{name}: holds no usable navigation record", code="file-empty")


def load_navigation_with_georinex(source: Source, notes: Notes) -> xr.Dataset:
    """The same through ``georinex.load`` alone, with a warning if that loses records."""
    import georinex

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of xarray, at each of its merges
            dataset = georinex.load(io.StringIO(source.text(notes)))
        loaded = int(dataset["SVclockBias"].count())
    except Exception as error:  # georinex has no error class of its own
        raise FormatError(
            f"{source.name}: georinex cannot read it ({type(error).__name__}: {error}); "
            "use the fast reader"
        ) from error
    present = sum(len(records.sv) for records in _decode(source, notes)[1].records)
    if loaded < present:
        notes.warn(
            f"{source.name}: georinex read {loaded} of its {present} records; "
            "the fast reader reads them all",
            code="input-unused",
        )
    dataset.attrs["filename"] = source.path.name
    return dataset
